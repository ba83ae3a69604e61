/*
  PHIRATIONAL, the shift-and-invert Krylov method: projection on the Krylov subspace of Z = inv(M - gamma A) M. Its
  dimension does not grow with the stiffness. It ends when the result no longer changes from one dimension to the next.

  The subspace starts from Z b. The stiff part of b may be far larger than the result, and its rounding in the basis
  would drown the rest.

  The subspace is that of van den Eshof and Hochbruck, Preconditioning Lanczos approximations to the matrix exponential
  (2006). Section 5.2 of Hochbruck and Ostermann (2011) discusses it for the exponential Adams methods.
*/
#include "phi/impls/rational/rationalimpl.h"

/* The numbers below are empirical. */

/* gamma over tau when it is chosen, and the factor by which tau may then drift before it is chosen again */
#define SHIFT_RATIO 0.15
#define SHIFT_BAND  3.5
/* |Z| is at most 1 for a dissipative operator. Above this, 1 / gamma probably lies in the pseudospectrum. */
#define SUSPECT_NORM 30
/* gamma is then cut by this factor, as long as each cut lowers |Z| by the next. If one does not, norms up to the last
   factor times those seen count as harmless. */
#define SHIFT_CUT       4
#define HELPFUL_FALL    8
#define HARMLESS_MARGIN 10
/* The share of a relative tolerance that a change may use, and the change allowed one dimension earlier, in those */
#define RELATIVE_SAFETY 0.25
#define EARLIER_CHANGE  3
/* A change this many times the one before comes from a spurious Ritz value, which the next dimension removes. Within
   the tolerance that harms only a precise request, whose result must keep conserved quantities to rounding. */
#define SPURIOUS_RISE 100
/* A result that has decayed has the rounding of one that is this share of its bound */
#define LEAST_SIZE 0.01

static PetscErrorCode Solve(void *ctx, Vec x, PETSC_UNUSED const PetscScalar x_tail[], Vec y,
                            PETSC_UNUSED PetscScalar y_tail[])
{
  Phi_Rational *rational = (Phi_Rational *)ctx;
  PetscReal     corrections[2];

  PetscFunctionBegin;
  PetscCall(ShiftedSolve(&rational->shifted, x, NULL, y));
  if (!rational->refining) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ShiftedRefine(&rational->shifted, x, y, corrections));
  rational->solve_error = PetscMax(rational->solve_error, corrections[1]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The 2-norm of the error that the request allows a result of the given size */
static PetscReal Wanted(Phi phi, PetscReal size, PetscReal weight_ratio)
{
  return PetscMax(RELATIVE_SAFETY * phi->request.rtol * size, phi->request.atol / weight_ratio);
}

/* Starts the subspace. Z b resembles the results, so refining its solve tells whether the others need that. */
static PetscErrorCode Start(Phi phi, Vec b, PetscReal bound, PetscReal *weight_ratio)
{
  Phi_Rational *rational = (Phi_Rational *)phi->data;
  Shifted      *shifted  = &rational->shifted;
  PetscReal     size, weighted, corrections[2];

  PetscFunctionBegin;
  PetscCall(PhistepVecEnsure(b, &rational->smoothed));
  PetscCall(ShiftedSetUp(shifted, phi, b, 1, rational->gamma));
  PetscCall(ShiftedSolve(shifted, shifted->input = b, NULL, rational->smoothed));
  if (phi->reason) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ArnoldiStart(&rational->arnoldi, rational->smoothed, NULL, phi->request.weights, &weighted));
  if (!PhistepIsFinite(size = rational->arnoldi.beta)) phi->reason = PHI_DIVERGED_NANORINF;
  if (phi->reason || size == 0) PetscFunctionReturn(PETSC_SUCCESS);
  *weight_ratio = weighted / size;

  const PetscReal harmless =
    phi->request.precise ? 0 : SHIFT_RATIO * Wanted(phi, bound * size, *weight_ratio) / (bound * size);
  rational->solve_error = shifted->pencil.noise;
  rational->refining    = PETSC_FALSE;
  if (!(shifted->pencil.noise > harmless)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ShiftedRefine(shifted, b, rational->smoothed, corrections));
  rational->refining    = corrections[0] >= harmless * size ? PETSC_TRUE : PETSC_FALSE;
  rational->solve_error = corrections[rational->refining ? 1 : 0] / size;
  if (!phi->reason) PetscCall(ArnoldiStart(&rational->arnoldi, rational->smoothed, NULL, NULL, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUp(Phi phi, PetscScalar span)
{
  Phi_Rational  *rational = (Phi_Rational *)phi->data;
  const PetscInt n        = phi->max_dim;

  PetscFunctionBegin;
  if (!rational->small) {
    PetscCall(SmallCreate(n, &rational->small));
    PetscCall(PetscMalloc7(n * n, &rational->T, n * n, &rational->H, n * n, &rational->X, n * n, &rational->work,
                           n * (PHI_MAX_INDEX + 1), &rational->table, n, &rational->theta, n, &rational->expansion));
    PetscCall(ArnoldiSetUp(&rational->arnoldi, &rational->basis, n));
    rational->arnoldi.full  = PETSC_TRUE;
    rational->arnoldi.apply = Solve;
    rational->arnoldi.ctx   = rational;
    rational->arnoldi.cost  = &phi->cost;
  }
  if (rational->version != phi->version) rational->gamma_bound = 0;
  rational->version = phi->version;

  const PetscReal chosen =
    PetscMin(SHIFT_RATIO * PetscAbsScalar(span), rational->gamma_bound > 0 ? rational->gamma_bound : PETSC_MAX_REAL);
  const PetscScalar best  = (rational->shift > 0 ? rational->shift : chosen) * (span / PetscAbsScalar(span));
  const PetscScalar drift = rational->gamma / best;
  const PetscReal   band  = rational->shift > 0 ? 1 + PETSC_SQRT_MACHINE_EPSILON : SHIFT_BAND;

  if (PetscRealPart(drift) < SHIFT_ALIGNMENT * PetscAbsScalar(drift) || PetscAbsScalar(drift) > band ||
      PetscAbsScalar(drift) < 1 / band)
    rational->gamma = best;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The largest change of a term since the last dimension, over its allowed error. Overwrites earlier. */
static PetscReal Change(Phi phi, PetscInt nterms, const PhiTerm terms[], const PetscScalar c[], PetscScalar earlier[],
                        PetscReal weight_ratio, PetscReal rounding)
{
  const Arnoldi *arnoldi = &((Phi_Rational *)phi->data)->arnoldi;
  const PetscInt m = arnoldi->dim, ld = arnoldi->ld;
  PetscReal      worst = 0;

  for (PetscInt i = 0; i < nterms; i++) {
    const PetscReal size    = SmallNorm(m, &c[i * ld]);
    const PetscReal wanted  = Wanted(phi, size, weight_ratio * arnoldi->beta);
    const PetscReal scale   = PetscMax(size, LEAST_SIZE * PhiTermBound(&terms[i]));
    const PetscReal allowed = PetscMax(wanted, PetscMin(rounding, PETSC_SQRT_MACHINE_EPSILON) * scale);

    for (PetscInt j = 0; j < m; j++) earlier[i * ld + j] -= c[i * ld + j];
    const PetscReal change = SmallNorm(m, &earlier[i * ld]);
    if (!PhistepIsFinite(change)) worst = INFINITY;
    else if (change > 0) worst = PetscMax(worst, change / allowed);
    for (PetscInt j = 0; j < m; j++) earlier[i * ld + j] = c[i * ld + j];
  }
  return worst;
}

/* Grows the subspace of b until the coefficients c settle, and leaves it empty if b does not count.
   *norm is the largest |Z v| met, and *noise the relative error that rounding may have left. */
static PetscErrorCode Iterate(Phi phi, Vec b, PetscInt nterms, const PhiTerm terms[], PetscScalar c[], PetscReal *norm,
                              PetscReal *noise)
{
  Phi_Rational *rational = (Phi_Rational *)phi->data;
  Arnoldi      *arnoldi  = &rational->arnoldi;
  PetscScalar  *earlier;
  PetscReal     size, weighted, weight_ratio = 1, bound = 0, rounding = 0, last_change = INFINITY;
  PetscBool     taken;

  PetscFunctionBegin;
  *norm        = 0;
  arnoldi->dim = 0;
  PetscCall(PhistepVecNorms(1, &b, phi->request.weights, &size, &weighted));
  phi->cost.reductions++;
  /* the squares may have left the range of the numbers */
  if (!(size > 0 && PhistepIsFinite(size))) PetscCall(PhistepVecLargest(b, &size));
  if (PetscIsNanReal(weighted) || !PhistepIsFinite(size)) phi->reason = PHI_DIVERGED_NANORINF;
  if (phi->reason || size == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PhiTakeIfNegligible(phi, b, weighted, nterms, terms, &taken));
  if (taken) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt i = 0; i < nterms; i++) bound = PetscMax(bound, PhiTermBound(&terms[i]));
  /* the rounding of b itself */
  if (!phi->request.precise && !phi->request.standalone)
    PhiNoteRounding(phi, 0, PETSC_MACHINE_EPSILON * bound * size, 0);
  PetscCall(Start(phi, b, bound, &weight_ratio));
  if (phi->reason || arnoldi->beta == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscCalloc1(nterms * arnoldi->ld, &earlier));
  while (!phi->reason) {
    PetscCall(ArnoldiExtend(arnoldi));
    if (!phi->reason && !PhistepIsFinite(arnoldi->remaining)) phi->reason = PHI_DIVERGED_NANORINF;
    if (phi->reason) break;
    *norm = PetscMax(*norm, SmallNorm(arnoldi->dim + 1, &ArnoldiH(arnoldi, 0, arnoldi->dim - 1)));

    /* What rounding leaves of a vector may lie in the subspace, and would spoil the basis */
    const PetscBool invariant = arnoldi->remaining < PETSC_MACHINE_EPSILON ? PETSC_TRUE : PETSC_FALSE;
    if (phi->request.weights && !invariant) {
      PetscCall(PhistepVecNorms(1, &ArnoldiVectors(arnoldi)[arnoldi->dim], phi->request.weights, NULL, &weighted));
      phi->cost.reductions++;
      weight_ratio = PetscMax(weight_ratio, weighted);
    }
    PetscCall(RationalProject(rational, nterms, terms, c, &rounding));
    PetscCall(
      PhistepAgree((PetscObject)phi, 2,
                   (PhistepBytes[]){PhistepArrayBytes(c, nterms * arnoldi->ld), PhistepArrayBytes(&rounding, 1)}));

    /* Two changes in a row must be small, since convergence can pause for a step */
    const PetscReal change = Change(phi, nterms, terms, c, earlier, weight_ratio, rounding);
    const PetscBool spurious =
      (PetscBool)(phi->request.precise && change > SPURIOUS_RISE * last_change && arnoldi->dim < phi->max_dim);

    if (invariant && !PhistepIsFinite(SmallNorm(nterms * arnoldi->ld, c))) phi->reason = PHI_DIVERGED_NANORINF;
    else if (invariant || (change <= 1 && last_change <= EARLIER_CHANGE && !spurious)) break;
    else if (arnoldi->dim == phi->max_dim)
      phi->reason = PhistepIsFinite(change) ? PHI_DIVERGED_WORK_LIMIT : PHI_DIVERGED_NANORINF;
    last_change = arnoldi->dim > 1 ? change : INFINITY;
  }
  PetscCall(PetscFree(earlier));
  /* Refinement cannot undo the rounding in a TS's remainders and its Jacobian's entries, which a precise step does */
  if (phi->request.weights && !phi->request.precise) rational->solve_error = rational->shifted.pencil.noise;
  *noise = rounding + rational->solve_error * PetscAbsScalar(PhiTermsLongest(nterms, terms) / rational->gamma);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A large Z drowns the result in rounding, so gamma shrinks for as long as that lowers its norm steeply.
   Where it does not, the norm comes from the scales of the unknowns, and does no harm. */
static PetscErrorCode IterateWithSafeShift(Phi phi, Vec b, PetscInt nterms, const PhiTerm terms[], PetscScalar c[],
                                           PetscReal *noise)
{
  Phi_Rational *rational = (Phi_Rational *)phi->data;
  PetscReal     norm, before = INFINITY;

  PetscFunctionBegin;
  PetscCall(Iterate(phi, b, nterms, terms, c, &norm, noise));
  while (rational->shift == 0 && norm > PetscMax(SUSPECT_NORM, rational->harmless_norm)) {
    const PetscBool helps = norm < before / HELPFUL_FALL ? PETSC_TRUE : PETSC_FALSE;

    if (!helps) rational->harmless_norm = HARMLESS_MARGIN * PetscMax(norm, before);
    rational->gamma *= helps ? 1. / SHIFT_CUT : SHIFT_CUT;
    rational->gamma_bound = helps ? PetscAbsScalar(rational->gamma) : 0;
    before                = norm;
    phi->reason           = PHI_CONVERGED_ITERATING;
    PetscCall(PetscInfo(phi, "The shifted inverse has a norm of %g; trying the shift %g\n", (double)norm,
                        (double)PetscAbsScalar(rational->gamma)));
    PetscCall(Iterate(phi, b, nterms, terms, c, &norm, noise));
  }
  if (norm > 1 / PETSC_SQRT_MACHINE_EPSILON) phi->reason = PHI_DIVERGED_LINEAR_SOLVE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PhiApplyTerms_Rational(Phi phi, Vec b, PetscInt nterms, const PhiTerm terms[])
{
  Arnoldi     *arnoldi = &((Phi_Rational *)phi->data)->arnoldi;
  PetscScalar *c;
  PetscReal    noise = 0;

  PetscFunctionBegin;
  PetscCall(SetUp(phi, PhiTermsLongest(nterms, terms)));
  PetscCall(PetscMalloc1(nterms * arnoldi->ld, &c));
  PetscCall(IterateWithSafeShift(phi, b, nterms, terms, c, &noise));
  for (PetscInt i = 0; i < nterms && !phi->reason && arnoldi->dim; i++) {
    const PetscReal size = SmallNorm(arnoldi->dim, &c[i * arnoldi->ld]), bound = PhiTermBound(&terms[i]);

    if (bound > 0) phi->growth = PetscMax(phi->growth, size / bound);
    PhiNoteRounding(phi, arnoldi->beta * size, arnoldi->beta * (noise * size + PETSC_MACHINE_EPSILON * bound), noise);
    for (PetscInt j = 0; j < arnoldi->dim; j++) c[i * arnoldi->ld + j] *= arnoldi->beta;
    PetscCall(PhistepVecCombine(terms[i].y, 1, arnoldi->dim, &c[i * arnoldi->ld], ArnoldiVectors(arnoldi)));
  }
  PetscCall(PetscFree(c));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PhiPrecondition_Rational(Phi phi, Vec r, Vec x, PETSC_UNUSED PetscBool better)
{
  Phi_Rational *rational = (Phi_Rational *)phi->data;

  PetscFunctionBegin;
  PetscCall(ShiftedSetUp(&rational->shifted, phi, r, 1, rational->gamma));
  PetscCall(ShiftedInvert(&rational->shifted, r, x));
  PetscCall(VecScale(x, PetscAbsScalar(rational->gamma)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PhiReset_Rational(Phi phi)
{
  Phi_Rational *rational = (Phi_Rational *)phi->data;

  PetscFunctionBegin;
  rational->harmless_norm = 0;
  PetscCall(ShiftedReset(&rational->shifted));
  PetscCall(VecDestroy(&rational->smoothed));
  PetscCall(BasisReset(&rational->basis));
  PetscCall(ArnoldiReset(&rational->arnoldi));
  PetscCall(SmallDestroy(&rational->small));
  PetscCall(PetscFree7(rational->T, rational->H, rational->X, rational->work, rational->table, rational->theta,
                       rational->expansion));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PhiDestroy_Rational(Phi phi)
{
  PetscFunctionBegin;
  PetscCall(ShiftedDestroy(&((Phi_Rational *)phi->data)->shifted));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PhiSetFromOptions_Rational(Phi phi, PhistepOptionItems PetscOptionsObject)
{
  PetscReal shift = ((Phi_Rational *)phi->data)->shift;

  PetscFunctionBegin;
  PetscCall(PetscOptionsReal("-phi_rational_shift", "gamma in M - gamma A, or 0 to have it chosen",
                             "PhiRationalSetShift", shift, &shift, NULL));
  PetscCall(PhiRationalSetShift(phi, shift));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PhiView_Rational(Phi phi, PetscViewer viewer)
{
  const Phi_Rational *rational = (Phi_Rational *)phi->data;
  PhiStatistics       total;

  PetscFunctionBegin;
  PetscCall(PhiGetStatistics(phi, &total));
  PetscCall(PetscViewerASCIIPrintf(viewer, "shift: %s, last %g; preconditioner built %" PetscInt64_FMT " times\n",
                                   rational->shift > 0 ? "given" : "chosen from tau",
                                   (double)PetscAbsScalar(rational->gamma), total.factorizations));
  if (rational->shifted.configured) PetscCall(KSPView(rational->shifted.ksp, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PhiSave_Rational(Phi phi, PetscViewer viewer)
{
  PetscFunctionBegin;
  PetscCall(PetscViewerBinaryWrite(viewer, &((Phi_Rational *)phi->data)->shift, 1, PETSC_REAL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PhiLoad_Rational(Phi phi, PetscViewer viewer)
{
  PetscReal shift;

  PetscFunctionBegin;
  PetscCall(PetscViewerBinaryRead(viewer, &shift, 1, NULL, PETSC_REAL));
  PetscCall(PhiRationalSetShift(phi, shift));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PhiRationalSetShift - Fixes $\gamma$ in the matrix $M - \gamma A$ with which `PHIRATIONAL` solves

  Logically Collective

  Input Parameters:
+ phi   - the evaluator
- shift - the modulus of $\gamma$, which takes the sign or phase of $\tau$; or 0 to have it chosen

  Options Database Key:
. -phi_rational_shift <shift> - the modulus (0)

  Level: advanced

  Notes:
  By default $\gamma$ is about $0.15 \tau$, and is kept with its factorization while $\tau$ changes by less than a
  factor of 3.5. A fixed shift saves factorizations, but needs larger subspaces where it does not suit $\tau$.

  Call `PhiSetType()` first: an evaluator of another type ignores this call.

.seealso: `PHIRATIONAL`, `PhiRationalGetShift()`, `PhiRationalGetKSP()`
@*/
PetscErrorCode PhiRationalSetShift(Phi phi, PetscReal shift)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(phi, PHI_CLASSID, 1);
  PetscCheck(shift >= 0, PetscObjectComm((PetscObject)phi), PETSC_ERR_ARG_OUTOFRANGE,
             "-phi_rational_shift is %g. It must be at least 0", (double)shift);
  if (phi->ops->applyterms == PhiApplyTerms_Rational) ((Phi_Rational *)phi->data)->shift = shift;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckType(Phi phi)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(phi, PHI_CLASSID, 1);
  PetscCheck(phi->ops->applyterms == PhiApplyTerms_Rational, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONG,
             "This needs an evaluator of type rational. Call PhiSetType() first");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PhiRationalGetShift - Gets the shift that was set for `PHIRATIONAL`

  Not Collective

  Input Parameter:
. phi - the evaluator, which must be of type `PHIRATIONAL`

  Output Parameter:
. shift - the modulus of $\gamma$, or 0 if it is chosen from $\tau$

  Level: advanced

.seealso: `PHIRATIONAL`, `PhiRationalSetShift()`
@*/
PetscErrorCode PhiRationalGetShift(Phi phi, PetscReal *shift)
{
  PetscFunctionBegin;
  PetscCall(CheckType(phi));
  *shift = ((Phi_Rational *)phi->data)->shift;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PhiRationalGetKSP - Gets the linear solver of `PHIRATIONAL`

  Collective

  Input Parameter:
. phi - the evaluator, which must be of type `PHIRATIONAL`

  Output Parameter:
. ksp - the solver for $M - \gamma A$, which the evaluator owns

  Level: advanced

  Note:
  Configure it before the first request. That request sets its operators, gives defaults to what you have left alone,
  and applies the options with the prefix `phi_`. Its relative tolerance is 1e-12 by default, since the method relies on
  accurate solves. With only a rough preconditioner, use `PHIGALERKIN`.

.seealso: `PHIRATIONAL`, `PhiRationalSetShift()`
@*/
PetscErrorCode PhiRationalGetKSP(Phi phi, KSP *ksp)
{
  PetscFunctionBegin;
  PetscCall(CheckType(phi));
  PetscCall(ShiftedGetKSP(&((Phi_Rational *)phi->data)->shifted, phi, ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*MC
  PHIRATIONAL - An evaluator that projects on the Krylov subspace of $(M - \gamma A)^{-1} M$

  Options Database Keys:
+ -phi_type rational          - selects it
. -phi_rational_shift <shift> - the modulus of $\gamma$, or 0 to let it follow $\tau$ (0)
- -phi_ksp_type <type>        - the linear solver, all of whose options have the prefix `phi_`

  Level: intermediate

  Notes:
  This is the shift-and-invert Krylov method; $M$ is the mass matrix, or the identity. Each basis vector takes one
  accurate linear solve, by LU if the matrices have entries and otherwise by GMRES. The number of solves does not grow
  with the stiffness of a diffusive problem.

  Where rounding matters, the solves are refined with residuals in twice the precision. So this type stays accurate at a
  far larger $\|\tau A\|$ than `PHIKRYLOV` does. It takes no substeps, and fails if the largest subspace is not enough.

.seealso: `Phi`, `PhiType`, `PhiRationalSetShift()`, `PhiRationalGetKSP()`, `PhiSetMassMatrix()`, `PHIGALERKIN`
M*/
PetscErrorCode PhiCreate_Rational(Phi phi)
{
  static const PhiOperations operations = {
    .solves         = PETSC_TRUE,
    .applyterms     = PhiApplyTerms_Rational,
    .setfromoptions = PhiSetFromOptions_Rational,
    .view           = PhiView_Rational,
    .save           = PhiSave_Rational,
    .load           = PhiLoad_Rational,
    .reset          = PhiReset_Rational,
    .destroy        = PhiDestroy_Rational,
  };
  Phi_Rational *rational;

  PetscFunctionBegin;
  PetscCall(PetscNew(&rational));
  PetscCall(PhiImplSetOperations(phi, &operations, sizeof(operations), rational));
  phi->ops->precondition = PhiPrecondition_Rational;
  PetscFunctionReturn(PETSC_SUCCESS);
}
