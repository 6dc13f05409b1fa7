#!/usr/bin/env bash
# Solve a case over as many time slots as it takes. Submit it from the project's folder:
#     sbatch docker/job.slurm CASE OUTPUT [more options of cosserat run]
# In a job array, %a in any argument stands for the task's index.
# To use an image on one node: LAUNCHER="apptainer run cosserat.sif" sbatch ...
#SBATCH --job-name=cosserat
#SBATCH --nodes=1
#SBATCH --ntasks=8
#SBATCH --time=04:00:00
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail

job=$SLURM_JOB_ID
if [[ -n ${SLURM_ARRAY_TASK_ID:-} ]]; then
    job=${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID # One task's own id is also the whole array's.
    set -- "${@//%a/$SLURM_ARRAY_TASK_ID}"
fi
case_file=${1:?Usage: sbatch docker/job.slurm CASE OUTPUT}
output=${2:?Usage: sbatch docker/job.slurm CASE OUTPUT}
shift 2
read -r -a launcher <<<"${LAUNCHER:-./run}"
max_restarts=${MAX_RESTARTS:-20}
interrupted=4 # The exit status of a run that stopped at a checkpoint.

# Both signals stop the run at a checkpoint. After SIGTERM, which cancels, it stays stopped.
signal=''
trap 'signal=${signal:-USR1}' USR1
trap 'signal=TERM' TERM

# Keep a tenth of the slot for starting up and for stopping. A job without a limit may have no end.
wall_time=()
end=$(SLURM_TIME_FORMAT=standard squeue --noheader --jobs "$job" --format %e)
if [[ $end == [0-9]* ]]; then
    seconds=$((($(date +%s --date "$end") - $(date +%s)) * 9 / 10))
    wall_time=(--wall-time "$((seconds > 0 ? seconds : 1))")
fi

# Bash runs no trap while a command is in the foreground.
"${launcher[@]}" mpirun -n "$SLURM_NTASKS" \
    cosserat run "$case_file" --output "$output" --resume "${wall_time[@]}" "$@" &
solver=$!
while kill -0 "$solver" 2>/dev/null; do
    if [[ -n $signal ]]; then kill -s "$signal" "$solver" 2>/dev/null || true; fi
    case $signal in
    TERM) break ;;
    USR1) sleep 1 || true ;; # Repeat it: a run that is still starting takes no notice.
    *) wait "$solver" || true ;;
    esac
done
trap '' USR1 TERM
status=0
wait "$solver" || status=$?

if ((status == interrupted)) && [[ $signal != TERM ]]; then
    if ((${SLURM_RESTART_COUNT:-0} < max_restarts)); then
        exec scontrol requeue "$job"
    fi
    echo "Not finished after $max_restarts restarts. Submit the job again to go on." >&2
fi
exit "$status"
