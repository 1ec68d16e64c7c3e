"""What the site has and the plain files lack: its contents, the reference, and plugins' pages.

Nothing is listed twice. The contents are the links of index.md, and the reference has a page for
each name in the first table of reference.md.
"""

import importlib
import inspect
import pkgutil
import re
from functools import cache
from pathlib import Path

from sphinx.application import Sphinx

import sampling_designs as sd
from sampling_designs import authoring, published, testing

DOCS = Path(__file__).parent.parent
GENERATED = DOCS / "generated"
MODULES = (sd, testing, published, authoring)  # a name that two export belongs to the first

# Their methods are for those who write a subclass. The subclasses that we ship do not repeat them.
PROTOCOLS = (sd.Design, sd.Rule)
BASES = {"Design", "Step", *authoring.__all__}


KIT = "The authoring kit"
ALIASES = [  # types for annotations, which have no docstrings of their own
    name
    for name in authoring.__all__
    if not inspect.isfunction(value := getattr(authoring, name)) and not inspect.isclass(value)
]


@cache
def topics() -> dict[str, list[str]]:
    """The names under each topic of the reference. What follows a topic's comma is left out."""
    rows = re.findall(r"^\| (\w[^|,]*)[^|]* \| (`.*`) \| \[", read(DOCS / "reference.md"), re.M)
    found = {topic: re.findall(r"`(\w+)`", names) for topic, names in rows}
    return found | {KIT: [n for n in authoring.__all__ if n not in (*sd.__all__, *ALIASES)]}


@cache
def public() -> dict[str, tuple[str, object]]:
    """The module and the value of every name in the reference."""
    return {name: located(name) for names in topics().values() for name in names}


def located(name: str) -> tuple[str, object]:
    """A result that no module exports is where it was defined."""
    for module in MODULES:
        if name in module.__all__ and name not in ALIASES:
            return module.__name__, getattr(module, name)
    for found in pkgutil.walk_packages(sd.__path__, "sampling_designs."):
        value = getattr(importlib.import_module(found.name), name, None)
        if inspect.isclass(value) and value.__module__ == found.name:
            return found.name, value
    raise LookupError(f"docs/reference.md lists {name}, which the package does not have")


def full_name(name: str) -> str:
    return f"{public()[name][0]}.{name}"


def is_public(kind: type) -> bool:
    return any(kind is value for _, value in public().values())


def members(name: str, kind: type) -> list[str]:
    """The methods and properties that a class's page describes, and no public base's page."""
    if issubclass(kind, PROTOCOLS) and name not in BASES:
        return []
    elsewhere = {older for base in kind.__mro__[1:] if is_public(base) for older in base.__mro__}
    return sorted(
        {
            member
            for base in kind.__mro__
            if base not in elsewhere and base.__module__.startswith(sd.__name__)
            for member, value in vars(base).items()
            if member[0] != "_" and is_described(value)
        }
    )


def is_described(member: object) -> bool:
    """Methods and properties are. Plain attributes are in their class's own docstring."""
    is_field = inspect.ismemberdescriptor(member) or inspect.isclass(member)
    return hasattr(member, "__get__") and not is_field


def how_to_get(name: str) -> str:
    module = public()[name][0]
    if module == sd.__name__:
        return f"Use it as ``sd.{name}``."
    if any(module == exporter.__name__ for exporter in MODULES):
        return f"Import it from ``{module}``."
    return "The library makes it for you, so there is nothing to import."


def signature(kind: type) -> str:
    """What users pass to a class. Autodoc would show the wrapper that checks their keywords."""
    if "Parameters\n---" not in inspect.getdoc(kind):
        return "()"
    bare = [p.replace(annotation=p.empty) for p in inspect.signature(kind).parameters.values()]
    return str(inspect.Signature(bare))


def entry(name: str) -> str:
    module, value = public()[name]
    text = f"{name}\n{'=' * len(name)}\n\n{how_to_get(name)}\n\n.. currentmodule:: {module}\n\n"
    if inspect.isfunction(value):
        return f"{text}.. autofunction:: {name}\n"
    if not inspect.isclass(value):
        return f"{text}.. data:: {name}\n\n   The one `{type(value).__name__}`.\n"
    text += f".. autoclass:: {name}{signature(value)}\n\n"
    if bases := [base.__name__ for base in value.__mro__[1:] if is_public(base)]:
        text += f"   It also has the methods of `{'` and `'.join(bases)}`.\n\n"
    if own := members(name, value):
        text += summary([f"~{name}.{member}" for member in own])
    for member in own:
        kind = "method" if callable(getattr(value, member)) else "property"
        text += f".. auto{kind}:: {name}.{member}\n\n"
    return text


def summary(names: list[str]) -> str:
    return ".. autosummary::\n   :nosignatures:\n\n" + "".join(f"   {n}\n" for n in names) + "\n"


def topic_page(topic: str, names: list[str]) -> str:
    text = f"{topic}\n{'=' * len(topic)}\n\n" + summary([f"~{full_name(n)}" for n in names])
    if topic == KIT:
        text += f"For type annotations there are also ``{'``, ``'.join(ALIASES)}``.\n\n"
    return text + ".. toctree::\n   :hidden:\n\n" + "".join(f"   {file(n)}\n" for n in names)


def file(name: str) -> str:
    """Some file systems cannot tell `Registry` from `registry`."""
    return f"class-{name}" if name[0].isupper() else name


def slug(topic: str) -> str:
    return "topic-" + re.sub(r"\W+", "-", topic.lower())


def read(path: Path) -> str:
    return path.read_text("utf-8")


def write_pages(app: Sphinx) -> None:
    pages = {}
    for topic, names in topics().items():
        pages[f"{slug(topic)}.rst"] = topic_page(topic, names)
        pages |= {f"{file(name)}.rst": entry(name) for name in names}
    for readme in DOCS.parent.glob("plugins/*/README.md"):
        pages[f"plugin-{readme.parent.name}.md"] = read(readme).replace("../../docs/", "../")
    GENERATED.mkdir(exist_ok=True)
    for old in GENERATED.iterdir():
        if old.name not in pages or read(old) != pages[old.name]:
            old.unlink()
    for name, text in pages.items():
        if not (GENERATED / name).exists():  # an unchanged page is not built again
            (GENERATED / name).write_text(text, "utf-8")


def contents(pages: list[str], caption: str = "") -> str:
    options = f":caption: {caption}\n" if caption else ""
    return "\n```{toctree}\n:hidden:\n" + options + "\n" + "\n".join(pages) + "\n```\n"


def adapt(app: Sphinx, page: str, source: list[str]) -> None:
    """Point links at the site's copies of the plugins' pages, and add the contents."""
    text = re.sub(r"\.\./plugins/(\w+)/README\.md", r"generated/plugin-\1.md", source[0])
    if page == "index":
        for section in text.split("\n## ")[1:]:
            if listed := re.findall(r"^\| \[.*?\]\(([\w/-]+)\.md\)", section, re.M):
                text += contents(listed, caption=section.partition("\n")[0])
    elif page == "reference":
        text += contents([f"generated/{slug(topic)}" for topic in topics()])
    source[0] = text


def keep_colon(
    app: Sphinx, what: str, name: str, value: object, _: object, lines: list[str]
) -> None:
    """Napoleon takes whatever precedes a colon in a property's first line for its type."""
    if what == "property" and lines and ": " in lines[0]:
        lines[0] = f": {lines[0]}"


def setup(app: Sphinx) -> None:
    app.connect("autodoc-process-docstring", keep_colon, priority=400)  # before Napoleon
    app.connect("builder-inited", write_pages)
    app.connect("source-read", adapt)
