"""A record's variance estimator: built once, then applied to any variable."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from itertools import combinations_with_replacement

import numpy as np

from ..arrays import Codes, Flags, Floats, Ints, starts_of
from ..protocol.second_moment import SecondMoment, joined, scaled
from ..selection.layout import Place
from ..selection.record import Selection, unshielded
from .lonely import Done, lonely_cells, multiples, repair
from .partitions import Lattice, Partition
from .quadratic import Quadratic
from .recursion import Level, Link, accumulate, share
from .scores import Score, combination
from .sparse import dense_gram, side_by_side
from .terms import Blocks, Matrix, Term, merged, negated, product

_TRIAL_ROWS = 8_000


class _Layer:
    """Steps on different rows, joined into one. Rows that none acts on pass through."""

    def __init__(self, done: Done, rows: int, earlier: _Layer | None) -> None:
        self.done, steps = done, [selection for _, selection in done]
        self.unit, self.form = steps[0].unit, steps[0].form
        self.cell, self.cell_starts = Codes(steps[0].cell, len(steps[0].n)), np.zeros(1, np.intp)
        if len(steps) == 1 and (self.unit is None or self.unit.min() >= 0):
            return
        # Passing rows keep their earlier units, so that the layers still nest.
        passing = Codes(np.zeros(rows, np.intp), 1) if earlier is None else earlier.units(rows)
        cells = [selection.cell for selection in steps] + [np.arange(passing.size)]
        counts = [len(selection.n) for selection in steps] + [passing.size]
        offsets = starts_of(np.array([len(cell) for cell in cells]))
        self.unit = passing.codes + offsets[-1]
        for selection, offset in zip(steps, offsets, strict=False):
            unit = np.arange(rows) if selection.unit is None else selection.unit
            np.add(unit, offset, out=self.unit, where=unit >= 0)
        self.cell_starts = starts_of(np.array(counts))
        shifted = [cell + start for cell, start in zip(cells, self.cell_starts, strict=True)]
        self.cell = Codes(np.concatenate(shifted), sum(counts))
        self.form = joined([*(s.form for s in steps), SecondMoment(np.zeros(passing.size))], counts)

    def link(self, level: Level, start: int, cells: Flags) -> Link:
        """The form in some cells of the step whose cells begin at `start`."""
        factor = np.zeros(self.cell.size)
        factor[start : start + len(cells)] = cells
        return Link(level.lifted(scaled(self.form, self.cell.codes, factor)), level.cells)

    def units(self, rows: int) -> Codes:
        return Codes(np.arange(rows) if self.unit is None else self.unit, len(self.cell.codes))


def _accumulated(
    lattice: Lattice, layers: Sequence[_Layer], rows: Ints | None = None
) -> tuple[list[tuple[_Layer, Level]], list[Matrix]]:
    """Each layer with its level, and the accumulated forms; on `rows` alone if given."""
    pairs: list[tuple[_Layer, Level]] = []
    for layer in layers[::-1]:  # finest first, so that each partition is built on the one below
        unit = layer.unit if rows is None else rows if layer.unit is None else layer.unit[rows]
        pairs.insert(0, (layer, Level(lattice, unit, layer.cell)))
    return pairs, accumulate(lattice, (Link(v.lifted(la.form), v.cells) for la, v in pairs))


class Form:
    """A matrix on the rows, ready to be applied to a variable, overall or by domain."""

    def __init__(self, lattice: Lattice, matrix: Matrix) -> None:
        self.lattice, self.matrix = lattice, matrix
        self._split: tuple[Ints, Quadratic, Partition, Ints] | None = None

    @cached_property
    def quadratic(self) -> Quadratic:
        return Quadratic(self.lattice.rows, self.matrix)

    def __call__(self, u: Floats, domains: Codes | None = None, v: Floats | None = None) -> Floats:
        """The variance of the total of `u` in each domain; given `v`, the covariance."""
        if domains is None:
            return self.quadratic(u, None, v)
        split = self._split
        if split is None or split[0] is not domains.codes:
            split = self._split = domains.codes, *by_domain(self.lattice, self.matrix, domains)
        _, quadratic, partition, ids = split
        out = np.zeros(domains.size)
        out[ids] = quadratic(u, partition, v)
        return out

    def gram(self, variables: Sequence[Floats], domains: Codes | None) -> Floats:
        """The form between every variable in every domain, ordered by variable first."""

        out = dense_gram(self.lattice.rows, self.matrix, side_by_side(variables, domains))
        # Entries within a domain can be had centred, with all their digits.
        if len(variables) <= 20:
            at = np.arange(size := len(out) // len(variables))
            for a, b in combinations_with_replacement(range(len(variables)), 2):
                entry = self(variables[a], domains, variables[b])
                out[a * size + at, b * size + at] = out[b * size + at, a * size + at] = entry
        return out


class Estimator(Form):
    """The variance form of some consecutive steps, on a record with at least one row.

    Attributes:
        unknown: for a step with lonely units, the rows whose variance it leaves unknown.
        repairs: the steps whose `lonely=` rule was used, with what it adds.
    """

    def __init__(self, done: Done, rows: int) -> None:
        lattice, layers = Lattice(rows), list[_Layer]()
        self.unknown: dict[int, Flags] = {}
        self.repairs: list[tuple[Place, Selection, bool, Form]] = []
        for depth in sorted({place.layer for place, _ in done}):
            steps = [(place, selection) for place, selection in done if place.layer == depth]
            layers.append(_Layer(steps, rows, layers[-1] if layers else None))
        if len(layers) > 7 and rows > 2 * _TRIAL_ROWS:
            # Some rows cannot cross in more ways than all do, so this refuses rightly, and soon.
            _accumulated(
                Lattice(_TRIAL_ROWS), layers, np.linspace(0, rows - 1, _TRIAL_ROWS, dtype=int)
            )
        pairs, forms = _accumulated(lattice, layers)
        base, added = forms[-1], list[Term]()
        for (layer, level), earlier in zip(pairs, forms, strict=False):
            for (place, selection), start in zip(layer.done, layer.cell_starts, strict=False):
                if (needed := unshielded(done, place, selection)) is None:
                    continue
                fix = repair(lattice, done, place, selection)
                times = (
                    np.nan
                    if fix is None
                    else multiples(selection, fix.averaged, Score(np.zeros(rows)))[0]
                )
                if fix is None or (np.isnan(times) and selection.replicate is None):
                    self.unknown[place.number] = needed
                    continue
                if fix.hopeless is not None:
                    self.unknown[place.number] = needed & fix.hopeless
                alone = lonely_cells(selection)
                stand_in, others = (
                    share(lattice, layer.link(level, int(start), x), earlier)
                    for x in (alone, ~alone)
                )
                terms = others if fix.averaged else fix.terms
                base = merged([*base, *negated(stand_in)])
                added += [term._replace(value=times * term.value) for term in terms]
                self.repairs.append((place, selection, fix.averaged, Form(lattice, terms)))
        super().__init__(lattice, merged([*base, *added]) if added else base)
        self._base = Form(lattice, base)

    def variance(self, weights: Floats, score: Score) -> Floats:
        """As when called, but with each repair counted only for the domains that need it."""
        u = weights * score.z
        if not self.repairs:
            return self(u, score.domains)
        variance = self._base(u, score.domains)
        for _, selection, averaged, form in self.repairs:
            if not score.parts:
                variance += multiples(selection, averaged, score) * form(u, score.domains)
                continue
            # A repair counts t times in a domain's variance, so its score counts sqrt(t) times.
            parts = [
                (part, np.where(c != 0, c * np.sqrt(multiples(selection, averaged, part)), 0.0))
                for part, c in score.parts
            ]
            variance += form(weights * combination(parts).z)
        return variance

    def covariance(self, weights: Floats, scores: Sequence[Score]) -> Floats:
        """The matrix whose diagonal is `variance`, for scores that share their domains."""
        weighted, domains = [weights * score.z for score in scores], scores[0].domains
        out = (self._base if self.repairs else self).gram(weighted, domains)
        for _, selection, averaged, form in self.repairs:
            times = np.concatenate([multiples(selection, averaged, score) for score in scores])
            out += np.sqrt(np.outer(times, times)) * form.gram(weighted, domains)
        return out


def by_domain(
    lattice: Lattice, matrix: Matrix, domains: Codes
) -> tuple[Quadratic, Partition, Ints]:
    """The matrix with zeros between domains, so that one pass serves them all."""
    fork = lattice.fork()
    partition, ids = fork.add(domains)
    within = product(fork, matrix, [Blocks(partition, np.ones(partition.size))])
    return Quadratic(fork.rows, within), partition, ids
