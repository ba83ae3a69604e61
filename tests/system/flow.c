/*
  Index 2 and singular mass matrices, against an exact solution: flows u along the edges of a network, whose cells
  conserve them by their pressures p. The sources follow from the solution, so the constraints depend on time.
*/
#include "../phi/support/operators.h"
#include "tap.h"

#define EDGES 14
#define CELLS 5
#define SIZE  (EDGES + CELLS)

typedef enum {
  ASSEMBLED,
  ABSENT,
  SHELL
} JacobianKind;

typedef struct {
  const char *name;
  PetscBool   enclosed; /* so that a constant may be added to p */
  /* the first flow is prescribed, by a row without mass that is not linear */
  PetscBool dirichlet;
  /* each equation has part of an earlier one added, so that no row is without mass */
  PetscBool    mixed;
  PetscBool    lumped, inconsistent, shifts; /* the mass; the start; a pre-step callback changes the constant in p */
  PetscBool    nested;                       /* the vectors */
  PetscReal    leak;                         /* makes the index 1 */
  PetscReal    stiffness;                    /* beyond the usual */
  PetscReal    skew;                         /* of the forces of the pressures, which are then no gradient */
  PetscReal    unit;                         /* if not 0, the last flow is a trace of this size, which nothing feels */
  JacobianKind jacobian;
  const char  *options;
} Flow;

typedef struct {
  PetscReal flows, pressures; /* the largest errors */
  PetscInt  steps;
  PetscBool on_pencil; /* at the end, so that no failure has made it fall back on solves within products */
} Errors;

static void Exact(PetscReal t, PetscScalar u[], PetscScalar rate[])
{
  for (PetscInt i = 0; i < SIZE; i++) {
    const PetscReal frequency = 1 + (PetscReal)(i % 3);

    u[i]    = PetscSinReal(frequency * t + (PetscReal)i);
    rate[i] = frequency * PetscCosReal(frequency * t + (PetscReal)i);
  }
}

/* 1 where the edge leaves the cell, and -1 where it enters. Unless the network is enclosed, the last edge leads
   outside. */
static PetscReal Incidence(const Flow *flow, PetscInt cell, PetscInt edge)
{
  if (flow->unit > 0 && edge == EDGES - 1) return 0;
  if (cell == edge % CELLS) return 1;
  return cell == (edge + 1 + edge / CELLS) % CELLS && (flow->enclosed || edge < EDGES - 1) ? -1 : 0;
}

static PetscReal Unit(const Flow *flow, PetscInt i)
{
  return flow->unit > 0 && i == EDGES - 1 ? flow->unit : 1;
}

static void ToUnits(const Flow *flow, PetscReal power, PetscScalar values[])
{
  for (PetscInt i = 0; i < SIZE; i++) values[i] *= PetscPowReal(Unit(flow, i), power);
}

/* The left sides, and their derivative at the shift */
static void Equations(const Flow *flow, const PetscScalar u[], const PetscScalar rate[], PetscReal shift,
                      PetscScalar f[], PetscScalar J[SIZE][SIZE])
{
  const PetscReal friction = 3 + flow->stiffness;
  const PetscInt  felt     = flow->unit > 0 ? EDGES - 1 : EDGES;

  for (PetscInt i = 0; i < SIZE; i++) {
    f[i] = 0;
    for (PetscInt j = 0; j < SIZE; j++) {
      const PetscBool neighbours = i < EDGES && j < felt && PetscAbsInt(i - j) == 1 ? PETSC_TRUE : PETSC_FALSE;
      const PetscReal mass   = i == j && i < EDGES ? 1 + (PetscReal)i / EDGES : neighbours && !flow->lumped ? 0.2 : 0;
      PetscReal       linear = neighbours ? -friction : i != j ? 0 : i < EDGES ? 2 * friction : flow->leak;

      if ((i < EDGES) != (j < EDGES))
        linear = i < EDGES ? -Incidence(flow, j - EDGES, i) : Incidence(flow, i - EDGES, j);
      if (i < EDGES && j >= EDGES) linear *= 1 + flow->skew * (PetscReal)(i % 3);
      f[i] += mass * rate[j] + linear * u[j];
      J[i][j] = shift * mass + linear;
    }
    if (i == 0 || i >= EDGES) continue;
    f[i] += u[i] * u[i - 1];
    J[i][i] += u[i - 1];
    J[i][i - 1] += u[i];
  }
  for (PetscInt j = 0; j < SIZE && flow->dirichlet; j++) J[0][j] = j ? 0 : 1 + 0.3 * u[0] * u[0];
  if (flow->dirichlet) f[0] = u[0] + 0.1 * u[0] * u[0] * u[0];
  for (PetscInt i = SIZE - 1; i > 0 && flow->mixed; i--) {
    f[i] += 0.7 * f[i / 2];
    for (PetscInt j = 0; j < SIZE; j++) J[i][j] += 0.7 * J[i / 2][j];
  }
}

static PetscErrorCode Gather(Vec X, PetscScalar whole[])
{
  const PetscScalar *x;
  PetscInt           first, end;

  PetscFunctionBeginUser;
  PetscCall(VecGetOwnershipRange(X, &first, &end));
  PetscCall(VecGetArrayRead(X, &x));
  for (PetscInt i = 0; i < SIZE; i++) whole[i] = i >= first && i < end ? x[i - first] : 0;
  PetscCall(VecRestoreArrayRead(X, &x));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, whole, SIZE, MPIU_SCALAR, MPIU_SUM, PETSC_COMM_WORLD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Scatter(const PetscScalar whole[], Vec X)
{
  PetscScalar *x;
  PetscInt     first, end;

  PetscFunctionBeginUser;
  PetscCall(VecGetOwnershipRange(X, &first, &end));
  PetscCall(VecGetArray(X, &x));
  for (PetscInt i = first; i < end; i++) x[i - first] = whole[i];
  PetscCall(VecRestoreArray(X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IFunction(TS ts, PetscReal t, Vec U, Vec Rate, Vec F, void *ctx)
{
  PetscScalar u[SIZE], rate[SIZE], f[SIZE], sources[SIZE], J[SIZE][SIZE];

  PetscFunctionBeginUser;
  Exact(t, u, rate);
  Equations((Flow *)ctx, u, rate, 0, sources, J);
  PetscCall(Gather(U, u));
  PetscCall(Gather(Rate, rate));
  ToUnits((Flow *)ctx, -1, u);
  ToUnits((Flow *)ctx, -1, rate);
  Equations((Flow *)ctx, u, rate, 0, f, J);
  for (PetscInt i = 0; i < SIZE; i++) f[i] -= sources[i];
  ToUnits((Flow *)ctx, 1, f);
  PetscCall(Scatter(f, F));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IJacobian(TS ts, PetscReal t, Vec U, Vec Rate, PetscReal shift, Mat A, Mat P, void *ctx)
{
  PetscScalar u[SIZE], f[SIZE], J[SIZE][SIZE];
  PetscInt    first, end;

  PetscFunctionBeginUser;
  if (((Flow *)ctx)->jacobian == SHELL) PetscCall(MatShellGetContext(A, &A));
  PetscCall(Gather(U, u));
  ToUnits((Flow *)ctx, -1, u);
  Equations((Flow *)ctx, u, u, shift, f, J);
  PetscCall(MatGetOwnershipRange(A, &first, &end));
  for (PetscInt i = first; i < end; i++)
    for (PetscInt j = 0; j < SIZE; j++)
      PetscCall(MatSetValue(A, i, j, J[i][j] * Unit((Flow *)ctx, i) / Unit((Flow *)ctx, j), INSERT_VALUES));
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ShiftPressure(TS ts)
{
  PetscScalar u[SIZE];
  Vec         U;

  PetscFunctionBeginUser;
  PetscCall(TSGetSolution(ts, &U));
  PetscCall(Gather(U, u));
  for (PetscInt i = EDGES; i < SIZE; i++) u[i] -= u[SIZE - 1];
  PetscCall(Scatter(u, U));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Measure(const Flow *flow, PetscReal t, Vec U, Errors *errors)
{
  PetscScalar u[SIZE], exact[SIZE], rate[SIZE];

  PetscFunctionBeginUser;
  Exact(t, exact, rate);
  PetscCall(Gather(U, u));
  ToUnits(flow, -1, u);
  for (PetscInt i = 0; i < SIZE; i++) {
    PetscReal      *largest = i < EDGES ? &errors->flows : &errors->pressures;
    const PetscReal error =
      PetscAbsScalar(u[i] - exact[i] - (i >= EDGES && flow->enclosed ? u[EDGES] - exact[EDGES] : 0));

    if (!(error <= *largest)) *largest = error;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetTolerances(const Flow *flow, TS ts, Vec like)
{
  PetscScalar values[SIZE];
  PetscReal   atol, rtol;
  Vec         tolerances;

  PetscFunctionBeginUser;
  PetscCall(TSGetTolerances(ts, &atol, NULL, &rtol, NULL));
  for (PetscInt i = 0; i < SIZE; i++) values[i] = atol * Unit(flow, i);
  PetscCall(VecDuplicate(like, &tolerances));
  PetscCall(Scatter(values, tolerances));
  PetscCall(TSSetTolerances(ts, atol, tolerances, rtol, NULL));
  PetscCall(VecDestroy(&tolerances));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The errors at the end, and in the middle of the last step */
static PetscErrorCode Solve(Flow flow, const char options[], Errors *errors)
{
  PetscScalar u[SIZE], rate[SIZE];
  PetscReal   before;
  Mat         A, shell;
  Vec         U, Inside;
  TS          ts;
  Phi         phi;

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, SIZE, SIZE, SIZE, NULL, SIZE, NULL, &A));
  PetscCall(MatCreateVecs(A, &U, &Inside));
  if (flow.nested) {
    Vec part = U;

    PetscCall(VecCreateNest(PETSC_COMM_WORLD, 1, NULL, &part, &U));
    PetscCall(VecDestroy(&part));
    PetscCall(VecDestroy(&Inside));
    PetscCall(VecDuplicate(U, &Inside));
  }
  PetscCall(OperatorHide(A, &shell));
  Exact(0, u, rate);
  /* A lumped mass tells how an impulse of pressure in the second cell would change the flows */
  for (PetscInt i = 0; i < SIZE && flow.inconsistent; i++)
    u[i] += i < EDGES ? 0.3 * Incidence(&flow, 1, i) / (1 + (PetscReal)i / EDGES) : (PetscReal)i;
  ToUnits(&flow, 1, u);
  PetscCall(Scatter(u, U));
  PetscCall(PetscOptionsInsertString(NULL, "-ts_rtol 1e-7 -ts_atol 1e-7 -ts_dt 0.01 -ts_max_time 1 "
                                           "-ts_exact_final_time matchstep -ts_adapt_type basic -options_left 0"));
  PetscCall(PetscOptionsInsertString(NULL, options));
  if (flow.options) PetscCall(PetscOptionsInsertString(NULL, flow.options));
  PetscCall(TSCreate(PETSC_COMM_WORLD, &ts));
  PetscCall(TSSetIFunction(ts, NULL, IFunction, &flow));
  if (flow.jacobian != ABSENT)
    PetscCall(
      TSSetIJacobian(ts, flow.jacobian == SHELL ? shell : A, flow.jacobian == SHELL ? shell : A, IJacobian, &flow));
  if (flow.shifts) PetscCall(TSSetPreStep(ts, ShiftPressure));
  PetscCall(TSSetFromOptions(ts));
  if (flow.unit > 0) PetscCall(SetTolerances(&flow, ts, U));
  PetscCall(TSSolve(ts, U));
  *errors = (Errors){0};
  PetscCall(TSGetStepNumber(ts, &errors->steps));
  PetscCall(TSPhistepGetPhi(ts, &phi));
  PetscCall(PetscObjectTypeCompare((PetscObject)phi, PHIGALERKIN, &errors->on_pencil));
  PetscCall(Measure(&flow, 1, U, errors));
  PetscCall(TSGetPrevTime(ts, &before));
  PetscCall(TSInterpolate(ts, (before + 1) / 2, Inside));
  PetscCall(Measure(&flow, (before + 1) / 2, Inside, errors));
  PetscCall(TSDestroy(&ts));
  PetscCall(PetscOptionsClear(NULL));
  PetscCall(VecDestroy(&U));
  PetscCall(VecDestroy(&Inside));
  PetscCall(MatDestroy(&shell));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The pressure balances the forces, whose errors are the stiffness times those of the flows */
static PetscErrorCode CheckAccuracy(Flow flow, const char options[])
{
  Errors errors;

  PetscFunctionBeginUser;
  PetscCall(Solve(flow, options, &errors));
  PetscCall(TapCheck(errors.flows < 2e-6 && errors.pressures < 2e-6 * (5 + flow.stiffness) && errors.steps < 250,
                     "%s, %s: errors of %.1e in the flows and %.1e in the pressures, in %" PetscInt_FMT " steps",
                     flow.name, options, (double)errors.flows, (double)errors.pressures, errors.steps));
  if (!flow.options || !strstr(flow.options, "-phi_type"))
    PetscCall(TapCheck(errors.on_pencil, "%s, %s: the steps stay on the pencil", flow.name, options));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckOrder(Flow flow, const char method[], PetscReal order)
{
  Errors errors[2];
  char   options[128];

  PetscFunctionBeginUser;
  for (PetscInt i = 0; i < 2; i++) {
    /* The preconditioner that corrects the stages of index 1 has a part in the error, so both runs get the same */
    PetscCall(PetscSNPrintf(options, sizeof(options), "-ts_adapt_type none -ts_dt %g %s", i ? 0.0125 : 0.025,
                            flow.leak > 0 ? "-phi_pc_type bjacobi" : ""));
    flow.options = options;
    PetscCall(Solve(flow, method, &errors[i]));
  }
  const PetscReal found = PetscLog2Real(errors[0].flows / errors[1].flows);

  PetscCall(TapCheck(found > order - 0.3 && errors[1].steps == 80, "%s, %s: the flows have order %.2f", flow.name,
                     method, (double)found));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#define FIELD_SPLIT(prefix)                                                                                            \
  " -" prefix "pc_type fieldsplit -" prefix "pc_fieldsplit_detect_saddle_point -" prefix "pc_use_amat"                 \
  " -" prefix "pc_fieldsplit_type schur -" prefix "pc_fieldsplit_schur_precondition selfp"                             \
  " -" prefix "fieldsplit_0_ksp_type preonly -" prefix "fieldsplit_1_ksp_type preonly"                                 \
  " -" prefix "fieldsplit_1_pc_type jacobi"

int main(int argc, char **argv)
{
  const PetscBool yes     = PETSC_TRUE;
  const Flow      flows[] = {
         {.name = "open"},
         {.name = "enclosed, with a prescribed flow", .enclosed = yes, .dirichlet = yes},
         {.name = "index 1 with mixed rows", .mixed = yes, .leak = 1},
         {.name = "index 2 with mixed rows", .mixed = yes, .enclosed = yes},
         {.name = "enclosed, with a program that shifts the pressure", .enclosed = yes, .shifts = yes},
         {.name = "an inconsistent start", .lumped = yes, .inconsistent = yes},
         {.name = "stiff", .enclosed = yes, .stiffness = 1e3},
         {.name = "no Jacobian", .enclosed = yes, .jacobian = ABSENT},
         {.name = "mixed rows and no Jacobian", .mixed = yes, .leak = 1, .jacobian = ABSENT},
         {.name = "nested vectors", .enclosed = yes, .mixed = yes, .nested = yes},
         {.name = "a shell", .dirichlet = yes, .jacobian = SHELL},
         {.name = "galerkin", .enclosed = yes, .stiffness = 1e3, .options = "-phi_type galerkin"},
         {.name = "stiff, with polynomials", .enclosed = yes, .stiffness = 1e3, .options = "-phi_type krylov"},
         {.name = "named polynomials and no Jacobian", .jacobian = ABSENT, .options = "-phi_type krylov"},
         {.name = "a field split", .enclosed = yes, .options = FIELD_SPLIT("constraint_")},
         {.name = "stiff, with field splits", .stiffness = 1e3, .options = FIELD_SPLIT("constraint_") FIELD_SPLIT("")},
         {.name      = "a lower triangular split",
          .stiffness = 30,
          .options   = FIELD_SPLIT("") " -pc_fieldsplit_schur_fact_type lower"},
         {.name = "forces that are no gradient", .enclosed = yes, .skew = 2},
         {.name = "the same under a split", .skew = 2, .dirichlet = yes, .options = FIELD_SPLIT("")},
         {.name = "a trace", .enclosed = yes, .unit = 1e-12},
         {.name = "stiff, with a trace", .enclosed = yes, .unit = 1e-14, .stiffness = 1e3},
  };

  PetscCall(TapBegin(&argc, &argv));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(flows); i++) {
    PetscCall(CheckAccuracy(flows[i], "-ts_type exprb43"));
    PetscCall(CheckAccuracy(flows[i], "-ts_type lexpadams"));
  }
  PetscCall(CheckAccuracy(flows[1], "-ts_type etdrk"));
  PetscCall(CheckAccuracy(flows[1], "-ts_type expadams"));
  for (PetscInt i = 1; i <= 2; i++) {
    PetscCall(CheckOrder(flows[i], "-ts_type exprb43", 4));
    PetscCall(CheckOrder(flows[i], "-ts_type lexpadams", 4));
  }
  PetscCall(CheckOrder(flows[1], "-ts_type exprb43 -phi_type krylov", 4));
  PetscCall(CheckOrder(flows[0], "-ts_type exprb43" FIELD_SPLIT(""), 4));
  PetscCall(CheckOrder((Flow){.name = "no gradient", .skew = 2}, "-ts_type exprb43", 4));
  return TapEnd();
}
