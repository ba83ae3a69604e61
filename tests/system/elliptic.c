/*
  An elliptic constraint in three dimensions, which is too hard for ILU and too dear for LU, against an exact solution.
  With e = u - exact, the equations are e0' + e0 + e1 = 0 and (SCREENING - Laplacian) e1 - e0 = 0.
*/
#include "tap.h"

#define SIDE      20
#define SCREENING 1e-3
#define END       0.1

typedef struct {
  Mat linear;
  Vec mass, shape, work;
} Cube;

/* The exact solution is shape exp(-t) */
static PetscErrorCode IFunction(TS ts, PetscReal t, Vec U, Vec Rate, Vec F, void *ctx)
{
  const Cube *cube = (Cube *)ctx;

  PetscFunctionBeginUser;
  PetscCall(VecWAXPY(F, PetscExpReal(-t), cube->shape, Rate));
  PetscCall(VecPointwiseMult(F, F, cube->mass));
  PetscCall(VecWAXPY(cube->work, -PetscExpReal(-t), cube->shape, U));
  PetscCall(MatMultAdd(cube->linear, cube->work, F, F));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IJacobian(TS ts, PetscReal t, Vec U, Vec Rate, PetscReal shift, Mat A, Mat P, void *ctx)
{
  const Cube *cube = (Cube *)ctx;

  PetscFunctionBeginUser;
  PetscCall(VecAXPBY(cube->work, shift, 0, cube->mass));
  PetscCall(MatCopy(cube->linear, P, SAME_NONZERO_PATTERN));
  PetscCall(MatDiagonalSet(P, cube->work, ADD_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Multiply(Mat shell, Vec x, Vec y)
{
  Mat P;

  PetscFunctionBeginUser;
  PetscCall(MatShellGetContext(shell, &P));
  PetscCall(MatMult(P, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddNode(Cube *cube, PetscInt node)
{
  const PetscInt    rows[]  = {2 * node, 2 * node + 1};
  const PetscScalar block[] = {1, 1, -1, SCREENING}, weight = SIDE * SIDE;

  PetscFunctionBeginUser;
  PetscCall(MatSetValues(cube->linear, 2, rows, 2, rows, block, ADD_VALUES));
  for (PetscInt stride = 1; stride < SIDE * SIDE * SIDE; stride *= SIDE)
    for (PetscInt move = -1; move <= 1; move += 2) {
      const PetscInt place = node / stride % SIDE + move, columns[] = {rows[1], rows[1] + 2 * move * stride};

      if (place >= 0 && place < SIDE)
        PetscCall(MatSetValues(cube->linear, 1, &rows[1], 2, columns, (PetscScalar[]){weight, -weight}, ADD_VALUES));
    }
  for (PetscInt i = 0; i < 2; i++)
    PetscCall(VecSetValue(cube->shape, rows[i], 2 + PetscSinReal((PetscReal)(node + i) / SIDE), INSERT_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CubeCreate(Cube *cube)
{
  PetscInt nodes = PETSC_DECIDE, all = SIDE * SIDE * SIDE, first, end;

  PetscFunctionBeginUser;
  PetscCall(PetscSplitOwnership(PETSC_COMM_WORLD, &nodes, &all));
  PetscCall(
    MatCreateAIJ(PETSC_COMM_WORLD, 2 * nodes, 2 * nodes, PETSC_DECIDE, PETSC_DECIDE, 8, NULL, 6, NULL, &cube->linear));
  PetscCall(MatSetBlockSize(cube->linear, 2));
  PetscCall(MatCreateVecs(cube->linear, &cube->mass, &cube->shape));
  PetscCall(VecDuplicate(cube->mass, &cube->work));
  PetscCall(MatGetOwnershipRange(cube->linear, &first, &end));
  for (PetscInt node = first / 2; node < end / 2; node++) PetscCall(AddNode(cube, node));
  PetscCall(MatAssemblyBegin(cube->linear, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(cube->linear, MAT_FINAL_ASSEMBLY));
  PetscCall(VecAssemblyBegin(cube->shape));
  PetscCall(VecAssemblyEnd(cube->shape));
  PetscCall(VecStrideSet(cube->mass, 0, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The potential starts from 0, which is inconsistent */
static PetscErrorCode Check(Cube *cube, PetscBool shell)
{
  PhiStatistics cost;
  PetscReal     error;
  PetscInt      iterations, n;
  Mat           A = NULL, P;
  Vec           U;
  Phi           phi;
  TS            ts;

  PetscFunctionBeginUser;
  PetscCall(MatDuplicate(cube->linear, MAT_COPY_VALUES, &P));
  PetscCall(MatGetLocalSize(P, &n, NULL));
  if (shell) PetscCall(MatCreateShell(PETSC_COMM_WORLD, n, n, PETSC_DETERMINE, PETSC_DETERMINE, P, &A));
  if (shell) PetscCall(MatShellSetOperation(A, MATOP_MULT, (void (*)(void))Multiply));
  PetscCall(VecDuplicate(cube->shape, &U));
  PetscCall(VecPointwiseMult(U, cube->shape, cube->mass));
  PetscCall(TSCreate(PETSC_COMM_WORLD, &ts));
  PetscCall(TSSetIFunction(ts, NULL, IFunction, cube));
  PetscCall(TSSetIJacobian(ts, shell ? A : P, P, IJacobian, cube));
  PetscCall(TSSetMaxTime(ts, END));
  PetscCall(TSSetFromOptions(ts));
  PetscCall(TSSolve(ts, U));
  PetscCall(VecAXPY(U, -PetscExpReal(-END), cube->shape));
  PetscCall(VecNorm(U, NORM_INFINITY, &error));
  PetscCall(TSGetKSPIterations(ts, &iterations));
  PetscCall(TSPhistepGetPhi(ts, &phi));
  PetscCall(PhiGetStatistics(phi, &cost));
  PetscCall(TapCheck(error < 1e-4 && iterations < cost.solves + 250,
                     "%s: an error of %.1e, with %" PetscInt64_FMT " of %" PetscInt_FMT " iterations in the evaluator",
                     shell ? "a shell with a Pmat" : "entries", (double)error, cost.solves, iterations));
  PetscCall(TSDestroy(&ts));
  PetscCall(VecDestroy(&U));
  PetscCall(MatDestroy(&A));
  PetscCall(MatDestroy(&P));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Cube cube;

  PetscCall(TapBegin(&argc, &argv));
  PetscCall(PetscOptionsInsertString(NULL, "-ts_type lexpadams -ts_rtol 1e-5 -ts_atol 1e-5 -ts_dt 0.01 "
                                           "-ts_exact_final_time matchstep"));
  PetscCall(CubeCreate(&cube));
  PetscCall(Check(&cube, PETSC_FALSE));
  PetscCall(Check(&cube, PETSC_TRUE));
  PetscCall(MatDestroy(&cube.linear));
  PetscCall(VecDestroy(&cube.mass));
  PetscCall(VecDestroy(&cube.shape));
  PetscCall(VecDestroy(&cube.work));
  return TapEnd();
}
