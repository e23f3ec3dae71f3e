"""The progress bar."""

from __future__ import annotations

import sys
import threading
from typing import Any


def progress_bar(title: str, shown: bool, unit: str = " solves", **counts: Any) -> Any:
    """On standard error, after a second. A log file gets a line only now and then."""
    from tqdm import tqdm

    class Bar(tqdm):
        monitor_interval = 0  # Its thread would outlive the study.

    Bar.set_lock(threading.RLock())  # tqdm's own is a semaphore, which a kill would leak.

    live = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    return Bar(
        desc=title,
        unit=unit,
        disable=not shown or sys.stderr is None or counts.get("total") == 1,
        delay=1,
        mininterval=0.2 if live else 5,
        leave=not live,
        **counts,
    )
