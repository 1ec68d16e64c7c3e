"""Reading a sample that was drawn with replacement."""

import pytest
from support import close, warned

import sampling_designs as sd

S = sd.SRSWOR
HITS = {"id": list("aabc"), "p": [0.5, 0.5, 0.1, 0.2], "y": [50, 50, 10, 20]}


@pytest.mark.parametrize("extra", [{}, {"line": [1, 2, 3, 4]}])
def test_repeated_hits_are_noticed(extra):
    with warned("repeated rows \\(id='a'.*draw=.*state n"):
        total = sd.PPSWR(unit="id", probability="p").observe(HITS | extra).total("y")
    assert total.value == close(400 / 3)
    assert total.notes[0].endswith("exactly unbiased if stage 1 hit no id twice.")
    numbered = sd.PPSWR(unit="id", probability="p", draw="hit").observe(HITS | {"hit": range(4)})
    assert numbered.total("y").value == close(100)
    assert sd.PPSWR(3, unit="id", probability="p").observe(HITS).total("y").notes == (
        "The variance estimator is exactly unbiased.",
    )


def test_a_cluster_listed_twice_is_noticed():
    table = {"id": list("aaaabbcc"), "y": [1, 2, 1, 2, 3, 4, 5, 6]}
    with warned("id='a'"):
        (sd.SRSWR(unit="id", population=9) >> S(population=8)).observe(table)
