/*
  The predictor under error control: by differences, or merged into one projection where the step is only mildly stiff.

  The predictor solves y' = h L y + h F + theta h^2 dF/dt + h p(theta). Its Taylor coefficients take one product each,

    a_1 = h F,   (e + 1) a_{e+1} = h L a_e + h (the coefficient of theta^e in the forcing),

  and at its order P the forcing has ended, so that y = a_1 + ... + a_{P-1} + P! phi_P(h L) a_P exactly. These products serve F,
  the differences and their remainders all at once. But they magnify what is rough in F by |h L|^P / P!, which
  the projection must then take back, so a stiff step keeps the differences apart.

  The same vectors give y'(1). F at the predicted point less y'(1) / h is the defect that the corrector needs, with no product.
*/
#include "ts/multistep/multistep.h"

/* The largest a_P, in units of the tolerance, that is worth projecting. Differences of F are linear only to half the digits. */
#define MAX_REMAINDER             1e6
#define MAX_REMAINDER_MATRIX_FREE 1e4

/* A subspace for F no larger than this shows a mild step */
#define MILD_DIMENSION 16

/* About what the corrector passes on of an error in y'(1), which so needs that much less accuracy */
#define SLOPE_SCALE 0.03125

/* Leaves SLOPE_SCALE y'(1) in stepper->error */
static PetscErrorCode TryMerged(Stepper stepper, Vec U, PetscBool *done, PetscBool *ok)
{
  Multistep      *engine = (Multistep *)stepper->engine;
  const Nodes    *nodes  = &engine->nodes;
  const PetscInt  order  = nodes->n + nodes->multiplicity;
  const PetscReal h      = stepper->h;
  Vec             a = engine->difference, outputs[] = {U, stepper->error};
  PetscReal       weights[MULTISTEP_MAX_POINTS + 1], size;

  PetscFunctionBegin;
  PetscCall(PhistepVecsCombine(2, outputs, 0, 2, (PetscScalar[]){1, h, 0, SLOPE_SCALE * h}, 2, (Vec[]){stepper->u, stepper->F}));
  for (PetscInt e = 1; e < order; e++) {
    const PetscReal factor = h / (PetscReal)(e + 1);

    NewtonCoefficient(nodes, 0, e, weights);
    for (PetscInt i = 0; i < nodes->n; i++) weights[i] *= factor;
    if (e > 1) PetscCall(PhistepVecsCombine(2, outputs, 1, 1, (PetscScalar[]){1, SLOPE_SCALE * (PetscReal)e}, 1, &a));
    PetscCall(StepperSumRemainders(
      stepper,
      &(Remainders){e < nodes->multiplicity ? 0 : nodes->n, weights, nodes->theta, nodes->u, nodes->F, e > 1 ? factor : factor * h, e > 1 ? a : stepper->F},
      a));
    if (e == 1 && stepper->time_dependent) PetscCall(VecAXPY(a, factor * h, stepper->dFdt));
  }
  PetscCall(PhistepVecNorms(1, &a, stepper->weights, NULL, &size));
  *done = size < (SystemIsMatrixFree(stepper->system) ? MAX_REMAINDER_MATRIX_FREE : MAX_REMAINDER) ? PETSC_TRUE : PETSC_FALSE;
  if (!*done) PetscFunctionReturn(PETSC_SUCCESS);

  PhiTerm terms[]            = {{.tau = h, .y = U}, {.tau = h, .y = stepper->error}};
  terms[0].weight[order]     = PhistepFactorial(order);
  terms[1].weight[order - 1] = SLOPE_SCALE * PhistepFactorial(order);
  PetscCall(StepperApply(stepper, "merged", a, 2, terms, ok));
  engine->merging.dimension = stepper->phi->cost.max_dim;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MultistepPredict(Stepper stepper, Vec U, PetscBool *ok)
{
  Multistep      *engine  = (Multistep *)stepper->engine;
  Merging        *merging = &engine->merging;
  const PetscReal end     = 1;
  PetscBool       done    = PETSC_FALSE, polynomial;

  PetscFunctionBegin;
  merging->used = PETSC_FALSE;
  PetscCall(PetscObjectTypeCompare((PetscObject)stepper->phi, PHIKRYLOV, &polynomial));
  const PetscBool possible = polynomial && engine->nodes.n && !stepper->partition && StepperFollowsTolerances(stepper) ? PETSC_TRUE : PETSC_FALSE;
  if (possible && merging->on) {
    PetscCall(TryMerged(stepper, U, &done, ok));
    merging->used = done;
    if (done) PetscFunctionReturn(PETSC_SUCCESS);
    merging->on    = PETSC_FALSE;
    merging->pause = merging->next_pause = PetscMin(2 * merging->next_pause + 2, 50);
  }
  PetscCall(StepperLeadingTerms(stepper, 1, &end, &U, ok));
  const PetscReal leading = stepper->phi->record->needed_dim;
  if (StepperFollowsTolerances(stepper)) PetscCall(EconomizedApply(stepper, &engine->nodes, U, ok));
  else PetscCall(NewtonApply(stepper, &engine->nodes, NULL, 1, &end, &U, ok));
  if (merging->pause) merging->pause--;
  else merging->on = leading <= MILD_DIMENSION ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The divided difference that the predicted point, the last of the nodes, adds */
PetscErrorCode MultistepDefect(Stepper stepper)
{
  Multistep   *engine = (Multistep *)stepper->engine;
  const Nodes *nodes  = &engine->nodes;
  PetscScalar  weight = 1;

  PetscFunctionBegin;
  if (engine->merging.used) {
    for (PetscInt j = 0; j < nodes->n - 1; j++) weight /= 1 - nodes->theta[j];
    PetscCall(
      PhistepVecCombine(engine->difference, 0, 2, (PetscScalar[]){weight, -weight / (SLOPE_SCALE * stepper->h)}, (Vec[]){engine->predicted_F, stepper->error}));
  } else PetscCall(NewtonDifference(stepper, nodes, nodes->n - 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}
