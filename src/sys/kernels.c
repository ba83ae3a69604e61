#include "sys/kernels.h"

/* Rows of the outputs that stay in the first cache while the inputs stream past, and vectors open at a time */
#define BLOCK_ROWS  1024
#define MAX_INPUTS  32
#define MAX_OUTPUTS 8

PetscBool PhistepFusedKernels = PETSC_TRUE;

static PetscErrorCode CanFuse(Vec v, PetscBool *fuse)
{
  PetscFunctionBegin;
  *fuse = PETSC_FALSE;
  if (PhistepFusedKernels) PetscCall(PetscObjectTypeCompareAny((PetscObject)v, fuse, VECSEQ, VECMPI, ""));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#define UPDATE_ROWS(sum)                                                                                                                                       \
  do {                                                                                                                                                         \
    if (keep == 0) {                                                                                                                                           \
      _Pragma("omp simd") for (PetscInt i = first; i < end; i++) y[i] = (sum);                                                                                 \
    } else if (keep == 1) {                                                                                                                                    \
      _Pragma("omp simd") for (PetscInt i = first; i < end; i++) y[i] += (sum);                                                                                \
    } else {                                                                                                                                                   \
      _Pragma("omp simd") for (PetscInt i = first; i < end; i++) y[i] = keep * y[i] + (sum);                                                                   \
    }                                                                                                                                                          \
  } while (0)

/* Adds one to four inputs to some rows of y */
PHISTEP_VECTORIZED static void UpdateRows(PetscInt first, PetscInt end, PetscScalar *y, PetscScalar keep, PetscInt n, const PetscScalar c[],
                                          const PetscScalar *const x[])
{
  const PetscScalar  c0 = c[0], c1 = c[PetscMin(1, n - 1)], c2 = c[PetscMin(2, n - 1)], c3 = c[n - 1];
  const PetscScalar *x0 = x[0], *x1 = x[PetscMin(1, n - 1)], *x2 = x[PetscMin(2, n - 1)], *x3 = x[n - 1];

  // NOLINTBEGIN(bugprone-branch-clone): the check cannot see into OpenMP loops
  if (n == 1) UPDATE_ROWS(c0 * x0[i]);
  else if (n == 2) UPDATE_ROWS(c0 * x0[i] + c1 * x1[i]);
  else if (n == 3) UPDATE_ROWS(c0 * x0[i] + c1 * x1[i] + c2 * x2[i]);
  else UPDATE_ROWS(c0 * x0[i] + c1 * x1[i] + c2 * x2[i] + c3 * x3[i]);
  // NOLINTEND(bugprone-branch-clone)
}

static PetscErrorCode CombineFused(PetscInt ny, const Vec Y[], PetscScalar keep, PetscInt n, const PetscScalar c[], PetscInt stride, const Vec X[])
{
  const PetscScalar *x[MAX_INPUTS];
  PetscScalar       *y[MAX_OUTPUTS];
  PetscInt           rows;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(Y[0], &rows));
  for (PetscInt j = 0; j < n; j++) PetscCall(VecGetArrayRead(X[j], &x[j]));
  for (PetscInt i = 0; i < ny; i++) PetscCall(VecGetArray(Y[i], &y[i]));
  const PetscInt block = ny == 1 && n <= 4 ? rows : BLOCK_ROWS;
  for (PetscInt first = 0; first < rows; first += block)
    for (PetscInt j = 0; j < n; j += 4)
      for (PetscInt i = 0; i < ny; i++) UpdateRows(first, PetscMin(first + block, rows), y[i], j ? 1 : keep, PetscMin(4, n - j), &c[i * stride + j], &x[j]);
  for (PetscInt i = 0; i < ny; i++) PetscCall(VecRestoreArray(Y[i], &y[i]));
  for (PetscInt j = 0; j < n; j++) PetscCall(VecRestoreArrayRead(X[j], &x[j]));
  PetscCall(PetscLogFlops(2.0 * (PetscLogDouble)rows * (PetscLogDouble)(n * ny)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PhistepVecsCombine(PetscInt ny, const Vec Y[], PetscScalar keep, PetscInt n, const PetscScalar c[], PetscInt stride, const Vec X[])
{
  PetscBool fuse = PETSC_FALSE;

  PetscFunctionBegin;
  if (ny && n) PetscCall(CanFuse(Y[0], &fuse));
  if (fuse) {
    for (PetscInt i = 0; i < ny; i += MAX_OUTPUTS)
      for (PetscInt j = 0; j < n; j += MAX_INPUTS)
        PetscCall(CombineFused(PetscMin(MAX_OUTPUTS, ny - i), &Y[i], j ? 1 : keep, PetscMin(MAX_INPUTS, n - j), &c[i * stride + j], stride, &X[j]));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  for (PetscInt i = 0; i < ny; i++) {
    if (keep == 0) PetscCall(VecZeroEntries(Y[i]));
    else PetscCall(VecScale(Y[i], keep));
    PetscCall(VecMAXPY(Y[i], n, &c[i * stride], (Vec *)X));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PhistepVecCombine(Vec y, PetscScalar keep, PetscInt n, const PetscScalar c[], const Vec X[])
{
  PetscFunctionBegin;
  PetscCall(PhistepVecsCombine(1, &y, keep, n, c, 0, X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PHISTEP_VECTORIZED static void GramRows(PetscInt n, const PetscScalar *w, const PetscScalar *q, const PetscScalar *p, PhistepGram *gram)
{
  PetscScalar qw = 0, pw = 0, pq = 0;
  PetscReal   qq = 0, ww = 0;

  if (p) {
#pragma omp simd reduction(+ : qw, pw, pq, qq, ww)
    for (PetscInt i = 0; i < n; i++) {
      qw += PetscConj(q[i]) * w[i];
      pw += PetscConj(p[i]) * w[i];
      pq += PetscConj(p[i]) * q[i];
      qq += PhistepSquare(q[i]);
      ww += PhistepSquare(w[i]);
    }
  } else {
#pragma omp simd reduction(+ : qw, qq, ww)
    for (PetscInt i = 0; i < n; i++) {
      qw += PetscConj(q[i]) * w[i];
      qq += PhistepSquare(q[i]);
      ww += PhistepSquare(w[i]);
    }
  }
  *gram = (PhistepGram){.qw = qw, .pw = pw, .pq = pq, .qq = qq, .ww = ww};
}

PetscErrorCode PhistepVecGram(Vec w, Vec q, Vec p, PhistepGram *gram)
{
  const PetscScalar *wa, *qa, *pa = NULL;
  PetscInt           n;
  PetscBool          fuse;

  PetscFunctionBegin;
  PetscCall(CanFuse(w, &fuse));
  if (!fuse) {
    const Vec      others[]  = {w, q, p};
    const PetscInt count     = p ? 3 : 2;
    PetscScalar    with_w[3] = {0}, with_q[3] = {0};

    PetscCall(VecMDot(w, count, others, with_w));
    PetscCall(VecMDot(q, count - 1, others + 1, with_q + 1));
    *gram = (PhistepGram){.qw = with_w[1], .pw = with_w[2], .pq = with_q[2], .qq = with_q[1], .ww = with_w[0]};
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(VecGetLocalSize(w, &n));
  PetscCall(VecGetArrayRead(w, &wa));
  PetscCall(VecGetArrayRead(q, &qa));
  if (p) PetscCall(VecGetArrayRead(p, &pa));
  GramRows(n, wa, qa, pa, gram);
  if (p) PetscCall(VecRestoreArrayRead(p, &pa));
  PetscCall(VecRestoreArrayRead(q, &qa));
  PetscCall(VecRestoreArrayRead(w, &wa));
  PetscCall(PetscLogFlops((p ? 10.0 : 6.0) * (PetscLogDouble)n));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, gram, sizeof(*gram) / sizeof(PetscReal), MPIU_REAL, MPIU_SUM, PetscObjectComm((PetscObject)w)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PHISTEP_VECTORIZED static void SquareRows(PetscInt n, const PetscScalar *x, const PetscScalar *weights, PetscReal sums[2])
{
  PetscReal plain = 0, weighted = 0;

  if (weights) {
#pragma omp simd reduction(+ : plain, weighted)
    for (PetscInt i = 0; i < n; i++) {
      plain += PhistepSquare(x[i]);
      weighted += PhistepSquare(PetscRealPart(weights[i]) * x[i]);
    }
  } else {
#pragma omp simd reduction(+ : plain)
    for (PetscInt i = 0; i < n; i++) plain += PhistepSquare(x[i]);
    weighted = plain;
  }
  sums[0] = plain;
  sums[1] = weighted;
}

static PetscErrorCode NormsPlain(PetscInt n, const Vec X[], Vec weights, PetscReal sums[][2])
{
  Vec scaled = NULL;

  PetscFunctionBegin;
  if (weights) PetscCall(VecDuplicate(weights, &scaled));
  for (PetscInt j = 0; j < n; j++) {
    PetscCall(VecNorm(X[j], NORM_2, &sums[j][0]));
    sums[j][1] = sums[j][0];
    if (!weights) continue;
    PetscCall(VecPointwiseMult(scaled, weights, X[j]));
    PetscCall(VecNorm(scaled, NORM_2, &sums[j][1]));
  }
  PetscCall(VecDestroy(&scaled));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NormsFused(PetscInt n, const Vec X[], Vec weights, PetscReal sums[][2])
{
  const PetscScalar *x, *w = NULL;
  PetscInt           rows;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(X[0], &rows));
  if (weights) PetscCall(VecGetArrayRead(weights, &w));
  for (PetscInt j = 0; j < n; j++) {
    PetscCall(VecGetArrayRead(X[j], &x));
    SquareRows(rows, x, w, sums[j]);
    PetscCall(VecRestoreArrayRead(X[j], &x));
  }
  if (weights) PetscCall(VecRestoreArrayRead(weights, &w));
  PetscCall(PetscLogFlops((weights ? 5.0 : 2.0) * (PetscLogDouble)rows * (PetscLogDouble)n));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, (PetscMPIInt)(2 * n), MPIU_REAL, MPIU_SUM, PetscObjectComm((PetscObject)X[0])));
  for (PetscInt j = 0; j < n; j++)
    for (PetscInt kind = 0; kind < 2; kind++) sums[j][kind] = PetscSqrtReal(sums[j][kind]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PhistepVecNorms(PetscInt n, const Vec X[], Vec weights, PetscReal plain[], PetscReal weighted[])
{
  PetscReal norms[PHISTEP_MAX_NORMS][2] = {{0}};
  PetscBool fuse;

  PetscFunctionBegin;
  for (PetscInt first = 0; first < n; first += PHISTEP_MAX_NORMS) {
    const PetscInt count = PetscMin(PHISTEP_MAX_NORMS, n - first);

    PetscCall(CanFuse(X[first], &fuse));
    if (fuse) PetscCall(NormsFused(count, &X[first], weights, norms));
    else PetscCall(NormsPlain(count, &X[first], weights, norms));
    for (PetscInt j = 0; j < count; j++) {
      if (plain) plain[first + j] = norms[j][0];
      if (weighted) weighted[first + j] = norms[j][1];
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
