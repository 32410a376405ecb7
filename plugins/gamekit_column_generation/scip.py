"""Running SCIP quietly, within a deadline."""

import time
from typing import Any

from pyscipopt import SCIP_PARAMSETTING, Model


def quiet_model() -> Any:
    """An empty model that prints nothing."""
    model = Model()
    model.hideOutput()
    model.setSeparating(SCIP_PARAMSETTING.OFF)  # cuts make these programs many times slower
    return model


def optimise(model: Any, deadline: float) -> str:
    """Solve `model` and return its status. SCIP swallows Ctrl-C, so it is raised again here."""
    model.setParam("limits/time", min(max(deadline - time.monotonic(), 0.0), 1e20))
    model.optimize()
    status = str(model.getStatus())
    if status == "userinterrupt":
        raise KeyboardInterrupt
    return status
