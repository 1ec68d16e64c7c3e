"""Receipts and their replay."""

import json
import pickle

import numpy as np
import pytest
from cases.whole_survey import BLOCKS, SEEDS, VILLAGES, survey
from support import ROOT, refused

import sampling_designs as sd

S = sd.SRSWOR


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


def test_a_large_table_is_also_checked_by_the_rows_drawn():
    frame = {"id": np.arange(110_000), "y": np.ones(110_000)}
    sample = S(20).draw(frame, rng=1)
    assert sample.verify(frame)
    with refused("absent.*'id'; 'y'"):
        sample.verify({"x": frame["id"]})
    with refused("differ from the sample's in 'id'"):
        sample.verify(frame | {"id": frame["id"][::-1]})
