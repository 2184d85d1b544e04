"""Planning ahead. It is counted in steps here, and timed in the benchmarks."""

import copy
import pickle

import numpy as np
import pytest
from channels import channel_of, noise

from fadeline.benchmarks.accuracy import error_db
from fadeline.engine import ScenarioError
from fadeline.engine.filtering.schedule import Schedule

BLOCK = np.zeros(30720, np.complex64)


@pytest.fixture
def steps(monkeypatch):
    taken, advance = [], Schedule._advance
    monkeypatch.setattr(Schedule, "_advance", lambda schedule: taken.append(advance(schedule)))
    return taken


def steps_in_each_block(channel, steps, blocks, between=lambda: None):
    channel.process(BLOCK)
    counts = []
    for _ in range(blocks):
        between()
        before = len(steps)
        channel.process(BLOCK)
        counts.append(len(steps) - before)
    return counts


@pytest.mark.parametrize("seed", [1, 2])
def test_no_block_waits_for_more_than_a_step_through_births_and_halvings(steps, seed):
    channel = channel_of("uma", f"seed={seed}")
    assert set(channel.rays_at(0).cluster_id) != set(channel.rays_at(3).cluster_id)
    assert max(steps_in_each_block(channel, steps, 3000)) == 1


def test_blocks_keep_up_with_stretches_that_last_only_a_few_of_them(steps):
    channel = channel_of("uma", "nodes.ue.velocity_mps=[-300, 0, 0]", "links[0].delay=excess")
    assert max(steps_in_each_block(channel, steps, 300)[20:]) <= 4


def test_idle_time_leaves_no_planning_to_the_blocks(steps):
    channel = channel_of("uma")

    def idle():
        while channel._filter.step_ahead(channel.sample_index):
            pass

    assert not any(steps_in_each_block(channel, steps, 1000, idle))


def test_planning_ahead_does_not_change_the_output():
    x = noise(1, 1_200_000)
    whole, parts = (channel_of("uma", "sample_rate_hz=1e6") for _ in range(2))
    assert error_db(np.hstack([parts.process(part) for part in np.split(x, 600, axis=1)]), whole.process(x)) <= -100


def test_a_seek_back_over_planned_stretches_gives_the_same_samples():
    channel, x = channel_of("uma", "sample_rate_hz=1e6"), noise(1, 400_000)
    first = channel.process(x)
    channel.prepare()
    channel.seek(0)
    np.testing.assert_array_equal(channel.process(x), first)


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda one: pickle.loads(pickle.dumps(one))])
def test_a_copy_of_a_running_channel_goes_on_like_it(duplicate):
    channel, x = channel_of("uma", "sample_rate_hz=1e6"), noise(1, 600_000)
    for part in np.split(x[:, :240_000], 240, axis=1):  # far enough to be planning ahead
        channel.process(part)
    np.testing.assert_array_equal(duplicate(channel).process(x), channel.process(x))


def test_a_fault_ahead_is_raised_only_by_the_block_that_meets_it():
    # The delay passes the limit of 2^26 samples after 2 s, at 1e5 m/s. The next stretch begins at 2.18 s.
    limit_m = 2**26 / 30.72e6 * 299_792_458
    channel = channel_of(
        "free_space", f"nodes.ue.position_m=[{limit_m - 2e5}, 0, 0]", "nodes.ue.velocity_mps=[1e5,0,0]"
    )
    channel.seek(8 * 2**23 - 20 * len(BLOCK))
    for _ in range(20):
        channel.prepare()
        channel.process(BLOCK)
    with pytest.raises(ScenarioError, match='delay = "excess"'):
        channel.process(BLOCK)
