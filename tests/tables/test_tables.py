"""Real tables: every kind of container, label, number and flag gives the same result."""

import copy
import datetime as dt
from decimal import Decimal

import numpy as np
import pytest
from support import close, refused, warned

import sampling_designs as sd

DESIGN = sd.SRSWOR(unit="psu", strata="h", population="N") >> sd.SRSWOR(population="M")
TABLE = {
    "h": [1] * 4 + [2] * 6,
    "psu": [1, 1, 2, 2, 1, 1, 2, 2, 3, 3],
    "N": [5] * 4 + [9] * 6,
    "M": [4, 4, 7, 7, 2, 2, 5, 5, 8, 8],
    "y": [12.5, 3.0, 8.0, 1.5, 4.0, 9.0, 20.0, 6.0, 7.0, 11.0],
}
pandas, polars, pyarrow = (pytest.importorskip(name) for name in ("pandas", "polars", "pyarrow"))


def textbook():
    """The two-stage total and variance of TABLE, by the usual formula."""
    y, M = np.reshape(TABLE["y"], (5, 2)), np.array(TABLE["M"][::2])
    totals, within = M * y.mean(1), M * (M - 2) * y.var(1, ddof=1) / 2
    value = variance = 0
    for N, at in ((5, slice(0, 2)), (9, slice(2, 5))):
        n = len(totals[at])
        value += N * totals[at].mean()
        variance += N * (N - n) * totals[at].var(ddof=1) / n + N / n * within[at].sum()
    return value, variance


def assert_right(table, factor=1):
    total = DESIGN.observe(table).total("y")
    assert (total.value / factor, total.variance / factor**2) == close(textbook())


def test_every_container(as_table):
    assert_right(as_table(TABLE))


def test_row_dicts_and_structured_arrays():
    rows = list(zip(*TABLE.values(), strict=True))
    assert_right([dict(zip(TABLE, map(str, row), strict=True)) for row in rows])
    assert_right(np.array(rows, [(name, float) for name in TABLE]))


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("survey.csv", r"file name.*pandas.read_csv\('survey.csv'\)"),
        (np.ones((3, 2)), "not a table"),
        ([1, 2], "must be dicts"),
        ({"y": [1, 2], "h": [1]}, "differ in length"),
        ({"y": 5}, "one value a row"),
        ([{"y": 1, None: ["extra"]}], "more fields than the header"),
        (pandas.DataFrame([[1, 2]], columns=["y", "y"]), "more than one column named 'y'"),
        (polars.LazyFrame(TABLE), "collect"),
    ],
)
def test_what_is_not_a_table(table, message):
    with refused(message):
        DESIGN.observe(table)


def test_shuffled_rows_and_an_odd_index():
    assert_right(
        pandas.DataFrame(TABLE, index=[7, 7, 3, 90, 1, 1, 1, 0, 5, 4]).sample(
            frac=1, random_state=1
        )
    )


@pytest.mark.parametrize(
    "relabel",
    [
        float,
        "no. {}".format,
        lambda k: dt.date(2020, 1, k),
        lambda k: dt.datetime(2020, 1, 1, k),
        lambda k: 2**53 + k,
        lambda k: -(10**17) * k,
    ],
)
def test_labels_of_every_type(as_table, relabel):
    labels = [relabel(k) for k in TABLE["psu"]]
    table = as_table(TABLE | {"psu": labels, "h": [relabel(k) for k in TABLE["h"]]})
    assert_right(table)
    sample = DESIGN.observe(table)
    assert set(sample.total("y", by="psu")) == set(labels)
    assert (
        sample.to_dict()["psu"]
        == sample.to_polars()["psu"].to_list()
        == sample.to_pandas()["psu"].tolist()
        == labels
    )


def test_categoricals_with_unused_levels():
    labels = ["b" if h == 1 else "d" for h in TABLE["h"]]
    codes = pyarrow.array([2 * h - 1 for h in TABLE["h"]])
    for table in (
        pandas.DataFrame(TABLE | {"h": pandas.Categorical(labels, list("abcd"))}),
        polars.DataFrame(TABLE | {"h": polars.Series(labels, dtype=polars.Enum(list("abcd")))}),
        polars.DataFrame(TABLE | {"h": polars.Series(labels, dtype=polars.Categorical)}),
        pyarrow.table(TABLE | {"h": pyarrow.DictionaryArray.from_arrays(codes, list("abcd"))}),
    ):
        assert_right(table)
        assert list(DESIGN.observe(table).total("y", by="h")) == ["b", "d"]


@pytest.mark.parametrize("spell", [str, " {} ".format, "{:e}".format, lambda y: Decimal(str(y))])
def test_numbers_in_other_forms(as_table, spell):
    assert_right(as_table(TABLE | {"y": [spell(y) for y in TABLE["y"]]}))


def test_narrow_and_nullable_numbers(as_table):
    assert_right(as_table(TABLE | {"y": np.float32(TABLE["y"])}))
    assert_right(as_table(TABLE | {"y": np.int32(np.array(TABLE["y"]) * 1e8)}), 1e8)
    assert_right(pandas.DataFrame(TABLE).convert_dtypes())
    assert_right(pandas.DataFrame(TABLE).convert_dtypes(dtype_backend="pyarrow"))


@pytest.mark.parametrize("text", ["1,234", "n/a", "nan", "1_000"])
def test_ambiguous_text_is_quoted(as_table, text):
    with refused(f"column 'y'.*'{text}'"):
        DESIGN.observe(as_table(TABLE | {"y": [text, *map(str, TABLE["y"][1:])]})).total("y")


@pytest.mark.parametrize(
    "column", [[None, *range(9)], ["", *"123456789"], [float("nan"), *np.arange(9.0)]]
)
def test_every_kind_of_gap_is_missing(as_table, column):
    with refused("'y' is missing in 1 row.*missing='drop'"):
        DESIGN.observe(as_table(TABLE | {"y": column})).total("y")


def test_nulls_keep_large_integers_and_stay_out_of_dictionaries():
    big, coded = (
        [None, *range(2**53, 2**53 + 9)],
        pyarrow.array([None, *"aaaabbbbb"]).dictionary_encode(),
    )
    sample = DESIGN.observe(pyarrow.table(TABLE | {"big": big, "coded": coded}))
    assert (
        sample.to_dict()["big"]
        == sample["big"].tolist()
        == sample.to_polars()["big"].to_list()
        == big
    )
    assert sample.to_pandas()["big"].tolist()[1:] == big[1:]
    assert list(sample.total("y", by="coded")) == ["a", "b", None]


@pytest.mark.parametrize(
    "words",
    [(False, True), (0, 1), (0.0, 1.0), ("no", "YES"), ("N", " y"), ("False", "true"), ("0", "1")],
)
def test_flags(as_table, words):
    sample = DESIGN.observe(as_table(TABLE | {"flag": [words[k % 2] for k in range(10)]}))
    assert sample.total("y", where="flag").value == close(sample.weights[1::2] @ TABLE["y"][1::2])
    assert sample.total("flag").value == close(sample.weights[1::2].sum())


def test_one_two_coding_is_an_error(as_table):
    with refused("'h' must be a flag.*2.*0/1"):
        DESIGN.observe(as_table(TABLE)).total("y", where="h")


def test_lookalike_labels(as_table):
    with warned("'North' and 'north '"):
        assert_right(as_table(TABLE | {"h": ["North"] * 4 + ["north "] * 6}))


def test_wholly_empty_rows(as_table):
    table = as_table({name: [*values, None] for name, values in TABLE.items()})
    assert_right(table)
    assert "Ignored 1 wholly empty row." in DESIGN.observe(table).total("y").notes
    sample = sd.SRSWOR(population=50).observe(table)
    assert len(sample) == 11
    with refused("'y' is missing"):
        sample.total("y")


@pytest.mark.parametrize("actual", ["PSU", " psu", "\ufeffpsu", "psus"])
def test_an_unknown_column_gets_a_suggestion(as_table, actual):
    with pytest.raises(sd.DesignError) as error:
        DESIGN.observe(as_table({actual if k == "psu" else k: v for k, v in TABLE.items()}))
    assert (
        str(error.value)
        == f"Stage 1 (SRSWOR): the table has no column 'psu'. Did you mean {actual!r}?"
    )


def test_our_names_never_overwrite_a_column(as_table):
    sample = DESIGN.observe(as_table(TABLE | {"weight": [70] * 10, "stage1_n": ["mine"] * 10}))
    with warned("sampling weight is 'weight_1'"):
        exported = sample.to_dict()
    assert (exported["weight"], exported["stage1_n"]) == ([70] * 10, ["mine"] * 10)
    assert exported["weight_1"] == sample.weights.tolist()
    assert exported["stage1_n_1"] == [2] * 4 + [3] * 6


@pytest.mark.parametrize(
    "wrap", [dict, lambda t: pandas.DataFrame(t, copy=False), polars.DataFrame, pyarrow.table]
)
def test_the_callers_table_is_left_alone_and_let_go(wrap):
    arrays = {name: np.array(values) for name, values in TABLE.items()}
    before, table = copy.deepcopy(arrays), wrap(arrays)
    observed, drawn = DESIGN.observe(table), sd.Census().draw(table)
    assert all(np.array_equal(arrays[name], before[name]) for name in arrays)
    lazy = observed.mean(arrays["y"])
    for values in arrays.values():
        values[:] = 0
    observed["y"][:] = 0
    assert observed.total("y").value == close(textbook()[0])
    assert drawn["y"].tolist() == TABLE["y"]
    assert lazy.components == close(observed.mean("y").components)


def test_later_edits_to_text_do_not_reach_the_sample():
    table = pandas.DataFrame(TABLE | {"note": pandas.Series(["a"] * 10, dtype=object)})
    sample = DESIGN.observe(table)
    table.loc[0, "note"] = "changed"
    assert sample["note"][0] == "a"


def test_labels_that_differ_by_nanoseconds(as_table):
    assert_right(as_table(TABLE | {"psu": np.array(TABLE["psu"], "datetime64[ns]")}))


def test_a_proportion_merges_spellings_of_a_flag_and_warns_of_others(as_table):
    flag, region = ["Yes", "yes", "Yes", "Y", *["No"] * 5, "no"], ["North"] * 9 + ["north"]
    sample = DESIGN.observe(as_table(TABLE | {"flag": flag, "region": region}))
    shares = sample.proportion("flag")
    assert (list(shares), shares["Yes"].value) == (["No", "Yes"], close(sample.mean("flag").value))
    with pytest.raises(KeyError, match="not among the labels: 'No'; 'Yes'"):
        shares[True]
    for call in (
        lambda: sample.proportion("region"),
        lambda: sample.total("y", where={"region": "North"}),
    ):
        with warned("'North' and 'north'"):
            call()
