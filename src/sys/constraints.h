/*
  What a system tells an evaluator about its rows without mass.
*/
#ifndef PHISTEP_CONSTRAINTS_H
#define PHISTEP_CONSTRAINTS_H

#include "sys/kernels.h"

/* How a projection of the pencil is to treat its rows without mass. All is zero if there are none. */
typedef struct {
  Vec emphasis; /* the factors of the rows; 1 in every row with mass */
  /* 1 in the rows without mass and else 0; NULL if each involves only its own unknown, as a Dirichlet row does */
  Vec       coupled;
  PetscReal size;        /* of their entries under the emphasis, with the sign of tau */
  PetscBool saddle;      /* the pencil lacks pivots or is singular, so that no plain LU solves with it */
  Vec       multipliers; /* 1 at those of index 2, which results leave out, and else 0; NULL for index 1 */
  /* Two orthonormal sets. A and M map the first to 0, as a constant pressure, and results are free of it. The second
     combines the emphasized rows into what no result can change, as a net inflow, and that is left out. */
  PetscInt   nullity;
  const Vec *null, *unmet;
} PhiConstraints;

/* Weighs a value of the equations, or an image under A, as a projection takes it */
static inline PetscErrorCode PhiConstraintsEmphasize(const PhiConstraints *constraints, Vec r)
{
  PetscFunctionBegin;
  if (constraints->emphasis) PetscCall(PhistepVecMultiply(r, r, constraints->emphasis));
  PetscCall(PhistepVecDeflate(r, constraints->nullity, constraints->unmet, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#endif
