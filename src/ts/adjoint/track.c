/*
  The states that the trajectory has handed back, and Lagrange interpolation between them. The error of a polynomial is
  judged by its last two terms in Newton's form, since one alone may vanish by chance.
*/
#include "ts/adjoint/adjoint.h"

/* Two terms to judge by, beyond the straight line */
#define LEAST_NODES 4
/* The term before the last may be so many times the allowed error. Terms fall about threefold or faster where steps
   resolve the solution, so the first one left out is then within it. */
#define EARLIER_TERM_SLACK 10

PetscErrorCode TrackAdd(Track *track, PetscReal t, Vec u)
{
  TrackNode *node = TrackGet(track, track->count);

  PetscFunctionBegin;
  /* A trajectory that recomputes its steps may get other ones */
  if (track->count && t >= TrackGet(track, track->count - 1)->t) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PhistepVecEnsure(u, &node->u));
  PetscCall(VecCopy(u, node->u));
  node->t       = t;
  node->stencil = (Stencil){0};
  track->count++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TrackReset(Track *track)
{
  PetscFunctionBegin;
  for (PetscInt i = 0; i < TRACK_CAPACITY; i++) PetscCall(VecDestroy(&track->nodes[i].u));
  track->count = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* U = the polynomial on a stencil at t, less that on a part of it, which may be empty */
static PetscErrorCode Evaluate(Track *track, Stencil whole, Stencil part, PetscReal t, Vec U)
{
  PetscScalar weights[TRACK_MOST_NODES];
  PetscReal   times[TRACK_MOST_NODES];
  Vec         states[TRACK_MOST_NODES];

  PetscFunctionBegin;
  for (PetscInt j = 0; j < whole.n; j++) {
    times[j]  = TrackGet(track, whole.first + j)->t;
    states[j] = TrackGet(track, whole.first + j)->u;
  }
  for (PetscInt j = 0; j < whole.n; j++) {
    const PetscInt offset = part.first - whole.first;

    weights[j] = PhistepLagrange(whole.n, times, j, t);
    if (j >= offset && j < offset + part.n) weights[j] -= PhistepLagrange(part.n, times + offset, j - offset, t);
  }
  PetscCall(PhistepVecCombine(U, 0, whole.n, weights, states));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* stencils[n] has the n nodes that are nearest to the middle of step k, its own two among them. Returns the most. */
static PetscInt GrowStencils(Track *track, PetscInt k, PetscReal middle, Stencil stencils[TRACK_MOST_NODES + 1])
{
  Stencil stencil = {.first = k - 1, .n = 2};

  for (stencils[2] = stencil; stencil.n < TRACK_MOST_NODES; stencils[stencil.n] = stencil) {
    const PetscInt  beyond  = stencil.first + stencil.n;
    const PetscReal later   = stencil.first > PetscMax(track->count - track->capacity, 0)
                                ? TrackGet(track, stencil.first - 1)->t - middle
                                : INFINITY;
    const PetscReal earlier = beyond < track->count ? middle - TrackGet(track, beyond)->t : INFINITY;

    if (!PhistepIsFinite(PetscMin(later, earlier))) break;
    if (later < earlier) stencil.first--;
    stencil.n++;
  }
  return stencil.n;
}

PetscErrorCode TrackFit(Track *track, PetscInt k, Vec weights, PetscReal allowed, Vec work, PetscReal *error)
{
  TrackNode      *node                           = TrackGet(track, k);
  const PetscReal middle                         = (node->t + TrackGet(track, k - 1)->t) / 2;
  Stencil         stencils[TRACK_MOST_NODES + 2] = {0};
  PetscReal       above = INFINITY, least = INFINITY, term;

  PetscFunctionBegin;
  node->stencil = (Stencil){0};
  /* A smaller stencil may keep clear of a kink */
  for (PetscInt n = GrowStencils(track, k, middle, stencils); n >= LEAST_NODES - 1 && !node->stencil.n; n--) {
    PetscCall(Evaluate(track, stencils[n], stencils[n - 1], middle, work));
    PetscCall(weights ? PhistepVecNorms(1, &work, weights, NULL, &term) : PhistepVecLargest(work, &term));
    if (!PhistepIsFinite(term)) term = INFINITY;
    least = PetscMin(least, PetscMax(above, term / EARLIER_TERM_SLACK));
    if (least <= allowed) node->stencil = stencils[n + 1];
    above = term;
  }
  if (error) *error = least / allowed;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TrackEvaluate(Track *track, PetscInt k, PetscReal t, Vec U)
{
  return Evaluate(track, TrackGet(track, k)->stencil, (Stencil){0}, t, U);
}

PetscErrorCode StretchStateAt(const Stretch *stretch, PetscReal t, Vec U)
{
  const Stepper stepper = stretch->stepper;

  PetscFunctionBegin;
  t = PetscClipInterval(t, stretch->start, stretch->end);
  if (stretch->track) PetscCall(TrackEvaluate(stretch->track, StretchStepAt(stretch, t), t, U));
  else PetscCall(stepper->ts->ops->interpolate(stepper->ts, t, U));
  PetscFunctionReturn(PETSC_SUCCESS);
}
