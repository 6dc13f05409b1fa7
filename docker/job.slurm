#!/usr/bin/env bash
# Solve a case over as many time slots as it takes. Submit it from the project's folder:
#     sbatch docker/job.slurm CASE OUTPUT [more options of cosserat run]
# To use an image on one node: LAUNCHER="apptainer run cosserat.sif" sbatch ...
#SBATCH --job-name=cosserat
#SBATCH --nodes=1
#SBATCH --ntasks=8
#SBATCH --time=04:00:00
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail

case_file=${1:?Usage: sbatch docker/job.slurm CASE OUTPUT}
output=${2:?Usage: sbatch docker/job.slurm CASE OUTPUT}
shift 2
read -r -a launcher <<<"${LAUNCHER:-./run}"
max_restarts=${MAX_RESTARTS:-20}
interrupted=4 # The exit status of a run that stopped at a checkpoint.

# Keep a tenth of the slot for starting up and for stopping.
end=$(date +%s --date "$(squeue --noheader --jobs "$SLURM_JOB_ID" --format %e)")
seconds=$(((end - $(date +%s)) * 9 / 10))

status=0
"${launcher[@]}" mpirun -n "$SLURM_NTASKS" \
    cosserat run "$case_file" --output "$output" --resume --wall-time "$seconds" "$@" || status=$?

if ((status == interrupted)); then
    if ((${SLURM_RESTART_COUNT:-0} < max_restarts)); then
        exec scontrol requeue "$SLURM_JOB_ID"
    fi
    echo "Not finished after $max_restarts restarts. Submit the job again to go on." >&2
fi
exit "$status"
