/*
  Which of PETSc's ways to a Jacobian gives the right one for this program. No single call does for all:
  TSComputeRHSJacobian() omits the implicit part, and TSComputeIJacobian() an explicit part that has no Jacobian.
*/
#include "system/systemimpl.h"

/* The matrices that the program's callback fills. A matrix that only a SNES can apply comes back as NULL. */
static PetscErrorCode ProgramMatrices(System system, Mat *A, Mat *P)
{
  Mat *matrices[] = {A, P};

  PetscFunctionBegin;
  PetscCall(TSGetIJacobian(system->ts, A, P, NULL, NULL));
  for (PetscInt i = 0; i < 2; i++) {
    PetscBool differenced;

    PetscCall(PetscObjectTypeCompare((PetscObject)*matrices[i], MATMFFD, &differenced));
    if (differenced) *matrices[i] = NULL;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemImplicitMatrix(System system, PetscReal t, Vec u, PetscReal shift, Mat *matrix)
{
  Mat       A, P;
  PetscBool entries;

  PetscFunctionBegin;
  *matrix = NULL;
  if (!system->implicit_jacobian) PetscFunctionReturn(PETSC_SUCCESS);
  if (system->implicit_jacobian == TSComputeIJacobianConstant && shift == 0) PetscFunctionReturn(PETSC_SUCCESS); /* it would destroy its matrix */
  PetscCall(ProgramMatrices(system, &A, &P));
  if (!P) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(TSComputeIJacobian(system->ts, t, u, system->zero, shift, A ? A : P, P, PETSC_TRUE));
  PetscCall(PhistepMatHasEntries(A, &entries));
  if (!entries) PetscCall(PhistepMatHasEntries(A = P, &entries));
  if (entries) *matrix = A;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The route to the program's own Jacobian of the part that is wanted, or ROUTE_DIFFERENCES if it has none */
static Route ProgramRoute(System system)
{
  const PetscBool constant = system->implicit_jacobian == TSComputeIJacobianConstant ? PETSC_TRUE : PETSC_FALSE;

  /* Beside a bare mass term the RHSJacobian is all there is, provided that it does not share its matrix with an IJacobian */
  if (!system->implicit_function || (system->mass.alone && (!system->implicit_jacobian || (constant && system->ts->Arhs))))
    return system->rhs_jacobian ? ROUTE_RHS : ROUTE_DIFFERENCES;
  if (!system->implicit_jacobian || constant) return ROUTE_DIFFERENCES;
  return system->jacobian.implicit_only || !system->rhs_function || system->rhs_jacobian ? ROUTE_IMPLICIT : ROUTE_DIFFERENCES;
}

static PetscErrorCode ComputeRHSJacobian(System system, Mat *K)
{
  TS  ts = system->ts;
  Mat A = ts->Arhs, P = ts->Brhs ? ts->Brhs : ts->Arhs;

  PetscFunctionBegin;
  if (!A) PetscCall(ProgramMatrices(system, &A, &P));
  else {
    PetscBool differenced;

    PetscCall(PetscObjectTypeCompare((PetscObject)A, MATMFFD, &differenced));
    if (differenced) A = NULL;
  }
  *K = A;
  if (!A) PetscFunctionReturn(PETSC_SUCCESS);
  if (ts->rhsjacobian.reuse) { /* an implicit type before us has shifted the entries that the program counts on */
    for (PetscInt i = 0; i < (A == P ? 1 : 2); i++) {
      if (ts->rhsjacobian.shift != 0) PetscCall(MatShift(i ? P : A, -ts->rhsjacobian.shift));
      if (ts->rhsjacobian.scale == -1) PetscCall(MatScale(i ? P : A, -1));
    }
    ts->rhsjacobian.shift = 0;
  }
  PetscCall(TSComputeRHSJacobian(ts, system->jacobian.t, system->jacobian.u, A, P));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A term that the Jacobian leaves out may vanish at first, so the check recurs, ever more rarely */
static PetscBool CheckIsDue(System system)
{
  const PetscInt count = system->jacobian.count;

  return (count & (count - 1)) == 0 || count % 32 == 0 ? PETSC_TRUE : PETSC_FALSE;
}

/* *K is NULL if the program's Jacobian turns out to be of no use */
static PetscErrorCode ComputeSupplied(System system, Route route, Mat *K)
{
  Jacobian *jacobian = &system->jacobian;
  PetscBool entries;
  Mat       P;

  PetscFunctionBegin;
  system->ts->rhsjacobian.time = PETSC_MIN_REAL; /* PETSc's cache knows neither the matrix nor the program's parameters */
  jacobian->sign               = route == ROUTE_RHS ? 1 : -1;
  if (route == ROUTE_RHS) PetscCall(ComputeRHSJacobian(system, K));
  else {
    PetscCall(ProgramMatrices(system, K, &P));
    if (*K) PetscCall(TSComputeIJacobian(system->ts, jacobian->t, jacobian->u, system->zero, 0, *K, P, jacobian->implicit_only));
  }
  /* This helper makes the matrix anew at every evaluation of F */
  if (system->rhs_function == TSComputeRHSFunctionLinear && route == ROUTE_RHS && system->rhs_jacobian != TSComputeRHSJacobianConstant)
    jacobian->overwritten = PETSC_TRUE;
  PetscCall(PhistepMatHasEntries(*K, &entries));
  /* The state of a shell does not show that it shares data with the function */
  if (*K && !entries && !jacobian->overwritten && jacobian->count < 2) PetscCall(DifferencesDisturb(system, *K, &jacobian->overwritten));
  if (!*K || !jacobian->overwritten) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatDestroy(&jacobian->copy));
  if (entries) PetscCall(MatDuplicate(*K, MAT_COPY_VALUES, &jacobian->copy));
  *K = jacobian->copy;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Hold(System system, Route route, Mat K)
{
  Jacobian        *jacobian = &system->jacobian;
  PetscObjectState state;

  PetscFunctionBegin;
  PetscCall(PetscObjectStateGet((PetscObject)K, &state));
  const PetscBool constant = route == ROUTE_GIVEN || (route == ROUTE_RHS && system->rhs_jacobian == TSComputeRHSJacobianConstant) ? PETSC_TRUE : PETSC_FALSE;
  if (!constant || K != jacobian->K || state != jacobian->state) {
    jacobian->version++;
    PetscCall(PreciseDestroy(&jacobian->precise));
  }
  PetscCall(PetscObjectReference((PetscObject)K));
  PetscCall(MatDestroy(&jacobian->K));
  jacobian->K     = K;
  jacobian->state = state;
  jacobian->route = route;
  if (route != ROUTE_RHS && route != ROUTE_IMPLICIT) jacobian->sign = 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TrySupplied(System system, PetscBool *taken)
{
  Jacobian                     *jacobian = &system->jacobian;
  const TSPhistepJacobianSource source   = system->settings->jacobian_source;
  const Route                   route    = ProgramRoute(system);
  PetscBool                     free_operator, free_all;
  Mat                           K = NULL;

  PetscFunctionBegin;
  PetscCall(SNESGetUseMatrixFree(system->ts->snes, &free_operator, &free_all));
  const PetscBool unfit    = jacobian->not_finite || (jacobian->distrusted && !jacobian->needs.approximate) ? PETSC_TRUE : PETSC_FALSE;
  const PetscBool declined = source == TS_PHISTEP_JACOBIAN_AUTO && (unfit || ((free_operator || free_all) && !jacobian->needs.entries));
  if (route != ROUTE_DIFFERENCES && source != TS_PHISTEP_JACOBIAN_MATRIX_FREE && !declined) PetscCall(ComputeSupplied(system, route, &K));
  *taken = K ? PETSC_TRUE : PETSC_FALSE;
  PetscCheck(K || source != TS_PHISTEP_JACOBIAN_SUPPLIED, SystemComm(system), PETSC_ERR_USER,
             "-ts_phistep_jacobian is supplied, but the program supplies no Jacobian for one of its functions, or -snes_mf has replaced it. Use auto");
  if (!K) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Hold(system, route, K));
  if (source == TS_PHISTEP_JACOBIAN_SUPPLIED || jacobian->needs.fixed || jacobian->distrusted || !CheckIsDue(system)) PetscFunctionReturn(PETSC_SUCCESS);

  PetscCall(DifferencesCompare(system, PETSC_SQRT_MACHINE_EPSILON, &jacobian->mismatch));
  if (jacobian->mismatch == 0) {
    if (jacobian->route != ROUTE_DIFFERENCES) PetscCall(DifferencesReset(&system->differences)); /* checks are too rare to hold vectors for */
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  *taken               = PETSC_FALSE;
  jacobian->distrusted = PETSC_TRUE;
  PetscCall(
    PetscFPrintf(SystemComm(system), PETSC_STDERR,
                 "phistep: at t = %g the program's Jacobian disagrees with its function by %.1e, so the solve goes on with differences of the function, "
                 "or with that Jacobian as an approximation where this is cheaper. -ts_phistep_jacobian supplied or matrix_free forces either.\n",
                 (double)jacobian->t, (double)jacobian->mismatch));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool MayColor(System system)
{
  return !system->jacobian.no_coloring && system->settings->jacobian_source != TS_PHISTEP_JACOBIAN_MATRIX_FREE ? PETSC_TRUE : PETSC_FALSE;
}

static PetscErrorCode Color(System system, PetscBool check, PetscReal *mismatch)
{
  PetscFunctionBegin;
  PetscCall(ColoringCompute(system));
  if (!system->jacobian.colored) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Hold(system, ROUTE_COLORING, system->jacobian.colored));
  if (check) PetscCall(DifferencesCompare(system, 1e3 * PETSC_SQRT_MACHINE_EPSILON, mismatch));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The pattern is a guess, so the result is checked */
static PetscErrorCode TryColoring(System system, PetscBool *taken)
{
  Jacobian *jacobian = &system->jacobian;
  PetscReal mismatch = 0;

  PetscFunctionBegin;
  PetscCall(Color(system, CheckIsDue(system) || !jacobian->coloring ? PETSC_TRUE : PETSC_FALSE, &mismatch));
  if (mismatch > 0) {
    PetscCall(DifferencesPrepare(system));
    PetscCall(PatternProbe(system));
    if (MayColor(system)) PetscCall(Color(system, PETSC_TRUE, &mismatch));
  }
  if (mismatch > 0) jacobian->no_coloring = PETSC_TRUE;
  *taken = jacobian->colored && mismatch == 0 ? PETSC_TRUE : PETSC_FALSE;
  if (!*taken) PetscCall(DifferencesPrepare(system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Choose(System system)
{
  Jacobian *jacobian = &system->jacobian;
  PetscBool taken    = PETSC_FALSE;

  PetscFunctionBegin;
  jacobian->implicit_only = jacobian->needs.fixed && system->implicit_function && system->rhs_function && !system->mass.alone ? PETSC_TRUE : PETSC_FALSE;
  if (jacobian->needs.fixed && system->settings->linear_operator) {
    jacobian->implicit_only = PETSC_FALSE;
    PetscCall(Hold(system, ROUTE_GIVEN, system->settings->linear_operator));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(TrySupplied(system, &taken));
  if (taken) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DifferencesPrepare(system));
  if (jacobian->needs.entries && MayColor(system)) PetscCall(TryColoring(system, &taken));
  if (!taken) PetscCall(Hold(system, ROUTE_DIFFERENCES, system->differences.shell));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode JacobianCompute(System system)
{
  PetscFunctionBegin;
  PetscCall(Choose(system));
  system->jacobian.count++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemGetPattern(System system, Mat *pattern)
{
  Jacobian *jacobian = &system->jacobian;
  PetscBool entries  = PETSC_TRUE;

  PetscFunctionBegin;
  *pattern = NULL;
  if (system->mass.M) PetscCall(PhistepMatHasEntries(system->mass.M, &entries));
  if (!entries || (system->constraints.rows && !system->constraints.pivots)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PhistepMatHasEntries(jacobian->K, &entries));
  if (entries) *pattern = jacobian->K;
  else if (jacobian->route == ROUTE_DIFFERENCES && MayColor(system)) {
    PetscCall(PatternEnsure(system));
    *pattern = jacobian->colored;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemMendOperator(System system, PetscBool *mended)
{
  Jacobian *jacobian = &system->jacobian;
  Side     *side     = &system->differences.side;
  PetscBool finite;

  PetscFunctionBegin;
  PetscCall(DifferencesAreFinite(system, &finite));
  *mended = PETSC_FALSE;
  if (finite) PetscFunctionReturn(PETSC_SUCCESS);
  if (jacobian->route == ROUTE_DIFFERENCES || jacobian->route == ROUTE_COLORING) {
    *mended = *side != SIDE_AWAY_FROM_ZERO ? PETSC_TRUE : PETSC_FALSE;
    *side   = *side == SIDE_TOWARD_ZERO ? SIDE_AWAY_FROM_ZERO : SIDE_TOWARD_ZERO;
  } else if (jacobian->route != ROUTE_GIVEN && system->settings->jacobian_source == TS_PHISTEP_JACOBIAN_AUTO) *mended = jacobian->not_finite = PETSC_TRUE;
  if (*mended) PetscCall(JacobianCompute(system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode JacobianGuard(System system)
{
  Jacobian        *jacobian = &system->jacobian;
  PetscObjectState state;
  Mat              K;

  PetscFunctionBegin;
  PetscCall(PetscObjectStateGet((PetscObject)jacobian->K, &state));
  if (state == jacobian->state) PetscFunctionReturn(PETSC_SUCCESS);
  if (jacobian->route != ROUTE_RHS && jacobian->route != ROUTE_IMPLICIT) {
    PetscCall(Hold(system, jacobian->route, jacobian->K));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  jacobian->overwritten = PETSC_TRUE;
  PetscCall(ComputeSupplied(system, jacobian->route, &K));
  if (!K) PetscCall(DifferencesPrepare(system));
  PetscCall(Hold(system, K ? jacobian->route : ROUTE_DIFFERENCES, K ? K : system->differences.shell));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode JacobianReset(Jacobian *jacobian)
{
  PetscFunctionBegin;
  PetscCall(VecDestroy(&jacobian->u));
  PetscCall(MatDestroy(&jacobian->K));
  PetscCall(MatDestroy(&jacobian->copy));
  PetscCall(PreciseDestroy(&jacobian->precise));
  PetscCall(MatDestroy(&jacobian->colored));
  PetscCall(MatFDColoringDestroy(&jacobian->coloring));
  PetscFunctionReturn(PETSC_SUCCESS);
}
