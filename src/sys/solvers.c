/*
  PETSc's solvers, on the program's vectors.
*/
#include "sys/orderings.h"
#include <petsc/private/pcimpl.h>

/* A smaller system is solved sooner by every rank than by all together */
#define MAX_REDUNDANT_SIZE 50000
/* Rows over the width of a band, below which the ordering saves nothing */
#define NARROW_BAND 20

/* Whether the entries fill about half of a narrow band round the diagonal.
   Their own order then leaves half the fill of nested dissection. */
static PetscErrorCode FillsBand(Mat matrix, PetscBool *fills)
{
  PetscInt N, width;
  MatInfo  info;
  Mat      aij;

  PetscFunctionBegin;
  PetscCall(PhistepMatAsAIJ(matrix, &aij));
  PetscCall(PhistepMatMeasureBand(aij, NULL, &width));
  PetscCall(MatGetInfo(aij, MAT_GLOBAL_SUM, &info));
  PetscCall(MatGetSize(aij, &N, NULL));
  PetscCall(MatDestroy(&aij));
  *fills = (PetscBool)(width < N / NARROW_BAND && (PetscLogDouble)width * (PetscLogDouble)N < info.nz_used);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PhistepPCSetDirect(PC pc, Mat matrix)
{
  PetscMPIInt size;
  PetscInt    N;
  PetscBool   banded = PETSC_FALSE, pivots = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)pc), &size));
  PetscCall(MatGetSize(matrix, &N, NULL));
  const PetscBool distributed = (PetscBool)(size > 1 && N > MAX_REDUNDANT_SIZE && PetscDefined(HAVE_MUMPS));

  PetscCall(PCSetType(pc, size > 1 && !distributed ? PCREDUNDANT : PCLU));
  if (distributed) PetscCall(PCFactorSetMatSolverType(pc, MATSOLVERMUMPS));
  if (size > 1 && !distributed) {
    KSP own;

    PetscCall(PCRedundantGetKSP(pc, &own));
    PetscCall(KSPGetPC(own, &pc));
  }
  if (!distributed) PetscCall(FillsBand(matrix, &banded));
  if (banded) PetscCall(PhistepMatHasPivots(matrix, &pivots));
  /* A zero on the diagonal may rely on the rows before it */
  if (banded) PetscCall(PCFactorSetMatOrderingType(pc, pivots ? ORDERING_TWISTED : MATORDERINGNATURAL));
  /* PETSc's threshold is absolute, and would refuse a circuit in farads */
  PetscCall(PCFactorSetZeroPivot(pc, PetscSqrtReal(PETSC_REAL_MIN)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The PCs of its parts, as far as it has any yet. The caller frees the list. */
static PetscErrorCode GetParts(PC pc, PetscInt *n, PC *parts[])
{
  PCCompositeType type = PC_COMPOSITE_ADDITIVE;
  PetscBool       split, composite;
  KSP            *ksps = NULL;

  PetscFunctionBegin;
  *n = 0;
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCFIELDSPLIT, &split));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCCOMPOSITE, &composite));
  if (split) PetscCall(PCFieldSplitGetType(pc, &type));
  if (split && (pc->setupcalled || type != PC_COMPOSITE_SCHUR)) PetscCall(PCFieldSplitGetSubKSP(pc, n, &ksps));
  if (composite) PetscCall(PCCompositeGetNumberPC(pc, n));
  PetscCall(PetscMalloc1(*n, parts));
  for (PetscInt i = 0; i < *n; i++)
    PetscCall(ksps ? KSPGetPC(ksps[i], &(*parts)[i]) : PCCompositeGetPC(pc, i, &(*parts)[i]));
  PetscCall(PetscFree(ksps));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether a PC, or a part of it, is of that type */
static PetscErrorCode Contains(PC pc, PCType type, PetscBool *contains)
{
  PetscInt n;
  PC      *parts;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, type, contains));
  PetscCall(GetParts(pc, &n, &parts));
  for (PetscInt i = 0; i < n && !*contains; i++) PetscCall(Contains(parts[i], type, contains));
  PetscCall(PetscFree(parts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PhistepPCHasShell(PC pc, PetscBool *has)
{
  PetscFunctionBegin;
  PetscCall(Contains(pc, PCSHELL, has));
  if (!*has) PetscCall(Contains(pc, PCPYTHON, has));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Given the same object with other values, PCGAMG keeps its hierarchy and its smoothers' bounds. Given another object,
   PCMG goes on with the old one. */
PetscErrorCode PhistepPCWantsNewMatrix(PC pc, PetscBool *wants)
{
  PetscBool geometric;

  PetscFunctionBegin;
  PetscCall(Contains(pc, PCGAMG, wants));
  PetscCall(Contains(pc, PCMG, &geometric));
  if (geometric) *wants = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The vectors themselves, unless they are nests and the operator is AIJ, whose solvers use standard ones */
static PetscErrorCode Unnest(PC pc, Vec b, Vec x, Vec plain[2])
{
  PetscBool nested, aij;
  Mat       A;

  PetscFunctionBegin;
  PetscCall(PCGetOperators(pc, &A, NULL));
  PetscCall(PetscObjectTypeCompare((PetscObject)b, VECNEST, &nested));
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)A, &aij, MATSEQAIJ, MATMPIAIJ, ""));
  plain[0] = b;
  plain[1] = x;
  if (!nested || !aij) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatCreateVecs(A, &plain[1], &plain[0]));
  PetscCall(PhistepVecCopyAcross(b, plain[0]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Nest(Vec plain[2], Vec x)
{
  PetscFunctionBegin;
  if (plain[1] == x) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PhistepVecCopyAcross(plain[1], x));
  for (PetscInt i = 0; i < 2; i++) PetscCall(VecDestroy(&plain[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With KSPSolve() or KSPSolveTranspose() */
static PetscErrorCode Solve(PetscErrorCode (*solve)(KSP, Vec, Vec), KSP ksp, Vec b, Vec x)
{
  Vec plain[2];
  PC  pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(Unnest(pc, b, x, plain));
  PetscCall(solve(ksp, plain[0], plain[1]));
  PetscCall(Nest(plain, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds its iterations to the count. Set up the PC first but not the KSP, whose work vectors are to be like x. */
PetscErrorCode PhistepKSPSolve(KSP ksp, Vec b, Vec x, PetscInt64 *count)
{
  PetscInt iterations;

  PetscFunctionBegin;
  PetscCall(Solve(KSPSolve, ksp, b, x));
  PetscCall(KSPGetIterationNumber(ksp, &iterations));
  *count += iterations;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PhistepKSPSolveTranspose(KSP ksp, Vec b, Vec x, PetscBool *solved)
{
  KSPConvergedReason reason;

  PetscFunctionBegin;
  PetscCall(Solve(KSPSolveTranspose, ksp, b, x));
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  *solved = reason > 0 ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With PCApply() or PCApplyTranspose() */
PetscErrorCode PhistepPCApply(PetscErrorCode (*apply)(PC, Vec, Vec), PC pc, Vec b, Vec x)
{
  Vec plain[2];

  PetscFunctionBegin;
  PetscCall(Unnest(pc, b, x, plain));
  PetscCall(apply(pc, plain[0], plain[1]));
  PetscCall(Nest(plain, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}
