"""The check of a Markov strategy: a firm solves its own dynamic program against it."""

import numpy as np

from gamekit.engine.request import NEARBY, CheckRequest
from gamekit.engine.results import Check, Deviation
from gamekit.games.markov.stage import require_chances
from gamekit.games.markov.system import MarkovSystem
from gamekit.model import Array, FirstOrder, NoProfitableDeviation, Profile

_GRID = 512
_ROUNDS = 200


def check_strategy(system: MarkovSystem, x: Profile, request: CheckRequest) -> Check:
    """Refute `x` if another strategy gains in any state, or if its values are not its actions'.

    The firms are symmetric, so one program serves for both. A gain is relative to the value in its
    state, or to a thousandth of the largest value if that is more.
    """
    with np.errstate(all="ignore"):
        return _check(system, x, request)


def _check(system: MarkovSystem, x: Profile, request: CheckRequest) -> Check:
    game = system.game
    action, claimed = x[game.action].ravel(), x["value"].ravel()
    require_chances(game, system.stage(action, action[system.mirror])[1])
    values = system.values_of(action, action[system.mirror])
    if not np.isfinite(values).all():
        return Check("refuted", note="Profits or transitions are not defined at these actions.")
    nash = request.asks(NoProfitableDeviation)
    optimises = nash or request.asks(FirstOrder)
    grid = _GRID if nash and request.level != "local" else 0
    reply, better, finished = action, values, True
    if optimises:
        reply, better, finished = _own_program(system, action, values, grid, request)
    sizes = np.maximum(np.abs(values), 1e-3 * np.abs(values).max())
    sizes = np.where(sizes > 0, sizes, np.abs(better).max() or 1.0)
    gains = np.where(better - values > _noise(system, values), better - values, 0.0)
    state = int(np.argmax(gains / sizes))
    epsilon = float(gains[state] / sizes[state])
    if epsilon > request.epsilon:
        move = Deviation(x.layout.names[0], dict(system.point(reply, better)), float(gains[state]))
        note = f"Another strategy is worth more from state {divmod(state, game.states)}."
        return Check("refuted", epsilon, move, note)
    errors = np.abs(claimed - values) / sizes
    if errors.max() > max(NEARBY, request.epsilon):
        state = int(np.argmax(errors))
        note = (
            f"The value in state {divmod(state, game.states)} is given as {claimed[state]:.8g}, "
            f"but these actions are worth {values[state]:.8g} there."
        )
        return Check("refuted", epsilon, note=note)
    if not optimises:
        return Check("stationary", note="The conditions ask only that the values fit the actions.")
    if not finished:
        return Check("stationary", epsilon, note="The firm's dynamic program did not finish.")
    if system.exact:
        return Check("proven", epsilon)
    if grid:
        unproved = "Each state's best action is searched for, which proves nothing."
        return Check("searched", epsilon, note=unproved if request.level == "prove" else "")
    return Check("local" if system.at_peaks(action, values) else "stationary", epsilon)


def _noise(system: MarkovSystem, values: Array) -> float:
    """How far rounding can move a present value."""
    return float(32 * np.finfo(float).eps * np.abs(values).max() / (1 - system.discount))


def _own_program(
    system: MarkovSystem, action: Array, values: Array, grid: int, request: CheckRequest
) -> tuple[Array, Array, bool]:
    """Howard's policy iteration: the best strategy, its values, and whether it converged.

    If no one-period change gains more than g, no strategy gains more than g / (1 − β).
    """
    rival_action = action[system.mirror]
    for turn in range(_ROUNDS):
        reply = system.reply(action, rival_action, values, grid)
        now, then = (system.worth(each, rival_action, values) for each in (action, reply))
        improves = then - now > (1 - system.discount) * _noise(system, values)
        if not improves.any():
            return action, values, True
        if turn >= 3 and request.expired:
            break
        reply = np.where(improves, reply, action)
        better = system.values_of(reply, rival_action)
        if not np.isfinite(better).all():
            break
        action, values = reply, better
    return action, values, False
