"""The workings of an estimate: each figure is right, and they end in its variance."""

import pickle

import numpy as np
import pytest
from support import LONELY, case, close, quietly, refused

import sampling_designs as sd
from sampling_designs.variance.scores import in_one_domain


def workings(estimate):
    numbers, (measure, domain) = estimate._numbers, estimate._at
    return numbers.live().variance.workings(in_one_domain(numbers.score(measure), domain))


def test_the_figures_are_those_of_chaudhuri_and_sahas_theorem_1():
    Q, p = np.array([0.2, 0.3, 0.25]), np.array([0.1, 0.05, 0.2])
    y, n, m, B = np.array([12.0, 9, 20]), 4, 3, (21 - 9) / (81 - 21)
    rhc = sd.RHC(4, population=9, probability="p", group_probability="Q")
    total = (rhc >> sd.SRSWOR()).observe({"y": y, "p": p, "Q": Q}).total("y")
    u = y * Q / p
    e = n / m * u.sum()
    v_R = n**2 * (1 / m - 1 / n) / (m - 1) * ((u**2).sum() - m * (e / n) ** 2)
    second, first = workings(total)
    assert second.so_far == close(v_R) == second.figures[0][1]
    assert first.figures[0][1] == close(B * ((Q * (n / m * y / p) ** 2).sum() - e**2))
    assert first.so_far == close((1 + B) * v_R + B * (n / m * (Q * (y / p) ** 2).sum() - e**2))


def test_it_ends_in_the_papers_variance():
    design = sd.SRSWOR(population=100) >> sd.HansenHurwitz("responded", selected="followed_up")
    mean = design.observe(case("follow_up")).mean("y")
    assert workings(mean)[-1].so_far == close(1.99348263157895)
    assert "1.993" in str(mean.explain()).partition("The result")[2]


def test_each_cell_has_its_own_term_and_long_lists_are_cut():
    y = np.random.default_rng(0).normal(size=(400, 3))
    table = {"h": np.arange(400).repeat(3), "y": y.ravel()}
    total = sd.SRSWOR(strata="h", population=10).observe(table).total("y")
    terms = 100 * 0.7 * y.var(axis=1, ddof=1) / 3
    (stage,) = workings(total)
    first, *_, rest = stage.table.rows
    assert first[0] == f"h={terms.argmax()}"
    assert float(first[-1]) == pytest.approx(terms.max(), rel=1e-3)
    assert rest[:3] == ["395 more", "1,185", "3,950"]
    assert len(str(total.explain()).splitlines()) < 45


def test_weighting_steps_are_in_their_place(villages):
    first = sd.SRSWOR(200).draw(villages, rng=1).adjust("responded", by="zone")
    sample = first.subsample(sd.SRSWOR(60), rng=2).calibrate(["population"], to=first)
    titles = [working.title for working in workings(sample.mean("area"))]
    order = ["Calibration", "Stage 2", "Nonresponse", "Who responded", "Stage 1"]
    assert [title[: len(start)] for title, start in zip(titles, order, strict=True)] == order


@pytest.mark.parametrize("variance", ["unbiased", "nonnegative", "ultimate_cluster"])
def test_an_entry_of_a_table_ends_in_its_own_variance(sample, variance):
    for own in (sample, sample.calibrate({"population": 3e5})):
        table = own.mean(["area", "population"], by="responded", variance=variance)
        for estimate in [*table.values(), table.difference(*list(table)[:2])]:
            assert workings(estimate)[-1].so_far == close(estimate.variance, 1e-8)


def test_a_lonely_rule_is_not_shown_as_the_stages_own_estimator():
    total = sd.SRSWOR(strata="h", population="N", lonely="average").observe(LONELY).total("y")
    (stage,) = workings(total)
    assert stage.formula is None and stage.so_far == close(total.variance)
    with quietly():
        unknown = sd.SRSWOR(strata="h", population="N").observe(LONELY).total("y")
    assert "NaN" in str(unknown.explain())


def test_replicates_show_their_terms(sample):
    estimate = sample.estimate(lambda w, y: np.log(w @ y), "area")
    assert workings(estimate)[-1].so_far == close(estimate.variance)
    assert "deviation" in str(estimate.explain())


def test_a_pickled_estimate_has_no_rows_to_show(sample):
    with refused("Estimate again"):
        pickle.loads(pickle.dumps(sample.total("area"))).explain()


def test_a_parallel_branch_and_a_certain_cell_are_named():
    frame = {"h": list("aaaabbbb"), "y": [4, 7, 1, 9, 3, 8, 2, 16], "c": [1, 0, 0, 0] * 2}
    design = sd.Stratified("h", {"a": sd.SRSWOR(3, certainty="c"), "b": sd.SRSWR(2)})
    text = str(design.draw(frame, rng=2).total("y").explain())
    assert "and other branches" in text and "h='a' (certain)" in text


def test_a_format_pads_the_whole_and_signs_only_the_value(sample):
    mean = sample.mean("area")
    assert f"{mean:+22.1f}" == f"+{mean.value:.1f} (SE {mean.se:.1f})".rjust(22)
