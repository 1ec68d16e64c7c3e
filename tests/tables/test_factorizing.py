"""Long text columns get the codes and labels that Python's own dict gives them."""

import numpy as np
import pytest

from sampling_designs.tables import factorizing
from sampling_designs.tables.column import Column
from sampling_designs.tables.readers import read_table

RNG = np.random.default_rng(0)
ROWS = factorizing.LONG + 7
SHAPES = {
    "few": RNG.integers(30, size=ROWS),
    "many": RNG.integers(20_000, size=ROWS),
    "sorted": np.arange(ROWS) // 3,
    "runs that recur": np.arange(ROWS) // 9 % 700,
    "one": np.zeros(ROWS, int),
    "late": np.append(np.arange(70_000) % 5, np.arange(9)),
}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("pattern", ["p{}", "é\0-establishment {}"])
def test_codes_follow_first_appearance(as_table, shape, pattern):
    text = [pattern.format(k) for k in SHAPES[shape].tolist()]
    table = as_table({"a": ["cut off", *text]})
    column = read_table({"a": text} if isinstance(table, dict) else table[1:])["a"]
    assert column.values.tolist() == list(dict.fromkeys(text))
    assert column.items() == text


def test_a_collision_of_hashes_joins_no_labels(monkeypatch, as_table):
    real = factorizing.numbered
    monkeypatch.setattr(factorizing, "numbered", lambda hashes: real(hashes >> np.uint64(56)))
    text = [f"establishment {k}" for k in SHAPES["many"].tolist()]
    assert read_table(as_table({"a": text}))["a"].items() == text


@pytest.mark.parametrize("odd", ["P7", "p7 ", " p7", "p7\t", " ", ""])
def test_one_odd_label_among_many_is_seen(odd):
    labels = [f"p{k}" for k in range(2000)]
    tidy, column = Column.of(labels), Column.of([*labels, odd])
    assert (tidy.lookalikes, tidy.missing) == ([], None)
    assert column.lookalikes == [["p7", odd]] if odd.strip() else column.missing[-1]


@pytest.mark.parametrize("dtype", [object, "string[python]"])
def test_text_that_differs_after_a_nul_stays_apart(dtype):
    text = ["a", "a\0b", "a\0c"]
    table = pytest.importorskip("pandas").DataFrame({"x": text}, dtype=dtype)
    assert read_table(table)["x"].items() == text
