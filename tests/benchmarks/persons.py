"""An SRSWOR of 10,000 persons from Parquet files of several kinds. See docs/performance.md.

python tests/benchmarks/persons.py <folder to write or reuse> <rows> [kinds] [polars] [duckdb]

The floor is the engine's own count by stratum, plus one scan for the persons drawn.
"""

import hashlib
import resource
import subprocess
import sys
import time
from pathlib import Path

import narwhals as nw
from register import opened

import sampling_designs as sd

# The SQL for a row's stratum and person. `i` counts the rows, and `j` is `i` shuffled.
KINDS = {
    "sorted": ("i * 20 // n", "i"),
    "shuffled": ("hash(j) % 20", "j"),
    "sparse": ("hash(j) % 20", "j % 7 * 1000000000000000 + j * 1009"),
    "text": ("hash(j) % 20", "'P' || lpad(j::varchar, 9, '0')"),
    "many-strata": ("hash(j) % 2000", "j"),
    "several-rows": ("hash(j // 3) % 20", "j // 3"),
}


def write(path, kind, rows):
    import duckdb

    stratum, person = KINDS[kind]
    duckdb.sql("set enable_progress_bar = false")
    duckdb.sql(f"""
        copy (select ({stratum})::int as region, {person} as person,
                     (hash(i) % 90)::int as age, (hash(i + 1) % 100000) / 100 as income
              from (select i, {rows} as n, i * 7368787 % {rows} as j from range({rows}) t(i)))
        to '{path}'
    """)


def clocks():
    return time.perf_counter(), time.process_time()


def since(start):
    return [now - then for now, then in zip(clocks(), start, strict=True)]


def measure(path, kind, engine):
    """In a process of its own, so that the peak is this draw's."""
    frame = opened(engine, path)
    design = sd.SRSWOR(5 if kind == "many-strata" else 500, unit="person", strata="region")
    start = clocks()
    sample = design.draw(frame, rng=1)
    seconds, cpu = since(start)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    persons = sample["person"].tolist()
    same = hashlib.sha256(repr((persons, sample.weights.tolist())).encode()).hexdigest()[:8]
    lazy, options = nw.from_native(frame), {"engine": "streaming"} if engine == "polars" else {}
    start = clocks()
    lazy.group_by("region").agg(nw.len()).collect(**options)
    lazy.filter(nw.col("person").is_in(sorted({*persons}))).collect(**options)
    floor, floor_cpu = since(start)
    print(
        f"{kind}, {engine}: {seconds:.1f} s, {seconds / floor:.1f} x the floor of {floor:.2f} s; "
        f"CPU {cpu:.1f} s, {cpu / floor_cpu:.1f} x; peak {peak:.0f} MB; sample {same}"
    )


if __name__ == "__main__":
    if sys.argv[1] in ("--write", "--one"):
        (write if sys.argv[1] == "--write" else measure)(*sys.argv[2:])
    else:
        folder, rows, *chosen = sys.argv[1:]
        Path(folder).mkdir(exist_ok=True)
        for kind in [name for name in chosen if name in KINDS] or KINDS:
            path = Path(folder) / f"{kind}-{rows}.parquet"
            if not path.exists():
                subprocess.run([sys.executable, __file__, "--write", path, kind, rows], check=True)
            for engine in [name for name in chosen if name not in KINDS] or ("polars", "duckdb"):
                subprocess.run([sys.executable, __file__, "--one", path, kind, engine], check=True)
