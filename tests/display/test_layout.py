"""How a report is laid out: the answer, the stages, bars, warnings, and narrow screens."""

import pickle
import re

import numpy as np
import pytest
from rich.cells import cell_len
from support import nested_frame

import sampling_designs as sd
from sampling_designs.display.report import Grid, Report
from sampling_designs.display.screen import Screen
from sampling_designs.display.terminal import plain


def marked(shown, mark):
    """The first line of each note ("*") or warning ("!")."""
    return [line[2:] for line in repr(shown).splitlines() if line.startswith(f"{mark} ")]


def test_an_estimate_starts_with_its_answer():
    total = sd.SRSWOR(population=8).observe({"y": [1, 3]}).total("y")
    # N times the mean is 16, and N**2 (1 - n/N) s**2 / n is 48.
    assert repr(total).splitlines()[0] == "Total of y     16.00   SE 6.93   CV 43.3%"
    assert (f"{total:.1f}", f"{total}") == ("16.0 (SE 6.9)", str(total))
    with pytest.raises(ValueError, match="format code"):
        format(total, "s")


def test_the_stages_show_what_they_took():
    frame = nested_frame(6, 5, 4) | {"z": np.arange(120.0) % 7}
    design = sd.SRSWOR(4, unit="a") >> sd.SRSWOR(3, unit="a") >> sd.SRSWR(2, unit="b")
    total = (design >> sd.SRSWOR(3)).draw(frame, rng=1).total("z")
    for shown in (total, pickle.loads(pickle.dumps(total))):
        text = " ".join(repr(shown).split())
        for row in ("1 SRSWOR a 4 of 6", "2 SRSWOR a 3 of 4", "b 6 hits in 15", "row 18 of 24"):
            assert row in text


@pytest.mark.parametrize(
    ("shares", "encoding", "bars"),
    [
        ([0.75, 0.25], "ascii", ["#" * 15, "#" * 5]),
        ([0.975, 0.025], "utf-8", ["█" * 19 + "▌", "▌"]),
        ([1.5, -0.5], "ascii", ["#" * 20, ""]),
        ([np.nan, 0.5], "cp437", ["", "#" * 10]),
    ],
)
def test_a_bar_is_as_long_as_its_share(shares, encoding, bars):
    grid = Grid(["stage"], [["1"], ["2"]]).with_bars(shares)
    lines = plain(Report("", [grid]), Screen(80, encoding)).splitlines()
    assert [line[1:].strip() for line in lines[-2:]] == bars


def test_figures_line_up_on_their_points_whatever_the_script():
    grid = Grid(["place", "mean"], [["東京", "1,234.5"], ["Zu\u0308rich", "0.125"], ["x", "7"]])
    lines = plain(Report("", [grid]), Screen()).splitlines()[-3:]
    assert len({cell_len(line.partition(".")[0]) for line in lines}) == 1


@pytest.mark.parametrize("width", [20, 40, 60, 200])
def test_a_wide_table_fits_and_loses_no_figure(width):
    rows = [[f"{'東京 ' * 9}{'x' * 30}", *(f"{k},{j}23,456.7" for j in range(6))] for k in (1, 2)]
    text = plain(Report("Title", [Grid(["label", *"abcdef"], rows)]), Screen(width))
    assert max(map(cell_len, text.splitlines())) <= max(width, 27)
    assert sorted(re.findall(r"\d[\d,.]*", text)) == sorted(rows[0][1:] + rows[1][1:])


def test_warnings_are_set_apart_from_notes(villages):
    sample = sd.SRSWOR(9).draw(villages, rng=1)
    with pytest.warns(sd.DesignWarning) as caught:
        table = sample.mean("area", where=np.zeros(9, bool))
    assert str(caught[-1].message).startswith(marked(table, "!")[0])
    assert "Warning. " in table._repr_html_()
    mean = sample.mean("area")
    assert (marked(mean, "!"), marked(mean, "*")) == ([], list(mean.notes))
    assert "Warning" not in mean._repr_html_()


def test_negative_weights_are_a_warning_wherever_they_show():
    sample = sd.SRSWOR(population=8).observe({"x": [1.0, 2, 3, 4], "one": [1.0] * 4})
    sample = sample.calibrate({"one": 8, "x": 36})
    for shown in (sample, sample.total("x"), sample.total(["x", "one"])):
        assert any("negative" in line for line in marked(shown, "!"))
        assert not any("negative" in line for line in marked(shown, "*"))
