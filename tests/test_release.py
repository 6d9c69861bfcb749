"""What each release wrote still opens, whole, and what it offered is still there."""

import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import fastagg as fa
from fastagg.studies.commands import main

STORED = Path(__file__).parent / "fixtures/version1"


@pytest.fixture(scope="module", params=["as stored", "stored again"])
def objects(request):
    loaded = pickle.loads((STORED / "objects.pickle").read_bytes())
    return loaded if request.param == "as stored" else pickle.loads(pickle.dumps(loaded))


def test_an_equilibrium(objects):
    eq = objects["equilibrium"]
    for name in "actions", "costs", "shadow_price":
        np.testing.assert_allclose(getattr(eq, name), objects[name], atol=1e-12)
    assert objects["verification"].ok and fa.verify(eq.game, eq).ok
    assert eq.game.players[0].departure.tolist() == [9, 31, 40]
    np.testing.assert_allclose(fa.solve(eq.game, start=eq).load, eq.load, atol=1e-6)


def test_other_results(objects):
    np.testing.assert_allclose(objects["sensitivity"].intercept, objects["by_intercept"], atol=1e-9)
    assert objects["bounds"].delta == pytest.approx(objects["kmeans"].bounds().delta)
    assert objects["design"].value == objects["design"].equilibrium.total_load.max()
    assert len(objects["coreset"].labels) == 12 and objects["social"].concept == "social optimum"
    assert objects["error"].certificate.any() and fa.verify(objects["power"].game, objects["power"])


@pytest.mark.skipif(pd.__version__ < "3", reason="the tables were pickled by pandas 3")
def test_sessions():
    stored = pickle.loads((STORED / "tables.pickle").read_bytes())
    placed = stored["sessions"].place(120)
    assert placed.times == stored["placement"].times
    np.testing.assert_array_equal(placed.players.upper, stored["placement"].players.upper)


def test_schedules_are_written_as_they_were(objects, tmp_path):
    objects["equilibrium"].to_parquet(tmp_path / "again.parquet")
    old, new = map(pd.read_parquet, (STORED / "schedules.parquet", tmp_path / "again.parquet"))
    pd.testing.assert_frame_equal(old, new, atol=1e-12)


def test_a_study_gives_what_it_gave(tmp_path):
    folder = shutil.copytree(STORED, tmp_path / "study")
    assert CliRunner().invoke(main, ["solve", str(folder / "study.toml")]).exit_code == 0
    for name in "load.csv", "schedules.csv", "rows.csv":
        old, new = (pd.read_csv(root / "results" / name) for root in (STORED, folder))
        pd.testing.assert_frame_equal(old, new[old.columns], atol=1e-6)
    old, new = (
        json.loads((root / "results/summary.json").read_text()) for root in (STORED, folder)
    )
    assert set(old) <= set(new) and old["rows"] == new["rows"]
    for name in "format_version", "energy_kwh", "peak_kw", "bill", "shadow_charge":
        assert new[name] == pytest.approx(old[name])


@pytest.mark.parametrize("name", ["weightless", "grid", "battery"])
def test_an_equilibrium_of_version_2(name):
    eq, actions, costs = pickle.loads((STORED / "../version2/objects.pickle").read_bytes())[name]
    for own in eq, pickle.loads(pickle.dumps(eq)):
        np.testing.assert_allclose(own.actions, actions, atol=1e-9)
        np.testing.assert_allclose(own.costs, costs, atol=1e-9)
        assert fa.verify(own.game, own) and fa.verify(own.game, fa.solve(own.game, start=own))


def test_a_simulation_of_version_2():
    run, flow = pickle.loads((STORED / "../version2/objects.pickle").read_bytes())["simulation"]
    np.testing.assert_allclose(run.flow, flow, atol=1e-9)


@pytest.fixture(params=["as stored", "stored again"])
def version_3(request):
    loaded = pickle.loads((STORED / "../version3/objects.pickle").read_bytes())
    return loaded if request.param == "as stored" else pickle.loads(pickle.dumps(loaded))


@pytest.mark.parametrize("name", ["newton", "interior", "phases", "projection"])
def test_an_equilibrium_of_version_3(version_3, name):
    eq, actions, costs = version_3[name]
    np.testing.assert_allclose(eq.actions, actions, atol=1e-9)
    np.testing.assert_allclose(eq.costs, costs, atol=1e-9)
    assert fa.verify(eq.game, eq).ok == eq.converged
    assert fa.verify(eq.game, fa.solve(eq.game, "wardrop", start=eq)).ok


def test_other_results_of_version_3(version_3):
    stored_figures = {
        "dispatch": ["actions", "flow"],
        "simulation": ["schedules", "flow"],
        "uncontrolled": ["load", "flow"],
        "sensitivity": ["intercept"],
        "reduction": ["labels"],
        "progress": ["load"],
    }
    for kind, names in stored_figures.items():
        result, *figures = version_3[kind]
        for name, figure in zip(names, figures, strict=True):
            np.testing.assert_allclose(getattr(result, name), figure, atol=1e-7)
    fit, _ = version_3["calibration"]
    assert fit.load.sum() * 0.5 == pytest.approx(9 + 12 + 7 + 10) and "On days held out" in str(fit)


def test_the_papers_kernels_are_importable():
    from fastagg_kernels import brucker, primal_dual, tariff

    assert callable(brucker.multiplier) and callable(tariff.evaluate) and primal_dual.iterate


def test_old_modules_open_in_a_process_that_has_not_imported_fastagg(python):
    done = python(r"""
        import pickle
        print(pickle.loads(b"cfastagg._io.placement\nPlacement\n.").__name__)
        from fastagg._cli import main  # as the script of an editable install does
    """)
    assert done.stdout == "Placement\n"
