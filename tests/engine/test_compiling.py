"""A stream must not wait for the compiler."""

import subprocess
import sys

import pytest

pytestmark = pytest.mark.slow

HIDDEN = "nodes.satellite.trajectory.orbit.start_elevation_deg=-2"

NOTHING_COMPILES_LATE = """
import sys
from fadeline.engine import load_scenario
from fadeline.engine.channel import BareChannel

def compiled():
    modules = [module for name, module in list(sys.modules.items()) if name.startswith("fadeline.engine")]
    kernels = [one for module in modules for one in vars(module).values() if type(one).__name__ == "CPUDispatcher"]
    return {{f"{{one.__module__}}.{{one.__name__}}{{kinds}}" for one in kernels for kinds in one.signatures}}

{build}
channel.prepare()
before = compiled()
channel.seek(round({later_s} * 30.72e6))
channel.prepare()
late = sorted(name.split("(")[0] for name in compiled() - before)
assert not late, late
"""


def assert_nothing_compiles_late(build, later_s):
    """In a process of its own, as other tests have loaded the kernels here."""
    program = NOTHING_COMPILES_LATE.format(build=build, later_s=later_s)
    done = subprocess.run([sys.executable, "-W", "ignore", "-c", program], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr[-2000:]


def test_no_kernel_waits_for_a_satellite_to_rise():
    assert_nothing_compiles_late(f"channel = BareChannel(load_scenario('leo', overrides=[{HIDDEN!r}]))", 200)


def test_no_kernel_waits_for_a_line_of_sight_to_a_surface():
    keys = [
        "nodes.gnb.array.beam=",
        "nodes.ris.array.rows=2",
        "nodes.ris.array.columns=2",
        "nodes.ue.trajectory=",
        "nodes.ue.position_m=[20,80,1.5]",
        "nodes.ue.velocity_mps=[8,-8,0]",
        "nodes.ue.array.polarisation=rhcp",
        "links[0].to_surface.model=free_space",
        "links[0].from_surface.condition=auto",
        "links[0].direct=false",
    ]
    build = f"""
for seed in range(1, 50):
    channel = BareChannel(load_scenario("ris", seed, overrides={keys!r}))
    if not any(channel._model._target.model.state_at(t_s).large_scale["line_of_sight"] for t_s in (0, 0.1, 0.2, 0.3)):
        break
"""
    assert_nothing_compiles_late(build, 9)
