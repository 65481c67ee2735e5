"""The job scripts, as far as they run without SLURM. scripts/check-slurm covers the rest."""

import os
import re
import shutil
import signal
import subprocess
import sys
from functools import partial
from pathlib import Path

import pytest
from simulation.test_stopping import CASE, ENDLESS, assert_resumes, assert_stopped, lasting, wait_for
from support import ENVIRONMENT, ROOT, finish, sets

import parsplit

COMMAND = Path(sys.executable).with_name("parsplit")
AWKWARD = 'it\'s "a" $HOME `id`; *'


def start_script(name, *arguments, **variables):
    """In a process group of its own, as from a terminal."""
    environment = ENVIRONMENT | {"PARSPLIT": str(COMMAND)} | variables
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    command = [ROOT / "jobs" / name, *map(str, arguments)]
    # A shell cannot trap a signal that it inherits as ignored, as SIGINT is when the tests run in the background.
    heed_interrupts = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    return subprocess.Popen(command, env=environment, start_new_session=True, preexec_fn=heed_interrupts, **pipes)


def test_arguments_stay_text(tmp_path):
    case, folder = shutil.copy(CASE, tmp_path / f"{AWKWARD}.toml"), tmp_path / AWKWARD
    keys = lasting(2) | {"equation.alpha": "1 + 2 * t"}
    done = finish(start_script("mpirun.sh", 2, "run", case, "-o", folder, *sets(keys)))
    assert done.returncode == 0, done.stderr
    result = parsplit.load(folder)
    assert (result.summary["ranks"], result.case["equation"]["alpha"]) == (2, "1 + 2 * t")


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
def test_signals_that_mpirun_would_not_survive_leave_a_checkpoint(tmp_path, name):
    process = start_script("mpirun.sh", 2, "run", CASE, "-o", tmp_path, *ENDLESS)
    wait_for(tmp_path / "balance.csv", process)
    os.killpg(process.pid, getattr(signal, name))
    assert_stopped(finish(process, 60), "by a signal")
    assert_resumes(tmp_path)


@pytest.mark.parametrize("name", ["build.sbatch", "mpirun.sh", "slurm.sbatch", "submit-study.sh"])
def test_a_script_without_arguments_shows_its_usage(name):
    done = finish(start_script(name))
    assert done.returncode == 2 and done.stderr.startswith("usage:")


def program(path, body):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"#!/bin/bash\n{body}\n")
    path.chmod(0o755)
    return str(path)


@pytest.mark.parametrize("script", [["mpirun.sh", 2], ["slurm.sbatch"]], ids=lambda script: script[0])
def test_the_status_is_the_runs_own_although_a_rank_is_killed_as_it_leaves(tmp_path, script):
    late = program(tmp_path / "late", f'"{COMMAND}" "$@"\n((OMPI_COMM_WORLD_RANK)) && kill $$\nsleep 5')
    program(tmp_path / "scontrol", 'echo "scontrol $*"')
    batch = {"SLURM_JOB_ID": "7", "SLURM_NTASKS": "2", "PARSPLIT_LAUNCHER": "mpirun"}
    command = ["run", CASE, "-o", tmp_path / "out", *ENDLESS, "--walltime", "0:00:00"]
    done = finish(start_script(*script, *command, PARSPLIT=late, PATH=f"{tmp_path}:{ENVIRONMENT['PATH']}", **batch), 60)
    assert_stopped(done, "by the time limit")
    assert ("scontrol requeue 7" in done.stdout) == (script == ["slurm.sbatch"])


def test_ranks_with_another_path_find_the_command(tmp_path):
    program(tmp_path / "mpirun", f'PATH={ENVIRONMENT["PATH"]!r} exec mpirun "$@"')
    program(tmp_path / "only-here", "echo found")
    done = finish(
        start_script("mpirun.sh", 1, "run", PARSPLIT="only-here", PATH=f"{tmp_path}:{ENVIRONMENT['PATH']}"), 60
    )
    assert (done.returncode, done.stdout) == (0, "found\n")


def submitted(tmp_path, **variables):
    """What the batch script asks of srun, in a job that has none of the user's variables."""
    program(tmp_path / "bin/srun", 'echo "$@"')
    program(tmp_path / "bin/scontrol", f"echo '   Command={tmp_path}/jobs/slurm.sbatch'")
    program(tmp_path / ".venv/bin/parsplit", "")
    (tmp_path / "jobs").mkdir(exist_ok=True)
    bare = {"SLURM_JOB_ID": "7", "PARSPLIT": "", "PATH": f"{tmp_path}/bin:/usr/bin:/bin"}
    return finish(start_script("slurm.sbatch", "study", CASE, **bare | variables), 60)


def test_a_job_without_the_users_variables_finds_the_command(tmp_path):
    words = submitted(tmp_path).stdout.split()
    assert "--export=ALL" in words and Path(words[words.index("study") - 1]).samefile(tmp_path / ".venv/bin/parsplit")
    done = submitted(tmp_path, PARSPLIT="absent")
    assert done.returncode == 2 and "cannot find absent" in done.stderr


@pytest.mark.parametrize(
    "ids, step, shards, expected",
    [
        ([0, 1, 2], 1, "", ["0/3", "1/3", "2/3"]),
        ([1, 2, 3], 1, "", ["0/3", "1/3", "2/3"]),
        ([10, 12], 2, "", ["0/2", "1/2"]),
        ([1, 2], 1, "2", ["1/2", "0/2"]),
        ([3, 7], 1, "9", ["3/9", "7/9"]),
        ([3, 7], 1, "", []),
    ],
)
def test_an_array_covers_every_shard_or_is_refused(tmp_path, ids, step, shards, expected):
    array = {"COUNT": len(ids), "MIN": ids[0], "MAX": ids[-1], "STEP": step}
    found = []
    for element in ids:
        variables = {f"SLURM_ARRAY_TASK_{name}": str(value) for name, value in (array | {"ID": element}).items()}
        done = submitted(tmp_path, SLURM_ARRAY_JOB_ID="7", PARSPLIT_SHARDS=shards, **variables)
        assert done.returncode == (0 if expected else 2)
        found += re.findall(r"--shard (\S+)", done.stdout)
    assert found == expected


def submitted_build(tmp_path, srun, *arguments):
    """As SLURM runs it: a copy, far from its checkout, and without the user's variables."""
    checkout = tmp_path / AWKWARD
    shutil.copytree(ROOT / "jobs", checkout / "jobs")
    program(checkout / ".venv/bin/parsplit", "")
    program(tmp_path / "bin/srun", srun)
    program(tmp_path / "bin/scontrol", '[[ $1 == show ]] && echo "   Command=$ORIGINAL a/b.toml" || echo "scontrol $*"')
    bare = {"SLURM_JOB_ID": "7", "PARSPLIT": "", "PATH": f"{tmp_path}/bin:/usr/bin:/bin"}
    copy = shutil.copy(checkout / "jobs/build.sbatch", tmp_path / "slurm_script")
    return lambda: finish(start_script(copy, *arguments, ORIGINAL=str(checkout / "jobs/build.sbatch"), **bare), 60)


def test_a_build_is_handed_over_with_its_arguments(tmp_path):
    run = submitted_build(tmp_path, 'printf "%s\\n" "$@"', "case.toml", "-o", AWKWARD)
    command, *words = run().stdout.splitlines()[-6:]
    assert Path(command).samefile(tmp_path / AWKWARD / ".venv/bin/parsplit")
    assert words == ["run", "--resume", "case.toml", "-o", AWKWARD]
    (tmp_path / AWKWARD / "jobs/slurm.sbatch").unlink()
    assert (done := run()).returncode == 2 and "cannot find slurm.sbatch" in done.stderr


def test_a_build_that_is_warned_is_requeued(tmp_path):
    """The warning goes to the process that SLURM started, which leads its group here."""
    srun = "trap 'exit 75' USR1\nsleep 1\nkill -USR1 $(ps -o pgid= -p $$)\nfor _ in {1..200}; do sleep 0.1; done"
    done = submitted_build(tmp_path, srun, "case.toml", "-o", "out")()
    assert done.returncode == 75 and "scontrol requeue 7" in done.stdout
