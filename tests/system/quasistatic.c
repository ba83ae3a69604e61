/*
  Heat that is carried by a flow without inertia, on a staggered grid in a closed box. The flow and its pressure are
  constraints of index 1, which lack pivots or leave a constant free. The sources follow from an exact solution.
*/
#include "expect.h"
#include <petscdmda.h>

/* Enough that an iteration without a preconditioner cannot solve for the flow */
#define CELLS 20
#define END   0.5

typedef struct {
  PetscScalar u, v, p, T; /* the velocities are those of the left and the lower face */
} Cell;

typedef enum {
  STOKES,
  DARCY,
  POTENTIAL /* the heat expands the fluid, and the pressure has a Poisson equation */
} Law;

typedef struct {
  const char *name;
  Law         law;
  PetscBool   pinned;    /* the pressure of the first cell is prescribed */
  PetscReal   inflow;    /* which has nowhere to go */
  PetscReal   softening; /* the fluid becomes compressible at this rate */
  PetscBool   settled;   /* the start is consistent, and the heat's rows hold the rate of a velocity */
  const char *options;
} Box;

typedef struct {
  PetscReal heat, flow; /* the largest errors */
  PetscInt  steps;
  PetscReal solves; /* in a step */
  PetscBool on_pencil;
} Outcome;

static Cell Exact(PetscInt i, PetscInt j, PetscReal t, PetscReal *heating)
{
  const PetscReal x = (PetscReal)i / CELLS, y = (PetscReal)j / CELLS, phase = 3 * t + 2 * x + y;

  *heating = 3 * PetscCosReal(phase);
  return (Cell){.u = PetscSinReal(PETSC_PI * x) * PetscCosReal(2 * t + y),
                .v = PetscSinReal(PETSC_PI * y) * PetscSinReal(t - x),
                .p = PetscCosReal(t + x * y),
                .T = PetscSinReal(phase)};
}

/* In the order: the cell, and its left, right, lower and upper neighbors. A wall mirrors the cell. */
static Cell Equations(const Box *box, PetscInt i, PetscInt j, PetscReal t, const Cell c[5])
{
  const PetscScalar right = i < CELLS - 1 ? c[2].u : 0, upper = j < CELLS - 1 ? c[4].v : 0;
  const PetscReal   n = CELLS, buoyancy = box->law == STOKES ? 100 : 2; /* with more the solution is unstable */
  Cell              f = {c[0].u, c[0].v, n * (right - c[0].u + upper - c[0].v), 0};

  if (box->law == STOKES && i) f.u = n * n * (4 * c[0].u - c[1].u - right - c[3].u - c[4].u);
  if (box->law == STOKES && j) f.v = n * n * (4 * c[0].v - c[1].v - c[2].v - c[3].v - upper);
  f.u += n * (c[0].p - c[1].p);
  f.v += n * (c[0].p - c[3].p);
  if (box->law == POTENTIAL)
    f.p = n * n * (4 * c[0].p - c[1].p - c[2].p - c[3].p - c[4].p) + n * (2 * c[0].T - c[1].T - c[2].T);
  else if (j) f.v -= buoyancy * (c[0].T + c[3].T) / 2;
  f.p += box->softening * t * c[0].p;
  if (box->pinned && !i && !j) f.p = c[0].p;
  f.T = n * n * (4 * c[0].T - c[1].T - c[2].T - c[3].T - c[4].T) / 10 +
        n * (right * (c[2].T - c[0].T) + c[0].u * (c[0].T - c[1].T)) / 2 +
        n * (upper * (c[4].T - c[0].T) + c[0].v * (c[0].T - c[3].T)) / 2;
  return f;
}

static PetscErrorCode IFunction(DMDALocalInfo *info, PetscReal t, void *state, void *rate, void *value, void *ctx)
{
  const Box *box = (Box *)ctx;
  Cell     **x = (Cell **)state, **xdot = (Cell **)rate, **f = (Cell **)value;

  PetscFunctionBeginUser;
  for (PetscInt j = info->ys; j < info->ys + info->ym; j++)
    for (PetscInt i = info->xs; i < info->xs + info->xm; i++) {
      const PetscInt columns[] = {i, PetscMax(i - 1, 0), PetscMin(i + 1, CELLS - 1), i, i};
      const PetscInt rows[]    = {j, j, j, PetscMax(j - 1, 0), PetscMin(j + 1, CELLS - 1)};
      Cell           own[5], exact[5];
      PetscReal      heating[5];

      for (PetscInt k = 0; k < 5; k++) {
        own[k]   = x[rows[k]][columns[k]];
        exact[k] = Exact(columns[k], rows[k], t, &heating[k]);
      }
      const Cell left = Equations(box, i, j, t, own), source = Equations(box, i, j, t, exact);

      f[j][i] = (Cell){left.u - source.u, left.v - source.v, left.p - source.p - box->inflow,
                       xdot[j][i].T - heating[0] + left.T - source.T};
      if (box->settled && i == 1) f[j][i].T += xdot[j][0].u; /* at the wall, where it stays 0 */
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetExact(DM da, PetscReal t, PetscBool only_heat, Vec U)
{
  DMDALocalInfo info;
  PetscReal     heating;
  Cell        **x;

  PetscFunctionBeginUser;
  PetscCall(DMDAGetLocalInfo(da, &info));
  PetscCall(DMDAVecGetArray(da, U, &x));
  for (PetscInt j = info.ys; j < info.ys + info.ym; j++)
    for (PetscInt i = info.xs; i < info.xs + info.xm; i++) {
      x[j][i] = Exact(i, j, t, &heating);
      if (only_heat) x[j][i] = (Cell){.T = x[j][i].T};
    }
  PetscCall(DMDAVecRestoreArray(da, U, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Create(Box *box, const char method[], TS *ts, Vec *U)
{
  DM da;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsClear(NULL));
  PetscCall(PetscOptionsInsertString(NULL, "-ts_rtol 1e-6 -ts_atol 1e-6 -ts_dt 0.001 -ts_exact_final_time matchstep "
                                           "-ts_phistep_costs 0,1 -options_left 0"));
  PetscCall(PetscOptionsInsertString(NULL, method));
  if (box->options) PetscCall(PetscOptionsInsertString(NULL, box->options));
  PetscCall(DMDACreate2d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DMDA_STENCIL_STAR, CELLS, CELLS,
                         PETSC_DECIDE, PETSC_DECIDE, 4, 1, NULL, NULL, &da));
  PetscCall(DMSetUp(da));
  PetscCall(DMCreateGlobalVector(da, U));
  PetscCall(SetExact(da, 0, box->settled ? PETSC_FALSE : PETSC_TRUE, *U));
  PetscCall(TSCreate(PETSC_COMM_WORLD, ts));
  PetscCall(TSSetDM(*ts, da));
  PetscCall(DMDATSSetIFunctionLocal(da, INSERT_VALUES, IFunction, box));
  PetscCall(TSSetMaxTime(*ts, END));
  PetscCall(TSSetFromOptions(*ts));
  PetscCall(DMDestroy(&da));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(Box box, const char method[], Outcome *outcome)
{
  PhiStatistics statistics;
  PetscReal     errors[4], least, most, end;
  Vec           U, exact;
  TS            ts;
  Phi           phi;
  DM            da;

  PetscFunctionBeginUser;
  PetscCall(Create(&box, method, &ts, &U));
  PetscCall(TSSolve(ts, U));
  PetscCall(TSGetDM(ts, &da));
  PetscCall(TSGetSolveTime(ts, &end));
  PetscCall(VecDuplicate(U, &exact));
  PetscCall(SetExact(da, end, PETSC_FALSE, exact));
  PetscCall(VecAXPY(exact, -1, U));
  PetscCall(VecStrideNormAll(exact, NORM_INFINITY, errors));
  PetscCall(VecStrideMin(exact, 2, NULL, &least));
  PetscCall(VecStrideMax(exact, 2, NULL, &most));
  outcome->heat = errors[3];
  outcome->flow = PetscMax(PetscMax(errors[0], errors[1]), box.pinned ? errors[2] : (most - least) / 2);
  PetscCall(TSGetStepNumber(ts, &outcome->steps));
  PetscCall(TSPhistepGetPhi(ts, &phi));
  PetscCall(PhiGetStatistics(phi, &statistics));
  outcome->solves = (PetscReal)statistics.solves / (PetscReal)outcome->steps;
  PetscCall(PetscObjectTypeCompare((PetscObject)phi, PHIGALERKIN, &outcome->on_pencil));
  PetscCall(VecDestroy(&exact));
  PetscCall(VecDestroy(&U));
  PetscCall(TSDestroy(&ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The pressure balances the buoyancy, and so magnifies the error of the heat */
static PetscErrorCode Check(Box box, const char method[], PetscReal most_solves)
{
  Outcome outcome;

  PetscFunctionBeginUser;
  PetscCall(Solve(box, method, &outcome));
  PetscCall(TapCheck(outcome.heat < 5e-6 && outcome.flow < (box.pinned ? 1e-5 : 1e-4),
                     "%s, %s: errors of %.1e in the heat and %.1e in the flow", box.name, method, (double)outcome.heat,
                     (double)outcome.flow));
  if (most_solves > 0)
    PetscCall(TapCheck(outcome.on_pencil && outcome.solves < most_solves && outcome.steps < 100,
                       "%s, %s: %" PetscInt_FMT " steps on the pencil, with %.1f solves each", box.name, method,
                       outcome.steps, (double)outcome.solves));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckOrder(Box box, const char method[])
{
  Outcome outcomes[2];

  PetscFunctionBeginUser;
  for (PetscInt i = 0; i < 2; i++) {
    box.options = i ? "-ts_adapt_type none -ts_dt 0.025" : "-ts_adapt_type none -ts_dt 0.05";
    PetscCall(Solve(box, method, &outcomes[i]));
  }
  const PetscReal order = PetscLog2Real(outcomes[0].heat / outcomes[1].heat);

  PetscCall(TapCheck(order > 3.7, "%s, %s: the order is %.2f", box.name, method, (double)order));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckRefused(Box box, const char cause[])
{
  Vec U;
  TS  ts;

  PetscFunctionBeginUser;
  PetscCall(Create(&box, "-ts_type lexpadams", &ts, &U));
  PetscCall(ExpectBegin());
  PetscCall(ExpectEnd(TSSolve(ts, U), cause, box.name));
  PetscCall(VecDestroy(&U));
  PetscCall(TSDestroy(&ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckAdjointRefused(Box box)
{
  Vec U, gradient;
  TS  ts;

  PetscFunctionBeginUser;
  PetscCall(
    Create(&box, "-ts_type lexpadams -ts_max_time 0.002 -ts_save_trajectory -ts_trajectory_type memory", &ts, &U));
  PetscCall(TSSolve(ts, U));
  PetscCall(VecDuplicate(U, &gradient));
  PetscCall(VecSet(gradient, 1));
  PetscCall(TSSetCostGradients(ts, 1, &gradient, NULL));
  PetscCall(ExpectBegin());
  PetscCall(ExpectEnd(TSAdjointSolve(ts), "leave a constant free", "an adjoint with a free constant"));
  PetscCall(VecDestroy(&gradient));
  PetscCall(VecDestroy(&U));
  PetscCall(TSDestroy(&ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The identity stands for the Schur complement, which is far off only for the constant of a pinned pressure */
#define FIELD_SPLIT                                                                                                    \
  "-pc_type fieldsplit -pc_fieldsplit_block_size 4 -pc_fieldsplit_0_fields 0,1,3 -pc_fieldsplit_1_fields 2 "           \
  "-pc_fieldsplit_type schur -fieldsplit_0_ksp_type preonly -fieldsplit_0_pc_type redundant "                          \
  "-fieldsplit_1_ksp_type preonly -fieldsplit_1_pc_type none"

int main(int argc, char **argv)
{
  const Box stokes = {.name = "Stokes", .law = STOKES};
  const Box split  = {.name = "Stokes under a field split", .law = STOKES, .options = FIELD_SPLIT};
  const Box blind  = {
     .name = "pinned Stokes under a field split", .law = STOKES, .pinned = PETSC_TRUE, .options = FIELD_SPLIT};
  const Box boxes[] = {
    stokes,
    {.name = "Stokes with a pinned pressure", .law = STOKES, .pinned = PETSC_TRUE},
    {.name = "Darcy", .law = DARCY},
    {.name = "Darcy with a trace of inflow", .law = DARCY, .inflow = 1e-7},
    {.name = "a potential", .law = POTENTIAL},
    {.name = "the same from a consistent start", .law = POTENTIAL, .settled = PETSC_TRUE},
  };

  PetscCall(TapBegin(&argc, &argv));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(boxes); i++) PetscCall(Check(boxes[i], "-ts_type lexpadams", 20));
  /* Rounding in the projection would stall the iteration in most runs */
  PetscCall(Check(split, "-ts_type lexpadams", 10));
  PetscCall(Check(split, "-ts_type lexpadams -ts_dt 0.0015", 10));
  PetscCall(Check(split, "-ts_type lexpadams -ts_dt 0.0018", 10));
  PetscCall(Check(blind, "-ts_type lexpadams", 80));
  PetscCall(Check(stokes, "-ts_type exprb43", 20));
  PetscCall(Check(stokes, "-ts_type exprb43 -phi_type krylov -ts_max_time 0.05", 0));
  PetscCall(CheckOrder(stokes, "-ts_type exprb43"));
  PetscCall(CheckRefused((Box){.name = "a net inflow", .inflow = 1}, "contradict each other"));
  PetscCall(CheckRefused((Box){.name = "a constant that comes to matter", .softening = 1}, "nothing depends on those"));
  PetscCall(CheckAdjointRefused(stokes));
  return TapEnd();
}
