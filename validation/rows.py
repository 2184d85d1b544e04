"""One line of the validation table, and the three kinds of evidence that it can be."""

from dataclasses import KW_ONLY, dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from fadeline.validation.figures import Figure
from fadeline.validation.targets import Numbers, Target, listed, suffix, vector


class Control(NamedTuple):
    """The same experiment with the mechanism under test switched off."""

    change: str
    found: Numbers


@dataclass(frozen=True)
class Row:
    """What the kinds share. Experiments yield a `ReadBack`, a `Fit` or a `Prediction`."""

    kind: ClassVar[str]

    quantity: str
    target: Target
    found: Numbers
    figure: Figure
    _: KW_ONLY
    unit: str = ""
    note: str = ""

    reason: str = ""
    """Why the target is missed. A row that has one is a known miss, and the slow tests hold it to that."""

    @property
    def met(self) -> bool:
        return self.target.met_by(vector(self.found))

    @property
    def target_text(self) -> str:
        return self.target.text.replace("{unit}", suffix(self.unit))

    @property
    def result_text(self) -> str:
        return listed(self.found, self.unit)

    @property
    def control_text(self) -> str:
        return ""

    @property
    def notes(self) -> list[str]:
        why = "" if self.met else self.reason or "No reason for this miss is known"
        return [text for text in (self.note, why) if text]


@dataclass(frozen=True)
class ReadBack(Row):
    """The target is among the model's inputs, or follows from one at once. It shows that the input is obeyed."""

    kind = "input read back"


@dataclass(frozen=True, kw_only=True)
class Fit(Row):
    """Parameters were chosen to meet the target. It shows what the model can do."""

    kind = "fit"
    fitted: str

    @property
    def notes(self) -> list[str]:
        return [f"Fitted: {self.fitted}", *super().notes]


@dataclass(frozen=True, kw_only=True)
class Prediction(Row):
    """Nothing was chosen to meet the target. It is met only if the control, judged alike, misses."""

    kind = "prediction"
    control: Control

    def __post_init__(self) -> None:
        if vector(self.control.found).shape != vector(self.found).shape:
            raise ValueError(f"{self.quantity}: the control must give as many numbers as the experiment")

    @property
    def control_misses(self) -> bool:
        """A control that gives no number has shown nothing."""
        found = vector(self.control.found)
        return not np.isnan(found).any() and not self.target.met_by(found)

    @property
    def met(self) -> bool:
        return super().met and self.control_misses

    @property
    def control_text(self) -> str:
        text = f"{self.control.change}: {listed(self.control.found, self.unit)}"
        return text if self.control_misses else f"{text}, which does not miss"


KINDS = (Prediction, Fit, ReadBack)
