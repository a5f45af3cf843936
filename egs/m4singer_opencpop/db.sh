# shellcheck shell=bash
# Where the corpora are. Options of run.sh win over these; an empty one is not used.
M4SINGER=
OPENCPOP=
OPENSINGER=
PJS=
