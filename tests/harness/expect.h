/* Checks that a call fails, and with the right message. Both functions are collective on PETSC_COMM_WORLD. */
#ifndef PHISTEP_EXPECT_H
#define PHISTEP_EXPECT_H

#include "tap.h"

/* Pushes an error handler that prints nothing and records the message of the first error. */
PetscErrorCode ExpectBegin(void);

/* Pops that handler and reports one check: on every rank, returned is an error whose message contains fragment. */
PetscErrorCode ExpectEnd(PetscErrorCode returned, const char fragment[], const char description[]);

#endif
