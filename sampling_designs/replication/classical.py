"""The jackknife and balanced repeated replication, on the ultimate clusters.

Jackknife: drop one of a stratum's n clusters, and multiply the others by n / (n - 1).
    v = sum((1 - f) (n - 1) / n (replicate - full sample)**2)
BRR: keep one of each stratum's two clusters at twice its weight, as a Hadamard matrix says.
    v = mean((replicate - full sample)**2)

For a total, both give the with-replacement variance. f is the sampling fraction, and counts only in
a one-stage simple random sample, where nothing else stands in for the later stages.

In merged strata c = 1 - f differs between clusters. With C = sum(c), dropping cluster i then
multiplies cluster j by 1 + c_j / (C - c_i), and has the scale c_i n / (n - 1) (1 - c_i / C)**2.
That gives the collapsed-stratum estimator exactly, and is the above where the c are equal.
"""

from __future__ import annotations

import itertools
import math
from typing import NamedTuple

import numpy as np

from .. import limits
from ..arguments.values import expect
from ..arrays import (
    Codes,
    Floats,
    Ints,
    frozen,
    owners,
    ranges,
    spread,
    stable_order,
    starts_of,
    sums,
    tally,
)
from ..errors import DesignError, blame
from ..lineage.chances import Chances, Source
from ..notes import Note, fixed
from ..protocol.second_moment import own_entries
from ..selection.record import Selection
from ..variance.ultimate_form import across_clusters, ultimate

_PHASES_FIXED = fixed(
    "They take the weights of a subsample, follow-up or loss as fixed, so a variance can be far "
    "too high or too low. Use method='fay' with variance='nonnegative'."
)
_WITH_REPLACEMENT = fixed("They give the with-replacement variance, which is not the sample's own.")


class _Strata(NamedTuple):
    """The ultimate clusters and their strata, numbered across all the stages that give any."""

    stratum: Ints  # of each row; -1 if it is in no cluster
    cluster: Ints  # of each row, numbered from 0 within its stratum
    n: Ints  # of each stratum, counting clusters with no rows
    unsampled: Floats  # 1 - f, of each stratum's n clusters in turn
    stages: set[int]  # the stages whose units are clusters


def classical(
    chances: Chances, method: str, asked: int | None, uncorrected: bool, notes: list[Note]
) -> tuple[Floats, float | Floats]:
    """Make jackknife or BRR replicates. Give their factors, one row a replicate, and their scale.

    A factor multiplies a row's design weight. `asked` is the number of replicates that the user
    gave, if any. `uncorrected` asks for no finite population correction. If they do not give the
    sample's own variance, the reason is appended to `notes`.
    """
    strata = _strata(chances, method)
    random = [(source, selection) for source, selection in chances.done if selection.random().any()]
    times_random = np.sum([own.lift(own.random(), False) for _, own in random], axis=0)
    simple = all(_is_simple(source, chances) for source, _ in random) and times_random.max() <= 1
    one_stage = simple and not uncorrected
    corrected = method == "jackknife" and one_stage
    factors, scale = _jackknife(strata, corrected) if method == "jackknife" else _brr(strata, asked)
    wanted = f"{len(factors):,} for this method, or left out"
    expect(asked in (None, len(factors)), "replicate_weights", "replicates", asked, wanted)
    numbers = {source.number for source, _ in random}
    if across_clusters(chances, ultimate(chances)) or any(
        numbers.intersection(source.phases)
        or (source.phases and source.number not in strata.stages)
        for source, _ in random
    ):
        notes.append(_PHASES_FIXED)
    elif not (corrected or uncorrected or (one_stage and _with_replacement(strata))):
        notes.append(_WITH_REPLACEMENT)
    return factors, scale


def _with_replacement(strata: _Strata) -> bool:
    """Whether the clusters really were drawn with replacement, so that 1 - f is 1 throughout."""
    return bool(np.allclose(strata.unsampled[np.repeat(strata.n > 1, strata.n)], 1, 0, 1e-11))


def _is_simple(source: Source, chances: Chances) -> bool:
    """Whether it is a simple random sample with nothing random before it."""
    earlier = (*source.above, *source.phases)
    return source.equal_or_independent and not any(
        chances.selections[k].random().any() for k in earlier
    )


def _strata(chances: Chances, method: str) -> _Strata:
    """Find each row's ultimate cluster and stratum. Refuse a design that `method` cannot serve."""
    stratum, cluster = np.full((2, len(chances)), -1)
    sizes, unsampled, stages = [np.zeros(0, np.intp)], [np.zeros(0)], set()
    for (source, own), drawn in zip(ultimate(chances), chances.selections, strict=True):
        own = own._replace(unit=np.arange(len(chances)) if own.unit is None else own.unit)
        assert own.unit is not None
        rows = np.flatnonzero(own.unit >= 0)
        if not len(rows):
            continue
        if source.is_response:
            raise DesignError(
                f"replicate_weights: {method!r} cannot show the nonresponse of units that were "
                "certain to be selected. Use method='fay'."
            )
        _refuse_unsuited(chances, source, own, method)
        units, unit = np.unique(own.unit[rows], return_inverse=True)
        cells, cell = np.unique(own.cell[units], return_inverse=True)
        number = spread(
            stable_order(cell, len(cells)), ranges(0 * cells, tally(cell, len(cells))), len(units)
        )
        stratum[rows], cluster[rows] = sum(map(len, sizes)) + cell[unit], number[unit]
        sizes.append(own.n[cells])
        unsampled.append(_unsampled(drawn, units, Codes(cell, len(cells)), number, sizes[-1]))
        stages.add(source.number)
    if (stratum < 0).all():
        raise DesignError("replicate_weights: nothing was left to chance, so there is no variance.")
    return _Strata(
        stratum=stratum,
        cluster=cluster,
        n=np.concatenate(sizes),
        unsampled=np.concatenate(unsampled),
        stages=stages,
    )


def _unsampled(drawn: Selection, units: Ints, cell: Codes, number: Ints, n: Ints) -> Floats:
    """1 - f for each of the `n` clusters of each cell, listed cell after cell.

    `units` are the clusters that have rows, with their `cell` and their `number` within it. A
    cluster with no rows gets the mean of its cell.
    """
    if drawn.form.constant is None:
        own = own_entries(drawn.form, drawn.cell)[units]
    else:  # the diagonal of a simple random sample's form is (1 - f) n / (n - 1)
        own = drawn.form.diagonal[units] * ((n - 1) / n)[cell.codes]
    each = np.repeat(sums(cell.codes, own, cell.size) / tally(*cell), n)
    each[starts_of(n)[cell.codes] + number] = own
    return each.round(12)


def _refuse_unsuited(chances: Chances, source: Source, own: Selection, method: str) -> None:
    """Refuse a stage of random size, or a cell with the wrong number of clusters for `method`."""
    with blame(f"replicate_weights: {source.name}"):
        if not source.fixed_size:
            raise DesignError(f"{method!r} needs a fixed number of units. Use method='fay'.")
        n = own.lift(own.n[own.cell], 2)
        wrong = (n != 2) if method == "brr" else (n == 1)
        wrong &= (n != 1) | (source.lonely != "certainty")
        if wrong.any():
            rows = np.flatnonzero(wrong)
            rows = rows[np.unique(own.lift(own.cell, 0)[rows], return_index=True)[1]]
            where = f" ({chances.table.describe(rows, source.labels)})" if source.labels else ""
            needs = "exactly two units" if method == "brr" else "at least two units"
            other = "jackknife" if (n[rows] > 1).all() else "fay"
            remedy = (
                "" if other == "jackknife" else " with a lonely= rule, or call merge_strata() first"
            )
            raise DesignError(
                f"{method!r} needs {needs} in each cell{where}. Use method={other!r}{remedy}."
            )


def _jackknife(strata: _Strata, corrected: bool) -> tuple[Floats, float | Floats]:
    """The factors and scale of the formulas above, with one replicate for each cluster dropped.

    `corrected` applies the finite population correction. A stratum of one cluster gives no
    replicate.
    """
    n = np.where(strata.n > 1, strata.n, 0)
    require_memory(int(n.sum()), len(strata.stratum))
    stratum, rows = owners(n), np.flatnonzero(np.append(n, 0)[strata.stratum])
    dropped_in = starts_of(n)[strata.stratum[rows]] + strata.cluster[rows]  # which replicate
    c = strata.unsampled[np.repeat(n > 0, strata.n)] if corrected else np.ones(len(stratum))
    others = sums(stratum, c, len(n))[stratum] - c
    factors = (strata.stratum == stratum[:, None]) / others[:, None]
    factors *= spread(rows, c[dropped_in], len(strata.stratum))
    factors += 1
    factors[dropped_in, rows] = 0.0
    scale = c * (n[stratum] / (n[stratum] - 1)) * (others / (others + c)) ** 2
    return factors, float(scale[0]) if np.ptp(scale) < 1e-14 else frozen(scale)


def _brr(strata: _Strata, asked: int | None) -> tuple[Floats, float]:
    """The factors and scale of balanced half-samples, with a Hadamard column for each stratum.

    Their number is the least that can be built, above the number of strata and not below `asked`.
    """
    count = next(k for k in itertools.count(max(len(strata.n) + 1, asked or 0)) if _can_build(k))
    require_memory(count, len(strata.stratum))
    side = np.where(np.append(strata.n, 0)[strata.stratum] == 2, 1.0 - 2 * strata.cluster, 0.0)
    signs = _hadamard(count)[:, strata.stratum + 1]  # its first column is constant
    return 1 + signs * side, 1 / count


def _can_build(order: int) -> bool:
    """Whether `_hadamard` can make a matrix of this order."""
    return order == 1 or _is_paley(order) or (order % 2 == 0 and _can_build(order // 2))


def _is_paley(order: int) -> bool:
    """Whether Paley's construction applies: the order is a multiple of 4, and one above a prime."""
    q = order - 1
    return order % 4 == 0 and all(q % k for k in range(2, math.isqrt(q) + 1))


def _hadamard(order: int) -> Ints:
    """A Hadamard matrix: its entries are 1 and -1, and its columns are orthogonal.

    It is Paley's, from the squares modulo a prime, or else Sylvester's doubling of a smaller one.
    """
    if order == 1:
        return np.ones((1, 1), np.int8)
    if not _is_paley(order):
        half = _hadamard(order // 2)
        return np.block([[half, half], [half, -half]])
    k = np.arange(order - 1)
    is_square = np.isin(k, k[1:] ** 2 % (order - 1))
    matrix = np.ones((order, order), np.int8)
    matrix[1:, 1:] = np.where(is_square[(k[:, None] - k) % (order - 1)], 1, -1)
    return matrix


def require_memory(count: int, rows: int) -> None:
    """Refuse to make `count` replicates of so many `rows`, if they would not fit in memory."""
    remedy = "Ask for fewer, as in replicate_weights('fay', 200)."
    limits.within(count * max(rows, 100), limits.REPLICATE_CELLS, "rows times replicates", remedy)
    limits.within_memory(8.0 * count * rows, "the replicate weights", remedy)
