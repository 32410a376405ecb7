"""Games in which the usual first-order conditions fail at an equilibrium. All have closed forms."""

import numpy as np
import pytest

import gamekit as gk
from tests.plugins.bounder.toys import Chooser, Toy, cournot, toy

C = gk.Continuous


def alone(pay, low, high, size=None, **held):
    held = {kind: (lambda x, f=f: f(x[0, "x"])) for kind, f in held.items()}
    return Toy(Chooser(0, C(low, high, size), lambda x: pay(x[0, "x"]), **held))


def bertrand(p, i):
    return (
        (p[i] - 2) * (10 - p[i]) * np.where(p[i] < p[1 - i], 1, np.where(p[i] == p[1 - i], 0.5, 0))
    )


def contest(x, i):
    return 4 * np.where(x.sum() > 0, x[i] / x.sum(), 0.5) - x[i]


def merit_order(q, i):
    """Marginal cost rises by 2 + 0.4 i at each of 5, 10, ..., 30. Firm 0 rests on its last kink."""
    steps = np.maximum(q[i] - np.arange(5, 31, 5), 0).sum()
    return (100 - q.sum()) * q[i] - (2 + 0.4 * i) * steps


def rock_paper_scissors():
    wins = np.array([[0, -1, 2], [1, 0, -1], [-2, 1, 0]])

    def player(i):
        def pay(x):
            return x[i, "x"] @ wins @ x[1 - i, "x"]

        return Chooser(i, C(0, 1, 3), pay, equal=lambda x: x[i, "x"].sum() - 1)

    return Toy(player(0), player(1))


def technology_choice():
    """Its code branches on a text label, so it is traced once for each combination."""

    def pay(x, i):
        cost, fee = {"old": (20, 0), "new": (10, 380)}[x[i, "kind"]]
        return (100 - x["x"].sum() - cost) * x[i, "x"] - fee

    decisions = {"x": C(0, 100), "kind": gk.Discrete(["old", "new"])}
    return Toy(*(Chooser(i, decisions, lambda x, i=i: pay(x, i)) for i in (0, 1)))


def entry_and_output():
    def player(i):
        def pay(x):
            return (60 - x["x"].sum()) * x[i, "x"] - 450 * x[i, "in"]

        decisions = {"x": C(0, 50), "in": gk.Discrete([0, 1])}
        return Chooser(i, decisions, pay, lambda x: 50 * x[i, "in"] - x[i, "x"])

    return Toy(player(0), player(1))


def distance(x):
    return -((x - [1, 3]) ** 2).sum()


CASES = {
    "kink": (
        toy(2, C(0, 10), lambda x, i: np.minimum(x[i], 4 + x[1 - i] / 2 - x[i])),
        8 / 3,
        8 / 3,
    ),
    "kink along a ridge": (alone(lambda x: x.min() - (x**2).sum() / 4, 0, 5, 2), 1, 1),
    "weakest link": (toy(2, C(1, 7), lambda x, i: x.min() - x[i] / 2), 1, 7),
    "jump": (alone(lambda x: np.where(x >= 3, 10, 0) - x, 0, 5), 3, 3),
    "undercutting": (toy(2, C(0, 10), bertrand), 2, 2),
    "stairs": (alone(lambda x: 3 * np.floor(x) - x**2 / 2, 0, 5.5), 3, 3),
    "cusp": (alone(lambda x: 0.1 * x - abs(x - 1) ** 0.5, -3, 3), 1, 1),
    "infinite slope": (toy(2, C(0, 10), lambda x, i: 2 * np.sqrt(x.prod()) - x[i] ** 2 / 2), 0, 1),
    "edge of the domain": (alone(lambda x: x - (4 - x) ** 1.5, 0, 10), 4, 4),
    "pole passed through": (alone(lambda x: -np.exp(-1 / x) - x, 0, 2), 0, 0),
    "logarithms": (toy(2, C(0, 10), lambda x, i: np.log(x[i] * (10 - x.sum()))), 10 / 3, 10 / 3),
    "contest": (toy(2, C(0, 10), contest), 1, 1),
    "isoelastic demand": (
        toy(2, C(0, np.inf), lambda q, i: q[i] * (90 / q.sum() - 1 - i)),
        [20, 10],
        [20, 10],
    ),
    "many kinks": (toy(2, C(0, 100), merit_order), [30, 29], [30, 29]),
    "tiny and unlimited": (
        toy(2, C(0, np.inf), lambda q, i: cournot(q * 1e9, i)),
        [32e-9, 26e-9],
        [32e-9, 26e-9],
    ),
    "flat top": (alone(lambda x: -((x - 1) ** 4), -3, 3), 1, 1),
    "at zero": (toy(2, C(-3, 3), lambda x, i: -((x[i] - x[1 - i] / 2) ** 2)), 0, 0),
    "equal peaks": (alone(np.sin, 0, 20), np.pi / 2, 4.5 * np.pi),
    "circle": (alone(np.sum, -5, 5, 2, equal=lambda x: (x**2).sum() - 2), 1, 1),
    "one feasible point": (alone(lambda x: x, -1, 1, at_least=lambda x: -(x**2)), 0, 0),
    "repeated equality": (
        alone(distance, -5, 5, 2, equal=lambda x: [x.sum() - 1, 2 * x.sum() - 2]),
        [-0.5, 1.5],
        [-0.5, 1.5],
    ),
    "squared equality": (
        alone(distance, -5, 5, 2, equal=lambda x: (x.sum() - 1) ** 2),
        [-0.5, 1.5],
        [-0.5, 1.5],
    ),
    "unequal multipliers": (toy(2, C(0, 100), cournot, lambda x: 50 - x.sum()), [16, 10], [40, 34]),
    "mixed strategies": (rock_paper_scissors(), [0.25, 0.5, 0.25] * 2, [0.25, 0.5, 0.25] * 2),
    "labels": (technology_choice(), 80 / 3, 80 / 3),
    "entry": (entry_and_output(), 0, 30),
    "no limits": (toy(3, C(-np.inf, np.inf), cournot), [27, 21, 15], [27, 21, 15]),
}


@pytest.mark.parametrize("name", CASES)
def test_bounds_close_on_the_true_range(name):
    game, lower, upper = CASES[name]
    bounds = gk.bound(game, "x")
    assert (bounds.lower <= np.add(lower, 1e-12)).all()
    assert (bounds.upper >= np.subtract(upper, 1e-12)).all()
    np.testing.assert_allclose(bounds.lower, lower, rtol=2e-4, atol=1e-5)
    np.testing.assert_allclose(bounds.upper, upper, rtol=2e-4, atol=1e-5)
    assert bounds.status == "closed"
    assert bounds.unique == (lower == upper)


def test_a_maximum_with_no_multipliers_is_kept():
    """Kuhn and Tucker's example, in which the constraints meet at a cusp."""
    game = alone(lambda x: x[0], -2, 2, 2, at_least=lambda x: [(1 - x[0]) ** 3 - x[1], x[1]])
    bounds = gk.bound(game, "x")
    assert ((bounds.lower <= [1, 0]) & (bounds.upper >= [1, 0])).all()
    assert (bounds.upper - bounds.lower < 1e-3).all()


def test_pursuit_has_no_pure_equilibrium():
    bounds = gk.bound(toy(2, C(0, 1), lambda x, i: (2 * i - 1) * (x[0] - x[1]) ** 2), "x")
    assert (bounds.status, bounds.attained, bounds.unique) == ("none_exists", (), False)
    assert (bounds.lower > bounds.upper).all()


def test_a_supremum_that_is_not_attained_is_no_equilibrium():
    assert gk.bound(alone(lambda x: np.where(x < 3, x, 0), 0, 5), "x").status == "none_exists"


def test_a_point_that_cannot_be_settled_is_kept_and_named():
    game = alone(lambda x: np.sin(x) / x - x / 100, 0, 5)  # undefined at its supremum
    bounds = gk.bound(game, "x")
    assert (bounds.status, bounds.lower[0]) == ("open", 0)
    assert "The point (0) could be neither ruled out nor confirmed" in bounds.notes[-1]


def test_players_weigh_a_kink_that_they_share_each_in_their_own_way():
    def pay(x, i):
        others = np.maximum(x[i] - np.arange(3, 9), 0).sum()  # too many kinks for variables
        return (0.2, 0.7)[i] * x[i] - np.maximum(x.sum() - 2, 0) - others

    bounds = gk.bound(toy(2, C(0, 10), pay), lambda x: x["x"].sum())
    assert bounds.lower <= 2 <= bounds.upper < bounds.lower + 1e-3


def test_a_total_is_pinned_down_though_its_terms_are_not():
    public_good = toy(6, C(0, np.inf), lambda x, i: 10 * np.sqrt(x.sum()) - x[i])
    bounds = gk.bound(public_good, lambda x: x["x"].sum())
    assert (bounds.status, bounds.unique) == ("closed", False)
    assert (bounds.lower, bounds.upper) == pytest.approx((25, 25), rel=1e-4)


def two_peaks(unit, high):
    return Chooser(
        1, C(0, high), lambda x: -(((x[1, "x"] / unit - 1) * (x[1, "x"] / unit - 5)) ** 2)
    )


@pytest.mark.parametrize(
    ("game", "unit"),
    [
        (Toy(Chooser(0, C(0, 2e6), lambda x: -((x[0, "x"] - 1e6) ** 2)), two_peaks(1e-4, 1)), 1e-4),
        (Toy(two_peaks(1e-12, np.inf)), 1e-12),
    ],
)
def test_equilibria_that_differ_in_a_tiny_decision_are_not_called_one(game, unit):
    bounds = gk.bound(game, (1, "x"), time_limit=5)
    assert not bounds.unique
    assert bounds.lower <= unit and 5 * unit <= bounds.upper
    if bounds.status == "closed":
        assert (bounds.lower, bounds.upper) == pytest.approx((unit, 5 * unit), rel=1e-3, abs=0)
    result = gk.solve(game, "bounder", find="all", time_limit=5)
    assert not result.complete or len(result.equilibria) == 2


def test_the_default_method_relaxes_a_box_that_is_slow_to_close(monkeypatch):
    from gamekit_bounder import milp

    relax, boxes = milp.relax, []

    def spy(system, box, deadline):
        boxes.extend([box, relax(system, box, np.inf)])
        raise KeyboardInterrupt

    monkeypatch.setattr(milp, "relax", spy)
    game = toy(5, C(0, 9), lambda x, i: np.sin(x[i] * x.sum()) + x[i] * (9 - x.sum()) * 9)
    gk.bound(game, "x", time_limit=None)
    before, after = boxes
    assert (after[0] >= before[0]).all() and (after[1] <= before[1]).all()


def test_forty_firms_some_of_which_stay_out():
    costs = 10 + 0.3 * np.arange(40)
    game = toy(40, C(0, np.inf), lambda q, i: (100 - q.sum() - costs[i]) * q[i])
    price = min((100 + costs[:active].sum()) / (active + 1) for active in range(41))
    bounds = gk.bound(game, "x")
    assert (bounds.status, bounds.unique) == ("closed", True)
    np.testing.assert_allclose(
        [bounds.lower, bounds.upper], [np.maximum(price - costs, 0)] * 2, atol=1e-8
    )


def test_approximate_equilibria_against_a_grid():
    grid = np.stack(np.meshgrid(*[np.linspace(15, 45, 1501)] * 2))
    allowed = np.ones(grid.shape[1:], dtype=bool)
    for i in (0, 1):
        room = 100 - grid[1 - i] - (10 + 6 * i)
        allowed &= room**2 / 4 <= 1.01 * (room - grid[i]) * grid[i]
    totals = grid.sum(axis=0)[allowed]
    bounds = gk.bound(toy(2, C(0, 100), cournot), lambda x: x["x"].sum(), epsilon=0.01)
    assert (bounds.status, bounds.unique) == ("closed", False)
    assert totals.min() - 0.05 < bounds.lower <= totals.min()
    assert totals.max() + 0.05 > bounds.upper >= totals.max()
