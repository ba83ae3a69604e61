/*
  The Jacobian as a matrix, by colored differences of G, for the evaluators that factor it.
*/
#include "system/systemimpl.h"
#include <petscdmshell.h>

/* Up to this size a full matrix costs fewer evaluations than one step of iterative solves would */
#define MAX_FULL_SIZE 200

/* X is the change of each unknown as a share of its typical size, since coloring has one increment for all */
static PetscErrorCode ColoredFunction(PETSC_UNUSED void *unused, Vec X, Vec G, void *ctx)
{
  System system = (System)ctx;
  Vec    U      = system->differences.U;

  PetscFunctionBegin;
  PetscCall(VecPointwiseDivide(U, X, system->differences.weights));
  PetscCall(VecAXPY(U, 1, system->jacobian.u));
  PetscCall(SystemComputeG(system, system->jacobian.t, U, system->jacobian.implicit_only, G));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* NULL for a large system */
static PetscErrorCode CreateFullPattern(Vec like, Mat *pattern)
{
  PetscInt first, end, N;

  PetscFunctionBegin;
  PetscCall(VecGetSize(like, &N));
  if (N > MAX_FULL_SIZE) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetOwnershipRange(like, &first, &end));
  const PetscInt n = end - first;
  PetscCall(MatCreateAIJ(PetscObjectComm((PetscObject)like), n, n, N, N, n, NULL, N - n, NULL, pattern));
  for (PetscInt i = first; i < end; i++)
    for (PetscInt j = 0; j < N; j++) PetscCall(MatSetValue(*pattern, i, j, 0, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(*pattern, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*pattern, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An AIJ matrix with the pattern of the DM, or else that of the program's matrix, or else a full one; or NULL */
static PetscErrorCode CreatePattern(System system, Mat *pattern)
{
  PetscBool no_mesh, usable;
  Mat       matrix = NULL;
  DM        dm;

  PetscFunctionBegin;
  *pattern = NULL;
  PetscCall(TSGetDM(system->ts, &dm));
  PetscCall(PetscObjectTypeCompare((PetscObject)dm, DMSHELL, &no_mesh));
  if (no_mesh) {
    if (system->implicit_function) PetscCall(SystemImplicitMatrix(system, system->jacobian.t, system->jacobian.u, 1, &matrix));
    if (!matrix) PetscCall(SNESGetJacobian(system->ts->snes, NULL, &matrix, NULL, NULL));
    PetscCall(PetscObjectReference((PetscObject)matrix));
  } else PetscCall(DMCreateMatrix(dm, &matrix));
  PetscCall(PhistepMatHasEntries(matrix, &usable));
  if (usable) PetscCall(MatAssembled(matrix, &usable));
  if (usable) PetscCall(MatConvert(matrix, MATAIJ, MAT_INITIAL_MATRIX, pattern));
  else PetscCall(CreateFullPattern(system->jacobian.u, pattern));
  PetscCall(MatDestroy(&matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ColoringCompute(System system, Mat *K)
{
  Jacobian *jacobian = &system->jacobian;
  Vec       origin   = system->work[0];
  PetscInt  N;

  PetscFunctionBegin;
  if (!jacobian->colored) PetscCall(CreatePattern(system, &jacobian->colored));
  *K = jacobian->colored;
  if (!*K) PetscFunctionReturn(PETSC_SUCCESS);
  if (!jacobian->coloring) {
    MatColoring method;
    ISColoring  colors;

    PetscCall(MatColoringCreate(*K, &method));
    PetscCall(MatColoringSetDistance(method, 2));
    PetscCall(MatColoringSetType(method, MATCOLORINGSL));
    PetscCall(MatColoringApply(method, &colors));
    PetscCall(MatColoringDestroy(&method));
    PetscCall(MatFDColoringCreate(*K, colors, &jacobian->coloring));
    PetscCall(MatFDColoringSetType(jacobian->coloring, MATMFFD_DS));
    PetscCall(MatFDColoringSetFunction(jacobian->coloring, PhistepColoringFunction(ColoredFunction), system));
    PetscCall(MatFDColoringSetUp(*K, colors, jacobian->coloring));
    PetscCall(ISColoringDestroy(&colors));
  }
  /* A long increment, because the stiff part, which magnifies rounding, is mostly linear */
  PetscCall(VecGetSize(origin, &N));
  PetscCall(MatFDColoringSetParameters(jacobian->coloring, 30 * PETSC_SQRT_MACHINE_EPSILON, 1 / PetscSqrtReal((PetscReal)N)));
  PetscCall(VecZeroEntries(origin));
  PetscCall(MatFDColoringApply(*K, jacobian->coloring, origin, NULL));
  PetscCall(MatDiagonalScale(*K, NULL, system->differences.weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}
