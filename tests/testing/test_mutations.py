"""Small slips in the real stages' own source. `check_stage` must catch every one."""

import importlib
import inspect
import sys
import types

import pytest

from sampling_designs.testing import StageCheckError, check_stage

SIMPLE = "sampling_designs.authoring.simple", "Simple", {}
HITS = "sampling_designs.authoring.with_replacement"
SIZED = {"size": "s"}
RHC = "sampling_designs.stages.rhc", "RHC", SIZED
PPSWR = "sampling_designs.stages.ppswr", "PPSWR", SIZED
LAHIRI = *PPSWR[:2], SIZED | {"method": "lahiri"}
SRSWR = "sampling_designs.stages.srswr", "SRSWR", {}
MIDZUNO = "sampling_designs_midzuno", "Midzuno", SIZED
BREWER = "sampling_designs.stages.brewer", "Brewer", SIZED
CHROMY = "sampling_designs.stages.chromy", "Chromy", SIZED
CONDITIONAL = "sampling_designs.stages.conditional_poisson", "ConditionalPoisson", SIZED
REPEAT = "sampling_designs.stages.systematic", "Systematic", SIZED | {"repeat": True}
CUBE = "sampling_designs.stages.cube", "Cube", {"balance": "x"}
DES_RAJ = "sampling_designs_ordered_pps", "DesRaj", SIZED
MURTHY = "sampling_designs_ordered_pps", "Murthy", SIZED
ADAPTIVE = "sampling_designs_adaptive_cluster", "AdaptiveCluster", {"on": "c", "coordinates": "x"}
COLUMNS = {"AdaptiveCluster": {"c": [2, 1, 0, 0, 3, 0], "x": range(6)}}

SLIPS = [
    # select
    (SIMPLE, "rng.integers(N)", "rng.integers(N - 1)"),
    (
        SIMPLE,
        "rng.integers(N)",
        "rng.integers(N) * 7 // 8",
    ),
    (SRSWR, "rng.integers(cells.counts[cell])", "rng.integers(cells.counts.min(), size=len(cell))"),
    (SRSWR, "rng.integers(cells.counts[cell])", "(rng.random() * cells.counts[cell]).astype(int)"),
    (SRSWR, "rng.integers(", "__import__('numpy').random.default_rng().integers("),
    (PPSWR, "pick_one(p, cells.counts", "pick_one(p**0.9, cells.counts"),
    (PPSWR, "pick_one(p, cells.counts", "pick_one(np.minimum(p, 0.5), cells.counts"),
    (LAHIRI, "* largest[at] < p[unit]", "* largest[at] < 1.15 * p[unit]"),
    (RHC, "rng.permutation(len(cells.cell))", "np.arange(len(cells.cell))"),
    (RHC, "p / np.repeat(Q, sizes), sizes", "np.ones(len(p)), sizes"),
    (RHC, '{"Q": Q[listed]})\n\n    def weigh', '{"Q": Q})\n\n    def weigh'),
    (MIDZUNO, "rng.choice(cell.N, p=self._p(cell))", "rng.choice(cell.N)"),
    (BREWER, "self.slack[active] += 1 - self.pi[units]", "self.slack[active] += self.pi[units]"),
    (CHROMY, "entry = pick_one(expected,", "entry = pick_one(expected * 0 + 1,"),
    (CONDITIONAL, "p, _ = _chances(self._log_odds(cells))", "p = cells.inclusion(self.size)"),
    (DES_RAJ, "np.argsort(arrival)[: cell.n]", "np.sort(np.argsort(arrival)[: cell.n])"),
    # weigh
    (BREWER, "2 + cells.total(divide(pi, 1 - pi))", "cells.n + cells.total(divide(pi, 1 - pi))"),
    (CUBE, "1 / pi,\n        SecondMoment(", "1 / pi.mean() + 0 * pi, SecondMoment("),
    (MURTHY, "np.fill_diagonal(M, 1 / w)", "pass"),
    (ADAPTIVE, "networks.met_by(units[: cell.n])[k] / _alpha", "1 / _alpha"),
    (SIMPLE, "(N / n).take(cell)", "(N / n)[0] * np.ones(len(cell))"),
    (SIMPLE, "(N - n) / N))", "(N - n) / np.maximum(N - 1, 1)))"),
    (SIMPLE, "(N - n) / N))", "(N - n[0]).clip(0) / N))"),
    (
        PPSWR,
        "self.shares(cells)[picks.units])",
        "np.minimum(self.shares(cells), 0.5)[picks.units])",
    ),
    (SRSWR, "1 / cells.population[cell])", "1 / cells.population[0 * cell])"),
    (RHC, "N**2 - squares", "N * (N - 1)"),
    (RHC, "diagonal=B[cell] / Q", "diagonal=B[cell] * cells.n[cell]"),
    (RHC, "Weighing(Q / p,", "Weighing(np.maximum(Q / p, 1.02),"),
    (MIDZUNO, "(n - 2) / max(N - 2, 1)", "(n - 2) / (N - 1)"),
    (MIDZUNO, "(cell.n - 1) / (cell.N - 1)", "(cell.n - 1) / cell.N"),
    # read
    (
        SIMPLE,
        "cells.cell, cells.n, known_population(cells))",
        "cells.cell, cells.n, known_population(cells) + 1)",
    ),
    (
        SIMPLE,
        "cells.n, known_population(cells))",
        "cells.n, known_population(cells)[:1].repeat(len(cells)))",
    ),
    (
        SRSWR,
        "1 / known_population(cells)[cells.cell]",
        "cells.n[cells.cell] / known_population(cells)[cells.cell] / 2",
    ),
    (PPSWR, "cells.cell, cells.n, p)", "cells.cell, cells.n, p / cells.total(p)[cells.cell])"),
    (RHC, "cells.cell, p, Q)", "cells.cell, Q, p)"),
    (
        RHC,
        "self._weighing(cells, cells.cell, p, Q)",
        "self._weighing(cells, cells.cell, p, Q)._replace(moment=SecondMoment(1 - p / Q))",
    ),
    # outcomes
    (SIMPLE, "1 / comb(cell.N, cell.n)", "1 / comb(cell.N, 2)"),
    (
        SIMPLE,
        "combinations(range(cell.N), cell.n)",
        "list(combinations(range(cell.N), cell.n))[::-1][:40][1:]",
    ),
    (RHC, "np.prod(p[units] / Q)", "np.prod([1 / len(group) for group in groups])"),
    (RHC, "for size in dict.fromkeys(sizes)", "for size in sizes[:1]"),
    (
        MIDZUNO,
        "float(self._p(cell)[units].sum()) / comb(cell.N - 1, cell.n - 1)",
        "1 / comb(cell.N, cell.n)",
    ),
    # exact_moments
    (SIMPLE, "** 2), N - 1)", "** 2), N)"),
    (SIMPLE, "squared_weight=weight,", "squared_weight=weight**2,"),
    (SIMPLE, ", weight=weight)", ", weight=1 / weight)"),
    (SIMPLE, "N / n * (N - n) * S2", "N / n[0] * (N - n) * S2"),
    (RHC, "A[cell] / p + 1 - A[cell]", "A[cell] / p + 1"),
    (RHC, "self._squares(cells) - N, N * (N - 1)", "N**2 / cells.n - N, N * (N - 1)"),
    (REPEAT, "after_jumps + width_at_zero * mean**2", "after_jumps"),
    # what plans rely on
    (RHC, "larger * (small + 1) ** 2 + (n - larger) * small**2", "N**2 / n"),
]
IN_THE_BASE_CLASS = [
    ("np.exp(orders + log_p", "np.exp(lgamma(cell.n + 1) + log_p"),
    ("variance=spread / cells.n,", "variance=spread / cells.n.max(),"),
    ("Weighing(1 / (draws * p),", "Weighing(1 / np.minimum(draws * p, 1),"),
    ("-np.expm1(draws * np.log1p(-p))", "np.minimum(draws * p, 1)"),
    ("about_mean(cell, n, 1.0 - alone)", "about_mean(cell, n, (1.0 - alone) * (n - 1) / n)"),
]


def mutated(name, before, after, monkeypatch, **replaced):
    """The module run again with one slip, and with some of the names that it imports replaced."""
    real = importlib.import_module(name)
    source = inspect.getsource(real)
    assert before in source
    for attribute, value in replaced.items():
        monkeypatch.setattr(f"sampling_designs.authoring.{attribute}", value)
    module = types.ModuleType(f"{name}_mutated")
    module.__package__ = real.__package__
    monkeypatch.setitem(sys.modules, module.__name__, module)
    exec(source.replace(before, after), vars(module))
    return module


@pytest.mark.slow
@pytest.mark.parametrize(("stage", "before", "after"), SLIPS, ids=[slip[2][:50] for slip in SLIPS])
def test_a_slip_is_caught(stage, before, after, monkeypatch):
    name, kind, keywords = stage
    wrong = getattr(mutated(name, before, after, monkeypatch), kind)(2, **keywords)
    with pytest.raises(StageCheckError) as caught:
        check_stage(wrong, COLUMNS.get(kind))
    assert "it raised" not in str(caught.value)  # a wrong number, and no mere crash


@pytest.mark.parametrize(("before", "after"), IN_THE_BASE_CLASS)
def test_a_slip_with_replacement_is_caught(before, after, monkeypatch):
    base = mutated(HITS, before, after, monkeypatch)
    shared = {name: getattr(base, name) for name in ("WithReplacement", "hits_weighing")}
    with pytest.raises(StageCheckError):
        check_stage(mutated(PPSWR[0], "", "", monkeypatch, **shared).PPSWR(2, size="s"))


def test_a_slip_in_the_cubes_flight_is_caught(monkeypatch):
    slip = "rng.random(v.shape[1]) < _forward_chance(own, v)", "rng.random(v.shape[1]) < 0.5"
    base = mutated("sampling_designs.authoring.balancing", *slip, monkeypatch)
    wrong = mutated(CUBE[0], "", "", monkeypatch, Balancing=base.Balancing).Cube(3, balance="x")
    with pytest.raises(StageCheckError, match="disagrees with its enumeration"):
        check_stage(wrong)


@pytest.mark.slow
def test_the_unchanged_source_passes(monkeypatch):
    assert check_stage(mutated(RHC[0], "", "", monkeypatch).RHC(2, size="s")).not_proved == ()
