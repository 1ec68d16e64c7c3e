"""Steps together with fieldwork, files and each other."""

import re

import attrs
import numpy as np
import pytest
from support import refused, warned

import sampling_designs as sd

FRAME = {
    "id": np.arange(40),
    "x": np.arange(40.0) + 1,
    "k": np.tile([0.5, 1.0], 20),
    "answered": np.arange(40) % 4 > 0,
}


@attrs.frozen
class Doubled(sd.Step):
    column: str

    def new_columns(self, rows):
        return {self.column: 2 * rows.values(self.column, gaps=True)}


def test_a_missing_step_names_the_package_to_install(tmp_path):
    path = tmp_path / "sample.json"
    (sd.SRSWOR(20) >> sd.Scale("k")).draw(FRAME, rng=1).save(path)
    text = path.read_text().replace('"Scale"', '"Absent"')
    path.write_text(re.sub('"from": ?""', '"from": "absent (absent-steps)"', text))
    with refused("the step 'Absent', which is not registered. Install the plugin 'absent-steps',"):
        sd.load(path)


@pytest.mark.parametrize("step", [Doubled("x"), sd.Respond(0.5, column="answered")], ids=repr)
def test_verify_allows_for_a_column_that_a_step_replaced(step):
    sample = (sd.SRSWOR(20) >> step).draw(FRAME, rng=1)
    assert sample.verify(FRAME)
    with refused("verify"):
        sample.verify(FRAME | {"x": FRAME["x"] + 1})


def with_gaps(column):
    return np.where(FRAME["answered"], FRAME[column], np.nan)


@pytest.mark.parametrize("step", [Doubled("x"), sd.Noise("x", "k")], ids=repr)
def test_late_answers_cannot_escape_a_step(step):
    frame = FRAME | {"x": with_gaps("x"), "k": with_gaps("k")}
    late = {"id": FRAME["id"], "x": np.where(FRAME["answered"], np.nan, FRAME["x"])}
    stages = sd.Census(unit="id"), sd.SRSWOR(30, unit="id")
    paused = (stages[0] >> stages[1]).draw(frame, rng=1, stages=1) >> step
    with refused("attach: the table fills gaps in 'x'"):
        paused.attach(late, on="id")
    with refused("resume: the table fills gaps in 'x'"):
        paused.resume(late, rng=1)
    with refused("extend: the table fills gaps in 'x'"):
        (stages[0].draw(frame) >> step).extend(stages[1], late, rng=1)
    assert "other" in paused.attach({"id": FRAME["id"], "other": FRAME["x"]}, on="id").columns


def test_late_answers_have_the_noise_that_was_declared_for_all_rows():
    sample = sd.Census().draw(FRAME | {"x": with_gaps("x")}) >> sd.Noise("x", 3)
    complete = sample.attach({"id": FRAME["id"], "x": FRAME["x"]}, on="id")
    assert complete.total("x").variance == pytest.approx(40 * 3)


@pytest.mark.parametrize("column", ["x", "k"])
def test_totals_from_the_frame_warn_of_a_replaced_column(column):
    design = sd.SRSWOR(20) >> Doubled(column) >> sd.Scale("k") >> sd.Calibrate(["x"])
    with warned(f"took its totals with the frame's '{column}', but Doubled has changed"):
        design.draw(FRAME, rng=1)


@pytest.mark.parametrize(
    "step", [sd.Scale("k"), sd.Adjust("answered", eligible="answered")], ids=repr
)
def test_totals_from_the_frame_warn_of_a_population_that_changed_since(step):
    paused = (sd.SRSWOR(20) >> sd.Calibrate(["x"])).draw(FRAME, rng=1, stages=1)
    with warned("took its totals from the frame at the draw"):
        (paused >> step).resume()
    planned = sd.SRSWOR(30) >> step >> sd.SRSWOR(15) >> sd.Calibrate(["x"])
    counts = FRAME["k" if isinstance(step, sd.Scale) else "answered"]
    total = planned.draw(FRAME, rng=1, stages=2).resume().total("x")
    assert total.value == pytest.approx(counts @ FRAME["x"])


@attrs.frozen
class CutAtAQuantile(sd.Step):
    def new_columns(self, rows):
        x = rows.values("x")
        return {"x": np.minimum(x, np.quantile(x, 0.8))}


def test_a_column_from_other_rows_is_not_called_unbiased():
    sample = sd.SRSWOR(20).draw(FRAME, rng=1)
    assert (sample >> Doubled("x")).total("x").kind == "unbiased"
    total = (sample >> CutAtAQuantile()).total("x")
    assert total.kind == "approximate"
    assert "worked out 'x' from other rows" in " ".join(total.notes)


@attrs.frozen
class ToRespondents(sd.Step):
    def reweigh(self, rows):
        answered = rows.flags("answered")
        return rows.weights * answered * rows.total(1) / rows.total(answered)


def test_a_step_that_drops_rows_says_that_response_is_not_counted():
    total = (sd.SRSWOR(20).draw(FRAME, rng=1) >> ToRespondents()).total("x")
    assert "not left out by chance" in " ".join(total.notes)


def test_a_step_with_a_misspelt_method_is_refused():
    class Misspelt(sd.Step):
        def reweight(self, rows):
            return 2 * rows.weights

    with refused("Misspelt does nothing. Define one of reweigh,"):
        sd.SRSWOR(20).draw(FRAME, rng=1) >> Misspelt()
