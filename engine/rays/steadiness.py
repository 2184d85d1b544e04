"""How long a model's rays stay steady at a given time. `Model.steady_s` is the worst case over all times.

A model that is calmer at some times has its own `longest_steady_s` and `steady_between`.
"""

from fadeline.engine.rays.bundles import Model


def longest_steady_s(model: Model) -> float:
    """The most that `steady_between` can give."""
    return getattr(model, "longest_steady_s", model.steady_s)


def steady_between(model: Model, start_s: float, end_s: float) -> float:
    """What `steady_s` would be if there were no other times. They lie about `longest_steady_s` apart, or less."""
    if longest_steady_s(model) == model.steady_s:
        return model.steady_s
    return model.steady_between(start_s, end_s)  # type: ignore[attr-defined]
