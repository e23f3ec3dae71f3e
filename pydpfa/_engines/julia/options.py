"""Ipopt's options as Ipopt.jl needs them."""

from __future__ import annotations

import math
import re

Options = dict[str, str | int | float]

_INTEGER = re.compile(
    r"(_iters?|_levels?|msglvl|_steps|_resets|_trigger|_iter_max|max_soc|_method|_history"
    r"|_skipping|_index|_variables|_order|_size|_nemin|page|maxstore|_amalgamation|_flag|_fill"
    r"|_corrections|_percent|_scaling|_threads|_communicator)$"
)
"""The endings of Ipopt's integer options. No real option has one of them."""


def for_julia(options: Options, maximising: bool) -> Options:
    typed = {name: _typed(name, value) for name, value in options.items()}
    scale = typed.get("obj_scaling_factor")
    if maximising and isinstance(scale, float):
        # Ipopt.jl maximises by setting this option to -1, and a positive one would undo that.
        typed["obj_scaling_factor"] = -scale
    return typed


def _typed(name: str, value: str | int | float) -> str | int | float:
    """Convert a value to its option's type: Ipopt.jl refuses 100 for a real, 100.0 for an integer.

    A value that suits neither is left for Ipopt to refuse by name.
    """
    if isinstance(value, str) or math.isnan(value):
        return str(value)
    integer = _INTEGER.search(name)
    largest = 2**31 - 1 if integer else 1e300  # A C int, or in place of infinity, which JSON lacks.
    value = max(-largest, min(value, largest))
    return int(value) if integer and value % 1 == 0 else float(value)
