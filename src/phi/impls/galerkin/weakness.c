/*
  Applying the preconditioner: how far it falls short of the inverse, and the iterations that make up for that.
*/
#include "phi/impls/galerkin/preconditioner.h"

/* Steps for which a steady weakness stands */
#define MAX_TRUST 8
/* Beyond the first weakness a few steps of GMRES are cheaper than as many residuals; beyond the second, another PC */
#define ITERATE_WEAKNESS 6
#define MAX_WEAKNESS     25
#define MAX_ITERATIONS   30
/* The share of a vector that may lie across what comes back of it, before that part is tried by itself */
#define MAX_MISSED 0.3
/* GMRES also pays when the error is this many times too large, since each rough vector takes others to smooth it */
#define FAR_FROM_DONE 1e3

PetscErrorCode PreconditionerMultiplyShifted(Phi phi, PetscScalar gamma, Vec x, Vec y)
{
  PetscFunctionBegin;
  PetscCall(MatMult(phi->A, x, y));
  PetscCall(VecScale(y, -gamma));
  if (phi->M) PetscCall(MatMultAdd(phi->M, x, y, y));
  else PetscCall(VecAXPY(y, 1, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Spend(Preconditioner *pre, Phi phi, PetscReal work)
{
  pre->spent += work;
  phi->work += work;
}

/* Moves the multipliers of index 2 from x to another vector */
static PetscErrorCode SetAsideMultipliers(const PhiConstraints *constraints, Vec x, Vec multipliers)
{
  PetscFunctionBegin;
  if (!constraints->multipliers) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PhistepVecMultiply(multipliers, x, constraints->multipliers));
  PetscCall(VecAXPY(x, -1, multipliers));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What a solve with the PC's matrix lacks of one with M - gamma A */
static PetscErrorCode Finish(Preconditioner *pre, Phi phi, Vec r, Vec x)
{
  const PhiConstraints *constraints = &phi->request.constraints;

  PetscFunctionBegin;
  PetscCall(LoneRowsSolve(&pre->lone, r, x));
  if (pre->balance) PetscCall(PhistepVecDivide(r, r, pre->balance));
  if (pre->scale != 1) PetscCall(VecScale(x, 1 / pre->scale));
  PetscCall(PhistepVecDeflate(x, constraints->nullity, constraints->null, NULL));
  if (constraints->nullity) phi->cost.reductions++;
  if (constraints->multipliers) PetscCall(PhistepVecEnsure(x, &pre->multipliers));
  PetscCall(SetAsideMultipliers(constraints, x, pre->multipliers));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Sweep(Preconditioner *pre, Phi phi, Vec r, Vec x)
{
  PC pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(pre->ksp, &pc));
  PetscCall(PhistepPCApply(PCApply, pc, r, x));
  Spend(pre, phi, pre->cost.apply);
  phi->iterations++;
  phi->cost.solves++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For the residual that x leaves */
static PetscErrorCode SweepAgain(Preconditioner *pre, Phi phi, Vec r, Vec x)
{
  PetscFunctionBegin;
  for (PetscInt i = 0; i < 2; i++) PetscCall(PhistepVecEnsure(x, &pre->work[i]));
  const Vec rest = pre->work[0], correction = pre->work[1];

  PetscCall(MatMult(PreconditionerOperator(pre), x, rest));
  PetscCall(VecAYPX(rest, -1, r));
  PetscCall(Sweep(pre, phi, rest, correction));
  PetscCall(VecAXPY(x, 1, correction));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplyOnce(Preconditioner *pre, Phi phi, Vec r, Vec x)
{
  PetscFunctionBegin;
  if (pre->balance) PetscCall(PhistepVecMultiply(r, r, pre->balance));
  PetscCall(Sweep(pre, phi, r, x));
  if (pre->twice) PetscCall(SweepAgain(pre, phi, r, x));
  PetscCall(Finish(pre, phi, r, x));
  Spend(pre, phi, COST_RESIDUAL);
  pre->applications++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PreconditionerApplyAdjoint(Preconditioner *pre, Phi phi, Vec x, Vec y)
{
  PC pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(pre->ksp, &pc));
  PetscCall(VecConjugate(x));
  PetscCall(PhistepPCApply(PCApplyTranspose, pc, x, y));
  phi->iterations++;
  PetscCall(VecConjugate(x));
  PetscCall(VecConjugate(y));
  Spend(pre, phi, pre->cost.apply);
  phi->cost.solves++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An exact inverse gives y back whole. The weakness is the inverse of the share that comes back along y, or of a
   quarter of all that comes back if that is more. */
static PetscReal Weakness(PetscReal along, PetscReal length)
{
  if (!(PhistepIsFinite(length) && length > 0)) return 1 / PETSC_SQRT_MACHINE_EPSILON;
  return PetscMax(1 / PetscMax(along, length / 4), 1);
}

/* Raises the weakness to that on y, and clears *fit if that is too much or y comes back far too long. Unless what
   comes back points nearly along y, *rest is set, and that direction is taken out of y. */
static PetscErrorCode TryOnce(Preconditioner *pre, Phi phi, const char what[], Vec y, Vec image, Vec work,
                              PetscBool *rest, PetscBool *fit)
{
  PetscScalar dots[4];

  PetscFunctionBegin;
  PetscCall(ApplyOnce(pre, phi, image, work));
  PetscCall(PhistepVecsDot(2, (Vec[]){y, work}, 2, (Vec[]){y, work}, dots, 2));
  phi->cost.reductions++;
  const PetscReal along = PetscRealPart(dots[1] / dots[0]), length = PetscSqrtReal(PetscRealPart(dots[3] / dots[0]));

  pre->weakness = PetscMax(pre->weakness, Weakness(along, length));
  /* What comes back is farther from y than 0 is */
  if (pre->weakness >= ITERATE_WEAKNESS || !(PetscSqr(length) < 2 * along)) pre->poor = PETSC_TRUE;
  if (!(pre->weakness < MAX_WEAKNESS && length < MAX_WEAKNESS)) *fit = PETSC_FALSE;
  PetscCall(PetscInfo(phi, "The preconditioner gives back %g of %s, in a vector of length %g\n", (double)along, what,
                      (double)length));
  *rest = (PetscBool)(!pre->direct && PhistepIsFinite(length) && PetscSqr(along / length) < 1 - PetscSqr(MAX_MISSED));
  if (*rest) PetscCall(VecAXPY(y, -dots[1] / dots[3], work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What comes back may be a mere part, such as a boundary or one field, and hide how weak it is on the rest */
static PetscErrorCode TryOn(Preconditioner *pre, Phi phi, const char what[], Vec y, Vec image, Vec work, PetscBool *fit)
{
  PetscBool rest;

  PetscFunctionBegin;
  PetscCall(TryOnce(pre, phi, what, y, image, work, &rest, fit));
  if (!rest) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PreconditionerMultiplyShifted(phi, pre->gamma, y, image));
  PetscCall(TryOnce(pre, phi, "the rest", y, image, work, &rest, fit));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* On a constant in the given rows, or in all, as far as the constraints do not leave it free */
static PetscErrorCode TryOnConstant(Preconditioner *pre, Phi phi, Vec rows, Vec y, Vec image, Vec work, PetscBool *fit)
{
  const PhiConstraints *constraints = &phi->request.constraints;
  PetscReal             removed, left = 1;

  PetscFunctionBegin;
  PetscCall(rows ? VecCopy(rows, y) : VecSet(y, 1));
  PetscCall(SetAsideMultipliers(constraints, y, work));
  PetscCall(PhistepVecDeflate(y, constraints->nullity, constraints->null, &removed));
  if (constraints->saddle) PetscCall(PhistepVecNorms(1, &y, NULL, &left, NULL));
  if (left <= MAX_MISSED * removed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PreconditionerMultiplyShifted(phi, pre->gamma, y, image));
  PetscCall(TryOn(pre, phi, rows ? "a constant in the constraints" : "a constant", y, image, work, fit));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* On how far a force violates the constraints. The least change that does so is its own, as a gradient is for a
   divergence. A split may give back any vector with its whole image, however weak its Schur complement. */
static PetscErrorCode TryOnForce(Preconditioner *pre, Phi phi, Vec force, Vec y, Vec image, Vec work, PetscBool *fit)
{
  PetscBool rest;

  PetscFunctionBegin;
  PetscCall(PhistepVecDivide(y, force, phi->request.rows));
  PetscCall(PreconditionerMultiplyShifted(phi, pre->gamma, y, image));
  PetscCall(PhistepVecMultiply(image, image, phi->request.constraints.coupled));
  PetscCall(TryOnce(pre, phi, "what a force does to the constraints", y, image, work, &rest, fit));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PreconditionerMeasure(Preconditioner *pre, Phi phi, Vec y, Vec image, Vec force, Vec work,
                                     PetscBool *fit)
{
  const PetscReal before   = pre->weakness;
  const Vec       coupled  = phi->request.constraints.coupled;
  PetscBool       responds = PETSC_TRUE;

  PetscFunctionBegin;
  pre->weakness = 0;
  pre->poor     = PETSC_FALSE;
  *fit          = PETSC_TRUE;
  PetscCall(TryOn(pre, phi, "a result", y, image, work, fit));
  /* A result is made of what the preconditioner gives, and lacks what that is blind to. No mass bounds such an error in
     an elliptic constraint, and none is known unless the matrix is made of our entries. */
  if (coupled && !pre->direct) PetscCall(TryOnConstant(pre, phi, coupled, y, image, work, fit));
  if (!pre->pencil.patterns && !pre->direct) PetscCall(TryOnConstant(pre, phi, NULL, y, image, work, fit));
  if (force && !pre->direct) PetscCall(TryOnForce(pre, phi, force, y, image, work, &responds));
  if (!responds) *fit = PETSC_FALSE;
  /* A split that is lower triangular, or diagonal, answers a constraint with multipliers alone */
  if (!responds && !pre->twice) {
    pre->twice = *fit = PETSC_TRUE;
    pre->weakness     = 0;
  }
  pre->trust = pre->trusted =
    pre->weakness < STEADY_WEAKNESS * PetscMax(before, 1) ? PetscClipInterval(2 * pre->trust, 2, MAX_TRUST) : 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PreconditionerIsExactOn(Preconditioner *pre, Phi phi, Vec y, Vec image, Vec work, PetscBool *exact)
{
  PetscReal norms[2];

  PetscFunctionBegin;
  PetscCall(ApplyOnce(pre, phi, image, work));
  PetscCall(VecAXPY(work, -1, y));
  PetscCall(PhistepVecNorms(2, (Vec[]){work, y}, NULL, norms, NULL));
  phi->cost.reductions++;
  *exact = PreconditionerIsStrong(pre) && norms[0] < (STEADY_WEAKNESS - 1) * norms[1] ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The relative residual for GMRES, or 1 if one application will do. Far from done, it gains half the missing digits. */
static PetscReal InnerReduction(const Preconditioner *pre, PetscReal bound, PetscReal enough)
{
  PetscReal reduction = 1;

  if (pre->uneven) reduction = 1. / MAX_WEAKNESS;
  else if (pre->weakness >= ITERATE_WEAKNESS) reduction = 1 / pre->weakness;
  if (pre->direct || !(enough > 0 && bound > FAR_FROM_DONE * enough)) return reduction;
  return PetscMin(reduction, PetscSqrtReal(enough / bound));
}

PetscErrorCode PreconditionerApply(Preconditioner *pre, Phi phi, Vec r, Vec x, Goal goal, Sizes *sizes)
{
  const PetscReal weakness = PetscMax(pre->weakness, 1);
  PetscReal       dropped  = 0, rest;
  PetscInt        iterations;

  PetscFunctionBegin;
  PetscCall(ApplyOnce(pre, phi, r, x));
  PetscCall(PhistepVecNorms(1, &x, goal.weights, &sizes->plain, &sizes->weighted));
  phi->cost.reductions++;
  const PetscReal bound = weakness * sizes->weighted, enough = goal.enough;
  const PetscReal reduction = PetscMin(InnerReduction(pre, bound, enough), goal.reduction);

  sizes->bound = bound;
  if (reduction == 1 || bound <= enough || !PhistepIsFinite(bound)) PetscFunctionReturn(PETSC_SUCCESS);
  if (phi->request.constraints.multipliers) PetscCall(PhistepVecNorms(1, &pre->multipliers, NULL, &dropped, NULL));
  const PetscReal residual = pre->scale * PetscHypotReal(sizes->plain, dropped); /* as GMRES sees it */

  PetscCall(KSPSetTolerances(pre->ksp, PetscMax(reduction, PETSC_SQRT_MACHINE_EPSILON), residual * enough / (2 * bound),
                             PETSC_DEFAULT, MAX_ITERATIONS));
  if (pre->balance) PetscCall(PhistepVecMultiply(r, r, pre->balance));
  PetscCall(PhistepKSPSolve(pre->ksp, r, x, &phi->iterations));
  if (pre->twice) PetscCall(SweepAgain(pre, phi, r, x)); /* its norm may have seen nothing but the multipliers */
  PetscCall(Finish(pre, phi, r, x));
  PetscCall(KSPGetResidualNorm(pre->ksp, &rest));
  PetscCall(KSPGetIterationNumber(pre->ksp, &iterations));
  PetscCall(PhistepVecNorms(1, &x, goal.weights, &sizes->plain, &sizes->weighted));
  sizes->bound = bound * rest / residual + sizes->weighted;
  Spend(pre, phi, (PetscReal)iterations * (2 * COST_KRYLOV_VECTOR + pre->cost.apply));
  phi->cost.solves += iterations + 1;
  phi->cost.reductions += 2 * iterations + 2;
  PetscFunctionReturn(PETSC_SUCCESS);
}
