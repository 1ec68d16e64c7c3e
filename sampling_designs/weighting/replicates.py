"""Replicate weights for any design, from a square root of its own variance form."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from .. import limits
from ..arguments.types import VARIANCES, Variance
from ..arguments.values import expect, generator, is_count
from ..arrays import Floats, frozen
from ..display.report import Facts, Report, number, percent
from ..display.shown import Shown
from ..errors import DesignError, blame
from ..tables.column import Column
from ..tables.table import free_name
from ..tables.writers import Exportable
from ..variance.claims import Claim, whole_claim
from ..variance.degrees_of_freedom import degrees_of_freedom
from ..variance.lonely import complaint
from ..variance.square_root import square_root
from .weighted_sample import WeightedSample


class Replicates(Shown, Exportable):
    """Replicate weights. A variance is `scale * sum((replicate - full sample)**2)`.

    Attributes:
        weights: one row a sample row, one column a replicate.
        scale: the factor above.
        df: the design's degrees of freedom.
        exact: whether they give the sample's own variance for every total.
        names: their column names in an export.

    >>> replicates = sample.replicate_weights()
    >>> total = sample.total("area")
    >>> spread = sample["area"] @ replicates.weights - total.value
    >>> bool(np.isclose(replicates.scale * (spread**2).sum(), total.variance))
    True
    """

    def __init__(
        self,
        rows: Mapping[str, Column],
        weights: Floats,
        scale: float,
        df: float,
        notes: list[str],
        claim: Claim,
    ) -> None:
        self._rows, self.weights, self.scale, self.df = rows, frozen(weights), float(scale), df
        self.exact, self.notes = not notes, (*notes, *claim.caveats)
        prefix = "rep_"
        while any(name.startswith(prefix) for name in rows):
            prefix = f"sd_{prefix}"
        self.names = [f"{prefix}{k + 1}" for k in range(weights.shape[1])]

    def _columns(self) -> dict[str, Column]:
        columns = {**self._rows, **dict(zip(self.names, map(Column, self.weights.T), strict=True))}
        scale = Column(np.full(len(self.weights), self.scale))
        return columns | {free_name("replicate_scale", columns): scale}

    def _report(self) -> Report:
        facts = [
            ("columns", f"{self.names[0]} to {self.names[-1]}, for {len(self.weights):,} rows"),
            ("variance", f"{self.scale!r} x sum((replicate - full sample)^2)"),
            ("df", number(self.df)),
        ]
        exact = ["They give the sample's own variance for every total."] if self.exact else []
        return Report("Replicate weights", [Facts(facts)], [*exact, *self.notes])


def replicate_weights(
    sample: WeightedSample,
    rows: Mapping[str, Column],
    method: str,
    count: Any,
    rng: Any,
    variance: Variance,
) -> Replicates:
    here, record = "replicate_weights", sample.record
    expect(method in ("fay", "bootstrap"), here, "method", method, "'fay' or 'bootstrap'")
    expect(variance in VARIANCES, here, "variance", variance, " or ".join(map(repr, VARIANCES)))
    expect(count is None or is_count(count), here, "replicates", count, "a positive whole number")
    if not len(record):
        raise DesignError(f"{here}: the sample has no rows. Its totals are 0.")
    estimator, notes = sample.estimator(variance), list[str]()
    for item in estimator.unknown.items():
        raise DesignError(complaint(record, *item))
    if any(terms.matrix for *_, terms in estimator.repairs):
        notes.append(
            "The lonely= rule is that of the whole sample, so it also reaches domains with no "
            "lonely unit."
        )
    # Eigenvectors cost more to find, but Fay's method then needs the fewest replicates.
    rank, times = square_root(estimator, notes, method == "fay" and len(record) <= 1_000)
    rng = generator(0 if rng is None and method == "fay" else rng)
    if method == "fay":
        wanted = f"at least {rank + 1:,} for Fay's method (or use method='bootstrap')"
        expect(count is None or count > rank, here, "replicates", count, wanted)
        count = int(count or max(rank + 1, 2))
    else:
        count = int(count or 500)
        notes.append(
            f"Bootstrap variances carry a random error of about {percent((2 / count) ** 0.5)}."
        )
    remedy = "Use method='bootstrap' with fewer replicates."
    limits.within(
        count * max(len(record), 100), limits.REPLICATE_CELLS, "rows times replicates", remedy
    )

    limits.within_memory(8.0 * count * len(record), "the replicate weights", remedy)

    shifts, signs = np.empty((count, len(record))), rng.choice([-1.0, 1.0], rank)
    for r, shift in enumerate(shifts):
        # Hartley's matrix is orthogonal like Hadamard's, and exists in every size.
        angle = (r * np.arange(1, rank + 1) % count) * (2 * np.pi / count)
        mix = (
            signs * (np.cos(angle) + np.sin(angle))
            if method == "fay"
            else rng.choice([-1.0, 1.0], rank)
        )
        shift[:] = times(mix)
    damping = min(1.0, 0.9 / max(-shifts.min(), 0.1))  # keeps every weight positive
    shifts *= damping
    shifts += 1
    shifts *= record.weights
    if sample.weighting is not None:
        for r, weights in enumerate(shifts):
            with blame(f"Replicate {r + 1}"):
                weights[:] = sample.weighting.forward(weights)
        notes.append(
            "Each replicate is recalibrated, so variances differ a little from the linearized ones."
        )
    df = float(degrees_of_freedom(record, None, sample.observed)[0])
    df = int(df) if np.isfinite(df) else df
    return Replicates(
        rows, shifts.T, 1 / (count * damping**2), df, notes, whole_claim(record, variance)
    )
