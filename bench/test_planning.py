"""Questions that take many solves, over the solves themselves or over the plain study."""

import os
from dataclasses import replace
from pathlib import Path

import numba
import pytest
from click.testing import CliRunner

import fastagg as fa
from fastagg.studies.commands import main
from fastagg.studies.opening import open_setup
from fastagg.studies.planning.draws import run_draws
from fastagg.studies.planning.sampler import Sampler


def test_draws(smoke, compare, gate, tmp_path):
    """A draw has two solves: under the tariff alone, and with node prices."""
    CliRunner().invoke(main, ["example", str(tmp_path / "village"), "--grid"])
    count = 2 if smoke else 1000
    with open_setup(fa.Study(tmp_path / "village/study.toml", draws=count)._settings) as setup:
        sampler = Sampler(setup, setup.game)
        games = [sampler.game_with_storage(sampler.resample(k)) for k in range(count)]
        games += [replace(game, node_prices=False) for game in games]

        def bare():
            for game in games:
                fa.solve(game, threads=1, progress=False)

        ratio = compare(lambda: run_draws(setup, setup.game), bare, 1)
    gate.at_most("1,000 draws over their solves, times the cores", ratio * numba.get_num_threads())


@pytest.mark.parametrize(
    ("question", "settings"),
    [("design", {}), ("design", {"objective": "variance"}), ("reduce", {})],
)
def test_a_question_over_the_plain_study(question, settings, smoke, compare, gate):
    """The worked year of docs/studies.md, with a peak charge."""
    if smoke or not (folder := os.environ.get("FASTAGG_DATA")):
        pytest.skip("it needs the public files, and takes a minute")
    study = fa.Study(
        Path(folder) / "norway-apartments.csv",
        timezone="Europe/Oslo",
        dated=True,
        prices=Path(folder) / "germany-prices-2024.csv",
        price_column="Deutschland/Luxemburg",
        price=0.1,
        peak_charge=8,
    )
    ratio = compare(lambda: getattr(study, question)(**settings), study.solve, 1)
    gate.at_most(f"`{question}`{' for variance' * bool(settings)} over the plain study", ratio)
