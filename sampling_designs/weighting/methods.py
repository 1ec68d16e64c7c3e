"""A sample's weighting calls: each reads its keywords, and applies one `WeightingStep`."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Literal, Self

from ..arguments.calls import public
from ..arguments.types import ByCell, Columns, Label, Where
from ..arguments.values import are_names, expect, names, plain
from ..errors import blame
from ..lineage.step import Weighted
from ..steps.calibration import Calibration
from ..steps.earlier_phase import as_earlier_phase, estimated_totals
from ..steps.nonresponse import adjusted
from ..steps.targets import Targets
from ..steps.trimming import Caps, Trimming


class Weighting(ABC):
    """Each call returns a new sample. They chain in any order, also between the steps of a draw."""

    _state: Weighted

    @abstractmethod
    def _reweighted(self, state: Weighted) -> Self: ...

    @public
    def adjust(
        self,
        responded: Where,
        *,
        by: Columns | None = None,
        model: Columns | None = None,
        eligible: Where | None = None,
        unit: Columns | None = None,
    ) -> Self:
        """Pass nonrespondents' weight to respondents, and leave the respondents.

        responded: a flag column, one flag a row, or `{"column": label or labels}`.
        by: the classes, each of which keeps its sum; by default the first stage's strata.
        model: columns for a logistic model of the chance of responding, in place of classes.
        eligible: true, false, or blank for unknown. Ineligible units leave with their weight.
        unit: the level that responds, such as a household; by default each row.

        >>> len(sample.adjust("responded", by="zone")) == int(sample["responded"].sum())
        True
        """
        for name, given in (("by", by), ("model", model), ("unit", unit)):
            expect(
                are_names(names(given)), "adjust", name, given, "a column name or a list of them"
            )
        expect(by is None or not names(model), "adjust", "by", by, "left out when model is given")
        classes = None if by is None else names(by)
        with blame("adjust"):
            state = adjusted(self._state, responded, classes, names(model), eligible, names(unit))
        return self._reweighted(state)

    @public
    def trim(self, high: float | None = None, low: float | None = None, by: Columns = ()) -> Self:
        """Cap the weights, and scale the others in proportion until each class has its sum again.

        >>> float(sample.trim(high=15).weights.max())
        15.0
        """
        with blame("trim"):
            step = Trimming(self._state, Caps(plain(high), plain(low), names(by)))
        return self._reweighted(step.after)

    @public
    def calibrate(
        self,
        totals: Mapping[Label, ByCell] | Sequence[Label],
        *,
        population: float | None = None,
        method: Literal["linear", "raking", "logit"] = "linear",
        bounds: tuple[float, float] | None = None,
        weight_bounds: tuple[float | None, float | None] | None = None,
        unit: Columns | None = None,
        to: Weighting | None = None,
    ) -> Self:
        """New weights that reproduce known totals. Later variances use the residuals.

        totals: maps a numeric column to its total, and a column of labels (or a tuple of columns)
            to a count for each label. `population` adds the overall count.
        method: "linear" (GREG), "raking" or "logit".
        bounds: limits on the ratio of new to old weight; `weight_bounds`, on the new weights.
        unit: gives all the rows of a unit, such as a household, one factor.
        to: an earlier phase, which estimates the count and the totals. `totals` then lists columns.
        """
        wanted, count, source = plain(totals), plain(population), None
        with blame("calibrate"):
            if to is not None:
                expect(isinstance(to, Weighting), "calibrate", "to", to, "an earlier sample")
                keys = names(totals)
                ok = isinstance(keys, tuple) and all(are_names(names(key)) and key for key in keys)
                expect(ok, "calibrate", "totals", totals, "a list of columns when to= is given")
                expect(count is None, "calibrate", "population", count, "left out with to=")
                source = as_earlier_phase(self._state, to._state)
                wanted, count = estimated_totals(source, keys), float(source.weights.sum())
            targets = Targets(
                wanted, count, method, plain(bounds), names(unit), plain(weight_bounds)
            )
            step = Calibration(self._state, targets, source=source)
        return self._reweighted(step.after)

    @public
    def poststratify(self, by: Columns, counts: ByCell) -> Self:
        """Calibrate to the population count of each cell of `by`, a column or several."""
        ok = isinstance(by, str | list | tuple) and by and are_names(names(by))
        expect(ok, "poststratify", "by", by, "a column name or a list of them")
        return self.calibrate({plain(by): counts})

    @public
    def rake(
        self, margins: Mapping[Label, ByCell], *, bounds: tuple[float, float] | None = None
    ) -> Self:
        """Calibrate to several margins at once, each a mapping from label to count."""
        return self.calibrate(margins, method="raking", bounds=bounds)
