"""What a search for a secure dispatch returns, in the form that a checkpoint holds."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..._network.state import STATE_COLUMNS
from ..._problem import Array, Grid, State
from .dispatcher import LOST, Dispatched, UnfinishedError
from .excesses import Excesses
from .model import SecureModel
from .search import LeastViolation
from .steps import Carried
from .variables import Growth


@dataclass(frozen=True)
class DispatchRecord:
    """The arrays of a `state` in the order of `STATE_COLUMNS`, with the devices and the growth."""

    state: tuple[Array, ...]
    settings: Array
    grown: Array

    @classmethod
    def of(cls, point: Dispatched) -> DispatchRecord:
        state = tuple(getattr(point.state, name) for name in STATE_COLUMNS)
        return cls(state, point.base.system.settings, point.grown)

    def within(self, grid: Grid, added: Array) -> DispatchRecord:
        """The same, with `added` outputs, and then brought within the limits of a similar grid."""
        state, units = dict(zip(STATE_COLUMNS, self.state, strict=True)), grid.generators
        state["pg"] = (state["pg"] + added).clip(units.pmin, units.pmax)
        return replace(self, state=tuple(state.values()))

    def solved(self, model: SecureModel, growth: Growth | None = None) -> Dispatched:
        state = State(**dict(zip(STATE_COLUMNS, self.state, strict=True)))  # type: ignore[arg-type]
        added = growth.load @ self.grown if growth else 0.0
        if (point := model.dispatcher.dispatched(state, self.settings, self.grown, added)) is None:
            raise UnfinishedError(LOST)
        return point


@dataclass(frozen=True)
class ViolationRecord:
    """A `LeastViolation`. `unavoidable` and `near` hold the columns of its Excesses."""

    point: DispatchRecord
    left_out: tuple[int, ...]
    unavoidable: tuple[Array, ...]
    near: tuple[Array, ...]
    error: float
    converged: bool
    steps: int
    working_set: tuple[int, ...]

    @classmethod
    def of(cls, least: LeastViolation) -> ViolationRecord:
        point, left_out = DispatchRecord.of(least.point), tuple(sorted(least.model.left_out))
        found = tuple(least.unavoidable), tuple(least.near)
        cases = tuple(least.carried.working_set)
        return cls(point, left_out, *found, least.error, least.converged, least.steps, cases)

    def solved(self, model: SecureModel) -> LeastViolation:
        unavoidable, near = map(_excesses, (self.unavoidable, self.near))
        model = replace(model, left_out=frozenset(self.left_out)).allowing(unavoidable)
        point, carried = self.point.solved(model), Carried(list(self.working_set))
        return LeastViolation(
            model, point, unavoidable, near, self.error, self.converged, self.steps, carried
        )


@dataclass(frozen=True)
class Binding:
    """A limit that binds in a `case`, with the gain in the goal for each p.u. that it is relaxed.

    `kind` is one of those in `prices.py`, or the name of a variable in a State. `at` is the place
    of its quantity or element. The `bound` is that of an `unavoidable` violation, or a stated one.
    """

    kind: str
    case: int
    at: int
    sign: int
    bound: float
    price: float
    unavoidable: bool = False


@dataclass(frozen=True)
class Answer:
    """A secure point. `error` is the independent check's worst finding there.

    `pg` has the outputs, and `grown` the growth. `mended` is the growth if the unavoidable
    violations are ignored, and only a lower bound unless it `is_mended`.
    `load_prices` has the goal's derivatives by each bus's P, and by its Q.
    A map of many buses keeps no `point`.
    """

    pg: Array
    grown: Array
    mended: Array
    error: float
    converged: bool
    is_mended: bool
    steps: int
    binding: tuple[Binding, ...]
    point: DispatchRecord | None = None
    load_prices: Array | None = None


def _excesses(columns: tuple[Array, ...]) -> Excesses:
    """JSON does not keep the type of an empty column."""
    return Excesses(*(np.asarray(own, int) for own in columns[:3]), *columns[3:])
