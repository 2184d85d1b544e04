"""Taps as a table, MATLAB's files and qd-channel traces."""

import re
import struct

import h5py
import numpy as np
import pytest
from channels import C
from scipy.io import savemat

from fadeline.benchmarks.accuracy import accuracy_db
from fadeline.engine import Channel, Network, ScenarioError, load_scenario

CARRIER_HZ = 60e9
TAU = np.array([0, 30e-9, 90e-9])
A = np.array([1, 0.5j, -0.25])


def linked(path, model="ray_trace", sending=1, **keys):
    link = {"from": "a", "to": "b", "model": model, "file": path, "gain": "absolute", **keys}
    nodes = {"a": {"array": {"elements": sending}}, "b": {}}
    return load_scenario({"carrier_hz": CARRIER_HZ, "sample_rate_hz": 1e6, "nodes": nodes, "links": [link]})


@pytest.fixture
def written(tmp_path):
    def write(text):
        (tmp_path / "channel").write_text(text)
        return tmp_path / "channel"

    return write


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("Tap;Delay (ns);Power [dB];Phase (deg)\n1;0;0;0\n3;90;-12,0412;180\n2;30;-6,0206;90", {}),
        ("delay_us,re,im\n0,1,0\n0.03,0,0.5\n0.09,-0.25,0", {}),
        (
            "0 1 0\n30 0.25 1.570796\n90 0.0625 3.141593",
            {
                "columns": {"delay": 1, "power": 2, "phase": 3},
                "units": {"delay": "ns", "power": "linear", "phase": "rad"},
            },
        ),
    ],
)
def test_taps_with_phases_are_fixed_as_written(written, text, keys):
    rays = Channel(linked(written(text), "taps", normalise=False, **keys)).rays_at(0.3)
    np.testing.assert_allclose(rays.gain[0, 0], A, atol=1e-5)
    np.testing.assert_allclose(rays.delay_s[0, 0], TAU)


def test_taps_without_phases_fade_like_the_same_taps_typed(written):
    """EPA, as TS 36.104 table B.2-1 titles it."""
    rows = zip([0, 30, 70, 90, 110, 190, 410], [0, -1, -2, -3, -8, -17.2, -20.8], strict=True)
    path = written("Excess tap delay [ns],Relative power [dB]\n" + "\n".join(f"{a},{b}" for a, b in rows))
    typed = load_scenario({**linked(path, "taps")._document, "links": [{"from": "a", "to": "b", "model": "epa"}]})
    ours, theirs = (Channel(one).rays_at(0.3) for one in (linked(path, "taps", doppler_hz=5), typed))
    np.testing.assert_allclose(ours.gain, theirs.gain)
    np.testing.assert_allclose(ours.delay_s, theirs.delay_s)


@pytest.mark.parametrize(
    ("text", "keys", "words"),
    [
        ("delay,power\n0,0\n0.5,-3", {}, 'line 3: a delay of 0.5 has no unit. State it, as in units = { delay = "ns"'),
        ("delay_ns,power\n0,1\n50,0.5", {}, 'power = "linear"'),
        ("delay_ns,power,phase\n0,0,0\n50,-3,3.14", {}, 'phase = "rad"'),
        ("delay_ns,power\n0,0\n#N/A,-3", {}, "line 3: column 'delay_ns' has no value"),
        ("delay_ns,power\n0,0", {"powers_db": [0]}, "links[0].powers_db: the file gives the taps"),
    ],
)
def test_ambiguous_taps_name_the_key(written, text, keys, words):
    with pytest.raises(ScenarioError, match=re.escape(words)):
        linked(written(text), "taps", **keys)


def test_a_link_that_gets_another_model_leaves_its_file_behind(written):
    network = Network(linked(written("1\n0\n-20\n0\n90\n0\n90\n180\n")))
    network.set({"links[0].model": "taps", "links[0].fading": "none"})
    assert abs(network.process({"a": np.ones((1, 5000), np.complex64)})["b"][0, -1]) == pytest.approx(1, abs=1e-3)


def save_hdf5(path, arrays):
    """As MATLAB's -v7.3: axes reversed, and complex numbers as pairs."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, values in arrays.items():
            values = np.ascontiguousarray(np.atleast_2d(values).T)
            file[name] = values.view([("real", "f8"), ("imag", "f8")]) if np.iscomplexobj(values) else values
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


TWO = np.stack([A, 1j * A[::-1]])  # (sending antenna, path)


@pytest.mark.parametrize("save", [savemat, lambda *to: savemat(*to, do_compression=True), save_hdf5])
@pytest.mark.parametrize(
    ("arrays", "expected"),
    [
        ({"other": np.eye(3), "a": A[:, np.newaxis], "tau": TAU}, [A]),
        ({"a": np.abs(A), "tau": TAU}, [np.abs(A)]),
        ({"a": TWO.reshape(1, 1, 1, 2, 3), "tau": TAU.reshape(1, 1, 3)}, TWO),
        ({"pathGains": np.stack([0 * TWO.T, TWO.T]), "pathDelays": TAU}, TWO),
    ],
    ids=["vectors", "real", "Sionna's axes", "the toolboxes' axes"],
)
def test_a_matlab_file_gives_its_paths(tmp_path, save, arrays, expected):
    save(tmp_path / "paths.mat", arrays)
    rays = Channel(linked(tmp_path / "paths.mat", sending=len(expected), step_rate_hz=1)).rays_at(1.0)
    np.testing.assert_allclose(rays.gain[0], expected, atol=1e-6)
    np.testing.assert_allclose(rays.delay_s[0, 0], TAU)


def test_a_matlab_file_that_is_too_large_or_not_numbers_is_refused(tmp_path):
    savemat(path := tmp_path / "paths.mat", {"a": A, "tau": TAU})
    path.write_bytes(path.read_bytes().replace(struct.pack("<II", 1, 3), struct.pack("<II", 2**20, 2**20)))
    with pytest.raises(ScenarioError, match="unpacks to more than the limit"):
        linked(path)
    savemat(path := tmp_path / "struct.mat", {"a": {"b": 1}, "tau": TAU})
    with pytest.raises(ScenarioError, match="a is not a full array of numbers"):
        linked(path)


def test_a_matlab_workspace_gives_the_delays_that_go_with_its_gains(tmp_path):
    savemat(path := tmp_path / "paths.mat", {"pathGains": A, "pathDelays": TAU, "tau": 2 * TAU})
    np.testing.assert_allclose(Channel(linked(path)).rays_at(0).delay_s[0, 0], TAU)
    savemat(path := tmp_path / "both.mat", {"pathGains": A, "pathDelays": TAU, "a": A, "tau": 2 * TAU})
    with pytest.raises(ScenarioError, match="a with tau, and also pathGains with pathDelays"):
        linked(path)


def test_amplitudes_are_not_taken_for_decibels(written):
    with pytest.raises(ScenarioError, match=r"could be amplitudes.*real"):
        linked(written("delay_ns,gain\n0,1\n100,-0.5\n200,0.25\n"), "taps")


def qd_trace():
    """200 steps a second. One path shortens at 2 m/s; another lengthens at 1 m/s in steps 10 to 29, listed first."""
    text = ""
    for step in range(40):
        paths = [((9 + step / 200) / C, -86, 3.14159265, 90, 40, 90, 140)] * (10 <= step < 30)
        paths.append(((10 - 2 * step / 200) / C, -80, 0, 90, 0, 90, 180))
        text += f"{len(paths)}\n" + "".join(",".join(map(repr, row)) + "\n" for row in zip(*paths, strict=True))
    return text


def test_a_qd_trace_has_the_phases_and_doppler_shifts_of_its_delays(written):
    """The shifts of 400 and -200 Hz are far beyond what 200 steps a second could hold as phases."""
    scenario = linked(written(qd_trace()), step_rate_hz=200)
    channel, t_s = Channel(scenario), 0.1012
    rays, lengths_m = channel.rays_at(t_s), np.array([10 - 2 * t_s, 9 + t_s])
    expected = np.array([1e-4, -(10**-4.3)]) * np.exp(-2j * np.pi * CARRIER_HZ * lengths_m / C)
    np.testing.assert_allclose(rays.gain[0, 0], expected, rtol=1e-5)
    np.testing.assert_allclose(rays.doppler_hz[0, 0], np.array([2, -1]) * CARRIER_HZ / C, rtol=1e-5)
    for t_s in (0.02, 0.17, 5.0):
        assert channel.rays_at(t_s).power() == pytest.approx(1e-8)
    assert accuracy_db(scenario, count=220_000, checks=60) < -60


def test_a_step_without_paths_is_silent(written):
    one = "1\n1e-8\n-20\n0\n90\n0\n90\n180\n"
    channel = Channel(linked(written(f"0\n0\n{one}{one}0\n"), step_rate_hz=100))
    y = np.abs(channel.process(np.ones(60_000, np.complex64))[channel.latency_samples :])
    assert y[[5_000, 25_000, 50_000]] == pytest.approx([0, 0.1, 0], abs=1e-4)


def test_a_damaged_qd_trace_names_its_line(written):
    with pytest.raises(ScenarioError, match="line 3: should be 1 gains in dB"):
        linked(written(qd_trace().replace("-80", "-80,-3", 1)))
