"""Receipts, their replay, and the methods paragraph."""

import json
import pickle

import numpy as np
import pytest
from support import ROOT, refused

import sampling_designs as sd

S = sd.SRSWOR
BLOCKS = {"block": list(range(1, 15)), "size": [3.5, 1.0] * 7, "name": list("abcdefghijklmn")}
VILLAGES = {name: sd.example_frame()[name] for name in ("block", "village", "area")}
SEEDS = {
    "none": lambda: None,
    "number": lambda: 7,
    "list": lambda: [1, 2],
    "sequence": lambda: np.random.SeedSequence(3),
    "generator": lambda: np.random.default_rng(4),
    "twister": lambda: np.random.Generator(np.random.MT19937(5)),
}


def survey(seed):
    """Every kind of event. Any draw can go through it, so it is safe with no seed."""
    design = sd.Sampford(9, unit="block", size="size") >> S(12, unit="village")
    sample = design.draw(BLOCKS, rng=seed(), stages=1).split(3, rng=seed()).combined(0, 2)
    sample = sample.lost(np.arange(6) == 1, pooled=True).resume(VILLAGES, rng=seed())
    sample = sample.adjust(np.arange(len(sample)) % 5 > 0).trim(high=1e4)
    answers = {name: sample[name] for name in ("block", "village")}
    answers["replied"] = np.arange(len(sample)) % 2 == 0
    sample = sample.attach(answers, on=["block", "village"])
    return sample.extend(sd.HansenHurwitz("replied", k=2), rng=seed())


@pytest.mark.parametrize("seed", SEEDS.values(), ids=SEEDS)
def test_a_whole_survey_replays_after_saving(seed, tmp_path):
    sample = survey(seed)
    sample.save(tmp_path / "s.json")
    for same in (sample, sd.load(tmp_path / "s.json"), pickle.loads(pickle.dumps(sample))):
        assert same.verify(BLOCKS, VILLAGES) is True
        assert json.dumps(same.receipt) == json.dumps(sample.receipt)
    assert [entry["call"] for entry in sample.receipt] == ["draw", "split", "resume", "extend"]
    assert sample.receipt[0]["versions"]["numpy"] == np.__version__


def test_the_receipts_seed_draws_the_sample_again():
    sample = S(5).draw(VILLAGES)
    again = S(5).draw(VILLAGES, rng=sample.receipt[0]["seed"])
    assert again.to_dict() == sample.to_dict()


def test_a_fingerprint_is_of_the_values_alone(as_table):
    sample = S(3).draw(BLOCKS, rng=1)
    assert S(3).draw(as_table(BLOCKS), rng=1).receipt == sample.receipt
    as_text = {name: list(map(str, values)) for name, values in reversed(BLOCKS.items())}
    assert sample.verify(as_text | {"later": range(14)})


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ([BLOCKS | {"size": [3.5, 1.0] * 6 + [3.5, 1.001]}, VILLAGES], "table 1 .*'size'"),
        ([BLOCKS | {"name": list("abcdefghijklnm")}, VILLAGES], "table 1 .*'name'"),
        ([BLOCKS, {name: x[::-1] for name, x in VILLAGES.items()}], "table 2 .*row order"),
        ([BLOCKS, {name: x[1:] for name, x in VILLAGES.items()}], "509 rows, not 510"),
        ([BLOCKS], "read 2 tables, not 1"),
    ],
)
def test_another_table_is_refused(tables, message):
    with refused(message):
        survey(SEEDS["number"]).verify(*tables)


def test_another_seed_is_refused():
    sample = S(5).draw(VILLAGES, rng=1)
    (step,) = sample._lineage.steps
    step._calls = (step.calls[0]._replace(seed=2),)
    with refused("the seeds give another sample"):
        sample.verify(VILLAGES)


def test_only_a_draw_has_a_receipt():
    observed = S(population=900).observe(VILLAGES)
    for sample in (observed, sd.load(ROOT / "tests" / "release" / "files" / "rhc.json")):
        assert sample.receipt == ()
        with refused("no receipt"):
            sample.verify(VILLAGES)
    assert observed.subsample(S(5), rng=1).verify(VILLAGES)


def test_methods_describe_a_loss_as_a_loss():
    text = survey(SEEDS["number"]).methods()
    assert "At stage 3, 1 of 6 block units were lost." in text and "SRSWOR" not in text
    assert "Sampford 1967" in text and "Hansen and Hurwitz 1946" in text
    assert text.index("stage 4") < text.index("adjusted for nonresponse") < text.index("stage 5")


def test_methods_keep_names_as_text():
    name = "<b>*a*</b>\n[x](y) _b_ snake_case"
    text = S(2, unit=name).draw({name: [1, 2, 3]}, rng=1).methods()
    assert r"\<b\>\*a\*\</b\>\\n\[x\](y) \_b\_ snake_case units" in text


def test_a_large_table_is_also_checked_by_the_rows_drawn():
    frame = {"id": np.arange(110_000), "y": np.ones(110_000)}
    sample = S(20).draw(frame, rng=1)
    assert sample.verify(frame)
    with refused("absent.*'id'; 'y'"):
        sample.verify({"x": frame["id"]})
    with refused("differ from the sample's in 'id'"):
        sample.verify(frame | {"id": frame["id"][::-1]})


def test_methods_says_only_what_is_true_of_the_sample(villages):
    def words(design, frame=villages):
        return design.draw(frame, rng=1).methods()

    assert "unbiased second moment" in words(sd.SRSWOR(9))
    assert "unbiased" not in words(sd.Systematic(9)).replace("for an unbiased estimator", "")
    hits = sd.SRSWR(30, unit="block").draw(villages, rng=1)
    assert "30 hits on block units" in hits.methods()
    assert f"on {len(set(hits['block']))} different units" in hits.methods()
    given = villages | {"p": np.full(510, 0.1)}
    assert "probabilities in p" in words(sd.Poisson(size="area", inclusion="p"), given)
    assert "proportional to area" in words(sd.Poisson(9, size="area", inclusion="p"), given)

    thin = (sd.SRSWOR(5, unit="block") >> sd.SRSWOR(4, pooled=True)).draw(villages, rng=1)
    blocks = sorted(set(thin["block"].tolist()))
    lost = thin.lost({"block": blocks[0]}, unit="block").methods()
    assert f"1 of the {len(blocks)} block units that still had rows were lost" in lost
