/*
  Small operations on PETSc objects.
*/
#include "sys/sys.h"

/* Gives the child its parent's options database, and its parent's prefix followed by the given one */
PetscErrorCode PhistepAdopt(PetscObject parent, PetscObject child, const char prefix[])
{
  char full[PETSC_MAX_OPTION_NAME];

  PetscFunctionBegin;
  PetscCall(PetscSNPrintf(full, sizeof(full), "%s%s", parent->prefix ? parent->prefix : "", prefix));
  PetscCall(PetscObjectSetOptions(child, parent->options));
  if (child->classid == KSP_CLASSID) {
    PC pc;

    PetscCall(KSPGetPC((KSP)child, &pc));
    PetscCall(PetscObjectSetOptions((PetscObject)pc, parent->options));
    PetscCall(KSPSetOptionsPrefix((KSP)child, full));
  } else PetscCall(PetscObjectSetOptionsPrefix(child, full[0] ? full : NULL));
  PetscCall(PetscObjectIncrementTabLevel(child, parent, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Scattered values in [1, 2) that depend on the seed and the global index, not on the number of ranks */
PetscErrorCode PhistepVecSetProbe(Vec v, PetscInt seed)
{
  PetscInt     first, end;
  PetscScalar *values;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(v, &first, &end));
  PetscCall(VecGetArrayWrite(v, &values));
  for (PetscInt i = first; i < end; i++) {
    uint64_t bits = ((uint64_t)i + 1 + ((uint64_t)seed << 40)) * 0x9E3779B97F4A7C15U;

    bits              = (bits ^ (bits >> 29)) * 0xBF58476D1CE4E5B9U;
    values[i - first] = 1 + (PetscReal)(int32_t)(bits >> 44) / (1 << 20);
  }
  PetscCall(VecRestoreArrayWrite(v, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* How a failed inner solve reports itself: the next norm shows it to every rank */
PetscErrorCode PhistepVecSetNaN(Vec v)
{
  PetscInt     n;
  PetscScalar *values;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(v, &n));
  PetscCall(VecGetArrayWrite(v, &values));
  for (PetscInt i = 0; i < n; i++) values[i] = NAN;
  PetscCall(VecRestoreArrayWrite(v, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Allocates *v at its first use */
PetscErrorCode PhistepVecEnsure(Vec like, Vec *v)
{
  PetscFunctionBegin;
  if (!*v) PetscCall(VecDuplicate(like, v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether A stores entries, so that it can be copied, added and factored */
PetscErrorCode PhistepMatHasEntries(Mat A, PetscBool *has)
{
  PetscFunctionBegin;
  *has = PETSC_FALSE;
  if (A)
    PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)A, has, MATSEQAIJ, MATMPIAIJ, MATSEQBAIJ, MATMPIBAIJ, MATSEQSBAIJ, MATMPISBAIJ, MATSEQSELL, MATMPISELL,
                                            MATSEQDENSE, MATMPIDENSE, ""));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A itself if it is AIJ, which has whole rows and which every solver takes, else a copy. The caller destroys it either way. */
PetscErrorCode PhistepMatAsAIJ(Mat A, Mat *aij)
{
  PetscBool already;

  PetscFunctionBegin;
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)A, &already, MATSEQAIJ, MATMPIAIJ, ""));
  if (already) PetscCall(PetscObjectReference((PetscObject)(*aij = A)));
  else PetscCall(MatConvert(A, MATAIJ, MAT_INITIAL_MATRIX, aij));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateVecsLike(Mat A, Vec *right, Vec *left)
{
  Vec like;

  PetscFunctionBegin;
  PetscCall(PetscObjectQuery((PetscObject)A, "phistep_like", (PetscObject *)&like));
  if (right) PetscCall(VecDuplicate(like, right));
  if (left) PetscCall(VecDuplicate(like, left));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A square operator on vectors like the given one. A KSP gets its work vectors from it, with their type and block size. */
PetscErrorCode PhistepMatCreateShell(Vec like, void *ctx, PetscErrorCode (*mult)(Mat, Vec, Vec), Mat *A)
{
  PetscInt n, N;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(like, &n));
  PetscCall(VecGetSize(like, &N));
  PetscCall(MatCreateShell(PetscObjectComm((PetscObject)like), n, n, N, N, ctx, A));
  PetscCall(PetscObjectCompose((PetscObject)*A, "phistep_like", (PetscObject)like));
  PetscCall(MatShellSetOperation(*A, MATOP_CREATE_VECS, PhistepShellOperation(CreateVecsLike)));
  PetscCall(MatShellSetOperation(*A, MATOP_MULT, PhistepShellOperation(mult)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The given indices of a vector, sorted and on its communicator, and a vector of that many entries */
PetscErrorCode PhistepCreateSubset(Vec whole, IS indices, IS *subset, Vec *part)
{
  MPI_Comm        comm = PetscObjectComm((PetscObject)whole);
  const PetscInt *values;
  PetscInt        n, first, end;
  PetscMPIInt     foreign = 0;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(whole, &first, &end));
  PetscCall(ISGetLocalSize(indices, &n));
  PetscCall(ISGetIndices(indices, &values));
  for (PetscInt i = 0; i < n; i++) foreign |= values[i] < first || values[i] >= end;
  PetscCall(ISCreateGeneral(comm, n, values, PETSC_COPY_VALUES, subset));
  PetscCall(ISRestoreIndices(indices, &values));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &foreign, 1, MPI_INT, MPI_MAX, comm));
  PetscCheck(!foreign, comm, PETSC_ERR_ARG_OUTOFRANGE, "An index set names unknowns that its rank does not own. Give each rank the global indices of its own");
  PetscCall(ISSortRemoveDups(*subset));
  PetscCall(ISGetLocalSize(*subset, &n));
  PetscCall(VecCreate(comm, part));
  PetscCall(VecSetSizes(*part, n, PETSC_DETERMINE));
  PetscCall(VecSetType(*part, VECSTANDARD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What algebraic multigrid needs for elasticity, and a copy loses */
PetscErrorCode PhistepMatShareHints(Mat from, Mat to)
{
  MatNullSpace modes;

  PetscFunctionBegin;
  PetscCall(MatGetNearNullSpace(from, &modes));
  if (modes && from != to) PetscCall(MatSetNearNullSpace(to, modes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A smaller system is solved sooner by every rank than by all together */
#define MAX_REDUNDANT_SIZE 50000

PetscErrorCode PhistepPCSetDirect(PC pc, Mat matrix)
{
  PetscMPIInt size;
  PetscInt    N;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)pc), &size));
  PetscCall(MatGetSize(matrix, &N, NULL));
  const PetscBool distributed = size > 1 && N > MAX_REDUNDANT_SIZE && PetscDefined(HAVE_MUMPS) ? PETSC_TRUE : PETSC_FALSE;

  PetscCall(PCSetType(pc, size > 1 && !distributed ? PCREDUNDANT : PCLU));
  if (distributed) PetscCall(PCFactorSetMatSolverType(pc, MATSOLVERMUMPS));
  PetscFunctionReturn(PETSC_SUCCESS);
}
