/*
  Which other unknowns the stiff rows read.

  A DM or a Jacobian may leave couplings out, so f itself is asked, and only at states that the integration has
  produced. If it tells a state with outdated entries from the true one, the entries are updated range by range, and a
  range that changes f is halved.
*/
#include "system/split/split.h"
#include <petscbt.h>

/* Halving stops here: a few needless neighbors cost less than the evaluations that would exclude them */
#define SHORTEST_RANGE 8

typedef struct {
  Split     split;
  PetscReal t;
  Vec       U, outdated, truth;
  PetscInt  first, end; /* of this rank */
  PetscBT   marked;
} Search;

static PetscErrorCode CopyRange(const Search *search, Vec source, PetscInt first, PetscInt end)
{
  const PetscScalar *from;
  PetscScalar       *to;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(source, &from));
  PetscCall(VecGetArray(search->U, &to));
  for (PetscInt i = PetscMax(first, search->first); i < PetscMin(end, search->end); i++)
    to[i - search->first] = from[i - search->first];
  PetscCall(VecRestoreArray(search->U, &to));
  PetscCall(VecRestoreArrayRead(source, &from));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves the true entries of the range in U. Before and after, f[0] is f at U. */
static PetscErrorCode Visit(Search *search, PetscInt first, PetscInt end)
{
  const Split    split  = search->split;
  const PetscInt middle = first + (end - first) / 2;
  PetscBool      same;

  PetscFunctionBegin;
  PetscCall(CopyRange(search, search->truth, first, end));
  PetscCall(SplitEvaluateFast(split, search->t, search->U, split->f[1]));
  PetscCall(VecEqual(split->f[0], split->f[1], &same));
  if (same) PetscFunctionReturn(PETSC_SUCCESS);
  if (end - first > SHORTEST_RANGE) {
    PetscCall(CopyRange(search, search->outdated, first, end));
    PetscCall(Visit(search, first, middle));
    PetscCall(Visit(search, middle, end));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  for (PetscInt i = PetscMax(first, search->first); i < PetscMin(end, search->end); i++)
    PetscCall(PetscBTSet(search->marked, i - search->first));
  PetscCall(VecCopy(split->f[1], split->f[0]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds the marked ones of n unknowns to the neighbors */
static PetscErrorCode AddNeighbors(Split split, PetscInt n, PetscBT marked)
{
  SplitRows *neighbors = &split->neighbors;
  PetscInt   count     = 0;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < neighbors->n; i++) PetscCall(PetscBTSet(marked, neighbors->index[i]));
  for (PetscInt i = 0; i < split->stiff.n; i++) PetscCall(PetscBTClear(marked, split->stiff.index[i]));
  for (PetscInt i = 0; i < n; i++) count += PetscBTLookup(marked, i) ? 1 : 0;
  PetscCall(PetscFree(neighbors->index));
  PetscCall(PetscMalloc1(count, &neighbors->index));
  neighbors->n = 0;
  for (PetscInt i = 0; i < n; i++)
    if (PetscBTLookup(marked, i)) neighbors->index[neighbors->n++] = i;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SplitTakeAllNeighbors(Split split, Vec like)
{
  PetscInt n;
  PetscBT  marked;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(like, &n));
  PetscCall(PetscBTCreate(n, &marked));
  for (PetscInt i = 0; i < n; i++) PetscCall(PetscBTSet(marked, i));
  PetscCall(AddNeighbors(split, n, marked));
  PetscCall(PetscBTDestroy(&marked));
  split->all_neighbors = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SplitCheckNeighbors(Split split, PetscReal t, Vec U, Vec truth, PetscBool *grown)
{
  Search    search = {.split = split, .t = t, .U = U, .truth = truth};
  PetscInt  size, before, after;
  PetscReal norm;
  PetscBool same;

  PetscFunctionBegin;
  *grown = PETSC_FALSE;
  if (split->all_neighbors) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SplitEvaluateFast(split, t, U, split->f[0]));
  PetscCall(SplitEvaluateFast(split, t, truth, split->f[1]));
  PetscCall(VecEqual(split->f[0], split->f[1], &same));
  if (same) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PhistepVecNorms(1, &truth, NULL, &norm, NULL));
  if (!PhistepIsFinite(norm)) PetscFunctionReturn(PETSC_SUCCESS); /* the step fails anyway */

  PetscCall(VecGetSize(U, &size));
  PetscCall(VecGetOwnershipRange(U, &search.first, &search.end));
  PetscCall(VecDuplicate(U, &search.outdated));
  PetscCall(VecCopy(U, search.outdated));
  PetscCall(PetscBTCreate(search.end - search.first, &search.marked));
  PetscCall(SplitCountNeighbors(split, &before));
  PetscCall(Visit(&search, 0, size));
  PetscCall(AddNeighbors(split, search.end - search.first, search.marked));
  PetscCall(SplitCountNeighbors(split, &after));
  PetscCall(PetscBTDestroy(&search.marked));
  PetscCall(VecDestroy(&search.outdated));
  if (after == before) PetscCall(SplitTakeAllNeighbors(split, U)); /* f is not reproducible */
  PetscCall(PetscInfo(split->ts, "The stiff rows read more than the %" PetscInt_FMT " neighbors known at t = %g\n",
                      before, (double)t));
  *grown = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
