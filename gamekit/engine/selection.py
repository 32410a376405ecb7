"""Which solvers to try on a game, in which order and with which options."""

import inspect
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import attrs

from gamekit.engine import registry
from gamekit.engine.search import Search
from gamekit.engine.solver import Solver
from gamekit.errors import GamekitWarning, InputError, NoSolverError, unknown_name
from gamekit.model import Game

_GENERAL = ("enumeration", "newton", "contraction")  # enumeration declines what is not finite


def name_of(solver: Solver) -> str:
    """The solver's own name, or else its class's."""
    return getattr(solver, "name", type(solver).__name__)


def preferred_solvers(game: Game) -> list[str]:
    """The names that a game prefers, whether it gives one, several or a method."""
    preferred: Any = game.preferred_solvers
    preferred = preferred() if callable(preferred) else preferred
    return [preferred] if isinstance(preferred, str) else list(preferred)


def option_names(solver: Solver) -> list[str]:
    """The arguments of a solver's constructor."""
    parameters = inspect.signature(type(solver)).parameters.values()
    return [
        each.name for each in parameters if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
    ]


def configure(solver: str | Solver, options: Mapping[str, Any]) -> Solver:
    """A solver, given by name or as an instance, with these options."""
    found = registry.load(solver) if isinstance(solver, str) else solver
    if not isinstance(found, Solver):
        raise InputError(f"solver must be a name or an instance of gamekit.Solver, not {solver!r}.")
    for option in options:
        if option not in option_names(found):
            raise unknown_name(
                f"option of the solver {name_of(found)!r}:", option, option_names(found)
            )
    if not options:
        return found
    if attrs.has(type(found)):
        return attrs.evolve(found, **options)  # type: ignore[misc]
    if found is solver:
        raise InputError(f"Give the options of {name_of(found)!r} to its constructor.")
    return type(found)(**options)


def choose(
    solver: str | Solver | None, search: Search, options: Mapping[str, Any]
) -> Iterator[Solver]:
    """Yield the solvers that take this game and request, the most suitable first.

    Raises:
        NoSolverError: None does. The message gives each one's reason.
    """
    game, reasons = search.layout.game, dict[str, str]()
    considered = (
        [configure(solver, options)] if solver is not None else _ranked(search, options, reasons)
    )
    chosen = False
    for each in considered:
        reason = each.declines(game, search)
        if not reason:
            chosen = True
            yield each
        else:
            reasons[name_of(each)] = reason
    if not chosen:
        listed = "".join(f"\n  {name}: {reason}" for name, reason in reasons.items())
        raise NoSolverError(
            f"No solver takes this {type(game).__name__}."
            f"{listed or ' None is installed: install gamekit with pip to register its plugins.'}"
        )


def _ranked(
    search: Search, options: Mapping[str, Any], reasons: dict[str, str]
) -> Iterator[Solver]:
    """The game's preferences, then the rest. Each is imported only when its turn comes."""
    game = search.layout.game
    if search.find != "all":
        yield from _loaded(search, options, reasons)
        return
    everyone = list(_loaded(search, options, reasons))
    others = []
    for each in everyone:
        if not each.declines(game, search) and each.can_exhaust(game, search):
            yield each
        else:
            others.append(each)
    yield from others


def _loaded(
    search: Search, options: Mapping[str, Any], reasons: dict[str, str]
) -> Iterator[Solver]:
    preferred = preferred_solvers(search.layout.game)
    known: list[str] = []
    for name in _names(preferred):
        try:
            solver = registry.load(name)
        except (NoSolverError, InputError) as error:
            reasons[name] = str(error)
            warnings.warn(str(error), GamekitWarning, stacklevel=2)
            continue
        accepted = option_names(solver) if options else []
        known += accepted
        if missing := [option for option in options if option not in accepted]:
            reasons[name] = f"it has no option {missing[0]!r}"
        elif solver.default_epsilon and name not in preferred and search.request.exact:
            reasons[name] = "it finds approximate equilibria; name it, or give an epsilon"
        else:
            yield configure(name, options) if options else solver
    for option in options:
        if option not in known:
            raise unknown_name("option", option, known)


def _names(preferred: list[str]) -> Iterator[str]:
    first = dict.fromkeys(
        [*preferred, *(each for each in _GENERAL if each in registry.installed())]
    )
    yield from first
    registry.installed.cache_clear()
    yield from (name for name in registry.installed() if name not in first)
