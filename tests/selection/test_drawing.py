"""What a draw gives: short cells, certainty units, hits and seeds."""

import pytest
from cases.small_frame import FRAME, counts
from support import close, nested_frame, refused

import sampling_designs as sd


@pytest.mark.parametrize("kind", [sd.RHC, sd.Sampford, sd.Pareto, sd.Systematic])
def test_short_cells_are_taken_whole(kind):
    design = kind(3, strata="h", size="size")
    sample = design.draw(FRAME, rng=1)
    assert counts(sample) == {"a": 3, "b": 3, "c": 2}
    assert sample.weights[sample["h"] == "c"].tolist() == [1, 1]
    assert "1 cell had fewer than n" in repr(sample.summary())
    assert "1 cell short, so taken whole: h='c'" in repr(design.summary(FRAME))
    with refused("n is 7, but no cell has that many"):
        kind(7, strata="h", size="size").draw(FRAME)


@pytest.mark.parametrize("kind", [sd.Sampford, sd.Pareto, sd.Systematic, sd.Poisson])
def test_certainty_units(kind):
    frame = {"size": [1000, 30, *[1] * 20], "id": range(22)}
    sample = kind(6, size="size").draw(frame, rng=1)
    assert dict(zip(sample["id"], sample.weights, strict=True)) == close(
        {k: 1 if k < 2 else 5 for k in {0, 1, *sample["id"]}}
    )
    assert sample.total("size", where={"size": [1000, 30]}).variance == 0
    with refused("no chance"):
        kind(1, size="size").draw({"size": [1e30, 1, 1]})


def test_each_hit_gets_its_own_subsample():
    sample = (sd.SRSWR(6, unit="a") >> sd.SRSWOR(2)).draw(nested_frame(1, 50), rng=1)
    assert len({tuple(pair) for pair in sample["b"].reshape(6, 2)}) == 6


def test_a_seed_gives_one_sample_from_any_container(as_table):
    design = sd.RHC(2, unit="psu", strata="h", size="size")
    assert design.draw(as_table(FRAME), rng=5).to_dict() == design.draw(FRAME, rng=5).to_dict()
