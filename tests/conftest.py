import contextlib
import gc
import os
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest
from matplotlib.figure import Figure

import fastagg as fa
from fastagg._solvers import choice
from fastagg.studies.commands.compiling import KINDS_OF_GAME

os.environ["MPLBACKEND"] = "Agg"
# Workers inherit these. Threads that spin while they wait would take the other workers' time.
os.environ |= {"OMP_WAIT_POLICY": "passive", "OPENBLAS_NUM_THREADS": "1"}
gc.set_threshold(50_000, 20, 100)  # Numba holds so many objects that collections take long


def pytest_sessionstart(session):
    """With a cold cache every worker would compile every kernel, so they first share that out."""
    if worker := getattr(session.config, "workerinput", None):
        for work in KINDS_OF_GAME[int(worker["workerid"][2:]) :: worker["workercount"]]:
            work()


@pytest.fixture(scope="session")
def paper():
    return fa.scenarios.paper()


@pytest.fixture(scope="session")
def small():
    return fa.scenarios.paper(n_players=203, seed=3)


@pytest.fixture(scope="session")
def data():
    """The folder of public files, which are not in the repository."""
    if not os.environ.get("FASTAGG_DATA"):
        pytest.skip("FASTAGG_DATA is not set")
    return Path(os.environ["FASTAGG_DATA"])


@pytest.fixture
def no_pixels(monkeypatch):
    """Pictures are plotted but not rendered, which is most of a small study's time."""
    monkeypatch.setattr(Figure, "savefig", lambda *_, **__: None)


@pytest.fixture
def only_method():
    """A context in which every solve, also one inside an analysis, uses just this method."""

    @contextlib.contextmanager
    def only(method):
        with pytest.MonkeyPatch.context() as patch:
            if method == "newton":  # no game's cells fit, so the method cannot hand over
                patch.setattr(choice, "MAX_HELD_CELLS", 0)
            find = choice._find_whole
            patch.setattr(
                choice,
                "_find_whole",
                lambda task, monitor, start, method, only=method: find(task, monitor, start, only),
            )
            yield

    return only


@pytest.fixture
def scheduler():
    """The address of a cluster of threads, which starts in a moment."""
    distributed = pytest.importorskip("distributed")
    options = {"protocol": "tcp", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=2, processes=False, **options) as cluster:
        yield cluster.scheduler_address


@pytest.fixture
def python(tmp_path):
    """Runs code in a new process, and returns the finished process."""

    def run(code, **environment):
        script = tmp_path / "script.py"
        script.write_text(textwrap.dedent(code))
        command, env = [sys.executable, script], os.environ | environment
        done = subprocess.run(
            command, env=env, cwd=tmp_path, capture_output=True, text=True, timeout=240
        )
        assert done.returncode == 0, done.stderr
        return done

    return run
