/*
  The sampled Jacobian as a fixed matrix and a list of the entries that move.

  The fixed part is transposed once, and then has the evaluator's quick products. The moving entries are used where
  they are, so that a new time takes no pass over a matrix.
*/
#include "ts/adjoint/adjoint.h"

PetscErrorCode PartsReset(Parts *parts)
{
  PetscFunctionBegin;
  PetscCall(MatDestroy(&parts->fixed));
  PetscCall(PhiDestroy(&parts->phi));
  PetscCall(PetscFree(parts->rows));
  PetscCall(PetscFree(parts->columns));
  *parts = (Parts){.version = parts->version};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Lists the entries that have come to move, and clears them in the fixed part. Differences from it would cancel where
   an entry falls by orders of magnitude. */
static PetscErrorCode Extend(Parts *parts, const Samples *samples)
{
  const PetscInt *starts, *columns;
  PetscInt        n, first, row = 0;
  PetscBool       parallel, done;
  Mat             own = samples->A;

  PetscFunctionBegin;
  if (parts->count == samples->nplaces) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscRealloc(sizeof(PetscInt) * (size_t)samples->nplaces, &parts->rows));
  PetscCall(PetscRealloc(sizeof(PetscInt) * (size_t)samples->nplaces, &parts->columns));
  PetscCall(PetscObjectBaseTypeCompare((PetscObject)own, MATMPIAIJ, &parallel));
  if (parallel) PetscCall(MatMPIAIJGetSeqAIJ(samples->A, &own, NULL, NULL));
  PetscCall(MatGetOwnershipRange(samples->A, &first, NULL));
  PetscCall(MatGetRowIJ(own, 0, PETSC_FALSE, PETSC_FALSE, &n, &starts, &columns, &done));
  for (; parts->count < samples->nplaces; parts->count++) {
    const PetscInt place = samples->places[parts->count]; /* the new ones are in order */

    while (starts[row + 1] <= place) row++;
    parts->rows[parts->count]    = row;
    parts->columns[parts->count] = columns[place];
    PetscCall(MatSetValue(parts->fixed, first + columns[place], first + row, 0, INSERT_VALUES));
  }
  PetscCall(MatRestoreRowIJ(own, 0, PETSC_FALSE, PETSC_FALSE, &n, &starts, &columns, &done));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PartsUpdate(Parts *parts, const Samples *samples, Vec like)
{
  PetscBool standard;

  PetscFunctionBegin;
  PetscCall(PhistepVecIsStandard(like, &standard));
  if (!samples->A || samples->foreign || !standard) {
    PetscCall(PartsReset(parts));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (!parts->fixed) {
    PetscCall(MatTranspose(samples->A, MAT_INITIAL_MATRIX, &parts->fixed));
    PetscCall(PhiCreate(PetscObjectComm((PetscObject)like), &parts->phi));
    PetscCall(PhiSetType(parts->phi, PHIKRYLOV));
  } else if (parts->total == samples->total) PetscFunctionReturn(PETSC_SUCCESS);
  parts->total = samples->total;
  PetscCall(Extend(parts, samples));
  PetscCall(MatAssemblyBegin(parts->fixed, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(parts->fixed, MAT_FINAL_ASSEMBLY));
  PetscCall(PhiUseOperator(parts->phi, parts->fixed, NULL, ++parts->version));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PartsMultTranspose(const Parts *parts, Vec moving, Vec X, Vec Y)
{
  const PetscInt    *rows = parts->rows, *columns = parts->columns, count = parts->count;
  const PetscScalar *values, *x;
  PetscScalar       *y;

  PetscFunctionBegin;
  PetscCall(PhiMultiply(parts->phi, X, Y));
  PetscCall(VecGetArrayRead(moving, &values));
  PetscCall(VecGetArrayRead(X, &x));
  PetscCall(VecGetArray(Y, &y));
  for (PetscInt i = 0; i < count; i++) y[columns[i]] += values[i] * x[rows[i]];
  PetscCall(VecRestoreArray(Y, &y));
  PetscCall(VecRestoreArrayRead(X, &x));
  PetscCall(VecRestoreArrayRead(moving, &values));
  PetscCall(PetscLogFlops(2.0 * (PetscLogDouble)count));
  PetscFunctionReturn(PETSC_SUCCESS);
}
