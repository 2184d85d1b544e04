import json
import tracemalloc

import h5py
import numpy as np
import pytest
from channels import TWO_BY_TWO, C, noise
from emulators import assert_refused, assert_same_signal, fadeline

from fadeline.engine import Channel, load_scenario
from fadeline.engine.scenario.checking import check_document
from fadeline.offline.errors import UsageError
from fadeline.offline.export import SionnaExamples
from fadeline.offline.export.writing import Request, write_export


def export(path, scenario, kind, snapshots, interval_s, **options):
    write_export(scenario, Request(kind, 0, 0.0, snapshots, interval_s, 64, 120e3), path, **options)
    return h5py.File(path)


def test_an_export_of_rays_describes_itself_and_holds_a_drive_with_births_and_deaths(tmp_path):
    options = ["--snapshots", 150, "--interval-s", 0.1, "--start-s", 2, "--seed", 7]
    result = fadeline("export", "uma", tmp_path / "drive.h5", *options, *(f"--set={one}" for one in TWO_BY_TWO))
    assert result.returncode == 0, result.stderr
    with h5py.File(tmp_path / "drive.h5") as file:
        assert (file.attrs["format"], file.attrs["version"], file.attrs["seed"]) == ("fadeline-export", 1, 7)
        assert [axis.label for axis in file["gain"].dims] == ["time", "rx", "tx", "ray"]
        assert file["delay_s"].attrs["units"] == "s"
        assert file["receiver_position_m"][:, 0] == pytest.approx(120 - 8.3 * (2 + 0.1 * np.arange(150)))
        assert len(set(file["ray_count"])) > 1
        channel = Channel(check_document(json.loads(file.attrs["scenario"]), "stored"))
        for index in (0, 63, 64, 149):
            rays, count = channel.rays_at(file["time_s"][index]), file["ray_count"][index]
            assert_same_signal(file["gain"][index, ..., :count], rays.gain)
            assert np.array_equal(file["delay_s"][index, ..., :count], rays.delay_s)
            assert np.array_equal(file["last_bounce_m"][index, :count], rays.last_bounce_m)
            assert not file["gain"][index, ..., count:].any()
            assert (file["cluster_id"][index, count:] == -2).all()


def test_exported_taps_predict_the_streamed_output(tmp_path):
    scenario, x = load_scenario("uma", overrides=TWO_BY_TWO), noise(2, 40_000)
    y = Channel(scenario).process(x)
    with export(tmp_path / "taps.h5", scenario, "impulse", 12, 1e-4) as file:
        entries = list(zip(file["sample_index"], file["first_tap"], file["taps"], strict=True))[1:]
    predicted = [np.einsum("qpk,pk->q", taps, x[:, n - first - np.arange(taps.shape[2])]) for n, first, taps in entries]
    assert_same_signal(np.array(predicted).T, y[:, [n for n, _, _ in entries]], error_db=-50)


def test_the_ofdm_grid_of_a_direct_path_turns_with_its_delay(tmp_path):
    ends = ["nodes.gnb.position_m=[0, 0, 0]", "nodes.ue.position_m=[300, 0, 0]"]
    with export(tmp_path / "grid.h5", load_scenario("free_space", overrides=ends), "ofdm", 1, 1.0) as file:
        response, offsets_hz = file["response"][0, 0, 0], file["subcarrier_offset_hz"][:]
    assert offsets_hz[[0, 32, 63]].tolist() == [-32 * 120e3, 0, 31 * 120e3]
    assert_same_signal(response, response[32] * np.exp(-2j * np.pi * offsets_hz * 300 / C))


def test_sionna_gets_every_ray_over_the_sea(tmp_path):
    export(tmp_path / "sea.h5", load_scenario("maritime"), "rays", 1, 1.0).close()
    ((a, _),) = SionnaExamples(tmp_path / "sea.h5")()
    assert_same_signal(a.ravel(), Channel(load_scenario("maritime")).rays_at(0).gain.ravel())


def test_memory_does_not_grow_with_the_length(tmp_path):
    peaks = []
    for snapshots in (130, 130, 1300):  # the first run loads the kernels
        tracemalloc.start()
        export(tmp_path / "long.h5", load_scenario("eva"), "rays", snapshots, 1e-3).close()
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.1 * peaks[1]


def test_an_interrupted_export_leaves_the_old_file(tmp_path):
    def interrupt(count):
        raise KeyboardInterrupt

    (tmp_path / "old.h5").write_text("old")
    with pytest.raises(KeyboardInterrupt):
        export(tmp_path / "old.h5", load_scenario("eva"), "rays", 100, 1e-3, advance=interrupt)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_requests_that_make_no_sense_are_refused(tmp_path):
    assert_refused(fadeline("export", "eva", tmp_path / "x.h5", "--interval-s", "nan"), "--interval-s")
    with pytest.raises(UsageError, match="wider than the sample rate"):
        export(tmp_path / "x.h5", load_scenario("eva", overrides=["sample_rate_hz=1e6"]), "ofdm", 1, 1.0)
    export(tmp_path / "x.h5", load_scenario("eva"), "ofdm", 1, 1.0).close()
    with pytest.raises(ValueError, match="--kind rays"):
        SionnaExamples(tmp_path / "x.h5")


def test_sionnas_sum_over_the_examples_is_the_channels_response(tmp_path):
    scenario, offsets_hz = load_scenario("uma", overrides=TWO_BY_TWO), np.linspace(-5e6, 5e6, 9)
    export(tmp_path / "slots.h5", scenario, "rays", 30, 1 / 28e3).close()
    examples = SionnaExamples(tmp_path / "slots.h5", 14, normalise_delays=False)
    assert (len(examples), examples.unused_snapshots) == (2, 2)
    _, (a, tau) = examples()
    assert (a.shape, tau.shape) == ((1, 2, 1, 2, examples.sizes["num_paths"], 14), (1, 1, a.shape[4]))
    response = np.einsum("qpmt,mf->tqpf", a[0, :, 0], np.exp(-2j * np.pi * np.outer(tau, offsets_hz)))
    expected = [Channel(scenario).rays_at(step / 28e3).frequency_response(offsets_hz) for step in range(14, 28)]
    assert_same_signal(response, np.array(expected), error_db=-40)


def test_a_ray_keeps_its_path_while_others_come_and_go(tmp_path):
    with export(tmp_path / "drive.h5", load_scenario("uma"), "rays", 20, 0.5) as file:
        ids, gain = file["cluster_id"][:], file["gain"][:, 0, 0]
    ((a, tau),) = SionnaExamples(tmp_path / "drive.h5", 20)()
    assert a.shape[4] == 20 * len(set(ids.ravel()) - {-2}) > ids.shape[1]
    survivor = next(one for one in reversed(ids[0]) if one >= 0 and one in ids[8])
    path = np.flatnonzero(ids[0] == survivor)[0]
    assert a[0, 0, 0, 0, path, 8] == gain[8][ids[8] == survivor][0]
    assert tau.min() == 0
