/*
  Scaling rows, for solvers that are blind to small ones. Programs write u - g beside a stencil of 1 / h^2, and multiply
  the others by a cell's volume. GMRES without a preconditioner leaves small rows unsolved, and geometric multigrid
  loses a boundary in the sums that make its coarse operators.
*/
#include "phi/impls/galerkin/preconditioner.h"

/* Rows without mass are a boundary up to this share of all. More are a field, whose rows must keep their
   proportions. */
#define BOUNDARY_SHARE 0.125

/* The largest modulus of the diagonal in the rows with mass, with the sign of its sum; 0 if the others are no
   boundary */
static PetscErrorCode InteriorSize(Vec diagonal, Vec emphasis, PetscReal *size)
{
  const MPI_Comm     comm = PetscObjectComm((PetscObject)diagonal);
  const PetscScalar *d, *e;
  PetscReal          sums[] = {0, 0}; /* of the diagonal, and of the rows without mass */
  PetscInt           n, N;

  PetscFunctionBegin;
  *size = 0;
  PetscCall(VecGetSize(diagonal, &N));
  PetscCall(VecGetLocalSize(diagonal, &n));
  PetscCall(VecGetArrayRead(diagonal, &d));
  PetscCall(VecGetArrayRead(emphasis, &e));
  for (PetscInt i = 0; i < n; i++) {
    if (e[i] == 1) *size = PetscMax(*size, PetscAbsScalar(d[i]));
    if (e[i] == 1) sums[0] += PetscRealPart(d[i]);
    else sums[1]++;
  }
  PetscCall(VecRestoreArrayRead(emphasis, &e));
  PetscCall(VecRestoreArrayRead(diagonal, &d));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, size, 1, MPIU_REAL, MPIU_MAX, comm));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 2, MPIU_REAL, MPIU_SUM, comm));
  if (sums[0] < 0) *size = -*size;
  if (sums[1] > BOUNDARY_SHARE * (PetscReal)N) *size = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The factors that give a boundary the diagonal of the interior, or NULL if there is none */
static PetscErrorCode MatchInterior(Mat matrix, Vec emphasis, Vec *balance)
{
  const PetscScalar *e;
  PetscScalar       *factors;
  PetscReal          size;
  PetscInt           n;

  PetscFunctionBegin;
  PetscCall(MatGetDiagonal(matrix, *balance));
  PetscCall(InteriorSize(*balance, emphasis, &size));
  if (size == 0) {
    PetscCall(VecDestroy(balance));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(VecGetLocalSize(emphasis, &n));
  PetscCall(VecGetArrayRead(emphasis, &e));
  PetscCall(VecGetArray(*balance, &factors));
  for (PetscInt i = 0; i < n; i++) {
    const PetscScalar ratio = e[i] == 1 || factors[i] == 0 ? 1 : size / factors[i];

    factors[i] = (PetscRealPart(ratio) < 0 ? -1 : 1) * PhistepPowerOfTwo(PetscAbsScalar(ratio));
  }
  PetscCall(VecRestoreArray(*balance, &factors));
  PetscCall(VecRestoreArrayRead(emphasis, &e));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Rows in units of a rate, with the sign of a decay */
static PetscErrorCode DivideByMass(Vec rows, Vec emphasis, Vec balance)
{
  PetscFunctionBegin;
  if (emphasis) PetscCall(PhistepVecAbs(emphasis, balance));
  PetscCall(emphasis ? PhistepVecDivide(balance, balance, emphasis) : VecSet(balance, 1));
  PetscCall(PhistepVecDivide(balance, balance, rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PreconditionerBalance(Preconditioner *pre, const PhiRequest *request, PetscBool bare)
{
  const Vec emphasis = request->constraints.emphasis;
  PetscBool geometric;
  PC        pc;

  PetscFunctionBegin;
  PetscCall(VecDestroy(&pre->balance));
  PetscCall(KSPGetPC(pre->ksp, &pc));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCMG, &geometric));
  if (bare ? !request->rows : !(emphasis && geometric && pre->entries)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicate(request->rows, &pre->balance));
  PetscCall(bare ? DivideByMass(request->rows, emphasis, pre->balance)
                 : MatchInterior(pre->matrix, emphasis, &pre->balance));
  if (pre->balance) PetscCall(MatDiagonalScale(pre->matrix, pre->balance, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}
