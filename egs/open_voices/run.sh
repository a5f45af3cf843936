#!/usr/bin/env bash
# Trains a bundled base from freely licensed recordings: `small` with --config takes, and otherwise `small-v2`.
#
#   ./run.sh --stage 0 --stop-stage 7 [--voices DIR] [--set KEY=VALUE] [--ngpu N] [--nj N] [--workdir DIR]
#
# Stages: 0 fetch and check, 1 prepare the real singing, 2 render and tokenize, 3 train SVT, 4 train T2S,
# 5 train S2A, 6 pack and decode, 7 score. They are the main recipe's scripts, with this recipe's config.
set -euo pipefail
recipe=$(cd "$(dirname "$0")" && pwd)
. "$recipe/../m4singer_opencpop/path.sh"
. "$recipe/../run_stages.sh"

run_stages "$recipe/../m4singer_opencpop" --workdir "$recipe" --config open_voices --base none "$@"
