"""The file itself: its version, its checksum, and writing it atomically."""

from __future__ import annotations

import hashlib
import json
import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ..errors import DesignError
from .values import MissingStageError

FORMAT, VERSION = "sampling_designs.sample", 2


def _checksum(content: dict[str, Any]) -> str:
    text = json.dumps(content, sort_keys=True, separators=(",", ":"), allow_nan=False)
    return hashlib.sha256(text.encode()).hexdigest()


def write(path: str | os.PathLike[str], content: dict[str, Any]) -> None:
    """Replace a file, or write into a pipe or device. Errors name `path`."""
    document = {"format": FORMAT, "version": VERSION, "sha256": _checksum(content)} | content
    text = json.dumps(document, separators=(",", ":"), allow_nan=False) + "\n"
    try:
        earlier = os.stat(path) if os.path.exists(path) else None
        if earlier is None or stat.S_ISREG(earlier.st_mode):
            _swap_in(Path(path).resolve(), text, earlier)
        else:
            Path(path).write_text(text, encoding="ascii")
    except OSError as error:
        if error.errno is None:
            raise
        raise type(error)(error.errno, error.strerror, os.fspath(path)) from None


def _swap_in(target: Path, text: str, earlier: os.stat_result | None) -> None:
    """Write beside the target, then swap: a failure leaves the earlier file as it was."""
    draft = target.with_name(f".{target.name[:50]}.{os.urandom(6).hex()}.tmp")
    try:
        with open(draft, "x", encoding="ascii") as file:
            if earlier is not None:
                _copy_access(earlier, draft)
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, target)
    finally:
        with suppress(OSError):
            draft.unlink()


def _copy_access(earlier: os.stat_result, draft: Path) -> None:
    """The earlier file's group, owner and mode, as far as this user may set them."""
    if hasattr(os, "chown"):
        for owner, group in ((-1, earlier.st_gid), (earlier.st_uid, -1)):
            with suppress(OSError):
                os.chown(draft, owner, group)
    os.chmod(draft, stat.S_IMODE(earlier.st_mode))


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
        detail = f"{type(error).__name__}: {error}"
        raise DesignError(f"{name} is damaged ({detail}). Restore it from a copy.") from error
    if problem:
        raise DesignError(problem)
