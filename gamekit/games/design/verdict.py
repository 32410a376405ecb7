"""The check of a design game: prices by the pricing game's own check, the design locally."""

from __future__ import annotations

import math
from collections.abc import Iterable

import attrs
import numpy as np

from gamekit.engine.checking import check_profile
from gamekit.engine.gains import relative_gain
from gamekit.engine.request import NEARBY, CheckRequest
from gamekit.engine.results import VERDICTS, Check, Deviation
from gamekit.games.design.newton_step import Step
from gamekit.games.design.position import Position
from gamekit.games.design.problem import DesignProblem
from gamekit.model import NASH, Array, Layout, Profile

_SHORTER = [0.25**each for each in range(8)]
_ACROSS = [1e-2, 1e-4, 1e-6]
_LONGER = [4.0**each for each in range(1, 6)]
_CLIMBS = 30


def verdict(problem: DesignProblem, x: Profile, request: CheckRequest) -> Check:
    """Test a feasible point. No verdict is stronger than "local" while the design can move."""
    design, prices = problem.read(x)
    plan = problem.engineering.at(design)
    if not plan.defined:
        return Check("refuted", math.inf, note="The technology is undefined at this design.")
    subgame = Layout(problem.market.pricing_game(plan.features)).profile({"price": prices})
    priced = check_profile(subgame, attrs.evolve(request, conditions=NASH))
    if not priced.passed:
        why = "The prices are not an equilibrium given the design."
        return attrs.evolve(priced, note=_join(why, _spurious(problem, x), priced.note))
    if not design.size:
        return priced
    with np.errstate(all="ignore"):
        designed = _design_verdict(problem, design, prices, request.epsilon)
    if not designed.passed:
        return designed
    return Check(
        min(priced.verdict, designed.verdict, key=VERDICTS.index),
        max(priced.epsilon, designed.epsilon),
        note=_join(
            designed.note or "A better design may lie further away.",
            f"Given the design, the verdict on the prices is {priced.verdict!r}.",
            priced.note,
            problem.engineering.untraceable
            and f"Derivatives are finite differences, because {problem.engineering.untraceable}",
        ),
    )


def _join(*sentences: str | None) -> str:
    return " ".join(filter(None, sentences))


def _spurious(problem: DesignProblem, x: Profile) -> str:
    """Name a price that looks stationary only because it is too high for anything to sell."""
    (design, prices), market = problem.read(x), problem.market
    conditions = market.conditions(problem.engineering.at(design).features)
    steps, units = conditions.steps(prices)
    too_high = prices - conditions.clip(prices + steps) > units
    vanished = conditions.quantities(prices) * np.abs(steps) < 1e-4 * units * market.weights.sum()
    found = np.flatnonzero(too_high & vanished)
    if not found.size:
        return ""
    return (
        f"The point is spurious: {found.size} price(s), such as price[{found[0]}] = "
        f"{prices[found[0]]:.6g}, are so high that the profit gradient vanishes with the sales."
    )


def _design_verdict(problem: DesignProblem, design: Array, prices: Array, epsilon: float) -> Check:
    # Tolerated errors in the constraints and the prices must not pass for gains, or hide them.
    plan = problem.engineering.restore(design) or problem.engineering.at(design)
    here = problem.settle(plan, prices)
    if here is None:
        return _untested("the prices do not settle when they are solved again")
    try:
        steps = problem.steps(here)
    except np.linalg.LinAlgError as error:
        return _untested(str(error))
    trials, best = _Trials(problem, here, epsilon), steps[0]
    rising = best.gain > epsilon * max(abs(here.profit), 1e-6 * here.sales.stake)
    resting = max(step.distance for step in steps) <= 10 * NEARBY
    strict = all(step.exhaustive and not step.doubtful and not step.across for step in steps)
    if strict and resting and not rising:
        return Check("local", relative_gain(here.profit, here.profit + best.gain))
    if rising or not resting:
        trials.along(best, best.direction, _SHORTER + _LONGER)
    for step in steps:
        for directions, lengths in ((step.doubtful, _SHORTER[1:6]), (step.across, _ACROSS)):
            for direction in directions:
                trials.along(step, direction, lengths)
                trials.along(step, -direction, lengths)
    if not trials.refuting:
        trials.weigh([problem.follow(here, problem.engineering.restore(problem.revived(design)))])
    trials.climb()
    if trials.refuting:
        return trials.refutation()
    if rising and trials.gain < 0.01 * epsilon:
        return Check(
            "refuted",
            trials.gain,
            note="The design's first-order conditions fail. If the technology has a kink or a "
            "jump here, write it smoothly: a maximum is one more variable and two inequalities.",
        )
    note = "The design meets its first-order conditions, but is not shown to be a strict maximum."
    if rising or (strict and not resting):
        note = "The design meets its first-order conditions only within epsilon."
    return Check("stationary", trials.gain, note=note)


def _untested(reason: str) -> Check:
    return Check("refuted", note=f"The design cannot be shown to be optimal: {reason}.")


class _Trials:
    """The other designs tried, each with its own equilibrium prices, and the best of them."""

    def __init__(self, problem: DesignProblem, here: Position, epsilon: float) -> None:
        self._problem, self._here, self._best, self._epsilon = problem, here, here, epsilon

    @property
    def gain(self) -> float:
        rise = self._best.profit - self._here.profit
        if rise <= 1e-11 * self._here.sales.stake:  # no more than the error of the prices
            return 0.0
        return relative_gain(self._here.profit, self._best.profit)

    @property
    def refuting(self) -> bool:
        return self.gain > self._epsilon

    def along(self, step: Step, direction: Array, lengths: list[float]) -> None:
        if not self.refuting:
            self.weigh(self._problem.along(self._here, step, direction, lengths))

    def climb(self) -> None:
        """Go on uphill from the best trial: one step can show far less than the whole gain."""
        reached = 0.0
        for _ in range(_CLIMBS):
            if self.refuting or self.gain <= 1.0001 * reached:
                return
            origin, reached = self._best, self.gain
            try:
                step = self._problem.steps(origin)[0]
            except np.linalg.LinAlgError:
                return
            self.weigh(self._problem.along(origin, step, step.direction, _SHORTER))

    def weigh(self, trials: Iterable[Position | None]) -> None:
        for trial in trials:
            if trial is not None and trial.profit > self._best.profit:
                self._best = trial
                if self.refuting:
                    return

    def refutation(self) -> Check:
        market, best = self._problem.market, self._best
        decisions = self._problem.point(best.plan.design, best.sales.prices[market.designed])
        name = market.game.players[market.number].name
        return Check(
            "refuted",
            self.gain,
            Deviation(name, decisions, best.profit - self._here.profit),
            "The design is not optimal: another earns more, once the prices have followed it.",
        )
