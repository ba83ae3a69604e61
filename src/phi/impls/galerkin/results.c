/*
  Remembering results, and finding their span.
*/
#include "phi/impls/galerkin/results.h"

/* Of a result, a part below this share of its allowed error is not worth a vector */
#define WORTH_KEEPING 0.5
/* Nor is a part below this share of the result, which may be the rounding of Gram-Schmidt */
#define RESULT_ROUNDING (1e3 * PETSC_MACHINE_EPSILON)

PetscErrorCode ResultsAdd(Results *results, PetscInt dim, const PetscScalar coefficients[], PetscReal allowed)
{
  const PetscInt ld = results->ld;

  PetscFunctionBegin;
  if (!(SmallNorm(dim, coefficients) > allowed)) PetscFunctionReturn(PETSC_SUCCESS);
  results->n = PetscMin(results->n + 1, ld);
  PetscCall(PetscArraymove(results->columns + ld, results->columns, (results->n - 1) * ld));
  for (PetscInt i = 0; i < dim; i++) results->columns[i] = coefficients[i] / allowed;
  PetscFunctionReturn(PETSC_SUCCESS);
}

void ResultsExtend(Results *results, PetscInt dim)
{
  for (PetscInt j = 0; j < results->n; j++) results->columns[j * results->ld + dim] = 0;
}

PetscInt ResultsSpan(Results *results, PetscInt m, PetscInt most, PetscScalar Q[], PetscScalar R[])
{
  const PetscInt ld = results->ld;
  PetscInt       k  = 0, j;

  for (j = 0; j < results->n && k < PetscMin(most, m); j++) {
    PetscScalar    *q = &Q[k * ld], *result = &results->columns[j * ld];
    const PetscReal size = SmallNorm(m, result);

    for (PetscInt i = 0; i < m; i++) q[i] = result[i], R[i] = 0;
    for (PetscInt pass = 0; pass < 2; pass++)
      for (PetscInt l = 0; l < k; l++) {
        PetscScalar dot = 0;

        for (PetscInt i = 0; i < m; i++) dot += PetscConj(Q[l * ld + i]) * q[i];
        for (PetscInt i = 0; i < m; i++) q[i] -= dot * Q[l * ld + i];
        R[l] += dot;
      }
    const PetscReal length = SmallNorm(m, q);

    if (length > PetscMax(WORTH_KEEPING, RESULT_ROUNDING * size)) {
      for (PetscInt i = 0; i < m; i++) q[i] /= length;
      R[k++] = length;
    }
    for (PetscInt i = 0; i < m; i++) result[i] = R[i];
  }
  results->n = j;
  return k;
}
