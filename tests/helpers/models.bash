# Verifying the Promela models of tests/models with spin.

# check_model MODEL PROPERTY VERDICT [-DNAME[=VALUE]...]
#
#   MODEL     a file in tests/models, without .pml
#   PROPERTY  safety         assertions, and no process stuck outside an end state
#             liveness       no acceptance cycle (accept labels, or the first ltl formula), under weak fairness
#             liveness:NAME  the same, for the ltl formula of that name
#             progress       no cycle that avoids every progress label, under weak fairness
#   VERDICT   pass           the search was complete and found nothing
#             counterexample it found an error in the model's behaviour
#
# The verifier's report is left in $output, for a test to assert which counterexample it was.
# MODEL_CFLAGS (-O1) and MODEL_DEPTH (1000000) tune the verifier.
check_model() {
    local model=$1 property=$2 verdict=$3 folder compile search
    case $property in
    safety) compile='-DSAFETY -DNOCLAIM' search='' ;;
    liveness) compile=-DNFAIR=4 search='-a -f' ;;
    liveness:*) compile=-DNFAIR=4 search="-a -f -N ${property#*:}" ;;
    progress) compile='-DNP -DNOCLAIM -DNFAIR=4' search='-l -f' ;;
    *) fail "check_model: '$property' is not safety, liveness or progress" || return ;;
    esac

    # spin writes beside the model, so it gets a copy.
    folder=$(mktemp -d "$HELPER_FILES/model.XXXXXX")
    cp -r "${MODELS:-$ROOT/tests/models}/." "$folder"
    # shellcheck disable=SC2086 # these are lists of flags
    output=$(cd "$folder" && exec 2>&1 && spin "${@:4}" -a "$model.pml" &&
        cc -w ${MODEL_CFLAGS:--O1} $compile pan.c -o pan && ./pan -n "-m${MODEL_DEPTH:-1000000}" $search) || true
    rm -rf "$folder"

    [[ $(model_verdict) == "$verdict" ]] || fail "$model, $property: $(model_verdict), not $verdict"$'\n'"$output"
}

# A verifier that runs out of room reports "errors: 0" or "errors: 1" all the same, and neither is an answer.
model_verdict() {
    local found='pan:1: (assertion violated|invalid end state|acceptance cycle|non-progress cycle|end state in claim)'
    if [[ $output =~ $found && $output != *'invalid array index'* ]]; then
        echo counterexample
    elif [[ $output == *'errors: 0'* && ! $output =~ too\ small|not\ completed|out\ of\ memory ]]; then
        echo pass
    else
        echo 'no verdict'
    fi
}
