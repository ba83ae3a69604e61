/*
  Rows without mass that have only a diagonal entry, as Dirichlet rows do. Multigrid solves them no better than others.
  What it leaves there is a jump at the start of the next step, which no shorter step makes smaller. So they are solved
  apart, exactly.
*/
#ifndef PHISTEP_LONEROWS_H
#define PHISTEP_LONEROWS_H

#include "sys/kernels.h"

typedef struct {
  PetscBool    any; /* on some rank; all must then open x, to keep its state alike */
  PetscInt     n, *rows;
  PetscScalar *inverses;
} LoneRows;

/* The emphasis is that of a PhiRequest, and may be NULL. */
PETSC_INTERN PetscErrorCode LoneRowsFind(LoneRows *, Mat, Vec emphasis);
/* Overwrites those entries of x */
PETSC_INTERN PetscErrorCode LoneRowsSolve(const LoneRows *, Vec r, Vec x);
PETSC_INTERN PetscErrorCode LoneRowsReset(LoneRows *);

#endif
