/*
  The Jacobian as a matrix, by colored differences of G, for the evaluators that factor it.

  They keep to one side of each unknown, and are of second order: the slow rates of a stiff system are small differences
  of its entries.
*/
#include "system/jacobian/jacobian.h"

/* X is the share of its move by which each unknown moves, since coloring has one increment for all.
   4 (G(X/2) - G(0)) - (G(X) - G(0)) is linear in X up to the third order. */
static PetscErrorCode ColoredFunction(PETSC_UNUSED void *unused, Vec X, Vec G, void *ctx)
{
  System       system      = (System)ctx;
  Differences *differences = &system->differences;
  Vec          move = differences->parts[0], near = differences->parts[1], far = differences->value;
  PetscReal    norm;

  PetscFunctionBegin;
  PetscCall(PhistepVecLargest(X, &norm));
  if (norm == 0) PetscCall(VecZeroEntries(G));
  if (norm == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecCopy(X, move));
  PetscCall(PhistepVecMultiply(move, move, differences->moves));
  PetscCall(DifferencesEvaluate(system, 0.5, move, near));
  PetscCall(DifferencesEvaluate(system, 1, move, far));
  PetscCall(PhistepVecsCombine(2, (Vec[]){near, far}, 1, 1, (PetscScalar[]){-1, -1}, 1, &differences->G));
  PetscCall(VecAXPBY(far, 4, -1, near));
  PetscCall(PhistepVecCopyAcross(far, G));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ColoringCompute(System system)
{
  Jacobian    *jacobian    = &system->jacobian;
  Differences *differences = &system->differences;
  Vec          origin = system->work[0], inverse = system->work[1];

  PetscFunctionBegin;
  PetscCall(PatternEnsure(system));
  if (!jacobian->colored) PetscFunctionReturn(PETSC_SUCCESS);
  if (!jacobian->coloring)
    PetscCall(SparsityColor(system, jacobian->colored, ColoredFunction, PhistepPowerOfTwo(SECOND_ORDER_STEP),
                            &jacobian->coloring));
  for (PetscInt i = 0; i < 2; i++) PetscCall(PhistepVecEnsure(origin, &differences->parts[i]));
  PetscCall(PhistepVecEnsure(origin, &differences->value));
  PetscCall(DifferencesSetMoves(system));
  PetscCall(VecZeroEntries(origin));
  PetscCall(MatFDColoringApply(jacobian->colored, jacobian->coloring, origin, NULL));
  PetscCall(VecCopy(differences->moves, inverse));
  PetscCall(VecReciprocal(inverse));
  PetscCall(MatDiagonalScale(jacobian->colored, NULL, inverse));
  PetscFunctionReturn(PETSC_SUCCESS);
}
