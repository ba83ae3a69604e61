/*
  PHIDIAGONAL: pointwise phi functions of a diagonal operator, as spectral codes have (Cox and Matthews, 2002).
*/
#include "phi/utils/small.h"
#include "phi/utils/tables.h"

typedef struct {
  PhiTables cache;
  Vec       diagonal;
} Phi_Diagonal;

/* Two products find the diagonal and show that there is nothing else */
static PetscErrorCode Load(Phi phi, Vec like)
{
  Phi_Diagonal *data = (Phi_Diagonal *)phi->data;
  Vec           vectors[2];
  PetscReal     norms[2];
  PetscInt      n;

  PetscFunctionBegin;
  PetscCall(PhistepVecEnsure(like, &data->diagonal));
  for (PetscInt i = 0; i < 2; i++) PetscCall(VecDuplicate(like, &vectors[i]));
  PetscCall(VecSet(vectors[0], 1));
  PetscCall(MatMult(phi->A, vectors[0], data->diagonal));
  PetscCall(PhistepVecSetProbe(vectors[0], 0));
  PetscCall(MatMult(phi->A, vectors[0], vectors[1]));
  phi->cost.products += 2;
  PetscCall(VecPointwiseMult(vectors[0], vectors[0], data->diagonal));
  PetscCall(VecAXPY(vectors[0], -1, vectors[1]));
  PetscCall(PhistepVecNorms(2, vectors, NULL, norms, NULL));
  for (PetscInt i = 0; i < 2; i++) PetscCall(VecDestroy(&vectors[i]));
  /* Under a TS, what the diagonal misses by rounding or differencing is small enough to pass */
  PetscCheck(!(norms[0] > (phi->request.token ? 0.1 * PETSC_SQRT_MACHINE_EPSILON : 16 * PETSC_MACHINE_EPSILON) * norms[1]), PetscObjectComm((PetscObject)phi),
             PETSC_ERR_ARG_WRONG, "The operator is not diagonal. Use another -phi_type, or a fixed-operator TS type whose linear part is diagonal");
  PetscCall(VecGetLocalSize(like, &n));
  data->cache.size = (size_t)n;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The recurrence upwards, for all entries at once. The last function holds 1 / z until its turn comes. */
PHISTEP_VECTORIZED static void Recur(size_t n, PetscScalar tau, const PetscScalar *diagonal, PetscInt p, PetscScalar *values)
{
  PetscScalar *inverse = values + (size_t)p * n;

#pragma omp simd
  for (size_t i = 0; i < n; i++) {
    const PetscScalar z = tau * diagonal[i];

    inverse[i] = PetscConj(z) * (1 / (PhistepSquare(z) + PETSC_REAL_MIN));
  }
  for (PetscInt k = 0; k < p; k++, values += n) {
    const PetscReal at_zero = 1 / PhistepFactorial(k);

#pragma omp simd
    for (size_t i = 0; i < n; i++) values[n + i] = (values[i] - at_zero) * inverse[i];
  }
}

/* Most entries of a stiff operator are far from 0, where that recurrence is stable. The others are made one by one. */
static PetscBool IsFar(PetscScalar z, PetscInt p)
{
  return p && PhistepSquare(z) >= (PetscReal)(p * p) && PhistepSquare(z) < PETSC_MAX_REAL ? PETSC_TRUE : PETSC_FALSE;
}

static PetscErrorCode Build(Phi phi, PhiTable *table)
{
  const Phi_Diagonal *data = (Phi_Diagonal *)phi->data;
  const size_t        n    = data->cache.size;
  const PetscScalar  *diagonal;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(data->diagonal, &diagonal));
  for (size_t i = 0; i < n; i++) {
    const PetscScalar z = table->tau * diagonal[i];

    table->values[i] = !IsFar(z, table->p) ? 1 : PetscRealPart(z) < SMALL_UNDERFLOW ? 0 : PetscExpScalar(z);
  }
  if (n && table->p) Recur(n, table->tau, diagonal, table->p, table->values);
  for (size_t i = 0; i < n; i++) {
    PetscComplex values[PHI_MAX_INDEX + 1];

    if (IsFar(table->tau * diagonal[i], table->p)) continue;
    SmallScalarPhi(table->tau * diagonal[i], table->p, values);
    for (PetscInt k = 0; k <= table->p; k++) table->values[(size_t)k * n + i] = SmallToScalar(values[k]);
  }
  PetscCall(VecRestoreArrayRead(data->diagonal, &diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PHISTEP_VECTORIZED static void AddProduct(size_t n, PetscScalar weight, const PetscScalar *function, const PetscScalar *b, PetscScalar *y)
{
#pragma omp simd
  for (size_t i = 0; i < n; i++) y[i] += weight * function[i] * b[i];
}

static PetscErrorCode PhiApplyTerms_Diagonal(Phi phi, Vec b, PetscInt nterms, const PhiTerm terms[])
{
  PhiTables *cache = &((Phi_Diagonal *)phi->data)->cache;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < nterms; i++) {
    const PetscScalar *values, *input;
    PetscScalar       *output;

    PetscCall(PhiTablesGet(phi, cache, &terms[i], &values));
    PetscCall(VecGetArrayRead(b, &input));
    PetscCall(VecGetArray(terms[i].y, &output));
    for (PetscInt k = PhiTermTopIndex(&terms[i]); k >= 0 && cache->size; k--)
      if (terms[i].weight[k] != 0) AddProduct(cache->size, terms[i].weight[k], &values[(size_t)k * cache->size], input, output);
    PetscCall(VecRestoreArray(terms[i].y, &output));
    PetscCall(VecRestoreArrayRead(b, &input));
  }
  for (PetscInt i = 0; i < nterms && !phi->reason; i++) {
    PetscReal norm;

    PetscCall(PhistepVecNorms(1, &terms[i].y, NULL, &norm, NULL));
    phi->cost.reductions++;
    if (!PhistepIsFinite(norm)) phi->reason = PHI_DIVERGED_NANORINF;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PhiReset_Diagonal(Phi phi)
{
  Phi_Diagonal *data = (Phi_Diagonal *)phi->data;

  PetscFunctionBegin;
  PetscCall(PhiTablesReset(&data->cache));
  PetscCall(VecDestroy(&data->diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PhiCreate_Diagonal(Phi phi)
{
  Phi_Diagonal *data;

  PetscFunctionBegin;
  PetscCall(PetscNew(&data));
  data->cache.load     = Load;
  data->cache.build    = Build;
  phi->data            = data;
  phi->ops->applyterms = PhiApplyTerms_Diagonal;
  phi->ops->reset      = PhiReset_Diagonal;
  PetscFunctionReturn(PETSC_SUCCESS);
}
