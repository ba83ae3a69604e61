/*
  The TS's tolerances: as weights for the evaluator, and as the measure of a trial step.

  The measure is that of TSErrorWeightedNorm(), which cannot serve: it raises an error on a NaN, and it takes two solutions,
  whose difference has lost the digits that tight tolerances need.
*/
#include "ts/driver/stepper.h"

/* A prescribed step that enlarges the state this much is worth a closer look */
#define SUSPICIOUS_GROWTH 2

/* A smaller one would overflow as a weight */
#define LEAST_TOLERANCE (PetscSqrtReal(PETSC_REAL_MIN) / PETSC_MACHINE_EPSILON)

/* What the evaluator's rounding may leave in any unknown, relative to the largest; and how far above that scaling lifts a tolerance */
#define ROUNDING (100 * PETSC_MACHINE_EPSILON)
#define HEADROOM 100

/* A tolerance is constant + scale values[i]. Without a vector the scale is 0 and the state stands in, so that loops need no branch. */
typedef struct {
  PetscReal          constant, scale;
  Vec                vector;
  const PetscScalar *values;
} ToleranceTerm;

typedef struct {
  ToleranceTerm absolute, relative;
} Tolerances;

static PetscErrorCode OpenTolerances(TS ts, Vec state, Tolerances *tolerances)
{
  PetscFunctionBegin;
  tolerances->absolute = ts->vatol ? (ToleranceTerm){.scale = 1, .vector = ts->vatol} : (ToleranceTerm){.constant = ts->atol, .vector = state};
  tolerances->relative = ts->vrtol ? (ToleranceTerm){.scale = 1, .vector = ts->vrtol} : (ToleranceTerm){.constant = ts->rtol, .vector = state};
  PetscCall(VecGetArrayRead(tolerances->absolute.vector, &tolerances->absolute.values));
  PetscCall(VecGetArrayRead(tolerances->relative.vector, &tolerances->relative.values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CloseTolerances(Tolerances *tolerances)
{
  PetscFunctionBegin;
  PetscCall(VecRestoreArrayRead(tolerances->relative.vector, &tolerances->relative.values));
  PetscCall(VecRestoreArrayRead(tolerances->absolute.vector, &tolerances->absolute.values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscReal Tolerance(Tolerances tolerances, PetscInt i, PetscReal size)
{
  const ToleranceTerm a = tolerances.absolute, r = tolerances.relative;

  return a.constant + a.scale * PetscRealPart(a.values[i]) + (r.constant + r.scale * PetscRealPart(r.values[i])) * size;
}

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

/* A prescribed step has no error estimate. But one that leaps a pole shows it: L expands along the change, and yet F at the result is
   mostly remainder. */
static PetscErrorCode RanAway(Stepper stepper, PetscBool *away)
{
  Vec         change = stepper->work, *vectors;
  PetscScalar growth;
  PetscReal   norms[3];

  PetscFunctionBegin;
  PetscCall(VecDuplicateVecs(stepper->u, 2, &vectors));
  Vec remainder = vectors[0], linear = vectors[1];
  PetscCall(VecCopy(stepper->trial, linear)); /* constraints may move it */
  PetscCall(SystemEvaluate(stepper->system, stepper->t, linear, remainder));
  PetscCall(StepperRemainder(stepper, 0, linear, remainder, remainder));
  PetscCall(VecAXPY(linear, -1, stepper->u));
  PetscCall(StepperSumRemainders(stepper, &(Remainders){.scale = 1, .x = linear}, linear));
  PetscCall(VecWAXPY(change, -1, stepper->u, stepper->trial));
  PetscCall(PhistepVecNorms(3, (Vec[]){change, linear, remainder}, NULL, norms, NULL));
  PetscCall(VecDot(linear, change, &growth));
  *away = stepper->h * PetscRealPart(growth) > 2 * PetscSqr(norms[0]) && !(norms[2] < norms[1]) ? PETSC_TRUE : PETSC_FALSE;
  PetscCall(VecDestroyVecs(2, &vectors));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MeasurePrescribed(Stepper stepper)
{
  PetscReal norms[2];
  PetscBool away = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(PhistepVecNorms(stepper->linearized_here ? 2 : 1, (Vec[]){stepper->trial, stepper->u}, NULL, norms, NULL));
  if (stepper->linearized_here && PhistepIsFinite(norms[0]) && norms[0] > SUSPICIOUS_GROWTH * norms[1]) PetscCall(RanAway(stepper, &away));
  stepper->wlte = PhistepIsFinite(norms[0]) && !away ? -1 : NAN;
  PetscFunctionReturn(PETSC_SUCCESS);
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
    PetscCall(MeasurePrescribed(stepper));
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
