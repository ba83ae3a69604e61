/*
  Products and entries of the mass matrix, from the program's callbacks.

  M v = IFunction(u, v) - IFunction(u, 0). A huge v loses no digits in that, and a row without mass is exactly 0.
*/
#include "system/systemimpl.h"

/* By how much the mass term of a shifted IJacobian is to outweigh the rest */
#define SHIFT_MARGIN 1024

PetscErrorCode MassProbe(System system, Vec x, PetscReal scale, Vec y)
{
  const Mass     *mass   = &system->mass;
  const PetscReal factor = mass->amplitude / scale;

  PetscFunctionBegin;
  PetscCall(VecAXPBY(mass->work, factor, 0, x));
  PetscCall(TSComputeIFunction(system->ts, mass->t, mass->u, mass->work, y, PETSC_TRUE));
  PetscCall(VecAXPBY(y, -1 / factor, 1 / factor, mass->offset));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The difference of the IJacobian at two shifts, the first so large that its mass term outweighs the rest; or NULL */
PetscErrorCode MassAssemble(System system, PetscReal state_terms, Mat *M)
{
  const Mass *mass = &system->mass;
  PetscReal   state;
  Mat         J = NULL;

  PetscFunctionBegin;
  *M = NULL;
  /* it knows no mass but the identity */
  if (system->implicit_jacobian == TSComputeIJacobianConstant) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PhistepVecLargest(mass->u, &state));
  const PetscReal shift = PhistepPowerOfTwo(SHIFT_MARGIN * PetscMax(state_terms / ((1 + state) * mass->size), 1));

  if (PhistepIsFinite(shift)) PetscCall(SystemImplicitMatrix(system, mass->t, mass->u, shift, &J));
  if (!J) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PhistepMatCopyAsAIJ(J, M));
  PetscCall(SystemImplicitMatrix(system, mass->t, mass->u, 0, &system->jacobian.left.matrix));
  PetscCall(PetscObjectStateGet((PetscObject)system->jacobian.left.matrix, &system->jacobian.left.state));
  PetscCall(PhistepMatAsAIJ(system->jacobian.left.matrix, &J));
  PetscCall(PhistepMatAdd(M, -1, J));
  PetscCall(MatScale(*M, 1 / shift));
  PetscCall(MatDestroy(&J));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ColoredProbe(PETSC_UNUSED void *unused, Vec x, Vec y, void *ctx)
{
  const System system = (System)ctx;

  PetscFunctionBegin;
  PetscCall(MassProbe(system, x, 1, system->work[1])); /* the coloring's vectors are not like the program's */
  PetscCall(PhistepVecCopyAcross(system->work[1], y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MassColor(System system, Mat *M)
{
  MatFDColoring coloring;

  PetscFunctionBegin;
  *M = NULL;
  PetscCall(PatternTakeGiven(system, system->mass.t, system->mass.u, M));
  if (!*M) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ColoringCreate(system, *M, ColoredProbe, 1, &coloring));
  PetscCall(VecZeroEntries(system->work[0]));
  PetscCall(MatFDColoringApply(*M, coloring, system->work[0], NULL));
  PetscCall(MatFDColoringDestroy(&coloring));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Appends the nonzeros of a column to the lists of rows, columns and values */
static PetscErrorCode KeepNonzeros(Vec column, PetscInt j, const PetscSegBuffer lists[3], PetscCount *count)
{
  const PetscScalar *values;
  PetscScalar       *value;
  PetscInt           first, end, *indices[2];

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(column, &first, &end));
  PetscCall(VecGetArrayRead(column, &values));
  for (PetscInt i = first; i < end; i++) {
    if (values[i - first] == 0 && i != j) continue;
    for (PetscInt k = 0; k < 2; k++) PetscCall(PetscSegBufferGet(lists[k], 1, &indices[k]));
    PetscCall(PetscSegBufferGet(lists[2], 1, &value));
    *indices[0] = i;
    *indices[1] = j;
    *value      = values[i - first];
    ++*count;
  }
  PetscCall(VecRestoreArrayRead(column, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ProbeColumns(System system, PetscInt N, Mat *M)
{
  const Vec      unit = system->work[0], column = system->work[1];
  PetscSegBuffer lists[3];
  void          *arrays[3];
  PetscScalar   *entries;
  PetscInt       first, end;
  PetscCount     count = 0;
  Mat            found;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(unit, &first, &end));
  for (PetscInt k = 0; k < 3; k++)
    PetscCall(PetscSegBufferCreate(k < 2 ? sizeof(PetscInt) : sizeof(PetscScalar), end - first + 1, &lists[k]));
  for (PetscInt j = 0; j < N; j++) {
    PetscCall(VecGetArray(unit, &entries));
    for (PetscInt i = first; i < end; i++) entries[i - first] = i == j ? 1 : 0;
    PetscCall(VecRestoreArray(unit, &entries));
    PetscCall(MassProbe(system, unit, 1, column));
    PetscCall(KeepNonzeros(column, j, lists, &count));
  }
  for (PetscInt k = 0; k < 3; k++) PetscCall(PetscSegBufferExtractInPlace(lists[k], &arrays[k]));
  PetscCall(PhistepMatCreateLike(unit, &found));
  PetscCall(MatSetPreallocationCOO(found, count, (PetscInt *)arrays[0], (PetscInt *)arrays[1]));
  PetscCall(MatSetValuesCOO(found, (PetscScalar *)arrays[2], INSERT_VALUES));
  PetscCall(PhistepMatDropZeros(found, M));
  PetscCall(MatDestroy(&found));
  for (PetscInt k = 0; k < 3; k++) PetscCall(PetscSegBufferDestroy(&lists[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MassFindEntries(System system, PetscBool *entries)
{
  Mass    *mass = &system->mass;
  PetscInt N;

  PetscFunctionBegin;
  PetscCall(PhistepMatHasEntries(mass->M, entries));
  PetscCall(VecGetSize(mass->probe, &N));
  if (*entries || N > MAX_PROBED_COLUMNS) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatDestroy(&mass->M));
  PetscCall(ProbeColumns(system, N, &mass->M));
  *entries = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
