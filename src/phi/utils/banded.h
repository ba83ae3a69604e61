/*
  A copy of an AIJ matrix by diagonals, for products that need no indices and that vectorize.
  It pays for the Jacobians of structured grids; any other operator is left to its own MatMult().
*/
#ifndef PHISTEP_BANDED_H
#define PHISTEP_BANDED_H

#include "sys/kernels.h"

typedef struct _n_Banded *Banded;

/* The operator to multiply with in place of A, which may be A. Call it again when A has changed. */
PETSC_INTERN PetscErrorCode BandedUpdate(Banded *, Mat A, Mat *product);
PETSC_INTERN PetscErrorCode BandedDestroy(Banded *);

#endif
