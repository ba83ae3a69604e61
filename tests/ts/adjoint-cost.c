/*
  What a gradient costs beside the forward solve, by counts, and the problems on which the shortcuts to the Jacobian
  would give a wrong one. The problem is that of Gray and Scott on a ring:

    M u' = u_xx / 5 - u v^2 + (1 - u) / 40,   M v' = v_xx / 10 + u v^2 - v / 12.

  The gradients are compared with PETSc's discrete adjoints, at short steps.
*/
#include "tap.h"
#include <petscdmda.h>

#define TOLERANCE 1e-7
/* Two that show which entries move, and one for each of the few replays */
#define FEW_ASSEMBLIES 12
/* In products with the Jacobian, as they are for PETSc's tutorial of this problem. The last is a step's own work. */
#define ASSEMBLY   16
#define EVALUATION 0.5
#define STEP       15

typedef struct {
  PetscScalar u, v;
} Point;

typedef struct {
  const char *description;
  PetscInt    points;
  PetscReal   end;
  PetscReal   mass, side; /* M's diagonal and its neighbors; without them there is an RHSFunction */
  PetscReal   wind;       /* carries u during the first half of the time */
  PetscReal   uptake;     /* v is absent, and would be lost at this rate times t max(v, 0) */
  PetscBool   guarded;    /* a negative v is outside the domain */
  PetscBool   assembles;  /* differences cannot serve throughout */
} Reactor;

typedef struct {
  PetscReal assemblies, evaluations, products, steps;
} Counts;

static Counts calls;

static PetscReal Wind(const Reactor *reactor, PetscReal t)
{
  return reactor->wind * PetscPowRealInt(PetscMax(1 - 2 * t / reactor->end, 0), 9);
}

/* The local values with their neighbors, and the range of this rank's points */
typedef struct {
  DM       dm;
  Vec      local;
  Point   *at;
  PetscInt first, end;
} Patch;

static PetscErrorCode PatchOpen(TS ts, Vec U, Patch *patch)
{
  PetscFunctionBeginUser;
  PetscCall(TSGetDM(ts, &patch->dm));
  PetscCall(DMGetLocalVector(patch->dm, &patch->local));
  PetscCall(DMGlobalToLocal(patch->dm, U, INSERT_VALUES, patch->local));
  PetscCall(DMDAVecGetArrayRead(patch->dm, patch->local, &patch->at));
  PetscCall(DMDAGetCorners(patch->dm, &patch->first, NULL, NULL, &patch->end, NULL, NULL));
  patch->end += patch->first;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PatchClose(Patch *patch)
{
  PetscFunctionBeginUser;
  PetscCall(DMDAVecRestoreArrayRead(patch->dm, patch->local, &patch->at));
  PetscCall(DMRestoreLocalVector(patch->dm, &patch->local));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode InDomain(TS ts, PetscReal t, Vec U, PetscBool *inside)
{
  PetscReal least;

  PetscFunctionBeginUser;
  PetscCall(VecStrideMin(U, 1, NULL, &least));
  *inside = least >= 0 ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Function(TS ts, PetscReal t, Vec U, Vec F, void *ctx)
{
  const Reactor  *reactor = (const Reactor *)ctx;
  const PetscReal wind    = Wind(reactor, t);
  PetscBool       inside  = PETSC_TRUE;
  Patch           patch;
  Point          *f;

  PetscFunctionBeginUser;
  calls.evaluations++;
  if (reactor->guarded) PetscCall(InDomain(ts, t, U, &inside));
  PetscCheck(inside, PETSC_COMM_WORLD, PETSC_ERR_ARG_OUTOFRANGE, "The function is evaluated outside its domain");
  PetscCall(PatchOpen(ts, U, &patch));
  PetscCall(DMDAVecGetArray(patch.dm, F, &f));
  for (PetscInt i = patch.first; i < patch.end; i++) {
    const Point       left = patch.at[i - 1], p = patch.at[i], right = patch.at[i + 1];
    const PetscScalar growth = p.u * p.v * p.v, loss = PetscRealPart(p.v) >= 0 ? reactor->uptake * t * p.v : 0;

    f[i].u = (left.u - 2 * p.u + right.u) / 5 - growth + (1 - p.u) / 40 + wind * (left.u - p.u);
    f[i].v = (left.v - 2 * p.v + right.v) / 10 + growth - p.v / 12 - loss;
  }
  PetscCall(DMDAVecRestoreArray(patch.dm, F, &f));
  PetscCall(PatchClose(&patch));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* shift M + sign G_u */
static PetscErrorCode Assemble(TS ts, PetscReal t, Vec U, PetscReal shift, PetscReal sign, Mat J,
                               const Reactor *reactor)
{
  const PetscReal wind = Wind(reactor, t);
  Patch           patch;

  PetscFunctionBeginUser;
  calls.assemblies++;
  PetscCall(PatchOpen(ts, U, &patch));
  for (PetscInt i = patch.first; i < patch.end; i++) {
    const PetscScalar u = patch.at[i].u, v = patch.at[i].v, uptake = PetscRealPart(v) >= 0 ? reactor->uptake * t : 0;
    const MatStencil  columns[]    = {{.i = i - 1}, {.i = i}, {.i = i + 1}};
    PetscScalar       values[2][6] = {{0.2 + wind, 0, -0.4 - v * v - 1. / 40 - wind, -2 * u * v, 0.2, 0},
                                      {0, 0.1, v * v, -0.2 + 2 * u * v - 1. / 12 - uptake, 0, 0.1}};

    for (PetscInt c = 0; c < 2; c++)
      for (PetscInt j = 0; j < 6; j++)
        values[c][j] = sign * values[c][j] + (j % 2 == c ? shift * (j / 2 == 1 ? reactor->mass : reactor->side) : 0);
    PetscCall(MatSetValuesBlockedStencil(J, 1, &columns[1], 3, columns, values[0], INSERT_VALUES));
  }
  PetscCall(PatchClose(&patch));
  PetscCall(MatAssemblyBegin(J, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(J, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Jacobian(TS ts, PetscReal t, Vec U, Mat J, Mat P, void *ctx)
{
  return Assemble(ts, t, U, 0, 1, J, (const Reactor *)ctx);
}

static PetscErrorCode IJacobian(TS ts, PetscReal t, Vec U, Vec Udot, PetscReal shift, Mat J, Mat P, void *ctx)
{
  return Assemble(ts, t, U, shift, -1, J, (const Reactor *)ctx);
}

static PetscErrorCode IFunction(TS ts, PetscReal t, Vec U, Vec Udot, Vec F, void *ctx)
{
  const Reactor *reactor = (const Reactor *)ctx;
  Patch          rate;
  Point         *f;

  PetscFunctionBeginUser;
  PetscCall(Function(ts, t, U, F, ctx));
  PetscCall(PatchOpen(ts, Udot, &rate));
  PetscCall(DMDAVecGetArray(rate.dm, F, &f));
  for (PetscInt i = rate.first; i < rate.end; i++) {
    f[i].u = reactor->mass * rate.at[i].u + reactor->side * (rate.at[i - 1].u + rate.at[i + 1].u) - f[i].u;
    f[i].v = reactor->mass * rate.at[i].v + reactor->side * (rate.at[i - 1].v + rate.at[i + 1].v) - f[i].v;
  }
  PetscCall(DMDAVecRestoreArray(rate.dm, F, &f));
  PetscCall(PatchClose(&rate));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Spots of v, and a cost that weighs the two fields in waves */
static PetscErrorCode SetValues(const Reactor *reactor, DM dm, Vec U, Vec lambda)
{
  PetscInt first, n;
  Point   *u, *l;

  PetscFunctionBeginUser;
  PetscCall(DMDAGetCorners(dm, &first, NULL, NULL, &n, NULL, NULL));
  PetscCall(DMDAVecGetArray(dm, U, &u));
  PetscCall(DMDAVecGetArray(dm, lambda, &l));
  for (PetscInt i = first; i < first + n; i++) {
    const PetscReal angle = PETSC_PI * (PetscReal)i / 16, spot = PetscPowRealInt(PetscSinReal(angle / 2), 8) / 4;

    u[i] = (Point){1 - 2 * spot, reactor->uptake > 0 ? 0 : spot};
    l[i] = (Point){PetscCosReal(3 * angle), 1 + PetscSinReal(angle)};
  }
  PetscCall(DMDAVecRestoreArray(dm, lambda, &l));
  PetscCall(DMDAVecRestoreArray(dm, U, &u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Since the last call. The steps of all TS count, and so those of the replays too. */
static PetscErrorCode TakeCounts(Counts *counts)
{
  static int        before[3];
  const char *const events[] = {"MatMult", "MatMultTranspose", "TSStep"};

  PetscFunctionBeginUser;
  for (PetscInt i = 0; i < 3; i++) {
    PetscLogEvent      event;
    PetscEventPerfInfo info;

    PetscCall(PetscLogEventGetId(events[i], &event));
    PetscCall(PetscLogEventGetPerfInfo(0, event, &info));
    *(i < 2 ? &calls.products : &calls.steps) += info.count - before[i];
    before[i] = info.count;
  }
  *counts = calls;
  calls   = (Counts){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With the counts of the forward and the backward solve */
static PetscErrorCode Solve(Reactor *reactor, const char options[], Vec *lambda, Counts counts[2])
{
  PetscOptions database;
  TS           ts;
  DM           dm;
  Vec          u;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsCreate(&database));
  PetscCall(PetscOptionsInsertString(database, "-ts_trajectory_type memory -ts_trajectory_solution_only 0"));
  PetscCall(PetscOptionsInsertString(database, options));
  PetscCall(PetscOptionsPush(database));
  PetscCall(DMDACreate1d(PETSC_COMM_WORLD, DM_BOUNDARY_PERIODIC, reactor->points, 2, 1, NULL, &dm));
  PetscCall(DMSetUp(dm));
  PetscCall(DMCreateGlobalVector(dm, &u));
  PetscCall(VecDuplicate(u, lambda));
  PetscCall(SetValues(reactor, dm, u, *lambda));
  PetscCall(TSCreate(PETSC_COMM_WORLD, &ts));
  PetscCall(TSSetDM(ts, dm));
  PetscCall(reactor->mass > 0 ? TSSetIFunction(ts, NULL, IFunction, reactor)
                              : TSSetRHSFunction(ts, NULL, Function, reactor));
  PetscCall(reactor->mass > 0 ? TSSetIJacobian(ts, NULL, NULL, IJacobian, reactor)
                              : TSSetRHSJacobian(ts, NULL, NULL, Jacobian, reactor));
  if (reactor->guarded) PetscCall(TSSetFunctionDomainError(ts, InDomain));
  PetscCall(TSSetMaxTime(ts, reactor->end));
  PetscCall(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_MATCHSTEP));
  PetscCall(TSSetTolerances(ts, TOLERANCE, NULL, TOLERANCE, NULL));
  PetscCall(TSSetSaveTrajectory(ts));
  PetscCall(TSPhistepSetCosts(ts, ASSEMBLY, EVALUATION));
  PetscCall(TSSetFromOptions(ts));
  PetscCall(TakeCounts(&counts[0]));
  PetscCall(TSSolve(ts, u));
  PetscCall(TakeCounts(&counts[0]));
  PetscCall(TSSetCostGradients(ts, 1, lambda, NULL));
  PetscCall(TSAdjointSolve(ts));
  PetscCall(TakeCounts(&counts[1]));
  PetscCall(TSDestroy(&ts));
  PetscCall(VecDestroy(&u));
  PetscCall(DMDestroy(&dm));
  PetscCall(PetscOptionsPop());
  PetscCall(PetscOptionsDestroy(&database));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Runge-Kutta, or where there is a mass the trapezoidal rule, extrapolated from two steps */
static PetscErrorCode SolveReference(Reactor *reactor, Vec *reference)
{
  Counts counts[2];
  Vec    coarse;

  PetscFunctionBeginUser;
  if (reactor->mass == 0) {
    PetscCall(Solve(reactor, "-ts_type rk -ts_rk_type 5dp -ts_adapt_type none -ts_dt 0.5", reference, counts));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(Solve(reactor, "-ts_type cn -snes_rtol 1e-10 -ksp_rtol 1e-12 -ts_dt 0.5", &coarse, counts));
  PetscCall(Solve(reactor, "-ts_type cn -snes_rtol 1e-10 -ksp_rtol 1e-12 -ts_dt 0.25", reference, counts));
  PetscCall(VecAXPBY(*reference, -1. / 3, 4. / 3, coarse));
  PetscCall(VecDestroy(&coarse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Checks the gradient, and that few Jacobians are assembled for it */
static PetscErrorCode CheckGradient(Reactor *reactor, const char options[], PetscReal tolerance, Vec reference,
                                    Counts counts[2])
{
  PetscReal error, size;
  Vec       lambda;

  PetscFunctionBeginUser;
  PetscCall(Solve(reactor, options, &lambda, counts));
  PetscCall(VecAXPY(lambda, -1, reference));
  PetscCall(VecNorm(lambda, NORM_2, &error));
  PetscCall(VecNorm(reference, NORM_2, &size));
  PetscCall(TapCheck(error < 50 * tolerance * size && (reactor->assembles || counts[1].assemblies <= FEW_ASSEMBLIES),
                     "%s, %s: the gradient is off by %.1e, and takes %.0f assemblies", reactor->description, options,
                     (double)(error / size), (double)counts[1].assemblies));
  PetscCall(VecDestroy(&lambda));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal Work(Counts counts)
{
  return ASSEMBLY * counts.assemblies + EVALUATION * counts.evaluations + counts.products + STEP * counts.steps;
}

static PetscErrorCode CheckCosts(void)
{
  const char *const types[]      = {TSEXPRB43, TSLEXPADAMS};
  const PetscReal   tolerances[] = {1e-4, 1e-7};
  Reactor           reactor      = {"the plain problem", .points = 32, .end = 100};
  Vec               reference;

  PetscFunctionBeginUser;
  PetscCall(SolveReference(&reactor, &reference));
  for (PetscInt i = 0; i < 4; i++) {
    const double tolerance = (double)tolerances[i % 2];
    char         options[128];
    Counts       counts[2];

    PetscCall(PetscSNPrintf(options, sizeof(options), "-ts_type %s -ts_rtol %.0e -ts_atol %.0e", types[i / 2],
                            tolerance, tolerance));
    PetscCall(CheckGradient(&reactor, options, tolerance, reference, counts));
    PetscCall(TapCheck(Work(counts[1]) <= 3 * Work(counts[0]),
                       "%s: the gradient costs %.1f solves, with %.0f steps for %.0f, %.0f products for %.0f, %.0f "
                       "evaluations for %.0f and %.0f assemblies for %.0f",
                       options, (double)(Work(counts[1]) / Work(counts[0])), (double)counts[1].steps,
                       (double)counts[0].steps, (double)counts[1].products, (double)counts[0].products,
                       (double)counts[1].evaluations, (double)counts[0].evaluations, (double)counts[1].assemblies,
                       (double)counts[0].assemblies));
  }
  PetscCall(VecDestroy(&reference));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckVariants(void)
{
  Reactor reactors[] = {
    {"rows enough for products by diagonals", .points = 1024, .end = 5},
    {"a diagonal mass", 32, 20, .mass = 2},
    {"a general mass", 32, 20, .mass = 1.5, .side = 0.25},
    {"entries that come to move", 32, 20, .wind = 0.5, .assembles = PETSC_TRUE},
    {"a state on a kink", 32, 20, .uptake = 0.01, .assembles = PETSC_TRUE},
    {"a state on the edge of the domain", 32, 20, .uptake = 0.01, .guarded = PETSC_TRUE, .assembles = PETSC_TRUE}};

  PetscFunctionBeginUser;
  for (Reactor *reactor = reactors; reactor < reactors + PETSC_STATIC_ARRAY_LENGTH(reactors); reactor++) {
    Counts counts[2];
    Vec    reference;

    PetscCall(SolveReference(reactor, &reference));
    PetscCall(CheckGradient(reactor, "-ts_type exprb43", TOLERANCE, reference, counts));
    PetscCall(VecDestroy(&reference));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(TapBegin(&argc, &argv));
  PetscCall(PetscLogDefaultBegin());
  PetscCall(CheckCosts());
  PetscCall(CheckVariants());
  return TapEnd();
}
