"""A small sample's variance written out as matrices on its rows, for study.

No estimate uses these. They are read off the same forms that the estimates use, by taking each row
as a domain of its own.
"""

from __future__ import annotations

import numpy as np

from .. import limits
from ..arguments.values import expect, is_count
from ..arrays import Codes, Flags, Floats
from ..errors import DesignError, warn
from ..forms.form import Form
from ..forms.partitions import Lattice
from ..forms.vectors import Vectors
from ..lineage.chain import Lineage
from ..lineage.chances import Chances, Source, unshielded
from ..notes import fixed
from ..selection.record import Selection
from .estimator import VarianceEstimator
from .layers import Layer
from .recursion import Level
from .scores import Score

_NO_VARIANCE = fixed("The matrix has NaN, as a total's variance is. The total's warning says why.")


def variance_matrix(estimator: VarianceEstimator) -> Floats:
    """V, with y'Vy the estimator's variance of the total of y.

    V_ij is the covariance of the totals of row i alone and of row j alone.
    """
    rows = _limited(estimator.lineage)
    if not rows:
        return np.zeros((0, 0))
    member = estimator.observed
    ones = np.ones(rows) if member is None else member.astype(float)
    by_row = Score(ones, Codes(np.arange(rows), rows), member, one_domain=True)
    V = estimator.covariance([by_row])
    if np.isnan(estimator.variances(Score(ones, None, member))).any():
        unknown = np.isnan(estimator.variances(by_row))
        V[unknown] = V[:, unknown] = np.nan
        for why in estimator.complaints(member) or [_NO_VARIANCE]:
            warn(str(why))
    return np.asarray((V + V.T) / 2)


def second_moment(lineage: Lineage, stage: int | None) -> Floats:
    """One stage's M on the rows, counting from 1; or with None, the product of them all."""
    lineage.require_alone("second_moment", "Ask each of those, or use variance_matrix().")
    if lineage.ships_replicates:
        raise DesignError(
            "a file of replicate weights has no stages, and so no second moment. "
            "Use variance_matrix()."
        )
    count = len(lineage.record.selections)
    ok = stage is None or (is_count(stage) and stage <= count)
    expect(ok, "second_moment", "stage", stage, f"the number of a drawn stage, from 1 to {count}")
    rows = _limited(lineage)
    M = np.ones((rows, rows))
    if not rows:
        return M
    done = Chances.of(lineage.record).done
    done = done if stage is None else [done[int(stage) - 1]]
    for source, selection in done:
        M *= 1 - _written_out(source, selection, rows)
        if selection.shortfall:
            warn(f"{source.name} has an approximate second moment: {selection.shortfall}.")
        if (lonely := unshielded(done, source, selection)) is not None:
            M[_in_one_unit(selection, lonely)] = np.nan
            warn(
                f"{source.name} has lonely units, whose second moment is unknown and is NaN. "
                "variance_matrix() applies a lonely= rule."
            )
    if stage is None and lineage.reweighted:
        warn(
            "The second moment is of the stages alone, so it does not give the variance after "
            "weighting steps. variance_matrix() does."
        )
    return M


def _written_out(source: Source, selection: Selection, rows: int) -> Floats:
    """A stage's 1 - M, with an entry for every two rows."""
    lattice, layer = Lattice(rows), Layer([(source, selection)], rows, None)
    form = Form(lattice, Level(lattice, layer.unit, layer.cell).lifted(layer.form))
    return form.covariance(Vectors([np.ones(rows)], Codes(np.arange(rows), rows)))


def _in_one_unit(selection: Selection, among: Flags) -> Flags:
    """The pairs of rows that are in the same unit, among some rows."""
    unit = selection.units().codes
    return np.asarray((unit[:, None] == unit) & among)


def _limited(lineage: Lineage) -> int:
    """The number of rows, unless they are too many."""
    rows, remedy = len(lineage.record), "Study a smaller sample; estimates need no matrix."
    limits.within(rows, limits.MATRIX_ROWS, "rows for a matrix", remedy)
    return rows
