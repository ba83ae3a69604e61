/* What a program can tell beyond PETSc's callbacks: dF/dt, the fixed operator, and the inner solvers. */
#include "methods.h"

#define STEPS 8

static PetscInt derivative_calls;

/* By a central difference of the model's own rows */
static PetscErrorCode TimeDerivative(TS ts, PetscReal t, Vec U, Vec derivative, void *ctx)
{
  Program        *program = (Program *)ctx;
  const Model    *model   = &program->form.model;
  const PetscReal dt      = 1e-5;
  PetscScalar     u[POINTS], *d;
  PetscInt        first, end;

  PetscFunctionBeginUser;
  derivative_calls++;
  PetscCall(Gather(program, U, u));
  PetscCall(VecGetOwnershipRange(U, &first, &end));
  PetscCall(VecGetArrayWrite(derivative, &d));
  for (PetscInt i = first; i < end; i++)
    d[i - first] = (Residual(model, TERM_STIFF | TERM_REST, t - dt, i, u, NULL) -
                    Residual(model, TERM_STIFF | TERM_REST, t + dt, i, u, NULL)) /
                   (2 * dt);
  PetscCall(VecRestoreArrayWrite(derivative, &d));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The evaluations of the function that are saved by supplying dF/dt, and the errors without and with it */
static PetscErrorCode CompareDerivatives(const Form *form, const char method[], PetscInt *saved, PetscReal errors[2])
{
  PetscFunctionBeginUser;
  *saved = derivative_calls = 0;
  for (PetscInt supplied = 0; supplied < 2; supplied++) {
    Program program;

    PetscCall(ProgramCreate(&program, form, method, STEPS));
    if (supplied) PetscCall(TSPhistepSetTimeDerivative(program.ts, TimeDerivative, &program));
    PetscCall(ProgramSolve(&program, &errors[supplied]));
    *saved += supplied ? -program.functions : program.functions;
    PetscCall(ProgramDestroy(&program));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckTimeDerivative(const char method[])
{
  const Form forced[] = {
    {.name = "RHS"},
    {.name = "coupled constraints", .implicit = TERM_ALL, .model = {.mass = TRIDIAGONAL, .ends = NONLINEAR}}};
  const Form autonomous[] = {
    {.name = "RHS", .model = {.variant = CONSTANT}},
    {.name = "general mass", .implicit = TERM_ALL, .model = {.variant = CONSTANT, .mass = TRIDIAGONAL}}};
  PetscReal errors[2];
  PetscInt  saved;

  PetscFunctionBeginUser;
  for (PetscInt i = 0; i < 2; i++) {
    PetscCall(CompareDerivatives(&forced[i], method, &saved, errors));
    PetscCall(TapCheck(derivative_calls == STEPS && saved >= STEPS && errors[0] < 1e-3 &&
                         PetscAbsReal(errors[1] / errors[0] - 1) < 0.01,
                       "%s, %s: the callback replaces the difference in time: errors %.3e and %.3e", forced[i].name,
                       method, (double)errors[0], (double)errors[1]));
    PetscCall(CompareDerivatives(&autonomous[i], method, &saved, errors));
    PetscCall(TapCheck(saved <= STEPS && errors[0] < 1e-9,
                       "%s, %s: an autonomous problem pays %" PetscInt_FMT " evaluations in %d steps",
                       autonomous[i].name, method, saved, STEPS));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal operator_share;

static PetscErrorCode SetOperator(TS ts)
{
  const PetscScalar unused[POINTS] = {0};
  Program          *program;
  Mat               A;

  PetscFunctionBeginUser;
  PetscCall(TSGetApplicationContext(ts, &program));
  PetscCall(CreateMatrix(program, &A));
  PetscCall(Fill(program, TERM_STIFF, -operator_share, 0, 0, unused, A));
  PetscCall(TSPhistepSetLinearOperator(ts, A));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckLinearOperator(size_t m)
{
  const Form given = {.name = "a given operator", .implicit = TERM_MASS, .model = {.mass = DIAGONAL}};
  const Form imex = {.implicit = IMEX, .model = given.model}, half = {.name = "half the stiff term as the operator"};
  Outcome    split, whole;
  PetscReal  error = 0;

  PetscFunctionBeginUser;
  operator_share = 0.5;
  PetscCall(CheckOrder(&half, m, SetOperator, &error));
  operator_share = 1;
  PetscCall(CheckOrder(&given, m, SetOperator, &error));
  PetscCall(Run(&imex, m, PHIKRYLOV, COARSE, NULL, &split));
  PetscCall(Run(&given, m, PHIKRYLOV, COARSE, NULL, &whole));
  if (methods[m].relinearizes) PetscCall(TapCheck(whole.error == error, "%s ignores the operator", methods[m].options));
  else
    PetscCall(TapCheck(
      PetscAbsReal(split.error / error - 1) < 1e-3 && PetscAbsReal(whole.error / error - 1) > 1e-2,
      "%s: the implicit part of an IMEX program acts as that operator, the whole Jacobian does not: %.3e, %.3e, %.3e",
      methods[m].options, (double)error, (double)split.error, (double)whole.error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckRefresh(size_t m)
{
  const Form once  = {.name = "no refresh"},
             often = {.name = "-ts_phistep_refresh 3", .options = "-ts_phistep_refresh 3"};
  PetscReal error;

  PetscFunctionBeginUser;
  PetscCall(CheckOrder(&often, m, NULL, &error));
  for (PetscInt refreshed = 0; refreshed < 2; refreshed++) {
    Program program;

    PetscCall(ProgramCreate(&program, refreshed ? &often : &once, methods[m].options, 12));
    PetscCall(ProgramSolve(&program, &error));
    PetscCall(TapCheck(program.jacobians == (refreshed ? 4 : 1), "%s, %s: %" PetscInt_FMT " Jacobians in 12 steps",
                       methods[m].options, program.form.name, program.jacobians));
    PetscCall(ProgramDestroy(&program));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckView(MassShape mass, const char *const wanted[], const char unwanted[],
                                const char description[])
{
  const Form form = {.implicit = TERM_ALL, .model = {.mass = mass, .ends = DIRICHLET}};
  char      *text;
  Program    program;
  PetscReal  error;
  PetscBool  ok;

  PetscFunctionBeginUser;
  PetscCall(ProgramCreate(&program, &form,
                          "-my_ts_type exprb43 -my_mass_ksp_type lgmres -my_mass_pc_type jacobi "
                          "-my_constraint_ksp_type fgmres -mass_ksp_type cgs",
                          0));
  PetscCall(TSSetOptionsPrefix(program.ts, "my_"));
  PetscCall(TSSetFromOptions(program.ts));
  PetscCall(ProgramSolve(&program, &error));
  PetscCall(NoticesOfView(program.ts, &text));
  PetscCall(ProgramDestroy(&program));
  for (ok = error < 5e-5 && !strstr(text, unwanted) ? PETSC_TRUE : PETSC_FALSE; *wanted; wanted++)
    if (!strstr(text, *wanted)) ok = PETSC_FALSE;
  PetscCall(TapCheck(ok, "%s", description));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(MethodsBegin(&argc, &argv));
  for (size_t m = 0; m < METHODS; m++) {
    if (HasTurn(0, m)) PetscCall(methods[m].relinearizes ? CheckTimeDerivative(methods[m].options) : CheckRefresh(m));
    if (HasTurn(2, m)) PetscCall(CheckLinearOperator(m));
  }
  PetscCall(CheckView(
    TRIDIAGONAL,
    (const char *[]){"mass matrix: general", "(my_mass_)", "type: lgmres", "(my_constraint_)", "type: fgmres", NULL},
    "type: cgs", "the inner solvers have prefixes of their own, after that of the TS"));
  PetscCall(CheckView(DIAGONAL, (const char *[]){"mass matrix: diagonal", "rows without mass: 2", NULL}, "my_mass_",
                      "a diagonal mass needs no solver"));
  return TapEnd();
}
