/* Counts what the library says on standard error: NoticesBegin(), then NoticesEnd(call, &count). Both are
   collective. */
#ifndef PHISTEP_NOTICES_H
#define PHISTEP_NOTICES_H

#include <phistep.h>

PetscErrorCode NoticesBegin(void);
/* Gives the number of lines of all ranks that start with "phistep:". If the call failed, it passes on the text and the
   error. */
PetscErrorCode NoticesEnd(PetscErrorCode returned, PetscInt *count);
/* The last of those lines, on every rank */
const char *NoticesLast(void);
/* What TSView() says, on every rank. It lasts until the next call. */
PetscErrorCode NoticesOfView(TS, char **text);

#endif
