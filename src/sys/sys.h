/*
  What every part of the library shares: logging, citations, and small collective helpers.
*/
#ifndef PHISTEP_SYS_H
#define PHISTEP_SYS_H

#include "sys/compat.h"

PETSC_INTERN PetscLogEvent PHI_Apply, PHI_Orthogonalize, PHI_Combine, PHI_SmallFunction, PHI_SetUp, PHISTEP_Linearize,
  PHISTEP_MassSolve;

/* The relative difference up to which two evaluations agree: far above rounding, and below any change that is meant */
#define PHISTEP_AGREEMENT (0.01 * PETSC_SQRT_MACHINE_EPSILON)
/* A generous bound of the relative rounding of a sum of some dozen terms, such as a row of a sparse product */
#define PHISTEP_ROUNDING (100 * PETSC_MACHINE_EPSILON)
/* Of the entries of PhistepVecSetProbe(), which lie in [1, 2) */
#define PHISTEP_PROBE_MEAN 1.5
/* For GMRES without a preconditioner, which short cycles would stall */
#define PHISTEP_LONG_RESTART 200

typedef enum {
  PHISTEP_PAPER_ADAMS,
  PHISTEP_PAPER_ROSENBROCK,
  PHISTEP_PAPER_ADAMS_PADE,
  PHISTEP_PAPER_MULTIPLE_STEPPING,
  PHISTEP_PAPER_COX_MATTHEWS
} PhistepPaper;

PETSC_INTERN PetscErrorCode PhistepSysInitialize(void);
PETSC_INTERN PetscErrorCode PhistepCite(PhistepPaper);
PETSC_INTERN PetscErrorCode PhistepInitializeSlepc(void);

typedef struct {
  void  *data;
  size_t size;
} PhistepBytes;

/* Gives every rank the first one's values, in one message. BLAS and LAPACK round differently on unlike nodes, so
   whatever all ranks compute with them passes through here before anything rests on it. */
PETSC_INTERN PetscErrorCode PhistepAgree(PetscObject, PetscInt n, const PhistepBytes[]);
#define PhistepArrayBytes(array, count)                                                                                \
  {                                                                                                                    \
    (array), sizeof(*(array)) * (size_t)(count)                                                                        \
  }

PETSC_INTERN PetscErrorCode PhistepAdopt(PetscObject, PetscObject, const char[]);
PETSC_INTERN PetscErrorCode PhistepVecSetProbe(Vec, PetscInt);
PETSC_INTERN PetscErrorCode PhistepVecSetNaN(Vec);
PETSC_INTERN PetscErrorCode PhistepVecEnsure(Vec, Vec *);
PETSC_INTERN PetscErrorCode PhistepVecCopyAcross(Vec, Vec);
PETSC_INTERN PetscErrorCode PhistepCreateSubset(Vec, IS, IS *, Vec *);

PETSC_INTERN PetscErrorCode PhistepMatHasEntries(Mat, PetscBool *);
PETSC_INTERN PetscErrorCode PhistepMatAsAIJ(Mat, Mat *);
PETSC_INTERN PetscErrorCode PhistepMatCopyAsAIJ(Mat, Mat *);
PETSC_INTERN PetscErrorCode PhistepMatCopyAsBlocks(Mat, uint64_t *, Mat *);
PETSC_INTERN PetscErrorCode PhistepMatAdd(Mat *, PetscScalar, Mat);
PETSC_INTERN PetscErrorCode PhistepMatAddDiagonal(Mat, PetscScalar, Mat);
PETSC_INTERN PetscErrorCode PhistepMatDropZeros(Mat, Mat *);
PETSC_INTERN PetscErrorCode PhistepMatHasPivots(Mat, PetscBool *);
PETSC_INTERN PetscErrorCode PhistepMatRegularize(Mat, Mat *);
PETSC_INTERN PetscErrorCode PhistepMatRowSizes(Mat, Vec);
PETSC_INTERN PetscErrorCode PhistepMatLargestByRows(Mat, Vec r, Vec work, PetscReal *);
PETSC_INTERN PetscErrorCode PhistepMatMeasureBand(Mat, PetscReal *mean, PetscInt *widest);
PETSC_INTERN PetscErrorCode PhistepMatShareHints(Mat, Mat);
PETSC_INTERN PetscErrorCode PhistepMatComparePatterns(Mat, Mat, uint64_t *, PetscBool *);
PETSC_INTERN PetscErrorCode PhistepMatCreateShell(Vec, void *, PetscErrorCode (*)(Mat, Vec, Vec), Mat *);

PETSC_INTERN PetscErrorCode PhistepVecCreateJoined(Vec, Vec, Vec *);
PETSC_INTERN PetscErrorCode PhistepVecJoin(Vec, Vec, Vec);
PETSC_INTERN PetscErrorCode PhistepVecSplit(Vec, Vec, Vec);
PETSC_INTERN PetscErrorCode PhistepMatCreateScalar(Vec, PetscScalar, Mat *);
PETSC_INTERN PetscErrorCode PhistepMatSetBlocks(Mat, Mat[4]);

PETSC_INTERN PetscErrorCode PhistepPCSetDirect(PC, Mat);
PETSC_INTERN PetscErrorCode PhistepPCSplitByPivots(PC, PetscBool viscous);
PETSC_INTERN PetscErrorCode PhistepPCHasShell(PC, PetscBool *);
PETSC_INTERN PetscErrorCode PhistepPCWantsNewMatrix(PC, PetscBool *);
PETSC_INTERN PetscErrorCode PhistepKSPSolve(KSP, Vec, Vec, PetscInt64 *);
PETSC_INTERN PetscErrorCode PhistepKSPSolveTranspose(KSP, Vec, Vec, PetscBool *);
PETSC_INTERN PetscErrorCode PhistepPCApply(PetscErrorCode (*)(PC, Vec, Vec), PC, Vec, Vec);

/* The record of a binary viewer opens with the version of its format */
#define PHISTEP_NAME_LENGTH 64
PETSC_INTERN PetscErrorCode PhistepWriteVersion(PetscViewer);
PETSC_INTERN PetscErrorCode PhistepReadVersion(PetscViewer, PetscInt *);
PETSC_INTERN PetscErrorCode PhistepWriteName(PetscViewer, const char[]);
PETSC_INTERN PetscErrorCode PhistepReadName(PetscViewer, char[PHISTEP_NAME_LENGTH]);

static inline PetscBool PhistepIsFinite(PetscReal x)
{
  return PetscAbsReal(x) <= PETSC_MAX_REAL ? PETSC_TRUE : PETSC_FALSE;
}

static inline void PhistepVecExchange(Vec *a, Vec *b)
{
  Vec held = *a;

  *a = *b;
  *b = held;
}

/* At x, the polynomial that is 1 at node j and 0 at the others */
static inline PetscReal PhistepLagrange(PetscInt n, const PetscReal nodes[], PetscInt j, PetscReal x)
{
  PetscReal value = 1;

  for (PetscInt i = 0; i < n; i++)
    if (i != j) value *= (x - nodes[i]) / (nodes[j] - nodes[i]);
  return value;
}

/* The least one that is not below x, for factors that are to round nothing */
static inline PetscReal PhistepPowerOfTwo(PetscReal x)
{
  int exponent;

  if (!(x > 0 && PhistepIsFinite(x))) return x;
  const double fraction = frexp((double)x, &exponent);

  return (PetscReal)ldexp(1, fraction == 0.5 ? exponent - 1 : exponent);
}

static inline PetscReal PhistepFactorial(PetscInt k)
{
  static const PetscReal table[] = {1, 1, 2, 6, 24, 120, 720, 5040, 40320, 362880, 3628800};
  const PetscInt         last    = PETSC_STATIC_ARRAY_LENGTH(table) - 1;
  PetscReal              product = table[PetscClipInterval(k, 0, last)];

  for (PetscInt i = last + 1; i <= k; i++) product *= (PetscReal)i;
  return product;
}

/* Of PhistepVecSetProbe() */
static inline PetscReal PhistepProbeEntry(PetscInt seed, PetscInt index)
{
  uint64_t bits = ((uint64_t)index + 1 + ((uint64_t)seed << 40)) * 0x9E3779B97F4A7C15U;

  bits = (bits ^ (bits >> 29)) * 0xBF58476D1CE4E5B9U;
  return 1 + (PetscReal)(int32_t)(bits >> 44) / (1 << 20);
}

#endif
