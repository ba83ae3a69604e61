/* Test Anything Protocol output for test programs. Every function is collective on PETSC_COMM_WORLD. */
#ifndef PHISTEP_TAP_H
#define PHISTEP_TAP_H

#include <phistep.h>

/* Initializes PETSc and phistep. */
PetscErrorCode TapBegin(int *argc, char ***argv);

/* Reports one check, which passes only if ok holds on every rank. The description is rank 0's. */
PetscErrorCode TapCheck(PetscBool ok, const char fmt[], ...) PETSC_ATTRIBUTE_FORMAT(2, 3);

/* Takes any C condition: a pointer or a wide integer would not survive conversion to PetscBool. */
#define TapCheck(ok, ...) TapCheck((ok) ? PETSC_TRUE : PETSC_FALSE, __VA_ARGS__)

/* Reports a check that cannot run here, and why. */
PetscErrorCode TapSkip(const char fmt[], ...) PETSC_ATTRIBUTE_FORMAT(1, 2);

/* Prints the plan, finalizes PETSc, and returns the program's exit status. */
int TapEnd(void);

#endif
