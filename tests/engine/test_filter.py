import os
import re
import subprocess
import sys

import numpy as np
import pytest
from channels import TWO_BY_TWO, channel_of, clusters_of, noise, process_in_parts
from hypothesis import given, settings
from hypothesis import strategies as st

from fadeline.benchmarks.accuracy import accuracy_db, error_db
from fadeline.engine import Channel, ScenarioError, load_scenario

FAR = 2**42
RATE = 30.72e6


def driving(speed_mps):
    return f"nodes.ue.velocity_mps=[{-0.8 * speed_mps}, {0.6 * speed_mps}, 0]"


@pytest.mark.parametrize("first", [0, FAR])
@pytest.mark.parametrize("arrays", [(), TWO_BY_TWO], ids=["1x1", "2x2"])
@pytest.mark.parametrize("speed_mps", [0, 1, 8.3, 140])
@pytest.mark.parametrize("condition", ["los", "nlos"])
def test_output_is_the_sum_over_rays(condition, speed_mps, arrays, first):
    scenario = load_scenario("uma", overrides=[f"links[0].condition={condition}", driving(speed_mps), *arrays])
    assert accuracy_db(scenario, first, checks=30) <= -60


@pytest.mark.parametrize("first", [0, FAR])
@pytest.mark.parametrize("arrays", [(), TWO_BY_TWO], ids=["1x1", "2x2"])
def test_accuracy_holds_across_births_and_deaths(arrays, first):
    scenario = load_scenario(
        "uma", overrides=["links[0].condition=auto", driving(140), "sample_rate_hz=3.84e6", *arrays]
    )
    before, after = (clusters_of(Channel(scenario).rays_at(first / 3.84e6 + t)) for t in (0.1, 0.6))
    assert len(before - after) >= 5
    assert len(after - before) >= 5
    assert accuracy_db(scenario, first, count=2_400_000, checks=200) <= -60


@pytest.mark.parametrize(
    ("preset", "overrides"),
    [
        ("eva", []),
        ("eva", ["links[0].doppler_hz=1600", *TWO_BY_TWO]),
        ("eva", ["links[0].doppler_hz=0"]),
        ("eva", ["links[0].doppler_hz=900", "sample_rate_hz=8e3"]),
        ("free_space", ["nodes.ue.velocity_mps=[7500, 0, 0]", "nodes.ue.position_m=[6e5, 0, 0]"]),
        (
            "free_space",
            ["links[0].delay=excess", "nodes.gnb.array={elements=3, spacing_m=40}", "nodes.ue.position_m=[9,900,0]"],
        ),
        ("uma", ["carrier_hz=28e9", driving(30), "sample_rate_hz=122.88e6"]),
        ("uma", ["links[0].scatterer_speed_mps=20", "links[0].poisson_rays=true", "links[0].single_bounce_share=0.5"]),
        (
            "uma",
            [
                "nodes.gnb.array={elements=2, pattern='sector', polarisation='cross'}",
                "nodes.gnb.orientation.roll_deg=9",
            ],
        ),
        ("uma", ["passband=0.47"]),
    ],
)
def test_accuracy_holds_for_other_models_and_settings(preset, overrides):
    assert accuracy_db(load_scenario(preset, overrides=overrides), count=20_000) <= -60


def test_a_stricter_accuracy_is_met():
    assert accuracy_db(load_scenario("uma", overrides=["accuracy_db=-90"])) <= -90


@pytest.mark.parametrize("asked_db", [-20, -40, -90])
@pytest.mark.parametrize("preset", ["eva", "uma", "vacuum_tube"])
def test_other_accuracies_hold_to_the_ends_of_spans_and_stretches(preset, asked_db):
    scenario = load_scenario(preset, overrides=[f"accuracy_db={asked_db}", "sample_rate_hz=1.92e6"])
    assert accuracy_db(scenario, count=600_000, checks=150) <= asked_db


def test_accuracy_holds_while_a_vehicle_turns_and_brakes():
    route = "{waypoints_m=[[100,0,1.5],[101,1,1.5],[102,0,1.5]], speed_mps=10}"
    overrides = ["nodes.ue.position_m=", "nodes.ue.velocity_mps=", f"nodes.ue.trajectory={route}", "sample_rate_hz=1e6"]
    turning = ["nodes.ue.orientation.follow_heading=true", "nodes.ue.array.elements=2"]
    assert accuracy_db(load_scenario("uma", overrides=overrides + turning), count=500_000, checks=200) <= -60


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    cuts=st.lists(st.integers(0, 40_000) | st.integers(19_990, 20_010), max_size=12),
    first=st.sampled_from([0, 2**23 - 20_000, FAR - 20_000]),
    speed_mps=st.sampled_from([0, 8.3, 140]),
    arrays=st.sampled_from([(), TWO_BY_TWO]),
)
def test_any_split_gives_the_same_output(cuts, first, speed_mps, arrays):
    whole, parts = (channel_of("uma", driving(speed_mps), "links[0].delay=excess", *arrays) for _ in range(2))
    x = noise(whole.transmit_antennas, 40_000)
    whole.seek(first)
    parts.seek(first)
    assert error_db(process_in_parts(parts, x, cuts), whole.process(x)) <= -100


def test_threads_change_nothing():
    arrays, x = ("nodes.gnb.array.elements=5", "nodes.ue.array.elements=2"), noise(5, 9000)
    threaded, plain = channel_of("uma", *arrays, "links[0].threads=3"), channel_of("uma", *arrays)
    threaded.seek(2**23 - 5000)  # across the end of a stretch
    plain.seek(2**23 - 5000)
    assert error_db(process_in_parts(threaded, x, [10, 4000]), plain.process(x)) <= -100


def test_a_link_too_large_to_hold_is_refused_at_once():
    with pytest.raises(ScenarioError, match=r"links\[0\]: more antenna pairs than the limit"):
        channel_of("uma", "nodes.gnb.array.elements=1000", "nodes.ue.array.elements=1000")
    with pytest.raises(ScenarioError, match="more than the limit of 16777216 coefficients"):
        channel_of(
            "uma", "nodes.gnb.array.elements=128", "nodes.ue.array.elements=128", "links[0].rays_per_cluster=100"
        ).rays_at(0)


def test_sample_by_sample_equals_one_block():
    x = noise(1, 3000)
    assert error_db(process_in_parts(channel_of("eva"), x, range(3000)), channel_of("eva").process(x)) <= -100


@pytest.mark.slow
def test_splitting_does_not_matter_while_the_delay_grows_past_the_history():
    overrides = (
        "nodes.ue.velocity_mps=[1e5, 0, 0]",
        "carrier_hz=1e8",
        "links[0].max_virtual_delay_s=1e-9",
        "links[0].gain=none",
    )
    x = noise(1, 16_000_000)
    parts = process_in_parts(channel_of("free_space", *overrides), x, range(0, x.shape[1], 3001))
    assert error_db(parts, channel_of("free_space", *overrides).process(x)) <= -100


@pytest.mark.parametrize("first", [0, FAR])
def test_after_a_seek_the_output_joins_the_continuous_run(first):
    x = noise(2, 700_000)
    continuous, sought = channel_of("uma", *TWO_BY_TWO), channel_of("uma", *TWO_BY_TWO)
    continuous.seek(first)
    expected = continuous.process(x)
    sought.process(x[:, :5000])
    sought.seek(first + 300_001)
    fill = int(sought.rays_at(first / RATE).delay_s.max() * RATE) + 100
    assert error_db(sought.process(x[:, 300_001:])[:, fill:], expected[:, 300_001 + fill :]) <= -100


def test_pauses_which_are_not_transformed_give_what_the_faintest_signal_would():
    x = noise(2, 30_000)
    x[0, 2000:20_000] = x[1, 9000:25_001] = 0
    faint = np.where(x == 0, np.complex64(1e-12), x)
    assert error_db(channel_of("uma", *TWO_BY_TWO).process(x), channel_of("uma", *TWO_BY_TWO).process(faint)) <= -100


def test_a_seek_forgets_the_input():
    channel = channel_of("uma")
    channel.process(noise(1, 5000))
    channel.seek(5000)
    assert not channel.process(np.zeros(5000)).any()


def test_looking_at_rays_and_preparing_do_not_disturb_the_stream():
    x = noise(1, 9000)
    watched = channel_of("uma")
    before = watched.process(x[:, :4000])
    watched.rays_at(1234.5)
    watched.prepare()
    np.testing.assert_array_equal(
        np.hstack([before, watched.process(x[:, 4000:])]), process_in_parts(channel_of("uma"), x, [4000])
    )


def test_the_impulse_response_predicts_the_output():
    channel, x = channel_of("uma", *TWO_BY_TWO), noise(2, 30_000)
    y, indices = channel.process(x), range(20_000, 30_000, 500)
    predicted = []
    for n in indices:
        first_tap, taps = channel.impulse_response_at(n)
        predicted.append(np.einsum("qpk,pk->q", taps, x[:, n - first_tap - np.arange(taps.shape[-1])]))
    assert error_db(y[:, indices].T, np.array(predicted)) <= -60


def test_identity_is_bit_exact_and_immediate():
    channel, x = channel_of("identity", *TWO_BY_TWO), noise(2, 1000)
    x[0, 3] = complex(-0.0, np.inf)
    assert channel.latency_samples == 0
    assert channel.process(x).tobytes() == x.tobytes()


@pytest.mark.parametrize("preset", ["identity", "eva", "uma"])
def test_shapes_follow_the_input(preset):
    channel = channel_of(preset)
    assert channel.process(np.ones(7)).shape == (7,)
    assert channel.process(np.ones((1, 0))).shape == (1, 0)
    assert channel.process(np.ones(20, np.complex128)[::2]).dtype == np.complex64
    assert channel.sample_index == 17
    with pytest.raises(ValueError, match=r"shape \(5, 1\), but this link takes \(1, n\)"):
        channel.process(np.ones((5, 1)))
    with pytest.raises(ValueError, match="between 0 and"):
        channel.seek(-1)


def test_a_delay_too_long_to_hold_is_refused():
    with pytest.raises(ScenarioError, match='delay = "excess"'):
        channel_of("free_space", "nodes.ue.position_m=[1e10, 0, 0]").process(np.ones(1))


def printed_with_avx2(code, empty_cache):
    numba = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "", "NUMBA_CACHE_DIR": str(empty_cache)}
    return subprocess.check_output([sys.executable, "-c", code], env=os.environ | numba, text=True)


@pytest.mark.slow
@pytest.mark.skipif(os.uname().machine != "x86_64", reason="names an x86 processor")
@pytest.mark.parametrize("features", ["", "+avx512f"], ids=["its own strips", "those of AVX-512"])
def test_the_kernels_compile_from_nothing_and_are_right_with_avx2_alone(tmp_path, features):
    code = (
        f"import numba; numba.njit(lambda: 0)(); numba.config.CPU_FEATURES = {features!r};"
        "import fadeline.engine.filtering.lanes as lanes;"
        f"assert lanes.STRIP == {16 if features else 8}; numba.config.CPU_FEATURES = '';"
        "from fadeline.benchmarks.accuracy import accuracy_db; from fadeline.engine import load_scenario;"
        "print(accuracy_db(load_scenario('eva')))"
    )
    assert float(printed_with_avx2(code, tmp_path)) <= -60


@pytest.mark.slow
@pytest.mark.skipif(os.uname().machine != "x86_64", reason="reads x86 assembly")
def test_kernels_that_keep_many_vectors_on_the_stack_align_it(tmp_path):
    """An unaligned one can lie across two pages, which made one process in ten a quarter slower."""
    code = (
        "import gc, numba; from fadeline.engine import Channel, load_scenario;"
        "Channel(load_scenario('eva')).process([1j] * 100);"
        "kernels = [one for one in gc.get_objects() if type(one) is numba.core.registry.CPUDispatcher];"
        "called = [one for one in kernels if not one.targetoptions.get('forceinline')];"
        "print(*(text for one in called for text in one.inspect_asm().values()))"
    )
    assembly = printed_with_avx2(code, tmp_path)
    functions = dict(re.findall(r"^(_ZN8fadeline\w+):$(.*?)^\.Lfunc_end", assembly, re.MULTILINE | re.DOTALL))
    crowded = {name: text for name, text in functions.items() if len(re.findall(r"\(%rsp\).*ymm", text)) > 40}
    assert len(crowded) >= 3
    assert [name[:60] for name, text in crowded.items() if not re.search(r"andq\s+\$-(32|64), %rsp", text)] == []
