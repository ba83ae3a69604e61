/*
  The test vectors of coupled constraints.

  Nothing pairs a constraint with the unknown of its row, and testing it with that can give the projection modes which
  the problem does not have. Tested with its own residual, as in least squares, it only ever damps. So a test vector is
  -AV / size in those rows, and V in the others. Its difference from V is kept in those rows alone, which are often a
  mere boundary.
*/
#ifndef PHISTEP_SQUARES_H
#define PHISTEP_SQUARES_H

#include "sys/constraints.h"

/* Vectors that are tested in one reduction: those of a predictor of the top order */
#define SQUARES_AT_ONCE 8

typedef struct {
  VecScatter to_rows; /* NULL while it is not in use */
  PetscInt   most;
  Vec       *differences; /* one for each basis vector */
  Vec        parts[SQUARES_AT_ONCE];
  Vec        test;
} Squares;

PETSC_INTERN PetscErrorCode SquaresSetUp(Squares *, const PhiConstraints *, PetscInt most);
PETSC_INTERN PetscErrorCode SquaresReset(Squares *);
/* From basis vector j and its image */
PETSC_INTERN PetscErrorCode SquaresForm(Squares *, const PhiConstraints *, PetscInt j, Vec v, Vec image);
/* Leaves the whole test vector in test */
PETSC_INTERN PetscErrorCode SquaresExpand(Squares *, PetscInt j, Vec v);
/* Turns inner products C[j * ld + i] of m basis vectors with X[j] into those of their test vectors */
PETSC_INTERN PetscErrorCode SquaresAdjust(Squares *, PetscInt m, PetscInt n, const Vec X[], PetscScalar C[],
                                          PetscInt ld, PetscInt64 *reductions);

#endif
