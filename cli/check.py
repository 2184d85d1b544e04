"""`fadeline check`"""

from fadeline.cli.options import Overrides, ScenarioName, Seed, naming
from fadeline.cli.terminal import say

_HEADROOM = 1.5  # for sockets and telemetry, which the estimate leaves out


def check(scenario: ScenarioName, overrides: Overrides = None, seed: Seed = None) -> None:
    """Check a scenario and describe its links, ports and cost, without opening any port."""
    from fadeline.emulator.ports.plan import plan_service
    from fadeline.emulator.stream.estimate import estimate
    from fadeline.emulator.wire.curve import read_key_pair, read_public_key
    from fadeline.engine import Channel, load_scenario

    loaded = load_scenario(scenario, seed, overrides=overrides or [])
    with naming(scenario):
        plan = plan_service(loaded)
        if curve := loaded.server.curve:
            read_key_pair(curve.secret_key)
            for path in curve.allowed_keys:
                read_public_key(path)
    for index, link in enumerate(loaded.links):
        channel = Channel(loaded, link=index)
        rays = channel.rays_at(0.0)
        say(
            f"links[{index}]: {link.source} -> {link.target}, {link.model}, "
            f"{channel.transmit_antennas} to {channel.receive_antennas} antenna(s), "
            f"latency {channel.latency_samples} samples"
        )
        say(
            f"  at the start: {len(rays.cluster_id)} ray(s), delay spread {rays.delay_spread_s() * 1e9:.0f} ns, "
            f"Doppler spread {rays.doppler_spread_hz():.1f} Hz"
        )
    for stream in plan.streams:
        for port in stream.inputs + stream.outputs:
            verb = "binds" if port.keys.bind else "connects to"
            say(f"{port.name}: {port.keys.protocol} {port.keys.socket}, {verb} {', '.join(port.keys.addresses)}")
    for name in plan.unused_ports:
        say(f"{name}: unused, as no link carries samples through it")
    if plan.streams:
        cost = estimate(loaded, plan)
        say(
            f"memory: about {cost.resident_bytes >> 20} MiB, and up to {cost.queue_bytes >> 20} MiB more if consumers "
            f"stall; this machine has {cost.machine_bytes >> 20} MiB"
        )
        factor = cost.real_time_factor
        verdict = "should hold" if factor >= _HEADROOM else "may just hold" if factor >= 1 else "will not hold"
        say(f"speed: about {factor:.2f} times real time on {cost.cores} core(s); this machine {verdict} real time")
    say(f"{scenario}: ok, {loaded.carrier_hz / 1e9:g} GHz, {loaded.sample_rate_hz / 1e6:g} MS/s, seed {loaded.seed}")
