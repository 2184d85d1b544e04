"""Whatever keeps a signal from arriving is said: a delay beyond the file's end, or a satellite below the horizon."""

import re
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from emulators import assert_same_signal, eventually, fadeline
from skyfield.api import EarthSatellite, load, wgs84

from fadeline.engine import Channel, Network, load_scenario
from fadeline.engine.network.horizon import horizon_warnings
from fadeline.engine.network.mesh import Mesh
from fadeline.offline.applying import LoneLink
from fadeline.offline.campaign.folder import perform
from fadeline.offline.campaign.shards import ShardedApply
from fadeline.offline.recordings.arrays import Reader

TLE = [
    "1 90001U 24001A   24074.25000000  .00000000  00000-0  10000-3 0  9995",
    "2 90001  53.0000 120.0000 0001000  90.0000 270.0000 15.05000000  1004",
]
START = datetime(2024, 3, 14, 9, tzinfo=UTC)
BURST = (0.25 * np.hanning(500) * np.exp(0.3j * np.arange(500))).astype(np.complex64)
FAR = ["sample_rate_hz=1e6", "nodes.ue.velocity_mps=", "nodes.gnb.position_m=[0, 0, 9]"]
FAR += ["nodes.ue.position_m=[299792.458, 0, 9]"]  # a millisecond away


def pass_from(start_time, latitude_deg=46.0, kind=Mesh):
    nodes = {"satellite": {"trajectory": {"orbit": {"tle": TLE, "start_time": start_time.isoformat()}}}, "ue": {}}
    links = [{"from": "satellite", "to": "ue", "model": "free_space"}]
    origin = {"latitude_deg": latitude_deg, "longitude_deg": 7.0}
    rates = {"carrier_hz": 2e9, "sample_rate_hz": 1e3}
    return kind(load_scenario(rates | {"origin": origin, "nodes": nodes, "links": links}))


def test_a_burst_shorter_than_the_delay_is_warned_of_and_comes_out_whole_with_its_tail(tmp_path):
    np.round(BURST.view(np.float32) * 32768).astype("<i2").tofile(tmp_path / "in.dat")
    command = ["apply", "free_space", "in.dat", "out.npy", "--format", "cs16", *(f"--set={one}" for one in FAR)]
    cut = fadeline(*command, cwd=tmp_path)
    assert re.search(r"delay of 1\.0\d* ms is longer than the file's 500 us.*--tail", cut.stderr)
    # A Hann window's mean square is 3/8.
    assert "complex int16, 500 samples on 1 antenna(s), 500 us at 1 MS/s, -16.3 dBFS, peak -12.0 dBFS" in cut.stdout
    assert np.load(tmp_path / "out.npy").shape == (500,)

    whole = fadeline(*command, "--tail", cwd=tmp_path)
    assert (whole.returncode, whole.stderr) == (0, "")
    latency = int(re.search(r"latency of (\d+)", whole.stdout)[1])
    received = np.load(tmp_path / "out.npy")
    assert len(received) <= 1500 + 2 * latency + 16
    np.testing.assert_allclose(abs(received[1000 + latency :][:500]), abs(BURST), atol=1e-3)


@pytest.mark.parametrize(
    ("preset", "overrides"),
    [
        ("eva", []),
        ("eva", ["nodes.gnb.clock.offset_ppm=20"]),
        ("free_space", [*FAR, "timeline=[{at_s=0.0036, set={'nodes.ue.position_m'=[599584, 0, 9]}}]"]),
    ],
)
def test_nothing_arrives_after_the_tail_and_only_a_cut_signal_is_warned_of(tmp_path, caplog, preset, overrides):
    np.save(path := tmp_path / "in.npy", np.ones(3000, np.complex64))
    link, reader = LoneLink(load_scenario(preset, overrides=overrides), 0), Reader(path, 1)
    assert link.output_length(path, reader, with_tail=False) == 3000
    assert "its end is cut off" in caplog.text
    length = link.output_length(path, reader, with_tail=True)
    received = np.hstack([link.process(block) for block in link.blocks(reader, 0, length + 3000)])[0]
    assert (
        abs(received[length:]).max()
        < 1e-5
        < 0.01
        < abs(received[length - 150 - 2 * link.latency_samples : length]).max()
    )

    caplog.clear()
    np.save(path, np.r_[np.ones(10), np.zeros(9000)].astype(np.complex64))
    LoneLink(load_scenario(preset, overrides=overrides), 0).output_length(path, Reader(path, 1), with_tail=False)
    assert not caplog.text


def test_shards_take_a_stated_type_and_have_a_tail_too(tmp_path):
    BURST.astype(complex).tofile(tmp_path / "in")
    scenario = load_scenario("free_space", overrides=FAR)
    sharded = ShardedApply(scenario, 0, tmp_path / "in", tmp_path / "out.npy", 400, "cf64", with_tail=True)
    for task in sharded.tasks:
        perform(task)
    sharded.join()
    received = np.load(tmp_path / "out.npy")
    assert len(received) > 1500
    assert_same_signal(received, Channel(scenario).process(np.pad(BURST, (0, len(received) - 500))))


@pytest.mark.parametrize("kind", [Channel, Network])
def test_a_script_is_told_of_a_satellite_below_the_horizon(kind, recwarn):
    kind(load_scenario("leo"))
    assert not [one for one in recwarn if "horizon" in str(one.message)]
    with pytest.warns(UserWarning, match="below the horizon of ue.*It rises at.*orbit.start_time"):
        pass_from(START, kind=kind)


def test_rising_and_setting_are_told_at_skyfields_times():
    times, place = load.timescale(), wgs84.latlon(46.0, 7.0)
    satellite, start = EarthSatellite(*TLE), times.from_datetime(START)
    rises, _, sets = (one.utc_datetime() for one in satellite.find_events(place, start, start + 1)[0][:3])
    elevation_deg = (satellite - place).at(start).altaz()[0].degrees

    def error_s(text, expected):
        return abs(datetime.fromisoformat(re.search(r"\S+Z", text)[0]) - expected).total_seconds()

    (hidden,) = horizon_warnings(pass_from(START), 0)
    assert f"nodes.satellite: is below the horizon of ue, so their link is silent: {elevation_deg:.1f} deg" in hidden
    assert error_s(hidden, rises) < 2
    in_sight = pass_from(rises + timedelta(seconds=10))
    assert not list(horizon_warnings(in_sight, 0, 20_000))
    (setting,) = horizon_warnings(in_sight, 0, 1_000_000)
    assert "sets below" in setting
    assert error_s(setting, sets) < 2
    assert "does not rise within 24 hours" in next(horizon_warnings(pass_from(START, latitude_deg=89), 0))


def test_serve_tells_of_a_satellite_that_has_not_risen_and_of_one_that_sets(serve):
    low = "nodes.satellite.trajectory.orbit.start_elevation_deg"
    emulator = serve("leo", "sample_rate_hz=1e5", "server.paced=true", "nodes.satellite.input=", f"{low}=-5")
    assert "so their link is silent: -5.0 degrees at the start. It rises at t = " in emulator.log
    emulator.client.set(
        {
            "nodes.late": {"position_m": [0, 5e6, 1.5]},
            "links[1]": {"from": "satellite", "to": "late", "model": "free_space"},
        }
    )
    eventually(lambda: "is below the horizon of late by t = " in emulator.log)
