/*
  Checks of the trials that no error estimate vouches for: prescribed ones, the first ones, and those much longer than the last.
*/
#include "ts/driver/stepper.h"

#define CHECKED_STEPS 4
#define PROBE         0.25 /* of the error estimate, whose direction the Jacobians are compared along */

/* A prescribed step that enlarges the state this much is worth a closer look */
#define SUSPICIOUS_GROWTH 2

/* A prescribed step has no error estimate. But one that leaps a pole shows it: L expands along the change, and yet F at the result is
   mostly remainder. */
static PetscErrorCode RanAway(Stepper stepper, PetscBool *away)
{
  Vec         change = stepper->work, *vectors;
  PetscScalar growth;
  PetscReal   norms[3];

  PetscFunctionBegin;
  PetscCall(VecDuplicateVecs(stepper->u, 2, &vectors));
  Vec remainder = vectors[0], linear = vectors[1];
  PetscCall(VecCopy(stepper->trial, linear)); /* constraints may move it */
  PetscCall(SystemEvaluate(stepper->system, stepper->t, linear, remainder));
  PetscCall(StepperRemainder(stepper, 0, linear, remainder, remainder));
  PetscCall(VecAXPY(linear, -1, stepper->u));
  PetscCall(StepperSumRemainders(stepper, &(Remainders){.scale = 1, .x = linear}, linear));
  PetscCall(VecWAXPY(change, -1, stepper->u, stepper->trial));
  PetscCall(PhistepVecNorms(3, (Vec[]){change, linear, remainder}, NULL, norms, NULL));
  PetscCall(VecDot(linear, change, &growth));
  *away = stepper->h * PetscRealPart(growth) > 2 * PetscSqr(norms[0]) && !(norms[2] < norms[1]) ? PETSC_TRUE : PETSC_FALSE;
  PetscCall(VecDestroyVecs(2, &vectors));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StepperMeasurePrescribed(Stepper stepper)
{
  PetscReal norms[2];
  PetscBool away = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(PhistepVecNorms(stepper->linearized_here ? 2 : 1, (Vec[]){stepper->trial, stepper->u}, NULL, norms, NULL));
  if (stepper->linearized_here && PhistepIsFinite(norms[0]) && norms[0] > SUSPICIOUS_GROWTH * norms[1]) PetscCall(RanAway(stepper, &away));
  stepper->wlte = PhistepIsFinite(norms[0]) && !away ? -1 : NAN;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An error estimate holds only while the Jacobian changes little within the step. That fails where stiffness arises during
   it, as in kinetics from pure reactants, and an error within the tolerance may then carry the state into an unstable region. */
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
