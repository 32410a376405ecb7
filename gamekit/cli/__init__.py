"""The ``gamekit`` command."""

from gamekit.cli.running import main

__all__ = ["main"]
