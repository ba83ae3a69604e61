/*
  Where a step starts, and the one place where a method restarts.

  PETSc's steprestart misses most of what a program changes between steps, so the state itself is compared. A changed
  parameter shows only when F no longer has the value that the last step found at its result.
*/
#include "ts/driver/stepper.h"
#include <petscdm.h>

PetscErrorCode StepperForgetF(Stepper stepper)
{
  PetscFunctionBegin;
  stepper->F_known = stepper->F_followed = PETSC_FALSE;
  if (stepper->family->ops->restart) PetscCall(stepper->family->ops->restart(stepper));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Restart(Stepper stepper)
{
  PetscFunctionBegin;
  stepper->means            = (Means){0};
  stepper->operator_due     = PETSC_TRUE;
  stepper->F_verified       = PETSC_TRUE;
  stepper->autonomous_steps = stepper->since_restart = 0;
  stepper->final_defect                              = INFINITY;
  ControlRestart(stepper);
  StepperRestartPlan(stepper);
  PetscCall(ScalingDestroy(&stepper->scaling));
  PetscCall(SystemStart(stepper->system, stepper->t, stepper->u, stepper->h));
  if (stepper->adaptive) PetscCall(StepperSetWeights(stepper));
  PetscCall(StepperForgetF(stepper));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindOrigin(Stepper stepper, StepOrigin *origin)
{
  const TS  ts   = stepper->ts;
  PetscBool same = PETSC_FALSE, prescribed;

  PetscFunctionBegin;
  PetscCall(
    PetscObjectTypeCompareAny((PetscObject)ts->adapt, &prescribed, TSADAPTNONE, TSADAPTHISTORY, TSADAPTCFL, ""));
  const PetscBool adaptive = !prescribed && stepper->family->exponential ? PETSC_TRUE : PETSC_FALSE;
  /* PETSc asks for a restart whenever a step callback touches the state, as those of flow programs do to shift the
     pressure */
  const PetscBool shifts =
    SystemHasMultipliers(stepper->system) && (ts->prestep || ts->poststep || ts->postevaluate) && ts->steps
      ? PETSC_TRUE
      : PETSC_FALSE;
  const PetscBool asked = ts->steprestart && !shifts ? PETSC_TRUE : PETSC_FALSE;

  *origin = stepper->accepted && ts->ptime == stepper->end ? STEP_NEXT : STEP_AGAIN;
  if (stepper->started && adaptive == stepper->adaptive && !asked &&
      (*origin == STEP_NEXT || ts->ptime == stepper->t)) {
    const Vec ours = *origin == STEP_NEXT ? stepper->trial : stepper->u;

    PetscCall(SystemCopyMultipliers(stepper->system, stepper->posed->vec_sol, ours));
    PetscCall(PhistepVecEqual(stepper->posed->vec_sol, ours, stepper->work, &same));
  }
  if (!same) *origin = STEP_FRESH;
  stepper->adaptive = adaptive;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The result of the last step becomes the start */
static PetscErrorCode Advance(Stepper stepper)
{
  PetscFunctionBegin;
  if (stepper->family->ops->remember) PetscCall(stepper->family->ops->remember(stepper, &stepper->u, &stepper->F));
  PhistepVecExchange(&stepper->u, &stepper->trial);
  PhistepVecExchange(&stepper->F, &stepper->trial_F);
  PhistepVecExchange(&stepper->weights, &stepper->trial_weights);
  stepper->F_followed = stepper->trial_F_followed;
  stepper->lag        = stepper->end_lag;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StepperVerifyStart(Stepper stepper)
{
  PetscReal norms[3];
  PetscBool holds;

  PetscFunctionBegin;
  if (stepper->F_verified) PetscFunctionReturn(PETSC_SUCCESS);
  stepper->F_verified = PETSC_TRUE;
  PetscCall(SystemVerifyForm(stepper->system, stepper->t, stepper->u,
                             stepper->F_known && !stepper->F_followed ? stepper->h : 0, &holds));
  if (!holds) PetscCall(Restart(stepper));
  /* there is nothing exact to hold it against */
  if (stepper->F_followed) stepper->F_known = stepper->F_followed = PETSC_FALSE;
  if (!stepper->F_known) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SystemEvaluate(stepper->system, stepper->t, stepper->u, stepper->work));
  PetscCall(VecAXPY(stepper->work, -1, stepper->F));
  PetscCall(PhistepVecNorms(3, (Vec[]){stepper->work, stepper->F, stepper->u}, NULL, norms, NULL));
  /* Meeting the constraints again moves the point by rounding, which a stiff F magnifies. So does following F there. */
  const PetscBool moved =
    SystemHasConstraints(stepper->system) || (stepper->plan.old && SystemIsLinear(stepper->system)) ? PETSC_TRUE
                                                                                                    : PETSC_FALSE;
  const PetscReal noise = moved ? PHISTEP_AGREEMENT : PETSC_MACHINE_EPSILON;
  if (!(norms[0] <= PHISTEP_AGREEMENT * norms[1] + ALIKE * noise * norms[2] / stepper->h)) PetscCall(Restart(stepper));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StepperNoteTurn(TS ts)
{
  Stepper stepper;

  PetscFunctionBegin;
  PetscCall(StepperGet(ts, NULL, &stepper));
  if (stepper) stepper->was_last = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool HasStepCallbacks(TS ts)
{
  return ts->event || ts->prestep || ts->poststep || ts->postevaluate || ts->poststage ? PETSC_TRUE : PETSC_FALSE;
}

/* An error estimate sees a change by any other way, as a jump of F at the start, and the rejection has it verified
   then */
PetscBool StepperMayBeChanged(Stepper stepper)
{
  return !stepper->adaptive || stepper->was_last || stepper->had_turn || HasStepCallbacks(stepper->ts) ? PETSC_TRUE
                                                                                                       : PETSC_FALSE;
}

/* The function's response takes two evaluations, which a prescribed step is spared only where none of the program's
   code has run */
PetscErrorCode StepperVerifyOperator(Stepper stepper)
{
  const TS        ts = stepper->ts;
  const PetscBool by_function =
    stepper->had_turn || HasStepCallbacks(ts) || (!stepper->adaptive && ts->numbermonitors) ? PETSC_TRUE : PETSC_FALSE;
  PetscBool holds = PETSC_TRUE;

  PetscFunctionBegin;
  if (by_function || !stepper->adaptive)
    PetscCall(SystemVerifyOperator(stepper->system, stepper->t, stepper->u, by_function, &holds));
  if (!holds) stepper->operator_due = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Before each step TSSolve() calls TSMonitor(), which leaves the step's number in the DM. Without it the program runs
   the loop. */
static PetscErrorCode FindTurn(Stepper stepper)
{
  PetscInt  number;
  PetscReal time;
  DM        dm;

  PetscFunctionBegin;
  PetscCall(TSGetDM(stepper->ts, &dm));
  PetscCall(DMGetOutputSequenceNumber(dm, &number, &time));
  stepper->had_turn =
    stepper->was_last || number != stepper->ts->steps || time != stepper->ts->ptime ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StepperBegin(Stepper stepper)
{
  const TS   ts     = stepper->ts;
  PetscBool  holds  = PETSC_TRUE, rescaled;
  StepOrigin origin = STEP_FRESH;

  PetscFunctionBegin;
  PetscCall(PhistepCite(stepper->family->paper));
  /* TSAdaptCheckStage() would hold an old failure against us */
  if (ts->snes) PetscCall(SNESSetConvergedReason(ts->snes, SNES_CONVERGED_ITERATING));
  PetscCall(ReductionRead(stepper->reduction));
  PetscCall(FindOrigin(stepper, &origin));
  PetscCall(FindTurn(stepper));
  if (origin == STEP_NEXT) PetscCall(Advance(stepper));
  if (origin == STEP_FRESH) {
    PetscCall(VecCopy(stepper->posed->vec_sol, stepper->u));
    stepper->lag = 0;
  }
  stepper->started       = PETSC_FALSE; /* until the engine has begun, in case it raises an error */
  stepper->accepted      = PETSC_FALSE;
  stepper->F_verified    = PETSC_FALSE;
  stepper->rejections    = 0;
  stepper->means.changes = 0;
  stepper->linearized_h  = 0;
  stepper->verdict       = (Verdict){.reason = TRIAL_TRUNCATION};
  stepper->t             = ts->ptime;
  stepper->age++;
  stepper->since_restart++;
  stepper->token++;
  ControlBegin(stepper);
  if (!(stepper->h > 0)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SystemAnnounce(stepper->system, stepper->t));
  if (origin != STEP_FRESH && stepper->family->ops->resume)
    PetscCall(stepper->family->ops->resume(stepper, origin, &holds));
  else if (origin != STEP_FRESH && StepperMayBeChanged(stepper)) PetscCall(StepperVerifyStart(stepper));
  if (origin == STEP_FRESH || !holds) PetscCall(Restart(stepper));
  PetscCall(StepperShowStart(stepper));
  if (stepper->means.careful) PetscCall(StepperRescale(stepper, stepper->u, &rescaled));
  stepper->started = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
