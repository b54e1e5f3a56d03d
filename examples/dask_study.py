"""A Monte Carlo study on a Dask cluster: what is knowing the future worth to a small battery?

For a real cluster, connect the `Client` to its scheduler instead.
"""

import numpy as np
from dask.distributed import Client, LocalCluster

import ehfast as eh


def trials(seed, capacity=2.0, problems=200, slots=100):
    """Greedy's share of the optimum. Traces are drawn on the worker, so only a seed travels."""
    energy = np.random.default_rng(seed).exponential(size=(problems, slots))
    best = eh.batch.single_link(eh.Node(energy, capacity))
    greedy = [eh.online.greedy(eh.Node(row, capacity)).throughput for row in energy]
    return greedy / best.throughput


def study(client, seeds):
    return np.concatenate(client.gather(client.map(trials, seeds)))


def local_cluster():
    return LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    )


if __name__ == "__main__":
    with local_cluster() as cluster, Client(cluster) as client:
        shares = study(client, range(8))
    print(f"Greedy reaches {shares.mean():.1%} of the optimum, over {shares.size} problems.")
