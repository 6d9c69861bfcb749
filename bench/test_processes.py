"""Memory, start-up and reading, each in a process of its own."""

import subprocess
import sys

import pandas as pd
import pytest

from bench import games


def test_memory_against_the_input_arrays(python, size, gate):
    before, after, arrays = python(f"""
        import numpy as np, fastagg as fa
        small, copies = fa.scenarios.paper(1000), {size(1_000_000)} // 1000
        fa.solve(fa.scenarios.paper(10_000))
        before = peak()
        names = "energy", "lower", "upper", "preferred", "weight"
        arrays = [np.concatenate([getattr(small.players, name)] * copies) for name in names]
        fa.solve(fa.Game(fa.Players(*arrays, count=1 / copies), small.tariff, small.constraints))
        print(before, peak(), sum(array.nbytes for array in arrays))
    """)
    gate.memory("memory above the interpreter's, over the input arrays", (after - before) / arrays)


def test_ten_million_vehicles_in_two_gibibytes(python, size, gate):
    memory, shadow_price = python(f"""
        import fastagg as fa
        from bench import games
        stays = games.stays({size(10_000_000)})
        eq = fa.solve(games.country(fa.Fleet(*stays, 7.4, 0.002), len(stays[0])), progress=True)
        print(peak(), eq.shadow_price.max())
    """)
    assert shadow_price > 0
    gate.memory("GiB for 10,000,000 vehicles, the whole process", memory / 2**30)


def test_vehicles_that_discharge(python, size, gate):
    """Against a fleet that takes the same sparse pass, because it may go short."""
    code = """
        import numpy as np, fastagg as fa
        from bench import games
        def solve(n):
            fleet = fa.Fleet(*games.stays(n), 7.4, 0.002, {})
            fa.solve(games.country(fleet, n), "wardrop")
        solve(2000)
        before = peak()
        solve({})
        print(peak() - before + 1)
    """
    both_ways = "depth=10.0 * (np.arange(n) % 4 == 0), efficiency=(0.95, 0.95)"
    ours, plain = (
        python(code.format(own, size(100_000)))[0] for own in (both_ways, "shortfall_price=5")
    )
    gate.memory("memory with vehicle-to-grid over without", ours / plain, f"{ours / 2**20:.0f} MiB")


@pytest.fixture
def scripts(tmp_path):
    """A bare Numba program and a solve, as commands."""
    sources = {
        "solve": "import fastagg as fa\nfa.solve(fa.scenarios.paper())",
        "bare": "import numba\n@numba.njit(cache=True)\ndef f(x):\n    return x + 1\nf(1)",
    }
    for name, source in sources.items():
        (tmp_path / f"{name}.py").write_text(source)
    return [
        lambda name=name: subprocess.run([sys.executable, tmp_path / f"{name}.py"], check=True)
        for name in sources
    ]


def test_start_with_a_warm_cache(scripts, compare, gate):
    scripts[1]()
    gate.at_most(
        "a new process that solves, over one that runs a cached function", compare(*scripts)
    )


def test_the_first_compilation(python, smoke, gate, tmp_path):
    if smoke:
        pytest.skip("compiling is slow at any size")
    code = """
        import time, numba, numpy as np, fastagg as fa
        def seconds(work):
            started = time.perf_counter()
            work()
            return time.perf_counter() - started
        print(seconds(lambda: numba.njit(lambda x: np.sort(x))(np.ones(3))))
        print(seconds(lambda: fa.solve(fa.scenarios.paper())))
    """
    sort, ours = python(code, NUMBA_CACHE_DIR=str(tmp_path))
    gate.at_most("the first compilation over that of `np.sort`", ours / sort, f"{ours:.0f} s")
    study = f"""
        import contextlib, io, os, time
        started = time.perf_counter()
        from fastagg.studies.commands import main
        os.chdir({str(tmp_path)!r})
        with contextlib.redirect_stdout(io.StringIO()):
            main(["example", "demo"], standalone_mode=False)
            flags = "--dated --capacity 25 --peak-charge 8 --out results"
            main(["solve", "demo/sessions.csv", *flags.split()], standalone_mode=False)
        print(time.perf_counter() - started)
    """
    (seconds,) = python(study, NUMBA_CACHE_DIR=str(tmp_path / "empty"))
    gate.at_most("the first study over that compilation", seconds / ours, f"{seconds:.0f} s")


def test_reading_is_linear(python, size, gate, tmp_path):
    costs = []
    for n_rows in size(100_000), size(1_000_000):
        arrival, departure, energy = games.stays(n_rows)
        days = pd.Timestamp("2024-01-01") + pd.to_timedelta(pd.RangeIndex(n_rows) % 365, "D")
        columns = {
            "Start": days + pd.to_timedelta(arrival, "h"),
            "End": days + pd.to_timedelta(departure, "h"),
        }
        frame = pd.DataFrame(columns | {"Site": "North", "kWh": energy.round(2) + 0.01})
        frame.to_csv(
            tmp_path / "sessions.csv", sep=";", decimal=",", date_format="%d.%m.%Y %H:%M:%S"
        )
        costs.append(
            python(f"""
            import time
            from fastagg import read_sessions
            before, started = peak(), time.perf_counter()
            assert len(read_sessions({str(tmp_path / "sessions.csv")!r})) == {n_rows}
            print(time.perf_counter() - started, peak() - before + 1)
        """)
        )
    (seconds, memory), (more_seconds, more_memory) = costs
    gate.at_most(
        "reading 1,000,000 rows over 100,000", more_seconds / seconds, f"{more_seconds:.1f} s"
    )
    gate.memory("memory of reading 1,000,000 rows over 100,000", more_memory / memory)
