"""What `save` does to the path that it is given."""

import json
import os
import stat

import pandas as pd
import pytest

import sampling_designs as sd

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
