"""Every operation of a graph: the relaxed problem admits each true point, and little else."""

import math
from fractions import Fraction

import numpy as np
import pytest

from gamekit.calculus.graph import Graph
from gamekit.calculus.operations import OPERATIONS
from gamekit.calculus.program import Program
from gamekit.conditions.system import Pair, Row, System
from gamekit_bounder.milp import relax
from gamekit_bounder.milp.problem import Empty, Form, Problem, combine
from gamekit_bounder.milp.region import Region
from gamekit_bounder.milp.requirements import conditions
from gamekit_bounder.milp.solving import Linear, Mixed

BINARY = ("product", "max", "gate")
POWERS = [2, 3, -1, -2, Fraction(1, 2), Fraction(-3, 2)]


@pytest.fixture(autouse=True)
def quiet():
    with np.errstate(all="ignore"):
        yield


def plane(low, high):
    graph = Graph()
    system = System(graph, 2, 0, np.array(low, dtype=float), np.array(high, dtype=float))
    return system, graph, graph.variable(), graph.variable()


def applied(graph, op, first, second):
    if not isinstance(op, str):
        return graph.power(first, op)
    if op == "gate":
        return graph.gate(graph.apply("positive", first), second)
    return graph.apply(op, first, second) if op in BINARY else graph.apply(op, first)


def outcome_at(system, point, pieces, seed):
    """The relaxed range of the outcome, with envelopes for the whole box but the point fixed."""
    region = Region(system, np.array([system.floor, system.ceiling]))
    made = region.formulate([], pieces, 2, np.random.default_rng(seed))
    for node, value in zip(made.variables, point, strict=True):
        made.problem.require(made.forms[node], value, value)
    form = made.forms.get(made.outcome[0])
    if form is None:
        return -math.inf, math.inf
    mixed, binaries = Mixed(made.problem, 200), made.problem.binaries
    lower, upper = (mixed.least(combine([(s, form)]), binaries, 0, math.inf) for s in (1, -1))
    return lower.bound, -upper.bound


@pytest.mark.parametrize("op", [*OPERATIONS, *POWERS], ids=str)
def test_each_operation_is_enclosed_tightly(op):
    positive = op == "log" or op in POWERS[2:]
    system, graph, x, y = plane([0.5 if positive else -2, -1], [3, 2])
    system.outcome = [applied(graph, op, x, y)]
    program = Program(graph, system.outcome)
    span = np.diff(program.ranges(np.array([[system.floor], [system.ceiling]]))[:, 0, 0])[0]
    for point in np.random.default_rng(0).uniform(system.floor, system.ceiling, (3, 2)):
        lower, upper = outcome_at(system, point, 12, 0)
        assert lower <= program.values(point[None])[0, 0] <= upper
        assert op == "spike" or upper - lower < 0.05 * span


def random_expression(graph, rng, leaves, depth):
    if not depth:
        weights = rng.normal(size=len(leaves)) * (rng.random(len(leaves)) < 0.7)
        return graph.linear(
            zip(map(Fraction, weights), leaves, strict=True), Fraction(rng.normal())
        )
    first, second = (random_expression(graph, rng, leaves, depth - 1) for _ in range(2))
    kinds = [*set(OPERATIONS) - {"spike"}]
    kinds = sorted(kinds) + POWERS + ["exp", "product", "sum", "share"] * 4
    op = kinds[rng.integers(len(kinds))]
    if op == "share":
        first, second = graph.apply("exp", first), graph.apply("exp", second)
        return graph.multiply(first, graph.power(graph.add(first, second, graph.one), -1))
    return graph.subtract(first, second) if op == "sum" else applied(graph, op, first, second)


@pytest.mark.usefixtures("either_way")
@pytest.mark.parametrize("first", range(0, 60, 20))
def test_random_expressions_admit_their_true_values(first):
    for seed in range(first, first + 20):
        rng = np.random.default_rng(seed)
        scale, width = 10.0 ** rng.integers(-4, 7), 10.0 ** rng.uniform(-6, 0.5, 2)
        low = rng.normal(size=2)
        system, graph, *leaves = plane(low * scale, (low + width) * scale)
        leaves = [graph.scale(1 / Fraction(scale), each) for each in leaves]
        system.outcome = [random_expression(graph, rng, leaves, 3)]
        point = np.clip(
            (low + width * rng.uniform(-0.1, 1.1, 2)) * scale, system.floor, system.ceiling
        )
        least, most = Program(graph, system.outcome).ranges(np.array([[point], [point]]))[:, 0, 0]
        if np.isfinite([least, most]).all():
            lower, upper = outcome_at(system, point, int(rng.integers(1, 7)), seed)
            assert lower <= most, seed
            assert upper >= least, seed


def test_a_multiplier_with_no_limit_keeps_its_complementarity():
    """Maximise 3x − x² subject to x ≤ 1, with 0 ≤ x ≤ 2: only x = 1 meets the conditions."""
    graph = Graph()
    system, x = System(graph, 1, 0, np.zeros(1), np.full(1, 2.0)), graph.variable()
    multiplier, excess = system.add_variable(0, np.inf), graph.scale(1, x, -1)
    system.pairs += [Pair(0, graph.linear([(-2, x), (-1, multiplier)], 3)), Pair(1, excess)]
    region = Region(system, np.array([system.floor, system.ceiling]))
    made = region.formulate(conditions(system), 4, 1, np.random.default_rng(0))
    assert made.forms[multiplier].escapes
    least = Mixed(made.problem, 100).least(made.forms[x], made.problem.binaries, 0, math.inf)
    assert 0.999 < least.bound <= 1


def test_the_linear_relaxation_narrows_a_box_that_intervals_leave_alone():
    system, graph, x, y = plane([-1, -1], [1, 1])
    system.rows += [Row(graph.add(x, y), 0, 0), Row(graph.subtract(x, y), 0, 0)]
    box = np.array([system.floor, system.ceiling])
    narrowed = relax(system, box, math.inf)
    assert (narrowed[0] <= 0).all() and (narrowed[1] >= 0).all() and np.abs(narrowed).max() < 1e-8
    np.testing.assert_array_equal(box, [[-1, -1], [1, 1]])
    np.testing.assert_array_equal(relax(system, box, 0.0), box)
    system.rows.append(Row(graph.linear([(1, x), (3, y)]), 0.01, np.inf))
    assert relax(system, box, math.inf) is None


def test_a_linear_solver_that_is_wrong_cannot_tighten_a_bound():
    problem = Problem()
    x, y = problem.column(), problem.column()
    total = combine([(1, x), (1, y)])
    problem.require(total, low=0.5)
    linear = Linear(problem)
    assert linear.least(total, math.inf).bound == pytest.approx(0.5)
    for duals in ([7.0], [-3.0], [math.nan], [1 + 1e-12]):
        assert linear._proved(np.ones(2), duals) <= 0.5


def test_no_solution_is_confirmed_without_presolve(monkeypatch):
    problem, presolves, build = Problem(), [], Mixed._model
    problem.require(problem.column(binary=True), 0.3, 0.7)

    def spy(*args, **kwargs):
        model, columns = build(*args, **kwargs)
        presolves.append(model.getParam("presolving/maxrounds"))
        return model, columns

    monkeypatch.setattr(Mixed, "_model", spy)
    with pytest.raises(Empty):
        Mixed(problem, 10).least(Form({0: 1.0}), {0}, 0, math.inf)
    assert presolves == [-1, 0]


def test_a_solve_that_is_cut_short_gives_its_dual_bound():
    """Fifteen switches of weight 2 must reach 15: the least is 16, and the root proves only 15."""
    problem = Problem()
    total = combine((2.0, problem.column(binary=True)) for _ in range(15))
    noisy = combine([(1, total), *((1e-3 * k, Form({k: 1.0})) for k in range(15))])
    problem.require(noisy, low=15)
    assert Mixed(problem, 1).least(total, problem.binaries, 0, math.inf).bound <= 16
    assert 15.99 < Mixed(problem, 10**5).least(total, problem.binaries, 0, math.inf).bound <= 16
