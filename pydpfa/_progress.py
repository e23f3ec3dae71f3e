"""The progress bar, and what a large request says before it starts."""

from __future__ import annotations

import contextlib
import sys
import threading
from collections.abc import Iterator
from typing import Any

_LONG_SECONDS = 60.0


@contextlib.contextmanager
def progress_bar(title: str, shown: bool, unit: str = " solves", **counts: Any) -> Iterator[Any]:
    """On standard error, after a second. A log file gets a line only now and then.

    Its time goes on while nothing is counted, so that a long task does not look like a hang.
    """
    from tqdm import tqdm

    class Bar(tqdm):
        monitor_interval = 0  # Its thread would outlive the study.

    Bar.set_lock(threading.RLock())  # tqdm's own is a semaphore, which a kill would leak.

    live = is_live()
    bar = Bar(
        desc=title,
        unit=unit,
        disable=not shown or sys.stderr is None,
        delay=1 if counts.get("total", 1) > 1 else 3,
        mininterval=0.2 if live else 5,
        miniters=0,
        smoothing=0,
        leave=not live,
        **counts,
    )
    ended = threading.Event()

    def tick() -> None:
        while not ended.wait(2):
            bar.update(0)

    ticker = threading.Thread(target=tick, daemon=True)
    with bar:
        if not bar.disable:
            ticker.start()
        try:
            yield bar
        finally:
            ended.set()
            if ticker.is_alive():
                ticker.join()


def is_live() -> bool:
    """Whether standard error is a terminal or a notebook, and not a file."""
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


def state_cost(size: str, seconds: float, has_checkpoint: bool) -> None:
    """Print the size of a request that is likely to take more than a minute."""
    if seconds < _LONG_SECONDS:
        return
    units = ("minutes", 60), ("hours", 3600), ("days", 86_400)
    name, length = next((unit for unit in units if seconds < 100 * unit[1]), units[-1])
    count = max(float(f"{seconds / length:.1g}"), 2)
    advice = "" if has_checkpoint else " With --checkpoint, an interrupted run can resume."
    say(f"This study has {size}. Expect very roughly {count:,.0f} {name} on one core.{advice}")


def say(text: str) -> None:
    """Print a line on standard error, above any progress bar."""
    if sys.stderr is not None:
        print(f"\r{text}" if sys.stderr.isatty() else text, file=sys.stderr, flush=True)
