"""The distributed slack: which generators close the active balance, and in what shares."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd

from .._case.case import Case
from .._case.criteria import Criteria
from .._errors import InputError, listed
from .._formats.events import Subsystem
from .._network import Network, Numbers, rows
from .._problem import Array

SlackRule = Literal["room", "pmax", "participation", "slack"]
"""Under "room", a generator takes part in proportion to its reserve."""
RULES = get_args(SlackRule)


@dataclass(frozen=True)
class Participation:
    """Whether each generator responds, and its participation factor: None for its reserve."""

    responds: Array
    weight: Array | None


def participation_of(
    case: Case, shares: SlackRule | Mapping[int, float], responding: Numbers | None = None
) -> Participation:
    """The participation that `shares` asks for: a rule, or a weight for each generator."""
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
        responds &= (grid.buses.reference | case.holds_angle)[grid.generators.bus]
        weight = np.ones(len(responds))
    elif shares != "room":
        raise InputError(
            f"shares is {shares!r}: choose {listed(RULES)}, or give a weight for each generator."
        )
    if weight is not None:
        responds &= weight > 0
    if (responds & case.column("generators", "in_service")).any():
        return Participation(responds, weight)
    if shares == "participation":
        raise InputError(
            f"{net.name}: no responding generator has a participation factor. Fill the generators' "
            "column `participation` (MATPOWER's APF), or choose other shares, such as room."
        )
    raise InputError(
        f"{net.name}: no running generator is left to respond. Name others, or choose other shares."
    )


def contingency_participation(
    case: Case,
    criteria: Criteria,
    shares: SlackRule | Mapping[int, float] | None,
    responding: Numbers | str | None,
) -> Participation:
    """That of a study of contingencies, in which `responding` may name a subsystem."""
    if isinstance(responding, str):
        shares, responding = _in_subsystem(case, criteria.subsystem(responding), shares)
    return participation_of(case, "room" if shares is None else shares, responding)


def _in_subsystem(
    case: Case, subsystem: Subsystem, shares: SlackRule | Mapping[int, float] | None
) -> tuple[SlackRule | Mapping[int, float] | None, Numbers]:
    """The shares and the generators of a subsystem. Its own shares hold unless others are given."""
    net = case.network
    buses, running = net.buses.index[subsystem.buses], net.generators.query("in_service")
    generators = running[running["bus"].isin(buses)]
    if shares is None and subsystem.shares is not None:
        # A bus's share is split among its generators by their size.
        size = generators["pmax_mw"].clip(1e-6, 1e6)
        split = size / size.groupby(generators["bus"]).transform("sum")
        shares = (
            split * pd.Series(subsystem.shares, buses)[generators["bus"]].to_numpy()
        ).to_dict()
    return shares, generators.index


def recorded_shares(
    net: Network, shares: SlackRule | Mapping[int, float] | None, responding: Numbers | str | None
) -> dict[str, Any]:
    """The two arguments, as a result keeps them."""
    if responding is not None and not isinstance(responding, str):
        responding = tuple(net.generators.index[rows(net, "generators", responding)].tolist())
    if isinstance(shares, Mapping):
        shares = {int(generator): float(share) for generator, share in shares.items()}
    return {"shares": shares, "responding": responding}


def _given(case: Case, shares: Mapping[int, float]) -> Array:
    for generator, share in shares.items():
        if not (isinstance(share, Real) and 0 <= share < math.inf):
            raise InputError(
                f"generator {generator}'s share is {share!r}: give a number from 0 up."
            )
    weight = np.zeros(len(case.network.generators))
    weight[rows(case.network, "generators", shares)] = list(shares.values())
    return weight[case.rows["generators"]]
