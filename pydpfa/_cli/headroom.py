"""The commands that find headroom: at one moment, and hour by hour."""

from __future__ import annotations

import argparse
from typing import Any

from .._results.flexible import Flexible
from .._results.headroom import Headroom
from .._studies.connection.flexible.api import flexible
from .._studies.connection.headroom.api import headroom
from . import arguments
from .arguments import floats, keywords, numbers
from .criteria import add_criteria
from .output import add_command
from .response import add_controls, add_generators
from .running import add_running


class _Holds(argparse.Action):
    """Keeps what each --profile holds, in a list beside theirs."""

    def __call__(self, parser: Any, namespace: Any, values: Any, option: Any = None) -> None:
        files, earlier = len(namespace.profile or ()), namespace.holds or []
        if len(earlier) >= files:
            parser.error("--holds belongs to the --profile before it: give that first")
        namespace.holds = [*earlier, *[None] * (files - len(earlier) - 1), values]


def register(commands: Any) -> None:
    purpose = "find how much more load or generation each bus can take alone, with redispatch"
    parser = add_command(commands, "headroom", _headroom, purpose)
    arguments.add_case(parser)
    add = add_connection(parser)
    add_places(add, default="the PQ buses")
    _add_shared(parser)

    purpose = "find headroom hour by hour, and the size of a firm or flexible connection"
    parser = add_command(commands, "flexible", _flexible, purpose)
    arguments.add_case(parser)
    add = add_connection(parser)
    add("--buses", type=numbers, required=True, metavar="5,14", help="the buses to try")
    add(
        "--curtailment",
        "--curtailment-percent",
        type=floats,
        metavar="0.25,1,5",
        help="the per cent of its energy that it may lose (default 0.25,1,5)",
    )
    add("--shape", metavar="COLUMN", help="the profile's column with its shape (default: constant)")
    add = parser.add_argument_group("the hours").add_argument
    add(
        "--profile",
        action="append",
        metavar="FILE",
        help="a CSV or Excel table of hours, or a MATPOWER change table or its name; repeatable "
        "(default: the series of a PyPSA or SimBench network)",
    )
    add(
        "--holds",
        action=_Holds,
        metavar="WHAT",
        help="what the columns of the --profile before it hold, such as area_load_mw",
    )
    add(
        "--priority",
        type=lambda text: text.split(","),
        metavar="2,3|NAME|series",
        help="the generators that may not be curtailed for the connection",
    )
    add(
        "--keep-pmin", action="store_true", help="do not relax the generators' minimum outputs to 0"
    )
    add("--secure", action="store_true", help="give each hour one dispatch for all contingencies")
    add_generators(parser, "room")
    add_controls(parser, after=True)
    _add_shared(parser)


def add_places(add: Any, default: str) -> None:
    choice = f"the buses to try (default: {default})"
    add("--buses", type=arguments.bus_choice, metavar="5,14|loaded", help=choice)
    add("--areas", type=numbers, metavar="1,2", help="try only the buses in these areas")
    add("--zones", type=numbers, metavar="1,2", help="try only the buses in these zones")


def add_connection(parser: argparse.ArgumentParser) -> Any:
    add = parser.add_argument_group("the connection").add_argument
    add("--kind", choices=("load", "generation"), help="what connects (default load)")
    add(
        "--power-factor",
        type=float,
        metavar="PF",
        help="lagging (default 0.95 for load, and 1 for generation)",
    )
    add("--cap", type=float, dest="cap_mw", metavar="MW", help="the largest size to try")
    add("--size", type=float, dest="size_mw", metavar="MW", help="say whether this project fits")
    add_queue(add)
    return add


def add_queue(add: Any) -> None:
    add("--queue", metavar="FILE", help="a CSV or Excel table of projects that count as connected")


def add_outage_rules(add: Any) -> None:
    add(
        "--count-failing",
        action=argparse.BooleanOptionalAction,
        help="a contingency that fails already gives 0 where it is made worse (default: it does)",
    )
    add(
        "--count-radial",
        action=argparse.BooleanOptionalAction,
        help="a contingency that cuts a bus off gives that bus 0 (default: it does not)",
    )


def _add_shared(parser: argparse.ArgumentParser) -> None:
    add_criteria(parser, "contingencies, over which the least is taken (default: none)")
    add_outage_rules(parser.add_argument_group("what counts").add_argument)
    arguments.add_options(parser)
    add_running(parser)


def _headroom(args: argparse.Namespace) -> Headroom:
    return headroom(arguments.network(args), **keywords(args, headroom))


def _flexible(args: argparse.Namespace) -> Flexible:
    given, files = keywords(args, flexible), args.profile or []
    if args.holds:
        given["holds"] = [*args.holds, *[None] * (len(files) - len(args.holds))]
    if len(files) == 1:
        given["profile"] = files[0]
    return flexible(arguments.network(args), **given)
