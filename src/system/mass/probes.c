/*
  Products and entries of the mass matrix, from the program's callbacks.

  M v = IFunction(u, v) - IFunction(u, 0). A huge v loses no digits in that, and a row without mass is exactly 0.
*/
#include "system/mass/mass.h"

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
  PetscFunctionBegin;
  *M = NULL;
  PetscCall(PatternTakeGiven(system, system->mass.t, system->mass.u, M));
  if (*M) PetscCall(SparsityFill(system, ColoredProbe, *M));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MassSearch(System system, PetscInt64 budget, Mat *M)
{
  PetscInt64 cost;

  PetscFunctionBegin;
  PetscCall(SparsityFind(system, ColoredProbe, budget, M, &cost));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MassFindEntries(System system, PetscBool *entries)
{
  Mass *mass  = &system->mass;
  Mat   found = NULL;

  PetscFunctionBegin;
  PetscCall(PhistepMatHasEntries(mass->M, entries));
  if (!*entries) PetscCall(MassSearch(system, NEEDED_SEARCH, &found));
  if (!found) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatDestroy(&mass->M));
  mass->M  = found;
  *entries = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
