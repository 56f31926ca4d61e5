#!/bin/bash
#SBATCH --job-name=blest-shard
#SBATCH --cpus-per-task=1
#SBATCH --mem=2G
#SBATCH --time=01:00:00
set -euo pipefail

# Put your simulation in place of `blest simulate`, with a seed of its own for each task.
# A requeued task replaces its shard whole, so nothing is counted twice.
blest simulate ising --size 6 --beta 0.44 --draws 1e5 --seed "$SLURM_ARRAY_TASK_ID" |
  blest merge -o "shards/$SLURM_ARRAY_TASK_ID.parquet"
