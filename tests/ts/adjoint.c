/*
  Gradients of two costs of M u' = -p0 K u + p1 u - u^3 on a ring: sum(u(T)^2) / 2, and the integral of sum(u^2) / 2 +
  p1^2. They are held to central differences of costs from PETSc's Runge-Kutta method, and to a Taylor test. No type of
  PETSc's has cost integrals of high order for a singular M, so there the costs are from tight forward solves.
*/
#include "../phi/support/operators.h"
#include "expect.h"
#include "sys/compat.h"

#define NODES 16
#define END   1.0

/* Each rank finds the references by itself, which spares their many reductions */
static MPI_Comm comm;

typedef enum {
  EXPLICIT,
  WITH_MASS,
  CONSTRAINED, /* the first row has no mass */
  SINGULAR,    /* it has that of the second */
  NO_JACOBIAN,
  SHELL,
  SHELL_WITHOUT_TRANSPOSE
} Form;

typedef struct {
  Form      form;
  PetscReal p[2];
  Mat       M, K, J; /* J is what a shell applies */
  Vec       work;
  KSP       mass; /* for the reference, which is explicit */
} Problem;

typedef struct {
  PetscReal costs[2];
  PetscReal slopes[2][3]; /* of each cost: along a change of the initial state, of p0 and of p1 */
} Result;

static PetscErrorCode CreateStencil(PetscReal left, PetscReal center, PetscReal right, Mat *A)
{
  PetscInt first, end;

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(comm, PETSC_DECIDE, PETSC_DECIDE, NODES, NODES, 3, NULL, 2, NULL, A));
  PetscCall(MatGetOwnershipRange(*A, &first, &end));
  for (PetscInt i = first; i < end; i++) {
    const PetscReal scale = 1 + (PetscReal)i / NODES;

    PetscCall(MatSetValues(*A, 1, &i, 3, (PetscInt[]){(i + NODES - 1) % NODES, i, (i + 1) % NODES},
                           (PetscScalar[]){scale * left, scale * center, scale * right}, INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MakeSingular(Form form, Mat M)
{
  const PetscScalar first = form == SINGULAR ? 1 : 0;

  PetscFunctionBeginUser;
  PetscCall(MatSetValues(M, 1, (PetscInt[]){0}, 3, (PetscInt[]){NODES - 1, 0, 1}, (PetscScalar[]){0, first, -first},
                         INSERT_VALUES));
  PetscCall(MatSetValues(M, 1, (PetscInt[]){1}, 3, (PetscInt[]){0, 1, 2}, (PetscScalar[]){-1, 1, 0}, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(M, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(M, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetWave(PetscReal offset, PetscReal wavenumber, Vec u)
{
  PetscInt first, end;

  PetscFunctionBeginUser;
  PetscCall(VecGetOwnershipRange(u, &first, &end));
  for (PetscInt i = first; i < end; i++)
    PetscCall(VecSetValue(u, i, offset + PetscSinReal(wavenumber * (PetscReal)i), INSERT_VALUES));
  PetscCall(VecAssemblyBegin(u));
  PetscCall(VecAssemblyEnd(u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RightSide(TS ts, PetscReal t, Vec U, Vec G, void *ctx)
{
  const Problem *problem = (Problem *)ctx;

  PetscFunctionBeginUser;
  PetscCall(MatMult(problem->K, U, G));
  PetscCall(VecPointwiseMult(problem->work, U, U));
  PetscCall(VecPointwiseMult(problem->work, problem->work, U));
  PetscCall(VecAXPBYPCZ(G, problem->p[1], -1, -problem->p[0], U, problem->work));
  if (problem->mass) PetscCall(KSPSolve(problem->mass, G, G));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RightJacobian(TS ts, PetscReal t, Vec U, Mat A, Mat P, void *ctx)
{
  const Problem *problem = (Problem *)ctx;

  PetscFunctionBeginUser;
  PetscCall(MatCopy(problem->K, problem->J, SAME_NONZERO_PATTERN));
  PetscCall(MatScale(problem->J, -problem->p[0]));
  PetscCall(VecPointwiseMult(problem->work, U, U));
  PetscCall(VecScale(problem->work, -3));
  PetscCall(VecShift(problem->work, problem->p[1]));
  PetscCall(MatDiagonalSet(problem->J, problem->work, ADD_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Residual(TS ts, PetscReal t, Vec U, Vec Udot, Vec R, void *ctx)
{
  PetscFunctionBeginUser;
  PetscCall(RightSide(ts, t, U, R, ctx));
  PetscCall(VecScale(R, -1));
  PetscCall(MatMultAdd(((Problem *)ctx)->M, Udot, R, R));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Tangent(TS ts, PetscReal t, Vec U, Vec Udot, PetscReal shift, Mat A, Mat P, void *ctx)
{
  PetscFunctionBeginUser;
  PetscCall(RightJacobian(ts, t, U, A, P, ctx));
  PetscCall(MatScale(A, -1));
  PetscCall(MatAXPY(A, shift, ((Problem *)ctx)->M, SUBSET_NONZERO_PATTERN));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ShellMultTranspose(Mat shell, Vec x, Vec y)
{
  Mat J;

  PetscFunctionBeginUser;
  PetscCall(MatShellGetContext(shell, &J));
  PetscCall(MatMultTranspose(J, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetColumn(Mat A, PetscInt j, PetscReal factor, Vec values)
{
  Vec column;

  PetscFunctionBeginUser;
  PetscCall(MatDenseGetColumnVecWrite(A, j, &column));
  PetscCall(VecAXPBY(column, factor, 0, values));
  PetscCall(MatDenseRestoreColumnVecWrite(A, j, &column));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ForParameters(TS ts, PetscReal t, Vec U, Mat A, void *ctx)
{
  const Problem *problem = (Problem *)ctx;

  PetscFunctionBeginUser;
  PetscCall(MatMult(problem->K, U, problem->work));
  PetscCall(SetColumn(A, 0, -1, problem->work));
  PetscCall(SetColumn(A, 1, 1, U));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TangentForParameters(TS ts, PetscReal t, Vec U, Vec Udot, PetscReal shift, Mat A, void *ctx)
{
  PetscFunctionBeginUser;
  PetscCall(ForParameters(ts, t, U, A, ctx));
  PetscCall(MatScale(A, -1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Integrand(TS ts, PetscReal t, Vec U, Vec R, void *ctx)
{
  PetscReal norm;

  PetscFunctionBeginUser;
  PetscCall(VecNorm(U, NORM_2, &norm));
  PetscCall(VecSet(R, norm * norm / 2 + PetscSqr(((Problem *)ctx)->p[1])));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IntegrandJacobian(TS ts, PetscReal t, Vec U, Mat A, Mat P, void *ctx)
{
  return SetColumn(A, 1, 1, U);
}

static PetscErrorCode IntegrandForParameters(TS ts, PetscReal t, Vec U, Mat A, void *ctx)
{
  PetscFunctionBeginUser;
  PetscCall(MatSetValue(A, 1, 1, 2 * ((Problem *)ctx)->p[1], INSERT_VALUES));
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateColumns(PetscInt rows, Mat *A)
{
  PetscFunctionBeginUser;
  PetscCall(MatCreateDense(comm, PETSC_DECIDE, PETSC_DECIDE, rows, 2, NULL, A));
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Pose(TS ts, Problem *problem, PetscBool forward_integral, Vec *mu)
{
  const PetscBool implicit =
    problem->form >= WITH_MASS && problem->form <= SINGULAR && !problem->mass ? PETSC_TRUE : PETSC_FALSE;
  Mat A[3], shell;
  TS  quadrature;

  PetscFunctionBeginUser;
  for (PetscInt i = 0; i < 3; i++) PetscCall(CreateColumns(i < 2 ? NODES : 2, &A[i]));
  PetscCall(OperatorHide(problem->J, &shell));
  if (problem->form == SHELL)
    PetscCall(MatShellSetOperation(shell, MATOP_MULT_TRANSPOSE, PhistepShellOperation(ShellMultTranspose)));
  if (implicit) {
    PetscCall(TSSetIFunction(ts, NULL, Residual, problem));
    PetscCall(TSSetIJacobian(ts, problem->J, problem->J, Tangent, problem));
    PetscCall(TSSetIJacobianP(ts, A[0], TangentForParameters, problem));
  } else {
    const Mat J = problem->form >= SHELL ? shell : problem->J;

    PetscCall(TSSetRHSFunction(ts, NULL, RightSide, problem));
    if (problem->form != NO_JACOBIAN) PetscCall(TSSetRHSJacobian(ts, J, J, RightJacobian, problem));
    PetscCall(TSSetRHSJacobianP(ts, A[0], ForParameters, problem));
  }
  PetscCall(TSCreateQuadratureTS(ts, forward_integral, &quadrature));
  PetscCall(TSSetRHSFunction(quadrature, NULL, Integrand, problem));
  PetscCall(TSSetRHSJacobian(quadrature, A[1], A[1], IntegrandJacobian, problem));
  PetscCall(TSSetRHSJacobianP(quadrature, A[2], IntegrandForParameters, problem));
  for (PetscInt i = 0; i < 2; i++) PetscCall(MatCreateVecs(A[0], &mu[i], NULL));
  for (PetscInt i = 0; i < 3; i++) PetscCall(MatDestroy(&A[i]));
  PetscCall(MatDestroy(&shell));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadSlopes(Vec lambda, Vec mu, Vec direction, PetscReal slopes[3])
{
  PetscScalar value;
  Vec         unit;

  PetscFunctionBeginUser;
  PetscCall(VecTDot(lambda, direction, &value));
  slopes[0] = PetscRealPart(value);
  PetscCall(VecDuplicate(mu, &unit));
  for (PetscInt i = 0; i < 2; i++) {
    PetscCall(VecZeroEntries(unit));
    PetscCall(VecSetValue(unit, i, 1, INSERT_VALUES));
    PetscCall(VecAssemblyBegin(unit));
    PetscCall(VecAssemblyEnd(unit));
    PetscCall(VecTDot(mu, unit, &value));
    slopes[1 + i] = PetscRealPart(value);
  }
  PetscCall(VecDestroy(&unit));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  const char *name;
  Form        form;
  const char *options;
  PetscBool   backward_integral;
  const char *refusal;
  PetscBool   serial; /* more ranks would take long, and show nothing new */
} Case;

/* The costs, moved so far along the three directions; and the gradients unless the case has no name */
static PetscErrorCode Run(Case c, const PetscReal moves[3], Result *result)
{
  Problem     problem = {.form = c.form, .p = {1 + moves[1], 2 + moves[2]}};
  Vec         u, direction, lambda[2], mu[2], integral;
  PetscScalar sum;
  PetscReal   norm;
  TS          ts;

  PetscFunctionBeginUser;
  PetscCall(CreateStencil(-40, 60, -20, &problem.K));
  PetscCall(CreateStencil(0.1, 0.7, 0.2, &problem.M));
  if (c.form == CONSTRAINED || c.form == SINGULAR) PetscCall(MakeSingular(c.form, problem.M));
  PetscCall(MatDuplicate(problem.K, MAT_COPY_VALUES, &problem.J));
  PetscCall(MatCreateVecs(problem.K, &u, &direction));
  PetscCall(MatCreateVecs(problem.K, &lambda[0], &lambda[1]));
  PetscCall(VecDuplicate(u, &problem.work));
  if (c.form == WITH_MASS && strstr(c.options, "rk")) {
    PC pc;

    PetscCall(KSPCreate(comm, &problem.mass));
    PetscCall(KSPSetOperators(problem.mass, problem.M, problem.M));
    PetscCall(KSPSetType(problem.mass, KSPPREONLY));
    PetscCall(KSPGetPC(problem.mass, &pc));
    PetscCall(PCSetType(pc, PCREDUNDANT));
  }
  PetscCall(SetWave(0.3, 0.8, u));
  PetscCall(SetWave(0.5, 0.3, direction));
  PetscCall(VecAXPY(u, moves[0], direction));
  PetscCall(PetscOptionsClear(NULL));
  PetscCall(PetscOptionsInsertString(NULL, "-ts_rtol 1e-7 -ts_atol 1e-7 -ts_dt 1e-3 -ts_exact_final_time matchstep "
                                           "-ts_trajectory_type memory -options_left 0"));
  PetscCall(PetscOptionsInsertString(NULL, c.options));
  PetscCall(TSCreate(comm, &ts));
  PetscCall(Pose(ts, &problem, c.backward_integral ? PETSC_FALSE : PETSC_TRUE, mu));
  PetscCall(TSSetMaxTime(ts, END));
  if (c.name) PetscCall(TSSetSaveTrajectory(ts));
  PetscCall(TSSetFromOptions(ts));
  PetscCall(TSSolve(ts, u));
  PetscCall(VecNorm(u, NORM_2, &norm));
  PetscCall(VecCopy(u, lambda[0]));
  PetscCall(TSSetCostGradients(ts, 2, lambda, mu));
  if (c.refusal) {
    PetscCall(ExpectBegin());
    PetscCall(ExpectEnd(TSAdjointSolve(ts), c.refusal, c.name));
  } else if (c.name) PetscCall(TSAdjointSolve(ts));
  PetscCall(TSGetCostIntegral(ts, &integral));
  PetscCall(VecSum(integral, &sum));
  *result = (Result){.costs = {norm * norm / 2, PetscRealPart(sum)}};
  for (PetscInt i = 0; i < 2; i++) PetscCall(ReadSlopes(lambda[i], mu[i], direction, result->slopes[i]));
  PetscCall(TSDestroy(&ts));
  PetscCall(KSPDestroy(&problem.mass));
  Vec *vectors[] = {&u, &direction, &lambda[0], &lambda[1], &mu[0], &mu[1], &problem.work};
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(vectors); i++) PetscCall(VecDestroy(vectors[i]));
  PetscCall(MatDestroy(&problem.K));
  PetscCall(MatDestroy(&problem.M));
  PetscCall(MatDestroy(&problem.J));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Reference(Form form, Result *reference)
{
  const Case      c     = {.form    = form,
                           .options = form > WITH_MASS ? "-ts_type lexpadams -ts_rtol 1e-11 -ts_atol 1e-11"
                                                       : "-ts_type rk -ts_rk_type 5dp -ts_adapt_type none -ts_dt 1e-3"};
  const PetscReal delta = form > WITH_MASS ? 2e-4 : 1e-5;

  PetscFunctionBeginUser;
  PetscCall(Run(c, (PetscReal[3]){0}, reference));
  for (PetscInt j = 0; j < 3; j++) {
    PetscReal moves[3] = {0};
    Result    ahead, behind;

    moves[j] = delta;
    PetscCall(Run(c, moves, &ahead));
    moves[j] = -delta;
    PetscCall(Run(c, moves, &behind));
    for (PetscInt i = 0; i < 2; i++) reference->slopes[i][j] = (ahead.costs[i] - behind.costs[i]) / (2 * delta);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Check(Case c, const Result *reference)
{
  PetscReal error = 0;
  Result    result;

  PetscFunctionBeginUser;
  PetscCall(Run(c, (PetscReal[3]){0}, &result));
  if (c.refusal) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt i = 0; i < 2; i++) {
    const PetscReal *slopes = reference->slopes[i];

    error += PetscAbsReal(result.costs[i] / reference->costs[i] - 1);
    error += PetscAbsReal(result.slopes[i][0] / slopes[0] - 1);
    error += PetscHypotReal(result.slopes[i][1] - slopes[1], result.slopes[i][2] - slopes[2]) /
             PetscHypotReal(slopes[1], slopes[2]);
  }
  PetscCall(TapCheck(error < 3e-6, "%s: the relative errors of two costs and four gradients add up to %.1e", c.name,
                     (double)error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With the right gradient, halving a move quarters what the linear term leaves of the change of a cost */
static PetscErrorCode CheckTaylor(void)
{
  Case      c = {.name = "Taylor", .options = "-ts_type exprb43 -ts_rtol 1e-9 -ts_atol 1e-9"};
  PetscReal rests[2][2];
  Result    base, moved;

  PetscFunctionBeginUser;
  PetscCall(Run(c, (PetscReal[3]){0}, &base));
  c.name = NULL;
  for (PetscInt k = 0; k < 2; k++) {
    const PetscReal move = k ? 2e-4 : 4e-4;

    PetscCall(Run(c, (PetscReal[]){move, move, move}, &moved));
    for (PetscInt i = 0; i < 2; i++)
      rests[i][k] = moved.costs[i] - base.costs[i] - move * (base.slopes[i][0] + base.slopes[i][1] + base.slopes[i][2]);
  }
  for (PetscInt i = 0; i < 2; i++)
    PetscCall(TapCheck(PetscAbsReal(rests[i][0] / rests[i][1] - 4) < 0.1,
                       "the Taylor remainder of cost %" PetscInt_FMT " falls by %.3f", i,
                       (double)(rests[i][0] / rests[i][1])));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Case cases[] = {
    {.name = "exprb43", .options = "-ts_type exprb43"},
    {.name = "a mass matrix", .serial = PETSC_TRUE, .form = WITH_MASS, .options = "-ts_type exprb43"},
    {.name = "a row without mass", .serial = PETSC_TRUE, .form = CONSTRAINED, .options = "-ts_type exprb43"},
    {.name = "a singular mass matrix", .form = SINGULAR, .options = "-ts_type exprb43"},
    {.name = "no Jacobian", .form = NO_JACOBIAN, .options = "-ts_type exprb43"},
    {.name = "a shell", .form = SHELL, .options = "-ts_type exprb43"},
    {.name = "a dear assembly", .options = "-ts_type lexpadams -ts_phistep_costs 128,0.5"},
    {.name = "lexpadams", .serial = PETSC_TRUE, .options = "-ts_type lexpadams"},
    {.name    = "steps that are too long for the replay",
     .serial  = PETSC_TRUE,
     .options = "-ts_type exprb -ts_exprb_type 54s4"},
    {.name = "prescribed steps", .serial = PETSC_TRUE, .options = "-ts_type exprb43 -ts_adapt_type none -ts_dt 0.002"},
    {.name = "a trajectory on disk", .options = "-ts_type exprb43 -ts_trajectory_type basic"},
    {.name    = "one of solutions only",
     .serial  = PETSC_TRUE,
     .options = "-ts_type exprb43 -ts_trajectory_solution_only 1"},
    {.name    = "the same under lexpadams",
     .serial  = PETSC_TRUE,
     .options = "-ts_type lexpadams -ts_trajectory_solution_only 1"},
    {.name = "one of stages", .serial = PETSC_TRUE, .options = "-ts_type exprb43 -ts_trajectory_solution_only 0"},
    {.name    = "a final state by interpolation",
     .serial  = PETSC_TRUE,
     .options = "-ts_type exprb43 -ts_exact_final_time interpolate"},
    {.name = "an integral on the way back", .options = "-ts_type exprb43", .backward_integral = PETSC_TRUE},
    {.name    = "a shell without a transpose",
     .form    = SHELL_WITHOUT_TRANSPOSE,
     .options = "-ts_type exprb43",
     .refusal = "transposed product of the Jacobian"},
    {.name              = "a fixed operator",
     .options           = "-ts_type etdrk",
     .backward_integral = PETSC_TRUE,
     .refusal           = "has no adjoint"},
  };
  Result      references[SINGULAR + 1] = {0};
  PetscMPIInt ranks;

  PetscCall(TapBegin(&argc, &argv));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  comm = PETSC_COMM_SELF;
  for (PetscInt form = EXPLICIT; form <= SINGULAR; form++)
    if (ranks == 1 || form == EXPLICIT || form == SINGULAR) PetscCall(Reference((Form)form, &references[form]));
  comm = PETSC_COMM_WORLD;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(cases); i++)
    if (ranks == 1 || !cases[i].serial)
      PetscCall(Check(cases[i], &references[cases[i].form <= SINGULAR ? cases[i].form : EXPLICIT]));
  PetscCall(CheckTaylor());
  return TapEnd();
}
