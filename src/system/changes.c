/*
  Whether the mass and the operator that we keep are still the program's. It may change anything between two steps, and
  tell PETSc nothing.
*/
#include "system/constraints/constraints.h"

/* The rate that reveals a change of the mass, over that of the state.
   It is far above PHISTEP_AGREEMENT, and its rounding far below. */
#define REVEALING_RATE 1e-3
/* The share by which the function's response changes between two turns if the program has had a hand in it */
#define ABRUPT 0.25

PetscErrorCode SystemCheckMass(System system, PetscReal t, Vec u, PetscBool suspect)
{
  PetscBool unchanged = PETSC_TRUE;

  PetscFunctionBegin;
  if (system->mass.probe && (suspect || system->mass.renewed || !system->mass.carried))
    PetscCall(MassIsUnchanged(system, t, u, &unchanged));
  system->mass.carried = system->mass.renewed = PETSC_FALSE;
  PetscCheck(unchanged, SystemComm(system), PETSC_ERR_SUP,
             "TS type %s needs a constant mass matrix, and this one varies with time or state: it differs at t = %g. "
             "Divide the equations by it, or use -ts_type bdf",
             ((PetscObject)system->ts)->type_name, (double)t);
  if (suspect && SystemHasMultipliers(system)) PetscCall(MultipliersCheck(system, t, u, PETSC_FALSE));
  if (suspect) PetscCall(NullSpaceCheck(system, t, u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes room for the rate of the next evaluation, if M times that can be taken off again */
static PetscErrorCode Carry(System system)
{
  Mass *mass = &system->mass;

  PetscFunctionBegin;
  mass->carrying = mass->probe && (!system->constraints.rows || system->on_pencil) ? PETSC_TRUE : PETSC_FALSE;
  if (mass->carrying && mass->M) PetscCall(PhistepMatHasEntries(mass->M, &mass->carrying));
  if (mass->carrying) PetscCall(PhistepVecEnsure(mass->probe, &mass->rate));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemCarryRate(System system, Vec from, Vec to, PetscReal time)
{
  PetscFunctionBegin;
  PetscCall(Carry(system));
  if (system->mass.carrying)
    PetscCall(PhistepVecCombine(system->mass.rate, 0, 2, (PetscScalar[]){-1 / time, 1 / time}, (Vec[]){from, to}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemVerifyForm(System system, PetscReal t, Vec u, PetscReal h, PetscBool *holds)
{
  Mass     *mass = &system->mass;
  PetscBool changed;
  PetscReal size;

  PetscFunctionBegin;
  PetscCall(SystemFindCallbacks(system, &changed));
  *holds = changed ? PETSC_FALSE : PETSC_TRUE;
  if (changed || !mass->probe) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PhistepVecNorms(1, &u, NULL, &size, NULL));
  if (size > 0 && h > 0) PetscCall(Carry(system));
  if (!mass->carrying) PetscCall(MassIsUnchanged(system, t, u, holds));
  else {
    PetscCall(VecPointwiseMult(mass->rate, mass->probe, u));
    PetscCall(VecScale(mass->rate, REVEALING_RATE / mass->amplitude / h));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* F is blind to a coefficient where the state is flat. Its response to a scattered change is not. */
static PetscErrorCode VerifyByFunction(System system, PetscReal t, Vec u, PetscBool *holds)
{
  Jacobian *jacobian = &system->jacobian;
  const Vec moved = system->work[0], response = system->work[1];
  PetscReal size, change, before;
  PetscBool inside;

  PetscFunctionBegin;
  PetscCall(SystemSetProbe(system, 0, 0, moved));
  if (!jacobian->response) {
    PetscCall(VecDuplicate(u, &jacobian->response));
    PetscCall(VecCopy(jacobian->witness.image, jacobian->response));
    PetscCall(VecScale(jacobian->response, jacobian->sign));
  }
  PetscCall(PhistepVecLargest(u, &size));
  const PetscReal distance = SECOND_ORDER_STEP * (size > 0 ? size : 1);

  PetscCall(VecAYPX(moved, distance, u));
  PetscCall(TSFunctionDomainError(system->ts, t, moved, &inside));
  if (!inside) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SystemComputeG(system, t, moved, jacobian->implicit_only, response));
  PetscCall(SystemComputeG(system, t, u, jacobian->implicit_only, moved));
  PetscCall(VecAXPBY(response, -1 / distance, 1 / distance, moved));
  PetscCall(PhistepVecLargest(jacobian->response, &before));
  PetscCall(VecAXPY(jacobian->response, -1, response));
  PetscCall(PhistepVecLargest(jacobian->response, &change));
  PetscCall(VecCopy(response, jacobian->response));
  /* Less than the mass over a step upsets no method */
  if (change > ABRUPT * before && change * jacobian->h > (system->mass.probe ? system->mass.size : 1))
    *holds = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemVerifyOperator(System system, PetscReal t, Vec u, PetscBool by_function, PetscBool *holds)
{
  Jacobian        *jacobian = &system->jacobian;
  const Route      route    = jacobian->route;
  PetscObjectState state;

  PetscFunctionBegin;
  *holds = PETSC_TRUE;
  if (!jacobian->K) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectStateGet((PetscObject)jacobian->K, &state));
  /* JacobianGuard() deals with a change that PETSc has seen */
  if ((route == ROUTE_RHS || route == ROUTE_IMPLICIT || route == ROUTE_GIVEN) && state == jacobian->state)
    PetscCall(SteadyLook(system, jacobian->K, holds));
  if (!*holds) {
    PetscCall(WitnessReset(&jacobian->witness));
    jacobian->verified = PETSC_FALSE;
  }
  if (*holds && by_function && jacobian->needs.fixed && jacobian->witness.known && route != ROUTE_GIVEN)
    PetscCall(VerifyByFunction(system, t, u, holds));
  PetscFunctionReturn(PETSC_SUCCESS);
}
