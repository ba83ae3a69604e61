/*
  The operations of TSAdjoint. The trajectory keeps the start of each step as its one stage, and hands those back one by
  one.
*/
#include "ts/adjoint/adjoint.h"

/* What the replay changes in the program's TS, which it borrows so that the callbacks get the TS that they know */
typedef struct {
  void                  *data;
  TSAdapt                adapt;
  TSEvent                event;
  PetscReal              max_time, time_step;
  TSExactFinalTimeOption exact_final_time;
} Loan;

static void Exchange(TS ts, Loan *loan)
{
  const Loan held = {ts->data, ts->adapt, ts->event, ts->max_time, ts->time_step, ts->exact_final_time};

  ts->data             = loan->data;
  ts->adapt            = loan->adapt;
  ts->event            = loan->event;
  ts->max_time         = loan->max_time;
  ts->time_step        = loan->time_step;
  ts->exact_final_time = loan->exact_final_time;
  *loan                = held;
}

static PetscErrorCode Create(Stepper stepper)
{
  const TS ts = stepper->ts;
  Adjoint  adjoint;
  PetscErrorCode (*create)(TS);

  PetscFunctionBegin;
  PetscCall(PhiReset(stepper->phi)); /* the way back can use its memory */
  PetscCall(PetscNew(&adjoint));
  stepper->adjoint        = adjoint;
  adjoint->differences    = stepper->plan.differences;
  adjoint->kept           = stepper->plan.old;
  adjoint->track.capacity = TRACK_CAPACITY;
  /* A polynomial needs tolerances to be held to, for the unknowns of constraints too */
  adjoint->interpolates =
    stepper->adaptive && !ts->event && !(SystemHasConstraints(stepper->system) && (ts->vatol || ts->vrtol))
      ? PETSC_TRUE
      : PETSC_FALSE;
  adjoint->backward.interval = ControlInterval(stepper);
  PetscCall(ControlLongestGap(stepper, &adjoint->backward.gap));
  PetscCall(TSAdaptCreate(PetscObjectComm((PetscObject)ts), &adjoint->adapt));
  PetscCall(TSAdaptSetType(adjoint->adapt, stepper->adaptive ? TSADAPTBASIC : TSADAPTNONE));
  adjoint->adapt->wnormtype  = ts->adapt->wnormtype;
  adjoint->adapt->ignore_max = ts->adapt->ignore_max;
  PetscCall(PetscFunctionListFind(TSList, TSEXPRB, &create));
  PetscCall(create(ts));
  PetscCall(ts->ops->setup(ts));
  adjoint->replay                 = (Stepper)ts->data;
  adjoint->replay->plan.said_mild = PETSC_TRUE;
  ts->data                        = stepper;
  ts->default_adapt_type          = stepper->family->adaptor;
  PetscCall(PhiSetFromOptions(adjoint->replay->phi));
  PetscCall(CoefficientsCreate(stepper->system, adjoint->replay, &adjoint->backward.coefficients));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Reset(TS ts)
{
  const Stepper stepper = (Stepper)ts->data;
  const Adjoint adjoint = stepper ? stepper->adjoint : NULL;

  PetscFunctionBegin;
  if (!adjoint) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(BackwardDestroy(&adjoint->backward));
  PetscCall(TrackReset(&adjoint->track));
  PetscCall(TSAdaptDestroy(&adjoint->adapt));
  ts->data = adjoint->replay;
  PetscCall(ts->ops->destroy(ts));
  ts->data = stepper;
  PetscCall(PetscFree(stepper->adjoint));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Only TSAdjointSolve() calls this. Without another monitor, nobody then sees the gradients before its last step. */
static PetscErrorCode NoteSolve(TS ts, PetscInt step, PetscReal t, Vec u, PetscInt ncosts, Vec *lambda, Vec *mu,
                                void *ctx)
{
  Stepper stepper;

  PetscFunctionBegin;
  PetscCall(StepperGet(ts, NULL, &stepper));
  if (stepper) stepper->unwatched_step = ts->numberadjointmonitors == 1 ? step : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUp(TS ts)
{
  PetscFunctionBegin;
  if (!ts->numberadjointmonitors) PetscCall(TSAdjointMonitorSet(ts, NoteSolve, NULL, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the gradients may stay behind the TS's time for now */
static PetscBool MayWait(Stepper stepper)
{
  const TS ts = stepper->ts;

  return stepper->adjoint->interpolates && stepper->unwatched_step == ts->steps + 1 && ts->steps > 0 &&
             ts->adjoint_steps + 1 < ts->adjoint_max_steps
           ? PETSC_TRUE
           : PETSC_FALSE;
}

/* Where the costs are taken: the last step may have passed the final time, for a result by interpolation */
static PetscReal EndOfCosts(TS ts)
{
  return ts->exact_final_time == TS_EXACTFINALTIME_INTERPOLATE ? PetscMin(ts->ptime, ts->max_time) : ts->ptime;
}

static PetscErrorCode Step(TS ts)
{
  const Stepper   stepper = (Stepper)ts->data;
  const PetscReal start   = ts->ptime + ts->time_step;

  PetscFunctionBegin;
  PetscCheck(
    !stepper->reduction, PetscObjectComm((PetscObject)ts), PETSC_ERR_SUP,
    "PETSc's adjoints have no gradient for a velocity. Write the second-order (I2) problem as a first-order system");
  PetscCheck(!ts->vecs_sensi2 && (ts->quadraturets || !ts->vec_costintegral), PetscObjectComm((PetscObject)ts),
             PETSC_ERR_SUP,
             "TS type %s has no second-order adjoints, for which use -ts_type theta, and takes cost integrals only "
             "from TSCreateQuadratureTS()",
             ((PetscObject)ts)->type_name);
  PetscCheck(stepper->start && ts->time_step <= 0, PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_WRONGSTATE,
             "There is no step to go back over. Call TSSetSaveTrajectory() before TSSolve()");
  /* A trajectory that recomputes its steps may have got shorter ones, so only the first time is taken from the TS */
  if (!stepper->adjoint || stepper->adjoint->step != ts->steps + 1 ||
      (!ts->adjoint_steps && ts->solvetime != stepper->adjoint->t)) {
    PetscCall(Reset(ts));
    PetscCall(Create(stepper));
    stepper->adjoint->t = EndOfCosts(ts);
    /* The program may have written over this state. It is then used for nothing, since it fails the checks. */
    PetscCall(TrackAdd(&stepper->adjoint->track, stepper->adjoint->t, ts->vec_sol));
  }
  const Adjoint adjoint = stepper->adjoint;
  Loan          loan    = {.data             = adjoint->replay,
                           .adapt            = adjoint->adapt,
                           .max_time         = PETSC_MAX_REAL,
                           .exact_final_time = TS_EXACTFINALTIME_STEPOVER};

  stepper->started = stepper->accepted = PETSC_FALSE; /* its Jacobian is about to be overwritten */
  const PetscBool may_wait             = MayWait(stepper);

  stepper->unwatched_step = 0;
  PetscCall(TrackAdd(&adjoint->track, start, stepper->start));
  Exchange(ts, &loan);
  const PetscErrorCode error = RetraceTrack(adjoint, may_wait);
  Exchange(ts, &loan);
  PetscCall(error);
  PetscCall(VecCopy(stepper->start, ts->vec_sol));
  ts->ptime     = ts->reason ? adjoint->t : TrackGet(&adjoint->track, adjoint->track.count - 1)->t;
  adjoint->step = ts->steps;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetStages(TS ts, PetscInt *count, Vec **stages)
{
  const Stepper stepper = (Stepper)ts->data;

  PetscFunctionBegin;
  if (count) *count = stepper->reduction ? 0 : 1;
  if (!stages || stepper->reduction) PetscFunctionReturn(PETSC_SUCCESS);
  if (!stepper->start) {
    PetscCall(VecDuplicate(ts->vec_sol, &stepper->start));
    PetscCall(VecCopy(stepper->accepted ? stepper->u : ts->vec_sol, stepper->start));
  }
  *stages = &stepper->start;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ForwardIntegral(TS ts)
{
  const Stepper stepper = (Stepper)ts->data;
  PetscReal     gap;

  PetscFunctionBegin;
  PetscCall(PhistepVecEnsure(ts->quadraturets->vec_sol, &stepper->integrals));
  PetscCall(VecCopy(ts->quadraturets->vec_sol, stepper->integrals));
  if (ts->reason < 0 || ts->ptime == ts->ptime_prev) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ControlLongestGap(stepper, &gap));
  PetscCall(IntegralAdd(&(Stretch){.stepper = stepper, .start = stepper->t, .end = EndOfCosts(ts)}, gap));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Step() has added them, while it had the interpolant */
static PetscErrorCode BackwardIntegral(TS ts)
{
  return PETSC_SUCCESS;
}

void AdjointInstall(TS ts)
{
  ts->ops->getstages       = GetStages;
  ts->ops->adjointsetup    = SetUp;
  ts->ops->adjointstep     = Step;
  ts->ops->adjointreset    = Reset;
  ts->ops->adjointintegral = BackwardIntegral;
  ts->ops->forwardintegral = ForwardIntegral;
}
