#!/usr/bin/env bash
# Sourced by each recipe's run.sh. `run_stages RECIPE ARGUMENTS...` runs the scripts <number>_*.sh in that folder
# from --stage to --stop-stage, and hands every other argument to each of them.

run_stages() {
    local recipe=$1 stage=0 stop_stage=9 script number option
    local arguments=(--workdir "$recipe")
    shift
    while [ $# -gt 0 ]; do
        case $1 in
            --*=*) set -- "${1%%=*}" "${1#*=}" "${@:2}" ;;
        esac
        option=${1//_/-} # Kaldi users write --stop_stage
        case $option in
            -h | --help)
                sed -n '2,/^[^#]/s/^# \{0,1\}//p' "$0"
                return
                ;;
            --stage | --stop-stage)
                case ${2:-} in
                    '' | *[!0-9]*) fail "$option needs a stage number, as in --stage 3." ;;
                esac
                if [ "$option" = --stage ]; then stage=$2; else stop_stage=$2; fi
                ;;
            --force)
                case ${2:-} in # Kaldi users write --force true
                    true | false) ;;
                    *) set -- "$1" true "${@:2}" ;;
                esac
                if [ "$2" = true ]; then arguments+=(--force); fi
                ;;
            --*)
                [ $# -gt 1 ] || fail "$1 needs a value. See run.sh --help."
                arguments+=("$option" "$2")
                ;;
            *) fail "\"$1\" is not an option. See run.sh --help." ;;
        esac
        shift 2
    done
    [ "$stage" -le "$stop_stage" ] || fail "--stage $stage is after --stop-stage $stop_stage, so nothing would run."
    ls "$recipe/$((10#$stage))"_*.sh > /dev/null 2>&1 || fail "there is no stage $stage. See run.sh --help."
    command -v svstk > /dev/null || fail "svstk is not on the PATH. Activate its environment, or run \`make install\`."
    for script in "$recipe"/[0-9]_*.sh; do
        number=${script##*/}
        if [ "${number%%_*}" -ge "$stage" ] && [ "${number%%_*}" -le "$stop_stage" ]; then
            echo "== Stage ${number%%_*}: $(sed -n '2s/^# //p' "$script")" >&2
            bash "$script" "${arguments[@]}"
        fi
    done
}

fail() {
    echo "error: $1" >&2
    exit 2
}
