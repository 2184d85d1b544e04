import socket
from pathlib import Path

import numpy as np
from channels import noise
from emulators import assert_refused, assert_same_signal, fadeline

from fadeline.clients.launching import FREE_PORT
from fadeline.engine import Channel, load_scenario

CONFIGS = Path(__file__).parents[2] / "configs"


def test_presets_lists_a_name_first_on_each_line():
    names = [line.split()[0] for line in fadeline("presets").stdout.splitlines()]
    assert names == sorted(path.stem for path in CONFIGS.glob("*.toml"))


def test_init_copies_a_preset_once_and_check_accepts_it(tmp_path):
    assert fadeline("init", "uma", cwd=tmp_path).returncode == 0
    assert (tmp_path / "uma.toml").read_text() == (CONFIGS / "uma.toml").read_text()
    assert_refused(fadeline("init", "eva", "uma.toml", cwd=tmp_path), "uma.toml: exists", "--force")
    result = fadeline("check", "--quick", "uma.toml", "--set", "nodes.gnb.array.elements=2", cwd=tmp_path)
    assert result.returncode == 0
    assert "gnb -> ue, uma, 2 to 1 antenna" in result.stdout


def test_a_users_text_stays_text():
    result = fadeline("check", "uma", "--set", "[red]\x1b[2J=1")
    assert_refused(result, "unknown key")
    assert "\x1b" not in result.stderr


def test_apply_equals_the_engine_across_its_blocks(tmp_path):
    sent = noise(1, 300_001)
    sent.tofile(tmp_path / "in.cf32")
    assert fadeline("apply", "eva", "in.cf32", "out.npy", "--seed", 7, cwd=tmp_path).returncode == 0
    assert_same_signal(np.load(tmp_path / "out.npy"), Channel(load_scenario("eva", seed=7)).process(sent[0]))


def test_apply_refuses_to_overwrite_its_input_under_another_name(tmp_path):
    (tmp_path / "in.cf32").write_bytes(bytes(80))
    (tmp_path / "link.cf32").symlink_to("in.cf32")
    assert_refused(fadeline("apply", "eva", "in.cf32", "link.cf32", cwd=tmp_path), "link.cf32: is the input")


def test_serve_names_a_port_that_is_in_use():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        address = f"tcp://127.0.0.1:{listener.getsockname()[1]}"
        result = fadeline("serve", "identity", f"--set=server.control={FREE_PORT}", f"--set=server.telemetry={address}")
    assert_refused(result, f"identity: server.telemetry: {address} is in use")
    assert "ready" not in result.stdout


def test_serve_without_input_says_what_to_do():
    assert_refused(fadeline("serve", "identity", "--set", "nodes.gnb.input="), "has an input", "--paced")
