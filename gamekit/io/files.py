"""Reading files within a size limit, decoding them, and replacing them atomically."""

import codecs
import os
import re
import shutil
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, TypeAlias

from gamekit.errors import GamekitWarning, InputError
from gamekit.io.limits import MEGABYTE

PathLike: TypeAlias = str | os.PathLike[str]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it begins with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = "cp1252 Western, cp1250 Central European, cp1251 Cyrillic, cp932 Japanese"


class FileError(InputError, OSError):
    """A file cannot be opened or written."""


def as_path(path: PathLike) -> Path:
    """`path` as a `Path`, or an `InputError` if it is none."""
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise InputError(f"Expected the path of a file, not {path!r:.60}.")
    return Path(os.path.expanduser(path))


def read_bytes(path: PathLike, limit: int) -> bytes:
    """The content of a file that is neither empty nor longer than `limit`."""
    try:
        with open(as_path(path), "rb") as file:
            size = os.fstat(file.fileno()).st_size  # zero for a pipe
            content = b"" if size > limit else file.read(size or limit + 1)
    except OSError as error:
        raise FileError(f"Cannot read {path}: {error.strerror or error}.") from None
    if max(size, len(content)) > limit:
        raise InputError(f"{path} is larger than the limit of {limit // MEGABYTE} MB.")
    if not content:
        raise InputError(f"{path} is empty.")
    return content


def decode(content: bytes, path: PathLike, encoding: str | None = None, *, fix: str) -> str:
    """Decode by the byte-order mark, else by `encoding`, else as UTF-16, UTF-8 or Windows-1252.

    The last is a guess. It comes with a warning that ends in `fix`, and is refused where it gives
    nonsense.
    """
    marked = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    known = marked or encoding or _unmarked_utf16(content)
    try:
        text = content.decode(known or "utf-8")
    except LookupError:
        raise InputError(f"Unknown encoding {encoding!r}. Try utf-8, or {_CODE_PAGES}.") from None
    except ValueError as error:
        if known:
            raise InputError(f"{path} is not valid {known} text: {error}. {fix}") from None
        _refuse_mixed(content, path)
        text = _as_western(content, path, fix)
    return _only_text(text, path).lstrip("\ufeff").rstrip("\x1a")


def _only_text(text: str, path: PathLike) -> str:
    if "\0" in text:
        raise InputError(f"{path} is not a text file, or it is damaged: it holds NUL characters.")
    return text


def _unmarked_utf16(content: bytes) -> str | None:
    start = content[:2000]
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 8 > min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _refuse_mixed(content: bytes, path: PathLike) -> None:
    """Refuse UTF-8 with a few stray bytes, which no choice of encoding would read."""
    text = content.decode("utf-8", errors="replace")
    stray = text.count("\ufffd")
    if len(text) - len(text.encode("ascii", "ignore")) > 3 * stray:
        line, word = _place(text, text.index("\ufffd"))
        raise InputError(f"{path} is UTF-8, except for {word!r} in line {line}. Type that again.")


def _place(text: str, at: int) -> tuple[int, str]:
    """The line of a character, and the cell or word around it."""
    before = re.split(r'[\r\n,;\t|"]', text[max(at - 20, 0) : at])[-1]
    after = re.split(r'[\r\n,;\t|"]', text[at : at + 20])[0]
    return len(re.findall(r"\r\n?|\n", text[:at])) + 1, before + after


def _as_western(content: bytes, path: PathLike, fix: str) -> str:
    text = _only_text(content.decode("cp1252", errors="replace"), path)
    # Western words have no long runs of accents; other scripts and UTF-8 read as little else.
    nonsense = re.search(r"\ufffd|[^\x00-\x7f\xa0]{3}|[ÂÃ][\x80-\xbf]", text)
    found = nonsense or re.search(r"[^\x00-\x7f]", text)
    line, word = _place(text, found.start() if found else 0)
    seen = f"{path} is not UTF-8. As Windows-1252, line {line} has {word!r}"
    if nonsense:
        raise InputError(f"{seen}, which looks wrong. {fix} Code pages: {_CODE_PAGES}.")
    warnings.warn(f"{seen}; it was read so. Is that wrong? {fix}", GamekitWarning, stacklevel=2)
    return text


def require_writable(path: PathLike) -> Path:
    """The file that writing to `path` would replace, or a `FileError` if it could not."""
    target = Path(os.path.realpath(as_path(path)))
    if not os.path.isdir(target.parent):
        problem = f"the folder {target.parent} does not exist"
    elif os.path.exists(target) and not os.path.isfile(target):
        problem = "it is a folder or a device, not a file"
    elif not all(os.access(at, os.W_OK) for at in (target.parent, target) if os.path.exists(at)):
        problem = "permission is denied"
    else:
        return target
    raise FileError(f"Cannot write {path}: {problem}.")


@contextmanager
def replacing(path: PathLike) -> Iterator[BinaryIO]:
    """Open a new file that takes the place of `path` only once it is whole and on disk."""
    target = require_writable(path)
    draft = target.with_name(f".{target.name[:40]}.{os.urandom(4).hex()}.tmp")
    try:
        with open(draft, "xb") as file:
            if target.exists():
                shutil.copymode(target, draft)
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, target)
    except OSError as error:
        raise FileError(f"Cannot write {path}: {error.strerror or error}.") from error
    finally:
        with suppress(OSError):
            draft.unlink()
