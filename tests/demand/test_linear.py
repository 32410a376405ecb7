import numpy as np
import pytest

import gamekit as gk


def test_quantities_and_jacobian():
    demand = gk.Linear([10, 8], [[-2, 1], [0.5, -1]])
    assert demand.quantities([3, 2]).tolist() == [6, 7.5]
    assert demand.jacobian([3, 2]).tolist() == [[-2, 1], [0.5, -1]]


def test_surplus_is_the_area_under_demand():
    assert gk.Linear([10], [[-2]]).consumer_surplus([3]) == pytest.approx(4)
    demand, prices = gk.Linear([10, 8], [[-2, 1], [1, -1.5]]), np.array([3.0, 2.0])
    change = demand.consumer_surplus(prices + np.array([0.1, 0])) - demand.consumer_surplus(prices)
    assert change == pytest.approx(-0.1 * demand.quantities([3.05, 2])[0])


@pytest.mark.parametrize("slopes", [[[-2, 1], [0.5, -1]], [[-1, 1], [1, -1]]])
def test_surplus_needs_a_utility(slopes):
    with pytest.raises(gk.ModelError, match="symmetric and negative definite"):
        gk.Linear([10, 8], slopes).consumer_surplus([1, 1])


def test_bad_slopes():
    with pytest.raises(gk.InputError, match="negative diagonal"):
        gk.Linear([10, 8], [[2, -1], [-1, 2]])
    with pytest.raises(gk.InputError, match="one per pair of products"):
        gk.Linear([10, 8], [-1, -1])
    with pytest.warns(gk.GamekitWarning, match=r"slopes\[1, 1\]"):
        gk.Linear([10, 8], [[-1, 0], [0, 0]])
