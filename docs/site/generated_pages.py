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


@cache
def topics() -> dict[str, list[str]]:
    """The names under each topic of the reference."""
    rows = re.findall(r"^\| (\w[^|]*) \| (`.*`) \| \[", read(DOCS / "reference.md"), re.M)
    found = {topic: re.findall(r"`(\w+)`", names) for topic, names in rows}
    return found | {"The authoring kit": [n for n in authoring.__all__ if n not in sd.__all__]}


@cache
def located(name: str) -> tuple[str, object]:
    """A name's module and value. A result that no module exports is where it was defined."""
    for module in MODULES:
        if name in module.__all__:
            return module.__name__, getattr(module, name)
    for found in pkgutil.walk_packages(sd.__path__, "sampling_designs."):
        value = getattr(importlib.import_module(found.name), name, None)
        if inspect.isclass(value) and value.__module__ == found.name:
            return found.name, value
    raise LookupError(f"docs/reference.md lists {name}, which the package does not have")


def members(name: str, kind: type) -> list[str]:
    """The methods and properties that a class's page describes."""
    if issubclass(kind, PROTOCOLS) and name not in BASES:
        return []
    elsewhere = [located(n)[1] for names in topics().values() for n in names if n != name]
    shown = set()
    for base in kind.__mro__:
        if any(base is other for other in elsewhere):
            break
        if base.__module__.startswith("sampling_designs"):
            shown |= {n for n, v in vars(base).items() if n[0] != "_" and is_described(v)}
    return sorted(shown)


def is_described(member: object) -> bool:
    """Methods and properties are. Plain attributes are in their class's own docstring."""
    is_field = inspect.ismemberdescriptor(member) or inspect.isclass(member)
    return hasattr(member, "__get__") and not is_field


def entry(name: str) -> str:
    module, value = located(name)
    text = f"{name}\n{'=' * len(name)}\n\n.. currentmodule:: {module}\n\n"
    if inspect.isfunction(value):
        return f"{text}.. autofunction:: {name}\n"
    if name == "registry":
        return (
            f"{text}.. data:: registry\n\n   The one :class:`~{type(value).__module__}.Registry`.\n"
        )
    is_handed_out = "Parameters\n---" not in inspect.getdoc(value)
    text += f".. autoclass:: {name}{'()' if is_handed_out else ''}\n\n"
    for base in value.__mro__[1:]:
        if any(base.__name__ in names for names in topics().values()):
            target = f"{located(base.__name__)[0]}.{base.__name__}"
            text += f"   It also has the methods of :class:`~{target}`.\n\n"
            break
    if own := members(name, value):
        text += summary([f"~{name}.{member}" for member in own])
    for member in own:
        is_method = inspect.isroutine(getattr(value, member)) and callable(getattr(value, member))
        text += f".. auto{'method' if is_method else 'property'}:: {name}.{member}\n\n"
    return text


def summary(names: list[str]) -> str:
    return ".. autosummary::\n   :nosignatures:\n\n" + "".join(f"   {n}\n" for n in names) + "\n"


def is_type_alias(name: str) -> bool:
    value = located(name)[1]
    return name != "registry" and not (inspect.isfunction(value) or inspect.isclass(value))


def topic_page(topic: str, names: list[str]) -> str:
    described = [name for name in names if not is_type_alias(name)]
    text = f"{topic}\n{'=' * len(topic)}\n\n"
    text += summary([f"~{located(name)[0]}.{name}" for name in described])
    if aliases := [f"``{name}``" for name in names if is_type_alias(name)]:
        text += f"For type annotations there are also {', '.join(aliases)}.\n\n"
    return text + ".. toctree::\n   :hidden:\n\n" + "".join(f"   {file(n)}\n" for n in described)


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
        pages |= {f"{file(name)}.rst": entry(name) for name in names if not is_type_alias(name)}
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


def setup(app: Sphinx) -> None:
    app.connect("builder-inited", write_pages)
    app.connect("source-read", adapt)
