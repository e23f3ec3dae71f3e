"""The answer at one bus, as a checkpoint holds it."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class LimitRecord:
    """A `TransferLimit` with its values in per unit. Checkpoints hold these fields by name.

    `today` marks an existing violation. The quantity has the limit `bound`, the value `before` the
    connection and `after` it, and the distribution `factor`.
    """

    size: float
    contingency: int
    quantity: int
    sign: int = 0
    today: bool = False
    bound: float | None = None
    before: float | None = None
    after: float | None = None
    factor: float | None = None


@dataclass(frozen=True)
class MoveRecord:
    """A stepped device's setting without the connection, and at the bus's capacity."""

    device: int
    before: float
    after: float


@dataclass(frozen=True)
class BusCapacity:
    """The answer at one bus. Checkpoints hold these fields by name.

    `limits` are ranked, and the first sets the capacity. `mended` sets it if existing violations
    are ignored. `screened` and `screened_mended` are those two sizes before certifying. `overloads`
    count at the project's size. `waived` are below the cut-offs, at the capacity and at that size.
    `blockers` are the quantities whose existing violations leave the bus nothing. `relieved` is
    the limit once those are upgraded, if that differs from `mended`. `violation` is the check's
    worst finding in the power flows behind these values. If that is too large, or the search
    failed, there are no values.
    """

    limits: tuple[LimitRecord, ...] = ()
    mended: LimitRecord | None = None
    screened: float | None = None
    screened_mended: float | None = None
    overloads: tuple[LimitRecord, ...] = ()
    violation: float = 0.0
    iterations: int = 0
    moves: tuple[MoveRecord, ...] = ()
    waived: tuple[LimitRecord, ...] = ()
    blockers: tuple[int, ...] = ()
    relieved: LimitRecord | None = None
