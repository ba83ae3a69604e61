/*
  A long step on a linear problem, whose looks between the nodes become nodes themselves.

  The remainder of a linear F depends on time alone. So a look gives its exact value, however rough the state, and the
  corrector can interpolate the forcing where the predictor has extrapolated it. The steps then span many looks, and
  take next to no other evaluation. The defect at the result shows whether F is still linear.
*/
#include "ts/multistep/multistep.h"

/* The order of the predictor, which only has to give the looks their states. Higher ones extrapolate far worse. */
#define ROUGH_ORDER 3
/* The error from which on the next trial gets one more node. That is cheaper than a shorter step, or a rejection. */
#define CROWDING_ERROR 0.1
/* The share of the last difference but one in the estimate. The last alone is blind to a pulse that is symmetric. */
#define LOWER_SHARE 0.1

/* With the predicted point */
static PetscInt MostNodes(Stepper stepper)
{
  return MULTISTEP_MAX_ORDER + 1 - MultistepMultiplicity(stepper);
}

/* They cut the step into equal parts. Where it needs more looks, the checks take the rest. */
PetscErrorCode LooksCount(Stepper stepper, PetscInt *order)
{
  Multistep *engine = (Multistep *)stepper->engine;
  PetscReal  gap;

  PetscFunctionBegin;
  engine->nlooks = 0;
  if (!stepper->plan.looks || engine->steps) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ControlLongestGap(stepper, &gap));
  const PetscReal all    = PetscFloorReal(stepper->h / gap) + 1,
                  stride = PetscCeilReal(all / (PetscReal)MostNodes(stepper));

  engine->nlooks = (PetscInt)PetscCeilReal(all / stride) - 1;
  if (stepper->rejections <= PATIENCE) engine->nlooks = PetscMax(engine->nlooks, engine->least_looks);
  if (engine->nlooks > 1) *order = PetscMin(*order, ROUGH_ORDER);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LooksCorrect(Stepper stepper)
{
  Multistep     *engine = (Multistep *)stepper->engine;
  Path           path   = {0};
  const PetscInt parts  = engine->nlooks + 1;

  PetscFunctionBegin;
  MultistepPath(stepper, &path);
  engine->nnearest = PetscMin(engine->nnearest, MostNodes(stepper) - parts);
  for (PetscInt j = 0; j < engine->nlooks; j++) {
    const PetscReal theta = (PetscReal)(j + 1) / (PetscReal)parts;
    Point          *look = engine->nearest[engine->nnearest++] = &engine->looks[j];

    look->t             = theta * stepper->h;
    look->has_remainder = PETSC_FALSE;
    PetscCall(PhistepVecEnsure(stepper->u, &look->u));
    PetscCall(PhistepVecEnsure(stepper->u, &look->F));
    PetscCall(StepperFollowPath(stepper, &path, theta, look->u));
    PetscCall(StepperEvaluateInside(stepper, theta, look->u, look->F));
  }
  engine->nodes  = HistoryNodes(stepper, engine->nnearest, PETSC_TRUE);
  stepper->order = stepper->error_order = engine->nodes.n + engine->nodes.multiplicity;
  stepper->end_F                        = NULL; /* too far from the result to follow F from there */
  PetscCall(stepper->family->ops->interpolate(stepper, 1, stepper->trial));
  PetscCall(NewtonDifferences(stepper, &engine->nodes, engine->nodes.n - 1, LOWER_SHARE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LooksReview(Stepper stepper, PetscReal *max_growth)
{
  Multistep      *engine     = (Multistep *)stepper->engine;
  const PetscReal if_strided = PetscPowRealInt(2, stepper->error_order) * stepper->verdict.wlte;
  PetscReal       gap;

  PetscFunctionBegin;
  PetscCall(ControlLongestGap(stepper, &gap));
  /* The error follows the step only while the number of nodes stays */
  engine->least_looks = if_strided < AIM ? 0 : engine->nlooks;
  if (stepper->verdict.wlte > CROWDING_ERROR)
    engine->least_looks = PetscMin(engine->nlooks + 1, MostNodes(stepper) - 1);
  /* A longer step would have nodes at only every other look */
  *max_growth = if_strided < AIM
                  ? INFINITY
                  : PetscMax((1 - PHISTEP_AGREEMENT) * (PetscReal)MostNodes(stepper) * gap / stepper->h, 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}
