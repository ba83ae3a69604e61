/*
  Orderings that add no entry to the factors of the natural order, and about halve the time of a solve with them.
*/
#ifndef PHISTEP_ORDERINGS_H
#define PHISTEP_ORDERINGS_H

#include "sys/sys.h"

/* For ILU without fill, and with WAVES_FILL levels of it. A third would spare more iterations, but makes the factors of
   a stencil in three dimensions six times its size. */
#define ORDERING_WAVES        "phistep_waves"
#define ORDERING_FILLED_WAVES "phistep_filled_waves"
#define WAVES_FILL            2
/* For the LU of a band */
#define ORDERING_TWISTED "phistep_twisted"

PETSC_INTERN PetscErrorCode PhistepRegisterOrderings(void);

#endif
