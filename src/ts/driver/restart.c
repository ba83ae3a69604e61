/*
  What the program has changed between steps. PETSc's steprestart misses most of it, so the state itself is compared.
  A changed parameter shows only when F no longer has its value at an earlier point.
*/
#include "ts/driver/stepper.h"

PetscErrorCode StepperFindOrigin(Stepper stepper, StepOrigin *origin)
{
  TS        ts   = stepper->ts;
  PetscBool same = PETSC_FALSE;

  PetscFunctionBegin;
  *origin = stepper->accepted && ts->ptime == stepper->end ? STEP_NEXT : STEP_AGAIN;
  if (stepper->started && !ts->steprestart && (*origin == STEP_NEXT || ts->ptime == stepper->t))
    PetscCall(VecEqual(ts->vec_sol, *origin == STEP_NEXT ? stepper->trial : stepper->u, &same));
  if (!same) *origin = STEP_FRESH;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StepperStillHolds(Stepper stepper, PetscReal t, Vec u, Vec F, PetscBool *holds)
{
  PetscReal norms[3];

  PetscFunctionBegin;
  PetscCall(SystemEvaluate(stepper->system, t, u, stepper->work));
  PetscCall(VecAXPY(stepper->work, -1, F));
  PetscCall(PhistepVecNorms(3, (Vec[]){stepper->work, F, u}, NULL, norms, NULL));
  /* Meeting the constraints again moves the point by rounding, which a stiff F magnifies */
  const PetscReal noise = SystemHasConstraints(stepper->system) ? 0.1 * PETSC_SQRT_MACHINE_EPSILON : 100 * PETSC_MACHINE_EPSILON;
  *holds                = norms[0] <= 0.01 * PETSC_SQRT_MACHINE_EPSILON * norms[1] + noise * norms[2] / stepper->h ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool StepperMayHaveChanged(Stepper stepper)
{
  const TS ts = stepper->ts;

  return stepper->was_last || ts->event || ts->prestep || ts->poststep || ts->postevaluate ? PETSC_TRUE : PETSC_FALSE;
}
