/*
  The constants that constraints leave free, such as that in the pressure of an enclosed flow. Programs declare them to
  a KSP if at all, so they are found as what the saddle-point solver misses of a known solution.
*/
#include "system/constraints/constraints.h"

/* What a trial solve misses of its known solution is rounding below this share, and else a null vector */
#define MISSED 1e-4
/* The change of a row along a null vector, over its size, that the errors of that vector explain (empirical) */
#define INVARIANT (10 * PETSC_SQRT_MACHINE_EPSILON)

/* From the latest right null vector, which is the left one too where the program's matrix is symmetric */
static PetscErrorCode FindLeftNullVector(System system, SaddleSolver *solver, Mat A, PetscBool *found)
{
  const Vec left = solver->left[solver->nullity], image = system->work[0], seen = system->work[1];
  PetscReal norm;

  PetscFunctionBegin;
  PetscCall(VecCopy(solver->rows, left));
  PetscCall(VecReciprocal(left));
  PetscCall(VecPointwiseMult(left, left, solver->right[solver->nullity]));
  PetscCall(VecNormalize(left, NULL));
  PetscCall(MatMultTranspose(A, left, image));
  PetscCall(SaddleSolveScaled(system, solver, PETSC_TRUE, SADDLE_TOLERANCE, image, seen));
  PetscCall(VecAXPY(left, -1, seen));
  PetscCall(VecConjugate(left));
  PetscCall(PhistepVecDeflate(left, solver->nullity, solver->left, NULL));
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

/* For index 1: whether it has terms, and they cancel in the rows with mass too */
static PetscErrorCode CancelsInAllRows(System system, Vec null, PetscReal size, PetscBool *cancels)
{
  const Saddle *saddle = &system->saddle;
  const Vec     part = saddle->work, images[] = {system->work[1], system->constraints.image};
  const Vec     probe = images[1];
  PetscScalar  *values;
  PetscReal     norms[2], terms;
  PetscInt      n;

  PetscFunctionBegin;
  PetscCall(VecCopy(null, part));
  PetscCall(VecGetLocalSize(part, &n));
  PetscCall(VecGetArray(part, &values));
  for (PetscInt i = 0; i < n; i++)
    if (PetscAbsScalar(values[i]) <= MISSED * size) values[i] = 0;
  PetscCall(VecRestoreArray(part, &values));
  PetscCall(MatMult(system->jacobian.K, part, images[0]));
  PetscCall(PhistepVecSetProbe(probe, 0));
  PetscCall(VecPointwiseMult(part, part, probe));
  PetscCall(MatMult(system->jacobian.K, part, images[1]));
  PetscCall(PhistepVecNorms(2, images, saddle->massive, NULL, norms));
  PetscCall(PhistepVecLargest(images[1], &terms));
  *cancels = norms[0] <= MISSED * norms[1] && terms > 0 ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Unless a null vector is harmless, the index is higher */
PetscErrorCode NullSpaceFind(System system, PetscBool *solves)
{
  SaddleSolver *solver = &system->saddle.fixed;
  const Vec     missed = system->work[0], found = system->work[1], b = system->saddle.work;
  PetscReal     size;
  PetscBool     harmless;
  Mat           A;

  PetscFunctionBegin;
  PetscCall(KSPGetOperators(solver->ksp, &A, NULL));
  for (*solves = PETSC_TRUE; *solves; solver->nullity++) {
    PetscCall(PhistepVecSetProbe(missed, solver->nullity));
    PetscCall(MatMult(A, missed, b));
    PetscCall(PhistepVecNorms(1, &b, NULL, &size, NULL));
    const PetscReal noise = system->multipliers.mask ? 0 : SystemEntryError(system) * size;

    PetscCall(SaddleSolveScaled(system, solver, PETSC_FALSE, noise, b, found));
    PetscCall(VecAXPY(missed, -1, found));
    PetscCall(PhistepVecNorms(1, &missed, NULL, &size, NULL));
    if (!PhistepIsFinite(size)) break;
    PetscCall(PhistepVecDeflate(missed, solver->nullity, solver->right, NULL));
    PetscCall(PhistepVecLargest(missed, &size));
    if (size < MISSED) PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall((system->multipliers.mask ? MovesOnlyMultipliers : CancelsInAllRows)(system, missed, size, &harmless));
    if (!harmless || solver->nullity == MAX_NULL_VECTORS) break;
    PetscCall(VecDuplicate(missed, &solver->right[solver->nullity]));
    PetscCall(VecDuplicate(missed, &solver->left[solver->nullity]));
    PetscCall(VecCopy(missed, solver->right[solver->nullity]));
    PetscCall(VecNormalize(solver->right[solver->nullity], NULL));
    PetscCall(FindLeftNullVector(system, solver, A, solves));
  }
  *solves = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscInt SystemNullity(System system)
{
  return system->saddle.fixed.nullity;
}

/* The Jacobian may be singular at one state only, as that of z^2 = u is at 0 */
PetscErrorCode NullSpaceCheck(System system, PetscReal t, Vec u)
{
  const Saddle *saddle = &system->saddle;
  const Vec     moved = saddle->work, change = system->work[0], other = system->work[1];
  PetscScalar   factors[MAX_NULL_VECTORS];
  PetscReal     size, largest, unmet;

  PetscFunctionBegin;
  if (system->multipliers.mask || !saddle->fixed.nullity) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt i = 0; i < saddle->fixed.nullity; i++) factors[i] = 1 / (PetscReal)(i + 1);
  PetscCall(PhistepVecCombine(moved, 0, saddle->fixed.nullity, factors, saddle->fixed.right));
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
  PetscCall(VecPointwiseMult(other, other, saddle->fixed.rows));
  PetscCall(PhistepVecDeflate(other, saddle->fixed.nullity, saddle->fixed.left, &unmet));
  PetscCall(PhistepVecNorms(1, &u, NULL, &size, NULL));
  PetscCheck(!(unmet > MISSED * PetscMax(size, 1)), SystemComm(system), PETSC_ERR_NOT_CONVERGED,
             "At t = %g the rows without mass contradict each other, as they do under a net inflow into a closed "
             "domain. Make their data consistent",
             (double)t);
  PetscFunctionReturn(PETSC_SUCCESS);
}
