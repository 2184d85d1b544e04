"""The keys of a node's noise and of the flaws of its radio."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from fadeline.engine.scenario.reading.table import Positive, Table, mistake

Decibels = Annotated[float, Field(ge=-300, le=300)]

_NOISE_FORMS = {
    "dbfs": (),
    "snr_db": ("reference_dbfs",),
    "figure_db": ("transmit_power_dbm", "reference_dbfs"),
}
_MEANINGS = {
    "reference_dbfs": "the mean power of the signal that you send, where a magnitude of 1 is 0 dBFS",
    "transmit_power_dbm": "the power that a signal of reference_dbfs stands for",
}


class Noise(Table):
    """White Gaussian noise on each receive antenna, stated in one of three ways."""

    dbfs: Decibels | None = None
    """The noise power. A sample of magnitude 1 is 0 dBFS."""

    snr_db: Decibels | None = None
    """Or how far the noise lies below `reference_dbfs`."""

    figure_db: float | None = Field(default=None, ge=0, le=100)
    """Or a noise figure, for thermal noise at 290 K."""

    transmit_power_dbm: Decibels | None = None
    """With `figure_db`, the power that `reference_dbfs` stands for."""

    reference_dbfs: Decibels | None = None
    """The mean power of the signal that you send. `snr_db` and `figure_db` need it."""

    bandwidth_hz: float | None = Field(default=None, ge=1)
    """The band in which `dbfs` or `snr_db` holds. By default the whole sample rate."""

    @model_validator(mode="after")
    def _check_form(self) -> Self:
        forms = [key for key in _NOISE_FORMS if getattr(self, key) is not None]
        if len(forms) != 1:
            raise mistake("give exactly one of dbfs, snr_db and figure_db")
        for key, meaning in _MEANINGS.items():
            if key in _NOISE_FORMS[forms[0]] and getattr(self, key) is None:
                raise mistake(f"missing. {forms[0]} needs {meaning}", key)
            if key not in _NOISE_FORMS[forms[0]] and getattr(self, key) is not None:
                raise mistake(f"has no effect with {forms[0]}. Remove it", key)
        if self.figure_db is not None and self.bandwidth_hz is not None:
            raise mistake("has no effect with figure_db, as thermal noise fills the band. Remove it", "bandwidth_hz")
        return self


class Clock(Table):
    """A sample clock that runs fast (positive) or slow. The timing error slips back after `range_samples`."""

    offset_ppm: float = Field(ge=-1000, le=1000)
    """Positive for a fast clock. The carrier is not affected."""

    range_samples: int = Field(default=256, ge=16, le=2**22)
    """How far the timing drifts before it slips back to zero."""


class PhaseNoise(Table):
    """A free-running oscillator, whose line is a Lorentzian of this full width at half power."""

    linewidth_hz: float = Field(ge=0, le=1e9)
    """The line's full width at half power. For L dBc/Hz at an offset f, it is `2 pi f^2 10^(L/10)`."""


class IqImbalance(Table):
    """The Q branch against the I branch."""

    gain_db: float = Field(default=0.0, ge=-20, le=20)
    """The gain of Q over I."""

    phase_deg: float = Field(default=0.0, ge=-45, le=45)
    """The error in their right angle."""


class Quantisation(Table):
    """The receiver's converter. I and Q each clip at `full_scale`."""

    bits: int = Field(ge=1, le=24)
    """The resolution of I and of Q."""

    full_scale: Positive = Field(default=1.0, ge=1e-15, le=1e15)
    """Where each clips."""
