"""Finding plugins, whatever interrupts it: Ctrl-C, an import, bad metadata, a thread or a fork."""

import os

import pytest
from support import python

STAGE = """
import sampling_designs as sd
{during_import}
class {name}(sd.SRSWOR): pass
@sd.hookimpl
def sampling_stages():
    {in_hook}
    return [{name}]
"""
START = """
import os, signal, sys, threading, time, warnings, sampling_designs as sd
warnings.simplefilter("error", sd.DesignWarning)
started, go = threading.Event(), threading.Event()
def plugins():
    return [name for name in sd.registry if name in ("A", "B", "C")]
"""
forks = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")


def install(site, package, entry_points):
    (info := site / f"{package}-1.dist-info").mkdir()
    (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {package}\nVersion: 1\n")
    (info / "entry_points.txt").write_bytes(entry_points)


def run(site, code, during_import="", in_hook=""):
    """With the plugins A, B and C installed, of which B does these things."""
    for name in "ABC":
        module, own = f"plugin_{name.lower()}", name == "B"
        install(site, module, f"[sampling_designs]\n{module} = {module}\n".encode())
        source = STAGE.format(name=name, during_import=during_import * own, in_hook=in_hook * own)
        (site / f"{module}.py").write_text(source)
    code = f"import faulthandler; faulthandler.dump_traceback_later(60, exit=True){START}{code}"
    return python(code, cwd=site, path=[site]).strip()


ALL = "['A', 'B', 'C']"


def test_after_an_interrupt(tmp_path):
    once = "import __main__\nif not __main__.go.is_set(): raise KeyboardInterrupt"
    code = "try: plugins()\nexcept KeyboardInterrupt: go.set(); print(plugins())"
    assert run(tmp_path, code, once) == ALL


@pytest.mark.slow
@pytest.mark.parametrize("first", ["", "import plugin_b"])
@pytest.mark.parametrize("where", ["during_import", "in_hook"])
def test_a_plugin_that_reads_the_registry(tmp_path, first, where):
    reads = {where: "sd.registry['A'], sd.registry['C'], sd.registry['RHC']"}
    assert run(tmp_path, f"{first}\nprint(plugins())", **reads) == ALL


def test_a_plugin_that_needs_a_module_which_is_reading_the_registry(tmp_path):
    (tmp_path / "office.py").write_text("import sampling_designs as sd\nlen(sd.registry)\nN = 1")
    code = "warnings.simplefilter('ignore')\nimport office\nprint(plugins())"
    assert run(tmp_path, code, "from office import N") == ALL


@pytest.mark.slow
@pytest.mark.parametrize("text", [b"[console_scripts]\nno equals sign\n", b"\xff\xfe["])
def test_another_packages_malformed_metadata(tmp_path, text):
    install(tmp_path, "other", text)
    code = "sd.Census().draw({'y': [1]}).save('s.json'); sd.load('s.json'); print(plugins())"
    assert run(tmp_path, code) == ALL


def test_a_plugins_own_malformed_metadata_is_named_once(tmp_path):
    install(tmp_path, "torn", b"[sampling_designs]\nno equals sign\n")
    code = "try: plugins()\nexcept sd.DesignWarning as warning: print(warning, plugins())"
    printed = run(tmp_path, code)
    assert printed.startswith("Plugin torn was skipped: its entry_points.txt is malformed")
    assert printed.endswith(ALL)


SLOW = "import __main__\n__main__.started.set()\n__main__.go.wait()\n"


def test_a_thread_imports_a_plugin_while_another_looks_for_it(tmp_path):
    code = """
thread = threading.Thread(target=__import__, args=["plugin_b"])
thread.start(); started.wait(); threading.Timer(0.3, go.set).start()
print(plugins())
"""
    assert run(tmp_path, code, SLOW + "len(sd.registry)") == ALL


FORK = """
threading.Thread(target=plugins).start(); started.wait()
{meanwhile}
if not os.fork():
    signal.alarm(30)
    try: plugins()
    except sd.DesignWarning as warning: print(warning)
    print(plugins(), flush=True); os._exit(0)
go.set(); os.wait(); print(plugins())
"""


@forks
def test_a_fork_waits_for_the_plugins(tmp_path):
    code = FORK.format(meanwhile="threading.Timer(0.3, go.set).start()")
    assert run(tmp_path, code, SLOW).splitlines() == [ALL, ALL]


@forks
def test_a_fork_that_cannot_wait_names_the_plugin_that_it_lacks(tmp_path):
    code = FORK.format(meanwhile="sys.modules['sampling_designs.discovery']._PATIENCE = 0")
    warning, child, parent = run(tmp_path, code, SLOW).splitlines()
    assert "plugin_b" in warning and "Use sd.registry before the fork" in warning
    assert (child, parent) == ("['A', 'C']", ALL)
