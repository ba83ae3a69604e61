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
  return !stepper->adaptive ? DEFAULT_ORDER : stepper->family->relinearize ? MULTISTEP_MAX_ORDER : MULTISTEP_MAX_ORDER - 1;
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
  engine->review_in     = 0;
  engine->merging       = (Merging){.on = PETSC_FALSE};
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

PetscErrorCode MultistepBegin(Stepper stepper, StepOrigin origin)
{
  Multistep   *engine = (Multistep *)stepper->engine;
  const Point *last   = &engine->history.points[0];
  PetscBool    holds  = PETSC_TRUE;

  PetscFunctionBegin;
  /* Without error control there is one point to spare, for a step that an output time or an event has cut very short */
  const PetscInt points    = MultistepTopOrder(stepper) - (stepper->family->relinearize ? 2 : 1) + (stepper->adaptive ? 0 : 1);
  engine->history.capacity = PetscMax(points, PetscMax(engine->history.count, 1));
  if (origin == STEP_NEXT) PetscCall(HistoryAdvance(stepper, &stepper->trial, &stepper->F));
  /* Error control catches a change by any other way */
  if (origin != STEP_FRESH && engine->history.count && (!stepper->adaptive || StepperMayHaveChanged(stepper)))
    PetscCall(StepperStillHolds(stepper, last->t, last->u, last->F, &holds));
  if (!holds) origin = STEP_FRESH;
  if (origin == STEP_FRESH) PetscCall(Restart(stepper));
  PetscCall(StepperLinearize(stepper, origin == STEP_FRESH || stepper->family->relinearize ? PETSC_TRUE : PETSC_FALSE));
  PetscCall(PhistepVecEnsure(stepper->u, &engine->difference));
  if (stepper->adaptive) PetscCall(PhistepVecEnsure(stepper->u, &engine->predicted));
  if (stepper->adaptive) PetscCall(PhistepVecEnsure(stepper->u, &engine->predicted_F));
  engine->history.start = stepper->t;
  stepper->scheme       = "adams";
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Evaluate(Stepper stepper, PetscReal theta, Vec U, const char name[], PetscBool *ok)
{
  Multistep *engine = (Multistep *)stepper->engine;

  PetscFunctionBegin;
  if (engine->pade.phi) {
    PetscCall(VecCopy(stepper->u, U));
    PetscCall(
      NewtonApplyPade(stepper, stepper->accepted && stepper->adaptive ? &engine->finer_pade : &engine->pade, &engine->nodes, 0, PETSC_TRUE, theta, U, ok));
  } else {
    PetscCall(StepperLeadingTerms(stepper, 1, &theta, &U, ok));
    PetscCall(NewtonApply(stepper, &engine->nodes, name, 1, &theta, &U, ok));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PredictAndCorrect(Stepper stepper, PetscBool *ok)
{
  Multistep      *engine = (Multistep *)stepper->engine;
  Nodes          *nodes  = &engine->nodes;
  const PetscInt  n      = nodes->n;
  const PetscReal end    = 1;

  PetscFunctionBegin;
  if (engine->pade.phi) PetscCall(Evaluate(stepper, end, engine->predicted, NULL, ok));
  else PetscCall(MultistepPredict(stepper, engine->predicted, ok));
  stepper->stages[1] = engine->predicted;
  PetscCall(StepperCheckStage(stepper, stepper->end, 1, ok));
  if (!*ok) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SystemEvaluate(stepper->system, stepper->end, engine->predicted, engine->predicted_F));
  *nodes = HistoryNodes(stepper, n, PETSC_TRUE);
  if (!engine->pade.phi) PetscCall(MultistepDefect(stepper));
  PetscCall(VecZeroEntries(stepper->error));
  if (engine->pade.phi) PetscCall(NewtonApplyPade(stepper, &engine->pade, nodes, n, PETSC_FALSE, end, stepper->error, ok));
  else PetscCall(StepperApply(stepper, "corrector", engine->difference, 1, (PhiTerm[]){NewtonTerm(stepper, nodes, n, end, stepper->error)}, ok));
  PetscCall(PhistepVecCombine(stepper->trial, 0, 2, (PetscScalar[]){1, 1}, (Vec[]){engine->predicted, stepper->error}));
  if (engine->pade.phi) { /* the approximant has an error of its own, which the next finer one shows and removes */
    PetscCall(VecWAXPY(engine->difference, -1, stepper->trial, stepper->u));
    PetscCall(NewtonApplyPade(stepper, &engine->finer_pade, nodes, 0, PETSC_TRUE, end, engine->difference, ok));
    PetscCall(PhistepVecsCombine(2, (Vec[]){stepper->trial, stepper->error}, 1, 1, (PetscScalar[]){1, 1}, 1, &engine->difference));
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
  const PetscInt order  = stepper->adaptive && !engine->steps ? engine->order : MultistepTopOrder(stepper);
  PetscInt       n      = PetscMax(order - MultistepMultiplicity(stepper), 0);

  PetscFunctionBegin;
  engine->handed_out = PETSC_FALSE;
  /* A history that keeps failing, or that looked ahead into what failed, is of no more use */
  if (stepper->rejections >= (stepper->adaptive ? 4 : 1)) engine->history.count = 0;
  HistorySelect(stepper);
  if (!stepper->adaptive && engine->nnearest < n) {
    PetscCall(MultistepStart(stepper, n, ok));
    if (!*ok) PetscFunctionReturn(PETSC_SUCCESS);
    HistorySelect(stepper);
  }
  n                    = PetscMin(n, engine->nnearest);
  stepper->error_order = n + MultistepMultiplicity(stepper) + 1;
  stepper->order       = stepper->error_order - (stepper->adaptive ? 0 : 1);
  engine->nodes        = HistoryNodes(stepper, n, PETSC_FALSE);
  if (stepper->adaptive) PetscCall(PredictAndCorrect(stepper, ok));
  else {
    PetscCall(Evaluate(stepper, 1, stepper->trial, NULL, ok));
    PetscCall(HandOut(stepper));
  }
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
  PetscCall(VecDestroy(&engine->predicted));
  PetscCall(VecDestroy(&engine->predicted_F));
  PetscCall(VecDestroy(&engine->difference));
  for (PetscInt i = 0; i <= MULTISTEP_MAX_POINTS; i++) PetscCall(VecDestroy(&engine->remainders[i]));
  PetscCall(PhiDestroy(&engine->pade.phi));
  PetscCall(PhiDestroy(&engine->finer_pade.phi));
  PetscFunctionReturn(PETSC_SUCCESS);
}
