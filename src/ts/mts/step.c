/*
  A step of EMTS or PCMTS: Algorithms 1 and 2 of Demirel, Niegemann, Busch and Hochbruck (2015).
*/
#include "ts/mts/mts.h"

#define POWER_ITERATIONS 20

/* A program that poses no split may be stiff all the same, and would get an unstable explicit method without a word */
static PetscErrorCode RefuseStiffWhole(Stepper stepper)
{
  const MTS *mts = (MTS *)stepper->engine;
  const Vec  g = mts->history.points[0].g, direction = stepper->error, U = stepper->work;
  PetscReal  norms[3], radius = 1;

  PetscFunctionBegin;
  PetscCall(PhistepVecSetProbe(direction, 0));
  PetscCall(VecShift(direction, -1.5));
  PetscCall(PhistepVecNorms(3, (Vec[]){direction, stepper->u, g}, NULL, norms, NULL));
  const PetscReal size = norms[1] + stepper->h * norms[2], distance = PETSC_SQRT_MACHINE_EPSILON * (size > 0 ? size : 1);
  /* The geometric mean of the later growth factors, as a single one swings where the eigenvalues are complex */
  for (PetscInt i = 0; i < POWER_ITERATIONS; i++) {
    PetscCall(VecWAXPY(U, distance / norms[0], direction, stepper->u));
    PetscCall(SplitEvaluateSlow(mts->split, stepper->t, U, direction));
    PetscCall(VecAXPY(direction, -1, g));
    PetscCall(PhistepVecNorms(1, &direction, NULL, norms, NULL));
    if (norms[0] == 0 || !PhistepIsFinite(norms[0])) PetscFunctionReturn(PETSC_SUCCESS);
    if (2 * i >= POWER_ITERATIONS) radius *= PetscPowReal(norms[0] / distance, 2.0 / POWER_ITERATIONS);
  }
  const PetscReal reach = MTSSchemeReach(&mts->scheme);
  PetscCheck(stepper->h * radius <= reach, PetscObjectComm((PetscObject)stepper->ts), PETSC_ERR_ARG_OUTOFRANGE,
             "The program names no stiff part, so TS type mts is explicit, and the step %g is unstable: the Jacobian has an eigenvalue of size %g. "
             "Pose the stiff part by TSSetIFunction() or TSRHSSplitSetIS(), take a step below %g, or use -ts_type exprb",
             (double)stepper->h, (double)radius, (double)(reach / radius));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Restart(Stepper stepper)
{
  MTS      *mts = (MTS *)stepper->engine;
  PetscBool renewed, holds;

  PetscFunctionBegin;
  PetscCall(SplitStart(stepper->ts, stepper->system, stepper->t, stepper->u, stepper->h, &mts->split, &renewed));
  if (renewed) {
    PetscCall(MTSInnerReset(&mts->inner));
    PetscCall(MTSHistoryReset(&mts->history));
  }
  if (mts->split->kind == SPLIT_ROWS && !mts->find_neighbors) PetscCall(SplitTakeAllNeighbors(mts->split, stepper->u));
  PetscCall(MTSInnerSetUp(stepper));
  PetscCall(MTSHistoryAdvance(stepper, STEP_FRESH, &holds));
  if (!mts->split->posed) PetscCall(RefuseStiffWhole(stepper));
  mts->pieces = 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MTSBegin(Stepper stepper, StepOrigin origin)
{
  MTS      *mts   = (MTS *)stepper->engine;
  PetscBool holds = PETSC_FALSE;

  PetscFunctionBegin;
  if (origin != STEP_FRESH) PetscCall(MTSHistoryAdvance(stepper, origin, &holds));
  if (!holds) PetscCall(Restart(stepper));
  if (mts->split->kind == SPLIT_ROWS) {
    PetscCall(PhistepVecEnsure(stepper->u, &mts->inner.U));
    PetscCall(VecCopy(stepper->u, mts->inner.U));
  }
  stepper->scheme = mts->scheme.name;
  stepper->order  = mts->scheme.order;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MTSAttempt(Stepper stepper, PetscBool *ok)
{
  MTS      *mts = (MTS *)stepper->engine;
  const TS  ts  = stepper->ts;
  PetscBool enough;

  PetscFunctionBegin;
  mts->may_continue = stepper->end < ts->max_time && ts->steps + 1 < ts->max_steps ? PETSC_TRUE : PETSC_FALSE;
  MTSHistoryPolynomial(stepper, MTS_PREDICTOR, &mts->p, &enough);
  mts->starting = enough ? PETSC_FALSE : PETSC_TRUE;
  if (mts->starting) {
    mts->starting_steps++;
    PetscCall(MTSStartingStep(stepper, stepper->h, stepper->trial, ok));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(MTSAdvance(stepper, &mts->p, 0, stepper->u, 1, stepper->trial, ok));
  if (!mts->scheme.corrects) PetscFunctionReturn(PETSC_SUCCESS);
  stepper->stages[1] = stepper->trial;
  PetscCall(StepperCheckStage(stepper, stepper->end, 1, ok));
  if (!*ok) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PhistepVecEnsure(stepper->u, &mts->predicted));
  PetscCall(SplitEvaluateSlow(mts->split, stepper->end, stepper->trial, mts->predicted));
  MTSHistoryPolynomial(stepper, MTS_CORRECTOR, &mts->p, &enough);
  PetscCall(MTSAdvance(stepper, &mts->p, 0, stepper->u, 1, stepper->trial, ok));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The step's last solve again, as far as theta */
PetscErrorCode MTSInterpolate(Stepper stepper, PetscReal theta, Vec U, PetscBool *ok)
{
  const MTS *mts = (MTS *)stepper->engine;

  PetscFunctionBegin;
  PetscCall(mts->starting ? MTSStartingStep(stepper, theta * stepper->h, U, ok) : MTSAdvance(stepper, &mts->p, 0, stepper->u, theta, U, ok));
  PetscCheck(*ok, PetscObjectComm((PetscObject)stepper->ts), PETSC_ERR_NOT_CONVERGED,
             "The inner solve for the interpolation at time %g failed. Run with -info :ts for the cause", (double)(stepper->t + theta * stepper->h));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MTSReset(Stepper stepper)
{
  MTS *mts = (MTS *)stepper->engine;

  PetscFunctionBegin;
  PetscCall(MTSInnerReset(&mts->inner));
  PetscCall(MTSHistoryReset(&mts->history));
  PetscCall(SplitDestroy(&mts->split));
  PetscCall(VecDestroy(&mts->predicted));
  PetscFunctionReturn(PETSC_SUCCESS);
}
