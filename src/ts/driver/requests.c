/*
  The requests of a step to its evaluator, and how accurate each must be.
*/
#include "ts/driver/stepper.h"

PetscBool StepperFollowsTolerances(Stepper stepper)
{
  return stepper->adaptive && !PhiGetSettings(stepper->phi).rtol_given ? PETSC_TRUE : PETSC_FALSE;
}

/* The steps of the whole solve, as far as they can be foreseen */
static PetscReal ExpectedSteps(Stepper stepper)
{
  const TS        ts    = stepper->ts;
  const PetscReal past  = (PetscReal)ts->steps;
  const PetscReal most  = PetscMin(TOTAL_SHARE + MOST_AHEAD * past, (PetscReal)(ts->max_steps - ts->steps));
  const PetscReal ahead = PetscMin(ts->max_time - stepper->t, most * stepper->h) / stepper->h;

  return past + PetscMax(ahead, 1);
}

/* An error e leaves a remainder that adds h curvature e^2 over the step. That matters in kinetics, where a species far
   below atol drives the others. Under this factor it stays below the square of the unreduced error. */
static PetscReal CurvatureFactor(Stepper stepper)
{
  return PetscMax(1 / PetscSqrtReal(1 + stepper->h * stepper->curvature), CAREFUL_SHARE);
}

/* The part of the tolerance that one request may use. No corrector removes the evaluator's error, so it adds up over
   the steps, and each gets its share of the total. */
PetscReal StepperRequestTolerance(Stepper stepper)
{
  const PetscReal share = PetscClipInterval(TOTAL_SHARE / ExpectedSteps(stepper), MIN_SHARE, MAX_SHARE);

  return share * (stepper->means.careful ? CAREFUL_SHARE : CurvatureFactor(stepper)) /
         PetscMax(stepper->means.tightening.factor, 1);
}

/* Without b, the vectors are those of the batch */
static PetscErrorCode Send(Stepper stepper, PhiRequest request, Vec b, PetscInt n, PhiTerm terms[], PhiResult *result)
{
  PetscReal sign;

  PetscFunctionBegin;
  PetscCall(StepperUseOperator(stepper, stepper->phi, &sign, &request));
  for (PetscInt i = 0; i < n; i++) terms[i].tau *= sign;
  request.precise = stepper->means.careful;
  request.report  = ProgressReport;
  request.ctx     = stepper;
  if (!b) PetscCall(PhiApplyJoined(stepper->phi, &request, n, stepper->batch.b, terms, result));
  else if (stepper->partition)
    PetscCall(PartitionApply(stepper->partition, stepper->phi, &request, b, n, terms, result));
  else if (stepper->scaling) PetscCall(ScalingApply(stepper->scaling, stepper->phi, &request, b, n, terms, result));
  else PetscCall(PhiApplyRequest(stepper->phi, &request, b, n, terms, result));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void StepperBook(Stepper stepper, const PhiResult *result)
{
  Verdict *verdict = &stepper->verdict;

  verdict->evaluator = result->reason;
  verdict->size      = PetscMax(verdict->size, result->size);
  verdict->angle     = PetscMax(verdict->angle, result->angle);
  verdict->rounding += result->rounding;
  verdict->products += result->cost.products;
  verdict->solves += result->cost.solves;
  verdict->work += result->work;
  verdict->substeps += result->cost.substeps;
  if (result->reason < 0)
    StepperFail(stepper, result->reason == PHI_DIVERGED_NANORINF ? TRIAL_NOT_FINITE : TRIAL_EVALUATOR_FAILED);
}

PetscBool StepperOpenBatch(Stepper stepper)
{
  return stepper->batch.open =
           (PetscBool)(PhiGetSettings(stepper->phi).joins && !stepper->partition && !stepper->scaling);
}

/* For a part of the trial */
static PetscErrorCode Request(Stepper stepper, PhiRequest request, Vec b, PetscInt n, PhiTerm terms[],
                              PetscReal *dimension)
{
  PhiResult result;

  PetscFunctionBegin;
  if (StepperFailed(stepper) || !n) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt i = 0; i < n && stepper->batch.open; i++) {
    stepper->batch.b[stepper->batch.n]       = b;
    stepper->batch.terms[stepper->batch.n++] = terms[i];
  }
  if (stepper->batch.open) PetscFunctionReturn(PETSC_SUCCESS);
  request.atol       = stepper->atol;
  request.max_work   = StepperMaxWork(stepper);
  request.short_step = StepperShortStepCost(stepper);
  if (StepperFollowsTolerances(stepper)) {
    request.weights = stepper->weights;
    request.atol    = StepperRequestTolerance(stepper);
  }
  PetscCall(Send(stepper, request, b, n, terms, &result));
  StepperBook(stepper, &result);
  if (dimension) *dimension = result.dimension;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StepperApply(Stepper stepper, const char name[], Vec b, PetscInt n, PhiTerm terms[],
                            PetscReal *dimension)
{
  PetscFunctionBegin;
  PetscCall(Request(stepper, (PhiRequest){.name = name, .estimate = stepper->family->corrects ? NULL : stepper->error},
                    b, n, terms, dimension));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StepperEffect(Stepper stepper, PhiRequest request, Vec b, PhiTerm term, PetscReal *effect)
{
  PhiResult result;

  PetscFunctionBegin;
  PetscCall(VecZeroEntries(term.y = stepper->work));
  request.check = PETSC_TRUE;
  PetscCall(Send(stepper, request, b, 1, &term, &result));
  if (stepper->means.projected && result.reason >= 0) PetscCall(StepperConstrainChange(stepper, term.y));
  PetscCall(PhistepVecNorms(1, &term.y, request.weights, NULL, effect));
  if (result.reason < 0) *effect = INFINITY;
  else if (StepperMayProject(stepper) && *effect > stepper->verdict.largest) {
    PetscCall(PhistepVecEnsure(term.y, &stepper->largest));
    PetscCall(VecCopy(term.y, stepper->largest));
    stepper->verdict.largest = *effect;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Differences of F are not linear in their vector, so the products of a basis need not add up to that of Y - u, and no
   remainder shows it. This compares the evaluator's derivative of Y with the one that a product gives. */
static PetscErrorCode CheckDifferences(Stepper stepper, Vec Y)
{
  const PetscReal h = stepper->h;

  PetscFunctionBegin;
  PetscCall(PhistepVecEnsure(Y, &stepper->defect));
  PetscCall(VecWAXPY(stepper->defect, -1, stepper->u, Y));
  PetscCall(StepperSumRemainders(stepper, &(Remainders){.scale = h / 2, .x = stepper->defect}, stepper->defect));
  PetscCall(PhistepVecCombine(stepper->defect, 1, stepper->time_dependent ? 3 : 2,
                              (PetscScalar[]){-1, h / 2, h * h / 2},
                              (Vec[]){stepper->slope, stepper->F, stepper->dFdt}));
  PetscCall(StepperEffect(stepper,
                          (PhiRequest){.name = "differences", .weights = stepper->weights, .atol = SYSTEMATIC_SHARE},
                          stepper->defect, (PhiTerm){.tau = h, .weight = {0, 0, 2}}, &stepper->verdict.differences));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PhiRequest LeadingRequest(Stepper stepper, PetscInt k)
{
  return (PhiRequest){.name  = k == 1 ? "F" : "dF/dt",
                      .rtol  = StepperFollowsTolerances(stepper) ? 0 : PhiGetSettings(stepper->phi).rtol,
                      .token = k == 1 ? stepper->token : 0};
}

static PetscErrorCode SendBatch(Stepper stepper)
{
  Batch         *batch = &stepper->batch;
  const PetscInt n     = batch->n;

  PetscFunctionBegin;
  batch->open = PETSC_FALSE;
  batch->n    = 0;
  PetscCall(Request(stepper, LeadingRequest(stepper, 1), NULL, n, batch->terms, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The term in F for k = 1, and in dF/dt for k = 2. With slope, h / 2 times its derivative at the end goes there. */
static PetscErrorCode AddLeadingTerm(Stepper stepper, PetscInt k, PetscInt n, const PetscReal theta[], const Vec Y[],
                                     Vec slope, PetscReal *dimension)
{
  PhiTerm terms[STEPPER_MAX_STAGES + 2];

  PetscFunctionBegin;
  for (PetscInt i = 0; i < n; i++) {
    terms[i]           = (PhiTerm){.tau = theta[i] * stepper->h, .y = Y[i]};
    terms[i].weight[k] = PetscPowRealInt(theta[i] * stepper->h, k);
  }
  if (slope) {
    terms[n]                 = (PhiTerm){.tau = stepper->h, .y = slope};
    terms[n++].weight[k - 1] = PetscPowRealInt(stepper->h, k) / 2;
  }
  PetscCall(Request(stepper, LeadingRequest(stepper, k), k == 1 ? stepper->F : stepper->dFdt, n, terms, dimension));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StepperLeadingTerms(Stepper stepper, PetscInt n, const PetscReal theta[], const Vec Y[],
                                   PetscReal *dimension)
{
  const PhiSettings settings = PhiGetSettings(stepper->phi);
  const PetscBool   checked  = (PetscBool)(theta[n - 1] == 1 && !settings.joins && StepperFollowsTolerances(stepper) &&
                                        SystemIsMatrixFree(stepper->system) && !SystemOnPencil(stepper->system));
  PetscInt          count    = 0, first[STEPPER_MAX_STAGES + 1];
  PetscReal         times[STEPPER_MAX_STAGES + 1], norm;
  Vec               outputs[STEPPER_MAX_STAGES + 1];

  PetscFunctionBegin;
  (void)StepperOpenBatch(stepper);
  if (!StepperFollowsTolerances(stepper)) {
    PetscCall(PhistepVecNorms(1, &stepper->u, NULL, &norm, NULL));
    stepper->atol = PetscMax(settings.atol, 4 * PETSC_MACHINE_EPSILON * norm);
  }
  /* Outputs at one time share a term */
  for (PetscInt i = 0; i < n; i++) {
    for (first[i] = 0; theta[first[i]] != theta[i];) first[i]++;
    if (first[i] < i) continue;
    PetscCall(VecCopy(stepper->u, Y[i]));
    times[count]   = theta[i];
    outputs[count] = Y[i];
    if (theta[i] > 0) count++;
  }
  if (checked) PetscCall(PhistepVecEnsure(stepper->u, &stepper->slope));
  if (checked) PetscCall(VecZeroEntries(stepper->slope));
  PetscCall(AddLeadingTerm(stepper, 1, count, times, outputs, checked ? stepper->slope : NULL, dimension));
  if (stepper->time_dependent)
    PetscCall(AddLeadingTerm(stepper, 2, count, times, outputs, checked ? stepper->slope : NULL, NULL));
  PetscCall(SendBatch(stepper));
  if (StepperFailed(stepper)) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt i = 0; i < n; i++)
    if (first[i] < i) PetscCall(VecCopy(Y[first[i]], Y[i]));
  if (checked) PetscCall(CheckDifferences(stepper, Y[n - 1]));
  if (!StepperFollowsTolerances(stepper)) { /* the corrections need no more absolute accuracy than these terms have */
    PetscCall(VecWAXPY(stepper->work, -1, stepper->u, Y[n - 1]));
    PetscCall(PhistepVecNorms(1, &stepper->work, NULL, &norm, NULL));
    stepper->atol = PetscMax(stepper->atol, settings.rtol * norm);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
