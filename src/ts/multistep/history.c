/*
  The points that a multistep method looks back on.
*/
#include "ts/multistep/multistep.h"

/* Makes the start of the last step the first point, in exchange for the vectors of a crowded or the farthest one */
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
  points[0]         = (Point){.t = -stepper->h, .u = point.u, .F = point.F, .remainder = point.remainder};
  history->advanced = history->token == stepper->token ? PETSC_TRUE : PETSC_FALSE;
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

    for (PetscInt j = 0; j < engine->nnearest; j++)
      gap = PetscMin(gap, PetscAbsReal(sorted[i]->t - engine->nearest[j]->t));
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

static PetscErrorCode FormRemainder(Stepper stepper, Point *point)
{
  PetscFunctionBegin;
  if (point->has_remainder) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PhistepVecEnsure(stepper->u, &point->remainder));
  PetscCall(StepperRemainder(stepper, point->t / stepper->h, point->u, point->F, point->remainder));
  point->has_remainder = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* While L stays, a step changes every remainder by that of its own start, which so takes the only product */
PetscErrorCode HistoryFormRemainders(Stepper stepper, PetscInt n)
{
  Multistep     *engine  = (Multistep *)stepper->engine;
  History       *history = &engine->history;
  Point         *points  = history->points;
  SystemOperator op;

  PetscFunctionBegin;
  PetscCall(SystemGetOperator(stepper->system, PETSC_FALSE, &op));
  const PetscInt64 version = stepper->time_dependent || !stepper->adaptive || stepper->means.careful ? 0 : op.version;
  const PetscInt64 token   = history->token + (history->advanced ? 1 : 0);
  const PetscBool  holds   = (PetscBool)(version && version == history->version && stepper->token == token);

  for (PetscInt i = 0; i < history->count && !holds; i++) points[i].has_remainder = PETSC_FALSE;
  if (holds && history->advanced && history->count) PetscCall(FormRemainder(stepper, &points[0]));
  for (PetscInt i = 1; i < history->count && history->advanced; i++)
    if (points[i].has_remainder) PetscCall(VecAXPY(points[i].remainder, 1, points[0].remainder));
  for (PetscInt j = 0; j < n; j++) PetscCall(FormRemainder(stepper, engine->nearest[j]));
  history->token    = stepper->token;
  history->version  = version;
  history->advanced = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PointsReset(Point points[])
{
  PetscFunctionBegin;
  for (PetscInt i = 0; i < MULTISTEP_MAX_POINTS; i++) {
    PetscCall(VecDestroy(&points[i].u));
    PetscCall(VecDestroy(&points[i].F));
    PetscCall(VecDestroy(&points[i].remainder));
    points[i].has_remainder = PETSC_FALSE;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
