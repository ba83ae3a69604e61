/*
  A shell preconditioner may use whatever the program's Jacobian callback has stored, above all the shift. So while it
  serves, the program's matrices are lent to it: the last call is always one with its shift, as under an implicit type.
  An operator with entries is then a copy. Any other is the program's shifted one, less the shift times the mass.
*/
#include "system/jacobian/jacobian.h"

PetscErrorCode LendingShift(System system, PetscReal shift)
{
  Jacobian *jacobian = &system->jacobian;
  Mat       A, P;

  PetscFunctionBegin;
  PetscCall(JacobianProgramMatrices(system, &A, &P));
  PetscCall(PhistepVecEnsure(jacobian->u, &system->zero));
  PetscCall(VecZeroEntries(system->zero));
  PetscCall(
    TSComputeIJacobian(system->ts, jacobian->t, jacobian->u, system->zero, shift, A ? A : P, P,
                       system->implicit_function && !system->rhs_jacobian ? PETSC_TRUE : jacobian->implicit_only));
  /* Products carry the rounding of the shift, which a far longer step must not inherit */
  if (jacobian->K && jacobian->K == jacobian->lending.unshifted && shift < jacobian->lending.shift) jacobian->version++;
  jacobian->lending.shift = shift;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultUnshifted(Mat shell, Vec x, Vec y)
{
  System system;
  Mat    A, P;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &system));
  const Lending *lending = &system->jacobian.lending;

  PetscCall(JacobianProgramMatrices(system, &A, &P));
  PetscCall(MatMult(A, x, y));
  if (lending->shift == 0) PetscFunctionReturn(PETSC_SUCCESS);
  if (system->mass.M) PetscCall(MatMult(system->mass.M, x, lending->image));
  PetscCall(VecAXPY(y, -lending->shift, system->mass.M ? lending->image : x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LendingTakeShell(System system, Mat *K)
{
  Lending  *lending = &system->jacobian.lending;
  PetscBool entries;
  Mat       A, P;

  PetscFunctionBegin;
  *K = NULL;
  if (!lending->on) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(JacobianProgramMatrices(system, &A, &P));
  PetscCall(PhistepMatHasEntries(A, &entries));
  if (!A || entries) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PhistepVecEnsure(system->jacobian.u, &lending->image));
  if (!lending->unshifted) PetscCall(PhistepMatCreateShell(lending->image, system, MultUnshifted, &lending->unshifted));
  PetscCall(LendingShift(system, lending->shift));
  *K = lending->unshifted;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplyAtShift(System system, PC pc, PetscReal shift, Vec probe, Vec image)
{
  PetscFunctionBegin;
  PetscCall(LendingShift(system, shift));
  PetscCall(SystemSetProbe(system, 0, 0, probe));
  PetscCall(PhistepPCApply(PCApply, pc, probe, image));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first time, another shift shows whether the preconditioner cares. One that needs only its matrix does not. */
PetscErrorCode LendingReturn(System system)
{
  Lending        *lending = &system->jacobian.lending;
  const PetscReal shift   = lending->shift;
  PetscBool       in_use;
  Vec            *v;
  PC              pc;

  PetscFunctionBegin;
  if (!lending->on || shift == 0 || lending->indifferent) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SystemProgramPC(system, &pc));
  PetscCall(PCGetOperatorsSet(pc, NULL, &in_use));
  if (lending->tried || !in_use) {
    PetscCall(LendingShift(system, shift));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(VecDuplicateVecs(system->jacobian.u, 3, &v));
  PetscCall(ApplyAtShift(system, pc, 2 * shift, v[0], v[1]));
  PetscCall(ApplyAtShift(system, pc, shift, v[0], v[2]));
  PetscCall(PhistepVecEqual(v[1], v[2], v[2], &lending->indifferent));
  PetscCall(VecDestroyVecs(3, &v));
  lending->tried = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LendingReset(Lending *lending)
{
  PetscFunctionBegin;
  PetscCall(MatDestroy(&lending->unshifted));
  PetscCall(VecDestroy(&lending->image));
  PetscFunctionReturn(PETSC_SUCCESS);
}
