#!/bin/bash
#SBATCH --job-name=blest-estimate
#SBATCH --cpus-per-task=2
#SBATCH --mem=4G
#SBATCH --time=01:00:00
set -euo pipefail

# Threads and memory follow the allocation. TMPDIR should be a disk of the node, not its memory.
blest estimate shards --scratch "${TMPDIR:-.}" --strict -o result.json
