/*
  Finding and solving the rows of lonerows.h.
*/
#include "phi/impls/galerkin/lonerows.h"

/* A lone row multiplies any vector by the same factor, which shows without its entries */
static PetscErrorCode FindFactors(Mat A, PetscInt seed, Vec probe, Vec factors)
{
  PetscFunctionBegin;
  PetscCall(PhistepVecSetProbe(probe, seed));
  PetscCall(MatMult(A, probe, factors));
  PetscCall(PhistepVecDivide(factors, factors, probe));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LoneRowsFind(LoneRows *lone, Mat A, Vec emphasis)
{
  const PetscScalar *e, *first, *second;
  PetscInt           n, massless = 0, most;
  Vec                work[3];

  PetscFunctionBegin;
  PetscCall(LoneRowsReset(lone));
  if (!emphasis) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt k = 0; k < 3; k++) PetscCall(VecDuplicate(emphasis, &work[k]));
  for (PetscInt k = 0; k < 2; k++) PetscCall(FindFactors(A, k, work[2], work[k]));
  PetscCall(VecGetLocalSize(emphasis, &n));
  PetscCall(VecGetArrayRead(emphasis, &e));
  PetscCall(VecGetArrayRead(work[0], &first));
  PetscCall(VecGetArrayRead(work[1], &second));
  for (PetscInt i = 0; i < n; i++) massless += e[i] != 1;
  PetscCall(PetscMalloc2(massless, &lone->rows, massless, &lone->inverses));
  for (PetscInt i = 0; i < n; i++) {
    if (e[i] == 1 || !(PhistepAbs(first[i] - second[i]) < PHISTEP_AGREEMENT * PhistepAbs(first[i]))) continue;
    lone->rows[lone->n]       = i;
    lone->inverses[lone->n++] = 1 / first[i];
  }
  PetscCall(VecRestoreArrayRead(work[1], &second));
  PetscCall(VecRestoreArrayRead(work[0], &first));
  PetscCall(VecRestoreArrayRead(emphasis, &e));
  for (PetscInt k = 0; k < 3; k++) PetscCall(VecDestroy(&work[k]));
  PetscCallMPI(MPI_Allreduce(&lone->n, &most, 1, MPIU_INT, MPI_MAX, PetscObjectComm((PetscObject)A)));
  lone->any = most ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LoneRowsSolve(const LoneRows *lone, Vec r, Vec x)
{
  const PetscScalar *residual;
  PetscScalar       *solution;

  PetscFunctionBegin;
  if (!lone->any) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetArrayRead(r, &residual));
  PetscCall(VecGetArray(x, &solution));
  for (PetscInt i = 0; i < lone->n; i++) solution[lone->rows[i]] = lone->inverses[i] * residual[lone->rows[i]];
  PetscCall(VecRestoreArray(x, &solution));
  PetscCall(VecRestoreArrayRead(r, &residual));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LoneRowsReset(LoneRows *lone)
{
  PetscFunctionBegin;
  PetscCall(PetscFree2(lone->rows, lone->inverses));
  *lone = (LoneRows){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
