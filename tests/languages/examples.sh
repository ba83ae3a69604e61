#!/usr/bin/env bash
# The Python and Fortran examples choose our types by name and by option, and meet their exact solutions.
. tests/harness/tap.sh

plugin=(-dll_append "$BUILD/lib/libphistep.so")
python=${PYTHON:-/usr/bin/python3}

# solves TYPE LAUNCHER_ARGUMENT...
solves() {
  local output
  output=$($MPIEXEC "${@:2}" 2>&1) || { echo "$output" && return 1; }
  echo "$output"
  awk -v type="^$1.*:" '$1 ~ type && $2 > 0 && $4 == "error" && $5 ~ /^[0-9]/ && $5 < 1e-6 { found = 1 } END { exit !found }' <<<"$output"
}

# check_language NAME PROGRAM...
check_language() {
  tap_check "$1: exprb43 by name" solves exprb -n 1 "${@:2}" "${plugin[@]}"
  tap_check "$1: lexpadams by option, on two ranks" solves lexpadams -n 2 "${@:2}" "${plugin[@]}" -ts_type lexpadams
}

# Debian keeps each petsc4py in the folder of its PETSc.
if [ -n "$SANITIZE" ]; then
  tap_skip "Python cannot load a sanitized library"
elif ! PETSC_DIR=$PETSC_PREFIX "$python" -c 'import numpy, petsc4py' 2>/dev/null; then
  tap_skip "$python has no petsc4py for this PETSc"
else
  PETSC_DIR=$PETSC_PREFIX PETSC_ARCH='' check_language Python "$python" examples/languages/heat.py
fi

if [ -z "$FC" ] || ! $FC --version >/dev/null 2>&1; then
  tap_skip "this PETSc has no Fortran compiler, or it is not installed"
elif [ -z "$(find "$PETSC_PREFIX/include/" -name petscts.mod)" ]; then
  tap_skip "this PETSc has no Fortran bindings"
elif tap_check "Fortran: the example compiles" env -C "$SCRATCH" $FC -ffree-line-length-none -o logistic "$PWD/examples/languages/logistic.F90" $PETSC_CFLAGS $PETSC_LIBS; then
  check_language Fortran "$SCRATCH/logistic"
fi
tap_end
