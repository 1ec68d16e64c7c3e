"""The same work in svy and in R survey."""

import shutil
import subprocess

import svy


def svy_sample(table):
    sizes = svy.PopSize(psu="N", ssu="M")
    return svy.Sample(
        table, svy.Design(stratum="stratum", psu="psu", ssu="ssu", wgt="w", pop_size=sizes)
    )


def svy_figures(result):
    """Each estimate with its standard error and interval, in the order of the domains."""
    rows = sorted(result.estimates, key=lambda row: str(row.by_level))
    return [(row.est, row.se, row.lci, row.uci) for row in rows]


def r_survey(code, *arguments):
    """The numbers that some R code prints; None without R or its survey package."""
    if not shutil.which("Rscript"):
        return None
    script = (
        "if (!requireNamespace('survey', quietly = TRUE)) "
        f"quit()\nsuppressMessages(library(survey))\n{code}"
    )
    done = subprocess.run(
        ["Rscript", "-e", script, *map(str, arguments)], capture_output=True, text=True, check=True
    )
    return [float(word) for word in done.stdout.split()] or None
