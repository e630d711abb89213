import numpy as np
import pytest
from sklearn.mixture import GaussianMixture

from snd_pipeline.demand.clusters.starts import best_start


@pytest.mark.parametrize(("clusters", "seed"), [(1, 0), (3, 1), (5, 2), (8, 3)])
def test_the_best_start_leads_to_the_fit_that_scikit_learns_restarts_find(clusters, seed):
    rng = np.random.default_rng(seed)
    points = rng.normal(size=(150, 12)) + rng.normal(size=(10, 12)).repeat(15, axis=0)
    shape = {"n_components": clusters, "covariance_type": "spherical", "reg_covar": 0.3}
    start = best_start(points, clusters, 0.3, restarts=6, seed=seed)
    ours = GaussianMixture(
        **shape,
        weights_init=start.weights,
        means_init=start.means,
        precisions_init=1 / start.variances,
    )
    theirs = GaussianMixture(**shape, n_init=6, random_state=seed)
    assert ours.fit(points).score_samples(points) == pytest.approx(
        theirs.fit(points).score_samples(points), rel=1e-9
    )
