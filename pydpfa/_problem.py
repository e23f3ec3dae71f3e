"""What an engine is given, and what it returns.

Everything is an array, in per unit and radians. Elements are known by their position, from 0. An
absent limit is infinite. Every problem maximises; least cost is the greatest negative cost.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

Array = np.ndarray
Status = Literal["optimal", "infeasible", "unbounded", "failed"]
FlowLimit = Literal["source", "mva", "mw", "current", "none"]
"""What ratings bound. Under "source" each is in MVA or a current, as the network says."""
SolverName = Literal["grid", "ipopt"]
SolverChoice = Literal["auto", "grid", "ipopt"]
IpoptOptions = dict[str, str | int | float]


@dataclass(frozen=True)
class Buses:
    """Energised buses only. Each island has one `reference`, whose angle is 0."""

    pd: Array
    qd: Array
    gs: Array
    bs: Array
    vmin: Array
    vmax: Array
    reference: Array


@dataclass(frozen=True)
class Generators:
    """A generator that is off has all four limits at 0."""

    bus: Array
    pmin: Array
    pmax: Array
    qmin: Array
    qmax: Array


@dataclass(frozen=True)
class Capabilities:
    """Rows lower ≤ p·pg + q·qg ≤ upper: capability curves and dispatchable loads."""

    generator: Array
    p: Array
    q: Array
    lower: Array
    upper: Array


@dataclass(frozen=True)
class Branches:
    """MATPOWER's branch: an ideal transformer at the from end, then a pi section.

    A branch that is not `on` carries nothing and its limits do not apply. It stays in the arrays
    so that an outage keeps the problem's structure. A ratio or shift whose limits are equal is
    fixed. `rate` bounds both ends: the current where `by_current`, and elsewhere the apparent
    power, or the active power if the problem's `flow_limit` is "mw".
    """

    from_bus: Array
    to_bus: Array
    on: Array
    r: Array
    x: Array
    g_from: Array
    b_from: Array
    g_to: Array
    b_to: Array
    tap_min: Array
    tap_max: Array
    shift_min: Array
    shift_max: Array
    rate: Array
    by_current: Array
    angmin: Array
    angmax: Array

    @property
    def adjustable(self) -> Array:
        return (self.tap_min < self.tap_max) | (self.shift_min < self.shift_max)


@dataclass(frozen=True)
class DCLines:
    """p enters at the from bus and p − loss0 − loss1·p leaves at the to bus. Both q inject."""

    from_bus: Array
    to_bus: Array
    pmin: Array
    pmax: Array
    qmin_from: Array
    qmax_from: Array
    qmin_to: Array
    qmax_to: Array
    loss0: Array
    loss1: Array


@dataclass(frozen=True)
class SVCs:
    """Each injects b·vm², with b a variable."""

    bus: Array
    bmin: Array
    bmax: Array


@dataclass(frozen=True)
class Grid:
    """One condition of the network. `growing` is the bus of each entry of the loading."""

    buses: Buses
    generators: Generators
    capabilities: Capabilities
    branches: Branches
    dclines: DCLines
    svcs: SVCs
    growing: Array


@dataclass(frozen=True)
class Factors:
    """Load grows by factor·(dp, dq), and Σ weight·factor is maximised.

    With `common` there is one factor, and `lower`, `upper` and `weight` have length 1. Otherwise
    each growing bus has its own. `capped_by` is the entry whose cap set a common `upper`; only
    reports use it.
    """

    common: bool
    dp: Array
    dq: Array
    lower: Array
    upper: Array
    weight: Array
    capped_by: int = 0


@dataclass(frozen=True)
class FreeDemand:
    """DPFA: the growth of P and of Q are variables, from the loads `p0` (≥ 0) and `q0`.

        0 ≤ growth_p ≤ cap,   sign·growth_q ≥ 0,   sign·Q ≤ rho·P + allowance + excess

    `sign` is −1 where q0 < 0, else 1. `rho` is finite. Without an `excess_price` the excess is 0.
    The objective is Σ growth_p, or Σ sqrt(P² + Q² + SMOOTHING²) if `apparent`, less
    excess_price·Σ excess.
    """

    p0: Array
    q0: Array
    rho: Array
    allowance: Array
    cap: Array
    apparent: bool = False
    excess_price: float | None = None

    @property
    def sign(self) -> Array:
        return np.where(self.q0 < 0, -1.0, 1.0)


SMOOTHING = 1e-6
"""Rounds the apparent power's kink at an empty bus, in p.u."""


@dataclass(frozen=True)
class Cost:
    """The cost per hour of one quantity: `pg`, `qg` or `dc_p`.

    It is the sum of the terms coefficient·value[term_of]**degree and, for each element in
    `point_of`, the convex piecewise linear function through its points (`x` rising, continued
    beyond the end points). An element's points are adjacent.
    """

    term_of: Array
    degree: Array
    coefficient: Array
    point_of: Array
    x: Array
    y: Array


@dataclass(frozen=True)
class State:
    """One grid's operating point. `tap` and `shift` cover every branch.

    `prices` holds derivatives of the maximised objective. For a variable of this class (all but
    `va`) and for `flow_from`, `flow_to`, `angle` and `capability`, it is the derivative by the
    limit that binds: positive at an upper limit, negative at a lower one. A flow's is by `rate`
    itself, not its square. `pd` and `qd` are the derivatives by each bus's fixed load.

    `relief` is filled by an elastic problem: `p` and `q` injected at each bus, of either sign,
    and `rate` added to each branch's rating.
    """

    vm: Array
    va: Array
    pg: Array
    qg: Array
    tap: Array
    shift: Array
    svc_b: Array
    dc_p: Array
    dc_q_from: Array
    dc_q_to: Array
    prices: dict[str, Array] = field(default_factory=dict)
    relief: dict[str, Array] = field(default_factory=dict)


@dataclass(frozen=True)
class Problem:
    """One growth of load, to be served in every grid, each with its own dispatch.

    With a `loading`, that is maximised. With `costs` instead (one grid), cost is minimised. With
    neither, or with `any_point`, any feasible point will do, and its prices mean nothing. If
    `elastic` (one grid), the loading's rules hold but its objective is replaced by the least sum
    of absolute relief.
    """

    grids: tuple[Grid, ...]
    loading: Factors | FreeDemand | None = None
    costs: dict[str, Cost] = field(default_factory=dict)
    flow_limit: FlowLimit = "mva"
    elastic: bool = False
    any_point: bool = False

    @property
    def has_objective(self) -> bool:
        """Whether one feasible point can be better than another."""
        return self.elastic or (bool(self.costs or self.loading) and not self.any_point)

    @property
    def is_flat(self) -> bool:
        """Whether one corner of the grid decides the objective, and leaves the rest free."""
        loading = self.loading
        one_factor = isinstance(loading, Factors) and (loading.lower < loading.upper).sum() == 1
        return bool(one_factor or self.elastic)

    @property
    def has_many_optima(self) -> bool:
        """Whether the objective is Σλ or apparent power, which have many local optima."""
        loading = self.loading
        if isinstance(loading, Factors):
            return not loading.common and bool((abs(loading.dp) != loading.weight).any())
        return loading is not None and loading.apparent


@dataclass(frozen=True)
class Point:
    """Values for all of a problem's variables: a start, or an answer.

    `factor` is empty unless the loading is `Factors`; `excess` unless it is a `FreeDemand`.
    `prices` follows `State.prices`, for `factor`, or for `growth_p` and `floor` (by `allowance`).
    `warm` is the engine's own, and lets it resume from here on a problem of the same structure.
    """

    states: tuple[State, ...]
    growth_p: Array
    growth_q: Array
    factor: Array
    excess: Array
    prices: dict[str, Array] = field(default_factory=dict)
    warm: Any = None


@dataclass(frozen=True)
class Statistics:
    """The effort of a solve. Iterations and times are summed over all its attempts.

    Attributes:
        variables: The number of variables.
        constraints: The number of constraints.
        iterations: The solver's iterations.
        attempts: The number of times that the solver was started.
        evaluation_seconds: The time spent on the equations and their derivatives.
        solver_seconds: The solver's whole time, which includes that part.

    Example:
        >>> pydpfa.solve("ieee14").statistics.attempts
        1
    """

    variables: int = 0
    constraints: int = 0
    iterations: int = 0
    attempts: int = 0
    evaluation_seconds: float = 0.0
    solver_seconds: float = 0.0


@dataclass(frozen=True)
class Solution:
    """An engine's answer. `point` is there if the status is optimal; `message` is the solver's.

    After a failure, `elastic_point` may hold the optimum of the elastic problem, and `residuals`
    has the independent check's findings at `point`. Engines leave those two alone.
    """

    status: Status
    message: str
    point: Point | None = None
    objective: float = np.nan
    statistics: Statistics = Statistics()
    elastic_point: Point | None = None
    solver: SolverName = "ipopt"
    residuals: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Attempt:
    """How to try one solve.

    For Ipopt, `ipopt` holds its options, and two fields choose a numerical form of the problem.
    `lifted` asks for branch flows as variables. `proximal` is the strength of a weak proximal term,
    which draws each generator towards its start and so picks one dispatch where many are equally
    good.

    The rest are for the grid solver. With a `barrier`, it stays near its start and begins at that
    barrier. With a `descent`, each step aims at that share of the barrier, in place of a predicted
    one. With `first_feasible`, it stops at the first feasible point.
    """

    solver: SolverName = "ipopt"
    ipopt: IpoptOptions = field(default_factory=dict)
    lifted: bool = False
    proximal: float = 0.0
    barrier: float | None = None
    descent: float | None = None
    first_feasible: bool = False
    most_iterations: int = 0


@dataclass(frozen=True)
class RetrySequence:
    """The attempts that an engine chooses for one problem.

    From a cold start, the `quick` ones come first and give up early; the `patient` ones follow if
    the problem looks feasible. The others resume from a point: `warm` from the answer to a like
    problem, `far` from one at which other limits bind, `nearby` to the local optimum next to it,
    and `from_feasible` from a feasible point without multipliers.
    """

    quick: tuple[Attempt, ...]
    patient: tuple[Attempt, ...]
    warm: Attempt
    far: Attempt
    nearby: Attempt
    from_feasible: Attempt
