"""A note is data, and is worded only when it is shown."""

import pickle

import sampling_designs as sd
from sampling_designs.notes import SAID, Kind, StageName, worded
from sampling_designs.selection import joining

SHORT = Kind("{cells:#cell} had too few.")


def test_what_is_said_of_several_stages_is_said_once():
    first, third = StageName(1, "RHC"), StageName(3, "SRSWOR")
    notes = [SHORT(first, cells=1), SHORT(third, cells=1), SHORT(third, cells=1200)]
    assert worded([*notes, Kind("{step} is alone.")(first), *notes]) == [
        "Stages 1 (RHC), 3 (SRSWOR): 1 cell had too few.",
        "Stage 3 (SRSWOR): 1,200 cells had too few.",
        "Stage 1 (RHC) is alone.",
    ]
    assert pickle.loads(pickle.dumps(notes)) == notes


def test_a_users_words_are_never_taken_for_a_wording():
    assert str(SAID(text="{cells} and Stage 2 (X): y")) == "{cells} and Stage 2 (X): y"
    sample = sd.SRSWOR(population=9).observe({"{y}": [1, None, 3]})
    assert "'{y}' is missing in 1 row" in sample.total("{y}", missing="drop").notes[1]


def test_notes_keep_their_facts_and_their_stage_in_a_file(villages, tmp_path):
    blocks = sd.SRSWOR(3, unit="block").draw({"block": range(1, 15)}, rng=1)
    sample = blocks.extend(sd.SRSWOR(99, unit="village") >> sd.SRSWOR(200), villages, rng=1)
    (ignored,) = (note for note in sample._record.notes if note.kind == joining.OUTSIDE)
    assert ignored.facts == (("rows", 510 - len(sample)),)
    sample.save(tmp_path / "sample.json")
    loaded = sd.load(tmp_path / "sample.json")
    assert loaded.notes == sample.notes and repr(loaded) == repr(sample)
    assert [note.step for note in loaded._record.notes] == [n.step for n in sample._record.notes]
