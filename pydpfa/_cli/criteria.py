"""The options that name contingencies, and the limits that hold after them."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from typing import Any

from .arguments import numbers, span


def add_criteria(parser: argparse.ArgumentParser, title: str, emergency: bool = False) -> None:
    """Add these options. `emergency` says that the study uses such limits unasked."""
    add = parser.add_argument_group(title).add_argument
    add("--criteria", choices=["n-1"], help="all branch outages with emergency limits, as in n-1")
    add(
        "--branches",
        "--branch-outages",
        type=_word_or(lambda text: text.split(","), "all", "none"),
        metavar="all|none|1-2,7",
        help="branches, by their buses or their numbers",
    )
    add(
        "--generators",
        "--generator-outages",
        type=_word_or(numbers, "all", "none"),
        metavar="all|2,3",
        help="generators, by their numbers",
    )
    add(
        "--dclines",
        type=_word_or(numbers, "all", "none"),
        metavar="all|none|1,2",
        help="DC lines, by their numbers (default: all, where all branches are studied)",
    )
    add(
        "--contingencies",
        metavar="FILE",
        help="named events: a PSS/E .con file, a MATPOWER change table, or a CSV or Excel table",
    )
    add("--monitor", metavar="FILE", help="a PSS/E .mon file of the elements whose limits count")
    add("--subsystems", metavar="FILE", help="the PSS/E .sub file that those files refer to")
    _add_ratings(parser)
    add = parser.add_argument_group("limits after a contingency").add_argument
    for kind in ("line", "transformer"):
        add(f"--emergency-{kind}-rating", metavar="SET:PERCENT", help=f"of {kind}s, as in B:120")
    add(
        "--emergency-rating",
        type=float,
        metavar="PERCENT",
        help="use rating B where it exceeds A, and otherwise this share of A "
        + ("(default 100)" if emergency else "(default: normal ratings)"),
    )
    add(
        "--emergency-voltages",
        type=_word_or(span, "file"),
        metavar="MIN:MAX|file",
        help="in p.u., or the file's emergency limits "
        + ("(default file)" if emergency else "(default: normal limits)"),
    )


def _add_ratings(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("ratings").add_argument
    for kind in ("line", "transformer"):
        add(f"--{kind}-rating", metavar="SET:PERCENT", help=f"of {kind}s (default A:100)")
    add(
        "--loading-at",
        choices=["both", "from"],
        help="the ends at which a rating holds (default both)",
    )


def _word_or(convert: Callable[[str], Any], *words: str) -> Callable[[str], Any]:
    return lambda text: text if text in words else convert(text)
