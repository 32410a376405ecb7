from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from gamekit.games.markov.chain import long_run_shares
from gamekit_bounder.markov.curves import Rows
from gamekit_bounder.markov.long_run import Chains
from gamekit_bounder.neighbourhoods import Neighbourhoods


@given(st.integers(0, 10_000))
def test_any_weights_keep_any_solution(seed):
    rng = np.random.default_rng(seed)
    linear, rising, falling = (
        rng.normal(size=(4, n)) * (rng.random((4, n)) < 0.7) for n in (3, 2, 2)
    )
    for _ in range(20):
        point, equal = rng.uniform(-2, 2, 3), rng.random(4) < 0.7
        offset = -(linear @ point + rising @ np.exp(point[1:]) + falling @ np.exp(-point[1:]))
        rows = Rows(offset + ~equal * rng.random(4), linear, rising, falling, equal, np.zeros(4))
        box = point + np.array([[-1], [1]]) * 10 ** rng.uniform(-6, 0.5, (2, 3))
        with np.errstate(all="ignore"):
            assert rows.cut(rng.normal(size=(30, 4)), box)
        assert ((box[0] <= point) & (point <= box[1])).all()


def test_long_run_limits_are_those_of_the_extreme_chains():
    rng, states = np.random.default_rng(0), np.arange(4)
    targets = np.array([np.minimum(states + 1, 3), np.maximum(states - 1, 0)])
    ups, figures = np.sort(rng.uniform(0.1, 0.9, (2, 4)), axis=0), rng.normal(size=4)
    averages = [
        long_run_shares(np.array([up, 1 - up]), targets, states) @ figures
        for up in map(np.array, product(*ups.T))
    ]
    chains = Chains(np.stack([ups, 1 - ups[::-1]], axis=1), targets, states)
    assert chains.average(np.array([figures] * 2)) == pytest.approx((min(averages), max(averages)))


@pytest.mark.parametrize("coupling", [0.0, 0.4])
def test_neighbourhoods_solve_a_long_sparse_system(coupling):
    count, seen = 120, []
    order = np.random.default_rng(0).permutation(count)
    matrix = sparse.diags_array([0.5, 1, coupling], offsets=[-1, 0, 1], shape=(count, count))
    matrix = matrix.toarray()[order]

    def narrow(part, box, deadline):
        seen.append(part.variables.size)
        outside = np.setdiff1d(np.arange(count), part.variables)
        inverse = np.linalg.inv(matrix[np.ix_(part.rows, part.variables)])
        effect = inverse @ matrix[np.ix_(part.rows, outside)]
        centre = inverse.sum(axis=1) - effect @ box[:, outside].mean(axis=0)
        reach = np.abs(effect) @ np.diff(box[:, outside], axis=0)[0] / 2
        wanted = np.isin(part.variables, part.targets)
        box[:, part.targets] = np.clip([centre - reach, centre + reach], *box[:, part.variables])[
            :, wanted
        ]
        return True

    # The strong diagonal is matched to each variable, so that every neighbourhood is solvable.
    graph = Neighbourhoods(sparse.csr_array(matrix), (order, np.arange(count)), sizes=(6, 12))
    box = np.repeat([[-50.0], [50.0]], count, axis=1)
    assert graph.tighten(box, narrow)
    assert box == pytest.approx(np.array([np.linalg.solve(matrix, np.ones(count))] * 2), abs=1e-8)
    assert max(seen) <= 12
    assert len(Neighbourhoods(sparse.csr_array(matrix)).blocks) == (1 if coupling else count)
    assert not graph.tighten(box, lambda part, box, deadline: False)
