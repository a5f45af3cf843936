#!/usr/bin/env bash
# Trains small models of the systems that are named: stages 0 to 5 of run.sh for each.
#
#   ./systems.sh SYSTEM... [--voices DIR] [--set KEY=VALUE] [--ngpu N] [--nj N] [--workdir DIR]
#
# `svstk train --help` lists the systems.
set -euo pipefail
recipe=$(cd "$(dirname "$0")" && pwd)
. "$recipe/../m4singer_opencpop/path.sh"
. "$recipe/../run_stages.sh"

systems=()
while [ $# -gt 0 ]; do
    case $1 in
        -h | --help) exec sed -n '2,/^[^#]/s/^# \{0,1\}//p' "$0" ;;
        -*) break ;;
    esac
    systems+=("$1")
    shift
done
[ ${#systems[@]} -gt 0 ] || fail "name a system to train. See systems.sh --help."
for system in "${systems[@]}"; do # every name and config is checked before any training
    "$recipe/run.sh" --stage 0 --stop-stage 0 --system "$system" "$@"
done
for system in "${systems[@]}"; do
    "$recipe/run.sh" --stage 1 --stop-stage 5 --system "$system" "$@"
done
