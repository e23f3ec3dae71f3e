"""The commands that run power flows."""

from __future__ import annotations

import argparse
import math
from collections.abc import Callable
from typing import Any, get_args

from .._opf.dispatch import Dispatch
from .._results.capacity import Capacity
from .._results.curve import Curve
from .._results.n_minus_1 import NMinus1
from .._results.power_flow import PowerFlow
from .._studies.connection.capacity import capacity
from .._studies.curve import curve
from .._studies.n_minus_1 import n_minus_1
from .._studies.power_flow import power_flow
from . import arguments
from .arguments import converter, keywords, span
from .criteria import add_criteria
from .headroom import add_connection, add_outage_rules, add_places, add_queue
from .output import add_command
from .response import add_controls, add_generators
from .running import add_progress, add_running


def register(commands: Any) -> None:
    _register_power_flows(commands)
    _register_capacity(commands)

    purpose = "trace voltage against load, to the nose and round it"
    parser = add_command(commands, "curve", _curve, purpose)
    arguments.add_case(parser)
    arguments.add_options(parser)
    arguments.add_model(parser, default="clf")
    _add_dispatch(add_generators(parser, "slack"), secure=False)
    add_controls(parser, swing=False)
    add_progress(parser)


def _register_power_flows(commands: Any) -> None:
    purpose = "solve the AC power flow, and list the limits that it violates"
    parser = add_command(commands, "power-flow", _power_flow, purpose)
    arguments.add_case(parser)
    _add_dispatch(add_generators(parser, "slack"))
    add_controls(parser, after=True)
    add_criteria(parser, "contingencies of --dispatch secure (default: all branches)", True)
    arguments.add_options(parser)
    add_running(parser)

    purpose = "solve the power flow after each contingency, and list the violations"
    parser = add_command(commands, "n-1", _n_minus_1, purpose)
    arguments.add_case(parser)
    add_queue(parser.add_argument)
    add_criteria(parser, "contingencies (default: all branches)", emergency=True)
    _add_dispatch(add_generators(parser, "room"))
    add_controls(parser, after=True)
    arguments.add_options(parser)
    add_running(parser)


def _register_capacity(commands: Any) -> None:
    purpose = "find how much load or generation can connect at each bus, under every contingency"
    parser = add_command(commands, "capacity", _capacity, purpose)
    arguments.add_case(parser)
    add = add_connection(parser)
    add_places(add, default="all")
    add(
        "--balance",
        choices=("generators", "load"),
        help="what balances it: the generators (the default), or the load elsewhere",
    )
    add("--kv", type=span, metavar="MIN:MAX", help="try only the buses of these nominal voltages")
    add_criteria(parser, "contingencies (default: all branches)", emergency=True)

    add = parser.add_argument_group("what counts").add_argument
    add(
        "--cutoff",
        "--cutoff-percent",
        type=float,
        metavar="PERCENT",
        help="the share of the connection that a flow must gain (default 5)",
    )
    add(
        "--rating-cutoff",
        type=converter(lambda text: math.inf if text == "none" else float(text), "PERCENT|none"),
        metavar="PERCENT|none",
        help="or the share of its rating that it must gain (default 5)",
    )
    add(
        "--voltage-cutoff",
        type=float,
        metavar="PU",
        help="how far the connection must move a voltage (default 0.005)",
    )
    add_outage_rules(add)
    _add_dispatch(add_generators(parser, "room"))
    add_controls(parser, after=True)

    add = parser.add_argument_group("what to find").add_argument
    add("--ranks", type=int, metavar="N", help="the limiting elements to list a bus (default 3)")
    add(
        "--certify",
        action=argparse.BooleanOptionalAction,
        help="solve every contingency in AC at each answer (default: for up to 20 named buses)",
    )
    add(
        "--redispatch",
        action="store_true",
        help="also with one secure dispatch chosen for each bus",
    )
    add(
        "--headroom",
        action="store_true",
        help="also with a dispatch of its own in each contingency",
    )
    arguments.add_options(parser)
    add_running(parser)


def add_secure(parser: argparse.ArgumentParser) -> None:
    """Add --secure to an optimisation, with the options that only it uses."""
    purpose = "choose one dispatch that survives every contingency"
    parser.add_argument("--secure", action="store_true", help=purpose)
    add_criteria(parser, "contingencies of --secure (default: all branches)", emergency=True)
    add_queue(add_generators(parser, "room"))
    add_controls(parser, after=True)
    add_running(parser)


def _add_dispatch(add: Callable[..., Any], secure: bool = True) -> None:
    add(
        "--dispatch",
        choices=[own for own in get_args(Dispatch) if secure or own != "secure"],
        help="start from the file's (the default), or from the nearest that keeps the limits"
        + ("; secure keeps them after every contingency too" if secure else ""),
    )


def _power_flow(args: argparse.Namespace) -> PowerFlow:
    return power_flow(arguments.network(args), **keywords(args, power_flow))


def _n_minus_1(args: argparse.Namespace) -> NMinus1:
    return n_minus_1(arguments.network(args), **keywords(args, n_minus_1))


def _capacity(args: argparse.Namespace) -> Capacity:
    return capacity(arguments.network(args), **keywords(args, capacity))


def _curve(args: argparse.Namespace) -> Curve:
    net = arguments.network(args)
    return curve(net, arguments.model(args, net), **keywords(args, curve))
