/*
  The latest results, as coefficients in an orthonormal basis. When that basis shrinks, it keeps their span.
*/
#ifndef PHISTEP_RESULTS_H
#define PHISTEP_RESULTS_H

#include "phi/utils/small.h"

/* By columns, the newest first, each over the error that it was allowed */
typedef struct {
  PetscInt     n, ld;
  PetscScalar *columns;
} Results;

/* Takes the first dim coefficients, unless the result is within its allowed error of 0 */
PETSC_INTERN PetscErrorCode ResultsAdd(Results *, PetscInt dim, const PetscScalar coefficients[], PetscReal allowed);
/* The basis has gained its vector number dim */
PETSC_INTERN void ResultsExtend(Results *, PetscInt dim);
/* Returns the number of columns of Q, an orthonormal basis of the latest results as far as they matter. Rewrites those
   in it, and forgets the rest. Q has room for most + 1 columns, and work for one. */
PETSC_INTERN PetscInt ResultsSpan(Results *, PetscInt dim, PetscInt most, PetscScalar Q[], PetscScalar work[]);

#endif
