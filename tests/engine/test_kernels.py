"""Each kernel beside its twin in NumPy."""

import numba
import numpy as np
import pytest
from channels import noise
from scipy import stats

from fadeline.benchmarks.accuracy import error_db
from fadeline.engine.filtering import fft
from fadeline.engine.filtering.lanes import STRIP, as_tiles, from_tiles, store_strip, tiles
from fadeline.engine.filtering.pulses import add_pulses, design_pulses, tap_range
from fadeline.engine.filtering.tracks import NODES, evaluate, fit_tracks, track_of
from fadeline.engine.models.geometric.legs import sight
from fadeline.engine.models.geometric.powers import normalise
from fadeline.engine.numerics.broadcasting import add_into, dot_into
from fadeline.engine.numerics.exponentials import exponential, logarithm
from fadeline.engine.numerics.keyed_random import key_of, mix, normals, uniforms
from fadeline.engine.numerics.phasors import phasors


@numba.njit
def inverse(data, size, table):
    for at in range(0, size, fft.LEAF):
        fft.store_inverse_leaf(data, at, fft.load_four(data, 0, at), table)
    fft.inverse_middle(data, 1, size, table)
    for column in range(0, size // 4, STRIP):
        for quarter, strip in enumerate(fft.inverse_stage(data, 0, column, size // 4, table)):
            store_strip(data, 0, column, quarter * (size // 4), strip)


@pytest.mark.parametrize("size", [256, 512, 1024, 2048, 4096, 32768])
def test_a_product_of_spectra_is_a_circular_convolution(size):
    x, scratch, spectra, table = noise(2, size), tiles(1, size), tiles(2, size), fft.twiddle_table(size)
    for row in (0, 1):
        fft.begin_forward(x, row, 0, size, table, scratch)
        fft.finish_forward(scratch, size, table, spectra, row, 0, fft.LEAF, x[row])
    product = as_tiles(from_tiles(spectra, size).prod(axis=0, keepdims=True))
    inverse(product, size, table)
    expected = np.fft.ifft(np.fft.fft(x.astype(complex)).prod(axis=0))
    assert error_db(from_tiles(product, size)[0] / size, expected) <= -120


@pytest.mark.parametrize("passband", [0.4, 0.45])
def test_pulses_have_the_response_of_their_delays(passband):
    pulses, random = design_pulses(1e-4, passband), np.random.default_rng(0)
    rays = np.vstack([random.normal(size=(2, 50)), random.uniform(100, 160, 50)])
    first_tap, count = tap_range(pulses, rays[2].min(), rays[2].max())
    taps = tiles(1, count + 16)
    add_pulses(taps, first_tap, count, rays[:1] + 1j * rays[1:2], rays[2:], np.zeros(50, np.int64), pulses)
    frequency = np.linspace(-passband, passband, 101)[:, None]
    response = np.exp(-2j * np.pi * frequency * (first_tap + np.arange(count))) @ from_tiles(taps, count)[0]
    assert error_db(response, np.exp(-2j * np.pi * frequency * rays[2]) @ (rays[0] + 1j * rays[1])) <= -80


def test_tracks_follow_smooth_rays_and_report_a_step():
    def truth(u):
        u = np.reshape(u, (-1, 1, 1))
        return np.exp(u * np.array([0.3j, -0.2])), 1e6 + 40 * np.sin(u * [0.2, -0.1]), 50 + np.cos(u * [0.5, 0.1])

    tracks = fit_tracks(*truth(NODES), 0.0, 1e-4, 0.0, 0.0)
    rays = np.transpose([evaluate(track_of(tracks.coefficients, 0, ray), 0.37) for ray in (0, 1)])
    amplitude, cycles, delay = (part[0, 0] for part in truth(0.37))
    expected = amplitude * np.exp(2j * np.pi * (cycles - 0.37 * tracks.common_cycles))
    np.testing.assert_allclose([rays[0] + 1j * rays[1], rays[2]], [expected, delay], atol=1e-6)
    assert tracks.error < 1e-5
    amplitude, cycles, delay = truth(NODES)
    amplitude[-1] = 0
    assert fit_tracks(amplitude, cycles, delay, 0.0, 1e-4, 0.0, 0.0).error > 0.05


def test_phasors_match_the_exponential():
    cycles = np.random.default_rng(0).uniform(-3, 3, (20, 50))
    np.testing.assert_allclose(phasors(cycles), np.exp(2j * np.pi * cycles), atol=1e-10)


def test_the_exponential_and_the_logarithm_are_numpys():
    powers = np.append(np.random.default_rng(0).uniform(-1, 1, 300) ** 5 * 700, [0, -700, 700])
    np.testing.assert_allclose([exponential(x) for x in powers], np.exp(powers), rtol=1e-13)
    np.testing.assert_allclose([logarithm(x) for x in np.exp(powers)], np.log(np.exp(powers)), rtol=1e-15)
    assert 0 < exponential(-np.inf) < 1e-300 < 1e300 < exponential(np.inf) < np.inf


def test_sums_and_products_broadcast_as_numpys_do():
    random, whole = np.random.default_rng(0), np.array([3, 2, 4, 5])
    for _ in range(50):
        first, second = (random.normal(size=(2, *np.where(random.random(4) < 0.5, whole, 1))) for _ in range(2))
        first, scale = first * (1 + 2j), random.normal(size=(*np.where(random.random(3) < 0.5, whole[:3], 1), 1))
        sums, products = np.full((3, 2, 4, 9), 7.0), np.full((3, 2, 4, 9), 7j)
        wanted_sums, wanted_products = sums.copy(), products.copy()
        wanted_sums[..., 3:8], wanted_products[..., 3:8] = first[0].real + second[0], scale * sum(first * second)
        add_into(sums, 3, 5, first[0].real, second[0])
        dot_into(products, 3, 5, first, second, scale)
        np.testing.assert_array_equal(sums, wanted_sums)
        np.testing.assert_allclose(products, wanted_products, atol=1e-13)


def test_sight_gives_distances_and_directions():
    random = np.random.default_rng(0)
    antennas, points = random.normal(size=(2, 4, 3)), random.normal(size=(3, 1, 9))
    difference = points[:, :, None] - antennas.transpose(2, 0, 1)[..., None]
    length, direction = sight(antennas, points)
    np.testing.assert_allclose(length, np.linalg.norm(difference, axis=0))
    np.testing.assert_allclose(direction * length, difference)


def test_normalise_brings_each_pair_to_unit_power():
    random = np.random.default_rng(0)
    power, site, terminal = random.random((2, 5)), random.random((5, 2, 3)), random.random((5, 2, 4))
    site[0], terminal[0] = 1, 1
    scale = normalise(power, site, terminal, np.ones((5, 3)), np.ones((5, 4)))
    np.testing.assert_allclose(scale**2 * np.einsum("tc,ctp,ctq->tqp", power, site**2, terminal**2), 1)


def test_keys_are_splitmix64():
    # The first outputs for seed 1234567, from the Rosetta Code task "Pseudo-random numbers/Splitmix64".
    assert [int(mix(np.uint64(1234567), n)) for n in range(2)] == [6457827717110365317, 3203168211198807973]


def test_keyed_draws_have_their_distributions_and_are_independent():
    keys = np.arange(5000, dtype=np.uint64)
    assert stats.kstest(uniforms(keys, "a", 2).ravel(), "uniform").pvalue > 0.001
    assert stats.kstest(normals(key_of(1), "a", 9999).ravel(), "norm").pvalue > 0.001
    together = np.vstack([normals(keys, "a", 2), normals(keys, "b", 1), normals(keys + np.uint64(1), "a", 1)])
    np.testing.assert_allclose(np.corrcoef(together), np.eye(4), atol=0.06)
