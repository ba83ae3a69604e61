/*
  The matrix z M - tau A from the entries of an evaluator's operator. M is the identity when there is none.
*/
#ifndef PHISTEP_PENCIL_H
#define PHISTEP_PENCIL_H

#include "phi/phiimpl.h"

/* The cosine of the angle by which a complex shift may turn before its factors are renewed (empirical) */
#define SHIFT_ALIGNMENT 0.9

typedef struct {
  uint64_t   patterns;   /* a digest of those of A and M when the matrix was made; 0 if it was not made from them */
  PetscBool  lumped;     /* M stores its whole diagonal and nothing else */
  PetscBool  renewed;    /* the matrix has just been made anew */
  PetscInt64 version;    /* of the operator in the next two */
  PetscReal  mass, rate; /* |M|, and |A| / |M| in rows with mass */
  PetscReal  noise;      /* eps |tau| rate: the relative error that a solve may leave in a slow mode */
} Pencil;

/* Whether both A and M have them */
PETSC_INTERN PetscErrorCode PencilHasEntries(Phi, PetscBool *);
/* A and M as AIJ matrices, which the caller destroys. Destroys the matrix if it was made for other patterns. */
PETSC_INTERN PetscErrorCode PencilGetEntries(Pencil *, Phi, PetscScalar tau, Mat *matrix, Mat aij[2]);
/* Fills the matrix, which is made if it is NULL or no longer fits */
PETSC_INTERN PetscErrorCode PencilAssemble(Pencil *, Phi, PetscScalar z, PetscScalar tau, Mat *);

#endif
