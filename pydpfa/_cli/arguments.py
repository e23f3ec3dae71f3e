"""The arguments that commands share, and their meaning in the library's terms."""

from __future__ import annotations

import argparse
import dataclasses
from collections.abc import Callable
from typing import Any, get_args

from .._case.options import Rules
from .._engines import NAMES
from .._errors import InputError, listed
from .._formats import read, read_bus_settings
from .._models import LOADED, MODELS, Model
from .._network import Network
from .._output import geojson
from .._problem import FlowLimit, SolverChoice


def converter(convert: Callable[[str], Any], example: str) -> Callable[[str], Any]:
    """An argument type whose error shows an example."""

    def converted(text: str) -> Any:
        try:
            return convert(text)
        except ValueError:
            raise argparse.ArgumentTypeError(f"{text!r} is not of the form {example}") from None

    return converted


def _range(text: str) -> tuple[float, float]:
    low, high = map(float, text.split(":"))
    return low, high


def _svc(text: str) -> tuple[int, float, float]:
    bus, _, limits = text.partition(":")
    return int(bus), *_range(limits)


def by_generator(text: str) -> dict[int, float]:
    """Numbers by generator, from a text such as 2:0.7,3:0.3."""
    pairs = (part.split(":") for part in text.split(","))
    return {int(generator): float(value) for generator, value in pairs}


def _ipopt_option(text: str) -> tuple[str, str | int | float]:
    name, value = text.split("=", 1)
    for kind in (int, float):
        try:
            return name, kind(value)
        except ValueError:
            pass
    return name, value


numbers = converter(lambda text: [int(part) for part in text.split(",")], "5,14")
bus_choice = converter(
    lambda text: text if text == LOADED else [int(part) for part in text.split(",")],
    f"5,14 or {LOADED}",
)
floats = converter(lambda text: [float(part) for part in text.split(",")], "0.9,0.95")
span = converter(_range, "0.9:1.1")


def add_case(parser: argparse.ArgumentParser) -> None:
    """The case and its edits; see `network`."""
    parser.add_argument(
        "case", metavar="CASE", help="a file, a folder of CSV, or a name such as ieee14"
    )
    add = parser.add_argument_group("reading the case").add_argument
    add("--encoding", metavar="NAME", help="of every file that is not UTF-8, such as cp1251")
    add(
        "--skip-unsupported",
        action="store_true",
        help="switch off devices that pydpfa does not model, and name them",
    )
    add = parser.add_argument_group("edits to the case").add_argument
    add(
        "--outage",
        action="append",
        default=[],
        metavar="1-2",
        help="switch off a branch, by its buses or its number; repeatable",
    )
    add(
        "--generator-outage",
        type=numbers,
        default=[],
        metavar="2,3",
        help="switch off these generators",
    )
    add("--scale-load", type=float, metavar="FACTOR", help="multiply all the base load")
    add("--voltage-limits", type=span, metavar="MIN:MAX", help="set every bus's limits, in p.u.")
    add(
        "--svc",
        type=converter(_svc, "9:-50:50"),
        action="append",
        default=[],
        metavar="BUS:MIN:MAX",
        help="add an SVC, in MVAr; repeatable",
    )


def network(args: argparse.Namespace) -> Network:
    net = read(args.case, encoding=args.encoding, skip_unsupported=args.skip_unsupported)
    for path in getattr(args, "out", ()):
        if path.lower().endswith(geojson.ENDING):
            geojson.coordinates(net, path)
    if args.outage or args.generator_outage:
        branches = [branch for given in args.outage for branch in given.split(",")]
        net = net.with_outage(*branches, generators=args.generator_outage)
    if args.scale_load is not None:
        net = net.with_scaled_load(args.scale_load)
    if args.voltage_limits:
        if len(held := net.buses.query("vmin_pu == vmax_pu").index):
            args.notes.append(f"--voltage-limits also frees bus {listed(held)}, which was held.")
        net = net.with_voltage_limits(*args.voltage_limits)
    for svc in args.svc:
        net = net.with_svc(*svc)
    return net


def add_options(parser: argparse.ArgumentParser, engine: bool = True) -> None:
    """The options of a solve; see `keywords`."""
    add = parser.add_argument_group("solving").add_argument
    add(
        "--flow-limit",
        choices=get_args(FlowLimit),
        help="what a rating bounds (default source: as the file means it)",
    )
    add("--taps", type=span, metavar="MIN:MAX", help="let transformers' ratios move, as in 0.9:1.1")
    add(
        "--shifts",
        type=span,
        metavar="MIN:MAX",
        help="let phase shifters move, in degrees, as in --shifts=-30:30",
    )
    if engine:
        add("--engine", choices=NAMES, help="default casadi")
    add(
        "--solver",
        choices=get_args(SolverChoice),
        help="our own interior point method, or Ipopt (default auto: chosen by the problem)",
    )
    add("--rules", choices=get_args(Rules), help="0.1 models the grid as that version did")
    add("--time-limit", type=float, metavar="SECONDS", help="give up after this long")
    add(
        "--solver-option",
        type=converter(_ipopt_option, "max_iter=500"),
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="an option for Ipopt; repeatable",
    )


def add_steps(parser: argparse.ArgumentParser) -> None:
    """Only for a command that finds one operating point."""
    parser.add_argument(
        "--steps", action="store_true", help="set switched shunts and taps to their best steps"
    )


def keywords(args: argparse.Namespace, function: Callable[..., Any]) -> dict[str, Any]:
    """The options that were given and that a function of the library takes, as its keywords."""
    given = vars(args) | {"solver_options": dict(args.solver_option) or None}
    return {name: given[name] for name in function.keywords if given.get(name) is not None}  # type: ignore[attr-defined]


def add_growth(parser: argparse.ArgumentParser) -> None:
    """Where load grows, and DPFA's rules; see `models`."""
    add = parser.add_argument_group("loading").add_argument
    add(
        "--power-factor",
        type=float,
        metavar="PF",
        help="dpfa's floor, or dlr2's cos φ (default 0.9)",
    )
    add("--objective", choices=("active", "apparent"), help="what dpfa maximises (default active)")
    add(
        "--exempt-existing",
        action="store_true",
        default=None,
        help="let buses below dpfa's floor keep their existing excess MVAr",
    )
    add(
        "--buses",
        type=bus_choice,
        metavar="loaded|5,14",
        help="the buses that grow: all that have load, or these (default: the PQ buses)",
    )
    add("--areas", type=numbers, metavar="1,2", help="grow only in these areas")
    add("--zones", type=numbers, metavar="1,2", help="grow only in these zones")
    add("--cap", type=float, dest="cap_mw", metavar="MW", help="the most that each bus may grow")
    add(
        "--bus-settings",
        metavar="FILE",
        help="a CSV or Excel table of power_factor, cap_mw, dp_mw and dq_mvar by bus",
    )


def add_model(parser: argparse.ArgumentParser, default: str = "dpfa") -> None:
    """One loading model; see `model`."""
    parser.add_argument("--model", choices=list(MODELS), default=default, help=f"default {default}")
    add_growth(parser)


def model(args: argparse.Namespace, net: Network) -> Model:
    for name in ("power_factor", "objective", "exempt_existing"):
        if getattr(args, name) is not None and name not in _settings_of(args.model):
            flag = "--" + name.replace("_", "-")
            raise InputError(
                f"{flag} does not apply to --model {args.model}: drop it, or use dpfa."
            )
    return models(args, net, [args.model])[0]


def models(args: argparse.Namespace, net: Network, names: list[str]) -> list[Model]:
    """The named models, each with the arguments that apply to it."""
    given = {key: value for key, value in vars(args).items() if value is not None}
    if args.bus_settings:
        for name, column in read_bus_settings(args.bus_settings).items():
            if not any(name in _settings_of(model) for model in names):
                args.notes.append(f"{args.bus_settings}: {name} does not apply to this model.")
            others = dict.fromkeys(net.buses.index, given[name]) if name in given else {}
            given[name] = others | column.dropna().to_dict()
    return [
        MODELS[name](**{k: given[k] for k in _settings_of(name) if k in given}) for name in names
    ]


def _settings_of(name: str) -> list[str]:
    return [field.name for field in dataclasses.fields(MODELS[name])]
