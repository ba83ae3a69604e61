#include "phi/utils/pencil.h"

PetscErrorCode PencilCheckPattern(Pencil *pencil, Phi phi, Mat *matrix)
{
  const Mat sources[] = {phi->A, phi->M};

  PetscFunctionBegin;
  for (PetscInt i = 0; i < 2; i++) {
    PetscObjectId    id      = 0;
    PetscObjectState pattern = 0;

    if (sources[i]) PetscCall(PetscObjectGetId((PetscObject)sources[i], &id));
    if (sources[i]) PetscCall(MatGetNonzeroState(sources[i], &pattern));
    if (id != pencil->of[i] || pattern != pencil->pattern[i]) PetscCall(MatDestroy(matrix));
    pencil->of[i]      = id;
    pencil->pattern[i] = pattern;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PencilGetEntries(Phi phi, PetscScalar tau, Mat *matrix, Mat aij[2], PetscReal *noise)
{
  const Mat sources[] = {phi->A, phi->M};
  PetscReal norms[]   = {0, 1};

  PetscFunctionBegin;
  aij[1] = NULL;
  for (PetscInt i = 0; i < 2 && sources[i]; i++) {
    PetscCall(PhistepMatAsAIJ(sources[i], &aij[i]));
    if (aij[i] != sources[i]) PetscCall(MatDestroy(matrix)); /* a conversion drops zeros, so the pattern may have changed */
    PetscCall(MatNorm(aij[i], NORM_INFINITY, &norms[i]));
  }
  *noise = norms[1] > 0 ? PETSC_MACHINE_EPSILON * PetscAbsScalar(tau) * norms[0] / norms[1] : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The matrix has room for the source. Equal counts then show equal patterns, which are far quicker to add. */
static PetscErrorCode Structure(Mat matrix, Mat source, MatStructure *structure)
{
  MatInfo ours, theirs;

  PetscFunctionBegin;
  PetscCall(MatGetInfo(matrix, MAT_GLOBAL_SUM, &ours));
  PetscCall(MatGetInfo(source, MAT_GLOBAL_SUM, &theirs));
  *structure = ours.nz_used == theirs.nz_used ? SAME_NONZERO_PATTERN : SUBSET_NONZERO_PATTERN;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PencilAssemble(Pencil *pencil, Phi phi, PetscScalar z, PetscScalar tau, Mat *matrix, PetscReal *noise)
{
  MatStructure of_A, of_M = UNKNOWN_NONZERO_PATTERN;
  Mat          aij[2] = {NULL, NULL};

  PetscFunctionBegin;
  PetscCall(PencilCheckPattern(pencil, phi, matrix));
  PetscCall(PencilGetEntries(phi, tau, matrix, aij, noise));
  if (*matrix) {
    PetscCall(Structure(*matrix, aij[0], &of_A));
    if (aij[1]) PetscCall(Structure(*matrix, aij[1], &of_M));
    PetscCall(MatCopy(aij[0], *matrix, of_A));
  } else {
    PetscCall(MatDuplicate(aij[0], MAT_COPY_VALUES, matrix));
    PetscCall(MatSetOption(*matrix, MAT_NEW_NONZERO_LOCATIONS, PETSC_TRUE));
    PetscCall(MatSetOption(*matrix, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
    PetscCall(MatSetOption(*matrix, MAT_NEW_NONZERO_LOCATION_ERR, PETSC_FALSE));
  }
  PetscCall(MatScale(*matrix, -tau));
  if (aij[1]) PetscCall(MatAXPY(*matrix, z, aij[1], of_M));
  else PetscCall(MatShift(*matrix, z));
  PetscCall(PhistepMatShareHints(phi->A, *matrix));
  for (PetscInt i = 0; i < 2; i++) PetscCall(MatDestroy(&aij[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
