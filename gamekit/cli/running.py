"""Running a command: results to standard output, all else to standard error, and the status."""

import argparse
import io
import os
import sys
import traceback
import warnings
from collections.abc import Iterable, Sequence
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

from gamekit.analysis.text_tables import paragraphs
from gamekit.cli.answer import Answer
from gamekit.cli.parser import build_parser
from gamekit.errors import GamekitError, InputError, NoEquilibriumError
from gamekit.io.files import FileError
from gamekit.io.output import require_output, write_output
from gamekit.io.saved.documents import as_json

ANSWER, NO_ANSWER, BAD_INPUT, INTERRUPTED = 0, 1, 2, 130


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line and return its exit status: 0 answer, 1 no answer, 2 bad input."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # for names that the terminal lacks
    parser = build_parser()
    if not (sys.argv[1:] if arguments is None else arguments):
        parser.print_help(sys.stderr)
        return BAD_INPUT
    try:
        options = parser.parse_args(arguments)
    except SystemExit as stop:
        return int(stop.code or 0)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _tell(f"Warning: {message}")
            return _run(options)
    except KeyboardInterrupt:
        _tell("Interrupted.")
        return INTERRUPTED
    except (Exception, SystemExit) as error:
        if options.traceback:
            traceback.print_exc()
        return _failed(error, options)


def _run(options: argparse.Namespace) -> int:
    if options.output is not None:
        require_output(options.output)
        for source in _sources(options):
            if (
                source.exists()
                and Path(options.output).exists()
                and source.samefile(options.output)
            ):
                raise InputError(
                    f"--output would overwrite the input, {source}. Name another file."
                )
    with redirect_stdout(sys.stderr):  # whatever a user's model prints is no part of the result
        answer: Answer = options.run(options)
    if options.output is not None:
        write_output(answer.result, answer.tables, options.output)
    if options.json:
        _print(answer.json() if answer.json else as_json(answer.result))
    else:
        _print([answer.text(), "\n"])
    if options.output is not None:
        _tell(f"Wrote {options.output}.")
    return ANSWER if answer.found else NO_ANSWER


def _print(pieces: Iterable[str]) -> None:
    try:
        sys.stdout.writelines(pieces)
        sys.stdout.flush()
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # for the flush at exit
        if not isinstance(error, BrokenPipeError):  # a reader such as `head` has all that it wants
            raise FileError(f"Cannot write to standard output: {error.strerror}.") from error


def _sources(options: argparse.Namespace) -> list[Path]:
    """The files that the command reads."""
    given = (getattr(options, name, None) for name in ("game", "before", "after", "table"))
    return [Path(each.rpartition(":")[0] if ".py:" in each else each) for each in given if each]


def _failed(error: BaseException, options: argparse.Namespace) -> int:
    models = {each.resolve() for each in _sources(options) if each.suffix == ".py"}
    frames = traceback.extract_tb(error.__traceback__)
    own = [each for each in frames if Path(each.filename) in models]
    place = f"{Path(own[-1].filename).name}, line {own[-1].lineno}: " if own else ""
    notes = "".join(f" {each}" for each in getattr(error, "__notes__", ()))
    if isinstance(error, GamekitError):
        _tell(f"Error: {place}{error}{notes}")
        return NO_ANSWER if isinstance(error, NoEquilibriumError) else BAD_INPUT
    if isinstance(error, MemoryError):
        _tell("Error: This problem needs more memory than there is.")
        return NO_ANSWER
    if isinstance(error, OverflowError) and not own:
        _tell("Error: A number is too large or too small to compute with. Use other units.")
        return BAD_INPUT
    _tell(f"Error: {place}{type(error).__name__}: {error}{notes}\nAdd --traceback for the details.")
    return BAD_INPUT if models else NO_ANSWER


def _tell(message: Any) -> None:
    """Write to standard error: wrapped on a terminal, and one line to a message in a log."""
    text = str(message)
    sys.stderr.write(f"{paragraphs(text, 80 if sys.stderr.isatty() else len(text) * 6, '  ')}\n")
