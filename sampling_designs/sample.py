"""`Sample`: selected rows with their record, from the first stage to the last weight."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import overload

from .arguments.calls import public
from .arguments.types import (
    Columns,
    Empty,
    Label,
    Lonely,
    Missing,
    ReplicateMethod,
    Seed,
    TableLike,
    Variable,
    Variance,
    Where,
)
from .arguments.values import expect, names
from .arguments.variables import row_filter
from .arrays import Array, Floats, frozen
from .design import Design, inserted, layout_of, written_out
from .display.report import Report
from .display.shown import Shown, Summary
from .errors import DesignError, blame, warn
from .estimation.defaults import Defaults
from .estimation.methods import Estimating
from .estimation.query import Query
from .planning.enumeration import Enumeration
from .planning.sizes.plan import Plan, from_pilot
from .selection.attaching import attach
from .selection.drawing import draw_stages
from .selection.exporting import beside, design_columns
from .selection.losses import declare_lost, finest_unit, warn_if_spread
from .selection.observing import observe_stages
from .selection.reading import read_frame
from .selection.record import Record
from .stages.srswor import SRSWOR
from .storage.designs import decode_design, encode_design
from .storage.files import read, write
from .storage.records import decode_record, encode_record
from .storage.weighting import decode_version_1, decode_weighting, encode_weighting
from .summaries import sample_report
from .tables.column import Column
from .tables.readers import read_table
from .tables.table import unknown
from .tables.writers import Exportable
from .variance.merged_strata import merge_strata
from .weighting.methods import Weighting
from .weighting.replicates import Replicates, replicate_weights, without_identifiers
from .weighting.reweighted import weighted_sample
from .weighting.step import Weighted


class Sample(Shown, Weighting, Estimating, Exportable):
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
    ) -> None:
        # A recipe can be changed later, so its stages are kept as they were.
        self._design, self._drawn_by = design, drawn_by or written_out(design)
        self._state, self._record = state, state.record
        self._defaults = defaults or Defaults()
        ruled = self._defaults.applied(state.record)
        self._weighted = weighted_sample(
            state if ruled is state.record else Weighted(ruled, state.step)
        )

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Sample, (self._design, self._state, self._drawn_by, self._defaults)

    def _with(self, record: Record, design: Design | None = None) -> Sample:
        state = Weighted(record, self._state.step)
        if design is not None:
            return Sample(design, state, None, self._defaults)
        return self._reweighted(state)

    def _reweighted(self, state: Weighted) -> Sample:
        return Sample(self._design, state, self._drawn_by, self._defaults)

    def _query(
        self,
        by: Variable | None,
        where: Where | None,
        missing: Missing | None,
        variance: Variance | None,
    ) -> Query:
        missing = self._defaults.missing if missing is None else missing
        variance = self._defaults.variance if variance is None else variance
        return Query(self._weighted, by, where, missing, variance)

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
        return (*self._record.notes, *using, *(step.describe() for step in self._state.steps))

    def summary(self) -> Summary:
        """Each step's units, the range of the weights, and the notes."""
        return Summary(self._report())

    def _report(self) -> Report:
        return sample_report(self._weighted, self._state.steps, self.notes)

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
        return Sample(self._design, self._state, self._drawn_by, defaults)

    # Fieldwork.

    @public
    def resume(
        self, *tables: TableLike, rng: Seed = None, stages: int | None = None, empty: Empty = None
    ) -> Sample:
        """Draw the remaining steps, or `stages` of them, from a listing of the selected units.

        With no table, it goes on from its own rows. `empty` names the selected units that truly
        have nothing to list (labels, or tuples for whole paths; True for all that are absent).
        """
        record = self._record
        if len(record.selections) == len(record.layout):
            raise DesignError("every stage is drawn. Use attach() for data, or subsample() to cut.")
        return self._with(draw_stages(record, tables, rng, stages, empty))

    @public
    def attach(self, table: TableLike, on: Columns) -> Sample:
        """Join measurements by the key columns `on`. Rows with no match are reported."""
        keys = names(on)
        expect(
            isinstance(keys, tuple) and keys, "attach", "on", on, "a column name or a list of them"
        )
        with blame("attach"):
            record = attach(self._record, read_table(table), keys)
        return self._with(record)

    def _extended(self, more: Design) -> tuple[Design, Record]:
        record = self._record
        design = inserted(self.design, more, len(record.selections))
        return design, record.replace(layout=layout_of(design))

    @public
    def subsample(self, stage: Design, *, rng: Seed = None) -> Sample:
        """Draw one more stage from the sample as it stands, as after a budget cut."""
        expect(isinstance(stage, Design), "subsample", "stage", stage, "a stage")
        design, record = self._extended(stage)
        return self._with(draw_stages(record, (), rng, len(stage.stages), None), design)

    @public
    def lost(
        self,
        where: Where,
        *,
        unit: str | None = None,
        strata: Columns = (),
        pooled: bool = False,
        lonely: Lonely | None = None,
    ) -> Sample:
        """Declare that the units of the rows `where` were lost at random within their cells.

        `where` is as in estimation, such as `{"block": [3, 7]}`. The others are reweighted as an
        SRSWOR of those selected, and the variance grows to match. `lonely` is the rule for a cell
        that is left with one unit.
        """
        rows = row_filter(self._record.table, where, "lost", absent="refuse")
        unit = finest_unit(self._record) if unit is None else unit
        loss = SRSWOR(unit=unit, strata=strata, pooled=pooled, lonely=lonely)
        design, record = self._extended(loss)
        after = declare_lost(record, rows)
        if isinstance(strata, tuple) and not (strata or pooled) and len(after) < len(record):
            warn_if_spread(self._record, unit)
        return self._with(after, design)

    def merge_strata(self, *groups: Sequence[Label], stage: int | None = None) -> Sample:
        """Treat each group of strata as one for the variance, as where one has a lonely unit.

        A group lists labels of the stage's `strata`. No weight changes, and units with the same
        label stay apart. `stage` counts from 1, and defaults to the first that has strata.
        """
        with blame("merge_strata"):
            record = merge_strata(self._record, groups, stage)
        return self._with(record)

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
        rows = self._columns() if identifiers else without_identifiers(self._record, self.weights)
        return replicate_weights(self._weighted, rows, method, replicates, rng, variance)

    # The next survey, and the file.

    def plan(self, y: Variable) -> Plan:
        """Treat this as a pilot: the variance of the total of `y` as a function of the sizes."""
        if self._state.step is not None:
            raise DesignError(
                "a weighted sample cannot serve as a pilot. Start from the sample before "
                "weighting; declare its nonrespondents with lost()."
            )
        return from_pilot(self._record, y)

    @public
    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one JSON file for `sd.load`. If it fails, an earlier file there is unharmed."""
        design, weighting = encode_design(self._drawn_by), encode_weighting(self._state)
        extras = {"weighting": weighting, "defaults": self._defaults._asdict()}
        write(path, {"design": design, **encode_record(self._record), **extras})


def draw(
    design: Design, tables: Sequence[TableLike], rng: Seed, stages: int | None, empty: Empty
) -> Sample:
    if not tables:
        raise DesignError("draw needs a frame: design.draw(frame, rng=1).")
    drawn_by = written_out(design)
    record = draw_stages(read_frame(layout_of(drawn_by), tables[0]), tables[1:], rng, stages, empty)
    return Sample(design, Weighted(record), drawn_by)


def observe(design: Design, table: TableLike) -> Sample:
    return Sample(design, Weighted(observe_stages(read_frame(layout_of(design), table))))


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
    return Sample(design, state, defaults=defaults)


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
