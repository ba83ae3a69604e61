/*
  Zeros on the diagonal, as a saddle point has them. PETSc's own factorizations exchange no rows, so they are given a
  matrix with small entries there. A large one is split instead.
*/
#include "sys/sys.h"

/* Those entries over the diagonal of the Schur complement. Smaller ones would lose more to rounding than they gain. */
#define REGULARIZATION PETSC_SQRT_MACHINE_EPSILON

PetscErrorCode PhistepMatHasPivots(Mat A, PetscBool *has)
{
  PetscReal smallest;
  Vec       diagonal;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(A, NULL, &diagonal));
  PetscCall(MatGetDiagonal(A, diagonal));
  PetscCall(VecAbs(diagonal));
  PetscCall(VecMin(diagonal, NULL, &smallest));
  PetscCall(VecDestroy(&diagonal));
  *has = smallest > 0 ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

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
PetscErrorCode PhistepMatRegularize(Mat A, Mat *P)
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

/* A Schur split of a PC that has its operators, whose second field has the zeros. With the diagonal in place of the
   first block, the Schur complement is a Laplacian of the pressure, which gets multigrid. If that block is viscous, and
   so a Laplacian itself, it gets the multigrid, and the Schur complement is about as its diagonal. */
PetscErrorCode PhistepPCSplitByPivots(PC pc, PetscBool viscous)
{
  PetscInt first, end, n;
  IS       fields[2];
  KSP     *ksps;
  Mat      A;

  PetscFunctionBegin;
  PetscCall(PCGetOperators(pc, &A, NULL));
  PetscCall(MatGetOwnershipRange(A, &first, &end));
  PetscCall(MatFindZeroDiagonals(A, &fields[1]));
  PetscCall(ISComplement(fields[1], first, end, &fields[0]));
  PetscCall(PCSetType(pc, PCNONE)); /* which drops an earlier split */
  PetscCall(PCSetType(pc, PCFIELDSPLIT));
  for (PetscInt i = 0; i < 2; i++) {
    PetscCall(PCFieldSplitSetIS(pc, NULL, fields[i]));
    PetscCall(ISDestroy(&fields[i]));
  }
  PetscCall(PCFieldSplitSetType(pc, PC_COMPOSITE_SCHUR));
  PetscCall(PCFieldSplitSetSchurPre(pc, PC_FIELDSPLIT_SCHUR_PRE_SELFP, NULL));
  PetscCall(PCSetFromOptions(pc));
  PetscCall(PCSetUp(pc));
  PetscCall(PCFieldSplitGetSubKSP(pc, &n, &ksps));
  for (PetscInt i = 0; i < n; i++) {
    PetscCall(KSPSetType(ksps[i], KSPPREONLY));
    PetscCall(KSPGetPC(ksps[i], &pc));
    if (i == (viscous ? 0 : 1)) PetscCall(PCSetType(pc, PCGAMG));
    else if (viscous) PetscCall(PCSetType(pc, PCJACOBI));
    PetscCall(KSPSetFromOptions(ksps[i]));
  }
  PetscCall(PetscFree(ksps));
  PetscFunctionReturn(PETSC_SUCCESS);
}
