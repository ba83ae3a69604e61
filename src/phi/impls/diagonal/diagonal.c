/*
  PHIDIAGONAL: pointwise phi functions of a diagonal operator, as in the spectral codes of Cox and Matthews, Exponential
  time differencing for stiff systems (2002).

  The recurrence phi_{k+1}(z) = (phi_k(z) - 1/k!) / z cancels for small z. So it runs upwards from exp(z) where |z| > k,
  and downwards from a Taylor sum elsewhere.
*/
#include "phi/utils/small.h"
#include "phi/utils/tables.h"

typedef struct {
  PhiTables cache;
  Vec       diagonal, probe;
  Vec       work; /* on a device; else NULL */
  PetscReal norm;
} Phi_Diagonal;

/* Two products find the diagonal and show that there is nothing else */
static PetscErrorCode Load(Phi phi, Vec like)
{
  Phi_Diagonal *data = (Phi_Diagonal *)phi->data;
  Vec           vectors[2];
  PetscReal     norms[2];
  PetscInt      n;
  PetscBool     on_device;

  PetscFunctionBegin;
  PetscCall(PhistepVecEnsure(like, &data->diagonal));
  for (PetscInt i = 0; i < 2; i++) PetscCall(VecDuplicate(like, &vectors[i]));
  PetscCall(VecSet(vectors[0], 1));
  PetscCall(MatMult(phi->A, vectors[0], data->diagonal));
  if (!data->probe) {
    PetscCall(VecDuplicate(like, &data->probe));
    PetscCall(PhistepVecSetProbe(data->probe, 0));
  }
  PetscCall(VecCopy(data->probe, vectors[0]));
  PetscCall(MatMult(phi->A, vectors[0], vectors[1]));
  phi->cost.products += 2;
  PetscCall(VecPointwiseMult(vectors[0], vectors[0], data->diagonal));
  PetscCall(VecAXPY(vectors[0], -1, vectors[1]));
  PetscCall(PhistepVecNorms(2, vectors, NULL, norms, NULL));
  for (PetscInt i = 0; i < 2; i++) PetscCall(VecDestroy(&vectors[i]));
  /* Under a TS, what the diagonal misses by rounding or differencing is small enough to pass */
  const PetscReal noise = phi->request.token ? 0.1 * PETSC_SQRT_MACHINE_EPSILON : 16 * PETSC_MACHINE_EPSILON;

  PetscCheck(
    !(norms[0] > noise * norms[1]), PetscObjectComm((PetscObject)phi), PETSC_ERR_ARG_WRONG,
    "The operator is not diagonal. Use another -phi_type, or a fixed-operator TS type whose linear part is diagonal");
  PetscCall(VecGetLocalSize(like, &n));
  PetscCall(PhistepVecIsOnDevice(like, &on_device));
  /* doubling would lose the digits of an exponential that has decayed, which no TS asks for */
  if (phi->request.standalone) on_device = PETSC_FALSE;
  PetscCall(on_device ? PhistepVecEnsure(like, &data->work) : VecDestroy(&data->work));
  if (on_device) PetscCall(PhistepVecLargest(data->diagonal, &data->norm));
  data->cache.size = on_device ? 0 : (size_t)n;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The recurrence upwards, for all entries at once. The last function holds 1 / z until its turn comes. */
PHISTEP_VECTORIZED static void Recur(size_t n, PetscScalar tau, const PetscScalar *diagonal, PetscInt p,
                                     PetscScalar *values)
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

/* phi_0 = 1 + z phi_1, which keeps the digits of the slow entries through the doublings */
static PetscErrorCode FormExponential(const Phi_Diagonal *data, PetscScalar tau, const Vec f[])
{
  PetscFunctionBegin;
  PetscCall(VecPointwiseMult(data->work, data->diagonal, f[1]));
  PetscCall(VecSet(f[0], 1));
  PetscCall(VecAXPY(f[0], tau, data->work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* By a Taylor sum and doubling, as PHIDENSE does, since a device has no pointwise exponential */
static PetscErrorCode BuildOnDevice(const Phi_Diagonal *data, PhiTable *table)
{
  const PetscInt p         = PetscMax(table->p, 1);
  Vec           *f         = table->functions;
  PetscScalar    tau       = table->tau, weights[PHI_MAX_INDEX];
  PetscInt       doublings = 0;

  PetscFunctionBegin;
  for (; PhistepIsFinite(data->norm) && data->norm * PetscAbsScalar(tau) > PHI_TAYLOR_NORM; doublings++) tau /= 2;
  for (PetscInt k = 0; k <= p; k++) PetscCall(PhistepVecEnsure(data->work, &f[k]));
  PetscCall(VecZeroEntries(f[p]));
  for (PetscInt k = p + PHI_TAYLOR_TERMS; k >= 0; k--) {
    PetscCall(VecPointwiseMult(data->work, data->diagonal, f[PetscMin(k + 1, p)]));
    PetscCall(VecSet(f[PetscMin(k, p)], 1 / PhistepFactorial(k)));
    PetscCall(VecAXPY(f[PetscMin(k, p)], tau, data->work));
  }
  for (; doublings > 0; doublings--) {
    for (PetscInt k = p; k >= 1; k--) {
      const PetscReal half = PetscPowRealInt(0.5, k);

      for (PetscInt j = 1; j < k; j++) weights[j - 1] = half / PhistepFactorial(k - j);
      PetscCall(VecPointwiseMult(data->work, f[0], f[k]));
      PetscCall(VecAXPBY(f[k], half, half, data->work));
      PetscCall(PhistepVecCombine(f[k], 1, k - 1, weights, f + 1));
    }
    PetscCall(FormExponential(data, tau *= 2, f));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Build(Phi phi, PhiTable *table)
{
  const Phi_Diagonal *data = (Phi_Diagonal *)phi->data;
  const size_t        n    = data->cache.size;
  const PetscScalar  *diagonal;

  PetscFunctionBegin;
  if (data->work) {
    PetscCall(BuildOnDevice(data, table));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(VecGetArrayRead(data->diagonal, &diagonal));
  for (size_t i = 0; i < n; i++) {
    const PetscScalar z = table->tau * diagonal[i];

    if (!IsFar(z, table->p)) table->values[i] = 1;
    else table->values[i] = PetscRealPart(z) < SMALL_UNDERFLOW ? 0 : PetscExpScalar(z);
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

PHISTEP_VECTORIZED static void AddProduct(size_t n, PetscScalar weight, const PetscScalar *function,
                                          const PetscScalar *b, PetscScalar *y)
{
#pragma omp simd
  for (size_t i = 0; i < n; i++) y[i] += weight * function[i] * b[i];
}

static PetscErrorCode AddTerm(const PhiTable *table, size_t size, Vec b, const PhiTerm *term)
{
  const PetscScalar *input;
  PetscScalar       *output;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(b, &input));
  PetscCall(VecGetArray(term->y, &output));
  for (PetscInt k = PhiTermTopIndex(term); k >= 0 && size; k--)
    if (term->weight[k] != 0) AddProduct(size, term->weight[k], &table->values[(size_t)k * size], input, output);
  PetscCall(VecRestoreArray(term->y, &output));
  PetscCall(VecRestoreArrayRead(b, &input));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddTermOnDevice(const PhiTable *table, Vec work, Vec b, const PhiTerm *term)
{
  PetscFunctionBegin;
  PetscCall(PhistepVecCombine(work, 0, PhiTermTopIndex(term) + 1, term->weight, table->functions));
  PetscCall(VecPointwiseMult(work, b, work));
  PetscCall(VecAXPY(term->y, 1, work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PhiApplyTerms_Diagonal(Phi phi, Vec b, PetscInt nterms, const PhiTerm terms[])
{
  Phi_Diagonal *data = (Phi_Diagonal *)phi->data;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < nterms; i++) {
    const PhiTable *table;

    PetscCall(PhiTablesGet(phi, &data->cache, &terms[i], &table));
    PetscCall(data->work ? AddTermOnDevice(table, data->work, b, &terms[i])
                         : AddTerm(table, data->cache.size, b, &terms[i]));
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
  PetscCall(VecDestroy(&data->probe));
  PetscCall(VecDestroy(&data->work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*MC
  PHIDIAGONAL - An evaluator for a diagonal operator, as spectral codes have

  Options Database Key:
. -phi_type diagonal - selects it

  Level: intermediate

  Notes:
  The functions are evaluated entry by entry, accurate to rounding, and are kept for the last eight values of $\tau$.
  The operator may be any `Mat`: one product finds its diagonal, and a second one raises an error if it has other
  entries. This type takes no mass matrix.

  Use it with `TSETDRK` or `TSEXPADAMS`, whose operator is the linear part alone.

.seealso: `Phi`, `PhiType`, `TSPhistepSetLinearOperator()`, `PHIDENSE`
M*/
PetscErrorCode PhiCreate_Diagonal(Phi phi)
{
  static const PhiOperations operations = {
    .applyterms = PhiApplyTerms_Diagonal,
    .reset      = PhiReset_Diagonal,
  };
  Phi_Diagonal *data;

  PetscFunctionBegin;
  PetscCall(PetscNew(&data));
  data->cache.load  = Load;
  data->cache.build = Build;
  PetscCall(PhiImplSetOperations(phi, &operations, sizeof(operations), data));
  PetscFunctionReturn(PETSC_SUCCESS);
}
