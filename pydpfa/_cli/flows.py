"""The commands that run power flows."""

from __future__ import annotations

import argparse
from typing import Any, get_args

from .._opf.dispatch import Dispatch
from .._powerflow.slack import RULES
from .._results.capacity import Capacity
from .._results.curve import Curve
from .._results.power_flow import PowerFlow
from .._studies.connection.capacity import capacity
from .._studies.curve import curve
from .._studies.power_flow import power_flow
from . import arguments
from .arguments import converter, numbers, span
from .criteria import add_criteria, criteria_keywords
from .headroom import add_connection, add_places
from .output import add_command
from .running import add_progress, add_running, running_keywords


def register(commands: Any) -> None:
    _register_power_flow(commands)
    _register_capacity(commands)

    purpose = "trace voltage against load, to the nose and round it"
    parser = add_command(commands, "curve", _curve, purpose)
    arguments.add_case(parser)
    arguments.add_options(parser)
    arguments.add_model(parser, default="clf")
    _add_q_limits(parser)
    _add_dispatch(parser)
    add_progress(parser)


def _register_power_flow(commands: Any) -> None:
    purpose = "solve the AC power flow, and list the limits that it violates"
    parser = add_command(commands, "power-flow", _power_flow, purpose)
    arguments.add_case(parser)
    group = parser.add_argument_group("the units")
    _add_q_limits(group)
    _add_shares(group, "slack")
    group.add_argument(
        "--responding", type=numbers, metavar="2,3", help="the only generators that take a share"
    )
    _add_dispatch(group)
    arguments.add_options(parser)


def _register_capacity(commands: Any) -> None:
    purpose = "find how much load or generation can connect at each bus, under every contingency"
    parser = add_command(commands, "capacity", _capacity, purpose)
    arguments.add_case(parser)
    add = add_connection(parser)
    add_places(add, default="all")
    add("--kv", type=span, metavar="MIN:MAX", help="try only the buses of these nominal voltages")
    add("--cap", type=float, dest="cap_mw", metavar="MW", help="the largest size to try")
    add(
        "--size",
        type=float,
        dest="size_mw",
        metavar="MW",
        help="say whether a project of this size fits, and what it overloads",
    )
    add("--queue", metavar="FILE", help="a CSV or Excel table of projects that count as connected")
    add_criteria(parser, "contingencies (default: all branches)", emergency=True)

    add = parser.add_argument_group("what counts").add_argument
    add(
        "--cutoff",
        type=float,
        metavar="PERCENT",
        help="the share of the connection that a flow must gain (default 5)",
    )
    add(
        "--voltage-cutoff",
        type=float,
        metavar="PU",
        help="how far the connection must move a voltage (default 0.005)",
    )
    group = parser.add_argument_group("the units")
    _add_shares(group, "room")
    group.add_argument(
        "--responding",
        type=lambda text: numbers(text) if text.replace(",", "").isdigit() else text,
        metavar="2,3|NAME",
        help="the only generators that take a share, or their subsystem",
    )
    _add_dispatch(group)

    add = parser.add_argument_group("what to find").add_argument
    add("--ranks", type=int, metavar="N", help="the limiting elements to list a bus (default 3)")
    add("--certify", action="store_true", help="solve every contingency in AC at each answer")
    add("--headroom", action="store_true", help="also show what redispatch would add")
    arguments.add_options(parser)
    add_running(parser)


def _add_q_limits(group: Any) -> None:
    group.add_argument("--q-limits", action="store_true", help="enforce units' reactive limits")


def _add_dispatch(group: Any) -> None:
    group.add_argument(
        "--dispatch",
        choices=get_args(Dispatch),
        help="start from the file's (the default), or from the nearest that keeps the limits",
    )


def _add_shares(group: Any, default: str) -> None:
    def shares(text: str) -> str | dict[int, float]:
        if text in RULES:
            return text
        pairs = (part.split(":") for part in text.split(","))
        return {int(unit): float(share) for unit, share in pairs}

    form = "|".join([*RULES, "2:0.7,3:0.3"])
    group.add_argument(
        "--shares",
        type=converter(shares, form),
        metavar=form,
        help=f"how the units close the active balance (default {default})",
    )


def _keywords(args: argparse.Namespace, *names: str) -> dict[str, Any]:
    given = {name: value for name in names if (value := getattr(args, name)) is not None}
    return given | running_keywords(args) | dict(arguments.keywords(args))


def _power_flow(args: argparse.Namespace) -> PowerFlow:
    names = ("q_limits", "shares", "responding", "dispatch")
    return power_flow(arguments.network(args), **_keywords(args, *names))


def _capacity(args: argparse.Namespace) -> Capacity:
    names = (
        *("kind", "power_factor", "buses", "areas", "zones", "kv", "cap_mw", "size_mw", "queue"),
        *("cutoff", "voltage_cutoff", "shares", "responding", "dispatch"),
        *("ranks", "certify", "headroom"),
    )
    return capacity(arguments.network(args), **_keywords(args, *names), **criteria_keywords(args))


def _curve(args: argparse.Namespace) -> Curve:
    net = arguments.network(args)
    return curve(net, arguments.model(args, net), **_keywords(args, "q_limits", "dispatch"))
