/*
  PHIDENSE: the matrices phi_k(tau A) of a small system, by a Taylor sum at a small argument and the doubling formula

    phi_k(2Z) = 2^-k (phi_0(Z) phi_k(Z) + sum_{j=1..k} phi_j(Z) / (k-j)!).

  Nothing is inverted, so a singular operator is no special case. Every rank holds all the matrices.

  Section 4.5 of Cox and Matthews, Exponential time differencing for stiff systems (2002), forms such matrices once for
  a fixed operator and step.
*/
#include "phi/utils/tables.h"
#include <petscblaslapack.h>

#define MAX_UNKNOWNS 4000

typedef struct {
  PhiTables    cache;
  PetscBLASInt n;
  PetscScalar *A;
  PetscReal    norm; /* the 1-norm of A */
  VecScatter   to_all;
  Vec          whole, addition;
} Phi_Dense;

static PetscErrorCode Gather(Phi_Dense *dense, Vec v)
{
  PetscFunctionBegin;
  PetscCall(VecScatterBegin(dense->to_all, v, dense->whole, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecScatterEnd(dense->to_all, v, dense->whole, INSERT_VALUES, SCATTER_FORWARD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Load(Phi phi, Vec like)
{
  Phi_Dense *dense = (Phi_Dense *)phi->data;
  Vec        unit, column;
  PetscInt   N, first, end;

  PetscFunctionBegin;
  PetscCall(VecGetSize(like, &N));
  PetscCheck(N <= MAX_UNKNOWNS, PetscObjectComm((PetscObject)phi), PETSC_ERR_ARG_SIZ,
             "Phi type dense takes at most %d unknowns, and there are %" PetscInt_FMT
             ". Use -phi_type krylov or rational",
             MAX_UNKNOWNS, N);
  if (!dense->to_all) {
    dense->n          = (PetscBLASInt)N;
    dense->cache.size = (size_t)N * (size_t)N;
    PetscCall(PetscMalloc1(N * N, &dense->A));
    PetscCall(VecScatterCreateToAll(like, &dense->to_all, &dense->whole));
  }
  PetscCall(VecDuplicate(like, &unit));
  PetscCall(VecDuplicate(like, &column));
  PetscCall(VecGetOwnershipRange(like, &first, &end));
  dense->norm = 0;
  for (PetscInt j = 0; j < N; j++) {
    const PetscScalar *values;
    PetscScalar       *entries;
    PetscReal          sum;

    PetscCall(VecGetArrayWrite(unit, &entries));
    for (PetscInt i = first; i < end; i++) entries[i - first] = i == j ? 1 : 0;
    PetscCall(VecRestoreArrayWrite(unit, &entries));
    PetscCall(MatMult(phi->A, unit, column));
    PetscCall(Gather(dense, column));
    PetscCall(VecGetArrayRead(dense->whole, &values));
    PetscCall(PetscArraycpy(&dense->A[j * N], values, N));
    PetscCall(VecRestoreArrayRead(dense->whole, &values));
    PetscCall(VecNorm(dense->whole, NORM_1, &sum));
    dense->norm = PetscMax(dense->norm, sum);
  }
  PetscCall(PhistepAgree((PetscObject)phi, 1, (PhistepBytes[]){PhistepArrayBytes(&dense->norm, 1)}));
  phi->cost.products += N;
  PetscCall(VecDestroy(&unit));
  PetscCall(VecDestroy(&column));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* result = scale X Y + diagonal I */
static PetscErrorCode Multiply(PetscBLASInt n, PetscScalar scale, const PetscScalar X[], const PetscScalar Y[],
                               PetscScalar diagonal, PetscScalar result[])
{
  const PetscScalar zero = 0;

  PetscFunctionBegin;
  PetscCallBLAS("BLASgemm", BLASgemm_("N", "N", &n, &n, &n, &scale, X, &n, Y, &n, &zero, result, &n));
  for (PetscInt i = 0; i < n; i++) result[i * (n + 1)] += diagonal;
  PetscCall(PetscLogFlops(2.0 * n * n * n));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Build(Phi phi, PhiTable *table)
{
  const Phi_Dense   *dense = (Phi_Dense *)phi->data;
  const PetscBLASInt n     = dense->n;
  const PetscInt     size = (PetscInt)n * n, p = table->p;
  PetscScalar       *f = table->values, *work, tau = table->tau;
  PetscInt           doublings = 0;

  PetscFunctionBegin;
  for (; PhistepIsFinite(dense->norm) && dense->norm * PetscAbsScalar(tau) > PHI_TAYLOR_NORM; doublings++) tau /= 2;
  PetscCall(PetscMalloc1(size, &work));
  PetscCall(PetscArrayzero(&f[p * size], size));
  for (PetscInt k = p + PHI_TAYLOR_TERMS; k >= 0; k--) {
    PetscCall(Multiply(n, tau, dense->A, &f[PetscMin(k + 1, p) * size], 1 / PhistepFactorial(k), work));
    PetscCall(PetscArraycpy(&f[PetscMin(k, p) * size], work, size));
  }
  for (; doublings > 0; doublings--) {
    for (PetscInt k = p; k >= 0; k--) {
      const PetscReal half = PetscPowRealInt(0.5, k);

      PetscCall(Multiply(n, half, f, &f[k * size], 0, work));
      for (PetscInt j = 1; j <= k; j++) {
        const PetscReal weight = half / PhistepFactorial(k - j);

        for (PetscInt i = 0; i < size; i++) work[i] += weight * f[j * size + i];
      }
      /* Subnormal numbers would make the products a hundred times slower */
      for (PetscInt i = 0; i < size; i++)
        f[k * size + i] = PetscAbsScalar(work[i]) < PetscSqrtReal(PETSC_REAL_MIN) ? 0 : work[i];
    }
  }
  PetscCall(PetscFree(work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* dense->addition = the term's function times the gathered vector */
static PetscErrorCode MultiplyTerm(Phi_Dense *dense, const PhiTerm *term, const PetscScalar values[])
{
  const PetscScalar  keep = 1, *input;
  const PetscBLASInt step = 1;
  PetscScalar       *output;
  PetscInt           first, end;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(dense->addition, &first, &end));
  const PetscBLASInt rows = (PetscBLASInt)(end - first);

  PetscCall(VecZeroEntries(dense->addition));
  PetscCall(VecGetArrayRead(dense->whole, &input));
  PetscCall(VecGetArray(dense->addition, &output));
  for (PetscInt k = PhiTermTopIndex(term); k >= 0 && rows; k--) {
    const PetscScalar *own_rows = values + (size_t)k * dense->cache.size + first;

    if (term->weight[k] == 0) continue;
    PetscCallBLAS("BLASgemv", BLASgemv_("N", &rows, &dense->n, &term->weight[k], own_rows, &dense->n, input, &step,
                                        &keep, output, &step));
  }
  PetscCall(VecRestoreArray(dense->addition, &output));
  PetscCall(VecRestoreArrayRead(dense->whole, &input));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PhiApplyTerms_Dense(Phi phi, Vec b, PetscInt nterms, const PhiTerm terms[])
{
  Phi_Dense *dense = (Phi_Dense *)phi->data;

  PetscFunctionBegin;
  PetscCall(PhistepVecEnsure(b, &dense->addition));
  for (PetscInt i = 0; i < nterms && !phi->reason; i++) {
    const PhiTable *table;
    PetscReal       norms[2];

    PetscCall(PhiTablesGet(phi, &dense->cache, &terms[i], &table));
    if (!i) PetscCall(Gather(dense, b));
    PetscCall(MultiplyTerm(dense, &terms[i], table->values));
    PetscCall(VecAXPY(terms[i].y, 1, dense->addition));
    PetscCall(PhistepVecNorms(2, (Vec[]){dense->addition, b}, NULL, norms, NULL));
    phi->cost.reductions++;
    if (!PhistepIsFinite(norms[0])) phi->reason = PHI_DIVERGED_NANORINF;
    /* Each doubling doubles the rounding of a slow mode */
    const PetscReal noise = PETSC_MACHINE_EPSILON * PetscAbsScalar(terms[i].tau) * dense->norm;
    /* That is an error of its exponent, which beyond 1 may be all that has made it decay */
    const PetscReal undecayed = noise > 1 ? PetscAbsScalar(terms[i].weight[0]) * norms[1] : 0;

    PetscCall(PhiImplNoteRounding(phi, PetscMax(norms[0], undecayed), noise));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PhiReset_Dense(Phi phi)
{
  Phi_Dense *dense = (Phi_Dense *)phi->data;

  PetscFunctionBegin;
  PetscCall(PhiTablesReset(&dense->cache));
  PetscCall(PetscFree(dense->A));
  PetscCall(VecScatterDestroy(&dense->to_all));
  PetscCall(VecDestroy(&dense->whole));
  PetscCall(VecDestroy(&dense->addition));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*MC
  PHIDENSE - An evaluator that forms $\varphi_k(\tau A)$ as dense matrices, for small systems

  Options Database Key:
. -phi_type dense - selects it

  Level: intermediate

  Note:
  It takes at most 4000 unknowns, and every rank holds all the matrices. They are accurate to rounding, whatever the
  tolerance, and are kept for the last eight values of $\tau$. So this type pays where both the operator and the step
  stay the same, as for `TSETDRK` with `-ts_adapt_type none`. It takes no mass matrix.

.seealso: `Phi`, `PhiType`, `PHIDIAGONAL`
M*/
PetscErrorCode PhiCreate_Dense(Phi phi)
{
  static const PhiOperations operations = {
    .applyterms = PhiApplyTerms_Dense,
    .reset      = PhiReset_Dense,
  };
  Phi_Dense *dense;

  PetscFunctionBegin;
  PetscCall(PetscNew(&dense));
  dense->cache.load  = Load;
  dense->cache.build = Build;
  PetscCall(PhiImplSetOperations(phi, &operations, sizeof(operations), dense));
  PetscFunctionReturn(PETSC_SUCCESS);
}
