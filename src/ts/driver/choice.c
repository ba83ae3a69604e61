/*
  The choices by cost, where the program has made none. None of them changes the accuracy.

  The evaluator. Polynomials need ever more products as the stiffness grows, and rational functions a few dozen solves whatever it is.
  Those pay where the operator has a narrow band, as in one dimension, so that its factors are cheap and no larger than a basis.

  The operator, where the program's Jacobian disagrees with its function. Differences cost an evaluation for each product. That
  Jacobian costs none, but the steps are short if it leaves out something stiff.
*/
#include "ts/driver/stepper.h"

/* In products of a sparse operator, for a band of width 1: a rational step, and one of its solves with the orthogonalization */
#define RATIONAL_STEP 150
#define SOLVE         6
#define WORTH         2 /* how many times cheaper it must promise to be */

#define DEAR_STEP     50   /* evaluations, from which on differences are worth avoiding */
#define PRODUCT_SHARE 0.25 /* of an evaluation, which a product with the program's matrix is taken to cost */
#define RETRY_BUDGET  8    /* the work, in steps with differences, before they get another try; it then doubles */

/* Half the mean width of a row, from its first column to its last. It stays 0 while the operator has no entries to be had. */
static PetscErrorCode MeasureBand(Stepper stepper, PetscReal *band)
{
  PetscInt first, end, N;
  Mat      pattern, A;

  PetscFunctionBegin;
  if (*band > 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SystemGetPattern(stepper->system, &pattern));
  if (!pattern) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PhistepMatAsAIJ(pattern, &A));
  PetscCall(MatGetOwnershipRange(A, &first, &end));
  PetscCall(MatGetSize(A, &N, NULL));
  for (PetscInt row = first; row < end; row++) {
    const PetscInt *columns;
    PetscInt        count;

    PetscCall(MatGetRow(A, row, &count, &columns, NULL));
    *band += (PetscReal)(1 + (count ? PetscMax(columns[count - 1], row) - PetscMin(columns[0], row) : 0)) / (2 * (PetscReal)N);
    PetscCall(MatRestoreRow(A, row, &count, &columns, NULL));
  }
  PetscCall(MatDestroy(&A));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, band, 1, MPIU_REAL, MPIU_SUM, PetscObjectComm((PetscObject)stepper->ts)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Change(Stepper stepper, PhiType type)
{
  PetscFunctionBegin;
  PetscCall(PetscInfo(stepper->ts, "Going on with the evaluator %s from step %" PetscInt_FMT "\n", type, stepper->ts->steps));
  PetscCall(PhiChooseType(stepper->phi, type));
  if (SystemIsMatrixFree(stepper->system)) stepper->operator_due = PETSC_TRUE;
  stepper->controller.ceiling = INFINITY; /* what steps have cost no longer holds */
  stepper->controller.rate    = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Of solves against products, relative to a band of width 1 on one rank. Many ranks factor a narrow band no sooner than one. */
static PetscReal Slowness(Stepper stepper)
{
  const PetscReal band = stepper->choice.band;
  PetscMPIInt     size = 1;

  (void)MPI_Comm_size(PetscObjectComm((PetscObject)stepper->ts), &size);
  return (PetscReal)size * (1 + band * (band + 50) / (10 * RATIONAL_STEP));
}

static PetscBool IsNarrow(Stepper stepper)
{
  return 2 * stepper->choice.band <= (PetscReal)PhiGetSettings(stepper->phi).max_dim ? PETSC_TRUE : PETSC_FALSE;
}

static PetscBool RationalPays(Stepper stepper, PetscReal products)
{
  return IsNarrow(stepper) && products > WORTH * RATIONAL_STEP * Slowness(stepper) * PetscPowRealInt(4, stepper->choice.returns) ? PETSC_TRUE : PETSC_FALSE;
}

static PetscBool MayChoose(Stepper stepper)
{
  return PhiGetSettings(stepper->phi).type_given || stepper->family->factors || stepper->partition ? PETSC_FALSE : PETSC_TRUE;
}

PetscErrorCode StepperTryRational(Stepper stepper, PetscBool only_if_cheap, PetscBool *changed)
{
  PetscFunctionBegin;
  *changed = PETSC_FALSE;
  if (!MayChoose(stepper) || PhiGetSettings(stepper->phi).solves) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MeasureBand(stepper, &stepper->choice.band));
  if (stepper->choice.band == 0 || (only_if_cheap && !IsNarrow(stepper))) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Change(stepper, PHIRATIONAL));
  stepper->choice.h = 0;
  *changed          = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StepperChooseEvaluator(Stepper stepper)
{
  const PhiSettings settings = PhiGetSettings(stepper->phi);
  Choice           *choice   = &stepper->choice;
  const Verdict    *last     = &choice->last;
  const PetscReal   h        = choice->last_h;
  const PetscBool   gave_up  = last->reason == TRIAL_EVALUATOR_FAILED ? PETSC_TRUE : PETSC_FALSE;

  PetscFunctionBegin;
  choice->last_h = 0;
  if (h == 0 || !MayChoose(stepper) || stepper->means.rational) PetscFunctionReturn(PETSC_SUCCESS);
  if (settings.solves) { /* waves that the step does not resolve defeat it */
    const PetscReal cost = SOLVE * Slowness(stepper) * (PetscReal)last->solves;

    if (!gave_up && !(choice->h > 0 && cost > choice->products * PetscMax(h / choice->h, 1))) PetscFunctionReturn(PETSC_SUCCESS);
    choice->returns++;
    PetscCall(Change(stepper, PHIKRYLOV));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  const PetscReal products = gave_up ? (PetscReal)settings.max_dim * (PetscReal)settings.max_substeps : (PetscReal)last->products;

  if ((!last->substeps && !gave_up) || !RationalPays(stepper, products)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MeasureBand(stepper, &choice->band));
  if (choice->band == 0 || !RationalPays(stepper, products)) PetscFunctionReturn(PETSC_SUCCESS);
  choice->products = products;
  choice->h        = h;
  PetscCall(Change(stepper, PHIRATIONAL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Differences give way once they are dear. If the Jacobian has been tried, their steps must have stopped growing, and be the dearer. */
PetscErrorCode StepperChooseOperator(Stepper stepper, PetscReal h, PetscReal growth)
{
  Choice         *choice      = &stepper->choice;
  const PetscReal evaluations = (PetscReal)(SystemEvaluations(stepper->system) - choice->evaluations);

  PetscFunctionBegin;
  choice->evaluations = SystemEvaluations(stepper->system);
  if (!stepper->adaptive || !stepper->family->relinearize || !SystemHasApproximation(stepper->system)) choice->approximate = PETSC_FALSE;
  else if (choice->approximate) {
    choice->work += evaluations + PRODUCT_SHARE * (PetscReal)choice->last.products;
    choice->time += h;
    if (choice->work > choice->budget) choice->approximate = PETSC_FALSE;
  } else if (evaluations > DEAR_STEP && (choice->time == 0 || (growth < RESTRAINT && evaluations * choice->time > choice->work * h))) {
    PetscCall(PetscInfo(stepper->ts, "Going on with the program's Jacobian as an approximation from step %" PetscInt_FMT "\n", stepper->ts->steps));
    choice->approximate = PETSC_TRUE;
    choice->budget      = PetscMax(2 * choice->budget, RETRY_BUDGET * evaluations);
    choice->work = choice->time = 0;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
