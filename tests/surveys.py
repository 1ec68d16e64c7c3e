"""Whole surveys with random nonresponse, for the tests and the study of coverage."""

import numpy as np

import sampling_designs as sd


def population(areas=400, seed=0):
    """Households in areas in four strata. Response depends on the class g, and on x."""
    rng = np.random.default_rng(seed)
    sizes = rng.integers(12, 40, areas)
    area = np.repeat(np.arange(areas), sizes)
    rows = len(area)
    g, x = rng.integers(3, size=rows), rng.gamma(4, 2, rows)
    return {
        "h": area % 4,
        "area": area,
        "id": np.arange(rows),
        "size": (sizes * rng.lognormal(0, 0.45, areas))[area],  # out of date, so weights vary
        "g": np.array(["a", "b", "c"])[g],
        "x": x,
        "y": 20 + 6 * g + 2 * x + rng.normal(0, 2, areas)[area] + rng.normal(0, 6, rows),
        "by class": np.array([0.85, 0.7, 0.55])[g],
        "by model": 1 / (1 + np.exp(0.15 * x - 2.2)),
    }


FRAME = population()
SMALL = population(30)
COUNTS = {g: int((FRAME["g"] == g).sum()) for g in "abc"}
TOTALS = {"g": COUNTS, "x": FRAME["x"].sum()}
CLUSTERS = sd.Pareto(20, unit="area", strata="h", size="size") >> sd.SRSWOR(8, unit="id")
AREAS = sd.SRSWOR(25, unit="area", strata="h")


def responds(sample, rng, chance="by class"):
    return rng.random(len(sample)) < sample[chance]


def by_classes(sample, rng):
    return sample.adjust(responds(sample, rng), by="g")


def classes(rng):
    return by_classes(sd.SRSWOR(600).draw(FRAME, rng=rng), rng)


def large_fraction(rng):
    return by_classes(sd.SRSWOR(fraction=0.5).draw(SMALL, rng=rng), rng)


def propensity(rng):
    sample = CLUSTERS.draw(FRAME, rng=rng)
    return sample.adjust(responds(sample, rng, "by model"), model="x")


def eligibility(rng):
    sample = sd.SRSWOR(fraction=0.6).draw(SMALL, rng=rng)
    known = rng.random(len(sample)) < 0.8
    eligible = np.where(known, sample["x"] < 12, np.nan)
    return sample.adjust(known & responds(sample, rng), by="g", eligible=eligible)


def trimming(rng):
    return CLUSTERS.draw(FRAME, rng=rng).trim(high=26)


def calibration(rng):
    return CLUSTERS.draw(FRAME, rng=rng).calibrate(TOTALS)


def by_unit(rng):
    return AREAS.draw(FRAME, rng=rng).calibrate(TOTALS, unit="area")


def weight_bounds(rng):
    return CLUSTERS.draw(FRAME, rng=rng).calibrate(TOTALS, weight_bounds=(7, 32))


def three_steps(rng):
    return by_classes(CLUSTERS.draw(FRAME, rng=rng), rng).trim(high=40).calibrate(TOTALS)


def census(rng):
    return by_classes(sd.Census().draw(SMALL), rng)


def first_phase(rng):
    first = sd.SRSWOR(1200).draw(FRAME, rng=rng)
    return first.subsample(sd.SRSWOR(300), rng=rng).calibrate(["x", "g"], to=first)


def first_stage(rng):
    first = AREAS.draw(FRAME, rng=rng)
    return first.subsample(sd.SRSWOR(4), rng=rng).calibrate(["x", "g"], to=first)


def before_a_subsample(rng):
    first = by_classes(sd.SRSWOR(1200).draw(FRAME, rng=rng), rng).calibrate(TOTALS)
    return first.subsample(sd.SRSWOR(100, strata="g"), rng=rng)


def between_stages(rng):
    """Whole areas refuse in a census of areas; then households are drawn, and some refuse."""
    areas = sd.Census(unit="area").draw(FRAME)
    agreed = (rng.random(400) < 0.6)[areas["area"]]
    listed = areas.adjust(agreed, by="h", unit="area")
    return by_classes(listed.subsample(sd.SRSWOR(3), rng=rng), rng)


def areas_cut(rng):
    sample = by_classes((AREAS >> sd.SRSWOR(6)).draw(FRAME, rng=rng), rng).calibrate(TOTALS)
    return sample.subsample(sd.SRSWOR(15, unit="area", strata="h"), rng=rng)


def _truth(frame, rows=slice(None)):
    return frame["y"][rows].sum(), frame["y"][rows].mean()


_ALONE = classes, propensity, trimming, calibration, by_unit, weight_bounds
_CHAINS = three_steps, first_phase, first_stage, before_a_subsample, between_stages, areas_cut

#: Each survey, with the true total and mean of y.
SURVEYS = dict.fromkeys(_ALONE + _CHAINS, _truth(FRAME)) | {
    large_fraction: _truth(SMALL),
    census: _truth(SMALL),
    eligibility: _truth(SMALL, SMALL["x"] < 12),
}


def study(survey, draws, variances=("unbiased",), seed=1):
    """For the total and the mean: the mean variance estimate over the observed, and coverage."""
    rng, found = np.random.default_rng(seed), []
    for _ in range(draws):
        sample = survey(rng)
        estimates = [f("y", variance=v) for v in variances for f in (sample.total, sample.mean)]
        found.append([(e.value, e.variance, *e.ci()) for e in estimates])
    value, variance, low, high = np.array(found).transpose(2, 0, 1)
    truth = np.tile(SURVEYS[survey], len(variances))
    return variance.mean(0) / value.var(0, ddof=1), ((low <= truth) & (truth <= high)).mean(0)
