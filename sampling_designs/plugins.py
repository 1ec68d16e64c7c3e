"""Finding stages: built-in ones, then installed plugins in name order, then any added directly."""

from __future__ import annotations

import inspect
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from importlib.metadata import entry_points
from typing import Any, TypeVar

import pluggy

from . import stages
from .authoring.hooks import GROUP, hookimpl
from .display.report import Grid, Report
from .display.shown import Shown
from .errors import DesignError, warn
from .stage import Stage

StageClass = TypeVar("StageClass", bound=type)


class _Hooks:
    @pluggy.HookspecMarker(GROUP)
    def sampling_stages(self) -> Iterable[type]:
        """Return the stage classes that the plugin adds."""
        raise NotImplementedError


class _BuiltIn:
    """Our own stages come through the same hook as any plugin's."""

    @hookimpl
    def sampling_stages(self) -> list[type]:
        return [getattr(stages, name) for name in stages.__all__]


def _offered(plugin: object) -> list[Any]:
    # One manager a plugin: pluggy neither undoes a failed registration nor says whose a result is.
    manager = pluggy.PluginManager(GROUP)
    manager.add_hookspecs(_Hooks)
    manager.register(plugin)
    manager.check_pending()
    results = manager.hook.sampling_stages()
    if not results:
        raise DesignError("it has no @sd.hookimpl sampling_stages() that returns stages")
    return [results[0]] if isinstance(results[0], type) else list(results[0])


def _sources() -> Iterator[tuple[str, Callable[[], object]]]:
    yield "built-in", _BuiltIn
    found = [
        (point.name, point.dist.name if point.dist else point.value, point)
        for point in entry_points(group=GROUP)
    ]
    for name, distribution, point in sorted(found, key=lambda item: item[:2]):
        yield f"{name} ({distribution})", point.load


class Registry(Shown, Mapping[str, type[Stage]]):
    """Stage classes by name. Plugins load the first time it is used.

    >>> sd.registry["RHC"] is sd.RHC
    True
    """

    def __init__(self) -> None:
        self._entries: dict[str, tuple[type[Stage], str]] | None = None
        self._problems: list[str] = []
        self._lock = threading.RLock()

    def _loaded(self) -> dict[str, tuple[type[Stage], str]]:
        with self._lock:
            if self._entries is None:
                self._entries = {}  # first, as a plugin may use the registry while it imports
                for origin, load in _sources():
                    self._load(origin, load)
                for problem in self._problems:
                    warn(problem)
            return self._entries

    def _load(self, origin: str, load: Callable[[], object]) -> None:
        try:
            offered = _offered(load())
        except (Exception, SystemExit) as error:
            self._problems.append(f"Plugin {origin} was skipped: {type(error).__name__}: {error}")
            return
        for stage in offered:
            try:
                self._add(stage, origin)
            except DesignError as error:
                self._problems.append(f"Plugin {origin} had a stage skipped: {error}")

    def _add(self, stage: Any, origin: str) -> None:
        if not (isinstance(stage, type) and issubclass(stage, Stage)):
            raise DesignError(f"{stage!r} is not a stage class. Subclass sd.Stage or sd.CellStage.")
        if inspect.isabstract(stage):
            lacking = ", ".join(sorted(stage.__abstractmethods__))
            raise DesignError(f"{stage.__name__} is abstract. Define {lacking}.")
        entries = self._loaded()
        other, owner = entries.get(stage.__name__, (stage, origin))
        redefined = (
            owner == origin == "registered directly" and other.__module__ == stage.__module__
        )
        if other is not stage and not redefined:
            raise DesignError(f"the name {stage.__name__!r} is taken by {owner}. Rename the class.")
        entries[stage.__name__] = stage, owner

    def register(self, stage: StageClass) -> StageClass:
        """Add a class without packaging it. Works as a decorator, and again after an edit."""
        self._add(stage, "registered directly")
        return stage

    def __getitem__(self, name: str) -> type[Stage]:
        return self._loaded()[name][0]

    def __iter__(self) -> Iterator[str]:
        return iter(self._loaded())

    def __len__(self) -> int:
        return len(self._loaded())

    def _report(self) -> Report:
        rows = [
            [name, origin, "approximate" if stage.approximation else "exact"]
            for name, (stage, origin) in self._loaded().items()
        ]
        return Report("Stages", [Grid(["stage", "origin", "variance"], rows, 3)], self._problems)


registry = Registry()
