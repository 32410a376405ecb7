"""Results as short text, tables and notebook HTML."""

from __future__ import annotations

import html
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    import pandas as pd

    from gamekit.engine.results import Bounds, Check, Equilibrium, Result

#: Each verdict in plain words.
MEANINGS = {
    "refuted": "not an equilibrium",
    "stationary": "the necessary conditions hold, and nothing stronger is known",
    "local": "every player is at a strict local maximum",
    "searched": "a global search found no better reply",
    "proven": "no better reply exists",
}
_SHOWN = 3  # equilibria in a summary


def brief(value: Any) -> str:
    """A number or an array on one line."""
    if isinstance(value, str):
        return repr(value)
    text = np.array2string(
        np.asarray(value),
        threshold=8,
        edgeitems=2,
        separator=", ",
        formatter={"float_kind": "{:.6g}".format},
    )
    return " ".join(text.split())


def check_text(check: Check) -> str:
    """The verdict, its meaning, and the deviation if there is one."""
    text = f"{check.verdict}: {MEANINGS[check.verdict]}"
    if check.deviation is not None:
        move = check.deviation
        choice = ", ".join(f"{name} = {brief(value)}" for name, value in move.decisions.items())
        text += f". Player {move.player!r} gains {move.gain:.6g} with {choice}"
    elif check.passed and check.epsilon > 1e-9:
        text += f", beyond a relative gain of {check.epsilon:.3g}"
    return f"{text}. {check.note}".rstrip()


def equilibrium_text(point: Equilibrium) -> str:
    """The decisions, the outcomes and the verdict, a line each."""
    rows = [(name, brief(value)) for name, value in (*point.items(), *point.outcomes.items())]
    if "shadow_prices" in point.details:
        rows.append(("shadow_prices", brief(point.details["shadow_prices"])))
    rows.append(("check", repr(point.check)))
    width = max(len(name) for name, _ in rows)
    return "\n".join(f"{name:<{width}}  {text}" for name, text in rows)


def result_heading(result: Result) -> str:
    """What was found, whether it is all there is, and the solvers' notes."""
    count = len(result.equilibria)
    found = f"{count or 'no'} equilibri{'a' if count > 1 else 'um'}"
    if result.status == "none_exists":
        claim = "it is proved that no equilibrium exists"
    elif result.complete:
        claim = f"{found}, and it is proved that there are no others"
    else:
        claim = f"{found} found; {'others' if count else 'one'} may exist"
    lines = [f"{result.status} ({result.solver}): {claim}.", *result.notes]
    if result.rejected:
        lines.append(f"Candidates rejected: {len(result.rejected)}.")
        if not count:
            lines.append(f"The first was {result.rejected[0].check!r}")
    return "\n".join(lines)


def without_notes(text: str, result: Result) -> str:
    """The text less a closing note that the result's heading gives already."""
    for note in result.notes:
        text = text.removesuffix(f" {note}")
    return text


def result_text(result: Result) -> str:
    """The heading and the first few equilibria."""
    shown = (without_notes(repr(each), result) for each in result.equilibria[:_SHOWN])
    parts = [result_heading(result), *shown]
    if len(result.equilibria) > _SHOWN:
        parts.append(f"... and {len(result.equilibria) - _SHOWN} more in .equilibria")
    return "\n\n".join(parts)


def bounds_heading(bounds: Bounds) -> str:
    """The status of bounds in plain words, and their notes."""
    claim = {
        "closed": "both ends are reached",
        "open": "valid, but perhaps loose",
        "none_exists": "it is proved that no equilibrium exists",
    }[bounds.status]
    unique = "; the equilibrium is unique" if bounds.unique else ""
    assumed = "; this holds only inside the assumed box" if bounds.domain == "assumed" else ""
    return "\n".join([f"{bounds.status}: {claim}{unique}{assumed}.", *bounds.notes])


def bounds_text(bounds: Bounds) -> str:
    """The range, then the heading."""
    if bounds.status == "none_exists":
        return bounds_heading(bounds)
    span = f"{bounds.outcome or 'outcome'}: {brief(bounds.lower)} to {brief(bounds.upper)}"
    return f"{span}\n{bounds_heading(bounds)}"


def equilibrium_frame(point: Equilibrium) -> pd.DataFrame:
    """Columns player, decision, element (a position within the player's decision) and value."""
    import pandas as pd

    rows = [
        (player, name, element, value)
        for player, decisions in point.by_player.items()
        for name, values in decisions.items()
        for element, value in enumerate(np.ravel(values).tolist())
    ]
    return pd.DataFrame(rows, columns=["player", "decision", "element", "value"])


def result_frame(result: Result) -> pd.DataFrame:
    """The columns of an equilibrium's table, with its number and verdict."""
    import pandas as pd

    columns = ["equilibrium", "player", "decision", "element", "value", "verdict"]
    frames = [
        each.to_frame().assign(equilibrium=number, verdict=each.check.verdict)
        for number, each in enumerate(result.equilibria)
    ]
    return (
        pd.concat(frames, ignore_index=True)[columns] if frames else pd.DataFrame(columns=columns)
    )


def bounds_frame(outcome: str, lower: Any, upper: Any) -> pd.DataFrame:
    """Columns outcome, element (a flat position), lower and upper."""
    import pandas as pd

    lower, upper = np.ravel(lower), np.ravel(upper)
    return pd.DataFrame(
        {"outcome": outcome, "element": np.arange(lower.size), "lower": lower, "upper": upper}
    )


def as_html(heading: str, frame: pd.DataFrame) -> str:
    """A paragraph and a table, with all text escaped."""
    paragraph = html.escape(heading).replace("\n", "<br>")
    table = frame.to_html(index=False, max_rows=40, escape=True) if len(frame) else ""
    return f'<div class="tex2jax_ignore mathjax_ignore"><p>{paragraph}</p>{table}</div>'
