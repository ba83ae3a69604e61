/*
  The derivative of G in time, by differences.
*/
#include "system/jacobian/jacobian.h"

/* A second half that changes by less than this share of the first shows a jump */
#define JUMP_SHARE 0.01

/* A difference of second order over s h errs by s^2, and by eps |t| / (s h) from the rounding of t. The cube root
   balances the two. It is at least about a thousandth (empirical), and both of its points stay within half the step. */
static PetscReal TimeIncrement(PetscReal t, PetscReal h)
{
  const PetscReal least = 150 * PetscCbrtReal(PETSC_MACHINE_EPSILON), most = 0.25;

  return h * PetscClipInterval(PetscCbrtReal(PETSC_MACHINE_EPSILON * PetscAbsReal(t) / h), least, most);
}

/* Looks forward only, since the program's data may jump at the start of a step */
PetscErrorCode DifferencesInTime(System system, PetscReal t, Vec u, Vec G, Vec rows, PetscReal h, Vec *derivative,
                                 PetscBool *nonzero)
{
  const PetscReal wanted = TimeIncrement(t, h);
  const PetscReal near = (t + wanted) - t, far = (t + 2 * wanted) - t;
  Vec             first = system->work[1];
  PetscReal       norms[2];

  PetscFunctionBegin;
  *nonzero = PETSC_FALSE;
  if (near == 0 || far == near) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SystemComputeG(system, t + near, u, PETSC_FALSE, first));
  PetscCall(VecAXPY(first, -1, G));
  PetscCall(PhistepVecNorms(1, &first, rows, NULL, norms));
  if (norms[0] == 0) PetscFunctionReturn(PETSC_SUCCESS);

  PetscCall(PhistepVecEnsure(u, derivative));
  PetscCall(SystemComputeG(system, t + far, u, PETSC_FALSE, *derivative));
  PetscCall(PhistepVecCombine(*derivative, 1, 2, (PetscScalar[]){-1, -1}, (Vec[]){G, first}));
  PetscCall(PhistepVecNorms(1, derivative, rows, NULL, &norms[1]));
  /* A change that all happens in one half is a jump, which is for the error estimate to resolve */
  if (!(norms[1] > JUMP_SHARE * norms[0])) PetscFunctionReturn(PETSC_SUCCESS);
  const PetscScalar weight = 1 / near + 1 / far;
  PetscCall(PhistepVecCombine(*derivative, -near / (far * (far - near)), 1, &weight, &first));
  *nonzero = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
