/*
  Moving a state onto the constraints, along the null space of M, which leaves M u as it is. multipliers.c has what
  differs for index 2.

  On the pencil only the start needs that. Off it the integrators see the ordinary differential equation for M u, whose
  right-hand side moves its argument first, so that every method keeps its order.
*/
#include "system/constraints/constraints.h"

#define MAX_ITERATIONS 50
/* While updates shrink by this factor, a new Jacobian would gain little */
#define QUICK_CONTRACTION 0.1
/* An update above this share of the last shows that the iteration has reached rounding, or fails (empirical) */
#define STALLED_CONTRACTION 0.8

/* constraints->along = the change that leaves M u as it is and changes the rows without mass of K u by r; unless *size,
   its norm, is 0. r comes from a state, or roughly from a change of one. */
static PetscErrorCode Respond(System system, Vec r, Vec state, PetscBool roughly, PetscReal *size)
{
  Constraints *constraints = &system->constraints;

  PetscFunctionBegin;
  PetscCall(JacobianGuard(system));
  PetscCall(VecPointwiseMult(constraints->image, r, UsesSaddle(system) ? system->mass.massless : constraints->weights));
  if (UsesSaddle(system)) {
    PetscCall(SaddleRespond(system, constraints->image, state, roughly, constraints->along, size));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(VecISCopy(constraints->image, constraints->rows, SCATTER_REVERSE, constraints->residual));
  PetscCall(VecNorm(constraints->residual, NORM_2, size));
  if (*size == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SystemSolve(system, constraints->ksp, constraints->residual, constraints->update));
  PetscCall(VecNorm(constraints->update, NORM_2, size));
  PetscCall(ConstraintsEmbed(constraints, constraints->update));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ConstraintsFollow(System system, Vec cause, Vec r)
{
  Constraints *constraints = &system->constraints;
  PetscReal    size;

  PetscFunctionBegin;
  PetscCall(Respond(system, r, cause, PETSC_TRUE, &size));
  if (size == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatMult(system->jacobian.K, constraints->along, constraints->image));
  PetscCall(VecAXPY(r, -1, constraints->image));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ConstraintsProjectChange(System system, Vec change)
{
  PetscReal size;

  PetscFunctionBegin;
  PetscCall(JacobianGuard(system));
  PetscCall(MatMult(system->jacobian.K, change, system->G));
  PetscCall(Respond(system, system->G, change, PETSC_TRUE, &size));
  if (size != 0) PetscCall(VecAXPY(change, -1, system->constraints.along));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves Newton's update in constraints->along. Its size is relative to U, and 0 if it is all mere rounding. */
static PetscErrorCode FindUpdate(System system, PetscReal t, Vec U, PetscReal *update)
{
  const PetscScalar *u, *along;
  PetscMPIInt        matters = 0;
  PetscReal          state;
  PetscInt           n;

  PetscFunctionBegin;
  PetscCall(SystemComputeG(system, t, U, PETSC_FALSE, system->G));
  PetscCall(Respond(system, system->G, U, PETSC_FALSE, update));
  if (*update == 0 || !PhistepIsFinite(*update)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PhistepVecLargest(U, &state));
  PetscCall(VecGetLocalSize(U, &n));
  PetscCall(VecGetArrayRead(U, &u));
  PetscCall(VecGetArrayRead(system->constraints.along, &along));
  for (PetscInt i = 0; i < n; i++)
    matters |=
      PetscAbsScalar(along[i]) > 2 * PETSC_MACHINE_EPSILON * (PetscAbsScalar(u[i]) + PETSC_MACHINE_EPSILON * state);
  PetscCall(VecRestoreArrayRead(system->constraints.along, &along));
  PetscCall(VecRestoreArrayRead(U, &u));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &matters, 1, MPI_INT, MPI_MAX, SystemComm(system)));
  *update = matters ? *update / PetscMax(state, *update) : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ConstraintsNewtonStep(System system, PetscReal t, Vec U, PetscReal *update)
{
  PetscReal size, before;

  PetscFunctionBegin;
  PetscCall(FindUpdate(system, t, U, update));
  for (size = *update, before = INFINITY; size != 0 && (before == INFINITY || size < QUICK_CONTRACTION * before);) {
    PetscCall(VecAXPY(U, -system->jacobian.sign, system->constraints.along));
    if (!((before = size) > CONSTRAINTS_SETTLED)) break;
    PetscCall(FindUpdate(system, t, U, &size));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The simplified Newton method, down to rounding, since the stiff part of G magnifies what it leaves */
PetscErrorCode ConstraintsProject(System system, PetscReal t, Vec U)
{
  PetscReal update = 1, previous = INFINITY;

  PetscFunctionBegin;
  for (PetscInt i = 0;; i++, previous = update) {
    PetscCall(FindUpdate(system, t, U, &update));
    const PetscBool stalls =
      (PetscBool)(!(update < STALLED_CONTRACTION * previous) && (i > 1 || !(update > PETSC_SQRT_MACHINE_EPSILON)));
    if (update == 0 || stalls || i == MAX_ITERATIONS) break;
    PetscCall(VecAXPY(U, -system->jacobian.sign, system->constraints.along));
  }
  if (update < CONSTRAINTS_SETTLED) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PhistepVecSetNaN(U));
  PetscCall(PhistepVecSetNaN(system->G));
  PetscFunctionReturn(PETSC_SUCCESS);
}
