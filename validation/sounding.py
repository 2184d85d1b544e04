"""A channel sounder for a running emulator. It knows the channel only from the samples that come back."""

from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from fadeline.clients import Client
from fadeline.clients.launching import preset_ports, serving
from fadeline.engine.numerics.arrays import Complexes, Floats, Samples
from fadeline.engine.statistics.spreads import rms_spread
from fadeline.validation.figures import Axis, Curve, Figure
from fadeline.validation.rows import ReadBack, Row
from fadeline.validation.targets import below, within_share

_SAMPLE_RATE_HZ = 3.84e6
_PERIOD = 384
_TONES = np.arange(-150, 151)  # within the passband
_REPORT_RATE_HZ = 1000
_PERIODS_PER_REPORT = round(_SAMPLE_RATE_HZ / _REPORT_RATE_HZ) // _PERIOD
_REPORTS = 200  # fewer than the emulator would skip from
_PATIENCE_S = 120.0

# Quadratic phases give a nearly constant envelope.
_SPECTRUM = np.exp(1j * np.pi * _TONES**2 / len(_TONES))


class Sounding(NamedTuple):
    """Transfer functions, (report, tone), at the instants of the telemetry."""

    measured: Complexes
    reported: Complexes
    reported_doppler_spread_hz: float


def sound(client: Client) -> Sounding:
    """Send a periodic multitone, and set what is recovered from the output beside what telemetry says."""
    responses, summaries = client.telemetry("impulse_response/0"), client.telemetry("link/0")
    receiver, transmitter = client.receiver(), client.transmitter()
    period = np.exp(2j * np.pi * np.outer(np.arange(_PERIOD), _TONES) / _PERIOD) @ _SPECTRUM / _PERIOD
    sent = np.tile(period, _REPORTS * _PERIODS_PER_REPORT).astype(np.complex64)
    transmitter.send(sent)
    blocks: list[Samples] = []
    while sum(map(len, blocks)) < len(sent):
        blocks.append(receiver.receive().samples[0])
    reports = [report.fields for report in islice(responses, 1, _REPORTS)]  # at the first, nothing has arrived
    spreads_hz = [report.fields["doppler_spread_hz"] for report in islice(summaries, _REPORTS)]
    measured = _recovered(np.concatenate(blocks), np.array([fields["sample_index"] for fields in reports]))
    return Sounding(measured, np.array([_transfer_function(fields) for fields in reports]), float(np.mean(spreads_hz)))


def _recovered(received: Samples, instants: Floats) -> Complexes:
    """The channel moves on within a period, so each of its samples is first interpolated to the one instant."""
    periods = received.reshape(-1, _PERIOD)[1:]
    starts = _PERIOD * np.arange(1, len(periods) + 1)
    frozen = np.stack([CubicSpline(starts + place, periods[:, place])(instants) for place in range(_PERIOD)], axis=1)
    return np.fft.fft(frozen)[:, _TONES] / _SPECTRUM


def _transfer_function(fields: dict[str, Any]) -> Complexes:
    taps = fields["taps"][0, 0]
    return np.exp(-2j * np.pi * np.outer(_TONES, fields["first_tap"] + np.arange(len(taps))) / _PERIOD) @ taps


def _delay_profile(responses: Complexes) -> Floats:
    return np.mean(np.abs(np.fft.ifft(responses * np.hanning(len(_TONES)), axis=1)) ** 2, axis=0)


def _doppler_spectrum(responses: Complexes) -> Floats:
    window = np.hanning(len(responses))[:, np.newaxis]
    return np.mean(np.abs(np.fft.fft(responses * window, axis=0)) ** 2, axis=1)


def sounding() -> Iterator[Row]:
    """`uma` through `fadeline serve`, on raw ports."""
    settings = [f"sample_rate_hz={_SAMPLE_RATE_HZ}", f"server.telemetry_rate_hz={_REPORT_RATE_HZ}"]
    with (
        serving("uma", [*preset_ports("raw"), *settings]) as served,
        Client(served.control, timeout_s=_PATIENCE_S) as client,
    ):
        found = sound(client)
    shifts_hz = np.fft.fftfreq(len(found.measured), 1 / _REPORT_RATE_HZ)
    both = found.measured, found.reported
    times_s, delays_s = (
        np.arange(1, _REPORTS) / _REPORT_RATE_HZ,
        np.arange(len(_TONES)) / len(_TONES) * _PERIOD / _SAMPLE_RATE_HZ,
    )
    profiles, spectra = [_delay_profile(one) for one in both], [_doppler_spectrum(one) for one in both]
    spectrum = _figure(Axis("Doppler shift", "Hz"), np.fft.fftshift(shifts_hz), np.fft.fftshift(spectra, axes=1))
    views: dict[str, tuple[Any, Figure]] = {
        "Time-varying response": (both, _figure(Axis("Time", "s"), times_s, np.abs(both)[..., len(_TONES) // 2] ** 2)),
        "Delay profile": (profiles, _figure(Axis("Delay", "s"), delays_s[:40], np.array(profiles)[:, :40])),
        "Doppler spectrum": (spectra, spectrum),
    }
    for name, ((measured, reported), figure) in views.items():
        error_db = float(20 * np.log10(np.linalg.norm(measured - reported) / np.linalg.norm(reported)))
        yield ReadBack(f"{name}, sounded against telemetry; error", below(-40), error_db, figure, unit="dB")
    yield ReadBack(
        "Doppler spread, sounded against telemetry",
        within_share(found.reported_doppler_spread_hz, 0.1),
        rms_spread(shifts_hz, spectra[0]),
        Figure(Axis(""), Axis("Doppler spread", "Hz"), at_x=["uma"]),
        unit="Hz",
    )


def _figure(axis: Axis, places: Floats, powers: Floats) -> Figure:
    measured_db, reported_db = 10 * np.log10(np.maximum(powers / powers.max(), 1e-8))
    curves = [Curve("Sounded", places, measured_db), Curve("Telemetry", places, reported_db, "target")]
    return Figure(axis, Axis("Relative power", "dB"), curves)
