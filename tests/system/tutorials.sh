#!/usr/bin/env bash
# PETSc's tutorials, compiled unchanged and not linked to phistep, agree with a tight run of a built-in solver.
. tests/harness/tap.sh

# solve NAME RANKS OPTION...: writes the final state, or what the option in $result views, to $SCRATCH/NAME,
# a real and an imaginary part in each line
solve() {
  local name=$1 ranks=$2 launch=
  shift 2
  [ "$ranks" = 1 ] || launch="$MPIEXEC -n $ranks"
  rm -f "$SCRATCH/$name" "$SCRATCH/state.m"
  (cd "$SCRATCH" && $launch ./tutorial -nox -ts_adapt_type basic -ts_exact_final_time matchstep -ts_max_steps 100000 \
    "$@" -ts_converged_reason "${result:--ts_view_solution}" ascii:state.m:ascii_matlab) || return
  local number='(-?[0-9]\.[0-9]+e[-+][0-9]+|nan|inf)'
  grep -Eo -e "$number( ?[-+] ?$number)?" "$SCRATCH/state.m" | sed -E 's/(e[-+][0-9]+) ?[-+] ?/\1 /' |
    awk '{ print $1, (NF > 1 ? $2 : 0) } END { exit !NR }' >"$SCRATCH/$name"
}

# agrees TYPE RANKS OPTION...: to 1e-5 of the largest entry
agrees() {
  local type=$1
  shift
  solve ours "$@" -ts_type "$type" -ts_rtol 1e-8 -ts_atol 1e-9 -ts_view ascii:view \
    -dll_append "$BUILD/lib/libphistep.so" || return
  grep "type: $type" "$SCRATCH/view" || return
  paste "$SCRATCH/reference" "$SCRATCH/ours" | awk '
    function abs(x) { return x < 0 ? -x : x }
    NF != 4 || /nan|inf/ { broken = 1 }
    abs($1) > size { size = abs($1) }
    abs($1 - $3) + abs($4) > error { error = abs($1 - $3) + abs($4) }
    END { print "difference", error, "of", size; exit broken || !(size > 0 && error <= 1e-5 * size) }'
}

# ends_on EVALUATOR OPTION...
ends_on() {
  local evaluator=$1
  shift
  solve ours 1 "$@" -ts_view ascii:view -dll_append "$BUILD/lib/libphistep.so" && grep "type: $evaluator" "$SCRATCH/view"
}

# solves_at_most COUNT OPTION...: at a loose tolerance
solves_at_most() {
  local most=$1
  shift
  solve ours 1 "$@" -ts_rtol 1e-3 -ts_atol 1e-3 -log_view ascii:log -dll_append "$BUILD/lib/libphistep.so" &&
    awk -v most="$most" '$1 == "PCApply" { count += $2 } END { print count; exit !(count > 0 && count <= most) }' \
      "$SCRATCH/log"
}

fails() {
  echo "$1"
  return 1
}

# tutorial 'SOURCE...' RANKS 'REFERENCE OPTIONS' OPTION...
tutorial() {
  local sources=$1 name=${1%%.c*} ranks=$2 reference=$3 type output
  shift 3
  if ! output=$(cd "$PETSC_TUTORIALS" && $CC -w $PETSC_CFLAGS $sources -o "$SCRATCH/tutorial" $PETSC_LIBS 2>&1); then
    if [ "$PETSC_SCALAR" = complex ]; then
      tap_skip "$name needs real scalars"
    else
      tap_check "$name builds" fails "$output"
    fi
    return 1
  fi
  if ! output=$(solve reference "$ranks" "$@" -ts_rtol 1e-10 -ts_atol 1e-11 $reference 2>&1); then
    tap_check "$name runs with $reference" fails "$output"
    return
  fi
  for type in exprb43 lexpadams; do
    tap_check "$name on $ranks rank(s) with $type" agrees $type "$ranks" "$@"
  done
}

if [ ! -d "$PETSC_TUTORIALS" ]; then
  tap_skip "PETSc's tutorials are not installed"
  tap_end
fi

explicit="-ts_type rk -ts_rk_type 5dp"
implicit="-ts_type bdf -ts_bdf_order 5 -ts_dt 1e-8 -snes_rtol 1e-10 -ts_max_snes_failures -1 -pc_type lu"
adr=advection-diffusion-reaction

tutorial "$adr/ex5.c $adr/reaction_diffusion.c" 2 "$explicit" -da_grid_x 16 -da_grid_y 16 -ts_max_time 50
tutorial ex13.c 2 "$explicit" -ts_max_time 0.05
tutorial ex3.c 1 "$explicit" -m 20 -ts_max_time 0.01
tutorial ex16.c 1 "$implicit" -ts_max_time 0.5
tutorial ex17.c 1 "$implicit" -boundary 1 -ts_max_time 0.05
# Transport over many cells in a step, with stiff reactions, on which polynomials take ten times as long
if tutorial ex22.c 1 "-ts_type arkimex -ts_arkimex_type 5 -ts_adapt_type none -ts_dt 2e-4" -da_grid_x 1000 \
  -ts_max_time 0.1; then
  transport=(-da_grid_x 2500 -ts_max_time 0.15 -ts_rtol 1e-3 -ts_atol 1e-3)
  tap_check "ex22 with lexpadams ends on galerkin" ends_on galerkin -ts_type lexpadams "${transport[@]}"
  tap_check "ex22 with exprb43 ends on galerkin" ends_on galerkin -ts_type exprb43 "${transport[@]}"
fi
tutorial ex25.c 1 "$implicit -snes_fd" -ts_max_time 2
tutorial ex26.c 1 "$implicit -ts_dt 1e-6 -ts_adapt_dt_min 1e-6" -da_grid_x 9 -da_grid_y 9 -lidvelocity 10 -ts_max_time 1
# Its constraint has the wrong sign and size for a plain Galerkin projection.
phases=(-da_refine 6 -kappa .00001 -cahn-hillard)
if tutorial phasefield/biharmonic2.c 1 "$implicit -ts_dt 1e-12" "${phases[@]}" -ts_max_time 1e-4; then
  # Requests that are tightened for the constraint's curvature take over 5000.
  tap_check "a curved constraint costs few solves" solves_at_most 3000 -ts_type lexpadams "${phases[@]}" -ts_max_time 0.02
fi
tutorial ex40.c 1 "-ts_type rosw -ts_adapt_dt_max 0.01" -ts_max_time 8 -ts_event_tol 1e-9
heat=(-dm_plex_simplex 0 -sol_type trig_trig -ts_max_time 0.5)
if tutorial ex45.c 1 "$implicit" "${heat[@]}" -dm_plex_box_faces 3,3 -temp_petscspace_degree 1; then
  tap_check "incomplete factors that are poor give way at once" solves_at_most 40 -ts_type lexpadams "${heat[@]}" \
    -dm_plex_box_faces 24,24 -temp_petscspace_degree 2 -ts_phistep_costs 1000,100
fi

# A singular mass matrix, second order, and index 2, whose pressure an implicit type must not adapt to.
equal="-ts_adapt_type none -ts_dt"
flow=(-dm_plex_simplex 0 -vel_petscspace_degree 2 -pres_petscspace_degree 1)
tutorial ex36.c 1 "$implicit" -ts_max_time 0.004
tutorial ex44.c 1 "-ts_type alpha2 $equal 1e-3" -ts_max_time 6 -ts_event_tol 1e-9
tutorial ex46.c 1 "-ts_type bdf $equal 1e-3 -pc_type svd" "${flow[@]}" -mms 2 -ts_max_time 0.1
tutorial ex76.c 1 "-ts_type bdf $equal 5e-4 -pc_type svd -snes_rtol 1e-7" "${flow[@]}" -temp_petscspace_degree 1 \
  -dm_plex_separate_marker -sol_type cubic_trig -ts_max_time 0.1

# Gradients, with a trajectory on disk, and a minimum.
result=-ts_adjoint_view_solution
tutorial ex20adj.c 1 "-ts_type cn $equal 1e-4 -ts_trajectory_type memory" -ts_max_time 0.5
tutorial "$adr/ex5adj.c $adr/reaction_diffusion.c" 2 "$explicit $equal 0.25" -implicitform 0 \
  -da_grid_x 16 -da_grid_y 16 -ts_max_time 10
# Its second event lies within one step of both the first and the end.
tutorial hybrid/ex1adj.c 1 "-ts_type cn $equal 1e-5 -ts_trajectory_type memory" -ts_event_tol 1e-10
result=-tao_view_solution
if [ "$PETSC_SCALAR" = complex ]; then
  tap_skip "Tao needs real scalars"
else
  tutorial ex20opt_ic.c 1 "-ts_type cn $equal 2e-4" -tao_type bqnls -ts_trajectory_type memory
fi
tap_end
