"""The options that say how generators and controls respond in a power flow."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from typing import Any

from .._case.controls import KINDS
from .._powerflow.slack import RULES
from .arguments import by_generator, converter, numbers


def add_generators(parser: argparse.ArgumentParser, shares: str) -> Callable[..., Any]:
    """Add the options for the generators, and return what adds more to their group.

    The studies that default to "room" have contingencies.
    """
    add, has_subsystems = parser.add_argument_group("the generators").add_argument, shares == "room"
    default = "they are kept" if has_subsystems else "as in the file's own program"
    add(
        "--q-limits",
        action=argparse.BooleanOptionalAction,
        help=f"keep the generators' reactive limits, or ignore them (default: {default})",
    )
    form = "|".join([*RULES, "2:0.7,3:0.3"])
    add(
        "--shares",
        type=converter(lambda text: text if text in RULES else by_generator(text), form),
        metavar=form,
        help=f"who closes the active balance; room is by reserve (default {shares})",
    )
    add(
        "--responding",
        type=_numbers_or_name if has_subsystems else numbers,
        metavar="2,3|NAME" if has_subsystems else "2,3",
        help="the only generators that take a share"
        + (", or their subsystem" if has_subsystems else ""),
    )
    return add


def add_controls(parser: argparse.ArgumentParser, after: bool = False, swing: bool = True) -> None:
    add, form = parser.add_argument_group("controls").add_argument, "file|all|none|LIST"
    add("--controls", metavar=form, help=f"those that act (default file); list {', '.join(KINDS)}")
    if after:
        add("--controls-after", metavar=form, help="after a contingency (default: the same)")
    if swing:
        add(
            "--swing-limits",
            type=converter(
                lambda text: ("file", True, False)[("file", "yes", "no").index(text)], "file|yes|no"
            ),
            metavar="file|yes|no",
            help="whether the swing bus keeps its reactive limits (default file)",
        )


def _numbers_or_name(text: str) -> list[int] | str:
    return numbers(text) if text.replace(",", "").isdigit() else text
