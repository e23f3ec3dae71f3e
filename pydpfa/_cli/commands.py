"""The commands that solve a case once or a few times."""

from __future__ import annotations

import argparse
import dataclasses

from .. import __version__
from .._models import DPFA, MODELS
from .._results.comparison import Comparison
from .._results.solved import OPFResult, Result
from .._studies.loadability.compare import compare, comparison
from .._studies.optimum import opf, solve
from . import arguments, checks, example, flows, headroom, studies
from .output import add_command

_GUIDE = """\
How much more load can this grid serve, where, and what stops it?

  Is the case sound?              power-flow, n-1
  How much can the grid carry?    solve, and solve --secure under N-1
  What can connect at this bus?   capacity (dispatch held), headroom (redispatched)
  For how many hours?             flexible
  Is there a grid to try?         ieee14, or the files that example copies"""


def parser() -> argparse.ArgumentParser:
    root = argparse.ArgumentParser(
        prog="pydpfa",
        description=_GUIDE,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        epilog="Exit 0: solved. Exit 1: no solution. Exit 2: bad input or set-up.",
    )
    root.add_argument("--version", action="version", version=f"pydpfa {__version__}")
    commands = root.add_subparsers(required=True, metavar="COMMAND")

    command = add_command(commands, "solve", _solve, "find the maximum loading point")
    arguments.add_case(command)
    arguments.add_model(command)
    arguments.add_options(command)
    arguments.add_steps(command)
    command.add_argument("--bound", action="store_true", help="also bound the optimum from above")
    command.add_argument(
        "--starts", type=int, default=1, metavar="N", help="keep the best of N starts"
    )
    command.add_argument("--seed", type=int, default=0, help="the seed of the further starts")
    flows.add_secure(command)

    command = add_command(commands, "compare", _compare, "solve under every loading model")
    arguments.add_case(command)
    arguments.add_growth(command)
    arguments.add_options(command)

    command = add_command(commands, "opf", _opf, "serve the base load at least cost")
    arguments.add_case(command)
    arguments.add_options(command)
    arguments.add_steps(command)
    flows.add_secure(command)
    flows.register(commands)
    headroom.register(commands)
    studies.register(commands)
    checks.register(commands)
    example.register(commands)
    return root


def _solve(args: argparse.Namespace) -> Result:
    net = arguments.network(args)
    return solve(net, arguments.model(args, net), **arguments.keywords(args, solve))


def _compare(args: argparse.Namespace) -> Comparison:
    net = arguments.network(args)
    first, *others = arguments.models(args, net, list(MODELS))
    assert isinstance(first, DPFA)
    models = [*others, first]
    if args.power_factor is None and isinstance(first.power_factor, float):
        models.append(dataclasses.replace(first, power_factor=0.95))
    return comparison(net, models, **arguments.keywords(args, compare))


def _opf(args: argparse.Namespace) -> OPFResult:
    return opf(arguments.network(args), **arguments.keywords(args, opf))
