"""Rentals at a place, from those of the stations around it: an average of Gaussian processes.

No hyperparameter is fitted. Each point of a grid is weighed by its marginal likelihood, and the
likelihood without any one station has a closed form. So a station that is left out has no say in
the weights either, and leaving out every station in turn costs no more than one prediction.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import softmax, stdtrit

from snd_pipeline.indexing import Floats, Ints

FEWEST_STATIONS = 6
"""Fewer say too little about how stations differ."""
DEFAULT_SPREAD = 3.0
"""With fewer, the interval reaches this factor each way, about as it does in large cities."""

_RANGES_KM = (0.25, 0.5, 1.0, 2.0, 4.0, 8.0)
_OWN_SHARES = np.array([0.05, 0.12, 0.25, 0.5, 0.8])
"""The share of the variance that a station does not have in common with any other."""
_POWERS, _CROWDING_KM = np.array(list(itertools.product((0.0, 0.2, 0.4), (0.0, 0.2)))).T
"""The forms of the response: a Box-Cox power, and how far apart stations still share riders."""
_EFFECT_VARIANCES = (0.15, 3.0)
_NEIGHBOURS_SHARE = 0.4
"""The most weight that `nearest_mean` gets, since a smooth surface flattens busy spots."""
_FLAT = 1e-9
_DENSITY_KM = 2.0
_MOST_SUBSETS = 40
_LEAST_RENTALS = 0.01
_WHOLE_CITY, _AREA, _AREA_AND_MARGIN = 400, 150, 300
"""The cost is cubic in the stations, so a larger city is modelled area by area."""


@dataclass(frozen=True)
class Estimates:
    """Rentals a day at the stations, each as if it were unknown, and then at the sites."""

    stations: Floats
    """By station: the low end of an 80% interval, the median and the high end."""
    sites: Floats
    support: Floats
    """By feature, the weight of the models that use it."""


def estimate_rentals(km: Floats, rentals: Floats, features: Floats) -> Estimates:
    """Predict each station from the others, and each site as the only one to open.

    The rows of `km` and `features` are the stations and then the sites. The columns of `km` are
    the stations. A feature is NaN where it is unknown.
    """
    from threadpoolctl import threadpool_limits

    count, is_site = len(rentals), np.arange(len(km)) >= len(rentals)
    ends = np.full((len(km), 3), np.nan)
    support = np.zeros((len(km), features.shape[1]))
    if count < FEWEST_STATIONS:
        ends[count:] = np.exp(np.log(rentals).mean()) * DEFAULT_SPREAD ** np.arange(-1, 2)
        return Estimates(ends[:count], ends[count:], support[0])
    density = np.exp(-km / _DENSITY_KM).sum(axis=1) + is_site
    features = np.column_stack([density, features])
    terms, is_known = _terms(features, count), ~np.isnan(features) | ~is_site[:, None]
    by_reach = {x: np.exp(-((km / x) ** 2)).sum(axis=1) + is_site for x in set(_CROWDING_KM) if x}
    crowding = np.column_stack([by_reach.get(x, np.ones(len(km))) for x in _CROWDING_KM])
    nearest = km[count:].argmin(axis=1)
    for own, seen in _areas(km[:count]):
        sites = count + np.flatnonzero(np.isin(nearest, own))
        rows, asked = np.r_[seen, sites], np.r_[own, sites]
        with threadpool_limits(1):  # The matrices are too small to share out.
            area = _Area(km[rows][:, seen], rentals[seen], crowding[rows], terms[rows], len(own))
            ends[asked], weights = area.average(is_known[asked])
        support[asked] = weights[:, 1:]
    to_others = np.where(np.eye(len(km), count, dtype=bool), np.inf, km)
    closeness = np.exp(-np.partition(to_others, 2, axis=1)[:, :3] / _DENSITY_KM).mean(axis=1)
    blend = _NEIGHBOURS_SHARE * closeness * (1 - support.max(axis=1, initial=0))
    ends *= ((nearest_mean(to_others, rentals) / ends[:, 1]) ** blend)[:, None]
    return Estimates(ends[:count], ends[count:], support[:count].mean(axis=0))


def nearest_mean(km: Floats, rentals: Floats) -> Floats:
    """Return, for each row of `km`, the mean rentals of the three nearest stations."""
    return rentals[np.argpartition(km, 2, axis=1)[:, :3]].mean(axis=1)


def _terms(features: Floats, count: int) -> Floats:
    """Return a constant, and each feature as it is and on a logarithmic scale, standardised."""
    terms = [np.ones(len(features))]
    for values in features.T:
        known = values[:count][~np.isnan(values[:count])]
        # The stations say nothing of what happens beyond their range.
        filled = np.nan_to_num(values, nan=np.median(known)).clip(known.min(), known.max())
        for term in filled, np.arcsinh(10 * filled / np.median(np.abs(known[known != 0]))):
            spread = term[:count].std()
            scores = (term - term[:count].mean()) / (spread if spread > _FLAT else np.inf)
            terms.append(scores.clip(-4, 4))
    return np.column_stack(terms)


def _areas(km: Floats) -> Iterator[tuple[Ints, Ints]]:
    """Yield each area's stations, and those followed by the nearest others."""
    waiting = [np.arange(len(km))]
    while waiting:
        own = waiting.pop()
        if len(own) <= (_WHOLE_CITY if len(own) == len(km) else _AREA):
            others = np.setdiff1d(np.arange(len(km)), own)
            near = others[km[np.ix_(own, others)].min(axis=0).argsort(kind="stable")]
            yield own, np.r_[own, near[: max(_AREA_AND_MARGIN - len(own), 0)]]
        else:
            edge = own[km[own[0], own].argmax()]
            across = own[km[edge, own].argmax()]
            waiting += np.array_split(own[(km[edge, own] - km[across, own]).argsort()], 2)


def _subsets(count: int) -> list[tuple[tuple[int, ...], float]]:
    """Return the sets of features to try, with the logarithm of each one's prior weight.

    The more there are, the less is expected of each, so that useless ones cost little.
    """
    odds = math.log(min(1, 2 / count))
    subsets: list[tuple[tuple[int, ...], float]] = []
    for size in range(count + 1):
        if size > 1 and len(subsets) + math.comb(count, size) > _MOST_SUBSETS:
            return [*subsets, (tuple(range(count)), odds)]
        subsets += [(each, size * odds) for each in itertools.combinations(range(count), size)]
    return subsets


class _Area:
    """The processes of one area. Arrays are by kernel, then place, then form or term.

    The places asked about are the first `own` stations, each left out, and then the sites.
    """

    def __init__(
        self, km: Floats, rentals: Floats, crowding: Floats, terms: Floats, own: int
    ) -> None:
        count = len(rentals)
        asked = np.r_[:own, count : len(km)]
        self.own, self.crowding = own, crowding[asked]
        self.seen = count - (asked < count)[:, None]

        shared = np.log(crowding[:count])
        logs = np.log(rentals)[:, None] + shared
        self.responses = np.where(_POWERS, np.expm1(_POWERS * logs) / _POWERS.clip(_FLAT), logs)

        def over_seen(values: Floats) -> Floats:
            return values.sum(axis=0) - np.pad(values[:own], ((0, len(asked) - own), (0, 0)))

        # Box and Cox's prior, under which the unit of the rentals makes no difference.
        stretch = (_POWERS - 1) * over_seen(logs) * (self.seen - 1) / self.seen
        self.log_jacobian = stretch + over_seen(shared)

        data = np.column_stack([self.responses, terms[:count]])
        parts = [part for reach in _RANGES_KM for part in _solved(np.exp(-km / reach), data, own)]
        self.log_det, self.precision, self.variance, products, solved, fitted = map(
            np.array, zip(*parts, strict=True)
        )
        forms = len(_POWERS)
        self.squares = np.einsum("kff->kf", products[:, :forms, :forms])[:, None]
        self.moments, self.gram = products[:, forms:, :forms], products[:, forms:, forms:]
        self.solved, self.solved_terms = solved[..., :forms], solved[..., forms:]
        self.fitted, self.new_terms = fitted[..., :forms], terms[count:] - fitted[..., forms:]

    def average(self, is_known: NDArray[np.bool_]) -> tuple[Floats, Floats]:
        """Return each place's three quantiles, and the weight that each feature has there."""
        models, uses = [], []
        for subset, log_prior in _subsets(is_known.shape[1]):
            columns = [0, *(2 * feature + term for feature in subset for term in (1, 2))]
            prior = np.where(is_known[:, subset].all(axis=1, keepdims=True), log_prior, -np.inf)
            for effect in _EFFECT_VARIANCES:
                evidence, mean, variance = _mixed(*self._predict(columns, effect))
                models.append((evidence + prior + self.log_jacobian, mean, variance))
                uses.append(np.isin(np.arange(is_known.shape[1]), subset))
        stacked = np.array(models).swapaxes(0, 1)
        evidence, mean, variance = _mixed(*stacked)
        reach = np.sqrt(variance) * stdtrit(self.seen - 1, 0.9)
        ends = mean + np.arange(-1, 2)[:, None, None] * reach
        powered = np.log1p((_POWERS * ends).clip(_FLAT - 1)) / _POWERS.clip(_FLAT)
        logs = np.where(_POWERS, powered, ends) - np.log(self.crowding)
        blend = (softmax(evidence, axis=1) * logs.clip(math.log(_LEAST_RENTALS))).sum(axis=2)
        weights = softmax(stacked[0], axis=(0, 2)).sum(axis=2)
        return np.exp(blend).T, weights.T @ np.array(uses)

    def _predict(self, columns: list[int], variance: float) -> tuple[Floats, Floats, Floats]:
        """Return the log evidence, mean and variance with some terms, by Woodbury's identity."""
        prior = np.r_[_FLAT, np.full(len(columns) - 1, len(columns) // 2 / variance)]
        gram = self.gram[:, columns][:, :, columns] + np.diag(prior)
        covariance = np.linalg.inv(gram)
        effects = covariance @ self.moments[:, columns]
        squares = self.squares - (effects * self.moments[:, columns]).sum(axis=1, keepdims=True)
        log_det = (self.log_det + np.linalg.slogdet(gram)[1] - np.log(prior).sum())[:, None, None]

        def doubt(terms: Floats) -> Floats:
            return (terms @ covariance * terms).sum(axis=2, keepdims=True)

        old, new = self.solved_terms[..., columns], self.new_terms[..., columns]
        precision = self.precision[..., None] - doubt(old)
        misses = (self.solved - old @ effects) / precision
        sites = (0, 0), (0, new.shape[1]), (0, 0)
        squares = (squares - np.pad(misses**2 * precision, sites)).clip(_FLAT)
        log_det = log_det + np.pad(np.log(precision), sites)
        mean = np.hstack([self.responses[: self.own] - misses, self.fitted + new @ effects])
        spread = np.hstack([1 / precision, self.variance[..., None] + doubt(new)])
        evidence = -(log_det + (self.seen - 1) * np.log(squares)) / 2
        return evidence, mean, spread * squares / (self.seen - 1)


def _solved(kernel: Floats, data: Floats, own: int) -> Iterator[tuple[Floats, ...]]:
    """Solve a kernel for `data` at every share of own variance, from one decomposition."""
    count = len(data)
    values, vectors = np.linalg.eigh(kernel[:count])
    turned, sites = vectors.T @ data, kernel[count:] @ vectors
    for share in _OWN_SHARES:
        inverse = 1 / ((1 - share) * values + share)
        solved = inverse[:, None] * turned
        yield (
            -np.log(inverse).sum(),
            vectors[:own] ** 2 @ inverse,
            1 - (1 - share) ** 2 * sites**2 @ inverse,
            turned.T @ solved,
            vectors[:own] @ solved,
            (1 - share) * sites @ solved,
        )


def _mixed(evidence: Floats, mean: Floats, variance: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the log evidence, mean and variance of the mixture along the first axis."""
    best = evidence.max(axis=0)
    weights = np.exp(evidence - best)
    total = weights.sum(axis=0)
    centre = (weights * mean).sum(axis=0) / total
    spread = (weights * (variance + (mean - centre) ** 2)).sum(axis=0) / total
    return best + np.log(total), centre, spread
