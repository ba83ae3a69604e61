/*
  The Bari and Hairer-Wanner stiff test sets with default options, against their published solutions and against PETSc's
  bdf.

  -problem NAME, -tolerance X, -method TYPE and -jacobian 0|1 select runs. TS options reach the method under test; bdf's
  have the prefix bdf_. exprb43 takes minutes at the last tolerance, and runs there only by name; see slow/stiffsets.sh.
*/
#include "stiffsets.h"
#include "tap.h"

/* These end a solve that crawls. Without a Jacobian a sound one may need over a million evaluations. */
#define MAX_STEPS       50000
#define MAX_EVALUATIONS 2000000

#define TOLERANCES 3
static const PetscReal tolerances[TOLERANCES] = {1e-4, 1e-7, 1e-10};

typedef struct {
  const StiffProblem *problem;
  /* of orders 3 to 5, the cheapest that is within 0.15 digits of the most accurate */
  PetscInt bdf_orders[TOLERANCES];
  /* what bdf must reach at the last tolerance, to show that the equations are the published ones */
  PetscReal bdf_digits;
} Case;

static const Case cases[] = {
  {&StiffHires, {5, 5, 5}, 7.5},  {&StiffPollu, {4, 5, 5}, 8},   {&StiffRober, {5, 5, 5}, 8},
  {&StiffOrego, {5, 5, 5}, 6.5},  {&StiffVdpol, {5, 5, 5}, 8},   {&StiffE5, {4, 4, 5}, 9},
  {&StiffMedakzo, {5, 5, 5}, 7},  {&StiffPlate, {3, 5, 5}, 7.5}, {&StiffChemakzo, {4, 5, 5}, 8},
  {&StiffTransamp, {5, 5, 5}, 7},
};

typedef struct {
  char      problem[32], method[32]; /* empty for all */
  PetscReal tolerance;               /* 0 for all */
  PetscInt  jacobian;                /* -1 for both */
} Selection;

typedef struct {
  char      failure[64]; /* empty if the solve reached the end */
  PetscReal digits;      /* NaN if it did not */
  PetscInt  evaluations, steps, rejections;
} Result;

/* Every rank evaluates all equations, and keeps its own rows */
typedef struct {
  const StiffProblem *problem;
  PetscBool           after_jump;
  PetscInt            first, end, evaluations;
  PetscScalar         y[STIFF_MAX_SIZE], f[STIFF_MAX_SIZE];
  StiffJacobian       jacobian;
} Run;

static PetscErrorCode GatherState(Run *run, Vec Y)
{
  const PetscScalar *local;

  PetscFunctionBeginUser;
  PetscCall(VecGetArrayRead(Y, &local));
  for (PetscInt i = 0; i < run->problem->n; i++)
    run->y[i] = i >= run->first && i < run->end ? local[i - run->first] : 0;
  PetscCall(VecRestoreArrayRead(Y, &local));
  PetscCallMPI(
    MPI_Allreduce(MPI_IN_PLACE, run->y, (PetscMPIInt)run->problem->n, MPIU_SCALAR, MPIU_SUM, PETSC_COMM_WORLD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RHSFunction(TS ts, PetscReal t, Vec Y, Vec F, void *ctx)
{
  Run         *run = (Run *)ctx;
  PetscScalar *f;

  PetscFunctionBeginUser;
  PetscCall(GatherState(run, Y));
  run->problem->equations((StiffTime){t, run->after_jump}, run->y, run->f, NULL);
  run->evaluations++;
  PetscCall(VecGetArrayWrite(F, &f));
  /* NaN ends a solve even in the middle of a step */
  for (PetscInt i = run->first; i < run->end; i++)
    f[i - run->first] = run->evaluations > MAX_EVALUATIONS ? NAN : run->f[i];
  PetscCall(VecRestoreArrayWrite(F, &f));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IFunction(TS ts, PetscReal t, Vec Y, Vec Ydot, Vec F, void *ctx)
{
  Run         *run = (Run *)ctx;
  PetscScalar *f;

  PetscFunctionBeginUser;
  PetscCall(RHSFunction(ts, t, Y, F, ctx));
  PetscCall(GatherState(run, Ydot));
  PetscCall(VecScale(F, -1));
  PetscCall(VecGetArray(F, &f));
  for (PetscInt i = run->first; i < run->end; i++)
    for (PetscInt j = 0; j < run->problem->n; j++) f[i - run->first] += StiffMass(run->problem, i, j) * run->y[j];
  PetscCall(VecRestoreArray(F, &f));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* J = shift M + sign df/dy */
static PetscErrorCode Assemble(Run *run, PetscReal t, Vec Y, PetscReal shift, PetscReal sign, Mat J)
{
  StiffJacobian *jacobian = &run->jacobian;

  PetscFunctionBeginUser;
  PetscCall(GatherState(run, Y));
  jacobian->count = 0;
  run->problem->equations((StiffTime){t, run->after_jump}, run->y, run->f, jacobian);
  PetscCall(MatZeroEntries(J));
  for (PetscInt i = run->first; i < run->end; i++) PetscCall(MatSetValue(J, i, i, 0, ADD_VALUES));
  for (PetscInt i = run->first; i < run->end && run->problem->constraints; i++)
    for (PetscInt j = 0; j < run->problem->n; j++)
      if (StiffMass(run->problem, i, j) != 0)
        PetscCall(MatSetValue(J, i, j, shift * StiffMass(run->problem, i, j), ADD_VALUES));
  for (PetscInt k = 0; k < jacobian->count; k++) {
    const PetscInt row = jacobian->entries[k].row;

    if (row >= run->first && row < run->end)
      PetscCall(MatSetValue(J, row, jacobian->entries[k].column, sign * jacobian->entries[k].value, ADD_VALUES));
  }
  PetscCall(MatAssemblyBegin(J, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(J, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RHSJacobian(TS ts, PetscReal t, Vec Y, Mat J, Mat P, void *ctx)
{
  return Assemble((Run *)ctx, t, Y, 0, 1, P);
}

static PetscErrorCode IJacobian(TS ts, PetscReal t, Vec Y, Vec Ydot, PetscReal shift, Mat J, Mat P, void *ctx)
{
  return Assemble((Run *)ctx, t, Y, shift, -1, P);
}

/* Gives the TS the run's initial state and callbacks */
static PetscErrorCode Pose(TS ts, Run *run, PetscBool with_jacobian)
{
  const StiffProblem *problem = run->problem;
  const PetscInt      width   = PetscMin(problem->n, 20);
  PetscScalar        *y;
  Vec                 Y;
  Mat                 J;

  PetscFunctionBeginUser;
  PetscCall(
    MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, problem->n, problem->n, width, NULL, width, NULL, &J));
  PetscCall(MatSetOption(J, MAT_NO_OFF_PROC_ENTRIES, PETSC_TRUE));
  PetscCall(MatCreateVecs(J, &Y, NULL));
  PetscCall(VecGetOwnershipRange(Y, &run->first, &run->end));
  PetscCall(VecGetArrayWrite(Y, &y));
  for (PetscInt i = run->first; i < run->end; i++) y[i - run->first] = StiffInitialValue(problem, i);
  PetscCall(VecRestoreArrayWrite(Y, &y));
  PetscCall(TSSetSolution(ts, Y));
  if (problem->constraints) {
    PetscCall(TSSetIFunction(ts, NULL, IFunction, run));
    if (with_jacobian) PetscCall(TSSetIJacobian(ts, J, J, IJacobian, run));
  } else {
    PetscCall(TSSetRHSFunction(ts, NULL, RHSFunction, run));
    if (with_jacobian) PetscCall(TSSetRHSJacobian(ts, J, J, RHSJacobian, run));
  }
  PetscCall(VecDestroy(&Y));
  PetscCall(MatDestroy(&J));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The Bari set's mixed-error significant correct digits */
static PetscReal Digits(const StiffProblem *problem, const PetscScalar y[], PetscReal atol_per_rtol)
{
  PetscReal worst = PETSC_MACHINE_EPSILON;

  for (const StiffComponent *reference = problem->reference; reference->number; reference++) {
    const PetscReal error =
      PetscAbsScalar(y[reference->number - 1] - reference->value) / (atol_per_rtol + PetscAbsReal(reference->value));

    if (error > worst || PetscIsNanReal(error)) worst = error;
  }
  return -PetscLog10Real(worst);
}

/* Solves with a new TS that has its type, and destroys it */
static PetscErrorCode Solve(TS *solver, const StiffProblem *problem, PetscReal rtol, PetscBool with_jacobian,
                            Result *result)
{
  const PetscReal   atol = problem->atol + problem->atol_per_rtol * rtol;
  TS                ts   = *solver;
  Run               run  = {.problem = problem};
  TSConvergedReason reason;
  PetscReal         t;
  Vec               Y;

  PetscFunctionBeginUser;
  PetscCall(Pose(ts, &run, with_jacobian));
  PetscCall(TSSetTolerances(ts, atol, NULL, rtol, NULL));
  PetscCall(TSSetTimeStep(ts, problem->first_step));
  PetscCall(TSSetMaxTime(ts, problem->jump > 0 ? problem->jump : problem->end));
  PetscCall(TSSetMaxSteps(ts, MAX_STEPS));
  PetscCall(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_MATCHSTEP));
  PetscCall(TSSetErrorIfStepFails(ts, PETSC_FALSE));
  PetscCall(TSSetFromOptions(ts));
  PetscCall(TSGetSolution(ts, &Y));
  PetscCall(TSSolve(ts, Y));
  PetscCall(TSGetConvergedReason(ts, &reason));
  if (problem->jump > 0 && reason == TS_CONVERGED_TIME) {
    run.after_jump = PETSC_TRUE;
    PetscCall(TSSetTimeStep(ts, problem->first_step));
    PetscCall(TSSetMaxTime(ts, problem->end));
    PetscCall(TSSolve(ts, Y));
    PetscCall(TSGetConvergedReason(ts, &reason));
  }
  *result = (Result){.digits = NAN, .evaluations = run.evaluations};
  PetscCall(TSGetStepNumber(ts, &result->steps));
  PetscCall(TSGetStepRejections(ts, &result->rejections));
  PetscCall(TSGetSolveTime(ts, &t));
  PetscCall(GatherState(&run, Y));
  if (reason == TS_CONVERGED_TIME && PetscIsCloseAtTol(t, problem->end, 4 * PETSC_MACHINE_EPSILON, 0))
    result->digits = Digits(problem, run.y, atol / rtol);
  else {
    const char *cause = run.evaluations > MAX_EVALUATIONS ? "too many evaluations"
                        : reason == TS_CONVERGED_ITS      ? "too many steps"
                                                          : TSConvergedReasons[reason];

    PetscCall(PetscSNPrintf(result->failure, sizeof(result->failure), "%s at t = %.3e, ", cause, (double)t));
  }
  PetscCall(TSDestroy(solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveWithBDF(const StiffProblem *problem, PetscReal rtol, PetscInt order, Result *result)
{
  PetscMPIInt ranks;
  TS          ts;
  SNES        snes;
  KSP         ksp;
  PC          pc;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  PetscCall(TSCreate(PETSC_COMM_WORLD, &ts));
  PetscCall(TSSetOptionsPrefix(ts, "bdf_"));
  PetscCall(TSSetType(ts, TSBDF));
  PetscCall(TSBDFSetOrder(ts, order));
  PetscCall(TSSetMaxSNESFailures(ts, -1));
  PetscCall(TSGetSNES(ts, &snes));
  PetscCall(SNESGetKSP(snes, &ksp));
  PetscCall(KSPSetType(ksp, KSPPREONLY));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, ranks == 1 ? PCLU : PCREDUNDANT));
  PetscCall(Solve(&ts, problem, rtol, PETSC_TRUE, result));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckMethod(const StiffProblem *problem, PetscReal rtol, TSType type, PetscBool with_jacobian,
                                  const Result *bdf)
{
  const PetscReal asked = -PetscLog10Real(rtol), needed = (bdf->digits < asked ? bdf->digits : asked) - 1;
  char            name[128], figures[256];
  PetscBool       multistep;
  Result          result;
  TS              ts;

  PetscFunctionBeginUser;
  PetscCall(TSCreate(PETSC_COMM_WORLD, &ts));
  PetscCall(TSSetType(ts, type));
  PetscCall(Solve(&ts, problem, rtol, with_jacobian, &result));
  PetscCall(PetscSNPrintf(name, sizeof(name), "%s at %.0e, %s %s a Jacobian", problem->name, (double)rtol, type,
                          with_jacobian ? "with" : "without"));
  PetscCall(PetscSNPrintf(figures, sizeof(figures),
                          "%s%.2f digits, %" PetscInt_FMT " evaluations, %" PetscInt_FMT " steps, %" PetscInt_FMT
                          " rejections; bdf %.2f digits, %" PetscInt_FMT " evaluations",
                          result.failure, (double)result.digits, result.evaluations, result.steps, result.rejections,
                          (double)bdf->digits, bdf->evaluations));
  PetscCall(TapCheck(result.digits >= needed, "%s: within a digit (%s)", name, figures));
  PetscCall(PetscStrcmp(type, TSLEXPADAMS, &multistep));
  if (multistep && with_jacobian)
    PetscCall(TapCheck(!result.failure[0] && result.evaluations <= 3 * bdf->evaluations,
                       "%s: at most 3 times the work (%s)", name, figures));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckTolerance(const Case *test, PetscReal rtol, const Selection *only)
{
  const TSType    types[]  = {TSEXPRB43, TSLEXPADAMS};
  const PetscBool tightest = rtol <= tolerances[TOLERANCES - 1] ? PETSC_TRUE : PETSC_FALSE;
  PetscInt        level    = 0;
  Result          bdf;
  PetscMPIInt     ranks;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  while (level < TOLERANCES - 1 && rtol < tolerances[level]) level++;
  PetscCall(SolveWithBDF(test->problem, rtol, test->bdf_orders[level], &bdf));
  PetscCall(TapCheck(tightest ? bdf.digits >= test->bdf_digits : !bdf.failure[0],
                     "%s at %.0e, bdf: %s (%s%.2f digits, %" PetscInt_FMT " evaluations, %" PetscInt_FMT
                     " steps, %" PetscInt_FMT " rejections)",
                     test->problem->name, (double)rtol, tightest ? "gives the published values" : "reaches the end",
                     bdf.failure, (double)bdf.digits, bdf.evaluations, bdf.steps, bdf.rejections));
  for (size_t i = 0; i < (only->method[0] ? 1 : PETSC_STATIC_ARRAY_LENGTH(types)); i++) {
    const TSType type = only->method[0] ? only->method : types[i];

    /* exprb43 takes 2,000 steps at the first tolerance and 10,000 at the second, which is too long for a test */
    if (test->problem == &StiffTransamp && (level > 0 || ranks > 1) && !only->method[0] && i == 0) continue;
    if (tightest && !only->method[0] && i == 0) continue;
    if (only->jacobian != 0) PetscCall(CheckMethod(test->problem, rtol, type, PETSC_TRUE, &bdf));
    if (only->jacobian != 1) PetscCall(CheckMethod(test->problem, rtol, type, PETSC_FALSE, &bdf));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Polynomials solve for the constraints at every evaluation. Differences are too rough for that where the transistors
   switch. */
static PetscErrorCode CheckElimination(void)
{
  Result result;
  Phi    phi;
  TS     ts;

  PetscFunctionBeginUser;
  PetscCall(TSCreate(PETSC_COMM_WORLD, &ts));
  PetscCall(TSSetType(ts, TSLEXPADAMS));
  PetscCall(TSPhistepGetPhi(ts, &phi));
  PetscCall(PhiSetType(phi, PHIKRYLOV));
  PetscCall(Solve(&ts, &StiffTransamp, tolerances[0], PETSC_FALSE, &result));
  PetscCall(TapCheck(result.digits >= 3, "TRANSAMP by polynomials, without a Jacobian: %s%.2f digits", result.failure,
                     (double)result.digits));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A wrong Jacobian would not show in the solutions: bdf would only be slower, and the methods would turn to
   differences */
static PetscErrorCode CheckJacobian(const StiffProblem *problem)
{
  const StiffTime time     = {.t = 1};
  const PetscReal h        = 3e-6;
  StiffJacobian   jacobian = {0};
  PetscScalar     y[STIFF_MAX_SIZE], ahead[STIFF_MAX_SIZE], behind[STIFF_MAX_SIZE];
  PetscReal       row_sums[STIFF_MAX_SIZE] = {0};
  PetscInt        wrong                    = 0;

  PetscFunctionBeginUser;
  for (PetscInt i = 0; i < problem->n; i++) y[i] = 0.5 + 0.2 * PetscSinReal((PetscReal)i + 1);
  problem->equations(time, y, ahead, &jacobian);
  for (PetscInt k = 0; k < jacobian.count; k++)
    row_sums[jacobian.entries[k].row] += PetscAbsScalar(jacobian.entries[k].value);
  for (PetscInt j = 0; j < problem->n; j++) {
    y[j] += h;
    problem->equations(time, y, ahead, NULL);
    y[j] -= 2 * h;
    problem->equations(time, y, behind, NULL);
    y[j] += h;
    for (PetscInt k = 0; k < jacobian.count; k++)
      if (jacobian.entries[k].column == j) ahead[jacobian.entries[k].row] -= 2 * h * jacobian.entries[k].value;
    for (PetscInt i = 0; i < problem->n; i++)
      wrong += !(PetscAbsScalar(ahead[i] - behind[i]) <= 2 * h * 1e-8 * row_sums[i]);
  }
  PetscCall(TapCheck(!wrong, "%s: the Jacobian agrees with differences (%" PetscInt_FMT " entries do not)",
                     problem->name, wrong));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Selection   only     = {.jacobian = -1};
  PetscInt    selected = 0;
  PetscMPIInt ranks;

  PetscCall(TapBegin(&argc, &argv));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-problem", only.problem, sizeof(only.problem), NULL));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-method", only.method, sizeof(only.method), NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-tolerance", &only.tolerance, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-jacobian", &only.jacobian, NULL));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  /* Tighter ones take long, and show no more about ranks or complex scalars */
  if (only.tolerance == 0) only.tolerance = ranks > 1 ? tolerances[0] : PetscDefined(USE_COMPLEX) ? tolerances[1] : 0;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(cases); i++) {
    PetscBool named;

    PetscCall(PetscStrcasecmp(only.problem, cases[i].problem->name, &named));
    if (only.problem[0] && !named) continue;
    selected++;
    PetscCall(CheckJacobian(cases[i].problem));
    if (only.tolerance > 0) PetscCall(CheckTolerance(&cases[i], only.tolerance, &only));
    else
      for (PetscInt k = 0; k < TOLERANCES; k++) PetscCall(CheckTolerance(&cases[i], tolerances[k], &only));
  }
  if (!only.problem[0] && ranks == 1) PetscCall(CheckElimination());
  PetscCheck(selected, PETSC_COMM_WORLD, PETSC_ERR_ARG_UNKNOWN_TYPE, "No problem is named %s", only.problem);
  return TapEnd();
}
