/*
  What every part of the library shares: logging, citations, and small collective helpers.
*/
#ifndef PHISTEP_SYS_H
#define PHISTEP_SYS_H

#include "sys/compat.h"

PETSC_INTERN PetscLogEvent PHI_Apply, PHI_Orthogonalize, PHI_Combine, PHI_SmallFunction, PHI_SetUp, PHISTEP_Linearize, PHISTEP_MassSolve;

typedef enum {
  PHISTEP_PAPER_ADAMS,
  PHISTEP_PAPER_ROSENBROCK,
  PHISTEP_PAPER_ADAMS_PADE,
  PHISTEP_PAPER_MULTIPLE_STEPPING,
  PHISTEP_PAPER_COX_MATTHEWS
} PhistepPaper;

PETSC_INTERN PetscErrorCode PhistepCite(PhistepPaper);
PETSC_INTERN PetscErrorCode PhistepInitializeSlepc(void);

/* Each layer registers its own types */
PETSC_INTERN PetscErrorCode PhiRegisterAll(void);
PETSC_INTERN PetscErrorCode TSPhistepRegisterAll(void);

PETSC_INTERN PetscErrorCode PhistepAdopt(PetscObject, PetscObject, const char[]);
PETSC_INTERN PetscErrorCode PhistepVecSetProbe(Vec, PetscInt);
PETSC_INTERN PetscErrorCode PhistepVecSetNaN(Vec);
PETSC_INTERN PetscErrorCode PhistepVecEnsure(Vec, Vec *);
PETSC_INTERN PetscErrorCode PhistepCreateSubset(Vec, IS, IS *, Vec *);
PETSC_INTERN PetscErrorCode PhistepMatHasEntries(Mat, PetscBool *);
PETSC_INTERN PetscErrorCode PhistepMatAsAIJ(Mat, Mat *);
PETSC_INTERN PetscErrorCode PhistepMatCreateShell(Vec, void *, PetscErrorCode (*)(Mat, Vec, Vec), Mat *);

/* The record of a binary viewer opens with the version of its format */
#define PHISTEP_NAME_LENGTH 64
PETSC_INTERN PetscErrorCode PhistepWriteVersion(PetscViewer);
PETSC_INTERN PetscErrorCode PhistepReadVersion(PetscViewer);
PETSC_INTERN PetscErrorCode PhistepWriteName(PetscViewer, const char[]);
PETSC_INTERN PetscErrorCode PhistepReadName(PetscViewer, char[PHISTEP_NAME_LENGTH]);

static inline PetscBool PhistepIsFinite(PetscReal x)
{
  return PetscAbsReal(x) <= PETSC_MAX_REAL ? PETSC_TRUE : PETSC_FALSE;
}

static inline PetscReal PhistepFactorial(PetscInt k)
{
  static const PetscReal table[] = {1, 1, 2, 6, 24, 120, 720, 5040, 40320, 362880, 3628800};
  const PetscInt         last    = PETSC_STATIC_ARRAY_LENGTH(table) - 1;
  PetscReal              product = table[PetscClipInterval(k, 0, last)];

  for (PetscInt i = last + 1; i <= k; i++) product *= (PetscReal)i;
  return product;
}

#endif
