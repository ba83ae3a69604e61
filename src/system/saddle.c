/*
  Solves with the saddle-point matrices of index 2. K is the derivative of G, and C its columns for the multipliers:

    M - gamma K    in the rows with mass, but a multiple of C in those columns,
    K              in the rows without mass.

  PETSc's LU exchanges no rows, and the matrix is singular where a constant may be added to the pressure. So what is
  factored has small entries in place of the zeros on its diagonal, and two steps of flexible GMRES make up for them.
*/
#include "system/systemimpl.h"

/* Those entries over the diagonal of the Schur complement. Smaller ones would lose more to rounding than they gain. */
#define REGULARIZATION PETSC_SQRT_MACHINE_EPSILON
#define TOLERANCE      (5e3 * PETSC_MACHINE_EPSILON)
#define MAX_ITERATIONS 300
/* What a trial solve misses of its known solution is rounding below this share, and else a null vector */
#define MISSED 1e-4

/* The sum over k of A(i,k) T(i,k) */
static PetscErrorCode DotRows(Mat A, Mat T, PetscInt row, PetscScalar *sum)
{
  const PetscInt    *columns[2];
  const PetscScalar *values[2];
  PetscInt           counts[2], place;

  PetscFunctionBegin;
  *sum = 0;
  PetscCall(MatGetRow(A, row, &counts[0], &columns[0], &values[0]));
  PetscCall(MatGetRow(T, row, &counts[1], &columns[1], &values[1]));
  for (PetscInt j = 0; j < counts[0]; j++) {
    PetscCall(PetscFindInt(columns[0][j], counts[1], columns[1], &place));
    if (place >= 0) *sum += values[0][j] * values[1][place];
  }
  PetscCall(MatRestoreRow(T, row, &counts[1], &columns[1], &values[1]));
  PetscCall(MatRestoreRow(A, row, &counts[0], &columns[0], &values[0]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With the sign of the Schur complement the matrix is quasi-definite, and has factors in any order of its unknowns */
static PetscErrorCode Regularize(Mat A, Mat *P)
{
  PetscScalar *values, schur;
  PetscInt     first, end;
  Vec          diagonal;
  Mat          T;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(A, &diagonal, NULL));
  PetscCall(MatGetDiagonal(A, diagonal));
  PetscCall(VecReciprocal(diagonal));
  PetscCall(MatTranspose(A, MAT_INITIAL_MATRIX, &T));
  PetscCall(MatDiagonalScale(T, NULL, diagonal));
  PetscCall(MatGetOwnershipRange(A, &first, &end));
  PetscCall(VecGetArray(diagonal, &values));
  for (PetscInt i = first; i < end; i++) {
    schur = 0;
    if (values[i - first] == 0) PetscCall(DotRows(A, T, i, &schur));
    values[i - first] = values[i - first] != 0 ? 0 : -REGULARIZATION * (schur != 0 ? schur : 1);
  }
  PetscCall(VecRestoreArray(diagonal, &values));
  PetscCall(MatDuplicate(A, MAT_COPY_VALUES, P));
  PetscCall(MatDiagonalSet(*P, diagonal, ADD_VALUES));
  PetscCall(MatDestroy(&T));
  PetscCall(VecDestroy(&diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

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

/* C gets the size of the entries beside it, and then every row the size 1, so that a residual's norm has a meaning */
static PetscErrorCode Form(System system, PetscReal gamma, Saddle *saddle, Mat *A)
{
  const Multipliers *multipliers = &system->multipliers;
  PetscReal          beside, own;
  Mat                rest, C;

  PetscFunctionBegin;
  PetscCall(FormRest(system, gamma, &rest));
  PetscCall(PhistepMatCopyAsAIJ(system->jacobian.K, &C));
  PetscCall(MatDiagonalScale(C, multipliers->massive, multipliers->mask));
  PetscCall(MatNorm(C, NORM_INFINITY, &own));
  PetscCall(PhistepVecEnsure(multipliers->work, &saddle->rows));
  PetscCall(PhistepMatRowSizes(rest, saddle->rows));
  PetscCall(VecPointwiseMult(saddle->rows, saddle->rows, multipliers->massive));
  PetscCall(PhistepVecLargest(saddle->rows, &beside));
  saddle->columns = own > 0 && beside > 0 ? PhistepPowerOfTwo(beside / own) : 1;
  PetscCall(PhistepMatAdd(&rest, saddle->columns, C));
  PetscCall(PhistepMatDropZeros(rest, A));
  PetscCall(PhistepMatRowSizes(*A, saddle->rows));
  PetscCall(VecReciprocal(saddle->rows));
  PetscCall(MatDiagonalScale(*A, saddle->rows, NULL));
  PetscCall(MatDestroy(&rest));
  PetscCall(MatDestroy(&C));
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
  PetscCall(Regularize(A, &P));
  PetscCall(CreateSolver(system, Prefix(system, saddle), A, P, &saddle->ksp));
  /* The null vectors lie in the multipliers and in the constraints, which no shift changes */
  for (const Saddle *fixed = &system->multipliers.fixed; saddle->nullity < fixed->nullity; saddle->nullity++) {
    PetscCall(PetscObjectReference((PetscObject)(saddle->right[saddle->nullity] = fixed->right[saddle->nullity])));
    PetscCall(PetscObjectReference((PetscObject)(saddle->left[saddle->nullity] = fixed->left[saddle->nullity])));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes the first n of the orthonormal vectors out of x, and tells the norm of what that has removed */
static PetscErrorCode Deflate(Vec x, PetscInt n, const Vec basis[], PetscReal *removed)
{
  PetscScalar dots[MAX_NULL_VECTORS];

  PetscFunctionBegin;
  *removed = 0;
  if (!n) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PhistepVecsDot(n, basis, 1, &x, dots, n));
  for (PetscInt i = 0; i < n; i++) *removed = PetscHypotReal(*removed, PetscAbsScalar(dots[i] = -dots[i]));
  PetscCall(PhistepVecCombine(x, 1, n, dots, basis));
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
  PetscCall(Deflate(b, saddle->nullity, adjoint ? saddle->right : saddle->left, &removed));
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
  PetscCall(Deflate(x, saddle->nullity, adjoint ? saddle->left : saddle->right, &removed));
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
  PetscReal removed, norm;

  PetscFunctionBegin;
  PetscCall(VecCopy(saddle->rows, left));
  PetscCall(VecReciprocal(left));
  PetscCall(VecPointwiseMult(left, left, saddle->right[saddle->nullity]));
  PetscCall(VecNormalize(left, NULL));
  PetscCall(MatMultTranspose(A, left, image));
  PetscCall(SolveTransposed(system, saddle, TOLERANCE, image, seen));
  PetscCall(VecAXPY(left, -1, seen));
  PetscCall(VecConjugate(left));
  PetscCall(Deflate(left, saddle->nullity, saddle->left, &removed));
  PetscCall(VecNormalize(left, &norm));
  *found = norm > PETSC_SQRT_MACHINE_EPSILON && PhistepIsFinite(norm) ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What a solve misses of a known solution is a null vector. If it moves more than multipliers, the index is higher. */
PetscErrorCode SaddleTry(System system, Saddle *saddle, PetscBool *solves)
{
  const Vec missed = system->work[0], found = system->work[1], b = system->multipliers.work;
  PetscReal removed, size, others;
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
    PetscCall(Deflate(missed, saddle->nullity, saddle->right, &removed));
    PetscCall(PhistepVecLargest(missed, &size));
    if (size < MISSED) PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(VecPointwiseMult(b, missed, system->multipliers.others));
    PetscCall(PhistepVecLargest(b, &others));
    if (others > MISSED * size || saddle->nullity == MAX_NULL_VECTORS) break;
    PetscCall(VecDuplicate(missed, &saddle->right[saddle->nullity]));
    PetscCall(VecDuplicate(missed, &saddle->left[saddle->nullity]));
    PetscCall(VecCopy(missed, saddle->right[saddle->nullity]));
    PetscCall(VecNormalize(saddle->right[saddle->nullity], NULL));
    PetscCall(FindLeftNullVector(system, saddle, A, solves));
  }
  *solves = PETSC_FALSE;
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
