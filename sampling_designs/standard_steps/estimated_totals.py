"""Calibration totals that are estimates, and so bring the variance of another sample."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..arguments.types import Label
from ..arguments.values import Keyed
from ..arguments.variables import column_named
from ..display.report import label
from ..errors import DesignError
from ..estimation.estimate import Estimate, legs_of
from ..forms.sparse import Sparse
from ..lineage.other_samples import Control
from ..variance.estimator import VarianceEstimator


def with_controls(
    totals: Mapping[Label, Any], population: Any
) -> tuple[Keyed, float | None, tuple[Control, ...]]:
    """The totals and the count as numbers, with a control for each sample that estimated some."""
    from scipy import sparse

    columns: dict[VarianceEstimator, dict[str, Sparse]] = {}

    def number(title: str, given: Any) -> Any:
        if not isinstance(given, Estimate):
            return given
        for variance, score, *_ in legs_of(given):
            z = sum((own.values for own in score.shared), score.z)
            if score.added or not np.isfinite(z).all():
                raise DesignError(
                    f"the estimate for {title} has no score, or rests on uncertain values. Give "
                    "one from total() or count(), of values that were observed."
                )
            columns.setdefault(variance, {})[title] = sparse.csc_array(z[:, None])
        return given.value

    plain = {
        key: {x: number(f"{label(key)}={label(x)}", own) for x, own in total.items()}
        if isinstance(total, Mapping)
        else number(column_named(key), total)
        for key, total in totals.items()
    }
    count = number("the count", population)
    controls = tuple(
        Control(own.lineage, own.name, tuple(found), sparse.hstack([*found.values()], format="csr"))
        for own, found in columns.items()
    )
    return Keyed(plain), count, controls
