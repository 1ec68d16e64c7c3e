"""The conformance kit: proof by enumeration that a stage does what it claims."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import attrs
import numpy as np

from .arguments.values import arguments, expect
from .arrays import Array, Floats, sums
from .design import Design, layout_of
from .errors import DesignError
from .planning.batches import Job, estimates
from .planning.enumeration import Enumeration
from .selection.layout import lay_out
from .stage import Stage
from .stages import SRSWOR, SRSWR, Census

__all__ = ["Check", "StageCheckError", "check_stage", "stage_checks"]

_DRAWS, _EXACT = 4_000, 1e-9


class StageCheckError(DesignError, AssertionError):
    """A stage failed a check. The message says which, and what was found.

    >>> issubclass(StageCheckError, AssertionError)
    True
    """


@attrs.frozen(repr=False)
class Check:
    """One check, which raises `StageCheckError` when called if the stage fails it.

    >>> stage_checks(sd.SRSWOR(2))[0]
    SRSWOR alone: probabilities
    """

    name: str
    _run: Callable[[], str | None]

    def __call__(self) -> None:
        try:
            problem = self._run()
        except DesignError as error:
            problem = str(error)
        if problem:
            raise StageCheckError(f"{self.name}: {problem}")

    def __repr__(self) -> str:
        return self.name


class _Setting:
    """The stage in one position of a chain, on a frame small enough to enumerate."""

    def __init__(self, stage: Stage, design: Design, frame: dict[str, Array]) -> None:
        self.stage, self.design, self.frame = stage, design, frame
        rng, rows = np.random.default_rng(5), len(frame["_unit"])
        self.ys = [1 + rng.normal(size=rows) * spread for spread in (1, 0, 10)]
        if stage.approximation:  # judged over many variables, as no single one is typical
            self.ys += list(1 + rng.normal(size=(30, rows)) * 3)

    @cached_property
    def all(self) -> Enumeration:
        return Enumeration(layout_of(self.design), self.frame)

    @cached_property
    def results(self) -> list[tuple[Floats, Floats]]:
        record = self.all.record
        rows = record.table.origin(np.arange(len(record)))
        return [estimates(record, y[rows]) for y in self.ys]

    def true_variances(self) -> Floats:
        p = self.all.probabilities
        return np.array([p @ (values - p @ values) ** 2 for values, _ in self.results])

    def probabilities(self) -> str | None:
        p = self.all.probabilities
        if not (abs(p.sum() - 1) < _EXACT and p.min() >= 0):
            return (
                f"the outcomes' probabilities sum to {p.sum():.6g} (the least is "
                f"{p.min():.3g}), not to 1."
            )
        return None

    def total(self) -> str | None:
        record, p = self.all.record, self.all.probabilities
        assert record.replicate is not None
        rows = record.table.origin(np.arange(len(record)))
        mean = sums(rows, p[record.replicate.codes] * record.weights, len(self.ys[0]))
        worst = mean[np.argmax(abs(mean - 1))]
        if not abs(worst - 1) < (_EXACT if self.stage.exact_weights else 0.1):
            return (
                f"the total is biased: one unit's weight averages {worst:.6g} over all samples, "
                "and should average 1. Check the weights or the inclusion probabilities."
            )
        return None

    def second_moment(self) -> str | None:
        true = self.true_variances()
        mean = np.array([self.all.probabilities @ variances for _, variances in self.results])
        if self.stage.approximation:
            if 0.5 < mean.sum() / true.sum() < 2:
                return None
            return (
                f"the approximate variance averages {mean.sum() / true.sum():.3g} times the true "
                "one; allowed is 0.5 to 2."
            )
        off = ~(abs(mean - true) <= _EXACT * (true + 1))
        if off.any():
            return (
                f"the second moment is biased: the variance estimate averages {mean[off][0]:.6g}, "
                f"but the true variance is {true[off][0]:.6g}. Check the joint probabilities and "
                "the finite-population correction, or declare an approximation."
            )
        return None

    def exact_moments(self) -> str | None:
        for y, true in zip(self.ys[:3], self.true_variances(), strict=False):
            try:
                claimed = self.design.moments(self.frame, y).variance
            except DesignError as error:
                return None if "no closed form" in str(error) else str(error)
            if not abs(claimed - true) <= _EXACT * (true + 1):
                return (
                    f"the exact moments are wrong: they give a variance of {claimed:.6g}, and "
                    f"enumeration {true:.6g}."
                )
        return None

    def _drawn(self, seed: int, count: int) -> Floats:
        job = Job(layout_of(self.design), self.frame, self.ys[0], "total", "unbiased")
        values: Floats = job.run([(count, np.random.SeedSequence(seed))])[0][0]
        return values

    def draws(self) -> str | None:
        from scipy.special import chdtrc

        # The estimate of a generic variable identifies the sample, and checks its weights too.
        values, order = self.results[0][0], np.argsort(self.results[0][0])
        new = np.append(True, np.diff(values[order]) > 1e-8)
        distinct, drawn = values[order][new], self._drawn(1, _DRAWS)
        at = np.searchsorted(distinct, drawn + 1e-7) - 1
        if (abs(distinct[at] - drawn) > 1e-6).any():
            return (
                "the draw disagrees with its enumeration: it gave a sample that is not among "
                "the outcomes."
            )
        expected = _DRAWS * np.bincount(np.cumsum(new) - 1, self.all.probabilities[order])
        rare = np.argsort(expected)  # pooled until each class expects about ten draws
        classes = np.unique((np.cumsum(expected[rare]) // 10), return_inverse=True)[1]
        seen = np.bincount(classes, np.bincount(at, minlength=len(distinct))[rare])
        expected = np.bincount(classes, expected[rare])
        p = chdtrc(max(len(seen) - 1, 1), ((seen - expected) ** 2 / expected).sum())
        if p < 1e-6:
            return (
                f"the draw disagrees with its enumeration: the frequencies of {_DRAWS:,} draws "
                f"have p = {p:.1g}."
            )
        return None

    def seed(self) -> str | None:
        if not np.array_equal(self._drawn(2, 50), self._drawn(2, 50)):
            return "one seed gave two different draws. Take all randomness from rng."
        return None

    def reading(self) -> str | None:
        """For a stage that cannot draw: its estimates from every with-replacement sample."""
        y, found = self.ys[0], []
        for p, sample in SRSWR(2, unit="_unit").enumerate(self.frame | {"_y": y}):
            table = dict.fromkeys(_named(self.stage), sample.weights)
            estimate = self.design.observe(table | {"_unit": sample["stage1_draw"]}).total(
                sample["_y"]
            )
            found.append((p, estimate.value, estimate.variance))
        chances, values, variances = np.array(found).T
        ratio = (chances @ variances) / (chances @ (values - y.sum()) ** 2)
        if abs(chances @ values / y.sum() - 1) > _EXACT or not 0.5 < ratio < 2:
            return "it gives a biased total or variance when it reads a with-replacement sample."
        return None


def _named(stage: Stage) -> list[str]:
    return [name for name in lay_out([(stage, ())])[0].mentions() if name != "_unit"]


def _frame(
    stage: Stage, parents: int, units: int, rows: int, columns: dict[str, Any]
) -> dict[str, Array]:
    """Every column that the stage names gets positive values, constant within a unit."""
    rng, count = np.random.default_rng(3), parents * units
    frame: dict[str, Array] = {"_parent": np.arange(count) // units, "_unit": np.arange(count)}
    frame |= {name: rng.uniform(1, 1.9, count) for name in _named(stage)}
    frame |= {name: np.arange(count) % 4 == 0 for name in stage.splits()}
    frame |= {name: np.resize(values, count) for name, values in columns.items()}
    return {name: np.repeat(values, rows) for name, values in frame.items()}


def stage_checks(stage: Stage, columns: dict[str, Any] | None = None) -> list[Check]:
    """The checks of `check_stage` one by one, as cases for `pytest.mark.parametrize`.

    >>> for check in stage_checks(sd.SRSWR(2)):
    ...     check()
    """
    expect(
        isinstance(stage, Stage),
        "check_stage",
        "stage",
        stage,
        "an instance, like MyStage(2, size='size')",
    )
    n = min(int(stage.n), 3) if isinstance(stage.n, int | float) and stage.n >= 2 else 2
    if stage.draws and not stage.takes_all:
        stage = stage.resized(n)
    # Permanent random numbers would make every draw the same.
    cleared = dict.fromkeys({"prn", "lonely", "population", "selected"} & set(arguments(stage)))
    changes: dict[str, Any] = cleared | ({} if stage.follows else {"unit": "_unit"})
    stage = attrs.evolve(stage, strata=(), pooled=False, **changes)
    frame, N = partial(_frame, stage, columns=columns or {}), n + 3
    name, step = type(stage).__name__, Census(unit="_unit") >> stage if stage.follows else stage
    if not stage.draws:
        return [Check(f"{name} alone: reading", _Setting(stage, stage, frame(1, N, 2)).reading)]
    settings = {
        "alone": _Setting(stage, step, frame(1, N, 1)),
        "above another stage": _Setting(stage, step >> SRSWOR(2), frame(1, N, 3)),
        "below another stage": _Setting(
            stage, SRSWOR(2, unit="_parent") >> step, frame(3, N - 1, 1)
        ),
        "as a subsample": _Setting(stage, SRSWOR(N - 1, unit="_unit") >> stage, frame(1, N, 1)),
    }
    checks = []
    for where, setting in settings.items():
        tests = ["probabilities", "total", "second_moment", "exact_moments"]
        tests += ["seed", "draws"] if where in ("alone", "below another stage") else []
        checks += [
            Check(f"{name} {where}: {t.replace('_', ' ')}", getattr(setting, t)) for t in tests
        ]
    return checks


def check_stage(stage: Stage, columns: dict[str, Any] | None = None) -> None:
    """Raise `StageCheckError` unless the stage is right alone, above, below and as a subsample.

    It runs on small frames of its own, at an n of 2 or 3. The columns that the stage names are
    filled with numbers from 1 to 1.9, unless `columns` gives values for them, one a unit.

    >>> check_stage(sd.RHC(2, size="size"))
    """
    for check in stage_checks(stage, columns):
        check()
