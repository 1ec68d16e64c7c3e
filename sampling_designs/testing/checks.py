"""The list of checks, and the report of what they proved."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cache, partial
from typing import TypeVar

import attrs
import numpy as np
from numpy.typing import ArrayLike

from ..arguments.values import expect, is_count
from ..display.report import Facts, Report
from ..display.shown import Shown
from ..errors import DesignError, DesignWarning, few, plural
from ..stage import Stage
from . import chains, real_draws, trial
from .findings import NotProvedError, StageCheckError
from .formula_check import formulas
from .frames import Subject
from .pair_chances import joint_probabilities
from .reading import reading, reading_alone
from .settings import Settings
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
    _run: Callable[[], object]

    def __call__(self) -> None:
        self._not_proved()

    def _not_proved(self) -> NotProvedError | None:
        """Why the check could not be made; None if it was, and passed."""
        try:
            with (
                warnings.catch_warnings(action="ignore", category=DesignWarning),
                np.errstate(all="ignore"),
            ):
                self._run()
        except NotProvedError as reason:
            return reason
        except DesignError as error:
            raise StageCheckError(f"{self.name}: {error}") from None
        except Exception as error:
            raise StageCheckError(f"{self.name}: it raised {error!r}") from error
        return None

    def __repr__(self) -> str:
        return self.name


@attrs.frozen(repr=False)
class Proof(Shown):
    """What `check_stage` found of a stage that passed. It prints as a report.

    Attributes
    ----------
    proved : tuple of str
        The names of the checks that were made.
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

    def _report(self) -> Report:
        where: dict[str, list[str]] = {}
        for name in self.proved:
            setting, _, what = name.partition(" ")[2].rpartition(": ")
            where.setdefault(setting, []).append(what)
        facts = Facts([(setting, ", ".join(found)) for setting, found in where.items()])
        notes = [f"Not proved: {why.rstrip('.')}." for why in self.not_proved]
        return Report(self._title, [facts], warnings=notes)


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
    # Two settings can be one trial, and a check that it passed is not made again.
    of_cells = {what: cache(check) for what, check in _OF_CELLS.items()}
    for where, find in trials.items():
        for what, check in of_cells.items():
            if (
                what not in ("plan", "seed")
                or where == "alone"
                or (what, where) == ("plan", "with skewed sizes")
            ):
                run = partial(_apply, check, find)
                if (what, where) == ("draws", "alone"):
                    run = partial(_draws_alone, settings, check)
                yield Check(f"{subject.name} {where}{suffix}: {what}", run)
    for where, build in _POSITIONS.items():
        chain = cache(partial(_chain, build, settings))
        for what, chain_check in _OF_CHAINS.items():
            yield Check(
                f"{subject.name} {where}{suffix}: {what}", partial(_apply, chain_check, chain)
            )


def _draws_alone(settings: Settings, draws: Callable[[Trial], None]) -> None:
    draws(settings.alone)
    for small in settings.small:
        real_draws.single_draws(small)


def _chain(build: Callable[[Subject, Trial], chains.Chain], settings: Settings) -> chains.Chain:
    return build(settings.subject, settings.alone)


_Setting = TypeVar("_Setting")


def _apply(check: Callable[[_Setting], None], find: Callable[[], _Setting]) -> None:
    check(find())


def _all_checks(settings: Sequence[Settings]) -> list[Check]:
    several = len(settings) > 1
    return [check for own in settings for check in _checks(own, f", n = {own.n}" * several)]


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
    and as a subsample.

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
        What was proved, and what was not.

    Raises
    ------
    StageCheckError
        At the first fault.

    Examples
    --------
    >>> check_stage(sd.RHC(2, size="size"), n=2).not_proved
    ()
    """
    settings, proved = _settings(stage, columns, n), []
    first_of_each: dict[str, str] = {}
    for check in _all_checks(settings):
        if (why := check._not_proved()) is None:
            proved.append(check.name)
        elif why.reason:
            first_of_each.setdefault(why.reason, str(why))
    reasons = [*first_of_each.values(), *(why for own in settings for why in own.left_out)]
    if columns:
        reasons.append(f"{few(map(repr, columns))} had only the values given")
    title = f"{type(stage).__name__} passed {plural(len(proved), 'check')}"
    if stage.draws and settings[0].subject.has_n:
        title += f", at n = {' and '.join(str(own.alone.shapes[0].n) for own in settings)}"
    return Proof(title, tuple(proved), tuple(dict.fromkeys(reasons)))
