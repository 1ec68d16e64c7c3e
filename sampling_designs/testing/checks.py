"""The list of checks, and the report of what they proved."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cache, partial
from typing import Any, TypeVar

import attrs
import numpy as np
from numpy.typing import ArrayLike

from ..arguments.values import expect, is_count
from ..display.report import Facts, Passage, Report
from ..display.shown import Shown
from ..errors import DesignError, DesignWarning, few, plural
from ..selection.batching import modest_batches
from ..stage import Stage
from . import chains, real_draws, simulated_chains, simulated_checks, trial
from .batch_size import BatchSize
from .findings import NotProvedError, StageCheckError
from .formula_check import formulas
from .frames import Subject
from .large_cells import SIZES, LargeCells
from .monte_carlo import Simulated
from .pair_chances import joint_probabilities
from .reading import reading, reading_alone
from .settings import Settings
from .simulated_trial import SimulatedTrial, lists_outcomes
from .trial import Trial

_OF_CELLS: dict[str, Callable[[Trial], None]] = {
    "probabilities": trial.probabilities,
    "total": trial.total,
    "second moment": trial.second_moment,
    "exact moments": trial.exact_moments,
    "inclusion": trial.inclusion,
    "formulas": formulas,
    "joint probabilities": joint_probabilities,
    "plan": trial.plan,
    "seed": real_draws.seed,
    "draws": real_draws.draws,
    "reading": reading,
}
_OF_CHAINS: dict[str, Callable[[chains.Chain], None]] = {
    "total": chains.total,
    "second moment": chains.second_moment,
    "exact moments": chains.exact_moments,
}
_OF_DRAWS: dict[str, Callable[[SimulatedTrial], Simulated]] = {
    "total": simulated_checks.total,
    "inclusion": simulated_checks.inclusion,
    "second moment": simulated_checks.second_moment,
    "exact moments": simulated_checks.exact_moments,
    "formulas": simulated_checks.formulas,
    "seed": simulated_checks.seed,
    "reading": simulated_checks.reading,
}
_OF_DRAWN_CHAINS: dict[str, Callable[[simulated_chains.SimulatedChain], Simulated]] = {
    "total": simulated_chains.total,
    "second moment": simulated_chains.second_moment,
    "exact moments": simulated_chains.exact_moments,
}
_POSITIONS = {
    "above another stage": chains.above,
    "below another stage": chains.below,
    "as a subsample": chains.subsample,
}


@attrs.frozen(repr=False)
class Check:
    """One check of a stage, from `stage_checks`. Calling it raises `StageCheckError` on a fault.

    Attributes
    ----------
    name : str
        The stage, the setting and what is checked.

    Examples
    --------
    >>> stage_checks(sd.SRSWOR(2))[0]
    SRSWOR alone: probabilities
    """

    name: str
    _run: Callable[[], Simulated | None]

    def __call__(self) -> None:
        self._finding()

    def _finding(self) -> NotProvedError | Simulated | None:
        """Why the check could not be made, or how it was simulated; None if it is proved."""
        try:
            with (
                warnings.catch_warnings(action="ignore", category=DesignWarning),
                np.errstate(all="ignore"),
            ):
                return self._run()
        except NotProvedError as reason:
            return reason
        except DesignError as error:
            raise StageCheckError(f"{self.name}: {error}") from None
        except Exception as error:
            raise StageCheckError(f"{self.name}: it raised {error!r}") from error

    def __repr__(self) -> str:
        return self.name


@attrs.frozen(repr=False)
class Proof(Shown):
    """What a check found of a stage, step or statistic that passed. It prints as a report.

    Attributes
    ----------
    proved : tuple of str
        The names of the checks that were made by enumeration or, for a step or a statistic, on
        single samples.
    simulated : tuple of str
        The checks that passed on seeded draws, and so are not proved. Each says how small an error
        it could see, or that it is an identity which the draws met exactly.
    not_proved : tuple of str
        What was not shown, and why.

    Examples
    --------
    >>> check_stage(sd.Systematic(2), n=2).not_proved[0]
    'the variance is approximate: successive differences stand in for an unbiased estimator'
    """

    _title: str
    proved: tuple[str, ...]
    not_proved: tuple[str, ...]
    simulated: tuple[str, ...] = ()

    def _report(self) -> Report:
        parts: list[Facts | Passage] = [_by_setting(self.proved)] if self.proved else []
        if self.simulated:
            text = (
                "A percentage is the smallest error that the check could see, if made throughout."
            )
            parts += [Passage("Simulated, not proved", [text]), _by_setting(self.simulated)]
        notes = [f"Not proved: {why.rstrip('.')}." for why in self.not_proved]
        return Report(self._title, parts, warnings=notes)


def _by_setting(names: Sequence[str]) -> Facts:
    where: dict[str, list[str]] = {}
    for name in names:
        setting, _, what = name.partition(" ")[2].rpartition(": ")
        where.setdefault(setting, []).append(what)
    return Facts([(setting, ", ".join(found)) for setting, found in where.items()])


def _settings(
    stage: Stage, columns: Mapping[str, ArrayLike] | None, n: int | Iterable[int] | None
) -> list[Settings]:
    """The cells to try the stage on, for each sample size."""
    wanted = "an instance, like MyStage(2, size='size')"
    expect(isinstance(stage, Stage), "check_stage", "stage", stage, wanted)
    subject = Subject(stage, columns or {})
    if n is not None:
        sizes = list(dict.fromkeys(n if isinstance(n, Iterable) else [n]))
        expect(sizes and all(map(is_count, sizes)), "check_stage", "n", n, "a size, or several")
        return [Settings(subject, int(k), [int(j) for j in sizes if j != k], False) for k in sizes]
    size = int(stage.n) if isinstance(stage.n, int | float) and stage.n >= 2 else 2
    # A stage that needs a large n may need a multiple of something, so it is doubled.
    return [Settings(subject, size, [size + 1 if size <= 3 else 2 * size], True)]


def _checks(settings: Settings, suffix: str) -> Iterator[Check]:
    """The checks at one sample size, which `suffix` names. None does any work until called."""
    subject = settings.subject
    if not subject.stage.draws:
        yield Check(f"{subject.name} alone: reading", partial(reading_alone, subject))
        return
    trials: dict[str, Callable[[], Trial]] = {
        "alone": lambda: settings.alone,
        "with skewed sizes": lambda: settings.skewed,
        "with a very large unit": lambda: settings.large,
        "in cells that differ": lambda: settings.differing,
    }
    if not lists_outcomes(subject.stage):
        yield from _simulated_checks(settings, trials, suffix)
        return
    # Two settings can be one trial, and a check that it passed is not made again.
    of_cells = {what: cache(check) for what, check in _OF_CELLS.items()}
    for where, find in trials.items():
        for what, check in of_cells.items():
            if (
                what not in ("plan", "seed")
                or where == "alone"
                or (what, where) == ("plan", "with skewed sizes")
            ):
                run: Callable[[], Simulated | None] = partial(_apply, check, find)
                if (what, where) == ("draws", "alone"):
                    run = partial(_draws_alone, settings, check)
                yield Check(f"{subject.name} {where}{suffix}: {what}", run)
    for where, build in _POSITIONS.items():
        chain = cache(partial(_chain, build, settings))
        for what, chain_check in _OF_CHAINS.items():
            yield Check(
                f"{subject.name} {where}{suffix}: {what}", partial(_apply, chain_check, chain)
            )


def _simulated_checks(
    settings: Settings, trials: Mapping[str, Callable[[], Any]], suffix: str
) -> Iterator[Check]:
    """The same checks for a stage that lists no outcomes, whose trials are simulated."""
    name = settings.subject.name
    of_draws = {what: cache(check) for what, check in _OF_DRAWS.items()}
    of_draws["independence"] = cache(simulated_checks.independence)
    for where, find in trials.items():
        for what, check in of_draws.items():
            yield Check(f"{name} {where}{suffix}: {what}", partial(_apply, check, find))
    for where, build in _POSITIONS.items():
        chain = cache(partial(_simulated_chain, build, settings))
        for what, chain_check in _OF_DRAWN_CHAINS.items():
            yield Check(f"{name} {where}{suffix}: {what}", partial(_apply, chain_check, chain))


def _large_checks(settings: Settings) -> Iterator[Check]:
    """The checks in cells that are too large to enumerate."""
    large = LargeCells(settings)
    for N in SIZES if settings.subject.stage.draws else ():
        for what, check in _OF_DRAWS.items():
            run = large.check_of_moments if what in ("exact moments", "formulas") else large.check
            name = f"{settings.subject.name} in a cell of {N:,}: {what}"
            yield Check(name, partial(run, check, N))


def _draws_alone(settings: Settings, draws: Callable[[Trial], None]) -> None:
    draws(settings.alone)
    for small in settings.small:
        real_draws.single_draws(small)


def _chain(build: Callable[[Subject, Trial], chains.Position], settings: Settings) -> chains.Chain:
    return chains.Chain(*build(settings.subject, settings.alone))


def _simulated_chain(
    build: Callable[[Subject, Trial], chains.Position], settings: Settings
) -> simulated_chains.SimulatedChain:
    stage, design, table, _ = build(settings.subject, settings.alone)
    # Below another stage it draws in two cells a sample.
    draws = len(settings.alone.probabilities[0]) // 2
    return simulated_chains.SimulatedChain(stage, design, table, draws)


_Setting = TypeVar("_Setting")


def _apply(
    check: Callable[[_Setting], Simulated | None], find: Callable[[], _Setting]
) -> Simulated | None:
    return check(find())


def _in_batches(size: BatchSize, run: Callable[[], Simulated | None]) -> Simulated | None:
    with modest_batches(size):
        return run()


def _all_checks(settings: Sequence[Settings]) -> list[Check]:
    several = len(settings) > 1
    checks = [check for own in settings for check in _checks(own, f", n = {own.n}" * several)]
    checks += _large_checks(max(settings, key=lambda own: own.n))
    size = BatchSize(settings[0].subject, settings[0].n)
    return [Check(check.name, partial(_in_batches, size, check._run)) for check in checks]


def stage_checks(
    stage: Stage,
    columns: Mapping[str, ArrayLike] | None = None,
    n: int | Iterable[int] | None = None,
) -> list[Check]:
    """The checks of `check_stage` one by one, as cases for `pytest.mark.parametrize`.

    Parameters
    ----------
    stage : Stage
        An instance, with the keywords that it needs to draw.
    columns : mapping, optional
        As for `check_stage`.
    n : int or list of int, optional
        As for `check_stage`.

    Returns
    -------
    list of Check
        Each does its work when called.

    Examples
    --------
    >>> check = stage_checks(sd.SRSWR(2))[1]
    >>> check
    SRSWR alone: total
    >>> check()
    """
    return _all_checks(_settings(stage, columns, n))


def check_stage(
    stage: Stage,
    columns: Mapping[str, ArrayLike] | None = None,
    n: int | Iterable[int] | None = None,
) -> Proof:
    """Prove that a stage is right, by listing all its samples from small frames.

    Its total and its variance estimator must be unbiased, what it declares must be true, and its
    real draws must follow its listed outcomes. It is tried alone, above and below another stage,
    and as a subsample. Large cells, and a stage that lists no outcomes, are tested on seeded draws.

    Parameters
    ----------
    stage : Stage
        An instance, with the keywords that it needs to draw.
    columns : mapping, optional
        Values for columns that it names, one for each unit of a cell. By default they are filled
        with positive numbers, from mild to very skewed.
    n : int or list of int, optional
        The sample sizes to try. By default, the stage's own and a larger one.

    Returns
    -------
    Proof
        What was proved, what was only simulated, and what was not shown.

    Raises
    ------
    StageCheckError
        At the first fault.

    Examples
    --------
    >>> check_stage(sd.RHC(2, size="size"), n=2).not_proved
    ()
    """
    settings, proved, simulated = _settings(stage, columns, n), [], []
    first_of_each: dict[str, str] = {}
    for check in _all_checks(settings):
        if (why := check._finding()) is None:
            proved.append(check.name)
        elif isinstance(why, Simulated):
            simulated.append(f"{check.name} ({why})")
        elif why.reason:
            first_of_each.setdefault(why.reason, str(why))
    reasons = [*first_of_each.values(), *(why for own in settings for why in own.left_out)]
    if stage.draws and not lists_outcomes(stage):
        reasons.insert(0, "it lists no outcomes, so every check was simulated")
    if columns:
        reasons.append(f"{few(map(repr, columns))} had only the values given")
    title = f"{type(stage).__name__} passed {plural(len(proved or simulated), 'check')}"
    title += "" if proved else " by simulation"
    if stage.draws and settings[0].subject.has_n:
        title += f", at n = {' and '.join(str(own.alone.shapes[0].n) for own in settings)}"
    return Proof(title, tuple(proved), tuple(dict.fromkeys(reasons)), tuple(simulated))
