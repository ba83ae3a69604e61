/*
  The pattern of a Jacobian that the program does not assemble: from its DM or its matrix, or else from its function.
*/
#include "system/jacobian/jacobian.h"
#include <petscdmshell.h>

/* The share of their typical sizes by which probes move the unknowns: far, so that weak couplings outlast rounding */
#define PROBE_STEP 1e-3
/* The evaluations between two probes, over those of a probe at first and then over those of the last wait */
#define WAIT_GROWTH 4

PetscErrorCode PatternTakeGiven(System system, PetscReal t, Vec u, Mat *pattern)
{
  PetscBool no_mesh, usable;
  Mat       matrix = NULL;
  DM        dm;

  PetscFunctionBegin;
  PetscCall(TSGetDM(system->ts, &dm));
  PetscCall(PetscObjectTypeCompare((PetscObject)dm, DMSHELL, &no_mesh));
  if (no_mesh) {
    if (system->implicit_function) PetscCall(SystemImplicitMatrix(system, t, u, 1, &matrix));
    if (!matrix) PetscCall(SNESGetJacobian(system->ts->snes, NULL, &matrix, NULL, NULL));
    PetscCall(PetscObjectReference((PetscObject)matrix));
  } else PetscCall(DMCreateMatrix(dm, &matrix));
  PetscCall(PhistepMatHasEntries(matrix, &usable));
  if (usable) PetscCall(MatAssembled(matrix, &usable));
  if (usable) PetscCall(PhistepMatCopyAsAIJ(matrix, pattern));
  PetscCall(SystemCombineRows(system, pattern));
  PetscCall(MatDestroy(&matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The change of G from its value at the point of the probe, which is differences.parts[0] */
static PetscErrorCode Response(PETSC_UNUSED void *unused, Vec X, Vec response, void *ctx)
{
  const System system      = (System)ctx;
  Differences *differences = &system->differences;
  const Vec    move = differences->parts[1], moved = system->work[1];
  PetscReal    norm;

  PetscFunctionBegin;
  PetscCall(VecZeroEntries(response));
  PetscCall(PhistepVecLargest(X, &norm));
  if (norm == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecPointwiseMult(move, X, differences->moves));
  PetscCall(VecAYPX(move, 2, differences->parts[0]));
  PetscCall(DifferencesEvaluate(system, PROBE_STEP, move, moved));
  PetscCall(VecAXPY(moved, -1, differences->value));
  PetscCall(PhistepVecCopyAcross(moved, response));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscInt64 Budget(System system)
{
  const PetscInt64 least = system->mass.kind == MASS_GENERAL ? WORTHY_SEARCH : CHEAP_SEARCH;

  return PetscMax(system->evaluations, system->jacobian.needs.assembled ? NEEDED_SEARCH : least);
}

/* The unknowns that do not move stay that share of their moves away from u */
static PetscErrorCode Probe(System system, PetscReal scatter)
{
  Jacobian    *jacobian    = &system->jacobian;
  Differences *differences = &system->differences;
  Mat          found;

  PetscFunctionBegin;
  if (jacobian->probed.cost > Budget(system)) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt i = 0; i < 2; i++) PetscCall(PhistepVecEnsure(jacobian->u, &differences->parts[i]));
  PetscCall(PhistepVecEnsure(jacobian->u, &differences->value));
  PetscCall(DifferencesSetMoves(system));
  PetscCall(PhistepVecSetProbe(differences->parts[0], jacobian->count));
  PetscCall(VecPointwiseMult(differences->parts[0], differences->parts[0], differences->moves));
  PetscCall(VecScale(differences->parts[0], scatter));
  PetscCall(DifferencesEvaluate(system, PROBE_STEP, differences->parts[0], differences->value));
  PetscCall(SparsityFind(system, Response, Budget(system), &found, &jacobian->probed.cost));
  if (!found) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatZeroEntries(found));
  if (jacobian->colored) PetscCall(PhistepMatAdd(&found, 1, jacobian->colored));
  PetscCall(MatFDColoringDestroy(&jacobian->coloring));
  PetscCall(MatDestroy(&jacobian->colored));
  jacobian->colored     = found;
  jacobian->probed.at   = system->evaluations;
  jacobian->probed.wait = WAIT_GROWTH * PetscMax(jacobian->probed.wait, jacobian->probed.cost);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Around a scattered point, since at u itself a factor of a term may be zero */
PetscErrorCode PatternProbe(System system)
{
  return Probe(system, 1);
}

/* A slow coupling is lost in the rounding of fast terms that are out of balance, in a transient or by the scatter. No
   comparison shows that it is missing, so these probes keep to u. */
PetscErrorCode PatternReview(System system)
{
  const Jacobian *jacobian = &system->jacobian;

  PetscFunctionBegin;
  if (jacobian->colored && jacobian->probed.wait && system->evaluations > jacobian->probed.at + jacobian->probed.wait)
    PetscCall(Probe(system, PetscSqr(PETSC_MACHINE_EPSILON)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PatternEnsure(System system)
{
  PetscFunctionBegin;
  if (!system->jacobian.colored)
    PetscCall(PatternTakeGiven(system, system->jacobian.t, system->jacobian.u, &system->jacobian.colored));
  if (!system->jacobian.colored) PetscCall(PatternProbe(system));
  PetscFunctionReturn(PETSC_SUCCESS);
}
