"""How long a link's rays stay steady, which decides how often the filter asks for them."""

import numpy as np
import pytest

from fadeline.engine import load_scenario
from fadeline.engine.models.building import build_model
from fadeline.engine.rays.steadiness import longest_steady_s, steady_between

SPEED_MPS = 31
# A ramp is a twentieth of a cluster's life, which is space_correlation_m / death_rate. Root two ramps are steady.
CLEAR_S = 2**0.5 * 40 / 8 / 20 / SPEED_MPS
HIDDEN_S = 50 / 15 / SPEED_MPS  # sooner than its clusters change, the line of sight may come back


def model_of(*overrides):
    scenario = load_scenario("uma", overrides=[f"nodes.ue.velocity_mps=[-{SPEED_MPS},0,0]", *overrides])
    return build_model(scenario, scenario.links[0])


@pytest.mark.parametrize("wrapped", ["links[0].gain_offset_db=0", "links[0].gain_offset_db=3", "links[0].sub_bands=2"])
def test_a_link_is_restless_only_while_it_has_a_line_of_sight(wrapped):
    model, found = model_of("links[0].condition=auto", wrapped), set()
    assert (model.steady_s, longest_steady_s(model)) == pytest.approx((CLEAR_S, HIDDEN_S))
    for start_s in np.arange(0, 12, 0.4):
        times_s = np.linspace(start_s, start_s + HIDDEN_S, 5)
        is_clear = any(model.state_at(t_s).large_scale["line_of_sight"] for t_s in times_s)
        assert steady_between(model, times_s[0], times_s[-1]) == pytest.approx(CLEAR_S if is_clear else HIDDEN_S)
        found.add(is_clear)
    assert found == {True, False}


def test_a_fixed_condition_is_equally_steady_at_all_times():
    model = model_of("links[0].condition=los")
    assert steady_between(model, 1.0, 1.005) == longest_steady_s(model) == pytest.approx(CLEAR_S)
