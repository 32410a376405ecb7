"""``gamekit solvers``."""

import argparse
import inspect
import json
from typing import Any

from gamekit.analysis.text_tables import paragraphs
from gamekit.cli.answer import Answer
from gamekit.engine import registry
from gamekit.engine.selection import option_names


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Describe the command."""
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> Answer:
    """Load every plugin. One that fails is reported, and does not stop the others."""
    working, failed = registry.survey()
    listing = {
        "solvers": [
            {
                "name": name,
                "source": registry.installed()[name].value,
                "description": inspect.cleandoc(type(solver).__doc__ or "").partition("\n")[0],
                "options": option_names(solver),
            }
            for name, solver in working.items()
        ],
        "failed": [{"name": name, "error": error} for name, error in failed.items()],
    }
    return Answer(
        listing, True, lambda: _text(listing), json=lambda: [json.dumps(listing, indent=1), "\n"]
    )


def _text(listing: dict[str, Any]) -> str:
    rows = []
    for each in listing["solvers"]:
        rows.append((each["name"], each["description"] or each["source"]))
        rows += [("", f"Options: {', '.join(each['options'])}")] * bool(each["options"])
    rows += [(each["name"], f"FAILED. {each['error']}") for each in listing["failed"]]
    width = max((len(name) for name, _ in rows), default=0) + 2
    lines = [paragraphs(f"{name:<{width}}{text}", indent=" " * width) for name, text in rows]
    return "\n".join(lines) or "No solver is installed. Install gamekit with pip to register them."
