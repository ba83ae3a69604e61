/*
  A program that changes a parameter tells PETSc nothing. It shows when F no longer has its value at an earlier point.
*/
#ifndef PHISTEP_RESTART_H
#define PHISTEP_RESTART_H

#include "ts/driver/stepper.h"

/* Whether the solve is to go on after the step in progress */
static inline PetscBool StepperMayContinue(Stepper stepper)
{
  return stepper->end < stepper->ts->max_time && stepper->ts->steps + 1 < stepper->ts->max_steps ? PETSC_TRUE : PETSC_FALSE;
}

/* Whether the program has callbacks between steps that may change its equation */
static inline PetscBool StepperIsWatched(Stepper stepper)
{
  const TS ts = stepper->ts;

  return ts->event || ts->prestep || ts->poststep || ts->postevaluate ? PETSC_TRUE : PETSC_FALSE;
}

/* Whether F is still the function's value at (t, u). Overwrites stepper->work. */
PETSC_INTERN PetscErrorCode StepperStillHolds(Stepper, PetscReal t, Vec u, Vec F, PetscBool *holds);

#endif
