"""Turns code such as `sd.RHC`, `Trim(high=)` or `sample.adjust` into a link to the reference."""

import inspect
import re
from collections import Counter
from functools import cache

from docutils import nodes
from generated_pages import full_name, members, public
from sphinx.addnodes import pending_xref
from sphinx.application import Sphinx

import sampling_designs as sd

NAME = re.compile(r"(?:(\w+)\.)?(\w+)(\(.*\))?")
USUAL_VARIABLES = {"sample": "Sample", "design": "Design", "plan": "Plan", "estimate": "Estimate"}


@cache
def distinct_methods() -> dict[str, str]:
    """The class of each method of a design or a sample whose name means nothing else."""
    uses: Counter[str] = Counter()
    for name, (_, value) in public().items():
        own = members(name, value) if inspect.isclass(value) else []
        uses.update(own)
        for described in (value, *(getattr(value, member) for member in own)):
            entries = re.findall(r"^(\w[\w, ]*) : ", inspect.getdoc(described) or "", re.M)
            uses.update(word for entry in entries for word in entry.split(", "))
    return {
        member: owner
        for owner in ("Design", "Sample")
        for member in members(owner, getattr(sd, owner))
        if uses[member] == 1
    }


def target(code: str, heading: str) -> str | None:
    """`heading` is the class whose members a section of the reference lists, if it is one."""
    if not (match := NAME.fullmatch(code)):
        return None
    prefix, name, _ = match.groups()
    owner = USUAL_VARIABLES.get(prefix, prefix) or heading or distinct_methods().get(name)
    if owner in public() and hasattr(public()[owner][1], name):
        return f"{full_name(owner)}.{name}"
    # The kit's helpers have everyday names, such as `warn`, so a bare one may mean something else.
    is_distinct = name[0].isupper() or "_" in name or name in sd.__all__
    if prefix in (None, "sd") and name in public() and is_distinct:
        return full_name(name)
    return None


def link_names(app: Sphinx, tree: nodes.document) -> None:
    page = app.env.docname
    for code in list(tree.findall(nodes.literal)):
        if isinstance(code.parent, nodes.reference | nodes.title | pending_xref):
            continue
        heading, cell = "", code.parent.parent
        if page == "reference" and isinstance(cell, nodes.entry) and cell.parent[0] is cell:
            section = cell
            while not isinstance(section, nodes.section):
                section = section.parent
            heading = section[0].astext()
        if found := target(code.astext(), heading):
            link = pending_xref(refdomain="py", reftype="obj", reftarget=found, refdoc=page)
            link += code.deepcopy()
            code.parent.replace(code, link)


def setup(app: Sphinx) -> None:
    app.connect("doctree-read", link_names)
