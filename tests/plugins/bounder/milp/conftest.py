import pytest

from gamekit_bounder.milp import grids


@pytest.fixture(params=["grids", "operations"])
def either_way(request, monkeypatch):
    """Small games have whole expressions enclosed on grids; large ones, each operation."""
    if request.param == "operations":
        monkeypatch.setattr(grids, "_MOST_CORNERS", 0)
