"""The paper's reduction: k-means on parameter vectors, and populations as the averages."""

import warnings
from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from ..._errors import InputError
from ..._model.arrays import Array
from ..._model.energy_set import table_of
from ..._model.losses import Losses
from ..._model.player_set import PlayerSet
from ..._model.table import Table
from ..._players.convert import from_table
from ..._players.players import Players
from ..._players.storage import check_running_sums
from ..._players.threads import fork_safe_openmp

_MOST_FITTED = 2**24  # numbers; k-means is fitted on a sample of a larger game


def finite_tables(players: PlayerSet) -> Iterator[tuple[slice, Table]]:
    """The players in chunks, with infinite bounds replaced by ones that cannot bind."""
    h, storage = players.shape.slot_hours, players.shape.storage
    for rows, part in players.chunks():
        table = table_of(part, "k-means")._replace(node=None, phase=None)
        losses, ones = Losses.of(table), np.ones(len(table.energy))
        room = np.maximum(table.energy / h - table.lower.sum(axis=1), 0.0)[:, None]
        if table.charge is not None:
            room = losses.room(table.energy / h, table.lower)
        elif players.shape.lossy:
            table = table._replace(charge=ones, discharge=ones, wear=0 * ones)
        table = table._replace(
            upper=np.where(np.isinf(table.upper), table.lower + room, table.upper)
        )
        if storage:
            least, most = (
                h * losses.most(own).cumsum(axis=1) for own in (table.lower, table.upper)
            )
            floor = (
                least
                if table.floor is None
                else np.where(np.isinf(table.floor), least, table.floor)
            )
            ceiling = (
                most
                if table.ceiling is None
                else np.where(np.isinf(table.ceiling), most, table.ceiling)
            )
            table = table._replace(floor=floor, ceiling=ceiling)
        yield rows, table


def vectors(table: Table) -> Array:
    """The paper's v_n: [weight, preferred, energy, lower, upper]; then a storage's numbers."""
    columns = (
        table.weight,
        table.preferred,
        table.energy,
        table.lower,
        table.upper,
        table.floor,
        table.ceiling,
        table.charge,
        table.discharge,
        table.wear,
    )
    return np.column_stack([column for column in columns if column is not None])


def centres_of(points: Array, counts: Array, populations: int, seed: int) -> Array:
    from sklearn.cluster import KMeans
    from sklearn.exceptions import ConvergenceWarning

    if populations >= len(points):
        return points
    # scikit-learn takes a number as a seed only below 2**32.
    state = seed if seed < 2**32 else np.random.RandomState(np.random.MT19937(seed))
    with warnings.catch_warnings(), fork_safe_openmp():
        warnings.simplefilter(
            "ignore", ConvergenceWarning
        )  # fewer distinct players than populations
        return (
            KMeans(populations, random_state=state)
            .fit(points, sample_weight=counts)
            .cluster_centers_
        )


def nearest(points: Array, centres: Array) -> Array:
    from sklearn.metrics import pairwise_distances_argmin

    middle = centres.mean(axis=0)  # distances come from dot products, which lose a common offset
    with fork_safe_openmp():
        return pairwise_distances_argmin(points - middle, centres - middle)


def label_by_kmeans(players: PlayerSet, populations: int, seed: int) -> Array:
    share = _MOST_FITTED / (len(players) * (3 * players.shape.n_slots + 2))
    random, points, counts = np.random.default_rng(seed), [], []
    for _, table in finite_tables(players):
        kept = random.random(len(table.energy)) < max(share, 20 * populations / len(players))
        points.append(vectors(table)[kept])
        counts.append(table.counts[kept])
    return label_by_nearest(
        players, centres_of(np.concatenate(points), np.concatenate(counts), populations, seed)
    )


def label_by_nearest(players: PlayerSet, centres: Array) -> Array:
    return np.concatenate([nearest(vectors(table), centres) for _, table in finite_tables(players)])


def membership(labels: Array, counts: Array, populations: int) -> sp.csr_array:
    """(populations, N): multiplying by it sums each population's rows, counted."""
    return sp.csr_array((counts, (labels, np.arange(len(labels)))), (populations, len(labels)))


def average(players: PlayerSet, labels: Array) -> Players:
    populations = int(labels.max()) + 1
    sums: dict[str, Array] = {}
    for rows, table in finite_tables(players):
        members = membership(labels[rows], table.counts, populations)
        for name, values in table._replace(counts=np.ones(len(table.counts)))._asdict().items():
            if values is not None:
                sums[name] = sums.get(name, 0) + members @ values
    counts = sums.pop("counts")
    means = {name: (values.T / counts).T for name, values in sums.items()}
    if players.shape.lossy:  # a mean efficiency need not reach the mean energy
        try:
            check_running_sums(means, means, players.shape.slot_hours, 1e-9)
        except InputError:
            raise InputError(
                "the average of some of these storages has no feasible schedule, since their "
                "efficiencies differ: use method='coreset'"
            ) from None
    return from_table(Table(**means, counts=counts), players.shape.slot_hours)
