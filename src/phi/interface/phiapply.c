/*
  Requests: checks them, takes out the cases that no type should have to know, and keeps their accounts.
*/
#include "phi/phiimpl.h"

/* A correction below this share of the tolerance gets no subspace (empirical) */
#define NEGLIGIBLE_SHARE 0.2

static PetscErrorCode NoteState(Phi phi, Mat A, PetscObjectState *seen)
{
  PetscObjectState state;

  PetscFunctionBegin;
  if (!A) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectStateGet((PetscObject)A, &state));
  if (state != *seen) phi->version++;
  *seen = state;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckReady(Phi phi)
{
  MPI_Comm comm = PetscObjectComm((PetscObject)phi);

  PetscFunctionBegin;
  PetscCheck(phi->A, comm, PETSC_ERR_ARG_WRONGSTATE, "The evaluator has no operator. Call PhiSetOperator() first");
  PetscCall(PhiSetDefaultType(phi, PHIKRYLOV));
  PetscCheck(phi->ops->applyterms || phi->ops->applyjoined, comm, PETSC_ERR_SUP,
             "Phi type %s has no applyterms. Give it one by PhiImplSetOperations()", ((PetscObject)phi)->type_name);
  PetscCheck(
    !phi->M || phi->solves, comm, PETSC_ERR_SUP,
    "Phi type %s takes no mass matrix. Use -phi_type rational or galerkin, or apply its inverse in a shell operator",
    ((PetscObject)phi)->type_name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BeginRequest(Phi phi, const PhiRequest *request)
{
  PetscBool same = PETSC_FALSE;
  PetscInt  i;

  PetscFunctionBegin;
  PetscCall(NoteState(phi, phi->A, &phi->A_state));
  PetscCall(NoteState(phi, phi->M, &phi->M_state));
  for (i = 0; i < phi->nrecords; i++) {
    PetscCall(PetscStrcmp(request->name, phi->records[i].name, &same));
    if (same) break;
  }
  if (!same && phi->nrecords < PHI_MAX_RECORDS) phi->records[phi->nrecords++].name = request->name;
  phi->record     = &phi->records[PetscMin(i, PHI_MAX_RECORDS - 1)];
  phi->request    = *request;
  phi->in_request = PETSC_TRUE;
  phi->cost       = (PhiStatistics){.requests = 1};
  phi->reason     = PHI_CONVERGED_ITERATING;
  phi->rounding = phi->size = phi->work = phi->angle = 0;
  PetscCall(PhiReport(phi));
  PetscCall(PetscLogEventBegin(PHI_Apply, phi, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EndRequest(Phi phi, PetscInt nterms, const PhiTerm terms[])
{
  const PhiStatistics *cost = &phi->cost;

  PetscFunctionBegin;
  PetscCall(PetscLogEventEnd(PHI_Apply, phi, 0, 0, 0));
  phi->in_request = PETSC_FALSE;
  if (!phi->reason) phi->reason = PHI_CONVERGED_TOL;
  phi->cost.mean_dim = (PetscReal)cost->max_dim;
  PhiStatisticsAdd(&phi->record->statistics, cost);
  if (phi->monitor) {
    PetscCall(PetscViewerASCIIAddTab(phi->monitor, ((PetscObject)phi)->tablevel));
    PetscCall(PetscViewerASCIIPrintf(phi->monitor,
                                     "Phi %-14s |tau| %9.3e dimension %3" PetscInt_FMT " products %4" PetscInt64_FMT
                                     " solves %3" PetscInt64_FMT " substeps %3" PetscInt64_FMT " %s\n",
                                     phi->request.name, (double)PetscAbsScalar(PhiTermsLongest(nterms, terms)),
                                     cost->max_dim, cost->products, cost->solves, cost->substeps,
                                     PhiConvergedReasons[phi->reason]));
    PetscCall(PetscViewerASCIISubtractTab(phi->monitor, ((PetscObject)phi)->tablevel));
  }
  if (phi->view_after_request) PetscCall(PetscObjectViewFromOptions((PetscObject)phi, NULL, "-phi_view"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool SameDirection(PetscScalar a, PetscScalar b)
{
  if (a == 0 || b == 0) return a == b ? PETSC_TRUE : PETSC_FALSE;
  return (PetscBool)(PetscAbsScalar(a / PetscAbsScalar(a) - b / PetscAbsScalar(b)) <= 4 * PETSC_MACHINE_EPSILON);
}

/* Moves the terms whose tau points like that of the first to the front, and counts them */
static PetscInt GatherDirection(PetscInt n, PhiTerm terms[])
{
  PetscInt count = 1;

  for (PetscInt i = 1; i < n; i++) {
    const PhiTerm term = terms[i];

    if (!SameDirection(terms[0].tau, term.tau)) continue;
    terms[i]       = terms[count];
    terms[count++] = term;
  }
  return count;
}

static PetscErrorCode CheckVector(Phi phi, Vec v)
{
  PetscInt N, size;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(v, VEC_CLASSID, 2);
  PetscCall(MatGetSize(phi->A, &N, NULL));
  PetscCall(VecGetSize(v, &size));
  PetscCheck(size == N, PetscObjectComm((PetscObject)phi), PETSC_ERR_ARG_SIZ,
             "A vector has %" PetscInt_FMT " entries and the operator %" PetscInt_FMT
             " rows. Create the vectors with MatCreateVecs()",
             size, N);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckOutput(Phi phi, PetscScalar tau, Vec y)
{
  PetscFunctionBegin;
  PetscCheck(PhistepIsFinite(PetscAbsScalar(tau)), PetscObjectComm((PetscObject)phi), PETSC_ERR_ARG_OUTOFRANGE,
             "Every tau must be finite");
  PetscCall(CheckVector(phi, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The vector itself, or a copy if it is one of the outputs; the caller destroys it either way */
static PetscErrorCode ProtectInput(Vec b, PetscInt nterms, const PhiTerm terms[], Vec *safe)
{
  PetscFunctionBegin;
  for (PetscInt i = 0; i < nterms; i++) {
    if (terms[i].y != b) continue;
    PetscCall(VecDuplicate(b, safe));
    PetscCall(VecCopy(b, *safe));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(PetscObjectReference((PetscObject)b));
  *safe = b;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Unless the results do not depend on the operator */
static PetscErrorCode Watch(Phi phi, PetscInt nb, const Vec b[], PetscInt nterms, const PhiTerm terms[])
{
  PetscReal norm = 0;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < nb && norm == 0 && PhiTermsLongest(nterms, terms) != 0; k++) {
    if (!b[k]) continue;
    PetscCall(PhistepVecNorms(1, &b[k], NULL, &norm, NULL));
    if (norm == 0) PetscCall(PhistepVecLargest(b[k], &norm)); /* its squares may have underflowed */
    phi->cost.reductions++;
    if (norm != 0) PetscCall(PhiWatchOperator(phi, b[k]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PhiResult Result(Phi phi)
{
  return (PhiResult){.reason    = phi->reason,
                     .rounding  = phi->rounding,
                     .size      = phi->size,
                     .dimension = phi->cost.max_dim ? phi->record->needed_dim : 0,
                     .work      = phi->work + COST_KRYLOV_VECTOR * (PetscReal)phi->cost.products,
                     .angle     = phi->angle,
                     .cost      = phi->cost};
}

PetscErrorCode PhiApplyRequest(Phi phi, const PhiRequest *request, Vec b, PetscInt nterms, const PhiTerm terms[],
                               PhiResult *result)
{
  PetscFunctionBegin;
  PetscCall(CheckReady(phi));
  PetscCall(BeginRequest(phi, request));
  PetscUseTypeMethod(phi, applyterms, b, nterms, terms);
  PetscCall(EndRequest(phi, nterms, terms));
  *result = Result(phi);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Given the weighted norm of b. A negligible correction takes its functions' values at 0, which keep its size.
   That would violate coupled constraints, and their correction may move the other unknowns far more. */
PetscErrorCode PhiTakeIfNegligible(Phi phi, Vec b, PetscReal norm, PetscInt nterms, const PhiTerm terms[],
                                   PetscBool *taken)
{
  PetscFunctionBegin;
  *taken = (PetscBool)(phi->request.weights && !phi->request.token && !phi->request.constraints.coupled);
  for (PetscInt i = 0; i < nterms; i++)
    if (!(norm * PhiTermBound(&terms[i]) < NEGLIGIBLE_SHARE * phi->request.atol)) *taken = PETSC_FALSE;
  for (PetscInt i = 0; i < nterms && *taken; i++) PetscCall(VecAXPY(terms[i].y, PhiTermAtZero(&terms[i]), b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PhiApplyJoined(Phi phi, const PhiRequest *request, PetscInt n, const Vec b[], const PhiTerm terms[],
                              PhiResult *result)
{
  PetscFunctionBegin;
  PetscCall(CheckReady(phi));
  PetscCall(BeginRequest(phi, request));
  PetscUseTypeMethod(phi, applyjoined, n, b, terms);
  PetscCall(EndRequest(phi, n, terms));
  *result = Result(phi);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PhiApplyTerms - Applies several combinations of phi functions to one vector, and adds the results to their outputs

  Collective

  Input Parameters:
+ phi    - the evaluator
. b      - the vector, which may be one of the outputs
. nterms - the number of terms, at least 0
- terms  - each adds $\sum_k w_k \varphi_k(\tau A) b$ to its `y`. Several may have the same `y`

  Example Usage:
.vb
  PhiTerm terms[] = {{.tau = h / 2, .weight = {0, h / 2}, .y = v}, // v += h/2 phi_1(h/2 A) b
                     {.tau = h, .weight = {0, h}, .y = w}};        // w += h phi_1(h A) b

  PetscCall(PhiApplyTerms(phi, b, 2, terms));
.ve

  Level: intermediate

  Notes:
  The outputs are not zeroed first. Terms whose $\tau$ have the same sign, or the same phase, share one subspace, so
  several cost about as much as the longest alone.

  A numerical failure raises no error. Call `PhiGetConvergedReason()` before you use the results.

.seealso: `Phi`, `PhiTerm`, `PhiApply()`, `PhiGetConvergedReason()`
@*/
PetscErrorCode PhiApplyTerms(Phi phi, Vec b, PetscInt nterms, const PhiTerm terms[])
{
  PhiTerm *sorted;
  Vec      input;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(phi, PHI_CLASSID, 1);
  PetscCheck(nterms >= 0, PetscObjectComm((PetscObject)phi), PETSC_ERR_ARG_OUTOFRANGE,
             "The number of terms must be at least 0");
  PetscCall(CheckReady(phi));
  PetscCall(CheckVector(phi, b));
  for (PetscInt i = 0; i < nterms; i++) PetscCall(CheckOutput(phi, terms[i].tau, terms[i].y));
  PetscCall(
    BeginRequest(phi, &(PhiRequest){.name = "b", .rtol = phi->rtol, .atol = phi->atol, .standalone = PETSC_TRUE}));
  PetscCall(Watch(phi, 1, &b, nterms, terms));
  PetscCall(ProtectInput(b, nterms, terms, &input));
  PetscCall(PetscMalloc1(nterms, &sorted));
  PetscCall(PetscArraycpy(sorted, terms, nterms));
  for (PetscInt first = 0, count; first < nterms && !phi->reason; first += count) {
    count = GatherDirection(nterms - first, &sorted[first]);
    if (sorted[first].tau != 0) PetscCall(PhiApplyVerified(phi, input, count, &sorted[first], PETSC_FALSE));
    else
      for (PetscInt i = first; i < first + count; i++)
        PetscCall(VecAXPY(sorted[i].y, PhiTermAtZero(&sorted[i]), input));
  }
  PetscCall(PetscFree(sorted));
  PetscCall(VecDestroy(&input));
  PetscCall(EndRequest(phi, nterms, terms));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sums one vector at a time. *shrinkage is the least ratio of a result to one of its partial sums. */
static PetscErrorCode SumByVectors(Phi phi, PetscInt nb, const Vec b[], PetscInt nterms, PhiTerm terms[],
                                   PetscReal *shrinkage)
{
  PetscReal *largest;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(nterms, &largest));
  /* the exponential comes last, since it may decay to nothing beside the others */
  for (PetscInt k = nb - 1; k >= 0 && !phi->reason; k--) {
    if (!b[k]) continue;
    for (PetscInt i = 0; i < nterms; i++) terms[i].weight[k] = PetscPowScalarInt(terms[i].tau, k);
    PetscCall(PhiApplyVerified(phi, b[k], nterms, terms, PETSC_TRUE));
    for (PetscInt i = 0; i < nterms; i++) terms[i].weight[k] = 0;
    if (!shrinkage) continue;
    *shrinkage = 1;
    for (PetscInt i = 0; i < nterms; i++) {
      PetscReal norm;

      PetscCall(PhistepVecNorms(1, &terms[i].y, NULL, &norm, NULL));
      phi->cost.reductions++;
      if (norm < largest[i]) *shrinkage = PetscMin(*shrinkage, norm / largest[i]);
      else largest[i] = norm;
    }
  }
  PetscCall(PetscFree(largest));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The sum over the vectors, for outputs in one direction, which are zero */
static PetscErrorCode AddSum(Phi phi, PetscInt nb, const Vec b[], PetscInt nterms, PhiTerm terms[])
{
  PetscInt  present   = 0;
  PetscReal shrinkage = 1;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < nb; k++) present += b[k] ? 1 : 0;
  phi->request.rtol = phi->rtol;
  if (terms[0].tau == 0) {
    for (PetscInt i = 0; i < nterms && b[0]; i++) PetscCall(VecCopy(b[0], terms[i].y));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (present > 1 && phi->ops->applysum) {
    PhiForgetSuspicions(phi);
    PetscUseTypeMethod(phi, applysum, nb, b, nterms, terms);
    if (phi->reason || !PhiIsSuspect(phi)) PetscFunctionReturn(PETSC_SUCCESS);
    /* Only single vectors can be verified */
    for (PetscInt i = 0; i < nterms; i++) PetscCall(VecZeroEntries(terms[i].y));
  }
  PetscCall(SumByVectors(phi, nb, b, nterms, terms, present > 1 ? &shrinkage : NULL));

  /* Each part met the tolerance relative to itself, which is too little where the parts cancel. A run within a
     factor 2 of what the sum needs will do, and the next aims that far below it. */
  while (!phi->reason && phi->request.rtol > PetscMax(2 * shrinkage * phi->rtol, PETSC_MACHINE_EPSILON)) {
    phi->request.rtol = 0.5 * shrinkage * phi->rtol;
    for (PetscInt i = 0; i < nterms; i++) PetscCall(VecZeroEntries(terms[i].y));
    PetscCall(SumByVectors(phi, nb, b, nterms, terms, &shrinkage));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PhiApply - Computes $y = \sum_k \tau^k \varphi_k(\tau A) b_k$ for one or several $\tau$

  Collective

  Input Parameters:
+ phi  - the evaluator
. nb   - the number of input vectors, from 1 to `PHI_MAX_INDEX` + 1
. b    - the vectors $b_0, b_1, \dots$; an entry `NULL` stands for zero
. ntau - the number of outputs, at least 0
- tau  - their values of $\tau$, in any order. Each may be zero, negative or complex

  Output Parameter:
. y - the results, one vector for each $\tau$, which you create. They must all differ, but may be among the inputs

  Example Usage:
.vb
  PetscCall(PhiApply(phi, 1, &b, 1, &tau, &y));               // y = exp(tau A) b
  PetscCall(PhiApply(phi, 2, (Vec[]){NULL, b}, 1, &tau, &y)); // y = tau phi_1(tau A) b
.ve

  Level: beginner

  Notes:
  The result is the solution at $t = \tau$ of the linear equation

  $$y' = A y + b_1 + t \, b_2 + \frac{t^2}{2!} b_3 + \dots, \qquad y(0) = b_0.$$

  With a mass matrix, $M^{-1} A$ takes the place of $A$, and the $b_k$ stay as they are.

  A numerical failure raises no error. Call `PhiGetConvergedReason()` before you use the results.

.seealso: `Phi`, `PhiApplyTerms()`, `PhiGetConvergedReason()`, `PhiSetOperator()`, `PhiSetTolerances()`
@*/
PetscErrorCode PhiApply(Phi phi, PetscInt nb, const Vec b[], PetscInt ntau, const PetscScalar tau[], Vec y[])
{
  Vec      inputs[PHI_MAX_INDEX + 1] = {NULL};
  PhiTerm *terms;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(phi, PHI_CLASSID, 1);
  PetscCheck(nb >= 1 && nb <= PHI_MAX_INDEX + 1, PetscObjectComm((PetscObject)phi), PETSC_ERR_ARG_OUTOFRANGE,
             "There are %" PetscInt_FMT " vectors. Their number must be in [1, %d]", nb, PHI_MAX_INDEX + 1);
  PetscCheck(ntau >= 0, PetscObjectComm((PetscObject)phi), PETSC_ERR_ARG_OUTOFRANGE,
             "The number of outputs must be at least 0");
  PetscCall(CheckReady(phi));
  for (PetscInt k = 0; k < nb; k++)
    if (b[k]) PetscCall(CheckVector(phi, b[k]));
  for (PetscInt i = 0; i < ntau; i++) {
    PetscCall(CheckOutput(phi, tau[i], y[i]));
    for (PetscInt j = 0; j < i; j++)
      PetscCheck(y[i] != y[j], PetscObjectComm((PetscObject)phi), PETSC_ERR_ARG_IDN,
                 "Give each tau an output vector of its own");
  }
  PetscCall(PetscCalloc1(ntau, &terms));
  for (PetscInt i = 0; i < ntau; i++) terms[i] = (PhiTerm){.tau = tau[i], .y = y[i]};
  for (PetscInt k = 0; k < nb; k++)
    if (b[k]) PetscCall(ProtectInput(b[k], ntau, terms, &inputs[k]));
  PetscCall(
    BeginRequest(phi, &(PhiRequest){.name = "b", .rtol = phi->rtol, .atol = phi->atol, .standalone = PETSC_TRUE}));
  PetscCall(Watch(phi, nb, inputs, ntau, terms));
  for (PetscInt i = 0; i < ntau; i++) PetscCall(VecZeroEntries(y[i]));
  for (PetscInt first = 0, count; first < ntau && !phi->reason; first += count) {
    count = GatherDirection(ntau - first, &terms[first]);
    PetscCall(AddSum(phi, nb, inputs, count, &terms[first]));
  }
  PetscCall(EndRequest(phi, ntau, terms));
  for (PetscInt k = 0; k < nb; k++) PetscCall(VecDestroy(&inputs[k]));
  PetscCall(PetscFree(terms));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PhiGetConvergedReason - Tells how the last request ended

  Not Collective

  Input Parameter:
. phi - the evaluator

  Output Parameter:
. reason - positive if the results meet the tolerance, and negative if they must not be used

  Example Usage:
.vb
  PetscCall(PhiGetConvergedReason(phi, &reason));
  PetscCheck(reason > 0, comm, PETSC_ERR_NOT_CONVERGED, "Phi failed: %s", PhiConvergedReasons[reason]);
.ve

  Level: beginner

.seealso: `PhiConvergedReason`, `PhiConvergedReasons`, `PhiApply()`, `PhiApplyTerms()`
@*/
PetscErrorCode PhiGetConvergedReason(Phi phi, PhiConvergedReason *reason)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(phi, PHI_CLASSID, 1);
  *reason = phi->reason;
  PetscFunctionReturn(PETSC_SUCCESS);
}
