"""fastagg inside other people's programs: their threads, processes, signals and pickles."""

import os
import pickle
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

import fastagg as fa
import fastagg_kernels

# The start of a script. Its `digest` is equal for two solves only if they agree in every bit.
DEFINE_DIGEST = """
    import hashlib, fastagg as fa
    game = fa.scenarios.paper(30_000)
    def digest(**options):
        eq = fa.solve(game, **options)
        arrays = eq.load, eq.shadow_price, eq.actions
        return hashlib.sha1(b"".join(array.tobytes() for array in arrays)).hexdigest()
"""


def test_results_are_bit_identical_for_any_thread_count(python):
    code = DEFINE_DIGEST + "    print(digest(), digest(threads=1), digest(threads=2))"
    digests = []
    for threads in "1", "3", "4":
        digests += python(code, NUMBA_NUM_THREADS=threads, OMP_NUM_THREADS=threads).stdout.split()
    assert digests == [digests[0]] * 9


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.parametrize("layer", ["workqueue", "default"])
def test_threads_forks_and_joblib(python, layer):
    code = """
    from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
    import multiprocessing, joblib
    def work(_):
        return digest()
    if __name__ == "__main__":
        results = [digest()]
        with ThreadPoolExecutor(4) as pool:
            results += pool.map(work, range(12))
        with ProcessPoolExecutor(2, multiprocessing.get_context("fork")) as pool:
            results += pool.map(work, range(2))
        results += joblib.Parallel(2)(joblib.delayed(work)(i) for i in range(2))
        print(len(results), len(set(results)))
    """
    process = python(DEFINE_DIGEST + code, NUMBA_THREADING_LAYER=layer, NUMBA_NUM_THREADS="2")
    assert process.stdout == "17 1\n"  # seventeen results, all alike


def test_import_is_light_and_a_solve_is_silent(python):
    code = """
        import sys, numba
        before = set(sys.modules)
        import fastagg as fa
        fa.solve(fa.scenarios.paper())
        fleet = fa.Fleet([0, 1], [9, 9], 5, 7, 0.002, n_slots=3000, node=1)
        game = fa.Game(fleet, fa.Tariff(0.2, 0), grid=fa.Grid([-1, 0], [9, 2]))
        fa.solve(game, method="newton")
        fa.solve(game, method="interior")
        loaded = {name.partition(".")[0] for name in set(sys.modules) - before}
        print(*loaded)
        assert not [name for name in sys.modules if name.startswith("fastagg.studies")]
    """
    python(code)  # so that the cache is warm
    process = python(code)
    assert process.stderr == ""
    loaded = set(process.stdout.split())
    assert {"fastagg", "fastagg_kernels"} <= loaded
    assert not {"scipy", "pandas", "sklearn", "matplotlib", "tqdm", "jinja2"} & loaded


def test_the_progress_bar(small, capsys):
    fa.solve(small, progress=True)
    assert "solving" in capsys.readouterr().err


@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
def test_ctrl_c_stops_a_solve_and_the_next_one_works(python):
    process = python("""
        import signal, fastagg as fa
        game = fa.scenarios.paper(30_000)
        first = fa.solve(game)
        signal.signal(signal.SIGALRM, signal.default_int_handler)
        signal.setitimer(signal.ITIMER_REAL, 0.2)
        try:
            fa.solve(game, tol=1e-300, max_passes=10**9)
        except KeyboardInterrupt:
            print((fa.solve(game).load == first.load).all())
    """)
    assert process.stdout == "True\n"


def test_ctrl_c_is_a_keyboard_interrupt_in_whichever_kernel_it_falls(python):
    process = python("""
        import signal, fastagg as fa
        game = fa.scenarios.paper(200)
        signal.signal(signal.SIGALRM, signal.default_int_handler)
        for function in fa.solve, fa.min_capacity:
            function(game)
            for turn in range(200):
                try:
                    signal.setitimer(signal.ITIMER_REAL, 1e-3 + turn * 1e-5)
                    for _ in range(100):
                        function(game)
                except KeyboardInterrupt:
                    pass
    """)
    assert "SystemError" not in process.stderr


@pytest.fixture
def copied_kernels(tmp_path):
    """The kernels' sources with no cache, where the scripts that `python` runs import them."""
    source = Path(fastagg_kernels.__file__).parent
    copy = tmp_path / "fastagg_kernels"
    shutil.copytree(source, copy, ignore=shutil.ignore_patterns("__pycache__"))
    return copy


# A script that calls one small kernel, which multiplies 1.5 by 2 in a kernel of another file.
CALL_A_KERNEL = """
    import numpy as np
    from fastagg_kernels.newton.rows import broadcast
    rows = np.array([0, 1]), np.array([0]), np.array([1.5])
    print(broadcast(rows, np.array([[2.0], [0.0]]), np.zeros(1), 1)[0, 0])
"""


def test_editing_a_callee_in_another_file_recompiles(python, copied_kernels):
    assert "compiling" in python(CALL_A_KERNEL).stderr
    cached = python(CALL_A_KERNEL)
    assert cached.stderr == ""
    assert cached.stdout == "3.0\n"
    callee = copied_kernels / "simd/double_double.py"
    callee.write_text(callee.read_text().replace("return a * b,", "return a * b + 10,"))
    assert python(CALL_A_KERNEL).stdout == "13.0\n"


def test_no_writable_cache_folder(python, copied_kernels, tmp_path):
    # A file where a folder is needed stops even a privileged user.
    for package in list(copied_kernels.rglob("__init__.py")):
        (package.parent / "__pycache__").touch()
    nowhere = str(copied_kernels / "__pycache__" / "home")
    process = python(CALL_A_KERNEL, HOME=nowhere, XDG_CACHE_HOME=nowhere, NUMBA_CACHE_DIR=nowhere)
    assert process.stdout == "3.0\n"
    assert not list(tmp_path.rglob("*.nbi"))


def stored_equilibria():
    """The equilibria that format_1.pickle holds, solved afresh."""
    players = fa.Players([3, 4], 0, [2, 3, 4], [2, 1, 0], [1, 0], count=[1, 2.5])
    fleet = fa.Fleet([2.5, 0], [4, 1], [2, 1], 3, 0.5, n_slots=3, slot_hours=1)
    battery = fa.Storage(0, -1, [1, 1, 1], 0, 0.1, -0.5, 0.5)
    limits = [fa.Capacity(9), fa.Periodic(1), fa.Ramp(2), fa.Linear([1, 1, 0], 13)]
    tariffs = fa.Tariff([1, 2, 3], [0.1, 0.2], [5]), fa.PowerTariff(0.1, 2, 1)
    return [
        fa.solve(fa.Game([players, fleet, battery], tariff, limits, 1), "wardrop")
        for tariff in tariffs
    ]


@pytest.mark.parametrize("source", ["now", "format 1"])
def test_pickles_open_whole(source):
    fresh = stored_equilibria()
    if source == "now":
        stored = pickle.dumps(fresh)
    else:
        stored = (Path(__file__).parent / "format_1.pickle").read_bytes()
    for eq, expected in zip(pickle.loads(stored), fresh, strict=True):
        for name in ("load", "price", "shadow_price", "actions", "costs"):
            np.testing.assert_allclose(getattr(eq, name), getattr(expected, name), atol=1e-6)
        np.testing.assert_allclose(fa.solve(eq.game, "wardrop", start=eq).load, eq.load, atol=1e-6)


def test_errors_pickle(small):
    with pytest.raises(fa.InfeasibleError) as infeasible:
        fa.solve(fa.Game(small.players, small.tariff, fa.Capacity(1)))
    with pytest.raises(fa.ConvergenceError) as unfinished:
        fa.solve(small, max_passes=1)
    restored = pickle.loads(pickle.dumps(infeasible.value))
    np.testing.assert_array_equal(restored.certificate, infeasible.value.certificate)
    restored = pickle.loads(pickle.dumps(unfinished.value))
    assert restored.equilibrium.passes == 1
    assert str(restored) == str(unfinished.value)


def test_a_pickle_from_the_future_is_refused(small, monkeypatch):
    with monkeypatch.context() as future:
        future.setattr("fastagg._model.stored.FORMAT_VERSION", 99)
        stored = pickle.dumps(small)
    with pytest.raises(fa.InputError, match="upgrade fastagg"):
        pickle.loads(stored)


def test_the_host_compiles_generated_functions(python):
    code = """
        import numba, fastagg
        scope = {}
        exec("def f(x): return x + 1", scope)
        print(numba.njit(scope["f"])(1))
    """
    assert python(code).stdout == "2\n"


def test_numba_switched_off(python):
    code = """
        import fastagg as fa
        try:
            fa.solve(fa.scenarios.paper(10))
        except fa.InputError as error:
            print(error)
    """
    assert "NUMBA_DISABLE_JIT" in python(code, NUMBA_DISABLE_JIT="1").stdout


def test_reduce_in_a_forked_child(python):
    code = """
        import multiprocessing, fastagg as fa
        def work(seed):
            return len(fa.reduce(fa.scenarios.paper(600), 5, seed=seed).game.players)
        work(0)
        with multiprocessing.get_context("fork").Pool(1) as pool:
            print(pool.apply_async(work, [2**32]).get(120))
    """
    assert python(code).stdout == "5\n"
