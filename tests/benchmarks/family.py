"""Us against svy on a family of tables of a million rows, with the worst ratio beside the median.

python tests/benchmarks/family.py [work ...] [--ours]

The tables cross equal and unequal weights, sorted and shuffled rows, integer and text labels, few
large clusters and many small ones, and polars and pandas. Half of the 32 are used, so that every
four of those traits still meet in every way. Each time includes the interval, or the exported
table, on a call not made before. The answers must agree. `--ours` leaves svy out, for tuning.
"""

import sys
import time
from itertools import product
from typing import NamedTuple

import numpy as np
import polars as pl

import sampling_designs as sd

ROWS, STRATA, DOMAINS, CELLS, REPLICATES = 10**6, 100, 50, 20, 80
TWO_STAGE = sd.SRSWOR(unit="psu", strata="stratum", population="N") >> sd.SRSWOR(population="M")
FROM_A_FILE = sd.Replicated(weight="w", replicates="w", method="sdr")


class Kind(NamedTuple):
    equal: bool
    ordered: bool
    text: bool
    large: bool
    pandas: bool

    def __str__(self):
        words = ("unequal equal", "shuffled sorted", "integer text", "small large", "polars pandas")
        return ", ".join(pair.split()[own] for pair, own in zip(words, self, strict=True))

    def named(self, table):
        """The table with this kind's labels, in its library."""
        labels = [
            x for x in ("stratum", "psu", "domain", "cell") if x in table.columns and self.text
        ]
        table = table.with_columns(pl.format(name[0] + "{}", name).alias(name) for name in labels)
        return table.to_pandas() if self.pandas else table

    def for_svy(self, table):
        return pl.from_pandas(table) if self.pandas else table


KINDS = [Kind(*own) for own in product([False, True], repeat=5) if sum(own) % 2 == 0]


def columns(kind):
    """2,000 clusters of 500 rows, or 200,000 of 5. `w` and `ssu` are for svy."""
    rng, size = np.random.default_rng(0), 500 if kind.large else 5
    psus = ROWS // size
    psu = (np.arange(ROWS) if kind.ordered else rng.permutation(ROWS)) // size
    M = np.full(ROWS, 6 * size) if kind.equal else rng.integers(2 * size, 10 * size, psus)[psu]
    return pl.DataFrame(
        {
            "stratum": psu * STRATA // psus,
            "psu": psu,
            "N": np.full(ROWS, 4 * psus // STRATA),
            "M": M,
            "y": rng.normal(0, 5, psus)[psu] + rng.gamma(2, 10, ROWS),
            "z": rng.gamma(2, 10, ROWS),
            "domain": rng.integers(DOMAINS, size=ROWS),
            "cell": rng.integers(CELLS, size=ROWS),
            "w": 4 * M / size,
            "ssu": np.arange(ROWS),
        }
    )


def interval(estimate):
    return [(estimate.value, estimate.se, *estimate.ci())]


def exported(estimates):
    rows = estimates.to_polars().select("domain", "value", "se", "ci_low", "ci_high").rows()
    return [row[1:] for row in sorted(rows, key=lambda row: str((str(row[0]),)))]


class Work(NamedTuple):
    """Each side is a pair: what is made afresh before each timing, and what is timed on that."""

    ours: tuple
    theirs: tuple
    agreement: float
    share: float = 1.0  # of the work that svy is given


def estimation(kind, name):
    whole = columns(kind)
    table, theirs = kind.named(whole.drop("w", "ssu")), kind.named(whole)
    counts = {f"c{k}" if kind.text else k: 1.2e6 + 1e3 * k for k in range(CELLS)}

    def ready():
        sample = TWO_STAGE.observe(table)
        sample.total("y").ci()
        return sample

    def start_svy():
        import peers

        return peers.svy_sample(kind.for_svy(theirs))

    def ready_svy():
        sample = start_svy()
        methods = sample.estimation
        methods.total("y")
        return sample, methods

    return {
        "total": Work(
            (list, lambda _: interval(TWO_STAGE.observe(table).total("y"))),
            (list, lambda _: start_svy().estimation.total("y")),
            1e-8,
        ),
        "further": Work(
            (ready, lambda s: interval(s.total("z"))), (ready_svy, lambda s: s[1].total("z")), 1e-8
        ),
        "means": Work(
            (ready, lambda s: exported(s.mean("y", by="domain"))),
            (ready_svy, lambda s: s[1].mean("y", by="domain")),
            1e-4,
        ),
        "median": Work(  # svy interpolates differently
            (ready, lambda s: interval(s.median("z"))),
            (ready_svy, lambda s: s[1].median("z")),
            0.05,
        ),
        "poststratify": Work(
            (ready, lambda s: exported(s.poststratify("cell", counts).mean("y", by="domain"))),
            (
                ready_svy,
                lambda s: (
                    s[0]
                    .weighting.poststratify(counts, cells="cell")
                    .estimation.mean("y", by="domain")
                ),
            ),
            0.02,
        ),
    }[name]


def draw(kind, _):
    """50 rows from each of 100 strata or of 2,000, which are of one size or of many."""
    rng, strata = np.random.default_rng(1), 100 if kind.large else 2000
    shares = np.ones(strata) if kind.equal else rng.uniform(1, 5, strata)
    stratum = rng.choice(strata, ROWS, p=shares / shares.sum())
    stratum = np.sort(stratum) if kind.ordered else stratum
    frame = kind.named(pl.DataFrame({"stratum": stratum, "y": rng.gamma(2, 10, ROWS)}))

    def theirs(_):
        import svy

        sample = svy.Sample(kind.for_svy(frame)).sampling.srs(50, by="stratum", rstate=1)
        return [sample.data[sample.design.wgt].sum()]

    design = sd.SRSWOR(50, strata="stratum")
    return Work((list, lambda _: [design.draw(frame, rng=1).weights.sum()]), (list, theirs), 1e-9)


def simulation(kind, _):
    """10,000 draws of 150 from 6,000 rows, in 3 strata or 15. svy makes a hundredth of them."""
    rng, strata = np.random.default_rng(3), 3 if kind.large else 15
    shares = np.ones(strata) if kind.equal else rng.uniform(1, 5, strata)
    stratum = rng.choice(strata, 6000, p=shares / shares.sum())
    stratum, y = np.sort(stratum) if kind.ordered else stratum, rng.gamma(9, 10, 6000)
    frame, n = kind.named(pl.DataFrame({"stratum": stratum, "y": y})), 150 // strata

    def theirs(_):
        import svy

        table = kind.for_svy(frame)  # a draw changes svy's Sample, so each needs a new one
        draws = (svy.Sample(table).sampling.srs(n, by="stratum", rstate=k) for k in range(100))
        return [np.mean([own.estimation.total("y").estimates[0].est for own in draws])]

    def ours(_):
        study = sd.SRSWOR(n, strata="stratum").simulate(frame, "y", 10_000, rng=1)
        assert 90 < study.acp < 100
        return [study.values.mean()]

    return Work((list, ours), (list, theirs), 0.015, share=0.01)


def replicates(kind, _):
    whole, rng = columns(kind), np.random.default_rng(2)
    w, psu = whole["w"].to_numpy(), whole["psu"].to_numpy()
    factors = rng.choice([0.3, 1, 1.7], (REPLICATES, psu.max() + 1))
    weights = (pl.Series(f"w{r + 1}", w * own[psu]) * 1.0 for r, own in enumerate(factors))
    table = kind.named(whole.select("w", "z", "domain").with_columns(weights))

    def theirs(_):
        import svy

        design = svy.Design(wgt="w", rep_wgts=svy.SdrWgts(prefix="w", n_reps=REPLICATES))
        methods = svy.Sample(kind.for_svy(table), design).estimation
        return methods.mean("z", by="domain", method="replication", variance_center="estimate")

    def ours(_):
        return exported(FROM_A_FILE.observe(table).mean("z", by="domain"))

    return Work((list, ours), (list, theirs), 1e-3)


#: Each work's title, the function that sets it up, and the ratio wanted on the worst table.
WORKS = {
    "total": ("observe, then a total", estimation, 10),
    "further": ("A further total", estimation, 25),
    "means": ("A table of 50 means", estimation, 80),
    "median": ("A median", estimation, 10),
    "poststratify": ("Post-stratify, then 50 means", estimation, 40),
    "draw": ("A stratified draw", draw, 10),
    "simulate": ("simulate", simulation, 250),
    "replicates": ("observe, then 50 means from 80 replicates", replicates, 1.2),
}


def timed(side, runs, enough=1.5):
    """The best time of several, and the result. A slow call is not repeated."""
    (make, call), times = side, []
    while len(times) < runs and sum(times) < enough:
        made = make()
        start = time.perf_counter()
        result = call(made)
        times.append(time.perf_counter() - start)
    return min(times), result


def compared(name, with_svy):
    title, set_up, target = WORKS[name]
    found = []
    for kind in KINDS:
        work = set_up(kind, name)
        ours, figures = timed(work.ours, 5)
        theirs = np.nan
        if with_svy:
            import peers

            theirs, result = timed(work.theirs, 3)
            theirs /= work.share
            expected = result if isinstance(result, list) else peers.svy_figures(result)
            np.testing.assert_allclose(figures, expected, rtol=work.agreement)
        found.append((theirs / ours, ours, theirs, kind))
        print(
            f"  {kind!s:<46}{1e3 * ours:7.1f} ms{1e3 * theirs:9.0f} ms{theirs / ours:7.1f}x",
            flush=True,
        )
    ratio, ours, theirs = np.median([own[:3] for own in found], axis=0)
    worst = min(found)
    print(
        f"{title}: median {1e3 * ours:.0f} ms against {1e3 * theirs:.0f} ms, {ratio:.1f}x; worst "
        f"{worst[0]:.1f}x ({worst[3]}); target {target}x "
        f"{'met' if worst[0] >= target else 'MISSED'}"
    )


if __name__ == "__main__":
    for name in [word for word in sys.argv[1:] if word in WORKS] or WORKS:
        compared(name, "--ours" not in sys.argv)
