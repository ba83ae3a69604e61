/*
  The choice of the order, from the errors that the neighboring orders would have had in the step just tried.

  Those errors are divided differences through the new point. They get no projection of their own: the operator is taken to
  damp them as it damped the present order's.
*/
#include "ts/multistep/multistep.h"

#define REVIEW_INTERVAL 6 /* steps for which a confirmed order stands, since each neighbor costs a product */

/* The weighted norm of the correction with n past points, as if L were 0 */
static PetscErrorCode UndampedError(Stepper stepper, PetscInt n, PetscReal *error)
{
  const Multistep *engine = (Multistep *)stepper->engine;
  const Nodes      nodes  = HistoryNodes(stepper, n, PETSC_TRUE);

  PetscFunctionBegin;
  if (nodes.n != engine->nodes.n) PetscCall(NewtonDifference(stepper, &nodes, n)); /* else the corrector has left it there */
  PetscCall(PhistepVecNorms(1, &engine->difference, stepper->weighted ? stepper->weights : NULL, NULL, error));

  const PhiTerm term = NewtonTerm(stepper, &nodes, n, 1, NULL);
  *error *= PetscAbsScalar(PhiTermAtZero(&term));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A long step after short ones extrapolates far, the more so the higher the order */
static PetscReal MaxGrowth(PetscInt order)
{
  return order <= 3 ? 5 : order <= 5 ? 3 : 2;
}

static PetscReal Growth(PetscInt order, PetscReal wlte)
{
  return PetscPowReal(PetscMax(wlte, PETSC_MACHINE_EPSILON), -1 / (PetscReal)(order + 1));
}

/* Sets the order of the next predictor, and *wlte to the error that it would have had */
static PetscErrorCode ChooseOrder(Stepper stepper, PetscReal *wlte)
{
  Multistep      *engine = (Multistep *)stepper->engine;
  const PetscInt  n = engine->nodes.n - 1, order = n + engine->nodes.multiplicity;
  const PetscReal present = *wlte, growth = Growth(order, present);
  PetscReal       undamped, other;

  PetscFunctionBegin;
  engine->order     = order;
  engine->review_in = 0;
  PetscCall(UndampedError(stepper, n, &undamped));
  if (undamped == 0) PetscFunctionReturn(PETSC_SUCCESS);
  if (n > 0) {
    PetscCall(UndampedError(stepper, n - 1, &other));
    const PetscReal lower   = present * other / undamped;
    const PetscBool longer  = present <= 1 && n > 1 && PetscMin(Growth(order - 1, lower), MaxGrowth(order)) > growth ? PETSC_TRUE : PETSC_FALSE;
    const PetscBool failing = present > 1 && stepper->rejections >= 2 ? PETSC_TRUE : PETSC_FALSE;

    if ((n > 1 ? 1 : 2) * other < undamped || longer || failing) {
      engine->order = order - 1;
      *wlte         = lower;
      PetscFunctionReturn(PETSC_SUCCESS);
    }
  }
  if (present > 1 || stepper->rejections) PetscFunctionReturn(PETSC_SUCCESS);
  if (order < MultistepTopOrder(stepper)) {
    if (n == engine->nnearest) PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(UndampedError(stepper, n + 1, &other));
    const PetscReal higher = present * other / undamped;

    /* The two lowest orders may have errors of one size, when a fixed operator happens to be the Jacobian */
    if (n == 0 ? other < 2 * undamped : other < undamped && Growth(order + 1, higher) > PetscMin(1.02 * growth, 0.9 * MaxGrowth(order + 1))) {
      engine->order = order + 1;
      *wlte         = higher;
      PetscFunctionReturn(PETSC_SUCCESS);
    }
  }
  engine->review_in = REVIEW_INTERVAL;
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
