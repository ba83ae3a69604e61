/*
  The requests of a step to its evaluator, and how accurate each must be.
*/
#include "ts/driver/stepper.h"

/* The whole space of a few unknowns costs next to nothing, and in kinetics a species far below atol may drive all the others */
#define SMALL_SYSTEM_SHARE 1e-4

/* The evaluator's estimates of one vector may add up to this many tolerances over a solve, within these bounds for one step.
   Its true errors are some ten times smaller; see Margin() in the Krylov evaluator. */
#define TOTAL_SHARE 10
#define MIN_SHARE   0.02
#define MAX_SHARE   0.1

PetscBool StepperFollowsTolerances(Stepper stepper)
{
  return stepper->weighted && !stepper->phi->rtol_given ? PETSC_TRUE : PETSC_FALSE;
}

/* The part of the tolerance that one request may use. Unlike the method's error, the evaluator's is not extrapolated away and
   adds up over the steps, so a step that is a small part of the solve gets less. */
PetscReal StepperRequestTolerance(Stepper stepper)
{
  const TS        ts    = stepper->ts;
  const PetscReal ahead = PetscMin((ts->max_time - stepper->t) / stepper->h, (PetscReal)(ts->max_steps - ts->steps));
  const PetscReal steps = (PetscReal)ts->steps + PetscClipInterval(ahead, 1, 10 + 3 * (PetscReal)ts->steps);

  return PetscClipInterval(TOTAL_SHARE / steps, MIN_SHARE, MAX_SHARE) * (stepper->few_unknowns ? SMALL_SYSTEM_SHARE : 1);
}

static PetscErrorCode Request(Stepper stepper, PhiRequest request, Vec b, PetscInt n, PhiTerm terms[], PetscBool *ok)
{
  PetscReal sign;

  PetscFunctionBegin;
  if (!*ok || !n) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StepperUseOperator(stepper, stepper->phi, &stepper->version, &sign));
  for (PetscInt i = 0; i < n; i++) terms[i].tau *= sign;
  request.atol = stepper->atol;
  if (StepperFollowsTolerances(stepper)) {
    request.weights = stepper->weights;
    request.atol    = StepperRequestTolerance(stepper);
  }
  if (stepper->partition) PetscCall(PartitionApply(stepper->partition, stepper->phi, &request, b, n, terms));
  else if (stepper->scaling) PetscCall(ScalingApply(stepper->scaling, stepper->phi, &request, b, n, terms));
  else PetscCall(PhiApplyRequest(stepper->phi, &request, b, n, terms));
  if (stepper->phi->reason < 0) *ok = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StepperApply(Stepper stepper, const char name[], Vec b, PetscInt n, PhiTerm terms[], PetscBool *ok)
{
  PetscFunctionBegin;
  PetscCall(Request(stepper, (PhiRequest){.name = name}, b, n, terms, ok));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StepperLeadingTerms(Stepper stepper, PetscInt n, const PetscReal theta[], const Vec Y[], PetscBool *ok)
{
  const PetscReal rtol = StepperFollowsTolerances(stepper) ? 0 : stepper->phi->rtol;
  PhiTerm         terms[STEPPER_MAX_STAGES + 1];
  PetscReal       norm;

  PetscFunctionBegin;
  if (!*ok) PetscFunctionReturn(PETSC_SUCCESS);
  if (!StepperFollowsTolerances(stepper)) {
    PetscCall(PhistepVecNorms(1, &stepper->u, NULL, &norm, NULL));
    stepper->atol = PetscMax(stepper->phi->atol, 4 * PETSC_MACHINE_EPSILON * norm);
  }
  /* Outputs at one time share a term */
  PetscInt count = 0, first[STEPPER_MAX_STAGES + 1];
  for (PetscInt i = 0; i < n; i++) {
    for (first[i] = 0; theta[first[i]] != theta[i];) first[i]++;
    if (first[i] < i) continue;
    PetscCall(VecCopy(stepper->u, Y[i]));
    if (theta[i] > 0) terms[count++] = (PhiTerm){.tau = theta[i] * stepper->h, .weight = {0, theta[i] * stepper->h}, .y = Y[i]};
  }
  PetscCall(Request(stepper, (PhiRequest){.name = "F", .rtol = rtol, .token = stepper->token}, stepper->F, count, terms, ok));
  if (stepper->time_dependent) {
    for (PetscInt i = 0; i < count; i++)
      terms[i] = (PhiTerm){.tau = terms[i].weight[1], .weight = {0, 0, terms[i].weight[1] * terms[i].weight[1]}, .y = terms[i].y};
    PetscCall(Request(stepper, (PhiRequest){.name = "dF/dt", .rtol = rtol}, stepper->dFdt, count, terms, ok));
  }
  for (PetscInt i = 0; i < n; i++)
    if (first[i] < i) PetscCall(VecCopy(Y[first[i]], Y[i]));
  if (*ok && !StepperFollowsTolerances(stepper)) { /* the corrections need no more absolute accuracy than these terms have */
    PetscCall(VecWAXPY(stepper->work, -1, stepper->u, Y[n - 1]));
    PetscCall(PhistepVecNorms(1, &stepper->work, NULL, &norm, NULL));
    stepper->atol = PetscMax(stepper->atol, rtol * norm);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
