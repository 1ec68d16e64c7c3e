"""A record's variance estimator: built once, then applied to any variable."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property, partial
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from ..arrays import Codes, Flags, Floats, Ints
from ..selection.layout import Place
from ..selection.record import Selection, let_through, unshielded
from .layers import Layer, layers_of
from .lonely import Done, apply_rule, lonely_cells, multiples
from .partitions import Lattice, Partition
from .quadratic import Quadratic
from .recursion import Level, Link, accumulate, share
from .scores import Score, combination
from .sparse import dense_gram, side_by_side
from .terms import Blocks, Matrix, merged, negated, product

_TRIAL_ROWS = 8_000


class Repair(NamedTuple):
    """A stage whose `lonely=` rule was used."""

    place: Place
    selection: Selection
    averaged: bool  # whether the rule is "average"
    form: Form  # what the rule adds, before `multiples` scales it for a domain


class _Split(NamedTuple):
    """A form with zeros between the domains that `codes` gives."""

    codes: Ints
    quadratic: Quadratic
    partition: Partition
    ids: Ints  # the domain of each group of the partition


def _recursion(
    lattice: Lattice, layers: Sequence[Layer], rows: Ints | None = None
) -> tuple[list[Level], list[Matrix]]:
    """Each layer's level, and 1 - M_1 * ... * M_s for s = 0 to S; on `rows` alone if given."""
    levels: list[Level] = []
    for layer in layers[::-1]:  # finest first, so that each partition is built on the one below
        unit = layer.unit
        if rows is not None:
            unit = rows if unit is None else unit[rows]
        levels.insert(0, Level(lattice, unit, layer.cell))
    links = (
        Link(level.lifted(layer.form), level.cells)
        for layer, level in zip(layers, levels, strict=True)
    )
    return levels, accumulate(lattice, links)


def _refuse_early(layers: Sequence[Layer], rows: int) -> None:
    """Try a long chain on a few rows, so that one with too many crossings is refused soon.

    Some rows cannot cross in more ways than all do, so this never refuses wrongly.
    """
    if len(layers) > 7 and rows > 2 * _TRIAL_ROWS:
        _recursion(Lattice(_TRIAL_ROWS), layers, np.linspace(0, rows - 1, _TRIAL_ROWS, dtype=int))


class Form:
    """A matrix on the rows, ready to be applied to a variable, overall or by domain."""

    def __init__(self, lattice: Lattice, matrix: Matrix) -> None:
        self.lattice, self.matrix = lattice, matrix
        self._split: _Split | None = None

    @cached_property
    def quadratic(self) -> Quadratic:
        return Quadratic(self.lattice.rows, self.matrix)

    def __call__(self, u: Floats, domains: Codes | None = None, v: Floats | None = None) -> Floats:
        """The variance of the total of `u` in each domain; given `v`, the covariance."""
        if domains is None:
            return self.quadratic(u, None, v)
        split = self._split
        if split is None or split.codes is not domains.codes:
            split = self._split = _Split(
                domains.codes, *by_domain(self.lattice, self.matrix, domains)
            )
        out = np.zeros(domains.size)
        out[split.ids] = split.quadratic(u, split.partition, v)
        return out

    def gram(self, variables: Sequence[Floats], domains: Codes | None) -> Floats:
        """The form between every variable in every domain, ordered by variable first."""
        out = dense_gram(self.lattice.rows, self.matrix, side_by_side(variables, domains))
        # Entries within a domain can be had centred, with all their digits.
        if len(variables) <= 20:
            size = len(out) // len(variables)
            at = np.arange(size)
            for a, b in combinations_with_replacement(range(len(variables)), 2):
                entry = self(variables[a], domains, variables[b])
                out[a * size + at, b * size + at] = out[b * size + at, a * size + at] = entry
        return out


class LonelyStage(NamedTuple):
    """What a form says of one stage, so that its lonely units can be dealt with."""

    place: Place
    selection: Selection
    needed: Flags | None  # the rows of lonely units whose variance counts
    discount: Callable[[], Floats]  # by row: the share of it that earlier stages let through
    in_cells: Callable[[Flags], Matrix]  # the stage's part of the form, in some of its cells


class Repairable(Form):
    """A variance form on a record with at least one row, with its `lonely=` rules applied.

    Attributes:
        unknown: for a stage with lonely units, the rows whose variance it leaves unknown.
        repairs: the stages whose `lonely=` rule was used, with what it adds.
    """

    def repair_lonely(self, stages: Iterable[LonelyStage]) -> None:
        self.unknown: dict[int, Flags] = {}
        self.repairs: list[Repair] = []
        self._base = Form(self.lattice, self.matrix)  # all that needs no repair
        added = [term for stage in stages for term in self._repair(stage)]
        self.matrix = merged([*self._base.matrix, *added]) if added else self._base.matrix

    def _repair(self, stage: LonelyStage) -> Matrix:
        """Take a stage's lonely cells out of the base form, and return what its rule adds.

        If it has no rule that works, the rows of those cells are noted as `unknown` instead.
        """
        place, selection, needed, discount, in_cells = stage
        if needed is None:
            return []
        replacement = apply_rule(self.lattice, place, selection, discount)
        whole_sample = Score(np.zeros(len(needed)))
        times = (
            np.nan
            if replacement is None
            else multiples(selection, replacement.averaged, whole_sample)[0]
        )
        if replacement is None or (np.isnan(times) and selection.replicate is None):
            self.unknown[place.number] = needed
            return []
        if replacement.hopeless is not None:
            self.unknown[place.number] = needed & replacement.hopeless

        lonely = lonely_cells(selection)
        terms = in_cells(~lonely) if replacement.averaged else replacement.terms
        self._base = Form(self.lattice, merged([*self._base.matrix, *negated(in_cells(lonely))]))
        self.repairs.append(
            Repair(place, selection, replacement.averaged, Form(self.lattice, terms))
        )
        return [term._replace(value=times * term.value) for term in terms]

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


class Estimator(Repairable):
    """The form 1 - M_1 * ... * M_S of some consecutive stages: Chaudhuri and Saha's, in general."""

    def __init__(self, done: Done, rows: int) -> None:
        lattice = Lattice(rows)
        layers = layers_of(done, rows)
        _refuse_early(layers, rows)
        levels, forms = _recursion(lattice, layers)
        super().__init__(lattice, forms[-1])
        self.repair_lonely(
            LonelyStage(
                place,
                selection,
                unshielded(done, place, selection),
                partial(_let_through, done, place, rows),
                partial(self._part_in_cells, layer, level, earlier, place.number),
            )
            for layer, level, earlier in zip(layers, levels, forms, strict=False)
            for place, selection in layer.done
        )

    def _part_in_cells(
        self, layer: Layer, level: Level, earlier: Matrix, number: int, cells: Flags
    ) -> Matrix:
        """M_1 * ... * M_(s-1) * (1 - M_s), in some cells of stage s."""
        return share(self.lattice, layer.link(level, number, cells), earlier)


def _let_through(done: Done, place: Place, rows: int) -> Floats:
    """The product of the earlier stages' M_kk."""
    earlier = [let_through(selection) for outer, selection in done if outer.layer < place.layer]
    return np.asarray(np.prod([np.ones(rows), *earlier], axis=0))


def by_domain(
    lattice: Lattice, matrix: Matrix, domains: Codes
) -> tuple[Quadratic, Partition, Ints]:
    """The matrix with zeros between domains, so that one pass serves them all."""
    fork = lattice.fork()
    partition, ids = fork.add(domains)
    if not all(isinstance(term, Blocks) and partition.contains(term.on) for term in matrix):
        matrix = product(fork, matrix, [Blocks(partition, np.ones(partition.size))])
    return Quadratic(fork.rows, matrix), partition, ids
