# shellcheck shell=bash
# Where the corpora are. Options of run.sh win over these; an empty one is not used.
# shellcheck disable=SC2034 # run.sh reads them
M4SINGER=
OPENCPOP=
OPENSINGER=
PJS=
GTSINGER=
