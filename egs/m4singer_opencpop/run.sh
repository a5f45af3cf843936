#!/usr/bin/env bash
# From corpora to a report, with CoMelSinger or another --system.
#
#   ./run.sh --stage 0 --stop-stage 7 [--m4singer DIR] [--opencpop DIR] [--opensinger DIR] [--pjs DIR]
#            [--gtsinger DIR] [--aligned DIR] [--base small|mini|maskgct|none|DIR] [--test-songs A,B|official]
#            [--config NAME|FILE] [--set KEY=VALUE] [--ngpu N] [--nj N] [--workdir DIR] [--metrics A,B]
#            [--system NAME] [--tag NAME] [--from TAG] [--seeds 0,1,2] [--force]
#
# Stages: 0 check, 1 prepare, 2 tokenize, 3 train SVT, 4 train T2S, 5 train S2A, 6 decode, 7 score.
# Any other system trains in stage 5.
# The work folder remembers the corpora, base, config, test songs and settings. `svstk check --help` lists every option.
set -euo pipefail
recipe=$(cd "$(dirname "$0")" && pwd)
. "$recipe/path.sh"
. "$recipe/db.sh"
. "$recipe/../run_stages.sh"

run_stages "$recipe" ${M4SINGER:+--m4singer "$M4SINGER"} ${OPENCPOP:+--opencpop "$OPENCPOP"} \
    ${OPENSINGER:+--opensinger "$OPENSINGER"} ${PJS:+--pjs "$PJS"} ${GTSINGER:+--gtsinger "$GTSINGER"} "$@"
