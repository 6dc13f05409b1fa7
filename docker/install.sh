#!/usr/bin/env bash
# All the install steps of both images. It needs micromamba, and no root rights.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
enter=$root/docker/entrypoint.sh
umask 022 # The image may run as any user.
unset COSSERAT_CACHE

# Downloads go to a folder of their own, which stays out of the image.
CONDA_PKGS_DIRS=$(mktemp -d)
export CONDA_PKGS_DIRS
trap 'rm -rf "$CONDA_PKGS_DIRS"' EXIT

"$enter" python -m compileall -q "$root/cosserat_dolfinx"
"$enter" cosserat check "$root/docker/warm_up.toml"
"$enter" cosserat check "$root/docker/warm_up.toml" --set method.coupling=regge method.degree=3

# What is compiled later goes to the user's own cache, which can outlive the container.
chmod -R a-w "$root/.kernels"
