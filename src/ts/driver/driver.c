/*
  One step of any family: try, check, and retry by other means or shorter.
*/
#include "ts/driver/stepper.h"

static PetscErrorCode MakeTrial(Stepper stepper, Measures *measures)
{
  const TS  ts = stepper->ts;
  PetscBool changed;

  PetscFunctionBegin;
  stepper->was_last         = stepper->end < ts->max_time && !PhistepIsLastStep(ts) ? PETSC_FALSE : PETSC_TRUE;
  stepper->verdict          = (Verdict){.reason = TRIAL_TRUNCATION, .drift = -1};
  stepper->nstages          = 1;
  stepper->trial_F_followed = PETSC_FALSE;
  if (stepper->family->exponential) {
    if (stepper->rejections) PetscCall(StepperVerifyStart(stepper));
    PetscCall(StepperChooseEvaluator(stepper, &changed));
    PetscCall(StepperLinearize(stepper));
  }
  PetscCall(stepper->family->ops->attempt(stepper));
  PetscCall(StepperStage(stepper, 1, stepper->trial, stepper->trial_F));
  if (!StepperFailed(stepper)) PetscCall(StepperCheck(stepper, measures));
  stepper->choice.last   = stepper->verdict;
  stepper->choice.last_h = stepper->h;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Those of the result. On the pencil F depends on them, linearly. */
static PetscErrorCode SetMultipliers(Stepper stepper)
{
  PetscFunctionBegin;
  PetscCall(PhistepVecEnsure(stepper->u, &stepper->defect));
  PetscCall(VecCopy(stepper->trial, stepper->defect));
  PetscCall(StepperSetMultipliers(stepper, stepper->end, stepper->trial));
  PetscCall(ReductionWrite(stepper->reduction, stepper->ts, stepper->trial));
  if (!SystemOnPencil(stepper->system)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecAYPX(stepper->defect, -1, stepper->trial));
  PetscCall(StepperFollowChange(stepper, stepper->defect, stepper->trial_F));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscInt64 Iterations(Stepper stepper)
{
  return PhiIterations(stepper->phi) + SystemIterations(stepper->system);
}

PetscErrorCode StepperStep(TS ts)
{
  Stepper   stepper = (Stepper)ts->data;
  PetscBool accept  = PETSC_TRUE;

  PetscFunctionBegin;
  PetscCheck(ts->time_step >= 0, PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_OUTOFRANGE,
             "The time step is %g, and TS type %s steps forward only. Reverse time in the equation instead",
             (double)ts->time_step, ((PetscObject)ts)->type_name);
  /* an event search may ask for no step */
  if (ts->ptime + ts->time_step == ts->ptime && ts->event && ts->time_step != stepper->controller.proposed) {
    stepper->controller.proposed = ts->time_step;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  const PetscInt64 iterations = Iterations(stepper);

  PetscCall(ProgressBegin(stepper));
  PetscCall(StepperBegin(stepper));
  if (!(stepper->h > 0)) PetscCall(StepperGiveUp(stepper, "the step is too short to change t"));
  while (!ts->reason && !stepper->accepted) {
    const PetscReal tried    = ts->time_step;
    Measures        measures = {0};
    PetscBool       changed;

    PetscCall(MakeTrial(stepper, &measures));
    PetscCall(StepperChangeMeans(stepper, &measures, &changed));
    if (changed) continue;
    PetscCall(ControlJudge(stepper, tried, &accept));
    stepper->accepted = accept;
  }
  if (stepper->accepted && SystemHasMultipliers(stepper->system)) PetscCall(SetMultipliers(stepper));
  ProgressEnd(stepper);
  ts->ksp_its += (PetscInt)(Iterations(stepper) - iterations);
  if (!stepper->accepted) PetscFunctionReturn(PETSC_SUCCESS);
  ts->ptime = stepper->end;
  if (ts->trajectory && ts->ops->getstages && !stepper->reduction)
    PetscCall(PhistepVecEnsure(stepper->u, &stepper->start));
  if (stepper->start) PetscCall(VecCopy(stepper->u, stepper->start));
  PetscFunctionReturn(PETSC_SUCCESS);
}
