/* With a mass matrix or constraints a step takes a few applications of a preconditioner, which is the program's if it
   has one. */
#include "expect.h"
#include "sheet.h"

#define ALLOWED_ERROR 2e-5 /* ten tolerances */
#define MULTIGRID     "-ts_type lexpadams -ts_dt 1e-7 -pc_type mg -pc_mg_levels 4"

static const Sheet elements = {.n = 17, .nonlinearity = 1, .dirichlet = 1};

/* The program's own preconditioner: a factorization that it makes from the matrix which its callback fills */
static struct {
  PC        inner;
  PetscInt  applications;
  PetscBool live;  /* it also reads the shift that the callback has last stored */
  PetscReal shift; /* at its set-up */
} own;

static PetscErrorCode SetUpOwn(PC pc)
{
  SheetRun *run;
  Mat       A, P;

  PetscFunctionBeginUser;
  PetscCall(PCShellGetContext(pc, &run));
  PetscCall(PCGetOperators(pc, &A, &P));
  if (run->entries) PetscCall(MatShellGetContext(A, &run));
  PetscCheck(run, PETSC_COMM_WORLD, PETSC_ERR_ARG_WRONG, "The Amat is not the program's");
  if (run->sheet.jacobian == JACOBIAN_SHELL_ALONE) P = run->entries;
  own.shift = run->shift;
  PetscCall(PCDestroy(&own.inner));
  PetscCall(PCCreate(PETSC_COMM_WORLD, &own.inner));
  PetscCall(PCSetType(own.inner, PCREDUNDANT));
  PetscCall(PCSetOperators(own.inner, P, P));
  PetscCall(PCSetUp(own.inner));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplyOwn(PC pc, Vec r, Vec x)
{
  SheetRun *run;

  PetscFunctionBeginUser;
  own.applications++;
  PetscCall(PCShellGetContext(pc, &run));
  PetscCall(PCApply(own.inner, r, x));
  if (own.live) PetscCall(VecScale(x, own.shift / run->shift));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetPC(TS ts, PC *pc)
{
  SNES snes;
  KSP  ksp;

  PetscFunctionBeginUser;
  PetscCall(TSGetSNES(ts, &snes));
  PetscCall(SNESGetKSP(snes, &ksp));
  PetscCall(KSPGetPC(ksp, pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MakeOwn(TS ts, PC pc)
{
  void *run;

  PetscFunctionBeginUser;
  own.applications = 0;
  PetscCall(TSGetApplicationContext(ts, &run));
  PetscCall(PCSetType(pc, PCSHELL));
  PetscCall(PCShellSetContext(pc, run));
  PetscCall(PCShellSetSetUp(pc, SetUpOwn));
  PetscCall(PCShellSetApply(pc, ApplyOwn));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UseOwn(TS ts)
{
  PC pc;

  PetscFunctionBeginUser;
  PetscCall(GetPC(ts, &pc));
  PetscCall(MakeOwn(ts, pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UseOwnAsPart(TS ts)
{
  PC pc;

  PetscFunctionBeginUser;
  PetscCall(GetPC(ts, &pc));
  PetscCall(PCSetType(pc, PCCOMPOSITE));
  PetscCall(PCCompositeAddPCType(pc, PCSHELL));
  PetscCall(PCCompositeGetPC(pc, 0, &pc));
  PetscCall(MakeOwn(ts, pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SplitInHalves(TS ts)
{
  PetscInt first, end;
  Vec      u;
  PC       pc;

  PetscFunctionBeginUser;
  PetscCall(GetPC(ts, &pc));
  PetscCall(PCSetType(pc, PCFIELDSPLIT));
  PetscCall(TSGetSolution(ts, &u));
  PetscCall(VecGetOwnershipRange(u, &first, &end));
  for (PetscInt half = 0; half < 2; half++) {
    const PetscInt middle = (first + end) / 2;
    IS             rows;

    PetscCall(ISCreateStride(PETSC_COMM_WORLD, half ? end - middle : middle - first, half ? middle : first, 1, &rows));
    PetscCall(PCFieldSplitSetIS(pc, NULL, rows));
    PetscCall(ISDestroy(&rows));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Check(const char name[], Sheet sheet, const char options[], PetscReal solves_a_step,
                            SheetRun *run)
{
  PetscFunctionBeginUser;
  PetscCall(SheetSolve(run, sheet, options));
  const PetscReal solves = (PetscReal)run->cost.solves / (PetscReal)run->steps;
  PetscCall(TapCheck(run->error < ALLOWED_ERROR && run->violation < 1e-7 && solves > 0 && solves < solves_a_step &&
                       !run->notices,
                     "%s, %s: error %.1e, boundary rows %.1e, %.1f solves in each of %" PetscInt_FMT " steps", name,
                     options, (double)run->error, (double)run->violation, (double)solves, run->steps));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Twice those under an LU. A multigrid that is left to solve the boundary rows takes ten times as many. */
#define MAX_STEPS 42

/* The program's PC gets operators only if it is used */
static PetscErrorCode CheckNamed(Sheet sheet, const char options[])
{
  PetscBool used;
  SheetRun  run;
  PC        pc;

  PetscFunctionBeginUser;
  PetscCall(SheetCreate(&run, sheet, options));
  PetscCall(SheetAdvance(&run));
  PetscCall(GetPC(run.ts, &pc));
  PetscCall(PCGetOperatorsSet(pc, NULL, &used));
  PetscCall(TapCheck(used && run.error < ALLOWED_ERROR && run.cost.solves < 60 * run.steps && run.steps < MAX_STEPS,
                     "%s%s: error %.1e, %" PetscInt64_FMT " solves in %" PetscInt_FMT " steps", options,
                     sheet.prepare ? ", a field split" : "", (double)run.error, run.cost.solves, run.steps));
  PetscCall(SheetDestroy(&run));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckOwn(const char name[], Sheet sheet, const char options[])
{
  SheetRun run;

  PetscFunctionBeginUser;
  if (!sheet.prepare) sheet.prepare = UseOwn;
  PetscCall(Check(name, sheet, options, 15, &run));
  PetscCall(TapCheck(own.applications >= run.cost.solves && run.cost.products < 60 * run.steps,
                     "%s: they are the program's own, with %" PetscInt64_FMT " products", name, run.cost.products));
  /* A few find the mass, and try the preconditioner */
  const PetscInt64 most = (own.live && !sheet.jacobian ? 2 : 1) * run.steps + run.cost.factorizations + 6;

  PetscCall(TapCheck(run.jacobians <= most, "%s: %" PetscInt_FMT " Jacobians", name, run.jacobians));
  PetscCall(PCDestroy(&own.inner));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckOwnInAllForms(Sheet stiff)
{
  Sheet sheet = elements;

  PetscFunctionBeginUser;
  PetscCall(CheckOwn("a shell preconditioner", sheet, "-ts_type lexpadams"));
  own.live = PETSC_TRUE;
  PetscCall(CheckOwn("one that reads the shift", sheet, "-ts_type lexpadams"));
  sheet.prepare = UseOwnAsPart;
  PetscCall(CheckOwn("the same as a part of another", sheet, "-ts_type lexpadams"));
  sheet.prepare  = NULL;
  sheet.jacobian = stiff.jacobian = JACOBIAN_SHELL;
  PetscCall(CheckOwn("the same for a shell", stiff, "-ts_type lexpadams"));
  PetscCall(CheckOwn("the same with a mass matrix", sheet, "-ts_type lexpadams"));
  sheet.jacobian = stiff.jacobian = JACOBIAN_SHELL_ALONE;
  PetscCall(CheckOwn("the same with no Pmat", stiff, "-ts_type lexpadams"));
  PetscCall(CheckOwn("the same with a mass matrix and no Pmat", sheet, "-ts_type lexpadams"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Rows of any sizes, where no entries tell them and there is no preconditioner */
static PetscErrorCode CheckBareShell(PetscReal dirichlet, PetscReal volume)
{
  const Sheet sheet = {
    .n = 17, .nonlinearity = 1, .dirichlet = dirichlet, .volume = volume, .jacobian = JACOBIAN_SHELL_ALONE};
  SheetRun run;

  PetscFunctionBeginUser;
  PetscCall(SheetSolve(&run, sheet, "-ts_type lexpadams"));
  PetscCall(TapCheck(run.error < ALLOWED_ERROR / 10 && run.steps < MAX_STEPS,
                     "a bare shell with boundary rows times %g and others times %g: error %.1e in %" PetscInt_FMT
                     " steps",
                     (double)dirichlet, (double)volume, (double)run.error, run.steps));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Nothing damps the mean, which each correction for the boundary rows would move a little */
static PetscErrorCode CheckInsulated(void)
{
  const Sheet sheet = {.n = 9, .nonlinearity = 1, .dirichlet = 1, .neumann = PETSC_TRUE, .conductivity = 100};
  SheetRun    run;

  PetscFunctionBeginUser;
  PetscCall(SheetSolve(&run, sheet, "-ts_type exprb43 -ts_rtol 1e-8 -ts_atol 1e-8"));
  PetscCall(
    TapCheck(run.error < 4e-8, "Neumann rows: error %.1e in %" PetscInt_FMT " steps", (double)run.error, run.steps));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckScaledRows(const SheetRun *plain)
{
  const PetscReal factors[] = {-1, 1e9, 1e-9, 1e30};
  Sheet           sheet     = elements;
  SheetRun        run;

  PetscFunctionBeginUser;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(factors); i++) {
    sheet.dirichlet = factors[i];
    PetscCall(SheetSolve(&run, sheet, "-ts_type lexpadams"));
    PetscCall(TapCheck(run.error < ALLOWED_ERROR && run.cost.solves < 1.2 * plain->cost.solves,
                       "boundary rows times %g: error %.1e, %" PetscInt64_FMT " solves against %" PetscInt64_FMT,
                       (double)factors[i], (double)run.error, run.cost.solves, plain->cost.solves));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The last correction for the constraints is not followed by an evaluation, and dF/dt must not take that for a change
   in time. The noise would hold the order at 3, for ten times the steps. The other solvers are for the start alone. */
static PetscErrorCode CheckMovingBoundary(const char options[])
{
  const PetscInt for_start = 110;
  PetscInt       iterations;
  SheetRun       run;

  PetscFunctionBeginUser;
  PetscCall(SheetCreate(&run, elements, options));
  PetscCall(SheetAdvance(&run));
  PetscCall(TSGetKSPIterations(run.ts, &iterations));
  PetscCall(TapCheck(run.error < ALLOWED_ERROR && run.steps < MAX_STEPS && iterations < run.cost.solves + for_start,
                     "%s: error %.1e in %" PetscInt_FMT " steps, with %" PetscInt64_FMT " of %" PetscInt_FMT
                     " iterations in the evaluator",
                     options, (double)run.error, run.steps, run.cost.solves, iterations));
  PetscCall(SheetDestroy(&run));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckPulseOfMass(const char options[])
{
  SheetRun run;

  PetscFunctionBeginUser;
  PetscCall(SheetCreate(&run, (Sheet){.n = 9, .nonlinearity = 1, .pulse = 0.1}, options));
  PetscCall(ExpectBegin());
  PetscCall(ExpectEnd(TSSolve(run.ts, NULL), "varies with time or state",
                      "a mass matrix that changes only for a while is refused"));
  PetscCall(SheetDestroy(&run));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Sheet stiff = {.n = 33, .lumped = PETSC_TRUE, .nonlinearity = 1, .conductivity = 1e3};
  Sheet       sheet = elements;
  SheetRun    run;

  PetscCall(TapBegin(&argc, &argv));
  PetscCall(Check("boundary rows", elements, "-ts_type lexpadams", 15, &run));
  PetscCall(CheckScaledRows(&run));
  PetscCall(CheckMovingBoundary("-ts_type lexpadams"));
  PetscCall(
    Check("natural boundaries", (Sheet){.n = 17, .nonlinearity = 1}, "-ts_type exprb43 -ts_rtol 1e-5", 25, &run));
  PetscCall(
    Check("equal steps", elements, "-ts_type exprb43 -ts_adapt_type none -ts_dt 0.025 -phi_rtol 1e-7", 60, &run));
  PetscCall(Check("no Jacobian", (Sheet){.n = 9, .nonlinearity = 1, .dirichlet = 1, .jacobian = JACOBIAN_NONE},
                  "-ts_type lexpadams", 40, &run));
  if (PetscDefined(HAVE_MUMPS))
    PetscCall(Check("a package with no ILU", (Sheet){.n = 33, .dirichlet = 1},
                    "-ts_type lexpadams -phi_pc_factor_mat_solver_type mumps", 15, &run));
  PetscCall(Check("too stiff for polynomials", stiff, "-ts_type lexpadams", 15, &run));

  /* It follows the shift from a first step that is far shorter than the others */
  PetscCall(Check("geometric multigrid", (Sheet){.n = 33, .nonlinearity = 1}, MULTIGRID, 15, &run));
  PetscCall(Check("geometric multigrid on a Pmat", (Sheet){.n = 33, .nonlinearity = 1, .jacobian = JACOBIAN_SHELL},
                  MULTIGRID, 15, &run));
  PetscCall(
    Check("geometric multigrid with small boundary rows", (Sheet){.n = 65, .dirichlet = -1e-6}, MULTIGRID, 15, &run));
  PetscCall(
    Check("blocks that follow the shift", elements, "-ts_type lexpadams -ts_dt 1e-7 -pc_type bjacobi", 25, &run));
  PetscCall(CheckNamed(elements, "-ts_type lexpadams -pc_type jacobi"));
  PetscCall(CheckNamed(elements, "-ts_type lexpadams -pc_type gamg"));
  PetscCall(CheckNamed(elements, "-ts_type lexpadams -pc_type mg -pc_mg_levels 3"));
  PetscCall(CheckNamed(elements, "-ts_type lexpadams -pc_type asm -snes_mf_operator"));
  sheet.prepare = SplitInHalves;
  PetscCall(CheckNamed(sheet, "-ts_type lexpadams"));
  PetscCall(CheckOwnInAllForms(stiff));
  sheet          = stiff;
  sheet.jacobian = JACOBIAN_SHELL;
  PetscCall(Check("a shell with a Pmat", sheet, "-ts_type lexpadams", 15, &run));
  sheet          = elements;
  sheet.jacobian = JACOBIAN_SHELL;
  PetscCall(Check("the same with boundary rows", sheet, "-ts_type lexpadams", 15, &run));
  sheet.jacobian = JACOBIAN_SHELL_ALONE;
  PetscCall(CheckNamed(sheet, "-ts_type lexpadams -pc_type jacobi"));
  PetscCall(CheckBareShell(-1e-6, 1));
  PetscCall(CheckBareShell(1, 1e-6));
  PetscCall(CheckInsulated());

  PetscCall(SheetSolve(&run, (Sheet){.n = 6, .nonlinearity = 1, .dirichlet = 1, .jacobian = JACOBIAN_NONE},
                       "-ts_type lexpadams -ts_rtol 1e-4 -phi_type krylov -constraint_pc_type redundant"));
  PetscCall(TapCheck(run.error < 1e-3 && run.violation < 1e-12,
                     "constraints without a Jacobian can be factored: error %.1e", (double)run.error));
  PetscCall(CheckPulseOfMass("-ts_type lexpadams"));
  PetscCall(CheckPulseOfMass("-ts_type exprb43"));
  return TapEnd();
}
