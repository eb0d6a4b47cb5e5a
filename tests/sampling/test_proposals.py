import numpy as np
import pytest
from scipy import stats

from creditais.sampling import sobol
from creditais.sampling.allocation import broad_mass, with_plain_share
from creditais.sampling.shifted import Shifted
from creditais.sampling.stratified import Slabs, Stratified
from creditais.sampling.streams import Stream


def stratified(dimension, twist_count, bands=(), df=None):
    rays = np.random.default_rng(1).normal(size=(3 + len(bands), dimension))
    rays[3:, -1] = 0  # the coordinate of a t copula's scale
    slabs = Slabs(
        rays / np.linalg.norm(rays, axis=1, keepdims=True), np.reshape(bands, (-1, 2)), df, dimension - 1
    )
    mass = broad_mass(np.array([0.0, 1, 3]), len(bands), twist_count, (2.5, 3.5))
    return Stratified(slabs, with_plain_share(slabs, mass))


PROPOSALS = {
    "crude": Shifted(np.zeros((1, 3))),
    "path": Shifted(np.array([[0, 0, 0], [0.5, -0.3, 0], [1.0, 0.2, -0.4]]), 1000),
    "stratified": stratified(3, 1),
    "with twists": stratified(3, 4),
    "with a band": stratified(3, 1, [(0.5, 0.9)]),
    "with a band under a t copula": stratified(3, 1, [(0.5, 0.9)], df=4),
    "past the Sobol dimensions": stratified(40, 1),
}


@pytest.mark.parametrize("name", PROPOSALS)
def test_weighted_draws_are_standard_normal(name):
    z, _, density = PROPOSALS[name].draw(Stream(1), 0, 200_000)
    weights = 1 / density.sum(axis=0)
    lopsided = (z[0] - 2 * z[-1]) / np.sqrt(5)
    for terms, expected in ((1, 1), (z[1], 0), (z[-1] ** 2, 1), (lopsided > 2, stats.norm.sf(2))):
        assert abs(np.mean(weights * terms) - expected) <= 4 * stats.sem(weights * terms)


@pytest.mark.parametrize("name", PROPOSALS)
def test_a_scenario_depends_on_seed_and_number_alone(name):
    whole, part = PROPOSALS[name].draw(Stream(1), 0, 5000), PROPOSALS[name].draw(Stream(1), 1999, 4321)
    for left, right in zip(whole, part, strict=True):
        np.testing.assert_allclose(left[..., 1999:4321], right, rtol=1e-12, atol=1e-13)
    for other in (Stream(2), Stream(1, purpose=1)):
        assert not np.allclose(whole.z, PROPOSALS[name].draw(other, 0, 5000).z)


def test_each_twist_is_drawn_as_often_as_its_density_says():
    _, twist, density = PROPOSALS["with twists"].draw(Stream(1), 0, 100_000)
    shares = density / density.sum(axis=0)
    np.testing.assert_allclose(np.bincount(twist) / 100_000, shares.mean(axis=1), atol=0.003)


def test_sobol_points_are_those_of_scipy():
    ours = sobol.mirror(sobol.mirrored_points(32, 0, 4096)) / 2**32
    theirs = stats.qmc.Sobol(32, scramble=False).random(4096)
    gray = np.arange(4096) ^ np.arange(4096) >> 1  # the order in which scipy visits them
    assert np.array_equal(ours.T[gray], theirs)


def test_each_scrambling_stays_stratified_and_is_independent_of_the_others():
    points = sobol.uniforms(Stream(1), 2, 0, 32 * 256).reshape(2, 256, 32)
    boxes = (points[0] * 32).astype(int) * 8 + (points[1] * 8).astype(int)
    assert np.array_equal(np.sort(boxes, axis=0), np.tile(np.arange(256)[:, None], 32))
    firsts = np.concatenate([sobol.uniforms(Stream(seed), 4, 0, 32).ravel() for seed in range(50)])
    assert stats.kstest(firsts, "uniform").pvalue > 1e-3
