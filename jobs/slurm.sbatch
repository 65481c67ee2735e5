#!/bin/bash
# Runs parsplit under SLURM. Before the time limit it checkpoints and requeues itself, until it is done.
#
#   sbatch --ntasks 64 --time 4:00:00 jobs/slurm.sbatch run case.toml -o out
#
# In a job array, each element of a study takes one shard; see submit-study.sh.
# PARSPLIT names the command, if it is not on the PATH. PARSPLIT_LAUNCHER is srun (default) or mpirun.
#
# The warning must leave time for one step and one checkpoint, and --time must exceed it by some minutes.
#SBATCH --signal=B:USR1@300
#SBATCH --job-name=parsplit
#SBATCH --requeue
#SBATCH --open-mode=append
set -u

usage() {
    echo "usage: [PARSPLIT_LAUNCHER=srun|mpirun] sbatch slurm.sbatch run|study CASE -o DIR [OPTION]..." >&2
    exit 2
}

[[ $# -ge 2 && -n ${SLURM_JOB_ID:-} ]] || usage
case ${PARSPLIT_LAUNCHER:-srun} in
srun) launch=(srun --mpi="${SLURM_MPI_TYPE:-pmix}" --kill-on-bad-exit=1) ;;
mpirun) launch=(mpirun -n "${SLURM_NTASKS:-1}") ;;
*) usage ;;
esac

job=$SLURM_JOB_ID
flags=(--resume)
if [[ -n ${SLURM_ARRAY_TASK_ID:-} ]]; then
    job=${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID # one element's plain id stands for the whole array
    [[ $1 == study ]] && flags+=(--shard "$SLURM_ARRAY_TASK_ID/${PARSPLIT_SHARDS:-$SLURM_ARRAY_TASK_COUNT}")
fi

"${launch[@]}" "${PARSPLIT:-parsplit}" "$1" "${flags[@]}" "${@:2}" </dev/null &
launcher=$!

warned=0 cancelled=0
trap 'woken=1 warned=1; kill -USR1 "$launcher"' USR1
trap 'woken=1 cancelled=1; kill -USR1 "$launcher"' TERM

woken=1
while ((woken)); do # a trap cuts the wait short
    woken=0
    wait "$launcher"
    status=$?
done

# A rank that is starting or exiting when the warning comes dies of it, instead of stopping with 75.
if ((!cancelled && (status == 75 || (warned && status > 128)))); then
    echo "requeueing job $job"
    scontrol requeue "$job"
fi
exit "$status"
