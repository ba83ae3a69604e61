/*
  The choice of the order, from the errors that the neighboring orders would have had in the step just tried.

  Those errors are divided differences through the new point. As a rule they get no projection of their own: the
  operator is taken to damp them as it damped the present order's.
*/
#include "ts/multistep/multistep.h"

/* The weighted norm of the correction with n past points; unless damped, as if L were 0 */
static PetscErrorCode Correction(Stepper stepper, PetscInt n, PetscBool damped, PetscReal *norm)
{
  const Multistep *engine  = (Multistep *)stepper->engine;
  const Nodes      nodes   = HistoryNodes(stepper, n, PETSC_TRUE);
  const PhiTerm    term    = NewtonTerm(stepper, &nodes, n, 1, NULL);
  const PhiRequest request = {
    .name = "order", .weights = stepper->trial_weights, .atol = StepperRequestTolerance(stepper), .rough = PETSC_TRUE};

  PetscFunctionBegin;
  /* else the corrector has left it there */
  if (nodes.n != engine->nodes.n) PetscCall(NewtonDifference(stepper, &nodes, n));
  if (damped) PetscCall(StepperEffect(stepper, request, engine->difference, term, norm));
  else {
    PetscCall(PhistepVecNorms(1, &engine->difference, stepper->trial_weights, NULL, norm));
    *norm *= PetscAbsScalar(PhiTermAtZero(&term));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal MaxGrowth(PetscInt order)
{
  return order <= LOW_ORDER ? LOW_ORDER_GROWTH : HIGH_ORDER_GROWTH;
}

/* By how much an order could lengthen the step, since its error goes like h^(order + 1) */
static PetscReal Growth(PetscInt order, PetscReal wlte)
{
  return PetscPowReal(PetscMax(wlte, PETSC_MACHINE_EPSILON), -1 / (PetscReal)(order + 1));
}

/* The errors of the present order, with n past points, and of a neighbor */
typedef struct {
  PetscInt  n, order;
  PetscReal present, other;
} Comparison;

/* If the operator is the Jacobian, the remainder is quadratic, and the second order has up to 5/2 times the error of
   the first. That is no reason to stay away from the third. */
static PetscBool LowestIsBetter(PetscReal lowest, PetscReal next)
{
  return LOWEST_ORDER_MARGIN * lowest < next ? PETSC_TRUE : PETSC_FALSE;
}

/* The top order magnifies the rough part of a merged step the most. That is cheap only while its subspace is tiny. */
static PetscReal Cost(const Multistep *engine, PetscInt order)
{
  const PetscBool enlarged = engine->merging.used && engine->merging.dimension > 2 ? PETSC_TRUE : PETSC_FALSE;

  return order == MULTISTEP_MAX_ORDER && enlarged ? TOP_ORDER_SURCHARGE : 1;
}

/* After repeated failures, or if it has the smaller error, or if it would advance farther for the same cost */
static PetscBool LowerIsBetter(Stepper stepper, Comparison c)
{
  const PetscReal gain = Growth(c.order, c.present) / Cost((Multistep *)stepper->engine, c.order);

  if (c.present > 1 && stepper->rejections >= PATIENCE) return PETSC_TRUE;
  if (c.n == 1) return LowestIsBetter(c.other, c.present);
  if (c.other < c.present) return PETSC_TRUE;
  return c.present <= 1 && PetscMin(Growth(c.order - 1, c.other), MaxGrowth(c.order)) > gain ? PETSC_TRUE : PETSC_FALSE;
}

/* If it has the smaller error, and would repay its cost or reach the limit of growth anyway */
static PetscBool HigherIsBetter(const Multistep *engine, Comparison c)
{
  const PetscReal break_even = Cost(engine, c.order + 1) * Growth(c.order, c.present);

  if (c.n == 0) return LowestIsBetter(c.present, c.other) ? PETSC_FALSE : PETSC_TRUE;
  if (!(c.other < c.present)) return PETSC_FALSE;
  return Growth(c.order + 1, c.other) > PetscMin(break_even, MaxGrowth(c.order + 1)) ? PETSC_TRUE : PETSC_FALSE;
}

/* Sets the order of the next predictor, and *wlte to the error that it would have had */
static PetscErrorCode ChooseOrder(Stepper stepper, PetscReal *wlte)
{
  Multistep      *engine   = (Multistep *)stepper->engine;
  Comparison      c        = {.n = engine->nodes.n - 1, .order = stepper->error_order - 1, .present = *wlte};
  const PetscInt  interval = engine->interval;
  const PetscBool rising   = engine->rising;
  PetscReal       own;

  PetscFunctionBegin;
  engine->order     = c.order;
  engine->review_in = 0;
  engine->interval  = 0;
  engine->rising    = PETSC_FALSE;
  PetscCall(Correction(stepper, c.n, PETSC_FALSE, &own));
  const PetscBool damped = c.present < MIN_DAMPING * own ? PETSC_TRUE : PETSC_FALSE;
  if (damped) own = c.present;
  if (own == 0) PetscFunctionReturn(PETSC_SUCCESS);
  if (c.n > 0 && (!rising || c.present > 1)) {
    PetscCall(Correction(stepper, c.n - 1, damped, &c.other));
    c.other *= c.present / own;
    if (LowerIsBetter(stepper, c)) {
      engine->order--;
      *wlte = c.other;
      PetscFunctionReturn(PETSC_SUCCESS);
    }
  }
  if (c.present > 1 || stepper->rejections) PetscFunctionReturn(PETSC_SUCCESS);
  if (c.order < MultistepTopOrder(stepper)) {
    if (c.n == engine->nnearest) PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(Correction(stepper, c.n + 1, damped, &c.other));
    c.other *= c.present / own;
    if (HigherIsBetter(engine, c)) {
      engine->order++;
      engine->rising = PETSC_TRUE;
      *wlte          = c.other;
      PetscFunctionReturn(PETSC_SUCCESS);
    }
  }
  engine->review_in = engine->interval = PetscClipInterval(2 * interval, 1, MAX_INTERVAL);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After a good step TSAdapt is shown the error of the order that comes next, so that it picks that order's step */
PetscErrorCode MultistepReview(Stepper stepper, PetscReal *max_growth)
{
  Multistep      *engine  = (Multistep *)stepper->engine;
  Verdict        *verdict = &stepper->verdict;
  const PetscBool good    = verdict->wlte <= 1 ? PETSC_TRUE : PETSC_FALSE;
  PetscInt        order   = stepper->error_order - 1;
  PetscReal       wlte    = verdict->truncation;

  PetscFunctionBegin;
  if (good) engine->orders_used[order]++;
  if (engine->nlooks) {
    PetscCall(LooksReview(stepper, max_growth));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  engine->least_looks = 0;
  if (!engine->steps && (good ? --engine->review_in <= 0 : verdict->truncation > 1)) {
    PetscCall(ChooseOrder(stepper, &wlte));
    order = engine->order;
  }
  if (good) {
    verdict->truncation  = PetscMin(wlte, 1);
    stepper->error_order = order + 1;
  }
  *max_growth = MaxGrowth(order);
  PetscFunctionReturn(PETSC_SUCCESS);
}
