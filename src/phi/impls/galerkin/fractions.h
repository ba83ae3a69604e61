/*
  The way round the projection for a narrow band, as in one space dimension. Solves are so cheap there that the passes
  over a basis would take most of the time. So the exponential is replaced by its (7,8) Pade approximant, whose partial
  fractions take one factorization for each tau and one solve for each output.

  The error of that lies in the fast modes. The same solve gives what a filter passes of them, and an output that has
  too much is left to the projection.
*/
#ifndef PHISTEP_FRACTIONS_H
#define PHISTEP_FRACTIONS_H

#include "phi/impls/galerkin/skyline.h"
#include "phi/utils/pencil.h"

typedef struct {
  PetscScalar    tau; /* 0 while there are none for the present operator */
  SkylineFactors lu;
} Factors;

typedef struct {
  Poles       poles;
  Pencil      pencil;
  Skyline     skyline;
  PetscInt64  version;     /* of the operator in that */
  PetscBool   unfit;       /* the operator has proved so, or the program wants a preconditioner of its own */
  PetscScalar length;      /* of the step */
  Factors     step, other; /* for that tau, and for the latest other one */
  LanesArray  solution;
  Vec         result, fast, work;
  PetscInt64  served; /* requests */
} Fractions;

/* Adds the first outputs, as long as they are accurate, and takes their terms out of the *n. Of one output, the terms
   have the same y and tau. */
PETSC_INTERN PetscErrorCode FractionsServe(Fractions *, Phi, PetscInt *n, Vec b[], PhiTerm terms[]);
/* As PhiPrecondition(), after they have served the step */
PETSC_INTERN PetscErrorCode FractionsPrecondition(Fractions *, Phi, Vec r, Vec x);
PETSC_INTERN PetscErrorCode FractionsReset(Fractions *);

#endif
