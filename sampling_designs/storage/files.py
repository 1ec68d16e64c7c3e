"""The file itself: its version, its checksum, and telling it from other files."""

from __future__ import annotations

import hashlib
import json
import os
import re
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..errors import DesignError
from .drafts import swap_in
from .encoding import MissingStageError

FORMAT, VERSION = "sampling_designs.sample", 3
_PIECE = 2**16  # characters of a long text that are handled at a time
_FEW = 200  # items, up to which a list is searched for long texts
_UNESCAPED = bytes(set(range(32, 127)) - set(b'"\\'))
_HEAD = 4096  # bytes, from which any other kind of file is refused without reading it
# A tool that tidies JSON may put another of our keys first.
_KEYS = "attached_down|calibration|columns|design|rows|sha256|steps|version|weighting"
_REORDERED = re.compile(rf'\{{\s*"({_KEYS})"')


def _as_json(value: Any, sort_keys: bool = False) -> Iterator[str]:
    """Exactly what `json.dumps` writes with no spaces, in pieces.

    Nearly all of a large file is packed arrays. They need no escaping, which `json` is slow to see.
    """
    if isinstance(value, str) and len(value) > _PIECE:
        yield '"'
        for start in range(0, len(value), _PIECE):
            piece = value[start : start + _PIECE]
            plain = piece.isascii() and not piece.encode().translate(None, _UNESCAPED)
            yield piece if plain else json.dumps(piece)[1:-1]
        yield '"'
    elif isinstance(value, dict) and value and all(isinstance(key, str) for key in value):
        for k, key in enumerate(sorted(value) if sort_keys else value):
            yield f"{',' if k else '{'}{json.dumps(key)}:"
            yield from _as_json(value[key], sort_keys)
        yield "}"
    elif isinstance(value, list) and len(value) < _FEW and {dict, list} & set(map(type, value)):
        for k, item in enumerate(value):
            yield "," if k else "["
            yield from _as_json(item, sort_keys)
        yield "]"
    else:
        yield json.dumps(value, sort_keys=sort_keys, separators=(",", ":"), allow_nan=False)


def _checksum(content: dict[str, Any]) -> str:
    """The SHA-256 of the content, which does not depend on the order of keys or on spacing."""
    digest = hashlib.sha256()
    for piece in _as_json(content, sort_keys=True):
        digest.update(piece.encode())
    return digest.hexdigest()


def write(path: str | os.PathLike[str], content: dict[str, Any], version: int = 2) -> None:
    """Save `content` as JSON, with the format's name, version and checksum.

    An ordinary file is replaced through a draft, and a pipe or device is written into. Errors name
    `path`, and not the draft.
    """
    document = {"format": FORMAT, "version": version, "sha256": _checksum(content)} | content
    text = "".join([*_as_json(document), "\n"])
    try:
        earlier = os.stat(path) if os.path.exists(path) else None
        if earlier is None or stat.S_ISREG(earlier.st_mode):
            swap_in(Path(path).resolve(), text, earlier)
        else:
            Path(path).write_text(text, encoding="ascii")
    except OSError as error:
        if error.errno is None:
            raise
        raise type(error)(error.errno, error.strerror, os.fspath(path)) from None


def _is_ours(opening: str) -> bool:
    """Whether a file starts as ours do, or was cut short before that could show."""
    return f'"{FORMAT}"' in opening or f'{{"format":"{FORMAT}"'.startswith(opening)


@contextmanager
def read(path: str | os.PathLike[str]) -> Iterator[dict[str, Any]]:
    """Yield a saved file's content, to be decoded inside the `with` block.

    Whatever goes wrong there becomes a `DesignError` that says the file is damaged. The checksum is
    tested when the block ends.
    """
    name, problem = repr(os.fspath(path)), None
    foreign = (
        f"{name} is not a saved sample. Give a file that sample.save() wrote; "
        "for a table of sampled rows, use design.observe(table)."
    )
    with open(path, "rb") as file:
        head = file.read(_HEAD)
        opening = head.decode(json.detect_encoding(head), "replace").strip(" \t\r\n\0")
        if not (_is_ours(opening) or _REORDERED.match(opening)):
            raise DesignError(foreign)
        if file.seekable():  # joining the two parts would copy a large file
            head = b""
            file.seek(0)
        raw = head + file.read()
    try:
        document = json.loads(raw)
        if not isinstance(document, dict) or document.pop("format", None) != FORMAT:
            problem = foreign
        elif (version := document.pop("version")) > VERSION:
            problem = (
                f"{name} has format version {version}, newer than this release reads "
                f"({VERSION}). Upgrade sampling-designs."
            )
        else:
            checksum = document.pop("sha256")
            # First, so that a missing plugin is named even in an edited file.
            yield document | {"version": version}
            if version not in range(1, VERSION + 1) or checksum != _checksum(document):
                raise ValueError("its checksum does not match its content")
    except MissingStageError as error:
        raise DesignError(f"{name} cannot be loaded: {error}") from None
    except (
        ValueError,
        TypeError,
        LookupError,
        AttributeError,
        ArithmeticError,
        RecursionError,
    ) as error:
        if not (_is_ours(opening) or FORMAT.encode() in raw):
            raise DesignError(foreign) from None
        detail = f"{type(error).__name__}: {error}"
        raise DesignError(f"{name} is damaged ({detail}). Restore it from a copy.") from error
    if problem:
        raise DesignError(problem)
