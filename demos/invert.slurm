#!/bin/bash
# sbatch demos/invert.slurm STUDY RESULT_DIR, from the top of a checkout on which `make install` has run.
# The ranks must be a multiple of the study's [solver] group_size. docs/how-to/cluster.md says how to choose them.
#SBATCH --job-name=thtlaplace
#SBATCH --nodes=2
#SBATCH --ntasks=64
#SBATCH --ntasks-per-node=32
#SBATCH --mem-per-cpu=4G
#SBATCH --time=04:00:00
#SBATCH --requeue
set -euo pipefail

# --resume starts afresh if there is nothing to go on with, so the same line serves a requeued job.
.venv/bin/mpiexec -n "$SLURM_NTASKS" .venv/bin/thtlaplace invert "$1" -o "$2" --resume
