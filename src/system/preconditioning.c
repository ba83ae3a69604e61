/*
  The preconditioner that the program has for its implicit solvers, and the matrix that it wants for that.
*/
#include "system/jacobian/jacobian.h"

static PetscBool Assembles(System system)
{
  if (system->mass.Q) return PETSC_FALSE;
  if (system->implicit_jacobian == TSComputeIJacobianConstant || system->rhs_jacobian == TSComputeRHSJacobianConstant)
    return PETSC_FALSE;
  if (system->implicit_function) return system->implicit_jacobian ? PETSC_TRUE : PETSC_FALSE;
  return system->rhs_jacobian ? PETSC_TRUE : PETSC_FALSE;
}

PetscErrorCode SystemGetPreconditioningMatrix(System system, Mat *P)
{
  PetscBool usable = Assembles(system);
  Mat       A;

  PetscFunctionBegin;
  if (usable) PetscCall(JacobianProgramMatrices(system, &A, P));
  if (usable) PetscCall(PhistepMatHasEntries(*P, &usable));
  if (usable) PetscCall(MatAssembled(*P, &usable));
  if (!usable || system->settings->jacobian_source == TS_PHISTEP_JACOBIAN_MATRIX_FREE) *P = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the PC needs the program's own Pmat, which may then have no entries, and the data behind it */
static PetscErrorCode IsOpaque(PC pc, Mat P, PetscBool *opaque)
{
  PetscBool entries, diagonal, split, nested;

  PetscFunctionBegin;
  *opaque = PETSC_FALSE;
  if (!pc || !P) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PhistepPCHasShell(pc, opaque));
  PetscCall(PhistepMatHasEntries(P, &entries));
  if (*opaque || entries) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCJACOBI, &diagonal));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCFIELDSPLIT, &split));
  PetscCall(PetscObjectTypeCompare((PetscObject)P, MATNEST, &nested));
  if (diagonal) PetscCall(MatHasOperation(P, MATOP_GET_DIAGONAL, opaque));
  if (split) *opaque = nested;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemLendMatrices(System system, PetscBool wanted, PetscBool *changed)
{
  Lending  *lending = &system->jacobian.lending;
  PetscBool opaque  = PETSC_FALSE;
  Mat       A, P = NULL;
  PC        pc = NULL;

  PetscFunctionBegin;
  if (wanted && Assembles(system)) PetscCall(SystemProgramPC(system, &pc));
  if (pc) PetscCall(JacobianProgramMatrices(system, &A, &P));
  PetscCall(IsOpaque(pc, P, &opaque));
  *changed    = opaque != lending->on ? PETSC_TRUE : PETSC_FALSE;
  lending->on = opaque;
  if (*changed) lending->shift = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Assemble(void *ctx, PetscReal gamma, PetscBool entries, Mat *matrix, Mat *amat)
{
  const System system = (System)ctx;
  PetscBool    copyable, structured, aij;
  Mat          A, P;
  PC           pc;

  PetscFunctionBegin;
  *matrix = *amat = NULL;
  if (!Assembles(system)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SystemProgramPC(system, &pc));
  if (entries && !pc) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(JacobianProgramMatrices(system, &A, &P));
  PetscCall(PhistepMatHasEntries(P, &copyable));
  /* A field split may take its fields from the blocks, and BDDC needs the subdomains */
  PetscCall(PetscObjectTypeCompareAny((PetscObject)P, &structured, MATNEST, MATIS, ""));
  if (!pc) structured = PETSC_FALSE;
  if (!system->jacobian.lending.on && !(copyable && (!entries || structured || P != A)))
    PetscFunctionReturn(PETSC_SUCCESS);

  PetscCall(LendingShift(system, 1 / gamma));
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)P, &aij, MATSEQAIJ, MATMPIAIJ, ""));
  if (copyable) PetscCall(pc && !aij ? MatDuplicate(P, MAT_COPY_VALUES, matrix) : PhistepMatCopyAsAIJ(P, matrix));
  else PetscCall(PetscObjectReference((PetscObject)(*matrix = P)));
  PetscCall(PhistepMatShareHints(P, *matrix));
  PetscCall(JacobianRestore(system));
  PetscCall(PhistepMatHasEntries(A, &entries));
  if (system->jacobian.lending.on && !entries && system->jacobian.K != A)
    PetscCall(PetscObjectReference((PetscObject)(*amat = A)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemGetPreconditioner(System system, PC *pc,
                                       PetscErrorCode (**assemble)(void *, PetscReal, PetscBool, Mat *, Mat *))
{
  PCMGGalerkinType coarse;
  PetscBool        geometric;

  PetscFunctionBegin;
  PetscCall(SystemProgramPC(system, pc));
  if (!assemble) PetscFunctionReturn(PETSC_SUCCESS);
  *assemble = Assemble;
  PetscCall(PetscObjectTypeCompare((PetscObject)*pc, PCMG, &geometric));
  if (!geometric) PetscFunctionReturn(PETSC_SUCCESS);
  /* Coarse operators of the program's own would come through the SNES of an implicit type */
  PetscCall(PCMGGetGalerkin(*pc, &coarse));
  if (coarse == PC_MG_GALERKIN_NONE) PetscCall(PCMGSetGalerkin(*pc, PC_MG_GALERKIN_BOTH));
  PetscFunctionReturn(PETSC_SUCCESS);
}
