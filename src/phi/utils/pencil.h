/*
  The matrix z M - tau A from the entries of an evaluator's operator. M is the identity when there is none.
*/
#ifndef PHISTEP_PENCIL_H
#define PHISTEP_PENCIL_H

#include "phi/phiimpl.h"

/* A and M when the matrix was made, and their nonzero states */
typedef struct {
  PetscObjectId    of[2];
  PetscObjectState pattern[2];
} Pencil;

/* Destroys the matrix unless A and M are the objects, with the patterns, that it was made from */
PETSC_INTERN PetscErrorCode PencilCheckPattern(Pencil *, Phi, Mat *);
/* A and M as AIJ matrices, which the caller destroys, and eps |tau A| / |M|: the relative error that a solve may leave in a slow mode */
PETSC_INTERN PetscErrorCode PencilGetEntries(Phi, PetscScalar tau, Mat *matrix, Mat aij[2], PetscReal *noise);
/* Fills the matrix, which is made if it is NULL or no longer fits */
PETSC_INTERN PetscErrorCode PencilAssemble(Pencil *, Phi, PetscScalar z, PetscScalar tau, Mat *, PetscReal *noise);

#endif
