/*
  A projection holds a mode back as spurious if it grows too fast. This finds out whether the operator has that mode, as
  it does at an ignition.

  There are two tests of a mode's residual. Preconditioned, it forgives stiff impurities, but is fooled at times by
  waves, and magnifies the slow impurities of a very fast mode. The plain residual is the other way round.
*/
#include "phi/impls/galerkin/galerkinimpl.h"

/* The relative error of an eigenvalue up to which its sign is believed: of inv(M - gamma A) M, and of the pencil itself
   (empirical). It is estimated as the residual times the condition. */
#define CONFIRMED         0.5
#define CONFIRMED_PLAINLY 0.1
/* How far from 0 rounding may move the eigenvalues of coupled constraints (empirical). A solve would confirm those. */
#define ZERO_BY_COUPLING (100 * PETSC_SQRT_MACHINE_EPSILON)

/* Squared norms for a mode's vector y and its residual r = (A - rate M) y */
typedef struct {
  PetscReal vector, solved;        /* y, and gamma inv(M - gamma A) r */
  PetscReal term, residual, image; /* rate M y, r, and A r */
} Norms;

/* Adds those of the real part of factor times y */
static PetscErrorCode AddNorms(Phi phi, Problem *problem, PetscInt mode, PetscComplex factor, PetscBool solve,
                               Norms *norms)
{
  Phi_Galerkin      *galerkin = (Phi_Galerkin *)phi->data;
  Preconditioner    *pre      = &galerkin->preconditioner;
  const Subspace    *space    = &galerkin->space;
  const Modes       *modes    = &problem->modes;
  const PetscInt     m        = space->dim;
  const PetscComplex rate     = (1 - 1 / modes->theta[mode]) / modes->gamma;
  const Vec          term = galerkin->samples[0], residual = galerkin->samples[1], image = galerkin->samples[2];
  PetscScalar       *c     = problem->samples;
  Sizes              sizes = {.bound = INFINITY};
  PetscReal          lengths[3];

  PetscFunctionBegin;
  for (PetscInt i = 0; i < m; i++) {
    c[i]     = SmallToScalar(factor * modes->X[mode * m + i]);
    c[m + i] = SmallToScalar(-rate * factor * modes->X[mode * m + i]);
  }
  PetscCall(PhistepVecCombine(term, 0, m, c + m, space->MV));
  PetscCall(VecCopy(term, residual));
  PetscCall(PhistepVecCombine(residual, 1, m, c, space->AV));
  if (phi->request.constraints.emphasis)
    PetscCall(PhistepVecDivide(residual, residual, phi->request.constraints.emphasis));
  PetscCall(PhiMultiply(phi, residual, image));
  PetscCall(PhistepVecNorms(3, (Vec[]){term, residual, image}, NULL, lengths, NULL));
  phi->cost.products++;
  phi->cost.reductions++;
  if (solve) PetscCall(PreconditionerApply(pre, phi, residual, image, (Goal){.reduction = 1}, &sizes));
  norms->vector += PetscSqr(SubspaceNorm(space, c));
  norms->solved += PetscSqr(PetscAbsScalar(pre->gamma) * sizes.bound);
  norms->term += PetscSqr(lengths[0]);
  norms->residual += PetscSqr(lengths[1]);
  norms->image += PetscSqr(lengths[2]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A plain residual may be small merely by its units, as positions are beside velocities. Its image shows that. */
static PetscBool IsConfirmed(Norms norms, PetscReal condition)
{
  const PetscReal plain = PetscMax(norms.residual, norms.image * (norms.vector / norms.term));

  return (PetscBool)(norms.solved < PetscSqr(CONFIRMED / condition) * norms.vector ||
                     plain < PetscSqr(CONFIRMED_PLAINLY / condition) * norms.term);
}

PetscErrorCode GalerkinCheckGrowth(Phi phi, Problem *problem, PetscBool suspect)
{
  const Modes    *modes = &problem->modes;
  const PetscReal zero  = phi->request.constraints.coupled ? ZERO_BY_COUPLING : 0;
  /* What forces leave of a mass term may be mere rounding, which the plain test would confirm too */
  const PetscReal least = phi->request.constraints.multipliers ? zero : PHISTEP_ROUNDING;

  PetscFunctionBegin;
  for (PetscInt j = 0; j < modes->dim && !phi->reason; j++) {
    /* In a real build the first of a conjugate pair stands for both */
    const PetscReal part  = PetscDefined(USE_COMPLEX) ? 0 : PetscImaginaryPartComplex(modes->theta[j]);
    Norms           norms = {0};
    PetscReal       condition;

    if (part < 0 || PetscAbsComplex(modes->theta[j]) < least) continue;
    if (!ModesHoldBack(modes, j, modes->gamma / GALERKIN_SHIFT)) continue;
    const PetscBool solve = suspect && PetscAbsComplex(modes->theta[j]) >= zero ? PETSC_TRUE : PETSC_FALSE;

    PetscCall(ModesCondition(modes, (PetscObject)phi, j, &condition));
    PetscCall(AddNorms(phi, problem, j, 1, solve, &norms));
    if (part > 0) PetscCall(AddNorms(phi, problem, j, PETSC_i, solve, &norms));
    if (!IsConfirmed(norms, condition)) continue;
    PetscCall(PetscInfo(phi, "A mode of the operator grows too fast for the step\n"));
    problem->grows = PETSC_TRUE;
    phi->reason    = PHI_DIVERGED_NANORINF; /* as for an overflow, which no other evaluator would mend */
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
