/*
  Unknowns so different in size that the rounding of the large ones would drown the small ones in a subspace or a dense exponential.
  The evaluator then works on S L inv(S), where the diagonal S magnifies the small ones.
*/
#ifndef PHISTEP_SCALING_H
#define PHISTEP_SCALING_H

#include "phi/phiimpl.h"
#include "system/system.h"

typedef struct _n_Scaling *Scaling;

/* It keeps a reference to the diagonal of S */
PETSC_INTERN PetscErrorCode ScalingCreate(Vec factors, Scaling *);
PETSC_INTERN PetscErrorCode ScalingDestroy(Scaling *);
PETSC_INTERN Vec            ScalingFactors(Scaling);
/* Replaces the matrices with scaled ones */
PETSC_INTERN PetscErrorCode ScalingSetOperator(Scaling, SystemOperator *);
/* PhiApplyRequest() for an evaluator that has those */
PETSC_INTERN PetscErrorCode ScalingApply(Scaling, Phi, const PhiRequest *, Vec b, PetscInt n, const PhiTerm terms[]);

#endif
