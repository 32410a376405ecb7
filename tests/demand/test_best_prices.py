"""Exact best responses to simulated customers, against brute force."""

import itertools
import time
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gamekit as gk
from gamekit.demand.best_prices import methods
from gamekit.model import Layout


def reply(game, prices, firm=0, **options):
    x = Layout(game).profile({"price": prices})
    decisions = game.exact_reply(game.players[firm], x, **options)
    return None if decisions is None else x.replace(game.players[firm], decisions)["price"]


def payoffs_by_hand(game, points, firm=0):
    """One firm's payoff at each row of `points`, from the definitions alone."""
    demand, points = game.demand, np.atleast_2d(points)[:, None, None, :]
    if demand.budgets is None:
        utility = demand.quality - demand.price_sensitivity * points
    else:
        with np.errstate(divide="ignore"):
            left = np.log1p(-np.minimum(points / demand.budgets, 1))
        utility = demand.quality + demand.price_sensitivity * left
    best = utility.max(axis=-1)
    taken = utility.argmax(axis=-1)[..., None] == np.arange(demand.size)
    taken &= ((best >= demand.outside) & (best > -np.inf))[..., None]
    sales = np.einsum("c,pcdj->pj", demand.weights, taken) / demand.quality.shape[1]
    firms = list(dict.fromkeys(game.owners))
    weights = np.eye(len(firms)) if game.profit_weights is None else game.profit_weights
    stakes = weights[firm, [firms.index(each) for each in game.owners]]
    margins = points[:, 0, 0] / (1 + game.sales_tax) - game.unit_tax - game.costs
    return (stakes * margins * sales).sum(axis=1)


def tied_game(rng, own):
    """Whole numbers, so that ties abound, with every option that shapes a reply."""
    size, shape = own + 2, (3, 3, own + 2)
    quality = np.where(rng.random(shape) < 0.1, -np.inf, rng.integers(0, 7, shape))
    sensitivity = [1.0, rng.choice([1, 2], size), rng.choice([1, 1, 1, 2, 0, -1], shape)][
        rng.integers(3)
    ]
    owners = rng.permutation([0] * own + [1, rng.integers(2)]).tolist()
    low = rng.integers(-1, 3, size).astype(float)
    high = low + rng.integers(1, 6, size)
    spare = np.flatnonzero(np.array(owners) == 0)[own:]
    high[spare] = low[spare]  # a product of the firm's own, at a fixed price
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gk.GamekitWarning)
        demand = gk.SimulatedChoice(
            quality, sensitivity, rng.integers(-1, 2, (3, 3)), [1, 2, rng.integers(4)]
        )
    stake = rng.choice([0, 0, 0.5, 2, -0.5])
    game = gk.PricingGame(
        demand,
        rng.integers(0, 3, size),
        owners,
        (low, high),
        unit_tax=rng.choice([0, 0.5]),
        sales_tax=rng.choice([0, 0.25]),
        profit_weights=[[1, stake], [stake, 1]],
    )
    return game, np.floor(rng.uniform(low, high)), list(dict.fromkeys(owners)).index(0)


@settings(max_examples=150)
@given(st.integers(0, 10**6), st.sampled_from([1, 2]))
def test_no_price_on_or_beside_a_tie_beats_the_reply(seed, own):
    game, prices, firm = tied_game(np.random.default_rng(seed), own)
    (low, high), products = game.price_bounds, game.players[firm].products
    nudges = np.array([-3e-9, -1e-9, 0, 1e-9])
    axes = [
        np.unique(np.clip(np.arange(-1, 8, 0.5)[:, None] + nudges, low[j], high[j]))
        if j in products
        else [prices[j]]
        for j in range(prices.size)
    ]
    best = reply(game, prices, firm)
    assert ((low <= best) & (best <= high)).all()
    tried = payoffs_by_hand(game, list(itertools.product(*axes)), firm).max()
    assert payoffs_by_hand(game, best, firm)[0] >= tried - 1e-9


@given(st.integers(0, 10**6), st.sampled_from([1, 2, 3]), st.sampled_from([1e-6, 1, 1e6]))
def test_no_limits_is_the_same_as_distant_limits(seed, own, unit):
    rng = np.random.default_rng(seed)
    demand = gk.MixedLogit(rng.uniform(0, 3, (2, own + 1)), rng.uniform(0.5, 2, 2) / unit).simulate(
        15, seed
    )
    costs, stake = unit * rng.uniform(0, 1, own + 1), rng.choice([0, 0.6, -0.6])
    values = []
    for bounds in (
        (None, None),
        (-30 * unit, 100 * unit),
        (-30 * unit, [None] + [100 * unit] * own),
    ):
        game = gk.PricingGame(
            demand, costs, [0] * own + [1], bounds, profit_weights=[[1, stake], [0, 1]]
        )
        values.append(payoffs_by_hand(game, reply(game, np.full(own + 1, 2.0 * unit)))[0])
    assert values == pytest.approx([values[1]] * 3, rel=1e-9)


@pytest.mark.parametrize(("own", "draws"), [(2, 1500), (3, 100)])
@pytest.mark.parametrize("stake", [0, 0.4])
def test_the_grids_change_nothing_but_the_speed(own, draws, stake, monkeypatch):
    rng = np.random.default_rng(own)
    sensitivity = np.outer([0.5, 2], rng.uniform(0.7, 1.4, own + 1))
    demand = gk.MixedLogit(rng.uniform(1, 4, (2, own + 1)), sensitivity, [1, 4]).simulate(draws, 1)
    game = gk.PricingGame(demand, 0.3, [0] * own + [1], profit_weights=[[1, stake], [0, 1]])
    used = []
    search_grids = methods.search_grids
    monkeypatch.setattr(methods, "search_grids", lambda *each: used.append(search_grids(*each)))
    with_grids = reply(game, np.full(own + 1, 2.0))
    monkeypatch.setattr(methods, "common_proportions", lambda people: None)
    without = reply(game, np.full(own + 1, 2.0))
    assert len(used) == 1
    assert payoffs_by_hand(game, with_grids) == pytest.approx(
        payoffs_by_hand(game, without), rel=1e-10
    )


@pytest.mark.parametrize("own", [1, 2])
def test_budgets(own):
    rng = np.random.default_rng(own)
    closed = gk.BudgetLogit(rng.uniform(1, 4, (3, own + 1)), [1.5, 2, 3], [4, 7, 10])
    game = gk.PricingGame(closed.simulate(20, 0), 1, [0] * own + [1])
    grid = [
        (*each, 3)
        for each in itertools.product(np.linspace(1, 10, 4000 // 45 ** (own - 1)), repeat=own)
    ]
    best = payoffs_by_hand(game, reply(game, np.full(own + 1, 3.0)))[0]
    assert best >= payoffs_by_hand(game, grid).max() > 0.95 * best


def test_a_tie_is_won_at_the_threshold_and_lost_just_below_it():
    game = gk.PricingGame(gk.SimulatedChoice([[[10, 10]]], 1), [0, 0])
    assert reply(game, [1, 4], 0)[0] == 4
    assert reply(game, [1, 20], 0)[0] == 10
    undercut = reply(game, [4, 1], 1)
    assert 4 - 1e-14 < undercut[1] < 4
    assert game.demand.quantities(undercut).tolist() == [0, 1]


def test_a_firm_that_cannot_profit_breaks_even():
    game = gk.PricingGame(gk.SimulatedChoice([[[1, 5]]], 1), [3, 0])
    assert reply(game, [9, 1])[0] == 3


@pytest.mark.parametrize(
    ("sensitivity", "outside"), [([[1], [0]], 0), ([[1], [-0.1]], 50), (1, [[0, -np.inf]])]
)
@pytest.mark.filterwarnings("ignore::gamekit.errors.GamekitWarning")
def test_a_customer_who_buys_at_any_price_needs_an_upper_limit(sensitivity, outside):
    demand = gk.SimulatedChoice(np.full((1, 2, 1), 3.0), sensitivity, outside)
    with pytest.raises(gk.UnboundedPayoffError, match="any price.*price_bounds"):
        gk.solve(gk.PricingGame(demand, [0]))
    assert gk.solve(gk.PricingGame(demand, [0], price_bounds=(0, 900))).equilibrium["price"] == 900


def test_a_customer_who_must_buy_is_no_trouble_where_there_is_another_offer():
    demand = gk.SimulatedChoice([[[5, 3]]], 1, -np.inf)
    assert reply(gk.PricingGame(demand, 0), [1, 4])[0] == 6
    both = gk.PricingGame(demand, 0, [0, 0], (0, [None, 4]))
    assert payoffs_by_hand(both, reply(both, [1, 1])) == pytest.approx(6)


def test_only_a_long_reply_gives_up_at_its_deadline():
    past = time.monotonic() - 1
    short = gk.PricingGame(gk.Logit([2, 3], 1).simulate(200, 0), 0, [0, 0])
    assert reply(short, [1, 1], deadline=past) == pytest.approx(reply(short, [1, 1]))
    long = gk.PricingGame(gk.Logit([2, 3, 2, 3], 1).simulate(1000, 0), 0, [0] * 4)
    assert reply(long, [1] * 4, deadline=past) is None


def test_too_many_prices_are_searched_and_never_called_proven():
    closed = gk.Logit(np.linspace(1, 2, 12), 1)
    found = gk.solve(gk.PricingGame(closed.simulate(400, 0), 0, [0] * 12)).equilibrium
    assert found.check.verdict == "searched"
    assert found.payoffs[0] >= gk.solve(gk.PricingGame(closed, 0, [0] * 12)).equilibrium.payoffs[0]
