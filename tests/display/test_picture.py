"""The README's picture is of today's output."""

import runpy
from xml.etree import ElementTree

from support import ROOT


def test_the_picture_is_fresh_and_needs_nothing_else():
    script = runpy.run_path(str(ROOT / "docs" / "make_picture.py"))
    saved = script["PICTURE"].read_text("utf-8")
    assert saved == script["picture"](script["printed"]()), "Run python docs/make_picture.py"
    assert "Total of area" in "".join(ElementTree.fromstring(saved).itertext())
    assert saved.count("http") == 1 and "url(" not in saved  # only the namespace
    assert "(docs/estimate.svg)" in (ROOT / "README.md").read_text("utf-8")
