# shellcheck shell=bash
# same_solution FILE FILE TOLERANCE: two VTK files of the examples hold the same values, and at least 100 of them.
same_solution() {
  paste "$1" "$2" | awk -v tolerance="$3" '
    NF == 2 && $1 ~ /^-?[0-9]/ { count++; if ($2 !~ /^-?[0-9]/ || ($1 - $2) ^ 2 > tolerance ^ 2) different++ }
    END { print different + 0, "of", count + 0, "values differ"; exit count < 100 || different }'
}
