"""`Calibrate`, which finds its totals. The arithmetic is in `steps/calibration.py`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Literal

import attrs
import numpy as np

from ..arguments.types import Columns, Label
from ..arguments.values import Keyed, are_names, as_mapping, column_field, expect, names, plain
from ..display.report import label
from ..errors import DesignError, blame, warn
from ..estimation.estimate import Estimate
from ..lineage.chain import Lineage, lineage_in
from ..step import Occasion, Step, population_weights
from ..steps.calibration import Calibration, as_a_control
from ..steps.earlier_phase import estimated_totals, is_earlier_phase
from ..steps.targets import Targets
from ..tables.table import Table
from ..variance.estimator import estimator_of
from .estimated_totals import with_controls

_MAPPING = "Give each total, as in {'x': 1234.5, 'region': {'north': 60, 'south': 40}}."


def _totals(given: Any) -> Any:
    """Known totals as a mapping, with any Series or table of counts as one too; or a tuple."""
    totals = as_mapping(given)
    if isinstance(totals, Mapping):
        return Keyed({key: as_mapping(total) for key, total in totals.items()})
    return None if totals is None else names(totals)


def _keyword(default: Any = None) -> Any:
    return attrs.field(default=default, kw_only=True, converter=plain)


@attrs.frozen
class Calibrate(Step):
    """Change the weights as little as possible, so that they reproduce known totals.

    It is the step that `Sample.calibrate` applies, which says more of each keyword.

    Parameters
    ----------
    totals : mapping, or list of str, optional
        Maps a numeric column to its total, and a column of labels to a count for each label. Any of
        those may be an estimate from another sample. In a
        design it can just list the columns, and the frame then gives their totals and the count. By
        default it is the `variance` column.
    population : float, optional
        The overall count.
    method : {"linear", "raking", "logit"}, default "linear"
        The distance between old and new weights.
    bounds, weight_bounds : (float, float), optional
        Limits on the ratio of new weight to old, and on the new weights themselves.
    unit : str or list of str, optional
        Give all the rows of a unit the same factor.
    to : Sample, optional
        The sample that estimates the totals of the listed columns.
    variance : str, optional
        A column to which the model's variance is proportional. No count is then added unless you
        give `population`, so that `Calibrate(variance="x")` is the ratio estimator.

    Examples
    --------
    >>> survey = sd.SRSWOR(40) >> sd.Calibrate(variance="households")
    >>> ratio = survey.draw(frame, rng=1)
    >>> round(ratio.total("households").value) == int(frame["households"].sum())
    True
    """

    totals: Mapping[Label, Any] | Sequence[Label] | None = attrs.field(
        default=None, converter=_totals
    )
    population: Any = _keyword()
    method: Literal["linear", "raking", "logit"] = _keyword("linear")
    bounds: tuple[float, float] | None = _keyword()
    weight_bounds: tuple[float | None, float | None] | None = _keyword()
    unit: Columns = attrs.field(
        default=(), kw_only=True, converter=names, metadata={"several": True}
    )
    to: Any = attrs.field(default=None, kw_only=True)
    variance: str | None = column_field()

    _in_batches: ClassVar[bool] = True

    def __attrs_post_init__(self) -> None:
        ok = self.to is None or lineage_in(self.to) is not None
        expect(ok, "calibrate", "to", self.to, "a sample")
        if self.to is not None:
            wanted = "a list of columns when to= is given"
            expect(self._listed() is not None, "calibrate", "totals", self.totals, wanted)
            ok = self.population is None
            expect(ok, "calibrate", "population", self.population, "left out with to=")
        listed = self._listed()
        count = self.population.value if isinstance(self.population, Estimate) else self.population
        self._targets(self.totals if listed is None else {"": 0}, count).check()

    def _listed(self) -> tuple[Label, ...] | None:
        """The columns, if `totals` only lists them."""
        keys = self.totals
        if keys is None and (self.variance or self.population):
            return (self.variance,) if self.variance else ()
        ok = isinstance(keys, tuple) and all(key and are_names(names(key)) for key in keys)
        return keys if ok else None  # type: ignore[return-value]

    def _targets(self, totals: Any, population: float | None) -> Targets:
        return Targets(
            totals=totals,
            population=population,
            method=self.method,
            bounds=self.bounds,
            unit=names(self.unit),
            weight_bounds=self.weight_bounds,
            variance=self.variance,
        )

    def _effect(self) -> str:
        return (
            "With g a row's factor, and B the regression of y on the calibration's columns x, y "
            "becomes the residual g (y - x B). That is linearized."
        )

    def describe(self) -> str:
        listed = self._listed()
        counted = self.population or (listed is not None and not self.variance)
        keys = listed if listed is not None else self.totals or ()
        to = [*["the count"] * bool(counted), *map(label, keys)]
        return f"calibrated ({self.method}) to {'; '.join(to)}"

    def _from_frame(self, frame: Table | None, earlier: tuple[Step, ...]) -> Any:
        expect(self.to is None, self, "to", self.to, "left out in a design")
        if isinstance(self.totals, Mapping) and with_controls(self.totals, self.population)[2]:
            raise DesignError(
                "a design cannot hold estimates. Apply this step to the sample, with >>."
            )
        if (listed := self._listed()) is None or (not listed and self.population):
            return None
        if frame is None:
            raise DesignError(f"it takes totals only from one frame in memory. {_MAPPING}")
        weights = np.ones(len(frame)) * population_weights(earlier, frame)
        return self._estimated(frame, weights, "the frame")

    def _trial_columns(self) -> dict[str, Any]:
        """Labels in the shares of their known counts, and numbers about their known mean."""
        totals: Mapping[Any, Any] = self.totals if isinstance(self.totals, Mapping) else {}
        crossed = (key for key in self._listed() or () if isinstance(key, tuple))
        columns: dict[str, Any] = {name: "labels" for key in crossed for name in key}
        count = self.population
        for key, counts in totals.items():
            if isinstance(key, str) and isinstance(counts, Mapping):
                count = sum(counts.values())
                columns[key] = [x for x, n in counts.items() for _ in range(round(500 * n / count))]
        for key, total in totals.items():
            if isinstance(key, str) and count and not isinstance(total, Mapping):
                columns[key] = list(np.linspace(0.2, 1.8, 500) * total / count)
        return columns

    def _estimated(self, table: Table, weights: Any, whose: str) -> tuple[Keyed, float | None]:
        """The listed columns' totals and the count, under these weights."""
        totals = estimated_totals(table, weights, self._listed() or (), whose)
        return totals, self.population or (None if self.variance else float(weights.sum()))

    def _require_one_population(self, source: Lineage) -> None:
        """Refuse totals that add up several waves, unless the waves are among the columns."""
        used = {name for key in self._listed() or () for name in names(key)}
        for name in (name for name in source.wave_columns if name not in used):
            if source.record.table[name].groups.size > 1:
                raise DesignError(
                    "to= has several waves, so its totals count the population once for each. Give "
                    f"it one wave's sample, or list {name!r} among the columns."
                )

    def _warn_of_uncertain_totals(self, source: Lineage, given: Lineage) -> None:
        """The step's own sample has a warning of its own, if the column is uncertain there too."""
        for name, column in source.uncertain.items():
            if name in (*(self._listed() or ()), self.variance) and name not in given.uncertain:
                warn(
                    f"calibrate: {name!r} is {column.state} in the sample of to=. Variances leave "
                    "out what that adds to its total. Calibrate to columns that were observed."
                )

    def _applied(self, given: Lineage, occasion: Occasion) -> Lineage:
        source = lineage_in(self.to)
        known: tuple[Any, float | None]
        with blame("calibrate"):
            if source is not None:
                self._require_one_population(source)
                known = self._estimated(source.record.table, source.weights, "the earlier sample")
                self._warn_of_uncertain_totals(source, given)
                if not is_earlier_phase(given, source):
                    targets, theirs = self._targets(*known), estimator_of(self.to)
                    control = as_a_control(theirs.lineage, theirs.name, targets)
                    return Calibration(given, targets, controls=(control,)).after
            elif occasion.known is not None:
                known = occasion.known
                if given.record.copied_down:
                    raise DesignError(
                        f"a listing has replaced the frame's rows, whose totals it took. {_MAPPING}"
                    )
            elif self._listed():
                wanted = "a mapping from column to total, or to counts"
                remedy = "A list of columns needs to=, or a design that is drawn from a frame."
                expect(False, "calibrate", "totals", self.totals or self.variance, wanted, remedy)
            else:
                stated = self.totals if isinstance(self.totals, Mapping) else {}
                totals, count, controls = with_controls(stated, self.population)
                return Calibration(given, self._targets(totals, count), controls=controls).after
            return Calibration(given, self._targets(*known), source=source).after
