/*
  PHIGALERKIN: Galerkin projection of the pencil on past results and preconditioned residuals.

  An output is the value at tau of the solution of M y' = A y + sum_j b_j p_j(s), y(0) = 0, with polynomials p_j. Its
  projection on a subspace is solved exactly. A rough inverse of M - gamma A turns the residual into an estimate of the
  error, which is also the next basis vector. With an exact inverse and no past this is the rational Krylov method. M is
  never inverted, and may be singular.

  The method follows no paper. docs/mathematics.md describes it, and the tuned numbers of its files are empirical.
*/
#include "phi/impls/galerkin/galerkinimpl.h"

/* Vectors of the past that a new step starts with, and how many more may gather before the subspace shrinks again */
#define KEPT  8
#define SLACK 8
/* A result below this share of the sum that it is left of has lost too much of its tolerance, and is computed again */
#define LEAST_SHRINKAGE 0.5
/* Of the inner iteration that corrects a state or its error for the constraints of index 2 */
#define CORRECTION_REDUCTION 0.03

/* The place of the right-hand side M b, or of A b, which is formed if it is new */
static PetscErrorCode FindSide(Phi phi, Problem *problem, Vec sources[], Vec b, PetscBool image, PetscInt *place)
{
  Phi_Galerkin *galerkin = (Phi_Galerkin *)phi->data;

  PetscFunctionBegin;
  for (*place = 0; *place < problem->sides.n; ++*place)
    if (sources[2 * *place + (image ? 1 : 0)] == b) PetscFunctionReturn(PETSC_SUCCESS);
  sources[2 * problem->sides.n++ + (image ? 1 : 0)] = b;
  if (problem->sides.n > galerkin->allocated) {
    PetscCall(PetscRealloc(sizeof(Vec) * (size_t)problem->sides.n, &galerkin->b));
    PetscCall(VecDuplicate(b, &galerkin->b[galerkin->allocated++]));
  }
  Vec side = galerkin->b[*place];
  if (image) PetscCall(MatMult(phi->A, b, side));
  else if (phi->request.rows) PetscCall(PhistepVecMultiply(side, b, phi->request.rows));
  else if (phi->M) PetscCall(PhiMultiplyMass(phi, b, side));
  else PetscCall(VecCopy(b, side));
  PetscCall(PhiConstraintsEmphasize(&phi->request.constraints, side));
  PetscCall(ForcesTakeOut(&galerkin->space.forces, phi, side, problem->sides.taken, *place));
  problem->sides.b = galerkin->b;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Terms with one output and one tau are one problem. exp(tau A) b = b + tau phi_1(tau A) A b. */
static PetscErrorCode Pose(Phi phi, PetscInt n, const Vec b[], const PhiTerm terms[], Problem *problem)
{
  const PetscInt ld = phi->max_dim, most = 2 * n, each = 2 * ld + most * (PHI_MAX_INDEX + 1), width = 2 * ld + most;
  Vec           *sources;

  PetscFunctionBegin;
  PetscCall(PetscCalloc6(n, &problem->outputs, 2 * ld * most, &problem->sides.B, GALERKIN_SAMPLES * width,
                         &problem->samples, GALERKIN_SAMPLES * width, &problem->own_samples, n * each + ld,
                         &problem->numbers, width, &problem->vectors));
  PetscCall(PetscCalloc1(2 * most, &sources));
  problem->sides.taken = &problem->sides.B[ld * most];
  problem->change      = &problem->numbers[n * each];
  for (PetscInt i = 0; i < n; i++) {
    Output  *output = problem->outputs;
    PetscInt place;

    while (output < problem->outputs + problem->noutputs && (output->y != terms[i].y || output->tau != terms[i].tau))
      output++;
    if (!output->y) {
      PetscScalar *numbers = &problem->numbers[problem->noutputs++ * each];

      *output = (Output){.tau          = terms[i].tau,
                         .y            = terms[i].y,
                         .coefficients = numbers,
                         .force        = numbers + ld,
                         .weights      = (PetscScalar(*)[PHI_MAX_INDEX + 1])(numbers + 2 * ld)};
    }
    PetscCall(FindSide(phi, problem, sources, b[i], PETSC_FALSE, &place));
    for (PetscInt k = 1; k <= PHI_MAX_INDEX; k++) output->weights[place][k] += terms[i].weight[k];
    if (terms[i].weight[0] == 0) continue;
    PetscCall(FindSide(phi, problem, sources, b[i], PETSC_TRUE, &place));
    output->weights[place][1] += terms[i].weight[0] * terms[i].tau;
  }
  PetscCall(PetscFree(sources));
  PetscCall(ModesCreate(&problem->modes, ld, problem->sides.n));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A new step starts from the results of the last ones. Its other requests leave the preconditioner's shift as it is.
   After fractions, the preconditioner may be of any age. */
static PetscErrorCode Prepare(Phi phi, Vec like, PetscScalar gamma)
{
  Phi_Galerkin   *galerkin = (Phi_Galerkin *)phi->data;
  Subspace       *space    = &galerkin->space;
  const PetscBool new_step = (PetscBool)(phi->request.standalone || galerkin->gamma == 0 || galerkin->bypassed ||
                                         (phi->request.token && phi->request.token != galerkin->token));
  const PetscInt  kept     = phi->request.standalone ? 0 : PetscMin(KEPT, GalerkinRoomForPast(phi));
  PetscObjectId   mass_id  = 0;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < GALERKIN_SAMPLES; i++) PetscCall(PhistepVecEnsure(like, &galerkin->samples[i]));
  if (phi->M) PetscCall(PetscObjectGetId((PetscObject)phi->M, &mass_id));
  if (mass_id != galerkin->mass_id) SubspaceClear(space);
  galerkin->mass_id = mass_id;
  PetscCall(SubspaceSetUp(space, phi));
  if (space->version != phi->version || !kept ||
      PetscMax(space->dim, space->forces.dim) > (new_step ? kept + SLACK : phi->max_dim / 2)) {
    PetscCall(ForcesRenew(&space->forces, phi, kept));
    PetscCall(SubspaceRenew(space, phi, kept));
  }
  if (phi->request.token) galerkin->token = phi->request.token;
  if (phi->request.token || (new_step && !galerkin->bypassed)) galerkin->gamma = gamma;
  if (galerkin->bypassed) galerkin->preconditioner.trusted = 0;
  galerkin->bypassed = PETSC_FALSE;
  if (!phi->request.weights || galerkin->weight_ratio == 0) galerkin->weight_ratio = 1;
  if (phi->request.weights && new_step) {
    PetscInt N;

    PetscCall(VecGetSize(like, &N));
    PetscCall(PhistepVecNorms(1, &phi->request.weights, NULL, &galerkin->weight_ratio, NULL));
    galerkin->weight_ratio /= PetscSqrtReal((PetscReal)N);
  }
  if (new_step || phi->request.token)
    PetscCall(PreconditionerUpdate(&galerkin->preconditioner, phi, like, galerkin->gamma, new_step));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The rational evaluator is dearer, but projects an operator of norm 1, which no subspace makes unstable */
static PetscErrorCode FallBack(Phi phi, PetscInt n, const Vec b[], const PhiTerm terms[])
{
  Phi_Galerkin *galerkin = (Phi_Galerkin *)phi->data;

  PetscFunctionBegin;
  if (phi->reason)
    PetscCall(
      PetscInfo(phi, "The projection ends with %s; solving exactly instead\n", PhiConvergedReasons[phi->reason]));
  if (!galerkin->fallback) {
    PetscCall(PhiCreate(PetscObjectComm((PetscObject)phi), &galerkin->fallback));
    PetscCall(PhistepAdopt((PetscObject)phi, (PetscObject)galerkin->fallback, "phi_fallback_"));
    PetscCall(PhiSetType(galerkin->fallback, PHIRATIONAL));
    PetscCall(PhiSetMaxDimension(galerkin->fallback, phi->max_dim));
  }
  const Phi fallback = galerkin->fallback;
  PetscCall(PhiUseOperator(fallback, phi->A, phi->M, phi->version));
  PhiForgetSuspicions(fallback);
  phi->reason = PHI_CONVERGED_ITERATING;
  for (PetscInt first = 0, end = 0; first < n && !phi->reason; first = end) {
    PhiResult result;

    while (end < n && b[end] == b[first]) end++;
    phi->iterations -= fallback->iterations;
    PetscCall(PhiApplyRequest(fallback, &phi->request, b[first], end - first, &terms[first], &result));
    phi->iterations += fallback->iterations;
    phi->work += (COST_RATIONAL_SOLVE + galerkin->preconditioner.cost.apply) * (PetscReal)result.cost.solves;
    phi->cost.solves += result.cost.solves;
    phi->cost.reductions += result.cost.reductions;
    phi->cost.factorizations += result.cost.factorizations;
    PhiNoteRounding(phi, result.size, result.rounding, fallback->noise);
    if (result.reason < 0) phi->reason = result.reason;
  }
  phi->growth = PetscMax(phi->growth, fallback->growth);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A result that is what is left of exp(tau A) b beside b needs the more digits */
static PetscErrorCode Shrinkage(Phi phi, PetscInt n, const Vec b[], const PhiTerm terms[], const Problem *problem,
                                PetscReal *shrinkage)
{
  Phi_Galerkin *galerkin = (Phi_Galerkin *)phi->data;
  const Vec     result   = galerkin->samples[0];

  PetscFunctionBegin;
  *shrinkage = 1;
  for (const Output *output = problem->outputs; output < problem->outputs + problem->noutputs; output++) {
    PetscReal size;

    PetscCall(PhistepVecCombine(result, 0, galerkin->space.dim, output->coefficients, galerkin->space.V));
    for (PetscInt i = 0; i < n; i++)
      if (terms[i].y == output->y && terms[i].tau == output->tau) PetscCall(VecAXPY(result, terms[i].weight[0], b[i]));
    PetscCall(PhistepVecNorms(1, &result, NULL, &size, NULL));
    if (size < output->size) *shrinkage = PetscMin(*shrinkage, size / output->size);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The basis would mix the rounding of large unknowns into small ones */
static PetscBool SkipsProjection(Phi phi)
{
  return phi->request.precise && !phi->request.constraints.saddle ? PETSC_TRUE : PETSC_FALSE;
}

static PetscErrorCode ApplyByProjection(Phi phi, PetscInt n, const Vec b[], const PhiTerm terms[])
{
  Phi_Galerkin     *galerkin      = (Phi_Galerkin *)phi->data;
  Subspace         *space         = &galerkin->space;
  const PetscScalar gamma         = GALERKIN_SHIFT * PhiTermsLongest(n, terms);
  const PetscBool   may_fall_back = phi->request.constraints.saddle ? PETSC_FALSE : PETSC_TRUE;
  Problem           problem       = {0};
  PetscReal         shrinkage     = 1;

  PetscFunctionBegin;
  PetscCall(Prepare(phi, b[0], gamma));
  PetscCall(Pose(phi, n, b, terms, &problem));
  PetscCall(GalerkinIterate(phi, &problem, gamma));
  if (!space->oblique && CostPrefersShortSteps(phi->work, phi->angle, phi->request.short_step))
    galerkin->preconditioner.excused = PETSC_TRUE;
  if (!phi->reason && phi->request.standalone) PetscCall(Shrinkage(phi, n, b, terms, &problem, &shrinkage));
  if (shrinkage < LEAST_SHRINKAGE) phi->reason = PHI_DIVERGED_ROUNDING;
  phi->cost.max_dim     = space->dim;
  phi->cost.max_vectors = (phi->M ? 3 : 2) * space->dim + 2 * space->forces.dim;
  for (const Output *output = problem.outputs; output < problem.outputs + problem.noutputs && !phi->reason; output++) {
    const PetscReal noise =
      galerkin->preconditioner.pencil.noise * PetscAbsScalar(output->tau / galerkin->preconditioner.gamma);

    PetscCall(PhistepVecCombine(output->y, 1, space->dim, output->coefficients, space->V));
    if (!phi->request.check) PetscCall(SubspaceRemember(space, output->coefficients, output->allowed));
    if (!phi->request.check) PetscCall(ForcesRemember(&space->forces, phi, output->force, output->allowed));
    PhiNoteRounding(phi, output->size, noise * output->size, noise);
  }
  for (PetscInt i = 0; i < n && !phi->reason; i++)
    if (terms[i].weight[0] != 0) PetscCall(VecAXPY(terms[i].y, terms[i].weight[0], b[i]));
  PetscCall(ModesDestroy(&problem.modes));
  PetscCall(PetscFree6(problem.outputs, problem.sides.B, problem.samples, problem.own_samples, problem.numbers,
                       problem.vectors));
  /* A growing mode stays, so that a shorter step does not overlook it */
  if (phi->reason && !problem.grows) SubspaceClear(space);
  /* A TS has cheaper remedies than a factorization, unless we have one anyway. Fast growth needs a shorter step. */
  const PetscBool factored = galerkin->preconditioner.kind == PRECONDITIONER_DIRECT ? PETSC_TRUE : PETSC_FALSE;

  if (phi->reason && may_fall_back && !GalerkinOverBudget(phi, PETSC_MAX_REAL) &&
      (phi->request.standalone || !phi->request.weights || (factored && !problem.grows)))
    PetscCall(FallBack(phi, n, b, terms));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PhiApplyJoined_Galerkin(Phi phi, PetscInt n, const Vec b[], const PhiTerm terms[])
{
  Phi_Galerkin *galerkin = (Phi_Galerkin *)phi->data;
  PetscInt      left     = n;
  PhiTerm      *open;
  Vec          *vectors;

  PetscFunctionBegin;
  if (SkipsProjection(phi)) {
    PetscCall(FallBack(phi, n, b, terms));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(PetscMalloc2(n, &vectors, n, &open));
  PetscCall(PetscArraycpy(vectors, b, n));
  PetscCall(PetscArraycpy(open, terms, n));
  if (phi->request.token && !galerkin->fractions.unfit) TurnsReview(&galerkin->turns);
  if (galerkin->turns.way == WAY_FRACTIONS) PetscCall(FractionsServe(&galerkin->fractions, phi, &left, vectors, open));
  const PetscReal of_fractions = phi->work;

  if (left) PetscCall(ApplyByProjection(phi, left, vectors, open));
  else if (phi->request.token) {
    galerkin->bypassed = PETSC_TRUE;
    galerkin->gamma    = GALERKIN_SHIFT * PhiTermsLongest(n, terms);
  }
  TurnsBook(&galerkin->turns, of_fractions, phi->work - of_fractions);
  PetscCall(PetscFree2(vectors, open));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PhiApplyTerms_Galerkin(Phi phi, Vec b, PetscInt n, const PhiTerm terms[])
{
  PetscReal size, weighted;
  PetscBool taken;
  Vec      *copies;

  PetscFunctionBegin;
  PetscCall(PhistepVecNorms(1, &b, phi->request.weights, &size, &weighted));
  phi->cost.reductions++;
  PetscCall(PhiTakeIfNegligible(phi, b, weighted, n, terms, &taken));
  if (taken) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(n, &copies));
  for (PetscInt i = 0; i < n; i++) copies[i] = b;
  /* Squares of such sizes leave the range of the numbers */
  if (phi->request.standalone &&
      !(size > PetscSqrtReal(PetscSqrtReal(PETSC_REAL_MIN)) && size < PetscSqrtReal(PetscSqrtReal(PETSC_MAX_REAL))))
    PetscCall(FallBack(phi, n, copies, terms));
  else PetscCall(PhiApplyJoined_Galerkin(phi, n, copies, terms));
  PetscCall(PetscFree(copies));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* No estimate sees what a rough correction leaves in a prescribed step, and it would cost an order. And a split for
   index 2 seldom converges when it is merely repeated. */
static Goal CorrectionGoal(Phi phi)
{
  const Preconditioner *pre     = &((Phi_Galerkin *)phi->data)->preconditioner;
  const PhiRequest     *request = &phi->request;

  if (!pre->direct && request->constraints.coupled && !request->weights)
    return (Goal){.reduction = PETSC_SQRT_MACHINE_EPSILON};
  if (pre->direct || !request->constraints.multipliers) return (Goal){.reduction = 1};
  return (Goal){.weights   = request->weights,
                .enough    = request->atol / PetscAbsScalar(pre->gamma),
                .reduction = CORRECTION_REDUCTION};
}

static PetscErrorCode PhiPrecondition_Galerkin(Phi phi, Vec r, Vec x, PetscBool better)
{
  const PetscReal before   = phi->work;
  Phi_Galerkin   *galerkin = (Phi_Galerkin *)phi->data;
  Preconditioner *pre      = &galerkin->preconditioner;
  Sizes           sizes;

  PetscFunctionBegin;
  if (SkipsProjection(phi)) {
    const Phi fallback = galerkin->fallback;

    phi->iterations -= fallback->iterations;
    PetscCall(PhiPrecondition(fallback, r, x, better));
    phi->iterations += fallback->iterations;
    phi->cost.solves++;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (galerkin->bypassed) {
    PetscCall(FractionsPrecondition(&galerkin->fractions, phi, r, x));
    TurnsBook(&galerkin->turns, phi->work - before, 0);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (better && (pre->direct || pre->uneven)) PetscCall(PreconditionerImprove(pre, phi, r, pre->gamma, &better));
  else if (better) pre->uneven = PETSC_TRUE;
  PetscCall(PreconditionerApply(pre, phi, r, x, CorrectionGoal(phi), &sizes));
  PetscCall(VecScale(x, PetscAbsScalar(pre->gamma)));
  TurnsBook(&galerkin->turns, 0, phi->work - before);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PhiView_Galerkin(Phi phi, PetscViewer viewer)
{
  const Preconditioner *pre       = &((Phi_Galerkin *)phi->data)->preconditioner;
  const Fractions      *fractions = &((Phi_Galerkin *)phi->data)->fractions;
  PC                    pc;
  PhiStatistics         total;

  PetscFunctionBegin;
  PetscCall(PhiGetStatistics(phi, &total));
  if (fractions->served)
    PetscCall(PetscViewerASCIIPrintf(
      viewer, "narrow band: partial fractions have served %" PetscInt64_FMT " of %" PetscInt64_FMT " requests\n",
      fractions->served, total.requests));
  if (pre->gamma == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscViewerASCIIPrintf(
    viewer, "preconditioner: %s, built %" PetscInt64_FMT " times, last for the shift %g\n",
    pre->kind == PRECONDITIONER_GIVEN ? "the program's" : "chosen", pre->builds, (double)PetscAbsScalar(pre->gamma)));
  PetscCall(KSPGetPC(pre->ksp, &pc));
  PetscCall(PCView(pc, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PhiReset_Galerkin(Phi phi)
{
  Phi_Galerkin *galerkin = (Phi_Galerkin *)phi->data;

  PetscFunctionBegin;
  PetscCall(PreconditionerReset(&galerkin->preconditioner));
  PetscCall(SubspaceReset(&galerkin->space));
  PetscCall(FractionsReset(&galerkin->fractions));
  for (PetscInt i = 0; i < GALERKIN_SAMPLES; i++) PetscCall(VecDestroy(&galerkin->samples[i]));
  for (PetscInt i = 0; i < galerkin->allocated; i++) PetscCall(VecDestroy(&galerkin->b[i]));
  PetscCall(PetscFree(galerkin->b));
  PetscCall(PhiDestroy(&galerkin->fallback));
  *galerkin = (Phi_Galerkin){.preconditioner = galerkin->preconditioner, .fractions = galerkin->fractions};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PhiDestroy_Galerkin(Phi phi)
{
  PetscFunctionBegin;
  PetscCall(KSPDestroy(&((Phi_Galerkin *)phi->data)->preconditioner.ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*MC
  PHIGALERKIN - An evaluator for very stiff problems and mass matrices, which needs only a preconditioner

  Options Database Keys:
+ -phi_type galerkin                    - selects it
. -phi_pc_type <type>                   - the preconditioner for $M - \gamma A$, whose options have the prefix `phi_`
. -phi_pc_factor_mat_solver_type <name> - selects an LU of that package
- -phi_fallback_phi_pc_type <type>      - the solver of the `PHIRATIONAL` evaluator that it falls back on

  Level: intermediate

  Notes:
  A phi function solves a linear equation $M y' = A y + p(t)$, where $p$ is a polynomial. This type projects that
  equation on a subspace and solves it there exactly. The preconditioned residual is both the error estimate and the
  next basis vector. $M$ is never inverted, and under a `TS` it may be singular.

  Under a `TS` the subspace starts from the results of the last steps, so that a step needs few new vectors, and the
  preconditioner is that of the program's `SNES` if it has chosen one. `docs/choosing.md` tells what is used otherwise.

  Where a `TS` has chosen this type for a narrow band on one rank, and the program has no preconditioner, most requests
  take a direct solve with the poles of a Pade approximant instead.

  If the projection fails, the request goes to `PHIRATIONAL`, or an adaptive `TS` shortens its step.

.seealso: `Phi`, `PhiType`, `PhiSetMassMatrix()`, `PHIRATIONAL`
M*/
PetscErrorCode PhiCreate_Galerkin(Phi phi)
{
  Phi_Galerkin *galerkin;

  PetscFunctionBegin;
  PetscCall(PetscNew(&galerkin));
  phi->data              = galerkin;
  phi->solves            = PETSC_TRUE;
  phi->multiplies        = PETSC_TRUE;
  phi->ops->applyterms   = PhiApplyTerms_Galerkin;
  phi->ops->applyjoined  = PhiApplyJoined_Galerkin;
  phi->ops->precondition = PhiPrecondition_Galerkin;
  phi->ops->view         = PhiView_Galerkin;
  phi->ops->reset        = PhiReset_Galerkin;
  phi->ops->destroy      = PhiDestroy_Galerkin;
  PetscFunctionReturn(PETSC_SUCCESS);
}
