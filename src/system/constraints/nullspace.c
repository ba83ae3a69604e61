/*
  The constants that constraints leave free, such as that in the pressure of an enclosed flow. Programs declare them to
  a KSP if at all, so they are found as what the saddle-point solver misses of a known solution.
*/
#include "system/constraints/constraints.h"

/* What a trial solve misses of its known solution is rounding below this share, and else a null vector */
#define MISSED 1e-4
/* The error of such a solve in an unknown with mass */
#define LEFT_BY_SOLVER (100 * SADDLE_TOLERANCE)
/* The change of a row along a null vector, over its size, that the errors of that vector explain (empirical) */
#define INVARIANT (10 * PETSC_SQRT_MACHINE_EPSILON)

/* From the latest right null vector, which is the left one too where the program's matrix is symmetric */
static PetscErrorCode FindLeftNullVector(System system, Mat A, PetscBool *found)
{
  const Saddle *saddle = &system->saddle;
  const Vec     left = saddle->left[saddle->nullity], image = system->work[0], seen = system->work[1];
  PetscReal     norm;

  PetscFunctionBegin;
  PetscCall(VecCopy(saddle->rows, left));
  PetscCall(VecReciprocal(left));
  PetscCall(VecPointwiseMult(left, left, saddle->right[saddle->nullity]));
  PetscCall(VecNormalize(left, NULL));
  PetscCall(MatMultTranspose(A, left, image));
  PetscCall(SaddleSolveTransposed(system, SADDLE_TOLERANCE, image, seen));
  PetscCall(VecAXPY(left, -1, seen));
  PetscCall(VecConjugate(left));
  PetscCall(PhistepVecDeflate(left, saddle->nullity, saddle->left, NULL));
  PetscCall(VecNormalize(left, &norm));
  *found = norm > PETSC_SQRT_MACHINE_EPSILON && PhistepIsFinite(norm) ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For index 2: whether a null vector with that largest entry moves nothing else */
static PetscErrorCode MovesOnlyMultipliers(System system, Vec null, PetscReal size, PetscBool *only)
{
  const Saddle *saddle = &system->saddle;
  PetscReal     others;

  PetscFunctionBegin;
  PetscCall(VecPointwiseMult(saddle->work, null, saddle->others));
  PetscCall(PhistepVecLargest(saddle->work, &others));
  *only = others <= MISSED * size ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DropSmall(Vec v, PetscReal largest)
{
  PetscScalar *values;
  PetscInt     n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(v, &n));
  PetscCall(VecGetArray(v, &values));
  for (PetscInt i = 0; i < n; i++)
    if (PetscAbsScalar(values[i]) <= largest) values[i] = 0;
  PetscCall(VecRestoreArray(v, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For index 1: whether it has terms, and they cancel in the rows with mass too */
static PetscErrorCode CancelsInAllRows(System system, Vec null, PetscReal size, PetscBool *cancels)
{
  const Saddle *saddle = &system->saddle;
  const Vec     part = saddle->work, images[] = {system->work[1], system->constraints.image};
  const Vec     probe = images[1];
  PetscReal     norms[2], terms;

  PetscFunctionBegin;
  PetscCall(VecCopy(null, part));
  PetscCall(DropSmall(part, MISSED * size));
  PetscCall(MatMult(system->jacobian.K, part, images[0]));
  PetscCall(PhistepVecSetProbe(probe, 0));
  PetscCall(VecPointwiseMult(part, part, probe));
  PetscCall(MatMult(system->jacobian.K, part, images[1]));
  PetscCall(PhistepVecNorms(2, images, saddle->massive, NULL, norms));
  PetscCall(PhistepVecLargest(images[1], &terms));
  *cancels = norms[0] <= MISSED * norms[1] && terms > 0 ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What the solver has left in other unknowns would swamp those that are far smaller than the rest */
static PetscErrorCode Clean(System system, PetscReal size, Vec null)
{
  PetscFunctionBegin;
  if (system->multipliers.mask) PetscCall(VecPointwiseMult(null, null, system->multipliers.mask));
  else PetscCall(DropSmall(null, LEFT_BY_SOLVER * size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Unless a null vector is harmless, the index is higher */
PetscErrorCode NullSpaceFind(System system, PetscBool *solves)
{
  Saddle   *saddle = &system->saddle;
  const Vec missed = system->work[0], found = system->work[1], b = saddle->work;
  PetscReal size;
  PetscBool harmless;
  Mat       A;

  PetscFunctionBegin;
  PetscCall(KSPGetOperators(saddle->ksp, &A, NULL));
  for (*solves = PETSC_TRUE; *solves; saddle->nullity++) {
    PetscCall(PhistepVecSetProbe(missed, saddle->nullity));
    PetscCall(MatMult(A, missed, b));
    PetscCall(PhistepVecNorms(1, &b, NULL, &size, NULL));
    const PetscReal noise = system->multipliers.mask ? 0 : SystemEntryError(system) * size;

    PetscCall(SaddleSolveScaled(system, noise, b, found));
    PetscCall(VecAXPY(missed, -1, found));
    PetscCall(PhistepVecNorms(1, &missed, NULL, &size, NULL));
    if (!PhistepIsFinite(size)) break;
    PetscCall(PhistepVecDeflate(missed, saddle->nullity, saddle->right, NULL));
    PetscCall(PhistepVecLargest(missed, &size));
    if (size < MISSED) PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall((system->multipliers.mask ? MovesOnlyMultipliers : CancelsInAllRows)(system, missed, size, &harmless));
    if (!harmless || saddle->nullity == MAX_NULL_VECTORS) break;
    PetscCall(VecDuplicate(missed, &saddle->right[saddle->nullity]));
    PetscCall(VecDuplicate(missed, &saddle->left[saddle->nullity]));
    PetscCall(VecCopy(missed, saddle->right[saddle->nullity]));
    PetscCall(Clean(system, size, saddle->right[saddle->nullity]));
    PetscCall(VecNormalize(saddle->right[saddle->nullity], NULL));
    PetscCall(FindLeftNullVector(system, A, solves));
  }
  *solves = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscInt SystemNullity(System system)
{
  return system->saddle.nullity;
}

/* The Jacobian may be singular at one state only, as that of z^2 = u is at 0 */
PetscErrorCode NullSpaceCheck(System system, PetscReal t, Vec u)
{
  const Saddle *saddle = &system->saddle;
  const Vec     moved = saddle->work, change = system->work[0], other = system->work[1];
  PetscScalar   factors[MAX_NULL_VECTORS];
  PetscReal     size, largest, unmet;

  PetscFunctionBegin;
  if (system->multipliers.mask || !saddle->nullity) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt i = 0; i < saddle->nullity; i++) factors[i] = 1 / (PetscReal)(i + 1);
  PetscCall(PhistepVecCombine(moved, 0, saddle->nullity, factors, saddle->right));
  PetscCall(PhistepVecLargest(moved, &largest));
  PetscCall(PhistepVecLargest(u, &size));
  size = PetscMax(size, 1);
  PetscCall(VecAYPX(moved, size / largest, u));
  PetscCall(SystemComputeG(system, t, moved, PETSC_FALSE, change));
  PetscCall(SystemComputeG(system, t, u, PETSC_FALSE, other));
  PetscCall(VecAXPY(change, -1, other));
  PetscCall(JacobianGuard(system));
  PetscCall(PhistepMatLargestByRows(system->jacobian.K, change, moved, &largest));
  PetscCheck(!(largest > INVARIANT * size), SystemComm(system), PETSC_ERR_SUP,
             "TS type %s allows constraints to leave unknowns undetermined only if nothing depends on those, as on a "
             "constant in the pressure. At t = %g the function does. Start where the constraints determine their "
             "unknowns, or use -ts_type bdf",
             ((PetscObject)system->ts)->type_name, (double)t);
  PetscCall(VecPointwiseMult(other, other, system->mass.massless));
  PetscCall(VecPointwiseMult(other, other, saddle->rows));
  PetscCall(PhistepVecDeflate(other, saddle->nullity, saddle->left, &unmet));
  PetscCall(PhistepVecNorms(1, &u, NULL, &size, NULL));
  PetscCheck(!(unmet > MISSED * PetscMax(size, 1)), SystemComm(system), PETSC_ERR_NOT_CONVERGED,
             "At t = %g the rows without mass contradict each other, as they do under a net inflow into a closed "
             "domain. Make their data consistent",
             (double)t);
  PetscFunctionReturn(PETSC_SUCCESS);
}
