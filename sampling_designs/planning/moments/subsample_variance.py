"""The exact variance that an SRSWOR of the units of an earlier phase adds.

In a cell, let z be the units' totals, Z their sum, r their expected squared weights so far, and
V1 the variance of the cell's estimate so far.

If a fixed number n of units reach the cell and m stay, each r is multiplied by n / m, and it adds

    (n / m - 1) n / (n - 1) [sum(r z**2) - (V1 + Z**2) / n]

If a random number k reach it, as in a follow-up after an SRSWOR of n from N, k is hypergeometric.
With S**2 the variance of z in the cell, it adds

    (N / n)**2 S**2 E[k (k / m - 1)]

The code also allows for stages above, which scale these, and for stages that have already drawn
inside the units, whose variance W the subsample inflates.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints, cancel, divide, owners, ranges, shared, sums
from ...protocol.cells import copies
from ...protocol.rules import Rule
from ...selection.latest_phase import latest
from ...selection.layout import empties
from ...selection.stage_frame import StageFrame, set_sizes
from .contributions import Contribution, Contributions, no_closed_form


class _Arrivals(NamedTuple):
    """The units that come to a subsample from the phase before."""

    sources: list[Contribution]  # that phase's; several, if branches end on different phases
    cell: Ints  # by row, the subsample's cell; -1 outside its branch
    n: Floats | None  # how many units reach each cell; None if that is random


class _Cases(NamedTuple):
    """Every number of units, from 1 up, that can reach each cell. The arrays go by case."""

    cell: Ints
    k: Ints  # how many units reach the cell
    m: Floats  # how many of them stay
    chance: Floats  # of that k, which is hypergeometric


def subsample_contribution(stage_frame: StageFrame, earlier: Contributions) -> Contribution:
    """What a subsample adds, by whichever of the two formulas at the top applies."""
    sources, cell, n = arrivals(stage_frame, earlier)
    if n is None:
        return _from_random_count(stage_frame, earlier, sources, cell)
    return _from_fixed_count(stage_frame, earlier, sources, cell, n)


def subsample_hits(stage_frame: StageFrame, earlier: Contributions) -> Contribution:
    """A subsample's contribution, with 1 / (each unit's chance to stay) in place of r.

    That is n / m if a fixed number of units reach the cell, and otherwise E[k] / E[m].
    """
    sources, cell, n = arrivals(stage_frame, earlier)
    if n is not None:
        return _from_fixed_count(stage_frame, earlier, sources, cell, n)
    of_cases, k, m, chance = _cases(
        stage_frame, *earlier_srswor(stage_frame, earlier, sources, cell)
    )
    size = len(stage_frame.cells)
    inverse = sums(of_cases, chance * k, size) / sums(of_cases, chance * m, size)
    r = stage_frame.to_rows(inverse[stage_frame.cells.cell], 1.0)
    return Contribution(
        variance=0 * r,
        squared_weight=r,
        weight=np.where(cell < 0, 1.0, np.nan),
        cell=cell,
        n=None,
        simple=False,
    )


def arrivals(stage_frame: StageFrame, earlier: Contributions) -> _Arrivals:
    """Where the stage's units come from. It raises if neither formula holds."""
    _require_closed_form(stage_frame, earlier)
    cell = stage_frame.to_rows(stage_frame.cells.cell, -1)
    phases = dict(latest({k: earlier.by_stage[k].cell for k in stage_frame.place.phases}, cell))
    sources = [earlier.by_stage[k] for k in phases]
    n = _fixed_counts(sources, list(phases.values()), cell, len(stage_frame.cells))
    return _Arrivals(sources=sources, cell=cell, n=n)


# A fixed number of units reach each cell.


def _fixed_counts(
    sources: Sequence[Contribution], cells_fed: Sequence[Ints], cell: Ints, cell_count: int
) -> Floats | None:
    """n for each of our cells, if those are made of whole earlier cells of fixed size.

    `cell` is our cell for each row; `cells_fed` is the same, for the rows of each source alone.
    """
    n = np.zeros(cell_count)
    covered = cell < 0
    for source, fed in zip(sources, cells_fed, strict=True):
        if source.n is None:
            return None
        rows = source.cell >= 0
        target = shared(source.cell[rows], fed[rows] + 1, len(source.n))  # 0 for none of ours
        if target is None:
            return None
        n = n + sums(target, source.n, cell_count + 1)[1:]
        covered = covered | rows
    return n if covered.all() else None


def _from_fixed_count(
    stage_frame: StageFrame,
    earlier: Contributions,
    sources: Sequence[Contribution],
    cell: Ints,
    n: Floats,
) -> Contribution:
    """The contribution where n units reach each cell and m stay.

    It adds (n / m - 1) n / (n - 1) E[sum((u - mean(u))**2)], with u the n weighted totals.
    """
    cells = stage_frame.cells
    squares = _expected_squares(stage_frame, earlier, n)
    m = stage_frame.resized(population=n).n
    added = (n / m - 1) * divide(n, n - 1) * squares
    weight = stage_frame.to_rows((n / m)[cells.cell], 1.0)
    simple = len(sources) == 1 and sources[0].simple and len(cells) == sources[0].cell.max() + 1
    return Contribution(
        variance=stage_frame.on_one_row(added),
        squared_weight=weight,
        weight=weight,
        cell=cell,
        n=m,
        simple=simple,
    )


def _expected_squares(stage_frame: StageFrame, earlier: Contributions, n: Floats) -> Floats:
    """E[sum((u - mean(u))**2)] = sum(r z**2) + W - (V1 + r_above Z**2) / n.

    To keep its digits, the square is completed. With q = sum(1 / r),

        sum(r z**2) = sum(r (z - Z / (q r))**2) + Z**2 / q
    """
    place = stage_frame.place
    cells = stage_frame.cells
    z = stage_frame.unit_totals(earlier.y)
    Z = cells.total(z)
    r = _squared_weights(stage_frame, earlier)
    q = cells.total(1 / r)
    r_above = stage_frame.of_cells(earlier.squared_weight(place.above))
    W = _variance_inside_units(stage_frame, earlier)
    V1 = _variance(stage_frame, earlier, [*earlier.finer_before(place), *place.phases], place.above)

    squares: Floats = cells.total(r * (z - (Z / q)[cells.cell] / r) ** 2)
    squares += cancel(1 / q, -r_above / n) * Z**2 + W
    squares -= V1 / n
    return squares.clip(min=0)


# A random number reach each cell.


def _from_random_count(
    stage_frame: StageFrame, earlier: Contributions, sources: Sequence[Contribution], cell: Ints
) -> Contribution:
    """The contribution where a random number k of units reach each cell, and m stay.

    It adds (g - 1) (sum(r) S**2 + W), where g = E[k**2 / m] / E[k] also multiplies each r. After an
    SRSWOR of n from N, sum(r) = (N / n)**2 E[k], which gives the formula at the top.
    """
    cells = stage_frame.cells
    n, N = earlier_srswor(stage_frame, earlier, sources, cell)
    g = _inflation(stage_frame, n, N)
    z = stage_frame.unit_totals(earlier.y)
    deviations = z - (cells.total(z) / cells.counts)[cells.cell]
    S2 = divide(cells.total(deviations**2), cells.counts - 1)
    r = _squared_weights(stage_frame, earlier)
    W = _variance_inside_units(stage_frame, earlier)
    return Contribution(
        variance=stage_frame.on_one_row((g - 1) * (cells.total(r) * S2 + W)),
        squared_weight=stage_frame.to_rows(g[cells.cell], 1.0),
        weight=np.where(cell < 0, 1.0, np.nan),
        cell=cell,
        n=None,
        simple=False,
    )


def earlier_srswor(
    stage_frame: StageFrame, earlier: Contributions, sources: Sequence[Contribution], cell: Ints
) -> tuple[Floats, Floats]:
    """For each of our cells, the n and N of the one SRSWOR that its units come from."""
    rows = cell >= 0
    if len(sources) == 1 and sources[0].simple and sources[0].cell[rows].min() >= 0:
        enclosing = shared(cell[rows], sources[0].cell[rows], len(stage_frame.cells))
        if enclosing is not None and sources[0].n is not None:
            n = sources[0].n[enclosing]
            r = stage_frame.of_cells(earlier.squared_weight(stage_frame.place.phases))  # N / n
            return n, (n * r).round()
    raise no_closed_form("the number of units that reach each of its cells is random")


def _inflation(stage_frame: StageFrame, n: Floats, N: Floats) -> Floats:
    """g = 1 + E[k (k / m - 1)] / E[k], where an SRSWOR of n from N holds k of a cell's K units."""
    cell, k, m, chance = _cases(stage_frame, n, N)
    return 1 + sums(cell, k * chance * (k / m - 1), len(n)) / sums(cell, k * chance, len(n))


def _cases(stage_frame: StageFrame, n: Floats, N: Floats) -> _Cases:
    """The counts that each cell can have, after an SRSWOR of n from N that encloses it."""
    from scipy.stats import hypergeom

    K = stage_frame.cells.counts
    lowest = np.maximum(1, n - (N - K)).astype(np.intp)
    possibilities = np.minimum(K, n).astype(np.intp) - lowest + 1
    cell = owners(possibilities)
    k = ranges(lowest, possibilities)
    chance = hypergeom.pmf(k, N[cell].astype(np.intp), K[cell], n[cell].astype(np.intp))
    return _Cases(cell=cell, k=k, m=sizes_at(stage_frame, cell, k), chance=np.asarray(chance))


def sizes_at(stage_frame: StageFrame, cell: Ints, k: Ints) -> Floats:
    """m, by the stage's own rounding rule, if k units reach that cell."""
    cases = copies(stage_frame.cells, cell)
    cases.population = k.astype(float)
    cases.provisional = True
    set_sizes(stage_frame.stage, cases)
    return cases.n


# What both formulas take from the earlier stages.


def _squared_weights(stage_frame: StageFrame, earlier: Contributions) -> Floats:
    """r for each unit, over the stages above and the earlier phases."""
    place = stage_frame.place
    return stage_frame.of_units(earlier.squared_weight((*place.above, *place.phases)))


def _variance_inside_units(stage_frame: StageFrame, earlier: Contributions) -> Floats:
    """W = sum(r_i V_i) for each cell, where V_i comes from the draws already made in unit i."""
    place = stage_frame.place
    finer = earlier.finer_before(place)
    return _variance(stage_frame, earlier, finer, (*place.above, *place.phases))


def _variance(
    stage_frame: StageFrame, earlier: Contributions, stages: Sequence[int], scaled_by: Sequence[int]
) -> Floats:
    """What `stages` added in each cell, times the r of any in `scaled_by` that came after them."""
    by_row = [
        earlier.by_stage[k].variance * earlier.squared_weight(scaled_by, after=k) for k in stages
    ]
    total = np.sum([0 * earlier.y, *by_row], axis=0)
    return stage_frame.cells.total(stage_frame.unit_totals(total))


# Where neither formula holds.


def _require_closed_form(stage_frame: StageFrame, earlier: Contributions) -> None:
    """Raise `NoClosedFormError`, with the reason, unless the stage is a plain subsample."""
    stage = stage_frame.stage
    place = stage_frame.place
    if stage.pooled and place.above:
        raise no_closed_form("it draws from a pool that is itself random")
    if not stage.simple or isinstance(stage.n, Rule) or stage.always_taken() is not None:
        raise no_closed_form("it is a subsample other than an SRSWOR of a given size")
    if _splits_units(stage_frame, earlier):
        raise no_closed_form("a branch cuts through the units that it subsamples")
    layout = earlier.layout
    for k in earlier.finer_before(place):
        can_empty = any(j < k and empties(layout[k], layout[j]) for j in place.phases)
        if can_empty and not earlier.take_everything([k]):
            raise no_closed_form(f"stage {k + 1} can leave one of its units with no rows")


def _splits_units(stage_frame: StageFrame, earlier: Contributions) -> bool:
    """Whether a branch or stratum cuts through the units of an earlier phase."""
    ours = stage_frame.to_rows(np.arange(len(stage_frame.cells.cell)), -1)
    for k in stage_frame.place.phases:
        phase = earlier.stage_frames[k]
        unit_count = len(phase.cells.cell)
        theirs = phase.to_rows(np.arange(unit_count), -1)
        if shared(theirs[theirs >= 0], ours[theirs >= 0], unit_count) is None:
            return True
    return False
