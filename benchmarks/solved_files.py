"""Run the default power flow on files that store a solved state, and say which of them move.

python benchmarks/solved_files.py FILE...
"""

from __future__ import annotations

import sys
from collections import Counter
from pathlib import Path

import pydpfa
from pydpfa._formats.balance import stored_mismatch


def outcome(path: Path) -> tuple[str, str]:
    """The class of a file's outcome, and a line of detail."""
    try:
        net = pydpfa.read(path, skip_unsupported=True)
        if not ((mismatch := stored_mismatch(net)) and mismatch.solved):
            return "stores no solved state", ""
        flow = pydpfa.power_flow(net)
    except pydpfa.InputError as error:
        return "refused", str(error)
    if flow.diagnosis:
        return "has no power flow", flow.diagnosis.message
    if flow.moved_by.empty:
        return "stays within 0.001 p.u.", ""
    first = flow.moved_by.iloc[0]
    return f"moves: {first['kind']}", f"{flow.moved_pu:.4f} p.u., {first['cause']}"


def main() -> None:
    counts: Counter[str] = Counter()
    for path in map(Path, sys.argv[1:]):
        kind, detail = outcome(path)
        counts[kind] += 1
        if detail:
            print(f"{path.name}: {kind}; {detail}", flush=True)
    for kind, count in counts.most_common():
        print(f"{count:5} {kind}")


if __name__ == "__main__":
    main()
