/*
  F, L and dF/dt at the start of a step, and the remainders that they leave at other points.
*/
#include "ts/driver/stepper.h"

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
