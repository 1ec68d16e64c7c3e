"""Saving and loading."""

import datetime as dt
import json
import os
import uuid
from decimal import Decimal
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from sampling_designs_local_pivotal import LocalPivotal
from support import ROOT, close, nested_frame, quietly, refused, warned

import sampling_designs as sd
from sampling_designs.plugins import Registry

FIXTURES = ROOT / "tests" / "release" / "files"
COLUMNS = {
    "floats": [0.1 + 0.2, -0.0, float("inf"), float("nan"), 5e-324, None],
    "big": [2**53 + 1, -(2**63), None, 0, 1, 2],
    "huge": [2**80, 1, 2, 3, 4, 5],
    "text": ["007", "", " é\u2603 ", "</script>", None, "\udc80"],
    "mixed": [1, "1", 2.5, b"\x00", (1, "a"), [1, {"k": None}]],
    "flags": [True, False, None, True, True, False],
    "times": [
        dt.date(2020, 2, 29),
        dt.datetime(2020, 1, 1, 1, 1, 1, 1),
        dt.time(3),
        dt.timedelta(1, 2),
        dt.datetime(2020, 6, 1, tzinfo=ZoneInfo("Asia/Kolkata")),
        None,
    ],
    "exact": [Decimal("1.10"), uuid.UUID(int=5), None, None, None, None],
    "nanoseconds": np.array([1, 2, 3, 4, 5, "NaT"], "datetime64[ns]"),
    "narrow": np.float32([0.1] * 6),
    "edge of a byte": [-1, 128, 0, 0, 0, 0],
    "unsigned": np.uint64([2**64 - 1] * 6),
}


def reloaded(sample, tmp_path):
    sample.save(tmp_path / "sample.json")
    return sd.load(str(tmp_path / "sample.json"))


@pytest.mark.parametrize("listed", [10, 0], ids=["as lists", "packed"])
def test_values_keep_their_type(tmp_path, monkeypatch, listed):
    monkeypatch.setattr("sampling_designs.storage.encoding._LISTED", listed)
    sample = sd.Census().draw(COLUMNS)
    again = reloaded(sample, tmp_path)
    for name, values in COLUMNS.items():
        assert repr(again.to_dict()[name]) == repr(sample.to_dict()[name])
        assert again[name].dtype == sample[name].dtype
        assert isinstance(values, np.ndarray) or repr(again.to_dict()[name]) == repr(values)
    json.loads((tmp_path / "sample.json").read_text(), parse_constant=pytest.fail)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(25))
def test_random_samples_lose_nothing_at_any_step(seed, tmp_path):
    from chains import FRAME, random_chain

    rng = np.random.default_rng(seed)
    design = random_chain(rng)
    sample = design.draw(FRAME, rng=rng, stages=int(rng.integers(len(design.stages))) + 1)
    again = reloaded(sample, tmp_path)
    if "Paused" in repr(sample):
        sample, again = sample.resume(rng=1), again.resume(rng=1)
    assert (again.design, again.notes, again.to_dict()) == (design, sample.notes, sample.to_dict())
    with quietly():
        assert again.total("y").components == sample.total("y").components


def test_calibrated_stratified_and_plugin_samples(tmp_path, monkeypatch, villages):
    monkeypatch.setattr("sampling_designs.plugins.registry", registry := Registry())
    design = sd.Stratified(
        "zone",
        {
            "hills": LocalPivotal(9, coordinates="area"),
            "plain": sd.Sampford(sd.Proportional(9), size=sd.Sum("area")),
        },
    )
    sample = design.draw(villages, rng=1).calibrate(
        {("zone",): {"hills": 200, "plain": 310}, "households": 17e3}, bounds=(0, np.inf)
    )
    if "LocalPivotal" not in registry:
        with warned("only where LocalPivotal is registered"):
            sample.save(tmp_path / "sample.json")
        with refused("'LocalPivotal', which is not registered. Install the plugin"):
            sd.load(tmp_path / "sample.json")
    registry.register(LocalPivotal)
    again = reloaded(sample, tmp_path)
    assert (again.design, again.to_dict()) == (design, sample.to_dict())
    assert repr(again.mean("population", by="zone")) == repr(sample.mean("population", by="zone"))


def test_version_1_files_open():
    """These files are never regenerated: every release must open them."""
    paper = sd.load(FIXTURES / "version_1.json")
    assert (paper.total("area").value, paper.total("area").variance) == close(
        (57146.926289122, 1068537793.19542)
    )
    calibrated = sd.load(FIXTURES / "version_1_calibrated.json")
    assert calibrated.total("population").value == close(80_000)
    assert calibrated.total("area").kind == "approximate"
    paused = sd.load(FIXTURES / "version_1_paused.json")
    assert paused.to_dict()["opened"][0] == dt.date(2020, 1, 2)
    assert len(paused.resume({"block": np.repeat(paused["block"], 5)}, rng=1)) == 2 * len(paused)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda text: text[:500], "damaged"),
        (lambda text: "", "damaged"),
        (lambda text: text[:12], "damaged"),
        (lambda text: "\0" * len(text), "damaged"),
        (lambda text: text[:50] + '"x":' + "[" * 100_000, "damaged"),
        (lambda text: "[" * 100_000, "not a saved sample"),
        (lambda text: '{"rows": 1}\n{"rows": 2}', "not a saved sample"),
        (lambda text: "[1]", "not a saved sample"),
        (lambda text: text.replace("87.7", "78.7"), "damaged.*checksum"),
        (lambda text: text.replace('"version":1', '"version":4'), "version 4, newer.*Upgrade"),
        (lambda text: text.replace('"RHC"', '"os.system"'), "'os.system', which is not registered"),
    ],
)
def test_bad_files(tmp_path, edit, message):
    (tmp_path / "bad.json").write_text(edit((FIXTURES / "version_1.json").read_text()))
    with refused(message):
        sd.load(tmp_path / "bad.json")


@pytest.mark.parametrize("step", ["fsync", "replace"])
def test_a_failed_save_leaves_the_earlier_file(tmp_path, monkeypatch, step):
    path = tmp_path / "sample.json"
    sd.SRSWOR(2).draw(nested_frame(5), rng=1).save(path)
    before = path.read_bytes()
    with refused("Column 'odd': a complex cannot be saved"):
        sd.Census().draw({"odd": [1j]}).save(path)

    def full(*_):
        raise OSError("No space left on device")

    monkeypatch.setattr(os, step, full)
    with pytest.raises(OSError, match="No space"):
        sd.Census().draw(nested_frame(5)).save(path)
    assert path.read_bytes() == before
    assert list(tmp_path.iterdir()) == [path]


def test_a_file_holds_no_unselected_rows(tmp_path):
    sample = sd.SRSWOR(2).draw({"name": [f"person {k}" for k in range(50)]}, rng=1)
    sample.save(tmp_path / "sample.json")
    assert (tmp_path / "sample.json").read_text().count("person") == 2


def test_totals_from_the_sample_itself_are_still_estimates_after_loading(tmp_path):
    sample = sd.SRSWOR(30).draw(sd.example_frame(), rng=1)
    sample.calibrate(["population"], to=sample).save(tmp_path / "own.json")
    loaded = sd.load(tmp_path / "own.json")
    assert loaded.total("area").variance == close(sample.total("area").variance)
