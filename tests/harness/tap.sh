# shellcheck shell=bash
# Test Anything Protocol output for test scripts, which source this file and end in tap_end.

tap_checks=0
tap_failures=0

# tap_check DESCRIPTION COMMAND...: passes if the command succeeds, and shows its output if not.
tap_check() {
  local description=$1 output
  shift
  tap_checks=$((tap_checks + 1))
  if output=$("$@" 2>&1); then
    echo "ok $tap_checks - $description"
  else
    tap_failures=$((tap_failures + 1))
    echo "not ok $tap_checks - $description"
    tail -n 40 <<<"$output" | sed 's/^/# /'
    return 1
  fi
}

# tap_skip REASON
tap_skip() {
  tap_checks=$((tap_checks + 1))
  echo "ok $tap_checks # SKIP $1"
}

tap_end() {
  echo "1..$tap_checks"
  exit $((tap_failures > 0))
}
