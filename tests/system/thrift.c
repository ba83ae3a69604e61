/* Callbacks are spent as if they were dear, and what the solve finds about its costs is said. */
#include "expect.h"
#include "sheet.h"

#define ALLOWED_ERROR 2e-5 /* ten tolerances */
/* Probes of the mass and the Jacobian, and what the first steps take beyond the others */
#define START_EVALUATIONS 20
/* Five probes of the mass and one of the Jacobian; F, dF/dt, the predictor and the result; a check of the mass */
#define FIRST_STEP_EVALUATIONS 12

static const Sheet mild = {.n = 17, .lumped = PETSC_TRUE, .nonlinearity = 0.3, .conductivity = 0.1};

static PetscErrorCode CheckLinear(const char type[], PetscReal each, PetscInt jacobians)
{
  SheetRun run;
  char     options[128];
  PetscInt rejections;

  PetscFunctionBeginUser;
  PetscCall(
    PetscSNPrintf(options, sizeof(options), "-ts_type %s -ts_phistep_samples 0 -ts_phistep_costs 1000,100", type));
  PetscCall(SheetCreate(&run, (Sheet){.n = 17, .dirichlet = 1}, options));
  PetscCall(SheetAdvance(&run));
  PetscCall(TSGetStepRejections(run.ts, &rejections));
  const PetscInt trials = run.steps + rejections;
  PetscCall(TapCheck(run.error < ALLOWED_ERROR && run.jacobians <= jacobians &&
                       run.functions <= each * (PetscReal)trials + START_EVALUATIONS,
                     "%s on a linear problem: %" PetscInt_FMT " Jacobians and %" PetscInt_FMT
                     " evaluations in %" PetscInt_FMT " trials, error %.1e",
                     type, run.jacobians, run.functions, trials, (double)run.error));
  PetscCall(SheetDestroy(&run));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckLooksAsNodes(void)
{
  SheetRun cheap, dear;

  PetscFunctionBeginUser;
  PetscCall(
    SheetSolve(&cheap, (Sheet){.n = 17, .dirichlet = 1}, "-ts_type lexpadams -ts_dt 0.1 -ts_phistep_costs 100,10"));
  PetscCall(
    SheetSolve(&dear, (Sheet){.n = 17, .dirichlet = 1}, "-ts_type lexpadams -ts_dt 0.1 -ts_phistep_costs 1000,100"));
  PetscCall(TapCheck(dear.error < ALLOWED_ERROR && dear.violation < 1e-7 && 4 * dear.functions < 3 * cheap.functions &&
                       dear.jacobians == 2,
                     "dear looks serve as nodes: %" PetscInt_FMT " steps for %" PetscInt_FMT ", %" PetscInt_FMT
                     " evaluations for %" PetscInt_FMT ", error %.1e",
                     dear.steps, cheap.steps, dear.functions, cheap.functions, (double)dear.error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One evaluation shows that the Jacobian is right and that F has no curvature */
static PetscErrorCode CheckLinearStart(void)
{
  const char *options = "-ts_type lexpadams -ts_max_steps 1 -ts_dt 1e-7 -ts_phistep_samples 0";
  SheetRun    linear, curved;

  PetscFunctionBeginUser;
  PetscCall(SheetSolve(&linear, (Sheet){.n = 9}, options));
  PetscCall(SheetSolve(&curved, (Sheet){.n = 9, .nonlinearity = 1e-3}, options));
  PetscCall(TapCheck(linear.steps == 1 && linear.functions <= FIRST_STEP_EVALUATIONS &&
                       linear.functions + 3 <= curved.functions,
                     "the first step takes %" PetscInt_FMT " evaluations if F is linear, and %" PetscInt_FMT " if not",
                     linear.functions, curved.functions));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* It has passed for linear by then, so its Jacobian is old, and some values of F have followed from that */
static PetscErrorCode CheckLateNonlinearity(const char options[])
{
  const PetscReal strengths[] = {0.02, 0.2, 100};
  SheetRun        run;

  PetscFunctionBeginUser;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(strengths); i++) {
    PetscCall(SheetSolve(&run, (Sheet){.n = 9, .nonlinearity = strengths[i], .onset = 0.4, .dirichlet = 1}, options));
    PetscCall(TapCheck(run.error < ALLOWED_ERROR && run.violation < 1e-7 && run.steps < 100,
                       "%s, a nonlinearity of %g that sets in late: error %.1e in %" PetscInt_FMT " steps", options,
                       (double)strengths[i], (double)run.error, run.steps));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckDear(const char cheap_options[], const char dear_options[], const char what[],
                                PetscInt more_functions)
{
  SheetRun cheap, dear;

  PetscFunctionBeginUser;
  PetscCall(SheetSolve(&cheap, mild, cheap_options));
  PetscCall(SheetSolve(&dear, mild, dear_options));
  PetscCall(TapCheck(cheap.jacobians >= cheap.steps && 2 * dear.jacobians < cheap.jacobians &&
                       dear.functions < more_functions * cheap.functions && dear.error < ALLOWED_ERROR,
                     "%s: %" PetscInt_FMT " Jacobians for %" PetscInt_FMT ", %" PetscInt_FMT
                     " evaluations for %" PetscInt_FMT ", error %.1e",
                     what, dear.jacobians, cheap.jacobians, dear.functions, cheap.functions, (double)dear.error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Differences would be cheaper for such short steps, but for the assembly that has been made */
static PetscErrorCode CheckFirstAssembly(void)
{
  SheetRun run;

  PetscFunctionBeginUser;
  PetscCall(SheetSolve(&run, mild, "-ts_type lexpadams -ts_dt 1e-6 -ts_max_steps 5 -ts_phistep_costs 100,0.25"));
  PetscCall(TapCheck(run.steps == 5 && run.jacobians == 1 && run.functions < 2 * run.steps + START_EVALUATIONS,
                     "five short steps take %" PetscInt_FMT " assembly and %" PetscInt_FMT " evaluations",
                     run.jacobians, run.functions));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Though it is quick enough to go untimed */
static PetscErrorCode CheckElements(void)
{
  SheetRun run;

  PetscFunctionBeginUser;
  PetscCall(SheetSolve(&run, (Sheet){.n = 33, .nonlinearity = 0.3}, "-ts_type lexpadams -ts_phistep_costs -1,-1"));
  PetscCall(TapCheck(2 * run.jacobians < run.steps && run.error < ALLOWED_ERROR,
                     "an assembly of elements is not free: %" PetscInt_FMT " in %" PetscInt_FMT " steps, error %.1e",
                     run.jacobians, run.steps, (double)run.error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckColored(SheetJacobian jacobian)
{
  const Sheet sheet = {.n = 25, .lumped = PETSC_TRUE, .nonlinearity = 0.3, .conductivity = 4, .jacobian = jacobian};
  SheetRun    chosen, products;

  PetscFunctionBeginUser;
  PetscCall(SheetSolve(&chosen, sheet, "-ts_type lexpadams -phi_type krylov"));
  PetscCall(SheetSolve(&products, sheet, "-ts_type lexpadams -phi_type krylov -ts_phistep_jacobian matrix_free"));
  PetscCall(TapCheck(chosen.error < ALLOWED_ERROR && 3 * chosen.functions < 2 * products.functions,
                     "with %s Jacobian: %" PetscInt_FMT " evaluations, where products would take %" PetscInt_FMT,
                     jacobian == JACOBIAN_NONE ? "no" : "a wrong", chosen.functions, products.functions));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* As an operator it would allow only short steps. */
static PetscErrorCode CheckWrongWhereStiff(const char options[])
{
  Sheet    sheet = {.n = 33, .lumped = PETSC_TRUE, .nonlinearity = 1, .conductivity = 2, .jacobian = JACOBIAN_WRONG};
  SheetRun wrong, exact;

  PetscFunctionBeginUser;
  PetscCall(SheetSolve(&wrong, sheet, options));
  sheet.jacobian = JACOBIAN_EXACT;
  PetscCall(SheetSolve(&exact, sheet, options));
  PetscCall(TapCheck(wrong.error < ALLOWED_ERROR && wrong.steps < 2 * exact.steps,
                     "%s with a Jacobian that is wrong in four stiff rows: %" PetscInt_FMT " steps for %" PetscInt_FMT,
                     options, wrong.steps, exact.steps));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Only the last rank's assemblies are slow. What the view says to add makes quick ones do the same. */
static PetscErrorCode CheckRepeat(void)
{
  char     options[128], *text, *pin;
  SheetRun first, second;
  Sheet    slow = mild;

  PetscFunctionBeginUser;
  if (PetscGlobalRank == PetscGlobalSize - 1) slow.assembly = 2000 * CLOCK_TICK;
  PetscCall(SheetCreate(&first, slow, "-ts_type lexpadams -ts_phistep_costs -1,-1"));
  PetscCall(SheetAdvance(&first));
  PetscCall(NoticesOfView(first.ts, &text));
  PetscCall(ExpectBegin());
  PetscCall(ExpectEnd(TSPhistepSetCosts(first.ts, -2, 1), "at least 0", "a negative cost is refused"));
  PetscCall(SheetDestroy(&first));
  if ((pin = strstr(text, "-ts_phistep_costs"))) pin[strcspn(pin, "\n")] = '\0';
  PetscCall(PetscSNPrintf(options, sizeof(options), "-ts_type lexpadams %s", pin ? pin : ""));
  PetscCall(SheetSolve(&second, mild, options));
  PetscCall(
    TapCheck(second.error == first.error && second.jacobians == first.jacobians && first.jacobians < first.steps,
             "%s repeats the run exactly", options));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckNotStiff(void)
{
  const Sheet sheet = {
    .n = 33, .lumped = PETSC_TRUE, .nonlinearity = 1, .conductivity = 1e-3, .jacobian = JACOBIAN_NONE};
  const char *steps = "-ts_type exprb43 -ts_adapt_dt_max 0.005 -ts_dt 0.005";
  SheetRun    chosen, products;
  char        options[128];

  PetscFunctionBeginUser;
  PetscCall(SheetSolve(&chosen, sheet, steps));
  PetscCall(TapCheck(chosen.notices == 1 && strstr(NoticesLast(), "-ts_type rk would do"),
                     "a problem that is not stiff is told so once"));
  PetscCall(PetscSNPrintf(options, sizeof(options), "%s -ts_phistep_jacobian matrix_free", steps));
  PetscCall(SheetSolve(&products, sheet, options));
  PetscCall(TapCheck(chosen.error < ALLOWED_ERROR && 4 * chosen.functions < 3 * products.functions,
                     "and does without an operator: %" PetscInt_FMT " evaluations for %" PetscInt_FMT ", error %.1e",
                     chosen.functions, products.functions, (double)chosen.error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  SheetRun run;

  PetscCall(TapBegin(&argc, &argv));
  PetscCall(CheckLinear("exprb43", 6.5, 2));   /* two stages, the result, dF/dt twice, and a look inside */
  PetscCall(CheckLinear("lexpadams", 2.2, 2)); /* both for the mass */
  PetscCall(CheckLooksAsNodes());
  PetscCall(CheckLinearStart());
  PetscCall(CheckLateNonlinearity("-ts_type lexpadams -ts_phistep_costs 1000,100"));
  PetscCall(
    CheckDear("-ts_type lexpadams", "-ts_type lexpadams -ts_phistep_costs 500,20", "a dear Jacobian is kept", 1));
  PetscCall(
    CheckDear("-ts_type exprb43", "-ts_type exprb43 -ts_phistep_costs 500,1", "or gives way to differences", 10));
  PetscCall(CheckFirstAssembly());
  PetscCall(CheckElements());
  PetscCall(CheckColored(JACOBIAN_NONE));
  PetscCall(CheckColored(JACOBIAN_WRONG));
  PetscCall(CheckWrongWhereStiff("-ts_type lexpadams -ts_rtol 1e-7 -ts_atol 1e-7"));
  PetscCall(CheckWrongWhereStiff("-ts_type exprb43"));
  PetscCall(CheckRepeat());
  PetscCall(CheckNotStiff());
  PetscCall(SheetSolve(&run, mild, "-ts_type exprb43 -ts_max_steps 1 -ts_phistep_long_step 1e-12"));
  PetscCall(TapCheck(run.notices && strstr(NoticesLast(), "has run for") && strstr(NoticesLast(), "krylov"),
                     "a long step says what it is doing"));
  return TapEnd();
}
