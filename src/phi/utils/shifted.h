/*
  Solves with z M - tau A, for the evaluators that use rational functions. M is the identity when there is none.
  A real build solves for a complex z in a system of twice the size, with real and imaginary parts interlaced.
*/
#ifndef PHISTEP_SHIFTED_H
#define PHISTEP_SHIFTED_H

#include "phi/utils/pencil.h"
#include "sys/precise.h"

typedef struct {
  Phi          phi;
  KSP          ksp;
  PetscBool    configured, default_solver, entries;
  PetscBool    pivots; /* false if that solver has met a zero on the diagonal */
  Mat          matrix;
  PetscComplex z;
  PetscScalar  tau;
  PetscInt64   version;           /* of the operator in the matrix */
  PetscBool    doubled, verified; /* the entries have given the operator's product */
  /* of the first and the latest solve with the present preconditioner */
  PetscInt      fresh_iterations, last_iterations;
  Vec           rhs, solution, parts[3];
  PreciseMatrix precise; /* A, for residuals */
  Vec           residual, correction;
  Pencil        pencil;
  Vec           input; /* the vector of the request, to which its rows apply; not owned */
} Shifted;

PETSC_INTERN PetscErrorCode ShiftedGetKSP(Shifted *, Phi, KSP *);
/* Does nothing when z, tau and the operator are those of the last call */
PETSC_INTERN PetscErrorCode ShiftedSetUp(Shifted *, Phi, Vec like, PetscComplex z, PetscScalar tau);
/* x = inv(z M - tau A) rhs, with vectors of the matrix's size. Sets the reason if it fails. */
PETSC_INTERN PetscErrorCode ShiftedInvert(Shifted *, Vec rhs, Vec x);
/* x = inv(z M - tau A) M (b + i b_imaginary). b_imaginary is for a doubled system, which returns the real part of x. */
PETSC_INTERN PetscErrorCode ShiftedSolve(Shifted *, Vec b, Vec b_imaginary, Vec x);
/* Refines the x of the last solve, for z = 1, until it is down to rounding or no longer improves. corrections are the
   norms of the first and the last. */
PETSC_INTERN PetscErrorCode ShiftedRefine(Shifted *, Vec b, Vec x, PetscReal corrections[2]);
PETSC_INTERN PetscErrorCode ShiftedReset(Shifted *);
PETSC_INTERN PetscErrorCode ShiftedDestroy(Shifted *);

#endif
