"""`Sample`: selected rows with their record, from the first stage to the last weight."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import Any, overload

import numpy as np

from .arguments.calls import public
from .arguments.types import (
    Empty,
    Lonely,
    Missing,
    ReplicateMethod,
    Seed,
    TableLike,
    Variable,
    Variance,
    Where,
)
from .arguments.values import expect, is_count
from .arrays import Array, Floats, frozen
from .audit.events import Event, drawn
from .audit.paragraph import methods
from .audit.receipt import Receipt, receipt, verify
from .design import Design, layout_of, written_out
from .display import plots
from .display.report import Report
from .display.shown import Shown, Summary
from .errors import DesignError, blame, warn
from .estimation.choosing import chosen_variance
from .estimation.defaults import Defaults
from .estimation.query import Query
from .fieldwork import Fieldwork
from .lineage.cautions import cautions
from .lineage.step import Weighted
from .planning.planned_statistic import Planned
from .planning.sizes.making_plans import from_pilot
from .planning.sizes.plan import Plan
from .planning.studies.enumeration import Enumeration
from .replication.exported import Replicates, replicate_weights
from .selection.exporting import beside, design_columns
from .selection.intake import read_any, read_frame, read_tables
from .selection.observing import observe_stages
from .selection.record import Record
from .statistics.analysis import Analysing
from .statistics.descriptive import Estimating
from .storage.designs import decode_design, encode_design
from .storage.files import read, write
from .storage.history import decode_history, encode_history
from .storage.records import decode_record, encode_record
from .storage.weighting import decode_version_1, decode_weighting, encode_weighting
from .summaries import sample_report, weights_by_step
from .tables.column import Column
from .tables.head import Head
from .tables.table import unknown
from .tables.writers import Exportable
from .variance.estimator import VarianceEstimator
from .variance.kinds import kind_named
from .weighting.methods import Weighting


class Sample(Shown, Fieldwork, Weighting, Estimating, Analysing, Exportable):
    """Selected rows, with the record of how they were selected. Methods return new samples.

    >>> sample = (sd.SRSWOR(6, unit="block") >> sd.SRSWOR(4)).draw(frame, rng=1)
    >>> len(sample), sample["area"].shape, sample.weights.shape
    (24, (24,), (24,))
    """

    __iter__ = None  # rows are not indexed by position

    def __init__(
        self,
        design: Design,
        state: Weighted,
        drawn_by: Design | None = None,
        defaults: Defaults | None = None,
        history: tuple[Event, ...] = (),
    ) -> None:
        # A recipe can be changed later, so its stages are kept as they were.
        self._design, self._drawn_by = design, drawn_by or written_out(design)
        self._state, self._record = state, state.record
        self._variances: dict[Variance, VarianceEstimator] = {}
        self._defaults, self._history = defaults or Defaults(), history
        ruled = self._defaults.applied(state.record)
        self._weighted = state if ruled is state.record else Weighted(ruled, state.step)

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Sample, (self._design, self._state, self._drawn_by, self._defaults, self._history)

    def _with(
        self, record: Record, event: Event | None = None, design: Design | None = None
    ) -> Sample:
        state, drawn_by = Weighted(record, self._state.step), None if design else self._drawn_by
        history = self._history if event is None else (*self._history, event)
        return Sample(design or self._design, state, drawn_by, self._defaults, history)

    def _reweighted(self, state: Weighted) -> Sample:
        done = len(self._record.selections)
        kept = (s.kept for s in state.steps[len(self._state.steps) :] if s.kept is not None)
        history = (*self._history, *(Event("adjust", self._drawn_by, done, rows=k) for k in kept))
        return Sample(self._design, state, self._drawn_by, self._defaults, history)

    def _variance(self, name: Variance) -> VarianceEstimator:
        """The estimator of that name. The sample holds on to it, and so to the forms it builds."""
        self._variances[name] = chosen = chosen_variance(self._weighted, name)
        return chosen

    def _query(
        self,
        by: Variable | None,
        where: Where | None,
        missing: Missing | None,
        variance: Variance | None,
    ) -> Query:
        missing = self._defaults.missing if missing is None else missing
        variance = self._defaults.variance if variance is None else variance
        return Query(self._variance(variance), by, where, missing)

    # What it holds.

    def __len__(self) -> int:
        return len(self._record)

    def __contains__(self, name: object) -> bool:
        return name in self._record.table or name in self._design_columns()

    def __getitem__(self, name: str) -> Array:
        """A copy of one of the table's columns, or of a design column."""
        table = self._record.table
        if isinstance(name, str) and name in table:
            return table[name].array()
        ours = self._design_columns()
        if not isinstance(name, str) or name not in ours:
            raise DesignError(unknown(name, [*table.names, *ours]))
        return ours[name].array()

    def _ipython_key_completions_(self) -> list[str]:
        return self.columns

    @property
    def columns(self) -> list[str]:
        """The names that `sample[name]` takes: the table's, then the design's."""
        return [*self._record.table.names, *self._design_columns()]

    def head(self, n: int = 5) -> Head:
        """The first rows, to look at. They have the three exports too."""
        expect(n == 0 or is_count(n), "head", "n", n, "a whole number from 0 up")
        first = self._record.at(np.arange(min(int(n), len(self))))
        ours = beside(first.table, design_columns(first))
        return Head(first.table.columns() | ours, next(iter(ours)), len(self))

    @property
    def design(self) -> Design:
        return self._design if written_out(self._design) == self._drawn_by else self._drawn_by

    @property
    def weights(self) -> Floats:
        """The final weight of each row."""
        return frozen(self._weighted.weights)

    @property
    def notes(self) -> tuple[str, ...]:
        """What was assumed or noticed on the way."""
        chosen = [
            f"{k}={v!r}" for k, v in self._defaults._asdict().items() if v != getattr(Defaults(), k)
        ]
        using = [f"Estimates use {', '.join(chosen)}."] if chosen else []
        steps = (step.describe() for step in self._state.steps)
        return (*self._record.notes, *using, *steps, *cautions(self._weighted))

    def summary(self) -> Summary:
        """Each step's units, the range of the weights, and the notes."""
        return Summary(self._report())

    def _report(self) -> Report:
        return sample_report(self._variance("unbiased"), self.notes)

    def _design_columns(self) -> dict[str, Column]:
        return beside(self._record.table, design_columns(self._record))

    def _columns(self) -> dict[str, Column]:
        ours = self._design_columns()
        if "weight" not in ours:
            warn(
                "Your column 'weight' is kept as it is; the sampling weight is "
                f"{next(iter(ours))!r}."
            )
        return self._record.table.columns() | ours

    def using(
        self,
        *,
        variance: Variance | None = None,
        missing: Missing | None = None,
        lonely: Lonely | None = None,
    ) -> Sample:
        """The same sample with other defaults. `lonely` reaches every stage that has no rule."""
        defaults = self._defaults.updated(variance, missing, lonely)
        return Sample(self._design, self._state, self._drawn_by, defaults, self._history)

    def plot(self, ax: Any = None) -> Any:
        """The spread of the weights, as drawn and after each weighting step."""
        return plots.weights(ax, *weights_by_step(self._state))

    # The audit trail, and what is published.

    @property
    def receipt(self) -> Receipt:
        """For each draw: the seed, the versions, and a fingerprint of each table that it read.

        >>> sample.receipt[0]["seed"], sample.verify(frame)
        (1, True)
        """
        return receipt(self._history)

    @public
    def verify(self, *tables: TableLike) -> bool:
        """Replay the receipt on the frame and the listings. True, or else a `DesignError`."""
        with blame("verify"):
            verify(self._history, self._record, read_tables(tables))
        return True

    def methods(self) -> str:
        """A Markdown paragraph on the design, the weighting and the variance, with sources."""
        return methods(self._variance(self._defaults.variance))

    @public
    def replicate_weights(
        self,
        method: ReplicateMethod = "fay",
        replicates: int | None = None,
        *,
        rng: Seed = None,
        variance: Variance | None = None,
        identifiers: bool = True,
    ) -> Replicates:
        """Weights for other software.

        "fay" and "bootstrap" take the sample's own variance form, in any number. "jackknife" and
        "brr" are the classical ones. `identifiers=False` exports none of the design's columns.
        """
        variance = self._defaults.variance if variance is None else variance
        kind = kind_named(variance, "replicate_weights")
        return replicate_weights(self._weighted, kind, method, replicates, rng, identifiers)

    # The next survey, and the file.

    def plan(self, y: Variable, *, statistic: Planned = "total", x: Variable | None = None) -> Plan:
        """Treat this as a pilot: the variance of a statistic of `y` as a function of the sizes."""
        if self._state.step is not None:
            raise DesignError(
                "a weighted sample cannot serve as a pilot. Start from the sample before "
                "weighting; declare its nonrespondents with lost()."
            )
        return from_pilot(self._record, y, statistic, x)

    @public
    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one JSON file for `sd.load`. If it fails, an earlier file there is unharmed."""
        design, weighting = encode_design(self._drawn_by), encode_weighting(self._state)
        history = encode_history(self._history)
        extras = {"weighting": weighting, "history": history, "defaults": self._defaults._asdict()}
        write(path, {"design": design, **encode_record(self._record), **extras})


def draw(
    design: Design, tables: Sequence[TableLike], rng: Seed, stages: int | None, empty: Empty
) -> Sample:
    if not tables:
        raise DesignError("draw needs a frame: design.draw(frame, rng=1).")
    event = Event("draw", written_out(design), stages=stages, empty=empty)
    record, event = drawn(event, None, [read_any(tables[0]), *read_tables(tables[1:])], rng)
    return Sample(design, Weighted(record), event.design, history=(event,))


def observe(design: Design, table: TableLike) -> Sample:
    event = Event("observe", written_out(design))
    record = observe_stages(read_frame(layout_of(event.design), table))
    return Sample(design, Weighted(record), event.design, history=(event,))


def load(path: str | os.PathLike[str]) -> Sample:
    """Open a file that `Sample.save` wrote.

    >>> sample.save("sample.json")
    >>> sd.load("sample.json").total("area").variance == sample.total("area").variance
    True
    """
    with read(path) as data:
        design = decode_design(data["design"])
        record = decode_record(data, layout_of(design))
        if data["version"] == 1:
            state = decode_version_1(data["calibration"], record)
        else:
            state = decode_weighting(data["weighting"], record)
        defaults = Defaults().updated(**data.get("defaults", Defaults()._asdict()))
        history = decode_history(data.get("history", ()))
    return Sample(design, state, None, defaults, history)


class Samples(Sequence[tuple[float, Sample]]):
    """Every possible sample with its probability. Each is built when it is asked for."""

    def __init__(self, design: Design, frame: TableLike) -> None:
        self._design, self._drawn_by = design, written_out(design)
        self._all = Enumeration(layout_of(self._drawn_by), frame)

    def __len__(self) -> int:
        return len(self._all.probabilities)

    @overload
    def __getitem__(self, index: int) -> tuple[float, Sample]: ...
    @overload
    def __getitem__(self, index: slice) -> list[tuple[float, Sample]]: ...
    def __getitem__(self, index: int | slice) -> tuple[float, Sample] | list[tuple[float, Sample]]:
        at = range(len(self))[index]
        if isinstance(at, range):
            return [self[k] for k in at]
        sample = Sample(self._design, Weighted(self._all.sample(at)), self._drawn_by)
        return float(self._all.probabilities[at]), sample

    def __repr__(self) -> str:
        return f"<{len(self):,} (probability, sample) pairs of {self._design!r}>"
