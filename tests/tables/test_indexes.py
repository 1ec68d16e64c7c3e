"""A pandas Series is matched to the rows by its index."""

import pickle

import pandas as pd
import pytest
from support import close, refused, warned

import sampling_designs as sd

U = sd.UltimateCluster
DESIGN = sd.UltimateCluster(weight="w")
INDEXES = [[0, 1, 2, 3], [3, 10, 11, 40], [40, 3, 11, 10], list("dacb"), [2, 0, 3, 1]]


def frame(index):
    return pd.DataFrame({"w": [1, 10, 100, 1000], "y": [4, 3, 1, 2]}, index=index)  # total 2,134


@pytest.mark.parametrize("index", [*INDEXES, [1, 1, 0, 0]])
def test_a_series_of_the_frame_or_of_the_export_is_read_as_it_stands(index):
    data = frame(index)
    sample = DESIGN.observe(data)
    assert sample.total(2 * data["y"]).value == 4268
    assert sample.total(2 * sample.to_pandas()["y"]).value == 4268
    assert pickle.loads(pickle.dumps(sample)).total(2 * data["y"]).value == 4268


@pytest.mark.parametrize("index", INDEXES)
def test_a_reordered_series_is_aligned(index):
    data = frame(index)
    sample = DESIGN.observe(data)
    for source in (data, sample.to_pandas()):
        assert sample.total(source.sort_values("y")["y"]).value == 2134


def test_filters_domains_and_losses_are_aligned():
    data = frame([40, 3, 11, 10])
    sample, large = DESIGN.observe(data), data.sort_values("y")["y"] > 2
    assert sample.total("y", where=large).value == 34
    assert sample.total("y", by=large)[True].value == 34
    assert sample.lost(large)["y"].tolist() == [1, 2]
    attached = sample.attach({"w": [1, 10, 100, 1000], "z": [0, 0, 0, 0]}, on="w")
    assert attached.total("y", where=large).value == 34


def test_moments_align_the_study_variable():
    data = pd.DataFrame({"h": [0, 0, 1, 1], "y": [1, 9, 2, 4]}, index=[7, 5, 3, 1])
    moments = sd.SRSWOR(1, strata="h").moments(data, data["y"].sort_values())
    assert moments.variance == close(8**2 + 2**2)


@pytest.mark.parametrize("index", [[1, 1, 0, 0], [2, 0, 3, 1]])
def test_an_index_that_settles_nothing_is_refused(index):
    data = frame(index)
    sample, doubled = DESIGN.observe(data), 2 * data.sort_values("y")["y"]
    with refused("Series whose index.*to_numpy"):
        sample.total(doubled)
    assert sample.total(doubled.to_numpy()).value == 8642


def test_labels_of_other_rows_are_warned_of():
    with warned("read by position"):
        total = DESIGN.observe(frame([3, 10, 11, 40])).total(frame([5, 6, 7, 8])["y"] + 1)
    assert total.value == 2134 + 1111


def test_a_mapping_of_series_is_aligned_or_refused():
    data = frame([3, 10, 11, 40])
    assert DESIGN.observe({"w": data["w"], "y": data["y"].sort_values()}).total("y").value == 2134
    with refused("different indexes"):
        DESIGN.observe({"w": data["w"], "y": frame([3, 10, 11, 41])["y"]})


def test_a_series_is_matched_in_the_same_way_after_a_load(tmp_path):
    pandas = pytest.importorskip("pandas")
    table = pandas.DataFrame({"h": [2, 1, 2, 1], "w": [1, 10, 100, 1000], "y": [1, 2, 3, 4]})
    for frame in (table.sort_values("h"), table.set_axis(list("cadb"))):
        U(weight="w").observe(frame).save(tmp_path / "sample.json")
        loaded = sd.load(tmp_path / "sample.json")
        assert loaded.total("y", where=frame.h == 1).value == close(4020)
    assert loaded.total((2 * frame.y).sort_index()).value == close(8642)
