import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import gamekit as gk
from examples.heteroskedastic_logit import exponential_spread, market, polynomial_spread
from gamekit_newton.blocks import stages
from tests.user_games import (
    FIVE_FIRMS,
    FIVE_FIRMS_LIMITED,
    Agent,
    FiveFirms,
    Market,
    Producer,
    Table,
    duel,
    loyal_customers,
    solo,
)


@pytest.mark.parametrize("start", [None, {"quantity": 0}, {"quantity": 1e4}])
def test_five_firm_cournot(start):
    found = gk.solve(FiveFirms(), "newton", start=start).equilibrium
    np.testing.assert_allclose(found["quantity"], FIVE_FIRMS, atol=1e-6)


def test_a_shared_limit_gives_equal_multipliers():
    result = gk.solve(FiveFirms(100), "newton", find=2, starts=3)
    quantity = result.equilibrium["quantity"]
    np.testing.assert_allclose(quantity, FIVE_FIRMS_LIMITED, atol=5e-5)
    price = 50 ** (1 / 1.1)
    marginal_profit = price * (1 - quantity[2] / 110) - 6 - quantity[2] / 5
    assert result.equilibrium.details["shadow_prices"] == pytest.approx([marginal_profit])
    assert not result.complete


def test_random_starts_give_the_two_nash_equilibria_and_nothing_else():
    result = gk.solve(loyal_customers(3.653), "newton", find=100, starts=100)
    prices = sorted(each["price"].tolist() for each in result.equilibria)
    np.testing.assert_allclose(prices, [[1.318220] * 2, [3.345744] * 2], atol=1e-6)


@pytest.mark.parametrize(
    ("spread", "log_tax", "prices"),
    [
        (exponential_spread, 0, [1.68834]),
        (exponential_spread, 0.12, [2.08239, 2.76688, 3.00783]),
        (exponential_spread, 0.2, [3.67846]),
        (polynomial_spread, 0, [1.75464]),
        (polynomial_spread, 0.12, [2.08112]),
        (polynomial_spread, 0.2, [3.13342]),
    ],
)
def test_heteroskedastic_logit_with_its_unstable_equilibrium(spread, log_tax, prices):
    result = gk.solve(market(log_tax, spread), "newton", find=3, starts=40)
    np.testing.assert_allclose(sorted(e["price"][0] for e in result.equilibria), prices, atol=6e-6)


@pytest.mark.parametrize(
    ("spread", "inside", "outside"),
    [
        (exponential_spread, (0.1187, 0.1318), (0.1183, 0.1322)),
        (polynomial_spread, (0.1606, 0.1631), (0.1602, 0.1635)),
    ],
)
def test_the_range_of_taxes_with_three_equilibria(spread, inside, outside):
    for taxes, count in ((inside, 3), (outside, 1)):
        for log_tax in taxes:
            result = gk.solve(market(log_tax, spread), "newton", find=3, check="local")
            assert len(result.equilibria) == count


@pytest.mark.parametrize(
    ("game", "answer"),
    [
        (solo(lambda y: -np.sqrt(y), 0, 4), [0]),
        (solo(lambda y: -y * np.log(y), 0, 1), [1 / np.e]),
        (
            solo(lambda y: np.log(y) @ [1, 2, 3], 0, 1, 3, equalities=lambda y: y.sum() - 1),
            [1 / 6, 1 / 3, 1 / 2],
        ),
        (solo(lambda y: -y @ y, size=2, equalities=lambda y: [y.sum() - 2] * 2), [1, 1]),
        (duel(lambda a, b: a * b, lambda a, b: -a * b, -1, 2), [0, 0]),
        (duel(lambda a, b: -((a - 30) ** 2), lambda a, b: -((b - a / 2) ** 2)), [10, 5]),
    ],
)
def test_edges_duplicates_and_payoffs_of_zero(game, answer):
    np.testing.assert_allclose(gk.solve(game, "newton").equilibrium["y"], answer, atol=1e-9)


def test_discrete_and_continuous_decisions_together():
    def profit(x, firm):
        return x[firm, "on"] * ((90 - x["on"] @ x["q"]) * x[firm, "q"] - 1000)

    decisions = {"on": gk.Discrete([0, 1]), "q": gk.Continuous(0, 100)}
    game = Table(*(Agent(i, decisions, lambda x, i=i: profit(x, i)) for i in (0, 1)))
    found = gk.solve(game).equilibrium
    assert found["on"].sum() == 1
    assert found["on"] @ found["q"] == pytest.approx(45)


def quadratic_game(seed, unit, limit, capped):
    """Three players with two decisions each, and the matrices of their stacked gradient."""
    rng = np.random.default_rng(seed)
    root, linear = rng.normal(size=(6, 6)), 5 * rng.normal(size=6)
    matrix = root @ root.T + 0.5 * np.eye(6)
    if not capped:  # rivals' effects need not be symmetric
        skew = np.triu(rng.normal(size=(6, 6))) * (1 - np.kron(np.eye(3), np.ones((2, 2))))
        matrix += skew - skew.T

    def payoff(x, own):
        y = x["y"] / unit
        return y[own] @ (linear[own] - matrix[own] @ y + matrix[own, own] @ y[own] / 2)

    def player(i):
        own, cap = slice(2 * i, 2 * i + 2), (lambda x: unit - x[i, "y"].sum()) if capped else None
        decisions = {"y": gk.Continuous(-limit * unit, limit * unit, 2)}
        return Agent(i, decisions, lambda x: payoff(x, own), inequalities=cap)

    return Table(*map(player, range(3))), matrix, linear


@given(seed=st.integers(0, 10**6), unit=st.sampled_from([1e-4, 1, 1e6]))
def test_unconstrained_quadratic_games_agree_with_a_linear_solve(seed, unit):
    game, matrix, linear = quadratic_game(seed, unit, np.inf, capped=False)
    found = gk.solve(game, "newton", check="local").equilibrium
    np.testing.assert_allclose(found["y"] / unit, np.linalg.solve(matrix, linear), 1e-8, 1e-9)


@given(seed=st.integers(0, 10**6), unit=st.sampled_from([1e-4, 1, 1e6]))
def test_constrained_potential_games_agree_with_cvxpy(seed, unit):
    game, matrix, linear = quadratic_game(seed, unit, 2, capped=True)
    y = cp.Variable(6)
    potential = cp.Maximize(linear @ y - cp.quad_form(y, matrix) / 2)
    problem = cp.Problem(potential, [cp.abs(y) <= 2, y[::2] + y[1::2] <= 1])
    problem.solve(cp.CLARABEL, tol_gap_abs=1e-12, tol_gap_rel=1e-12, tol_feas=1e-12)
    np.testing.assert_allclose(gk.solve(game, "newton").equilibrium["y"] / unit, y.value, atol=1e-6)


def test_blocks_come_in_the_order_of_their_dependence():
    pattern = sparse.csc_array([[1, 0, 0, 1], [0, 1, 1, 0], [0, 1, 1, 0], [0, 1, 0, 1]])
    assert [each.tolist() for each in stages(pattern)] == [[1, 2], [3], [0]]


def test_a_long_sparse_ring():
    def payoff(x):
        y = x["y"]
        return y.sum() - y @ y - ((y - np.roll(y, 1)) ** 2).sum() - (y**4).sum()

    found = gk.solve(Table(Agent(0, {"y": gk.Continuous(0, 9, 200)}, payoff)), check="local")
    root = next(each.real for each in np.roots([4, 0, 2, -1]) if not each.imag)
    np.testing.assert_allclose(found.equilibrium["y"], root)


def test_many_players_some_of_whom_stay_out():
    costs = np.linspace(10, 40, 160)
    found = gk.solve(Market(tuple(map(Producer, range(160), costs))), check="local").equilibrium
    price = ((100 + costs.cumsum()) / np.arange(2, 162)).min()
    np.testing.assert_allclose(found["quantity"], np.maximum(price - costs, 0), atol=1e-9)
