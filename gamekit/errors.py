"""The errors and warnings that gamekit raises."""

from collections.abc import Iterable
from difflib import get_close_matches


class GamekitError(Exception):
    """The base of every gamekit error."""


class InputError(GamekitError, ValueError):
    """An argument, a table or a file holds a value that cannot be used."""


class UnknownNameError(InputError, KeyError):
    """No player, decision, outcome, solver or option has this name."""

    def __str__(self) -> str:
        return str(self.args[0])  # KeyError would put quotes around the message


class ModelError(InputError):
    """A game, player, demand or condition is defined in a way that cannot be solved."""


class InfeasibleError(ModelError):
    """No decision meets the constraints."""


class UnboundedPayoffError(ModelError):
    """A player can raise its payoff without limit, so it has no best reply."""


class UntraceableError(GamekitError):
    """Code cannot be turned into an expression, which exact derivatives and bounds need."""


class NoSolverError(GamekitError):
    """No installed solver takes this game and request."""


class NoEquilibriumError(GamekitError):
    """The one equilibrium was asked of a result that holds none."""


class MultipleEquilibriaError(GamekitError):
    """The one equilibrium was asked of a result that holds several."""


class GamekitWarning(UserWarning):
    """The input can be used, but probably does not mean what was intended."""


def unknown_name(kind: str, name: object, known: Iterable[object]) -> UnknownNameError:
    """Build the error for a name that is not among `known`, suggesting the nearest one."""
    names = {str(each): each for each in known}
    folded = {text.casefold(): each for text, each in reversed(names.items())}
    nearest = get_close_matches(str(name).casefold(), list(folded), n=1)
    hint = f" Did you mean {folded[nearest[0]]!r}?" if nearest else ""
    listed = ", ".join(repr(each) for each in list(names.values())[:20]) or "none"
    more = f" and {len(names) - 20} more" if len(names) > 20 else ""
    return UnknownNameError(f"Unknown {kind} {name!r}.{hint} Known: {listed}{more}.")
