"""What drawing, enumeration, plans, simulation, exports and files must agree on."""

import tempfile
from itertools import count
from pathlib import Path

import numpy as np
from scenario_case import Disagreement, agreement, claims_unbiased, require, unless_refused
from scenario_designs import STAGES, branched, rebuilt
from scenario_frames import STRATA
from support import over_all_samples

import sampling_designs as sd

MOST_ONE_BY_ONE = 80  # enumerated samples to estimate from singly
SURPRISE = 22  # a frequency fails if its chance is below exp(-22)


@agreement
def refusal_ignores_the_seed(case):
    refused = {sample is None for sample in case.draws}
    if refused == {False} and (case.study is None or (case.small and case.every is None)):
        refused |= {unless_refused(case.draw, seed) is None for seed in range(20)}
    require(len(refused) == 1, "only some seeds are refused")
    return True


def _require_unbiased(case, what, truth, p, values, variances):
    require(not np.isnan(variances).any(), f"{what}: other samples have no variance")
    mean, true = p @ variances, p @ (values - truth) ** 2
    if case.same(p @ values, truth) and case.same(mean, true, 2):
        return
    some = case.rng("kinds").permutation(len(p))[:MOST_ONE_BY_ONE]
    if any(case.samples[int(k)][1].total("y").kind != "unbiased" for k in some):
        what += ", where other samples are approximate"
    require(case.same(p @ values, truth), f"{what}: the total is biased", p @ values, truth)
    require(case.same(mean, true, 2), f"{what}: the variance is biased", mean, true)


@agreement
def unbiased_total(case):
    if case.every is None:
        return False
    require(np.isclose(case.every[0].sum(), 1, 1e-9), "the probabilities do not add up to 1")
    known = np.flatnonzero(np.isfinite(case.every[2]))
    claimed = any(map(claims_unbiased, case.totals))
    if not claimed and 0 < len(known) < len(case.every[2]):
        claimed = claims_unbiased(case.samples[int(case.rng("total").choice(known))][1].total("y"))
    if claimed:
        _require_unbiased(case, "overall", case.truth, *case.every)
    return claimed


def _unbiased_in_domain(case, what, member, where, estimate):
    """`estimate(sample)` is the domain's total, or None."""
    if case.every is None:
        return False
    if not any(e is not None and claims_unbiased(e) for e in map(estimate, case.witnesses)):
        return False
    y = case.frame["y"] * member
    p, values, variances = over_all_samples(case.design, case.frame | {"y": y})
    true = p @ (values - y.sum()) ** 2
    ruled = any(stage.lonely for stage in case.design.stages)
    # The batch knows no domain, so it also counts lonely cells that lie outside this one.
    doubtful = np.flatnonzero(np.isnan(variances))
    if ruled and not case.same(p @ variances, true, 2):
        doubtful = np.arange(len(p))
    complete = len(doubtful) <= MOST_ONE_BY_ONE
    variances = variances.copy()
    for k in case.rng("domain").permutation(doubtful)[: MOST_ONE_BY_ONE if complete else 10]:
        variances[k] = case.samples[int(k)][1].total("y", where=where).variance
        require(not np.isnan(variances[k]), f"{what}: other samples have no variance")
    if complete:
        _require_unbiased(case, what, y.sum(), p, values, variances)
    return complete


@agreement
def unbiased_in_a_domain(case):
    return _unbiased_in_domain(
        case, "where=d", case.frame["d"], "d", lambda s: s.total("y", where="d")
    )


@agreement
def unbiased_in_a_design_domain(case):
    choose, text = case.chooser("design domain"), repr(case.design)
    columns = [name for name in (*STRATA, "a", "b") if repr(name) in text]
    if not columns:
        return False
    column, by = choose.pick(columns), choose.chance(0.5)
    label = int(choose.pick(case.frame[column]))
    where = {column: label}

    def estimate(sample):
        if not by:
            return sample.total("y", where=where)
        return sample.total("y", by=column)[label] if label in sample[column] else None

    what = "by=design column" if by else "where=design column"
    return _unbiased_in_domain(case, what, case.frame[column] == label, where, estimate)


@agreement
def draws_are_enumerated(case):
    if case.every is None:
        return False
    case.require_enumerated(
        "draw", [t.value for t in case.totals], [t.variance for t in case.totals]
    )
    return True


@agreement
def simulation_follows_the_enumeration(case):
    if case.every is None or case.study is None:
        return False
    values = case.study.values
    likeliest = case.every[0][case.same(case.every[1], values[0])].sum()
    stuck = case.same(values, values[0]).all() and likeliest < 0.85
    require(not stuck, "simulate has no variance", case.variance)
    case.require_enumerated("simulate", values, case.study.variances)
    require(case.surprise(values) < SURPRISE, "frequencies from simulate do not fit")
    return True


@agreement
def permanent_numbers_follow_the_enumeration(case):
    if not case.has_prn or case.every is None:
        return False
    stages = case.design.stages
    reused = sum(bool(getattr(s, "prn", None)) or s.replace for s in stages) > 1
    if not reused and case.rng("prn").random() < 0.8:  # single draws are slow
        return False
    for seeds, limit in ((range(40), 4), (range(40, 400), SURPRISE)):  # more, only if in doubt
        values = [s.weights @ s["y"] for s in map(case.draw, seeds)]
        case.require_enumerated("prn", values)
        if case.surprise(values) < limit:
            return True
    raise Disagreement("frequencies from prn do not fit", f"mean {np.mean(values)}")


@agreement
def simulation_notes_an_approximation(case):
    if case.study is None or not any(total.kind == "approximate" for total in case.totals):
        return False

    def noted(study):
        return any("no interval" not in n and "random numbers" not in n for n in study.notes)

    # A short study may miss the rare sample that needs an approximation.
    ok = noted(case.study) or noted(case.design.simulate(case.frame, "y", 5000, case.seed))
    require(ok, "simulate hides an approximation", *case.totals[0].notes)
    return True


@agreement
def moments_are_the_enumerated_ones(case):
    if case.every is None:
        return False
    moments, mean = (
        case.design.moments(case.frame, "y", replicates=1000),
        case.every[0] @ case.every[1],
    )
    if not moments.exact:
        slack = 6 * moments.error + 0.02 * case.variance + 1e-9 * case.truth**2
        require(
            abs(moments.variance - case.variance) <= slack,
            "wrong simulated variance",
            moments.variance,
            moments.error,
            case.variance,
        )
        return True
    require(case.same(moments.expectation, mean), "wrong expectation", moments.expectation, mean)
    require(
        case.same(moments.variance, case.variance, 2),
        "wrong variance",
        moments.variance,
        case.variance,
    )
    return True


@agreement
def expected_hits_are_the_enumerated_ones(case):
    if case.every is None:
        return False
    stated = case.design.expected_hits(case.frame)
    p, ids = case.every[0], case.frame["id"]
    if len(p) > 5 * MOST_ONE_BY_ONE:
        return False
    hits = sum(p * np.bincount(s["id"], minlength=len(ids)) for p, s in case.samples)[ids]
    require(np.allclose(stated, hits, 1e-8, 1e-10), "other hits", stated, hits)
    return True


@agreement
def plan_gives_the_variance(case):
    sizes = [stage.n for stage in case.design.stages if not isinstance(stage, sd.Census)]
    if case.every is None or not sizes or not all(isinstance(n, int) for n in sizes):
        return False
    plan = case.design.plan(case.frame, "y")
    if any("approximat" in note for note in plan.notes):
        return False
    planned = plan.variance(*sizes)
    require(case.same(planned, case.variance, 2), "wrong variance", planned, case.variance)
    return True


@agreement
def optimum_meets_its_target(case):
    plan, cv = case.design.plan(case.frame, "y"), case.rng("cv").uniform(0.1, 0.5)
    count = sum(not isinstance(stage, sd.Census) for stage in case.design.stages)
    best = plan.optimize(sd.Cost((9, 4, 2, *[1] * count)[:count]), cv=cv)
    moments = best.design.moments(case.frame, "y", replicates=10)
    reached = np.sqrt(max(moments.variance, 0)) / case.truth if moments.exact else 0
    require(reached <= cv * (1 + 1e-9), "the target is missed", reached, cv, repr(best.design))
    return True


@agreement
def allocation_keeps_its_budget(case):
    """What the sizes for a target cost buys that target again, and each CV is the design's own."""
    met = case.design.allocate(case.frame, {"y": case.rng("cv").uniform(0.1, 0.5)})
    bought = case.design.allocate(case.frame, {"y": 1}, budget=met.cost)
    require(bought.cost <= met.cost, "the budget is overspent", bought.cost, met.cost)
    true = bought.design.moments(case.frame, "y", replicates=10).variance
    stated = (bought.cv["y"] * case.truth) ** 2
    require(case.same(stated, true, 2), "wrong CV", stated, true, repr(bought.design))
    if not any("not exactly" in note for note in bought.notes):
        worse = bought.cv["y"] > met.cv["y"] * (1 + 1e-6) + 1e-9
        require(not worse, "the budget buys less than it could", bought.cv, met.cv)
    return True


def reading_design(design):
    numbers, units = count(1), [stage.unit for stage in design.stages]

    def reader(stage):
        kind, prefix = type(stage), f"stage{next(numbers)}_"
        exported = STAGES[sd.Chromy if getattr(stage, "repeat", False) else kind][2]
        keywords = {name: prefix + name for name in exported.split()}
        kept = ("repeat", "balance", "coordinates", "certainty")
        keywords |= {name: getattr(stage, name) for name in kept if getattr(stage, name, None)}
        if isinstance(stage.certainty, int):
            keywords["size"] = stage.size
        keywords |= {"unit": stage.unit, "strata": stage.strata, "pooled": stage.pooled}
        if stage.lonely:
            keywords["lonely"] = stage.lonely
        if stage.follows:  # the export lacks those not followed up, so it is read as a subsample
            kind = sd.SRSWOR
            level = stage.responded.removeprefix("responded_")
            keywords["unit"] = level if level != "id" or "id" in units else None
            keywords["strata"] = tuple(dict.fromkeys((*stage.strata, stage.responded)))
        return kind(**keywords)

    return rebuilt(design, reader)


@agreement
def export_then_observe(case):
    if any(STAGES[type(stage)][2] is None for stage in case.design.stages):
        return False
    drawn = case.totals[0]
    read = reading_design(case.design).observe(case.export).total("y")
    require(case.same(read.value, drawn.value), "another total", read.value, drawn.value)
    if claims_unbiased(read) and claims_unbiased(drawn):
        require(
            case.same(read.variance, drawn.variance, 2),
            "another variance",
            read.variance,
            drawn.variance,
        )
    return True


@agreement
def save_then_load(case):
    if any(type(stage).__name__ not in sd.registry for stage in case.design.stages):
        return False  # a plugin that is not installed cannot be loaded
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "sample.json")
        case.sample.save(path)
        loaded = unless_refused(sd.load, path)
    require(loaded is not None, "what was saved does not load")
    before, after = case.totals[0], loaded.total("y")
    require(np.array_equal(loaded.weights, case.sample.weights), "other weights")
    require(case.same(after.value, before.value), "another total", after.value, before.value)
    require(
        case.same(after.variance, before.variance, 2),
        "another variance",
        after.variance,
        before.variance,
    )
    require(after.kind == before.kind, "another kind", after.kind, before.kind)
    require(after.notes == before.notes, "other notes", *set(after.notes) ^ set(before.notes))
    require(loaded.notes == case.sample.notes, "other notes on the sample")
    return True


@agreement
def replicate_weights_give_the_variance(case):
    replicates, total = case.sample.replicate_weights(), case.totals[0]
    if replicates.exact:
        variance = (
            replicates.scale * ((case.sample["y"] @ replicates.weights - total.value) ** 2).sum()
        )
        require(
            case.same(variance, total.variance, 2), "another variance", variance, total.variance
        )
    return replicates.exact


@agreement
def losses_are_a_subsample(case):
    choose, sample = case.chooser("losses"), case.sample
    if not (case.units and sample.weights.all()):
        return False  # a row of weight zero can be subsampled, but cannot be lost
    cells = {"unit": choose.pick(case.units), "pooled": choose.chance(0.6)}
    if cells["unit"] is None and len(case.design.stages) > 1 and branched(case.design):
        return False  # lost would take its own default, which may be another branch's unit
    draws = [case.export[name] for name in case.export if name.endswith("_draw")]
    if any(
        len(set(zip(sample[unit], *draws, strict=True))) > len(set(sample[unit]))
        for unit in {stage.unit or "id" for stage in case.design.stages if stage.replace}
    ):
        return False  # a subsample is of hits, but it is the unit that is lost, with all its hits
    cut = sample.subsample(sd.SRSWOR(choose.pick([1, 2, 2, 2]), **cells), rng=choose.seed())
    if len(cut) == len(sample):
        return False
    key = ["id", *(name for name in case.export if name.endswith("_draw"))]
    ours, theirs = (
        list(zip(*(e[name] for name in key), strict=True)) for e in (case.export, cut.to_dict())
    )
    left = sample.lost(np.array([row not in theirs for row in ours]), **cells)
    got, expected = left.total("y"), cut.total("y")
    require(case.same(got.value, expected.value), "another total", got.value, expected.value, cells)
    require(
        case.same(got.variance, expected.variance, 2),
        "another variance",
        got.variance,
        expected.variance,
        cells,
    )
    if claims_unbiased(got):
        claims = [note for note in got.notes if "exactly unbiased" in note]
        require(all("random" in note for note in claims), "the claim omits random loss", *claims)
    return True


@agreement
def zero_weights_change_nothing(case):
    if not len(case.sample):
        return False
    choose, rng = case.chooser("zero weights"), case.rng("padding")
    design = sd.UltimateCluster(
        unit=choose.pick("ab"), strata=choose.pick([(), "h"], [3, 1]), weight="weight"
    )
    table = {name: case.export[name] for name in ("a", "b", "h", "y", "weight")}
    copies, gaps = rng.integers(len(case.sample), size=3), rng.random() < 0.5
    added = {name: [column[k] for k in copies] for name, column in table.items()}
    added |= {"weight": [0.0] * 3, "y": [None if gaps else 5.0, 1e3, 0.0]}
    padded = {name: column + added[name] for name, column in table.items()}
    before = design.observe(table).mean("y")
    after = unless_refused(lambda: design.observe(padded).mean("y"))
    require(after is not None, "rows of weight zero are refused")
    numbers = [[e.value, e.variance, e.df, *e.ci()] for e in (before, after)]
    require(np.allclose(*numbers, 1e-9, 1e-6, equal_nan=True), "another mean or interval", *numbers)
    return True
