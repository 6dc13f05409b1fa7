#!/usr/bin/env bash
# Run a command in the image's environment, with the kernels that were compiled into it.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)

unset COSSERAT_ENVS # Apptainer passes on the host's variables.

# In a Slurm job, mpirun would start its ranks with srun, which the image lacks.
export HYDRA_LAUNCHER=fork
unset HYDRA_BOOTSTRAP HYDRA_{LAUNCHER,BOOTSTRAP}_{EXEC,EXTRA_ARGS}

export COSSERAT_CACHE=${COSSERAT_CACHE:-$root/.kernels}

# An image seldom runs on the CPU that built it. Code for x86-64-v3 serves all that have AVX2.
has() { grep -qw -m 1 "$1" /proc/cpuinfo; }
if [[ -z ${NUMBA_CPU_NAME:-} ]] && has avx2 && has fma && has bmi2 && has movbe; then
    export NUMBA_CPU_NAME=x86-64-v3 NUMBA_CPU_FEATURES=''
fi

exec "$root/run" "$@"
