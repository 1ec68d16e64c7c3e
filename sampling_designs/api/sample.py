"""A sample, from its first step to its last weight."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, overload

from ..arrays import Array, Floats, frozen
from ..core import attaching, drawing, losses
from ..core.calls import public
from ..core.exporting import beside, design_columns
from ..core.merging import merge_strata
from ..core.record import Record
from ..core.values import are_names, expect, names, plain
from ..display.report import Report, Shown, Summary
from ..errors import DesignError, blame, warn
from ..estimation.arguments import row_filter
from ..estimation.basis import Basis
from ..planning.enumeration import Enumeration
from ..planning.plan import Plan, from_pilot
from ..registering import registry
from ..storage.records import encode_record
from ..storage.values import encode, encode_array
from ..tables.column import Column
from ..tables.readers import read_table
from ..tables.table import unknown
from ..tables.writers import Exportable
from .estimating import Estimating
from .summaries import sample_report

if TYPE_CHECKING:
    from ..estimation.calibration import Calibration
    from ..estimation.replicates import Replicates
    from .design import Design


class Sample(Shown, Estimating, Exportable):
    """Selected rows, with the record of how they were selected. Methods return new samples.

    >>> sample = (sd.SRSWOR(6, unit="block") >> sd.SRSWOR(4)).draw(frame, rng=1)
    >>> len(sample), sample["area"].shape, sample.weights.shape
    (24, (24,), (24,))
    """

    __iter__ = None  # rows are not indexed by position

    def __init__(self, design: Design, record: Record, calibration: Calibration | None = None):
        self._design, self._record, self._basis = design, record, Basis(record, calibration)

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
        return self._design

    @property
    def weights(self) -> Floats:
        """The final weight of each row."""
        return frozen(self._basis.weights)

    @property
    def notes(self) -> tuple[str, ...]:
        """What was assumed or noticed on the way."""
        calibration = self._basis.calibration
        return (*self._record.notes, *([calibration.describe()] if calibration else []))

    def summary(self) -> Summary:
        """Each step's units, the range of the weights, and the notes."""
        return Summary(self._report())

    def _report(self) -> Report:
        return sample_report(self._record, self.weights, self.notes)

    def _design_columns(self) -> dict[str, Column]:
        calibrated = self._basis.weights if self._basis.calibration else None
        return beside(self._record.table, design_columns(self._record, calibrated))

    def _columns(self) -> dict[str, Column]:
        ours = self._design_columns()
        if "weight" not in ours:
            warn(
                "Your column 'weight' is kept as it is; the sampling weight is "
                f"{next(iter(ours))!r}."
            )
        return self._record.table.columns() | ours

    def _uncalibrated(self, action: str) -> Record:
        if self._basis.calibration is not None:
            raise DesignError(
                f"a calibrated sample cannot {action}. Start from the sample before calibration, "
                "and calibrate once, last, to all the totals together."
            )
        return self._record

    @public
    def resume(
        self, *tables: Any, rng: Any = None, stages: int | None = None, empty: Any = None
    ) -> Sample:
        """Draw the remaining steps, or `stages` of them, from a listing of the selected units.

        With no table, it goes on from its own rows. `empty` names the selected units that truly
        have nothing to list (labels, or tuples for whole paths; True for all that are absent).
        """
        record = self._uncalibrated("be resumed")
        if len(record.steps) == len(record.layout):
            raise DesignError("every stage is drawn. Use attach() for data, or subsample() to cut.")
        return Sample(self.design, drawing.draw(record, tables, rng, stages, empty))

    @public
    def attach(self, table: Any, on: str | Sequence[str]) -> Sample:
        """Join measurements by the key columns `on`. Rows with no match are reported."""
        keys = names(on)
        expect(
            isinstance(keys, tuple) and keys, "attach", "on", on, "a column name or a list of them"
        )
        calibrated = self._basis.weights if self._basis.calibration else None
        with blame("attach"):
            record = attaching.attach(self._record, read_table(table), keys, calibrated)
        return Sample(self.design, record, self._basis.calibration)

    def _extended(self, more: Design) -> tuple[Design, Record]:
        record = self._uncalibrated("lose units")
        design = self.design._inserting(more, len(record.steps))
        return design, record.replace(layout=design._layout())

    @public
    def subsample(self, stage: Design, *, rng: Any = None) -> Sample:
        """Draw one more stage from the sample as it stands, as after a budget cut."""
        expect(
            hasattr(stage, "_parts") and not isinstance(stage, type),
            "subsample",
            "stage",
            stage,
            "a stage",
        )
        design, record = self._extended(stage)
        return Sample(design, drawing.draw(record, (), rng, len(stage.stages), None))

    @public
    def lost(
        self,
        where: Any,
        *,
        unit: str | None = None,
        strata: Any = (),
        pooled: bool = False,
        lonely: str | None = None,
    ) -> Sample:
        """Declare that the units of the rows `where` were lost at random within their cells.

        `where` is as in estimation, such as `{"block": [3, 7]}`. The others are reweighted as an
        SRSWOR of those selected, and the variance grows to match. `lonely` is the rule for a cell
        that is left with one unit.
        """
        rows = row_filter(self._record.table, where, "lost", strict=True)
        unit = losses.finest_unit(self._record) if unit is None else unit
        loss = registry["SRSWOR"](unit=unit, strata=strata, pooled=pooled, lonely=lonely)
        design, record = self._extended(loss)
        after = losses.declare_lost(record, rows)
        if isinstance(strata, tuple) and not (strata or pooled) and len(after) < len(record):
            losses.warn_if_spread(self._record, unit)
        return Sample(design, after)

    def merge_strata(self, *groups: Sequence[Any], stage: int | None = None) -> Sample:
        """Treat each group of strata as one for the variance, as where one has a lonely unit.

        A group lists labels of the stage's `strata`. No weight changes, and units with the same
        label stay apart. `stage` counts from 1, and defaults to the first that has strata.
        """
        with blame("merge_strata"):
            record = merge_strata(self._record, groups, stage)
        return Sample(self.design, record, self._basis.calibration)

    @public
    def calibrate(
        self,
        totals: Mapping[Any, Any],
        *,
        population: float | None = None,
        method: str = "linear",
        bounds: Any = None,
    ) -> Sample:
        """New weights that reproduce known totals. Later variances use the residuals.

        `totals` maps a numeric column to its total, and a column of labels (or a tuple of columns)
        to a count for each label. `population` adds the overall count. `method` is "linear"
        (GREG), "raking" or "logit". `bounds` limits the ratio of new to old weight.
        """
        from ..estimation.calibration import Calibration, Targets

        record = self._uncalibrated("be calibrated again")
        targets = Targets(plain(totals), plain(population), method, plain(bounds))
        return Sample(self.design, record, Calibration(record, targets))

    @public
    def poststratify(self, by: str | Sequence[str], counts: Mapping[Any, float]) -> Sample:
        """Calibrate to the population count of each cell of `by`, a column or several."""
        ok = isinstance(by, str | list | tuple) and by and are_names(names(by))
        expect(ok, "poststratify", "by", by, "a column name or a list of them")
        return self.calibrate({plain(by): counts})

    @public
    def rake(self, margins: Mapping[Any, Mapping[Any, float]], *, bounds: Any = None) -> Sample:
        """Calibrate to several margins at once, each a mapping from label to count."""
        return self.calibrate(margins, method="raking", bounds=bounds)

    @public
    def replicate_weights(
        self,
        method: str = "fay",
        replicates: int | None = None,
        *,
        rng: Any = None,
        variance: str = "unbiased",
    ) -> Replicates:
        """Weights for other software: "fay" (exact for totals) or "bootstrap" (any number)."""
        from ..estimation.replicates import replicate_weights

        return replicate_weights(self._basis, self._columns(), method, replicates, rng, variance)

    def plan(self, y: Any) -> Plan:
        """Treat this as a pilot: the variance of the total of `y` as a function of the sizes."""
        return from_pilot(self._uncalibrated("serve as a pilot"), y)

    @public
    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one JSON file for `sd.load`. If it fails, an earlier file there is unharmed."""
        from ..storage.files import write

        saved, calibration = None, self._basis.calibration
        if calibration is not None:
            saved = {name: encode(value) for name, value in calibration.targets._asdict().items()}
            saved["weights"] = encode_array(calibration.weights)
        write(
            path,
            {"design": self.design._encoded(), **encode_record(self._record), "calibration": saved},
        )


class Samples(Sequence[tuple[float, Sample]]):
    """Every possible sample with its probability. Each is built when it is asked for."""

    def __init__(self, design: Design, enumeration: Enumeration) -> None:
        self._design, self._all = design, enumeration

    def __len__(self) -> int:
        return len(self._all.probabilities)

    @overload
    def __getitem__(self, index: int) -> tuple[float, Sample]: ...

    @overload
    def __getitem__(self, index: slice) -> list[tuple[float, Sample]]: ...

    def __getitem__(self, index: int | slice) -> Any:
        at = range(len(self))[index]
        if isinstance(at, range):
            return [self[k] for k in at]
        return float(self._all.probabilities[at]), Sample(self._design, self._all.sample(at))

    def __repr__(self) -> str:
        return f"<{len(self):,} (probability, sample) pairs of {self._design!r}>"
