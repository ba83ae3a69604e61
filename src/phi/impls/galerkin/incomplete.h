/*
  Incomplete factors as galerkin sets them up, on each rank's rows.
*/
#ifndef PHISTEP_INCOMPLETE_H
#define PHISTEP_INCOMPLETE_H

#include "sys/sys.h"

PETSC_INTERN PetscErrorCode IncompleteSetType(PC, Mat);
/* The ranks' blocks exist only once the whole is set up. Options for them stand. */
PETSC_INTERN PetscErrorCode IncompleteSetBlocks(PC, Mat);

#endif
