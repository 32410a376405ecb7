"""Games from TOML files, which never run code, and from Python files, which are named as such."""

from gamekit.io.game_files.toml_file import read_game

__all__ = ["read_game"]
