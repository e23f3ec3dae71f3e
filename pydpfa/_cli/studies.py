"""The commands that run a study."""

from __future__ import annotations

import argparse
import dataclasses
from typing import Any

from .._errors import InputError
from .._results.contingency import Contingency
from .._results.floors import FloorCurve
from .._results.surcharge import Surcharge
from .._results.uncertainty import Uncertainty
from .._sampling import Sampling
from .._studies.loadability.contingency import contingency
from .._studies.loadability.floors import floor_curve
from .._studies.loadability.surcharge import surcharge
from .._studies.loadability.uncertainty import uncertainty
from . import arguments
from .arguments import by_generator, converter, floats, keywords
from .criteria import add_criteria
from .output import Study, add_command
from .running import add_running


def register(commands: Any) -> None:
    def command(name: str, study: Study, purpose: str) -> argparse.ArgumentParser:
        parser = add_command(commands, name, study, purpose)
        arguments.add_case(parser)
        arguments.add_options(parser)
        return parser

    parser = command("contingency", _contingency, "find the loading point after each outage")
    arguments.add_model(parser)
    add_criteria(parser, "contingencies to study, one at a time (default: all branches)")
    parser.add_argument(
        "--secure", action="store_true", help="also find one pattern that survives every outage"
    )
    add_running(parser)

    parser = command("floor-curve", _floor_curve, "find the loading point at each floor")
    arguments.add_growth(parser)
    parser.set_defaults(model="dpfa")
    parser.add_argument(
        "--floors", type=floats, metavar="0.9,0.95", help="default 0.80 to 0.99, by 0.01"
    )
    add_running(parser)

    parser = command("surcharge", _surcharge, "let consumers fall below the floor, at a price")
    arguments.add_growth(parser)
    parser.set_defaults(model="dpfa")
    add = parser.add_argument_group("prices").add_argument
    add("--price", type=float, required=True, help="the surcharge on a MVAr of excess")
    add("--value", type=float, default=1.0, help="the value of a MW of load (default 1)")

    parser = command("uncertainty", _uncertainty, "find the loading point's distribution")
    arguments.add_model(parser)
    _add_scenarios(parser)
    add_running(parser)


_shares = converter(by_generator, "2:0.35,3:0.2")


def _add_scenarios(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "scenarios, drawn at random unless a file is given"
    ).add_argument
    add("--scenarios", metavar="FILE", help="a CSV or Excel table with a row a scenario")
    add("--samples", type=int, dest="count", metavar="N", help="how many to draw (default 100)")
    add("--seed", type=int, help="default 0")
    add(
        "--unavailability",
        type=converter(lambda text: _shares(text) if ":" in text else float(text), "0.02"),
        metavar="0.02|2:0.1",
        help="the chance that a generator is out, for all or by generator (default 0.02)",
    )
    add("--load-sd", type=float, metavar="SD", help="the relative spread of load (default 0.05)")
    add("--rating-sd", type=float, metavar="SD", help="that of ratings (default 0.05)")
    add("--renewables", type=_shares, metavar="2:0.35", help="generators, with their mean share")
    add = parser.add_argument_group("what to find").add_argument
    add("--quantiles", type=floats, metavar="0.05,0.5", help="default 0.05,0.25,0.5,0.75,0.95")
    add("--confidence", type=float, help="of the intervals (default 0.95)")
    add("--robust", action="store_true", help="also find one pattern that holds in every scenario")
    add("--validation", metavar="FILE", help="other scenarios, in which to test that pattern")


def _contingency(args: argparse.Namespace) -> Contingency:
    net = arguments.network(args)
    return contingency(net, arguments.model(args, net), **keywords(args, contingency))


def _floor_curve(args: argparse.Namespace) -> FloorCurve:
    if args.power_factor is not None:
        raise InputError("floor-curve moves the floor itself: give --floors, not --power-factor.")
    net = arguments.network(args)
    return floor_curve(net, arguments.model(args, net), **keywords(args, floor_curve))


def _surcharge(args: argparse.Namespace) -> Surcharge:
    net = arguments.network(args)
    prices = {"price_per_mvar": args.price, "value_per_mw": args.value}
    return surcharge(net, arguments.model(args, net), **prices, **keywords(args, surcharge))


def _uncertainty(args: argparse.Namespace) -> Uncertainty:
    given = {field.name: getattr(args, field.name, None) for field in dataclasses.fields(Sampling)}
    sampling = {name: value for name, value in given.items() if value is not None}
    if args.scenarios and sampling:
        raise InputError("--scenarios gives the scenarios: drop the options that draw them.")
    net, given = arguments.network(args), keywords(args, uncertainty)
    given["scenarios"] = args.scenarios or Sampling(**sampling)
    return uncertainty(net, arguments.model(args, net), **given)
