#!/bin/bash
# Runs a build under SLURM. It sets the resources, and leaves the rest to slurm.sbatch, which must lie beside it.
#
#   sbatch jobs/build.sbatch case.toml -o out
#   sbatch --ntasks 32 --mem-per-cpu 4G --time 12:00:00 jobs/build.sbatch case.toml -o out
#
# Each rank solves a stretch of time, and so holds the whole part. `parsplit check` shows the memory.
#SBATCH --ntasks=16
#SBATCH --cpus-per-task=1
#SBATCH --mem-per-cpu=2G
#SBATCH --time=4:00:00
#SBATCH --signal=B:USR1@300
#SBATCH --job-name=parsplit-build
#SBATCH --requeue
#SBATCH --open-mode=append
set -u

if [[ $# -lt 1 || -z ${SLURM_JOB_ID:-} ]]; then
    echo "usage: [PARSPLIT_LAUNCHER=srun|mpirun] sbatch build.sbatch CASE -o DIR [OPTION]..." >&2
    exit 2
fi

# SLURM runs a copy of this script, but knows where the original is. Some versions list the arguments after it.
submitted=$(scontrol show job "$SLURM_JOB_ID" | sed -n 's/^ *Command=//p')
folder=$(dirname -- "${submitted%%.sbatch*}")
if [[ ! -r $folder/slurm.sbatch ]]; then
    echo "build.sbatch: cannot find slurm.sbatch in $folder; keep the two together, where the nodes see them" >&2
    exit 2
fi

# slurm.sbatch finds the checkout only if it was submitted itself.
[[ -n ${PARSPLIT:-} ]] || type -P parsplit >/dev/null || export PARSPLIT=$folder/../.venv/bin/parsplit

# In this very process, which gets the signals.
exec "$BASH" "$folder/slurm.sbatch" run "$@"
