"""What the secure dispatch chooses, as one vector: outputs, set points, devices and the growth."""

from __future__ import annotations

import functools
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._case import limits as kinds
from ..._graph import sums
from ..._powerflow.solver import Sensitivities
from ..._powerflow.stacked import Stacked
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

    def effect(self, by_load: Array) -> Array:
        """The derivatives by these variables, from those by each bus's complex load."""
        load, count = self.load, len(self.upper)
        parts = (by_load[:, load.indices].conj() * load.data).real
        return sums(np.repeat(np.arange(count), np.diff(load.indptr)), parts, count)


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

    @functools.cached_property
    def names(self) -> Array:
        """A rising number for each variable, which is the same in a similar problem."""
        parts = (*(block.at for block in self.blocks.values()), np.arange(len(self.growth.upper)))
        return np.concatenate([(k << 32) + own for k, own in enumerate(parts)])

    @functools.cached_property
    def ties(self) -> sparse.csr_array:
        """The growth's `rows`, with a column for every variable."""
        others = sparse.csr_array((len(self.growth.most), self.growing.start))
        return sparse.hstack([others, self.growth.rows], "csr")

    def values(self, state: State, grown: Array) -> Array:
        parts = (getattr(state, name)[block.at] for name, block in self.blocks.items())
        return np.concatenate([*parts, grown])

    def state(self, state: State, values: Array) -> State:
        """The state with the variables at these values. The rest of it is only a guess then."""
        fields = {name: getattr(state, name).copy() for name in self.blocks}
        for name, block in self.blocks.items():
            fields[name][block.at] = values[block.places]
        return replace(state, **fields)

    def gradient(
        self, flows: Stacked, member: Array, found: Sensitivities, on_balance: Array
    ) -> Array:
        """The derivatives by each variable, from those by the loads and the set points.

        Each quantity is in the power flow of its `member`. `on_balance` has its weight on each
        island's balance.
        """
        system, by_load = flows.system, found.by_load
        sources, pv, lines = system.sources, system.equations.pv, system.case.grid.dclines
        rows = np.zeros((len(by_load), len(self.lower)))

        at, places = self.blocks["pg"]
        bus = sources.bus[at]
        runs = sources.on[at] & flows.live[:, bus]
        kept = _kept_share(flows)[:, at] * runs
        rows[:, places] = (kept - runs)[member] * on_balance[:, system.equations.island[bus]]
        rows[:, places] -= kept[member] * by_load.real[:, bus]

        at, places = self.blocks["vm"]
        column = np.full(flows.live.shape[1], -1)
        column[at] = np.arange(len(at))
        (holds,) = (column[pv.regulated] >= 0).nonzero()
        rows[:, places] = sums(column[pv.regulated[holds]], found.by_set_point[:, holds], len(at))

        for name, first in zip(_REACTIVE, sources.firsts, strict=True):
            if len(at := first + self.blocks[name].at):
                bus = sources.bus[at]
                size = flows.flow.vm[member[:, None], bus] ** 2 if name == "svc_b" else 1.0
                acts = size * (sources.on[at] & ~sources.regulates[at])
                rows[:, self.blocks[name].places] = -by_load.imag[:, bus] * acts

        if len(at := self.blocks["dc_p"].at):
            sent, received = (by_load.real[:, end[at]] for end in (lines.from_bus, lines.to_bus))
            runs = sources.on[sources.firsts[1] + at]
            rows[:, self.blocks["dc_p"].places] = (sent - (1 - lines.loss1[at]) * received) * runs
        if len(self.growth.upper):
            rows[:, self.growing] = self.growth.effect(by_load)
        return rows


def _kept_share(flows: Stacked) -> Array:
    """In each power flow, the share of a change in each source's schedule that stays with it.

    The rest goes to the others, as the change alters its reserve and so its part of the balance.
    """
    system, slack = flows.system, flows.system.equations.slack
    island, count = system.equations.island[slack.bus], system.equations.island_count
    balance, kept = flows.flow.balance[:, island], np.ones((len(flows.on), len(system.sources.bus)))
    reserve = np.where(balance >= 0, *slack.reserve)
    reserve, has_moved = np.where(flows.live[:, slack.bus], reserve, 0), abs(balance) > 1e-7
    if system.participation.weight is None:
        total = np.maximum(sums(island, reserve, count)[:, island], 1e-9)
        kept[:, slack.source] = np.maximum(1 - has_moved * abs(balance) / total, -1)
    else:
        is_full = (abs(flows.outputs.added) >= reserve) & has_moved
        kept[:, slack.source] = ~is_full | (sums(island, ~is_full, count)[:, island] == 0)
    return kept
