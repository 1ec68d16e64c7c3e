"""Domains, and missing values in them."""

import numpy as np
from cases.two_stage import TWO_STAGE, two_stage
from support import close, warned


def test_a_domain_that_the_sample_missed_is_zero_with_a_warning(sample):
    with warned("no 'coast'.*It has 'hills'|'plain'"):
        assert sample.total("area", where={"zone": "coast"}).value == 0


def test_missing_y_and_absent_domains_count_as_zeros():
    zeros = two_stage(TWO_STAGE | {"y": [0, 0, 2, 8, 5, 0]}).total("y")
    sample = two_stage(
        TWO_STAGE | {"y": [None, None, 2, 8, 5, None], "d": [None, None, "in", "in", "in", None]}
    )
    for found in (sample.total("y", missing="drop"), sample.total("y", where={"d": "in"})):
        assert (found.value, found.variance, found.df) == close((zeros.value, zeros.variance, 1))
    assert sample.mean("y", missing="drop").value == close((2.5 * 10 + 5) / 6)


def test_a_domain_in_one_unit_has_no_interval():
    found = two_stage().total("y", by="psu")[1]
    assert found.df == 0
    assert np.isnan(found.ci()).all()
    assert "no degrees of freedom" in " ".join(found.notes)


def test_a_missing_label_is_its_own_group(as_table):
    table = two_stage(as_table(TWO_STAGE | {"d": ["a", None, "a", "", "b", "b"]})).total(
        "y", by="d"
    )
    assert list(table) == ["a", "b", None]
    assert table[None].value == close(10 / 3 * (2 * 4 + 2.5 * 8))
    assert "(missing)" in repr(table)
