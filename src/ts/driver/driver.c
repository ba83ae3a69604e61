/*
  One step of any family: try, judge, and retry shorter.
*/
#include "ts/driver/stepper.h"

/* Tolerances that shrink by more than this within a step were too loose for its evaluator */
#define SHRINKAGE_LIMIT 0.1
/* A trial that rounding has spoilt misleads about the sizes, so one scaling may not be enough */
#define MAX_RESCALINGS 3
#define FEW_UNKNOWNS   16

PetscErrorCode StepperCheckStage(Stepper stepper, PetscReal time, PetscInt index, PetscBool *ok)
{
  TS ts = stepper->ts;

  PetscFunctionBegin;
  if (!*ok) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SystemAnnounce(stepper->system, time));
  if (ts->poststage || ts->functiondomainerror || ts->adapt->checkstage) PetscCall(SystemConstrain(stepper->system, time, stepper->stages[index]));
  PetscCall(TSPostStage(ts, time, index, stepper->stages));
  PetscCall(TSAdaptCheckStage(ts->adapt, ts, time, stepper->stages[index], ok));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The step as the floating-point times have it; one that ends within rounding of the final time ends on it */
static void TakeStepSize(Stepper stepper)
{
  const TS ts = stepper->ts;

  stepper->end = stepper->t + ts->time_step;
  stepper->h   = ts->time_step;
  if (PetscAbsReal(stepper->end - ts->max_time) <= 4 * PETSC_MACHINE_EPSILON * PetscAbsReal(stepper->end) && stepper->t < ts->max_time)
    stepper->end = ts->max_time;
  /* Equal steps are to stay equal, for the evaluators that keep what they have built */
  if (PetscAbsReal(stepper->end - stepper->t - stepper->h) > 0.01 * PETSC_SQRT_MACHINE_EPSILON * stepper->h) stepper->h = stepper->end - stepper->t;
}

static PetscErrorCode Begin(Stepper stepper)
{
  TS         ts = stepper->ts;
  StepOrigin origin;
  PetscBool  prescribed;
  PetscInt   N;

  PetscFunctionBegin;
  PetscCall(PhistepCite(stepper->family->paper));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)ts->adapt, &prescribed, TSADAPTNONE, TSADAPTHISTORY, TSADAPTCFL, ""));
  if (ts->snes) PetscCall(SNESSetConvergedReason(ts->snes, SNES_CONVERGED_ITERATING)); /* TSAdaptCheckStage() would hold an old failure against us */
  PetscCall(StepperFindOrigin(stepper, &origin));
  const PetscBool adaptive = !prescribed && stepper->family->exponential ? PETSC_TRUE : PETSC_FALSE;
  if (adaptive != stepper->adaptive) origin = STEP_FRESH;
  if (origin == STEP_NEXT) {
    Vec start = stepper->u;

    stepper->u     = stepper->trial;
    stepper->trial = start;
  } else PetscCall(VecCopy(ts->vec_sol, stepper->u));
  PetscCall(VecGetSize(stepper->u, &N));
  stepper->few_unknowns  = N <= FEW_UNKNOWNS ? PETSC_TRUE : PETSC_FALSE;
  stepper->adaptive      = adaptive;
  stepper->started       = PETSC_FALSE; /* until the engine has begun, in case it raises an error */
  stepper->accepted      = PETSC_FALSE;
  stepper->rejections    = 0;
  stepper->since_restart = origin == STEP_FRESH ? 0 : stepper->since_restart + 1;
  stepper->stages[0]     = stepper->u;
  stepper->t             = ts->ptime;
  TakeStepSize(stepper);
  PetscCall(SystemAnnounce(stepper->system, stepper->t));
  if (origin == STEP_FRESH) {
    stepper->cost = (StepperCost){.ceiling = PETSC_MAX_REAL};
    PetscCall(ScalingDestroy(&stepper->scaling));
    PetscCall(SystemStart(stepper->system, stepper->t, stepper->u, stepper->h));
  }
  PetscCall(TSPostStage(ts, stepper->t, 0, stepper->stages));
  PetscCall(StepperLimitBegin(stepper));
  PetscCall(stepper->family->ops->begin(stepper, origin));
  PetscCall(StepperSetWeights(stepper, stepper->u));
  stepper->started = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MakeTrial(Stepper stepper, PetscBool *ok)
{
  PetscFunctionBegin;
  for (PetscBool retry = PETSC_TRUE; retry;) {
    *ok = PETSC_TRUE;
    PetscCall(stepper->family->ops->attempt(stepper, ok));
    PetscCall(StepperReviewEvaluator(stepper, *ok, &retry));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes and measures a trial step */
static PetscErrorCode Try(Stepper stepper, PetscReal *shrinkage, PetscBool *ok)
{
  PetscBool rescaled = PETSC_TRUE;

  PetscFunctionBegin;
  for (PetscInt pass = 0; rescaled; pass++) {
    PetscReal size;

    *ok                 = pass <= MAX_RESCALINGS ? PETSC_TRUE : PETSC_FALSE;
    stepper->max_growth = PETSC_MAX_REAL;
    if (*ok) PetscCall(MakeTrial(stepper, ok));
    if (!*ok) break;
    PetscCall(SystemConstrain(stepper->system, stepper->end, stepper->trial));
    if (stepper->adaptive) PetscCall(SystemConstrainChange(stepper->system, stepper->error));
    PetscCall(StepperMeasure(stepper, shrinkage, &size));
    *ok = PhistepIsFinite(stepper->wlte);
    if (!*ok || !stepper->adaptive || stepper->wlte > 1) break;
    PetscCall(StepperRescale(stepper, size, &rescaled));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* *ok tells whether there is a trial for TSAdapt to judge */
static PetscErrorCode Attempt(Stepper stepper, PetscBool *ok)
{
  TS        ts        = stepper->ts;
  PetscReal shrinkage = 1;

  PetscFunctionBegin;
  stepper->was_last = stepper->end < ts->max_time && ts->steps + 1 < ts->max_steps ? PETSC_FALSE : PETSC_TRUE;
  PetscCall(StepperRelinearizeIfShorter(stepper));
  for (PetscInt pass = 0; pass < 2; pass++) {
    PetscCall(Try(stepper, &shrinkage, ok));
    if (!*ok) PetscFunctionReturn(PETSC_SUCCESS);
    if (pass) { /* the result is what cancellation has left of u */
      PetscReal start;

      PetscCall(PhistepVecNorms(1, &stepper->u, stepper->weights, NULL, &start));
      stepper->wlte = PetscMax(stepper->wlte, 20 * PETSC_MACHINE_EPSILON * start);
      if (shrinkage < SHRINKAGE_LIMIT) stepper->wlte = PetscMax(stepper->wlte, SHRINKAGE_LIMIT / shrinkage);
    }
    if (pass || stepper->wlte > 1 || shrinkage >= SHRINKAGE_LIMIT) break;
    PetscCall(StepperSetWeights(stepper, stepper->trial));
  }
  PetscCall(TSAdaptCheckStage(ts->adapt, ts, stepper->end, stepper->trial, ok));
  PetscCall(StepperCheckContraction(stepper, ok));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Judge(Stepper stepper, PetscBool *accept, PetscReal *next_h)
{
  TS              ts      = stepper->ts;
  const PetscReal dt_max  = ts->adapt->dt_max;
  PetscReal       longest = PETSC_MAX_REAL;

  PetscFunctionBegin;
  if (stepper->adaptive) {
    if (stepper->family->ops->review) PetscCall(stepper->family->ops->review(stepper));
    if (stepper->wlte <= 1) PetscCall(StepperLimitStep(stepper, &longest));
    if (stepper->rejections) stepper->max_growth = PetscMin(stepper->max_growth, 1.5);
    if (stepper->max_growth < PETSC_MAX_REAL) longest = PetscMin(longest, stepper->max_growth * stepper->h);
  }
  PetscCall(VecCopy(stepper->trial, ts->vec_sol));
  PetscCall(TSAdaptCandidatesClear(ts->adapt));
  PetscCall(TSAdaptCandidateAdd(ts->adapt, stepper->scheme, stepper->adaptive ? stepper->error_order : stepper->order, 1, 1, 1, PETSC_TRUE));
  /* Our limit goes in before TSAdapt fits the step to the final time and the output times */
  ts->adapt->dt_max = PetscClipInterval(longest, PetscMin(ts->adapt->dt_min, dt_max), dt_max);
  PetscCall(PhistepAdaptChoose(ts, ts->time_step, next_h, accept));
  ts->adapt->dt_max = dt_max;
  if (!*accept) PetscCall(VecCopy(stepper->u, ts->vec_sol));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A trial that could not be made or measured */
static PetscErrorCode ShortenAfterFailure(Stepper stepper, PetscReal tried)
{
  TS              ts     = stepper->ts;
  const PetscReal factor = ts->adapt->scale_solve_failed;

  PetscFunctionBegin;
  if (ts->time_step != tried) PetscFunctionReturn(PETSC_SUCCESS); /* TSAdaptCheckStage() has done it */
  ts->time_step *= stepper->rejections < 3 ? factor : factor * factor;
  stepper->cost.ceiling = tried;
  PetscCall(PetscInfo(ts, "Step %" PetscInt_FMT " met a NaN, an overflow or the evaluator's limit; retrying with dt=%g\n", ts->steps, (double)ts->time_step));
  if (ts->adapt->monitor)
    PetscCall(PetscViewerASCIIPrintf(ts->adapt->monitor, "    TSAdapt step %3" PetscInt_FMT " failed (evaluator: %s) t=%-11g+%10.3e retrying with dt=%-10.3e\n",
                                     ts->steps, stepper->phi ? PhiConvergedReasons[stepper->phi->reason] : "none", (double)ts->ptime, (double)tried,
                                     (double)ts->time_step));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* At a jump, or on a stiff transient, the error falls more slowly than its order says. Two rejections show how slowly. */
static void ShortenByObservedOrder(Stepper stepper, PetscReal earlier_h, PetscReal earlier_wlte, PetscReal wlte)
{
  const TS        ts       = stepper->ts;
  const PetscReal observed = PetscLogReal(earlier_wlte / wlte) / PetscLogReal(earlier_h / stepper->h);

  if (!(wlte > 1 && earlier_h > stepper->h)) return;
  const PetscReal factor = 0.5 * PetscPowReal(wlte, -1 / PetscClipInterval(observed, 1, (PetscReal)stepper->error_order));
  ts->time_step          = PetscMin(ts->time_step, PetscMax(stepper->h * PetscMax(factor, stepper->rejections > 3 ? 0.01 : 0.1), ts->adapt->dt_min));
}

PetscErrorCode StepperStep(TS ts)
{
  Stepper   stepper   = (Stepper)ts->data;
  PetscBool accept    = PETSC_TRUE;
  PetscReal earlier_h = 0, earlier_wlte = 0;

  PetscFunctionBegin;
  PetscCheck(ts->time_step >= 0, PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_OUTOFRANGE,
             "The time step is %g, and TS type %s steps forward only. Reverse time in the equation instead", (double)ts->time_step,
             ((PetscObject)ts)->type_name);
  if (ts->ptime + ts->time_step == ts->ptime) { /* an event search may ask for no step at all, but a step size control that does has failed */
    if (ts->time_step == stepper->proposed || !ts->event) ts->reason = TS_DIVERGED_STEP_REJECTED;
    stepper->proposed = ts->time_step;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(Begin(stepper));
  while (!ts->reason) {
    const PetscReal tried = ts->time_step;
    PetscReal       next_h;
    PetscBool       ok;

    PetscCall(Attempt(stepper, &ok));
    if (ok) {
      const PetscReal wlte = stepper->wlte;

      PetscCall(SystemCheckMass(stepper->system, stepper->end, stepper->trial));
      PetscCall(Judge(stepper, &accept, &next_h));
      ts->time_step = stepper->proposed = next_h;
      if (accept) {
        ts->ptime         = stepper->end;
        stepper->accepted = PETSC_TRUE;
        break;
      }
      if (earlier_h > 0) ShortenByObservedOrder(stepper, earlier_h, earlier_wlte, wlte);
      earlier_h    = stepper->h;
      earlier_wlte = wlte;
    } else {
      accept = PETSC_FALSE;
      PetscCall(ShortenAfterFailure(stepper, tried));
    }
    ts->reject++;
    stepper->rejections++;
    TakeStepSize(stepper);
    if (!ts->reason && ((ts->max_reject >= 0 && stepper->rejections > ts->max_reject) ||
                        stepper->h <= PetscMax(4 * PETSC_MACHINE_EPSILON * PetscAbsReal(stepper->t), PETSC_REAL_MIN) || (!ok && tried <= ts->adapt->dt_min))) {
      ts->reason       = TS_DIVERGED_STEP_REJECTED;
      stepper->started = PETSC_FALSE; /* what failed may have got into the operator or the history */
      PetscCall(PetscInfo(ts, "Step %" PetscInt_FMT " was rejected %" PetscInt_FMT " times, down to dt=%g; stopping\n", ts->steps, stepper->rejections,
                          (double)ts->time_step));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
