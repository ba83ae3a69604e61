/* Transport with a flux limiter is not stiff, and its steps scatter. They still go without an operator. */
#include "tap.h"
#include <petscdmda.h>

#define CELLS 48

/* What flows out of the middle one of three cells, by van Leer */
static PetscScalar Outflow(PetscScalar before, PetscScalar cell, PetscScalar after)
{
  const PetscReal rise = PetscRealPart(cell - before), next = PetscRealPart(after - cell);

  return CELLS * (cell + (rise * next > 0 ? rise * next / (rise + next) : 0));
}

static PetscErrorCode Function(DMDALocalInfo *info, PetscReal t, void *state, void *rate, void *evaluations)
{
  PetscScalar **u = (PetscScalar **)state, **f = (PetscScalar **)rate;

  PetscFunctionBeginUser;
  ++*(PetscInt *)evaluations;
  for (PetscInt j = info->ys; j < info->ys + info->ym; j++)
    for (PetscInt i = info->xs; i < info->xs + info->xm; i++)
      f[j][i] = Outflow(u[j][i - 2], u[j][i - 1], u[j][i]) - Outflow(u[j][i - 1], u[j][i], u[j][i + 1]) +
                (Outflow(u[j - 2][i], u[j - 1][i], u[j][i]) - Outflow(u[j - 1][i], u[j][i], u[j + 1][i])) / 3;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(DM da, TSType type, PetscReal tolerance, Vec U, PetscInt *evaluations)
{
  DMDALocalInfo info;
  PetscScalar **u;
  TS            ts;

  PetscFunctionBeginUser;
  PetscCall(DMDAGetLocalInfo(da, &info));
  PetscCall(DMDAVecGetArray(da, U, &u));
  for (PetscInt j = info.ys; j < info.ys + info.ym; j++)
    for (PetscInt i = info.xs; i < info.xs + info.xm; i++)
      u[j][i] = PetscPowRealInt(
        PetscSinReal(PETSC_PI * (PetscReal)i / CELLS) * PetscSinReal(PETSC_PI * (PetscReal)j / CELLS), 6);
  PetscCall(DMDAVecRestoreArray(da, U, &u));
  PetscCall(DMDATSSetRHSFunctionLocal(da, INSERT_VALUES, Function, evaluations));
  PetscCall(TSCreate(PETSC_COMM_WORLD, &ts));
  PetscCall(TSSetDM(ts, da));
  PetscCall(TSSetType(ts, type));
  PetscCall(TSRKSetType(ts, TSRK5DP));
  PetscCall(TSSetTolerances(ts, tolerance, NULL, tolerance, NULL));
  PetscCall(TSSetTimeStep(ts, 1e-3));
  PetscCall(TSSetMaxTime(ts, 1));
  PetscCall(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_MATCHSTEP));
  PetscCall(TSSolve(ts, U));
  PetscCall(TSDestroy(&ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const PetscReal tolerances[]   = {4e-7, 2e-7, 1e-7};
  PetscInt        evaluations[2] = {0}, tight_evaluations = 0;
  Vec             u, reference;
  DM              da;

  PetscCall(TapBegin(&argc, &argv));
  PetscCall(DMDACreate2d(PETSC_COMM_WORLD, DM_BOUNDARY_PERIODIC, DM_BOUNDARY_PERIODIC, DMDA_STENCIL_STAR, CELLS, CELLS,
                         PETSC_DECIDE, PETSC_DECIDE, 1, 2, NULL, NULL, &da));
  PetscCall(DMSetUp(da));
  PetscCall(DMCreateGlobalVector(da, &u));
  PetscCall(VecDuplicate(u, &reference));
  PetscCall(Solve(da, TSRK, 1e-11, reference, &tight_evaluations));
  /* The counts scatter, so they are summed */
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(tolerances); i++) {
    PetscReal errors[2];

    for (PetscInt k = 0; k < 2; k++) {
      PetscCall(Solve(da, k ? TSEXPRB43 : TSRK, tolerances[i], u, &evaluations[k]));
      PetscCall(VecAXPY(u, -1, reference));
      PetscCall(VecNorm(u, NORM_INFINITY, &errors[k]));
    }
    PetscCall(TapCheck(errors[1] < errors[0], "at %.0e the error is %.1e, and that of rk %.1e", (double)tolerances[i],
                       (double)errors[1], (double)errors[0]));
  }
  PetscCall(TapCheck(evaluations[1] < 4 * evaluations[0],
                     "%" PetscInt_FMT " evaluations, where rk takes %" PetscInt_FMT, evaluations[1], evaluations[0]));
  PetscCall(VecDestroy(&u));
  PetscCall(VecDestroy(&reference));
  PetscCall(DMDestroy(&da));
  return TapEnd();
}
