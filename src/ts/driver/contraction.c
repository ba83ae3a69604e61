/*
  A check of the steps whose length owes little to an estimate: the first ones, and those much longer than the last.

  An error estimate holds only while the Jacobian changes little within the step. That fails where stiffness arises during
  it, as in kinetics from pure reactants, and an error within the tolerance may then carry the state into an unstable region.
*/
#include "ts/driver/stepper.h"

#define CHECKED_STEPS 4
#define PROBE         0.25 /* of the error estimate, whose direction the Jacobians are compared along */

PetscErrorCode StepperCheckContraction(Stepper stepper, PetscBool *ok)
{
  PetscReal norms[2];
  Vec      *v;

  PetscFunctionBegin;
  if (!*ok || !stepper->linearized_here || !stepper->weighted) PetscFunctionReturn(PETSC_SUCCESS);
  if (!stepper->few_unknowns && stepper->since_restart >= CHECKED_STEPS && stepper->h < 1.9 * stepper->cost.h) PetscFunctionReturn(PETSC_SUCCESS);
  if (!(stepper->wlte > 0.01 && stepper->wlte <= 1)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PhistepVecNorms(2, (Vec[]){stepper->error, stepper->trial}, stepper->weights, NULL, norms));
  if (norms[0] < 1e4 * PETSC_MACHINE_EPSILON * norms[1]) PetscFunctionReturn(PETSC_SUCCESS);

  PetscCall(VecDuplicateVecs(stepper->u, 3, &v));
  PetscCall(VecWAXPY(v[0], -PROBE, stepper->error, stepper->trial));
  PetscCall(SystemEvaluate(stepper->system, stepper->end, v[0], v[1]));
  PetscCall(SystemEvaluate(stepper->system, stepper->end, stepper->trial, v[2]));
  PetscCall(StepperSumRemainders(
    stepper,
    &(Remainders){
      .n = 2, .weights = (PetscReal[]){1 / PROBE, -1 / PROBE}, .theta = (PetscReal[]){1, 1}, .U = (Vec[]){stepper->trial, v[0]}, .F = (Vec[]){v[2], v[1]}},
    v[2]));
  /* What the change of the Jacobian would add to the error, were the step corrected for it */
  PetscCall(VecZeroEntries(v[0]));
  PetscCall(StepperApply(stepper, "contraction", v[2], 1, (PhiTerm[]){{.tau = stepper->h, .weight = {0, 0, 0, 2 * stepper->h}, .y = v[0]}}, ok));
  PetscCall(PhistepVecNorms(1, v, stepper->weights, NULL, &norms[1]));
  PetscCall(VecDestroyVecs(3, &v));
  if (norms[1] > 0.5 * norms[0]) *ok = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
