/* Seeded operators and vectors for the tests of Phi. They do not depend on the number of ranks. */
#ifndef PHISTEP_TESTS_OPERATORS_H
#define PHISTEP_TESTS_OPERATORS_H

#include <phistep.h>

typedef uint64_t Seed;

/* Each advances the seed */
PetscReal   DrawReal(Seed *, PetscReal low, PetscReal high);
PetscInt    DrawIndex(Seed *, PetscInt count);
PetscScalar DrawScalar(Seed *); /* with parts in [-1, 1] */

typedef enum {
  OPERATOR_SYMMETRIC, /* diffusion with a rough coefficient */
  OPERATOR_HERMITIAN, /* the same, flagged, and complex where scalars are */
  OPERATOR_SKEW,
  OPERATOR_ADVECTION, /* upwinded, with some diffusion */
  OPERATOR_JORDAN,
  OPERATOR_SPARSE,   /* random, with eigenvalues on both sides of the imaginary axis */
  OPERATOR_SINGULAR, /* a Markov generator, whose rows sum to zero */
  OPERATOR_STIFF,    /* symmetric, with eigenvalues over six decades */
  OPERATOR_DIAGONAL,
  OPERATOR_KINDS
} OperatorKind;
extern const char *const OperatorKinds[];

/* An assembled matrix whose largest row sum is the given norm */
PetscErrorCode OperatorCreate(OperatorKind, PetscInt n, PetscReal norm, Seed, Mat *);
/* From n * n entries by rows, which every rank gives */
PetscErrorCode OperatorCreateFromEntries(PetscInt n, const PetscScalar entries[], Mat *);
/* A shell that offers MatMult() and nothing else. The matrix must outlive it. */
PetscErrorCode OperatorHide(Mat, Mat *shell);

typedef enum {
  VECTOR_ROUGH,
  VECTOR_SMOOTH,
  VECTOR_SPIKE,
  VECTOR_KINDS
} VectorKind;

PetscErrorCode VectorCreate(Mat, VectorKind, Seed, Vec *);
/* |x - y| / |y| */
PetscErrorCode VectorDistance(Vec x, Vec y, PetscReal *);

PetscErrorCode EvaluatorCreate(PhiType, Mat, Phi *);

#endif
