"""Files, depth, scale, the import and R survey. `family.py` has the comparison with svy.

python -m pip install ".[test]" svy && python tests/benchmarks/run.py [section ...]
"""

import os
import platform
import subprocess
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
import peers
import polars as pl
import svy
import workloads as work

import sampling_designs as sd


def timed(call, repeats=5, before=lambda: None):
    """The best time of several, and the last result."""
    best = float("inf")
    for _ in range(repeats):
        before()
        start = time.perf_counter()
        result = call()
        best = min(best, time.perf_counter() - start)
    return best, result


def peak(call):
    """The most bytes that Python and NumPy allocate during a call."""
    tracemalloc.start()
    call()
    most = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return most


def report(name, ours, other, peer="svy", faster=None, within=None, memory=None):
    ratio = ours / other if within else other / ours
    goal = f"target {within or faster}x " if within or faster else ""
    goal += (
        "" if not goal else "met" if (ratio <= within if within else ratio >= faster) else "MISSED"
    )
    held = "" if memory is None else f"  peak {memory / 1e6:.0f} MB"
    print(
        f"{name:<38}{ours * 1e3:9.1f} ms  {peer} {other * 1e3:9.1f} ms  "
        f"{ratio:7.1f}x {'as long' if within else 'faster'}  {goal}{held}"
    )


def interval(estimate):
    """As `peers.svy_figures` gives them."""
    return [(estimate.value, estimate.se, *estimate.ci())]


def files():
    sample = work.TWO_STAGE.observe(work.with_domains(work.two_stage(10**6), 50))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "sample.json"
        (a, _), (b, loaded) = timed(lambda: sample.save(path), 3), timed(lambda: sd.load(path), 3)
        assert loaded.total("y").variance == sample.total("y").variance
        print(f"save {a:.2f} s, load {b:.2f} s (target 2 s); {path.stat().st_size / 1e6:.0f} MB")


def bare(table, weights):
    """The variance of the total of y by two passes of bincount, for this design alone."""
    psu, y, psus = table["psu"].to_numpy(), table["y"].to_numpy(), len(table) // 20
    stratum, n = np.arange(psus) % 100, psus // 100
    f2 = 20 / np.bincount(psu, table["M"].to_numpy() / 20)

    def variance():
        u = weights * y
        totals = np.bincount(psu, u)
        within = np.bincount(psu, (u - (totals / 20)[psu]) ** 2)
        between = (totals - (np.bincount(stratum, totals) / n)[stratum]) ** 2
        return 0.75 * n / (n - 1) * between.sum() + 0.25 * 20 / 19 * (1 - f2) @ within

    return variance


def bare_numpy():
    table = work.two_stage(10**6)
    sample = work.TWO_STAGE.observe(table.with_columns(z="y"))
    sample.total("z")
    a, found = timed(lambda: sample.total("y"), 15)
    b, expected = timed(bare(table, sample.weights), 15)
    np.testing.assert_allclose(found.variance, expected)
    report("further total", a, b, "bare NumPy")


def depth():
    table = work.with_domains(work.two_stage(10**6), 50)

    def both(design, table):
        sample = design.observe(table)
        sample.total("y").ci()
        first = timed(lambda: design.observe(table).total("y").ci())[0]
        return first, timed(lambda: sample.total("z").ci(), 15)[0]

    base = both(work.TWO_STAGE, table)
    for name, design, rows, target in (
        ("four steps", work.FOUR_STEP, work.four_step(table), 3),
        ("eight steps", work.EIGHT_STEP, work.eight_step(), 6),
    ):
        for what, ours, other in zip(
            ("observe, one total", "further total"), both(design, rows), base, strict=True
        ):
            report(f"{name}: {what}", ours, other, "two stages", within=target)


def scale():
    found = []
    for rows in (10**6, 5 * 10**6, 10**7):
        table = work.two_stage(rows)

        def ours(table=table):
            return work.TWO_STAGE.observe(table).total("y").ci()

        floor = timed(bare(table, np.ones(rows)))[0]
        found.append((timed(ours)[0], peak(ours), floor))
    (small, small_peak, small_floor), (half, _, _), (large, large_peak, large_floor) = found
    size = table.estimated_size()
    report("10,000,000 rows", large, small, "1,000,000 rows", within=13, memory=large_peak)
    print(
        f"  memory: {large_peak / small_peak:.1f}x that at 1,000,000 (target 13x), "
        f"{large_peak / size:.1f}x the input (target 4x)"
    )
    print(
        f"  time: {large / half:.1f}x that at 5,000,000; bare NumPy takes "
        f"{large_floor / small_floor:.1f}x its own at 1,000,000"
    )
    sample = work.TWO_STAGE.observe(work.with_domains(work.two_stage(10**6), 5000))
    sample.total("y")
    most = peak(lambda: sample.mean("y", by="domain").to_polars())
    print(f"5,000 domain means: peak {most / 1e6:.0f} MB; rows by domains would be 40,000 MB")


def importing():
    # With cached bytecode, as after any installation.
    env = os.environ | {"PYTHONDONTWRITEBYTECODE": ""}

    def seconds(module):
        code = (
            f"import time; t = time.perf_counter(); import {module}; print(time.perf_counter() - t)"
        )
        return float(subprocess.check_output([sys.executable, "-c", code], env=env))

    ours, numpy = np.min(
        [(seconds("sampling_designs"), seconds("numpy")) for _ in range(15)], axis=0
    )
    report("import", ours, numpy, "numpy", within=2)


def against_r():
    table = work.two_stage(10_000, strata=10)
    code = """
d <- read.csv(commandArgs(TRUE)[1]); d$ssu <- seq_len(nrow(d))
t <- system.time(e <- svytotal(~y, svydesign(~psu + ssu, strata = ~stratum, fpc = ~N + M,
                                             data = d)))
cat(format(c(t[["elapsed"]], coef(e), SE(e)), digits = 15))
"""
    with tempfile.TemporaryDirectory() as folder:
        table.write_csv(Path(folder) / "rows.csv")
        theirs = peers.r_survey(code, Path(folder) / "rows.csv")
    if theirs is None:
        print("R survey: skipped, as it is not installed")
        return
    ours, found = timed(lambda: interval(work.TWO_STAGE.observe(table).total("y")))
    np.testing.assert_allclose(found[0][:2], theirs[1:], rtol=1e-9)
    report("observe, one total, 10,000 rows", ours, theirs[0], "R survey")


def replicates():
    """Not a timing: our replicate weights, read by the peers, against our standard error."""
    design = (
        sd.RHC(8, unit="block", size=sd.Sum("population"))
        >> sd.SRSWOR(6, unit="block")
        >> sd.RHC(8, unit="village", size="population")
        >> sd.SRSWOR(5, unit="village")
    )
    sample = design.draw(sd.example_frame(), rng=1)
    weights = sample.replicate_weights()
    code = """
d <- read.csv(commandArgs(TRUE)[1])
r <- svrepdesign(data = d, weights = ~weight, repweights = "^rep_[0-9]+$", type = "other",
                 scale = d$replicate_scale[1], rscales = 1, mse = TRUE, combined.weights = TRUE)
cat(format(SE(svytotal(~area, r)), digits = 15))
"""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "weights.csv"
        weights.to_polars().write_csv(path)
        in_r, table = peers.r_survey(code, path), pl.read_csv(path)
    count = len(weights.names)
    columns = svy.BootstrapWgts(prefix="rep_", n_reps=count, scale=weights.scale)
    other = svy.Sample(table, svy.Design(wgt="weight", rep_wgts=columns))
    in_svy = other.estimation.total("area", method="replication", variance_center="estimate")
    found = [sample.total("area").se, in_svy.estimates[0].se, *(in_r or [])]
    np.testing.assert_allclose(found, found[0], rtol=1e-9)
    print(
        f"{count} replicate weights; SE from us, svy and R survey:", *(f"{se:.9f}" for se in found)
    )


SECTIONS = [
    files,
    bare_numpy,
    depth,
    scale,
    importing,
    against_r,
    replicates,
]

if __name__ == "__main__":
    print(
        f"{platform.machine()}, {os.cpu_count()} cores; Python {platform.python_version()}, "
        f"NumPy {np.__version__}, polars {pl.__version__}, svy {svy.__version__}"
    )
    for section in SECTIONS:
        if section.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            section()
