#!/usr/bin/env bash
# One of the paper's experiments, after stage 4 of run.sh: ablations (Table V), transcribers (VI) or strategies (VII).
#
#   ./experiments.sh ablations [--seeds 0,1,2] [--ngpu N] [--set KEY=VALUE] [--workdir DIR]
set -euo pipefail
recipe=$(cd "$(dirname "$0")" && pwd)
. "$recipe/path.sh"

svstk experiment --workdir "$recipe" "$@"
