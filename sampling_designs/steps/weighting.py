"""A sample's weighting calls: each reads its keywords, and adds one step to a lineage."""

from __future__ import annotations

from ..arguments.types import Columns, Where
from ..arguments.values import are_names, expect, names, plain
from ..errors import blame
from ..lineage.chain import Lineage
from .calibration import Calibration
from .earlier_phase import as_earlier_phase, estimated_totals
from .nonresponse import adjusted
from .targets import Targets
from .trimming import Caps, Trimming


def adjust(
    given: Lineage,
    responded: Where,
    by: Columns | None,
    model: Columns | None,
    eligible: Where | None,
    unit: Columns | None,
) -> Lineage:
    """Check the keywords of `Sample.adjust`, and give the lineage adjusted for nonresponse."""
    for name, columns in (("by", by), ("model", model), ("unit", unit)):
        wanted = "a column name or a list of them"
        expect(are_names(names(columns)), "adjust", name, columns, wanted)
    expect(by is None or not names(model), "adjust", "by", by, "left out when model is given")
    classes = None if by is None else names(by)
    with blame("adjust"):
        return adjusted(given, responded, classes, names(model), eligible, names(unit))


def trim(given: Lineage, high: float | None, low: float | None, by: Columns) -> Lineage:
    """Give the lineage with a `Trimming` step, for the keywords of `Sample.trim`."""
    with blame("trim"):
        return Trimming(given, Caps(high=plain(high), low=plain(low), by=names(by))).after


def calibrate(given: Lineage, targets: Targets, to: Lineage | None) -> Lineage:
    """Give the lineage with a `Calibration` step, for the keywords of `Sample.calibrate`.

    With an earlier phase `to`, the targets only list columns, and that phase estimates their
    totals.
    """
    with blame("calibrate"):
        if to is not None:
            keys, count = names(targets.totals), targets.population
            ok = isinstance(keys, tuple) and all(are_names(names(key)) and key for key in keys)
            wanted = "a list of columns when to= is given"
            expect(ok, "calibrate", "totals", targets.totals, wanted)
            expect(count is None, "calibrate", "population", count, "left out with to=")
            totals = estimated_totals(as_earlier_phase(given, to), keys)
            targets = targets._replace(totals=totals, population=float(to.weights.sum()))
        return Calibration(given, targets, source=to).after
