/*
  The length of steps on waves and transport under galerkin, by the costs of costs.h.

  The error estimate of a linear problem allows any step. But the past foretells an oscillation for about a radian only,
  and beyond that the work grows faster than the step. A few modes cost the same however far they turn, so steps are
  held back only once a long one has proved dear.
*/
#include "ts/driver/stepper.h"

/* Until then they grow this much faster than held ones would, and by this at least, so that none is very dear */
#define PROBING 2
/* Below this angle the work of a step is not due to its oscillations, whatever the tolerance */
#define LEAST_ANGLE 1

PetscReal StepperShortStepCost(Stepper stepper)
{
  PetscInt N = 0;

  (void)VecGetSize(stepper->u, &N);
  if (!StepperFollowsTolerances(stepper) || stepper->accepted || stepper->h <= stepper->ts->adapt->dt_min) return 0;
  if (N <= PhiGetSettings(stepper->phi).max_dim) return 0; /* it has but a few modes */
  return PetscMax(stepper->pace.least, COST_EASY_RESIDUALS) + COST_STEP + stepper->plan.callbacks;
}

PetscBool StepperTurnsTooFar(Stepper stepper, const Verdict *verdict)
{
  return CostPrefersShortSteps(verdict->work, verdict->angle, StepperShortStepCost(stepper));
}

/* If short steps are much dearer still, the work had another cause. They are then known to cost that much. */
static void ReviewHeldStep(Pace *pace, PetscReal work, PetscReal h)
{
  pace->work += work;
  pace->time += h;
  if (++pace->steps == MAX_INTERVAL && pace->work > WORTH * pace->rate * pace->time)
    *pace = (Pace){.least = pace->work / MAX_INTERVAL};
}

PetscErrorCode StepperPace(Stepper stepper, PetscReal *longest)
{
  const Verdict  *verdict = &stepper->verdict;
  const PetscReal h = stepper->h, aim = StepperShortStepCost(stepper);
  Pace           *pace = &stepper->pace;

  PetscFunctionBegin;
  *longest = INFINITY;
  if (StepperTurnsTooFar(stepper, verdict)) {
    PetscCall(PetscInfo(stepper->ts, "Shorter steps are cheaper than one of %g, which turns a mode by %g\n", (double)h,
                        (double)verdict->angle));
    *pace    = (Pace){.rate = verdict->work / h, .least = pace->least};
    *longest = h * CostBestAngle(aim) / verdict->angle;
  } else if (verdict->angle > 0 && aim > 0 && !StepperFailed(stepper)) {
    const PetscReal growth =
      PetscMax(LEAST_ANGLE / verdict->angle, PetscSqrtReal(aim / (verdict->work + COST_KRYLOV_VECTOR)));

    *longest = h * (pace->rate > 0 ? growth : PROBING * PetscMax(growth, 1));
    if (pace->rate > 0) ReviewHeldStep(pace, verdict->work, h);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
