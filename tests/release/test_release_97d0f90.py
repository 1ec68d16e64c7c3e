"""Release 97d0f90, pinned: its names, seeded samples, figures, plugin hooks and saved files."""

import json

import plugins_97d0f90 as plugins
import programs_97d0f90 as programs
import pytest
import samples_97d0f90 as samples
import test_release
from support import ROOT, python, quietly, refused

import sampling_designs as sd

INTERFACE, SAMPLES, AS_SAVED, STUDIES = (
    json.loads((programs.HERE / f"{part}.json").read_text())
    for part in ("interface", "samples", "as_saved", "studies")
)
HOOKS = INTERFACE.pop("hooks")


def assert_same(found, expected):
    words = {name: each for name, each in expected.items() if str in map(type, each)}
    assert {name: found[name] for name in words} == words
    test_release.assert_same(found, {name: expected[name] for name in expected.keys() - words})


@pytest.fixture(autouse=True)
def _whatever_the_warnings():
    with quietly():
        yield


def test_names_and_signatures():
    now = programs.interface()
    for member, released, owners in INTERFACE.values():
        for name in (f"{owner}.{member}" for owner in owners):
            assert name in now
            if released is not None:
                test_release.assert_accepts_the_same_calls(name, released, now[name])


@pytest.mark.slow
@pytest.mark.parametrize("name", SAMPLES)
def test_a_seed_gives_the_same_sample_and_figures(name):
    assert_same(programs.figures(samples.SAMPLES[name](), SAMPLES[name]), SAMPLES[name])


@pytest.mark.slow
@pytest.mark.parametrize("name", STUDIES)
def test_studies_give_the_same_figures(name):
    assert_same(programs.STUDIES[name](), STUDIES[name])


def test_a_plugins_hooks_are_still_asked():
    assert set(HOOKS) <= set(programs.hooks_called())


def test_a_plugin_still_draws_from_a_lazy_frames_counts():
    lazy = pytest.importorskip("polars").LazyFrame({"y": range(600_000)})
    plugins.CALLED.clear()
    assert plugins.Counted(4, unit="y").draw(lazy, rng=1).count().value == 600_000
    assert "draw_from_counts" in plugins.CALLED


def test_a_plugin_can_still_refuse_a_frame():
    with refused("too small to halve"):
        plugins.Halving().draw({"y": [1, 2, 3]})
    with refused("a cell has one unit"):
        sd.SRSWOR(plugins.Root(1)).draw({"y": [1]})


LOAD = """
import json, warnings, programs_97d0f90 as programs, sampling_designs as sd
warnings.simplefilter("ignore", sd.DesignWarning)
programs.register_plugins()
found = {}
for name, pinned in json.loads((programs.HERE / "samples.json").read_text()).items():
    try:
        found[name] = programs.opened(name, pinned.keys() - {"fay", "jackknife"})
    except Exception as error:
        found[name] = {"error": repr(error)}
print(json.dumps(found))
"""


@pytest.fixture(scope="module")
def opened():
    """In a process with a registry of its own."""
    path = [programs.HERE.parent, *(ROOT / "plugins").iterdir()]
    return json.loads(python(LOAD, path=path))


@pytest.mark.slow
def test_saved_files_open_whole_and_verify(opened):
    assert {name: found["error"] for name, found in opened.items() if "error" in found} == {}
    for name, pinned in SAMPLES.items():
        expected = {f"{name}: {figure}": pinned[figure] for figure in opened[name]}
        assert_same({f"{name}: {figure}": x for figure, x in opened[name].items()}, expected)


@pytest.mark.parametrize("name", AS_SAVED)
def test_a_file_keeps_the_weights_that_it_was_saved_with(name, tmp_path):
    sample = sd.load(programs.file_of(name))
    assert_same(programs.figures(sample, AS_SAVED[name]), AS_SAVED[name])
    sample.save(tmp_path / "again.json")
    assert_same(programs.figures(sd.load(tmp_path / "again.json"), AS_SAVED[name]), AS_SAVED[name])


def test_a_paused_file_resumes():
    sample = sd.load(programs.file_of("paused")).resume(samples.frame(), rng=4)
    assert_same(programs.figures(sample, SAMPLES["resumed"]), SAMPLES["resumed"])
    assert sample.verify(*samples.tables_of("resumed")) is True
