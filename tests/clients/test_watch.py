"""`fadeline watch` as a process, against a live emulator."""

import json
import os
import pty
import re
import signal
import socket
import subprocess
import sys
import urllib.error
import urllib.request
from contextlib import ExitStack

import numpy as np
import pytest
import zmq
from browsers import CHROMIUM, browser_page
from channels import noise
from emulators import PATIENCE_S, assert_refused, eventually, fadeline, port_table, receive, unused_address
from prometheus_client.parser import text_string_to_metric_families

SITE, CAR = "<script>", "[red]<b>&amp;</b>"
RATE_HZ = 1e6
CELLS = {"west": 0, "east": 1000}


@pytest.fixture
def scenario(tmp_path):
    """A fast drive, so that clusters come and go within a few seconds of samples."""
    path = tmp_path / "drive.toml"
    path.write_text(f"""
carrier_hz = 1e9
sample_rate_hz = {RATE_HZ}
[nodes."{SITE}"]
role = "site"
position_m = [0, 0, 25]
input = {port_table("pull")}
[nodes."{CAR}"]
position_m = [120, 40, 1.5]
velocity_mps = [-30, 0, 0]
output = {port_table("push")}
[[links]]
from = "{SITE}"
to = "{CAR}"
model = "uma"
condition = "nlos"
""")
    return path


@pytest.fixture
def watch():
    """Starts `fadeline watch`. Each must end quietly on Ctrl-C."""
    with ExitStack() as stack:

        def stop(process):
            process.send_signal(signal.SIGINT)
            assert (process.communicate(timeout=PATIENCE_S)[1], process.returncode) == ("", 0)

        def start(control, *arguments, stdout=subprocess.PIPE):
            command = [sys.executable, "-P", "-m", "fadeline.emulator", "watch", "--control", control, *arguments]
            environment = os.environ | {"TERM": "xterm", "COLUMNS": "160"}
            process = subprocess.Popen(
                command,
                stdout=stdout,
                stderr=subprocess.PIPE,
                text=True,
                env=environment,
                preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background shell ignores it
            )
            stack.callback(process.kill)
            stack.callback(stop, process)
            return process

        yield start


def page_of(watch, control):
    return re.match(r"ready: (\S+)", watch(control, "--web", "--port", "0").stdout.readline())[1]


def get(address, **headers):
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with direct.open(urllib.request.Request(address, headers=headers), timeout=PATIENCE_S) as reply:
        return reply.read().decode()


def metrics(address):
    families = text_string_to_metric_families(get(f"{address}metrics"))
    return {(sample.name, sample.labels.get("node")): sample.value for one in families for sample in one.samples}


def stream(emulator, seconds):
    receiver, transmitter, block = emulator.client.receiver(), emulator.client.transmitter(), noise(1, 100_000)
    for _ in range(round(seconds * RATE_HZ / 100_000)):
        transmitter.send(block)
        receive(receiver, 100_000)


def test_the_terminal_shows_names_as_text_and_counts_samples(serve, scenario, watch, connect):
    scenario.write_text(scenario.read_text().replace(SITE, SITE + r"\u001b[31m"))
    emulator = serve(scenario)
    stream(emulator, 0.2)
    connect(zmq.PUSH, emulator.client.status()["ports"][0]["addresses"][0]).send(b"not a message")
    eventually(lambda: (status := emulator.client.status())["waiting_for"] and status["ports"][0]["malformed_messages"])
    result = fadeline("watch", "--once", "--control", emulator.control)
    assert (result.returncode, result.stderr) == (0, "")
    assert rf"0: {SITE}\x1b[31m > {CAR}" in result.stdout
    assert "\x1b" not in result.stdout
    assert re.search(
        r"native pull +3\.0 +100% +200,000 +0 +0 +1 malformed", result.stdout
    )  # the noise has a power of 2
    assert re.search(r"waiting for .*<script>", result.stdout)

    reader, terminal = pty.openpty()
    watch(emulator.control, stdout=terminal)
    os.close(terminal)
    shown = b""
    while shown.count(CAR.encode()) < 4:  # drawn and redrawn
        shown += os.read(reader, 65536)
    assert b"\x1b[2K" in shown  # in place
    assert rb"<script>\x1b[31m" in shown


@pytest.mark.slow
def test_metrics_count_samples_and_follow_a_restart(serve, scenario, watch):
    control = unused_address()
    address = page_of(watch, control)
    assert metrics(address) == {("fadeline_up", None): 0}
    for seconds in (0.3, 0.1):
        emulator = serve(scenario, f"server.control={control}")
        stream(emulator, seconds)
        eventually(lambda sent=seconds * RATE_HZ: metrics(address).get(("fadeline_port_samples_total", CAR)) == sent)
        assert metrics(address)["fadeline_port_dropped_samples_total", CAR] == 0
        emulator.process.kill()
        emulator.process.wait()
        eventually(lambda: metrics(address) == {("fadeline_up", None): 0})


def test_the_plots_hold_a_known_echo(serve, watch):
    """A direct path and the same again 5 samples later: two rows in the profile, and a comb in the response."""
    ports = f"nodes.gnb.input={port_table('pull')}", f"nodes.ue.output={port_table('push')}"
    taps = "links[0].delays_s=[0, 5e-6]", "links[0].powers_db=[0, 0]", "links[0].doppler_hz=0"
    emulator = serve("eva", *ports, *taps, f"sample_rate_hz={RATE_HZ}")
    address = page_of(watch, emulator.control)
    eventually(lambda: metrics(address)["fadeline_up", None])
    stream(emulator, 0.1)
    eventually(lambda: json.loads(get(f"{address}state"))["plots"]["response"])
    plots = json.loads(get(f"{address}state"))["plots"]
    profile_db, delay_s = np.array(plots["waterfall"]["power_db"][0]), np.array(plots["waterfall"]["delay_s"])
    assert delay_s[profile_db > profile_db.min()] == pytest.approx([0, 5e-6])
    first, second = 10 ** (profile_db[profile_db > profile_db.min()] / 20)
    power, offset_hz = 10 ** (np.array(plots["response"]["gain_db"][0]) / 10), np.array(plots["response"]["offset_hz"])
    assert power.mean() == pytest.approx(first**2 + second**2, rel=0.03)
    assert abs((power * np.exp(2j * np.pi * offset_hz * 5e-6)).mean()) == pytest.approx(first * second, rel=0.03)


def test_the_server_answers_only_its_own_name_and_paths(watch):
    address = page_of(watch, unused_address())
    for path, headers, status in (("", {"Host": "example.org"}, 403), ("state?link=x", {}, 400), ("web.py", {}, 404)):
        with pytest.raises(urllib.error.HTTPError, match=str(status)):
            get(address + path, **headers)


def test_mistakes_are_named():
    assert_refused(fadeline("watch", "--control", "5550"), "5550 cannot be opened")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        result = fadeline("watch", "--control", unused_address(), "--web", "--port", taken.getsockname()[1])
    assert_refused(result, "in use", "--port")


@pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed")
def test_the_page_draws_a_live_emulator_and_reconnects(serve, scenario, watch):
    from playwright.sync_api import expect

    control = unused_address()
    emulator, address = serve(scenario, f"server.control={control}"), page_of(watch, control)
    with browser_page(address) as page:
        eventually(lambda: metrics(address)["fadeline_up", None])
        stream(emulator, 2)
        page.goto(address)

        expect(page.locator("#ports")).to_contain_text("2,000,000")
        expect(page.locator("#links td").first).to_have_text(f"0: {SITE} > {CAR}")
        expect(page.locator("#link option")).to_have_text(f"0: {SITE} > {CAR}")
        expect(page.locator("#map .annotation-text")).to_have_text([SITE, CAR])
        expect(page.locator("#counts")).to_have_text(re.compile(r"[1-9]\d* alive, [1-9]\d* born, [1-9]\d* died"))
        for drawn in ("#map .point", "#waterfall image", "#doppler .point", "#gain .js-line", "#response .js-line"):
            expect(page.locator(drawn).first).to_be_attached()
        assert page.locator("body script, body b").count() == 0

        emulator.process.kill()
        expect(page.locator("#state")).to_contain_text("No emulator")
        serve(scenario, f"server.control={control}", "seed=77")
        expect(page.locator("#facts")).to_contain_text("seed 77")
        expect(page.locator("#counts")).to_have_text("0 alive, 0 born, 0 died")

        page.route("**/state*", lambda route: route.abort())
        expect(page.locator("#state")).to_contain_text("No answer from fadeline watch")
        page.unroute("**/state*")
        expect(page.locator("#state")).to_contain_text("Running")


def town(folder, terminals, *, paced=False):
    """Two cells in free space, and terminals that stand 10 m apart between them, from 100 m on."""

    def ports(name):
        return "" if paced or name != "west" else f"input = {port_table('pull')}"

    nodes = [
        *(f'[nodes.{name}]\nrole = "site"\nposition_m = [{at}, 0, 0]\n{ports(name)}' for name, at in CELLS.items()),
        *(f"[nodes.ue{at}]\nposition_m = [{90 + 10 * at}, 0, 0]" for at in range(1, terminals + 1)),
    ]
    (folder / "town.toml").write_text(f"""
carrier_hz = 1e9
sample_rate_hz = 1e5
server.paced = {str(paced).lower()}
[defaults.nodes]
transmit = {{ power_dbm = 30, level_dbfs = 0 }}
receive = {{ noise_figure_db = 5, full_scale_dbm = -30 }}
{chr(10).join(nodes)}
[[links]]
from = ["west", "east"]
to = "ue*"
model = "free_space"
both_ways = true
""")
    return folder / "town.toml"


def friis_dbm(distance_m):
    return 30 + 20 * np.log10(299_792_458 / 1e9 / (4 * np.pi * distance_m))


@pytest.mark.slow
def test_terminals_show_the_level_while_their_cell_transmits(serve, watch, tmp_path):
    emulator = serve(town(tmp_path, 20))
    address = page_of(watch, emulator.control)
    bursts = np.tile(np.r_[np.full(640, 0.1), np.zeros(1920)], 4).astype(np.complex64)  # 20 dB under its stated level
    emulator.client.transmitter().send(bursts)
    eventually(lambda: metrics(address).get(("fadeline_port_samples_total", "west")) == len(bursts))
    eventually(lambda: ("fadeline_terminal_best_cell", "ue1") in metrics(address))
    assert metrics(address)["fadeline_port_duty_cycle", "west"] == 0.25
    assert metrics(address)["fadeline_terminal_received_dbm", "ue1"] == pytest.approx(friis_dbm(100) - 20, abs=0.01)
    shown = fadeline("watch", "--once", "--control", emulator.control).stdout
    assert re.search(rf"ue20 +west +{friis_dbm(290) - 20:.1f} ", shown)
    assert "4 more terminals have a better SINR" in shown


@pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed")
@pytest.mark.slow
def test_the_page_shows_a_network_and_asks_for_one_link_alone(serve, watch, tmp_path):
    from playwright.sync_api import expect

    emulator = serve(town(tmp_path, 64, paced=True))
    address, client = page_of(watch, emulator.control), emulator.client

    def is_subscribed(topic):
        return client._request("subscribed", prefix=topic.encode())["sockets"] > 0

    with browser_page(address) as page:
        page.goto(address)
        expect(page.locator("#everything .cell")).to_have_count(2)
        expect(page.locator("#everything .terminal")).to_have_count(64)
        row = page.locator("#terminals tr", has_text="ue61")  # 700 m from one cell, and 300 m from the other
        sinr_db, level_dbm = f"{20 * np.log10(700 / 300):.1f}", f"{friis_dbm(300):.1f}"
        expect(row.locator("td")).to_have_text(["ue61", "east", level_dbm, sinr_db, level_dbm, "-"])

        row.click()
        expect(page.locator("#followed")).to_have_text("Link 124: east > ue61")
        expect(page.locator("#links tr")).to_have_count(5)
        expect(page.locator("#map .annotation-text")).to_have_text(["east", "ue61"])
        expect(page.locator("#response .js-line")).to_be_attached()
        assert is_subscribed("clusters/124/")
        assert not any(map(is_subscribed, ["", "health/", "link/", "link/124/", "rays/", "clusters/", "position/"]))
        page.locator("#links tr", has_text="ue61 > west").click()
        expect(page.locator("#followed")).to_contain_text("ue61 > west")

        link = {"from": "east", "to": SITE, "model": "free_space"}
        client.set({"nodes.ue61": None, f'nodes."{SITE}"': {"position_m": [500, 200, 0]}, "links[+]": link})
        expect(row).to_have_count(0)
        page.locator("#everything .terminal", has_text=f"{SITE}, east").click()
        expect(page.locator("#followed")).to_contain_text(f"east > {SITE}")
        expect(page.locator("#everything .terminal")).to_have_count(64)
        eventually(lambda: not is_subscribed("clusters/124/"))
