/*
  When the evaluator needs scaled unknowns, and by which factors.
*/
#include "ts/driver/tolerance.h"

/* What the evaluator's rounding may leave in any unknown, relative to the largest; and how far above that scaling lifts a tolerance */
#define ROUNDING (100 * PETSC_MACHINE_EPSILON)
#define HEADROOM 100

/* Of the trial, times the factors if there are any: the largest entry, the largest tolerance, and minus the smallest */
static PetscErrorCode FindExtremes(Stepper stepper, Vec factors, PetscReal extremes[3])
{
  Tolerances         tolerances;
  const PetscScalar *trial, *scale = NULL;
  PetscInt           n;

  PetscFunctionBegin;
  extremes[0] = extremes[1] = extremes[2] = PETSC_MIN_REAL;
  PetscCall(VecGetLocalSize(stepper->trial, &n));
  PetscCall(OpenTolerances(stepper->ts, stepper->trial, &tolerances));
  PetscCall(VecGetArrayRead(stepper->trial, &trial));
  if (factors) PetscCall(VecGetArrayRead(factors, &scale));
  for (PetscInt i = 0; i < n; i++) {
    const PetscReal factor = scale ? PetscRealPart(scale[i]) : 1, size = PhistepAbs(trial[i]), tolerance = Tolerance(tolerances, i, size);

    extremes[0] = PetscMax(extremes[0], factor * size);
    extremes[1] = PetscMax(extremes[1], factor * tolerance);
    if (tolerance >= LEAST_TOLERANCE) extremes[2] = PetscMax(extremes[2], -factor * tolerance);
  }
  if (factors) PetscCall(VecRestoreArrayRead(factors, &scale));
  PetscCall(VecRestoreArrayRead(stepper->trial, &trial));
  PetscCall(CloseTolerances(&tolerances));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, extremes, 3, MPIU_REAL, MPIU_MAX, PetscObjectComm((PetscObject)stepper->ts)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The factors that lift every tolerance of the trial to the given level */
static PetscErrorCode Lift(Stepper stepper, PetscReal level, Vec factors)
{
  Tolerances   tolerances;
  PetscScalar *values;
  PetscInt     n;

  PetscFunctionBegin;
  PetscCall(VecCopy(stepper->trial, factors));
  PetscCall(VecGetLocalSize(factors, &n));
  PetscCall(OpenTolerances(stepper->ts, stepper->trial, &tolerances));
  PetscCall(VecGetArray(factors, &values));
  for (PetscInt i = 0; i < n; i++) {
    const PetscReal tolerance = Tolerance(tolerances, i, PhistepAbs(values[i]));

    values[i] = tolerance >= LEAST_TOLERANCE && tolerance < level ? level / tolerance : 1;
  }
  PetscCall(VecRestoreArray(factors, &values));
  PetscCall(CloseTolerances(&tolerances));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StepperRescale(Stepper stepper, PetscReal size, PetscBool *rescaled)
{
  const TS  ts = stepper->ts;
  PetscReal extremes[3];
  PetscBool pointwise;
  Vec       factors;

  PetscFunctionBegin;
  *rescaled = PETSC_FALSE;
  if (!stepper->scaling && !ts->vatol && ts->atol >= ROUNDING * size) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectTypeCompare((PetscObject)stepper->phi, PHIDIAGONAL, &pointwise));
  if (pointwise || stepper->partition) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FindExtremes(stepper, ScalingFactors(stepper->scaling), extremes));
  if (-extremes[2] >= PetscMin(ROUNDING * extremes[0], extremes[1] / PetscSqr(HEADROOM))) PetscFunctionReturn(PETSC_SUCCESS);

  PetscCall(PetscInfo(ts, "Rounding in unknowns of size %g reaches a tolerance of %g; scaling them\n", (double)extremes[0], (double)-extremes[2]));
  if (stepper->scaling) PetscCall(FindExtremes(stepper, NULL, extremes));
  PetscCall(VecDuplicate(stepper->trial, &factors));
  PetscCall(Lift(stepper, PetscMin(HEADROOM * ROUNDING * extremes[0], extremes[1]), factors));
  PetscCall(ScalingDestroy(&stepper->scaling));
  PetscCall(ScalingCreate(factors, &stepper->scaling));
  PetscCall(VecDestroy(&factors));
  if (!stepper->weighted) PetscCall(StepperSetWeights(stepper, stepper->trial));
  *rescaled = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
