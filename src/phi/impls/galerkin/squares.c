/*
  Forming and applying the test vectors of squares.h.
*/
#include "phi/impls/galerkin/squares.h"

/* A scatter stays on a device, as VecISCopy() does not */
static PetscErrorCode Transfer(Squares *squares, Vec from, Vec to, InsertMode how, ScatterMode direction)
{
  PetscFunctionBegin;
  PetscCall(VecScatterBegin(squares->to_rows, from, to, how, direction));
  PetscCall(VecScatterEnd(squares->to_rows, from, to, how, direction));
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
  PetscCall(PhistepCreateSubset(constraints->coupled, found, &subset, &squares->parts[0]));
  PetscCall(VecScatterCreate(constraints->coupled, subset, squares->parts[0], NULL, &squares->to_rows));
  PetscCall(ISDestroy(&found));
  PetscCall(ISDestroy(&subset));
  PetscCall(PetscCalloc1(most, &squares->differences));
  squares->most = most;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SquaresReset(Squares *squares)
{
  PetscFunctionBegin;
  for (PetscInt j = 0; j < squares->most; j++) PetscCall(VecDestroy(&squares->differences[j]));
  for (PetscInt j = 0; j < SQUARES_AT_ONCE; j++) PetscCall(VecDestroy(&squares->parts[j]));
  PetscCall(PetscFree(squares->differences));
  PetscCall(VecDestroy(&squares->test));
  PetscCall(VecScatterDestroy(&squares->to_rows));
  *squares = (Squares){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SquaresForm(Squares *squares, const PhiConstraints *constraints, PetscInt j, Vec v, Vec image)
{
  PetscFunctionBegin;
  PetscCall(PhistepVecEnsure(squares->parts[0], &squares->differences[j]));
  PetscCall(Transfer(squares, v, squares->differences[j], INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(Transfer(squares, image, squares->parts[0], INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(PhistepVecCombine(squares->differences[j], -1, 1, (PetscScalar[]){-1 / constraints->size}, squares->parts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SquaresExpand(Squares *squares, PetscInt j, Vec v)
{
  PetscFunctionBegin;
  PetscCall(PhistepVecEnsure(v, &squares->test));
  PetscCall(VecCopy(v, squares->test));
  PetscCall(Transfer(squares, squares->differences[j], squares->test, ADD_VALUES, SCATTER_REVERSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SquaresAdjust(Squares *squares, PetscInt m, PetscInt n, const Vec X[], PetscScalar C[], PetscInt ld,
                             PetscInt64 *reductions)
{
  PetscScalar *dots;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(m * SQUARES_AT_ONCE, &dots));
  for (PetscInt first = 0; first < n; first += SQUARES_AT_ONCE) {
    const PetscInt count = PetscMin(SQUARES_AT_ONCE, n - first);

    for (PetscInt j = 0; j < count; j++) {
      PetscCall(PhistepVecEnsure(squares->parts[0], &squares->parts[j]));
      PetscCall(Transfer(squares, X[first + j], squares->parts[j], INSERT_VALUES, SCATTER_FORWARD));
    }
    PetscCall(PhistepVecsDot(m, squares->differences, count, squares->parts, dots, m));
    ++*reductions;
    for (PetscInt j = 0; j < count; j++)
      for (PetscInt i = 0; i < m; i++) C[(first + j) * ld + i] += dots[j * m + i];
  }
  PetscCall(PetscFree(dots));
  PetscFunctionReturn(PETSC_SUCCESS);
}
