/*
  The subspace of forces.h.
*/
#include "phi/impls/galerkin/forces.h"

/* The least share of a force that must lie outside the others. Far less could be the rounding of the test. */
#define LEAST_REST (100 * PETSC_SQRT_MACHINE_EPSILON)
/* With this share outside them, one pass of Gram-Schmidt will do */
#define AMPLE_REST 0.5

PetscErrorCode ForcesSetUp(Forces *forces, Phi phi)
{
  const PetscInt ld = phi->max_dim;

  PetscFunctionBegin;
  if (!phi->request.constraints.multipliers) PetscCall(ForcesReset(forces));
  if (!phi->request.constraints.multipliers || forces->Q) PetscFunctionReturn(PETSC_SUCCESS);
  forces->ld = forces->results.ld = ld;
  PetscCall(PetscCalloc5(ld, &forces->Q, 2 * ld, &forces->CQ, ld * ld, &forces->results.columns, ld * ld, &forces->of_A,
                         ld * ld, &forces->of_M));
  PetscCall(VecDuplicate(phi->request.rows, &forces->weighed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ForcesReset(Forces *forces)
{
  PetscFunctionBegin;
  for (PetscInt i = 0; i < forces->ld; i++) PetscCall(VecDestroy(&forces->Q[i]));
  for (PetscInt i = 0; i < 2 * forces->ld; i++) PetscCall(VecDestroy(&forces->CQ[i]));
  PetscCall(VecDestroy(&forces->weighed));
  PetscCall(PetscFree5(forces->Q, forces->CQ, forces->results.columns, forces->of_A, forces->of_M));
  *forces = (Forces){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The inner products of the first n forces with r */
static PetscErrorCode Weigh(Forces *forces, Phi phi, PetscInt n, Vec r, PetscScalar c[])
{
  PetscFunctionBegin;
  PetscCall(PhistepVecDivide(forces->weighed, r, phi->request.rows));
  PetscCall(PhistepVecsDot(n, forces->CQ, 1, &forces->weighed, c, n));
  phi->cost.reductions++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Negate(PetscInt n, PetscScalar c[])
{
  for (PetscInt i = 0; i < n; i++) c[i] = -c[i];
}

PetscErrorCode ForcesTakeOut(Forces *forces, Phi phi, Vec r, PetscScalar taken[], PetscInt j)
{
  PetscFunctionBegin;
  if (!forces->dim) PetscFunctionReturn(PETSC_SUCCESS);
  PetscScalar *c = &taken[j * forces->ld];

  PetscCall(Weigh(forces, phi, forces->dim, r, c));
  Negate(forces->dim, c);
  PetscCall(PhistepVecCombine(r, 1, forces->dim, c, forces->CQ));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A force is always a product, since a combination of others would drift out of the range of C, and then hide a part
   of the residual that no multiplier can balance */
static PetscErrorCode FormForce(Forces *forces, Phi phi, PetscInt j)
{
  PetscFunctionBegin;
  PetscCall(PhistepVecEnsure(forces->weighed, &forces->CQ[j]));
  PetscCall(PhiMultiply(phi, forces->Q[j], forces->CQ[j]));
  PetscCall(PhiConstraintsEmphasize(&phi->request.constraints, forces->CQ[j]));
  phi->cost.products++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ForcesExtend(Forces *forces, Phi phi, Vec q, PetscBool *grew)
{
  const PetscInt k = forces->dim;
  PetscScalar   *c;

  PetscFunctionBegin;
  *grew = PETSC_FALSE;
  if (k == forces->ld) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(k + 1, &c));
  PetscCall(PhistepVecEnsure(q, &forces->Q[k]));
  PetscCall(VecCopy(q, forces->Q[k]));
  PetscCall(FormForce(forces, phi, k));
  for (PetscInt pass = 0; pass < 2 && !*grew; pass++) {
    PetscCall(Weigh(forces, phi, k + 1, forces->CQ[k], c));
    const PetscReal square = PetscRealPart(c[k]), rest = square - PetscSqr(SmallNorm(k, c));

    if (!(rest > PetscSqr(LEAST_REST) * square + PETSC_REAL_MIN && PhistepIsFinite(square))) break;
    for (PetscInt i = 0; i < k; i++) c[i] /= -PetscSqrtReal(rest);
    PetscCall(PhistepVecCombine(forces->Q[k], 1 / PetscSqrtReal(rest), k, c, forces->Q));
    PetscCall(FormForce(forces, phi, k));
    *grew = rest > PetscSqr(AMPLE_REST) * square ? PETSC_TRUE : PETSC_FALSE;
  }
  PetscCall(PetscFree(c));
  if (*grew) ResultsExtend(&forces->results, forces->dim++);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ForcesTakeOutLast(Forces *forces, Phi phi, PetscInt n, const Vec X[], PetscScalar taken[])
{
  const Vec force = forces->CQ[forces->dim - 1];

  PetscFunctionBegin;
  PetscCall(PhistepVecDivide(forces->weighed, force, phi->request.rows));
  PetscCall(PhistepVecsDot(n, X, 1, &forces->weighed, taken, n));
  phi->cost.reductions++;
  for (PetscInt j = 0; j < n; j++) taken[j] = -PetscConj(taken[j]);
  PetscCall(PhistepVecsCombine(n, X, 1, 1, taken, 1, &force));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ForcesRemember(Forces *forces, Phi phi, const PetscScalar coefficients[], PetscReal allowed)
{
  PetscReal effect;

  PetscFunctionBegin;
  if (!forces->dim) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PhistepVecDivide(forces->weighed, forces->CQ[0], phi->request.rows));
  PetscCall(PhistepVecNorms(1, &forces->weighed, NULL, &effect, NULL));
  phi->cost.reductions++;
  PetscCall(ResultsAdd(&forces->results, forces->dim, coefficients, allowed / effect));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ForcesRenew(Forces *forces, Phi phi, PetscInt most)
{
  const PetscInt ld = forces->ld;
  PetscScalar   *span, *work;

  PetscFunctionBegin;
  if (!forces->dim) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc2(ld * (most + 1), &span, ld, &work));
  const PetscInt k     = ResultsSpan(&forces->results, forces->dim, most, span, work);
  Vec           *spare = forces->CQ + ld;

  for (PetscInt j = 0; j < k; j++) PetscCall(PhistepVecEnsure(forces->weighed, &spare[j]));
  PetscCall(PhistepVecsCombine(k, spare, 0, forces->dim, span, ld, forces->Q));
  for (PetscInt j = 0; j < k; j++) PhistepVecExchange(&forces->Q[j], &spare[j]);
  for (PetscInt j = 0; j < k; j++) PetscCall(FormForce(forces, phi, j));
  forces->dim = k;
  PetscCall(PetscFree2(span, work));
  PetscFunctionReturn(PETSC_SUCCESS);
}
