"""A game's code as nodes of a graph, in its decisions and its interval parameters."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from gamekit.calculus.array import Traced, variables
from gamekit.calculus.functions import GameFunctions
from gamekit.calculus.graph import Graph
from gamekit.calculus.reading import Reader
from gamekit.calculus.tracing import trace
from gamekit.errors import InputError, ModelError, UntraceableError
from gamekit.model import Array, Layout, Profile

#: A function of a profile and of the extras that came with its game, and its name for messages.
Part: TypeAlias = tuple[Callable[[Profile, Any], Any], str]

# Code that branches on discrete decisions is traced once for each combination, up to this many.
_MOST_CASES = 256


class Unknowns(NamedTuple):
    """Parameters between `low` and `high`; ``fill(values)`` gives the game and any extras.

    Each of `limits` is ``(end, decision, parameter)``: that parameter is a lower (0) or an upper
    (1) limit of the decision, and the layout has the widest value that it can take.
    """

    low: Array
    high: Array
    fill: Callable[[Any], tuple[Any, ...]]
    limits: Sequence[tuple[int, int, int]] = ()


class _Case(Profile):
    """A traced profile whose discrete decisions are those of a numeric one."""

    __slots__ = ("_numeric",)

    def __init__(self, layout: Layout, vector: Any, choices: Array) -> None:
        super().__init__(layout, vector)
        self._numeric = Profile(layout, choices)

    def __getitem__(self, key: Any) -> Any:
        if all(index in self.layout.discrete for index in self.layout.indices(key).flat):
            return self._numeric[key]
        return super().__getitem__(key)


class Expressions:
    """Traces functions of a game into one graph.

    Args:
        layout: Of the game, with any parameters at their midpoints.
        near: A vector at which the game is defined; traces are verified there and around it.
        fixed: Values to put in place of decisions, with NaN for those that stay variables.
    """

    def __init__(
        self,
        layout: Layout,
        near: Array,
        unknowns: Unknowns,
        deadline: float = math.inf,
        fixed: Array | None = None,
    ) -> None:
        self.layout, self.unknowns = layout, unknowns
        self.graph = graph = Graph(deadline)
        self.fixed = np.full(layout.size, np.nan) if fixed is None else fixed
        self.codes = {index: np.sort(each.codes) for index, each in layout.discrete.items()}
        for index in range(layout.size + unknowns.low.size):
            graph.variable(whole=index in self.codes and not (self.codes[index] % 1).any())
        self._nodes = list(graph.variables)
        for index in np.flatnonzero(~np.isnan(self.fixed)).tolist():
            self._nodes[index] = graph.constant(float(self.fixed[index]))
        self._symbols = variables(len(self._nodes))
        self._reader = Reader(graph, self._symbols, self._nodes)
        ends = (unknowns.low / 2 + unknowns.high / 2, unknowns.low, unknowns.high)
        probes = GameFunctions(layout, near).probes
        self._probes = [np.concatenate(each) for each in zip(probes, ends, strict=False)]
        self._numeric: dict[bytes, tuple[Layout, Any]] = {}

    @cached_property
    def _traced(self) -> tuple[Layout, Any]:
        if not self.unknowns.low.size:
            return self._game(self.unknowns.low)
        try:
            game, *extras = self.unknowns.fill(self._symbols[self.layout.size :])
            return self.layout.for_game(game) if self.unknowns.limits else Layout(game), extras
        except ModelError as error:
            raise InputError(
                f"{type(self.layout.game).__name__} cannot take an Interval where it has one. A "
                f"limit of a decision can be stated in inequalities() instead. ({error})"
            ) from error
        except Exception as error:
            raise UntraceableError(
                f"{type(self.layout.game).__name__} cannot be rebuilt with symbols in place of "
                f"its intervals: {error}"
            ) from error

    def _game(self, values: Any) -> tuple[Layout, Any]:
        if isinstance(values, Traced):
            return self._traced
        if values.tobytes() not in self._numeric:
            game, *extras = self.unknowns.fill(values)
            self._numeric[values.tobytes()] = Layout(game) if values.size else self.layout, extras
        return self._numeric[values.tobytes()]

    def _call(
        self, function: Callable[[Profile, Any], Any], case: Array | None, vector: Any
    ) -> Any:
        count = self.layout.size
        layout, extras = self._game(vector[count:])
        if case is None:
            return function(Profile(layout, vector[:count]), extras)
        indices = list(self.codes)
        vector[indices] = case[indices]
        return function(_Case(layout, vector[:count], case), extras)

    def read(self, parts: Sequence[Part]) -> list[list[int]]:
        """The nodes of each part's values, flat.

        Raises:
            UntraceableError: Naming the part and the reason.
            OutOfTime: At the graph's deadline.
        """
        self._traced  # noqa: B018 - its errors are not those of any one part
        try:
            return self._read(parts, None)
        except UntraceableError:
            if not self.codes or math.prod(map(len, self._choices)) > _MOST_CASES:
                raise
        return self._read_by_cases(parts)

    @cached_property
    def _choices(self) -> list[Any]:
        fixed = self.fixed
        return [codes if np.isnan(fixed[i]) else [fixed[i]] for i, codes in self.codes.items()]

    def _read(self, parts: Sequence[Part], case: Array | None) -> list[list[int]]:
        traces = []
        for function, where in parts:
            self.graph.tick(now=True)
            call = partial(self._call, function, case)
            traced = trace(call, self._symbols, self._probes, where, may_overflow=True)
            traces.append((traced, where))
        return self._reader.read_all(traces)

    def _read_by_cases(self, parts: Sequence[Part]) -> list[list[int]]:
        graph, cases = self.graph, []
        for values in itertools.product(*self._choices):
            case = np.zeros(self.layout.size)
            case[list(self.codes)] = values
            chosen = graph.every(
                graph.apply("zero", graph.subtract(self._nodes[i], graph.constant(float(case[i]))))
                for i in self.codes
            )
            cases.append(
                [[graph.gate(chosen, n) for n in part] for part in self._read(parts, case)]
            )
        joined = []
        for (_, where), versions in zip(parts, zip(*cases, strict=True), strict=True):
            if len(set(map(len, versions))) > 1:
                raise UntraceableError(f"The size of {where} changes with the discrete decisions.")
            joined.append([graph.add(*nodes) for nodes in zip(*versions, strict=True)])
        return joined
