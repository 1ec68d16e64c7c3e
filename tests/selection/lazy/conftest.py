"""Each engine, and frames that count as small or large."""

import os

import pytest

from sampling_designs import limits

CHOSEN = os.environ.get("SAMPLING_DESIGNS_ENGINES", "").split()
ENGINES = CHOSEN or ["polars", "duckdb", pytest.param("dask", marks=pytest.mark.slow)]


def pytest_collection_modifyitems(config, items):
    """Dask is slow, so unless it is asked for it gets only the cases marked `every_engine`."""

    def spared(item):
        engine = item.callspec.params.get("lazy") if hasattr(item, "callspec") else None
        return not CHOSEN and engine == "dask" and not item.get_closest_marker("every_engine")

    config.hook.pytest_deselected(items=[item for item in items if spared(item)])
    items[:] = [item for item in items if not spared(item)]


@pytest.fixture(params=ENGINES)
def lazy(request, tmp_path):
    def opened(frame):
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.parquet"
        frame.write_parquet(path, row_group_size=200)
        if request.param == "polars":
            return pytest.importorskip("polars").scan_parquet(path)
        if request.param == "duckdb":
            return pytest.importorskip("duckdb").read_parquet(str(path))
        if request.param == "spark":
            builder = pytest.importorskip("pyspark.sql").SparkSession.builder.master("local[2]")
            builder = builder.config("spark.sql.shuffle.partitions", 2).config(
                "spark.ui.enabled", False
            )
            return builder.getOrCreate().read.parquet(str(path))
        return pytest.importorskip("dask.dataframe").read_parquet(path, split_row_groups=2)

    return opened


@pytest.fixture(params=["few units", "many units"])
def size(request, monkeypatch):
    if request.param == "many units":
        monkeypatch.setattr(limits, "LISTED", 25)
        monkeypatch.setattr(limits, "SLICE", 400)
    return request.param
