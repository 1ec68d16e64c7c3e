"""Every example in the README, the docs and the docstrings runs, and prints what it shows."""

import contextlib
import doctest
import importlib
import inspect
import io
import pkgutil
import re
import shutil

import numpy as np
import pytest
from support import ROOT, python, real_path

import sampling_designs as sd
from sampling_designs import authoring, published, testing
from sampling_designs.examples import example_cells, example_rows, example_step_rows

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PLUGIN_PAGES = sorted(ROOT.glob("plugins/*/README.md"))
MODULES = [module.name for module in pkgutil.walk_packages(sd.__path__, "sampling_designs.")]
MODULES += [path.parent.name for path in (ROOT / "plugins").glob("*/*/__init__.py")]
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def assert_passes(test):
    report = []
    result = doctest.DocTestRunner(optionflags=FLAGS).run(
        test, out=report.append, clear_globs=False
    )
    assert not result.failed, "".join(report)


@pytest.mark.slow
@pytest.mark.parametrize(
    "page",
    [p for p in PAGES + PLUGIN_PAGES if re.search("```py", p.read_text("utf-8"))],
    ids=lambda p: p.parent.name if p in PLUGIN_PAGES else p.stem,
)
def test_page(page, tmp_path):
    names, printed = {"__name__": "page"}, ""
    for language, code in blocks(page):
        if language == "pycon":
            code = re.sub("\n\n+", "\n", code)  # to doctest, a blank line would end the output
            test = doctest.DocTestParser().get_doctest(code, names, page.name, str(page), 0)
            assert_passes(test)
            names = test.globs
        elif language == "python" and "apipop.csv" in code:  # each step in a process of its own
            shutil.copy(real_path("apipop"), tmp_path)
            printed = python(code, cwd=tmp_path, PYTHONWARNINGS="error::UserWarning")
        elif language == "python":
            with contextlib.redirect_stdout(io.StringIO()) as out:
                exec(code, names)
            printed = out.getvalue()
        elif language == "text":
            assert printed.split() == code.split()


@pytest.mark.slow
def test_docstrings(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    frame = sd.example_frame()
    sample = (sd.SRSWOR(8, unit="block") >> sd.SRSWOR(6)).draw(frame, rng=1)
    shared = {"sd": sd, "np": np, "frame": frame, "sample": sample}
    shared |= {"cells": (cells := example_cells()), "cell": sd.Cell(cells, 0)}
    shared |= {"step_rows": example_step_rows()}
    shared |= {"rows": example_rows(), "replicated_rows": example_rows(replicated=True)}
    tests = [
        t
        for name in MODULES
        for t in doctest.DocTestFinder().find(importlib.import_module(name), extraglobs=shared)
    ]
    assert sum(bool(test.examples) for test in tests) > 40
    for test in tests:
        assert_passes(test)


@pytest.mark.parametrize("module", [sd, testing, published], ids=lambda module: module.__name__)
def test_public_names_have_an_example_and_a_reference_entry(module):
    reference = (ROOT / "docs" / "reference.md").read_text("utf-8")
    for name in module.__all__:
        assert ">>>" in inspect.getdoc(getattr(module, name)), name
        assert f"`{name}`" in reference


def test_the_authoring_kit_is_documented():
    page = (ROOT / "docs" / "plugins.md").read_text("utf-8")
    for name in authoring.__all__:
        assert f"`{name}`" in page and inspect.getdoc(getattr(authoring, name)), name


@pytest.mark.parametrize("page", PAGES + PLUGIN_PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", page.read_text("utf-8"))
    for path, anchor in links:
        target = page.parent / (path or page.name)
        headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
        anchors = [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]
        assert not anchor or anchor in anchors
    contents = (ROOT / "docs" / "index.md").read_text("utf-8")
    assert page.name in ("README.md", "index.md") or f"]({page.name})" in contents


def test_ci_runs_the_readmes_test_command():
    command = blocks(PAGES[0])[0][1].splitlines()[1]
    assert "pytest" in command and command in (ROOT / ".ci" / "run").read_text()
