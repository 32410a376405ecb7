"""The standard tests that every solver must pass.

Subclass `SolverTests` in a test module, and pytest collects them::

    class TestGridSearch(gamekit.testing.SolverTests):
        solver = GridSearch()
"""

import contextlib
import io
import pickle
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, final

import attrs
import numpy as np

from gamekit.demand.logit import Logit
from gamekit.engine.checking import conditions_of
from gamekit.engine.request import CheckRequest
from gamekit.engine.results import Equilibrium, Result
from gamekit.engine.search import Search
from gamekit.engine.solver import Solver
from gamekit.engine.solving import solve
from gamekit.games.pricing import PricingGame
from gamekit.model import Continuous, Decision, Discrete, Game, Layout, Player, Point, Profile

__all__ = ["Case", "SolverTests"]


@final
@attrs.frozen(eq=False)
class Case:
    """A game with all its `equilibria`, or with None where they are not known."""

    name: str
    game: Game
    equilibria: Sequence[Point] | None = None


@attrs.frozen(eq=False)
class _Player(Player):
    name: str
    decision: Decision
    value: Callable[[Any, Any], Any]  # of its own move and its rival's

    def decisions(self) -> Mapping[str, Decision]:
        return {"move": self.decision}

    def payoff(self, game: Game, x: Profile) -> Any:
        return self.value(x[self, "move"], x["move"].sum() - x[self, "move"])


@attrs.frozen(eq=False)
class _Game(Game):
    players: tuple[_Player, ...]


def _case(name: str, decision: Decision, first: Any, second: Any, moves: Sequence[Any]) -> Case:
    game = _Game((_Player("first", decision, first), _Player("second", decision, second)))
    return Case(name, game, [{"move": each} for each in moves])


def _standard_cases() -> list[Case]:
    def cournot(cost: float) -> Callable[[Any, Any], Any]:
        return lambda own, rival: (100 - own - rival - cost) * own

    def coordinate(own: Any, rival: Any) -> Any:
        return 1 + own * (3 * rival**2 - 2 * rival**3) - own**2 / 2

    def match(own: Any, rival: Any) -> Any:
        return 2 - (own - rival) ** 2

    def mismatch(own: Any, rival: Any) -> Any:
        return 1 + (own - rival) ** 2

    quantity, unit, coin = Continuous(0, 100), Continuous(0, 1), Discrete([0, 1])
    pricing = PricingGame(Logit([5, 4], 0.1), [0, 0], price_bounds=(0, 100))
    return [
        _case("Cournot", quantity, cournot(10), cournot(16), [[32, 26]]),
        _case("a firm that stays out", quantity, cournot(10), cournot(70), [[45, 0]]),
        _case("three equilibria", unit, coordinate, coordinate, [[0, 0], [0.5, 0.5], [1, 1]]),
        _case("a chase with no equilibrium", unit, match, mismatch, []),
        _case("finite coordination", coin, match, match, [[0, 0], [1, 1]]),
        _case("matching pennies", coin, match, mismatch, []),
        Case("logit prices", pricing, [{"price": [23.0155, 16.5679]}]),
    ]


def _matches(found: Equilibrium, known: Point) -> bool:
    size = max(np.abs(np.asarray(each, dtype=float)).max() for each in known.values())
    return all(
        np.allclose(found[key], known[key], rtol=0, atol=1e-3 * (size or 1)) for key in known
    )


class SolverTests:
    """Tests of `solver` on the standard games that it does not decline, and on your own `cases`."""

    solver: ClassVar[Solver]
    cases: ClassVar[Sequence[Case]] = ()
    #: Seconds for each solve.
    time_limit: ClassVar[float] = 60

    def _reason(self, case: Case) -> Any:
        request = CheckRequest(conditions=conditions_of(case.game))
        return self.solver.declines(case.game, Search(Layout(case.game), request))

    def _taken(self) -> list[Case]:
        taken = [each for each in (*_standard_cases(), *self.cases) if self._reason(each) is None]
        assert taken, "The solver declines every game. Add one that it takes to `cases`."
        return taken

    def _solve(self, case: Case, **request: Any) -> Result:
        return solve(case.game, self.solver, **{"time_limit": self.time_limit, **request})

    def _easy(self) -> Case:
        return next(each for each in self._taken() if each.equilibria is None or each.equilibria)

    def test_has_a_name(self) -> None:
        """Results and messages name the solver."""
        assert isinstance(getattr(self.solver, "name", None), str)
        assert self.solver.name

    def test_declines_with_a_reason(self) -> None:
        """`declines` returns None or words, and does not raise on a game it cannot take."""
        for case in (*_standard_cases(), *self.cases):
            reason = self._reason(case)
            assert reason is None or (isinstance(reason, str) and reason), case.name

    def test_solves_what_it_takes(self) -> None:
        """It finds a true equilibrium where there is one; an exact solver finds none elsewhere."""
        for case in self._taken():
            if case.equilibria is not None and not case.equilibria and self.solver.default_epsilon:
                continue
            result = self._solve(case)
            expected = case.equilibria is None or bool(case.equilibria)
            assert bool(result.equilibria) == expected, f"{case.name}: {result!r}"
            if case.equilibria and not self.solver.default_epsilon:
                known = any(_matches(result.equilibrium, each) for each in case.equilibria)
                assert known, f"{case.name}: {result!r}"

    def test_is_complete_only_with_every_equilibrium(self) -> None:
        """`search.exhausted` is called only when nothing was missed."""
        for case in self._taken():
            if case.equilibria and len(case.equilibria) > 1:
                result = self._solve(case, find=len(case.equilibria) + 1)
                for known in case.equilibria if result.complete else ():
                    listed = any(_matches(each, known) for each in result.equilibria)
                    assert listed, f"{case.name}: the complete list lacks {known}"

    def test_repeats_itself_with_the_same_seed(self) -> None:
        """All randomness comes from `search.seed`."""
        first, second = (self._solve(self._easy(), seed=7).equilibrium for _ in range(2))
        for name in first:
            assert np.array_equal(first[name], second[name]), name

    def test_leaves_the_start_alone_and_prints_nothing(self) -> None:
        """A solver has no side effects."""
        known = self._solve(self._easy()).equilibrium
        start = {name: np.array(value) for name, value in known.items()}
        printed = io.StringIO()
        with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(printed):
            self._solve(self._easy(), start=start)
        assert not printed.getvalue()
        assert all(np.array_equal(start[name], known[name]) for name in start)

    def test_can_be_sent_to_a_worker(self) -> None:
        """A sweep pickles the solver."""
        assert type(pickle.loads(pickle.dumps(self.solver))) is type(self.solver)
