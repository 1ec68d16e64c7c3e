"""A survey from the draw to the estimate, saved between its steps."""

import pytest
from oracle import dense
from support import close, python, real_path, rows_of

import sampling_designs as sd

PRELUDE = """
import csv, warnings, sampling_designs as sd
warnings.simplefilter("error", sd.DesignWarning)
def read(name): return list(csv.DictReader(open(name)))
def write(name, rows):
    with open(name, "w", newline="") as file:
        out = csv.DictWriter(file, list(rows[0])); out.writeheader(); out.writerows(rows)
def sheet(name, sample):
    columns = sample.to_dict()
    write(name, [dict(zip(columns, row)) for row in zip(*columns.values())])
schools = {row["cds"]: row for row in read(%r)}
"""
STEPS = [
    """
from collections import Counter
sizes = Counter(int(row["cnum"]) for row in schools.values())
design = (sd.RHC(12, unit="cnum", size="schools") >> sd.SRSWOR(15, unit="cds")
          >> sd.HansenHurwitz("responded", k=2, pooled=True))
design.draw({"cnum": list(sizes), "schools": list(sizes.values())}, rng=1, stages=1).save("s.json")
""",
    """
sample = sd.load("s.json")
chosen = {str(c) for c in sample["cnum"]}
listed = [row for row in schools.values() if row["cnum"] in chosen]
write("listing.csv", [{"cnum": row["cnum"], "cds": row["cds"]} for row in listed])
sample = sample.resume(read("listing.csv"), rng=2, stages=1)
sample.save("s.json"); sheet("sheet.csv", sample)
""",
    """
rows = read("sheet.csv")
for row in rows:
    row["responded"] = schools[row["cds"]]["awards"]
    row["api00"] = schools[row["cds"]]["api00"] if row["responded"] == "Yes" else ""
write("sheet.csv", rows[::-1])
sample = sd.load("s.json").attach(read("sheet.csv"), on="cds").resume(rng=3)
sample.save("s.json"); sheet("visits.csv", sample)
""",
    """
rows = read("visits.csv")
for row in rows:
    if row["stage3_visit"] == "True": row["api00"] = schools[row["cds"]]["api00"]
sample = sd.load("s.json").attach(rows, on="cds")
sample.save("s.json"); sheet("final.csv", sample)
""",
]


@pytest.mark.slow
def test_a_survey_from_start_to_finish_in_separate_processes(tmp_path):
    for step in STEPS:
        python(PRELUDE % str(real_path("apipop")) + step, cwd=tmp_path)
    total = sd.load(tmp_path / "s.json").total("api00")
    final = sd.load(tmp_path / "s.json")
    value, variance, *_ = dense(final, final["api00"].astype(float))
    assert (total.value, total.variance) == close((value, variance))
    assert abs(total.value - 4_117_230) < 4 * total.se
    assert sum(
        float(r["weight"]) * float(r["api00"]) for r in rows_of(tmp_path / "final.csv")
    ) == close(value)
