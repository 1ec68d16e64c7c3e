"""Replicate weights for any design, from a square root of its own variance form."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy import sparse

from .. import limits
from ..arrays import Codes, Floats, combine, firsts, frozen, members, tally
from ..core.claims import Claim, whole_claim
from ..core.drawing import generator
from ..core.values import expect, is_count
from ..display.report import Facts, Report, Shown, number, percent
from ..errors import DesignError, blame, warn
from ..moments.sparse import gram, linked
from ..moments.terms import Blocks
from ..tables.column import Column
from ..tables.table import free_name
from ..tables.writers import Exportable
from .basis import METHODS, Basis
from .estimator import Estimator
from .lonely import complaint
from .ultimate import degrees_of_freedom

_SMALLER = "Use variance='ultimate_cluster' if you have not, and a lonely= other than 'center'."
Root = tuple[int, Callable[[Floats], Floats]]  # its columns, and multiplication by it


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


def _square_root(estimator: Estimator, notes: list[str], narrowest: bool) -> Root:
    quadratic = estimator.quadratic
    weights = quadratic.weights
    if any((weight < 0).any() for weight in weights) or (narrowest and weights):
        return _by_blocks(estimator, notes)
    used = [np.flatnonzero(weight) for weight in weights]  # a sum of squares is its own root
    ends = np.cumsum([0, *map(len, used)])

    def times(vector: Floats) -> Floats:
        amounts = [np.sqrt(weight) for weight in weights]
        for amount, at, start in zip(amounts, used, ends, strict=False):
            amount[at] *= vector[start : start + len(at)]
        return quadratic.backward(amounts)

    return int(ends[-1]), times


def _by_blocks(estimator: Estimator, notes: list[str]) -> Root:
    """Eigenvectors of each block of linked units, without those of negative eigenvalues."""
    lattice, matrix = estimator.lattice, estimator.matrix
    atoms = matrix[0].on  # the coarsest groups that the form cannot tell apart
    for term in matrix:
        atoms = lattice.meet(
            atoms, term.scale.on if isinstance(term, Blocks) and term.scale else term.on
        )
    atom = atoms.over(lattice.rows)
    first = firsts(atom, atoms.size)
    block, count = linked(lattice.rows, matrix)
    block, count = combine([Codes(block[first], count)], atoms.size)
    sizes = tally(block, count)
    limits.within(sizes.max(), limits.BLOCK, "linked units in a block", _SMALLER)
    limits.within(sizes @ sizes, 5 * limits.PAIRS, "pairs of linked units", _SMALLER)
    order = members(block, count, np.arange(count))[0]
    where = first[order], np.arange(atoms.size)
    form = gram(
        lattice.rows,
        matrix,
        sparse.csr_array((np.ones(atoms.size), where), (len(atom), atoms.size)),
    )
    roots, kept, dropped = [], 0.0, 0.0
    for end, size in zip(np.cumsum(sizes), sizes, strict=True):
        values, vectors = np.linalg.eigh(form[end - size : end, end - size : end].toarray())
        floor = 1e-11 * abs(values).max()
        roots.append(vectors[:, values > floor] * np.sqrt(values[values > floor]))
        kept, dropped = kept + values[values > floor].sum(), dropped - values[values < -floor].sum()
    if dropped:
        notes.append(
            "The variance form is not positive semidefinite, so no replicate weights can match it. "
            f"Its negative eigenvalues ({percent(dropped / (kept + dropped))} of their "
            "absolute sum) "
            "were set to zero, which can only raise a variance."
        )
        warn(notes[-1])
    root = sparse.block_diag([sparse.coo_array(part) for part in roots], "csr")
    place = np.argsort(order)[atom]
    return root.shape[1], lambda vector: (root @ vector)[place]


def replicate_weights(
    basis: Basis, rows: Mapping[str, Column], method: str, count: Any, rng: Any, variance: str
) -> Replicates:
    here, record = "replicate_weights", basis.record
    expect(method in ("fay", "bootstrap"), here, "method", method, "'fay' or 'bootstrap'")
    expect(variance in METHODS, here, "variance", variance, " or ".join(map(repr, METHODS)))
    expect(count is None or is_count(count), here, "replicates", count, "a positive whole number")
    if not len(record):
        raise DesignError(f"{here}: the sample has no rows. Its totals are 0.")
    estimator, notes = basis.estimator(variance), list[str]()
    for item in estimator.unknown.items():
        raise DesignError(complaint(record, *item))
    if any(terms.matrix for *_, terms in estimator.repairs):
        notes.append(
            "The lonely= rule is that of the whole sample, so it also reaches domains with no "
            "lonely unit."
        )
    # Eigenvectors cost more to find, but Fay's method then needs the fewest replicates.
    rank, times = _square_root(estimator, notes, method == "fay" and len(record) <= 1_000)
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
    if basis.calibration is not None:
        for r, weights in enumerate(shifts):
            with blame(f"Replicate {r + 1}"):
                weights[:] = basis.calibration.solve(weights)
        notes.append(
            "Each replicate is recalibrated, so variances differ a little from the linearized ones."
        )
    df = float(degrees_of_freedom(record, None, basis.observed)[0])
    df = int(df) if np.isfinite(df) else df
    return Replicates(
        rows, shifts.T, 1 / (count * damping**2), df, notes, whole_claim(record, variance)
    )
