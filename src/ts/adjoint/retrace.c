/*
  The way back along the forward solution, which is known only at the starts of its steps.

  Where a polynomial through those states holds the tolerances, it gives the state in between, and the backward steps
  need not end where the forward ones did. Any other step is replayed: a Rosenbrock stepper makes it again for its
  interpolant, whichever method made it first.
*/
#include "ts/adjoint/adjoint.h"

/* Smooth states may hide an oscillation between them. So a polynomial is held against a replay when first used, and
   again whenever so many times more have been. */
#define CHECK_RATIO 4
/* The tolerances by which the two may differ, since each may be off by one and the replay's own start by more */
#define CHECK_SLACK 4
/* The first backward step is of low order, so it is this share of the forward one there */
#define FIRST_SHARE 0.125

/* A forward solve that kept its Jacobian does not tell what is best for a single step. The last replay does. */
static PetscBool PrefersDifferences(Adjoint adjoint)
{
  const SystemCosts costs       = adjoint->backward.coefficients.colors.costs;
  const PetscReal   differences = (PetscReal)adjoint->replay->verdict.products * (costs.evaluation + COST_DIFFERENCE);

  return adjoint->differences || (adjoint->kept && WORTH * differences < costs.assembly) ? PETSC_TRUE : PETSC_FALSE;
}

/* Makes a step from u at t, which ends at the given time or, after a rejection, before it */
static PetscErrorCode Replay(Adjoint adjoint, PetscReal t, Vec u, PetscReal end)
{
  const Stepper replay = adjoint->replay;
  const TS      ts     = replay->ts;

  PetscFunctionBegin;
  PetscCall(VecCopy(u, ts->vec_sol));
  ts->ptime                = t;
  ts->time_step            = end - t;
  ts->steprestart          = PETSC_TRUE;
  replay->plan.differences = PrefersDifferences(adjoint);
  PetscCall(StepperStep(ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A replay ends a little off the next start. Unless an event lies between them that start stands, since a jump would
   restart the sweeps. */
static PetscErrorCode ReplayMeets(Stepper replay, Vec next, PetscBool *meets)
{
  PetscReal plain[2], weighted[2];

  PetscFunctionBegin;
  PetscCall(VecWAXPY(replay->work, -1, next, replay->trial));
  PetscCall(PhistepVecNorms(2, (Vec[]){replay->work, replay->trial}, replay->adaptive ? replay->trial_weights : NULL,
                            plain, weighted));
  *meets =
    (replay->adaptive ? weighted[0] < ALIKE : plain[0] <= PHISTEP_AGREEMENT * plain[1]) ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Cross(Adjoint adjoint, const Stretch *stretch)
{
  const TS ts = adjoint->replay->ts;

  PetscFunctionBegin;
  PetscCall(BackwardCross(&adjoint->backward, stretch));
  if (ts->quadraturets && !ts->costintegralfwd) PetscCall(IntegralAdd(stretch, adjoint->backward.gap));
  adjoint->t = stretch->start;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Carries the gradients from adjoint->t, where the state is `last`, back to t, where it is u. What the replay cannot
   reach in one step is done first. */
static PetscErrorCode CrossByReplay(Adjoint adjoint, PetscReal t, Vec u, Vec last)
{
  const Stepper replay  = adjoint->replay;
  const TS      ts      = replay->ts;
  Vec           reached = NULL;

  PetscFunctionBegin;
  SystemShareJacobian(replay->system); /* the coefficients are assembled while its interpolant is in use */
  while (adjoint->t > t && !ts->reason) {
    PetscCall(Replay(adjoint, t, u, adjoint->t));
    if (ts->reason) break;
    if (replay->rejections) {
      Vec between;

      PetscCheck(replay->end > t, PetscObjectComm((PetscObject)ts), PETSC_ERR_NOT_CONVERGED,
                 "The adjoint cannot follow a transient at t = %g that is shorter than the last place of t. Count time "
                 "from nearer to it",
                 (double)t);
      PetscCall(VecDuplicate(u, &between));
      PetscCall(VecCopy(ts->vec_sol, between));
      PetscCall(CrossByReplay(adjoint, replay->end, between, last));
      PetscCall(VecDestroy(&reached));
      last = reached = between;
    } else {
      PetscBool meets = PETSC_FALSE;

      PetscCall(ReplayMeets(replay, last, &meets));
      PetscCall(
        Cross(adjoint, &(Stretch){.stepper = replay, .start = t, .end = replay->end, .joint = meets ? last : NULL}));
    }
  }
  PetscCall(VecDestroy(&reached));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Where F is curved within a tolerance, as in kinetics, an error of that size would spoil the Jacobian */
static PetscReal AllowedError(Adjoint adjoint, PetscReal h)
{
  return 1 / (1 + h * adjoint->replay->curvature);
}

static PetscErrorCode Fit(Adjoint adjoint, PetscInt k)
{
  const Stepper    replay = adjoint->replay;
  const TrackNode *node   = TrackGet(&adjoint->track, k);
  const PetscReal  h      = TrackGet(&adjoint->track, k - 1)->t - node->t;

  PetscFunctionBegin;
  PetscCall(VecCopy(node->u, replay->u));
  PetscCall(StepperSetWeights(replay));
  PetscCall(TrackFit(&adjoint->track, k, replay->weights, AllowedError(adjoint, h), replay->work, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Holds the polynomial of step k against a replay, which also renews the curvature */
static PetscErrorCode Confirm(Adjoint adjoint, PetscInt k)
{
  const Stepper replay   = adjoint->replay;
  TrackNode    *node     = TrackGet(&adjoint->track, k);
  Stretch       step     = {.stepper = replay, .step = k, .start = node->t, .end = TrackGet(&adjoint->track, k - 1)->t};
  PetscReal     distance = INFINITY;
  Vec           replayed;

  PetscFunctionBegin;
  PetscCall(Replay(adjoint, step.start, node->u, step.end));
  if (replay->ts->reason) PetscFunctionReturn(PETSC_SUCCESS);
  const PetscReal t = step.start + GOLDEN_SECTION * (replay->end - step.start);

  PetscCall(VecDuplicate(node->u, &replayed));
  PetscCall(StretchStateAt(&step, t, replayed));
  PetscCall(Fit(adjoint, k));
  if (node->stencil.n) {
    step.track = &adjoint->track;
    PetscCall(StretchStateAt(&step, t, replay->work));
    PetscCall(VecAXPY(replayed, -1, replay->work));
    PetscCall(PhistepVecNorms(1, &replayed, replay->weights, NULL, &distance));
  }
  PetscCall(VecDestroy(&replayed));
  if (distance <= CHECK_SLACK) adjoint->check = CHECK_RATIO * adjoint->fitted;
  else node->stencil = (Stencil){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Decides for each step that has nodes enough beyond it whether a polynomial serves */
static PetscErrorCode Judge(Adjoint adjoint, PetscInt beyond)
{
  PetscFunctionBegin;
  while (adjoint->judged + 1 + beyond < adjoint->track.count && !adjoint->replay->ts->reason) {
    const PetscInt k = ++adjoint->judged;

    if (adjoint->interpolates) PetscCall(Fit(adjoint, k));
    if (TrackGet(&adjoint->track, k)->stencil.n && ++adjoint->fitted >= adjoint->check) PetscCall(Confirm(adjoint, k));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Where the next backward step from within forward step k is to end */
static PetscReal NextStop(Adjoint adjoint, PetscInt k)
{
  Track         *track    = &adjoint->track;
  const PetscInt farthest = k + TRACK_SPAN - 1;
  PetscInt       last     = k;

  while (last < PetscMin(adjoint->judged, farthest) && TrackGet(track, last + 1)->stencil.n) last++;
  const PetscReal reach = TrackGet(track, last)->t, span = adjoint->t - reach;
  /* Shorter steps are left to the sweeps, which can sum them apart from t */
  const PetscReal least = RESOLVED_STEP * PETSC_MACHINE_EPSILON * PetscAbsReal(adjoint->t);
  const PetscReal first = FIRST_SHARE * (TrackGet(track, k - 1)->t - TrackGet(track, k)->t);
  const PetscReal h     = PetscMax(BackwardNextStep(&adjoint->backward, first), least);

  if (span >= 2 * h) return adjoint->t - h;
  if (span <= h) return reach;
  return adjoint->t - (last == farthest ? h : span / 2); /* no sliver is to remain before a replay or a stop */
}

PetscErrorCode RetraceTrack(Adjoint adjoint, PetscBool may_wait)
{
  Track   *track = &adjoint->track;
  const TS ts    = adjoint->replay->ts;

  PetscFunctionBegin;
  PetscCall(Judge(adjoint, may_wait ? TRACK_AHEAD : 0));
  while (adjoint->crossed + (may_wait ? TRACK_LEAD - 1 : 0) < adjoint->judged && !ts->reason) {
    const PetscInt   k    = adjoint->crossed + 1;
    const TrackNode *node = TrackGet(track, k);

    if (adjoint->t <= node->t) adjoint->crossed++;
    else if (!node->stencil.n) PetscCall(CrossByReplay(adjoint, node->t, node->u, TrackGet(track, k - 1)->u));
    else {
      const PetscReal stop = NextStop(adjoint, k);

      PetscCall(Cross(
        adjoint, &(Stretch){.stepper = adjoint->replay, .track = track, .step = k, .start = stop, .end = adjoint->t}));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
