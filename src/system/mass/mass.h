/*
  Finding the mass matrix in the IFunction.
*/
#ifndef PHISTEP_MASS_H
#define PHISTEP_MASS_H

#include "system/jacobian/jacobian.h"

/* The relative difference up to which two findings of an entry of M agree */
#define MASS_AGREEMENT (1e4 * PETSC_MACHINE_EPSILON)

/* singular.c: Q M has zero rows where kept is 0, and the rest of it is a regular block. Q is NULL if M is regular. */
PETSC_INTERN PetscErrorCode SingularFindCombinations(Mat M, Vec kept, Mat *Q);

/* probes.c */
/* y = M x, where no entry of x is much above scale */
PETSC_INTERN PetscErrorCode MassProbe(System, Vec x, PetscReal scale, Vec y);
/* From the IJacobian, or by a probe for each color of the program's pattern. *M is NULL if there is no such thing. */
PETSC_INTERN PetscErrorCode MassAssemble(System, PetscReal state_terms, Mat *M);
PETSC_INTERN PetscErrorCode MassColor(System, Mat *M);
/* By a search for its pattern; NULL if that would take more evaluations than the budget */
PETSC_INTERN PetscErrorCode MassSearch(System, PetscInt64 budget, Mat *M);
/* Tells whether M has entries, for which it searches if need be */
PETSC_INTERN PetscErrorCode MassFindEntries(System, PetscBool *);

/* mass.c */
PETSC_INTERN PetscErrorCode MassDetect(System, PetscReal t, Vec u, PetscReal h);
PETSC_INTERN PetscErrorCode MassIsUnchanged(System, PetscReal t, Vec u, PetscBool *);
/* x = inv(B) r. A diagonal mass gives 0 in its rows without mass. */
PETSC_INTERN PetscErrorCode MassSolve(System, Vec r, Vec x);
PETSC_INTERN PetscErrorCode MassReset(Mass *);

#endif
