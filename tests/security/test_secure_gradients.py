"""The rows of the secure dispatch, against finite differences of its power flows."""

import numpy as np
import pytest
from flow_support import QUIET
from networks import congested

from pydpfa._powerflow.records import LoadingDirection
from pydpfa._security.secure.goals import connection_growth
from pydpfa._security.secure.model import SecureModel
from pydpfa._security.secure.rows import Lineariser
from pydpfa._security.secure.variables import Variables
from pydpfa._studies.secure.run import SecureRun


@pytest.mark.parametrize(
    "options",
    [{"taps": (0.9, 1.1)}, {"shares": "pmax", "flow_limit": "current"}, {"flow_limit": "mw"}],
)
def test_every_limit_moves_as_its_row_says(options):
    given = {"branches": [3, 10], "generators": [2], "q_limits": False, **options, **QUIET}
    with SecureRun(congested().with_scaled_load(0.7), given, "gradients") as run:
        least = run.least
    model, point = SecureModel(least.model.dispatcher), least.point
    growth = connection_growth(run.case.grid, LoadingDirection.at([8], [1 + 0.3j]), 1.0)
    variables = Variables.of(point.base.system, growth)
    values = variables.values(point.state, growth.start)

    def solved(values):
        state, grown = variables.state(point.state, values), values[variables.growing]
        own = model.dispatcher.dispatched(
            state, point.base.system.settings, grown, growth.load @ grown
        )
        return own, model.dispatcher.flows(own, (-1, 0, 1, 2))

    # Away from all limits, so that no kink lies between the two points.
    middle = np.clip(values, variables.lower + 1e-3, variables.upper - 1e-3)
    before, flows = solved(middle)
    start = variables.values(before.state, before.grown)
    after, moved = solved(start + 1e-6 * np.random.default_rng(0).normal(size=len(start)))
    step = variables.values(after.state, after.grown) - start

    lineariser = Lineariser(model, variables, before, flows, 0 * start)
    every = model.excesses(flows, 1e3, 4)
    for place in (-1, 0, 1, 2):
        (rows,) = lineariser.monitored(every.keys[every.case == place])
        # A flow's second row is for its lower end.
        rows = rows.where(np.unique(rows.quantity, return_index=True)[1])
        change = moved.values(rows.case, rows.quantity) - flows.values(rows.case, rows.quantity)
        expected = rows.sign * change / model.scale[rows.quantity]
        assert len(expected) > 15 and abs(expected).max() > 1e-6
        assert rows.gradient @ step == pytest.approx(expected, abs=3e-8)
