"""The cost of many domains, classes, groups and waves: python tests/benchmarks/cliffs.py [names]

Each case runs at one size and at ten times that, in a process of its own that is capped at 4 GB.
The rows grow with the size. Times are of the processor, and the growth should be at most 15.
"""

import resource
import subprocess
import sys
import time
import warnings

import attrs
import numpy as np

import sampling_designs as sd

LIMIT = 15
EACH = 50  # rows in a domain


def table(rows, domains=1, seed=1):
    """Domains `d` and classes `c` that cross, clusters of ten rows, and some variables."""
    rng, i = np.random.default_rng(seed), np.arange(rows)
    columns = {"id": i, "psu": i // 10, "h": i // 10 % 20, "w": rng.uniform(5, 15, rows)}
    columns |= {name: rng.permutation(rows) % domains for name in "dc"}
    columns |= {"y": rng.gamma(2, size=rows), "x": 1 + rng.random(rows)}
    columns |= {"a": rng.integers(3, size=rows), "b": rng.integers(2, size=rows)}
    columns["answered"] = rng.random(rows) < 0.8
    return columns | {"gaps": np.where(columns["answered"], columns["y"], np.nan)}


def clustered(columns):
    return sd.UltimateCluster(unit="psu", strata="h", weight="w").observe(columns)


def observed(domains, seed=1):
    return clustered(table(EACH * domains, domains, seed))


def calibrated(sample):
    return sample.calibrate({"x": 15.1 * len(sample)}, population=10 * len(sample))


def adjusted(sample):
    return sample.adjust("answered", by="c")


def imputed(sample):
    return sample >> sd.Impute("gaps", by="c")


def counts_of_cells(cells):
    sample = observed(cells).poststratify("c", dict.fromkeys(range(cells), 10 * EACH))
    return lambda: sample.count(by="c").to_dict()


def cells_and_a_total(cells):
    totals = {"c": dict.fromkeys(range(cells), 10 * EACH), "x": 15.1 * EACH * cells}
    return means(observed(cells).calibrate(totals))


def two_tables(domains):
    sample = observed(domains)
    return lambda: (sample.mean("y", by="d") - sample.mean("y", by="c")).to_dict()


def replicated(columns, count):
    rng, rows = np.random.default_rng(2), len(columns["w"])
    more = {f"r{k}": columns["w"] * rng.choice([0.5, 1.5], rows) for k in range(count)}
    return sd.Replicated(weight="w", replicates=list(more), scale=4 / count).observe(columns | more)


def two_waves(domains, step=lambda sample: sample):
    frame = table(4 * EACH * domains, domains)
    groups = sd.SRSWOR(fraction=0.3, strata="h").draw(frame, rng=1).split(4, rng=2)
    return step(groups.combined(0, 1, 2)), step(groups.combined(1, 2, 3))


def printed_crosstab(rows):
    rng = np.random.default_rng(3)
    sample = clustered(table(rows) | {"a": rng.integers(50, size=rows), "b": np.arange(rows) % 18})
    return lambda: str(sample.crosstab("a", "b")).index("Rao-Scott")


def crosstab_tests(sample):
    return lambda: sample.crosstab("a", "b", by="d").test


def wald_tests(sample, y="y"):
    return lambda: sample.regress(y, ["x", "b"], by="d").wald(["x", "b"])


def means(sample, y="y"):
    return lambda: sample.mean(y, by="d").to_dict()


def after(sample, step, y="y"):
    return lambda: means(sample >> step, y)()


def pooled(domains):
    return observed(domains) >> sd.Multiple("m", ["y", "w"])


def split(groups):
    sample = sd.SRSWOR(fraction=0.5).draw(table(200 * groups), rng=1)
    return lambda: list(sample.split(groups, rng=1))


def factor(levels):
    columns = table(100_000, levels)
    sample = clustered(columns | {"d": columns["d"].astype(str).astype(object) + "th"})
    return lambda: sample.regress("y", "d").to_dict()


def logistic(rows):
    sample = replicated(table(rows, 50), 80)
    return lambda: sample.regress("answered", ["x", "y"], family="binomial", by="d").to_dict()


def raking(rows):
    sample = replicated(table(rows, 50), 80)
    sizes = {"d": 50, "a": 3, "b": 2}
    margins = {name: dict.fromkeys(range(k), 10 * rows / k) for name, k in sizes.items()}
    return lambda: sample.rake(margins).mean("y").ci()


def many_replicates(count):
    sample = replicated(table(200), count)
    return lambda: sample.mean("y").ci()


def change(domains, step=lambda sample: sample):
    first, second = two_waves(domains, step)
    return lambda: (second.mean("y", by="d") - first.mean("y", by="d")).to_dict()


def over_one(sample):
    return lambda: (sample.total("y", by="d") / sample.total("y")).to_dict()


def panel(domains, step=lambda sample: sample):
    return sd.waves(dict(enumerate(two_waves(domains, step))))


def many_waves(count):
    samples = {k: clustered(table(2000, seed=k)) for k in range(count)}
    return lambda: sd.waves(samples, on="psu").mean("y", by="wave").to_dict()


def union(domains):
    return sd.union([observed(domains, seed) for seed in (1, 2)], overlap="all")


def link(domains, homes_each=1):
    rows = 4 * EACH * domains
    persons = sd.SRSWOR(fraction=0.25).draw({"person": np.arange(rows)}, rng=1)
    links = {"person": np.arange(rows), "id": np.arange(rows) // 2}
    if homes_each == 2:
        links = {
            "person": np.tile(links["person"], 2),
            "id": np.append(links["id"], (links["id"] + 1) % (rows // 2)),
        }
    homes = table(rows // 2, domains)
    return lambda: means(persons.link(links, homes, source="person", target="id"))()


def estimated_totals(domains):
    sample, other = observed(domains), observed(domains, 2)
    return lambda: means(sample.calibrate(["x", "y"], to=other), "w")()


def skewed(domains):
    sample = calibrated(clustered(table(1000 * domains, domains)))
    return lambda: sample.using(interval="skewed").mean("y", by="d").to_dict()


@attrs.frozen
class Cut(sd.Step):
    """A step with its own scores."""

    def reweigh(self, rows):
        return np.minimum(rows.weights, 40 / rows.values("y"))

    def scores(self, rows, z):
        return z * self.reweigh(rows) / rows.weights


def fay(rows):
    sample = sd.Poisson(rows, size="x").draw(table(10 * rows), rng=1)
    return lambda: sample.replicate_weights("fay", 80, rng=1)


CASES = {
    "printed crosstab, rows": (printed_crosstab, 30_000),
    "crosstab tests": (lambda k: crosstab_tests(observed(k)), 120),
    "crosstab tests, calibrated": (lambda k: crosstab_tests(calibrated(observed(k))), 120),
    "crosstab tests, waves": (lambda k: crosstab_tests(panel(k)), 120),
    "wald tests": (lambda k: wald_tests(observed(k)), 300),
    "wald tests, replicates": (lambda k: wald_tests(replicated(table(EACH * k, k), 20)), 300),
    "wald tests, pooled": (lambda k: wald_tests(pooled(k), "m"), 300),
    "wald tests, union": (lambda k: wald_tests(union(k)), 300),
    "adjust": (lambda k: after(observed(k), sd.Adjust("answered", by="c")), 300),
    "adjust, then calibrate": (lambda k: means(calibrated(adjusted(observed(k)))), 300),
    "calibrate, then adjust": (lambda k: means(adjusted(calibrated(observed(k)))), 300),
    "counts of the cells": (counts_of_cells, 300),
    "many cells and a total": (cells_and_a_total, 300),
    "split, groups": (split, 40),
    "factor, levels": (factor, 49),
    "logistic on replicates, rows": (logistic, 30_000),
    "raking on replicates, rows": (raking, 30_000),
    "interval, replicates": (many_replicates, 2_000),
    "change": (change, 300),
    "change, calibrated": (lambda k: change(k, calibrated), 300),
    "two tables of one sample": (two_tables, 300),
    "over one estimate": (lambda k: over_one(observed(k)), 300),
    "over one estimate, calibrated": (lambda k: over_one(calibrated(observed(k))), 300),
    "waves": (lambda k: means(panel(k)), 300),
    "waves, calibrated": (lambda k: means(panel(k, calibrated)), 300),
    "waves, adjusted": (lambda k: means(panel(k, adjusted)), 300),
    "waves, imputed": (lambda k: means(panel(k, imputed), "gaps"), 300),
    "many waves": (many_waves, 6),
    "union": (lambda k: means(union(k)), 300),
    "link": (link, 300),
    "link, two targets each": (lambda k: link(k, 2), 300),
    "estimated totals": (estimated_totals, 300),
    "impute": (lambda k: after(observed(k), sd.Impute("gaps", by="c"), "gaps"), 300),
    "impute in the domains": (lambda k: after(observed(k), sd.Impute("gaps", by="d"), "gaps"), 300),
    "impute, calibrated": (lambda k: means(imputed(calibrated(observed(k))), "gaps"), 300),
    "multiple": (lambda k: means(pooled(k), "m"), 300),
    "skewed interval": (skewed, 100),
    "own scores": (lambda k: after(observed(k), Cut()), 300),
    "fay on poisson, rows": (fay, 1_000),
}


def seconds(case, size):
    """The least time of a few first calls, or of one if it is slow."""
    times = []
    while len(times) < 3 and sum(times) < 1:
        call, start = case(size), time.process_time()
        call()
        times.append(time.process_time() - start)
    return min(times)


def measure(name):
    """Print one case's figures. The result is whether it grew too fast."""
    resource.setrlimit(resource.RLIMIT_AS, (4 * 2**30,) * 2)
    warnings.simplefilter("ignore", sd.DesignWarning)
    case, size = CASES[name]
    small, start = seconds(case, size), time.process_time()
    print(f"{name:30} {size:>6,}: {small:6.3f} s, then", end=" ", flush=True)
    try:
        large = seconds(case, 10 * size)
    except sd.DesignError as error:
        print(f"refused in {time.process_time() - start:.1f} s: {str(error)[:70]}")
        return time.process_time() - start > 5
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    print(f"{large:6.3f} s ({large / small:.1f}x), {peak:,.0f} MB")
    return large / small > LIMIT


if __name__ == "__main__":
    if len(sys.argv) == 2:
        sys.exit(measure(sys.argv[1]))
    runs = [
        subprocess.run([sys.executable, __file__, n], check=False) for n in sys.argv[1:] or CASES
    ]
    sys.exit(any(run.returncode for run in runs))
