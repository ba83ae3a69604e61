/*
  The choice of the order, from the errors that the neighboring orders would have had in the step just tried.

  Those errors are divided differences through the new point. They get no projection of their own: the operator is taken to
  damp them as it damped the present order's.
*/
#include "ts/multistep/multistep.h"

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
  return order <= 3 ? Tune("g1", 5) : order <= 5 ? Tune("g2", 3) : Tune("g3", 2);
}

static PetscReal Growth(PetscInt order, PetscReal wlte)
{
  return PetscPowReal(PetscMax(wlte, PETSC_MACHINE_EPSILON), -1 / (PetscReal)(order + 1));
}

PetscErrorCode MultistepReview(Stepper stepper)
{
  Multistep     *engine = (Multistep *)stepper->engine;
  const PetscInt n = engine->nodes.n - 1, order = n + engine->nodes.multiplicity;
  PetscReal      present, other, best_wlte;
  PetscInt       best = order;

  PetscFunctionBegin;
  best_wlte            = stepper->wlte *= Tune("esc", 1);
  const PetscBool good = stepper->wlte <= 1 ? PETSC_TRUE : PETSC_FALSE;
  if (good) engine->orders_used[order]++;
  if (!engine->steps && (!good || --engine->review_in < 0)) {
    PetscCall(UndampedError(stepper, n, &present));
    const PetscReal damping = present > 0 ? stepper->wlte / present : 0;

    if (n > 0 && present > 0) {
      PetscCall(UndampedError(stepper, n - 1, &other));
      if (good ? other < present || PetscMin(Growth(order - 1, damping * other), MaxGrowth(order)) > Tune("dn", 1.0) * Growth(order, stepper->wlte)
               : other < Tune("rj", 1.0) * present || stepper->rejections >= 2) {
        best      = order - 1;
        best_wlte = damping * other;
      }
    }
    if (good && best == order && order < MultistepTopOrder(stepper) && n < engine->nnearest && !stepper->rejections && present > 0) {
      PetscCall(UndampedError(stepper, n + 1, &other));
      if (other < present && Growth(order + 1, damping * other) > Tune("up", 1.02) * PetscMin(Growth(order, stepper->wlte), MaxGrowth(order + 1) / 1.1)) {
        best      = order + 1;
        best_wlte = damping * other;
      }
    }
    engine->order     = best;
    engine->review_in = best == order && good && order < MultistepTopOrder(stepper) && n >= engine->nnearest ? 0
                        : best == order && good                                                              ? (PetscInt)Tune("rev", 5)
                                                                                                             : 0;
  }
  if (good) {
    stepper->wlte        = PetscMin(best_wlte, 1);
    stepper->error_order = best + 1;
  }
  stepper->max_growth = MaxGrowth(best);
  PetscFunctionReturn(PETSC_SUCCESS);
}
