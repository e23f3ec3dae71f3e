"""What the secure dispatch chooses, as one vector: outputs, set points, devices and the growth."""

from __future__ import annotations

import functools
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._case import limits as kinds
from ..._powerflow.records import Solved
from ..._powerflow.solver import Sensitivities
from ..._powerflow.system import System
from ..._problem import Array, State
from . import tuning

_KINDS = {kind.variable: kind for kind in kinds.RANGES}
_REACTIVE = ("qg", "dc_q_from", "dc_q_to", "svc_b")
"""The fields of a State for the reactive outputs of the `Sources`, in their order."""


@dataclass(frozen=True)
class Growth:
    """Variables that each add a column of the complex `load`, which has a row for each bus.

    They run from `start` up to `upper`, and keep `rows` @ values ≤ `most`. Each one's first move
    is its `step`.
    """

    load: sparse.csc_array
    start: Array
    upper: Array
    step: Array
    rows: sparse.csr_array
    most: Array

    @classmethod
    def of(cls, load: sparse.csc_array, upper: Array, step: Array) -> Growth:
        """Variables that start at 0, and that no row ties together."""
        none = sparse.csr_array((0, len(upper)))
        return cls(load, np.zeros(len(upper)), upper, step, none, np.zeros(0))

    @classmethod
    def none(cls, buses: int) -> Growth:
        return cls.of(sparse.csc_array((buses, 0), dtype=complex), np.zeros(0), np.zeros(0))


class Block(NamedTuple):
    """The variables of one field of a State: their elements, and their places in the vector."""

    at: Array
    places: slice


@dataclass(frozen=True)
class Variables:
    """The `blocks` are by the field of a State. The growth follows them, at `growing`.

    A voltage is a variable where sources hold it, and a reactive output where it holds none.
    """

    blocks: dict[str, Block]
    growth: Growth
    lower: Array
    upper: Array
    first_move: Array

    @classmethod
    def of(cls, system: System, growth: Growth) -> Variables:
        grid, sources = system.case.grid, system.sources
        is_held = np.bincount(system.equations.pv.regulated, minlength=len(grid.buses.pd)) > 0
        allowed = dict(zip(_REACTIVE, sources.split(sources.on & ~sources.regulates), strict=True))
        allowed |= {"vm": is_held, "tap": grid.branches.on, "shift": grid.branches.on}
        # A generator without limits moves as one that could supply a good part of the load.
        widest = max(abs(grid.buses.pd).sum() / 4, 1e-3)
        blocks, columns, count = {}, [], 0
        for name in ("pg", "vm", *_REACTIVE, "dc_p", "tap", "shift"):
            lower, upper = _KINDS[name].limits(grid)
            at = np.flatnonzero((lower < upper) & allowed.get(name, True))
            move = tuning.FIRST_MOVE_SHARE * np.minimum(upper - lower, widest)[at]
            if _KINDS[name].unit in ("p.u.", "deg"):
                move[:] = tuning.FIRST_MOVE_ANGLE if name == "shift" else tuning.FIRST_MOVE_VOLTAGE
            blocks[name] = Block(at, np.s_[count : count + len(at)])
            columns.append([lower[at], upper[at], move])
            count += len(at)
        columns.append([np.zeros(len(growth.upper)), growth.upper, growth.step])
        return cls(blocks, growth, *np.hstack(columns))

    @functools.cached_property
    def growing(self) -> slice:
        return np.s_[len(self.lower) - len(self.growth.upper) : len(self.lower)]

    def values(self, state: State, grown: Array) -> Array:
        parts = (getattr(state, name)[block.at] for name, block in self.blocks.items())
        return np.concatenate([*parts, grown])

    def state(self, state: State, values: Array) -> State:
        """The state with the variables at these values. The rest of it is only a guess then."""
        fields = {name: getattr(state, name).copy() for name in self.blocks}
        for name, block in self.blocks.items():
            fields[name][block.at] = values[block.places]
        return replace(state, **fields)

    def gradient(self, solved: Solved, found: Sensitivities, on_balance: Array) -> Array:
        """The derivatives by each variable, from those by the loads and the set points.

        `on_balance` has each quantity's weight on each island's balance.
        """
        system, by_load = solved.system, found.by_load
        sources, pv, lines = system.sources, system.equations.pv, system.case.grid.dclines
        rows = np.zeros((len(by_load), len(self.lower)))

        at, places = self.blocks["pg"]
        bus, runs = sources.bus[at], sources.on[at] & system.equations.live[sources.bus[at]]
        mean = on_balance[:, system.equations.island[bus]]
        rows[:, places] = -(mean + _kept_share(solved)[at] * (by_load.real[:, bus] - mean)) * runs

        at, places = self.blocks["vm"]
        holds = np.flatnonzero(np.isin(pv.regulated, at))
        column = places.start + np.searchsorted(at, pv.regulated[holds])
        if len(system.equations.remote.member):
            np.add.at(rows.T, column, found.by_set_point.T[holds])
        else:
            rows[:, column] = found.by_set_point[:, holds]

        numbers = sources.split(np.arange(len(sources.bus)))
        for name, own in zip(_REACTIVE, numbers, strict=True):
            if len(at := own[self.blocks[name].at]):
                size = solved.flow.vm[sources.bus[at]] ** 2 if name == "svc_b" else 1.0
                acts = size * (sources.on[at] & ~sources.regulates[at])
                rows[:, self.blocks[name].places] = -by_load.imag[:, sources.bus[at]] * acts

        if len(at := self.blocks["dc_p"].at):
            sent, received = (by_load.real[:, end[at]] for end in (lines.from_bus, lines.to_bus))
            runs = sources.on[numbers[1][at]]
            rows[:, self.blocks["dc_p"].places] = (sent - (1 - lines.loss1[at]) * received) * runs
        if len(self.growth.upper):
            rows[:, self.growing] = (by_load.conj() @ self.growth.load).real
        return rows


def _kept_share(solved: Solved) -> Array:
    """The share of a change in each source's scheduled output that stays with it.

    The rest goes to the others, as the change alters its reserve and so its part of the balance.
    """
    system, slack = solved.system, solved.system.equations.slack
    island = system.equations.island[slack.bus]
    balance, kept = solved.flow.balance[island], np.ones(len(system.sources.bus))
    reserve = np.where(balance >= 0, *slack.reserve) * system.equations.live[slack.bus]
    if system.participation.weight is None:
        total = np.bincount(island, reserve)[island].clip(1e-9)
        kept[slack.source] = np.where(abs(balance) > 1e-7, 1 - abs(balance) / total, 1).clip(-1)
    else:
        is_full = (abs(solved.outputs.added) >= reserve) & (abs(balance) > 1e-7)
        kept[slack.source] = ~is_full | (np.bincount(island, ~is_full)[island] == 0)
    return kept
