"""The file itself: its version, its checksum, and writing it atomically."""

from __future__ import annotations

import hashlib
import json
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..errors import DesignError
from .records import MissingStageError

FORMAT, VERSION = "sampling_designs.sample", 1


def _checksum(content: dict[str, Any]) -> str:
    text = json.dumps(content, sort_keys=True, separators=(",", ":"), allow_nan=False)
    return hashlib.sha256(text.encode()).hexdigest()


def write(path: str | os.PathLike[str], content: dict[str, Any]) -> None:
    """Write beside the target, then swap: a failure leaves the earlier file as it was."""
    document = {"format": FORMAT, "version": VERSION, "sha256": _checksum(content)} | content
    target = Path(path).resolve()
    draft = target.with_name(f".{target.name[:100]}.{os.urandom(6).hex()}.tmp")
    try:
        with open(draft, "x", encoding="ascii") as file:
            if target.is_file():
                shutil.copymode(target, draft)
            file.write(json.dumps(document, separators=(",", ":"), allow_nan=False) + "\n")
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def read(path: str | os.PathLike[str]) -> Iterator[dict[str, Any]]:
    """The file's content. Whatever goes wrong in decoding it becomes a `DesignError`."""
    raw, name = Path(path).read_bytes(), repr(os.fspath(path))
    problem = None
    try:
        document = json.loads(raw)
        if not isinstance(document, dict) or document.pop("format", None) != FORMAT:
            problem = f"{name} is not a saved sample. Give a file that sample.save() wrote."
        elif (version := document.pop("version")) > VERSION:
            problem = (
                f"{name} has format version {version}, newer than this release reads "
                f"({VERSION}). Upgrade sampling-designs."
            )
        else:
            checksum = document.pop("sha256")
            yield document  # first, so that a missing plugin is named even in an edited file
            if version != VERSION or checksum != _checksum(document):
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
        detail = f"{type(error).__name__}: {error}"
        raise DesignError(f"{name} is damaged ({detail}). Restore it from a copy.") from error
    if problem:
        raise DesignError(problem)
