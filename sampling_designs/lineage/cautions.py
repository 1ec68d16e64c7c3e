"""What a sample's final weights should make a reader cautious of."""

from __future__ import annotations

import numpy as np

from ..notes import Kind, Note, fixed
from .chain import Lineage

_NEGATIVE = Kind(
    "{count:#weight} of {rows:,} {are} negative, so a count or a share can be too. To avoid that, "
    "calibrate with method='raking', bounds= or weight_bounds=.",
    warns=True,
)
_UNWEIGHTED = fixed(
    "Every row started with a weight of 1, so a total is the sample's own.", warns=True
)


def look_scaled(lineage: Lineage) -> bool:
    """Whether the weights average about 1, and so do not add up to the population's size."""
    if lineage.members and not lineage.fitted:
        return any(look_scaled(member.lineage) for member in lineage.members)
    given = any(selection.row_weight is not None for selection in lineage.record.selections)
    if lineage.members:  # shares can bring true weights below 1
        given = any(look_scaled(member.lineage) for member in lineage.members)
    # A census averages 1 too, but no step shrinks its sum by much.
    shrunk = any(step.weights.sum() < 0.75 * step.incoming.sum() for step in lineage.reweightings)
    if not (given or shrunk) or not len(weights := lineage.weights[lineage.weights > 0]):
        return False
    mean, least = weights.mean(), weights.min()
    if lineage.fitted:
        return bool(mean <= 1 + 1e-9 and least < 1 - 1e-9)
    return bool(mean <= 1 + 1e-9 or (least < 1 and mean < 2))


def cautions(lineage: Lineage) -> list[Note]:
    """Notes on negative weights, and on weights that were never given."""
    found, weights, selections = [], lineage.weights, lineage.record.selections
    if lineage.reweighted and (negative := int(np.count_nonzero(weights < 0))):
        found.append(
            _NEGATIVE(count=negative, rows=len(weights), are="are" if negative > 1 else "is")
        )
    given = selections[0].row_weight if len(selections) == 1 and not lineage.joined else None
    all_ones = given is not None and len(given) and given[0] == 1 and (given == 1).all()
    given_later = (s.totals_from is None and s.subject == "weights" for s in lineage.reweightings)
    if all_ones and not any(given_later):
        found.append(_UNWEIGHTED)
    return found
