"""What `check` finds out about a link at the start, and whether it fits a cyclic prefix."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fadeline.engine import Scenario
from fadeline.engine.channel import BareChannel
from fadeline.engine.network.advice import listed
from fadeline.engine.numerics.arrays import Floats
from fadeline.engine.scenario.reading.quantities import QuantityError, with_plain_numbers
from fadeline.offline.errors import UsageError


@dataclass(frozen=True)
class LinkFacts:
    number: int
    source: str
    target: str
    model: str
    transmit_antennas: int
    receive_antennas: int
    latency_samples: int
    first_tap: int
    """The delay of the impulse response's first sample on the wire, latency included."""

    impulse_samples: int
    rays: int
    delay_spread_s: float
    doppler_spread_hz: float
    tap_powers: Floats = field(repr=False)

    @classmethod
    def of(cls, scenario: Scenario, latencies: Sequence[int], number: int) -> "LinkFacts":
        """`latencies` are the links' in their network, which may exceed those of their channels."""
        link, channel = scenario.links[number], BareChannel(scenario, number)
        rays, (first_tap, taps) = channel.rays_at(0.0), channel.impulse_response_at(channel.latency_samples)
        return cls(
            number=number,
            source=link.source,
            target=link.target,
            model=link.model,
            transmit_antennas=channel.transmit_antennas,
            receive_antennas=channel.receive_antennas,
            latency_samples=latencies[number],
            first_tap=first_tap + latencies[number] - channel.latency_samples,
            impulse_samples=taps.shape[-1],
            rays=len(rays.cluster_id),
            delay_spread_s=rays.delay_spread_s(),
            doppler_spread_hz=rays.doppler_spread_hz(),
            tap_powers=(np.abs(taps).astype(np.float64) ** 2).sum(axis=(0, 1)),
        )

    def as_json(self) -> dict[str, Any]:
        names = {"number": "link", "source": "from", "target": "to"}
        return {names.get(key, key): value for key, value in vars(self).items() if key != "tap_powers"}

    def share_outside(self, prefix_samples: int) -> float:
        """The part of the power that the best placed prefix leaves out."""
        before = np.r_[0, self.tap_powers.cumsum()]
        inside = before[prefix_samples + 1 :] - before[: -prefix_samples - 1]
        return float(1 - inside.max() / before[-1]) if before[-1] else 0.0


def prefix_samples(written: str, sample_rate_hz: float) -> int:
    """From a number of samples, or a time with its unit."""
    if written.isascii() and written.isdigit() and len(written) < 16:
        return int(written)
    try:
        prefix_s = with_plain_numbers({"prefix_s": written})["prefix_s"]
    except QuantityError:
        prefix_s = None
    if not isinstance(prefix_s, float) or not 0 <= prefix_s <= 1:
        raise UsageError(f"--cyclic-prefix {written:.40}: give whole samples, such as 72, or a time, such as 2.34us.")
    return round(prefix_s * sample_rate_hz)


def prefix_warnings(links: Sequence[LinkFacts], prefix: int, is_compensated: bool) -> Iterator[str]:
    """A prefix of n samples covers n + 1 taps. If the latency `is_compensated`, the ports take it out."""
    long = [link for link in links if link.impulse_samples - 1 > prefix]
    if long:
        share = max(link.share_outside(prefix) for link in long)
        yield (
            f"{_named(long)}: the impulse response of up to {max(link.impulse_samples for link in long)} samples is"
            f" longer than the cyclic prefix of {prefix}, so symbols interfere. At the start, up to"
            f" {10 * math.log10(max(share, 1e-15)):.0f} dB of the power lies outside the best placed prefix."
            " Use a longer prefix or a smaller delay spread, unless that is what you are testing"
        )
    ends = {
        link.number: link.first_tap + link.impulse_samples - 1 - is_compensated * link.latency_samples for link in links
    }
    if late := [link for link in links if link.impulse_samples - 1 <= prefix < ends[link.number]]:
        last = max(ends[link.number] for link in late)
        yield (
            f"{_named(late)}: with its latency and time of flight, the impulse response ends up to {last} samples late,"
            f" beyond the cyclic prefix of {prefix}. A receiver that does not find its own timing must start its FFT"
            f" window {last - prefix} samples later"
        )


def _named(links: Sequence[LinkFacts]) -> str:
    return listed([f"links[{link.number}]" for link in links])
