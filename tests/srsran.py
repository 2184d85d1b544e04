"""Runs a user's own srsRAN_4G around a real emulator: srsepc, srsenb and srsue, in network namespaces of their own.

FADELINE_SRSRAN names the folder that the programs were built in. Their example configurations are looked for there
and in the folder above. FADELINE_SRSRAN_PRELOAD may name a library for them, such as a stand-in for SCTP.
"""

import os
import re
import secrets
import signal
import subprocess
import sys
import threading
import time
from bisect import bisect_left
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fadeline.clients import Client
from fadeline.engine import load_scenario
from fadeline.engine.scenario.nodes.ports import host_and_port

FOLDER = os.environ.get("FADELINE_SRSRAN")
PATIENCE_S = 300
GATEWAY = "172.16.0.1"

_KEY, _OPC = "0f" * 16, "a5" * 16
_NR_CELL = "{ rf_port = 1; cell_id = 2; tac = 7; pci = 500; root_seq_idx = 204; dl_arfcn = 368500; band = 3; }"
_PREFIXES = {"": 1, "m": 1e-3, "u": 1e-6, "n": 1e-9, "k": 1e3, "M": 1e6, "G": 1e9}


class Row(NamedTuple):
    """A line of srsue's table."""

    t_s: float
    pci: int
    rsrp_dbm: float
    mcs: int
    snr_db: float
    rate_bps: float
    bler: float
    advance_us: float


class Program:
    """Keeps each line that it prints, with the time on the wall clock."""

    def __init__(self, command, log_path, **options):
        self.lines = []
        self.process = subprocess.Popen(
            list(map(str, command)),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            errors="replace",
            cwd=log_path.parent,
            **options,
        )
        self._log_path = log_path
        self._reader = threading.Thread(target=self._read)
        self._reader.start()

    def _read(self):
        with self._log_path.open("a", buffering=1) as log:
            for line in self.process.stdout:
                self.lines.append((time.monotonic(), line.rstrip()))
                log.write(line)

    def found(self, pattern):
        return [(wall_s, match) for wall_s, line in list(self.lines) if (match := re.search(pattern, line))]

    def wait_for(self, pattern, count=1):
        started_s = time.monotonic()
        while len(found := self.found(pattern)) < count:
            deadline_s = (found[-1][0] if found else started_s) + PATIENCE_S
            assert self.process.poll() is None, f"it has ended: see {self._log_path}"
            assert time.monotonic() < deadline_s, f"{pattern!r} never came: see {self._log_path}"
            time.sleep(0.3)
        return found[count - 1][1]

    def type(self, line):
        print(line, file=self.process.stdin, flush=True)

    def stop(self, how=signal.SIGINT):
        """The stack saves its FFT plans only when it ends in order, which spares later starts half a minute."""
        self.process.send_signal(how)
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(10)
        self.process.kill()
        self.process.wait()
        self._reader.join()
        with suppress(OSError):
            self.process.stdin.close()
        self.process.stdout.close()


class Stack:
    """The emulator runs the preset as it ships, apart from the address of its control socket."""

    def __init__(self, exits, folder, preset, resource_blocks, *overrides):
        self._exits, self.folder, self._resource_blocks = exits, folder, resource_blocks
        self.scenario = load_scenario(preset, overrides=overrides)
        self._space = self._new_space()
        self._spaces = {}
        self.control = f"ipc://{folder}/control"
        settings = [f"--set={one}" for one in (f"server.control={self.control}", *overrides)]
        self.emulator = self._start(
            "serve", sys.executable, "-P", "-m", "fadeline.emulator", "serve", preset, *settings
        )
        self.emulator.wait_for("^ready")
        self.client = exits.enter_context(Client(self.control, timeout_s=PATIENCE_S))
        self.progress = []
        """(wall clock, seconds of signal), twenty times a second."""

        self._ending = threading.Event()
        watcher = threading.Thread(target=self._watch)
        watcher.start()
        exits.callback(watcher.join)
        exits.callback(self._ending.set)

    @property
    def now_s(self):
        return self.progress[-1][1] if self.progress else 0.0

    def signal_time_s(self, wall_s):
        return float(np.interp(wall_s, *np.transpose(self.progress)))

    def run_until(self, t_s):
        since_s = time.monotonic()
        while self.now_s < t_s:
            time.sleep(0.5)
            assert self.longest_stall_s(since_s - 1) < PATIENCE_S / 5

    def longest_stall_s(self, since_s):
        """The longest time on the wall clock for which the downlink has stood still."""
        walls_s, times_s = np.transpose(self.progress[bisect_left(self.progress, (since_s,)) :])
        return float(np.diff([*walls_s[np.diff(times_s, prepend=-1) != 0], walls_s[-1]]).max())

    def start_network(self, *flags, offset_db=3, time_to_trigger_ms=480, nr=False):
        """A cell for each site, with PCIs from 1. With `nr`, the last site is an NR carrier in band 3.

        Each hands over to another that has been `offset_db` stronger for the time to trigger, with no further filter.
        """
        imsis = (f"u{n},mil,{_imsi(n)},{_KEY},opc,{_OPC},8000,000000001234,7,172.16.0.{n + 2}\n" for n in range(9))
        (self.folder / "user_db.csv").write_text("".join(imsis))
        self._program("srsepc", "epc", _example("epc.conf")).wait_for("SP-GW Initialized")
        sites = [name for name, node in self.scenario.nodes.items() if node.role == "site"]
        count = len(sites) - nr
        cells = ",".join(_cell(number, count, offset_db, time_to_trigger_ms) for number in range(count))
        usual = _example("rr.conf").read_text()
        lists = f"cell_list = ({cells});\nnr_cell_list = ({_NR_CELL * nr});\n"
        (self.folder / "rr.conf").write_text(usual[: usual.index("cell_list")] + lists)
        sib = _example("sib.conf").read_text()
        if self._resource_blocks == 6:
            sib = re.sub(r"prach_freq_offset = \d+", "prach_freq_offset = 0", sib)
        (self.folder / "sib.conf").write_text(sib)
        files = f"--enb_files.rb_config={_example('rb.conf')}", f"--enb.n_prb={self._resource_blocks}"
        self.enb = self._program("srsenb", "enb", _example("enb.conf"), *files, *self._radio(sites), *flags)
        self.enb.wait_for("eNodeB started")

    def start_ue(self, name, *flags, period_s=0.5):
        """It is attached once it prints "Network attach successful". A node NAME_nr is its second carrier."""
        carriers = [one for one in (name, f"{name}_nr") if one in self.scenario.nodes]
        number = self._number(name)
        if name not in self._spaces:
            self._spaces[name] = self._new_space()
        sim = f"--usim.imsi={_imsi(number)}", f"--usim.k={_KEY}", f"--usim.opc={_OPC}"
        own = f"--gw.netns={self._spaces[name]}", f"--general.metrics_period_secs={period_s}"
        ue = self._program("srsue", name, _example("ue.conf"), *sim, *own, *self._radio(carriers), *flags)
        ue.type("t")
        return ue

    def attached(self, name, *flags, **options):
        ue = self.start_ue(name, *flags, **options)
        ue.wait_for("Network attach successful")
        self.run_until(self.now_s + 0.2)  # the core has yet to hear of it
        return ue

    def answered_pings(self, name, count=10):
        """One after another, as the stack may run far slower than the wall clock."""
        command = ["ip", "netns", "exec", self._spaces[name], "ping", "-c1", "-W30", GATEWAY]
        return sum(not subprocess.run(command, capture_output=True, check=False).returncode for _ in range(count))

    def fill(self, name, rate_bps, uplink=False):
        """UDP to a UE or from it, at this rate by the wall clock."""
        address = GATEWAY if uplink else f"172.16.0.{self._number(name) + 2}"
        sender = (
            "import socket, time\nout = socket.socket(type=socket.SOCK_DGRAM)\nwhile True:\n"
            "    for _ in range(10):\n"
            f"        out.sendto(bytes(1200), ('{address}', 9))\n"
            f"    time.sleep({10 * 9600 / rate_bps})"
        )
        place = ["nsenter", f"--net=/run/netns/{self._spaces[name]}"] * uplink
        return self._start("traffic", *place, sys.executable, "-c", sender)

    def rows(self, ue):
        rows = []
        for wall_s, match in ue.found(r"^ *(?:0|lte) +(\d+) +(-?\d+) .*\|([^|]*)\|[^|]*$"):
            mcs, snr, _, rate, bler, advance = match[3].split()
            numbers = map(_number, (match[2], mcs, snr, rate, bler, advance))
            rows.append(Row(self.signal_time_s(wall_s), int(match[1]), *numbers))
        return rows

    def _number(self, name):
        return [one for one, node in self.scenario.nodes.items() if node.role != "site"].index(name)

    def _radio(self, names):
        nodes = [self.scenario.nodes[name] for name in names]
        sending = [host_and_port(address)[1] for node in nodes for address in node.input.connect]
        hearing = [address for node in nodes for address in node.output[0].bind]
        ports = enumerate(zip(sending, hearing, strict=True))
        keys = [f"tx_port{at}=tcp://127.0.0.1:{port},rx_port{at}={address}" for at, (port, address) in ports]
        return (
            "--rf.device_name=zmq",
            f"--rf.device_args={','.join(keys)},base_srate={self.scenario.sample_rate_hz:.0f}",
        )

    def _program(self, program, name, *arguments):
        path = next(path for path in Path(FOLDER).rglob(program) if path.is_file())
        libraries = {str(path.parent) for path in Path(FOLDER).rglob("libsrsran_rf*.so")}
        environment = [f"LD_LIBRARY_PATH={':'.join(libraries)}"]
        environment += [f"LD_PRELOAD={os.environ.get('FADELINE_SRSRAN_PRELOAD', '')}"]
        # Without the right to real-time priority, as for most users, its threads do not starve the emulator.
        modest = "setpriv", "--bounding-set=-sys_nice", "env", *environment, "stdbuf", "-oL"
        return self._start(name, *modest, path, *arguments, f"--log.filename={self.folder / name}.log")

    def _start(self, name, *command):
        program = Program(["ip", "netns", "exec", self._space, *command], self.folder / f"{name}.out")
        self._exits.callback(program.stop)
        return program

    def _new_space(self):
        name = f"fadeline-{secrets.token_hex(4)}"
        subprocess.run(["ip", "netns", "add", name], check=True)
        self._exits.callback(subprocess.run, ["ip", "netns", "delete", name], check=True)
        subprocess.run(["ip", "-n", name, "link", "set", "lo", "up"], check=True)
        return name

    def _watch(self):
        while not self._ending.wait(0.05):
            link = self.client.status()["links"][0]
            self.progress.append((time.monotonic(), link["sample_index"] / self.scenario.sample_rate_hz))


def _example(name):
    return next(path for top in (Path(FOLDER), Path(FOLDER).resolve().parent) for path in top.rglob(f"{name}.example"))


def _imsi(number):
    return f"00101000000000{number}"


def _cell(number, count, offset_db, time_to_trigger_ms):
    others = ",".join(
        f"{{ eci = {0x19B01 + other}; dl_earfcn = 3350; pci = {other + 1}; }}"
        for other in range(count)
        if other != number
    )
    report = (
        f"eventA = 3; a3_offset = {2 * offset_db}; hysteresis = 0; time_to_trigger = {time_to_trigger_ms};"
        ' trigger_quant = "RSRP"; max_report_cells = 1; report_interv = 120; report_amount = 1;'
    )
    return (
        f"{{ rf_port = {number}; cell_id = {number + 1}; tac = 7; pci = {number + 1};"
        f" root_seq_idx = {204 + 60 * number};"
        f" dl_earfcn = 3350; ho_active = {str(count > 1).lower()}; meas_cell_list = ({others});"
        f" meas_report_desc = ({{ {report} }}); meas_quant_desc = {{ rsrq_config = 0; rsrp_config = 0; }}; }}"
    )


def _number(text):
    if not (match := re.fullmatch(r"(-?[\d.]+)([munkMG]?)(%?)", text)):
        return np.nan
    return float(match[1]) * _PREFIXES[match[2]] / (100 if match[3] else 1)
