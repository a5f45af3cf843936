#!/usr/bin/env bash
# Trains the small YingMusic-Singer: stages 0 to 3 of run.sh, then its own curriculum. It takes run.sh's options.
#
#   ./yingmusic.sh [--voices DIR] [--set KEY=VALUE] [--ngpu N] [--nj N] [--workdir DIR]
set -euo pipefail
recipe=$(cd "$(dirname "$0")" && pwd)
. "$recipe/../m4singer_opencpop/path.sh"

case ${1:-} in
    -h | --help) exec sed -n '2,/^[^#]/s/^# \{0,1\}//p' "$0" ;;
esac
"$recipe/run.sh" --stage 0 --stop-stage 3 "$@"
svstk train yingmusic --workdir "$recipe" "$@"
