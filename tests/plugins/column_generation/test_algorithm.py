"""Algorithm 1, on simulated markets and on users' games."""

import itertools

import attrs
import numpy as np
import pytest

import gamekit as gk
from gamekit_column_generation import oracle
from tests.user_games import FIVE_FIRMS, FiveFirms, Market, duel, loyal_customers, matrix_game

NAME = "column-generation"
LOGIT = gk.Logit([5, 4], 0.1)


def true_epsilon(demand, prices):
    """For single-product firms without costs: try each customer's reservation price."""
    values = (demand.quality[0] - demand.outside[0][:, None]) / demand.price_sensitivity.item()
    gains = []
    for firm, price in enumerate(prices):
        limits = values[:, firm] - np.delete(values - prices, firm, axis=1).max(axis=1, initial=0)
        best = (np.sort(limits)[::-1] * np.arange(1, limits.size + 1)).max() / limits.size
        gains.append(best / (price * demand.quantities(prices)[firm]) - 1)
    return max(gains)


@pytest.mark.parametrize("bounds", [None, (0, 100)])
@pytest.mark.parametrize("seed", range(3))
def test_five_distinct_solutions_on_a_thousand_draws(seed, bounds):
    demand = LOGIT.simulate(1000, seed)
    result = gk.solve(gk.PricingGame(demand, [0, 0], price_bounds=bounds), find=5)
    assert (result.status, result.solver, result.complete) == ("solved", NAME, False)
    assert len(result.equilibria) == 5
    for each in result.equilibria:
        assert each.check.verdict == "proven"
        assert each.check.epsilon == pytest.approx(true_epsilon(demand, each["price"]), abs=1e-12)
        assert each.check.epsilon <= 0.01
    for first, second in itertools.combinations(result.equilibria, 2):
        assert np.abs(second["price"] / first["price"] - 1).max() > 0.005


def test_the_same_seed_gives_the_same_answer():
    game = gk.PricingGame(LOGIT.simulate(500, 0), 0)
    first, second = (
        [each["price"] for each in gk.solve(game, find=4, seed=5).equilibria] for _ in "ab"
    )
    assert np.array_equal(first, second)


def test_epsilon_grows_only_when_the_caller_gave_none():
    demand = LOGIT.simulate(50, 0)
    game = gk.PricingGame(demand, 0)
    grown = gk.solve(game, NAME, find=2)
    assert len(grown.equilibria) == 2
    assert "ε was raised" in grown.notes[0]
    for each in grown.equilibria:
        assert each.check.epsilon == pytest.approx(true_epsilon(demand, each["price"]))
        assert 0.01 < each.check.epsilon <= each.details["epsilon_allowed"]
    for options in ({"epsilon": 0.01}, {"max_epsilon": 0.01}):
        strict = gk.solve(game, NAME, starts=4, **options)
        assert strict.status == "not_found"
        assert "closest point" in strict.notes[0]
        assert strict.rejected[0].check.epsilon > 0.01


@pytest.mark.parametrize("costs", [[0, 0], [1, 1], [1, 2], [2, 1]])
def test_bertrand_competition_ends_at_the_higher_cost(costs):
    found = gk.solve(gk.PricingGame(gk.SimulatedChoice([[[10, 10]]], 1), costs)).equilibrium
    assert found["price"] == pytest.approx([max(costs)] * 2)
    assert found.check.epsilon < 1e-9


def test_a_firm_with_no_sales_or_a_loss_does_not_break_epsilon():
    demand = gk.Logit([5, 4, 4], 0.1).simulate(3000, 0)
    idle = gk.solve(gk.PricingGame(demand, [0, 0, 500])).equilibrium
    assert idle.payoffs[2] == 0
    losing = gk.solve(
        gk.PricingGame(demand, [0, 0, 30], price_bounds=(0, [99, 99, 20]))
    ).equilibrium
    assert losing.payoffs[2] < 0
    assert 0 <= idle.check.epsilon <= 0.01
    assert 0 <= losing.check.epsilon <= 0.01


@pytest.mark.parametrize("firms", [1, 3, 8])
def test_any_number_of_firms(firms):
    demand = gk.Logit(np.linspace(2, 3, firms), 1).simulate(3000, 0)
    found = gk.solve(gk.PricingGame(demand, 0), epsilon=0.03).equilibrium
    assert found.check.epsilon == pytest.approx(true_epsilon(demand, found["price"]), abs=1e-12)


def test_prices_in_other_units_give_the_same_solution():
    base = gk.solve(gk.PricingGame(LOGIT.simulate(20_000, 0), 1)).equilibrium["price"]
    for unit in (1e-5, 1e6):
        game = gk.PricingGame(gk.Logit([5, 4], 0.1 / unit).simulate(20_000, 0), unit)
        assert gk.solve(game).equilibrium["price"] == pytest.approx(base * unit, rel=0.01)


def test_users_games():
    assert gk.solve(Market(), NAME, epsilon=0).equilibrium["quantity"] == pytest.approx([32, 26])
    assert gk.solve(FiveFirms(), NAME).equilibrium["quantity"] == pytest.approx(
        FIVE_FIRMS, rel=0.01
    )
    found = gk.solve(loyal_customers(3.653), NAME, find=2, separation=0.3).equilibria
    assert sorted(each["price"][0] for each in found) == pytest.approx([1.3182, 3.3457], rel=0.01)


def test_the_subgame_finds_what_best_responses_spiral_away_from():
    game = duel(lambda a, b: 10 - (a - 2 * b + 1) ** 2, lambda a, b: 10 - (b + 2 * a - 3) ** 2)
    assert gk.solve(game, NAME, epsilon=1e-3).equilibrium["y"] == pytest.approx([1, 1], abs=0.07)


def test_finite_games():
    both = gk.solve(matrix_game([[2, 0], [0, 1]], [[1, 0], [0, 2]]), NAME, find="all")
    assert sorted(each["move"].tolist() for each in both.equilibria) == [[0, 0], [1, 1]]
    assert not both.complete
    pennies = np.array([[1, -1], [-1, 1]])
    assert gk.solve(matrix_game(pennies, -pennies), NAME).status == "not_found"


def test_a_shared_constraint_is_kept():
    assert gk.solve(FiveFirms(total=100), NAME).equilibrium["quantity"].sum() == pytest.approx(
        100, abs=0.1
    )


def test_restrictions_are_met():
    class Dear(gk.EquilibriumCondition):
        def inequalities(self, game, x):
            return x["price"][0] - 23.5

    result = gk.solve(gk.PricingGame(LOGIT.simulate(2000, 0), 0), restrictions=[Dear()])
    assert result.equilibrium["price"][0] >= 23.5


def test_what_is_declined():
    @attrs.frozen
    class Stationary(Market):
        conditions = (gk.FirstOrder(),)

    @attrs.frozen
    class SelfChecking(Market):
        def own_check(self, x, request):
            return gk.Check("proven")

    for game, reason in ((Stationary(), "Nash"), (SelfChecking(), "deviation")):
        with pytest.raises(gk.NoSolverError, match=reason):
            gk.solve(game, NAME)


def test_asking_for_all_gives_a_sample():
    result = gk.solve(gk.PricingGame(LOGIT.simulate(1000, 0), 0), find="all", starts=3)
    assert (result.solver, result.complete) == (NAME, False)
    assert len(result.equilibria) >= 3
    assert "only a sample" in result.notes[-1]


@pytest.mark.parametrize(
    "option", [{"replies": "slow"}, {"separation": -1}, {"starts": None}, {"max_iterations": 0}]
)
def test_bad_options(option):
    with pytest.raises(gk.InputError, match=next(iter(option))):
        gk.solve(Market(), NAME, **option)


def test_ctrl_c_and_the_time_limit_keep_what_was_found():
    def interrupt(task, done, total):
        if done == 2:
            raise KeyboardInterrupt

    game = gk.PricingGame(LOGIT.simulate(1000, 0), 0)
    result = gk.solve(game, find=5, progress=interrupt)
    assert (result.status, len(result.equilibria)) == ("stopped", 2)
    assert gk.solve(game, find=10**6, time_limit=0.2).status == "stopped"


def test_a_search_that_runs_out_of_time_says_how_close_it_came(monkeypatch):
    late = []
    monkeypatch.setattr(gk.Search, "expired", property(lambda search: len(late) > 3))
    game = gk.PricingGame(LOGIT.simulate(50, 0), 0)
    result = gk.solve(game, epsilon=0.001, progress=lambda *step: late.append(step))
    assert (result.status, result.equilibria) == ("stopped", ())
    assert "The closest point leaves a gain of" in result.notes[0]


@pytest.mark.parametrize("seed", range(2))
def test_rough_replies_in_many_prices_never_decide_a_solution(seed, monkeypatch):
    # The roughest reply of all stays put, so that every profile looks like an equilibrium.
    monkeypatch.setattr(oracle, "by_search", lambda problem, start, *args, **options: start)
    game = gk.PricingGame(gk.Logit([3, 2, 1, 2], 1).simulate(100, seed), 1, [0, 0, 0, 1])
    result = gk.solve(game, NAME, epsilon=0.1)
    assert not result.rejected
    found = result.equilibrium
    assert found.check.verdict == "proven"
    grid = np.array(list(itertools.product(np.linspace(1, 6, 21), repeat=3)))
    prices = np.column_stack([grid, np.full(len(grid), found["price"][3])])
    utility = game.demand.quality - prices[:, None]
    chosen = utility.argmax(axis=2)
    sold = (chosen < 3) & (utility.max(axis=2) >= game.demand.outside)
    best = ((np.take_along_axis(prices, chosen, 1) - 1) * sold).mean(axis=1).max()
    assert best / found.payoffs[0] - 1 <= found.check.epsilon <= 0.1


def test_newton_is_not_tried_on_a_step_function():
    with pytest.raises(gk.NoSolverError, match="step function"):
        gk.solve(gk.PricingGame(LOGIT.simulate(50, 0), 0), "newton")
