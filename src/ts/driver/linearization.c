/*
  From the state to the requests of the evaluator: F, L and dF/dt at the start of a step, and how accurate each term must be.
*/
#include "ts/driver/stepper.h"

/* The whole space of a few unknowns costs next to nothing, and in kinetics a species far below atol may drive all the others */
#define SMALL_SYSTEM_SHARE 1e-4

/* The evaluator's estimates of one vector may add up to this many tolerances over a solve, within these bounds for one step.
   Its true errors are some ten times smaller; see Margin() in the Krylov evaluator. */
#define TOTAL_SHARE 10
#define MIN_SHARE   0.02
#define MAX_SHARE   0.1

static PetscErrorCode TakeOperator(Stepper stepper)
{
  const TS    ts    = stepper->ts;
  SystemNeeds needs = {.fixed = stepper->family->relinearize ? PETSC_FALSE : PETSC_TRUE};

  PetscFunctionBegin;
  needs.entries = stepper->phi->solves || stepper->family->factors ? PETSC_TRUE : PETSC_FALSE;
  needs.precise = !stepper->adaptive || ts->vrtol || ts->rtol < 20 * PETSC_SQRT_MACHINE_EPSILON ? PETSC_TRUE : PETSC_FALSE;
  PetscCall(SystemLinearize(stepper->system, needs, stepper->t, stepper->u, stepper->h));
  stepper->age = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TakeTimeDerivative(Stepper stepper)
{
  PetscFunctionBegin;
  stepper->time_dependent = PETSC_FALSE;
  stepper->linearized_h   = stepper->h;
  if (stepper->linearized_here)
    PetscCall(SystemTimeDerivative(stepper->system, stepper->t, stepper->u, stepper->F, stepper->h, &stepper->dFdt, &stepper->time_dependent));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Evaluates F at the start of the step, and takes L anew if asked to or if it is due */
PetscErrorCode StepperLinearize(Stepper stepper, PetscBool renew)
{
  PetscInt refresh;

  PetscFunctionBegin;
  PetscCall(TSPhistepGetRefresh(stepper->ts, &refresh));
  stepper->age++;
  if (SystemHasConstraints(stepper->system) || (refresh && stepper->age >= refresh)) renew = PETSC_TRUE;
  if (renew) PetscCall(TakeOperator(stepper));
  stepper->linearized_here = renew && stepper->family->relinearize ? PETSC_TRUE : PETSC_FALSE;
  PetscCall(PhistepVecEnsure(stepper->u, &stepper->F));
  PetscCall(SystemEvaluate(stepper->system, stepper->t, stepper->u, stepper->F));
  stepper->token++;
  PetscCall(TakeTimeDerivative(stepper));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Difference quotients that were sized for a far longer step are taken again */
PetscErrorCode StepperRelinearizeIfShorter(Stepper stepper)
{
  PetscFunctionBegin;
  if (!stepper->linearized_here || stepper->h > 0.02 * stepper->linearized_h) PetscFunctionReturn(PETSC_SUCCESS);
  if (SystemIsMatrixFree(stepper->system)) PetscCall(TakeOperator(stepper));
  PetscCall(TakeTimeDerivative(stepper));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Hands L to an evaluator unless it has that version. The program's matrix is never scaled, so tau is to carry its sign. */
PetscErrorCode StepperUseOperator(Stepper stepper, Phi phi, PetscInt64 *version, PetscReal *sign)
{
  SystemOperator op;

  PetscFunctionBegin;
  PetscCall(SystemGetOperator(stepper->system, phi->solves && !stepper->partition ? PETSC_TRUE : PETSC_FALSE, &op));
  *sign = op.sign;
  if (stepper->partition) PetscCall(PartitionSetOperator(stepper->partition, &op, &op.A));
  if (stepper->scaling && phi == stepper->phi) PetscCall(ScalingSetOperator(stepper->scaling, &op));
  if (*version == op.version && phi->A == op.A && phi->M == op.M) PetscFunctionReturn(PETSC_SUCCESS);
  *version = op.version;
  PetscCall(PhiSetOperator(phi, op.A));
  PetscCall(PhiSetMassMatrix(phi, op.M));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StepperSumRemainders(Stepper stepper, const Remainders *sum, Vec D)
{
  const PetscInt n = sum->n;
  PetscScalar    c[STEPPER_MAX_STAGES + 3], total = 0, moment = 0;
  Vec            vectors[STEPPER_MAX_STAGES + 3], image = D;
  PetscInt       count;
  SystemOperator op;
  Mat            block;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < n; i++) {
    c[i]       = sum->weights[i];
    vectors[i] = sum->U[i];
    total += sum->weights[i];
    moment += sum->weights[i] * sum->theta[i];
    if (sum->F[i] == D) PetscCall(SystemGetWork(stepper->system, &image));
  }
  c[n]           = -total;
  vectors[n]     = stepper->u;
  c[n + 1]       = -sum->scale;
  vectors[n + 1] = sum->x;
  PetscCall(PhistepVecCombine(stepper->work, 0, sum->x ? n + 2 : n + 1, c, vectors));
  PetscCall(SystemGetOperator(stepper->system, PETSC_FALSE, &op));
  if (stepper->partition) {
    PetscCall(PartitionSetOperator(stepper->partition, &op, &block));
    PetscCall(PartitionMult(stepper->partition, stepper->work, image));
  } else if (stepper->phi->ops->multiply && !stepper->scaling) {
    PetscCall(StepperUseOperator(stepper, stepper->phi, &stepper->version, &op.sign));
    PetscUseTypeMethod(stepper->phi, multiply, stepper->work, image);
  } else PetscCall(MatMult(op.A, stepper->work, image));
  stepper->products++;

  PetscScalar keep = -op.sign;
  for (PetscInt i = 0; i < n; i++) {
    vectors[i] = sum->F[i];
    if (sum->F[i] != D) continue;
    keep       = c[i];
    c[i]       = -op.sign;
    vectors[i] = image;
  }
  vectors[n] = stepper->F;
  count      = n + 1;
  if (stepper->time_dependent && moment != 0) {
    c[count]         = -moment * stepper->h;
    vectors[count++] = stepper->dFdt;
  }
  PetscCall(PhistepVecCombine(D, keep, count, c, vectors));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StepperRemainder(Stepper stepper, PetscReal theta, Vec U, Vec FU, Vec D)
{
  PetscFunctionBegin;
  PetscCall(StepperSumRemainders(stepper, &(Remainders){.n = 1, .weights = (PetscReal[]){1}, .theta = &theta, .U = &U, .F = &FU}, D));
  PetscFunctionReturn(PETSC_SUCCESS);
}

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

/*@C
  TSPhistepGetProducts - Gets the number of products with the operator so far: the evaluator's, and those for remainders

  Not Collective
@*/
PetscErrorCode TSPhistepGetProducts(TS ts, PetscInt64 *products)
{
  PhiStatistics statistics = {0};
  Stepper       stepper;

  PetscFunctionBegin;
  PetscCall(StepperGet(ts, NULL, &stepper));
  if (stepper && stepper->phi) PetscCall(PhiGetStatistics(stepper->phi, &statistics));
  *products = statistics.products + (stepper ? stepper->products : 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}
