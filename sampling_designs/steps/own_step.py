"""A step that is written on the public protocol, as it was applied to one sample.

It may give new weights, new columns, and the variance of the noise in a column. For a variance, its
weights must be worked out again for a replicate, in which a row counts m times.

    If the step sees the weights only through sums, that is the same as a weight of m w.
    If it looks at single weights, as a cap does, it is not: a cap on m w would hide the row's
    variance. The step is then run on a few tables in which rows really are repeated or left out,
    m times on average. A row's weight is m times its mean weight in those.

A trial on repeated rows shows which kind a step is.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..arguments.values import arguments
from ..arrays import Floats, Ints, divide, spread, sums, tally
from ..errors import DesignError, ProtocolError, few, warn
from ..lineage.applied import Regression, Replicate
from ..lineage.chain import Lineage
from ..lineage.reweighting import Reweighting
from ..lineage.uncertain import NoisyColumn, Uncertain
from ..notes import Kind, Note
from ..selection.record import Record
from ..tables.column import Column
from ..tables.joins import disagreements
from ..tables.readers import read_column
from .step_rows import Dice, Reader, StepRows, dice_of

if TYPE_CHECKING:
    from ..step import Step

_TABLES = 8  # of repeated rows, for one replicate of a step that looks at single weights
_POOLED = Kind("{by} worked out {name!r} from other rows too, and its values are taken as observed")
_NOT_BY_CHANCE = (
    "the rows that {step} gave no weight were not left out by chance, as nonrespondents are "
    "(Adjust counts that variance)"
)


class Carried(NamedTuple):
    """All that a file keeps of such a step."""

    step: Step
    seed: int  # of its random numbers
    fitted: bool  # whether its factors can depend on the sample
    made: tuple[str, ...] = ()  # the columns that it gave
    noisy: tuple[str, ...] = ()  # those that it says are measured with noise
    variances: Floats | None = None  # of that noise, with one value a row, column after column
    pooled: tuple[str, ...] = ()  # the columns made whose values depend on other rows


class OwnStep(Reweighting):
    """Asks a `Step` for its weights, columns and noise, and checks what it gives."""

    saved_as = "step"

    def __init__(
        self,
        given: Lineage,
        settings: Carried,
        weights: Floats | None = None,
        dice: Dice | None = None,
    ) -> None:
        """`weights` are those of a saved file. `dice` take the place of the seed in a study."""
        self.given, self.settings, self._step = given, settings, settings.step
        self._reader = Reader(given, dice or dice_of(settings.seed, len(given.record)))
        self._counted = np.flatnonzero(self._reader.counted)
        self._new: dict[str, Column] = {}
        self.is_fitted = settings.fitted
        if weights is None:
            self._ask_for_columns()
            weights = self._reweighed(given.weights)
        elif self.is_fitted:
            self._reweighed(given.weights)  # to learn which columns it reads
        self.weights = weights

    @classmethod
    def restored(
        cls, given: Lineage, settings: dict[str, Any], weights: Floats, source: Lineage | None
    ) -> OwnStep:
        return cls(given, Carried(**settings), weights)

    def _rows(self) -> StepRows:
        return StepRows(self._reader, self._counted, self.given.weights.take(self._counted))

    # Columns and noise.

    def _ask_for_columns(self) -> None:
        rows, record = self._rows(), self.given.record
        self._new = columns_from(self._step.new_columns(rows), self._counted, record, "new_columns")
        noise = self._step.noise(rows)
        if not isinstance(noise, Mapping):
            raise ProtocolError("noise() must give a mapping from column to variances. Mend it.")
        designed = {name for place, _ in record.done for name in place.mentions()}
        fixed = designed | {name for step in self.given.reweightings for name in step.columns}
        if changed := [
            repr(name) for name in self._new if name in designed and name in record.table
        ]:
            raise DesignError(
                f"it would change {few(changed)}, which the draw has used. Name another column."
            )
        for name in dict.fromkeys([*self._new, *noise]):
            if name in self.given.uncertain:
                raise DesignError(
                    f"{name!r} is {self.given.uncertain[name].state} already. Use one step for it."
                )
        for name in noise:
            self._require_own_values(name, name in fixed)
        variances = [self._one_a_row(noise[name], "noise") for name in noise]
        self.settings = self.settings._replace(
            made=tuple(self._new),
            pooled=self._from_other_rows(),
            noisy=tuple(noise),
            variances=np.concatenate(variances) if variances else None,
        )

    def _from_other_rows(self) -> tuple[str, ...]:
        """The new columns whose values change when the step sees only half of the rows."""
        if not self._new or len(self._counted) < 2:
            return ()
        found: set[str] = set()
        for rows in (self._counted[::2], self._counted[1::2]):
            half = StepRows(self._reader, rows, self.given.weights.take(rows))
            try:
                again = self._step.new_columns(half)
                for name, whole in self._new.items():
                    if disagreements(whole.take(rows), read_column(again[name], name)).any():
                        found.add(name)
            except (DesignError, ArithmeticError, LookupError, ValueError):
                return tuple(self._new)  # it needs the rows that were left out
        return tuple(name for name in self._new if name in found)

    def _require_own_values(self, name: str, was_used: bool) -> None:
        """Noise is independent from row to row, which a larger unit's repeated value is not."""
        record = self.given.record
        if name not in self._new:
            record.table[name]  # refuses an unknown column
        if name in record.copied_down | record.attached_down:
            raise DesignError(
                f"{name!r} came from a table of larger units, so their rows share its noise. "
                "Declare the noise in a sample of those units."
            )
        if was_used and name in self.given.record.table and name not in self._new:
            warn(
                f"{name!r} has decided the sample or its weights, so its noise is in them too. "
                "Variances leave that out."
            )

    def _one_a_row(self, given: Any, method: str, rows: Ints | None = None) -> Floats:
        """Check a method's numbers. They are placed among all the sample's, unless for `rows`."""
        count = len(self._counted if rows is None else rows)
        try:
            values = np.broadcast_to(np.asarray(given, float), count)
        except (TypeError, ValueError):
            raise ProtocolError(f"{method}() must give one number a row. Mend the step.") from None
        if not np.isfinite(values).all():
            raise DesignError(
                f"{method}() gave a number that is not finite. Look for a zero that it divides by."
            )
        return spread(self._counted, values, len(self.given.record)) if rows is None else values

    @cached_property
    def record(self) -> Record:  # type: ignore[override]
        record = self.given.record
        table = record.table.with_columns(self._new) if self._new else record.table
        return record.replace(table=table, step_weights=(*record.step_weights, self.weights))

    @cached_property
    def uncertain(self) -> dict[str, Uncertain]:
        names, variances = self.settings.noisy, self.settings.variances
        each = () if variances is None else variances.reshape(len(names), -1)
        return {name: NoisyColumn(name, self, v) for name, v in zip(names, each, strict=True)}

    # Weights.

    def _reweighed(self, weights: Floats) -> Floats:
        """The step's weights for these, which it is not asked about where they are zero."""
        rows = np.flatnonzero(weights * self._reader.counted)
        return spread(rows, self._asked(rows, weights.take(rows)), len(weights))

    def _asked(self, rows: Ints, weights: Floats) -> Floats:
        if not len(rows):
            return weights
        given = self._step.reweigh(StepRows(self._reader, rows, weights))
        return self._one_a_row(given, "reweigh", rows)

    def forward(self, weights: Floats, source: Floats | None) -> Floats:
        return self._reweighed(weights) if self.is_fitted else weights * self.factors

    def carried(self, factors: Floats, replicate: Replicate) -> Floats:
        if not self.is_fitted or self._sees_only_sums:
            return super().carried(factors, replicate)
        design, times = replicate.design(self.after), replicate.presence(self.after)
        return divide(
            times * self._on_repeated_rows(divide(design * factors, times), times), design
        )

    @cached_property
    def _sees_only_sums(self) -> bool:
        """Whether k copies of a row together get the weight of a row that is k times heavier."""
        rows, weights = self._counted, self.given.weights.take(self._counted)
        rng = np.random.default_rng(0)
        for times in (rng.choice([1, 2, 4], len(rows), p=[0.8, 0.15, 0.05]), np.full(len(rows), 2)):
            copies = np.repeat(np.arange(len(rows)), times)
            try:
                together = sums(copies, self._asked(rows[copies], weights[copies]), len(rows))
                if not np.allclose(together, self._asked(rows, weights * times), 1e-7, 0):
                    return False
            except (DesignError, ArithmeticError):
                return False
        return True

    def _on_repeated_rows(self, weights: Floats, times: Floats) -> Floats:
        """Each row's mean new weight, over tables in which it comes so many `times` on average."""
        # Dealing the copies out in order of weight makes each table as like the replicate as can
        # be.
        order = self._counted[np.argsort(weights[self._counted], kind="stable")]
        order = order[weights[order] != 0]
        ends = np.floor(np.cumsum(_TABLES * times[order].clip(0, 50)) + 0.5).astype(np.intp)
        copies = np.repeat(order, np.diff(ends, prepend=0))
        total = np.zeros(len(weights))
        for k in range(_TABLES):
            rows = np.sort(copies[k::_TABLES])
            total += sums(rows, self._asked(rows, weights.take(rows)), len(weights))
        seen = tally(copies, len(weights))
        return np.where(seen > 0, divide(total, seen), weights * self.factors)

    # Scores.

    @cached_property
    def has_scores(self) -> bool:  # type: ignore[override]
        if not self.is_fitted:
            return True
        return self._step.scores(self._rows(), np.ones(len(self._counted))) is not None

    def backward(self) -> Regression:
        own = self.is_fitted and not self._scores_row_by_row
        return Regression.of_nothing(len(self.weights), self._scores if own else None)

    @cached_property
    def _scores_row_by_row(self) -> bool:
        """Whether each row's score is z times its factor, so that all domains can go back at once.

        Scores are linear in z, so one random z shows it.
        """
        z, rows = np.random.default_rng(0).normal(size=len(self.weights)), self._counted
        return self.has_scores and np.allclose(
            self._scores(z)[rows], (self.factors * z)[rows], 1e-12, 0
        )

    def _scores(self, z: Floats) -> Floats:
        own = z.take(self._counted)
        if not np.isfinite(own).all():  # the statistic's own fault, which its estimate reports
            return z
        return self._one_a_row(self._step.scores(self._rows(), own), "scores")

    # What is said of it.

    @property
    def title(self) -> str:
        return type(self._step).__name__

    @property
    def columns(self) -> tuple[str, ...]:
        named = (x for x in arguments(self._step).values() if isinstance(x, str))
        return tuple(dict.fromkeys([*self._reader.names, *(named if self.is_fitted else ())]))

    @property
    def made(self) -> tuple[str, ...]:
        return tuple(self.settings.made)

    @property
    def closed(self) -> tuple[str, ...]:
        """Also a noisy column in which a row has no variance, as is usual where it has a gap."""
        names, variances = self.settings.noisy, self.settings.variances
        each = () if variances is None else variances.reshape(len(names), -1)
        return (*self.made, *(name for name, v in zip(names, each, strict=True) if not v.all()))

    @property
    def why_linearized(self) -> str:
        return f"the weights were changed by {self.title}" if self.is_fitted else ""

    @property
    def assumptions(self) -> tuple[str, ...]:
        dropped = self.is_fitted and not self.weights.take(self._counted).all()
        return (_NOT_BY_CHANCE.format(step=self.title),) * dropped

    @property
    def approximations(self) -> tuple[Note, ...]:
        return tuple(_POOLED(by=self.title, name=name) for name in self.settings.pooled)

    @property
    def description(self) -> str:
        return self._step.describe()

    @property
    def subject(self) -> str:
        return (
            "weights"
            if self.is_fitted or not (self.settings.made or self.settings.noisy)
            else "data"
        )


def columns_from(given: Any, counted: Ints, record: Record, method: str) -> dict[str, Column]:
    """Check the columns that a step's `method` gave for the `counted` rows, and pad them."""
    if not (isinstance(given, Mapping) and all(isinstance(name, str) for name in given)):
        raise ProtocolError(f"{method}() must give a mapping from name to values. Mend the step.")
    columns = {name: read_column(values, name) for name, values in given.items()}
    if any(len(column) != len(counted) for column in columns.values()):
        raise ProtocolError(f"{method}() must give one value a row. Mend the step.")
    if len(counted) == len(record):
        return {name: column.take(np.arange(len(counted))) for name, column in columns.items()}
    place = spread(counted, np.arange(len(counted)) + 1, len(record)) - 1
    return {name: column.take_or_null(place) for name, column in columns.items()}
