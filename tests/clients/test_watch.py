"""`fadeline watch` as a process, against a live emulator."""

import json
import os
import pty
import re
import shutil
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
from channels import noise
from emulators import PATIENCE_S, assert_refused, eventually, fadeline, port_table, receive, unused_address
from prometheus_client.parser import text_string_to_metric_families

SITE, CAR = "<script>", "[red]<b>&amp;</b>"
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
QUIET_CHROMIUM = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
RATE_HZ = 1e6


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
    assert re.search(r"native pull +3\.0 +200,000 +0 +0 +1 malformed", result.stdout)  # the noise has a power of 2
    assert re.search(r"waiting for .*<script>", result.stdout)

    reader, terminal = pty.openpty()
    watch(emulator.control, stdout=terminal)
    os.close(terminal)
    shown = b""
    while shown.count(CAR.encode()) < 4:  # drawn and redrawn
        shown += os.read(reader, 65536)
    assert b"\x1b[2K" in shown  # in place
    assert rb"<script>\x1b[31m" in shown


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
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=PATIENCE_S * 1000)
    control = unused_address()
    emulator, address = serve(scenario, f"server.control={control}"), page_of(watch, control)
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET_CHROMIUM).new_page()
        page.set_default_timeout(PATIENCE_S * 1000)
        errors, requests = [], []
        page.on("pageerror", lambda error: errors.append(error))
        page.on("console", lambda message: message.type == "error" and errors.append(message.text))
        page.on("request", lambda request: requests.append(request.url))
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
        assert errors == []
        assert all(url.startswith((address, "data:", "blob:")) for url in requests)

        emulator.process.kill()
        expect(page.locator("#state")).to_contain_text("No emulator")
        serve(scenario, f"server.control={control}", "seed=77")
        expect(page.locator("#facts")).to_contain_text("seed 77")
        expect(page.locator("#counts")).to_have_text("0 alive, 0 born, 0 died")

        page.route("**/state*", lambda route: route.abort())
        expect(page.locator("#state")).to_contain_text("No answer from fadeline watch")
        page.unroute("**/state*")
        expect(page.locator("#state")).to_contain_text("Running")
