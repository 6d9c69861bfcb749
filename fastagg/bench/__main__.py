"""python -m fastagg.bench"""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import click
import pandas as pd
from matplotlib.figure import Figure

from .._errors import ConvergenceError, InfeasibleError, InputError
from .._solvers.solve import solve
from ..scenarios import paper
from ..studies.files.atomic_output import written_whole
from . import _comparison, _figures, _map, _study


def _numbers(_context: Any, _option: Any, text: str | None) -> list[int] | None:
    if text is None:
        return None
    if not all(part.strip().isdigit() and int(part) > 0 for part in text.split(",")):
        raise click.BadParameter("give positive whole numbers, like 5,10,20")
    return sorted({int(part) for part in text.split(",")})


def _save(
    folder: Path, name: str, table: pd.DataFrame, draw: Callable[[Any, pd.DataFrame], None]
) -> None:
    figure = Figure((7.5, 5.2), layout="constrained")
    draw(figure.subplots(), table)
    figure.savefig(folder / f"{name}.png", dpi=110)
    table.to_csv(folder / f"{name}.csv", index=False, float_format="%.4g")


def _show(title: str, table: pd.DataFrame) -> None:
    click.echo(f"\n{title}\n{table.to_string(float_format='{:.3g}'.format, na_rep='')}")


def _run_study(
    folder: Path, players: int, populations: list[int], sizes: list[int], seeds: int
) -> None:
    eq, figure = solve(paper(players)), Figure((9, 5.6), layout="constrained")
    eq.plot(figure.subplots(2, 1, sharex=True, height_ratios=(2, 1)))
    figure.savefig(folder / "equilibrium.png", dpi=110)
    eq.to_frame().to_csv(folder / "equilibrium.csv", float_format="%.8g")

    errors = _study.errors(players, populations, seeds)
    medians = errors.drop(columns="seed").groupby(["method", "p"]).median()
    _show(
        f"Median error in % over {seeds} seeds; 'answering' is of the real players at the reduced "
        "game's price",
        100 * medians,
    )
    rate = _study.fitted_rate(medians.error["kmeans"])
    click.echo(f"The fitted rate of k-means is {rate:.2f}; the paper's is {_study.PAPER_RATE}")
    _save(folder, "error", errors, _figures.errors)

    times = _study.times(players, populations)
    _show("CPU time", times.set_index(["what", "p"]).sort_index())
    _save(folder, "time", times, _figures.times)

    distances = _study.distances(sizes, seeds)
    _show(
        "Median distance from Nash to Wardrop, in %",
        100 * distances.drop(columns="seed").groupby("players").median(),
    )
    _save(folder, "nash_wardrop", distances, _figures.distances)


def _run_comparison(folder: Path, players: int, sizes: list[int], quick: bool) -> None:
    if missing := _comparison.missing_peers():
        click.echo(
            f"Left out, as not installed: {', '.join(missing)}. They come with the 'peers' extra."
        )
    table = _comparison.time_against_size(sizes)
    _show(
        "Seconds to set up and solve",
        table.pivot(index="solver", columns="players", values="seconds"),
    )
    _show(
        "Relative error of the load", table.pivot(index="solver", columns="players", values="error")
    )
    _save(folder, "peers_time", table, _figures.time_against_size)
    table = _comparison.error_against_time(players, 1000 if quick else 100_000)
    _save(folder, "peers_error", table, _figures.error_against_time)


def _run_map(folder: Path, players: Sequence[int], slots: Sequence[int]) -> None:
    table = _map.ratios(players, slots, _map.WEIGHTS)
    title = "The quickest peer's time over fastagg's ('over': no peer finished in time)"
    _show(title, table.pivot(index=["weight", "slots"], columns="players", values="ratio"))
    figure = Figure((12, 4.4), layout="constrained")
    axes = figure.subplots(1, len(_map.WEIGHTS), sharey=True)
    for ax, (_, own) in zip(axes, table.groupby("weight", sort=False), strict=True):
        _figures.ratio_map(ax, own)
    axes[0].set_ylabel("Slots T")
    figure.suptitle(title)
    figure.savefig(folder / "peers_map.png", dpi=100)
    table.to_csv(folder / "peers_map.csv", index=False, float_format="%.4g")


@click.command(context_settings={"help_option_names": ["-h", "--help"]})
@click.option(
    "--out",
    type=Path,
    default="plots",
    show_default=True,
    help="The folder for pictures and CSV files.",
)
@click.option("--peers", is_flag=True, help="Compare with other solvers instead.")
@click.option("--quick", is_flag=True, help="Small sizes and few seeds, to try it out.")
@click.option("--players", type=click.IntRange(2), help="N of the main game. [2000]")
@click.option("--populations", callback=_numbers, help="The values of p. [5,10,20,50,100]")
@click.option("--sizes", callback=_numbers, help="The values of N, where N is an axis.")
@click.option("--seeds", type=click.IntRange(1), help="How many seeds. [10]")
def main(
    out: Path,
    peers: bool,
    quick: bool,
    players: int | None,
    populations: list[int] | None,
    sizes: list[int] | None,
    seeds: int | None,
) -> None:
    """Rerun the paper's study, print its tables and draw its figures."""
    players, seeds = players or (400 if quick else 2000), seeds or (2 if quick else 10)
    try:
        with written_whole(out) as folder:
            if peers:
                default = (
                    [10, 200] if quick else [10, 20, 50, 200, 2000, 20_000, 200_000, 1_000_000]
                )
                _run_comparison(folder, players, sizes or default, quick)
                _run_map(folder, *(([10], [24]) if quick else (_map.PLAYERS, _map.SLOTS)))
            else:
                populations = populations or ([10, 40] if quick else [5, 10, 20, 50, 100])
                _run_study(
                    folder,
                    players,
                    populations,
                    sizes or [200, 2000, 20_000, 100_000][: 2 if quick else 4],
                    seeds,
                )
    except (InputError, InfeasibleError, ConvergenceError) as error:
        raise click.ClickException(str(error)) from None
    click.echo(f"\nThe pictures and their numbers are in {out}")


if __name__ == "__main__":
    main(prog_name="python -m fastagg.bench")
