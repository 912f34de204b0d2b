#!/bin/bash
# Runs an experiment as a Slurm job array, and merges it when every shard is done:
#   bash slurm_array.sh FILE FOLDER [SHARDS]
# If a shard is killed or times out, the same command resumes it.
set -euo pipefail
export CARMATS_FILE=$1 CARMATS_FOLDER=$2 CARMATS_SHARDS=${3:-16}

array=$(sbatch --parsable --array="0-$((CARMATS_SHARDS - 1))" --cpus-per-task=8 --time=1:00:00 --wrap \
  'carmats run "$CARMATS_FILE" --output "$CARMATS_FOLDER" --shard "$SLURM_ARRAY_TASK_ID/$CARMATS_SHARDS"')
# The merge draws paths too, if there is a target standard error.
sbatch --dependency="afterok:${array%%;*}" --cpus-per-task=8 --time=1:00:00 \
  --wrap 'carmats merge "$CARMATS_FOLDER"'
