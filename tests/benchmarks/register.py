"""Draws from a Parquet file of 100,000,000 persons. See docs/performance.md.

python tests/benchmarks/register.py <file to write or reuse> [duckdb] [polars] [dask] [spark]
"""

import hashlib
import resource
import subprocess
import sys
import time
from pathlib import Path

import narwhals as nw

import sampling_designs as sd

DESIGNS = {
    "three stages": sd.Systematic(25, unit="area", strata="region", size=sd.Count())
    >> sd.SRSWOR(20, unit="household")
    >> sd.SRSWOR(2, unit="person"),
    "persons": sd.SRSWOR(500, unit="person", strata="region"),
}


def write(path):
    """20 regions, 50,000 areas and 25,000,000 households, numbered afresh in each area."""
    import duckdb

    duckdb.sql(f"""
        copy (select (i // 5000000)::int as region, (i // 2000)::int as area,
                     (i % 2000 // 4)::int as household, i as person,
                     (hash(i) % 90)::int as age, (hash(i + 1) % 100000) / 100 as income
              from range(100000000) as persons(i)) to '{path}'
    """)


def opened(engine, path):
    if engine == "duckdb":
        import duckdb

        duckdb.sql("set enable_progress_bar = false")
        return duckdb.read_parquet(path)
    if engine == "polars":
        import polars

        return polars.scan_parquet(path)
    if engine == "dask":
        import dask.dataframe

        return dask.dataframe.read_parquet(path, split_row_groups=8)
    from pyspark.sql import SparkSession

    session = SparkSession.builder.master("local[2]").config("spark.driver.memory", "4g")
    session = session.config("spark.driver.bindAddress", "127.0.0.1")
    session = session.config("spark.driver.host", "127.0.0.1").config("spark.ui.enabled", "false")
    return session.config("spark.ui.showConsoleProgress", "false").getOrCreate().read.parquet(path)


def measure(engine, path, name):
    """In a process of its own, so that the peak is this draw's."""
    frame = opened(engine, path)
    if engine == "spark":  # Java's start is no part of a draw
        frame.groupBy("region").count().collect()
    start = time.perf_counter()
    sample = DESIGNS[name].draw(frame, rng=1)
    seconds = time.perf_counter() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    same = hashlib.sha256(sample["person"].tobytes()).hexdigest()[:8]
    line = f"{engine}, {name}: {seconds:.1f} s, peak {peak:.0f} MB, sample {same}"
    if name == "three stages":
        lazy, options = nw.from_native(frame), {"engine": "streaming"} if engine == "polars" else {}
        start = time.perf_counter()
        lazy.group_by("region", "area").agg(nw.len()).collect(**options)
        lazy.filter(nw.col("area").is_in(sorted({*sample["area"].tolist()}))).collect(**options)
        floor = time.perf_counter() - start
        line += f"; a count and a scan take {floor:.1f} s: {seconds / floor:.1f} x"
    print(line)


if __name__ == "__main__":
    if sys.argv[1] == "--one":
        measure(*sys.argv[2:])
    else:
        path = sys.argv[1]
        if not Path(path).exists():
            subprocess.run(
                [sys.executable, "-c", f"import register; register.write({path!r})"],
                cwd=Path(__file__).parent,
                check=True,
            )
        for engine in sys.argv[2:] or ("duckdb", "polars", "dask", "spark"):
            for name in DESIGNS:
                subprocess.run([sys.executable, __file__, "--one", engine, path, name], check=True)
