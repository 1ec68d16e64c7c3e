"""Where a user's `variance=` becomes the estimator of a sample.

Simulations and new replicate weights need a form, so they take their kind from `kind_named` itself.
"""

from __future__ import annotations

from ..arguments.types import Variance
from ..lineage.chain import Lineage
from ..replication.public_file import FromFile
from ..variance.estimator import VarianceEstimator
from ..variance.kinds import by_form, kind_named


def chosen_variance(lineage: Lineage, name: Variance) -> VarianceEstimator:
    """The variance estimator that a user's `variance=` names, for this sample.

    A file with replicate weights has no design to build a form from. Its replicates give the
    variance, whatever the name.
    """
    kind = kind_named(name)
    return lineage.shared(FromFile) if lineage.ships_replicates else by_form(lineage, kind)
