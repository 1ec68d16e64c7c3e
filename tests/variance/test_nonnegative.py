"""variance="nonnegative", proved by listing every sample."""

import itertools

import numpy as np
import pytest
from chains import FRAME, random_chain
from sampling_designs_midzuno import Midzuno
from support import LONELY, assert_unbiased, close, nested_frame, over_all_samples, quietly, warned
from test_unbiasedness import CLOSED, EXACT, FOLLOW_UP, HEADLINE, OPEN, PAIRS, a, b, halves

import sampling_designs as sd

S = sd.SRSWOR
FOUR_STEP = (
    sd.RHC(3, unit="block", size=sd.Sum("population"))
    >> S(2, unit="block")
    >> sd.RHC(3, unit="village", size="population")
    >> S(2, unit="village")
)


def verdict(design, frame):
    """Holds the estimator to its label, and returns the label."""
    p, values, variances = over_all_samples(design, frame, variance="nonnegative")
    true = p @ (values - np.sum(frame["y"])) ** 2
    assert variances.min() >= -1e-12 * true
    with quietly():
        totals = [design.draw(frame, rng=k).total("y", variance="nonnegative") for k in range(3)]
    (kind,) = {total.kind for total in totals}
    for total in totals:  # one sample alone gets what it gets in the batch
        assert abs(variances - total.variance).min() <= 1e-9 * true
    if kind == "unbiased":
        assert p @ variances == close(true)
    else:
        assert p @ variances >= true * (1 - 1e-10)
    return kind


@pytest.mark.parametrize("name", HEADLINE)
def test_headline_designs(name):
    assert verdict(*HEADLINE[name]) == "unbiased"


@pytest.mark.slow
@pytest.mark.parametrize(("first", "second"), PAIRS)
def test_nested_pairs(first, second):
    design = EXACT[first](2, "a") >> EXACT[second](2, "b")
    assert verdict(design, nested_frame(3, 3)) == "unbiased"


@pytest.mark.slow
@pytest.mark.parametrize(("first", "second"), PAIRS)
def test_subsampled_pairs(first, second):
    design = EXACT[first](3, "a") >> EXACT[second](2, "a")
    assert verdict(design, nested_frame(5)) == "unbiased"


@pytest.mark.slow
@pytest.mark.parametrize(("first", "second"), PAIRS)
def test_a_stage_inside_a_subsampled_pair(first, second):
    tier = EXACT[first](3, "a") >> EXACT[second](2, "a")
    kind = verdict(tier >> S(2, **b), nested_frame(4, 3))
    assert kind == "unbiased" or (tier.stages[1].replace and first != "Census")


@pytest.mark.slow
@pytest.mark.parametrize(("first", "second"), PAIRS)
def test_pooled_pairs_never_understate(first, second):
    verdict(EXACT[first](2, "a") >> EXACT[second](2, "b", pooled=True), nested_frame(3, 2))


@pytest.mark.parametrize("first", EXACT)
def test_follow_up_after_every_stage(first):
    assert verdict(EXACT[first](4, "a") >> FOLLOW_UP, nested_frame(6)) == "unbiased"


@pytest.mark.slow
@pytest.mark.parametrize("name", [*CLOSED, *OPEN])
def test_other_compositions_keep_to_their_label(name):
    design, counts = (CLOSED | OPEN)[name]
    verdict(design, halves(*counts))


@pytest.mark.parametrize(
    "name", ["subsample across strata", "three phases", "follow-up in two stages", "stratified"]
)
def test_which_are_exact(name):
    design, counts = CLOSED[name]
    assert verdict(design, halves(*counts)) == "unbiased"


def test_clusters_lost_after_the_second_stage():
    assert verdict(S(3, **a) >> S(2, **b) >> S(2, **a), nested_frame(4, 3)) == "unbiased"


def test_a_pooled_stage_is_labelled():
    sample = (S(3, **a) >> S(4, pooled=True)).draw(nested_frame(4, 3), rng=1)
    total = sample.total("y", variance="nonnegative")
    assert total.kind == "approximate"
    assert "may err upwards" in " ".join(total.notes)


def test_one_stage_is_its_usual_estimator():
    for stage in (S(3), sd.RHC(2, size="a_size"), Midzuno(2, size="a_size"), sd.SRSWR(3)):
        usual = over_all_samples(stage, nested_frame(5))[2]
        found = over_all_samples(stage, nested_frame(5), variance="nonnegative")[2]
        assert found == close(usual)


def test_a_plugin_whose_own_estimator_goes_negative_is_raised():
    stage = sd.Sampford(inclusion="pi", joint=[[0.5, 0.4], [0.4, 0.5]])
    total = stage.observe({"pi": [0.5, 0.5], "y": [1, 3]}).total("y", variance="nonnegative")
    assert total.variance >= 0
    assert total.kind == "approximate"


@pytest.mark.parametrize("seed", range(25))
def test_random_chains_are_squares_in_every_domain(seed):
    rng = np.random.default_rng(seed)
    with quietly():
        sample = random_chain(rng).draw(FRAME, rng=rng).using(variance="nonnegative")
        if not len(sample):
            return
        y = rng.normal(size=len(sample))
        table = sample.total(y, by="domain")
        for label, estimate in table.items():
            alone = sample.total(y * (sample["domain"] == label)).variance
            assert not estimate.variance < 0
            assert np.isnan(alone) or estimate.variance == close(alone, 1e-8)
        if np.isfinite(table.covariance).all():
            assert np.linalg.eigvalsh(table.covariance).min() >= -1e-9 * table.covariance.max()


def test_calibration_uses_it_on_the_residuals():
    frame = sd.example_frame()
    sample = FOUR_STEP.draw(frame, rng=1)
    x, y, w = sample["households"], sample["area"], sample.weights
    calibrated = sample.calibrate({"households": np.sum(frame["households"])})
    residuals = (y - x * ((w * x) @ y) / ((w * x) @ x)) * calibrated.weights / w
    expected = sample.total(residuals, variance="nonnegative").variance
    assert calibrated.total("area", variance="nonnegative").variance == close(expected, 1e-8)


def test_every_simulated_draw_has_a_variance():
    frame = sd.example_frame()
    study = FOUR_STEP.simulate(frame, "area", 4000, rng=1, variance="nonnegative")
    error = study.variances.std() / 4000**0.5
    assert study.variances.min() > 0
    assert abs(study.variances.mean() - FOUR_STEP.moments(frame, "area").variance) < 4 * error


def test_a_negative_default_gives_the_other_standard_error():
    with quietly():
        samples = (FOUR_STEP.draw(sd.example_frame(), rng=k) for k in itertools.count())
        sample = next(s for s in samples if s.total("area").variance < 0)
    se = sample.total("area", variance="nonnegative").se
    with warned(f"With variance='nonnegative' it is {se:,.0f}"):
        total = sample.total("area")
    assert f"{se:,.0f}" in str(total).split("non-negative SE")[1].splitlines()[0]
    with warned("negative"):
        assert "non-negative SE" in str(sample.total(["area", "households"]))


@pytest.mark.parametrize("rule", ["certainty", "average", "center", "collapse"])
def test_lonely_rules_apply_as_to_the_default(rule):
    sample = S(strata="h", population="N", lonely=rule).observe(LONELY)
    assert sample.total("y", variance="nonnegative").variance == close(sample.total("y").variance)


@pytest.mark.parametrize("first", ["SRSWOR", "PPSWR", "RHC", "Sampford"])
def test_samples_in_which_only_a_certain_unit_comes(first):
    frame = {"a": [0, 1, 2, 3], "a_size": [1.0, 1, 1, 1], "s": [1, 1, 1, 9], "y": [1, 5, 4, 20]}
    design = EXACT[first](3, "a") >> sd.Poisson(2, size="s", **a)
    mean = sum(
        p * s.total("y", variance="nonnegative").variance for p, s in design.enumerate(frame)
    )
    assert mean == close(assert_unbiased(design, frame))


def test_below_a_lonely_unit_taken_as_certain_later_stages_count_in_full():
    design = S(unit="p", population=10, lonely="certainty") >> S(population=4)
    total = design.observe({"p": [1, 1], "y": [1, 5]}).total("y", variance="nonnegative")
    assert total.variance == close(10**2 * 4**2 * (1 - 2 / 4) * 8 / 2)
