"""Where a user's `variance=` becomes the estimator of a sample.

Simulations and new replicate weights need a form, so they take their kind from `kind_named` itself.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

from ..arguments.types import Variance
from ..lineage.chain import Lineage
from ..replication.own_replicates import FromDesign
from ..replication.public_file import FromFile
from ..several.across import across
from ..variance.by_form import ByForm
from ..variance.estimator import VarianceEstimator
from ..variance.kinds import by_form, kind_named


def chosen_variance(lineage: Lineage, name: Variance) -> VarianceEstimator:
    """The variance estimator that a user's `variance=` names, for this sample.

    A file with replicate weights has no design to build a form from. Its replicates give the
    variance, whatever the name.
    """
    kind_named(name)  # refuses an unknown one
    return across(lineage, name, _alone) if lineage.rests_on_others else _alone(lineage, name)


def _alone(lineage: Lineage, name: Variance) -> VarianceEstimator:
    """The estimator of one sample's own variance, with any other samples held fixed."""
    kind = kind_named(name)
    if lineage.ships_replicates:
        return lineage.shared(FromFile)
    if all(step.has_scores for step in lineage.reweightings):
        return by_form(lineage, kind)
    return lineage.shared(_replicates_of(kind))


@cache
def _replicates_of(kind: type[ByForm]) -> Callable[[Lineage], FromDesign]:
    """One maker for each kind, since a lineage shares what it has made by its maker."""
    return lambda lineage: FromDesign(by_form(lineage, kind))
