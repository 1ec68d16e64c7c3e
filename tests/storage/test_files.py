"""What `save` and `load` do with the path that they are given."""

import hashlib
import json
import os
import stat
import tracemalloc

import pandas as pd
import pytest
from support import python, refused

import sampling_designs as sd
from sampling_designs.storage import files

SAMPLE = sd.Census().draw({"y": [1, 2]})
posix = pytest.mark.skipif(os.name != "posix", reason="needs groups and pipes")


@posix
def test_the_group_is_kept(tmp_path):
    path = tmp_path / "sample.json"
    path.touch()
    groups = set(os.getgroups() if os.geteuid() else [1, 2]) - {path.stat().st_gid}
    if not groups:
        pytest.skip("this user has only one group")
    os.chown(path, -1, min(groups))
    SAMPLE.save(path)
    assert path.stat().st_gid == min(groups)


@posix
def test_a_pipe_is_written_into(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)) as reader:
        SAMPLE.save(pipe)
        assert json.load(reader)["rows"] == 2
    assert stat.S_ISFIFO(pipe.stat().st_mode)


@pytest.mark.parametrize("name", ["absent/sample.json", "."])
def test_an_error_names_the_path(name, tmp_path):
    with pytest.raises(OSError, match="Errno") as error:
        SAMPLE.save(tmp_path / name)
    assert error.value.filename == str(tmp_path / name)


def test_intervals_and_periods_load(tmp_path):
    table = pd.DataFrame(
        {
            "age": pd.cut([70, 5, 30], [0, 9, 64, 100, 120]),
            "when": pd.cut(pd.date_range("2024-01-01", periods=3), 2),
            "month": pd.period_range("2024-01", periods=3, freq="M"),
        }
    )
    sd.Census(strata="age").draw(table).save(tmp_path / "sample.json")
    loaded = sd.load(tmp_path / "sample.json").to_pandas().sort_values("month")
    for name in table:
        assert loaded[name].tolist() == table[name].tolist()
    assert loaded["age"].dtype == table["age"].dtype


KILLED = """
import os, sampling_designs as sd
{system}
os.{step} = lambda *arguments: os._exit(0)
sd.Census().draw({{"y": [3, 4, 5]}}).save("sample.json")
"""


@pytest.mark.slow
@posix
@pytest.mark.parametrize("step", ["fsync", "replace"])
@pytest.mark.parametrize(
    "system", ["", "os.O_TMPFILE = os.O_DIRECTORY"], ids=["own", "no nameless"]
)
def test_a_killed_save_leaves_nothing_for_ever(tmp_path, step, system):
    SAMPLE.save(path := tmp_path / "sample.json")
    python(KILLED.format(step=step, system=system), cwd=tmp_path)
    assert len(sd.load(path)) == 2
    if system or step == "replace":
        assert len(os.listdir(tmp_path)) == 2
    (tmp_path / ".sample.json.mine.tmp").write_text("not ours")
    SAMPLE.save(path)
    assert sorted(os.listdir(tmp_path)) == [".sample.json.mine.tmp", "sample.json"]


@pytest.mark.slow
def test_a_draft_has_no_name_until_it_is_complete(tmp_path):
    try:
        os.close(os.open(tmp_path, os.O_TMPFILE | os.O_WRONLY))
    except (AttributeError, OSError):
        pytest.skip("needs files without names")
    python(KILLED.format(step="fsync", system=""), cwd=tmp_path)
    assert os.listdir(tmp_path) == []


def test_a_save_spares_the_draft_of_one_in_progress(tmp_path, monkeypatch):
    def after_another_save(draft, target):
        monkeypatch.undo()
        sd.Census().draw({"y": [1]}).save(target)
        os.replace(draft, target)

    monkeypatch.setattr(os, "replace", after_another_save)
    SAMPLE.save(tmp_path / "sample.json")
    assert len(sd.load(tmp_path / "sample.json")) == 2


@pytest.mark.parametrize("start", [b"id,y\n1,2\n", b"PAR1\x15\xff", b'{"id": 1}\n', b'[{"id": 1},'])
def test_another_kind_of_file_is_refused_unread(tmp_path, start):
    with open(tmp_path / "table", "wb") as file:
        file.write(start)
        file.truncate(200_000_000)
    load = sd.load
    tracemalloc.start()
    try:
        with refused("is not a saved sample.*observe"):
            load(tmp_path / "table")
        assert tracemalloc.get_traced_memory()[1] < 1_000_000
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("encoding", ["ascii", "utf-8-sig", "utf-16"])
def test_a_file_that_a_tool_has_tidied_still_loads(tmp_path, encoding):
    sd.Census().draw({"y": range(900)}).save(path := tmp_path / "sample.json")
    path.write_text(json.dumps(json.loads(path.read_text()), sort_keys=True, indent=2), encoding)
    assert sd.load(path).total("y").value == 899 * 450


def test_long_texts_are_written_and_hashed_as_plain_json(tmp_path):
    texts = ["a+/=" * 40_000, "x" * 65_535 + '\U0001f600"\\\n\x7f\xe9' + "y" * 70_000]
    texts += ["z" * 70_000 + odd for odd in '"\\\t\x7f']
    content = {
        "b": [{"z": texts[0], "a": {}}, [], 1.5],
        "a": dict(zip("zyxwvu", texts, strict=True)),
    }
    files.write(tmp_path / "long.json", content)
    tidy = json.dumps(content, sort_keys=True, separators=(",", ":"))
    head = {"format": files.FORMAT, "version": 2}
    document = head | {"sha256": hashlib.sha256(tidy.encode()).hexdigest()} | content
    assert (tmp_path / "long.json").read_text() == json.dumps(
        document, separators=(",", ":")
    ) + "\n"
