/*
  Linear combinations, inner products and norms of several vectors, in blocks of rows that stay in a cache.
*/
#include "sys/kernels.h"

/* Rows of the outputs that stay in a cache while the inputs stream past, and vectors open at a time */
#define BLOCK_ROWS  3072
#define MAX_INPUTS  32
#define MAX_OUTPUTS 8
/* Inputs of one tile. With more, a processor no longer fetches them all ahead. */
#define TILE_INPUTS 6
/* Inner products end each block with a sum across the lanes, so theirs are sized for the second cache */
#define DOT_ROWS 4096

PetscBool PhistepFusedKernels = PETSC_TRUE, PhistepDiagonalCopy = PETSC_TRUE;

static PetscErrorCode CanFuse(Vec v, PetscBool *fuse)
{
  PetscFunctionBegin;
  *fuse = PETSC_FALSE;
  if (PhistepFusedKernels) PetscCall(PhistepVecIsStandard(v, fuse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#define UPDATE_ROWS(sum)                                                                                               \
  do {                                                                                                                 \
    if (keep == 0) {                                                                                                   \
      _Pragma("omp simd") for (PetscInt i = first; i < end; i++) y[i] = (sum);                                         \
    } else if (keep == 1) {                                                                                            \
      _Pragma("omp simd") for (PetscInt i = first; i < end; i++) y[i] += (sum);                                        \
    } else {                                                                                                           \
      _Pragma("omp simd") for (PetscInt i = first; i < end; i++) y[i] = keep * y[i] + (sum);                           \
    }                                                                                                                  \
  } while (0)

/* Adds one to four inputs to some rows of y */
PHISTEP_VECTORIZED static void UpdateRows(PetscInt first, PetscInt end, PetscScalar *y, PetscScalar keep, PetscInt n,
                                          const PetscScalar c[], const PetscScalar *const x[])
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

/* Arithmetic limits several outputs, so a tile of them stays in registers. Compilers miss that in plain loops. */
#if defined(__GNUC__) && defined(PETSC_USE_REAL_DOUBLE) && !defined(PETSC_USE_COMPLEX)
typedef PetscScalar Lanes __attribute__((vector_size(32), aligned(8), may_alias));
#else
typedef PetscScalar Lanes;
#endif
#define TILE_WIDTH 3
#define TILE_ROWS  ((PetscInt)(TILE_WIDTH * sizeof(Lanes) / sizeof(PetscScalar)))

/* Adds n inputs to up to four outputs, in whole tiles */
PHISTEP_MULTIPLY_ADD static void UpdateTiles(PetscInt first, PetscInt end, PetscInt ny, PetscScalar *const y[],
                                             PetscScalar keep, PetscInt n, const PetscScalar c[], PetscInt stride,
                                             const PetscScalar *const x[])
{
  PetscScalar factors[TILE_INPUTS][4];

  for (PetscInt j = 0; j < n; j++)
    for (PetscInt k = 0; k < 4; k++) factors[j][k] = k < ny ? c[k * stride + j] : 0;
  for (PetscInt i = first; i < end; i += TILE_ROWS) {
    Lanes sums[4][TILE_WIDTH];

    for (PetscInt k = 0; k < 4; k++)
      for (PetscInt l = 0; l < TILE_WIDTH; l++) sums[k][l] = factors[0][k] * ((const Lanes *)&x[0][i])[l];
    for (PetscInt j = 1; j < n; j++)
      for (PetscInt k = 0; k < 4; k++)
        for (PetscInt l = 0; l < TILE_WIDTH; l++) sums[k][l] += factors[j][k] * ((const Lanes *)&x[j][i])[l];
    for (PetscInt k = 0; k < 4; k++) {
      if (k == ny) break;
      Lanes *out = (Lanes *)&y[k][i];

      for (PetscInt l = 0; l < TILE_WIDTH; l++) {
        if (keep != 0) sums[k][l] += keep * out[l];
        out[l] = sums[k][l];
      }
    }
  }
}

static void UpdateBlock(PetscInt first, PetscInt end, PetscInt ny, PetscScalar *const y[], PetscScalar keep, PetscInt n,
                        const PetscScalar c[], PetscInt stride, const PetscScalar *const x[])
{
  const PetscInt tiled = ny > 2 ? end - (end - first) % TILE_ROWS : first;

  for (PetscInt j = 0; j < n && first < tiled; j += TILE_INPUTS)
    for (PetscInt i = 0; i < ny; i += 4)
      UpdateTiles(first, tiled, PetscMin(4, ny - i), &y[i], j ? 1 : keep, PetscMin(TILE_INPUTS, n - j),
                  &c[i * stride + j], stride, &x[j]);
  for (PetscInt j = 0; j < n && tiled < end; j += 4)
    for (PetscInt i = 0; i < ny; i++)
      UpdateRows(tiled, end, y[i], j ? 1 : keep, PetscMin(4, n - j), &c[i * stride + j], &x[j]);
}

static PetscErrorCode CombineFused(PetscInt ny, const Vec Y[], PetscScalar keep, PetscInt n, const PetscScalar c[],
                                   PetscInt stride, const Vec X[])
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
    UpdateBlock(first, PetscMin(first + block, rows), ny, y, keep, n, c, stride, x);
  for (PetscInt i = 0; i < ny; i++) PetscCall(VecRestoreArray(Y[i], &y[i]));
  for (PetscInt j = 0; j < n; j++) PetscCall(VecRestoreArrayRead(X[j], &x[j]));
  PetscCall(PetscLogFlops(2.0 * (PetscLogDouble)rows * (PetscLogDouble)(n * ny)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PhistepVecsCombine(PetscInt ny, const Vec Y[], PetscScalar keep, PetscInt n, const PetscScalar c[],
                                  PetscInt stride, const Vec X[])
{
  PetscBool fuse = PETSC_FALSE;

  PetscFunctionBegin;
  if (ny && n) PetscCall(CanFuse(Y[0], &fuse));
  if (fuse) {
    for (PetscInt i = 0; i < ny; i += MAX_OUTPUTS)
      for (PetscInt j = 0; j < n; j += MAX_INPUTS)
        PetscCall(CombineFused(PetscMin(MAX_OUTPUTS, ny - i), &Y[i], j ? 1 : keep, PetscMin(MAX_INPUTS, n - j),
                               &c[i * stride + j], stride, &X[j]));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  for (PetscInt i = 0; i < ny; i++) {
    if (keep == 0) PetscCall(VecZeroEntries(Y[i]));
    else PetscCall(VecScale(Y[i], keep));
    if (n) PetscCall(VecMAXPY(Y[i], n, &c[i * stride], (Vec *)X));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PhistepVecCombine(Vec y, PetscScalar keep, PetscInt n, const PetscScalar c[], const Vec X[])
{
  PetscFunctionBegin;
  PetscCall(PhistepVecsCombine(1, &y, keep, n, c, 0, X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PHISTEP_VECTORIZED static void ScaleRows(PetscInt n, PetscScalar *y, const PetscScalar *x, const PetscScalar *factors,
                                         PetscBool divide)
{
  const PetscInt    first = 0, end = n;
  const PetscScalar keep = 0;

  // NOLINTBEGIN(bugprone-branch-clone): the check cannot see into OpenMP loops
  if (divide) UPDATE_ROWS(x[i] / factors[i]);
  else UPDATE_ROWS(x[i] * factors[i]);
  // NOLINTEND(bugprone-branch-clone)
}

static PetscErrorCode Scale(Vec Y, Vec X, Vec factors, PetscBool divide)
{
  const PetscScalar *x, *f;
  PetscScalar       *y;
  PetscInt           n;
  PetscBool          fuse;

  PetscFunctionBegin;
  PetscCall(CanFuse(Y, &fuse));
  if (!fuse) {
    PetscCall((divide ? VecPointwiseDivide : VecPointwiseMult)(Y, X, factors));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(VecGetLocalSize(Y, &n));
  PetscCall(VecGetArray(Y, &y));
  if (X == Y) x = y;
  else PetscCall(VecGetArrayRead(X, &x));
  PetscCall(VecGetArrayRead(factors, &f));
  ScaleRows(n, y, x, f, divide);
  PetscCall(VecRestoreArrayRead(factors, &f));
  if (X != Y) PetscCall(VecRestoreArrayRead(X, &x));
  PetscCall(VecRestoreArray(Y, &y));
  PetscCall(PetscLogFlops((PetscLogDouble)n));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PhistepVecMultiply(Vec y, Vec x, Vec factors)
{
  PetscFunctionBegin;
  PetscCall(Scale(y, x, factors, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PhistepVecDivide(Vec y, Vec x, Vec factors)
{
  PetscFunctionBegin;
  PetscCall(Scale(y, x, factors, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds the inner products of one to four vectors with y, over some rows */
PHISTEP_VECTORIZED static void DotRows(PetscInt first, PetscInt end, PetscInt n, const PetscScalar *const x[],
                                       const PetscScalar *y, PetscScalar dots[])
{
  const PetscScalar *x0 = x[0], *x1 = x[PetscMin(1, n - 1)], *x2 = x[PetscMin(2, n - 1)], *x3 = x[n - 1];
  PetscScalar        d0 = 0, d1 = 0, d2 = 0, d3 = 0;

#pragma omp simd reduction(+ : d0, d1, d2, d3)
  for (PetscInt i = first; i < end; i++) {
    d0 += PetscConj(x0[i]) * y[i];
    d1 += PetscConj(x1[i]) * y[i];
    d2 += PetscConj(x2[i]) * y[i];
    d3 += PetscConj(x3[i]) * y[i];
  }
  const PetscScalar sums[] = {d0, d1, d2, d3};
  for (PetscInt j = 0; j < n; j++) dots[j] += sums[j];
}

#define DOT_THREE(k)                                                                                                   \
  do {                                                                                                                 \
    a##k += PetscConj(x##k[i]) * y0[i];                                                                                \
    b##k += PetscConj(x##k[i]) * y1[i];                                                                                \
    c##k += PetscConj(x##k[i]) * y2[i];                                                                                \
  } while (0)

/* The same with two or three vectors y, which share the loads */
PHISTEP_MULTIPLY_ADD static void DotTiles(PetscInt first, PetscInt end, PetscInt n, const PetscScalar *const x[],
                                          PetscInt ny, const PetscScalar *const y[], PetscScalar dots[],
                                          PetscInt stride)
{
  const PetscScalar *x0 = x[0], *x1 = x[PetscMin(1, n - 1)], *x2 = x[PetscMin(2, n - 1)], *x3 = x[n - 1];
  const PetscScalar *y0 = y[0], *y1 = y[1], *y2 = y[ny - 1];
  PetscScalar        a0 = 0, a1 = 0, a2 = 0, a3 = 0, b0 = 0, b1 = 0, b2 = 0, b3 = 0, c0 = 0, c1 = 0, c2 = 0, c3 = 0;

#pragma omp simd reduction(+ : a0, a1, a2, a3, b0, b1, b2, b3, c0, c1, c2, c3)
  for (PetscInt i = first; i < end; i++) {
    DOT_THREE(0);
    DOT_THREE(1);
    DOT_THREE(2);
    DOT_THREE(3);
  }
  const PetscScalar sums[3][4] = {{a0, a1, a2, a3}, {b0, b1, b2, b3}, {c0, c1, c2, c3}};
  for (PetscInt k = 0; k < ny; k++)
    for (PetscInt j = 0; j < n; j++) dots[k * stride + j] += sums[k][j];
}

PetscErrorCode PhistepVecsDot(PetscInt nx, const Vec X[], PetscInt ny, const Vec Y[], PetscScalar dots[],
                              PetscInt stride)
{
  const PetscScalar **x, **y;
  PetscScalar        *sums;
  PetscInt            rows;
  PetscBool           fuse;

  PetscFunctionBegin;
  PetscCall(CanFuse(Y[0], &fuse));
  for (PetscInt j = 0; j < ny && !fuse; j++) PetscCall(VecMDot(Y[j], nx, X, &dots[j * stride]));
  if (!fuse) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetLocalSize(Y[0], &rows));
  PetscCall(PetscCalloc3(nx, &x, ny, &y, nx * ny, &sums));
  for (PetscInt i = 0; i < nx; i++) PetscCall(VecGetArrayRead(X[i], &x[i]));
  for (PetscInt j = 0; j < ny; j++) PetscCall(VecGetArrayRead(Y[j], &y[j]));
  for (PetscInt first = 0; first < rows; first += DOT_ROWS)
    for (PetscInt i = 0; i < nx; i += 4)
      for (PetscInt j = 0; j < ny; j += 3) {
        const PetscInt end = PetscMin(first + DOT_ROWS, rows), n = PetscMin(4, nx - i);

        if (j == ny - 1) DotRows(first, end, n, &x[i], y[j], &sums[j * nx + i]);
        else DotTiles(first, end, n, &x[i], PetscMin(3, ny - j), &y[j], &sums[j * nx + i], nx);
      }
  for (PetscInt j = 0; j < ny; j++) PetscCall(VecRestoreArrayRead(Y[j], &y[j]));
  for (PetscInt i = 0; i < nx; i++) PetscCall(VecRestoreArrayRead(X[i], &x[i]));
  PetscCall(PetscLogFlops(2.0 * (PetscLogDouble)rows * (PetscLogDouble)(nx * ny)));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, (PetscMPIInt)(nx * ny), MPIU_SCALAR, MPIU_SUM,
                             PetscObjectComm((PetscObject)Y[0])));
  for (PetscInt j = 0; j < ny; j++) PetscCall(PetscArraycpy(&dots[j * stride], &sums[j * nx], nx));
  PetscCall(PetscFree3(x, y, sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PhistepVecDeflate(Vec x, PetscInt n, const Vec basis[], PetscReal *removed)
{
  PetscScalar *dots;

  PetscFunctionBegin;
  if (removed) *removed = 0;
  if (!n) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(n, &dots));
  PetscCall(PhistepVecsDot(n, basis, 1, &x, dots, n));
  for (PetscInt i = 0; i < n; i++) dots[i] = -dots[i];
  for (PetscInt i = 0; i < n && removed; i++) *removed = PetscHypotReal(*removed, PetscAbsScalar(dots[i]));
  PetscCall(PhistepVecCombine(x, 1, n, dots, basis));
  PetscCall(PetscFree(dots));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PhistepVecsOrthonormalize(PetscInt n, const Vec X[])
{
  PetscFunctionBegin;
  for (PetscInt i = 0; i < n; i++) {
    PetscCall(PhistepVecDeflate(X[i], i, X, NULL));
    PetscCall(VecNormalize(X[i], NULL));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PHISTEP_VECTORIZED static void GramRows(PetscInt n, const PetscScalar *w, const PetscScalar *q, const PetscScalar *p,
                                        PhistepGram *gram)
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
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, gram, sizeof(*gram) / sizeof(PetscReal), MPIU_REAL, MPIU_SUM,
                             PetscObjectComm((PetscObject)w)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PHISTEP_VECTORIZED static void SquareRows(PetscInt n, const PetscScalar *x, const PetscScalar *weights,
                                          PetscReal sums[2])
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

static PetscErrorCode NormsPlain(PetscInt n, const Vec X[], Vec weights, PetscBool plain, PetscReal sums[][2])
{
  Vec scaled = NULL;

  PetscFunctionBegin;
  if (weights) PetscCall(PhistepVecGetScratch(weights, "phistep_weighted", &scaled));
  for (PetscInt j = 0; j < n; j++) {
    if (plain || !weights) PetscCall(VecNorm(X[j], NORM_2, &sums[j][0]));
    sums[j][1] = sums[j][0];
    if (!weights) continue;
    PetscCall(VecPointwiseMult(scaled, weights, X[j]));
    PetscCall(VecNorm(scaled, NORM_2, &sums[j][1]));
  }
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
  PetscCallMPI(
    MPI_Allreduce(MPI_IN_PLACE, sums, (PetscMPIInt)(2 * n), MPIU_REAL, MPIU_SUM, PetscObjectComm((PetscObject)X[0])));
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
    else PetscCall(NormsPlain(count, &X[first], weights, plain ? PETSC_TRUE : PETSC_FALSE, norms));
    for (PetscInt j = 0; j < count; j++) {
      if (plain) plain[first + j] = norms[j][0];
      if (weighted) weighted[first + j] = norms[j][1];
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PHISTEP_VECTORIZED static void LargestOfRows(PetscInt n, const PetscScalar x[], PetscReal *largest, PetscReal *total)
{
  PetscReal most = 0, sum = 0;

#pragma omp simd reduction(max : most) reduction(+ : sum)
  for (PetscInt i = 0; i < n; i++) {
    const PetscReal size = PhistepAbs(x[i]);

    most = PetscMax(most, size);
    sum += size;
  }
  *largest = most;
  *total   = sum;
}

/* A maximum may lose a NaN, and a sum keeps it */
PetscErrorCode PhistepVecLargest(Vec v, PetscReal *largest)
{
  const PetscScalar *x;
  PetscReal          found[2], total;
  PetscInt           rows;
  PetscBool          fuse;

  PetscFunctionBegin;
  PetscCall(CanFuse(v, &fuse));
  if (!fuse) {
    PetscCall(VecNorm(v, NORM_1, largest));
    if (!PetscIsNanReal(*largest)) PetscCall(VecNorm(v, NORM_INFINITY, largest));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(VecGetLocalSize(v, &rows));
  PetscCall(VecGetArrayRead(v, &x));
  LargestOfRows(rows, x, &found[0], &total);
  PetscCall(VecRestoreArrayRead(v, &x));
  found[1] = PetscIsNanReal(total) ? 1 : 0;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, found, 2, MPIU_REAL, MPIU_MAX, PetscObjectComm((PetscObject)v)));
  *largest = found[1] > 0 ? NAN : found[0];
  PetscFunctionReturn(PETSC_SUCCESS);
}
