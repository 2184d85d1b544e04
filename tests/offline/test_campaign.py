import json
import subprocess
import sys
from contextlib import ExitStack

import h5py
import numpy as np
import pytest
from channels import TWO_BY_TWO, noise
from distributed import Client
from emulators import PATIENCE_S, assert_refused, assert_same_signal, eventually, fadeline
from hypothesis import given
from hypothesis import strategies as st

from fadeline.benchmarks.scale import dask_cluster
from fadeline.engine import Channel, load_scenario
from fadeline.engine.statistics import analyse
from fadeline.offline.campaign.folder import claim, perform
from fadeline.offline.campaign.shards import ShardedApply
from fadeline.offline.campaign.sweeps import parse_seeds, parse_sweep
from fadeline.offline.errors import UsageError


def test_shards_from_a_real_scheduler_equal_one_run_although_a_worker_is_killed(tmp_path):
    x = noise(2, 1_500_000)
    np.save(tmp_path / "in.npy", x)
    shards = tmp_path / "out.npy.shards"
    with ExitStack() as stack:
        address, workers = stack.enter_context(dask_cluster(2, tmp_path))
        command = [sys.executable, "-P", "-m", "fadeline.emulator", "campaign", "apply", "uma", "in.npy", "out.npy"]
        command += ["--scheduler", address, "--shard-samples", "25001", *(f"--set={one}" for one in TWO_BY_TWO)]
        watcher = stack.enter_context(Client(address, timeout=PATIENCE_S))
        run = stack.enter_context(subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, text=True))
        stack.callback(run.kill)
        eventually(lambda: any(shards.glob("0*")))
        workers[0].kill()
        assert not (tmp_path / "out.npy").exists()
        assert "60/60" in run.communicate(timeout=5 * PATIENCE_S)[0]
        assert (run.returncode, len(watcher.nthreads())) == (0, 1)
    assert_same_signal(np.load(tmp_path / "out.npy"), Channel(load_scenario("uma", overrides=TWO_BY_TWO)).process(x))
    assert not shards.exists()


def test_a_shard_holds_input_that_was_sent_many_shards_before(tmp_path):
    scenario, x = load_scenario("free_space", overrides=["nodes.ue.position_m=[300e3, 0, 0]"]), noise(1, 60_000)
    x.tofile(tmp_path / "in.cf32")
    sharded = ShardedApply(scenario, 0, tmp_path / "in.cf32", tmp_path / "out.cf32", 7000)
    for task in reversed(sharded.tasks):
        perform(task)
    sharded.join()
    assert_same_signal(np.fromfile(tmp_path / "out.cf32", np.complex64), Channel(scenario).process(x[0]))


def test_shards_of_a_noisy_radio_with_a_timeline_equal_apply(tmp_path):
    radio = ["noise={dbfs=-20}", "clock={offset_ppm=20}", "frequency_offset_hz=300"]
    change = 'timeline=[{at_s=1e-3, set={"links[0].doppler_hz"=300}}]'
    settings = [change, *(f"nodes.ue.{one}" for one in radio)]
    noise(1, 100_000).tofile(tmp_path / "in.cf32")
    result = fadeline("apply", "eva", "in.cf32", "whole.npy", *(f"--set={one}" for one in settings), cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    scenario = load_scenario("eva", overrides=settings)
    sharded = ShardedApply(scenario, 0, tmp_path / "in.cf32", tmp_path / "cut.npy", 17_001)
    for task in sharded.tasks:
        perform(task)
    sharded.join()
    assert_same_signal(np.load(tmp_path / "cut.npy"), np.load(tmp_path / "whole.npy"))


@pytest.mark.slow
def test_a_local_sweep_resumes_where_it_stopped_and_refuses_to_become_another(tmp_path):
    sweep = ["--seeds", "4-5", "--sweep", "links[0].condition=los,nlos", "--snapshots", 3, "--workers", 1]
    command = ["campaign", "export", "uma", tmp_path / "set", *sweep]
    assert fadeline(*command).returncode == 0
    kept = (tmp_path / "set/00000.h5").stat().st_mtime_ns
    (tmp_path / "set/00003.h5").rename(tmp_path / "set/.fadeline-0.partial")
    assert "3 of 4 already done" in fadeline(*command).stdout
    assert (tmp_path / "set/00000.h5").stat().st_mtime_ns == kept
    points = json.loads((tmp_path / "set/campaign.json").read_text())["points"]
    assert sorted(path.name for path in (tmp_path / "set").iterdir()) == [*(p["file"] for p in points), "campaign.json"]
    for point, (condition, seed) in zip(points, [("los", 4), ("los", 5), ("nlos", 4), ("nlos", 5)], strict=True):
        rays = Channel(load_scenario("uma", seed, overrides=[f"links[0].condition={condition}"])).rays_at(0.0)
        with h5py.File(tmp_path / "set" / point["file"]) as file:
            assert np.array_equal(file["gain"][0, ..., : file["ray_count"][0]], rays.gain.astype(np.complex64))
    assert_refused(fadeline(*command, "--interval-s", 1), "differs in: options")


@pytest.mark.slow
def test_swept_statistics_equal_those_of_one_process(tmp_path):
    assert fadeline("campaign", "stats", "uma", tmp_path, "--seeds", "3,9", "--drops", 2).returncode == 0
    assert json.loads((tmp_path / "00001.json").read_text()) == analyse(load_scenario("uma", 9), drops=2)


def test_a_folder_takes_only_the_campaign_that_it_was_started_for(tmp_path):
    claim(tmp_path, {"options": {"drops": 1}})
    claim(tmp_path, {"options": {"drops": 1}})
    with pytest.raises(UsageError, match="differs in: options"):
        claim(tmp_path, {"options": {"drops": 2}})


def test_a_folder_with_other_files_is_left_alone(tmp_path):
    (tmp_path / "00000.h5").write_text("mine")
    with pytest.raises(UsageError, match="holds other files"):
        claim(tmp_path, {})


def test_an_option_of_another_job_is_refused(tmp_path):
    assert_refused(fadeline("campaign", "stats", "uma", tmp_path, "--snapshots", 5), "--snapshots", "--drops")


def test_commas_within_a_value_do_not_split_it():
    assert parse_sweep('a.b=[1, 2],{c=3, d=4}, "e,]"') == ["a.b=[1, 2]", "a.b={c=3, d=4}", 'a.b="e,]"']
    assert parse_seeds("3-5, 1,4") == [3, 4, 5, 1]


@given(st.text('0123456789-,=[]"a '))
def test_any_text_is_either_understood_or_refused_with_its_option(text):
    for parse, option in ((parse_seeds, "--seeds"), (parse_sweep, "--sweep")):
        try:
            understood = len(parse(text)) > 0
        except UsageError as error:
            understood = str(error).startswith(option)
        assert understood
