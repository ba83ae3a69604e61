/*
  The pattern of a Jacobian that the program does not assemble: from its DM or its matrix, or else from its function.
*/
#include "system/systemimpl.h"
#include <petscdmshell.h>

/* Probing takes an evaluation for each column. So many are spent at once, and more only after the solve has spent as
   many. Nor is a matrix with longer rows worth its colors. */
#define CHEAP_COLUMNS 200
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

static PetscErrorCode ScaleEntry(Vec move, PetscInt index, PetscReal factor)
{
  PetscScalar *entries;
  PetscInt     first, end;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(move, &first, &end));
  PetscCall(VecGetArray(move, &entries));
  if (index >= first && index < end) entries[index - first] *= factor;
  PetscCall(VecRestoreArray(move, &entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Marks the diagonal and the rows in which the values differ, and counts them over all ranks */
static PetscErrorCode MarkColumn(Mat marks, PetscInt column, Vec base, Vec moved, PetscInt *count)
{
  const PetscScalar *a, *b;
  PetscInt           first, end;

  PetscFunctionBegin;
  *count = 0;
  PetscCall(VecGetOwnershipRange(base, &first, &end));
  PetscCall(VecGetArrayRead(base, &a));
  PetscCall(VecGetArrayRead(moved, &b));
  for (PetscInt row = first; row < end; row++) {
    if (a[row - first] == b[row - first] && row != column) continue;
    PetscCall(MatSetValue(marks, row, column, 0, INSERT_VALUES));
    ++*count;
  }
  PetscCall(VecRestoreArrayRead(moved, &b));
  PetscCall(VecRestoreArrayRead(base, &a));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, count, 1, MPIU_INT, MPI_SUM, PetscObjectComm((PetscObject)marks)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each unknown moves in turn, while the others stay that share of their moves away from u. It is a power of two. */
static PetscErrorCode Probe(System system, PetscReal scatter)
{
  Jacobian  *jacobian = &system->jacobian;
  PetscInt64 entries  = 0;
  PetscInt   N, column, count;
  Mat        marks, found = NULL;
  Vec       *v;

  PetscFunctionBegin;
  PetscCall(VecGetSize(jacobian->u, &N));
  if (N > PetscMax(system->evaluations, jacobian->needs.assembled ? MAX_PROBED_COLUMNS : CHEAP_COLUMNS))
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicateVecs(jacobian->u, 3, &v));
  const Vec move = v[0], base = v[1], moved = v[2];

  PetscCall(DifferencesSetMoves(system));
  PetscCall(PhistepVecSetProbe(move, jacobian->count));
  PetscCall(VecPointwiseMult(move, move, system->differences.moves));
  PetscCall(VecScale(move, scatter));
  PetscCall(DifferencesEvaluate(system, PROBE_STEP, move, base));
  PetscCall(PhistepMatCreateLike(move, &marks));
  PetscCall(MatSetType(marks, MATPREALLOCATOR));
  PetscCall(MatSetUp(marks));
  for (column = 0; column < N && entries <= CHEAP_COLUMNS * (PetscInt64)PetscMax(column, CHEAP_COLUMNS); column++) {
    PetscCall(ScaleEntry(move, column, 2 / scatter));
    PetscCall(DifferencesEvaluate(system, PROBE_STEP, move, moved));
    PetscCall(ScaleEntry(move, column, scatter / 2));
    PetscCall(MarkColumn(marks, column, base, moved, &count));
    entries += count;
  }
  PetscCall(MatAssemblyBegin(marks, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(marks, MAT_FINAL_ASSEMBLY));
  if (column == N) {
    PetscCall(PhistepMatCreateLike(move, &found));
    PetscCall(MatPreallocatorPreallocate(marks, PETSC_TRUE, found));
    if (jacobian->colored) PetscCall(PhistepMatAdd(&found, 1, jacobian->colored));
  } else jacobian->no_coloring = PETSC_TRUE;
  PetscCall(MatFDColoringDestroy(&jacobian->coloring));
  PetscCall(MatDestroy(&jacobian->colored));
  jacobian->colored     = found;
  jacobian->probed.at   = system->evaluations;
  jacobian->probed.wait = WAIT_GROWTH * PetscMax(jacobian->probed.wait, N);
  PetscCall(MatDestroy(&marks));
  PetscCall(VecDestroyVecs(3, &v));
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
