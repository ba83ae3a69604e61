/*
  Solves with saddle-point matrices. K is the derivative of G, and C its columns for the multipliers of index 2, if
  there are any:

    M - gamma K    in the rows with mass, but a multiple of C in those columns,
    K              in the rows without mass.

  PETSc's LU exchanges no rows, and the matrix is singular where a constant may be added to the pressure. So what is
  factored has small entries in place of the zeros on its diagonal, and two steps of flexible GMRES make up for them.
*/
#include "system/systemimpl.h"

#define TOLERANCE      (5e3 * PETSC_MACHINE_EPSILON)
#define MAX_ITERATIONS 300
/* What a trial solve misses of its known solution is rounding below this share, and else a null vector */
#define MISSED 1e-4
/* The change of a row along a null vector, over its size, that the errors of that vector explain (empirical) */
#define INVARIANT (10 * PETSC_SQRT_MACHINE_EPSILON)

/* Without its columns for the multipliers */
static PetscErrorCode FormRest(System system, PetscReal gamma, Mat *A)
{
  const Multipliers *multipliers = &system->multipliers;

  PetscFunctionBegin;
  PetscCall(PhistepMatCopyAsAIJ(system->jacobian.K, A));
  PetscCall(VecWAXPY(multipliers->work, -gamma * system->jacobian.sign, multipliers->massive, system->mass.massless));
  PetscCall(MatDiagonalScale(*A, multipliers->work, multipliers->others));
  PetscCall(PhistepMatAdd(A, 1, system->mass.M));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With the size of the entries beside it */
static PetscErrorCode AddMultiplierColumns(System system, Saddle *saddle, Mat *A)
{
  const Multipliers *multipliers = &system->multipliers;
  PetscReal          beside, own;
  Mat                C;

  PetscFunctionBegin;
  PetscCall(PhistepMatCopyAsAIJ(system->jacobian.K, &C));
  PetscCall(MatDiagonalScale(C, multipliers->massive, multipliers->mask));
  PetscCall(MatNorm(C, NORM_INFINITY, &own));
  PetscCall(PhistepMatRowSizes(*A, saddle->rows));
  PetscCall(VecPointwiseMult(saddle->rows, saddle->rows, multipliers->massive));
  PetscCall(PhistepVecLargest(saddle->rows, &beside));
  saddle->columns = own > 0 && beside > 0 ? PhistepPowerOfTwo(beside / own) : 1;
  PetscCall(PhistepMatAdd(A, saddle->columns, C));
  PetscCall(MatDestroy(&C));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Every row gets the size 1, so that a residual's norm has a meaning */
static PetscErrorCode Form(System system, PetscReal gamma, Saddle *saddle, Mat *A)
{
  Mat whole;

  PetscFunctionBegin;
  PetscCall(PhistepVecEnsure(system->multipliers.work, &saddle->rows));
  PetscCall(FormRest(system, gamma, &whole));
  if (system->multipliers.mask) PetscCall(AddMultiplierColumns(system, saddle, &whole));
  PetscCall(PhistepMatDropZeros(whole, A));
  PetscCall(MatDestroy(&whole));
  PetscCall(PhistepMatRowSizes(*A, saddle->rows));
  PetscCall(VecReciprocal(saddle->rows));
  PetscCall(MatDiagonalScale(*A, saddle->rows, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes over the matrices */
static PetscErrorCode CreateSolver(System system, const char prefix[], Mat A, Mat P, KSP *ksp)
{
  PC pc;

  PetscFunctionBegin;
  PetscCall(KSPCreate(SystemComm(system), ksp));
  PetscCall(PhistepAdopt((PetscObject)system->ts, (PetscObject)*ksp, prefix));
  PetscCall(KSPSetOperators(*ksp, A, P));
  PetscCall(KSPSetType(*ksp, KSPFGMRES));
  PetscCall(KSPSetTolerances(*ksp, TOLERANCE, 0, PETSC_DEFAULT, MAX_ITERATIONS));
  PetscCall(KSPGetPC(*ksp, &pc));
  PetscCall(PhistepPCSetDirect(pc, P));
  if (!system->multipliers.mask) PetscCall(PCFactorSetShiftType(pc, MAT_SHIFT_NONZERO));
  PetscCall(KSPSetFromOptions(*ksp));
  PetscCall(MatDestroy(&A));
  PetscCall(MatDestroy(&P));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const char *Prefix(System system, const Saddle *saddle)
{
  return saddle == &system->multipliers.fixed ? "constraint_" : "constraint_shifted_";
}

PetscErrorCode SaddleSetUp(System system, PetscReal gamma, Saddle *saddle)
{
  Mat A, P;

  PetscFunctionBegin;
  PetscCall(SaddleReset(saddle));
  PetscCall(Form(system, gamma, saddle, &A));
  PetscCall(PhistepMatRegularize(A, &P));
  PetscCall(CreateSolver(system, Prefix(system, saddle), A, P, &saddle->ksp));
  /* The null vectors lie in the multipliers and in the constraints, which no shift changes */
  for (const Saddle *fixed = &system->multipliers.fixed; saddle->nullity < fixed->nullity; saddle->nullity++) {
    PetscCall(PetscObjectReference((PetscObject)(saddle->right[saddle->nullity] = fixed->right[saddle->nullity])));
    PetscCall(PetscObjectReference((PetscObject)(saddle->left[saddle->nullity] = fixed->left[saddle->nullity])));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetFloor(KSP ksp, PetscReal floor)
{
  PetscReal rtol, dtol;
  PetscInt  most;

  PetscFunctionBegin;
  PetscCall(KSPGetTolerances(ksp, &rtol, NULL, &dtol, &most));
  PetscCall(KSPSetTolerances(ksp, rtol, floor, dtol, most));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Factors serve the transposed matrix too. A Schur complement does not, so any other solver is made twice. */
static PetscErrorCode SolveTransposed(System system, Saddle *saddle, PetscReal floor, Vec b, Vec x)
{
  PetscBool  direct, solved = PETSC_TRUE;
  SolverCost cost;
  Mat        matrices[2];
  PC         pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(saddle->ksp, &pc));
  PetscCall(PhistepPCCost(pc, 0, &cost, &direct));
  if (!direct && !saddle->transposed) {
    PetscCall(KSPGetOperators(saddle->ksp, &matrices[0], &matrices[1]));
    for (PetscInt i = 0; i < 2; i++) PetscCall(MatTranspose(matrices[i], MAT_INITIAL_MATRIX, &matrices[i]));
    PetscCall(CreateSolver(system, Prefix(system, saddle), matrices[0], matrices[1], &saddle->transposed));
  }
  PetscCall(SetFloor(direct ? saddle->ksp : saddle->transposed, floor));
  PetscCall(direct ? PhistepKSPSolveTranspose(saddle->ksp, b, x, &solved)
                   : SystemSolve(system, saddle->transposed, b, x));
  if (!solved) PetscCall(PhistepVecSetNaN(x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The data may be inconsistent, as is a boundary's net inflow that interpolation leaves. That part is left out, as far
   as it is known. The adjoint solve takes the same steps backward. */
PetscErrorCode SaddleSolve(System system, Saddle *saddle, PetscBool adjoint, Vec r, Vec x)
{
  const Vec b = system->multipliers.work;
  PetscReal removed, norm;

  PetscFunctionBegin;
  PetscCall(adjoint ? VecCopy(r, b) : VecPointwiseMult(b, saddle->rows, r));
  PetscCall(PhistepVecDeflate(b, saddle->nullity, adjoint ? saddle->right : saddle->left, &removed));
  PetscCall(PhistepVecNorms(1, &b, NULL, &norm, NULL));
  if (!PhistepIsFinite(norm)) {
    PetscCall(PhistepVecSetNaN(x));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  const PetscReal floor = PetscMin(2 * removed, PETSC_SQRT_MACHINE_EPSILON * (norm + removed));

  if (adjoint) {
    PetscCall(VecConjugate(b));
    PetscCall(SolveTransposed(system, saddle, floor, b, x));
    PetscCall(VecConjugate(x));
  } else {
    PetscCall(SetFloor(saddle->ksp, floor));
    PetscCall(SystemSolve(system, saddle->ksp, b, x));
  }
  PetscCall(PhistepVecDeflate(x, saddle->nullity, adjoint ? saddle->left : saddle->right, NULL));
  if (adjoint) PetscCall(VecPointwiseMult(x, saddle->rows, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SaddleSolveForOthers(System system, Saddle *saddle, Vec r, Vec x)
{
  PetscFunctionBegin;
  PetscCall(SaddleSolve(system, saddle, PETSC_FALSE, r, x));
  PetscCall(VecPointwiseMult(x, x, system->multipliers.others));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From the latest right null vector, which is the left one too where the program's matrix is symmetric */
static PetscErrorCode FindLeftNullVector(System system, Saddle *saddle, Mat A, PetscBool *found)
{
  const Vec left = saddle->left[saddle->nullity], image = system->work[0], seen = system->work[1];
  PetscReal norm;

  PetscFunctionBegin;
  PetscCall(VecCopy(saddle->rows, left));
  PetscCall(VecReciprocal(left));
  PetscCall(VecPointwiseMult(left, left, saddle->right[saddle->nullity]));
  PetscCall(VecNormalize(left, NULL));
  PetscCall(MatMultTranspose(A, left, image));
  PetscCall(SolveTransposed(system, saddle, TOLERANCE, image, seen));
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
  const Multipliers *multipliers = &system->multipliers;
  PetscReal          others;

  PetscFunctionBegin;
  PetscCall(VecPointwiseMult(multipliers->work, null, multipliers->others));
  PetscCall(PhistepVecLargest(multipliers->work, &others));
  *only = others <= MISSED * size ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For index 1: whether it has terms, and they cancel in the rows with mass too */
static PetscErrorCode CancelsInAllRows(System system, Vec null, PetscReal size, PetscBool *cancels)
{
  const Multipliers *multipliers = &system->multipliers;
  const Vec          part = multipliers->work, images[] = {system->work[1], system->constraints.image};
  const Vec          probe = images[1];
  PetscScalar       *values;
  PetscReal          norms[2], terms;
  PetscInt           n;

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
  PetscCall(PhistepVecNorms(2, images, multipliers->massive, NULL, norms));
  PetscCall(PhistepVecLargest(images[1], &terms));
  *cancels = norms[0] <= MISSED * norms[1] && terms > 0 ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What a solve misses of a known solution is a null vector. Unless that is harmless, the index is higher. */
PetscErrorCode SaddleTry(System system, Saddle *saddle, PetscBool *solves)
{
  const Vec missed = system->work[0], found = system->work[1], b = system->multipliers.work;
  PetscReal size;
  PetscBool harmless;
  Mat       A;

  PetscFunctionBegin;
  PetscCall(KSPGetOperators(saddle->ksp, &A, NULL));
  for (*solves = PETSC_TRUE; *solves; saddle->nullity++) {
    PetscCall(PhistepVecSetProbe(missed, saddle->nullity));
    PetscCall(MatMult(A, missed, b));
    PetscCall(SetFloor(saddle->ksp, 0));
    PetscCall(SystemSolve(system, saddle->ksp, b, found));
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
    PetscCall(VecNormalize(saddle->right[saddle->nullity], NULL));
    PetscCall(FindLeftNullVector(system, saddle, A, solves));
  }
  *solves = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscInt SystemNullity(System system)
{
  return system->multipliers.fixed.nullity;
}

/* The Jacobian may be singular at one state only, as that of z^2 = u is at 0 */
PetscErrorCode SaddleCheckNullVectors(System system, PetscReal t, Vec u)
{
  const Multipliers *multipliers = &system->multipliers;
  const Vec          moved = multipliers->work, change = system->work[0], other = system->work[1];
  PetscScalar        factors[MAX_NULL_VECTORS];
  PetscReal          size, largest, unmet;

  PetscFunctionBegin;
  if (multipliers->mask || !multipliers->fixed.nullity) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt i = 0; i < multipliers->fixed.nullity; i++) factors[i] = 1 / (PetscReal)(i + 1);
  PetscCall(PhistepVecCombine(moved, 0, multipliers->fixed.nullity, factors, multipliers->fixed.right));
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
  PetscCall(VecPointwiseMult(other, other, multipliers->fixed.rows));
  PetscCall(PhistepVecDeflate(other, multipliers->fixed.nullity, multipliers->fixed.left, &unmet));
  PetscCall(PhistepVecNorms(1, &u, NULL, &size, NULL));
  PetscCheck(!(unmet > MISSED * PetscMax(size, 1)), SystemComm(system), PETSC_ERR_NOT_CONVERGED,
             "At t = %g the rows without mass contradict each other, as they do under a net inflow into a closed "
             "domain. Make their data consistent",
             (double)t);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SaddleReset(Saddle *saddle)
{
  PetscFunctionBegin;
  PetscCall(KSPDestroy(&saddle->ksp));
  PetscCall(KSPDestroy(&saddle->transposed));
  PetscCall(VecDestroy(&saddle->rows));
  for (PetscInt i = 0; i < MAX_NULL_VECTORS; i++) {
    PetscCall(VecDestroy(&saddle->right[i]));
    PetscCall(VecDestroy(&saddle->left[i]));
  }
  saddle->nullity = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}
