"""What subsystem and monitor files say, in rows of the network's tables."""

from __future__ import annotations

from dataclasses import dataclass

from ..._network.events import Event
from ..._problem import Array


@dataclass(frozen=True)
class Subsystem:
    """Rows of the bus table, rising. `shares`, if given, has one for each, and sums to 1."""

    name: str
    buses: Array
    shares: Array | None = None


@dataclass(frozen=True)
class Interface:
    """A sum of MW over rows of the branch table, whose size is limited.

    Each branch counts the power that enters it: at its from end if `forward`, else at its to end.
    """

    name: str
    branches: Array
    forward: Array
    rate_mw: float
    emergency_rate_mw: float


@dataclass(frozen=True)
class Flowgate:
    """The ratings of some `branches`, or else one `interface`, watched in one case alone.

    That is the `contingency`, or the base case if it has none. `interface` is a place among them.
    """

    contingency: Event | None
    branches: Array
    interface: int | None = None


@dataclass(frozen=True)
class Monitored:
    """Arrays over all the rows of the branch table, or of the bus table.

    `vmin` and `vmax` replace a bus's own limits where they are not NaN. `drop` and `rise` bound
    the change in its voltage that a contingency makes, and are infinite where nothing does.
    """

    branches: Array
    buses: Array
    vmin: Array
    vmax: Array
    drop: Array
    rise: Array
    interfaces: tuple[Interface, ...]
    flowgates: tuple[Flowgate, ...] = ()
