"""Tables of estimates: what may be asked, and what they hold."""

import pickle

import numpy as np
import pytest
from support import close, refused


def test_the_sampling_error_table(sample):
    table = sample.mean(["area", "responded"], by="zone")
    one, columns = table["area", "plain"], table.to_dict(level=0.9)
    assert {name: values[1] for name, values in list(columns.items())[2:]} == one.to_dict(0.9)
    assert (columns["ci_low"][1], columns["ci_high"][1]) == one.ci(0.9)
    plain = sample["zone"] == "plain"
    assert (one.rows, one.count) == close((plain.sum(), sample.weights[plain].sum()))
    pytest.importorskip("matplotlib").use("Agg")
    assert table.plot().lines[0].get_xdata().tolist() == columns["value"]
    assert len(one.to_pandas()) == 1


def test_comforts_at_the_prompt(sample):
    assert sample.columns == sample._ipython_key_completions_() == list(sample.to_dict())
    assert sample.head(2).to_dict() == {name: x[:2] for name, x in sample.to_dict().items()}
    assert "The first 5 of 48 rows" in repr(sample.head())
    assert all("missing : " in f.__doc__ for f in (sample.mean, sample.regress, sample.count))


def test_several_variables_and_several_columns(sample):
    table = sample.mean(["area", "population"], by=["zone", "responded"])
    assert list(table)[:2] == [("area", "hills", False), ("area", "hills", True)]
    one = sample.mean("population", where={"zone": "plain", "responded": True})
    assert table["population", "plain", True].variance == close(one.variance)
    rows = table.to_pandas()
    assert list(rows.columns[:5]) == ["variable", "zone", "responded", "value", "se"]
    assert rows["se"].to_numpy() == close(np.sqrt(table.covariance.diagonal()))
    shares = sample.proportion("responded", by="zone")
    assert list(shares) == [("hills", False), ("hills", True), ("plain", False), ("plain", True)]
    assert shares["plain", True].se == close(sample.mean("responded", by="zone")["plain"].se)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: s.total("Area"), "Did you mean 'area'"),
        (lambda s: s.total("zone"), "not numbers"),
        (lambda s: s.total([1, 2]), "has 2 values, but the sample has 48 rows"),
        (lambda s: s.total("area", missing="omit"), "'error' or 'drop'"),
        (lambda s: s.total("area", variance="wr"), "'ultimate_cluster'"),
        (lambda s: s.lost({"zone": "Hills"}), "no 'Hills'.*It has"),
        (lambda s: s.ratio("area", [1, 2]), "x has 2 values"),
        (lambda s: s.total("area", by=["zone", "zone"]), "by must be a column name"),
        (lambda s: s.smooth(lambda a, b: a / b, "area"), "one total for each column"),
        (lambda s: s.poststratify({}, {}), "by must be"),
        (lambda s: s.total("area").ci(95), "like 0.95"),
        (lambda s: s.total(np.full(48, np.inf)), "infinite"),
        (lambda s: s.quantile("area", 50), r"in \[0, 1\]"),
        (lambda s: s.mean("area", by="zone", population=510), "a count for each label"),
        (lambda s: s.mean("area", by="zone").difference("hills", "coast"), "no 'coast'"),
        (lambda s: s.replicate_weights(replicates=1), "at least"),
    ],
)
def test_bad_requests(sample, call, message):
    with refused(message):
        call(sample)


def test_estimates_pickle_without_the_rows(sample):
    for found in (
        sample.total("area"),
        sample.proportion("zone"),
        sample.quantile("area", 0.5, by="zone"),
    ):
        assert repr(pickle.loads(pickle.dumps(found))) == repr(found)
    assert b"households" not in pickle.dumps(sample.total("area"))
    assert (
        pickle.loads(pickle.dumps(sample)).total("area").variance == sample.total("area").variance
    )
