"""Containers, forked workers and other systems."""

import math
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from emulators import assert_refused

from fadeline.clients.trial import estimate
from fadeline.emulator.ports.plan import plan_service
from fadeline.emulator.stream.allowance import Allowance, allowance
from fadeline.engine import load_scenario
from fadeline.engine.network.mesh import Mesh

ENGINE = Path(__file__).parents[1] / "engine"
MACHINE_BYTES = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
VERSION_2 = "30 23 0:26 / /sys/fs/cgroup rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate\n"
VERSION_1 = "".join(
    f"3{at} 23 0:3{at} /docker/ab /sys/fs/cgroup/{name} ro master:1{at} - cgroup cgroup rw,{name}\n"
    for at, name in enumerate(["memory", "cpu,cpuacct"])
)

FORKING = """
import os, threading, weakref
from fadeline.engine.numerics.threads import share

def both_at_once():
    meeting = threading.Barrier(2, timeout=20)
    share([meeting.wait, meeting.wait])

class Job:
    def __call__(self): pass

both_at_once()
threading.Event().wait(0.1)  # the helper becomes idle
if not os.fork():
    jobs = weakref.WeakSet()
    for _ in range(1000):
        jobs.add(job := Job())
        share([job, job])
    both_at_once()
    print(len(jobs), flush=True)
    os._exit(0)
os.wait()
"""


def python(program, *arguments, **options):
    command = [sys.executable, "-P", "-c", program, *arguments]
    return subprocess.run(command, capture_output=True, text=True, timeout=300, check=False, **options)


def test_an_install_that_cannot_be_written_to_runs_without_a_home(tmp_path):
    """Root may write to any folder, so files stand where the caches' folders would be."""
    copy = shutil.copytree(ENGINE, tmp_path / "fadeline/engine", ignore=shutil.ignore_patterns("__pycache__"))
    for folder, _, _ in list(os.walk(copy)):
        Path(folder, "__pycache__").touch()
    homeless = {key: value for key, value in os.environ.items() if key not in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME")}
    program = "from fadeline.engine.numerics.ramps import compiled_ramp; print(compiled_ramp(1.0))"
    result = python(program, env=homeless | {"HOME": os.devnull, "PYTHONPATH": str(tmp_path)})
    assert result.stdout == "1.0\n", result.stderr
    (warning,) = result.stderr.splitlines()
    assert "set NUMBA_CACHE_DIR" in warning


def test_a_forked_worker_has_helpers_of_its_own_and_keeps_no_jobs():
    result = python(FORKING)
    assert result.stdout, result.stderr
    assert int(result.stdout) < 5


@pytest.mark.parametrize(
    ("memberships", "mounts", "files", "expected"),
    [
        ("0::/", VERSION_2, {"memory.max": "536870912", "cpu.max": "50000 100000"}, (2**29, 0.5)),
        ("0::/", VERSION_2, {"memory.max": "max", "cpu.max": "max 100000"}, (MACHINE_BYTES, math.inf)),
        (
            "0::/a.slice/b",
            VERSION_2,
            {
                "a.slice/memory.max": "4096",
                "a.slice/b/memory.max": "8192",
                "a.slice/b/cpu.max": "3 2",
                "c/cpu.max": "1 2",
            },
            (4096, 1.5),
        ),
        (
            "4:memory:/docker/ab\n2:cpu,cpuacct:/docker/ab",
            VERSION_1,
            {
                "memory/memory.limit_in_bytes": "4096",
                "cpu,cpuacct/cpu.cfs_quota_us": "1",
                "cpu,cpuacct/cpu.cfs_period_us": "4",
            },
            (4096, 0.25),
        ),
        (
            "4:memory:/docker/ab\n2:cpu,cpuacct:/docker/ab",
            VERSION_1,
            {
                "memory/memory.limit_in_bytes": str(2**63 - 4096),
                "cpu,cpuacct/cpu.cfs_quota_us": "-1",
                "cpu,cpuacct/cpu.cfs_period_us": "4",
            },
            (MACHINE_BYTES, math.inf),
        ),
        ("", "", {}, (MACHINE_BYTES, math.inf)),
    ],
    ids=["container", "no limits", "systemd unit", "version 1", "version 1, no limits", "no groups"],
)
def test_the_tightest_limits_of_the_control_groups_hold(tmp_path, memberships, mounts, files, expected):
    files = {f"sys/fs/cgroup/{name}": f"{text}\n" for name, text in files.items()}
    for name, text in (files | {"proc/self/cgroup": memberships, "proc/self/mountinfo": mounts}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert allowance(tmp_path) == expected


def test_the_estimate_is_for_what_the_container_allows(monkeypatch):
    monkeypatch.setattr(estimate, "allowance", lambda: Allowance(2**29, 1e-9))
    scenario = load_scenario("identity", overrides=["sample_rate_hz=1e4"])
    cost = estimate.estimate(scenario, Mesh(scenario), plan_service(scenario))
    assert cost.machine_bytes == 2**29
    assert cost.real_time_factor < 1e-3  # its blocks take more than a microsecond


def test_serve_is_refused_on_windows_with_the_way_round():
    program = "import sys, fadeline.cli.dispatching as d; d.sys = type(sys)('sys'); d.sys.platform = 'win32'; "
    result = python(f"{program}d.sys.exit = sys.exit; from fadeline.cli import main; main()", "serve", "absent")
    assert_refused(result, "fadeline serve does not run on Windows", "WSL 2")
