"""Every pattern in turn: the loop of Algorithm 1 of Grimm et al."""

from collections.abc import Callable

from gamekit.games.capacity.problem import PatternProblem
from gamekit_enumeration.patterns.stationary import NONE, Pattern

_BATCH = 64


class Plain:
    """Lists all patterns. A task is a range of numbers, whose digits in base T + 1 are τ and Z."""

    def __init__(self, problem: PatternProblem) -> None:
        scenarios, self._firms = problem.market.room.shape
        self._base = scenarios + 1

    def everything(self) -> range:
        """The task that covers all patterns."""
        return range(self._base**self._firms)

    def share(self, task: range) -> float:
        """The part of all the work that `task` stands for."""
        return (task.stop - task.start) / self.everything().stop

    def step(self, task: range, expired: Callable[[], bool]) -> tuple[list[range], list[Pattern]]:
        """Halve a long task, or list the patterns of a short one."""
        if task.stop - task.start > _BATCH:
            middle = (task.start + task.stop) // 2
            return [range(middle, task.stop), range(task.start, middle)], []
        patterns = []
        for number in task:
            first = tuple(number // self._base**at % self._base - 1 for at in range(self._firms))
            patterns += [Pattern(first, last) for last in sorted({NONE, *first})]
        return [], patterns
