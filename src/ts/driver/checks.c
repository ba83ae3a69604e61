/*
  The checks of a trial. Its own estimate takes three things on trust, and each check counts the error from one of them.

  - That the remainder is the trial's polynomial p. The defect D - p is measured at the result, where the next step
    needs F anyway, and wherever else F would go unseen for too long.
  - That the evaluator's products are right. It reports its rounding, and requests.c tests differenced products
    against their own result.
  - That the tolerances stay as they were at the start.
*/
#include "ts/driver/stepper.h"

static void Count(Stepper stepper, TrialReason reason, PetscReal error)
{
  Verdict *verdict = &stepper->verdict;

  if (!PhistepIsFinite(error)) StepperFail(stepper, TRIAL_NOT_FINITE);
  if (StepperFailed(stepper)) return;
  verdict->checked = PetscMax(verdict->checked, error);
  if (error <= verdict->wlte) return;
  verdict->wlte   = error;
  verdict->reason = reason;
}

/* The error at which TSAdapt shortens the step by the given factor, as far as its clip goes */
static PetscReal ErrorForShortening(Stepper stepper, PetscReal factor)
{
  return PetscPowRealInt(PetscMin(factor, ALIKE), stepper->error_order);
}

/* While other means are left, such an error is to call for them, and not to keep the steps just short of that */
static void CountSystematic(Stepper stepper, TrialReason reason, PetscReal error)
{
  if (stepper->means.exhausted || !(error <= SYSTEMATIC_SHARE))
    Count(stepper, reason, PetscMin(error / SYSTEMATIC_SHARE, PETSC_MAX_REAL));
}

/* What the term makes of stepper->defect, or 0 if that would be harmless even undamped */
static PetscErrorCode WeighDefect(Stepper stepper, const char name[], PhiTerm term, PetscReal harmless,
                                  PetscReal *error)
{
  PetscFunctionBegin;
  PetscCall(PhistepVecNorms(1, &stepper->defect, stepper->trial_weights, NULL, error));
  *error *= PhiTermBound(&term);
  if (*error <= harmless) *error = 0;
  else if (PhistepIsFinite(*error))
    PetscCall(StepperEffect(stepper,
                            (PhiRequest){.name = name, .weights = stepper->trial_weights, .atol = harmless / 2},
                            stepper->defect, term, error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An error from the defect at the result that does not matter beside the estimate */
static PetscReal Harmless(Stepper stepper)
{
  return PetscMax(NEGLIGIBLE_ERROR, MAX_CONTRACTION * stepper->verdict.truncation);
}

/* What a defect that grows like theta^2 adds to the result */
static PhiTerm Quadratic(Stepper stepper)
{
  return (PhiTerm){.tau = stepper->h, .weight = {0, 0, 0, 2 * stepper->h}};
}

/* A change of the result brings about a further one, as in a fixed-point iteration. If that does not contract,
   stiffness has arisen within the step, as in kinetics from pure reactants, and even an error within the tolerance may
   carry the state into an unstable region. */
static void CountContraction(Stepper stepper, PetscReal change, PetscReal further)
{
  const PetscReal excess = further / (MAX_CONTRACTION * PetscMax(change, NEGLIGIBLE_ERROR));

  if (excess > 1) Count(stepper, TRIAL_NONLINEARITY, ErrorForShortening(stepper, excess));
}

/* From the defect at a result that has been corrected by the error estimate */
static PetscErrorCode MeasureDrift(Stepper stepper)
{
  const PetscReal correction =
    PetscMax(stepper->verdict.truncation, SystemIsLinear(stepper->system) ? NEGLIGIBLE_ERROR : LEAST_CORRECTION);
  PetscReal further;

  PetscFunctionBegin;
  PetscCall(PhistepVecNorms(1, &stepper->defect, stepper->trial_weights, NULL, &further));
  further *= stepper->h / 3; /* Quadratic() without damping */
  if (further > MAX_DRIFT * correction / MAX_INTERVAL && PhistepIsFinite(further)) {
    const PhiRequest request = {
      .name = "drift", .weights = stepper->trial_weights, .atol = MAX_DRIFT * correction / 2, .rough = PETSC_TRUE};

    PetscCall(StepperEffect(stepper, request, stepper->defect, Quadratic(stepper), &further));
  }
  stepper->verdict.drift = PhistepIsFinite(further) ? further / correction : 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Where the polynomial has a node at the end, the defect there comes from the error of that stage. The scheme's order
   accounts for its integral, but stiff unknowns feel its value. So it is given the shape 4 theta^3 - 3 theta^2, which
   has the value 1 and the integral 0, and theta^e brings e! h phi_(e+1). */
static PhiTerm WithoutIntegral(Stepper stepper)
{
  return (PhiTerm){.tau = stepper->h, .weight = {0, 0, 0, -6 * stepper->h, 24 * stepper->h}};
}

/* How much such a defect is assumed to grow in a step that does not measure it. This is a cautious guess: it doubles,
   grows with the square of a longer step, and faster where F is curved. */
static PetscReal DefectGrowth(Stepper stepper)
{
  const PetscReal lengthening = PetscMax(stepper->h / stepper->controller.h, 1);

  return 2 * PetscSqr(lengthening) * (1 + stepper->h * stepper->curvature);
}

/* The stage at the end of the step, of which the result is a correction; or NULL */
static Vec NodeAtEnd(Stepper stepper, const Path *path)
{
  Vec node = NULL;

  for (PetscInt j = 0; j < path->n && !path->rough; j++)
    if (path->theta[j] == 1 && path->u[j] != stepper->trial) node = path->u[j];
  return node;
}

/* A defect at a node that was far from mattering is measured again only when it might matter */
static PetscErrorCode CheckResult(Stepper stepper, const Path *path)
{
  const PetscReal harmless = Harmless(stepper);
  PhiTerm         term     = Quadratic(stepper);
  PetscReal       error, correction;
  const Vec       node = NodeAtEnd(stepper, path);

  PetscFunctionBegin;
  const PetscBool watched = node && StepperWatchesDrift(stepper) ? PETSC_TRUE : PETSC_FALSE;
  if (node && !watched && !stepper->rejections && stepper->controller.h > 0) {
    stepper->final_defect *= DefectGrowth(stepper);
    if (stepper->final_defect < 1) PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(stepper->family->ops->defect(stepper, 1, stepper->trial, stepper->trial_F, stepper->defect));
  if (watched) PetscCall(MeasureDrift(stepper));
  PetscCall(PhistepVecNorms(1, &stepper->defect, stepper->trial_weights, NULL, &error));
  error *= PhiTermBound(&term);
  if (node) term = WithoutIntegral(stepper);
  if (error > harmless && PhistepIsFinite(error))
    PetscCall(StepperEffect(stepper,
                            (PhiRequest){.name = "defect", .weights = stepper->trial_weights, .atol = harmless / 2},
                            stepper->defect, term, &error));
  stepper->final_defect = PetscMax(error / harmless, 1. / ALIKE);
  if (error <= harmless) PetscFunctionReturn(PETSC_SUCCESS);
  Count(stepper, TRIAL_NONLINEARITY, error);
  if (!node) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecWAXPY(stepper->work, -1, node, stepper->trial));
  PetscCall(PhistepVecNorms(1, &stepper->work, stepper->trial_weights, NULL, &correction));
  CountContraction(stepper, correction, error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The same along a change of the result that has the given size, where F is so curved that this may matter */
static PetscErrorCode CheckAlong(Stepper stepper, Vec change, PetscReal size)
{
  const PetscReal share = 1. / ALIKE;
  PetscReal       further;

  PetscFunctionBegin;
  if (size < NEGLIGIBLE_ERROR || stepper->h * stepper->curvature * size < MAX_CONTRACTION)
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecWAXPY(stepper->sample, -share, change, stepper->trial));
  PetscCall(StepperEvaluateInside(stepper, 1, stepper->sample, stepper->defect));
  const Remainders difference = {.n       = 2,
                                 .weights = (PetscReal[]){1 / share, -1 / share},
                                 .theta   = (PetscReal[]){1, 1},
                                 .U       = (Vec[]){stepper->trial, stepper->sample},
                                 .F       = (Vec[]){stepper->trial_F, stepper->defect}};
  PetscCall(StepperSumRemainders(stepper, &difference, stepper->defect));
  PetscCall(
    WeighDefect(stepper, "defect", Quadratic(stepper), PetscMax(NEGLIGIBLE_ERROR, MAX_CONTRACTION * size), &further));
  CountContraction(stepper, size, further);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A step may outlast a reactant, whose damping of its partner has made all estimates small; or overshoot it, which
   turns that damping into a growth. While the partner is far below its tolerance, only a scattered change of the result
   shows that, by no longer contracting. Later steps have the last to go by, unless an unknown turns negative. */
static PetscErrorCode CheckExhaustion(Stepper stepper)
{
  PetscBool suspect = stepper->controller.h > 0 ? PETSC_FALSE : PETSC_TRUE;
  PetscReal size;

  PetscFunctionBegin;
  if (stepper->h * stepper->curvature * MAX_SHARE < MAX_CONTRACTION) PetscFunctionReturn(PETSC_SUCCESS);
  if (!suspect && !SystemOnDevice(stepper->system)) PetscCall(StepperTurnsNegative(stepper, &suspect));
  if (!suspect) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StepperPerturb(stepper, 1, stepper->defect));
  PetscCall(VecAYPX(stepper->defect, -1, stepper->u)); /* so that the sample lies away from zero */
  PetscCall(PhistepVecNorms(1, &stepper->defect, stepper->trial_weights, NULL, &size));
  PetscCall(CheckAlong(stepper, stepper->defect, size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StepperFollowPath(Stepper stepper, const Path *path, PetscReal theta, Vec U)
{
  PetscScalar weights[STEPPER_MAX_STAGES + 1];
  Vec         points[STEPPER_MAX_STAGES + 1];

  PetscFunctionBegin;
  weights[path->n] = 1;
  points[path->n]  = stepper->u;
  for (PetscInt j = 0; j < path->n; j++) {
    weights[j] = theta / path->theta[j] * PhistepLagrange(path->n, path->theta, j, theta);
    points[j]  = path->u[j];
    weights[path->n] -= weights[j];
  }
  PetscCall(PhistepVecCombine(U, 0, path->n + 1, weights, points));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MeasureDefect(Stepper stepper, PetscReal theta, Vec U)
{
  PetscFunctionBegin;
  PetscCall(StepperEvaluateInside(stepper, theta, U, stepper->defect));
  PetscCall(stepper->family->ops->defect(stepper, theta, U, stepper->defect, stepper->defect));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The error from the defect at theta, if it lasts that long. It is taken on the path if one is given. */
static PetscErrorCode Sample(Stepper stepper, const Path *path, PetscReal theta, PetscReal duration, PetscReal *error)
{
  PetscFunctionBegin;
  *error = 0;
  PetscCall(PhistepVecEnsure(stepper->u, &stepper->sample));
  if (path) PetscCall(StepperFollowPath(stepper, path, theta, stepper->sample));
  else PetscCall(stepper->family->ops->interpolate(stepper, theta, stepper->sample));
  if (StepperFailed(stepper)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MeasureDefect(stepper, theta, stepper->sample));
  PetscCall(WeighDefect(stepper, "sample", (PhiTerm){.tau = duration, .weight = {0, duration}}, 1, error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Stiff unknowns are far less accurate within a step than at its end, and interpolation must meet the tolerance too */
static PetscErrorCode CheckInside(Stepper stepper, const Path *path)
{
  Vec       U = path->inner_state;
  PetscReal error;

  PetscFunctionBegin;
  if (!U) {
    PetscCall(PhistepVecEnsure(stepper->u, &stepper->sample));
    PetscCall(stepper->family->ops->interpolate(stepper, path->inner, U = stepper->sample));
  }
  if (StepperFailed(stepper)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MeasureDefect(stepper, path->inner, U));
  PetscCall(WeighDefect(stepper, "inner defect", (PhiTerm){.tau = stepper->h, .weight = {0, 0, 2 * stepper->h}},
                        PetscMax(stepper->verdict.truncation, MAX_SHARE), &error));
  Count(stepper, TRIAL_TRUNCATION, error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool StillGood(Stepper stepper)
{
  return !StepperFailed(stepper) && stepper->verdict.wlte <= 1 ? PETSC_TRUE : PETSC_FALSE;
}

/* Equally spaced looks between two nodes. The remainder depends little on the state, so the path mostly serves.
   Only what fails there is tried again on the solution itself. */
static PetscErrorCode CheckGap(Stepper stepper, const Path *path, PetscReal from, PetscReal to, PetscReal longest)
{
  const PetscReal parts = PetscFloorReal((to - from) * stepper->h / longest) + 1, part = (to - from) / parts;
  PetscReal       error;

  PetscFunctionBegin;
  for (PetscInt64 i = 1; (PetscReal)i < parts && StillGood(stepper); i++) {
    PetscCall(Sample(stepper, path, from + (PetscReal)i * part, part * stepper->h, &error));
    if (!(error <= 1)) PetscCall(Sample(stepper, NULL, from + (PetscReal)i * part, part * stepper->h, &error));
    if (!(error <= 1)) Count(stepper, TRIAL_BETWEEN_NODES, error);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* By the time s the state has moved by rate s, where rate is the weighted norm of F. Its remainder curvature (rate s)^2
   leaves an error of about s times that. This is where that reaches MAX_SHARE. */
static PetscReal CurvedTime(Stepper stepper, PetscReal rate)
{
  if (!(stepper->curvature > 0)) return INFINITY;
  return PetscMax(PetscCbrtReal(MAX_SHARE / stepper->curvature) * PetscSqr(PetscCbrtReal(1 / rate)),
                  stepper->controller.h);
}

/* The first time that can matter. The errors of L's entries leave a remainder too, which is their share of F. They may
   give L a fast mode in place of a conserved quantity, and that ends on another equilibrium. */
static PetscReal FirstLook(Stepper stepper, PetscReal rate)
{
  const PetscReal inexact = MAX_SHARE / (SystemEntryError(stepper->system) * rate);

  return PetscMax(PetscMin(CurvedTime(stepper, rate), inexact), PetscMax(stepper->controller.h, PETSC_REAL_MIN));
}

/* The rounding of a stiff F passes for curvature. It does not grow with the change, so a wider difference drops it. */
static PetscErrorCode ConfirmCurvature(Stepper stepper)
{
  const PetscReal share = 1 / (ALIKE * ALIKE * PetscMax(stepper->ts->rtol, PETSC_MACHINE_EPSILON));
  PetscReal       wide;

  PetscFunctionBegin;
  if (stepper->curvature_sure || share < ALIKE * MAX_SHARE) PetscFunctionReturn(PETSC_SUCCESS);
  stepper->curvature_sure = PETSC_TRUE;
  PetscCall(StepperMeasureCurvature(stepper, share, &wide));
  if (wide < ALIKE * PetscSqr(MAX_SHARE / share) * stepper->curvature)
    stepper->curvature = PetscMin(stepper->curvature, wide + PETSC_REAL_MIN);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fast transients are over before the first node, and what they do to each other leaves no trace there. The looks
   start where that can first matter, and after the time that the last step has outlasted. */
static PetscErrorCode CheckTransient(Stepper stepper, PetscReal first_node)
{
  const PetscReal h = stepper->h, last = first_node * h / TRANSIENT_RATIO;
  PetscReal       norms[2], error;

  PetscFunctionBegin;
  if (!(stepper->controller.h < last)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecWAXPY(stepper->work, -1, stepper->u, stepper->trial));
  PetscCall(PhistepVecNorms(2, (Vec[]){stepper->F, stepper->work}, stepper->trial_weights, NULL, norms));
  if (!(last * norms[0] > norms[1])) PetscFunctionReturn(PETSC_SUCCESS);
  if (CurvedTime(stepper, norms[0]) * TRANSIENT_RATIO * TRANSIENT_RATIO < last) PetscCall(ConfirmCurvature(stepper));
  for (PetscReal time = FirstLook(stepper, norms[0]); time < last && StillGood(stepper); time *= TRANSIENT_RATIO) {
    PetscCall(Sample(stepper, NULL, time / h, time, &error));
    if (!(error <= 1)) Count(stepper, TRIAL_TRANSIENT, PetscMax(error, ErrorForShortening(stepper, h / time)));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckBetweenNodes(Stepper stepper, const Path *path)
{
  PetscReal longest, theta[2 * STEPPER_MAX_STAGES + 3];
  PetscInt  n = stepper->nstages;

  PetscFunctionBegin;
  PetscCall(ControlLongestGap(stepper, &longest));
  PetscCall(PetscArraycpy(theta, stepper->stage_theta, n));
  if (path->inner > 0) theta[n++] = path->inner;
  for (PetscInt j = 0; j < path->n && path->rough; j++)
    if (path->theta[j] > 0) theta[n++] = path->theta[j];
  PetscCall(PetscSortReal(n, theta));
  PetscCall(CheckTransient(stepper, theta[1]));
  for (PetscInt j = 1; j < n; j++) PetscCall(CheckGap(stepper, path, theta[j - 1], theta[j], longest));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The fast terms of F may be so large that the slow ones are lost in their rounding, and in the remainders likewise.
   Unless a step is careful, the evaluator's rounding holds this. */
static PetscErrorCode WeighRoundingOfF(Stepper stepper, PetscReal *error)
{
  PetscFunctionBegin;
  PetscCall(SystemSetProbe(stepper->system, 0, 0, stepper->defect));
  PetscCall(VecPointwiseMult(stepper->defect, stepper->defect, stepper->F));
  /* 2 probe - 3 is scattered over [-1, 1) */
  PetscCall(VecAXPBY(stepper->defect, -3 * PETSC_MACHINE_EPSILON, 2 * PETSC_MACHINE_EPSILON, stepper->F));
  PetscCall(
    WeighDefect(stepper, "rounding", (PhiTerm){.tau = stepper->h, .weight = {0, stepper->h}}, NEGLIGIBLE_ERROR, error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckEvaluator(Stepper stepper, const Measures *measures)
{
  PetscReal weight = measures->mean_weight, start = 0, of_F = 0;

  PetscFunctionBegin;
  if (stepper->scaling) PetscCall(ScalingMeanWeight(stepper->scaling, stepper->trial_weights, &weight));
  if (measures->shrinkage > ALIKE) { /* the result is what cancellation has left of u */
    PetscCall(PhistepVecNorms(1, &stepper->u, stepper->trial_weights, NULL, &start));
    Count(stepper, TRIAL_TOLERANCES_SHRANK, measures->shrinkage / ALIKE);
  }
  if (stepper->means.careful) PetscCall(WeighRoundingOfF(stepper, &of_F));
  CountSystematic(stepper, TRIAL_ROUNDING, weight * stepper->verdict.rounding + of_F + PETSC_MACHINE_EPSILON * start);
  CountSystematic(stepper, TRIAL_DIFFERENCES, stepper->verdict.differences);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A prescribed step has no error estimate. But one that leaps a pole shows it: L expands along the change, and yet F at
   the result is mostly remainder. */
static PetscErrorCode CheckRunaway(Stepper stepper)
{
  Vec         change = stepper->work, *vectors;
  PetscScalar growth;
  PetscReal   norms[3];

  PetscFunctionBegin;
  PetscCall(VecDuplicateVecs(stepper->u, 2, &vectors));
  Vec remainder = vectors[0], linear = vectors[1];
  PetscCall(VecCopy(stepper->trial, linear)); /* constraints may move it */
  PetscCall(SystemEvaluate(stepper->system, stepper->t, linear, remainder));
  PetscCall(StepperRemainder(stepper, 0, linear, remainder, remainder));
  PetscCall(VecAXPY(linear, -1, stepper->u));
  PetscCall(StepperSumRemainders(stepper, &(Remainders){.scale = 1, .x = linear}, linear));
  PetscCall(VecWAXPY(change, -1, stepper->u, stepper->trial));
  PetscCall(PhistepVecNorms(3, (Vec[]){change, linear, remainder}, NULL, norms, NULL));
  PetscCall(VecDot(linear, change, &growth));
  if (stepper->h * PetscRealPart(growth) > 2 * PetscSqr(norms[0]) && !(norms[2] < norms[1]))
    StepperFail(stepper, TRIAL_RAN_AWAY);
  PetscCall(VecDestroyVecs(2, &vectors));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckPrescribed(Stepper stepper)
{
  PetscReal norms[3] = {0};

  PetscFunctionBegin;
  PetscCall(PhistepVecNorms(stepper->trial_F ? 3 : 1, (Vec[]){stepper->trial, stepper->trial_F, stepper->u}, NULL,
                            norms, NULL));
  if (!PhistepIsFinite(norms[0] + norms[1])) StepperFail(stepper, TRIAL_NOT_FINITE);
  else if (stepper->linearized_here && norms[0] > 2 * norms[2]) PetscCall(CheckRunaway(stepper));
  stepper->verdict.wlte = -1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StepperCheck(Stepper stepper, Measures *measures)
{
  Verdict *verdict = &stepper->verdict;
  Path     path    = {0};

  PetscFunctionBegin;
  if (!stepper->adaptive) {
    PetscCall(CheckPrescribed(stepper));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(StepperConstrainChange(stepper, stepper->error));
  PetscCall(StepperMeasure(stepper, measures));
  verdict->wlte = verdict->truncation = measures->error;
  PetscCall(PhistepVecEnsure(stepper->u, &stepper->defect));
  if (!PhistepIsFinite(measures->error)) StepperFail(stepper, TRIAL_NOT_FINITE);
  else PetscCall(CheckEvaluator(stepper, measures));
  Count(stepper, TRIAL_TRUNCATION, verdict->displacement);
  stepper->family->ops->path(stepper, &path);
  if (StillGood(stepper) && path.inner > 0) PetscCall(CheckInside(stepper, &path));
  if (StillGood(stepper)) PetscCall(CheckResult(stepper, &path));
  if (StillGood(stepper)) PetscCall(CheckAlong(stepper, stepper->error, verdict->truncation));
  if (StillGood(stepper)) PetscCall(CheckExhaustion(stepper));
  if (StillGood(stepper)) PetscCall(CheckBetweenNodes(stepper, &path));
  PetscFunctionReturn(PETSC_SUCCESS);
}
