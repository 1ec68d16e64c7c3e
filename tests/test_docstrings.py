"""Every public name has a NumPy-style docstring: its parameters, its result and an example.

test_docs.py runs the examples.
"""

import functools
import importlib
import inspect
import pydoc
import re

import attrs
import pytest
from support import ROOT

import sampling_designs as sd
from sampling_designs import authoring, published, testing
from sampling_designs.authoring import column_field

FRAME, DESIGN = sd.example_frame(), sd.SRSWOR(8, unit="block") >> sd.SRSWOR(6)


def drawn():
    return DESIGN.draw(FRAME, rng=1)


# What docs/reference.md describes as a result, and no module exports.
RESULTS = {
    "registry": lambda: sd.registry,
    "groups": lambda: drawn().split(2, rng=1),
    "fit": lambda: drawn().regress("area", ["population"]),
    "test": lambda: drawn().regress("area", ["population"]).wald(["population"]),
    "crosstab": lambda: drawn().crosstab("zone", "responded"),
    "replicates": lambda: drawn().replicate_weights(),
    "receipt": lambda: drawn().receipt,
    "head": lambda: drawn().head(),
    "explanation": lambda: DESIGN.explain(),
    "summary": lambda: drawn().summary(),
    "moments": lambda: DESIGN.moments(FRAME, "area"),
    "plan": lambda: DESIGN.plan(FRAME, "area"),
    "optimum": lambda: DESIGN.plan(FRAME, "area").optimize(sd.Cost((9, 1)), budget=200),
    "allocation": lambda: sd.SRSWOR(strata="zone").allocate(FRAME, {"area": 0.1}),
    "simulation": lambda: DESIGN.simulate(FRAME, "area", 3, rng=1),
    "comparison": lambda: sd.compare({"a": sd.SRSWOR(5)}, FRAME, "area", 3, rng=1),
    "sample size": lambda: sd.sample_size(sd=1, margin=0.1),
    "stratification": lambda: sd.stratify(FRAME, "area", strata=2, cv=0.1),
}
# Users are handed these too, so they list their attributes and not their constructor's parameters.
HANDED = {*RESULTS, "Sample", "Estimate", "Estimates", "WeightedRows", "Published"}
HANDED |= {"StepRows", "Cells", "Check", "Proof"}


def is_ours(value):
    defined = inspect.isfunction(value) or inspect.isclass(value)
    return defined and value.__module__.startswith("sampling_designs")


PLUGINS = [importlib.import_module(p.parent.name) for p in ROOT.glob("plugins/*/*/__init__.py")]
HOOKS = ["sampling_stages", "sampling_rules", "sampling_steps", "sampling_statistics"]
OFFERED = [kind for plugin in PLUGINS for hook in HOOKS for kind in getattr(plugin, hook, list)()]
EXPORTED = {
    name: value
    for module in (sd, authoring, testing, published)
    for name in module.__all__
    if is_ours(value := getattr(module, name))
} | {kind.__name__: kind for kind in OFFERED}


def sections(doc):
    _, *parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", doc or "", flags=re.M)
    return dict(zip(parts[::2], parts[1::2], strict=True))


def listed(section):
    """The names in a section, where one entry may describe several."""
    entries = re.findall(r"^(\S.*?) : .+\n    \S", section, re.M)
    return [name.strip("*") for entry in entries for name in entry.split(", ")]


def faults(doc, parameters=None, has_result=False):
    """`parameters` is None where users make no call."""
    found = sections(doc)
    if parameters is not None and listed(found.get("Parameters", "")) != parameters:
        yield f"Parameters should describe {parameters}"
    if has_result and not found.keys() & {"Returns", "Yields"}:
        yield "it has no Returns"
    if ">>>" not in found.get("Examples", ""):
        yield "it has no Examples"


def parameters_of(function):
    try:
        return [name for name in inspect.signature(function).parameters if name != "self"]
    except ValueError:  # a built-in constructor, such as a warning's
        return []


def function_faults(function, doc):
    result = inspect.signature(function).return_annotation
    return faults(doc, parameters_of(function), result not in (None, "None", "NoReturn"))


def class_faults(kind, handed):
    yield from faults(inspect.getdoc(kind), None if handed else parameters_of(kind))
    for name in (name for name in dir(kind) if not name.startswith("_")):
        member = inspect.getattr_static(kind, name)
        if isinstance(member, property | functools.cached_property):
            found = faults(inspect.getdoc(member) or inherited_doc(kind, name), has_result=True)
        elif is_ours(getattr(member, "__func__", member)):
            method = getattr(kind, name)
            found = function_faults(method, inspect.getdoc(method) or inherited_doc(kind, name))
        else:
            continue
        yield from (f"{name}: {fault}" for fault in found)


def inherited_doc(kind, name):
    members = (vars(base)[name] for base in kind.__mro__ if name in vars(base))
    return inspect.cleandoc(next((member.__doc__ for member in members if member.__doc__), ""))


@pytest.mark.parametrize("name", sorted({*EXPORTED, *RESULTS}))
def test_a_public_name_is_documented(name):
    value = type(RESULTS[name]()) if name in RESULTS else EXPORTED[name]
    if inspect.isclass(value):
        assert list(class_faults(value, name in HANDED)) == []
    else:
        assert list(function_faults(value, inspect.getdoc(value))) == []


@pytest.mark.parametrize("name", sorted(RESULTS))
def test_a_result_is_in_the_references_table_of_names(name):
    """The site makes a page for each name there."""
    table = (ROOT / "docs" / "reference.md").read_text("utf-8").split("\n## ")[1]
    assert f"`{type(RESULTS[name]()).__name__}`" in table


def test_the_rule_finds_what_is_missing():
    class Careless:
        """A class.

        Parameters
        ----------
        size : int
            Since renamed.
        """

        __module__ = "sampling_designs"

        def __init__(self, n):
            pass

        @property
        def half(self):
            """Half of it."""

    assert list(class_faults(Careless, handed=False)) == [
        "Parameters should describe ['n']",
        "it has no Examples",
        "half: it has no Returns",
        "half: it has no Examples",
    ]


def test_a_stage_inherits_the_text_of_the_keywords_that_it_takes():
    @attrs.frozen
    class Mine(sd.Census):
        """A census by route.

        Parameters
        ----------
        route : str
            The enumerator's.
        unit : str
            A dwelling.
        (and the inherited keywords)
        """

        route: str = column_field()

    parameters = sections(Mine.__doc__)["Parameters"]
    assert listed(parameters) == ["unit", "strata", "pooled", "lonely", "certainty", "route"]
    assert "A dwelling." in parameters and "draws separately" in parameters
    assert "inherited keywords" not in parameters
    assert "draws separately" in pydoc.render_doc(Mine)  # what help() shows
