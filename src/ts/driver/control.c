/*
  The controller. TSAdapt judges every trial that has a result, and proposes the next step. We only ever shorten its
  proposal, within its clip and its least step: for the trend of the error, for cost, and for the final time. tuning.h
  has the constants.
*/
#include "ts/driver/stepper.h"

/* TSAdapt's least step unless a program sets one. It is no leave to accept a wrong step. */
#define DEFAULT_DT_MIN 1e-20

static PetscBool IsResolved(Stepper stepper, PetscReal h)
{
  return h > RESOLVED_STEP * PETSC_MACHINE_EPSILON * PetscAbsReal(stepper->t) ? PETSC_TRUE : PETSC_FALSE;
}

/* A step is what the floating-point times make of it. But a transient may be far shorter than the last place of t, and
   adaptive steps that are so short keep their length; what t cannot hold of them is carried on. */
void ControlTakeStep(Stepper stepper)
{
  const TS        ts      = stepper->ts;
  const PetscBool carried = stepper->adaptive && !IsResolved(stepper, ts->time_step) ? PETSC_TRUE : PETSC_FALSE;
  const PetscReal t = stepper->t, h = ts->time_step, ahead = carried ? stepper->lag + h : h;

  stepper->h       = h;
  stepper->end     = t + ahead;
  stepper->end_lag = carried ? ahead - (stepper->end - t) : 0;
  if (PetscAbsReal(stepper->end - ts->max_time) <= 4 * PETSC_MACHINE_EPSILON * PetscAbsReal(stepper->end) &&
      t < ts->max_time)
    stepper->end = ts->max_time;
  /* Equal steps are to stay equal, for the evaluators that keep what they have built */
  const PetscReal exact = stepper->end - t - stepper->lag;
  if (!carried && PetscAbsReal(exact - h) > PHISTEP_AGREEMENT * h) stepper->h = exact;
}

PetscReal ControlInterval(Stepper stepper)
{
  const Controller *controller = &stepper->controller;

  return controller->max_time < PETSC_MAX_REAL && controller->max_time > controller->start
           ? controller->max_time - controller->start
           : INFINITY;
}

PetscErrorCode ControlLongestGap(Stepper stepper, PetscReal *gap)
{
  PetscInt samples;

  PetscFunctionBegin;
  PetscCall(TSPhistepGetSamples(stepper->ts, &samples));
  *gap = samples ? ControlInterval(stepper) / (PetscReal)samples : INFINITY;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A step from t of about h at most, which passes the final time by little, and leaves no sliver before a time that is
   to be matched */
static PetscReal FitToEnd(Stepper stepper, PetscReal t, PetscReal h)
{
  const TS ts = stepper->ts;

  if (t >= ts->max_time) return h;
  if (ts->exact_final_time != TS_EXACTFINALTIME_MATCHSTEP)
    return PetscMin(h, PetscMax(ts->max_time - t + OVERSHOOT * ControlInterval(stepper), ts->adapt->dt_min));
  const PetscReal rest = PhistepNextOutputTime(ts, t + PHISTEP_AGREEMENT * stepper->h) - t;
  return rest <= (1 + ts->adapt->matchstepfac[0]) * h ? rest : rest < ts->adapt->matchstepfac[1] * h ? rest / 2 : h;
}

void ControlBegin(Stepper stepper)
{
  const TS    ts         = stepper->ts;
  Controller *controller = &stepper->controller;

  if (!ts->steps || ts->max_time != controller->max_time || stepper->t < controller->start)
    controller->start = stepper->t;
  controller->max_time = ts->max_time;
  if (stepper->adaptive && ts->exact_final_time != TS_EXACTFINALTIME_MATCHSTEP)
    ts->time_step = FitToEnd(stepper, stepper->t, ts->time_step);
  if (stepper->adaptive && PhistepEndMisplacesEvent(ts))
    ts->time_step = PetscMin(ts->time_step, (ts->max_time - stepper->t) / 2);
  ControlTakeStep(stepper);
}

void ControlRestart(Stepper stepper)
{
  Controller *controller = &stepper->controller;

  *controller = (Controller){
    .start = controller->start, .max_time = controller->max_time, .forced = controller->forced, .ceiling = INFINITY};
}

/* TSAdapt takes the error constant to stay as it is. This follows the trend of the ideal step, as Gustafsson's
   predictive control does. */
static PetscReal ForeseeGrowth(Stepper stepper)
{
  Controller     *last   = &stepper->controller;
  const PetscReal wlte   = PetscMax(stepper->verdict.wlte, PETSC_MACHINE_EPSILON);
  const PetscReal ideal  = stepper->h * PetscPowReal(AIM / wlte, 1 / (PetscReal)stepper->error_order);
  PetscReal       growth = stepper->ts->adapt->safety * ideal / stepper->h;

  if (growth > 1) growth = PetscPowReal(growth, CAUTION);
  /* An error far below the aim shows no trend that calls for a shorter step: that of a multistep method falls slowly
     when its step is cut */
  if (ideal < last->ideal)
    growth = PetscMax(growth * PetscMax(ideal / last->ideal, 1. / RESTRAINT), ALIKE * wlte < 1 ? 1 : 0);
  last->ideal = wlte > NEGLIGIBLE_ERROR ? ideal : 0;
  return growth;
}

/* While one subspace serves a step, its dimension grows more slowly than the step, and longer is cheaper.
   Once there are substeps, the corrections grow too, and a longer step may cost more for each unit of time. */
static PetscErrorCode LimitByCost(Stepper stepper, PetscReal *longest)
{
  Controller     *last     = &stepper->controller;
  const PetscReal substeps = (PetscReal)stepper->verdict.substeps,
                  rate     = (PetscReal)stepper->verdict.products / stepper->h;

  PetscFunctionBegin;
  if (last->ceiling < PETSC_MAX_REAL / RESTRAINT) last->ceiling *= substeps > 0 ? COST_MARGIN : RESTRAINT;
  if (substeps > 0 && last->rate > 0 && stepper->h > last->h && rate > COST_MARGIN * last->rate) {
    PetscCall(PetscInfo(stepper->ts, "A step of %g costs more for each unit of time than one of %g\n",
                        (double)stepper->h, (double)last->h));
    last->ceiling = last->h;
  }
  last->rate = substeps > 0 ? rate : 0;
  *longest   = last->ceiling;
  if (substeps > 0)
    *longest = PetscMin(
      *longest,
      stepper->h * PetscMax(SUBSTEP_SHARE * (PetscReal)PhiGetSettings(stepper->phi).max_substeps / (substeps + 1), 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After an accepted step, whose method allows the given growth */
static PetscErrorCode LimitNextStep(Stepper stepper, PetscReal growth, PetscReal *next)
{
  const TSAdapt adapt      = stepper->ts->adapt;
  Controller   *controller = &stepper->controller;
  PetscReal     longest = INFINITY, gap = INFINITY, paced;

  PetscFunctionBegin;
  PetscCall(LimitByCost(stepper, &longest));
  PetscCall(StepperPace(stepper, &paced));
  const PetscReal foreseen = ForeseeGrowth(stepper);
  growth                   = PetscMin(growth, foreseen);
  PetscCall(StepperPlanOperator(stepper, *next / stepper->h, &growth));
  if (stepper->rejections) growth = PetscMin(growth, RESTRAINT);
  if (controller->hold) {
    growth = PetscMin(growth, 1);
    controller->hold--;
  }
  /* What callbacks write acts only at the steps, so for them a sample is no substitute */
  if (stepper->rewritten) PetscCall(ControlLongestGap(stepper, &gap));
  longest = PetscMin(PetscMin(longest, gap), PetscMin(paced, growth * stepper->h));
  longest = PetscMax(longest, PetscMax(adapt->clip[0] * stepper->h, adapt->dt_min));
  *next   = PetscMin(*next, FitToEnd(stepper, stepper->end, longest));

  controller->h = stepper->h;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AskAdaptor(Stepper stepper, PetscBool *accept)
{
  const TS       ts      = stepper->ts;
  Verdict       *verdict = &stepper->verdict;
  const PetscInt steps   = stepper->since_restart;
  PetscReal      growth  = INFINITY, next;

  PetscFunctionBegin;
  /* The stages show a change of the mass matrix as an error, so it is probed when there is one, and else ever more
     rarely */
  const PetscBool suspect =
    verdict->wlte > 1 || stepper->was_last || (steps >= MAX_INTERVAL && (steps & (steps - 1)) == 0) ? PETSC_TRUE
                                                                                                    : PETSC_FALSE;
  PetscCall(SystemCheckMass(stepper->system, stepper->end, stepper->trial, suspect));
  if (stepper->adaptive && stepper->family->ops->review) {
    PetscCall(stepper->family->ops->review(stepper, &growth));
    verdict->wlte = PetscMax(verdict->truncation, verdict->checked);
  }
  PetscCall(ReductionWrite(stepper->reduction, ts, stepper->trial));
  PetscCall(TSAdaptCandidatesClear(ts->adapt));
  PetscCall(TSAdaptCandidateAdd(ts->adapt, stepper->scheme, stepper->adaptive ? stepper->error_order : stepper->order,
                                1, 1, 1, PETSC_TRUE));
  PetscCall(PhistepAdaptChoose(ts, ts->time_step, &next, accept));
  if (*accept && verdict->wlte > 1 && ts->time_step <= ts->adapt->dt_min && !ts->adapt->always_accept) {
    if (ts->adapt->dt_min <= DEFAULT_DT_MIN) *accept = PETSC_FALSE;
    else if (!stepper->controller.forced) {
      stepper->controller.forced = PETSC_TRUE;
      PetscCall(PetscFPrintf(PetscObjectComm((PetscObject)ts), PETSC_STDERR,
                             "phistep: at t = %g -ts_adapt_dt_min forces a step although %s. The result may be less "
                             "accurate than asked for.\n",
                             (double)stepper->t, StepperCause(stepper)));
    }
  }
  if (!*accept) PetscCall(ReductionWrite(stepper->reduction, ts, stepper->u));
  else if (stepper->adaptive) PetscCall(LimitNextStep(stepper, growth, &next));
  ts->time_step = next;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* As TSAdaptCheckStage() does for a failed solve */
static PetscErrorCode ShortenAfterFailure(Stepper stepper, PetscReal tried)
{
  const TS  ts = stepper->ts;
  PetscReal paced;

  PetscFunctionBegin;
  if (stepper->verdict.reason == TRIAL_OUTSIDE_DOMAIN) PetscFunctionReturn(PETSC_SUCCESS); /* it has */
  PetscCall(StepperPace(stepper, &paced));
  ts->time_step               = PetscMin(tried * ts->adapt->scale_solve_failed, paced);
  stepper->controller.ceiling = tried;
  stepper->controller.hold += ts->adapt->timestepjustdecreased_delay;
  if (ts->adapt->monitor)
    PetscCall(PetscViewerASCIIPrintf(
      ts->adapt->monitor, "    TSAdapt step %3" PetscInt_FMT " failed (%s) t=%-11g+%10.3e retrying with dt=%-10.3e\n",
      ts->steps, StepperCause(stepper), (double)ts->ptime, (double)tried, (double)ts->time_step));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether a step of that length hardly changes t. An adaptive one must also have failed outright, and hardly change the
   state. */
static PetscErrorCode IsFutile(Stepper stepper, PetscReal h, PetscBool *futile)
{
  PetscReal norms[2];

  PetscFunctionBegin;
  *futile = IsResolved(stepper, h) ? PETSC_FALSE : PETSC_TRUE;
  if (!*futile || !stepper->adaptive) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PhistepVecNorms(2, (Vec[]){stepper->F, stepper->u}, stepper->weights, NULL, norms));
  if (!StepperFailed(stepper) || h * norms[0] > RESOLVED_STEP * PETSC_MACHINE_EPSILON * norms[1]) *futile = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Reject(Stepper stepper, PetscReal tried)
{
  const TS  ts = stepper->ts;
  PetscBool futile;

  PetscFunctionBegin;
  PetscCall(
    PetscInfo(ts, "Step %" PetscInt_FMT " of %g is rejected: %s\n", ts->steps, (double)tried, StepperCause(stepper)));
  ts->reject++;
  stepper->rejections++;
  StepperPlanAfterRejection(stepper);
  /* A stiff start may need a step twenty decades below the first. Rather than run out of rejections, the later half
     compound their factors. */
  if (ts->max_reject >= 0 && stepper->rejections > ts->max_reject / 2)
    ts->time_step *= PetscPowRealInt(ts->time_step / tried, stepper->rejections - ts->max_reject / 2);
  ts->time_step = PetscMax(ts->time_step, PetscMin(ts->adapt->dt_min, tried));
  PetscCall(IsFutile(stepper, tried, &futile));
  if (ts->max_reject >= 0 && stepper->rejections > ts->max_reject)
    PetscCall(StepperGiveUp(stepper, "-ts_max_reject allows no more tries"));
  else if (tried <= PetscMax(ts->adapt->dt_min, PETSC_REAL_MIN))
    PetscCall(StepperGiveUp(stepper, "-ts_adapt_dt_min allows no shorter one"));
  else if (futile) PetscCall(StepperGiveUp(stepper, "a shorter one would change next to nothing"));
  else ControlTakeStep(stepper);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ControlJudge(Stepper stepper, PetscReal tried, PetscBool *accept)
{
  Controller *controller = &stepper->controller;

  PetscFunctionBegin;
  if (controller->unresolved == MAX_UNRESOLVED_STEPS) {
    *accept = PETSC_FALSE;
    PetscCall(StepperGiveUp(stepper, "its steps stay too short to change t"));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (StepperFailed(stepper)) {
    *accept = PETSC_FALSE;
    PetscCall(ShortenAfterFailure(stepper, tried));
  } else PetscCall(AskAdaptor(stepper, accept));
  if (*accept) controller->unresolved = IsResolved(stepper, stepper->h) ? 0 : controller->unresolved + 1;
  else PetscCall(Reject(stepper, tried));
  controller->proposed = stepper->ts->time_step;
  PetscFunctionReturn(PETSC_SUCCESS);
}
