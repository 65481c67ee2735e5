"""Runs that share time, as jobs."""

import json
import shutil

import numpy as np
import pytest
from build_cases import table, whole
from stretches.cases import block, contents, imbalance, job, summary
from support import ROOT, python

import parsplit

OUTPUT = {"maximum": True, "solidification": True, "probes": [[1e-3, 1e-3, 0]], "every_layer": 1}
KILL = """
import os
from parsplit.simulation.recorder import Recorder
go_on = Recorder.after_step
Recorder.after_step = lambda self, draw: (go_on(self, draw), self._simulation.step == {} and os.kill(os.getpid(), 9))
"""


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("undisturbed")
    job(case := block(folder, output=OUTPUT), folder / "out", 2)
    assert summary(folder / "out")["time_sharing"]["stretches"] == 1
    return case, folder / "out"


def differing(ours, theirs):
    ours, theirs = contents(ours), contents(theirs)
    return [name for name in ours.keys() | theirs.keys() if ours.get(name) != theirs.get(name)]


@pytest.mark.slow
def test_jobs_of_the_least_length_give_the_undisturbed_bits(undisturbed, tmp_path):
    """They stop in rank 0's stretch, at the seam, and after each handover of the other rank."""
    case, expected = undisturbed
    (tmp_path / "case.json").write_text(json.dumps(case))
    script = f"""
import json, parsplit
while True:
    try:
        parsplit.run(json.load(open("{tmp_path}/case.json")), "{tmp_path}/out", resume=True, walltime=0)
        break
    except parsplit.Stopped:
        print("stopped")
"""
    assert python("-c", script, ranks=2, timeout=200).stdout.count("stopped") > 2 * 12
    assert differing(tmp_path / "out", expected) == []
    assert summary(tmp_path / "out")["time_sharing"] == summary(expected)["time_sharing"]


@pytest.mark.slow
@pytest.mark.parametrize("ranks", [None, 2, 3])
def test_a_run_that_is_killed_within_another_ranks_stretch_resumes_on_any_number(undisturbed, tmp_path, ranks):
    case, expected = undisturbed
    folder, often = tmp_path / "out", {"output.checkpoint_every": 1}
    job(case, folder, 2, KILL.format(18), status=137, overrides=often)
    assert 14 < parsplit.load(folder).step <= 18
    job(case, folder, ranks, resume=True)
    assert imbalance(folder) < 1e-13 and (ranks != 2 or differing(folder, expected) == [])
    rows, true = table(folder / "layers.csv"), table(expected / "layers.csv")
    assert rows["melted_volume"] == pytest.approx(true["melted_volume"], rel=0.03, abs=0)
    assert rows["top_mean"] == pytest.approx(true["top_mean"], abs=0.5)


def test_a_signal_to_another_rank_stops_the_run_with_a_checkpoint(tmp_path):
    script = """
import os, signal
from parsplit.stretches.states import State
go_on = State.begin_forecast
State.begin_forecast = lambda *given: (os.kill(os.getpid(), signal.SIGUSR1), go_on(*given))
"""
    job(block(tmp_path), tmp_path / "out", 2, script, status=75)
    assert 0 < parsplit.load(tmp_path / "out").t < 1.7


@pytest.mark.slow
def test_a_rank_without_memory_leaves_its_stretch_to_rank_0(tmp_path):
    script = """
from parsplit.stretches.build_states import BuildState
BuildState.handover = lambda self: bytearray(1 << 60)
"""
    parsplit.run(case := block(tmp_path), tmp_path / "one")
    job(case, tmp_path / "two", 2, script)
    assert summary(tmp_path / "two")["time_sharing"]["repeated"] >= 1
    assert differing(tmp_path / "two", tmp_path / "one") == []


def test_the_key_and_a_callback_give_the_bits_of_one_rank_and_memory_gets_every_rank_the_result(tmp_path):
    (tmp_path / "case.json").write_text(json.dumps(case := block(tmp_path, 4)))
    script = f"""
import json, numpy as np, parsplit
from mpi4py import MPI
case = json.load(open("{tmp_path}/case.json"))
options = {{"overrides": {{"solver.share_time": False}}}}, {{"callback": id}}, {{}}
results = [parsplit.run(case, **own) for own in options]
assert ["time_sharing" in own.summary for own in results] == [False, False, True]
assert results[2].summary["solves_per_rank"][1] > 0
np.save(f"{tmp_path}/{{MPI.COMM_WORLD.rank}}.npy", [own.u for own in results])
"""
    errors = python("-c", script, ranks=2).stderr
    assert errors.count("rank 0 does all the work") == 1 and "callback" in errors
    alone, (off, called, shared) = parsplit.run(case), np.load(tmp_path / "1.npy")
    assert np.array_equal(off, alone.u, equal_nan=True) and np.array_equal(called, alone.u, equal_nan=True)
    assert 0 < np.abs(shared - alone.u)[whole(alone, "solid") > 0.99].max() < 1


def test_a_front_that_feeds_itself_stays_on_rank_0_which_says_why(tmp_path):
    arguments = ROOT / "examples/fisher.toml", "-o", tmp_path, "--set", "sampling.strategy=nested"
    errors = python("-m", "parsplit", "run", *arguments, ranks=2).stderr
    assert errors.count("rank 0 does all the work") == 1 and "feeds itself" in errors


def test_a_stored_round_of_format_5_opens_and_resumes(tmp_path):
    """Of a focused build. It is too short for a round to pay, so the planner was made to have one."""
    folder = shutil.copytree(ROOT / "tests/fixtures/format-5", tmp_path / "fixture")
    stored = parsplit.load(folder / "unfinished")
    assert stored.step > 1 and stored.at([[1e-4, 0, 2e-5]], "solid") == pytest.approx([1], abs=0.01)
    python("-m", "parsplit", "run", folder / "build.toml", "-o", folder / "unfinished", "--resume", ranks=2)
    resumed, again = parsplit.load(folder / "unfinished"), parsplit.run(folder / "build.toml")
    assert resumed.summary["time_sharing"]["stretches"] == 1 and imbalance(folder / "unfinished") < 1e-13
    assert resumed.u == pytest.approx(again.u, abs=5, nan_ok=True)
    assert resumed.summary["part_volume"] == pytest.approx(again.summary["part_volume"], rel=0.01, abs=0)
