#!/usr/bin/env bash
# A fresh clone builds and installs.
. tests/install/consumer/checks.sh

from_clone() {
  git clone "file://$PWD" "$SCRATCH/clone" && install_from "$SCRATCH/clone" "$SCRATCH/prefix"
}

if [ ! -e .git ]; then
  tap_skip "not a git checkout"
elif tap_check "a clone builds and installs" from_clone; then
  check_prefix clone "$SCRATCH/prefix"
fi
tap_end
