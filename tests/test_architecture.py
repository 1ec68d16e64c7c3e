"""The shape of the package."""

import ast
import subprocess
import sys

import pytest
from support import ROOT, python

import sampling_designs as sd
from sampling_designs import stages

PACKAGE = ROOT / "sampling_designs"
LAYERS = [
    "errors",
    "limits",
    "arrays",
    "display",
    "tables",
    "moments",
    "core",
    "estimation",
    "planning",
    "registering",
    "storage",
    "api",
    "stages",
    "testing",
    "published",
    "examples",
    "__init__",
    "__main__",
]
FILES = {
    path.relative_to(PACKAGE).with_suffix("").parts: ast.parse(path.read_text("utf-8"))
    for path in PACKAGE.rglob("*.py")
}


def imports(parts, tree):
    """Each import anywhere in the file: the layer it names, or an outside package."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.level in (0, len(parts)):
            yield from [node.module.split(".")[0]] if node.module else (a.name for a in node.names)


def test_imports_go_one_way():
    for parts, tree in FILES.items():
        later = set(LAYERS[LAYERS.index(parts[0]) + 1 :])
        assert not later & set(imports(parts, tree)), parts


@pytest.mark.parametrize(
    ("package", "layers"),
    [
        ("narwhals", {"tables"}),
        ("matplotlib", {"display"}),
        ("rich", {"display", "__main__"}),
        ("pluggy", {"registering"}),
    ],
)
def test_each_dependency_has_its_place(package, layers):
    assert {parts[0] for parts, tree in FILES.items() if package in imports(parts, tree)} == layers


def test_no_lower_layer_names_a_stage():
    for parts, tree in FILES.items():
        if LAYERS.index(parts[0]) < LAYERS.index("stages"):
            named = {
                getattr(node, "id", None) or getattr(node, "attr", None) for node in ast.walk(tree)
            }
            assert not named & set(stages.__all__), parts


def test_importing_and_estimating_load_nothing_heavy():
    code = """
import sys, sampling_designs as sd
print(*sys.modules)
sd.SRSWOR(9).draw(sd.example_frame(), rng=1).total("area").ci()
print(*sys.modules)
"""
    imported, used = (set(line.split()) for line in python(code).splitlines())
    optional = {"scipy.stats", "matplotlib", "pandas", "polars", "pyarrow", "dask"}
    assert not imported & (optional | {"scipy", "rich", "narwhals"})
    assert not used & optional


def test_a_built_wheel_runs_outside_the_checkout(tmp_path):
    offline = ["--quiet", "--no-index", "--no-deps", "--no-build-isolation", "--target", tmp_path]
    subprocess.run([sys.executable, "-m", "pip", "install", *offline, ROOT], check=True)
    assert (tmp_path / "sampling_designs" / "py.typed").exists()
    assert (tmp_path / f"sampling_designs-{sd.__version__}.dist-info").exists()
    tour = subprocess.check_output([sys.executable, "-m", "sampling_designs"], cwd=tmp_path)
    assert tour.count(b"true total") == 3
