#!/bin/bash
# Usage: submit.sh SHARDS FOLDER
# A job array that draws and merges one shard each, then one estimate of them all.
set -euo pipefail
here=$(dirname "$0")

# A new folder, or the shards of an earlier run would be counted too.
mkdir "$2" "$2/shards"
array=$(sbatch --parsable --array="1-$1" --chdir="$2" "$here/shard.sbatch")
sbatch --dependency="afterok:${array%%;*}" --kill-on-invalid-dep=yes --chdir="$2" \
  "$here/estimate.sbatch"
