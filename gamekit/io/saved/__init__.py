"""Results as JSON that any program can read, and that gamekit restores exactly."""

from gamekit.io.saved.documents import load, save

__all__ = ["load", "save"]
