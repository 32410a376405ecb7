"""Every derivative written by hand, against finite differences."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gamekit as gk
from gamekit.games.design.curvature import Curvature
from gamekit.games.design.newton_step import _Piece
from gamekit.games.design.operators import SparseMinusLowRank
from gamekit.games.design.quadratic import ascend
from gamekit.games.design.revival import _Appeal
from gamekit.games.design.sales import Sales
from gamekit_mpec.program import Program
from tests.games.design.cases import Custom

KINDS = ["logit", "mixed", "by product", "budget"]


def random_game(kind, seed, bounds=None):
    """Interleaved owners, taxes, asymmetric profit weights and two attributes."""
    rng, types = np.random.default_rng(seed), 1 if kind == "logit" else 4
    quality, weights = rng.normal(1, 1, (types, 5)), rng.uniform(0.5, 2, types)
    demand = {
        "logit": lambda: gk.Logit(quality[0], rng.uniform(0.8, 1.2, 5)),
        "mixed": lambda: gk.MixedLogit(quality, rng.uniform(0.8, 1.2, 4), weights * [1, 1, 0, 1]),
        "by product": lambda: gk.MixedLogit(quality, rng.uniform(0.8, 1.2, (4, 5)), weights),
        "budget": lambda: gk.BudgetLogit(quality, rng.uniform(4, 7, 4), [0.9, 6, 8, 9], weights),
    }[kind]()
    market = gk.PricingGame(
        demand,
        rng.uniform(0.5, 1, 5),
        list("bacab"),
        price_bounds=bounds,
        unit_tax=rng.uniform(0, 0.2, 5),
        sales_tax=rng.uniform(0, 0.2, 5),
        profit_weights=[[1, 0.2, 0], [0.1, 2, 0.5], [0, 0, 1]],
    )
    technology = Custom(
        gk.Continuous(0.1, 3, size=2),
        seen=lambda x: np.stack([np.log(x), x * x[::-1] / 4], axis=1),
        positive=lambda x: 20 - x @ x,
    )
    return gk.DesignGame(market, "a", technology, rng.uniform(0, 1, (types, 2))), rng


def differences(function, point, step=1e-5):
    moves = step * np.eye(point.size)
    return np.array([(function(point + d) - function(point - d)) / (2 * step) for d in moves]).T


def close(found, expected):
    np.testing.assert_allclose(found, expected, atol=2e-6 * np.abs(expected).max())


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=4, deadline=None, derandomize=True)
@given(seed=st.integers(0, 10_000))
def test_the_market_side(kind, seed):
    game, rng = random_game(kind, seed)
    market = game.design_problem().market
    point = np.concatenate([rng.uniform(1, 4, 5), rng.uniform(0, 1, 6)])
    multipliers = rng.normal(size=5)

    def at(variables):
        return Sales(market, market.conditions(variables[5:]), variables[:5])

    sales = at(point)
    close(sales.residuals, -market.pricing_game(point[5:]).markup_map(point[:5])[0])
    close(sales.profit_gradient, differences(lambda v: at(v).profit, point))
    close(sales.jacobian.dense(), differences(lambda v: at(v).residuals, point))
    close(sales.raw_jacobian.dense(), differences(lambda v: at(v).raw_residuals, point))
    for raw, name in ((False, "jacobian"), (True, "raw_jacobian")):

        def slope(variables, name=name):
            moved = at(variables)
            return 0.7 * moved.profit_gradient + multipliers @ getattr(moved, name).dense()

        curvature = Curvature(sales, 0.7, multipliers, raw)
        close(curvature @ np.eye(11), differences(slope, point))
        close(curvature @ point, differences(slope, point) @ point)


def test_phi_keeps_its_slope_where_shares_underflow():
    game, _ = random_game("mixed", 1)
    market = game.design_problem().market

    def at(variables):
        return Sales(market, market.conditions(variables[5:]), variables[:5])

    point = np.array([2, 2000, 3, 3, 2, 0.1, 0.2, 0.3, 0.4, 1, 1.0])
    assert at(point).quantities[1] == at(point).raw_residuals[1] == 0
    close(at(point).jacobian.dense(), differences(lambda v: at(v).residuals, point))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("bounds", [None, (0, [1.5, 9, 9, 1.4, 9])])
def test_the_adjoint_gradient_and_the_reduced_hessian(kind, bounds):
    problem, design = random_game(kind, 3, bounds)[0].design_problem(), np.array([1.0, 1.5])

    def at(x):
        return problem.settle(problem.engineering.at(x), np.full(5, 2.0))

    def slope(x):
        return at(x).anticipated()[0] @ at(x).plan.feature_slopes

    here = at(design)
    assert here.held.any() == (bounds is not None)
    close(slope(design), differences(lambda x: at(x).profit, design))
    piece = _Piece(here, problem.engineering, here.sales.jacobian.dense(), here.held)
    close(piece.gradient * here.sales.stake, slope(design))
    hessian = piece._hessian(np.zeros(len(piece.rows)))
    close(hessian * here.sales.stake, differences(slope, design, 1e-4))


@pytest.mark.parametrize("kind", ["by product", "budget"])
@pytest.mark.parametrize("raw", [False, True])
def test_the_scaled_program(kind, raw):
    game, rng = random_game(kind, 5, ([0, 2.001, 2, 0, 0], [1.5, 9, 2, 2.502, 9]))
    prices = np.array([1.7, 2, 2, 2.5, 3])  # beyond a limit, in both rounded corners, fixed, free
    program = Program(game.design_problem(), np.array([1.0, 2.0]), prices, raw)
    point, multipliers = program.start, rng.normal(size=5)
    identity = np.eye(point.size)
    close(program.slope(point), differences(program.loss, point, 1e-6))
    close(program.jacobian(point).toarray(), differences(program.slacks, point, 1e-6))
    close(program.loss_hessian(point) @ identity, differences(program.slope, point, 1e-6))
    expected = differences(lambda v: multipliers @ program.jacobian(v), point, 1e-6)
    close(program.slack_hessian(point, multipliers) @ identity, expected)


@pytest.mark.parametrize("kind", KINDS)
def test_the_appeal_of_unsold_products(kind):
    appeal = _Appeal(random_game(kind, 2)[0].design_problem().market)
    features = np.array([0.1, 0.2, 0.3, 0.4, 1.0, 30.0])
    _, by_attribute, by_cost = appeal(features)
    expected = differences(lambda z: appeal(z)[0].sum(), features)
    close(np.concatenate([by_attribute.ravel(), by_cost]), expected)


def test_large_systems_are_solved_by_iteration():
    from scipy import sparse

    rng = np.random.default_rng(0)
    matrix = SparseMinusLowRank(
        sparse.eye_array(200, format="csr"), *rng.normal(0, 0.03, (2, 200, 9))
    )
    vector = rng.normal(size=200)
    np.testing.assert_allclose(matrix.dense() @ matrix.solve(vector), vector, atol=1e-10)


@pytest.mark.parametrize("seed", range(8))
def test_quadratic_programs_agree_with_slsqp(seed):
    from scipy import optimize

    rng = np.random.default_rng(seed)
    root, gradient, rows = rng.normal(size=(5, 5)), rng.normal(0, 4, 5), rng.normal(size=(8, 5))
    metric = root @ root.T + 0.1 * np.eye(5)
    values = np.concatenate([[0], rng.random(7)]) - rows @ rng.normal(size=5)
    expected = optimize.minimize(
        lambda d: d @ metric @ d / 2 - gradient @ d,
        np.zeros(5),
        jac=lambda d: metric @ d - gradient,
        method="SLSQP",
        constraints=[
            optimize.LinearConstraint(rows[:1], -values[0], -values[0]),
            optimize.LinearConstraint(rows[1:], -values[1:]),
        ],
        tol=1e-12,
    )
    twice = [0, *range(8), 3]  # repeated constraints change nothing
    found, _ = ascend(gradient, metric, rows[twice], values[twice], 2)
    np.testing.assert_allclose(found, expected.x, atol=1e-5)
