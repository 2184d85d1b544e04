import numpy as np
import pytest
from channels import C, channel_of, clusters_of
from drawn_spreads import median_errors
from scipy.stats import norm

from fadeline.benchmarks.accuracy import accuracy_db, error_db
from fadeline.engine import ScenarioError, load_scenario
from fadeline.engine.models.geometric.roughness import RoughWall
from fadeline.validation.terahertz import PAPER, spreads

SITE_M, TERMINAL_M = np.array([0, 0, 1.5]), np.array([3, 0, 1.5])
ONE_BAND = "links[0].sub_bands=1"
SMOOTH = (
    "links[0].mirror.site_spread_deg=[0, 0]",
    "links[0].mirror.terminal_spread_deg=[0, 0]",
    "links[0].rays_per_cluster=1",
)
STILL = "nodes.device.velocity_mps=[0, 0, 0]"
SINGLE = (*PAPER, "links[0].single_bounce_share=1")


def streamed_response(channel, size=8192):
    impulse = np.zeros(size)
    impulse[0] = 1
    frequency = np.fft.fftfreq(size)
    response = np.fft.fft(channel.process(impulse)) * np.exp(2j * np.pi * frequency * channel.latency_samples)
    return frequency[abs(frequency) <= 0.4], response[abs(frequency) <= 0.4]


@pytest.mark.parametrize("bands", [2, 8, 31])
def test_the_stream_has_the_transfer_function_of_the_rays(bands):
    channel = channel_of(
        "thz_indoor", STILL, f"links[0].sub_bands={bands}", "links[0].rays_per_cluster=4", "links[0].gain_offset_db=-3"
    )
    frequency, response = streamed_response(channel)
    assert error_db(response[::20], channel.rays_at(0).frequency_response(frequency[::20] * 20e9)[0, 0]) <= -60


def test_sub_bands_that_do_not_differ_add_up_to_the_plain_channel():
    offsets_hz = np.linspace(-15e6, 15e6, 41)
    plain, divided = (channel_of("uma", f"links[0].sub_bands={bands}").rays_at(1) for bands in (1, 5))
    np.testing.assert_allclose(divided.frequency_response(offsets_hz), plain.frequency_response(offsets_hz), atol=1e-9)
    assert divided.power() == pytest.approx(plain.power())
    assert accuracy_db(load_scenario("uma", overrides=["links[0].sub_bands=5"]), checks=20) <= -60


def test_streamed_power_grows_as_f_over_fc_to_the_gamma():
    wide = (
        STILL,
        "sample_rate_hz=100e9",
        "links[0].sub_bands=16",
        "links[0].condition=nlos",
        "links[0].atmosphere.water_vapour_g_m3=0",
    )
    frozen = (*SMOOTH, "links[0].frequency_correlation_hz=0")
    frequency, flat = streamed_response(
        channel_of("thz_indoor", *wide, *frozen, "links[0].frequency_exponent=0"), 32768
    )
    _, coloured = streamed_response(channel_of("thz_indoor", *wide, *frozen), 32768)
    strong = abs(flat) > 0.3
    np.testing.assert_allclose(abs(coloured / flat)[strong] ** 2, (1 + frequency[strong] / 3) ** 1.2, rtol=0.01)


def test_a_cluster_that_dies_along_frequency_leaves_that_part_of_the_stream():
    channel = channel_of("thz_indoor", STILL, *SMOOTH, "links[0].condition=nlos", "links[0].birth_rate=0.2", seed=3)
    rays = channel.rays_at(0)
    frequency, response = streamed_response(channel)
    low, high = (set(rays.cluster_id[np.isin(rays.band, bands)].tolist()) for bands in ([0, 1, 2], [5, 6, 7]))
    strongest = max(low ^ high, key=lambda one: abs(rays.gain[0, 0, rays.cluster_id == one]).max())
    matched = response * np.exp(2j * np.pi * frequency * 20e9 * rays.delay_s[0, 0, rays.cluster_id == strongest][0])
    seen = [
        abs(np.average(matched[part], weights=np.hanning(part.sum()))) for part in (frequency < -0.25, frequency > 0.25)
    ]
    there, gone = seen if strongest in low else seen[::-1]
    assert gone < there / 10


def test_survival_along_frequency_is_that_of_eq_12():
    first, survived = 0, np.zeros(8)
    for seed in range(60):
        rays = channel_of("thz_indoor", *SMOOTH, seed=seed).rays_at(0)
        bands = [set(rays.cluster_id[rays.band == band].tolist()) - {-1} for band in range(8)]
        first += len(bands[0])
        survived += [len(bands[0] & band) for band in bands]
    np.testing.assert_allclose(survived / first, np.exp(-0.04 * 2.5 * np.arange(8)), atol=0.04)


def test_a_single_reflection_obeys_the_mirror_while_the_receiver_moves():
    channel = channel_of("thz_indoor", *SINGLE, *SMOOTH)
    rays, later = channel.rays_at(0), channel.rays_at(1)
    length_m = rays.delay_s[0, 0] * C
    arrival_m = rays.last_bounce_m - TERMINAL_M
    np.testing.assert_allclose(rays.first_bounce_m, rays.last_bounce_m, atol=1e-9)
    np.testing.assert_allclose(
        np.linalg.norm(rays.first_bounce_m - SITE_M, axis=1) + np.linalg.norm(arrival_m, axis=1), length_m
    )
    image_m = TERMINAL_M + arrival_m * (length_m / np.linalg.norm(arrival_m, axis=1))[:, None]
    clear = length_m > 3.2  # not about to pass through the mirror
    np.testing.assert_allclose(
        later.delay_s[0, 0, clear] * C, np.linalg.norm(image_m - [3.05, 0.0866, 1.5], axis=1)[clear]
    )


def test_clusters_arrive_at_the_papers_mean_interval():
    overrides = (*SINGLE, *SMOOTH, "links[0].delay=excess")
    delays_s = np.hstack(
        [channel_of("thz_indoor", *overrides, seed=seed).rays_at(0).delay_s[0, 0] for seed in range(60)]
    )
    assert delays_s.mean() == pytest.approx(2.73e-9 * (20 + 1) / 2, rel=0.06)


def test_ray_angles_have_equal_areas_and_spread_with_frequency():
    def offsets(carrier_hz):
        frozen = (*PAPER, f"carrier_hz={carrier_hz}")
        east, north, _ = (channel_of("thz_indoor", *frozen).rays_at(0).last_bounce_m[:25:5] - TERMINAL_M).T
        return np.angle((east + 1j * north) / (east[2] + 1j * north[2]))

    quantiles = norm.ppf([0.1, 0.3, 0.5, 0.7, 0.9])
    np.testing.assert_allclose(offsets(300e9) / offsets(300e9)[-1], quantiles / quantiles[-1], atol=1e-6)
    assert offsets(350e9)[-1] / offsets(300e9)[-1] == pytest.approx((350 / 300) ** 1.2)


def test_the_water_line_at_325_ghz_dims_its_own_sub_band():
    far = (STILL, "carrier_hz=326.25e9", "nodes.device.position_m=[200, 0, 1.5]", "links[0].birth_rate=0")
    rays = channel_of("thz_indoor", *far).rays_at(0)
    assert abs(rays.gain[0, 0]).argmin() == 3  # centred on 325 GHz
    assert clusters_of(rays) == set()


def test_the_room_has_the_delay_spread_of_table_iv_and_clusters_of_the_papers_length():
    table, cluster = spreads(drops=60)
    assert table.found == pytest.approx([-7.72, 0.18], abs=0.05)
    assert cluster.found == pytest.approx(0.3, rel=0.15)


@pytest.mark.parametrize(
    ("overrides", "t_s"),
    [((), 35), (("nodes.device.position_m=[2, 0, 0.7]", "links[0].condition=nlos"), 0)],
)
def test_all_five_drawn_spreads_are_realised(overrides, t_s):
    assert median_errors("thz_indoor", ONE_BAND, *overrides, t_s=t_s) == pytest.approx([0] * 5, abs=0.1)


def test_the_room_forgets_where_the_device_started():
    walked = channel_of("thz_indoor", ONE_BAND, "links[0].gain=absolute").rays_at(20)
    there = channel_of("thz_indoor", ONE_BAND, "links[0].gain=absolute", "nodes.device.position_m=[4, 1.732, 1.5]")
    np.testing.assert_allclose(walked.gain, there.rays_at(0).gain, rtol=1e-6)


def test_a_device_that_passes_below_the_access_point_meets_the_accuracy():
    below = "nodes.device.position_m=[-0.001, 0, 0.5]", "nodes.device.velocity_mps=[1, 0, 0]", "sample_rate_hz=1e7"
    assert accuracy_db(load_scenario("thz_indoor", overrides=[ONE_BAND, *below]), count=30_000, checks=20) <= -60


@pytest.mark.parametrize("roughness_m", [0, 0.05e-3, 0.13e-3])
def test_the_specular_ray_keeps_the_share_of_eq_19_and_25(roughness_m):
    rays = channel_of("thz_indoor", *SINGLE, f"links[0].mirror.roughness_m={roughness_m}", "links[0].delay_scaling=1")
    rays = rays.rays_at(0)
    power, points_m = abs(rays.gain.reshape(-1, 25)) ** 2, rays.last_bounce_m[12::25]
    one, other = (
        (end_m - points_m) / np.linalg.norm(end_m - points_m, axis=1)[:, None] for end_m in (SITE_M, TERMINAL_M)
    )
    incidence = np.arccos((one * other).sum(axis=1)) / 2
    g = (2 * np.pi * 300e9 / C * roughness_m * 2 * np.cos(incidence)) ** 2
    assert power[:, 12] / power.sum(axis=1) == pytest.approx(np.exp(-g), rel=1e-3)


@pytest.mark.parametrize(("roughness_m", "correlation_m"), [(0.03e-3, 2.3e-3), (0.13e-3, 2.3e-3), (1.5e-3, 30e-3)])
def test_the_lobe_of_eq_19_holds_the_power_that_the_specular_ray_lost(roughness_m, correlation_m):
    wall, incidence, angles = RoughWall(roughness_m, correlation_m, 1e-3), np.radians(20), np.linspace(-1, 1, 81)
    along, across = (part.ravel() for part in np.meshgrid(angles, angles))
    lobe = np.exp(wall.log_lobe(np.full(len(along), incidence), along, across))
    scattered = (lobe * np.cos(across)).sum() * 0.025**2 * np.cos(incidence) / 1e-3**2
    assert scattered == pytest.approx(1 - np.exp(-((4e3 * np.pi * roughness_m * np.cos(incidence)) ** 2)), rel=0.02)


def test_gentler_slopes_gather_a_clusters_power_about_its_specular_ray():
    def in_corners(correlation_m):
        rays = channel_of("thz_indoor", *PAPER, f"links[0].mirror.correlation_m={correlation_m}").rays_at(0)
        power = abs(rays.gain.reshape(-1, 25)) ** 2
        return np.median(power[:, 0] / power[:, 11])

    assert in_corners(1e-4) == pytest.approx(1, abs=0.1)
    assert in_corners(30e-3) < 0.1


def test_moving_mirrors_are_refused():
    with pytest.raises(ScenarioError, match="mirrors are walls"):
        channel_of("thz_indoor", "links[0].scatterer_speed_mps=1")
