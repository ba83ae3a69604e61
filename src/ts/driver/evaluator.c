/*
  The choice of the evaluator, where the program has made none.

  Polynomials need ever more products as the stiffness grows, and rational functions a few dozen solves whatever it is. Those pay
  where the operator has a narrow band, as in one dimension, so that its factors are cheap and no larger than a basis.
*/
#include "ts/driver/stepper.h"

/* In products of a sparse operator, for a band of width 1: a rational step, and one of its solves with the orthogonalization */
#define RATIONAL_STEP 150
#define SOLVE         6
#define WORTH         2 /* how many times cheaper it must promise to be */

/* Half the mean width of a row, from its first column to its last; or infinity if the operator has no entries */
static PetscErrorCode MeasureBand(Stepper stepper, PetscReal *band)
{
  SystemOperator op;
  PetscBool      entries, mass_entries = PETSC_TRUE;
  PetscInt       first, end, N;
  Mat            A;

  PetscFunctionBegin;
  *band = PETSC_MAX_REAL;
  PetscCall(SystemGetOperator(stepper->system, PETSC_TRUE, &op));
  PetscCall(PhistepMatHasEntries(op.A, &entries));
  if (op.M) PetscCall(PhistepMatHasEntries(op.M, &mass_entries));
  if (!entries || !mass_entries) PetscFunctionReturn(PETSC_SUCCESS);
  *band = 0;
  PetscCall(PhistepMatAsAIJ(op.A, &A));
  PetscCall(MatGetOwnershipRange(A, &first, &end));
  PetscCall(MatGetSize(A, &N, NULL));
  for (PetscInt row = first; row < end; row++) {
    const PetscInt *columns;
    PetscInt        count;

    PetscCall(MatGetRow(A, row, &count, &columns, NULL));
    if (count) *band += (PetscReal)(1 + PetscMax(columns[count - 1], row) - PetscMin(columns[0], row)) / (2 * (PetscReal)N);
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

static PetscBool RationalPays(Stepper stepper, PetscReal products)
{
  if (2 * stepper->choice.band > (PetscReal)stepper->phi->max_dim) return PETSC_FALSE;
  return products > WORTH * RATIONAL_STEP * Slowness(stepper) * PetscPowRealInt(4, stepper->choice.returns) ? PETSC_TRUE : PETSC_FALSE;
}

PetscErrorCode StepperReviewEvaluator(Stepper stepper, PetscBool ok, PetscBool *retry)
{
  const Phi           phi    = stepper->phi;
  EvaluatorChoice    *choice = &stepper->choice;
  const PhiStatistics before = choice->seen, *now = &choice->seen;

  PetscFunctionBegin;
  *retry = PETSC_FALSE;
  if (!phi || phi->type_given || stepper->family->factors || stepper->partition) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PhiGetStatistics(phi, &choice->seen));
  const PetscBool gave_up = !ok && (phi->reason == PHI_DIVERGED_WORK_LIMIT || phi->reason == PHI_DIVERGED_LINEAR_SOLVE) ? PETSC_TRUE : PETSC_FALSE;

  if (phi->solves) { /* waves that the step does not resolve defeat it */
    const PetscReal cost = SOLVE * Slowness(stepper) * (PetscReal)(now->solves - before.solves);

    if (!gave_up && !(choice->h > 0 && cost > choice->products * PetscMax(stepper->h / choice->h, 1))) PetscFunctionReturn(PETSC_SUCCESS);
    choice->returns++;
    PetscCall(Change(stepper, PHIKRYLOV));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  const PetscReal products = gave_up ? (PetscReal)phi->max_dim * (PetscReal)phi->max_substeps : (PetscReal)(now->products - before.products);

  if (now->substeps == before.substeps) PetscFunctionReturn(PETSC_SUCCESS);
  if (choice->band == 0 && RationalPays(stepper, products)) PetscCall(MeasureBand(stepper, &choice->band));
  if (!RationalPays(stepper, products)) PetscFunctionReturn(PETSC_SUCCESS);
  choice->products      = products;
  choice->h             = stepper->h;
  stepper->cost.ceiling = PETSC_MAX_REAL; /* what steps have cost no longer holds */
  stepper->cost.rate    = 0;
  *retry                = gave_up;
  PetscCall(Change(stepper, PHIRATIONAL));
  PetscFunctionReturn(PETSC_SUCCESS);
}
