"""Which of many seeded starts leads EM to the likeliest mixture of spherical Gaussians.

scikit-learn tries one start at a time, at a cost that dwarfs the arithmetic, and a season is
clustered four times. Here they advance together, along the first axis of each array. The draws and
the stopping rules are those of its `n_init`, to which the tests hold them.
"""

from typing import NamedTuple

import numpy as np

from snd_pipeline.indexing import Floats, Ints

_MOST_KMEANS_ROUNDS, _KMEANS_TOLERANCE = 300, 1e-4
_MOST_EM_ROUNDS, _EM_TOLERANCE = 100, 1e-3
_LEAST_MEMBERS = 10 * np.finfo(np.float64).eps


class Mixture(NamedTuple):
    """Each cluster's weight, mean and variance."""

    weights: Floats
    means: Floats
    variances: Floats


def best_start(
    points: Floats, clusters: int, added_variance: float, restarts: int, seed: int
) -> Mixture:
    """Return the best of some starts, each of which is a clustering by k-means."""
    centred = points - points.mean(axis=0)
    labels = _kmeans(centred, _spread_centres(centred, clusters, restarts, seed))
    chances = _members(labels, clusters)
    likelihoods, going = np.full(restarts, -np.inf), np.arange(restarts)
    for _ in range(_MOST_EM_ROUNDS):
        mixtures = _maximised(points, chances[going], added_variance)
        chances[going], reached = _expected(points, mixtures)
        gains, likelihoods[going] = reached - likelihoods[going], reached
        if not len(going := going[np.abs(gains) >= _EM_TOLERANCE]):
            break
    return _maximised(points, _members(labels[likelihoods.argmax()], clusters), added_variance)


def _expected(points: Floats, mixtures: Mixture) -> tuple[Floats, Floats]:
    """Return the chances by start, cluster and point, and each start's mean log-likelihood."""
    weights, means, variances = mixtures
    logs = _squared_distances(means, points)
    logs /= -2 * variances[..., None]
    logs += (np.log(weights) - points.shape[1] / 2 * np.log(2 * np.pi * variances))[..., None]
    top = logs.max(axis=1, keepdims=True)
    chances = np.exp(logs - top)
    total = chances.sum(axis=1, keepdims=True)
    return chances / total, (top + np.log(total)).mean(axis=(1, 2))


def _maximised(points: Floats, chances: Floats, added_variance: float) -> Mixture:
    sizes = chances.sum(axis=-1) + _LEAST_MEMBERS
    means = chances @ points / sizes[..., None]
    scatter = chances @ _squared_lengths(points) / sizes - _squared_lengths(means)
    weights = sizes / sizes.sum(axis=-1, keepdims=True)
    return Mixture(weights, means, scatter / points.shape[1] + added_variance)


def _spread_centres(points: Floats, clusters: int, restarts: int, seed: int) -> Floats:
    """Pick points far from each other (greedy k-means++), by restart and cluster."""
    trials, each = 2 + int(np.log(clusters)), np.arange(restarts)
    draws = np.random.RandomState(seed).random_sample((restarts, 1 + (clusters - 1) * trials))
    picked = [(draws[:, 0] * len(points)).astype(np.int64)]
    nearest = _squared_distances(points[picked[0]], points)
    for first in range(1, draws.shape[1], trials):
        running = nearest.cumsum(axis=1)[:, None]
        wanted = draws[:, first : first + trials, None] * running[..., -1:]
        tried = (running < wanted).sum(axis=2)
        after = np.minimum(_squared_distances(points[tried], points), nearest[:, None])
        best = after.sum(axis=2).argmin(axis=1)
        picked.append(tried[each, best])
        nearest = after[each, best]
    return points[np.stack(picked, axis=1)]


def _kmeans(points: Floats, centres: Floats) -> Ints:
    """Move the centres until they rest (Lloyd), and return the labels by restart and point."""
    tolerance = _KMEANS_TOLERANCE * points.var(axis=0).mean()
    going = np.arange(len(centres))
    for _ in range(_MOST_KMEANS_ROUNDS):
        before = centres[going]
        members = _members(_squared_distances(before, points).argmin(axis=1), centres.shape[1])
        sizes = members.sum(axis=2, keepdims=True)
        centres[going] = np.divide(members @ points, sizes, out=before.copy(), where=sizes > 0)
        if not len(going := going[((centres[going] - before) ** 2).sum(axis=(1, 2)) > tolerance]):
            break
    return _squared_distances(centres, points).argmin(axis=1)


def _members(labels: Ints, clusters: int) -> Floats:
    """Return by cluster and point a one where the point has that label."""
    return (labels[..., None, :] == np.arange(clusters)[:, None]).astype(np.float64)


def _squared_lengths(vectors: Floats) -> Floats:
    return np.einsum("...i,...i", vectors, vectors)


def _squared_distances(centres: Floats, points: Floats) -> Floats:
    flat = centres.reshape(-1, points.shape[1])
    squares = -2 * flat @ points.T
    squares += _squared_lengths(flat)[:, None]
    squares += _squared_lengths(points)
    return np.maximum(squares, 0, out=squares).reshape(*centres.shape[:-1], -1)
