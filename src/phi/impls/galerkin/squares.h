/*
  The test vectors of coupled constraints.

  Nothing pairs a constraint with the unknown of its row, and testing it with that can give the projection modes which
  the problem does not have. Tested with its own residual, as in least squares, it only ever damps. So a test vector is
  -AV / size in those rows, and V in the others. Only those rows are kept here, and they are often a mere boundary.
*/
#ifndef PHISTEP_SQUARES_H
#define PHISTEP_SQUARES_H

#include "sys/constraints.h"

/* Vectors that are tested in one reduction: those of a predictor of the top order */
#define SQUARES_AT_ONCE 8

typedef struct {
  VecScatter to_rows; /* NULL while it is not in use */
  PetscInt   most;
  Vec       *tests; /* one for each basis vector */
  Vec        parts[SQUARES_AT_ONCE], zeros;
  Vec        test;
} Squares;

PETSC_INTERN PetscErrorCode SquaresSetUp(Squares *, const PhiConstraints *, PetscInt most);
PETSC_INTERN PetscErrorCode SquaresReset(Squares *);
/* From the image of basis vector j */
PETSC_INTERN PetscErrorCode SquaresForm(Squares *, const PhiConstraints *, PetscInt j, Vec image);
/* Leaves the whole test vector in test */
PETSC_INTERN PetscErrorCode SquaresExpand(Squares *, PetscInt j, Vec v);
/* Takes those rows out of up to SQUARES_AT_ONCE vectors. They are so large that to subtract their share from an inner
   product with V would leave little but rounding. */
PETSC_INTERN PetscErrorCode SquaresTakeRows(Squares *, PetscInt n, const Vec X[]);
/* Puts them back, and adds their inner products with m test vectors to C[j * ld + i] */
PETSC_INTERN PetscErrorCode SquaresReturnRows(Squares *, PetscInt m, PetscInt n, const Vec X[], PetscScalar C[],
                                              PetscInt ld);

#endif
