/*
  Vector operations that make one pass over memory and at most one reduction.
  They work on the arrays of PETSc's standard vectors, and through plain Vec calls on any other type.
*/
#ifndef PHISTEP_KERNELS_H
#define PHISTEP_KERNELS_H

#include "sys/device.h"

/* A default build runs on any x86-64, and still uses wider vectors where the processor has them. What every rank
   computes for itself does without AVX-512, which rounds differently, so that unlike nodes still agree. */
#if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__) && !defined(__AVX2__)
  #define PHISTEP_VECTORIZED           __attribute__((target_clones("avx512f", "avx2", "default")))
  #define PHISTEP_VECTORIZED_REDUNDANT __attribute__((target_clones("avx2", "default")))
  #define PHISTEP_MULTIPLY_ADD         __attribute__((target_clones("fma", "default")))
#else
  #define PHISTEP_MULTIPLY_ADD
  #define PHISTEP_VECTORIZED
  #define PHISTEP_VECTORIZED_REDUNDANT
#endif

#define PHISTEP_MAX_NORMS 16

/* Inner products, conjugate in their first letter, of a new vector w and the two basis vectors q and p before it */
typedef struct {
  PetscScalar qw, pw, pq, qq, ww;
} PhistepGram;

PETSC_INTERN PetscBool PhistepFusedKernels, PhistepDiagonalCopy;

/* y = keep y + sum_j c[j] X[j]; y is not read when keep is 0 */
PETSC_INTERN PetscErrorCode PhistepVecCombine(Vec y, PetscScalar keep, PetscInt n, const PetscScalar c[],
                                              const Vec X[]);
/* Y[i] = keep Y[i] + sum_j c[i * stride + j] X[j], reading X once. A vector may stand in Y twice when keep is 1. */
PETSC_INTERN PetscErrorCode PhistepVecsCombine(PetscInt ny, const Vec Y[], PetscScalar keep, PetscInt n,
                                               const PetscScalar c[], PetscInt stride, const Vec X[]);
/* y = x times or over the factors, entry by entry, which PETSc's own loops do one at a time. No divisor may be 0. */
PETSC_INTERN PetscErrorCode PhistepVecMultiply(Vec y, Vec x, Vec factors);
PETSC_INTERN PetscErrorCode PhistepVecDivide(Vec y, Vec x, Vec factors);
/* dots[j * stride + i] = X[i]^H Y[j] */
PETSC_INTERN PetscErrorCode PhistepVecsDot(PetscInt nx, const Vec X[], PetscInt ny, const Vec Y[], PetscScalar dots[],
                                           PetscInt stride);
/* Takes n orthonormal vectors out of x, and if asked tells the norm of what that has removed */
PETSC_INTERN PetscErrorCode PhistepVecDeflate(Vec x, PetscInt n, const Vec basis[], PetscReal *removed);
/* For a few that are far from dependent */
PETSC_INTERN PetscErrorCode PhistepVecsOrthonormalize(PetscInt n, const Vec X[]);
/* p may be NULL */
PETSC_INTERN PetscErrorCode PhistepVecGram(Vec w, Vec q, Vec p, PhistepGram *gram);
/* The 2-norms of X[j], and of their pointwise products with the weights, which may be NULL */
PETSC_INTERN PetscErrorCode PhistepVecNorms(PetscInt n, const Vec X[], Vec weights, PetscReal plain[],
                                            PetscReal weighted[]);
/* The maximum norm, which is NaN on all ranks if an entry is. That of VecNorm() may then differ between the ranks. */
PETSC_INTERN PetscErrorCode PhistepVecLargest(Vec, PetscReal *);

static inline PetscReal PhistepSquare(PetscScalar x)
{
#if defined(PETSC_USE_COMPLEX)
  return PetscSqr(PetscRealPart(x)) + PetscSqr(PetscImaginaryPart(x));
#else
  return x * x;
#endif
}

/* PetscAbsScalar(), without the call of hypot() that a complex one makes */
static inline PetscReal PhistepAbs(PetscScalar x)
{
#if defined(PETSC_USE_COMPLEX)
  const PetscReal re = PetscAbsReal(PetscRealPart(x)), im = PetscAbsReal(PetscImaginaryPart(x)),
                  scale = re + im + PETSC_REAL_MIN, inverse = 1 / scale;

  return scale * PetscSqrtReal(PetscSqr(re * inverse) + PetscSqr(im * inverse));
#else
  return PetscAbsReal(x);
#endif
}

#endif
