"""The shape of the package."""

import ast
import functools
import graphlib
import re
import subprocess
import sys

import pytest
from support import ROOT, python

import sampling_designs as sd
from sampling_designs import authoring, stages

PACKAGE = ROOT / "sampling_designs"
PAGE = (ROOT / "docs" / "contributing.md").read_text("utf-8")
TABLE = PAGE.partition("| Layer | Job |")[2].partition("\n\n")[0].splitlines()[2:]
LAYERS = [name for row in TABLE for name in re.findall(r"`(\w+)/?`", row.split("|")[1])]
LAYERS += ["__init__", "__main__"]
FILES = {
    path.relative_to(PACKAGE).with_suffix("").parts: ast.parse(path.read_text("utf-8"))
    for path in PACKAGE.rglob("*.py")
}
THE_CIRCLE = {(("design",), ("sample",)), (("design",), ("studying",))}


@functools.cache
def statements(node):
    """Every statement that runs, which leaves out those for type checkers."""
    found = []
    for child in ast.iter_child_nodes(node):
        unrun = isinstance(child, ast.If) and ast.unparse(child.test).endswith("TYPE_CHECKING")
        if not (unrun or isinstance(child, ast.expr)):
            found += [child, *statements(child)]
    return found


def targets(parts, node):
    """The files of ours that a statement imports."""
    if not (isinstance(node, ast.ImportFrom) and node.level):
        return []
    base = (*parts[: -node.level], *(node.module.split(".") if node.module else ()))
    options = [
        ((*base, a.name), (*base, a.name, "__init__"), base, (*base, "__init__"))
        for a in node.names
    ]
    return [next(option for option in each if option in FILES) for each in options]


IMPORTS = {
    parts: {target for node in statements(tree) for target in targets(parts, node)}
    for parts, tree in FILES.items()
}


def outside(nodes):
    for node in nodes:
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield node.module.split(".")[0]


def test_imports_go_one_way_but_for_a_design_and_its_sample():
    graph = {
        parts: {t for t in found if (parts, t) not in THE_CIRCLE}
        for parts, found in IMPORTS.items()
    }
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(FILES)
    for parts, found in graph.items():
        assert all(LAYERS.index(target[0]) <= LAYERS.index(parts[0]) for target in found), parts


def test_the_page_names_every_layer_and_no_file_that_is_gone():
    assert sorted(LAYERS) == sorted({parts[0] for parts in FILES})
    for name in re.findall(r"`([\w/]+\.py)`", PAGE):
        assert (ROOT / name).exists() or any(PACKAGE.rglob(name)), name


def test_no_two_files_have_one_name():
    names = [parts[-1] for parts in FILES if parts[-1] != "__init__"]
    assert sorted(names) == sorted(set(names))


def test_forms_know_nothing_of_surveys():
    used = {t[0] for parts, found in IMPORTS.items() if parts[0] == "forms" for t in found}
    assert used <= {"forms", "arrays", "threads", "limits", "errors"}


def test_there_is_one_class_of_sample_and_it_has_no_mixins():
    assert [base.__name__ for base in sd.Sample.__bases__] == ["Shown"]
    assert not [
        kind for kind in sd.Sample.__subclasses__() if "sampling_designs" in kind.__module__
    ]


def test_built_in_stages_import_only_the_public_kit():
    for parts, tree in FILES.items():
        if parts[0] == "stages" and parts[-1] != "__init__":
            for node in ast.walk(tree):
                assert "sampling_designs" not in outside([node]), parts
                if targets(parts, node):
                    assert (node.level, node.module) == (2, "authoring"), parts
                    assert {alias.name for alias in node.names} <= set(authoring.__all__), parts


def test_no_file_reaches_into_anothers_underscored_members():
    named_tuples = {"_replace", "_asdict", "_fields", "_make", "_getframe"}
    for parts, tree in FILES.items():
        nodes = list(ast.walk(tree))
        own = {getattr(node, "name", None) for node in nodes if not isinstance(node, ast.alias)}
        for node in nodes:
            if isinstance(getattr(node, "ctx", None), ast.Store):
                own.add(getattr(node, "attr", None) or getattr(node, "id", None))
        used = {node.attr for node in nodes if isinstance(node, ast.Attribute)}
        used |= {a.name for node in nodes if targets(parts, node) for a in node.names}
        private = {name for name in used if name.startswith("_") and not name.endswith("__")}
        assert private <= own | named_tuples, (parts, private - own - named_tuples)


def test_imports_inside_functions_are_of_heavy_things():
    heavy = {"scipy", "rich", "narwhals", "matplotlib", "pluggy", "resource", "concurrent"}
    for parts, tree in FILES.items():
        functions = [node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)]
        inside = [node for function in functions for node in statements(function)]
        assert set(outside(inside)) <= heavy, parts
        ours = {target for node in inside for target in targets(parts, node)}
        assert parts == ("design",) or ours <= {("display", "terminal"), ("display", "html")}, parts


@pytest.mark.parametrize(
    ("package", "layers"),
    [
        ("narwhals", {"tables"}),
        ("matplotlib", {"display"}),
        ("rich", {"display", "__main__"}),
        ("pluggy", {"authoring", "plugins"}),
    ],
)
def test_each_dependency_has_its_place(package, layers):
    assert {p[0] for p, tree in FILES.items() if package in outside(statements(tree))} == layers


def test_no_lower_layer_names_a_stage():
    for parts, tree in FILES.items():
        if LAYERS.index(parts[0]) < LAYERS.index("stages"):
            named = {
                getattr(node, "id", None) or getattr(node, "attr", None) for node in ast.walk(tree)
            }
            assert not named & set(stages.__all__), parts


@pytest.mark.slow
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


@pytest.mark.slow
def test_a_built_wheel_runs_outside_the_checkout(tmp_path):
    offline = ["--quiet", "--no-index", "--no-deps", "--no-build-isolation", "--target", tmp_path]
    subprocess.run([sys.executable, "-m", "pip", "install", *offline, ROOT], check=True)
    assert (tmp_path / "sampling_designs" / "py.typed").exists()
    assert (tmp_path / f"sampling_designs-{sd.__version__}.dist-info").exists()
    tour = subprocess.check_output([sys.executable, "-m", "sampling_designs"], cwd=tmp_path)
    assert tour.count(b"true total") == 3
