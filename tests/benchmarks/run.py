"""Times us and our peers on the same data, and checks that the answers agree.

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

sys.path.insert(0, str(Path(__file__).parent.parent))
from support import DATA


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


def exported(estimates):
    rows = estimates.to_polars().select("domain", "value", "se", "ci_low", "ci_high").rows()
    return [row[1:] for row in sorted(rows, key=lambda row: str((str(row[0]),)))]


def estimation():
    table = work.with_domains(work.two_stage(10**6), 50)
    for kind, rows in (
        ("polars", table),
        ("text labels", work.with_text_labels(table)),
        ("pandas", table),
    ):
        estimate_from(kind, rows)


def estimate_from(kind, table):
    table = table.with_columns(group=np.random.default_rng(5).integers(20, size=len(table)))
    counts = {group: 1.2e6 + 1e3 * group for group in range(20)}
    theirs, state = work.for_svy(table), {}
    if kind == "pandas":
        table, theirs = table.to_pandas(), theirs.to_pandas()

    def start_svy():
        return peers.svy_sample(pl.from_pandas(theirs) if kind == "pandas" else theirs)

    def fresh():
        """New samples for each timing, with one total made, so that no call is a repeat."""
        state["ours"] = work.TWO_STAGE.observe(table)
        state["ours"].total("y").ci()

    def fresh_svy():
        state["svy"] = start_svy()
        state["estimation"] = state["svy"].estimation
        state["estimation"].total("y")

    def svy_poststratified():
        weighted = state["svy"].weighting.poststratify(counts, cells="group")
        return weighted.estimation.mean("y", by="domain")

    # Each has its target, and how closely the figures must agree.
    cases = {
        "observe, one total": (
            lambda: interval(work.TWO_STAGE.observe(table).total("y")),
            lambda: start_svy().estimation.total("y"),
            (10, 1e-8),
        ),
        "further total": (
            lambda: interval(state["ours"].total("z")),
            lambda: state["estimation"].total("z"),
            (25, 1e-8),
        ),
        "50 means": (
            lambda: exported(state["ours"].mean("y", by="domain")),
            lambda: state["estimation"].mean("y", by="domain"),
            (50, 1e-6),
        ),
        "median": (
            lambda: interval(state["ours"].median("z")),
            lambda: state["estimation"].median("z"),
            (5, 0.02),  # it interpolates differently
        ),
        "post-stratify, 50 means": (
            lambda: exported(state["ours"].poststratify("group", counts).mean("y", by="domain")),
            svy_poststratified,
            (20, 0.02),
        ),
    }
    for name, (ours, peer, (target, agreement)) in cases.items():
        (a, found), (b, expected) = timed(ours, 7, fresh), timed(peer, 3, fresh_svy)
        np.testing.assert_allclose(found, peers.svy_figures(expected), rtol=agreement)
        fresh()
        report(
            f"{name}, {kind}", a, b, faster=target if kind == "polars" else None, memory=peak(ours)
        )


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


def drawing():
    frame = work.frame()
    cases = {
        "SRSWOR": (
            sd.SRSWOR(50, strata="stratum"),
            lambda: svy.Sample(frame).sampling.srs(50, by="stratum", rstate=1),
        ),
        "PPSWR": (
            sd.PPSWR(50, strata="stratum", size="size"),
            lambda: svy.Sample(frame, svy.Design(mos="size")).sampling.pps_wr(
                50, by="stratum", rstate=1
            ),
        ),
    }
    for name, (design, peer) in cases.items():

        def ours(design=design):
            return design.draw(frame, rng=1)

        (a, found), (b, theirs) = timed(ours), timed(peer, 3)
        sums = found.weights.sum(), theirs.data[theirs.design.wgt].sum()
        np.testing.assert_allclose(sums, 10**6, rtol=0.02)
        report(f"stratified {name} draw", a, b, faster=2, memory=peak(ours))


def simulation():
    if not (DATA / "apipop.csv").exists():
        print("simulate: skipped, as apipop.csv is absent (see docs/contributing.md)")
        return
    frame = pl.read_csv(DATA / "apipop.csv").select("stype", "api00")
    design = sd.SRSWOR(50, strata="stype")

    def ours():
        study = design.simulate(frame, "api00", 10_000, rng=1)
        assert 90 < study.acp < 100
        return study

    def loop():
        # A draw changes svy's Sample, so each needs a new one.
        draws = (
            svy.Sample(frame).sampling.srs(50, by="stype", rstate=seed) for seed in range(10_000)
        )
        return [sample.estimation.total("api00").estimates[0].est for sample in draws]

    (a, study), (b, values) = timed(ours), timed(loop, 1)
    np.testing.assert_allclose(np.mean(values), study.values.mean(), rtol=1e-3)
    np.testing.assert_allclose(np.var(values), study.variance, rtol=0.1)
    report("simulate, 10,000 replicates", a, b, faster=250, memory=peak(ours))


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
    estimation,
    files,
    bare_numpy,
    drawing,
    simulation,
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
