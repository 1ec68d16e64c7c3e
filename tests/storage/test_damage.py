"""Damaged files, and values that cannot be saved."""

import copy
import json

import numpy as np
import pytest
from remedies import figure
from support import ROOT, refused

import sampling_designs as sd


@pytest.mark.slow
@pytest.mark.parametrize("name", ["version_1", "version_1_calibrated", "version_1_paused"])
def test_mangled_files_give_a_design_error(name, tmp_path):
    rng, path = np.random.default_rng(0), tmp_path / "sample.json"
    document = json.loads((ROOT / "tests" / "release" / "files" / f"{name}.json").read_text())
    for _ in range(250):
        node = edited = copy.deepcopy(document)
        while True:
            key = (
                list(node)[rng.integers(len(node))]
                if isinstance(node, dict)
                else rng.integers(len(node))
            )
            if not (isinstance(node[key], dict | list) and node[key] and rng.random() < 0.85):
                break
            node = node[key]
        node[key] = [None, "x", -1, 10**30, 0.5, [], {}, [[]], {"x": 1}][rng.integers(9)]
        path.write_text(json.dumps(edited))
        if edited != document:
            with pytest.raises(sd.DesignError):
                sd.load(path)


T = {"h": list("aabb"), "c": [1, 2, 3, 4], "y": [1, 2, 3, 6]}


def census(table):
    return sd.Census().draw(table)


def test_a_value_that_cannot_be_saved_is_converted(tmp_path):
    path = tmp_path / "sample.json"
    with refused("Convert it to text or a number"):
        census(T | {"z": [range(2)] * 4}).save(path)
    for value in ("range(2)", 2):
        census(T | {"z": [value] * 4}).save(path)
        assert sd.load(path)["z"].tolist() == [value] * 4


def test_a_damaged_file_is_restored(tmp_path):
    path = tmp_path / "sample.json"
    census(T).save(path)
    copy = path.read_bytes()
    path.write_bytes(copy[:-20])
    with refused("Restore it from a copy"):
        sd.load(path)
    path.write_bytes(copy)
    assert figure(sd.load(path)) == 12
