"""Making replicate weights for any design, from a square root of its variance form.

A replicate starts as a factor on each row's design weight. Every weighting step is then repeated.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from .. import limits
from ..arguments.types import ReplicateMethod, Seed
from ..arguments.values import expect, generator
from ..arrays import Floats, Ints
from ..display.report import percent
from ..errors import DesignError, blame, warn
from ..forms.roots import Root, side_by_side
from ..lineage.chain import Lineage
from ..lineage.stack import Stack
from ..notes import Kind, Note, fixed
from ..variance.by_form import ByForm, Piece
from ..variance.claims import Claim
from ..variance.estimator import VarianceEstimator
from ..variance.kinds import BetweenClusters, NonNegative
from .classical import classical, require_memory
from .repeating import Refits, Repetition

_SPANS_PHASES = fixed("They give the non-negative variance, as the weighting spans a subsample.")
_TOO_LARGE = fixed(
    "They give the non-negative variance, as the default's form is too large to factor."
)
_INDEFINITE = Kind(
    "The variance form is not positive semidefinite, so no replicate weights can match it. Its "
    "negative eigenvalues ({share} of their absolute sum) were set to zero, which can only raise a "
    "variance, but by far more than that. Use variance='nonnegative'."
)
_WHOLE_SAMPLE_RULE = fixed(
    "The lonely= rule is that of the whole sample, so it also reaches domains with no lonely unit."
)
_BOOTSTRAP = Kind("Bootstrap variances carry a random error of about {error}.")
_TOO_FEW = Kind(
    "With fewer than {needed:,} replicates, a variance is right on average over rng, with a "
    "relative standard error of at most {error}."
)
STEPS_REPEATED = fixed(
    "Every weighting step is repeated on each replicate, so variances differ a little from the "
    "linearized ones."
)


class Made(NamedTuple):
    """Replicate weights, with what a reader needs to use them."""

    weights: Floats  # one row a replicate
    scale: float | Floats  # in v = sum(scale * (replicate - full sample)**2); one, or one each
    df: float  # the degrees of freedom to publish with them
    shortfalls: list[Note]  # why they do not give the sample's own variance for every total
    claim: Claim  # what holds for the variance that they reproduce
    refits: Refits = ()


class MakesReplicates(ABC):
    """A variance estimator that has no single form, and makes its replicates itself."""

    @abstractmethod
    def replicates_by(
        self, method: ReplicateMethod, count: int | None, rng: Seed, most: int | None
    ) -> Made:
        """The work of `make_replicates`."""


def make_replicates(
    variance: VarianceEstimator,
    method: ReplicateMethod,
    count: int | None,
    rng: Seed,
    most: int | None = None,
) -> Made:
    """Make replicate weights by `method`, to reproduce the estimator `variance`.

    `count` is the number that was asked for, or None for the method's own. With Fay's method,
    `most` is the number to make if an exact set would need more.
    """
    if isinstance(variance, MakesReplicates):
        return variance.replicates_by(method, count, rng, most)
    assert isinstance(variance, ByForm)
    lineage, stack = variance.lineage, variance.way_back.stack
    notes: list[Note] = []
    if method in ("jackknife", "brr"):
        factors, scale = classical(stack.chances, method, count, variance.with_replacement, notes)
        variance = lineage.shared(BetweenClusters) if notes else variance
    else:
        narrowest = method == "fay" and len(stack) <= limits.NARROWEST
        root, variance = root_of_form(variance, notes, narrowest)
        count = most if most and root.columns >= most else count
        factors, scale = factors_from_root(root, method, count, len(stack), rng, notes)
    weights, refits = _final_weights(lineage, stack, factors, notes)
    df = float(variance.df(None, variance.observed)[0])
    if method in ("fay", "bootstrap") and np.isfinite(df) and notes:
        df = min(df, len(weights) - 1.0 * (method == "fay"))
    return Made(
        weights=weights,
        scale=scale,
        df=df,
        shortfalls=notes,
        claim=variance.whole_claim._replace(linearized=()),
        refits=refits,
    )


def root_of_form(variance: ByForm, notes: list[Note], narrowest: bool) -> tuple[Root, ByForm]:
    """A square root of the variance's form, and the estimator that it is the root of.

    If the unbiased form cannot be factored, the non-negative one takes its place. That, and any
    other shortfall, is added to `notes`.
    """
    pieces = list(variance.pieces())
    if any(piece.sign < 0 for piece in pieces):
        notes.append(_SPANS_PHASES)
        return root_of_form(variance.lineage.shared(NonNegative), notes, narrowest)
    try:
        root = side_by_side([_on_the_stack(piece, narrowest) for piece in pieces])
    except DesignError:  # it has too many linked units for eigenvectors
        if variance.is_sum_of_squares:
            raise
        notes.append(_TOO_LARGE)
        return root_of_form(variance.lineage.shared(NonNegative), notes, False)
    for share in root.dropped:
        notes.append(_INDEFINITE(share=percent(share)))
        warn(str(notes[-1]))
    if any(repair.form.matrix for piece in pieces for repair in piece.form.repairs):
        notes.insert(0, _WHOLE_SAMPLE_RULE)
    return root, variance


def _on_the_stack(piece: Piece, narrowest: bool) -> Root:
    """The root of a piece's form, mapped back to have one row for each row of the stack.

    The two sets of rows differ where earlier rows were taken through a subsample: see `Phases`.
    """
    root, scores = piece.form.root(narrowest), piece.part.scores
    return root if scores is None else root._replace(times=lambda x: root.times(x) @ scores)


def factors_from_root(
    root: Root, method: str, asked: int | None, rows: int, rng: Seed, notes: list[Note]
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


def _replicate_count(method: str, asked: int | None, root: Root, notes: list[Note]) -> int:
    """How many replicates to make. If that leaves a random error, `notes` is told its size."""
    count = int(asked or (max(root.columns + 1, 2) if method == "fay" else 500))
    if method == "bootstrap":
        notes.append(_BOOTSTRAP(error=percent((2 / count) ** 0.5)))
        return count
    expect(count > 1, "replicate_weights", "replicates", asked, "at least 2")
    if count <= root.columns:
        error = percent((2 / (count - 1)) ** 0.5)
        notes.append(_TOO_FEW(needed=root.columns + 1, error=error))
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
    """Choose a column of Hartley's matrix of this `size`, for each of the root's `columns`.

    They are 1, 2, ..., size - 1, and then the same again, each round from a random start. Two then
    share a frequency with a chance of at most 1 / (size - 1), which bounds the error.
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


def _final_weights(
    lineage: Lineage, stack: Stack, factors: Floats, notes: list[Note]
) -> tuple[Floats, Refits]:
    """Turn `factors` on the stack's design weights into each replicate's final weights.

    Every weighting step is repeated on each. `factors` is overwritten, since there may be no room
    for a copy.
    """
    if not (lineage.fitted or any(step.fitted_columns for step in lineage.reweightings)):
        factors *= lineage.weights
        return factors, ()
    rows, refits = len(lineage.record), []
    for r, own in enumerate(factors):
        with blame(f"Replicate {r + 1}"):
            repetition = on_stack(stack, own)
            own[:rows] = repetition.through(lineage)
        refits.append(repetition.refits)
    if not lineage.fitted:
        return factors, refits
    notes.append(STEPS_REPEATED)
    notes += dict.fromkeys(
        step.on_replicates for step in lineage.reweightings if step.on_replicates
    )
    return np.ascontiguousarray(factors[:, :rows]), refits


def on_stack(stack: Stack, factors: Floats) -> Repetition:
    """The replicate in which the design weights of the stack's rows are times `factors`."""
    design = stack.design * factors
    return Repetition(
        design=lambda sample: design[stack.rows_of(sample)],
        presence=lambda sample: factors[stack.rows_of(sample)],
    )
