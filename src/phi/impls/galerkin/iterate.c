/*
  The iteration of one request: project, precondition the residual, and extend the subspace by it while it is large.
*/
#include "phi/impls/galerkin/galerkinimpl.h"

/* Residuals for one request after which the preconditioner is to blame */
#define PATIENCE 24
/* And after which it is used with more care: in an inner iteration, or as a factorization in an oblique projection */
#define SLOW 18
/* Both hold for so many digits. A step with little past may lack more, which take longer under any preconditioner, and
   is given up to the second factor. */
#define USUAL_DIGITS 5
#define MAX_LENIENCY 2
/* The share of a relative tolerance that the estimate may use, since it only samples the residual */
#define RELATIVE_SAFETY 0.01
/* The share of the estimated rounding down to which the iteration still goes */
#define NOISE_SHARE 0.0625
/* On a saddle point the estimate stalls a little below this, and no other evaluator could take over */
#define SADDLE_NOISE (5e6 * PETSC_MACHINE_EPSILON)
/* The errors of a step's results add up and roughen its successors. So the vector that has shown such a result to be
   good enough, and which is paid for, is still added, unless it is below this share of the tolerance. */
#define WORTH_ADDING 0.3

/* What incomplete factors make of a residual says nothing of a slow mode that no result has shown yet. The residual
   itself bounds the error of such a mode, and in a step may be this many times what is allowed. A program's own request
   must meet its tolerance. */
#define MAX_HIDDEN 1e3

/* The most residuals for a faint step. In a steady state it is noise that a weak preconditioner would never resolve. */
#define FAINT_RESIDUALS 8

static PetscBool MayHideError(Phi phi, PetscReal residual, PetscReal unit)
{
  const Preconditioner *pre = &((Phi_Galerkin *)phi->data)->preconditioner;

  if (pre->direct || !pre->pencil.patterns || (!phi->request.standalone && pre->cost.build > COST_INCOMPLETE.build))
    return PETSC_FALSE;
  const PetscReal most = (phi->request.standalone ? 1 / RELATIVE_SAFETY : MAX_HIDDEN) * unit * pre->pencil.mass;

  return pre->pencil.mass > 0 && residual > most ? PETSC_TRUE : PETSC_FALSE;
}

static PetscReal Aim(Phi phi)
{
  return phi->request.weights && !phi->request.check ? WORTH_ADDING : 1;
}

/* The relative error that a result may have. It is never below a part of what rounding does to the pencil. */
static PetscReal RelativeTolerance(Phi phi)
{
  const Pencil   *pencil     = &((Phi_Galerkin *)phi->data)->preconditioner.pencil;
  const PetscReal noise      = 4 * PETSC_MACHINE_EPSILON + pencil->noise / GALERKIN_SHIFT;
  const PetscBool all_digits = !phi->request.weights || phi->request.precise ? PETSC_TRUE : PETSC_FALSE;
  const PetscReal least =
    PetscMax(NOISE_SHARE * noise, phi->request.constraints.saddle && all_digits ? SADDLE_NOISE : 0);

  return PetscMax(phi->request.rough ? GALERKIN_ROUGH : RELATIVE_SAFETY * phi->request.rtol, least);
}

/* What a residual costs beyond COST_RESIDUAL in a subspace above the usual: longer passes, and the eigenproblem */
static PetscReal Surcharge(Phi phi, PetscInt dim)
{
  const PetscReal m    = (PetscReal)PetscMax(dim, USUAL_DIMENSION);
  const PetscReal rows = COST_EIGEN_ROWS * (PetscPowRealInt(m, 3) - PetscPowRealInt(USUAL_DIMENSION, 3));
  PetscInt        N    = 1;

  (void)MatGetSize(phi->A, &N, NULL);
  return COST_RESIDUAL * (m / USUAL_DIMENSION - 1) + CostOfRows((PetscObject)phi, N, rows);
}

/* Unlike factors for the outputs, so that the samples of two that are equal up to their sign do not cancel */
static PetscReal Stagger(PetscInt output)
{
  return 1 + 0.4 * (PetscReal)(output % 4);
}

/* A projection has oscillations of its own while its vectors violate coupled constraints */
static PetscBool ShowsTrueOscillations(Phi phi)
{
  const Phi_Galerkin *galerkin = (Phi_Galerkin *)phi->data;

  if (!phi->request.constraints.coupled) return PETSC_TRUE;
  if (!SubspaceHasSquares(&galerkin->space) && !galerkin->space.oblique) return PETSC_FALSE;
  return PreconditionerIsStrong(&galerkin->preconditioner);
}

/* Solves the projected problem, and sums the samples of all outputs in units of what each may have. *unit is the least
   such error, and *settled tells whether every output has changed by less than the tolerance. */
static PetscErrorCode Project(Phi phi, Problem *problem, PetscScalar gamma, PetscBool faint, PetscReal *unit,
                              PetscBool *settled)
{
  Phi_Galerkin  *galerkin = (Phi_Galerkin *)phi->data;
  const PetscInt m = galerkin->space.dim, count = GALERKIN_SAMPLES * (2 * m + problem->sides.n);
  PetscBool      ok;

  PetscFunctionBegin;
  PetscCall(ModesCompute(&problem->modes, &galerkin->space, gamma, problem->sides.n, problem->sides.B, &ok));
  const Modes       *modes     = &problem->modes;
  const PhistepBytes results[] = {PhistepArrayBytes(&ok, 1), PhistepArrayBytes(modes->theta, m),
                                  PhistepArrayBytes(modes->X, m * m),
                                  PhistepArrayBytes(modes->forcing, m * problem->sides.n)};

  phi->work += Surcharge(phi, m);
  if (m) PetscCall(PhistepAgree((PetscObject)phi, PETSC_STATIC_ARRAY_LENGTH(results), results));
  if (!ok) phi->reason = PHI_DIVERGED_LINEAR_SOLVE;
  PetscCall(PetscArrayzero(problem->samples, count));
  *unit      = PETSC_MAX_REAL;
  *settled   = PETSC_TRUE;
  phi->angle = 0;
  for (PetscInt i = 0; i < problem->noutputs && ok; i++) {
    Output         *output   = &problem->outputs[i];
    const PetscReal absolute = Aim(phi) * phi->request.atol / galerkin->weight_ratio;
    PetscReal       growth   = 1;

    if (output->allowed == 0) output->allowed = absolute; /* until its size is known */
    PetscCall(PetscArraycpy(problem->change, output->coefficients, m));
    ModesSolve(&problem->modes, problem->sides.n, output, PetscAbsScalar(galerkin->preconditioner.gamma),
               problem->own_samples, &growth);
    SubspaceForceOf(&galerkin->space, &problem->sides, problem->own_samples, output->force);
    output->size        = SubspaceNorm(&galerkin->space, output->coefficients);
    const PetscReal own = faint ? GALERKIN_FAINT_SHARE * output->size : 0;

    output->allowed = PetscMax(RelativeTolerance(phi) * output->size, own > 0 ? PetscMin(own, absolute) : absolute);
    for (PetscInt j = 0; j < m; j++) problem->change[j] -= output->coefficients[j];
    if (!(Aim(phi) * SubspaceNorm(&galerkin->space, problem->change) <= output->allowed)) *settled = PETSC_FALSE;
    phi->growth = PetscMax(phi->growth, growth);
    if (ShowsTrueOscillations(phi)) phi->angle = PetscMax(phi->angle, output->angle);

    const PetscReal allowed =
      PetscMax(output->allowed / PetscSqrtReal(growth), PetscSqrtReal(PETSC_REAL_MIN)) / Stagger(i);
    const PetscReal least = PetscMin(*unit, allowed);

    for (PetscInt j = 0; j < count; j++)
      problem->samples[j] = least / *unit * problem->samples[j] + least / allowed * problem->own_samples[j];
    *unit = least;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* samples[0] = the sum of the samples, each turned to agree with the largest, whose norm is *size */
static PetscErrorCode FormResidual(Phi phi, Problem *problem, PetscReal *size)
{
  Phi_Galerkin   *galerkin = (Phi_Galerkin *)phi->data;
  const Subspace *space    = &galerkin->space;
  const PetscInt  m = space->dim, n = GALERKIN_SAMPLES;
  PetscScalar     gram[GALERKIN_SAMPLES * GALERKIN_SAMPLES], phases[GALERKIN_SAMPLES];
  PetscInt        largest = 0;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(PHI_Combine, phi, 0, 0, 0));
  PetscCall(PetscArraycpy(problem->vectors, space->AV, m));
  PetscCall(PetscArraycpy(problem->vectors + m, space->MV, m));
  PetscCall(PetscArraycpy(problem->vectors + 2 * m, galerkin->b, problem->sides.n));
  PetscCall(PhistepVecsCombine(n, galerkin->samples, 0, 2 * m + problem->sides.n, problem->samples,
                               2 * m + problem->sides.n, problem->vectors));
  PetscCall(PhistepVecsDot(n, galerkin->samples, n, galerkin->samples, gram, n));
  phi->cost.reductions++;
  for (PetscInt i = 0; i < n; i++)
    if (PetscRealPart(gram[i * (n + 1)]) > PetscRealPart(gram[largest * (n + 1)])) largest = i;
  /* The iteration would drive a fixed combination to zero, and hide what cancels in it behind the largest rows */
  for (PetscInt i = 0; i < n; i++) {
    const PetscScalar along = gram[largest * n + i];

    phases[i] = (along == 0 ? 1 : along / PetscAbsScalar(along)) * PhistepProbeEntry(m, i) / (2 * PHISTEP_PROBE_MEAN);
  }
  *size = PetscSqrtReal(PetscRealPart(gram[largest * (n + 1)]));
  if (!PhistepIsFinite(SmallNorm(n * n, gram))) phi->reason = PHI_DIVERGED_NANORINF;
  else PetscCall(PhistepVecCombine(galerkin->samples[0], phases[0], n - 1, phases + 1, galerkin->samples + 1));
  if (phi->request.constraints.emphasis)
    PetscCall(PhistepVecDivide(galerkin->samples[0], galerkin->samples[0], phi->request.constraints.emphasis));
  PetscCall(PetscLogEventEnd(PHI_Combine, phi, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Tries the preconditioner on the largest result, since a weak one hides smooth errors */
static PetscErrorCode Measure(Phi phi, const Problem *problem, PetscBool *fit)
{
  Phi_Galerkin   *galerkin = (Phi_Galerkin *)phi->data;
  const Subspace *space    = &galerkin->space;
  const Output   *output   = problem->outputs;
  const Vec       y = galerkin->samples[1], image = galerkin->samples[2];

  PetscFunctionBegin;
  *fit = PETSC_TRUE;
  for (const Output *other = output; other < problem->outputs + problem->noutputs; other++)
    if (other->size > output->size) output = other;
  if (!(output->size > 0)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PhistepVecCombine(y, 0, space->dim, output->coefficients, space->V));
  PetscCall(PhistepVecCombine(image, 0, space->dim, output->coefficients, space->AV));
  PetscCall(PhistepVecCombine(image, -galerkin->preconditioner.gamma, space->dim, output->coefficients, space->MV));
  if (phi->request.constraints.emphasis) PetscCall(PhistepVecDivide(image, image, phi->request.constraints.emphasis));
  const Vec force = SmallNorm(space->forces.dim, output->force) > 0 ? galerkin->samples[0] : NULL;

  if (force) PetscCall(PhistepVecCombine(force, 0, space->forces.dim, output->force, space->forces.CQ));
  PetscCall(PreconditionerMeasure(&galerkin->preconditioner, phi, y, image, force, galerkin->samples[3], fit));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ProjectSides(Phi phi, Problem *problem)
{
  Phi_Galerkin *galerkin = (Phi_Galerkin *)phi->data;

  PetscFunctionBegin;
  PetscCall(SubspaceTest(&galerkin->space, phi, problem->sides.n, galerkin->b, problem->sides.B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What a preconditioner that has proved unfit made of the residuals is mere ballast */
static PetscErrorCode DropResiduals(Phi phi, Problem *problem)
{
  PetscFunctionBegin;
  PetscCall(SubspaceRenew(&((Phi_Galerkin *)phi->data)->space, phi, GalerkinRoomForPast(phi)));
  PetscCall(ProjectSides(phi, problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the preconditioner is as good as exact, on the results and on the latest vector. A request that is slow all
   the same needs a large subspace, as one with waves or transport does. One without weights needs all the digits, for
   which nearly exact is not enough. */
static PetscErrorCode Acquit(Phi phi, PetscBool *blameless)
{
  Phi_Galerkin   *galerkin = (Phi_Galerkin *)phi->data;
  Preconditioner *pre      = &galerkin->preconditioner;
  const Subspace *space    = &galerkin->space;
  const PetscInt  j        = space->dim - 1;
  const Vec       image    = galerkin->samples[2];

  PetscFunctionBegin;
  *blameless = PETSC_FALSE;
  if (j < 0 || pre->direct || !phi->request.weights) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecWAXPY(image, -pre->gamma, space->AV[j], space->MV[j]));
  if (phi->request.constraints.emphasis) PetscCall(PhistepVecDivide(image, image, phi->request.constraints.emphasis));
  PetscCall(PreconditionerIsExactOn(pre, phi, space->V[j], image, galerkin->samples[3], blameless));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After that many residuals with the present preconditioner, for the usual digits */
static PetscErrorCode ReviewProjection(Phi phi, Problem *problem, PetscReal count)
{
  Preconditioner *pre   = &((Phi_Galerkin *)phi->data)->preconditioner;
  Subspace       *space = &((Phi_Galerkin *)phi->data)->space;

  PetscFunctionBegin;
  if (!pre->direct && count > SLOW) pre->uneven = PETSC_TRUE;
  if (!pre->direct || !(space->oblique ? space->build != pre->builds : count > SLOW && problem->outputs->unstable))
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SubspaceSetOblique(space, phi, pre));
  PetscCall(ProjectSides(phi, problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* By the last preconditioned residual, and by the multipliers that it has left out */
static PetscErrorCode Extend(Phi phi, Problem *problem, Vec direction, PetscReal norm, PetscBool *grew)
{
  Phi_Galerkin *galerkin = (Phi_Galerkin *)phi->data;
  Subspace     *space    = &galerkin->space;
  PetscBool     forced   = PETSC_FALSE;

  PetscFunctionBegin;
  if (space->forces.Q)
    PetscCall(SubspaceAddForce(space, phi, galerkin->preconditioner.multipliers, &problem->sides, &forced));
  PetscCall(SubspaceExtend(space, phi, direction, norm, &problem->sides, grew));
  if (forced) *grew = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After a residual that has added nothing. Inner iterations give another direction. Else squares are to blame, and for
   index 2 only an oblique projection can do without them. */
static PetscErrorCode Unstall(Phi phi, Problem *problem)
{
  Preconditioner *pre   = &((Phi_Galerkin *)phi->data)->preconditioner;
  Subspace       *space = &((Phi_Galerkin *)phi->data)->space;

  PetscFunctionBegin;
  if (!pre->direct && !pre->uneven) pre->uneven = PETSC_TRUE;
  else if (pre->direct && space->forces.Q && !space->oblique) {
    PetscCall(SubspaceSetOblique(space, phi, pre));
    PetscCall(ProjectSides(phi, problem));
  } else {
    space->stalled = PETSC_TRUE;
    phi->reason    = PHI_DIVERGED_WORK_LIMIT;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Converge(Phi phi, Problem *problem, PetscScalar gamma, PetscBool faint)
{
  Phi_Galerkin   *galerkin = (Phi_Galerkin *)phi->data;
  Preconditioner *pre      = &galerkin->preconditioner;
  Subspace       *space    = &galerkin->space;
  const Vec       residual = galerkin->samples[0], direction = galerkin->samples[1];
  PetscReal       leniency = 1;           /* the digits that the first residual lacks, over the usual ones */
  PetscBool       good     = PETSC_FALSE; /* the last projection was */

  PetscFunctionBegin;
  for (PetscInt count = 1; !phi->reason; count++) {
    PetscReal                unit = 0, largest = 0;
    Sizes                    sizes;
    const PreconditionerKind kind     = pre->kind;
    PetscBool                fit      = count % (PetscInt)(leniency * PATIENCE) ? PETSC_TRUE : PETSC_FALSE;
    PetscBool                improved = PETSC_FALSE, grew = PETSC_FALSE, settled = PETSC_FALSE, blameless = PETSC_FALSE;

    if (count > FAINT_RESIDUALS) faint = PETSC_FALSE;
    if (count == (PetscInt)(leniency * SLOW)) PetscCall(Acquit(phi, &blameless));
    if (blameless) count = 2; /* as if it had just begun */
    PetscCall(ReviewProjection(phi, problem, (PetscReal)count / leniency));
    PetscCall(Project(phi, problem, gamma, faint, &unit, &settled));
    if (good && settled) break;
    /* No subspace would get past a true growth, and a step can be shortened. Coupled constraints bring so many spurious
       modes that testing them would cost more than it saves. */
    if (count % SLOW == 0 && phi->request.weights && !phi->request.constraints.coupled)
      PetscCall(GalerkinCheckGrowth(phi, problem, PETSC_TRUE));
    if (!phi->reason && fit && (pre->trusted <= 0 || pre->weakness == 0)) PetscCall(Measure(phi, problem, &fit));
    if (!fit || PreconditionerIsRegretted(pre))
      PetscCall(PreconditionerImprove(pre, phi, residual, galerkin->gamma, &improved));
    if (improved) {
      if (kind != pre->kind) PetscCall(DropResiduals(phi, problem));
      count = 0;
      good  = PETSC_FALSE;
      continue;
    }
    if (!phi->reason) PetscCall(FormResidual(phi, problem, &largest));
    if (phi->reason) break;
    const PetscReal aim = unit * galerkin->weight_ratio;

    PetscCall(PreconditionerApply(pre, phi, residual, direction, (Goal){phi->request.weights, aim, 1}, &sizes));
    /* Nothing is known of a preconditioner before there is a result to try it on */
    const PetscBool judged = (PetscBool)(pre->weakness > 0 && (space->dim || !faint));

    good =
      (PetscBool)(sizes.bound == 0 || (Aim(phi) * sizes.bound <= aim && judged && !MayHideError(phi, largest, unit)));
    if (!PhistepIsFinite(sizes.bound + sizes.plain)) {
      PetscCall(PreconditionerImprove(pre, phi, residual, galerkin->gamma, &improved));
      if (!improved) phi->reason = PHI_DIVERGED_LINEAR_SOLVE;
      continue;
    }
    if (good && sizes.bound <= aim) break;
    if (count == 1 && phi->request.weights && sizes.bound > aim)
      leniency = PetscClipInterval(PetscLog10Real(sizes.bound / aim) / USUAL_DIGITS, 1, MAX_LENIENCY);
    if (sizes.plain > 0) galerkin->weight_ratio = sizes.weighted / sizes.plain;
    const PetscBool room = (PetscBool)(space->dim < space->ld && !GalerkinOverBudget(phi, phi->work));

    if (room) PetscCall(Extend(phi, problem, direction, sizes.plain, &grew));
    if (grew) continue;
    if (good) break;
    if (faint) faint = PETSC_FALSE; /* the tolerance will have to do */
    else if (room) PetscCall(Unstall(phi, problem));
    else phi->reason = PHI_DIVERGED_WORK_LIMIT;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool IsFaint(const Problem *problem)
{
  for (const Output *output = problem->outputs; output < problem->outputs + problem->noutputs; output++)
    if (GALERKIN_FAINT_SHARE * output->size > output->allowed) return PETSC_FALSE;
  return PETSC_TRUE;
}

PetscErrorCode GalerkinIterate(Phi phi, Problem *problem, PetscScalar gamma)
{
  PetscFunctionBegin;
  PetscCall(ProjectSides(phi, problem));
  PetscCall(Converge(phi, problem, gamma, PETSC_FALSE));
  if (phi->reason || !phi->request.token || !phi->request.weights) PetscFunctionReturn(PETSC_SUCCESS);
  const PetscBool faint = IsFaint(problem);

  if (faint) PetscCall(Converge(phi, problem, gamma, PETSC_TRUE));
  /* Solves take a very fast growth for a decay, so a small residual does not rule it out */
  PetscCall(GalerkinCheckGrowth(phi, problem, faint));
  PetscFunctionReturn(PETSC_SUCCESS);
}
