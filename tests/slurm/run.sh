#!/usr/bin/env bash
# Runs check_cluster.py where its throw-away Slurm can touch nothing else. Usage: run.sh VENV_BIN [PYTEST_ARGS]
set -euo pipefail
bin=$1
shift
here=$(cd "$(dirname "$0")" && pwd)

if [ "${1:-}" != inside ]; then
  [ "$(id -u)" = 0 ] || { echo "make test-slurm needs root, to install Slurm and to make namespaces" >&2; exit 2; }
  for program in slurmctld slurmdbd munged mariadbd mariadb-install-db ip; do
    if ! command -v "$program" >/dev/null; then
      apt-get update -qq
      DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
        slurm-wlm slurmdbd munge mariadb-server-core mariadb-client-core iproute2 >/dev/null
      break
    fi
  done
  # Every daemon ends with the process namespace.
  exec unshare --net --mount --pid --fork --kill-child --mount-proc bash "$0" "$bin" inside "$@"
fi
shift

# Slurm's name look-ups fail unless there is an address besides 127.0.0.1.
ip link set lo up
ip address add 127.0.0.2/8 dev lo
# The job-step plugin drops SLURM_CONF, so the config must be in its usual place.
mkdir -p /etc/slurm
mount -t tmpfs tmpfs /etc/slurm

HALFWIDTH_PRIVATE_SLURM=1 PYTHONPATH="$here${PYTHONPATH:+:$PYTHONPATH}" "$bin/pytest" -q "$here/check_cluster.py" "$@"
