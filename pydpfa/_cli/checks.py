"""The commands that check pydpfa itself: against the paper, between engines, and its set-up."""

from __future__ import annotations

import argparse
from typing import Any

from .._engines import NAMES
from .._results.base import FORMAT_VERSION
from .._results.crosscheck import CrossValidation
from .._results.paper import PaperTables
from .._studies.crosscheck import cross_validate
from .._studies.paper.tables import paper_tables
from . import arguments
from .output import add_command, print_json


def register(commands: Any) -> None:
    command = add_command(
        commands, "paper", _paper, "compute the paper's tables beside the published values"
    )
    command.add_argument(
        "--tables", type=arguments.numbers, metavar="1,6", help="default: all nine"
    )
    command.add_argument("--engine", choices=NAMES, default="casadi", help="default casadi")

    command = add_command(
        commands, "cross-validate", _cross_validate, "compare the casadi and julia engines"
    )
    arguments.add_case(command)
    arguments.add_growth(command)
    arguments.add_options(command, engine=False)

    purpose = "show which engines are usable; downloads nothing"
    command = commands.add_parser("doctor", help=purpose, description=purpose)
    command.add_argument(
        "--json", action="store_true", help="print one JSON object in place of text"
    )
    command.set_defaults(run=_doctor)


def _paper(args: argparse.Namespace) -> PaperTables:
    return paper_tables(args.tables, engine=args.engine)


def _cross_validate(args: argparse.Namespace) -> CrossValidation:
    net = arguments.network(args)
    return cross_validate(
        net,
        arguments.models(args, net, ["dpfa", "clf"]),
        **arguments.keywords(args, cross_validate),
    )


def _doctor(args: argparse.Namespace) -> int:
    from .._engines.doctor import doctor

    def versions(found: dict[str, str]) -> str:
        return ", ".join(f"{name} {version}" for name, version in found.items())

    report = doctor()
    if args.json:
        print_json({"format_version": FORMAT_VERSION} | report)
    else:
        print(versions(report["versions"]))
        for name, engine in report["engines"].items():
            verdict = "usable" if engine["usable"] else f"not usable. {engine['reason']}"
            print(f"\n{name} engine: {verdict}")
            print(f"  {versions(engine['versions'])}")
    return 0 if any(engine["usable"] for engine in report["engines"].values()) else 2
