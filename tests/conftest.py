import compileall
import gc
import os

# BLAS reads these when NumPy is imported. Its idle threads spin, and the workers fill the cores.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MKL_NUM_THREADS", "1")

import pytest
from support import ROOT, real

import sampling_designs as sd


def pytest_configure(config):
    # In pyproject.toml, this filter would import NumPy before the lines above had run.
    config.addinivalue_line("filterwarnings", "error::sampling_designs.DesignWarning")
    os.environ.pop("COLUMNS", None)  # reports would take their width from it
    # Many tests start a process, which would compile the package afresh where nothing caches it.
    if "PYTEST_XDIST_WORKER" not in os.environ:
        compileall.compile_dir(ROOT / "sampling_designs", quiet=2)


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """Modules and collected tests live to the end, so the garbage collector can skip them."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.set_threshold(20_000)
        gc.enable()


@pytest.fixture(autouse=True)
def forget_registrations():
    """A class that one test or docs page registers must not take the name of another test's."""
    before = list(sd.registry._direct)
    yield
    if sd.registry._direct != before:
        sd.registry._direct, sd.registry._complete = before, None


@pytest.fixture(scope="session")
def villages():
    return sd.example_frame()


@pytest.fixture(scope="session")
def api():
    """R survey's three samples of California schools, each read with its own design."""
    designs = {
        "apistrat": sd.SRSWOR(strata="stype", population="fpc"),
        "apiclus1": sd.SRSWOR(unit="dnum", population="fpc"),
        "apiclus2": sd.SRSWOR(unit="dnum", population="fpc1")
        >> sd.SRSWOR(unit="snum", population="fpc2"),
    }
    return {name: design.observe(real(name)) for name, design in designs.items()}


@pytest.fixture(params=["dict", "pandas", "polars", "pyarrow"])
def as_table(request):
    """Turns a mapping of lists into each kind of table."""
    if request.param == "dict":
        return dict
    library = pytest.importorskip(request.param)
    return library.table if request.param == "pyarrow" else library.DataFrame


@pytest.fixture
def sample(villages):
    return (sd.SRSWOR(8, unit="block") >> sd.SRSWOR(6)).draw(villages, rng=1)
