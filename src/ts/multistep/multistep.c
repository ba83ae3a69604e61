/*
  A step of the exponential Adams methods: sections 2 and 3 of Hochbruck and Ostermann (2011); see multistep.h.

  With prescribed steps it is the predictor alone, as in the paper. Under error control F is evaluated at the predicted
  point, whose node adds one more term: that is both the corrector and the error estimate.
*/
#include "ts/multistep/multistep.h"

#define DEFAULT_ORDER 4 /* where neither the program nor an error estimate chooses it */

/* The highest order of a predictor */
PetscInt MultistepTopOrder(Stepper stepper)
{
  const PetscInt steps = ((Multistep *)stepper->engine)->steps;

  if (steps) return stepper->family->relinearize ? steps + 1 : steps;
  if (!stepper->adaptive) return DEFAULT_ORDER;
  const PetscInt top = stepper->family->relinearize ? MULTISTEP_MAX_ORDER : MULTISTEP_MAX_ORDER - 1;
  if (!stepper->means.careful) return top;
  /* A predictor's weights magnify the errors of its points more at a higher order. So the order stays one below the
     digits of the tolerance (empirical). */
  const PetscReal digits = -PetscLog10Real(PetscMax(stepper->ts->rtol, PETSC_MACHINE_EPSILON));
  return PetscClipInterval((PetscInt)PetscFloorReal(digits + 0.5) - 1, LOW_ORDER, top);
}

PetscErrorCode MultistepRestart(Stepper stepper)
{
  Multistep *engine = (Multistep *)stepper->engine;
  IS         stiff  = NULL;

  PetscFunctionBegin;
  engine->history.count = 0;
  engine->order         = 1;
  engine->review_in = engine->least_looks = 0;
  engine->merging                         = (Merging){.on = PETSC_FALSE};
  PetscCall(PhistepVecEnsure(stepper->u, &engine->difference));
  if (stepper->adaptive) PetscCall(PhistepVecEnsure(stepper->u, &engine->predicted));
  if (stepper->adaptive) PetscCall(PhistepVecEnsure(stepper->u, &engine->predicted_F));
  if (stepper->family == &ExpAdamsFamily) PetscCall(TSPhistepGetStiffIS(stepper->ts, &stiff));
  if (stepper->partition) PetscCall(PhiReset(stepper->phi));
  PetscCall(PartitionDestroy(&stepper->partition));
  if (stiff) PetscCall(PartitionCreate(stepper->u, stiff, engine->partition, &stepper->partition));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MultistepChooseNodes(Stepper stepper)
{
  Multistep *engine = (Multistep *)stepper->engine;
  PetscInt   order  = stepper->adaptive && !engine->steps ? PetscMin(engine->order, MultistepTopOrder(stepper))
                                                          : MultistepTopOrder(stepper);

  PetscFunctionBegin;
  PetscCall(LooksCount(stepper, &order));
  PetscInt n = PetscMax(order - MultistepMultiplicity(stepper), 0);

  engine->handed_out = PETSC_FALSE;
  /* A history that keeps failing, or that looked ahead into what failed, is of no more use */
  if (stepper->rejections >= (stepper->adaptive ? 2 * PATIENCE : 1)) engine->history.count = 0;
  HistorySelect(stepper);
  if (!stepper->adaptive && engine->nnearest < n) {
    PetscCall(MultistepStart(stepper, n));
    HistorySelect(stepper);
  }
  n                    = PetscMin(n, engine->nnearest);
  stepper->scheme      = "adams";
  stepper->error_order = n + MultistepMultiplicity(stepper) + 1;
  stepper->order       = stepper->error_order - (stepper->adaptive ? 0 : 1);
  engine->nodes        = HistoryNodes(stepper, n, PETSC_FALSE);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MultistepAddPredicted(Stepper stepper)
{
  Multistep *engine = (Multistep *)stepper->engine;

  PetscFunctionBegin;
  PetscCall(StepperStage(stepper, 1, engine->predicted, engine->predicted_F));
  engine->nodes = HistoryNodes(stepper, engine->nodes.n, PETSC_TRUE);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Evaluate(Stepper stepper, PetscReal theta, Vec U, const char name[])
{
  PetscBool joined;

  PetscFunctionBegin;
  PetscCall(MultistepJoin(stepper, theta, U, &joined));
  if (joined) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StepperLeadingTerms(stepper, 1, &theta, &U, NULL));
  PetscCall(NewtonApply(stepper, &((Multistep *)stepper->engine)->nodes, name, 1, &theta, &U));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MultistepAttempt(Stepper stepper)
{
  Multistep *engine = (Multistep *)stepper->engine;

  PetscFunctionBegin;
  PetscCall(MultistepChooseNodes(stepper));
  if (!stepper->adaptive) {
    PetscCall(Evaluate(stepper, 1, stepper->trial, NULL));
    PetscCall(MultistepHandOut(stepper));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(MultistepPredict(stepper, engine->predicted));
  PetscCall(MultistepAddPredicted(stepper));
  if (StepperFailed(stepper)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(engine->nlooks ? LooksCorrect(stepper) : MultistepLastDifference(stepper));
  PetscCall(VecZeroEntries(stepper->error));
  PetscCall(StepperApply(stepper, "corrector", engine->difference, 1,
                         (PhiTerm[]){NewtonTerm(stepper, &engine->nodes, engine->nodes.n - 1, 1, stepper->error)},
                         NULL));
  if (!engine->nlooks)
    PetscCall(
      PhistepVecCombine(stepper->trial, 0, 2, (PetscScalar[]){1, 1}, (Vec[]){engine->predicted, stepper->error}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MultistepInterpolate(Stepper stepper, PetscReal theta, Vec U)
{
  const Multistep *engine = (Multistep *)stepper->engine;

  PetscFunctionBegin;
  PetscCall(Evaluate(stepper, theta, U, "interpolation"));
  if (engine->handed_out) PetscCall(VecAXPY(U, theta, engine->offset));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void MultistepPath(Stepper stepper, Path *path)
{
  const Nodes *nodes = &((Multistep *)stepper->engine)->nodes;

  path->rough = ((Multistep *)stepper->engine)->nlooks ? PETSC_TRUE : PETSC_FALSE;
  path->n     = nodes->n;
  for (PetscInt j = 0; j < nodes->n; j++) {
    path->theta[j] = nodes->theta[j];
    path->u[j]     = nodes->u[j];
  }
}

PetscErrorCode MultistepDefect(Stepper stepper, PetscReal theta, Vec U, Vec FU, Vec D)
{
  Nodes          nodes = ((Multistep *)stepper->engine)->nodes;
  const PetscInt n     = nodes.n;
  PetscReal      weights[MULTISTEP_MAX_NODES];

  PetscFunctionBegin;
  for (PetscInt j = 0; j < n; j++)
    weights[j] =
      -PetscPowRealInt(theta / nodes.theta[j], nodes.multiplicity) * PhistepLagrange(n, nodes.theta, j, theta);
  weights[n]     = 1;
  nodes.theta[n] = theta;
  nodes.u[n]     = U;
  nodes.F[n]     = FU;
  PetscCall(StepperSumRemainders(
    stepper, &(Remainders){.n = n + 1, .weights = weights, .theta = nodes.theta, .U = nodes.u, .F = nodes.F}, D));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MultistepReset(Stepper stepper)
{
  Multistep *engine    = (Multistep *)stepper->engine;
  Vec       *vectors[] = {&engine->predicted, &engine->predicted_F, &engine->difference, &engine->offset,
                          &engine->predicted_remainder};

  PetscFunctionBegin;
  engine->history.count = 0;
  PetscCall(PointsReset(engine->history.points));
  PetscCall(PointsReset(engine->looks));
  for (PetscInt e = 0; e < MULTISTEP_MAX_ORDER; e++) PetscCall(VecDestroy(&engine->taylor[e]));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(vectors); i++) PetscCall(VecDestroy(vectors[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
