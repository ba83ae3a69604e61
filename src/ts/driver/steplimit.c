/*
  The longest next step that TSAdapt may choose, by the trend of the error and by cost.
*/
#include "ts/driver/stepper.h"

#define STEP_OVERHEAD 10  /* the rest of a step, in products */
#define AIM           0.4 /* the error that a step is sized for */
#define CAUTION       0.7 /* the power of the growth that the estimate allows which is taken */
#define RELAXATION    1.1 /* of the ceiling at each step, since the problem changes */

PetscErrorCode StepperLimitBegin(Stepper stepper)
{
  PetscFunctionBegin;
  if (stepper->phi) PetscCall(PhiGetStatistics(stepper->phi, &stepper->cost.before));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A rejection costs a whole step. TSAdapt takes the error constant to stay as it is; this follows its trend (Gustafsson's
   predictive control), and trusts the estimate the less the farther it is extrapolated. */
static PetscReal Foresee(Stepper stepper)
{
  const StepperCost *cost  = &stepper->cost;
  const PetscReal    power = 1 / (PetscReal)stepper->error_order, wlte = PetscMax(stepper->wlte, PETSC_MACHINE_EPSILON);
  PetscReal          growth = PetscPowReal(AIM / wlte, power);

  if (growth > 1) growth = PetscPowReal(growth, CAUTION);
  if (cost->error_order == stepper->error_order && cost->wlte > 1e-3)
    growth *= PetscClipInterval(stepper->h / cost->h * PetscPowReal(cost->wlte / wlte, power), 0.5, 1);
  return growth;
}

/* After a good trial. While one subspace serves a step, its dimension grows more slowly than the step, and longer is cheaper.
   Once there are substeps, the corrections grow too, and a longer step may cost more for each unit of time. */
PetscErrorCode StepperLimitStep(Stepper stepper, PetscReal *longest)
{
  StepperCost  *cost = &stepper->cost;
  PhiStatistics now;

  PetscFunctionBegin;
  if (!stepper->phi) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PhiGetStatistics(stepper->phi, &now));
  const PetscReal substeps = (PetscReal)(now.substeps - cost->before.substeps);
  const PetscReal rate     = (PetscReal)(now.products - cost->before.products + STEP_OVERHEAD) / stepper->h;

  if (cost->ceiling < PETSC_MAX_REAL / 2) cost->ceiling *= substeps > 0 ? RELAXATION : 2;
  if (substeps > 0 && !stepper->rejections && cost->rate > 0 && stepper->h > 1.05 * cost->h && rate > 1.1 * cost->rate) {
    PetscCall(PetscInfo(stepper->ts, "A step of %g costs more for each unit of time than one of %g\n", (double)stepper->h, (double)cost->h));
    cost->ceiling = cost->h;
  }
  *longest          = PetscMin(cost->ceiling, stepper->h * Foresee(stepper));
  cost->h           = stepper->h;
  cost->rate        = stepper->rejections ? 0 : rate;
  cost->wlte        = stepper->wlte;
  cost->error_order = stepper->error_order;
  /* Well short of the evaluator's limit, where the whole work of a step would be lost */
  if (substeps > 0) *longest = PetscMin(*longest, stepper->h * PetscMax(0.4 * (PetscReal)stepper->phi->max_substeps / (substeps + 1), 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}
