/*
  A projection holds a mode back as spurious if it grows too fast. This finds out whether the operator has that mode, as
  it does at an ignition.
*/
#include "phi/impls/galerkin/galerkinimpl.h"

/* The relative error of an eigenvalue of inv(M - gamma A) M up to which its sign is believed. It is estimated as the
   residual times the condition. */
#define CONFIRMED 0.5
/* How far from 0 rounding may move the eigenvalues of coupled constraints (empirical) */
#define ZERO_BY_COUPLING (100 * PETSC_SQRT_MACHINE_EPSILON)

/* For y, the real part of factor times a mode's vector: adds |y|^2 and |gamma inv(M - gamma A) (A - rate M) y|^2 */
static PetscErrorCode AddSquares(Phi phi, Problem *problem, PetscInt mode, PetscComplex factor, PetscReal squares[2])
{
  Phi_Galerkin      *galerkin = (Phi_Galerkin *)phi->data;
  Preconditioner    *pre      = &galerkin->preconditioner;
  const Subspace    *space    = &galerkin->space;
  const Modes       *modes    = &problem->modes;
  const PetscInt     m        = space->dim;
  const PetscComplex rate     = (1 - 1 / modes->theta[mode]) / modes->gamma;
  const Vec          residual = galerkin->samples[0];
  PetscScalar       *c        = problem->samples;
  Sizes              sizes;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < m; i++) {
    c[i]     = SmallToScalar(factor * modes->X[mode * m + i]);
    c[m + i] = SmallToScalar(-rate * factor * modes->X[mode * m + i]);
  }
  PetscCall(PhistepVecCombine(residual, 0, m, c, space->AV));
  PetscCall(PhistepVecCombine(residual, 1, m, c + m, space->MV));
  if (phi->request.constraints.emphasis)
    PetscCall(PhistepVecDivide(residual, residual, phi->request.constraints.emphasis));
  PetscCall(PreconditionerApply(pre, phi, residual, galerkin->samples[1], NULL, 0, &sizes));
  squares[0] += PetscSqr(SubspaceNorm(space, c));
  squares[1] += PetscSqr(PetscAbsScalar(pre->gamma) * sizes.bound);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GalerkinCheckGrowth(Phi phi, Problem *problem)
{
  const Modes    *modes = &problem->modes;
  const PetscReal zero  = phi->request.constraints.coupled ? ZERO_BY_COUPLING : PHISTEP_ROUNDING;

  PetscFunctionBegin;
  for (PetscInt j = 0; j < modes->dim && !phi->reason; j++) {
    /* In a real build the first of a conjugate pair stands for both */
    const PetscReal part       = PetscDefined(USE_COMPLEX) ? 0 : PetscImaginaryPartComplex(modes->theta[j]);
    PetscReal       squares[2] = {0, 0}, condition;

    if (part < 0 || PetscAbsComplex(modes->theta[j]) < zero) continue;
    if (!ModesHoldBack(modes, j, modes->gamma / GALERKIN_SHIFT)) continue;
    PetscCall(ModesCondition(modes, (PetscObject)phi, j, &condition));
    PetscCall(AddSquares(phi, problem, j, 1, squares));
    if (part > 0) PetscCall(AddSquares(phi, problem, j, PETSC_i, squares));
    if (!(squares[1] < PetscSqr(CONFIRMED / condition) * squares[0])) continue;
    PetscCall(PetscInfo(phi, "A mode of the operator grows too fast for the step\n"));
    problem->grows = PETSC_TRUE;
    phi->reason    = PHI_DIVERGED_NANORINF; /* as for an overflow, which no other evaluator would mend */
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
