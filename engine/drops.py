"""The true channel of one link in many independent worlds."""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from fadeline.engine.arguments import checked_indices, checked_integer, checked_offsets, wrong_type
from fadeline.engine.channel import build_filter
from fadeline.engine.models.building import build_model
from fadeline.engine.models.profile import Profile
from fadeline.engine.models.sub_bands import bands_of
from fadeline.engine.numerics.arrays import Samples
from fadeline.engine.rays.bundles import Model
from fadeline.engine.rays.transfer import Precision
from fadeline.engine.responses import traced_responses
from fadeline.engine.scenario.checking import check_document, document_of
from fadeline.engine.scenario.links.link import Link
from fadeline.engine.scenario.nodes.motion import Wandering
from fadeline.engine.scenario.schema import Scenario, checked_link


def drop_responses(
    scenario: Scenario, seeds: Iterable[int], sample_indices: ArrayLike, offsets_hz: ArrayLike, *, link: int = 0
) -> Samples:
    """A link's true channel for each of many seeds: complex64 (drop, instant, rx, tx, frequency).

    Drop k is what `Channel.frequency_response_at` gives for the scenario when it is loaded with the k-th seed.
    """
    keys = checked_link(scenario, link)
    seeds, indices, offsets = _checked_seeds(seeds), checked_indices(sample_indices), checked_offsets(offsets_hz)
    model, stream = build_filter(scenario, keys)
    times_s = (indices - stream.latency_samples) / scenario.sample_rate_hz
    bands, precision = bands_of(scenario, keys), Precision.single(scenario.accuracy_db)
    responses = np.empty((len(seeds), len(indices), *model.antennas, len(offsets)), np.complex64)
    for drop, one in enumerate(_models(scenario, keys.model_copy(update={"gain_offset_db": 0.0}), seeds)):
        responses[drop] = traced_responses(one, bands, times_s, offsets, precision)
    responses *= np.float32(10 ** (keys.gain_offset_db / 20))
    return responses


def _models(scenario: Scenario, link: Link, seeds: list[int]) -> Iterator[Model]:
    wanders = any(isinstance(scenario.nodes[name].trajectory, Wandering) for name in link.node_names())
    model: Model | None = None
    for seed in seeds:
        if wanders:  # a node's way is drawn as the scenario is read
            model = build_model(check_document(document_of(scenario) | {"seed": seed}, "scenario"), link)
        elif isinstance(model, Profile):
            model = model.with_seed(seed)
        else:
            model = build_model(scenario.model_copy(update={"seed": seed}), link)
        yield model


def _checked_seeds(seeds: Iterable[int]) -> list[int]:
    if isinstance(seeds, str) or not isinstance(seeds, Iterable):
        raise wrong_type("seeds", seeds, "a seed for each drop, such as range(1000)")
    checked = [checked_integer("a seed", seed, "an int") for seed in seeds]
    if checked and not 0 <= min(checked) <= max(checked) < 2**64:
        raise ValueError(f"seeds must lie between 0 and 2**64 - 1, not from {min(checked)} to {max(checked)}.")
    return checked
