"""The options that share a sweep's work out."""

from __future__ import annotations

import argparse
from typing import Any


def add_running(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("running")
    add = group.add_argument
    add("--jobs", type=int, metavar="N", help="the number of cores to use (default: all)")
    add("--scheduler", dest="client", metavar="ADDRESS", help="run on this Dask cluster")
    add("--checkpoint", metavar="PATH", help="keep finished solves here, and resume from them")
    add_progress(group)


def add_progress(parser: Any) -> None:
    parser.add_argument("--no-progress", action="store_false", dest="progress", help="show none")
