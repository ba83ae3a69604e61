#!/usr/bin/env bash
# exprb43 on the stiff test sets at their last tolerance, where it takes up to 26,000 steps.
. tests/harness/tap.sh

# solves PROBLEM: with a Jacobian and without, side by side
solves() {
  local run=("$BUILD/tests/ts/stiffsets" -method exprb43 -tolerance 1e-10 -problem "$1") status=0
  mkdir -p "$SCRATCH/other"
  TMPDIR=$SCRATCH/other "${run[@]}" -jacobian 1 &
  "${run[@]}" -jacobian 0 || status=1
  wait $! && return $status
}

for problem in HIRES POLLU ROBER OREGO VDPOL E5 MEDAKZO PLATE CHEMAKZO; do
  tap_check "$problem is within a digit" solves $problem
done
tap_end
