import numba
import numpy as np
import pytest

from pydpfa._graph import minimum_degree
from pydpfa._sparse import lu
from pydpfa._sparse.pattern import INDEX, analyse, in_order

# Only compiled code can call these, so the test compiles them for itself.
factorise, spread = (numba.njit(own.py_func) for own in (lu.factorise, lu.spread))


@numba.njit
def solve(pattern, lower, upper, x, by_transposed):
    lu.forward(pattern, lower, x)
    lu.backward(pattern, upper, x)
    lu.forward_transposed(pattern, upper, by_transposed)
    lu.backward_transposed(pattern, lower, by_transposed)


def load(pattern, matrix, lower, upper, stale):
    """Write a dense matrix of blocks, which is by position, into the stale columns."""
    for column in np.flatnonzero(stale):
        for block in range(pattern.starts[column], pattern.starts[column + 1]):
            lower[block] = matrix[pattern.rows[block], column].ravel()
            upper[block] = matrix[column, pattern.rows[block]].ravel()


@pytest.mark.parametrize("seed", range(4))
def test_whole_and_renewed_factors_solve_as_lapack_does(seed):
    random, count = np.random.default_rng(seed), 40
    start, end = random.integers(count, size=(2, 55))
    pattern = analyse(count, start, end)
    matrix, (one, other) = np.zeros((count, count, 2, 2)), pattern.position[[start, end]]
    matrix[one, other], matrix[other, one] = random.normal(size=(2, len(one), 2, 2))
    # A pivot's first entry is 0, as that of a purely resistive bus is.
    matrix[range(count), range(count)] = [[0, 9], [-9, 1]]
    lower, upper = np.zeros((2, len(pattern.rows), 4))
    stale = np.ones(count, bool)
    for changed in (3, 20, None):
        load(pattern, matrix, lower, upper, stale)
        factorise(pattern, lower, upper, stale, np.empty(count, np.uint32))
        x = random.normal(size=(count, 2))
        dense = matrix.transpose(0, 2, 1, 3).reshape(2 * count, 2 * count)
        expected = [np.linalg.solve(own, x.ravel()) for own in (dense, dense.T)]
        solve(pattern, lower, upper, x, y := x.copy())
        assert np.array([x.ravel(), y.ravel()]) == pytest.approx(np.array(expected), abs=1e-10)
        if changed:
            matrix[changed, changed] *= 2
            stale = np.arange(count) == changed
            spread(pattern, stale)
            assert stale.sum() < count / 2


def test_sorting_the_columns_by_level_adds_no_block():
    start, end = np.random.default_rng(0).integers(1500, size=(2, 1900)).astype(INDEX)
    unsorted = in_order(minimum_degree(1500, start, end).astype(INDEX), start, end)
    pattern = analyse(1500, start, end)
    assert not np.array_equal(pattern.order, unsorted.order)
    assert len(pattern.rows) == len(unsorted.rows)
