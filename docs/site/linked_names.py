"""Turns code such as `sd.RHC`, `Trim(high=)` or `sample.adjust` into a link to the reference."""

import re

from docutils import nodes
from generated_pages import located, topics
from sphinx.addnodes import pending_xref
from sphinx.application import Sphinx

import sampling_designs as sd

NAME = re.compile(r"(?:(sd|sample|design|plan|estimate)\.)?(\w+)(\(.*\))?")


def target(code: str, heading: str) -> str | None:
    """`heading` is the class whose members a section of the reference lists, if it is one."""
    if not (match := NAME.fullmatch(code)):
        return None
    prefix, name, _ = match.groups()
    owner = heading if prefix is None else prefix.title()
    listed = {name for names in topics().values() for name in names}
    if owner in listed and hasattr(located(owner)[1], name):
        return f"{located(owner)[0]}.{owner}.{name}"
    # The kit's helpers have everyday names, such as `warn`, so a bare one may mean something else.
    is_distinct = name[0].isupper() or "_" in name or name in sd.__all__
    if prefix in (None, "sd") and name in listed and is_distinct:
        return f"{located(name)[0]}.{name}"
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
