/*
  Where the operator comes from: the program, if its Jacobian agrees with its function; else coloring or differences.
*/
#include "system/jacobian/jacobian.h"

/* How far colored differences may be from a product by differences; and how far where products are no alternative */
#define GOOD_COLORS  (1e3 * PETSC_SQRT_MACHINE_EPSILON)
#define ROUGH_COLORS 1e-3
/* A Jacobian is wrong only if it is off by this many times the error of the differences that it is compared with */
#define MISMATCH_MARGIN 10
/* Colors for each entry of a mean row, until a coloring tells (empirical) */
#define COLORS_PER_ENTRY 1.5

/* A term that the Jacobian leaves out may vanish at first, so the check recurs, at intervals that make it cheap */
static PetscBool CheckIsDue(System system)
{
  const PetscInt count = system->jacobian.count;

  return count == 2 || count == 8 || count % 32 == 0 ? PETSC_TRUE : PETSC_FALSE;
}

/* Tells how far sign K is from the derivative, relative to its size; 0 if differences cannot tell them apart */
static PetscErrorCode Compare(System system, PetscReal tolerance, PetscReal *mismatch)
{
  Differences *differences = &system->differences;
  Vec          v = system->work[0], difference = system->work[1];
  PetscReal    norms[3], error;
  PetscInt     N;

  PetscFunctionBegin;
  *mismatch = 0;
  PetscCall(VecGetSize(v, &N));
  PetscCall(DifferencesSetDirection(system, v));
  PetscCall(DifferencesApply(system, SECOND_ORDER_STEP, PETSC_TRUE, v, difference));
  PetscCall(JacobianGuard(system));
  if (system->jacobian.route == ROUTE_DIFFERENCES) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatMult(system->jacobian.K, v, differences->U));
  PetscCall(VecAYPX(differences->U, -system->jacobian.sign, difference));
  PetscCall(PhistepVecNorms(3, (Vec[]){differences->U, difference, differences->G}, differences->weights, NULL, norms));
  if (!PhistepIsFinite(norms[1]) && differences->side == SIDE_ANY) {
    differences->side = SIDE_TOWARD_ZERO;
    PetscCall(Compare(system, tolerance, mismatch));
  }
  if (!PhistepIsFinite(norms[0])) PetscFunctionReturn(PETSC_SUCCESS);
  const PetscReal rounding = PHISTEP_ROUNDING * norms[2] * PetscSqrtReal((PetscReal)N) / SECOND_ORDER_STEP;

  /* a shorter, one-sided difference shows curvature, noise, and a kink at u */
  if (!(norms[0] <= tolerance * norms[1] + rounding)) {
    Vec one_sided;

    PetscCall(VecDuplicate(v, &one_sided));
    PetscCall(
      SystemComputeG(system, system->jacobian.t, system->jacobian.u, system->jacobian.implicit_only, differences->G));
    PetscCall(DifferencesApply(system, SECOND_ORDER_STEP / 4, PETSC_FALSE, v, one_sided));
    PetscCall(VecAXPY(one_sided, -1, difference));
    PetscCall(PhistepVecNorms(1, &one_sided, differences->weights, NULL, &error));
    PetscCall(VecDestroy(&one_sided));
    if (PhistepIsFinite(error) && !(norms[0] <= MISMATCH_MARGIN * error))
      *mismatch = norms[0] < norms[1] ? norms[0] / norms[1] : 1;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TrySupplied(System system, PetscBool *taken)
{
  Jacobian                     *jacobian = &system->jacobian;
  const TSPhistepJacobianSource source   = system->settings->jacobian_source;
  const Route                   route    = SuppliedRoute(system);
  PetscBool                     free_operator, free_all;
  Mat                           K = NULL;

  PetscFunctionBegin;
  PetscCall(SNESGetUseMatrixFree(system->ts->snes, &free_operator, &free_all));
  const PetscBool unfit = (PetscBool)(jacobian->not_finite || (jacobian->distrusted && !jacobian->needs.approximate));
  const PetscBool declined =
    source == TS_PHISTEP_JACOBIAN_AUTO && (unfit || ((free_operator || free_all) && !jacobian->needs.entries));
  *taken = PETSC_FALSE;
  if (source == TS_PHISTEP_JACOBIAN_AUTO && jacobian->needs.differences) PetscFunctionReturn(PETSC_SUCCESS);
  if (route != ROUTE_DIFFERENCES && source != TS_PHISTEP_JACOBIAN_MATRIX_FREE && !declined)
    PetscCall(SuppliedCompute(system, route, &K));
  *taken = jacobian->supplied = K ? PETSC_TRUE : PETSC_FALSE;
  PetscCheck(K || source != TS_PHISTEP_JACOBIAN_SUPPLIED, SystemComm(system), PETSC_ERR_USER,
             "-ts_phistep_jacobian is supplied, but the program supplies no Jacobian for one of its functions, or "
             "-snes_mf has replaced it. Use auto");
  if (!K) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(JacobianHold(system, route, K));
  if (jacobian->needs.timed) PetscCall(TimingNoteProduct(system, K));
  if (source == TS_PHISTEP_JACOBIAN_SUPPLIED || jacobian->needs.fixed || jacobian->distrusted || !CheckIsDue(system))
    PetscFunctionReturn(PETSC_SUCCESS);

  /* For a linear problem this takes the place of the comparison, and of the driver's look for curvature */
  if (!jacobian->count) PetscCall(SteadyExplainsFunction(system, &jacobian->steady.affine));
  if (jacobian->steady.affine) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Compare(system, PETSC_SQRT_MACHINE_EPSILON, &jacobian->mismatch));
  if (jacobian->mismatch == 0) {
    /* checks are too rare to hold vectors for */
    if (jacobian->route != ROUTE_DIFFERENCES) PetscCall(DifferencesReset(&system->differences));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  *taken = jacobian->supplied = PETSC_FALSE;
  jacobian->distrusted        = PETSC_TRUE;
  PetscCall(PetscFPrintf(SystemComm(system), PETSC_STDERR,
                         "phistep: at t = %g the program's Jacobian disagrees with its function by %.1e, so the solve "
                         "goes on with differences of the function, or with that Jacobian as an approximation where "
                         "this is cheaper. -ts_phistep_jacobian supplied or matrix_free forces either.\n",
                         (double)jacobian->t, (double)jacobian->mismatch));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool MayColor(System system)
{
  return (PetscBool)(!system->jacobian.no_coloring &&
                     system->settings->jacobian_source != TS_PHISTEP_JACOBIAN_MATRIX_FREE);
}

static PetscErrorCode Color(System system, PetscBool check, PetscReal *mismatch)
{
  PetscFunctionBegin;
  PetscCall(ColoringCompute(system));
  if (!system->jacobian.colored) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(JacobianHold(system, ROUTE_COLORING, system->jacobian.colored));
  if (system->jacobian.needs.timed) PetscCall(TimingNoteProduct(system, system->jacobian.K));
  if (check) PetscCall(Compare(system, system->jacobian.needs.assembled ? ROUGH_COLORS : GOOD_COLORS, mismatch));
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

static PetscErrorCode MultZero(Mat zero, Vec x, Vec y)
{
  return VecZeroEntries(y);
}

static PetscErrorCode Choose(System system)
{
  Jacobian *jacobian = &system->jacobian;
  PetscBool taken    = PETSC_FALSE;

  PetscFunctionBegin;
  jacobian->implicit_only =
    (PetscBool)(jacobian->needs.fixed && system->implicit_function && system->rhs_function && !system->mass.alone);
  if (jacobian->needs.fixed && system->settings->linear_operator) {
    jacobian->implicit_only = PETSC_FALSE;
    PetscCall(JacobianHold(system, ROUTE_GIVEN, system->settings->linear_operator));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (jacobian->needs.nothing) {
    if (!jacobian->zero) PetscCall(PhistepMatCreateShell(jacobian->u, NULL, MultZero, &jacobian->zero));
    PetscCall(JacobianHold(system, ROUTE_NONE, jacobian->zero));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(TrySupplied(system, &taken));
  if (taken && jacobian->needs.assembled) PetscCall(PhistepMatHasEntries(jacobian->K, &taken));
  if (taken) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DifferencesPrepare(system));
  if (jacobian->needs.entries && MayColor(system)) PetscCall(PatternReview(system));
  if (jacobian->needs.entries && MayColor(system)) PetscCall(TryColoring(system, &taken));
  if (!taken) PetscCall(JacobianHold(system, ROUTE_DIFFERENCES, system->differences.shell));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode JacobianCompute(System system)
{
  PetscBool spared;

  PetscFunctionBegin;
  PetscCall(SteadySpares(system, &spared));
  if (spared) PetscFunctionReturn(PETSC_SUCCESS);
  system->jacobian.steady.affine = PETSC_FALSE;
  PetscCall(Choose(system));
  PetscCall(VecDestroy(&system->jacobian.response));
  system->jacobian.count++;
  system->jacobian.left.matrix = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemGetPattern(System system, PetscBool at_any_cost, Mat *pattern)
{
  Jacobian *jacobian = &system->jacobian;
  PetscBool entries  = PETSC_TRUE;

  PetscFunctionBegin;
  *pattern = NULL;
  if (system->mass.M) PetscCall(PhistepMatHasEntries(system->mass.M, &entries));
  if (!entries || SystemHasSaddle(system)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PhistepMatHasEntries(jacobian->K, &entries));
  if (entries) *pattern = jacobian->K;
  else if (jacobian->route == ROUTE_DIFFERENCES && MayColor(system) && (at_any_cost || !SystemOnDevice(system))) {
    PetscCall(PatternEnsure(system));
    *pattern = jacobian->colored;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool SystemTakesDifferences(System system)
{
  const Route route = system->jacobian.route;

  return (PetscBool)((route == ROUTE_DIFFERENCES || route == ROUTE_COLORING || route == ROUTE_NONE) &&
                     system->settings->jacobian_source == TS_PHISTEP_JACOBIAN_AUTO);
}

PetscReal SystemEntryError(System system)
{
  return PETSC_MACHINE_EPSILON / (system->jacobian.route == ROUTE_COLORING ? SECOND_ORDER_STEP : 1);
}

PetscErrorCode SystemColoringEvaluations(System system, PetscInt *evaluations)
{
  Jacobian *jacobian = &system->jacobian;
  PetscBool free_operator, free_all;

  PetscFunctionBegin;
  *evaluations = 0;
  PetscCall(SNESGetUseMatrixFree(system->ts->snes, &free_operator, &free_all));
  if (!MayColor(system) || SystemOnDevice(system) || !SystemTakesDifferences(system) ||
      (jacobian->route != ROUTE_COLORING && (free_operator || free_all)))
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PatternEnsure(system));
  if (jacobian->colored && !jacobian->colors) {
    MatInfo  info;
    PetscInt N;

    PetscCall(MatGetInfo(jacobian->colored, MAT_GLOBAL_SUM, &info));
    PetscCall(MatGetSize(jacobian->colored, &N, NULL));
    jacobian->colors = (PetscInt)(COLORS_PER_ENTRY * info.nz_used / N) + 1;
  }
  *evaluations = 2 * jacobian->colors;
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
  } else if (jacobian->route != ROUTE_GIVEN && system->settings->jacobian_source == TS_PHISTEP_JACOBIAN_AUTO)
    *mended = jacobian->not_finite = PETSC_TRUE;
  if (*mended) PetscCall(JacobianCompute(system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode JacobianReset(Jacobian *jacobian)
{
  PetscFunctionBegin;
  PetscCall(VecDestroy(&jacobian->u));
  PetscCall(VecDestroy(&jacobian->response));
  PetscCall(WitnessReset(&jacobian->witness));
  PetscCall(LendingReset(&jacobian->lending));
  PetscCall(MatDestroy(&jacobian->K));
  PetscCall(MatDestroy(&jacobian->copy));
  PetscCall(PreciseDestroy(&jacobian->precise));
  PetscCall(MatDestroy(&jacobian->colored));
  PetscCall(MatDestroy(&jacobian->zero));
  PetscCall(MatFDColoringDestroy(&jacobian->coloring));
  PetscFunctionReturn(PETSC_SUCCESS);
}
