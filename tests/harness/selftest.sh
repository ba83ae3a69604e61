#!/usr/bin/env bash
# The runner and tap.c notice each way in which a test can go wrong.
. tests/harness/tap.sh

# ends_in COUNT COMMAND...: the command's last line is COUNT, and its status agrees.
ends_in() {
  local output status=0 expected=1
  output=$("${@:2}" 2>&1) || status=$?
  [[ $1 != *" 0 failed"* ]] || expected=0
  echo "$output"
  [ "${output##*$'\n'}" = "$1" ] && [ $status = $expected ]
}

# script DESCRIPTION COUNT TEXT
script() {
  echo "$3" >"$SCRATCH/case.sh"
  tap_check "$1" ends_in "$2" tests/run "$SCRATCH/case.sh"
}

# program DESCRIPTION COUNT RANKS FAULT
program() {
  tap_check "$1" ends_in "$2" env BUILD="$SCRATCH" TEST_RANKS="$3" TEST_OPTIONS="-$4" tests/run faulty.c
}

script "passes and skips are counted" "1 passed, 0 failed, 1 skipped" 'echo ok 1; echo "ok 2 # SKIP why"; echo 1..2'
script "a failed check counts once" "0 passed, 1 failed, 0 skipped" 'echo not ok 1; echo 1..1; exit 1'
script "a crash after the plan fails" "1 passed, 1 failed, 0 skipped" 'echo ok 1; echo 1..1; kill -KILL $$'
script "a missing plan fails" "1 passed, 1 failed, 0 skipped" 'echo ok 1'
script "a wrong plan fails" "1 passed, 1 failed, 0 skipped" 'echo ok 1; echo 1..2'
script "a test without checks fails" "0 passed, 1 failed, 0 skipped" 'echo 1..0'
TEST_TIMEOUT=0.2 script "a hang fails" "0 passed, 1 failed, 0 skipped" 'sleep 20; echo ok 1; echo 1..1'

cp "$BUILD/test.env" "$SCRATCH"
tap_check "the faulty program builds" $CC -Iinclude -Itests/harness $PETSC_CFLAGS -o "$SCRATCH/faulty" \
  tests/harness/faulty/faulty.c tests/harness/{tap,clock}.c \
  -L"$BUILD/lib" -Wl,-rpath,"$BUILD/lib" -lphistep $PETSC_LIBS || tap_end
program "a program without a mistake passes" "2 passed, 0 failed, 0 skipped" "1 2" no_mistake
program "a check that is false on one rank fails" "0 passed, 1 failed, 0 skipped" 2 false_on_rank_1
program "an undestroyed object fails" "1 passed, 1 failed, 0 skipped" 2 lose_vec
if [ -n "$SANITIZE" ]; then
  program "a leak from malloc() fails" "1 passed, 1 failed, 0 skipped" 1 lose_memory
  program "reading just past a PetscMalloc() fails" "0 passed, 1 failed, 0 skipped" 1 overrun
  program "signed overflow fails" "0 passed, 1 failed, 0 skipped" 1 overflow
fi
tap_end
