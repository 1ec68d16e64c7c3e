"""Finding installed plugins, and knowing when an import of one cannot be taken as final.

No lock is held while a plugin is imported: Python has its own for that, and a second one could
deadlock with it. So each thread looks for itself, and this file tracks who is loading what.
"""

from __future__ import annotations

import inspect
import os
import re
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from importlib.metadata import Distribution, EntryPoint, distributions
from itertools import chain
from typing import NamedTuple

from .errors import DesignError

_PATIENCE = 10.0  # seconds that a fork waits for other threads' plugins
_looking: dict[int, list[str]] = {}  # by thread: the plugins that it is loading, outermost first
_stranded: set[str] = set()  # those that a thread was importing when a fork left it behind


class Source(NamedTuple):
    origin: str  # as users see it
    package: str
    load: Callable[[], object]


def installed(group: str) -> tuple[list[Source], list[str]]:
    """The group's entry points in name order; and which of its packages cannot be read."""
    found: dict[str, list[tuple[str, str, Source]]] = {}
    problems = []
    for distribution in distributions():
        try:
            if points := distribution.entry_points.select(group=group):
                name = _name(distribution)
                own = [(point.name, name, _source(point, name)) for point in points]
                # Of two copies of a package, the first on the path is the one imported.
                found.setdefault(re.sub(r"[-_.]+", "-", name).lower(), own)
        except Exception as error:  # any package on the path may have malformed metadata
            if _mentions(distribution, group):
                problems.append(
                    f"Plugin {_name(distribution)} was skipped: its entry_points.txt is malformed "
                    f"({type(error).__name__}). Reinstall it."
                )
    ordered = sorted(chain(*found.values()), key=lambda point: point[:2])
    return [source for *_, source in ordered], problems


def _source(point: EntryPoint, distribution: str) -> Source:
    package = re.split(r"[.:]", point.value)[0].strip()
    return Source(f"{point.name} ({distribution or point.value})", package, point.load)


def _name(distribution: Distribution) -> str:
    with suppress(Exception):
        return distribution.name or ""
    return ""


def _mentions(distribution: Distribution, group: str) -> bool:
    with suppress(OSError, ValueError):
        return f"[{group}]" in (distribution.read_text("entry_points.txt") or "")
    return False


def being_imported() -> set[str]:
    """The packages that this thread is in the middle of importing."""
    found, frame = set(), inspect.currentframe()
    while frame:
        name = frame.f_globals.get("__name__", "__main__")
        is_module = getattr(sys.modules.get(name), "__dict__", None) is frame.f_globals
        if is_module and frame.f_code.co_name == "<module>" and name != "__main__":
            found.add(name.partition(".")[0])
        frame = frame.f_back
    return found


@contextmanager
def looking() -> Iterator[list[str]]:
    """Marks this thread as looking for plugins. Gives those that it is already loading."""
    thread = threading.get_ident()
    outermost = thread not in _looking
    try:
        yield _looking.setdefault(thread, [])
    finally:
        if outermost:
            _looking.pop(thread, None)


@contextmanager
def loading(source: Source) -> Iterator[object]:
    """The plugin, which counts as loading until the block ends."""
    if source.origin in _stranded:  # its import lock will never be released
        raise DesignError(
            "another thread was importing it when this process was forked. "
            "Use sd.registry before the fork."
        )
    with looking() as under_way:
        under_way.append(source.origin)
        try:
            yield source.load()
        finally:
            under_way.pop()


def _other_threads() -> set[int]:
    return set(_looking) - {threading.get_ident()}


def _before_a_fork() -> None:
    deadline = time.monotonic() + _PATIENCE
    while _other_threads() and time.monotonic() < deadline:
        time.sleep(0.005)


def _in_the_child() -> None:
    for thread in _other_threads():
        _stranded.update(_looking.pop(thread))


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_before_a_fork, after_in_child=_in_the_child)
