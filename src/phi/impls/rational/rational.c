/*
  PHIRATIONAL: projection on the Krylov subspace of Z = inv(M - gamma A) M. Its dimension does not grow with the stiffness.

  The function is interpolated at the harmonic Ritz values of Z. These are Rayleigh quotients of A, whereas the plain ones
  would damp an oscillation that the subspace has not resolved, and so look converged.
*/
#include "phi/utils/arnoldi.h"
#include "phi/utils/shifted.h"
#include "phi/utils/small.h"

/* gamma over tau when it is chosen, and the factor by which tau may then drift before it is chosen again */
#define SHIFT_RATIO 0.15
#define SHIFT_BAND  3.5

typedef struct {
  PetscReal   shift; /* |gamma| as the program gave it, or 0 */
  PetscScalar gamma;
  Shifted     shifted;
  Basis       basis;
  Arnoldi     arnoldi;
  Small       small;

  PetscScalar  *T, *H, *X, *work, *table;
  PetscComplex *theta;
  PetscScalar  *expansion; /* e_1 in the eigenvectors X of T */
} Phi_Rational;

static PetscErrorCode Solve(void *ctx, Vec x, PETSC_UNUSED const PetscScalar x_tail[], Vec y, PETSC_UNUSED PetscScalar y_tail[])
{
  PetscFunctionBegin;
  PetscCall(ShiftedSolve((Shifted *)ctx, x, NULL, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUp(Phi phi, Vec b, PetscScalar span)
{
  Phi_Rational  *rational = (Phi_Rational *)phi->data;
  const PetscInt n        = phi->max_dim;

  PetscFunctionBegin;
  if (!rational->small) {
    PetscCall(SmallCreate(n, &rational->small));
    PetscCall(PetscMalloc7(n * n, &rational->T, n * n, &rational->H, n * n, &rational->X, n * n, &rational->work, n * (PHI_MAX_INDEX + 1), &rational->table, n,
                           &rational->theta, n, &rational->expansion));
    PetscCall(ArnoldiSetUp(&rational->arnoldi, &rational->basis, n));
    rational->arnoldi.full  = PETSC_TRUE;
    rational->arnoldi.apply = Solve;
    rational->arnoldi.ctx   = &rational->shifted;
    rational->arnoldi.cost  = &phi->cost;
  }
  const PetscScalar best  = (rational->shift > 0 ? rational->shift / PetscAbsScalar(span) : SHIFT_RATIO) * span;
  const PetscScalar drift = rational->gamma / best;
  const PetscReal   band  = rational->shift > 0 ? 1 + PETSC_SQRT_MACHINE_EPSILON : SHIFT_BAND;

  if (PetscRealPart(drift) < 0.9 * PetscAbsScalar(drift) || PetscAbsScalar(drift) > band || PetscAbsScalar(drift) < 1 / band) rational->gamma = best;
  PetscCall(ShiftedSetUp(&rational->shifted, phi, b, 1, rational->gamma));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* T = T_m + h^2 inv(T_m^H) e_m e_m^T, and H = (I - inv(T)) / gamma, which stands for the operator */
static PetscErrorCode ProjectOperator(Phi_Rational *rational, PetscBool *invertible)
{
  const Arnoldi *arnoldi = &rational->arnoldi;
  const PetscInt m       = arnoldi->dim;
  PetscScalar   *column  = rational->expansion;
  PetscBool      ok;

  PetscFunctionBegin;
  for (PetscInt j = 0; j < m; j++) {
    for (PetscInt i = 0; i < m; i++) rational->work[i * m + j] = PetscConj(rational->T[j * m + i] = ArnoldiH(arnoldi, i, j));
    column[j] = j < m - 1 ? 0 : PhistepSquare(ArnoldiH(arnoldi, m, m - 1));
  }
  PetscCall(SmallSolve(m, rational->work, 1, column, &ok));
  for (PetscInt i = 0; i < m && ok; i++) rational->T[(m - 1) * m + i] += column[i];
  PetscCall(PetscArraycpy(rational->work, rational->T, m * m));
  for (PetscInt i = 0; i < m * m; i++) rational->H[i] = (rational->T[i] - (i % (m + 1) ? 0 : 1)) / rational->gamma;
  PetscCall(SmallSolve(m, rational->work, m, rational->H, invertible));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* *condition is the factor by which the expansion of e_1 in the eigenvectors of T magnifies rounding */
static PetscErrorCode Diagonalize(Phi_Rational *rational, PetscReal *condition)
{
  const PetscInt m = rational->arnoldi.dim;
  PetscBool      ok;

  PetscFunctionBegin;
  PetscCall(PetscArraycpy(rational->work, rational->T, m * m));
  PetscCall(SmallEigen(m, rational->work, rational->theta, rational->X, &ok));
  PetscCall(PetscArraycpy(rational->work, rational->X, m * m));
  for (PetscInt i = 0; i < m; i++) rational->expansion[i] = i ? 0 : 1;
  if (ok) PetscCall(SmallSolve(m, rational->work, 1, rational->expansion, &ok));
  *condition = ok ? SmallNorm(m, rational->expansion) : INFINITY;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void TermByEigenvalues(const Phi_Rational *rational, const PhiTerm *term, PetscScalar c[])
{
  const PetscInt m = rational->arnoldi.dim, p = PhiTermTopIndex(term);

  for (PetscInt j = 0; j < m; j++) {
    const PetscScalar *x = &rational->X[j * m];
    PetscComplex       values[PHI_MAX_INDEX + 1], f = 0;

    /* Algebraic unknowns have theta = 0, of either sign after rounding, and every phi function vanishes there */
    if (PetscAbsComplex(rational->theta[j]) > 100 * PETSC_MACHINE_EPSILON) {
      SmallScalarPhi(term->tau * (1 - 1 / rational->theta[j]) / rational->gamma, PetscMax(p, 0), values);
      for (PetscInt k = 0; k <= p; k++) f += term->weight[k] * values[k];
    }
    if (PetscDefined(USE_COMPLEX) || PetscImaginaryPartComplex(rational->theta[j]) == 0) {
      for (PetscInt i = 0; i < m; i++) c[i] += SmallToScalar(f) * rational->expansion[j] * x[i];
    } else {
      f *= PetscCMPLX(PetscRealPart(rational->expansion[j]), -PetscRealPart(rational->expansion[j + 1]));
      for (PetscInt i = 0; i < m; i++) c[i] += PetscRealPartComplex(f) * x[i] - PetscImaginaryPartComplex(f) * x[m + i];
      j++;
    }
  }
}

static PetscErrorCode TermByExponential(Phi_Rational *rational, const PhiTerm *term, PetscScalar c[])
{
  const PetscInt m = rational->arnoldi.dim, p = PetscMax(PhiTermTopIndex(term), 0);
  PetscBool      finite;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < m * m; i++) rational->work[i] = term->tau * rational->H[i];
  PetscCall(SmallPhi(rational->small, m, rational->work, p, rational->table, &finite));
  if (!finite) c[0] = INFINITY;
  for (PetscInt k = 0; k <= p && finite; k++)
    for (PetscInt i = 0; i < m; i++) c[i] += term->weight[k] * rational->table[k * m + i];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The coefficients of each term, for a start vector of length 1. Scaling and squaring loses digits with the norm of H,
   and an expansion with the condition of the eigenvectors; *rounding is the loss of the better one. */
static PetscErrorCode Project(Phi_Rational *rational, PetscInt nterms, const PhiTerm terms[], PetscScalar c[], PetscReal *rounding)
{
  const PetscInt m = rational->arnoldi.dim, ld = rational->arnoldi.ld;
  PetscReal      condition = INFINITY;
  PetscBool      invertible;

  PetscFunctionBegin;
  PetscCall(ProjectOperator(rational, &invertible));
  const PetscReal norm = invertible ? 1 + PetscAbsScalar(PhiTermsLongest(nterms, terms)) * SmallNorm(m * m, rational->H) : INFINITY;

  if (!(norm < 1e3)) PetscCall(Diagonalize(rational, &condition));
  PetscCall(PetscArrayzero(c, nterms * ld));
  for (PetscInt i = 0; i < nterms; i++) {
    if (condition < norm) TermByEigenvalues(rational, &terms[i], &c[i * ld]);
    else if (invertible) PetscCall(TermByExponential(rational, &terms[i], &c[i * ld]));
    else c[i * ld] = INFINITY;
  }
  *rounding = PetscMin(8 * PETSC_MACHINE_EPSILON * PetscMin(condition, norm), PETSC_SQRT_MACHINE_EPSILON);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The largest change of a term since the last dimension, over what its error may be. Overwrites the earlier coefficients. */
static PetscReal Change(Phi phi, PetscInt nterms, const PhiTerm terms[], const PetscScalar c[], PetscScalar earlier[], PetscReal weight_ratio,
                        PetscReal rounding)
{
  const Arnoldi *arnoldi = &((Phi_Rational *)phi->data)->arnoldi;
  const PetscInt m = arnoldi->dim, ld = arnoldi->ld;
  PetscReal      worst = 0;

  for (PetscInt i = 0; i < nterms; i++) {
    const PetscReal size    = SmallNorm(m, &c[i * ld]);
    const PetscReal wanted  = PetscMax(0.25 * phi->request.rtol * size, phi->request.atol / (weight_ratio * arnoldi->beta));
    const PetscReal allowed = PetscMax(wanted, rounding * PetscMax(size, 0.01 * PhiTermBound(&terms[i])));

    for (PetscInt j = 0; j < m; j++) earlier[i * ld + j] -= c[i * ld + j];
    const PetscReal change = SmallNorm(m, &earlier[i * ld]);
    if (!PhistepIsFinite(change)) worst = INFINITY;
    else if (change > 0) worst = PetscMax(worst, change / allowed);
    for (PetscInt j = 0; j < m; j++) earlier[i * ld + j] = c[i * ld + j];
  }
  return worst;
}

static PetscErrorCode PhiApplyTerms_Rational(Phi phi, Vec b, PetscInt nterms, const PhiTerm terms[])
{
  Phi_Rational *rational = (Phi_Rational *)phi->data;
  Arnoldi      *arnoldi  = &rational->arnoldi;
  PetscScalar  *c, *earlier;
  PetscReal     weight_ratio, last_change = INFINITY;

  PetscFunctionBegin;
  PetscCall(SetUp(phi, b, PhiTermsLongest(nterms, terms)));
  PetscCall(ArnoldiStart(arnoldi, b, NULL, phi->request.weights, &weight_ratio));
  if (!PhistepIsFinite(arnoldi->beta)) phi->reason = PHI_DIVERGED_NANORINF;
  if (phi->reason || arnoldi->beta == 0 || PhiIsNegligible(phi, weight_ratio, nterms, terms)) PetscFunctionReturn(PETSC_SUCCESS);
  weight_ratio /= arnoldi->beta;
  PetscCall(PetscCalloc2(nterms * arnoldi->ld, &c, nterms * arnoldi->ld, &earlier));
  while (!phi->reason) {
    PetscReal rounding = 0, weighted;

    PetscCall(ArnoldiExtend(arnoldi));
    if (!phi->reason && !PhistepIsFinite(arnoldi->remaining)) phi->reason = PHI_DIVERGED_NANORINF;
    if (phi->reason) break;
    if (phi->request.weights && arnoldi->remaining > 0) {
      PetscCall(PhistepVecNorms(1, &ArnoldiVectors(arnoldi)[arnoldi->dim], phi->request.weights, NULL, &weighted));
      phi->cost.reductions++;
      weight_ratio = PetscMax(weight_ratio, weighted);
    }
    PetscCall(Project(rational, nterms, terms, c, &rounding));

    /* Two changes in a row must be small, since convergence can pause for a step */
    const PetscReal change = Change(phi, nterms, terms, c, earlier, weight_ratio, rounding);
    if (arnoldi->remaining == 0 && !PhistepIsFinite(SmallNorm(nterms * arnoldi->ld, c))) phi->reason = PHI_DIVERGED_NANORINF;
    else if (arnoldi->remaining == 0 || (change <= 1 && last_change <= 3)) break;
    else if (arnoldi->dim == phi->max_dim) phi->reason = PhistepIsFinite(change) ? PHI_DIVERGED_WORK_LIMIT : PHI_DIVERGED_NANORINF;
    last_change = arnoldi->dim > 1 ? change : INFINITY;
  }
  for (PetscInt i = 0; i < nterms && !phi->reason; i++) {
    for (PetscInt j = 0; j < arnoldi->dim; j++) c[i * arnoldi->ld + j] *= arnoldi->beta;
    PetscCall(PhistepVecCombine(terms[i].y, 1, arnoldi->dim, &c[i * arnoldi->ld], ArnoldiVectors(arnoldi)));
  }
  PetscCall(PetscFree2(c, earlier));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PhiReset_Rational(Phi phi)
{
  Phi_Rational *rational = (Phi_Rational *)phi->data;

  PetscFunctionBegin;
  PetscCall(ShiftedReset(&rational->shifted));
  PetscCall(BasisReset(&rational->basis));
  PetscCall(ArnoldiReset(&rational->arnoldi));
  PetscCall(SmallDestroy(&rational->small));
  PetscCall(PetscFree7(rational->T, rational->H, rational->X, rational->work, rational->table, rational->theta, rational->expansion));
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
  PetscCall(PetscOptionsReal("-phi_rational_shift", "gamma in M - gamma A, or 0 to have it chosen", "PhiRationalSetShift", shift, &shift, NULL));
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
                                   rational->shift > 0 ? "given" : "chosen from tau", (double)PetscAbsScalar(rational->gamma), total.factorizations));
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
  PhiRationalSetShift - Fixes gamma in the matrix M - gamma A that `PHIRATIONAL` solves with

  Logically Collective

  Input Parameters:
+ phi   - the evaluator
- shift - the modulus of gamma, or 0 (the default) to let it follow tau

  Options Database Key:
. -phi_rational_shift <shift> - the modulus
@*/
PetscErrorCode PhiRationalSetShift(Phi phi, PetscReal shift)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(phi, PHI_CLASSID, 1);
  PetscCheck(shift >= 0, PetscObjectComm((PetscObject)phi), PETSC_ERR_ARG_OUTOFRANGE, "-phi_rational_shift is %g. It must be at least 0", (double)shift);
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
  PhiRationalGetShift - Gets the setting of `PhiRationalSetShift()`

  Not Collective
@*/
PetscErrorCode PhiRationalGetShift(Phi phi, PetscReal *shift)
{
  PetscFunctionBegin;
  PetscCall(CheckType(phi));
  *shift = ((Phi_Rational *)phi->data)->shift;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PhiRationalGetKSP - Gets the linear solver of `PHIRATIONAL`, whose options have the prefix `phi_`

  Collective
@*/
PetscErrorCode PhiRationalGetKSP(Phi phi, KSP *ksp)
{
  PetscFunctionBegin;
  PetscCall(CheckType(phi));
  PetscCall(ShiftedGetKSP(&((Phi_Rational *)phi->data)->shifted, phi, ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PhiCreate_Rational(Phi phi)
{
  Phi_Rational *rational;

  PetscFunctionBegin;
  PetscCall(PetscNew(&rational));
  phi->data                = rational;
  phi->solves              = PETSC_TRUE;
  phi->ops->applyterms     = PhiApplyTerms_Rational;
  phi->ops->setfromoptions = PhiSetFromOptions_Rational;
  phi->ops->view           = PhiView_Rational;
  phi->ops->save           = PhiSave_Rational;
  phi->ops->load           = PhiLoad_Rational;
  phi->ops->reset          = PhiReset_Rational;
  phi->ops->destroy        = PhiDestroy_Rational;
  PetscFunctionReturn(PETSC_SUCCESS);
}
