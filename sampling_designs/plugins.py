"""Finding stages: built-in ones, then installed plugins in name order, then any added directly."""

from __future__ import annotations

import inspect
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from importlib.metadata import entry_points
from typing import Any, TypeVar, cast

import pluggy

from . import stages
from .authoring.hooks import GROUP, hookimpl
from .display.report import Grid, Report
from .display.shown import Shown
from .errors import DesignError, warn
from .protocol.rules import Rule
from .stage import Stage

StageClass = TypeVar("StageClass", bound=type)


#: Stages that came after the first release. A plugin may have had the name first, and keeps it.
_NEWER = frozenset({"Brewer", "Chromy", "ConditionalPoisson", "Cube"})
_OURS = "sd."  # before such a name in a file, it means our own stage


class _Hooks:
    @pluggy.HookspecMarker(GROUP)
    def sampling_stages(self) -> Iterable[type]:
        """Return the stage classes that the plugin adds."""
        raise NotImplementedError

    @pluggy.HookspecMarker(GROUP)
    def sampling_rules(self) -> Iterable[type]:
        """Return the `Rule` classes that the plugin adds."""
        raise NotImplementedError


class _BuiltIn:
    """Our own stages come through the same hook as any plugin's."""

    @hookimpl
    def sampling_stages(self) -> list[type]:
        return [getattr(stages, name) for name in stages.__all__]


def _offered(plugin: object) -> list[object]:
    # One manager a plugin: pluggy neither undoes a failed registration nor says whose a result is.
    manager = pluggy.PluginManager(GROUP)
    manager.add_hookspecs(_Hooks)
    manager.register(plugin)
    manager.check_pending()
    results = [*manager.hook.sampling_stages(), *manager.hook.sampling_rules()]
    if not results:
        raise DesignError("it has no @sd.hookimpl sampling_stages() that returns stages")
    return [kind for found in results for kind in ([found] if isinstance(found, type) else found)]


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
        self._rules: dict[str, tuple[Any, str]] = {}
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
        if not (isinstance(stage, type) and issubclass(stage, Stage | Rule)):
            raise DesignError(f"{stage!r} is not a stage class. Subclass sd.Stage or sd.CellStage.")
        if inspect.isabstract(stage):
            lacking = ", ".join(sorted(stage.__abstractmethods__))
            raise DesignError(f"{stage.__name__} is abstract. Define {lacking}.")
        entries: dict[str, tuple[Any, str]] = self._loaded()
        entries = self._rules if issubclass(stage, Rule) else entries
        other, owner = entries.get(stage.__name__, (stage, origin))
        if owner == "built-in" and stage.__name__ in _NEWER and other is not stage:
            other, owner = stage, origin
        redefined = (
            owner == origin == "registered directly" and other.__module__ == stage.__module__
        )
        if other is not stage and not redefined:
            raise DesignError(f"the name {stage.__name__!r} is taken by {owner}. Rename the class.")
        entries[stage.__name__] = stage, owner

    def register(self, stage: StageClass) -> StageClass:
        """Add a stage or a rule directly. Works as a decorator, and again after an edit."""
        self._add(stage, "registered directly")
        return stage

    @property
    def rules(self) -> Mapping[str, type[Rule]]:
        """Plugins' rules for sample sizes, by name."""
        self._loaded()
        return {name: rule for name, (rule, _) in self._rules.items()}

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
        rows += [[name, origin, "(a rule for n)"] for name, (_, origin) in self._rules.items()]
        return Report("Stages", [Grid(["stage", "origin", "variance"], rows, 3)], self._problems)


registry = Registry()


def saved_name(stage: type[Stage]) -> str:
    """What a file calls the stage."""
    name = stage.__name__
    return _OURS + name if name in _NEWER and getattr(stages, name, None) is stage else name


def saved_stage(name: str) -> type[Stage] | None:
    """The stage that a file means by this name, if it is here."""
    if name.removeprefix(_OURS) in _NEWER and name.startswith(_OURS):
        return cast("type[Stage]", getattr(stages, name.removeprefix(_OURS)))
    found = registry.get(name)
    return None if found is None or saved_name(found) != name else found
