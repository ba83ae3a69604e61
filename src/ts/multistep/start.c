/*
  Starting values for prescribed steps: the same formula with its nodes ahead, solved by fixed-point iteration,
  (2.8) and (3.10) of Hochbruck and Ostermann (2011).
*/
#include "ts/multistep/multistep.h"

#define MAX_ITERATIONS 50

static PetscErrorCode Iterate(Stepper stepper, Nodes *nodes, const Vec leading[], const Vec next[], PetscReal *change, PetscBool *ok)
{
  Point     *points = ((Multistep *)stepper->engine)->history.points;
  PetscReal  norms[MULTISTEP_MAX_POINTS];
  const Vec *old = nodes->u;

  PetscFunctionBegin;
  for (PetscInt m = 0; m < nodes->n && *ok; m++) {
    PetscCall(TSAdaptCheckStage(stepper->ts->adapt, stepper->ts, points[m].t, points[m].u, ok));
    if (!*ok) break;
    PetscCall(SystemEvaluate(stepper->system, points[m].t, old[m], points[m].F));
    PetscCall(VecCopy(leading[m], next[m]));
  }
  PetscCall(NewtonApply(stepper, nodes, "start", nodes->n, nodes->theta, next, ok));
  if (!*ok) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt m = 0; m < nodes->n; m++) {
    PetscCall(SystemConstrain(stepper->system, points[m].t, next[m]));
    PetscCall(VecAXPY(old[m], -1, next[m]));
  }
  PetscCall(PhistepVecNorms(nodes->n, old, NULL, norms, NULL));
  *change = 0;
  for (PetscInt m = 0; m < nodes->n; m++) {
    *change += norms[m] / (PetscReal)nodes->n;
    PetscCall(VecCopy(next[m], old[m]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces the history with n points ahead */
PetscErrorCode MultistepStart(Stepper stepper, PetscInt n, PetscBool *ok)
{
  History        *history = &((Multistep *)stepper->engine)->history;
  Point          *points  = history->points;
  const PetscReal room    = PetscMax(stepper->ts->max_time - stepper->t, stepper->h); /* F may not be defined past the final time */
  const PetscReal spacing = room < (1 - PETSC_SQRT_MACHINE_EPSILON) * (PetscReal)n * stepper->h ? room / ((PetscReal)n * stepper->h) : 1;
  Nodes           nodes   = {.n = n, .multiplicity = MultistepMultiplicity(stepper)};
  PetscReal       change = INFINITY, previous = INFINITY;
  Vec            *leading;

  PetscFunctionBegin;
  history->count = 0;
  PetscCall(VecDuplicateVecs(stepper->u, 2 * n, &leading));
  for (PetscInt m = 0; m < n; m++) {
    PetscCall(PhistepVecEnsure(stepper->u, &points[m].u));
    PetscCall(PhistepVecEnsure(stepper->u, &points[m].F));
    nodes.theta[m]  = spacing * (PetscReal)(m + 1);
    nodes.u[m]      = points[m].u;
    nodes.F[m]      = points[m].F;
    points[m].t     = stepper->t + nodes.theta[m] * stepper->h;
    points[m].ahead = PETSC_TRUE;
  }
  PetscCall(StepperLeadingTerms(stepper, n, nodes.theta, leading, ok));
  for (PetscInt m = 0; m < n; m++) PetscCall(VecCopy(leading[m], points[m].u));
  /* The evaluator's own error is the floor; at it the iteration may stall before it gets there */
  for (PetscInt i = 0; *ok && change > 2 * stepper->atol; i++) {
    const PetscReal earlier = previous; /* for an oscillation the change falls only every other time */

    previous = change;
    PetscCall(Iterate(stepper, &nodes, leading, leading + n, &change, ok));
    if (change > 0.5 * previous && change < 1e3 * stepper->atol) break;
    if (i == MAX_ITERATIONS || !PhistepIsFinite(change) || (i > n + 2 && change > earlier)) *ok = PETSC_FALSE;
  }
  for (PetscInt m = 0; m < n && *ok; m++) PetscCall(SystemEvaluate(stepper->system, points[m].t, points[m].u, points[m].F));
  if (*ok) history->count = n;
  PetscCall(VecDestroyVecs(2 * n, &leading));
  PetscFunctionReturn(PETSC_SUCCESS);
}
