/*
  A step of the Adams families. With prescribed steps it is the predictor alone, as in the papers. Under error control
  F is evaluated at the predicted point, whose node adds one more term: that is both the corrector and the error estimate.
*/
#include "ts/multistep/multistep.h"

#define DEFAULT_ORDER 4 /* where neither the program nor an error estimate chooses it */

/* The highest order of a predictor */
PetscInt MultistepTopOrder(Stepper stepper)
{
  const PetscInt steps = ((Multistep *)stepper->engine)->steps;

  if (steps) return stepper->family->relinearize ? steps + 1 : steps;
  return !stepper->adaptive ? DEFAULT_ORDER : stepper->family->relinearize ? (PetscInt)Tune("top", 7) : 6;
}

static PetscErrorCode SetUpApproximant(Stepper stepper, Approximant *pade, PetscInt raise)
{
  const Multistep *engine = (Multistep *)stepper->engine;
  const PetscInt   p = engine->steps, degree = (engine->choice == TS_ADAMSPADE_HIGH ? p : p - 1) + raise;

  PetscFunctionBegin;
  if (!pade->phi) PetscCall(PhiCreate(PetscObjectComm((PetscObject)stepper->ts), &pade->phi));
  PetscCall(PhistepAdopt((PetscObject)stepper->ts, (PetscObject)pade->phi, "adamspade_"));
  PetscCall(PhiSetMonitor(pade->phi, stepper->phi->monitor));
  PetscCall(PhiSetPade(pade->phi, PetscMax(degree - 1, 1), degree));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Restart(Stepper stepper)
{
  Multistep *engine = (Multistep *)stepper->engine;
  IS         stiff  = NULL;

  PetscFunctionBegin;
  engine->history.count = 0;
  engine->order         = 1;
  if (stepper->family == &AdamsPadeFamily) {
    PetscCall(SetUpApproximant(stepper, &engine->pade, 0));
    if (stepper->adaptive) PetscCall(SetUpApproximant(stepper, &engine->finer_pade, 1));
  }
  if (stepper->family == &ExpAdamsFamily) PetscCall(TSPhistepGetStiffIS(stepper->ts, &stiff));
  if (stepper->partition) PetscCall(PhiReset(stepper->phi));
  PetscCall(PartitionDestroy(&stepper->partition));
  if (stiff) PetscCall(PartitionCreate(stepper->u, stiff, engine->partition, &stepper->partition));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the program has had the chance to change its equation unseen. Error control catches what is left. */
static PetscBool MayHaveChanged(Stepper stepper)
{
  const TS ts = stepper->ts;

  return !stepper->adaptive || !((Multistep *)stepper->engine)->may_continue || ts->event || ts->prestep || ts->poststep || ts->postevaluate ? PETSC_TRUE
                                                                                                                                             : PETSC_FALSE;
}

PetscErrorCode MultistepBegin(Stepper stepper, StepOrigin origin)
{
  Multistep *engine = (Multistep *)stepper->engine;
  PetscBool  holds  = PETSC_TRUE;

  PetscFunctionBegin;
  engine->history.capacity = PetscMax(MultistepTopOrder(stepper) - (stepper->adaptive && stepper->family->relinearize && Tune("lag", 1) == 1 ? 2
                                                                    : stepper->adaptive                                                      ? 1
                                                                                                                                             : 0),
                                      PetscMax(engine->history.count, 1));
  if (origin == STEP_NEXT) PetscCall(HistoryAdvance(stepper, &stepper->trial, &stepper->F));
  if (origin != STEP_FRESH && engine->history.count && MayHaveChanged(stepper)) PetscCall(HistoryStillHolds(stepper, &holds));
  if (!holds) origin = STEP_FRESH;
  if (origin == STEP_FRESH) PetscCall(Restart(stepper));
  PetscCall(StepperLinearize(
    stepper,
    origin == STEP_FRESH || (stepper->family->relinearize && (engine->history.count < 3 || stepper->age + 1 >= Tune("lag", 1))) ? PETSC_TRUE : PETSC_FALSE));
  PetscCall(HistoryRebase(stepper, origin));
  stepper->scheme = "adams";
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Evaluate(Stepper stepper, PetscReal theta, Vec U, const char name[], PetscBool *ok)
{
  Multistep *engine = (Multistep *)stepper->engine;

  PetscFunctionBegin;
  if (engine->pade.phi) {
    PetscCall(VecCopy(stepper->u, U));
    PetscCall(NewtonApplyPade(stepper, &engine->pade, &engine->nodes, 0, PETSC_TRUE, theta, U, ok));
  } else {
    PetscCall(StepperLeadingTerms(stepper, 1, &theta, &U, ok));
    PetscCall(NewtonApply(stepper, &engine->nodes, 0, name, 1, &theta, &U, ok));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Correct(Stepper stepper, PetscBool *ok)
{
  Multistep      *engine = (Multistep *)stepper->engine;
  Nodes          *nodes  = &engine->nodes;
  const PetscInt  n      = nodes->n++;
  const PetscReal end    = 1;

  PetscFunctionBegin;
  stepper->stages[1] = stepper->trial;
  PetscCall(StepperCheckStage(stepper, stepper->end, 1, ok));
  if (!*ok) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PhistepVecEnsure(stepper->u, &engine->newest));
  PetscCall(SystemEvaluate(stepper->system, stepper->end, stepper->trial, engine->newest));
  PetscCall(HistoryRemainder(stepper, stepper->trial, engine->newest, engine->newest));
  nodes->theta[n] = end;
  nodes->g[n]     = engine->newest;
  PetscCall(VecZeroEntries(stepper->error));
  if (engine->pade.phi) PetscCall(NewtonApplyPade(stepper, &engine->pade, nodes, n, PETSC_FALSE, end, stepper->error, ok));
  else PetscCall(NewtonApply(stepper, nodes, n, "corrector", 1, &end, &stepper->error, ok));
  PetscCall(VecAXPY(stepper->trial, 1, stepper->error));
  if (engine->pade.phi) { /* the approximant has an error of its own, which the next finer one shows */
    PetscCall(PhistepVecCombine(stepper->error, 1, 2, (PetscScalar[]){1, -1}, (Vec[]){stepper->u, stepper->trial}));
    PetscCall(NewtonApplyPade(stepper, &engine->finer_pade, nodes, 0, PETSC_TRUE, end, stepper->error, ok));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A step that ends on a starting value takes it as its result */
static PetscErrorCode HandOut(Stepper stepper)
{
  Multistep *engine = (Multistep *)stepper->engine;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < engine->history.count; i++) {
    const Point *point = &engine->history.points[i];

    if (!point->ahead || PetscAbsReal(point->t - stepper->end) > 16 * PETSC_MACHINE_EPSILON * (PetscAbsReal(stepper->end) + stepper->h)) continue;
    PetscCall(VecWAXPY(stepper->error, -1, stepper->trial, point->u));
    PetscCall(VecCopy(point->u, stepper->trial));
    engine->handed_out = PETSC_TRUE;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MultistepAttempt(Stepper stepper, PetscBool *ok)
{
  Multistep     *engine = (Multistep *)stepper->engine;
  const TS       ts     = stepper->ts;
  const PetscInt order  = stepper->adaptive && !engine->steps ? engine->order : MultistepTopOrder(stepper);
  PetscInt       n      = PetscMax(order - MultistepMultiplicity(stepper), 0);

  PetscFunctionBegin;
  engine->handed_out   = PETSC_FALSE;
  engine->may_continue = stepper->end < ts->max_time && ts->steps + 1 < ts->max_steps ? PETSC_TRUE : PETSC_FALSE;
  /* A history that keeps failing, or that looked ahead into what failed, is of no more use */
  if (stepper->rejections >= (stepper->adaptive ? 4 : 1)) engine->history.count = 0;
  PetscCall(HistoryRebase(stepper, STEP_AGAIN));
  HistorySelect(stepper);
  if (!stepper->adaptive && engine->nnearest < n) {
    PetscCall(MultistepStart(stepper, n, ok));
    if (!*ok) PetscFunctionReturn(PETSC_SUCCESS);
    HistorySelect(stepper);
  }
  n                    = PetscMin(n, engine->nnearest);
  stepper->error_order = n + MultistepMultiplicity(stepper) + 1;
  stepper->order       = stepper->error_order - (stepper->adaptive ? 0 : 1);
  PetscCall(HistoryNodes(stepper, n, &engine->nodes));
  PetscCall(Evaluate(stepper, 1, stepper->trial, NULL, ok));
  if (*ok) PetscCall(stepper->adaptive ? Correct(stepper, ok) : HandOut(stepper));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MultistepInterpolate(Stepper stepper, PetscReal theta, Vec U, PetscBool *ok)
{
  PetscFunctionBegin;
  PetscCall(Evaluate(stepper, theta, U, "interpolation", ok));
  if (((Multistep *)stepper->engine)->handed_out) PetscCall(VecAXPY(U, theta, stepper->error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MultistepReset(Stepper stepper)
{
  Multistep *engine = (Multistep *)stepper->engine;

  PetscFunctionBegin;
  PetscCall(HistoryReset(&engine->history));
  PetscCall(VecDestroy(&engine->newest));
  PetscCall(PhiDestroy(&engine->pade.phi));
  PetscCall(PhiDestroy(&engine->finer_pade.phi));
  PetscFunctionReturn(PETSC_SUCCESS);
}
