/*
  The states of a trial as the program sees them: its stage callbacks, the domain of its function, and F.
*/
#include "ts/driver/tolerance.h"

/* TSPostStage() for the last of the stages */
static PetscErrorCode Show(Stepper stepper, PetscReal time, PetscBool *rewritten)
{
  const TS  ts = stepper->ts;
  const Vec U  = stepper->stages[stepper->nstages - 1];
  PetscBool same;

  PetscFunctionBegin;
  *rewritten = PETSC_FALSE;
  if (!ts->poststage) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecCopy(U, stepper->work));
  PetscCall(TSPostStage(ts, time, stepper->nstages - 1, stepper->stages));
  PetscCall(PhistepVecEqual(U, stepper->work, stepper->work, &same));
  *rewritten = same ? PETSC_FALSE : PETSC_TRUE;
  if (same || stepper->rewritten) PetscFunctionReturn(PETSC_SUCCESS);
  stepper->rewritten = PETSC_TRUE;
  PetscCall(PetscFPrintf(
    PetscObjectComm((PetscObject)ts), PETSC_STDERR,
    "phistep: at t = %g the post-stage callback changed the state. What it writes stays, but no error estimate covers "
    "that, and the other unknowns may feel it up to a step late, so the accuracy may be of first order in the step. "
    "Bound the step with -ts_adapt_dt_max, or put the condition into the equations.\n",
    (double)time));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StepperShowStart(Stepper stepper)
{
  PetscBool rewritten;

  PetscFunctionBegin;
  stepper->stages[0] = stepper->u;
  stepper->nstages   = 1;
  PetscCall(Show(stepper, stepper->t, &rewritten));
  if (rewritten) stepper->F_known = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Mirrors the entries that have crossed zero by less than their tolerance; given F, only in its rows that are not
   finite. If the domain ends at zero, the true values lie on this side, so no error grows. */
static PetscErrorCode Confine(Stepper stepper, Vec U, Vec F, PetscBool *moved)
{
  Tolerances         tolerances;
  const PetscScalar *u, *f = NULL;
  PetscScalar       *values;
  PetscMPIInt        any = 0;
  PetscInt           n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(U, &n));
  PetscCall(OpenTolerances(stepper->posed, stepper->u, &tolerances));
  PetscCall(VecGetArrayRead(stepper->u, &u));
  if (F) PetscCall(VecGetArrayRead(F, &f));
  PetscCall(VecGetArray(U, &values));
  for (PetscInt i = 0; i < n; i++) {
    if ((PetscRealPart(values[i]) < 0) == (PetscRealPart(u[i]) < 0) || (f && PhistepIsFinite(PetscAbsScalar(f[i]))))
      continue;
    if (!(PetscAbsScalar(values[i]) <= Tolerance(tolerances, i, PetscAbsScalar(u[i])))) continue;
    values[i] = -values[i];
    any       = 1;
  }
  PetscCall(VecRestoreArray(U, &values));
  if (F) PetscCall(VecRestoreArrayRead(F, &f));
  PetscCall(VecRestoreArrayRead(stepper->u, &u));
  PetscCall(CloseTolerances(&tolerances));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &any, 1, MPI_INT, MPI_MAX, PetscObjectComm((PetscObject)U)));
  *moved = any ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes the confined state in place of U if the program's check accepts that and refuses U */
static PetscErrorCode ConfineToDomain(Stepper stepper, PetscReal time, Vec U)
{
  PetscBool moved, inside = PETSC_TRUE;

  PetscFunctionBegin;
  if (!stepper->means.confined || !stepper->ts->functiondomainerror) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecCopy(U, stepper->work));
  PetscCall(Confine(stepper, stepper->work, NULL, &moved));
  if (moved) PetscCall(TSFunctionDomainError(stepper->posed, time, U, &inside));
  if (!inside) PetscCall(VecCopy(stepper->work, U));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Evaluate(Stepper stepper, PetscReal time, Vec U, Vec F)
{
  PetscBool moved = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(SystemEvaluate(stepper->system, time, U, F));
  if (stepper->means.confined) PetscCall(Confine(stepper, U, F, &moved));
  if (moved) PetscCall(SystemEvaluate(stepper->system, time, U, F));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PhiPrecondition() in the program's units. It overwrites r. */
static PetscErrorCode Precondition(Stepper stepper, Vec r, Vec x, PetscBool better)
{
  const Vec factors = stepper->scaling ? ScalingFactors(stepper->scaling) : NULL;

  PetscFunctionBegin;
  if (factors) PetscCall(VecPointwiseMult(r, r, factors));
  PetscCall(PhiPrecondition(stepper->phi, r, x, better));
  if (factors) PetscCall(VecPointwiseDivide(x, x, factors));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A correction d for the constraints also moves slow unknowns, as the violation would over the time gamma. That is an
   error, which adds up over the steps, and under a strong coupling is far larger than the violation. The factor
   I - inv(M - gamma L) M = -gamma inv(M - gamma L) L takes that part out of d. */
static PetscErrorCode SpareSlowUnknowns(Stepper stepper, Vec correction, Vec work)
{
  SystemOperator op;
  PetscReal      sign;

  PetscFunctionBegin;
  PetscCall(SystemGetOperator(stepper->system, PETSC_TRUE, &op));
  PetscCall(StepperMultiply(stepper, correction, work, &sign));
  PetscCall(PhistepVecMultiply(work, work, op.rows));
  PetscCall(Precondition(stepper, work, correction, PETSC_FALSE));
  PetscCall(VecScale(correction, -sign));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* How far a correction moves the unknowns with mass */
static PetscErrorCode MeasureDisplacement(Stepper stepper, const SystemOperator *op, Vec correction, PetscReal *size)
{
  PetscFunctionBegin;
  PetscCall(MatMult(op->M, correction, stepper->work));
  PetscCall(PhistepVecDivide(stepper->work, stepper->work, op->rows));
  PetscCall(PhistepVecNorms(1, &stepper->work, stepper->weights, NULL, size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A prescribed value damps what it moves, and multipliers move nothing that they need not. What remains is an error of
   the result. */
static PetscErrorCode LimitDisplacement(Stepper stepper, Vec U, Vec correction)
{
  SystemOperator op;
  PetscReal      size;

  PetscFunctionBegin;
  PetscCall(SystemGetOperator(stepper->system, PETSC_TRUE, &op));
  PetscCall(MeasureDisplacement(stepper, &op, correction, &size));
  if (size > NEGLIGIBLE_ERROR && op.constraints.coupled && !SystemHasMultipliers(stepper->system)) {
    PetscCall(SpareSlowUnknowns(stepper, correction, stepper->work));
    PetscCall(MeasureDisplacement(stepper, &op, correction, &size));
  }
  if (U == stepper->trial) stepper->verdict.displacement = PetscMax(stepper->verdict.displacement, size);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StepperFollowChange(Stepper stepper, Vec change, Vec F)
{
  PetscReal sign;

  PetscFunctionBegin;
  PetscCall(StepperMultiply(stepper, change, stepper->work, &sign));
  PetscCall(VecAXPY(F, sign, stepper->work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Newton's method with the evaluator's preconditioner, given F at U. It goes on to rounding where it converges quickly,
   and else until a correction is small. F follows the last one by its linearization. Roughly, it makes about two. */
static PetscErrorCode MeetConstraints(Stepper stepper, PetscReal time, Vec U, Vec F, PetscBool roughly)
{
  PetscReal norms[2], weighted[2], sign, previous = INFINITY;

  PetscFunctionBegin;
  PetscCall(PhistepVecEnsure(U, &stepper->defect));
  PetscCall(StepperUseOperator(stepper, stepper->phi, &sign, NULL));
  for (PetscInt i = 0; i < MAX_CONSTRAINT_STEPS; i++, previous = norms[0]) {
    PetscCall(SystemConstraintResidual(stepper->system, F, stepper->work));
    PetscCall(PhistepVecNorms(1, &stepper->work, NULL, norms, NULL));
    if (!PhistepIsFinite(norms[0])) break;
    if (norms[0] > 0)
      PetscCall(Precondition(stepper, stepper->work, stepper->defect,
                             i > 1 && stepper->newton_rate > MAX_CONTRACTION / 2 ? PETSC_TRUE : PETSC_FALSE));
    else PetscCall(VecZeroEntries(stepper->defect));
    PetscCall(PhistepVecNorms(2, (Vec[]){stepper->defect, U}, stepper->weights, norms, weighted));
    const PetscReal rounding = ALIKE * PETSC_MACHINE_EPSILON * norms[1];

    if (i) stepper->newton_rate = norms[0] > rounding ? norms[0] / previous : 0;
    const PetscBool stalls = norms[0] >= previous && norms[0] < PHISTEP_AGREEMENT * norms[1] ? PETSC_TRUE : PETSC_FALSE;
    if (norms[0] <= rounding || stalls) PetscFunctionReturn(PETSC_SUCCESS);
    if (stepper->adaptive && weighted[0] > NEGLIGIBLE_ERROR) PetscCall(LimitDisplacement(stepper, U, stepper->defect));
    PetscCall(VecAXPY(U, 1, stepper->defect));
    const PetscBool known = (PetscBool)(i || (stepper->since_restart > 1 && stepper->since_restart % MAX_INTERVAL));
    const PetscBool settled =
      (PetscBool)(stepper->newton_rate > QUICK_RATE || stepper->newton_rate * norms[0] <= rounding);
    const PetscBool contracts = i && stepper->newton_rate < MAX_CONTRACTION ? PETSC_TRUE : PETSC_FALSE;
    const PetscBool small     = (PetscBool)(stepper->adaptive && known && settled && weighted[0] < CONSTRAINT_SHARE);
    const PetscBool last      = roughly ? contracts : small;

    if ((last && (roughly || !StepperMayBeChanged(stepper))) || SystemIsLinear(stepper->system)) {
      if (F == stepper->trial_F && !SystemIsLinear(stepper->system)) stepper->trial_F_followed = PETSC_TRUE;
      PetscCall(StepperFollowChange(stepper, stepper->defect, F));
    } else PetscCall(Evaluate(stepper, time, U, F));
    if (last) PetscFunctionReturn(PETSC_SUCCESS);
  }
  StepperFail(stepper, TRIAL_NOT_FINITE);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The same iteration for a change, by the linearization. It ends once the next correction would hardly show. */
PetscErrorCode StepperProjectChange(Stepper stepper, Vec change)
{
  Vec      *work = stepper->projecting;
  PetscReal norms[2], sign;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < 2; i++) PetscCall(PhistepVecEnsure(change, &work[i]));
  PetscCall(StepperUseOperator(stepper, stepper->phi, &sign, NULL));
  for (PetscInt i = 0; i < MAX_PROJECTION_STEPS; i++) {
    PetscCall(StepperMultiply(stepper, change, work[0], &sign));
    PetscCall(SystemConstraintResidual(stepper->system, work[0], work[0]));
    PetscCall(Precondition(stepper, work[0], work[1], PETSC_FALSE));
    /* Their part could cancel their error. Multipliers move nothing that they need not. */
    if (!SystemHasMultipliers(stepper->system)) PetscCall(SpareSlowUnknowns(stepper, work[1], work[0]));
    PetscCall(VecAXPY(change, sign, work[1]));
    PetscCall(PhistepVecNorms(2, (Vec[]){work[1], change}, stepper->weights, NULL, norms));
    if (!(PROJECTION_GAIN * stepper->newton_rate * norms[0] > PetscMax(norms[1], NEGLIGIBLE_ERROR))) break;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StepperConstrainChange(Stepper stepper, Vec change)
{
  PetscFunctionBegin;
  if (!SystemOnPencil(stepper->system)) PetscCall(SystemConstrainChange(stepper->system, change));
  else if (stepper->means.projected) PetscCall(StepperProjectChange(stepper, change));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StepperConstrain(Stepper stepper, PetscReal time, Vec U)
{
  PetscFunctionBegin;
  PetscCall(SystemConstrain(stepper->system, time, U));
  if (!SystemOnPencil(stepper->system) || !SystemHasConstraints(stepper->system)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PhistepVecEnsure(U, &stepper->sample));
  PetscCall(Evaluate(stepper, time, U, stepper->sample));
  PetscCall(MeetConstraints(stepper, time, U, stepper->sample, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StepperSetMultipliers(Stepper stepper, PetscReal time, Vec U)
{
  PetscReal size, rtol = 0;

  PetscFunctionBegin;
  if (!SystemHasMultipliers(stepper->system)) PetscFunctionReturn(PETSC_SUCCESS);
  if (StepperFollowsTolerances(stepper)) {
    PetscCall(PhistepVecNorms(1, &U, stepper->weights, NULL, &size));
    rtol = MULTIPLIER_SHARE / PetscMax(size, 1 / MULTIPLIER_SHARE);
  }
  PetscCall(SystemSetMultipliers(stepper->system, time, U, stepper->h, rtol));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StepperComplete(Stepper stepper, PetscReal time, Vec U)
{
  PetscFunctionBegin;
  PetscCall(StepperConstrain(stepper, time, U));
  PetscCall(StepperSetMultipliers(stepper, time, U));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Under a constant Jacobian, F at the result follows from that at the stage before, if that is at the end too. Steps
   that measure the drift still evaluate it, and so do those that may be compared with the program's next turn. */
static PetscBool MayFollow(Stepper stepper)
{
  if (!stepper->plan.old || !SystemIsLinear(stepper->system) || !stepper->end_F) return PETSC_FALSE;
  return (PetscBool)(!stepper->rejections && !StepperWatchesDrift(stepper) && !StepperMayBeChanged(stepper));
}

static PetscErrorCode Follow(Stepper stepper, Vec U, Vec F)
{
  const Vec stage = stepper->stages[stepper->nstages - 2];
  PetscReal sign;

  PetscFunctionBegin;
  PetscCall(VecWAXPY(stepper->work, -1, stage, U));
  PetscCall(StepperMultiply(stepper, stepper->work, F, &sign));
  PetscCall(VecAYPX(F, sign, stepper->end_F));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StepperStage(Stepper stepper, PetscReal theta, Vec U, Vec F)
{
  const TS        ts   = stepper->ts;
  const PetscReal time = StepperTime(stepper, theta);
  PetscBool       rewritten, inside;
  Vec             position;

  PetscFunctionBegin;
  if (StepperFailed(stepper)) PetscFunctionReturn(PETSC_SUCCESS);
  stepper->stage_theta[stepper->nstages] = theta;
  stepper->stages[stepper->nstages++]    = U;
  PetscCall(SystemAnnounce(stepper->system, time));
  if (ts->poststage || ts->functiondomainerror || ts->adapt->checkstage) PetscCall(StepperComplete(stepper, time, U));
  PetscCall(Show(stepper, time, &rewritten));
  PetscCall(ConfineToDomain(stepper, time, U));
  PetscCall(ReductionPosition(stepper->reduction, U, &position));
  PetscCall(TSAdaptCheckStage(ts->adapt, ts, time, position, &inside));
  if (!inside) StepperFail(stepper, TRIAL_OUTSIDE_DOMAIN);
  else if (U == stepper->trial && MayFollow(stepper)) PetscCall(Follow(stepper, U, F));
  else if (F) {
    if (stepper->adaptive && U != stepper->trial && theta > 0 && !stepper->means.careful)
      PetscCall(SystemCarryRate(stepper->system, stepper->u, U, theta * stepper->h));
    PetscCall(Evaluate(stepper, time, U, F));
  }
  stepper->end_F = theta == 1 && U != stepper->trial ? F : NULL;
  /* Stages off the constraints cost an order. An estimate that counts their distance makes up for that cheaply. */
  const PetscBool keeps_order =
    (PetscBool)(!stepper->adaptive || (stepper->means.projected && !stepper->family->corrects));

  if (inside && F && SystemOnPencil(stepper->system) && SystemHasConstraints(stepper->system) &&
      (U == stepper->trial || keeps_order))
    PetscCall(MeetConstraints(stepper, time, U, F, U == stepper->trial ? PETSC_FALSE : PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StepperEvaluateInside(Stepper stepper, PetscReal theta, Vec U, Vec F)
{
  const PetscReal time = StepperTime(stepper, theta);
  PetscBool       inside;

  PetscFunctionBegin;
  PetscCall(ConfineToDomain(stepper, time, U));
  PetscCall(TSFunctionDomainError(stepper->posed, time, U, &inside));
  if (inside) PetscCall(Evaluate(stepper, time, U, F));
  else PetscCall(PhistepVecSetNaN(F));
  PetscFunctionReturn(PETSC_SUCCESS);
}
