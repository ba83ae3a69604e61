/*
  The multipliers of index 2, such as a pressure.

  They do nothing but add columns C of the operator to the equation. So the subspace leaves them out, and the equation
  is to hold but for a force C q. The q of preconditioned residuals span a second subspace, whose forces are taken out
  of every term of the equation. That is the least-squares choice of q at every time, and it needs no exact solve.
*/
#ifndef PHISTEP_FORCES_H
#define PHISTEP_FORCES_H

#include "phi/impls/galerkin/results.h"
#include "phi/phiimpl.h"

/* The forces are orthonormal in the inner product that divides each row by its mass */
typedef struct {
  PetscInt dim, ld;
  Vec     *Q, *CQ; /* NULL unless the pencil has index 2; spare vectors follow CQ */
  Vec      weighed;
  Results  results;
  /* The coefficients that have been taken out of each vector of AV and of MV, by columns */
  PetscScalar *of_A, *of_M;
} Forces;

PETSC_INTERN PetscErrorCode ForcesSetUp(Forces *, Phi);
PETSC_INTERN PetscErrorCode ForcesReset(Forces *);
/* Takes them out of r, and sets column j of taken to their coefficients */
PETSC_INTERN PetscErrorCode ForcesTakeOut(Forces *, Phi, Vec r, PetscScalar taken[], PetscInt j);
/* Adds what q has outside their span, unless that is next to nothing */
PETSC_INTERN PetscErrorCode ForcesExtend(Forces *, Phi, Vec q, PetscBool *grew);
/* Takes the last one out of n vectors, and gives its coefficient in each */
PETSC_INTERN PetscErrorCode ForcesTakeOutLast(Forces *, Phi, PetscInt n, const Vec X[], PetscScalar taken[]);
/* With these coefficients, for a result whose 2-norm was allowed that error */
PETSC_INTERN PetscErrorCode ForcesRemember(Forces *, Phi, const PetscScalar coefficients[], PetscReal allowed);
/* Shrinks them to the span of the latest results. Whatever they were taken out of must then be formed anew. */
PETSC_INTERN PetscErrorCode ForcesRenew(Forces *, Phi, PetscInt most);

#endif
