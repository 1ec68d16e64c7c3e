"""Everything prints: in 80 columns, through a pipe, in HTML and in plots."""

import io
from html.parser import HTMLParser

import numpy as np
import pytest
from rich.console import Console
from support import python

import sampling_designs as sd
from sampling_designs.display.report import number

NASTY = "[bold]x[/x]<script>$\\oops$\x1b[2J:smile:"
FRAME = sd.example_frame()
FRAME |= {
    NASTY: FRAME["area"],
    "kind": np.where(FRAME["block"] % 2, NASTY, "plain"),
    NASTY + "u": FRAME["block"],
}
DESIGN = sd.SRSWOR(3, unit=NASTY + "u", strata="kind") >> sd.SRSWOR(20)
SAMPLE, PLAN = DESIGN.draw(FRAME, rng=1), DESIGN.plan(FRAME, NASTY)
SHOWN = {
    "design": sd.Stratified("kind", {NASTY: DESIGN, "plain": sd.Pareto(3, size="area")}).summary(),
    "design on a frame": DESIGN.summary(FRAME),
    "sample": SAMPLE,
    "estimate": SAMPLE.total(NASTY),
    "domains": SAMPLE.total(NASTY, by=["kind", "village"]),
    "contrast": SAMPLE.mean("area", by="kind").difference(NASTY, "plain"),
    "moments": DESIGN.moments(FRAME, NASTY),
    "plan": PLAN,
    "optimum": PLAN.optimize(sd.Cost((9, 1)), budget=300),
    "simulation": DESIGN.simulate(FRAME, NASTY, 50, rng=1),
    "comparison": sd.compare({NASTY: DESIGN, "SRS": sd.SRSWOR(9)}, FRAME, "area", 50, rng=1),
}


class Tags(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text = set(), ""
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)

    def handle_data(self, data):
        self.text += data


@pytest.mark.parametrize("name", SHOWN)
def test_users_text_stays_text(name):
    shown, console = SHOWN[name], Console(file=io.StringIO(), width=200)
    console.print(shown)
    html = Tags(shown._repr_html_())
    for text in (console.file.getvalue(), html.text):
        assert "[bold]x[/x]<script>" in text and ":smile:" in text and "\x1b" not in text
    assert "script" not in html.tags
    assert str(shown) == repr(shown)
    assert max(map(len, repr(shown).splitlines())) <= 80


def test_long_tables_are_shortened():
    text = repr(SHOWN["domains"])
    assert f"... {len(SHOWN['domains']) - 15} more" in text
    assert len(repr(SAMPLE.total("area", by="village")).splitlines()) < 30


def test_a_summary_says_what_the_frame_holds():
    frame = {"h": [1] * 4 + [2] * 3 + [3], "size": [1, 1, 1, 1, 90, 1, 1, 5]}
    text = " ".join(
        repr((sd.Sampford(2, strata="h", size="size") >> sd.SRSWOR(4)).summary(frame)).split()
    )
    for part in (
        "8 units in 3 cells; expect 5; sampling fraction 50 to 100%",
        "1 cell short, so taken whole: h=3",
        "1 cell with certainty units: h=2",
        "1 cell lonely: h=2",
        "subsamples stage 1; exact variance",
        "about 4 rows",
    ):
        assert part in text


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (57146.926, 32688.5, "57,147"),
        (13.535, 1.41, "13.54"),
        (0.63894, 0.0344, "0.6389"),
        (2.5, np.nan, "2.5"),
        (1.234e15, np.nan, "1.234e+15"),
        (0, 1, "0"),
        (np.nan, 1, "NaN"),
    ],
)
def test_digits_follow_the_standard_error(value, error, text):
    assert number(value, error) == text


@pytest.mark.slow
def test_the_tour_and_labels_survive_an_ascii_pipe():
    code = """
import runpy, rich, sampling_designs as sd
runpy.run_module("sampling_designs", run_name="__main__")
table = sd.Census().draw({"d": ["Z\\u00fcrich"], "y": [1]}).total("y", by="d")
print(table); rich.print(table); rich.print(sd.SRSWOR(2) >> sd.SRSWOR(1)); print(sd.registry)
"""
    out = python(code, PYTHONIOENCODING="ascii", NO_COLOR="1", COLUMNS="80")
    assert out.isascii() and "\x1b" not in out and "synthetic" in out
    assert (out.count("true total"), out.count("Z\\xfcrich")) == (3, 2)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["simulation", "moments", "plan"])
def test_plots_draw(name):
    figure = pytest.importorskip("matplotlib.figure").Figure()
    ax = SHOWN[name].plot(ax=figure.subplots())
    figure.savefig(io.BytesIO(), format="png")  # mathtext would fail here on \oops
    assert "<script>" in ax.get_title("left")
    if name == "moments":
        assert [bar.get_width() for bar in ax.patches] == list(SHOWN[name].components)
    if name == "plan":
        assert (np.diff(ax.lines[0].get_ydata()) <= 0).all()


def test_an_estimate_prints_few_notes_and_none_twice(villages):
    design = sd.Systematic(8, unit="block") >> sd.Systematic(25) >> sd.Systematic(22)
    sample = design.draw(villages, rng=1)
    for _ in range(3):
        sample = sample.lost(np.arange(len(sample)) == 0)
    total = sample.total("area")
    assert sum(line.startswith("*") for line in repr(total).splitlines()) <= 4
    assert sum("successive differences" in note for note in total.notes) == 1
    assert sum("lost at random within" in note for note in total.notes) == 3


@pytest.mark.parametrize("name", SHOWN)
def test_everything_fits_sixty_columns(name, monkeypatch):
    monkeypatch.setenv("COLUMNS", "60")
    assert max(map(len, repr(SHOWN[name]).splitlines())) <= 60
