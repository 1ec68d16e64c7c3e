"""Replacing a file through a draft beside it, so that a failure leaves the earlier one as it was.

A killed process cannot tidy up. Where the system allows, a draft therefore has no name until it is
complete; and each save removes the drafts of its file that no living process has locked.
"""

from __future__ import annotations

import os
import re
import stat
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

if sys.platform != "win32":
    import fcntl

_LONGEST_SAVE = 3600  # seconds; without a lock, only an older draft is surely abandoned


def swap_in(target: Path, text: str, earlier: os.stat_result | None) -> None:
    """Give `target` this text, and the access rights of the `earlier` file."""
    prefix = f".{target.name[:50]}."
    _remove_abandoned(target.parent, prefix)
    draft = target.with_name(f"{prefix}{os.urandom(6).hex()}.tmp")
    try:
        with _nameless(draft, text, earlier) or _named(draft, text, earlier) as file:
            if sys.platform == "win32":  # which cannot move an open file
                file.close()
            os.replace(draft, target)
    finally:
        with suppress(OSError):
            draft.unlink()


def _nameless(draft: Path, text: str, earlier: os.stat_result | None) -> IO[str] | None:
    """The draft, named only once it is written; None where the system cannot do that."""
    if sys.platform != "linux":
        return None
    try:
        descriptor = os.open(draft.parent, os.O_TMPFILE | os.O_WRONLY, 0o666)
    except OSError:
        return None
    file = _written(descriptor, text, earlier)
    try:
        # A `src_dir_fd` makes Python use linkat, which follows the link to the open file.
        os.link(f"/proc/self/fd/{descriptor}", draft, src_dir_fd=descriptor)
    except OSError:
        file.close()
        return None
    return file


def _named(draft: Path, text: str, earlier: os.stat_result | None) -> IO[str]:
    """Write the draft under its own name, where it cannot be made without one."""
    return _written(os.open(draft, os.O_CREAT | os.O_EXCL | os.O_WRONLY, 0o666), text, earlier)


def _written(descriptor: int, text: str, earlier: os.stat_result | None) -> IO[str]:
    """Lock the open file, write the text through to the disk, and return it still locked."""
    file = open(descriptor, "w", encoding="ascii", newline="")  # noqa: SIM115
    try:
        with suppress(OSError):  # a network drive may have no locks
            _lock(file, wait=True)
        if earlier is not None:
            _copy_access(earlier, descriptor)
        file.write(text)
        file.flush()
        os.fsync(descriptor)
    except BaseException:
        with suppress(OSError):
            file.close()
        raise
    return file


def _lock(file: IO[Any], wait: bool) -> None:
    """Lock a file: with `wait`, for a writer; without, only to see whether a writer has it."""
    if sys.platform == "win32":
        raise OSError("no locks")
    fcntl.flock(file, fcntl.LOCK_EX if wait else fcntl.LOCK_SH | fcntl.LOCK_NB)


def _copy_access(earlier: os.stat_result, descriptor: int) -> None:
    """Give the draft the earlier file's group, owner and mode, as far as this user may."""
    if sys.platform != "win32":
        for owner, group in ((-1, earlier.st_gid), (earlier.st_uid, -1)):
            with suppress(OSError):
                os.chown(descriptor, owner, group)
        os.chmod(descriptor, stat.S_IMODE(earlier.st_mode))


def _remove_abandoned(folder: Path, prefix: str) -> None:
    """Delete the drafts of one file that killed processes left in its folder."""
    is_draft = re.compile(re.escape(prefix) + r"[0-9a-f]{12}\.tmp").fullmatch
    with suppress(OSError):
        for name in filter(is_draft, os.listdir(folder)):
            with suppress(OSError):
                if _is_abandoned(folder / name):
                    (folder / name).unlink()


def _is_abandoned(draft: Path) -> bool:
    """Whether no process is writing this draft: it is not locked, or failing locks is old."""
    found = draft.lstat()
    if not stat.S_ISREG(found.st_mode):
        return False
    old = time.time() - found.st_mtime > _LONGEST_SAVE
    with open(draft, "rb") as file:
        try:
            _lock(file, wait=False)
        except BlockingIOError:
            return False
        except OSError:
            return old
    return old or found.st_size > 0  # an empty one may be about to be locked
