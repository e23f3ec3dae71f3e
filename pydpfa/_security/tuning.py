"""The tuned constants of the screening. They decide which contingencies are never solved in AC.

None can make a reported state wrong. A poor value lets a binding contingency be missed, so that a
capacity is too high, or else costs time. They were set together, on grids up to `case2383wp`. Run
`benchmarks/capacity.py screening` and `map` after changing any of them.
"""

from __future__ import annotations

from typing import NamedTuple

# Which pairs of monitored element and contingency are kept.
NOTABLE_SHARE, NOTABLE_VOLTAGE, NOTABLE_RESERVE = 0.01, 0.002, 2e-4
"""The least changes that matter: as a share of a limit, in p.u. of voltage, and as a share of the
reserve. Most elements move less in most contingencies, and the base case then speaks for them."""
MOST_PAIRS = 400
"""For each contingency. It makes memory grow with the number of contingencies alone."""
KEY_VOLTAGES = 8
"""The voltages that a contingency moves most are always looked at, as signs of collapse."""
LIKELY_FLOW_TIMES, LIKELY_FLOW_OF_LOAD = 3.0, 0.02
"""A connection is taken to add at most so many times a branch's flow, plus this share of all load,
for the lightly loaded branches. Times an LODF, that says whether a pair could ever matter."""
LIKELY_OUTPUT_PU = 0.1
"""The same for a generator: its own output, plus this much for one that is idle."""

# How close a contingency is to voltage collapse.
VOLTAGE_SAG = 0.02
"""Only a contingency that lowers a voltage by this much is worth a second solve, with more load."""
LOAD_STEP = 0.02
"""The share of all load that is added in that solve. It is small enough to be nearly linear."""
HIGHEST_SENSITIVITY_RATIO = 50.0
"""Stands for the ratio where that solve fails, and ranks such a contingency before the others."""
LEAST_SEVERITY = 0.1
"""A contingency is severe if it adds this share of a voltage's margin to the connection's
effect."""
WIDEST_VOLTAGE_MARGIN = 0.03
"""A wider margin counts as this one, because collapse may then come before the limit."""
SEVERE_ANGLE = 0.1
"""It is also severe if the connection adds the square of so many radians to the square of the
angle across the branch that it opens. Reactive loss goes with that square."""
LEAST_STEP_SHARE = 0.4
"""A step is likely if the connection's estimated impact covers this share of the way to it."""
STEPPED_MARGIN = 2e-5
"""How near a device that has stepped is taken to be to another count of steps. That is not known,
so only a connection with next to no impact rules it out."""
VOLTAGE_TURNS, LOSS_TURNS = 2, 1
"""Of the severe contingencies, so many are taken by voltage for so many by reactive loss."""


class ErrorModel(NamedTuple):
    """The likely errors of the linear estimates. The compiled loops take them as an argument."""

    flow: float = 0.15
    """Of a flow, as a share of how much the contingency and the connection interact."""
    voltage: float = 1.0
    """The same of a voltage. It is far less linear, as generators reach their reactive limits."""
    distribution_factor: float = 0.005
    """Of any flow, as a share of the connection. It covers the change in losses."""
    margin: float = 2.5
    """A contingency is critical if it would count with so many errors added to its estimate."""
    severity_factor: float = 1.3
    """A voltage's estimated move is multiplied by this, as voltages fall faster than in a line."""
    cutoff_factor: float = 0.7
    """A pair is looked at from this share of the cut-off on: about 1/√2, as P and Q both move."""

    def least_part(self, error: float) -> float:
        """The share of its margin that one of the two parts of an impact must cover, to matter."""
        return 0.5 / (1 + self.margin * error)


ERRORS = ErrorModel()


# How many critical contingencies are solved.
class Effort(NamedTuple):
    """How many of each class of `CriticalContingencies` must pass before the rest are trusted.

    An effort that `adapts` solves all that are expected or close. If more than `expected` of those
    that are expected pass, the estimates are poor, and the other counts rise in proportion.
    """

    expected: int
    possible: int
    severe: int
    adapts: bool = False


FULL_EFFORT = Effort(16, 8, 7, adapts=True)
"""At a bus's capacity. These solves take most of a map's time."""
RANKING_EFFORT = Effort(3, 1, 0)
"""At the limits of later ranks, which do not set the capacity."""
BRACKETING_EFFORT = Effort(2, 0, 0)
"""While the size is only being raised. Whatever this misses, the full effort meets afterwards."""
ZERO_SIZE_EFFORT = Effort(6, 3, 1)
"""At the smallest size, where a limit may count that no longer does at a larger one."""
CLOSE = 1.0
"""A contingency is close if it would count with so many likely errors added to its estimate."""
COLLAPSE_EFFORT_TIMES = 2
"""So many times more severe contingencies are solved near collapse, which no estimate shows."""
FEW_CONTINGENCIES = 50
"""So few are all solved, as that costs about as much as the full effort."""
SMALL_GRID, MOST_EFFORT_TIMES = 1500, 4
"""A grid of fewer buses solves quickly, and gets more effort in proportion, up to so many times."""

# How the size is raised.
OVERSHOOT, LEAST_GROWTH = 1.08, 1.25
"""The next size is a little above the one at which a limit is expected, so that it brackets that
limit, and well above the last, so that poor estimates cannot stall the search."""
WITHOUT_ESTIMATE, NEAR_ENOUGH = 1.5, 0.5
"""The size grows by the first factor if no limit is in sight. An estimate below the second share
of the size from which it was made is made again, as flows are not linear over such a range."""
