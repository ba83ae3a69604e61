/*
  A stiff problem on a square grid with a known solution y(t), and a mass matrix as bilinear elements have it:

    M u' + K (u + nonlinearity u^2 / 2) = the same for y.
*/
#ifndef SHEET_H
#define SHEET_H

#include "clock.h"
#include "notices.h"
#include "tap.h"
#include <petscdmda.h>

typedef enum {
  JACOBIAN_EXACT,
  JACOBIAN_NONE,
  JACOBIAN_WRONG, /* in the four corners */
  JACOBIAN_SHELL, /* with an assembled Pmat */
  JACOBIAN_SHELL_ALONE
} SheetJacobian;

typedef struct {
  PetscInt      n;
  PetscBool     lumped; /* M is the identity */
  PetscReal     nonlinearity;
  PetscReal     onset;        /* the time before which that is 0 */
  PetscReal     dirichlet;    /* unless 0, the boundary rows are this times u - y */
  PetscBool     neumann;      /* they are this times the flux to the next node instead */
  PetscReal     volume;       /* the factor of all other rows; 0 stands for 1 */
  PetscReal     conductivity; /* 0 stands for 1 */
  PetscReal     pulse;        /* by which M grows around t = 0.6 */
  double        assembly;     /* the seconds that one takes on this rank */
  SheetJacobian jacobian;
  PetscErrorCode (*prepare)(TS);
} Sheet;

typedef struct {
  Sheet        sheet;
  PetscOptions options;
  TS           ts;
  Mat          entries; /* of the shell */
  PetscReal    shift;   /* of the last Jacobian */
  /* at the end, and infinite if that is not reached; of the boundary rows, at any step */
  PetscReal     error, violation;
  PetscInt      steps, functions, jacobians, notices;
  PhiStatistics cost;
} SheetRun;

static inline PetscReal SheetPhase(const DMDALocalInfo *info, PetscReal t, PetscInt i, PetscInt j)
{
  return 3 * t + (2 * (PetscReal)i + (PetscReal)j * (1 - t)) / (PetscReal)info->mx;
}

static inline PetscReal SheetExact(const DMDALocalInfo *info, PetscReal t, PetscInt i, PetscInt j)
{
  return 1 + 0.5 * PetscSinReal(SheetPhase(info, t, i, j));
}

static inline PetscReal SheetNonlinearity(const Sheet *sheet, PetscReal t)
{
  return t < sheet->onset ? 0 : sheet->nonlinearity;
}

static inline PetscBool SheetIsFixed(const Sheet *sheet, PetscInt i, PetscInt j)
{
  return sheet->dirichlet != 0 && (PetscMin(i, j) == 0 || PetscMax(i, j) == sheet->n - 1) ? PETSC_TRUE : PETSC_FALSE;
}

/* The nearest index that is not on the boundary */
static inline PetscInt SheetInner(const Sheet *sheet, PetscInt i)
{
  return PetscClipInterval(i, 1, sheet->n - 2);
}

/* The entries of M and K that join a row to its neighbor */
static inline void SheetCoupling(const Sheet *sheet, PetscReal t, PetscInt di, PetscInt dj, PetscReal *mass,
                                 PetscReal *stiffness)
{
  *mass = sheet->lumped ? !di && !dj : (di ? 1. : 4.) * (dj ? 1. : 4.) / 36;
  if (PetscAbsReal(t - 0.6) < 0.1) *mass *= 1 + sheet->pulse * PetscSqr(PetscCosReal(5 * PETSC_PI * (t - 0.6)));
  *stiffness = !di != !dj ? PetscSqr((PetscReal)sheet->n) * (sheet->conductivity > 0 ? sheet->conductivity : 1) : 0;
  if (sheet->volume > 0) *mass *= sheet->volume;
  if (sheet->volume > 0) *stiffness *= sheet->volume;
}

static inline PetscErrorCode SheetFunction(DMDALocalInfo *info, PetscReal t, void *state, void *rate, void *residual,
                                           void *ctx)
{
  SheetRun     *run   = (SheetRun *)ctx;
  const Sheet  *sheet = &run->sheet;
  PetscScalar **u = (PetscScalar **)state, **udot = (PetscScalar **)rate, **f = (PetscScalar **)residual, *excess,
              *potential;

  PetscFunctionBeginUser;
  run->functions++;
  PetscCall(PetscMalloc2(sheet->n * sheet->n, &excess, sheet->n * sheet->n, &potential));
  for (PetscInt j = info->gys; j < info->gys + info->gym; j++)
    for (PetscInt i = info->gxs; i < info->gxs + info->gxm; i++) {
      const PetscReal y    = SheetExact(info, t, i, j),
                      ydot = 0.5 * PetscCosReal(SheetPhase(info, t, i, j)) * (3 - (PetscReal)j / (PetscReal)info->mx);

      excess[j * sheet->n + i]    = udot[j][i] - ydot;
      potential[j * sheet->n + i] = (u[j][i] - y) * (1 + SheetNonlinearity(sheet, t) * (u[j][i] + y) / 2);
    }
  for (PetscInt j = info->ys; j < info->ys + info->ym; j++)
    for (PetscInt i = info->xs; i < info->xs + info->xm; i++) {
      f[j][i] = 0;
      for (PetscInt l = PetscMax(j - 1, 0); l <= PetscMin(j + 1, sheet->n - 1); l++)
        for (PetscInt k = PetscMax(i - 1, 0); k <= PetscMin(i + 1, sheet->n - 1); k++) {
          PetscReal mass, stiffness;

          SheetCoupling(sheet, t, k - i, l - j, &mass, &stiffness);
          f[j][i] +=
            mass * excess[l * sheet->n + k] + stiffness * (potential[j * sheet->n + i] - potential[l * sheet->n + k]);
        }
      if (SheetIsFixed(sheet, i, j)) f[j][i] = sheet->dirichlet * (u[j][i] - SheetExact(info, t, i, j));
      if (SheetIsFixed(sheet, i, j) && sheet->neumann)
        f[j][i] = sheet->dirichlet *
                  (potential[j * sheet->n + i] - potential[SheetInner(sheet, j) * sheet->n + SheetInner(sheet, i)]);
    }
  PetscCall(PetscFree2(excess, potential));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode SheetFill(DMDALocalInfo *info, const Sheet *sheet, PetscReal t, PetscScalar **u,
                                       PetscReal shift, Mat A)
{
  PetscFunctionBeginUser;
  for (PetscInt j = info->ys; j < info->ys + info->ym; j++)
    for (PetscInt i = info->xs; i < info->xs + info->xm; i++) {
      const PetscReal factor =
        sheet->jacobian == JACOBIAN_WRONG && i % (sheet->n - 1) == 0 && j % (sheet->n - 1) == 0 ? 0.1 : 1;
      MatStencil  columns[9] = {{.i = i, .j = j}};
      PetscScalar values[9]  = {0};
      PetscInt    count      = 1;

      for (PetscInt l = PetscMax(j - 1, 0); l <= PetscMin(j + 1, sheet->n - 1) && !SheetIsFixed(sheet, i, j); l++)
        for (PetscInt k = PetscMax(i - 1, 0); k <= PetscMin(i + 1, sheet->n - 1); k++) {
          const PetscInt place = k == i && l == j ? 0 : count++;
          PetscReal      mass, stiffness;

          SheetCoupling(sheet, t, k - i, l - j, &mass, &stiffness);
          columns[place] = (MatStencil){.i = k, .j = l};
          values[place] += shift * mass - factor * stiffness * (1 + SheetNonlinearity(sheet, t) * u[l][k]);
          values[0] += factor * stiffness * (1 + SheetNonlinearity(sheet, t) * u[j][i]);
        }
      if (SheetIsFixed(sheet, i, j)) values[0] = sheet->dirichlet;
      if (SheetIsFixed(sheet, i, j) && sheet->neumann) {
        columns[count]  = (MatStencil){.i = SheetInner(sheet, i), .j = SheetInner(sheet, j)};
        values[count++] = -sheet->dirichlet * (1 + SheetNonlinearity(sheet, t) * u[columns[1].j][columns[1].i]);
        values[0] *= 1 + SheetNonlinearity(sheet, t) * u[j][i];
      }
      PetscCall(MatSetValuesStencil(A, 1, columns, count, columns, values, INSERT_VALUES));
    }
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode SheetDerivative(DMDALocalInfo *info, PetscReal t, void *state, void *rate, PetscReal shift,
                                             Mat A, Mat P, void *ctx)
{
  SheetRun *run = (SheetRun *)ctx;

  PetscFunctionBeginUser;
  run->jacobians++;
  run->shift = shift;
  ClockAdvance(run->sheet.assembly);
  PetscCall(SheetFill(info, &run->sheet, t, (PetscScalar **)state, shift, run->entries ? run->entries : P));
  if (run->sheet.jacobian == JACOBIAN_SHELL) PetscCall(MatCopy(run->entries, P, SAME_NONZERO_PATTERN));
  if (A != P || run->entries) PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  if (A != P || run->entries) PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode SheetMultiply(Mat shell, Vec x, Vec y)
{
  SheetRun *run;

  PetscFunctionBeginUser;
  PetscCall(MatShellGetContext(shell, &run));
  PetscCall(MatMult(run->entries, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode SheetGetDiagonal(Mat shell, Vec diagonal)
{
  SheetRun *run;

  PetscFunctionBeginUser;
  PetscCall(MatShellGetContext(shell, &run));
  PetscCall(MatGetDiagonal(run->entries, diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The largest errors, anywhere and in the boundary rows. With set, the state becomes the solution. */
static inline PetscErrorCode SheetCompare(SheetRun *run, PetscReal t, Vec U, PetscBool set, PetscReal errors[2])
{
  DMDALocalInfo info;
  PetscScalar **u;
  DM            da;

  PetscFunctionBeginUser;
  PetscCall(TSGetDM(run->ts, &da));
  PetscCall(DMDAGetLocalInfo(da, &info));
  PetscCall((set ? DMDAVecGetArray : DMDAVecGetArrayRead)(da, U, &u));
  errors[0] = errors[1] = 0;
  for (PetscInt j = info.ys; j < info.ys + info.ym; j++)
    for (PetscInt i = info.xs; i < info.xs + info.xm; i++) {
      if (set) u[j][i] = SheetExact(&info, t, i, j);
      const PetscReal error = PetscAbsScalar(u[j][i] - SheetExact(&info, t, i, j));

      for (PetscInt k = 0; k <= (SheetIsFixed(&run->sheet, i, j) ? 1 : 0); k++)
        errors[k] = PetscIsInfOrNanReal(error) ? INFINITY : PetscMax(errors[k], error);
    }
  PetscCall((set ? DMDAVecRestoreArray : DMDAVecRestoreArrayRead)(da, U, &u));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, errors, 2, MPIU_REAL, MPIU_MAX, PETSC_COMM_WORLD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode SheetMonitor(TS ts, PetscInt step, PetscReal t, Vec U, void *ctx)
{
  SheetRun *run = (SheetRun *)ctx;
  PetscReal errors[2];

  PetscFunctionBeginUser;
  PetscCall(SheetCompare(run, t, U, PETSC_FALSE, errors));
  run->error     = PetscAbsReal(t - 1) < PETSC_SMALL ? errors[0] : INFINITY;
  run->violation = PetscMax(run->violation, errors[1]);
  run->steps     = step;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Poses it up to t = 1, at tolerances of 1e-6 and with callbacks that count as cheap, unless the options say
   otherwise */
static inline PetscErrorCode SheetCreate(SheetRun *run, Sheet sheet, const char options[])
{
  PetscReal errors[2];
  PetscInt  n;
  Mat       shell, P;
  Vec       u;
  DM        da;

  PetscFunctionBeginUser;
  *run = (SheetRun){.sheet = sheet};
  PetscCall(PetscOptionsCreate(&run->options));
  PetscCall(PetscOptionsInsertString(
    run->options,
    "-ts_max_time 1 -ts_dt 0.01 -ts_exact_final_time matchstep -ts_rtol 1e-6 -ts_atol 1e-6 -ts_phistep_costs 0,0"));
  PetscCall(PetscOptionsInsertString(run->options, options));
  PetscCall(PetscOptionsPush(run->options));
  PetscCall(DMDACreate2d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DMDA_STENCIL_BOX, sheet.n, sheet.n,
                         PETSC_DECIDE, PETSC_DECIDE, 1, 1, NULL, NULL, &da));
  PetscCall(DMSetUp(da));
  PetscCall(DMCreateGlobalVector(da, &u));
  PetscCall(TSCreate(PETSC_COMM_WORLD, &run->ts));
  PetscCall(TSSetDM(run->ts, da));
  PetscCall(TSSetApplicationContext(run->ts, run));
  PetscCall(DMDATSSetIFunctionLocal(da, INSERT_VALUES, SheetFunction, run));
  if (sheet.jacobian != JACOBIAN_NONE) PetscCall(DMDATSSetIJacobianLocal(da, SheetDerivative, run));
  if (sheet.jacobian == JACOBIAN_SHELL || sheet.jacobian == JACOBIAN_SHELL_ALONE) {
    PetscCall(DMCreateMatrix(da, &P));
    PetscCall(DMCreateMatrix(da, &run->entries));
    PetscCall(VecGetLocalSize(u, &n));
    PetscCall(MatCreateShell(PETSC_COMM_WORLD, n, n, PETSC_DETERMINE, PETSC_DETERMINE, run, &shell));
    PetscCall(MatShellSetOperation(shell, MATOP_MULT, (void (*)(void))SheetMultiply));
    PetscCall(MatShellSetOperation(shell, MATOP_GET_DIAGONAL, (void (*)(void))SheetGetDiagonal));
    PetscCall(TSSetIJacobian(run->ts, shell, sheet.jacobian == JACOBIAN_SHELL ? P : shell, NULL, NULL));
    PetscCall(MatDestroy(&shell));
    PetscCall(MatDestroy(&P));
  }
  PetscCall(SheetCompare(run, 0, u, PETSC_TRUE, errors));
  PetscCall(TSSetSolution(run->ts, u));
  PetscCall(TSMonitorSet(run->ts, SheetMonitor, run, NULL));
  if (sheet.prepare) PetscCall(sheet.prepare(run->ts));
  PetscCall(TSSetFromOptions(run->ts));
  PetscCall(VecDestroy(&u));
  PetscCall(DMDestroy(&da));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode SheetAdvance(SheetRun *run)
{
  Phi phi;

  PetscFunctionBeginUser;
  PetscCall(NoticesBegin());
  PetscCall(NoticesEnd(TSSolve(run->ts, NULL), &run->notices));
  PetscCall(TSPhistepGetPhi(run->ts, &phi));
  if (phi) PetscCall(PhiGetStatistics(phi, &run->cost));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The counts and errors stay */
static inline PetscErrorCode SheetDestroy(SheetRun *run)
{
  PetscFunctionBeginUser;
  PetscCall(TSDestroy(&run->ts));
  PetscCall(MatDestroy(&run->entries));
  PetscCall(PetscOptionsPop());
  PetscCall(PetscOptionsDestroy(&run->options));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode SheetSolve(SheetRun *run, Sheet sheet, const char options[])
{
  PetscFunctionBeginUser;
  PetscCall(SheetCreate(run, sheet, options));
  PetscCall(SheetAdvance(run));
  PetscCall(SheetDestroy(run));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#endif
