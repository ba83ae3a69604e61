/*
  A saddle point that is too dear to factor, against an exact solution. Each cell of a network has three flows to
  scattered other cells, so that no ordering keeps the factors sparse, and a pressure that conserves them.
*/
#include "notices.h"
#include "tap.h"

#define CELLS    900
#define FLOWS    3
#define FIELDS   (FLOWS + 1)
#define FRICTION 30
/* In a step. Exact solves with the saddle point would take some 300. */
#define MOST_SOLVES 80

typedef struct {
  const char *name, *options;
  PetscBool   in_code;  /* the program defines a split there */
  const char *solver;   /* what the view shows */
  PetscBool   creeping; /* only the last flow has inertia, so that the index is 1 */
  PetscBool   shell;    /* it hides its split in a PCSHELL */
  PetscReal   viscosity;
  PetscReal   leak;      /* if not 0, it has a Pmat with this on the diagonal of the pressures */
  PetscBool   on_pencil; /* every step, with few iterations */
} Case;

typedef struct {
  Mat       linear; /* all terms but the rates and the squares */
  Vec       flows, mass, exact, rate, work;
  PetscReal leak;
} Network;

static PetscErrorCode SetExact(Network *network, PetscReal t)
{
  PetscScalar *u, *rate;
  PetscInt     first, end;

  PetscFunctionBeginUser;
  PetscCall(VecGetOwnershipRange(network->exact, &first, &end));
  PetscCall(VecGetArray(network->exact, &u));
  PetscCall(VecGetArray(network->rate, &rate));
  for (PetscInt i = first; i < end; i++) {
    const PetscReal frequency = 1 + (PetscReal)(i % 3);

    u[i - first]    = PetscSinReal(frequency * t + (PetscReal)i);
    rate[i - first] = frequency * PetscCosReal(frequency * t + (PetscReal)i);
  }
  PetscCall(VecRestoreArray(network->rate, &rate));
  PetscCall(VecRestoreArray(network->exact, &u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* mass (u' + u^2) + linear u, less the same for the exact solution */
static PetscErrorCode IFunction(TS ts, PetscReal t, Vec U, Vec Rate, Vec F, void *ctx)
{
  Network *network = (Network *)ctx;

  PetscFunctionBeginUser;
  PetscCall(SetExact(network, t));
  PetscCall(VecWAXPY(F, 1, network->exact, U));
  PetscCall(VecWAXPY(network->work, -1, network->exact, U));
  PetscCall(VecPointwiseMult(F, F, network->work));
  PetscCall(VecAXPBYPCZ(F, 1, -1, 1, Rate, network->rate));
  PetscCall(VecPointwiseMult(F, F, network->mass));
  PetscCall(MatMultAdd(network->linear, network->work, F, F));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IJacobian(TS ts, PetscReal t, Vec U, Vec Rate, PetscReal shift, Mat A, Mat P, void *ctx)
{
  const Network *network = (Network *)ctx;

  PetscFunctionBeginUser;
  PetscCall(VecPointwiseMult(network->work, U, network->mass));
  PetscCall(VecAXPBY(network->work, shift, 2, network->mass));
  PetscCall(MatCopy(network->linear, A, SAME_NONZERO_PATTERN));
  PetscCall(MatDiagonalSet(A, network->work, ADD_VALUES));
  if (P == A) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecZeroEntries(network->work));
  PetscCall(VecStrideSet(network->work, FLOWS, network->leak / (shift + FRICTION)));
  PetscCall(MatCopy(A, P, SAME_NONZERO_PATTERN));
  PetscCall(MatDiagonalSet(P, network->work, ADD_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Of a grid that is closed on itself in three directions, in its cell's unknown i */
static PetscInt Neighbor(PetscInt i, PetscInt direction, PetscInt side)
{
  const PetscInt strides[FLOWS] = {1, 10, 100};

  return (i + FIELDS * (CELLS + side * strides[direction])) % (FIELDS * CELLS);
}

static PetscErrorCode AddViscosity(Mat A, PetscInt i, PetscReal viscosity)
{
  PetscFunctionBeginUser;
  for (PetscInt direction = 0; direction < FLOWS; direction++)
    for (PetscInt side = -1; side <= 1; side += 2) {
      PetscCall(MatSetValue(A, i, i, viscosity, ADD_VALUES));
      PetscCall(MatSetValue(A, i, Neighbor(i, direction, side), -viscosity, ADD_VALUES));
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* No flow leads outside, so a constant may be added to the pressure. With viscosity the cells form a grid. */
static PetscErrorCode NetworkCreate(PetscReal viscosity, Network *network)
{
  const PetscInt factors[FLOWS] = {37, 101, 271};
  PetscInt       cells = PETSC_DECIDE, all = CELLS, first, end;
  Mat            A;

  PetscFunctionBeginUser;
  PetscCall(PetscSplitOwnership(PETSC_COMM_WORLD, &cells, &all));
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, FIELDS * cells, FIELDS * cells, PETSC_DECIDE, PETSC_DECIDE, 3 * FIELDS, NULL,
                         3 * FIELDS, NULL, &A));
  PetscCall(MatSetBlockSize(A, FIELDS));
  PetscCall(MatGetOwnershipRange(A, &first, &end));
  for (PetscInt i = first; i < end; i++) {
    const PetscInt cell = i / FIELDS, flow = i % FIELDS;
    /* Most stay on their rank, as in a partitioned mesh */
    const PetscInt from = flow ? first / FIELDS : 0, count = flow ? cells : CELLS;

    PetscCall(MatSetValue(A, i, i, flow < FLOWS ? FRICTION * (1 + (PetscReal)(cell % 5)) : 0, ADD_VALUES));
    if (viscosity > 0 && flow < FLOWS) PetscCall(AddViscosity(A, i, viscosity));
    for (PetscInt side = 0; side < 2 && flow < FLOWS; side++) {
      const PetscInt other =
        viscosity > 0 ? Neighbor(i, flow, 1) / FIELDS : from + (factors[flow] * cell + flow + 1) % count;
      const PetscInt pressure = FIELDS * (side ? other : cell) + FLOWS;

      PetscCall(MatSetValue(A, i, pressure, side ? 1 : -1, ADD_VALUES));
      PetscCall(MatSetValue(A, pressure, i, side ? -1 : 1, ADD_VALUES));
    }
  }
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatCreateVecs(network->linear = A, &network->mass, &network->exact));
  PetscCall(MatCreateVecs(A, &network->rate, &network->work));
  PetscCall(VecDuplicate(network->mass, &network->flows));
  PetscCall(VecSet(network->flows, 1));
  PetscCall(VecStrideSet(network->flows, FLOWS, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NetworkDestroy(Network *network)
{
  PetscFunctionBeginUser;
  PetscCall(MatDestroy(&network->linear));
  PetscCall(VecDestroy(&network->flows));
  PetscCall(VecDestroy(&network->mass));
  PetscCall(VecDestroy(&network->exact));
  PetscCall(VecDestroy(&network->rate));
  PetscCall(VecDestroy(&network->work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DefineSplit(TS ts, const Network *network)
{
  IS   fields[2];
  SNES snes;
  KSP  ksp;
  PC   pc;

  PetscFunctionBeginUser;
  PetscCall(TSGetSNES(ts, &snes));
  PetscCall(SNESGetKSP(snes, &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCFIELDSPLIT));
  PetscCall(VecZeroEntries(network->work));
  PetscCall(VecWhichGreaterThan(network->flows, network->work, &fields[0]));
  PetscCall(VecWhichEqual(network->flows, network->work, &fields[1]));
  for (PetscInt i = 0; i < 2; i++) {
    PetscCall(PCFieldSplitSetIS(pc, i ? "pressure" : "flows", fields[i]));
    PetscCall(ISDestroy(&fields[i]));
  }
  PetscCall(PCFieldSplitSetType(pc, PC_COMPOSITE_SCHUR));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ShellSetUp(PC shell)
{
  PC  inner;
  Mat A, P;

  PetscFunctionBeginUser;
  PetscCall(PCShellGetContext(shell, &inner));
  PetscCall(PCGetOperators(shell, &A, &P));
  PetscCall(PCSetOperators(inner, A, P));
  PetscCall(PCSetUp(inner));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ShellApply(PC shell, Vec r, Vec x)
{
  PC inner;

  PetscFunctionBeginUser;
  PetscCall(PCShellGetContext(shell, &inner));
  PetscCall(PCApply(inner, r, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The options describe the inner one */
static PetscErrorCode DefineShell(TS ts, PC *inner)
{
  SNES snes;
  KSP  ksp;
  PC   shell;

  PetscFunctionBeginUser;
  PetscCall(PCCreate(PETSC_COMM_WORLD, inner));
  PetscCall(PCSetFromOptions(*inner));
  PetscCall(TSGetSNES(ts, &snes));
  PetscCall(SNESGetKSP(snes, &ksp));
  PetscCall(KSPGetPC(ksp, &shell));
  PetscCall(PCSetType(shell, PCSHELL));
  PetscCall(PCShellSetName(shell, "its own code"));
  PetscCall(PCShellSetContext(shell, *inner));
  PetscCall(PCShellSetSetUp(shell, ShellSetUp));
  PetscCall(PCShellSetApply(shell, ShellApply));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckSolves(TS ts, Case c)
{
  PetscBool on_pencil;
  PetscInt  steps, iterations;
  Phi       phi;

  PetscFunctionBeginUser;
  PetscCall(TSGetStepNumber(ts, &steps));
  PetscCall(TSGetKSPIterations(ts, &iterations));
  PetscCall(TSPhistepGetPhi(ts, &phi));
  PetscCall(PetscObjectTypeCompare((PetscObject)phi, PHIGALERKIN, &on_pencil));
  const PetscReal solves = (PetscReal)iterations / (PetscReal)steps;

  PetscCall(TapCheck(on_pencil && solves < MOST_SOLVES,
                     "%s: %.0f applications of a preconditioner in a step on the pencil", c.name, (double)solves));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Check(Network *network, Case c)
{
  PetscScalar constant;
  PetscReal   errors[FIELDS];
  char       *view;
  Mat         J, P = NULL;
  PC          inner = NULL;
  Vec         U;
  TS          ts;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsInsertString(NULL,
                                     "-ts_type lexpadams -ts_rtol 1e-6 -ts_atol 1e-6 -ts_dt 0.01 -ts_max_time 0.2 "
                                     "-ts_exact_final_time matchstep -options_left 0"));
  PetscCall(PetscOptionsInsertString(NULL, c.options));
  PetscCall(VecCopy(network->flows, network->mass));
  for (PetscInt i = 0; i < FLOWS - 1 && c.creeping; i++) PetscCall(VecStrideSet(network->mass, i, 0));
  PetscCall(MatDuplicate(network->linear, MAT_COPY_VALUES, &J));
  if ((network->leak = c.leak) > 0) PetscCall(MatDuplicate(J, MAT_COPY_VALUES, &P));
  PetscCall(VecDuplicate(network->exact, &U));
  PetscCall(SetExact(network, 0));
  PetscCall(VecCopy(network->exact, U));
  PetscCall(TSCreate(PETSC_COMM_WORLD, &ts));
  PetscCall(TSSetIFunction(ts, NULL, IFunction, network));
  PetscCall(TSSetIJacobian(ts, J, P ? P : J, IJacobian, network));
  if (c.in_code) PetscCall(DefineSplit(ts, network));
  PetscCall(TSSetFromOptions(ts));
  if (c.shell) PetscCall(DefineShell(ts, &inner));
  PetscCall(TSSolve(ts, U));
  PetscCall(SetExact(network, 0.2));
  PetscCall(VecAXPY(U, -1, network->exact));
  PetscCall(VecSet(network->work, 1));
  PetscCall(VecAXPY(network->work, -1, network->flows));
  PetscCall(VecDot(U, network->work, &constant));
  PetscCall(VecAXPY(U, -constant / CELLS, network->work));
  PetscCall(VecStrideNormAll(U, NORM_INFINITY, errors));
  const PetscReal flows = PetscMax(PetscMax(errors[0], errors[1]), errors[2]);

  PetscCall(TapCheck(flows < 1e-5 && errors[FLOWS] < (FRICTION + 12 * c.viscosity) * 1e-5,
                     "%s: errors of %.1e in the flows and %.1e in the pressures", c.name, (double)flows,
                     (double)errors[FLOWS]));
  PetscCall(NoticesOfView(ts, &view));
  PetscCall(TapCheck(strstr(view, c.solver), "%s: the view shows %s", c.name, c.solver));
  if (c.on_pencil) PetscCall(CheckSolves(ts, c));
  PetscCall(TSDestroy(&ts));
  PetscCall(PCDestroy(&inner));
  PetscCall(PetscOptionsClear(NULL));
  PetscCall(VecDestroy(&U));
  PetscCall(MatDestroy(&J));
  PetscCall(MatDestroy(&P));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#define BY_OPTIONS                                                                                                     \
  "-pc_type fieldsplit -pc_fieldsplit_block_size 4 -pc_fieldsplit_0_fields 0,1,2 -pc_fieldsplit_1_fields 3 "
#define SCHUR(second)                                                                                                  \
  "-pc_fieldsplit_schur_precondition selfp -fieldsplit_" second "_ksp_type preonly -fieldsplit_" second                \
  "_pc_type jacobi "

int main(int argc, char **argv)
{
  const Case cases[] = {
    {.name = "no preconditioner", .options = "", .solver = "(phi_fieldsplit_1_)", .on_pencil = PETSC_TRUE},
    {.name      = "a split by options",
     .options   = "-ts_type exprb43 -pc_fieldsplit_type schur " BY_OPTIONS SCHUR("1"),
     .solver    = "(fieldsplit_1_)",
     .on_pencil = PETSC_TRUE},
    {.name    = "a split in code",
     .options = SCHUR("pressure"),
     .in_code = PETSC_TRUE,
     .solver  = "(fieldsplit_pressure_)"},
    {.name    = "a split that does not solve",
     .options = BY_OPTIONS "-pc_fieldsplit_type additive -fieldsplit_1_pc_type redundant",
     .solver  = "(constraint_fieldsplit_1_)"},
    {.name      = "a shell",
     .options   = "-pc_fieldsplit_type schur " BY_OPTIONS SCHUR("1"),
     .shell     = PETSC_TRUE,
     .solver    = "its own code",
     .on_pencil = PETSC_TRUE},
    {.name      = "a Pmat with pivots",
     .options   = "-pc_type bjacobi",
     .leak      = 1,
     .solver    = "preconditioner: the program's",
     .on_pencil = PETSC_TRUE},
    {.name      = "index 1",
     .options   = "",
     .solver    = "(phi_fieldsplit_1_)",
     .creeping  = PETSC_TRUE,
     .on_pencil = PETSC_TRUE},
    {.name     = "index 1 under a split",
     .options  = "-pc_fieldsplit_type schur " BY_OPTIONS SCHUR("1"),
     .solver   = "(fieldsplit_1_)",
     .creeping = PETSC_TRUE},
  };
  /* Only a far larger grid would make the first split too weak by itself */
  const Case viscous = {.name      = "viscous flow, where the first split fails",
                        .options   = "-phi_fieldsplit_1_mg_levels_ksp_max_it 0",
                        .solver    = "(phi_fieldsplit_0_mg_levels_1_)",
                        .viscosity = 1e3,
                        .on_pencil = PETSC_TRUE};
  Network    network;

  PetscCall(TapBegin(&argc, &argv));
  PetscCall(NetworkCreate(0, &network));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(cases); i++) PetscCall(Check(&network, cases[i]));
  PetscCall(NetworkDestroy(&network));
  PetscCall(NetworkCreate(viscous.viscosity, &network));
  PetscCall(Check(&network, viscous));
  PetscCall(NetworkDestroy(&network));
  return TapEnd();
}
