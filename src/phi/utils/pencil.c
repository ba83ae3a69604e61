/*
  Assembly of z M - tau A, which keeps its matrix while the patterns of A and M stay.
*/
#include "phi/utils/pencil.h"

PetscErrorCode PencilHasEntries(Phi phi, PetscBool *has)
{
  PetscFunctionBegin;
  PetscCall(PhistepMatHasEntries(phi->A, has));
  if (*has && phi->M) PetscCall(PhistepMatHasEntries(phi->M, has));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The largest entry of A in the rows with mass, over that in all. A constraint may have any scale, as a penalty does,
   and its rounding stays relative to that. */
static PetscErrorCode ShareWithMass(Mat A, Mat M, PetscReal *share)
{
  const PetscScalar *a, *m;
  PetscReal          largest[] = {0, 0};
  PetscInt           n;
  Vec                of_A, of_M;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(A, &of_A, &of_M));
  PetscCall(MatGetRowMaxAbs(A, of_A, NULL));
  PetscCall(MatGetRowMaxAbs(M, of_M, NULL));
  PetscCall(VecGetLocalSize(of_A, &n));
  PetscCall(VecGetArrayRead(of_A, &a));
  PetscCall(VecGetArrayRead(of_M, &m));
  for (PetscInt i = 0; i < n; i++) {
    largest[0] = PetscMax(largest[0], PetscAbsScalar(a[i]));
    if (m[i] != 0) largest[1] = PetscMax(largest[1], PetscAbsScalar(a[i]));
  }
  PetscCall(VecRestoreArrayRead(of_M, &m));
  PetscCall(VecRestoreArrayRead(of_A, &a));
  PetscCall(VecDestroy(&of_A));
  PetscCall(VecDestroy(&of_M));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, largest, 2, MPIU_REAL, MPIU_MAX, PetscObjectComm((PetscObject)A)));
  *share = largest[0] > 0 ? largest[1] / largest[0] : 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IsWholeDiagonal(Mat M, PetscBool *diagonal)
{
  PetscInt N, width = 1;
  MatInfo  info;

  PetscFunctionBegin;
  PetscCall(MatGetSize(M, &N, NULL));
  PetscCall(MatGetInfo(M, MAT_GLOBAL_SUM, &info));
  if (info.nz_used == (PetscLogDouble)N) PetscCall(PhistepMatMeasureBand(M, NULL, &width));
  *diagonal = width ? PETSC_FALSE : PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Measure(Pencil *pencil, const Mat aij[2])
{
  PetscReal norm, share = 1;

  PetscFunctionBegin;
  pencil->mass = 1;
  PetscCall(MatNorm(aij[0], NORM_INFINITY, &norm));
  if (aij[1]) PetscCall(MatNorm(aij[1], NORM_INFINITY, &pencil->mass));
  if (aij[1]) PetscCall(ShareWithMass(aij[0], aij[1], &share));
  pencil->rate = pencil->mass > 0 ? share * norm / pencil->mass : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PencilGetEntries(Pencil *pencil, Phi phi, PetscScalar tau, Mat *matrix, Mat aij[2])
{
  PetscBool changed;

  PetscFunctionBegin;
  aij[1] = NULL;
  PetscCall(PhistepMatAsAIJ(phi->A, &aij[0]));
  if (phi->M) PetscCall(PhistepMatAsAIJ(phi->M, &aij[1]));
  PetscCall(PhistepMatComparePatterns(aij[0], aij[1], &pencil->patterns, &changed));
  if (changed) PetscCall(MatDestroy(matrix));
  if (changed && aij[1]) PetscCall(IsWholeDiagonal(aij[1], &pencil->lumped));
  if (changed || pencil->version != phi->version) PetscCall(Measure(pencil, aij));
  pencil->version = phi->version;
  pencil->renewed = *matrix ? PETSC_FALSE : PETSC_TRUE;
  pencil->noise   = PETSC_MACHINE_EPSILON * PetscAbsScalar(tau) * pencil->rate;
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

/* To a matrix that has room for it. MatAXPY() would search each row for the entry of a diagonal M. */
static PetscErrorCode AddMass(const Pencil *pencil, PetscScalar z, Mat M, Mat matrix)
{
  MatStructure structure;

  PetscFunctionBegin;
  if (pencil->lumped) PetscCall(PhistepMatAddDiagonal(matrix, z, M));
  else {
    PetscCall(Structure(matrix, M, &structure));
    PetscCall(MatAXPY(matrix, z, M, structure));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PencilAssemble(Pencil *pencil, Phi phi, PetscScalar z, PetscScalar tau, Mat *matrix)
{
  MatStructure structure;
  Mat          aij[2] = {NULL, NULL};

  PetscFunctionBegin;
  PetscCall(PencilGetEntries(pencil, phi, tau, matrix, aij));
  if (*matrix) {
    PetscCall(Structure(*matrix, aij[0], &structure));
    PetscCall(MatCopy(aij[0], *matrix, structure));
  } else PetscCall(PhistepMatCopyAsAIJ(aij[0], matrix));
  PetscCall(MatScale(*matrix, -tau));
  if (!aij[1]) PetscCall(MatShift(*matrix, z));
  else if (pencil->renewed) PetscCall(PhistepMatAdd(matrix, z, aij[1]));
  else PetscCall(AddMass(pencil, z, aij[1], *matrix));
  for (PetscInt i = 0; i < 2; i++) PetscCall(MatDestroy(&aij[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
