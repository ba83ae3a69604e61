/*
  Index 2, as in incompressible flow: M u' = f(t,u) + C p and 0 = g(t,u), with a constant C. The multipliers p have no
  mass, and no row without mass depends on them.

  p adds only columns of C to M u. So the rest of M u obeys an ordinary differential equation, in which p has no part,
  and every method keeps its order on it. p stands still in a step, and so has no error to estimate; it is found for the
  states that the program sees. On the pencil, the evaluator removes whatever p could balance. Off it,
  the right-hand side first moves u onto the constraints, with M du = C dp, and its rate is the one that keeps them.
*/
#include "system/constraints/constraints.h"

/* Constraints whose derivative is the same after the state has changed by this share are linear */
#define TELLING_CHANGE 1e-3

PetscBool SystemHasMultipliers(System system)
{
  return system->multipliers.mask ? PETSC_TRUE : PETSC_FALSE;
}

/* The change of G for each unit by which the multipliers move, along the probe and by the given distance.
   *rounding bounds its error. */
static PetscErrorCode Push(System system, PetscReal t, Vec u, PetscReal distance, Vec push, PetscReal *rounding)
{
  const Saddle *saddle = &system->saddle;

  PetscFunctionBegin;
  PetscCall(PhistepVecSetProbe(saddle->work, 0));
  PetscCall(VecPointwiseMult(saddle->work, saddle->work, system->multipliers.mask));
  PetscCall(VecAYPX(saddle->work, distance, u));
  PetscCall(SystemComputeG(system, t, saddle->work, PETSC_FALSE, push));
  PetscCall(SystemComputeG(system, t, u, PETSC_FALSE, saddle->work));
  PetscCall(VecAXPBY(push, -1 / distance, 1 / distance, saddle->work));
  PetscCall(PhistepVecNorms(1, &saddle->work, NULL, rounding, NULL));
  *rounding *= CONSTRAINTS_MET / PetscAbsReal(distance);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MultipliersActAlike(System system, PetscReal t, Vec u, PetscBool anew, PetscBool *alike)
{
  Multipliers *multipliers = &system->multipliers;
  PetscReal    size, rounding, norms[2];

  PetscFunctionBegin;
  PetscCall(PhistepVecLargest(u, &size));
  const PetscReal distance = multipliers->leverage * PetscMax(size, 1);

  if (anew) PetscCall(Push(system, t, u, 2 * distance, multipliers->push, &multipliers->rounding));
  PetscCall(Push(system, t, u, distance, system->work[0], &rounding));
  PetscCall(VecAXPY(system->work[0], -1, multipliers->push));
  PetscCall(PhistepVecNorms(2, (Vec[]){system->work[0], multipliers->push}, NULL, norms, NULL));
  *alike = norms[0] > PHISTEP_AGREEMENT * norms[1] + rounding + multipliers->rounding ? PETSC_FALSE : PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MultipliersCheck(System system, PetscReal t, Vec u, PetscBool anew)
{
  PetscBool alike = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(MultipliersActAlike(system, t, u, anew, &alike));
  PetscCheck(alike, SystemComm(system), PETSC_ERR_SUP,
             "TS type %s solves a system of index 2 only if its multipliers, such as the pressure, enter it linearly "
             "and with constant coefficients. At t = %g they do not. Reduce the index, or use -ts_type bdf",
             ((PetscObject)system->ts)->type_name, (double)t);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* mask = 1 at the unknowns whose columns are empty in M, and in K's rows without mass. Rows that were combined have
   left their rounding there. */
static PetscErrorCode FindMask(System system, Mat K, Vec mask)
{
  const Vec          probe    = system->work[0];
  const PetscReal    rounding = system->mass.Q ? PETSC_SQRT_MACHINE_EPSILON * system->mass.size : 0;
  const PetscScalar *in_mass, *in_all;
  PetscScalar       *values;
  PetscInt           n;

  PetscFunctionBegin;
  PetscCall(PhistepVecSetProbe(probe, 0));
  PetscCall(MatMultTranspose(system->mass.M, probe, system->work[1]));
  PetscCall(MatMultTranspose(K, probe, system->G));
  PetscCall(VecPointwiseMult(probe, probe, system->mass.massless));
  PetscCall(MatMultTranspose(K, probe, mask));
  PetscCall(VecGetLocalSize(mask, &n));
  PetscCall(VecGetArrayRead(system->work[1], &in_mass));
  PetscCall(VecGetArrayRead(system->G, &in_all));
  PetscCall(VecGetArray(mask, &values));
  for (PetscInt i = 0; i < n; i++)
    values[i] = in_mass[i] == 0 && PetscAbsScalar(values[i]) <= rounding * PetscAbsScalar(in_all[i]) ? 1 : 0;
  PetscCall(VecRestoreArray(mask, &values));
  PetscCall(VecRestoreArrayRead(system->G, &in_all));
  PetscCall(VecRestoreArrayRead(system->work[1], &in_mass));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MultipliersFind(System system)
{
  Multipliers *multipliers = &system->multipliers;
  PetscBool    entries;
  PetscReal    count, norms[2];
  Mat          K;

  PetscFunctionBegin;
  PetscCall(PhistepMatHasEntries(system->jacobian.K, &entries));
  if (entries) PetscCall(MassFindEntries(system, &entries));
  if (!entries) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(JacobianGuard(system));
  PetscCall(PhistepMatCopyAsAIJ(system->jacobian.K, &K));
  PetscCall(VecDuplicate(system->zero, &multipliers->mask));
  PetscCall(FindMask(system, K, multipliers->mask));
  PetscCall(MatNorm(K, NORM_FROBENIUS, &norms[0]));
  PetscCall(MatDiagonalScale(K, NULL, multipliers->mask));
  PetscCall(MatNorm(K, NORM_FROBENIUS, &norms[1]));
  PetscCall(MatDestroy(&K));
  PetscCall(VecNorm(multipliers->mask, NORM_1, &count));
  if (!(norms[1] > 0)) {
    PetscCall(VecDestroy(&multipliers->mask));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(PetscInfo(system->ts, "The problem is of index 2, with %.0f multipliers\n", (double)count));
  multipliers->leverage = norms[0] / norms[1];
  PetscCall(SaddleCreate(system));
  PetscCall(VecDuplicate(system->zero, &multipliers->push));
  PetscCall(MultipliersCheck(system, system->jacobian.t, system->jacobian.u, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MultipliersRate(System system, Vec r, Vec rate)
{
  PetscFunctionBegin;
  PetscCall(VecPointwiseMult(system->constraints.image, r, system->saddle.massive));
  PetscCall(SaddleSolveForOthers(system, system->constraints.image, rate));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* b = the rate at which the constraints change along x, by a central difference at U */
static PetscErrorCode Drift(System system, PetscReal t, Vec U, Vec x, Vec b)
{
  const Vec moved = system->saddle.work, other = system->work[1];
  PetscReal norms[2];

  PetscFunctionBegin;
  PetscCall(PhistepVecNorms(2, (Vec[]){U, x}, system->saddle.others, NULL, norms));
  const PetscReal time = norms[1] > 0 ? SECOND_ORDER_STEP * PetscMax(norms[0] / norms[1], system->jacobian.h) : 1;

  for (PetscInt side = 0; side < 2; side++) {
    PetscCall(VecPointwiseMult(moved, x, system->saddle.others));
    PetscCall(VecAYPX(moved, side ? -time : time, U));
    PetscCall(SystemComputeG(system, t, moved, PETSC_FALSE, side ? other : b));
  }
  PetscCall(VecAXPBY(b, -1 / (2 * time), 1 / (2 * time), other));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Given that the solver's derivative of the constraints is right at U */
static PetscErrorCode NoteIfLinear(System system, Vec U)
{
  Saddle   *saddle = &system->saddle;
  PetscReal norms[2];

  PetscFunctionBegin;
  PetscCall(VecWAXPY(saddle->work, -1, system->jacobian.u, U));
  PetscCall(PhistepVecNorms(2, (Vec[]){saddle->work, U}, saddle->others, NULL, norms));
  saddle->linear = norms[0] > TELLING_CHANGE * norms[1] ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The true rate x has M x = G + C dp, and keeps the constraints as time goes on.
   Unless they are linear, the solver has their old derivative, which only an exact solve shows. */
PetscErrorCode MultipliersUpdate(System system, PetscReal t, Vec G, Vec dGdt, PetscReal rtol, Vec U)
{
  Saddle   *saddle = &system->saddle;
  const Vec b = system->constraints.image, x = system->constraints.along, correction = system->work[1];
  PetscReal norms[2] = {INFINITY, 0}, before = INFINITY;

  PetscFunctionBegin;
  PetscCall(VecPointwiseMult(b, G, saddle->massive));
  if (dGdt) PetscCall(VecPointwiseMult(x, dGdt, system->mass.massless));
  if (dGdt) PetscCall(VecAXPY(b, -saddle->sign, x));
  PetscCall(SaddleSolve(system, saddle->linear ? rtol : 0, b, x));
  while (!saddle->linear && norms[0] > PETSC_SQRT_MACHINE_EPSILON * norms[1] && !(norms[0] > before / 2)) {
    before = norms[0];
    PetscCall(Drift(system, t, U, x, b));
    if (dGdt) PetscCall(VecAXPY(b, 1, dGdt));
    PetscCall(VecPointwiseMult(b, b, system->mass.massless));
    PetscCall(SaddleSolve(system, rtol, b, correction));
    PetscCall(PhistepVecNorms(2, (Vec[]){correction, x}, NULL, norms, NULL));
    if (!PhistepIsFinite(norms[0])) break;
    if (before == INFINITY && norms[0] < PHISTEP_AGREEMENT * norms[1]) PetscCall(NoteIfLinear(system, U));
    PetscCall(VecAXPY(x, -saddle->sign, correction));
  }
  PetscCall(VecPointwiseMult(x, x, system->multipliers.mask));
  PetscCall(VecAXPY(U, -saddle->sign * saddle->columns, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemCopyMultipliers(System system, Vec from, Vec to)
{
  const Saddle *saddle = &system->saddle;

  PetscFunctionBegin;
  if (!system->multipliers.mask) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecPointwiseMult(saddle->work, from, system->multipliers.mask));
  PetscCall(VecPointwiseMult(to, to, saddle->others));
  PetscCall(VecAXPY(to, 1, saddle->work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MultipliersReset(Multipliers *multipliers)
{
  PetscFunctionBegin;
  PetscCall(VecDestroy(&multipliers->mask));
  PetscCall(VecDestroy(&multipliers->push));
  PetscFunctionReturn(PETSC_SUCCESS);
}
