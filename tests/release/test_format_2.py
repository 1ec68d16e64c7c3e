"""Files that version 0.2.0 saved, with the figures that it gave."""

import json
from pathlib import Path

import pytest

import sampling_designs as sd

FILES = Path(__file__).parent / "format_2"
PINNED = json.loads((FILES / "figures.json").read_text())


@pytest.mark.parametrize("name", PINNED)
def test_it_opens_whole(name):
    sample = sd.load(FILES / f"{name}.json")
    total = sample.total("members")
    assert [len(sample), total.value, total.variance, total.df] == pytest.approx(PINNED[name])
    assert sample.verify(sd.example_frame("household")) is True
