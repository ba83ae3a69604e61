/*
  The TS's tolerances: as weights for the evaluator, and as the measure of a trial step.

  The measure is that of TSErrorWeightedNorm(), which cannot serve: it raises an error on a NaN, and it takes two
  solutions, whose difference has lost the digits that tight tolerances need.
*/
#include "ts/driver/tolerance.h"

static inline PetscReal Weight(PetscReal tolerance)
{
  return (PetscReal)(tolerance >= LEAST_TOLERANCE) / (tolerance + PETSC_REAL_MIN);
}

PetscErrorCode StepperSetWeights(Stepper stepper)
{
  Tolerances         tolerances;
  const PetscScalar *u;
  PetscScalar       *weights;
  PetscInt           n, N;

  PetscFunctionBegin;
  PetscCall(PhistepVecEnsure(stepper->u, &stepper->weights));
  if (stepper->posed->vatol) PetscCall(VecMin(stepper->posed->vatol, NULL, &stepper->least_atol));
  PetscCall(VecGetLocalSize(stepper->u, &n));
  PetscCall(VecGetSize(stepper->u, &N));
  PetscCall(OpenTolerances(stepper->posed, stepper->u, &tolerances));
  PetscCall(VecGetArrayRead(stepper->u, &u));
  PetscCall(VecGetArrayWrite(stepper->weights, &weights));
  const PetscReal scale = NormScale(stepper->ts, N);
  for (PetscInt i = 0; i < n; i++) weights[i] = scale * Weight(Tolerance(tolerances, i, PhistepAbs(u[i])));
  PetscCall(VecRestoreArrayWrite(stepper->weights, &weights));
  PetscCall(VecRestoreArrayRead(stepper->u, &u));
  PetscCall(CloseTolerances(&tolerances));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StepperPerturb(Stepper stepper, PetscReal share, Vec U)
{
  Tolerances         tolerances;
  const PetscScalar *u;
  PetscScalar       *values;
  PetscReal          largest;
  PetscInt           n;

  PetscFunctionBegin;
  PetscCall(VecCopy(stepper->u, U)); /* a vector allocates room for its norms, and u is another one in each step */
  PetscCall(PhistepVecLargest(U, &largest));
  if (largest == 0) largest = PETSC_MAX_REAL;
  if (SystemOnDevice(stepper->system)) {
    PetscCall(StepperPerturbOnDevice(stepper, share, largest, U));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(PhistepVecSetProbe(U, 0));
  PetscCall(VecGetLocalSize(U, &n));
  PetscCall(OpenTolerances(stepper->posed, stepper->u, &tolerances));
  PetscCall(VecGetArrayRead(stepper->u, &u));
  PetscCall(VecGetArray(U, &values));
  for (PetscInt i = 0; i < n; i++) {
    const PetscReal move =
      share * PetscRealPart(values[i]) / 2 * PetscMin(Tolerance(tolerances, i, PhistepAbs(u[i])), largest);

    values[i] = u[i] + (PetscRealPart(u[i]) < 0 ? -move : move);
  }
  PetscCall(VecRestoreArray(U, &values));
  PetscCall(VecRestoreArrayRead(stepper->u, &u));
  PetscCall(CloseTolerances(&tolerances));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StepperTurnsNegative(Stepper stepper, PetscBool *turns)
{
  Tolerances         tolerances;
  const PetscScalar *u, *trial;
  PetscMPIInt        any = 0;
  PetscInt           n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(stepper->u, &n));
  PetscCall(OpenTolerances(stepper->posed, stepper->u, &tolerances));
  PetscCall(VecGetArrayRead(stepper->u, &u));
  PetscCall(VecGetArrayRead(stepper->trial, &trial));
  for (PetscInt i = 0; i < n; i++) {
    const PetscReal least = -Tolerance(tolerances, i, 0);

    any |= PetscRealPart(u[i]) >= least && PetscRealPart(trial[i]) < least;
  }
  PetscCall(VecRestoreArrayRead(stepper->trial, &trial));
  PetscCall(VecRestoreArrayRead(stepper->u, &u));
  PetscCall(CloseTolerances(&tolerances));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &any, 1, MPI_INT, MPI_MAX, PetscObjectComm((PetscObject)stepper->u)));
  *turns = any ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Over the rows; one reduction adds them up. All but the last two are of squares. */
typedef struct {
  PetscReal errors, shrinkage, weights, sizes;
  PetscReal count;  /* of the rows whose error counts */
  PetscReal poison; /* NaN if an entry of the trial, its error or F is not finite */
} Sums;

typedef struct {
  const PetscScalar *trial, *F, *error, *weights;
  PetscScalar       *trial_weights;
} Rows;

/* Returns the largest squared error */
PHISTEP_VECTORIZED static PetscReal MeasureRows(PetscInt n, Tolerances tolerances, PetscReal scale, PetscReal ignore,
                                                Rows rows, Sums *sums)
{
  PetscReal errors = 0, shrinkage = 0, weights = 0, sizes = 0, count = 0, poison = 0, largest = 0;

#pragma omp simd reduction(+ : errors, shrinkage, weights, sizes, count, poison) reduction(max : largest)
  for (PetscInt i = 0; i < n; i++) {
    const PetscReal size = PhistepAbs(rows.trial[i]), other = PhistepAbs(rows.trial[i] - rows.error[i]);
    const PetscReal inverse = Weight(Tolerance(tolerances, i, PetscMax(size, other))), weight = scale * inverse;
    const PetscReal counts = (PetscReal)((inverse > 0) & (size >= ignore) & (other >= ignore));
    const PetscReal square = PetscSqr(counts * PhistepAbs(rows.error[i]) * inverse);

    rows.trial_weights[i] = weight;
    errors += square;
    shrinkage +=
      PetscSqr(counts * weight / (PetscRealPart(rows.weights[i]) + PETSC_MACHINE_EPSILON * weight + PETSC_REAL_MIN));
    weights += weight * weight;
    sizes += size * size;
    count += counts;
    poison += 0 * (other + PhistepAbs(rows.F[i]));
    largest = PetscMax(largest, square);
  }
  *sums = (Sums){
    .errors = errors, .shrinkage = shrinkage, .weights = weights, .sizes = sizes, .count = count, .poison = poison};
  return largest;
}

PetscErrorCode StepperMeasure(Stepper stepper, Measures *measures)
{
  const TS   ts = stepper->ts;
  Tolerances tolerances;
  Rows       rows;
  Sums       sums;
  PetscInt   n, N;

  PetscFunctionBegin;
  PetscCall(PhistepVecEnsure(stepper->u, &stepper->trial_weights));
  if (SystemOnDevice(stepper->system) && !(ts->adapt->ignore_max > 0)) {
    PetscCall(StepperMeasureOnDevice(stepper, measures));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(VecGetLocalSize(stepper->trial, &n));
  PetscCall(VecGetSize(stepper->trial, &N));
  PetscCall(OpenTolerances(stepper->posed, stepper->trial, &tolerances));
  PetscCall(VecGetArrayRead(stepper->trial, &rows.trial));
  PetscCall(VecGetArrayRead(stepper->trial_F, &rows.F));
  PetscCall(VecGetArrayRead(stepper->error, &rows.error));
  PetscCall(VecGetArrayRead(stepper->weights, &rows.weights));
  PetscCall(VecGetArrayWrite(stepper->trial_weights, &rows.trial_weights));
  PetscReal largest = MeasureRows(n, tolerances, NormScale(ts, N), ts->adapt->ignore_max, rows, &sums);
  PetscCall(VecRestoreArrayWrite(stepper->trial_weights, &rows.trial_weights));
  PetscCall(VecRestoreArrayRead(stepper->weights, &rows.weights));
  PetscCall(VecRestoreArrayRead(stepper->error, &rows.error));
  PetscCall(VecRestoreArrayRead(stepper->trial_F, &rows.F));
  PetscCall(VecRestoreArrayRead(stepper->trial, &rows.trial));
  PetscCall(CloseTolerances(&tolerances));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &sums, sizeof(sums) / sizeof(PetscReal), MPIU_REAL, MPIU_SUM,
                             PetscObjectComm((PetscObject)ts)));
  if (ts->adapt->wnormtype == NORM_2) largest = sums.errors / PetscMax(sums.count, 1);
  else PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &largest, 1, MPIU_REAL, MPIU_MAX, PetscObjectComm((PetscObject)ts)));
  measures->error       = PetscSqrtReal(largest) + sums.poison;
  measures->shrinkage   = PetscSqrtReal(sums.shrinkage / (PetscReal)N);
  measures->mean_weight = PetscSqrtReal(sums.weights / (PetscReal)N);
  measures->size        = PetscSqrtReal(sums.sizes);
  PetscFunctionReturn(PETSC_SUCCESS);
}
