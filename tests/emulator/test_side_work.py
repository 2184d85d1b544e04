import sys

import pytest

from fadeline.emulator import side_work


class Clock:
    """Stands in for the time module."""

    def __init__(self):
        self.now_s, self.pauses_s = 0.0, []

    def monotonic(self):
        return self.now_s

    def sleep(self, seconds):
        self.pauses_s.append(self.now_s)

    def tick(self):
        self.now_s += 1 / 8192

    def work(self, seconds):
        self.pauses_s = []
        for _ in range(round(seconds * 8192)):
            self.tick()
        return self.pauses_s


@pytest.fixture
def clock(monkeypatch):
    if sys.gettrace():
        pytest.skip("a debugger or a coverage tool is tracing")
    monkeypatch.setattr(side_work, "time", clock := Clock())
    return clock


def test_a_job_pauses_every_turn_unless_it_follows_another_at_once(clock):
    side = side_work.SideWork()
    assert side.run(clock.work, 10 / 8192) == [3 / 8192, 6 / 8192, 9 / 8192]
    assert side.run(clock.work, 0.01) == []
    clock.now_s += 0.1
    assert side.run(clock.work, 0.01)


def test_a_long_job_ends_at_full_speed(clock):
    assert side_work.SideWork().run(clock.work, 1.0)[-1] == pytest.approx(0.25, abs=1e-3)


def test_a_failed_job_leaves_its_thread_as_it_was(clock):
    with pytest.raises(ValueError, match="invalid literal"):
        side_work.SideWork().run(int, "x")
    assert sys.gettrace() is None
