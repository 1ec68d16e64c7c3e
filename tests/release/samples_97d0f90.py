"""Seeded samples, as programs written for 97d0f90 make them."""

from functools import cache

import numpy as np
import plugins_97d0f90 as plugins
import programs
from programs import BLOCKS, FOUR_STEP, PEOPLE
from sampling_designs_adaptive_cluster import AdaptiveCluster
from sampling_designs_local_pivotal import LocalPivotal
from sampling_designs_midzuno import Midzuno
from sampling_designs_ordered_pps import DesRaj, Murthy

import sampling_designs as sd

S, BY_SIZE = sd.SRSWOR, {"size": "population"}


@cache
def frame():
    """The first 12 villages of each block, so that the saved files are small."""
    villages = programs.frame()
    kept = {name: values[villages["village"] <= 12] for name, values in villages.items()}
    rows = np.arange(len(kept["block"]))
    return kept | {
        "row": rows,
        "u": kept["u"].round(4),
        "skewed": kept["population"] ** 3,
        "big": kept["population"] > np.sort(kept["population"])[-5],
    }


def counts(column):
    labels, found = np.unique(frame()[column], return_counts=True)
    return dict(zip(labels.tolist(), found.tolist(), strict=True))


def whole(column):
    return frame()[column].sum()


TWO_STAGE = S(3, strata="zone", **BLOCKS) >> S(5, unit="village")
DESIGNS = {
    "SRSWOR": S(10, strata="zone"),
    "SRSWOR, fraction": S(fraction={"hills": 0.15, "plain": 0.1}, strata="zone"),
    "SRSWOR, certainty": S(16, certainty="big"),
    "Allocation": S(sd.Allocation(20, size="population", power=0.5), strata="zone"),
    "Neyman": S(sd.Neyman(20, "population"), strata="zone"),
    "Proportional": S(sd.Proportional(20), strata="zone"),
    "SelfWeighting": sd.PPSWR(4, size=PEOPLE, **BLOCKS) >> S(sd.SelfWeighting(0.1)),
    "SRSWR": sd.SRSWR(5, **BLOCKS) >> S(3),
    "PPSWR": sd.PPSWR(15, **BY_SIZE),
    "RHC": sd.RHC(7, strata="zone", **BY_SIZE),
    "HansenHurwitz": S(30) >> sd.HansenHurwitz("responded", k=3),
    "Census": sd.Census(**BLOCKS) >> S(2),
    "Systematic": sd.Systematic(14, order=sd.Serpentine("block", "households")),
    "Systematic, repeat": sd.Systematic(16, size=PEOPLE, repeat=True, **BLOCKS) >> S(2),
    "Chromy": sd.Chromy(14, order=sd.Descending("households"), **BY_SIZE),
    "Cube": sd.Cube(16, balance=["households"], **BY_SIZE),
    "Poisson": sd.Poisson(16, prn="u", **BY_SIZE),
    "Poisson, later": S(8, **BLOCKS) >> sd.Poisson(fraction=0.2),
    "Sampford": sd.Sampford(4, size=PEOPLE, **BLOCKS) >> S(4),
    "Sampford, certain by size": sd.Sampford(20, size="skewed"),
    "ConditionalPoisson": sd.ConditionalPoisson(7, strata="zone", **BY_SIZE),
    "Brewer": sd.Brewer(14, **BY_SIZE),
    "Brewer, two": sd.Brewer(2, size=PEOPLE, strata="zone", **BLOCKS) >> S(4),
    "Pareto": sd.Pareto(15, **BY_SIZE),
    "two stages": TWO_STAGE,
    "four steps": FOUR_STEP,
    "pooled": S(6, **BLOCKS) >> S(20, pooled=True),
    "two phases": S(60) >> S(8, strata="zone"),
    "Stratified": sd.Stratified("zone", {"hills": S(8), "plain": sd.SRSWR(9)}),
    "Only": S(24) >> sd.Only("responded", S(9)),
    "lonely": S(1, strata="block", lonely="collapse"),
    "Midzuno": Midzuno(12, **BY_SIZE),
    "LocalPivotal": LocalPivotal(14, coordinates=["block", "u"]),
    "DesRaj": DesRaj(5, size=PEOPLE, **BLOCKS) >> S(3),
    "Murthy": Murthy(4, size=PEOPLE, **BLOCKS) >> S(4),
    "AdaptiveCluster": AdaptiveCluster(
        12, on="population", at_least=300, coordinates=["block", "village"]
    ),
    "plugin, ordered": plugins.Raj(2, strata="block", **BY_SIZE),
    "plugin, no n": plugins.Tossed(chance="population"),
    "plugin, inexact": plugins.Rough(14, **BY_SIZE),
    "plugin, own sizes": S(3, **BLOCKS) >> plugins.Halving(),
    "plugin, Simple": plugins.Shuffled(7, strata="zone"),
    "plugin, WithReplacement": plugins.Roots(14, **BY_SIZE),
    "plugin, Sequential": plugins.Stepping(14, order="households"),
    "plugin, Unequal": plugins.Ranked(14, **BY_SIZE),
    "plugin, every hook": plugins.Watched(12, **BY_SIZE),
    "plugin, Rule": S(plugins.Root(1), strata="zone"),
    "plugin, compose": plugins.Villages(3),
}


def drawn(design, rng=11):
    return design.draw(frame(), rng=rng)


def two_stage():
    return drawn(TWO_STAGE, 3)


def block_list():
    return {name: frame()[name][frame()["village"] == 1] for name in ("zone", "block")}


def paused():
    return TWO_STAGE.draw(block_list(), rng=3, stages=1)


def _eligibility():
    sample = two_stage()
    rows = sample["row"].tolist()
    known = [
        True if answered else (None, False, True)[row % 3]
        for row, answered in zip(rows, sample["responded"], strict=True)
    ]
    sample = sample.attach({"row": rows, "eligible": known}, on="row")
    return sample.adjust("responded", eligible="eligible")


def _to_first_phase():
    first = drawn(S(50))
    return first.subsample(S(18), rng=2).calibrate(["households"], to=first)


def _unequal():
    return drawn(sd.PPSWR(24, **BY_SIZE))


def _clusters_respond(sample, **keywords):
    return sample.adjust(sample["block"] % 3 > 0, unit="block", **keywords)


CHANGED = {
    "resumed": lambda: paused().resume(frame(), rng=4),
    "extended": lambda: S(5, **BLOCKS).draw(block_list(), rng=1).extend(S(4), frame(), rng=2),
    "cut": lambda: two_stage().subsample(S(2, strata="zone", **BLOCKS), rng=5),
    "lost": lambda: two_stage().lost(np.arange(30) % 7 == 0),
    "lost cluster": lambda: drawn(S(6, **BLOCKS) >> S(4)).lost(np.arange(24) < 4, **BLOCKS),
    "split": lambda: drawn(S(18, strata="zone")).split(3, rng=1)[1],
    "split, combined": lambda: drawn(S(15, strata="zone")).split(3, rng=1).combined(0, 2),
    "merged strata": lambda: drawn(S(2, strata="block")).merge_strata([1, 2], [3, 4, 5]),
    "using": lambda: drawn(FOUR_STEP).using(variance="nonnegative", missing="drop"),
    "using, lonely": lambda: drawn(S(1, strata="block")).using(lonely="collapse"),
}
WEIGHTED = {
    "adjusted": lambda: two_stage().adjust("responded"),
    "adjusted, one class": lambda: two_stage().adjust("responded", by=()),
    "adjusted, model": lambda: two_stage().adjust("responded", model=["households"]),
    "adjusted, eligible": _eligibility,
    "adjusted, clusters": lambda: _clusters_respond(drawn(S(8, **BLOCKS) >> S(3))),
    "trimmed": lambda: _unequal().trim(high=10),
    "trimmed, by": lambda: _unequal().trim(high=12, by="zone"),
    "post-stratified": lambda: two_stage().poststratify("responded", counts("responded")),
    "raked": lambda: two_stage().rake({"zone": counts("zone"), "responded": counts("responded")}),
    "calibrated": lambda: two_stage().calibrate({"households": whole("households")}),
    "calibrated, raking": lambda: two_stage().calibrate(
        {"zone": counts("zone"), "population": whole("population")}, method="raking"
    ),
    "calibrated, logit": lambda: two_stage().calibrate(
        {"population": whole("population")}, population=168, method="logit", bounds=(0.3, 3)
    ),
    "calibrated, weight bounds": lambda: _unequal().calibrate(
        {"households": whole("households")}, population=168, weight_bounds=(1, 14)
    ),
    "calibrated, by unit": lambda: two_stage().calibrate(
        {"population": whole("population")}, **BLOCKS
    ),
    "calibrated, first phase": _to_first_phase,
    "three steps": lambda: (
        drawn(sd.RHC(36, **BY_SIZE))
        .adjust("responded", by="zone")
        .trim(high=12)
        .poststratify("zone", counts("zone"))
    ),
    "weighted, then cut": lambda: drawn(S(40)).adjust("responded").subsample(S(16), rng=1),
}


def public_file(method, replicates=None):
    design = S(2, strata="pair", **BLOCKS) >> S(4)
    sample = design.draw(frame() | {"pair": frame()["block"] % 3}, rng=1)
    export = sample.replicate_weights(method, replicates, rng=1).to_dict()
    return {name: values for name, values in export.items() if not name.startswith("stage")}


def _replicated(method, replicates=None):
    return sd.Replicated(weight="weight", replicates="rep_").observe(
        public_file(method, replicates)
    )


def _by_method(method, **keywords):
    file = {k: v for k, v in public_file("brr").items() if not k.startswith("replicate_")}
    return sd.Replicated(weight="weight", replicates="rep_", method=method, **keywords).observe(
        file
    )


def _read_back(name, design):
    return design.observe(drawn(DESIGNS[name]).to_dict())


OBSERVED = {
    "UltimateCluster": lambda: sd.UltimateCluster(strata="zone", weight="weight", **BLOCKS).observe(
        two_stage().to_dict()
    ),
    "observed": lambda: _read_back(
        "two stages",
        S(strata="zone", population="stage1_population", **BLOCKS) >> S(population=12),
    ),
    "observed, inclusion": lambda: _read_back("Brewer", sd.Sampford(inclusion="stage1_inclusion")),
    "observed, plugin": lambda: _read_back("SRSWOR", plugins.Halving(strata="zone", population=99)),
    "Replicated, fay": lambda: _replicated("fay", 6),
    "Replicated, jackknife": lambda: _replicated("jackknife"),
    "Replicated, sdr": lambda: _by_method("sdr", df=3),
    "Replicated, brr": lambda: _by_method("brr", fay=0.3),
    "Replicated, weighted": lambda: (
        _replicated("bootstrap", 6).adjust("responded").poststratify("zone", counts("zone"))
    ),
}
SAMPLES = {name: lambda d=design: drawn(d) for name, design in DESIGNS.items()}
SAMPLES |= CHANGED | WEIGHTED | OBSERVED


def _certain_blocks():
    marked = frame() | {"capital": frame()["block"] <= 2}
    return (S(8, certainty="capital", **BLOCKS) >> S(3)).draw(marked, rng=11)


def _large_blocks():
    return drawn(sd.Sampford(11, size=sd.Sum("skewed"), **BLOCKS) >> S(2))


def _repeated_hits():
    return drawn(sd.Systematic(28, repeat=True, **BLOCKS) >> S(2))


#: A later release may weight these differently. Their files keep the weights that were published.
AS_SAVED = {
    "certain by flag, adjusted": lambda: drawn(S(24, certainty="big")).adjust("responded"),
    "certain by size, adjusted": lambda: drawn(sd.Sampford(20, size="skewed")).adjust("responded"),
    "certain from a size, adjusted": lambda: drawn(sd.Pareto(24, certainty=300, **BY_SIZE)).adjust(
        "responded"
    ),
    "certain clusters by flag, adjusted": lambda: _clusters_respond(_certain_blocks()),
    "certain clusters by size, adjusted": lambda: _clusters_respond(_large_blocks()),
    "certain clusters, rows adjusted": lambda: _certain_blocks().adjust("responded"),
    "repeated hits, adjusted": lambda: _clusters_respond(_repeated_hits()),
    "repeated hits, rows adjusted": lambda: _repeated_hits().adjust("responded"),
    "repeated hits, lost": lambda: (s := _repeated_hits()).lost(s["block"] % 3 == 0, **BLOCKS),
    "calibrated, then trimmed from below": lambda: (
        drawn(S(20))
        .calibrate({"population": 0.6 * whole("population")}, population=168)
        .trim(low=3)
    ),
}


def tables_of(name):
    """What `verify` needs."""
    return [block_list(), frame()] if name in ("resumed", "extended") else [frame()]
