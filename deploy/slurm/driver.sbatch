#!/bin/bash
# Run the driver itself as a job, which is requeued and resumes until the work is done:
#   sbatch deploy/slurm/driver.sbatch calibrate sections.zarr --out run --cluster cluster.toml
# dcrack must be on the PATH when you submit.
#
#SBATCH --job-name=dcrack-driver
#SBATCH --cpus-per-task=1
#SBATCH --mem=4G
#SBATCH --time=12:00:00
#SBATCH --signal=B:USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append

most_restarts=20
cluster_lost=75
time_is_up=

dcrack "$@" &
driver=$!
trap 'time_is_up=yes; kill -TERM "$driver"' USR1
trap 'kill -TERM "$driver"' TERM

# A signal ends `wait` early, while the driver is still cancelling its worker jobs.
while kill -0 "$driver" 2>/dev/null; do wait "$driver"; done
wait "$driver"
status=$?

if [ "$status" -ne 0 ] && { [ -n "$time_is_up" ] || [ "$status" -eq "$cluster_lost" ]; }; then
  if [ "${SLURM_RESTART_COUNT:-0}" -lt "$most_restarts" ]; then
    scontrol requeue "$SLURM_JOB_ID"
  else
    echo "Not requeued again after $most_restarts restarts. Submit it again to go on." >&2
  fi
fi
exit "$status"
