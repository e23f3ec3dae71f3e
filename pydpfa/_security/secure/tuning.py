"""The tuned constants of the secure dispatch.

None can make a reported point insecure. A poor value costs time, or stops the search at a worse
optimum. Run `benchmarks/secure.py` after changing any of them. An excess over a limit is a share of
that limit, and an objective is scaled so that one p.u. of power is worth about 1.
"""

NEAR_FLOW, NEAR_VOLTAGE, NEAR_COLLAPSE = 0.03, 0.003, 0.05
"""A limit is linearised from this distance on."""
SCREENED_TIMES, ENTERING_VOLTAGE = 8.0, 5e-4
"""From so many times that distance, a sweep reports a limit's worst contingencies. One of those
joins the working set when it is estimated to be near the limit, or so near a voltage limit."""
BACK_OFF = 1e-5
"""The linear program aims this far inside each limit, so that its small error violates nothing."""
LOADING_MARGIN = 2e-4
"""The same for voltage collapse, as a share of all load. It is found to half of that."""
STEP_MISMATCH = 1e-7
"""The mismatch of the working set's power flows, in per unit. It is far below the back-off."""
ROUGH_MISMATCH = 1e-4
"""That of a sweep which only looks for the contingencies that matter."""
DOUBTFUL_VOLTAGE = 0.75
"""Below this, a power flow of either kind is tested for being the lower solution."""
COLLAPSE_WEIGHT = 100.0
"""A share of the load without a power flow counts as so many times that share of a rating."""
MOST_ROWS = 4000
"""The most limits that are linearised at one step."""

WORST_CASES = 10
"""The least violation adds up each quantity's violations in so many of its worst cases."""
BASE_CASE_WEIGHT = 100.0
"""A violation in the base case counts so many times, as nearly every contingency has it too."""
VIOLATION_WEIGHT = 10.0
"""While violation is the only objective, its weight against the cost of moving."""
FIRST_PENALTY, LAST_PENALTY = 300.0, 3e6
"""The weight of violation against any other objective. It rises while it is too low."""
PENALTY_TIMES_PRICE = 5.0
"""Once no step needs a violation, it falls back to so many times the highest price of a limit."""
RAISED_IN_VAIN = 3
"""A search goes back if so many steps in a row have raised it, and kept their violation."""
MOST_TRIES, MOST_SURPRISES, MOST_FAILURES = 8, 3, 3
"""A step is solved so many times, and so many of them for a new row or penalty. A search stops
short after so many steps in a row that could not be taken."""
MOVE_COST = 1e-5
"""For each p.u. that a variable moves. It keeps still whatever gains nothing."""

FIRST_MOVE_SHARE, FIRST_MOVE_VOLTAGE, FIRST_MOVE_ANGLE = 0.15, 0.01, 0.03
"""The first move limits: a share of a power's range, p.u. of voltage or ratio, and radians."""
WIDEN, NARROW = 1.8, 0.5
"""A move limit widens while its variable keeps its direction, and narrows when that turns."""
MENDING_MOVE = 0.3
"""After a sweep has found a new violation, the limits are at least this share of the first ones."""
GOOD_STEP, POOR_STEP, BAD_STEP = 0.5, 0.1, -3.0
"""The shares of the predicted gain above which limits may widen, below which all narrow, and below
which the step is not taken."""
LARGE_EXCESS = 4.0
"""So many times the distance from which a limit is linearised, an unexpected excess is large."""
SMALL_EXCESS = 1e-4
"""A step may keep this much without raising the penalty. The return to the limits removes it."""
MENDED_TIMES, MENDED_SHARE = 5.0, 0.005
"""The search that ignores the unavoidable violations has so many times the usual tolerance, and
does not confirm a smaller gain than this share."""

OLD_ROW_STEPS = 6
"""The earlier linearisations of a binding limit are kept for so many steps."""
SMALL_GRID, RESTART_TIMES = 1000, 6.0
"""On a grid of fewer buses, a search that has converged starts again with so many times its move
limits, until that gains nothing. Narrow limits can hide a long, gentle slope."""
RESUMED_TIMES, RESUMED_LEAST, RESUMED_STEPS = 2.0, 0.1, 16
"""From a similar optimum: so many times its move limits, at least this share of the first ones, and
half of the first round."""
STALLED_STEPS = 5
"""A search has converged if so many steps are no better, in the mean, than the so many before."""
HOPELESS_SHARE, HOPELESS_STEPS = 0.05, 3
"""A failing contingency is given up once so many steps have each made up less of what it lacks."""
FEW_CONTINGENCIES = 12
"""So few are all solved at every step."""
MOST_STEPS, MOST_ROUNDS, MOST_CORRECTIONS = 400, 40, 12
"""Of the whole search; of its sweeps over all contingencies; and of one return to the limits."""
COSTLY, COSTLY_RETRIES = 10.0, 2
"""A return to the limits that loses so many times the tolerance is followed by further steps."""
RETREAT_SHARES = 0.97, 0.9, 0.75, 0.5, 0.25, 0.1
"""A search that must end, and cannot return to the limits, tries in turn for these shares of its
gain."""
MARGINAL_SHARE, MARGINAL_VOLTAGE, MARGINAL_MVAR = 0.5, 0.003, 1e-3
"""A bus is only just at its reactive limit if its voltage is within this share of its move limit
from the set point, and at most so far. In the base case it is within so many p.u. of that limit."""
MANY_AT_LIMIT, FOLLOWING_TIMES = 20, 3.0
"""From so many buses at a reactive limit, their outputs become the variables. Their voltages may
then move so many times their move limits."""
LARGE_WORKING_SET = 60
"""From this size, a contingency that no longer matters leaves the working set."""
