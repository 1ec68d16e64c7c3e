"""Finding stages, steps and statistics: ours, then plugins' in name order, then direct ones."""

from __future__ import annotations

import copy
import inspect
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple, TypeVar, cast

import pluggy

from . import stages, standard_steps
from .authoring.hooks import GROUP, hookimpl
from .discovery import Source, being_imported, installed, loading, looking
from .display.report import Grid, Report
from .display.shown import Shown
from .errors import DesignError, warn
from .estimation.statistic import Statistic
from .protocol.rules import Rule
from .stage import Stage
from .statistics.quantile import Median
from .statistics.ratio import Mean, Ratio
from .statistics.spread import StandardDeviation
from .statistics.total import Total
from .step import Step

StageClass = TypeVar("StageClass", bound=type)


#: Stages that came after the first release. A plugin may have had the name first, and keeps it.
_NEWER = frozenset({"Brewer", "Chromy", "ConditionalPoisson", "Cube"})
_OURS = "sd."  # before such a name in a file, it means our own stage
_DIRECT = "registered directly"


class _Hooks:
    @pluggy.HookspecMarker(GROUP)
    def sampling_stages(self) -> Iterable[type]:
        """Return the stage classes that the plugin adds."""
        raise NotImplementedError

    @pluggy.HookspecMarker(GROUP)
    def sampling_rules(self) -> Iterable[type]:
        """Return the `Rule` classes that the plugin adds."""
        raise NotImplementedError

    @pluggy.HookspecMarker(GROUP)
    def sampling_steps(self) -> Iterable[type]:
        """Return the `Step` classes that the plugin adds."""
        raise NotImplementedError

    @pluggy.HookspecMarker(GROUP)
    def sampling_statistics(self) -> Iterable[type]:
        """Return the `Statistic` classes that the plugin adds."""
        raise NotImplementedError


#: Each kind of extension: its base class, and its hook.
_KINDS: dict[type, str] = {
    Stage: "sampling_stages",
    Rule: "sampling_rules",
    Step: "sampling_steps",
    Statistic: "sampling_statistics",
}


class _BuiltIn:
    """Our own classes come through the same hook as any plugin's."""

    @hookimpl
    def sampling_stages(self) -> list[type]:
        return [getattr(stages, name) for name in stages.__all__]

    @hookimpl
    def sampling_steps(self) -> list[type]:
        return [getattr(standard_steps, name) for name in standard_steps.__all__]

    @hookimpl
    def sampling_statistics(self) -> list[type]:
        return [Total, Mean, Ratio, Median, StandardDeviation]


def _offered(plugin: object) -> list[object]:
    """The classes that a plugin's hooks return."""
    # One manager a plugin: pluggy neither undoes a failed registration nor says whose a result is.
    manager = pluggy.PluginManager(GROUP)
    manager.add_hookspecs(_Hooks)
    manager.register(plugin)
    manager.check_pending()
    results = [found for hook in _KINDS.values() for found in getattr(manager.hook, hook)()]
    if not results:
        raise DesignError(
            "it has no @sd.hookimpl sampling_stages() that returns stages, or the like"
        )
    return [kind for found in results for kind in ([found] if isinstance(found, type) else found)]


def _sources() -> tuple[list[Source], list[str]]:
    """The built-in source and each installed plugin; and a message for each unreadable one."""
    plugins, unreadable = installed(GROUP)
    return [Source("built-in", "", _BuiltIn), *plugins], unreadable


class _Offer(NamedTuple):
    """What one source gave: its classes, or the error with which it failed to load."""

    origin: str
    classes: Sequence[object] = ()
    failure: str | None = None


class _Entry(NamedTuple):
    """A class in the catalogue."""

    kind: Any
    origin: str


class _Catalogue:
    """The classes on offer by name, each with its origin. The first to claim a name has it."""

    def __init__(self, offers: Iterable[_Offer], problems: Iterable[str]) -> None:
        self.of: dict[type, dict[str, _Entry]] = {base: {} for base in _KINDS}
        self.stages = self.of[Stage]
        self.problems = list(problems)
        for origin, classes, failure in offers:
            if failure:
                self.problems.append(f"Plugin {origin} was skipped: {failure}")
            for kind in classes:
                try:
                    self.add(kind, origin)
                except DesignError as error:
                    self.problems.append(f"Plugin {origin} had a stage skipped: {error}")

    def add(self, stage: Any, origin: str) -> None:
        if not (isinstance(stage, type) and issubclass(stage, tuple(_KINDS))):
            raise DesignError(
                f"{stage!r} is not a stage class. Subclass sd.Stage or sd.CellStage, or else "
                "sd.Step, sd.Statistic or sd.Rule."
            )
        if inspect.isabstract(stage):
            lacking = ", ".join(sorted(getattr(stage, "__abstractmethods__", ())))
            raise DesignError(f"{stage.__name__} is abstract. Define {lacking}.")
        base = next(base for base in _KINDS if issubclass(stage, base))
        entries, name = self.of[base], stage.__name__
        name = _as_a_word(name) if base is Statistic else name
        other, owner = entries.get(name, (stage, origin))
        if owner == "built-in" and stage.__name__ in _NEWER and other is not stage:
            other, owner = stage, origin
        redefined = owner == origin == _DIRECT and other.__module__ == stage.__module__
        if other is not stage and not redefined:
            raise DesignError(f"the name {stage.__name__!r} is taken by {owner}. Rename the class.")
        entries[name] = _Entry(kind=stage, origin=owner)


def _as_a_word(name: str) -> str:
    """A class's name as a statistic is asked for: PovertyRate as poverty_rate."""
    return re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", name).lower()


def _offer_of(source: Source) -> _Offer:
    try:
        with loading(source) as plugin:
            return _Offer(source.origin, classes=_offered(plugin))
    except (Exception, SystemExit) as error:
        return _Offer(source.origin, failure=f"{type(error).__name__}: {error}")


class Registry(Shown, Mapping[str, type[Stage]]):
    """Stage classes by name: the built-in ones, then installed plugins', then any added directly.

    It is a mapping, and `sd.load` finds a saved file's stages in it. Plugins load the first time
    that it is used.

    Examples
    --------
    >>> sd.registry["RHC"] is sd.RHC
    True
    """

    def __init__(self) -> None:
        # Nothing here is ever half made, so an interrupt, a thread or a fork may come at any time.
        self._installed: tuple[list[Source], list[str]] | None = None
        self._final: dict[str, _Offer] = {}  # by origin
        self._direct: list[type] = []
        self._complete: tuple[_Catalogue, int] | None = None  # and how many direct ones it has
        self._warned: set[str] = set()

    def _loaded(self) -> _Catalogue:
        """The catalogue. Once every source has given its final offer, it is kept."""
        if self._complete and self._complete[1] == len(self._direct):
            return self._complete[0]
        with looking() as under_way:
            self._installed = sources, unreadable = self._installed or _sources()
            offers = [self._offer(source) for source in sources if source.origin not in under_way]
            direct = tuple(self._direct)
            catalogue = _Catalogue([*offers, _Offer(_DIRECT, classes=direct)], unreadable)
            if under_way:  # a plugin is asking; the call that loads it will warn
                return catalogue
        if all(source.origin in self._final for source in sources):
            self._complete = catalogue, len(direct)
        for problem in catalogue.problems:
            if problem not in self._warned:
                self._warned.add(problem)
                warn(problem)
        return catalogue

    def _offer(self, source: Source) -> _Offer:
        """What a source offers.

        It is asked again next time, if a module that is only half imported may have spoilt the
        answer.
        """
        if source.origin in self._final:
            return self._final[source.origin]
        offer, unfinished = _offer_of(source), being_imported()
        if source.package in unfinished:
            return offer._replace(failure=None)
        if offer.failure and unfinished:
            return offer
        return self._final.setdefault(source.origin, offer)

    def register(self, stage: StageClass) -> StageClass:
        """Add a stage, a step, a statistic or a rule that no installed plugin offers.

        It works as a decorator, and again after the class is edited.

        Parameters
        ----------
        stage : type
            A subclass of `Stage` or `Rule`.

        Returns
        -------
        type
            The same class.

        Raises
        ------
        DesignError
            If it is abstract, or another class has its name.

        Examples
        --------
        >>> mine = type(sd.registry)()  # to leave `sd.registry` as it is
        >>> @mine.register
        ... class Lottery(sd.SRSWOR):
        ...     pass
        >>> "Lottery" in mine
        True
        """
        copy.deepcopy(self._loaded()).add(stage, _DIRECT)  # to refuse it now
        self._direct.append(stage)
        return stage

    @property
    def rules(self) -> Mapping[str, type[Rule]]:
        """The rules for sample sizes that plugins have added.

        Returns
        -------
        mapping
            Each `Rule` class, by name.

        Examples
        --------
        >>> "Proportional" in sd.registry.rules  # our own need no registering
        False
        """
        return self._classes(Rule)

    @property
    def steps(self) -> Mapping[str, type[Step]]:
        """The steps, built-in ones included.

        Returns
        -------
        mapping
            From each class's name to the class.

        Examples
        --------
        >>> sd.registry.steps["Trim"] is sd.Trim
        True
        """
        return self._classes(Step)

    @property
    def statistics(self) -> Mapping[str, type[Statistic]]:
        """The statistics that `Sample.estimate` and `simulate` find by name.

        Returns
        -------
        mapping
            From a name to its class. `PovertyRate` is named "poverty_rate".

        Examples
        --------
        >>> "standard_deviation" in sd.registry.statistics
        True
        """
        return self._classes(Statistic)

    def _classes(self, base: type) -> dict[str, Any]:
        return {name: entry.kind for name, entry in self._loaded().of[base].items()}

    def __getitem__(self, name: str) -> type[Stage]:
        return cast("type[Stage]", self._loaded().stages[name].kind)

    def __iter__(self) -> Iterator[str]:
        return iter(self._loaded().stages)

    def __len__(self) -> int:
        return len(self._loaded().stages)

    def _report(self) -> Report:
        found = self._loaded()
        rows = [
            [name, origin, "approximate" if stage.approximation else "exact"]
            for name, (stage, origin) in found.stages.items()
        ]
        for base, noun in ((Rule, "a rule for n"), (Step, "a step"), (Statistic, "a statistic")):
            rows += [[name, origin, f"({noun})"] for name, (_, origin) in found.of[base].items()]
        return Report(
            "Stages", [Grid(["stage", "origin", "variance"], rows, 3)], warnings=found.problems
        )


registry = Registry()


@contextmanager
def registered_meanwhile(classes: Iterable[type]) -> Iterator[None]:
    """Register these classes until the block ends."""
    added = []
    try:
        for kind in classes:
            if kind not in registry.steps.values():
                added.append(registry.register(kind))
        yield
    finally:
        for kind in added:  # the last entry, as an earlier one may have been redefined since
            del registry._direct[-1 - registry._direct[::-1].index(kind)]
            registry._complete = None


def statistic_named(name: str) -> Statistic:
    """The registered statistic of this name, with its default settings."""
    known = registry.statistics
    if _as_a_word(name) not in known:
        raise DesignError(
            f"no statistic is registered as {name!r}. There are {', '.join(map(repr, known))}. "
            "Install the plugin that provides it, or pass a function or an sd.Statistic."
        )
    try:
        return known[_as_a_word(name)]()
    except TypeError as error:
        raise DesignError(f"{name!r} needs settings ({error}). Pass an instance of it.") from None


def registry_origin(step: type) -> str:
    """The installed plugin that offers a step, as a reader of a file must be told; or else ""."""
    entry = registry._loaded().of[Step].get(step.__name__)
    return "" if entry is None or entry.origin in ("built-in", _DIRECT) else entry.origin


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
