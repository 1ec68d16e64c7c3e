"""Samples that are related in ways that are easy to miss."""

import numpy as np
import pytest
from support import close, quietly, refused, warned

import sampling_designs as sd

RNG = np.random.default_rng(0)
FRAME = {"id": np.arange(240), "psu": np.arange(240) // 8, "h": np.arange(240) // 120}
FRAME |= {"u": RNG.random(240), "v": RNG.random(30)[FRAME["psu"]], "y": RNG.gamma(4, 5, 240)}
FRAME |= {"answers": RNG.random(240) < 0.7, "g": RNG.integers(0, 3, 240)}


def drawn(n=40, seed=1):
    return sd.SRSWOR(n, unit="id").draw(FRAME, rng=seed)


def by_numbers(u, start=0.0, unit="id"):
    return sd.SRSWOR(60, unit=unit, prn="u", start=start).draw(FRAME | {"u": u})


def test_functions_of_joined_samples_know_what_those_share():
    common = drawn()
    a, b, c = (
        sd.union([first, drawn(seed=seed)], overlap="all").estimate(np.dot, "y")
        for first, seed in ((common, 2), (common, 3), (drawn(seed=4), 5))
    )
    with refused("are related.*sd.waves"):
        a - b
    assert (a - c).variance == close(a.variance + c.variance)


def test_a_function_of_a_calibrated_sample_knows_its_controls():
    large = drawn(100, 2)
    with refused("are related"):
        drawn().calibrate(["y"], to=large).estimate(np.dot, "y") - large.total("y")


def test_saving_leaves_the_df_of_a_change_as_they_were(tmp_path):
    large = drawn(150, 3)
    a, b = (sd.union([drawn(6, seed), large], overlap="all") for seed in (1, 2))
    a.save(tmp_path / "a.json")
    changes = [b.total("y") - own.total("y") for own in (a, sd.load(tmp_path / "a.json"))]
    assert changes[1].df == close(changes[0].df) and changes[0].df <= 10


def test_two_adjustments_for_one_response_share_its_variance():
    census, r, y = sd.Census().draw(FRAME), FRAME["answers"], FRAME["y"]
    found = census.adjust("answers").total("y") - census.adjust("answers", by="g").total("y")

    def terms(classes):
        p, mean = (np.array([f(classes == k) for k in classes[r]]) for f in (rate, average))
        return np.sqrt(1 - p) * (y[r] - mean) / p

    def rate(rows):
        return r[rows].mean()

    def average(rows):
        return y[rows & r].mean()

    assert found.variance == close(((terms(0 * FRAME["g"]) - terms(FRAME["g"])) ** 2).sum())


def test_separate_responses_are_said_to_be_independent():
    a, b = (by_numbers(FRAME["u"], start).adjust("answers") for start in (0, 0.05))
    assert any("response in one sample" in note for note in (b.total("y") - a.total("y")).notes)


@pytest.mark.parametrize(
    ("numbers", "start", "unit"),
    [
        (FRAME["u"].round(5), 0.05, "id"),
        (FRAME["u"].astype("float32"), 0.05, "id"),
        ((FRAME["u"] - 0.05) % 1, 0.0, "id"),
        (np.nextafter(FRAME["u"], 1), 0.05, None),
    ],
)
def test_permanent_numbers_match_after_rounding_or_a_shift(numbers, start, unit):
    first = by_numbers(FRAME["u"], unit=unit).total("y")
    expected = by_numbers(FRAME["u"], 0.05, unit).total("y") - first
    found = by_numbers(numbers, start, unit).total("y") - first
    assert (found.value, found.se) == close((expected.value, expected.se))


def test_fresh_numbers_do_not_match():
    a, b = (by_numbers(u).total("y") for u in (FRAME["u"], np.random.default_rng(1).random(240)))
    assert (a - b).variance == close(a.variance + b.variance)


def test_a_branch_without_numbers_is_drawn_independently():
    design = sd.Stratified("h", {0: sd.SRSWOR(30, prn="u"), 1: sd.SRSWOR(60)})
    a, b = (design.draw(FRAME, rng=seed).total("y", where={"h": 1}) for seed in (1, 2))
    assert (a - b).variance == close(a.variance + b.variance)


@pytest.mark.parametrize("variance", ["unbiased", "nonnegative", "ultimate_cluster"])
@pytest.mark.parametrize("outer", ["numbers", "certain", "one draw"])
def test_the_same_numbers_at_an_inner_stage_give_the_variance_of_the_differences(outer, variance):
    frame, inner = FRAME | {"sure": FRAME["psu"] < 9}, sd.SRSWOR(3, prn="u")
    frame["x"] = frame["y"] + 9 * frame["g"]
    if outer == "one draw":
        areas = sd.SRSWOR(20, unit="psu").draw(frame, rng=1)
        a, b = (areas.extend(inner, rng=seed) for seed in (2, 3))
    else:
        first = sd.SRSWOR(20, unit="psu", prn="v", certainty="sure" if outer == "certain" else None)
        a, b = ((first >> inner).draw(frame, rng=seed) for seed in (2, 3))
    found = b.total("x", variance=variance) - a.total("y", variance=variance)
    assert found.variance == close(81 * a.total("g", variance=variance).variance)
    assert found.kind == "approximate"


def test_inner_numbers_relate_samples_whose_first_stages_are_independent():
    design = sd.SRSWOR(25, unit="psu") >> sd.SRSWOR(3, prn="u")
    a, b = (design.draw(FRAME, rng=seed) for seed in (1, 2))
    # An area in both has the same three rows, so their covariance there is its own variance.
    common = np.intersect1d(a["psu"], b["psu"])
    inside = sum(8 * 5 / 3 * a["y"][a["psu"] == area].var(ddof=1) for area in common)
    x, y = a.total("y"), b.total("y")
    assert (x - y).variance == close(x.variance + y.variance - 2 * (30 / 25) ** 2 * inside)


def test_one_seed_warns_after_the_frame_has_changed():
    later = {name: values[:-1] for name, values in FRAME.items()}
    a, b = (sd.Poisson(40, size="y").draw(frame, rng=1).total("id") for frame in (FRAME, later))
    with warned("same seed"):
        assert (a - b).kind == "approximate"


def test_two_top_ups_of_one_draw_do_not_hold_each_other():
    small = drawn(60)
    a, b = (small.top_up(150, FRAME, rng=seed).total("y") for seed in (2, 3))
    # Given the first 60, each takes 90 of the other 180 independently.
    true = 2 * (240 / 150) ** 2 * 90 * (1 - 90 / 180) * FRAME["y"].var(ddof=1)
    assert (a - b).variance == close(true, 0.15)


def test_a_lonely_rule_is_said_to_overstate_a_change():
    frame = FRAME | {"h": FRAME["id"] < 5}
    a, b = (
        sd.SRSWOR({True: 1, False: 40}, strata="h", prn="u", start=start, lonely="center")
        .draw(frame)
        .total("y")
        for start in (0, 0.05)
    )
    assert any("overstates that of a change" in note for note in (a - b).notes)


def test_waves_with_no_label_in_common_warn():
    design = sd.UltimateCluster(unit="id", weight="w")
    a, b = (design.observe({"id": ids, "w": [5, 5]}) for ids in ([1, 2], [101, 102]))
    with warned("no two waves have a label of id"):
        sd.waves({1: a, 2: b}, on="id")


@pytest.mark.parametrize(
    "step", [sd.Calibrate(population=240), sd.Trim(high=5), sd.Adjust("answers", by="g")]
)
def test_a_step_that_pools_the_waves_warns(step):
    with warned("takes all the waves as one population"):
        sd.waves({1: drawn(), 2: drawn(80, 2)}) >> step


def test_default_classes_warn_of_the_strata_that_they_lose():
    a, b = (sd.SRSWOR(20, strata="h").draw(FRAME, rng=seed) for seed in (1, 2))
    with warned("no longer keep apart"):
        sd.waves({1: a, 2: b}).adjust("answers")


def test_waves_are_not_one_population_inside_other_samples():
    panels = [sd.waves({1: drawn(seed=k), 2: drawn(seed=k + 1)}) for k in (1, 3)]
    with warned("adds up several waves"):
        sd.union(panels, overlap="all").total("y")
    with refused("to= has several waves"):
        drawn(seed=5).calibrate(["y"], to=panels[0])
    with refused("Verify each of those"):
        panels[0].verify(FRAME)


def test_a_wave_keeps_its_own_median_and_design_effect():
    cut = drawn(120).adjust("answers")
    panel = sd.waves({1: cut, 2: drawn(seed=2)})
    assert panel.median("y", by="wave")[1].se == close(cut.median("y").se)
    both = sd.union([drawn(150), drawn(20, 2)], overlap="all")
    assert not any("look scaled" in note for note in both.total("y").notes)


def test_a_change_of_scale_keeps_the_interval():
    sample = drawn()
    shares, median = sample.proportion(sample["y"] > 35), sample.median("y")
    low, high = shares[True].ci()
    assert (100 * shares[True]).ci() == close((100 * low, 100 * high))
    assert (1 - shares)[True].ci() == close((1 - high, 1 - low))
    assert (median / 2).ci(0.9) == close(tuple(x / 2 for x in median.ci(0.9)))


def test_tables_must_have_their_columns_in_one_order():
    sample = drawn()
    with refused("same order"), quietly():
        sample.total("y", by=["h", "answers"]) - sample.total("y", by=["answers", "h"])


def test_a_long_sum_has_an_interval():
    total = drawn().total("y")
    assert sum([total] * 600).ci() == close(tuple(600 * x for x in total.ci()))


def test_inner_numbers_still_match_after_nonresponse_and_saving(tmp_path):
    first = sd.SRSWOR(20, unit="psu", prn="v")
    a, b = (
        (first >> sd.SRSWOR(4, unit="id", prn="u", start=start)).draw(FRAME).adjust("answers")
        for start in (0, 0.1)
    )
    a.save(tmp_path / "a.json")
    changes = [b.total("y") - own.total("y") for own in (a, sd.load(tmp_path / "a.json"))]
    assert changes[1].variance == close(changes[0].variance)


@pytest.mark.parametrize("scheme", [sd.SRSWOR, sd.Poisson])
def test_subsamples_by_the_same_numbers_count_their_overlap_once(scheme):
    first = drawn(150)
    a, b = (first.subsample(scheme(60, unit="id", prn="u"), rng=seed) for seed in (2, 3))
    found = b.total(b["y"] + b["g"]) - a.total("y")
    assert found.variance == close(a.total("g").variance)
