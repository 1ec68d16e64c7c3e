"""Replicate weights for any design, from a square root of its variance form."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import get_args

import numpy as np

from .. import limits
from ..arguments.types import VARIANCES, ReplicateMethod, Seed, Variance
from ..arguments.values import expect, generator, is_count
from ..arrays import Floats, Ints, frozen
from ..display.report import Facts, Report, number, percent
from ..display.shown import Shown
from ..errors import DesignError, blame, warn
from ..protocol.shipped import DF, SCALE
from ..selection.exporting import beside, design_columns, is_design_column
from ..tables.column import Column
from ..tables.joins import disagreements
from ..tables.table import free_name
from ..tables.writers import Exportable
from ..variance.claims import Claim, variance_used
from ..variance.square_root import Root, side_by_side, square_root
from .classical import classical, require_memory
from .phases import Part
from .replicated_sample import PublicFile
from .reweighted import Reweighted
from .weighted_sample import WeightedSample

_READ_BACK = re.compile(rf"weight|rep_[0-9]+|{SCALE}|{DF}")


class Replicates(Shown, Exportable):
    """Replicate weights. A variance is `scale * sum((replicate - full sample)**2)`.

    Attributes:
        weights: one row a sample row, one column a replicate.
        scale: the factor above; for a jackknife of unequal strata, one for each replicate.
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
        scale: float | Floats,
        df: float,
        notes: list[str],
        claim: Claim,
    ) -> None:
        self._rows, self.weights, self.scale, self.df = rows, frozen(weights), scale, df
        self.exact, self.notes = not notes, (*notes, *claim.caveats)
        self.names = [f"rep_{k + 1}" for k in range(weights.shape[1])]

    def _columns(self) -> dict[str, Column]:
        replicates = dict(zip(self.names, map(Column, self.weights.T), strict=True))
        constants = {} if isinstance(self.scale, np.ndarray) else {SCALE: self.scale}
        filled = {n: np.full(len(self.weights), x) for n, x in (constants | {DF: self.df}).items()}
        return {**self._rows, **replicates, **{name: Column(x) for name, x in filled.items()}}

    def _formula(self) -> str:
        if isinstance(self.scale, np.ndarray):
            return "sum(scale x (replicate - full sample)^2); .scale is not in the export"
        return f"{float(self.scale)!r} x sum((replicate - full sample)^2)"

    def _report(self) -> Report:
        facts = [
            ("columns", f"{self.names[0]} to {self.names[-1]}, for {len(self.weights):,} rows"),
            ("variance", self._formula()),
            ("df", number(self.df)),
        ]
        exact = ["They give the sample's own variance for every total."] if self.exact else []
        return Report("Replicate weights", [Facts(facts)], [*exact, *self.notes])


def replicate_weights(
    sample: WeightedSample,
    rows: Mapping[str, Column],
    method: ReplicateMethod,
    count: int | None,
    rng: Seed,
    variance: Variance,
) -> Replicates:
    _check_arguments(method, count, variance)
    if not len(sample.record):
        raise DesignError("replicate_weights: the sample has no rows. Its totals are 0.")
    if isinstance(sample, PublicFile):
        return _as_shipped(sample, rows, method, count)
    variance = variance_used(sample.record, variance)
    if method in ("fay", "bootstrap") and (complaints := sample.complaints(variance, None)):
        raise DesignError(complaints[0])
    return _made(sample, rows, method, count, rng, variance)


def for_a_function(sample: WeightedSample, variance: Variance, most: int) -> Replicates:
    """At most that many of Fay's, from a fixed seed. They serve the domains with no lonely unit."""
    return _made(sample, {}, "fay", None, 0, variance, most)


def _made(
    sample: WeightedSample,
    rows: Mapping[str, Column],
    method: ReplicateMethod,
    count: int | None,
    rng: Seed,
    variance: Variance,
    most: int | None = None,
) -> Replicates:
    record = sample.stack.record if isinstance(sample, Reweighted) else sample.record
    notes: list[str] = []
    if method in ("jackknife", "brr"):
        factors, scale = classical(record, method, count, variance, notes)
        variance = "ultimate_cluster" if notes else variance
    else:
        narrowest = method == "fay" and len(record) <= limits.NARROWEST
        root, variance = _root(sample, variance, notes, narrowest)
        count = most if most and root.columns >= most else count
        factors, scale = _from_root(root, method, count, len(record), rng, notes)
    weights = _weights(sample, factors, notes)
    df = float(sample.df(None, sample.observed)[0])
    if method in ("fay", "bootstrap") and np.isfinite(df) and notes:
        df = min(df, len(weights) - 1.0 * (method == "fay"))
    claim = sample.whole_claim(variance)._replace(linearized=())
    return Replicates(rows, weights.T, scale, int(df) if df.is_integer() else df, notes, claim)


def _as_shipped(
    sample: PublicFile, rows: Mapping[str, Column], method: str, count: int | None
) -> Replicates:
    """The file's own, after any further weighting. The export has them in place of the old ones."""
    if method != "fay" or count not in (None, len(sample.names)):
        raise DesignError(
            "replicate_weights: this file has its own. Leave method and replicates out."
        )
    scale = float(sample.scale[0]) if np.ptp(sample.scale) == 0 else frozen(sample.scale)
    df, weights = float(sample.df(None, sample.observed)[0]), np.array(sample.replicates, float).T
    df = int(df) if df.is_integer() else df
    return Replicates(rows, weights, scale, df, [], sample.whole_claim("unbiased"))


def exported_rows(sample: WeightedSample, identifiers: bool) -> dict[str, Column]:
    """The columns that go out beside the replicates, with the final weight as `weight`.

    A file must read back by our names. So a column of the table's that has one of them, and would
    pass for ours, gains the prefix `old_`.
    """
    record, weight = sample.record, Column(sample.weights)
    columns = record.table.columns()
    if isinstance(sample, PublicFile):  # its old weights must not stand beside the new ones
        columns = {n: c for n, c in columns.items() if n not in (*sample.names, SCALE, DF)}
    if "weight" in columns and _holds(columns["weight"], weight):
        del columns["weight"]
    if identifiers and not isinstance(sample, PublicFile):
        ours = beside(
            record.table.only(n for n in columns if n != "weight"), design_columns(record)
        )
    else:
        named = {name for place in record.layout for name in place.mentions()}
        columns = {n: c for n, c in columns.items() if n not in named and not is_design_column(n)}
        ours = {"weight": weight}
    new = {n: free_name(f"old_{n}", columns) for n in columns if _READ_BACK.fullmatch(n)}
    if "weight" in new:
        warn(
            f"Your column 'weight' is exported as {new['weight']!r}; 'weight' is the final weight."
        )
    return {new.get(name, name): column for name, column in columns.items()} | ours


def _holds(column: Column, weight: Column) -> bool:
    return column.missing is None and not disagreements(weight, column).any()


def _check_arguments(method: str, count: int | None, variance: Variance) -> None:
    here, methods = "replicate_weights", get_args(ReplicateMethod)
    expect(method in methods, here, "method", method, f"one of {', '.join(map(repr, methods))}")
    expect(variance in VARIANCES, here, "variance", variance, " or ".join(map(repr, VARIANCES)))
    expect(count is None or is_count(count), here, "replicates", count, "a positive whole number")


def _root(
    sample: WeightedSample, variance: Variance, notes: list[str], narrowest: bool
) -> tuple[Root, Variance]:
    """The square root of a variance form, and which. `narrowest` pays for the fewest columns."""
    stacked, parts = sample, [Part(0, None, None)]
    stages: list[range | None] = [None]
    if isinstance(sample, Reweighted):
        stacked, parts = sample.stacked, sample.phases.parts
        stages = [None if variance == "unbiased" else sample.stages_of(part) for part in parts]
    if variance == "unbiased" and len(parts) > 1:
        notes.append("They give the non-negative variance, as the weighting spans a subsample.")
        return _root(sample, "nonnegative", notes, narrowest)
    estimators = [stacked.estimator(variance, 0, own) for own in stages]
    try:
        roots = [square_root(estimator, notes, narrowest) for estimator in estimators]
    except DesignError:  # it has too many linked units for eigenvectors
        if variance != "unbiased":
            raise
        notes.append(
            "They give the non-negative variance, as the default's form is too large to factor."
        )
        return _root(sample, "nonnegative", notes, False)
    if any(repair.form.matrix for repair in sample.repairs(variance)):
        notes.insert(
            0,
            "The lonely= rule is that of the whole sample, so it also reaches domains with no "
            "lonely unit.",
        )
    return side_by_side([_on_the_stack(*both) for both in zip(roots, parts, strict=True)]), variance


def _on_the_stack(root: Root, part: Part) -> Root:
    scores = part.scores
    return root if scores is None else Root(root.columns, lambda x: root.times(x) @ scores)


def _from_root(
    root: Root, method: str, asked: int | None, rows: int, rng: Seed, notes: list[str]
) -> tuple[Floats, float]:
    """Replicate r multiplies the weights by 1 + d R h_r, where R R' = Q is the variance form.

    The mean of h_r h_r' is the identity: exactly for Fay's method with enough replicates, and
    otherwise in expectation. So sum((replicate - full sample)**2) / (count d**2) gives u'Qu.
    """
    count = _replicate_count(method, asked, root, notes)
    require_memory(count, rows)
    factors = _shifts(
        root, method, count, rows, generator(0 if rng is None and method == "fay" else rng)
    )
    damping = min(1.0, 0.9 / max(-factors.min(), 0.1))  # d, which keeps every weight positive
    factors *= damping
    factors += 1
    return factors, 1 / (count * damping**2)


def _replicate_count(method: str, asked: int | None, root: Root, notes: list[str]) -> int:
    count = int(asked or (max(root.columns + 1, 2) if method == "fay" else 500))
    if method == "bootstrap":
        notes.append(
            f"Bootstrap variances carry a random error of about {percent((2 / count) ** 0.5)}."
        )
        return count
    expect(count > 1, "replicate_weights", "replicates", asked, "at least 2")
    if count <= root.columns:
        notes.append(
            f"With fewer than {root.columns + 1:,} replicates, a variance is right on average over "
            f"rng, with a relative standard error of at most {percent((2 / (count - 1)) ** 0.5)}."
        )
    return count


def _shifts(root: Root, method: str, count: int, rows: int, rng: np.random.Generator) -> Floats:
    """R h_r for each replicate r: h_r is a row of Hartley's matrix, or else random signs."""
    shifts = np.empty((count, rows))
    signs = rng.choice([-1.0, 1.0], root.columns)  # either method's seeded stream starts here
    frequencies = _frequencies(root.columns, count, rng) if method == "fay" else None
    for r in range(count):
        if frequencies is not None:
            h = signs * _hartley_row(r, count, frequencies)
        else:
            h = rng.choice([-1.0, 1.0], root.columns)
        shifts[r] = root.times(h)
    return shifts


def _frequencies(columns: int, size: int, rng: np.random.Generator) -> Ints:
    """1, 2, ..., size - 1; then the same again, each round from a random start.

    Two columns then share one with a chance of at most 1 / (size - 1), which bounds the error.
    """
    rounds, place = np.divmod(np.arange(columns), size - 1)
    starts = np.append(0, rng.integers(size - 1, size=rounds.max(initial=0)))
    return np.asarray((place + starts[rounds]) % (size - 1) + 1)


def _hartley_row(r: int, size: int, frequencies: Ints) -> Floats:
    """cos(a) + sin(a), with a = 2 pi r k / size, for each frequency k.

    Hartley's matrix is orthogonal like Hadamard's, and exists in every size.
    """
    angle = (r * frequencies % size) * (2 * np.pi / size)
    row: Floats = np.cos(angle) + np.sin(angle)
    return row


def _weights(sample: WeightedSample, factors: Floats, notes: list[str]) -> Floats:
    """The replicates' final weights, made in place, since there may be no room for a copy."""
    if not isinstance(sample, Reweighted):
        factors *= sample.weights
        return factors
    rows = len(sample.record)
    for r, own in enumerate(factors):
        with blame(f"Replicate {r + 1}"):
            own[:rows] = sample.repeated(own)
    notes.append(
        "Every weighting step is repeated on each replicate, so variances differ a little from "
        "the linearized ones."
    )
    notes += dict.fromkeys(step.on_replicates for step in sample.sample.steps if step.on_replicates)
    return np.ascontiguousarray(factors[:, :rows])
