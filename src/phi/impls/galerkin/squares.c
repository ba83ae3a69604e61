/*
  Forming and applying the test vectors of squares.h.
*/
#include "phi/impls/galerkin/squares.h"

/* A scatter stays on a device, as VecISCopy() does not */
static PetscErrorCode Transfer(Squares *squares, Vec from, Vec to, ScatterMode direction)
{
  PetscFunctionBegin;
  PetscCall(VecScatterBegin(squares->to_rows, from, to, INSERT_VALUES, direction));
  PetscCall(VecScatterEnd(squares->to_rows, from, to, INSERT_VALUES, direction));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SquaresSetUp(Squares *squares, const PhiConstraints *constraints, PetscInt most)
{
  const PetscScalar *mask;
  PetscInt           first, end, count = 0, *rows;
  IS                 found, subset;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(constraints->coupled, &first, &end));
  PetscCall(PetscMalloc1(end - first, &rows));
  PetscCall(VecGetArrayRead(constraints->coupled, &mask));
  for (PetscInt i = first; i < end; i++)
    if (mask[i - first] != 0) rows[count++] = i;
  PetscCall(VecRestoreArrayRead(constraints->coupled, &mask));
  PetscCall(ISCreateGeneral(PETSC_COMM_SELF, count, rows, PETSC_OWN_POINTER, &found));
  PetscCall(PhistepCreateSubset(constraints->coupled, found, &subset, &squares->zeros));
  PetscCall(VecScatterCreate(constraints->coupled, subset, squares->zeros, NULL, &squares->to_rows));
  PetscCall(VecSet(squares->zeros, 0));
  PetscCall(ISDestroy(&found));
  PetscCall(ISDestroy(&subset));
  PetscCall(PetscCalloc1(most, &squares->tests));
  squares->most = most;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SquaresReset(Squares *squares)
{
  PetscFunctionBegin;
  for (PetscInt j = 0; j < squares->most; j++) PetscCall(VecDestroy(&squares->tests[j]));
  for (PetscInt j = 0; j < SQUARES_AT_ONCE; j++) PetscCall(VecDestroy(&squares->parts[j]));
  PetscCall(PetscFree(squares->tests));
  PetscCall(VecDestroy(&squares->zeros));
  PetscCall(VecDestroy(&squares->test));
  PetscCall(VecScatterDestroy(&squares->to_rows));
  *squares = (Squares){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SquaresForm(Squares *squares, const PhiConstraints *constraints, PetscInt j, Vec image)
{
  PetscFunctionBegin;
  PetscCall(PhistepVecEnsure(squares->zeros, &squares->tests[j]));
  PetscCall(Transfer(squares, image, squares->tests[j], SCATTER_FORWARD));
  PetscCall(VecScale(squares->tests[j], -1 / constraints->size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SquaresExpand(Squares *squares, PetscInt j, Vec v)
{
  PetscFunctionBegin;
  PetscCall(PhistepVecEnsure(v, &squares->test));
  PetscCall(VecCopy(v, squares->test));
  PetscCall(Transfer(squares, squares->tests[j], squares->test, SCATTER_REVERSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SquaresTakeRows(Squares *squares, PetscInt n, const Vec X[])
{
  PetscFunctionBegin;
  for (PetscInt j = 0; j < n; j++) {
    PetscCall(PhistepVecEnsure(squares->zeros, &squares->parts[j]));
    PetscCall(Transfer(squares, X[j], squares->parts[j], SCATTER_FORWARD));
    PetscCall(Transfer(squares, squares->zeros, X[j], SCATTER_REVERSE));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SquaresReturnRows(Squares *squares, PetscInt m, PetscInt n, const Vec X[], PetscScalar C[], PetscInt ld)
{
  PetscScalar *dots;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(m * n, &dots));
  PetscCall(PhistepVecsDot(m, squares->tests, n, squares->parts, dots, m));
  for (PetscInt j = 0; j < n; j++) {
    for (PetscInt i = 0; i < m; i++) C[j * ld + i] += dots[j * m + i];
    PetscCall(Transfer(squares, squares->parts[j], X[j], SCATTER_REVERSE));
  }
  PetscCall(PetscFree(dots));
  PetscFunctionReturn(PETSC_SUCCESS);
}
