"""Release 0.1.0 (commit 808ca46), pinned: its names, its seeded samples and its saved files."""

import json

import programs
import pytest
from released_plugins import Coin, Urn
from support import python, quietly

import sampling_designs as sd
from sampling_designs.testing import check_stage

HERE = programs.FILES.parent


def pinned(part):
    return json.loads((HERE / f"{part}.json").read_text())


def assert_same(found, expected):
    for name, figures in expected.items():
        assert found[name] == pytest.approx(figures, rel=1e-7, abs=1e-12, nan_ok=True), name


def assert_accepts_the_same_calls(name, released, now):
    by_name = {parameter[0]: parameter for parameter in now}
    for place, (keyword, kind, default) in enumerate(released):
        assert keyword in by_name, (name, keyword)
        assert by_name[keyword][1] == kind, (name, keyword)
        assert kind != "POSITIONAL_OR_KEYWORD" or now[place][0] == keyword, (name, keyword)
        # None may stand in for a default that a sample can now carry.
        assert default is None or by_name[keyword][2] in (default, "None"), (name, keyword)
    for keyword in by_name.keys() - {parameter[0] for parameter in released}:
        _, kind, default = by_name[keyword]
        assert default is not None or kind.startswith("VAR"), (name, keyword)


def test_names_and_signatures():
    now = programs.interface()
    for name, released in pinned("interface").items():
        assert name in now
        if released is not None:
            assert_accepts_the_same_calls(name, released, now[name])


@pytest.mark.slow
@pytest.mark.parametrize("name", pinned("samples"))
def test_a_seed_gives_the_same_sample_and_figures(name):
    with quietly():
        assert_same(programs.figures(programs.SAMPLES[name]()), pinned("samples")[name])


def test_studies_give_the_same_figures():
    found, expected = programs.studies(), pinned("studies")
    assert set(expected.pop("columns")) <= set(found["columns"])
    assert_same(found, expected)


LOAD = """
import json, warnings, programs, released_plugins, sampling_designs as sd
warnings.simplefilter("ignore", sd.DesignWarning)
for name in ("Coin", "Cube", "Urn"):
    sd.registry.register(getattr(released_plugins, name))
samples = {name: sd.load(programs.file_of(name)) for name in programs.SAMPLES}
assert all(samples[name].design == design for name, design in programs.DESIGNS.items())
print(json.dumps({name: programs.figures(sample) for name, sample in samples.items()}))
"""


@pytest.mark.slow
def test_saved_files_open_whole():
    loaded = json.loads(python(LOAD, path=[HERE]))  # in a process with a registry of its own
    for name, expected in pinned("samples").items():
        assert_same(loaded[name], expected)


def test_a_paused_file_resumes():
    sample = sd.load(programs.file_of("paused")).resume(programs.frame(), rng=4)
    assert_same(programs.figures(sample), pinned("samples")["resumed"])


@pytest.mark.slow
@pytest.mark.parametrize("stage", [programs.Cube(3, size="size"), Urn(2), Coin(2)], ids=repr)
def test_released_plugins_still_pass_the_kit(stage):
    check_stage(stage)  # raises if it fails
