"""Work that is shared among threads goes on where none can be started."""

import threading

import pytest
from support import python

from sampling_designs.threads import each_of

LATE = """
import atexit, os, threading, numpy as np
os.cpu_count = lambda: 2
{early}
def work():
    import sampling_designs as sd
    ones = np.ones(110_000)
    file = {{f"r{{k + 1}}": ones + (-1) ** k / 2 for k in range(40)}} | {{"w": ones, "y": ones}}
    design = sd.Replicated(weight="w", replicates="r", scale=1 / 40, df=9)
    print(design.observe(file).total("y").se)
{when}
"""
AFTER_MAIN = "threading.Thread(target=lambda: (threading.main_thread().join(), work())).start()"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("early", "when"),
    [
        ("", AFTER_MAIN),
        ("import concurrent.futures.thread", AFTER_MAIN),
        ("", "atexit.register(work)"),
    ],
    ids=["late thread", "late thread, after others", "at exit"],
)
def test_a_large_public_file_after_the_main_thread_has_ended(early, when):
    assert float(python(LATE.format(early=early, when=when))) == pytest.approx(55_000)


@pytest.fixture
def _two_cores(monkeypatch):
    monkeypatch.setattr("os.cpu_count", lambda: 2)


@pytest.mark.usefixtures("_two_cores")
def test_with_no_thread_to_spare(monkeypatch):
    def refuse(thread):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(threading.Thread, "start", refuse)
    assert each_of(abs, [-1, 2, -3], 10**7) == [1, 2, 3]


@pytest.mark.usefixtures("_two_cores")
def test_an_error_in_the_work_is_raised_and_not_tried_again():
    tried = []

    def fail(item):
        tried.append(item)
        raise RuntimeError("its own")

    with pytest.raises(RuntimeError, match="its own"):
        each_of(fail, [1, 2], 10**7)
    assert tried.count(1) == 1
