/*
  The fill and the overlap of incomplete factors. A residual costs several times its solve, so both are more generous
  than GMRES would want, where the rows are short. With long rows neither pays.
*/
#include "phi/impls/galerkin/incomplete.h"
#include "sys/orderings.h"

/* Entries in a row of a stencil or of linear elements in two dimensions, at most */
#define SHORT_ROW 10
/* Without overlap, the errors where ranks meet take half as many residuals again. A wider one gains little. */
#define OVERLAP 2

static PetscErrorCode HasShortRows(Mat matrix, PetscBool *has)
{
  MatInfo  info;
  PetscInt N;

  PetscFunctionBegin;
  PetscCall(MatGetInfo(matrix, MAT_GLOBAL_SUM, &info));
  PetscCall(MatGetSize(matrix, &N, NULL));
  *has = info.nz_used <= SHORT_ROW * (PetscLogDouble)N ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetFactors(PC pc, PetscBool short_rows)
{
  PetscFunctionBegin;
  PetscCall(PCSetType(pc, PCILU));
  PetscCall(PCFactorSetLevels(pc, short_rows ? WAVES_FILL : 0));
  PetscCall(PCFactorSetMatOrderingType(pc, short_rows ? ORDERING_FILLED_WAVES : ORDERING_WAVES));
  PetscCall(PCFactorSetShiftType(pc, MAT_SHIFT_NONZERO));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IncompleteSetType(PC pc, Mat matrix)
{
  PetscMPIInt size;
  PetscBool   short_rows;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)pc), &size));
  PetscCall(HasShortRows(matrix, &short_rows));
  if (size == 1) PetscCall(SetFactors(pc, short_rows));
  else PetscCall(PCSetType(pc, short_rows ? PCASM : PCBJACOBI));
  PetscCall(PCASMSetOverlap(pc, OVERLAP));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IncompleteSetBlocks(PC pc, Mat matrix)
{
  PetscBool apart, overlapping, short_rows;
  PetscInt  count;
  KSP      *blocks;
  PC        block;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCBJACOBI, &apart));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCASM, &overlapping));
  if (!apart && !overlapping) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(HasShortRows(matrix, &short_rows));
  PetscCall((apart ? PCBJacobiGetSubKSP : PCASMGetSubKSP)(pc, &count, NULL, &blocks));
  for (PetscInt i = 0; i < count; i++) {
    PetscCall(KSPGetPC(blocks[i], &block));
    PetscCall(SetFactors(block, short_rows));
    PetscCall(PCSetFromOptions(block));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
