/*
  The choice of the order, from the errors that the neighboring orders would have had in the step just tried.

  Those errors are divided differences through the new point. As a rule they get no projection of their own: the operator
  is taken to damp them as it damped the present order's.
*/
#include "ts/multistep/multistep.h"

#define MAX_INTERVAL 8 /* steps for which a confirmed order stands, since each neighbor costs a product */

/* Below this share the undamped differences are mostly rough noise, which says nothing about the orders */
#define MIN_DAMPING 0.03

/* The weighted norm of the correction with n past points; unless damped, as if L were 0 */
static PetscErrorCode Correction(Stepper stepper, PetscInt n, PetscBool damped, PetscReal *norm)
{
  const Multistep *engine = (Multistep *)stepper->engine;
  const Nodes      nodes  = HistoryNodes(stepper, n, PETSC_TRUE);
  PhiTerm          term   = NewtonTerm(stepper, &nodes, n, 1, stepper->work);
  PetscBool        ok     = PETSC_TRUE;

  PetscFunctionBegin;
  if (nodes.n != engine->nodes.n) PetscCall(NewtonDifference(stepper, &nodes, n)); /* else the corrector has left it there */
  if (damped) {
    PetscCall(VecZeroEntries(stepper->work));
    PetscCall(StepperApply(stepper, "order", engine->difference, 1, &term, &ok));
  }
  PetscCall(PhistepVecNorms(1, damped ? &stepper->work : &engine->difference, stepper->weighted ? stepper->weights : NULL, NULL, norm));
  if (!damped) *norm *= PetscAbsScalar(PhiTermAtZero(&term));
  if (!ok) *norm = PETSC_MAX_REAL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A long step after short ones extrapolates far, the more so the higher the order */
static PetscReal MaxGrowth(PetscInt order)
{
  return order <= 3 ? 5 : 2;
}

static PetscReal Growth(PetscInt order, PetscReal wlte)
{
  return PetscPowReal(PetscMax(wlte, PETSC_MACHINE_EPSILON), -1 / (PetscReal)(order + 1));
}

/* How much longer its step must be for an order to be worth raising to. The top one magnifies what is rough in a merged
   step the most, which costs little only while that step's subspace is minimal. */
static PetscReal Surcharge(const Multistep *engine, PetscInt order)
{
  return order == MULTISTEP_MAX_ORDER && engine->merging.used && engine->merging.dimension > 2 ? 1.2 : 1.02;
}

/* Sets the order of the next predictor, and *wlte to the error that it would have had */
static PetscErrorCode ChooseOrder(Stepper stepper, PetscReal *wlte)
{
  Multistep      *engine = (Multistep *)stepper->engine;
  const PetscInt  n = engine->nodes.n - 1, order = n + engine->nodes.multiplicity;
  const PetscReal present = *wlte, growth = Growth(order, present);
  const PetscInt  interval = engine->interval;
  const PetscBool rising   = engine->rising;
  PetscReal       own, other;

  PetscFunctionBegin;
  engine->order     = order;
  engine->review_in = engine->interval = 0;
  engine->rising                       = PETSC_FALSE;
  PetscCall(Correction(stepper, n, PETSC_FALSE, &own));
  const PetscBool damped = stepper->weighted && present < MIN_DAMPING * own ? PETSC_TRUE : PETSC_FALSE;
  if (damped) own = present;
  if (own == 0) PetscFunctionReturn(PETSC_SUCCESS);
  if (n > 0 && (!rising || present > 1)) {
    PetscCall(Correction(stepper, n - 1, damped, &other));
    const PetscReal lower   = present * other / own;
    const PetscBool longer  = present <= 1 && n > 1 && PetscMin(Growth(order - 1, lower), MaxGrowth(order)) > growth ? PETSC_TRUE : PETSC_FALSE;
    const PetscBool failing = present > 1 && stepper->rejections >= 2 ? PETSC_TRUE : PETSC_FALSE;

    if ((n > 1 ? 1 : 2) * other < own || longer || failing) {
      engine->order = order - 1;
      *wlte         = lower;
      PetscFunctionReturn(PETSC_SUCCESS);
    }
  }
  if (present > 1 || stepper->rejections) PetscFunctionReturn(PETSC_SUCCESS);
  if (order < MultistepTopOrder(stepper)) {
    if (n == engine->nnearest) PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(Correction(stepper, n + 1, damped, &other));
    const PetscReal higher = present * other / own;

    /* The two lowest orders may have errors of one size, when a fixed operator happens to be the Jacobian */
    if (n == 0 ? other < 2 * own : other < own && Growth(order + 1, higher) > PetscMin(Surcharge(engine, order + 1) * growth, 0.9 * MaxGrowth(order + 1))) {
      engine->order  = order + 1;
      engine->rising = PETSC_TRUE;
      *wlte          = higher;
      PetscFunctionReturn(PETSC_SUCCESS);
    }
  }
  engine->review_in = engine->interval = PetscClipInterval(2 * interval, 1, MAX_INTERVAL);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After a good step TSAdapt is shown the error of the order that comes next, so that it picks that order's step */
PetscErrorCode MultistepReview(Stepper stepper)
{
  Multistep      *engine = (Multistep *)stepper->engine;
  const PetscBool good   = stepper->wlte <= 1 ? PETSC_TRUE : PETSC_FALSE;
  PetscInt        order  = stepper->error_order - 1;
  PetscReal       wlte   = stepper->wlte;

  PetscFunctionBegin;
  if (good) engine->orders_used[order]++;
  if (!engine->steps && (!good || --engine->review_in <= 0)) {
    PetscCall(ChooseOrder(stepper, &wlte));
    order = engine->order;
  }
  if (good) {
    stepper->wlte        = PetscMin(wlte, 1);
    stepper->error_order = order + 1;
  }
  stepper->max_growth = MaxGrowth(order);
  PetscFunctionReturn(PETSC_SUCCESS);
}
