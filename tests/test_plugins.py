"""The registry, with plugins that are really installed."""

import json
import subprocess
import sys

import pytest
from sampling_designs_midzuno import Midzuno
from support import ROOT, python, refused

import sampling_designs as sd
from sampling_designs.plugins import Registry

SHIPPED = ["adaptive_cluster", "grts", "local_pivotal", "midzuno", "ordered_pps"]
HOOK = "import sampling_designs as sd\n@sd.hookimpl\ndef {}():\n    {}\n"
BROKEN = {
    "a_import": "import no_such_module",
    "b_misspelt": HOOK.format("sampling_stage", "return []"),
    "c_not_a_stage": HOOK.format("sampling_stages", "return [int, type('Fine', (sd.SRSWOR,), {})]"),
    "d_taken": HOOK.format("sampling_stages", "return [type('RHC', (sd.SRSWOR,), {})]"),
    "e_raises": HOOK.format("sampling_stages", "raise RuntimeError('[bold]oops')"),
    "f_no_hook": "",
}
PROBE = """
import json, sys, warnings, sampling_designs as sd
assert "sampling_designs_midzuno" not in sys.modules
with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    names = list(sd.registry)
design = sd.registry["Midzuno"](4, unit="block", size=sd.Count())
design = design >> sd.registry["LocalPivotal"](3, coordinates=["area"])
design.draw(sd.example_frame(), rng=1).save("sample.json")
others = [sd.registry[name](3, size="population") for name in ("DesRaj", "Murthy")]
others.append(sd.registry["AdaptiveCluster"](3, on="area", coordinates="population", radius=0.1))
for k, stage in enumerate(others):
    stage.draw(sd.example_frame(), rng=1).save(f"{k}.json")
print(json.dumps({
    "others": [sd.load(f"{k}.json").design == stage for k, stage in enumerate(others)],
    "names": names, "table": repr(sd.registry), "rhc": sd.registry["RHC"] is sd.RHC,
    "warnings": [str(w.message) for w in caught if w.category is sd.DesignWarning],
    "loaded": sd.load("sample.json").design == design,
    "file": sys.modules["sampling_designs_midzuno"].__file__,
}))
"""


@pytest.mark.slow
def test_installed_plugins_beside_broken_ones(tmp_path):
    broken, site = tmp_path / "broken", tmp_path / "site"
    broken.mkdir()
    for name, source in BROKEN.items():
        (broken / f"{name}.py").write_text(source)
    (broken / "pyproject.toml").write_text(
        '[build-system]\nrequires = ["hatchling"]\nbuild-backend = "hatchling.build"\n'
        '[tool.hatch.build.targets.wheel]\ninclude = ["*.py"]\n'
        '[project]\nname = "broken"\nversion = "1"\n[project.entry-points.sampling_designs]\n'
        + "".join(f'{name} = "{name}"\n' for name in reversed(BROKEN))
    )
    offline = ["--quiet", "--no-index", "--no-deps", "--no-build-isolation", "--target", site]
    sources = [broken, *(ROOT / "plugins" / name for name in SHIPPED)]
    subprocess.run([sys.executable, "-m", "pip", "install", *offline, *sources], check=True)
    found = json.loads(python(PROBE, cwd=tmp_path, path=[site]))
    added = ["AdaptiveCluster", "Fine", "GRTS", "LocalPivotal", "Midzuno", "DesRaj", "Murthy"]
    assert found["names"][-7:] == added
    assert found["others"] == [True] * 3
    assert found["rhc"] and found["loaded"] and found["file"].startswith(str(site))
    clues = [
        "no_such_module",
        "unknown hook 'sampling_stage'",
        "not a stage",
        "taken by built-in",
        "oops",
        "no @sd.hookimpl",
    ]
    for name, clue, warning in zip(BROKEN, clues, found["warnings"], strict=True):
        assert f"Plugin {name} (broken)" in warning and clue in warning
    row = next(line for line in found["table"].splitlines() if line.startswith("Midzuno"))
    assert row.split() == ["Midzuno", "midzuno", "(sampling-designs-midzuno)", "exact"]


def test_registering_directly():
    registry = Registry()
    for _ in range(2):  # as when a class is edited and entered again

        @registry.register
        class Mine(Midzuno):
            pass

    assert registry["Mine"] is Mine
    assert repr(Mine(2, size="s")) == "Mine(2, size='s')"
    with refused("taken by built-in"):
        registry.register(type("SRSWOR", (sd.SRSWR,), {}))
    with refused("abstract. Define choose"):
        registry.register(sd.CellStage)
    with pytest.raises(KeyError):
        registry["Nothing"]


NAMESAKE = """
import json, warnings, programs, released_plugins, sampling_designs as sd
warnings.simplefilter("error")
assert sd.registry["Cube"] is released_plugins.Cube is not sd.Cube
ours = sd.Cube(9, balance="population")
both = ours >> released_plugins.Cube(4, size="population")
for design in ours, both:
    sample = design.draw(sd.example_frame(), rng=1)
    sample.save("sample.json")
    loaded = sd.load("sample.json")
    assert loaded.design == design and loaded.total("area").se == sample.total("area").se
released = sd.load(programs.file_of("plugin, one cell"))
assert type(released.design.stages[1]) is released_plugins.Cube
print(json.dumps(programs.figures(released)))
"""


@pytest.mark.slow
def test_an_installed_plugin_keeps_the_name_of_a_newer_built_in_stage(tmp_path):
    release, installed = ROOT / "tests" / "release", tmp_path / "namesake-1.dist-info"
    installed.mkdir()
    (installed / "METADATA").write_text("Metadata-Version: 2.1\nName: namesake\nVersion: 1\n")
    (installed / "entry_points.txt").write_text("[sampling_designs]\nnamesake = namesake\n")
    hook = HOOK.format("sampling_stages", "return [Cube]")
    (tmp_path / "namesake.py").write_text(f"from released_plugins import Cube\n{hook}")
    found = json.loads(python(NAMESAKE, cwd=tmp_path, path=[tmp_path, release]))
    pinned = json.loads((release / "samples.json").read_text())["plugin, one cell"]
    for name, figures in pinned.items():
        assert found[name] == pytest.approx(figures, rel=1e-7, nan_ok=True), name
    without = f"""
import sampling_designs as sd
try:
    sd.load({str(release / "files" / "plugin_one_cell.json")!r})
except sd.DesignError as error:
    print(error)
"""
    assert "'Cube', which is not registered. Install the plugin" in python(without, cwd=release)
