"""A user's session in IPython, through a pseudo-terminal: colour, errors and Tab."""

import os
import re
import sys

import pytest
from support import ROOT

pytestmark = pytest.mark.slow
pexpect = pytest.importorskip("pexpect")
if sys.platform == "win32":
    pytest.skip("Windows has no pseudo-terminals", allow_module_level=True)

CODES = re.compile(r"\x1b\[[0-9;?]*[a-zA-Z]|\x1b\][^\x07]*\x07")
START = """
import os, sampling_designs as sd
frame = sd.example_frame()
stage = sd.RHC(8, unit="block", size=sd.Sum("population"))
sample = (stage >> sd.SRSWOR(6)).draw(frame, rng=1)
def report(column):
    return sample.total(column)
"""


@pytest.fixture(scope="module")
def typed(tmp_path_factory):
    """A function that types a line into one IPython, 60 columns wide, and gives what it printed."""
    home = tmp_path_factory.mktemp("ipython")
    (home / "start.py").write_text(START)
    env = {name: value for name, value in os.environ.items() if name != "NO_COLOR"}
    env |= {"IPYTHONDIR": str(home), "PYTHONPATH": str(ROOT), "TERM": "xterm-256color"}
    env |= {"PYTHONIOENCODING": "utf-8", "XDG_CACHE_HOME": str(home)}
    options = ["--simple-prompt", "--no-banner", "--colors=neutral", "-i", "start.py"]
    shell = pexpect.spawn(
        sys.executable,
        ["-m", "IPython", *options],
        cwd=home,
        env=env,
        dimensions=(40, 60),
        encoding="utf-8",
        echo=False,
        timeout=120,
    )

    def printed():
        shell.expect(r"\nIn \[\d+\]: $")
        return shell.before.replace("\r", "").strip()

    def type_line(line):
        shell.sendline(line)
        return printed()

    printed()
    yield type_line
    shell.close(force=True)


def test_an_estimate_has_colour_and_fits_the_terminal(typed):
    shown = typed("sample.mean('area')")
    lines = CODES.sub("", shown).splitlines()
    assert "\x1b[38;5;32m█" in shown and lines[1].startswith("Mean of area")
    assert max(map(len, lines)) <= 60
    assert typed("print(sample.mean('area'))").splitlines() == lines[1:]


def test_no_color_is_obeyed(typed):
    typed("os.environ['NO_COLOR'] = '1'")
    shown, error = typed("sample.mean('area')"), typed("sample.mean('aera')")
    typed("del os.environ['NO_COLOR']")
    assert "█" in shown and "Did you" in error and "\x1b" not in shown + error


def test_an_error_is_short_and_says_how_to_see_the_rest(typed):
    short = CODES.sub("", typed("total = report('aera')"))
    assert len(short.splitlines()) < 15 and max(map(len, short.splitlines()[3:])) <= 60
    for part in ("total = report('aera')", "return sample.total(column)", "no column", "'area'"):
        assert part in short
    assert "sample.py" not in short
    full = CODES.sub("", typed(re.search("%tb.*", short)[0]))
    assert "sample.py" in full and "no column" in full


def test_an_error_from_a_constructor_shows_only_the_users_line(typed):
    lines = CODES.sub("", typed("sd.SRSWOR(-1)")).splitlines()
    assert lines[1] == "    sd.SRSWOR(-1)" and lines[2].startswith("DesignError: SRSWOR: n must")


def test_other_exceptions_are_untouched(typed):
    shown = CODES.sub("", typed("sample.mean('area', by='zone').to_dict(1, 2, 3)"))
    assert "Traceback (most recent call last)" in shown and "%tb" not in shown


@pytest.mark.parametrize("jedi", [True, False])
def test_tab_on_a_stage_offers_what_a_user_needs(typed, jedi):
    typed("from IPython.core.completer import provisionalcompleter as allowed")
    typed(f"completer = get_ipython().Completer; completer.use_jedi = {jedi}")
    typed("tab = allowed()(lambda text: [c.text for c in completer.completions(text, len(text))])")
    names = {name.rpartition(".")[2] for name in typed("print(*tab('stage.'))").split()}
    assert {"draw", "moments", "unit", "size"} <= names and "weigh" not in names
    assert len(names) <= 30
