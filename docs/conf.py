"""Sphinx's settings. The pages are plain Markdown; `site/` adds what only the site has."""

import sys
from pathlib import Path

DOCS = Path(__file__).parent
sys.path[:0] = [str(DOCS / "site"), str(DOCS.parent)]

from sampling_designs import __version__  # noqa: E402

project = html_title = "sampling_designs"
release = __version__

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
    "generated_pages",
    "linked_names",
]
myst_heading_anchors = 3
smartquotes_action = "D"  # only dashes, since quotation marks are often those of code

default_role = "literal"  # a docstring's `name` is code, as in Markdown
autodoc_typehints = "none"  # the docstrings give the types in words
autodoc_member_order = "alphabetical"
autosummary_generate = False
napoleon_google_docstring = False
napoleon_custom_sections = [("Attributes", "params_style")]  # an entry may name several
add_module_names = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_static_path = ["site/manual.css"]
html_css_files = ["manual.css"]
html_show_copyright = False
html_copy_source = False
