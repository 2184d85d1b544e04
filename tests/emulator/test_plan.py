import re

import pytest
from emulators import port_table

from fadeline.emulator.ports.plan import plan_service
from fadeline.engine import ScenarioError, load_scenario
from fadeline.offline.errors import UsageError


def plan(*overrides):
    return plan_service(load_scenario("identity", overrides=overrides))


@pytest.mark.parametrize(
    ("override", "named"),
    [
        ("nodes.gnb.input.bind=5555", "nodes.gnb.input.bind: '5555' is not an address"),
        ("nodes.gnb.input.bind=tcp://127.0.0.1:70000", "end at 65535"),
        ("nodes.gnb.input.bind=", "either bind or connect"),
        ("nodes.gnb.input.connect=tcp://127.0.0.1:1", "either bind or connect"),
        ("nodes.gnb.input={connect='tcp://*:1'}", "needs the peer's host"),
        (f"nodes.gnb.input={port_table('pull', 'native', 2)}", "all antennas on one address"),
        (f"nodes.gnb.input={port_table('pull', 'raw', 2)}", "nodes.gnb.input: 2 addresses for 1 antenna"),
        ("server.telemetry=tcp://127.0.0.1:5556", "is also the address of server.telemetry"),
        ("server.control=tcp://*:5550", "allow_remote = true"),
    ],
)
def test_a_mistake_in_a_port_is_named(override, named):
    with pytest.raises((ScenarioError, UsageError), match=re.escape(named)):
        plan(override)


def test_other_interfaces_can_be_allowed():
    assert plan("nodes.gnb.input.bind=tcp://*:5555", "server.allow_remote=true").ports[0].keys.bind == ("tcp://*:5555",)


def test_links_and_ports_that_no_sample_can_pass_are_left_out():
    ends = [("gnb", "ue"), ("ue", "gnb"), ("mute", "ue")]
    links = ", ".join(f'{{from="{source}", to="{target}", model="identity"}}' for source, target in ends)
    result = plan(f"links=[{links}]", f"nodes.mute.output={port_table('pub')}", f"nodes.ue.input={port_table('pull')}")
    assert result.silent_links == (2,)
    assert result.unused_ports == ("nodes.mute.output[0]",)
