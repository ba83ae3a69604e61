/* Bilinear elements whose constraints are hard on a projection: the solves stay few, and the result is that of bdf */
#include "tap.h"
#include <petscdmda.h>

#define TOLERANCE 1e-6

typedef enum {
  HEAT,     /* with Dirichlet rows */
  MIXED,    /* u' = laplace w and w = -laplace u / 1000 */
  BIDOMAIN, /* u' = laplace (u + w) and w = laplace (u + 2 w) */
  LOPSIDED  /* the same with a thousand times the conductivity for u + w, a source, and w in larger units */
} Equation;

/* M u' + K u = sin^2(3 t) load */
typedef struct {
  const char *name;
  PetscInt    n;
  Equation    equation;
  PetscReal   grading; /* the power by which the mesh crowds into a corner */
  PetscReal   first_step, end;
  const char *options;
  PetscInt    most_solves;
  Mat         M, K;
  Vec         load;
} Square;

static PetscReal Position(const Square *square, PetscInt i)
{
  return PetscPowReal((PetscReal)i / (PetscReal)(square->n - 1), square->grading);
}

/* Of the elements along one axis: the mass and the stiffness between two nodes */
static void Couple(const Square *square, PetscInt i, PetscInt other, PetscReal *mass, PetscReal *stiffness)
{
  *mass = *stiffness = 0;
  for (PetscInt e = PetscMax(PetscMax(i, other) - 1, 0); e <= PetscMin(PetscMin(i, other), square->n - 2); e++) {
    const PetscReal h = Position(square, e + 1) - Position(square, e);

    *mass += h * (i == other ? 2 : 1) / 6;
    *stiffness += (i == other ? 1 : -1) / h;
  }
}

static PetscErrorCode Put(Mat A, MatStencil row, PetscInt of, MatStencil column, PetscInt by, PetscScalar value)
{
  row.c    = of;
  column.c = by;
  return MatSetValuesStencil(A, 1, &row, 1, &column, &value, INSERT_VALUES);
}

static PetscErrorCode AssembleNode(const Square *square, MatStencil node)
{
  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < 9; k++) {
    const MatStencil other = {.i = node.i + k % 3 - 1, .j = node.j + k / 3 - 1};
    PetscReal        m[2], s[2];

    if (PetscMin(other.i, other.j) < 0 || PetscMax(other.i, other.j) >= square->n) continue;
    Couple(square, node.i, other.i, &m[0], &s[0]);
    Couple(square, node.j, other.j, &m[1], &s[1]);
    const PetscReal mass = m[0] * m[1], stiffness = s[0] * m[1] + m[0] * s[1];

    PetscCall(Put(square->M, node, 0, other, 0, mass));
    const PetscReal blocks[][2][2] = {
      [HEAT]     = {{stiffness}},
      [MIXED]    = {{0, stiffness}, {-stiffness / 1000, mass}},
      [BIDOMAIN] = {{stiffness, stiffness}, {stiffness, 2 * stiffness + mass}},
      [LOPSIDED] = {{1e3 * stiffness, 1e6 * stiffness}, {1e3 * stiffness, 1e3 * (1001 * stiffness + mass)}}};

    for (PetscInt b = 0; b < (square->equation == HEAT ? 1 : 4); b++)
      PetscCall(Put(square->K, node, b / 2, other, b % 2, blocks[square->equation][b / 2][b % 2]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Assemble(Square *square, DM da, Vec u)
{
  DMDALocalInfo  info;
  PetscScalar ***values, ***load;

  PetscFunctionBeginUser;
  PetscCall(DMCreateMatrix(da, &square->M));
  PetscCall(DMCreateMatrix(da, &square->K));
  PetscCall(DMCreateGlobalVector(da, &square->load));
  PetscCall(DMDAGetLocalInfo(da, &info));
  PetscCall(DMDAVecGetArrayDOF(da, u, &values));
  PetscCall(DMDAVecGetArrayDOF(da, square->load, &load));
  for (PetscInt j = info.ys; j < info.ys + info.ym; j++)
    for (PetscInt i = info.xs; i < info.xs + info.xm; i++) {
      const MatStencil node = {.i = i, .j = j};
      const PetscReal  x = Position(square, i), y = Position(square, j);
      const PetscReal  front = PetscTanhReal(30 * (0.25 - PetscSqrtReal(PetscSqr(x - 0.4) + PetscSqr(y - 0.5))));

      if (i == 0 && square->equation == HEAT) {
        load[j][i][0] = 10 * PetscSinReal(PETSC_PI * y);
        PetscCall(Put(square->K, node, 0, node, 0, 1));
      } else {
        values[j][i][0] = square->equation >= BIDOMAIN ? front : x * PetscCosReal(13 * x * y);
        if (square->equation == LOPSIDED) load[j][i][0] = 10 * front / PetscSqr((PetscReal)square->n);
        PetscCall(AssembleNode(square, node));
      }
    }
  PetscCall(DMDAVecRestoreArrayDOF(da, square->load, &load));
  PetscCall(DMDAVecRestoreArrayDOF(da, u, &values));
  for (PetscInt i = 0; i < 2; i++) {
    PetscCall(MatAssemblyBegin(i ? square->K : square->M, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(i ? square->K : square->M, MAT_FINAL_ASSEMBLY));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IFunction(TS ts, PetscReal t, Vec U, Vec Udot, Vec F, void *ctx)
{
  const Square *square = (const Square *)ctx;

  PetscFunctionBeginUser;
  PetscCall(MatMult(square->M, Udot, F));
  PetscCall(MatMultAdd(square->K, U, F, F));
  PetscCall(VecAXPY(F, -PetscSqr(PetscSinReal(3 * t)), square->load));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IJacobian(TS ts, PetscReal t, Vec U, Vec Udot, PetscReal shift, Mat A, Mat P, void *square)
{
  PetscFunctionBeginUser;
  PetscCall(MatCopy(((Square *)square)->K, P, SAME_NONZERO_PATTERN));
  PetscCall(MatAXPY(P, shift, ((Square *)square)->M, SAME_NONZERO_PATTERN));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(Square *square, const char options[], Vec u, PetscInt *solves)
{
  PetscOptions database;
  Mat          J;
  TS           ts;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsCreate(&database));
  PetscCall(PetscOptionsInsertString(database, options));
  PetscCall(MatDuplicate(square->K, MAT_COPY_VALUES, &J));
  PetscCall(TSCreate(PETSC_COMM_WORLD, &ts));
  PetscCall(PetscObjectSetOptions((PetscObject)ts, database));
  PetscCall(TSSetIFunction(ts, NULL, IFunction, square));
  PetscCall(TSSetIJacobian(ts, J, J, IJacobian, square));
  PetscCall(TSSetTolerances(ts, TOLERANCE, NULL, TOLERANCE, NULL));
  PetscCall(TSSetTimeStep(ts, square->first_step));
  PetscCall(TSSetMaxTime(ts, square->end));
  PetscCall(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_MATCHSTEP));
  PetscCall(TSSetFromOptions(ts));
  PetscCall(TSSolve(ts, u));
  PetscCall(TSGetKSPIterations(ts, solves));
  PetscCall(TSDestroy(&ts));
  PetscCall(MatDestroy(&J));
  PetscCall(PetscOptionsDestroy(&database));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Equal steps, since its estimate stumbles over the start, which is off the constraints */
static PetscErrorCode SolveByBDF(Square *square, Vec u)
{
  char        options[256];
  PetscInt    solves;
  PetscMPIInt size;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size)); /* on one rank PCREDUNDANT would factor in every step */
  PetscCall(PetscSNPrintf(options, sizeof(options),
                          "-ts_type bdf -ts_bdf_order 4 -ts_adapt_type none -ts_dt %g -snes_type ksponly "
                          "-pc_type %s -snes_lag_preconditioner 40 -snes_lag_preconditioner_persists -ksp_rtol 1e-10",
                          (double)square->end / 400, size > 1 ? PCREDUNDANT : PCLU));
  PetscCall(Solve(square, options, u, &solves));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Check(Square square)
{
  char      options[128] = "-ts_type lexpadams -ts_phistep_costs 0,0 -ts_max_steps 200 ";
  PetscReal error;
  PetscInt  solves;
  Vec       u, reference;
  DM        da;

  PetscFunctionBeginUser;
  PetscCall(DMDACreate2d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DMDA_STENCIL_BOX, square.n, square.n,
                         PETSC_DECIDE, PETSC_DECIDE, square.equation == HEAT ? 1 : 2, 1, NULL, NULL, &da));
  PetscCall(DMSetUp(da));
  PetscCall(DMCreateGlobalVector(da, &u));
  PetscCall(Assemble(&square, da, u));
  PetscCall(VecDuplicate(u, &reference));
  PetscCall(VecCopy(u, reference));
  PetscCall(SolveByBDF(&square, reference));
  PetscCall(PetscStrlcat(options, square.options ? square.options : "", sizeof(options)));
  PetscCall(Solve(&square, options, u, &solves));
  PetscCall(VecAXPY(u, -1, reference));
  PetscCall(VecNorm(u, NORM_INFINITY, &error));
  /* Magnified rounding may fill the tolerance of a step. That is a root mean square, an eighth of the largest error. */
  const PetscReal allowed = (square.equation == LOPSIDED ? 8 : 2) * TOLERANCE;

  PetscCall(TapCheck(error < allowed && solves < square.most_solves, "%s: an error of %.1e in %" PetscInt_FMT " solves",
                     square.name, (double)error, solves));
  PetscCall(VecDestroy(&u));
  PetscCall(VecDestroy(&reference));
  PetscCall(VecDestroy(&square.load));
  PetscCall(MatDestroy(&square.M));
  PetscCall(MatDestroy(&square.K));
  PetscCall(DMDestroy(&da));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Square squares[] = {
    {"a mixed system", 33, MIXED, 1, .first_step = 1e-7, .end = 1e-2, .options = "-pc_type redundant",
     .most_solves = 140},
    {"the same from a tiny step", 33, MIXED, 1, .first_step = 1e-12, .end = 1e-2, .options = "-pc_type redundant",
     .most_solves = 160},
    {"the same with our own preconditioner", 33, MIXED, 1, .first_step = 1e-12, .end = 1e-2, .most_solves = 180},
    {"Dirichlet rows from a tiny step", 33, HEAT, 1, .first_step = 1e-14, .end = 1, .most_solves = 550},
    {"an elliptic constraint", 65, BIDOMAIN, 1, .first_step = 1e-7, .end = 1e-4, .most_solves = 130},
    {"the same under incomplete factors", 65, BIDOMAIN, 1, .first_step = 1e-7, .end = 1e-4, .options = "-pc_type asm",
     .most_solves = 2000},
    {"a constraint that magnifies small errors", 33, LOPSIDED, 1, .first_step = 1e-7, .end = 1e-2, .most_solves = 1000},
    {"a graded mesh", 33, HEAT, 4, .first_step = 1e-5, .end = 1, .most_solves = 700},
    {"cells far longer than wide", 41, HEAT, 4, .first_step = 1e-5, .end = 1, .most_solves = 1000},
  };

  PetscCall(TapBegin(&argc, &argv));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(squares); i++) PetscCall(Check(squares[i]));
  return TapEnd();
}
