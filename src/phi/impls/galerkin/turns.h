/*
  Whose turn it is on a narrow band. Partial fractions take the same work for any vector. The projection takes less
  where the past foretells a step, and far more elsewhere, which only a try can tell. So each goes on until it has
  cost so much more than the other at its best, and the one that has proved cheaper gets ever longer turns.
*/
#ifndef PHISTEP_TURNS_H
#define PHISTEP_TURNS_H

#include "sys/costs.h"

typedef enum {
  WAY_FRACTIONS,
  WAY_PROJECTION
} Way;

/* Work is as in costs.h. All starts from zero. */
typedef struct {
  Way       way;
  PetscInt  wins[2];                   /* in a row */
  PetscReal means[2];                  /* for a request, in the last turn of each; 0 before that */
  PetscReal of_fractions;              /* the first of those, without what they have left to the projection */
  PetscReal requests, regret, work[2]; /* in this turn */
} Turns;

/* For a request; an application of the preconditioner counts as one */
PETSC_INTERN void TurnsBook(Turns *, PetscReal of_fractions, PetscReal of_projection);
/* At the start of a step */
PETSC_INTERN void TurnsReview(Turns *);

#endif
