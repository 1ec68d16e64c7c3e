"""A unit that was hit several times responds, or is lost, once."""

import itertools

import numpy as np
import pytest
from support import close, quietly

import sampling_designs as sd

UNIT = np.arange(40)
FRAME = {"c": UNIT, "y": 1.0 * UNIT, "one": np.ones(40), "ok": UNIT % 3 != 0, "gone": UNIT % 3 == 0}
CLUSTERS = FRAME | {"c": UNIT // 4}
VARIANCES = ("unbiased", "nonnegative", "ultimate_cluster")


def figures(sample):
    totals = [sample.total("y", variance=variance) for variance in VARIANCES]
    return [x for total in totals for x in (total.value, total.variance, total.df)]


def four_times(frame, unit):
    units = len(set(frame["c"]))
    return sd.Systematic(4 * units, unit=unit, size="one", repeat=True).draw(frame, rng=1)


def test_the_unit_responds_and_not_the_hit():
    total = four_times(FRAME, "c").adjust("ok", unit="c").total("y")
    y, p = FRAME["y"][FRAME["ok"]], 26 / 40
    assert total.variance == close((1 - p) * (((y - y.mean()) / p) ** 2).sum())
    assert (round(total.se, 2), total.df) == (52.15, 25)


def test_the_unit_is_lost_and_not_the_hit():
    sample = four_times(FRAME, "c").lost("gone")
    assert sample.total("y").variance == close(40 * 14 / 26 * FRAME["y"][FRAME["ok"]].var(ddof=1))
    assert "14 of 40 units" in sample.notes[-1]


@pytest.mark.slow
@pytest.mark.parametrize(("frame", "unit"), [(FRAME, "c"), (FRAME, None), (CLUSTERS, "c")])
@pytest.mark.parametrize(
    "step",
    [
        lambda s: s.adjust("ok"),
        lambda s: s.adjust("ok", model="y"),
        lambda s: s.adjust(s["c"] % 3 != 0, unit="c"),
        lambda s: s.lost("gone"),
        lambda s: s.lost("gone", pooled=True),
    ],
)
def test_four_hits_give_what_one_does(frame, unit, step, tmp_path):
    once, often = step(sd.Census(unit=unit).draw(frame)), step(four_times(frame, unit))
    assert figures(often) == close(figures(once), 1e-7)
    often.save(tmp_path / "sample.json")
    again = sd.load(tmp_path / "sample.json")
    assert figures(again) == close(figures(once), 1e-7)
    assert again.verify(frame)


def test_a_stage_after_the_loss_still_draws_in_each_hit():
    sample = four_times(CLUSTERS, "c").lost({"c": 3}, unit="c").extend(sd.SRSWOR(2), rng=1)
    assert len(sample) == 9 * 4 * 2
    assert sample.count().value == close(40)


@pytest.mark.slow
@pytest.mark.parametrize("variance", ["unbiased", "nonnegative"])
def test_a_random_loss_of_units_leaves_the_variance_unbiased(variance):
    """Every draw of four hits, with each way to lose one of three or more different units."""
    frame = {"c": [0, 0, 1, 1, 2, 3], "y": np.array([1.0, 4, 9, 2, 7, 20])}
    design = sd.SRSWR(4, unit="c") >> sd.SRSWOR(1)
    outcomes = []
    for p, sample in design.enumerate(frame):
        units = np.unique(sample["c"])
        ways = [[]] if len(units) < 3 else list(itertools.combinations(units, 1))
        for gone in ways:
            with quietly():
                after = sample.lost(np.isin(sample["c"], gone), unit="c")
                total = after.total("y", variance=variance)
            outcomes.append((p / len(ways), total.value, total.variance))
    p, values, variances = np.array(outcomes).T
    assert p @ values == close(43)
    assert p @ variances == close(p @ (values - 43) ** 2)


def test_a_sample_drawn_elsewhere_needs_a_column_to_tell_its_copies():
    drawn = sd.SRSWR(12, unit="c").draw(CLUSTERS | {"id": UNIT}, rng=1)
    read = sd.SRSWR(unit="c", population=10, draw="stage1_draw").observe(drawn.to_dict())
    for step in (lambda: read.adjust("ok"), lambda: read.lost("gone")):
        with pytest.warns(sd.DesignWarning, match="identifies a row in unit="):
            step()
    assert figures(read.adjust("ok", unit="id")) == close(figures(drawn.adjust("ok")))
    assert figures(read.lost("gone", unit="id")) == close(figures(drawn.lost("gone")))


def test_the_df_are_those_of_the_few_units_that_stayed():
    sample = sd.SRSWR(400, unit="c").draw({"c": np.arange(10), "y": np.arange(10.0) ** 2}, rng=1)
    for after in (sample.adjust(sample["c"] < 4, unit="c"), sample.lost(sample["c"] >= 4)):
        assert 3 <= after.total("y").df < 3.5


def test_hits_that_disagree_drop_out_one_by_one_with_a_warning():
    sample, third = four_times(FRAME, "c"), np.arange(160) % 3 == 0
    for step in (lambda: sample.adjust(~third, unit="c"), lambda: sample.lost(third)):
        with pytest.warns(sd.DesignWarning, match="mark all its hits"):
            after = step()
        assert after.total("y").df == 105 and "of 160 units" in after.notes[-1]


def test_the_df_after_a_loss_do_not_depend_on_how_often_a_later_stage_hits_each_row():
    def df(last):
        sample = (sd.SRSWOR(6, unit="c") >> last).draw(CLUSTERS | {"cut": UNIT < 12}, rng=2)
        return sample.lost("cut", unit="c").total("y").df

    assert df(sd.Chromy(12, size="one")) == close(df(sd.Census()))
    assert df(sd.Census()) < 5


def test_a_column_that_only_a_branch_samples_does_not_split_the_units_outside_it():
    frame = CLUSTERS | {"flag": UNIT < 8, "pair": UNIT // 2}
    design = sd.Only("flag", sd.Census(unit="pair")) >> sd.SRSWR(3, unit="c", pooled=True)
    sample = design.draw(frame, rng=0)
    units = set(zip(sample["c"], sample["pair"] * sample["flag"], strict=True))
    assert len(units) < len(set(sample["pair"]))
    assert f"they fell on {len(units)} different units" in sample.methods()
