"""The covariance of two samples whose units are matched, by labels or by permanent random numbers.

With e a unit's weighted score less its own cell's mean,

    covariance = the sum over the units in both of  c k e_A e_B
    c = 1 - pi_A pi_B / pi_AB,  held within +-sqrt((1 - pi_A) (1 - pi_B))
    k = 1 / (1 - 1/n_A - 1/n_B + m / (n_A n_B)),  with m the units common to that pair of cells

It is approximate. Births, deaths and changes of stratum need nothing more. A Poisson sample is not
centred, and has 0 for 1/n. For a form that is never negative, k = sqrt(n_A/(n_A - 1) n_B/(n_B -
1)).
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple, cast

import numpy as np

from ..arrays import (
    Codes,
    Floats,
    Ints,
    combine,
    divide,
    members,
    owners,
    sorted_with_order,
    spread,
    tally,
)
from ..errors import DesignError
from ..forms.sparse import scaled_rows
from ..forms.strips import Either, Strip, crosstab
from ..lineage.chain import Lineage
from ..notes import Kind, fixed
from ..selection.record import let_through
from ..tables.joins import shared_keys
from ..tables.stacking import stacked
from ..tables.table import Table
from ..variance.by_form import ByForm
from ..variance.claims import Claim
from ..variance.ultimate_form import with_clusters
from .bridges import Bridge, Pier, Span, on_form_rows, part_of
from .kinship import Kin, holds_the_other, numbers_column
from .unit_totals import added_up, rows_at

_MATCHED = Kind(
    "the covariance between samples is that of their units in common, matched by {what}"
)
KEPT_APART = fixed(
    "samples that were kept apart have a negative covariance, of the order of the sampling "
    "fraction, which is left out"
)
_LONELY = fixed(
    "a lonely= rule adds to the variance of each matched sample but not to their covariance, which "
    "overstates that of a change"
)
#: Two numbers this close are one, as a text file can change the last digits.
_SAME_NUMBER = 1e-13
#: So are a named unit's two numbers, if they are this close, since one may have been rounded.
_ROUNDING = 1e-3


class Units(NamedTuple):
    """The units by which one sample is matched."""

    unit: Ints  # of each of the form's rows; -1 for a row in none
    cell: Ints  # of each unit
    share: Floats  # of each cell: 1 / n, or 0 if it is not centred
    pi: Floats  # each unit's inclusion probability, or 0 where its variance takes none off
    source: int  # the number of a source that selected them
    start: Floats | None = None  # where each unit's window of random numbers begins


def matched(a: ByForm, b: ByForm, kin: Kin, on: tuple[str, ...]) -> Bridge:
    """The bridge between two samples, by the first stage at which each was random."""
    by_numbers = kin.rule != "labels"
    ours, theirs = _first_units(a, kin), _first_units(b, kin)
    if ours is None or theirs is None:  # a census has no covariance with anything
        return Bridge([], Claim())
    if kin.rule == "numbers":
        keys, shift = keys_by_numbers(a, ours, b, theirs)
        theirs = theirs._replace(start=cast("Floats", theirs.start) - shift)
    else:
        keys = _keys(a, b, kin, on)
    i, j = pairs_of(
        *(unit_keys(*own, on) for own in zip((a, b), (ours, theirs), keys, strict=True))
    )
    what = {"numbers": "their random numbers", "nested": "their places in the frame"}
    claim = Claim().also(_MATCHED(what=what.get(kin.rule, ", ".join(on))))
    if not len(i):
        return Bridge([], claim.also(KEPT_APART))
    if any(risk.rule not in (None, "certainty") for own in (a, b) for risk in own.risks):
        claim = claim.also(_LONELY)
    # Two top-ups of one draw each grew on their own, so their overlap must be estimated.
    by_numbers = by_numbers and (kin.rule != "nested" or holds_the_other(a.lineage, b.lineage))
    joint = windows_overlap(ours, theirs, i, j) if by_numbers else None
    if joint is not None and not joint.all():
        claim = claim.also(KEPT_APART)
    elif by_numbers and _are_poisson(a, b) and (ours.start[i] == theirs.start[j]).all():  # type: ignore[index]
        claim = Claim()
    return Bridge([matched_span(a, ours, b, theirs, (i, j), joint=joint)], claim)


def _are_poisson(*samples: ByForm) -> bool:
    """Whether each is one Poisson stage and no more, for which the rule is exactly unbiased."""
    random = [[p for p, own in s.chances.done if own.random().any()] for s in samples]
    return all(len(own) == 1 and not own[0].fixed_size for own in random)


def _first_units(sample: ByForm, kin: Kin) -> Units | None:
    """The ultimate clusters of the first layer that has any."""
    chances, by_numbers = sample.chances, kin.rule != "labels"
    found = [(source, own) for source, own in with_clusters(chances) if own.n.any()]
    found = [pair for pair in found if pair[0].layer == found[0][0].layer]
    if kin.rule == "numbers":  # a branch that was drawn without those numbers is independent
        places, column = (
            [own.place for own in sample.lineage.chances],
            numbers_column(sample.lineage),
        )
        numbered = [bool(place and place.stage.permanent_numbers() == column) for place in places]
        found = [pair for pair in found if numbered[pair[0].number]]
    if not found:
        return None
    unit, parts = np.full(len(chances), -1), list[tuple[Ints, Floats, Floats, Floats]]()
    units = cells = 0
    for source, own in found:
        drawn, place = (
            chances.selections[source.number],
            sample.lineage.chances[source.number].place,
        )
        np.copyto(unit, own.units().codes + units, where=own.reached())
        pi = divide(1.0, drawn.weight) if by_numbers else let_through(drawn._replace(unit=None))
        start = place.stage.permanent_start() if place and by_numbers else 0.0
        share = divide(1.0 * source.fixed_size, own.n)
        parts.append((own.cell + cells, share, pi.clip(0, 1), np.full(len(pi), start)))
        units, cells = units + len(own.cell), cells + len(own.n)
    cell, share, pi, starts = map(np.concatenate, zip(*parts, strict=True))
    pi = 0 * pi if sample.with_replacement else pi
    return Units(unit, cell, share, pi, found[0][0].number, starts if by_numbers else None)


def _keys(a: ByForm, b: ByForm, kin: Kin, on: tuple[str, ...]) -> tuple[Codes, Codes]:
    """A code for each of the forms' rows, which is the same for one unit in both samples."""
    if kin.rule == "nested":
        places = [on_form_rows(own, positions) for own in (a, b)]
        size = int(max(own.max(initial=0) for own in places)) + 1
        return Codes(places[0], size), Codes(places[1], size)
    tables = [_on_form_rows(own, on) for own in (a, b)]
    for table, name in ((table, name) for table in tables for name in on):
        if table[name].missing is not None:
            table.groups(name)  # refuses a missing label
    ours, theirs, size = shared_keys(tables[0], tables[1], on)
    return Codes(ours, size), Codes(theirs, size)


def keys_by_numbers(
    a: ByForm, ours: Units, b: ByForm, theirs: Units
) -> tuple[tuple[Codes, Codes], float]:
    """`_keys` from the permanent numbers, and how far the second sample's have been shifted.

    Where both name their units, a register may have rounded its numbers, or have moved them all
    round the circle in place of moving `start`. Those units get the first sample's numbers back.
    """
    x, y = (
        np.where(units.unit >= 0, _on_form_rows(own, (name,)).numbers(name), -1.0)
        for own, units in ((a, ours), (b, theirs))
        for name in [_numbers_of(own, units)]
    )
    shift, unit = 0.0, a.chances.sources[ours.source].unit
    seen = (own.record.table for sample in (a, b) for own in sample.way_back.stack.samples)
    is_named = unit is not None and all(unit in table for table in seen)  # a file may lack it
    if unit is not None and is_named and unit == b.chances.sources[theirs.source].unit:
        named, rows = np.flatnonzero(x >= 0), np.flatnonzero(y >= 0)
        labels = _on_form_rows(a, (unit,)).take(named), _on_form_rows(b, (unit,)).take(rows)
        left, right, size = shared_keys(*labels, [unit])
        of_label = np.full(size, -1.0)
        of_label[left] = x[named]
        first = of_label[right]
        rows, first = rows[first >= 0], first[first >= 0]
        gaps = (y[rows] - first + 0.5) % 1 - 0.5
        if len(rows) and gaps.any():
            usual = float(np.sort(gaps)[len(gaps) // 2])
            usual = usual if abs(usual) > _ROUNDING else 0.0
            same = abs((gaps - usual + 0.5) % 1 - 0.5) <= 2 * _ROUNDING
            if same.mean() > 0.5 and (not usual or len(np.unique(first[same])) > 2):
                y[rows[same]], shift = first[same], usual
    order, numbers = sorted_with_order(np.concatenate([x, y]))
    rising = np.cumsum(np.diff(numbers, prepend=-1.0) > _SAME_NUMBER)
    codes, size = spread(order, rising, len(order)), int(rising[-1]) + 1
    return (Codes(codes[: len(x)], size), Codes(codes[len(x) :], size)), shift


def _numbers_of(sample: ByForm, units: Units) -> str:
    place = sample.lineage.chances[units.source].place
    assert place is not None
    return str(place.stage.permanent_numbers())


def _on_form_rows(sample: ByForm, names: tuple[str, ...]) -> Table:
    """Some columns, for each of the rows that the sample's variance form has."""
    seen = [own.record.table for own in sample.way_back.stack.samples]
    if lacking := [name for name in names if not all(name in table for table in seen)]:
        seen[0][lacking[0]]  # an unknown column has its own message
        raise DesignError(
            f"a saved sample has not kept {lacking[0]!r} for its nonrespondents, so they cannot be "
            "matched. Name it as the first stage's unit=, or join the waves before saving."
        )
    table, rows = stacked([own.only(names) for own in seen]), sample.way_back.phases.rows
    return table if rows is None else table.take(rows)


def positions(lineage: Lineage) -> Ints:
    """Each row's place in the frame."""
    if lineage.record.position is None:
        raise DesignError(
            "a saved sample has not kept its nonrespondents' places in the frame, so they cannot "
            "be matched. Save the sample before its weighting, and weight it after loading."
        )
    return lineage.record.position


def unit_keys(sample: ByForm, units: Units, key: Codes, on: tuple[str, ...]) -> Codes:
    """Each unit's key, with the last code for a unit that has no rows. A key must name one unit."""
    rows = np.flatnonzero(units.unit >= 0)
    unit, own, count = units.unit[rows], key.codes[rows], len(units.cell)
    if not on:  # the rows of a cluster have several places, and the first stands for it
        found = np.full(count, key.size)
        np.minimum.at(found, unit, own)
        return Codes(found, key.size + 1)
    source = sample.chances.sources[units.source]
    found = spread(unit, own + 1, count) - 1
    if not np.array_equal(found.take(unit), own):
        raise DesignError(
            f"waves: {', '.join(on)} varies within a unit of {source.name}. on= must name the "
            f"first-stage unit, which is {source.unit or 'the row'}."
        )
    if not source.repeats and (again := tally(found[found >= 0], key.size) > 1).any():
        final = rows[(rows < len(sample.lineage.record)) & again[own]]
        raise DesignError(
            f"waves: labels are repeated in different first-stage units of one wave "
            f"({sample.lineage.record.table.describe(final, on)}). Give each unit its own label; "
            "if they restart in each stratum, list the stratum in on= too."
        )
    return Codes(np.where(found < 0, key.size, found), key.size + 1)


def pairs_of(ours: Codes, theirs: Codes) -> tuple[Ints, Ints]:
    """Every two units, one of each sample, with the same key. The last code matches nothing."""
    nobody, many = -1, -2
    units, holder = np.arange(len(theirs.codes)), np.full(theirs.size, nobody)
    holder[theirs.codes] = units  # for each key, their unit that has it
    holder[theirs.codes[holder.take(theirs.codes) != units]] = many
    holder[-1] = nobody
    j = holder.take(ours.codes)
    i, several = np.flatnonzero(j >= 0), np.flatnonzero(j == many)
    if not len(several):
        return i, j.take(i)
    more, counts = members(theirs.codes, theirs.size, ours.codes[several])
    return np.append(i, several[owners(counts)]), np.append(j.take(i), more)


def windows_overlap(a: Units, b: Units, i: Ints, j: Ints) -> Floats:
    """pi_AB: the overlap of two arcs of the circle of random numbers."""
    assert a.start is not None and b.start is not None
    shift, first, second = b.start[j] - a.start[i], a.pi[i], b.pi[j]
    shift -= np.floor(shift)  # round the circle, several times quicker than % 1
    ahead = np.minimum(first, shift + second) - shift
    behind = np.minimum(first, shift + second - 1)
    return np.asarray(ahead.clip(0) + behind.clip(0) + (first == 0))


def matched_span(
    a: ByForm,
    ours: Units,
    b: ByForm,
    theirs: Units,
    pairs: tuple[Ints, Ints],
    discount: Floats | float = 1.0,
    joint: Floats | None = None,
) -> Span:
    """The formula above, for these `pairs` of units, each with its term times `discount`.

    `joint` is their pi_AB, where that is known.
    """
    i, j = pairs
    h, g, pi_a, pi_b = ours.cell[i], theirs.cell[j], ours.pi[i], theirs.pi[j]
    if joint is None:  # from the share of each cell's units that the other sample has too
        rates = [
            tally(own, len(s.share)) / np.maximum(tally(s.cell, len(s.share)), 1)
            for own, s in ((h, ours), (g, theirs))
        ]
        joint = np.sqrt(pi_a * pi_b * rates[0][h] * rates[1][g])
    most = np.sqrt((1 - pi_a) * (1 - pi_b))
    c = np.where(pi_a * pi_b > 0, 1 - divide(pi_a * pi_b, joint, 2.0), 1.0).clip(-most, most)
    one_in_a, one_in_b = ours.share[h], theirs.share[g]
    if a.is_sum_of_squares and not a.with_replacement:
        k = divide(1.0, np.sqrt((1 - one_in_a) * (1 - one_in_b)))
    else:
        cells = combine([Codes(h, len(ours.share)), Codes(g, len(theirs.share))], len(i))
        m = tally(*cells).take(cells.codes)
        below = 1 - one_in_a - one_in_b + m * one_in_a * one_in_b
        k = divide(1.0, below * (below > 1e-12))
    kernel = partial(_of_deviations, ours, theirs, pairs, c * k * discount)
    return Span(_pier(a, ours), _pier(b, theirs), kernel)


def _pier(sample: ByForm, units: Units) -> Pier:
    adding = Strip(1.0 * (units.unit >= 0), Codes(units.unit.clip(0), len(units.cell)))
    return Pier(part_of(sample, units.source), adding)


def _of_deviations(
    ours: Units, theirs: Units, pairs: tuple[Ints, Ints], factors: Floats, X: Either, Y: Either
) -> Iterator[tuple[Either, Either]]:
    """The `Kernel`: over the pairs, the factor times the two deviations from their cells' means."""
    from scipy import sparse

    i, j = pairs
    x_means, y_means = (
        scaled_rows(added_up(totals, Codes(own.cell, len(own.share))), own.share)
        for totals, own in ((X, ours), (Y, theirs))
    )
    x, y, h, g = rows_at(X, i), rows_at(Y, j), ours.cell.take(i), theirs.cell.take(j)
    if isinstance(X, np.ndarray) and isinstance(Y, np.ndarray):
        yield x - x_means[h], scaled_rows(y - y_means[g], factors)
        return
    # Many domains: the deviations would fill every unit, so the product is expanded.
    cells, y = (Codes(h, len(ours.share)), Codes(g, len(theirs.share))), scaled_rows(y, factors)
    between = crosstab(Strip(factors, cells[0]), Strip(np.broadcast_to(1.0, len(g)), cells[1]))
    yield x, y
    yield added_up(scaled_rows(x, factors), cells[1]), -y_means
    yield x_means, -added_up(y, cells[0])
    yield x_means, sparse.csr_array(between) @ y_means
