"""The derivations that are printed, evaluated and held against the source papers' formulas."""

import json
import os
import re
import shutil
import subprocess
from xml.etree import ElementTree

import numpy as np
import pytest
from sampling_designs_midzuno import Midzuno
from sampling_designs_ordered_pps import DesRaj
from support import ROOT, close, nested_frame

import sampling_designs as sd
from sampling_designs.design import layout_of
from sampling_designs.notation.expressions import Setting, evaluated
from sampling_designs.planning.moments.design_moments import whole_frame

FOUR_STEP = (
    sd.RHC(4, unit="a", size="a_size")
    >> sd.SRSWOR(3, unit="a")
    >> sd.RHC(3, unit="b", size="b_size")
    >> sd.SRSWOR(2, unit="b")
)
THREE_STAGE = (
    sd.PPSWR(3, unit="a", size="a_size") >> sd.PPSWR(2, unit="b", size="b_size") >> sd.SRSWR(2)
)
FOLLOW_UP = sd.SRSWOR(6) >> sd.HansenHurwitz("responded", k=2)
HOSTILE = r"a_b & 100% $x$ {\bad} [bold] <i> ~^#"
DESIGNS = [
    FOUR_STEP,
    THREE_STAGE,
    FOLLOW_UP,
    sd.Stratified("h", {1: sd.Census(), HOSTILE: sd.Sampford(3, size="x", unit=HOSTILE)})
    >> sd.Only("flag", sd.Poisson(2, size="x", pooled=True)),
    sd.Systematic(4, unit="a") >> sd.Pareto(2, unit="a", size="x") >> sd.Cube(3, balance="x"),
    Midzuno(2, unit="a", size="x") >> DesRaj(2, size="x"),
    sd.UltimateCluster(unit="a", weight="w"),
    sd.Replicated(weight="w", replicates=["r1", "r2"], scale=1),
]


def printed(design, heading, label):
    """The right-hand side of a line of the derivation, as the tree that is typeset."""
    (passage,) = [p for p in design.explain()._report().parts if p.title.startswith(heading)]
    return next(line.formula.right for line in passage.lines if line.label == label)


def value(formula, stage, sizes, units=(0, 1), in_sample=True, **given):
    """The formula in a cell of the stage with these sizes."""
    frame = {name: np.arange(len(sizes)) for name in "ab"}
    frame |= dict.fromkeys(["a_size", "b_size"], np.array(sizes))
    cell = sd.Cell(whole_frame(layout_of(stage), frame)[0].cells, 0)
    picks = sd.Picks(np.array(units), {"Q": given.pop("Q", None)})
    return evaluated(formula, Setting(cell, picks, given, in_sample)).squeeze()


SIZES = np.array([3.0, 1, 4, 1, 5, 9, 2, 6, 5])
P, Y = SIZES / SIZES.sum(), np.array([7.0, 2, 9, 4, 8, 20, 3, 11, 14])
RECURSION, TRUE = "The variance estimator, from", "The true variance"


def test_chaudhuri_and_sahas_first_stage():
    rhc, s, squares = FOUR_STEP.stages[0], [0, 3, 5, 7], 3**2 + 3 * 2**2
    Q = np.array([P[[0, 1, 2]].sum(), P[[3, 4]].sum(), P[[5, 6]].sum(), P[[7, 8]].sum()])
    A, B = (squares - 9) / (9 * 8), (squares - 9) / (81 - squares)
    t = (Y[s] * Q / P[s]).sum()

    def found(label, **more):
        formula = printed(FOUR_STEP, "Stage 1", label)
        return value(formula, rhc, SIZES, s, z=Y, Q=Q, w=Q / P[s], **more)

    assert found("weight") == close(Q / P[s])
    assert found("variance estimator") == close(B * ((Q * (Y[s] / P[s]) ** 2).sum() - t**2))
    assert found("variance", in_sample=False) == close(A * ((Y**2 / P).sum() - Y.sum() ** 2))


def test_chaudhuri_and_sahas_theorem_1():
    """Their (2.1.3), with stage 2's line as their (2.1.2), and stage 1's line on its results."""
    design, s, kept, n, m = (
        FOUR_STEP.stages[0] >> FOUR_STEP.stages[1],
        [0, 3, 5, 7],
        [0, 1, 3],
        4,
        3,
    )
    Q = np.array([P[[0, 1, 2]].sum(), P[[3, 4]].sum(), P[[5, 6]].sum(), P[[7, 8]].sum()])
    B, u = (21 - 9) / (81 - 21), Y[s] * Q / P[s]
    e = n / m * u[kept].sum()
    v_R = n**2 * (1 / m - 1 / n) / (m - 1) * ((u[kept] ** 2).sum() - m * (e / n) ** 2)
    v_e = (1 + B) * v_R + B * (n / m * (Q * (Y[s] / P[s]) ** 2)[kept].sum() - e**2)

    def second(z):
        line = printed(design, RECURSION, "stage 2")
        return value(line, design.stages[1], np.ones(n), kept, z=z, w=np.full(m, n / m))

    assert second(u) == close(v_R)
    own = np.diag(Y[s])  # each unit's total, as a variable of its own
    chat = np.zeros((9, 9))
    chat[np.ix_(s, s)] = [[(second(a + b) - second(a - b)) / 4 for b in own] for a in own]
    zhat = np.zeros(9)
    zhat[np.array(s)[kept]] = n / m * Y[s][kept]
    given = {"zhat": zhat, "vhat": chat.diagonal(), "chat": chat, "Q": Q, "w": Q / P[s]}
    first = printed(design, RECURSION, "stage 1")
    assert value(first, design.stages[0], SIZES, s, **given) == close(v_e)


def test_a_nested_stage_estimates_each_square_as_chaudhuri_and_saha_do():
    """Their estimate of a squared total is its estimate's square less that one's variance."""
    design = FOUR_STEP.stages[0] >> FOUR_STEP.stages[2]
    s, Q, vhat = [0, 3, 5, 7], np.array([0.2, 0.25, 0.3, 0.25]), SIZES**2
    B, w = (21 - 9) / (81 - 21), Q / P[s]
    inner, t = (w**2 * vhat[s]).sum(), (w * Y[s]).sum()
    paper = B * ((Q * (Y[s] ** 2 - vhat[s]) / P[s] ** 2).sum() - (t**2 - inner)) + inner
    line = printed(design, RECURSION, "stage 1")
    assert value(line, design.stages[0], SIZES, s, zhat=Y, vhat=vhat, Q=Q, w=w) == close(paper)


def test_roys_design():
    """With replacement, the estimator is that between hits, and a unit's variance is over n P."""
    first, s, inside = THREE_STAGE.stages[0], [2, 5, 5], SIZES**2
    each = Y[s] / P[s]
    line = printed(THREE_STAGE, RECURSION, "stage 1")
    assert value(line, first, SIZES, s, zhat=Y, w=1 / (3 * P[s])) == close(each.var(ddof=1) / 3)
    true = value(
        printed(THREE_STAGE, TRUE, "stage 1"), first, SIZES, in_sample=False, z=Y, V=inside
    )
    assert true == close(((Y**2 / P).sum() - Y.sum() ** 2 + (inside / P).sum()) / 3)


def test_hansen_and_hurwitzs_follow_up():
    """The first stage's N^2 (1/n - 1/N) S^2, and n2 (k - 1) s2^2 in the n2 nonrespondents."""
    first = printed(FOLLOW_UP, "Stage 1", "variance")
    expected = 81 * (1 / 6 - 1 / 9) * Y.var(ddof=1)
    assert value(first, sd.SRSWOR(6), SIZES, in_sample=False, z=Y) == close(expected)
    second = printed(FOLLOW_UP, "Stage 2", "variance")
    found = value(second, sd.SRSWOR(2), np.ones(4), in_sample=False, z=Y[:4])
    assert found == close(4 * (2 - 1) * Y[:4].var(ddof=1))


def test_it_says_which_parts_are_approximate():
    def words(design):
        return " ".join(str(design.explain()).split())

    assert "exactly unbiased" in words(FOUR_STEP) and "pproximate" not in words(FOUR_STEP)
    mixed = words(sd.SRSWOR(3, unit="a") >> sd.Systematic(2))
    assert "approximate: Stage 2 (Systematic)" in mixed and "exactly unbiased" not in mixed
    assert "exactly unbiased" not in words(sd.SRSWOR(1))
    assert "exactly unbiased" not in words(sd.Sampford(inclusion="pi"))
    assert "general form" in words(DesRaj(2, size="x"))


def explanations():
    frame = nested_frame(6, 4, 3) | {HOSTILE: np.repeat([HOSTILE, "b"], 36)}
    sample = sd.SRSWOR(12, strata=HOSTILE).draw(frame, rng=1).adjust("responded").trim(high=50)
    return [*(design.explain() for design in DESIGNS), sample.mean("y").explain()]


def test_a_notebook_gets_mathml_and_users_text_stays_text():
    for explanation in explanations():
        page = ElementTree.fromstring(explanation._repr_html_())
        assert page.findall(".//math") and not page.findall(".//i")


def test_the_latex_escapes_users_text():
    latex = DESIGNS[3].explain().to_latex()
    assert r"a\_b \& 100\% \$x\$ \{\textbackslash{}bad\}" in latex and r"\bad" not in latex


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="it needs pdflatex")
def test_the_latex_compiles(tmp_path):
    body = "\n".join(explanation.to_latex() for explanation in explanations())
    preamble = r"\documentclass{article}\usepackage{amsmath}\begin{document}"
    (tmp_path / "all.tex").write_text(preamble + body + r"\end{document}", "utf-8")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "all.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-2000:]


PARSE = """
const katex = require("katex");
for (const formula of JSON.parse(require("fs").readFileSync(0, "utf8")))
  katex.renderToString(formula, {displayMode: true, strict: "error"});
"""


@pytest.mark.slow
def test_katex_parses_every_formula():
    modules = ROOT / ".venv" / "node_modules"
    if not (shutil.which("node") and (modules / "katex").exists()):
        pytest.skip("it needs KaTeX: npm install --prefix .venv katex")
    latex = "\n".join(explanation.to_latex() for explanation in explanations())
    formulas = re.findall(r"\\begin\{align\*\}.*?\\end\{align\*\}", latex, re.S)
    formulas += re.findall(r"\\item \$(.*?)\$:", latex)
    assert len(formulas) > 60

    def parsed(given):
        env = os.environ | {"NODE_PATH": str(modules)}
        text = json.dumps(given)
        return subprocess.run(
            ["node", "-e", PARSE], input=text, env=env, capture_output=True, text=True
        )

    assert not (done := parsed(formulas)).returncode, done.stderr
    assert parsed([r"\frac{1}{"]).returncode


def test_a_unit_has_no_variance_of_its_own_if_its_size_depends_on_the_draw():
    def first_line(n):
        text = str((sd.RHC(2, unit="v", size="x") >> sd.SRSWOR(n)).explain())
        return text.partition(TRUE)[2].splitlines()[2]

    assert "E(V(" in first_line(sd.SelfWeighting(0.5)) and "E(V(" not in first_line(2)


@pytest.mark.parametrize("kind", [sd.Pareto, sd.Brewer, sd.Sampford])
def test_a_stage_that_reads_joint_probabilities_is_not_shown_as_hajeks(kind):
    stage = kind(inclusion="pi", joint=[[0.4, 0.1, 0.15], [0.1, 0.5, 0.2], [0.15, 0.2, 0.6]])
    assert "Yates" in str(stage.explain()) and "pproximate" not in str(stage.explain())
    total = stage.observe({"pi": [0.4, 0.5, 0.6], "y": [1, 5, 9]}).total("y")
    assert "cₖ" not in str(total.explain())
