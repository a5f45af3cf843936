#!/usr/bin/env bash
# Trains small systems of the other papers: stages 0 to 2 of run.sh, or to 3 for yingmusic, then their own phases.
#
#   ./systems.sh spsinger|tcsinger|tcsinger2|yingmusic... [--voices DIR] [--set KEY=VALUE] [--ngpu N] [--nj N]
#                [--workdir DIR]
set -euo pipefail
recipe=$(cd "$(dirname "$0")" && pwd)
. "$recipe/../m4singer_opencpop/path.sh"
. "$recipe/../run_stages.sh"

systems=() last=2
while [ $# -gt 0 ]; do
    case $1 in
        -h | --help) exec sed -n '2,/^[^#]/s/^# \{0,1\}//p' "$0" ;;
        -*) break ;;
        yingmusic) last=3 ;;
        spsinger | tcsinger | tcsinger2) ;;
        *) fail "there is no system \"$1\". See systems.sh --help." ;;
    esac
    systems+=("$1")
    shift
done
[ ${#systems[@]} -gt 0 ] || fail "name a system to train. See systems.sh --help."
"$recipe/run.sh" --stage 0 --stop-stage "$last" "$@"
for system in "${systems[@]}"; do
    svstk train "$system" --workdir "$recipe" "$@"
done
