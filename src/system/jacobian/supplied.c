/*
  Getting the program's own Jacobian, and holding on to it. No single call of PETSc's does for all programs:
  TSComputeRHSJacobian() omits the implicit part, and TSComputeIJacobian() an explicit part that has no Jacobian.
*/
#include "system/jacobian/jacobian.h"

Route SuppliedRoute(System system)
{
  const PetscBool constant = system->implicit_jacobian == TSComputeIJacobianConstant ? PETSC_TRUE : PETSC_FALSE;

  /* Beside a bare mass term the RHSJacobian is all there is, unless it shares its matrix with an IJacobian */
  if (!system->implicit_function ||
      (system->mass.alone && (!system->implicit_jacobian || (constant && system->ts->Arhs))))
    return system->rhs_jacobian ? ROUTE_RHS : ROUTE_DIFFERENCES;
  if (!system->implicit_jacobian || constant) return ROUTE_DIFFERENCES;
  return system->jacobian.implicit_only || !system->rhs_function || system->rhs_jacobian ? ROUTE_IMPLICIT
                                                                                         : ROUTE_DIFFERENCES;
}

static PetscErrorCode ComputeRHSJacobian(System system, Mat *K)
{
  TS  ts = system->ts;
  Mat A = ts->Arhs, P = ts->Brhs ? ts->Brhs : ts->Arhs;

  PetscFunctionBegin;
  if (!A) PetscCall(JacobianProgramMatrices(system, &A, &P));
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

static PetscErrorCode ComputeIJacobian(System system, Mat *K, PetscBool *there)
{
  const Jacobian  *jacobian = &system->jacobian;
  PetscObjectState state    = -1;
  Mat              P;

  PetscFunctionBegin;
  PetscCall(JacobianProgramMatrices(system, K, &P));
  if (*K && *K == jacobian->left.matrix && (jacobian->implicit_only || !system->rhs_function))
    PetscCall(PetscObjectStateGet((PetscObject)*K, &state));
  *there = state == jacobian->left.state ? PETSC_TRUE : PETSC_FALSE;
  if (*K && !*there)
    PetscCall(
      TSComputeIJacobian(system->ts, jacobian->t, jacobian->u, system->zero, 0, *K, P, jacobian->implicit_only));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SuppliedCompute(System system, Route route, Mat *K)
{
  Jacobian *jacobian = &system->jacobian;
  PetscBool entries, there = PETSC_FALSE;

  PetscFunctionBegin;
  /* PETSc's cache knows neither the matrix nor the program's parameters */
  system->ts->rhsjacobian.time = PETSC_MIN_REAL;
  const PetscLogDouble start   = MPI_Wtime();
  PetscCall(LendingTakeShell(system, K));
  jacobian->sign = route == ROUTE_RHS && !*K ? 1 : -1;
  if (!*K) PetscCall(route == ROUTE_RHS ? ComputeRHSJacobian(system, K) : ComputeIJacobian(system, K, &there));
  if (*K && !there) TimingNote(&system->timing.assembly, start);
  /* This helper makes the matrix anew at every evaluation of F */
  if (system->rhs_function == TSComputeRHSFunctionLinear && route == ROUTE_RHS &&
      system->rhs_jacobian != TSComputeRHSJacobianConstant)
    jacobian->overwritten = PETSC_TRUE;
  PetscCall(PhistepMatHasEntries(*K, &entries));
  /* The state of a shell does not show that it shares data with the function */
  if (*K && !entries && !jacobian->overwritten && jacobian->count < 2)
    PetscCall(DifferencesDisturb(system, *K, &jacobian->overwritten));
  if (!*K || !(jacobian->overwritten || system->mass.Q || (jacobian->lending.on && entries)))
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatDestroy(&jacobian->copy));
  if (entries) PetscCall(PhistepMatCopyAsAIJ(*K, &jacobian->copy));
  PetscCall(SystemCombineRows(system, &jacobian->copy));
  if (entries) PetscCall(LendingReturn(system));
  *K = jacobian->copy;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode JacobianHold(System system, Route route, Mat K)
{
  Jacobian        *jacobian = &system->jacobian;
  PetscObjectState state;
  PetscBool        same = PETSC_FALSE, unchanged;

  PetscFunctionBegin;
  PetscCall(PetscObjectStateGet((PetscObject)K, &state));
  const PetscBool constant = (PetscBool)(route == ROUTE_GIVEN || route == ROUTE_NONE ||
                                         (route == ROUTE_RHS && system->rhs_jacobian == TSComputeRHSJacobianConstant));
  if ((route == ROUTE_RHS || route == ROUTE_IMPLICIT) && !constant) PetscCall(SteadyCompare(system, K, &same));
  else {
    jacobian->steady = (Steady){0};
    same             = constant && K == jacobian->K && state == jacobian->state ? PETSC_TRUE : PETSC_FALSE;
    if (constant ? route == ROUTE_NONE : !jacobian->needs.fixed) PetscCall(WitnessReset(&jacobian->witness));
    else if (!same || !jacobian->verified) {
      PetscCall(SteadyLook(system, K, &unchanged));
      if (!unchanged) same = PETSC_FALSE;
    }
  }
  jacobian->verified = PETSC_TRUE;
  if (!same) {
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

void SystemShareJacobian(System system)
{
  system->jacobian.overwritten = PETSC_TRUE;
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
    PetscCall(JacobianHold(system, jacobian->route, jacobian->K));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  jacobian->overwritten = PETSC_TRUE;
  PetscCall(SuppliedCompute(system, jacobian->route, &K));
  if (!K) PetscCall(DifferencesPrepare(system));
  PetscCall(JacobianHold(system, K ? jacobian->route : ROUTE_DIFFERENCES, K ? K : system->differences.shell));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode JacobianRestore(System system)
{
  Jacobian *jacobian = &system->jacobian;
  Mat       K;

  PetscFunctionBegin;
  if ((jacobian->route != ROUTE_RHS && jacobian->route != ROUTE_IMPLICIT) || jacobian->K == jacobian->copy ||
      jacobian->K == jacobian->lending.unshifted)
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SuppliedCompute(system, jacobian->route, &K));
  PetscCall(PetscObjectStateGet((PetscObject)jacobian->K, &jacobian->state));
  PetscFunctionReturn(PETSC_SUCCESS);
}
