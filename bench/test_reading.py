"""Reading a user's file against pandas, and the cost of refusing one that is too large."""

import numpy as np
import pandas as pd
import pytest

import fastagg as fa


@pytest.mark.parametrize("form", ["%Y-%m-%d %H:%M:%S", "%d.%m.%Y %H:%M"])
def test_a_million_rows(form, tmp_path, size, compare, gate):
    random, n, path = np.random.default_rng(0), size(1_000_000), tmp_path / "sessions.csv"
    arrival = pd.Timestamp("2023-01-01") + pd.to_timedelta(random.integers(0, 3e7, n), "s")
    columns = {
        "id": np.arange(n),
        "arrival": arrival,
        "departure": arrival + pd.to_timedelta(random.integers(3600, 50_000, n), "s"),
        "energy_kwh": random.uniform(1, 40, n).round(2),
    }
    pd.DataFrame(columns).to_csv(path, index=False, date_format=form)
    assert len(fa.read_sessions(path)) == n

    def by_pandas():
        return pd.read_csv(path, parse_dates=["arrival", "departure"], date_format=form)

    ratio = compare(lambda: fa.read_sessions(path), by_pandas, 3)
    gate.at_most(f"`read_sessions` over `pandas.read_csv`, dates as {form}", ratio)


TOO_LARGE = {
    "10,000 columns": (
        "open(path, 'w').write((','.join(['1'] * 10_000) + '\\n') * (rows // 100))",
        "fa.read_sessions(path)",
    ),
    "Parquet of 10 GB": (
        "pq.write_table(pa.table({'a': pa.DictionaryArray.from_arrays("
        "np.zeros(10**6, 'int32'), ['x' * 10_000])}), path, store_schema=False)",
        "fa.read_sessions(path)",
    ),
    "a million Linear rows": (
        "matrix = scipy.sparse.eye_array(10**6, 2000, format='csr')",
        "fa.Linear(matrix, np.ones(10**6))",
    ),
}


@pytest.mark.parametrize("case", TOO_LARGE)
def test_refusals(case, tmp_path, size, python, gate):
    seconds, peak = python(f"""
        import time, numpy as np, pyarrow as pa, pyarrow.parquet as pq, scipy.sparse, fastagg as fa
        path, rows = {str(tmp_path / "file")!r}, {size(1_000_000)}
        {TOO_LARGE[case][0]}
        started = time.perf_counter()
        try:
            {TOO_LARGE[case][1]}
        except fa.InputError:
            print(time.perf_counter() - started, peak())
    """)
    assert seconds < 2
    gate.memory(f"GiB to refuse {case}", peak / 2**30, f"{seconds:.2g} s")
