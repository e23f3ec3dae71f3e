"""The arguments that say which units close the active balance, and in what shares."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, Literal, get_args

import numpy as np

from .._case.case import Case
from .._errors import InputError, listed
from .._network import Network, Numbers, rows
from .._problem import Array

Rule = Literal["room", "pmax", "participation", "slack"]
RULES = get_args(Rule)


@dataclass(frozen=True)
class Shares:
    """By unit of the grid: whether it responds, and its weight; None for its room."""

    responds: Array
    weight: Array | None


def shares_of(
    case: Case, shares: Rule | Mapping[int, float], responding: Numbers | None = None
) -> Shares:
    """`shares` is a rule, or a weight for each generator that has one."""
    net, grid = case.network, case.grid
    responds = np.isin(case.rows["generators"], rows(net, "generators", responding))
    weight = None
    if isinstance(shares, Mapping):
        weight = _given(case, shares)
    elif shares == "pmax":
        weight = grid.generators.pmax
    elif shares == "participation":
        weight = case.column("generators", "participation")
    elif shares == "slack":
        responds &= grid.buses.reference[grid.generators.bus]
        weight = np.ones(len(responds))
    elif shares != "room":
        raise InputError(
            f"shares is {shares!r}: choose {listed(RULES)}, or give a weight for each generator."
        )
    if weight is not None:
        responds &= weight > 0
    if (responds & case.column("generators", "in_service")).any():
        return Shares(responds, weight)
    if shares == "participation":
        raise InputError(
            f"{net.name}: no responding unit has a participation factor. Fill the generators' "
            "column `participation` (MATPOWER's APF), or choose other shares, such as room."
        )
    raise InputError(
        f"{net.name}: no unit in service is left to respond. Name others, or choose other shares."
    )


def recorded_shares(
    net: Network, shares: Rule | Mapping[int, float] | None, responding: Numbers | str | None
) -> dict[str, Any]:
    """The two arguments, as a result keeps them."""
    if responding is not None and not isinstance(responding, str):
        responding = tuple(net.generators.index[rows(net, "generators", responding)].tolist())
    if isinstance(shares, Mapping):
        shares = {int(unit): float(share) for unit, share in shares.items()}
    return {"shares": shares, "responding": responding}


def _given(case: Case, shares: Mapping[int, float]) -> Array:
    for unit, share in shares.items():
        if not (isinstance(share, Real) and 0 <= share < math.inf):
            raise InputError(f"generator {unit}'s share is {share!r}: give a number from 0 up.")
    weight = np.zeros(len(case.network.generators))
    weight[rows(case.network, "generators", shares)] = list(shares.values())
    return weight[case.rows["generators"]]
