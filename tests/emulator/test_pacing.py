import pytest

from fadeline.emulator.stream.pacing import Pacer


def test_blocks_are_due_when_their_last_sample_is():
    pacer = Pacer(1000)
    assert pacer.wait_s(0, 10, now_s=50.0) == pytest.approx(0.010)
    assert pacer.wait_s(10, 30, now_s=50.012) == pytest.approx(0.028)


def test_a_short_delay_is_made_up_for():
    pacer = Pacer(1000)
    pacer.wait_s(0, 10, now_s=0.0)
    assert pacer.wait_s(10, 10, now_s=0.05) == 0
    assert pacer.wait_s(20, 80, now_s=0.05) == pytest.approx(0.05)
    assert pacer.slipped_s == 0


def test_a_long_pause_sets_the_clock_back_instead_of_causing_a_burst():
    pacer = Pacer(1000)
    pacer.wait_s(0, 10, now_s=0.0)
    assert pacer.wait_s(10, 10, now_s=5.02) == 0
    assert pacer.wait_s(20, 10, now_s=5.02) == pytest.approx(0.010)
    assert pacer.slipped_s == pytest.approx(5.0)
