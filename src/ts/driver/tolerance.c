/*
  The TS's tolerances: as weights for the evaluator, and as the measure of a trial step.

  The measure is that of TSErrorWeightedNorm(), which cannot serve: it raises an error on a NaN, and it takes two solutions,
  whose difference has lost the digits that tight tolerances need.
*/
#include "ts/driver/tolerance.h"

/* Returns the smallest tolerance */
PHISTEP_VECTORIZED static PetscReal WeighRows(PetscInt n, Tolerances tolerances, PetscReal mean, const PetscScalar *u, PetscScalar *weights)
{
  PetscReal smallest = PETSC_MAX_REAL;

#pragma omp simd reduction(min : smallest)
  for (PetscInt i = 0; i < n; i++) {
    const PetscReal tolerance = Tolerance(tolerances, i, PhistepAbs(u[i]));

    weights[i] = mean / (tolerance + PETSC_REAL_MIN);
    smallest   = PetscMin(smallest, tolerance);
  }
  return smallest;
}

PetscErrorCode StepperSetWeights(Stepper stepper, Vec state)
{
  TS                 ts = stepper->ts;
  Tolerances         tolerances;
  const PetscScalar *u;
  PetscScalar       *weights;
  PetscInt           n, N;

  PetscFunctionBegin;
  stepper->weighted = PETSC_FALSE;
  if (!stepper->adaptive) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PhistepVecEnsure(state, &stepper->weights));
  PetscCall(VecGetLocalSize(state, &n));
  PetscCall(VecGetSize(state, &N));
  PetscCall(OpenTolerances(ts, state, &tolerances));
  PetscCall(VecGetArrayRead(state, &u));
  PetscCall(VecGetArrayWrite(stepper->weights, &weights));
  /* The plain 2-norm bounds the maximum norm */
  PetscReal smallest = WeighRows(n, tolerances, ts->adapt->wnormtype == NORM_2 ? 1 / PetscSqrtReal((PetscReal)N) : 1, u, weights);
  PetscCall(VecRestoreArrayWrite(stepper->weights, &weights));
  PetscCall(VecRestoreArrayRead(state, &u));
  PetscCall(CloseTolerances(&tolerances));
  /* An unknown that is zero, with no absolute tolerance, has no weight yet; the evaluator's own tolerance then rules */
  if (ts->vatol || ts->atol < LEAST_TOLERANCE) PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &smallest, 1, MPIU_REAL, MPIU_MIN, PetscObjectComm((PetscObject)ts)));
  stepper->weighted = smallest < LEAST_TOLERANCE ? PETSC_FALSE : PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* sums: the squared errors, how many count, the squared shrinkage, NaN if an entry is not finite, and the squared entries.
   Returns the largest squared error. */
PHISTEP_VECTORIZED static PetscReal MeasureRows(PetscInt n, Tolerances tolerances, PetscReal ignore, const PetscScalar *trial, const PetscScalar *error,
                                                const PetscScalar *weights, PetscReal sums[5])
{
  PetscReal squares = 0, count = 0, shrinkage = 0, poison = 0, sizes = 0, largest = 0;

#pragma omp simd reduction(+ : squares, count, shrinkage, poison, sizes) reduction(max : largest)
  for (PetscInt i = 0; i < n; i++) {
    const PetscReal size = PhistepAbs(trial[i]), other = PhistepAbs(trial[i] - error[i]);
    const PetscReal tolerance = Tolerance(tolerances, i, PetscMax(size, other));
    const PetscReal counts    = (PetscReal)((tolerance > 0) & (size >= ignore) & (other >= ignore));
    const PetscReal square    = PetscSqr(counts * PhistepAbs(error[i]) / (tolerance + PETSC_REAL_MIN));

    squares += square;
    count += counts;
    shrinkage += PetscSqr(tolerance * PetscRealPart(weights[i]));
    poison += 0 * other;
    sizes += size * size;
    largest = PetscMax(largest, square);
  }
  sums[0] = squares;
  sums[1] = count;
  sums[2] = shrinkage;
  sums[3] = poison;
  sums[4] = sizes;
  return largest;
}

PetscErrorCode StepperMeasure(Stepper stepper, PetscReal *shrinkage, PetscReal *size)
{
  TS                 ts = stepper->ts;
  Tolerances         tolerances;
  const PetscScalar *trial, *error, *weights;
  PetscReal          sums[5];
  PetscInt           n, N;

  PetscFunctionBegin;
  *shrinkage = 1;
  if (!stepper->adaptive) {
    PetscCall(StepperMeasurePrescribed(stepper));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(VecGetLocalSize(stepper->trial, &n));
  PetscCall(VecGetSize(stepper->trial, &N));
  PetscCall(OpenTolerances(ts, stepper->trial, &tolerances));
  PetscCall(VecGetArrayRead(stepper->trial, &trial));
  PetscCall(VecGetArrayRead(stepper->error, &error));
  PetscCall(VecGetArrayRead(stepper->weights, &weights));
  PetscReal largest = MeasureRows(n, tolerances, ts->adapt->ignore_max, trial, error, weights, sums);
  PetscCall(VecRestoreArrayRead(stepper->weights, &weights));
  PetscCall(VecRestoreArrayRead(stepper->error, &error));
  PetscCall(VecRestoreArrayRead(stepper->trial, &trial));
  PetscCall(CloseTolerances(&tolerances));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 5, MPIU_REAL, MPIU_SUM, PetscObjectComm((PetscObject)ts)));
  if (ts->adapt->wnormtype == NORM_2) stepper->wlte = PetscSqrtReal(sums[0] / PetscMax(sums[1], 1));
  else {
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &largest, 1, MPIU_REAL, MPIU_MAX, PetscObjectComm((PetscObject)ts)));
    stepper->wlte = PetscSqrtReal(largest);
    sums[2] /= (PetscReal)N;
  }
  stepper->wlte += sums[3];
  *size = PetscSqrtReal(sums[4] / (PetscReal)N);
  if (stepper->weighted) *shrinkage = PetscSqrtReal(sums[2]);
  PetscFunctionReturn(PETSC_SUCCESS);
}
