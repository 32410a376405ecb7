"""How a plugin picks the algorithm that suits the structure a game offers."""

from collections.abc import Mapping
from importlib import import_module
from types import ModuleType

from gamekit.model import Game, offered


def route(game: Game, routes: Mapping[str, str]) -> ModuleType | None:
    """Import the module listed for the first optional method that `game` offers, if any."""
    for method, module in routes.items():
        if offered(game, method):
            return import_module(module)
    return None
