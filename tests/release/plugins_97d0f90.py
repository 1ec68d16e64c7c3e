"""Extensions as authors wrote them for 97d0f90. Never edit them: they must work as they are."""

import itertools
from math import comb

import attrs
import numpy as np

import sampling_designs as sd
from sampling_designs import authoring as kit


class Raj(sd.CellStage):
    """Des Raj's estimator for two ordered draws, whose variance estimate is (t1 - t2)**2 / 4."""

    ordered = True

    def p(self, cell):
        return cell.sizes(self.size) / cell.sizes(self.size).sum()

    def choose(self, cell, rng):
        return rng.choice(cell.N, 2, replace=False, p=self.p(cell))

    def probability(self, cell, units):
        first, second = self.p(cell)[units]
        return first * second / (1 - first)

    def weights(self, cell, units):
        first, second = self.p(cell)[units]
        return [(1 + first) / (2 * first), (1 - first) / (2 * second)]

    def second_moment(self, cell, units):
        first = self.p(cell)[units[0]]
        gap = np.array([(1 - first) / (1 + first), -1])
        return 1 - np.outer(gap, gap)

    def degrees_of_freedom(self, cell, units):
        return 0.75


@attrs.frozen
class Tossed(sd.CellStage):
    """A random size, no n, and a keyword of its own."""

    chance: str = attrs.field(kw_only=True)
    fixed_size = False

    def choose(self, cell, rng):
        return np.flatnonzero(rng.random(cell.N) < self.inclusion_probabilities(cell))

    def probability(self, cell, units):
        pi = self.inclusion_probabilities(cell)
        return np.where(np.isin(np.arange(cell.N), units), pi, 1 - pi).prod()

    def inclusion_probabilities(self, cell):
        return 0.1 + 0.3 * cell.values(self.chance) / cell.values(self.chance).max()

    def joint_probabilities(self, cell, units):
        pi = self.inclusion_probabilities(cell)[units]
        return np.outer(pi, pi)


class Rough(sd.CellStage):
    """Neither its weights nor its variance are exact."""

    exact_weights = False
    approximation = "successive draws are taken for a design with these probabilities"

    def choose(self, cell, rng):
        sizes = cell.sizes(self.size)
        return rng.choice(cell.N, cell.n, replace=False, p=sizes / sizes.sum())


@attrs.frozen
class Halving(sd.Stage):
    """An SRSWOR of half of each cell, with every step written out."""

    any_row_order = True

    def check(self, cells):
        cells.require_cells(cells.counts > 3, "a cell is too small to halve", "Merge it.")

    def sizes(self, cells):
        return cells.counts // 2

    def select(self, cells, rng):
        order = np.lexsort((rng.random(len(cells.cell)), cells.cell))
        return sd.Picks(np.sort(order[kit.ranges(cells.starts, cells.n.astype(int))]))

    def weighing(self, cell, n, N):
        moment = sd.SecondMoment.about_mean(cell, n, 1 - n / N)
        return sd.Weighing((N / n)[cell], moment, {"inclusion": (n / N)[cell]})

    def weigh(self, cells, picks):
        return self.weighing(cells.cell_of(picks.units), cells.n, cells.population)

    def read(self, cells):
        return self.weighing(cells.cell, cells.n, kit.known_population(cells))

    def outcomes(self, cell):
        for units in itertools.combinations(range(cell.N), cell.n):
            yield 1 / comb(cell.N, cell.n), sd.Picks(np.array(units))

    def exact_moments(self, cells, z):
        N, n = cells.counts, cells.n
        S2 = cells.total((z - (cells.total(z) / N)[cells.cell]) ** 2) / (N - 1)
        return sd.StageMoments(N / n * (N - n) * S2, (N / n)[cells.cell], (N / n)[cells.cell])

    def unit_hits(self, cells):
        return (cells.n / cells.counts)[cells.cell]

    def weights_are_fixed(self):
        return True

    def is_sum_of_squares(self):
        return True


class Shuffled(kit.Simple):
    def select(self, cells, rng):
        order = np.lexsort((rng.random(len(cells.cell)), cells.cell))
        return sd.Picks(np.sort(order[kit.ranges(cells.starts, cells.n.astype(int))]))


@attrs.frozen
class Roots(kit.WithReplacement):
    """With replacement, by the square root of a size."""

    size: kit.Size = kit.size_field()

    def shares(self, cells):
        roots = np.sqrt(cells.sizes(self.size))
        return roots / cells.total(roots)[cells.cell]

    def select(self, cells, rng):
        p = self.shares(cells)
        each = zip(cells.starts, cells.counts, cells.n, strict=True)
        hits = [at + rng.choice(N, int(n), p=p[at : at + N]) for at, N, n in each]
        return sd.Picks(np.concatenate(hits))

    def weigh(self, cells, picks):
        p = self.shares(cells)[picks.units]
        return kit.hits_weighing(cells.cell_of(picks.units), cells.n, p)


class Stepping(kit.Sequential):
    def select(self, cells, rng):
        order = kit.sorted_units(cells, self.order)
        ends = kit.running(self.unit_hits(cells)[order], cells.counts)
        start = rng.random(len(cells))[cells.cell]
        before = ends - self.unit_hits(cells)[order]
        return sd.Picks(order[np.floor(ends + start) > np.floor(before + start)])


class Ranked(kit.Unequal):
    approximation = "order sampling has no simple joint probabilities"
    exact_weights = False

    def select(self, cells, rng):
        keys = rng.random(len(cells.cell)) / cells.inclusion(self.size)
        order = np.lexsort((keys, cells.cell))
        return sd.Picks(np.sort(order[kit.ranges(cells.starts, cells.n.astype(int))]))

    def weigh(self, cells, picks):
        pi = cells.inclusion(self.size)[picks.units]
        return kit.hajek(cells.cell_of(picks.units), cells.n, pi)


CALLED = set()


def _hook(name, parameters):
    """An override that takes just the released parameters, and notes that it was asked."""

    def hook(self, *arguments):
        assert len(arguments) == len(parameters.split()), name
        CALLED.add(name)
        return getattr(super(Watched, self), name)(*arguments)

    return hook


class Watched(sd.Sampford):
    always_taken = _hook("always_taken", "")
    certain = _hook("certain", "cells")
    certain_by_size = _hook("certain_by_size", "cells")
    check = _hook("check", "cells")
    chosen = _hook("chosen", "cells")
    count_outcomes = _hook("count_outcomes", "cells")
    counts_suffice = _hook("counts_suffice", "")
    draw_from_counts = _hook("draw_from_counts", "cells rng")
    effective_size = _hook("effective_size", "N n")
    exact_moments = _hook("exact_moments", "cells z")
    expected_size = _hook("expected_size", "cells")
    fractions = _hook("fractions", "cells")
    goes_without_n = _hook("goes_without_n", "")
    hits = _hook("hits", "")
    is_sum_of_squares = _hook("is_sum_of_squares", "")
    least_weights = _hook("least_weights", "cells")
    lonely_at_one = _hook("lonely_at_one", "")
    orderings = _hook("orderings", "picks")
    outcomes = _hook("outcomes", "cell")
    permanent_numbers = _hook("permanent_numbers", "")
    read = _hook("read", "cells")
    reads_population = _hook("reads_population", "")
    select = _hook("select", "cells rng")
    shares = _hook("shares", "cells")
    sizes = _hook("sizes", "cells")
    splits = _hook("splits", "")
    unit_hits = _hook("unit_hits", "cells")
    weigh = _hook("weigh", "cells picks")
    weights_are_fixed = _hook("weights_are_fixed", "")
    whole_when_short = _hook("whole_when_short", "")
    without_given_numbers = _hook("without_given_numbers", "")

    def resized(self, n=None, fraction=None):
        CALLED.add("resized")
        return super().resized(n, fraction)


class Counted(kit.Simple):
    def counts_suffice(self):
        return True

    def draw_from_counts(self, cells, rng):
        CALLED.add("draw_from_counts")
        return super().draw_from_counts(cells, rng)


class Root(sd.Rule):
    cell_by_cell = True

    def __init__(self, times):
        self.times = times

    def check(self, cells):
        cells.require_cells(cells.counts > 1, "a cell has one unit", "Merge it.")

    def sizes(self, cells, most):
        return np.minimum(self.times * np.sqrt(cells.counts), most)


@attrs.frozen(eq=False)
class Villages(sd.Design):
    blocks: int

    def compose(self):
        return sd.SRSWOR(self.blocks, unit="block", strata="zone") >> sd.SRSWOR(3)


class GeometricMean(sd.Statistic):
    nonlinear = "it is the exponential of a mean"

    def linearize(self, rows, y):
        mean = rows.total(np.log(y)) / rows.count
        slope = np.exp(mean) / rows.count
        return np.exp(mean), rows.each(slope) * (np.log(y) - rows.each(mean))


class Doubled(sd.Statistic):
    nonlinear = ""

    def linearize(self, rows, y):
        return 2 * rows.total(y), 2.0 * y

    def on_replicates(self, rows, y):
        return 2 * rows.replicate_totals(y)


@sd.hookimpl
def sampling_stages():
    return [Raj, Tossed, Rough, Halving, Shuffled, Roots, Stepping, Ranked, Watched]


@sd.hookimpl
def sampling_rules():
    return [Root]
