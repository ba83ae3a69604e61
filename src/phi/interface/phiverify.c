/*
  A check of the results that have grown. An operator far from normal magnifies the rounding of a projection as it does the vector,
  and no estimate of the truncation error shows that. A second evaluation with other rounding does.
*/
#include "phi/phiimpl.h"

#define SCALE      0.7 /* of the vector, which changes the last digit of most entries */
#define LEAST_RTOL (1e4 * PETSC_MACHINE_EPSILON)

static PetscErrorCode Verify(Phi phi, Vec b, const PhiTerm *term)
{
  PhiTerm   again = *term;
  PetscReal size, difference;
  Vec       scaled;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(b, &scaled));
  PetscCall(VecDuplicate(b, &again.y));
  PetscCall(VecAXPBY(scaled, -SCALE, 0, b));
  PetscCall(VecZeroEntries(again.y));
  PetscUseTypeMethod(phi, applyterms, b, 1, &again);
  PetscCall(VecScale(again.y, SCALE));
  PetscCall(PhistepVecNorms(1, &again.y, NULL, &size, NULL));
  if (!phi->reason) PetscUseTypeMethod(phi, applyterms, scaled, 1, &again);
  PetscCall(PhistepVecNorms(1, &again.y, NULL, &difference, NULL));
  phi->cost.reductions += 2;
  if (!phi->reason && difference > PetscMax(PetscMax(phi->request.rtol, LEAST_RTOL) * size, phi->request.atol)) phi->reason = PHI_DIVERGED_ROUNDING;
  PetscCall(VecDestroy(&again.y));
  PetscCall(VecDestroy(&scaled));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For a program's own requests; a TS scales its unknowns instead */
PetscErrorCode PhiApplyVerified(Phi phi, Vec b, PetscInt nterms, const PhiTerm terms[])
{
  PetscFunctionBegin;
  phi->growth = 0;
  PetscUseTypeMethod(phi, applyterms, b, nterms, terms);
  if (!(phi->growth > PHI_SUSPECT_GROWTH)) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt i = 0; i < nterms && !phi->reason; i++) PetscCall(Verify(phi, b, &terms[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
