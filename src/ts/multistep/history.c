/*
  The points that a multistep method looks back on.
*/
#include "ts/multistep/multistep.h"

/* Makes the start of the last step a point, in exchange for the vectors of a crowded or the farthest one. It becomes the first. */
PetscErrorCode HistoryRemember(Stepper stepper, Vec *u, Vec *F)
{
  History *history = &((Multistep *)stepper->engine)->history;
  Point   *points  = history->points;
  PetscInt slot    = history->count;

  PetscFunctionBegin;
  /* Without error control there is one point to spare, for a step that an output time or an event has cut very short */
  const PetscInt wanted   = MultistepTopOrder(stepper) - MultistepMultiplicity(stepper) + (stepper->adaptive ? 0 : 1);
  const PetscInt capacity = PetscMax(wanted, PetscMax(history->count, 1));

  for (PetscInt i = 0; i < history->count; i++) {
    points[i].t -= stepper->h;
    if (!points[i].ahead || points[i].t > MIN_NODE_GAP * stepper->h) continue;
    points[i].ahead   = PETSC_FALSE;
    points[i].crowded = points[i].t > -MIN_NODE_GAP * stepper->h ? PETSC_TRUE : PETSC_FALSE;
    if (points[i].crowded) slot = i;
  }
  if (slot == capacity) {
    slot = 0;
    for (PetscInt i = 1; i < history->count; i++)
      if (points[i].crowded != points[slot].crowded ? points[i].crowded : points[i].t < points[slot].t) slot = i;
  }
  if (slot == history->count) history->count++;

  Point point  = points[slot];
  points[slot] = points[0];
  PetscCall(PhistepVecEnsure(stepper->u, &point.u));
  PetscCall(PhistepVecEnsure(stepper->u, &point.F));
  PhistepVecExchange(&point.u, u);
  PhistepVecExchange(&point.F, F);
  points[0] = (Point){.t = -stepper->h, .u = point.u, .F = point.F};
  PetscFunctionReturn(PETSC_SUCCESS);
}

void HistorySelect(Stepper stepper)
{
  Multistep *engine  = (Multistep *)stepper->engine;
  History   *history = &engine->history;
  Point     *sorted[MULTISTEP_MAX_POINTS];

  for (PetscInt i = 0; i < history->count; i++) {
    PetscInt j = i;

    for (; j > 0 && PetscAbsReal(sorted[j - 1]->t) > PetscAbsReal(history->points[i].t); j--) sorted[j] = sorted[j - 1];
    sorted[j] = &history->points[i];
  }
  engine->nnearest = 0;
  for (PetscInt i = 0; i < history->count; i++) {
    PetscReal gap = PetscAbsReal(sorted[i]->t);

    for (PetscInt j = 0; j < engine->nnearest; j++) gap = PetscMin(gap, PetscAbsReal(sorted[i]->t - engine->nearest[j]->t));
    sorted[i]->crowded = gap < MIN_NODE_GAP * stepper->h ? PETSC_TRUE : PETSC_FALSE;
    if (!sorted[i]->crowded) engine->nearest[engine->nnearest++] = sorted[i];
  }
}

Nodes HistoryNodes(Stepper stepper, PetscInt n, PetscBool with_predicted)
{
  const Multistep *engine = (Multistep *)stepper->engine;
  Nodes            nodes  = {.n = with_predicted ? n + 1 : n, .multiplicity = MultistepMultiplicity(stepper)};

  for (PetscInt j = 0; j < nodes.n; j++) {
    nodes.theta[j] = j < n ? engine->nearest[j]->t / stepper->h : 1;
    nodes.u[j]     = j < n ? engine->nearest[j]->u : engine->predicted;
    nodes.F[j]     = j < n ? engine->nearest[j]->F : engine->predicted_F;
  }
  return nodes;
}

PetscErrorCode HistoryReset(History *history)
{
  PetscFunctionBegin;
  for (PetscInt i = 0; i < MULTISTEP_MAX_POINTS; i++) {
    PetscCall(VecDestroy(&history->points[i].u));
    PetscCall(VecDestroy(&history->points[i].F));
  }
  history->count = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}
