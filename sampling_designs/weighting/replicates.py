"""Replicate weights for any design, from a square root of its own variance form."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from .. import limits
from ..arguments.types import VARIANCES, Seed, Variance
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
from ..variance.square_root import Root, square_root
from .step import WeightingStep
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
    count: int | None,
    rng: Seed,
    variance: Variance,
) -> Replicates:
    """Replicate r has weights w * (1 + d * R h_r), where R R' = Q is the variance form.

    The mean of h_r h_r' is the identity: exactly for Fay's method, and in expectation for the
    bootstrap. So sum((replicate - full sample)**2) / (count * d**2) gives u'Qu.
    """
    record = sample.record
    _check_arguments(method, count, variance)
    if not len(record):
        raise DesignError("replicate_weights: the sample has no rows. Its totals are 0.")
    notes: list[str] = []
    # Eigenvectors cost more to find, but Fay's method then needs the fewest replicates.
    root = _root(sample, variance, notes, narrowest=method == "fay" and len(record) <= 1_000)
    random = generator(0 if rng is None and method == "fay" else rng)
    count = _replicate_count(method, count, root, notes)
    _require_room(count, len(record))

    shifts = _shifts(root, method, count, len(record), random)
    damping = min(1.0, 0.9 / max(-shifts.min(), 0.1))  # d, which keeps every weight positive
    weights = shifts  # in place, since there may be no room for a copy
    weights *= damping
    weights += 1
    weights *= record.weights
    if sample.weighting is not None:
        _reweigh(weights, sample.weighting, notes)

    df = float(degrees_of_freedom(record, None, sample.observed)[0])
    df = int(df) if np.isfinite(df) else df
    scale = 1 / (count * damping**2)
    return Replicates(rows, weights.T, scale, df, notes, whole_claim(record, variance))


def _check_arguments(method: str, count: int | None, variance: Variance) -> None:
    here = "replicate_weights"
    expect(method in ("fay", "bootstrap"), here, "method", method, "'fay' or 'bootstrap'")
    expect(variance in VARIANCES, here, "variance", variance, " or ".join(map(repr, VARIANCES)))
    expect(count is None or is_count(count), here, "replicates", count, "a positive whole number")


def _root(sample: WeightedSample, variance: Variance, notes: list[str], narrowest: bool) -> Root:
    """The square root of the sample's variance form, which must be known for every row."""
    estimator = sample.estimator(variance)
    if estimator.unknown:
        stage, rows = next(iter(estimator.unknown.items()))
        raise DesignError(complaint(sample.record, stage, rows))
    if any(repair.form.matrix for repair in estimator.repairs):
        notes.append(
            "The lonely= rule is that of the whole sample, so it also reaches domains with no "
            "lonely unit."
        )
    return square_root(estimator, notes, narrowest)


def _replicate_count(method: str, asked: int | None, root: Root, notes: list[str]) -> int:
    if method == "fay":
        wanted = f"at least {root.columns + 1:,} for Fay's method (or use method='bootstrap')"
        enough = asked is None or asked > root.columns
        expect(enough, "replicate_weights", "replicates", asked, wanted)
        return int(asked or max(root.columns + 1, 2))
    count = int(asked or 500)
    notes.append(
        f"Bootstrap variances carry a random error of about {percent((2 / count) ** 0.5)}."
    )
    return count


def _require_room(count: int, rows: int) -> None:
    remedy = "Use method='bootstrap' with fewer replicates."
    limits.within(count * max(rows, 100), limits.REPLICATE_CELLS, "rows times replicates", remedy)
    limits.within_memory(8.0 * count * rows, "the replicate weights", remedy)


def _shifts(root: Root, method: str, count: int, rows: int, rng: np.random.Generator) -> Floats:
    """R h_r for each replicate r: h_r is a row of Hartley's matrix, or else random signs."""
    shifts = np.empty((count, rows))
    signs = rng.choice([-1.0, 1.0], root.columns)  # either method's seeded stream starts here
    for r in range(count):
        if method == "fay":
            h = signs * _hartley_row(r, count, root.columns)
        else:
            h = rng.choice([-1.0, 1.0], root.columns)
        shifts[r] = root.times(h)
    return shifts


def _hartley_row(r: int, size: int, columns: int) -> Floats:
    """cos(a) + sin(a), with a = 2 pi r k / size, for k = 1 to `columns`.

    Hartley's matrix is orthogonal like Hadamard's, and exists in every size.
    """
    angle = (r * np.arange(1, columns + 1) % size) * (2 * np.pi / size)
    row: Floats = np.cos(angle) + np.sin(angle)
    return row


def _reweigh(replicates: Floats, step: WeightingStep, notes: list[str]) -> None:
    """Repeat the weighting step on each replicate's weights, in place."""
    for r, weights in enumerate(replicates):
        with blame(f"Replicate {r + 1}"):
            weights[:] = step.forward(weights)
    notes.append(
        "Each replicate is recalibrated, so variances differ a little from the linearized ones."
    )
