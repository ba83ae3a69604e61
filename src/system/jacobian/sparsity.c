/*
  The pattern of a function that nothing declares, in evaluations that grow like its longest row times log N.

  Every row keeps a list of the blocks of columns on which it may depend. A round splits the blocks, deals the parts out
  to groups, and moves the unknowns of one group at a time. A row that does not respond depends on no part of that
  group. Once the blocks are single columns, a coloring rules out the few that chance has left on the lists.
*/
#include "system/jacobian/jacobian.h"
#include <petscbt.h>

/* A round splits a block into 2^SPLIT_BITS parts. The evaluations go like PARTS / log(PARTS), which is least at 3. */
#define SPLIT_BITS 2
#define PARTS      (1 << SPLIT_BITS)
/* Groups for each block on which the longest row depends. With fewer than PARTS the lists would grow by chance. */
#define GROUPS_PER_BLOCK (2 * PARTS)
/* A matrix whose rows are longer on average is not worth its colors */
#define MAX_ROW_LENGTH 400

typedef struct {
  PetscInt  rows, N;
  PetscInt  bits;            /* column j is in block j >> bits */
  PetscInt *starts, *blocks; /* by rows */
  PetscInt  longest;         /* the most groups to which a row has responded, on any rank */
} Lists;

static PetscInt CountBlocks(PetscInt N, PetscInt bits)
{
  return (PetscInt)((PetscInt64)(N - 1) >> bits) + 1;
}

/* Of a block of the present size. Every round deals differently. */
static PetscInt Group(const Lists *lists, PetscInt groups, PetscInt block)
{
  if (groups == CountBlocks(lists->N, lists->bits)) return block;
  return (PetscInt)((PhistepProbeEntry(lists->bits + 1, block) - 1) * (PetscReal)groups);
}

/* Every row starts with all blocks, which for a small system are its columns */
static PetscErrorCode ListsCreate(Vec like, Lists *lists)
{
  PetscFunctionBegin;
  *lists = (Lists){.longest = 1};
  PetscCall(VecGetLocalSize(like, &lists->rows));
  PetscCall(VecGetSize(like, &lists->N));
  while (lists->N > CHEAP_SEARCH && CountBlocks(lists->N, lists->bits) > 1) lists->bits += SPLIT_BITS;
  const PetscInt count = CountBlocks(lists->N, lists->bits);

  PetscCall(PetscMalloc1(lists->rows + 1, &lists->starts));
  PetscCall(PetscMalloc1(lists->rows * count, &lists->blocks));
  for (PetscInt i = 0; i <= lists->rows; i++) lists->starts[i] = i * count;
  for (PetscInt k = 0; k < lists->rows * count; k++) lists->blocks[k] = k % count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* By scattered amounts, so that no two columns cancel */
static PetscErrorCode MoveGroup(const Lists *lists, PetscInt groups, PetscInt group, Vec X)
{
  PetscScalar *x;
  PetscInt     first;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(X, &first, NULL));
  PetscCall(VecGetArrayWrite(X, &x));
  for (PetscInt i = 0; i < lists->rows; i++)
    x[i] = Group(lists, groups, (first + i) >> lists->bits) == group ? PhistepProbeEntry(0, first + i) : 0;
  PetscCall(VecRestoreArrayWrite(X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces each block with those of its parts that are marked */
static PetscErrorCode KeepParts(Lists *lists, PetscBT marks, PetscInt count)
{
  PetscInt *parts, used = 0;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(count, &parts));
  for (PetscInt i = 0, k = 0; i < lists->rows; lists->starts[++i] = used)
    for (; k < PARTS * lists->starts[i + 1]; k++)
      if (PetscBTLookup(marks, k)) parts[used++] = PARTS * lists->blocks[k / PARTS] + k % PARTS;
  PetscCall(PetscFree(lists->blocks));
  lists->blocks = parts;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The blocks on the lists are still those of the last round. Gives the new length of all lists. */
static PetscErrorCode Round(System system, ColoredFn *function, PetscInt groups, Lists *lists, PetscInt64 *length)
{
  const PetscInt     parts = CountBlocks(lists->N, lists->bits);
  const PetscScalar *response;
  PetscInt          *responses, count = 0;
  PetscBT            marks;
  Vec               *v;

  PetscFunctionBegin;
  PetscCall(VecDuplicateVecs(system->work[0], 2, &v));
  PetscCall(PetscCalloc1(lists->rows, &responses));
  PetscCall(PetscBTCreate(PARTS * lists->starts[lists->rows], &marks));
  for (PetscInt group = 0; group < groups; group++) {
    PetscCall(MoveGroup(lists, groups, group, v[0]));
    PetscCall(function(NULL, v[0], v[1], system));
    PetscCall(VecGetArrayRead(v[1], &response));
    for (PetscInt i = 0; i < lists->rows; i++) {
      if (response[i] == 0) continue;
      responses[i]++;
      lists->longest = PetscMax(lists->longest, responses[i]);
      for (PetscInt k = PARTS * lists->starts[i]; k < PARTS * lists->starts[i + 1]; k++) {
        const PetscInt part = PARTS * lists->blocks[k / PARTS] + k % PARTS;

        if (part < parts && Group(lists, groups, part) == group) count += !PetscBTLookupSet(marks, k);
      }
    }
    PetscCall(VecRestoreArrayRead(v[1], &response));
  }
  PetscCall(KeepParts(lists, marks, count));
  *length = count;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, length, 1, MPIU_INT64, MPI_SUM, SystemComm(system)));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &lists->longest, 1, MPIU_INT, MPI_MAX, SystemComm(system)));
  PetscCall(PetscBTDestroy(&marks));
  PetscCall(PetscFree(responses));
  PetscCall(VecDestroyVecs(2, &v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SparsityColor(System system, Mat pattern, ColoredFn *function, PetscReal increment,
                             MatFDColoring *coloring)
{
  MatColoring method;
  ISColoring  colors;

  PetscFunctionBegin;
  PetscCall(MatColoringCreate(pattern, &method));
  PetscCall(MatColoringSetDistance(method, 2));
  PetscCall(MatColoringSetType(method, MATCOLORINGSL));
  PetscCall(MatColoringApply(method, &colors));
  PetscCall(MatColoringDestroy(&method));
  PetscCall(ISColoringGetColors(colors, NULL, &system->jacobian.colors, NULL));
  PetscCall(MatFDColoringCreate(pattern, colors, coloring));
  PetscCall(MatFDColoringSetType(*coloring, MATMFFD_DS));
  PetscCall(MatFDColoringSetFunction(*coloring, PhistepColoringFunction(function), system));
  PetscCall(MatFDColoringSetParameters(*coloring, increment, 1));
  PetscCall(MatFDColoringSetUp(pattern, colors, *coloring));
  PetscCall(ISColoringDestroy(&colors));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SparsityFill(System system, ColoredFn *function, Mat pattern)
{
  MatFDColoring coloring;

  PetscFunctionBegin;
  PetscCall(SparsityColor(system, pattern, function, 1, &coloring));
  PetscCall(VecZeroEntries(system->work[0]));
  PetscCall(MatFDColoringApply(pattern, coloring, system->work[0], NULL));
  PetscCall(MatFDColoringDestroy(&coloring));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Color(System system, ColoredFn *function, const Lists *lists, Mat *found)
{
  Mat candidates;

  PetscFunctionBegin;
  PetscCall(PhistepMatCreateLike(system->work[0], &candidates));
  PetscCall(MatSeqAIJSetPreallocationCSR(candidates, lists->starts, lists->blocks, NULL));
  PetscCall(MatMPIAIJSetPreallocationCSR(candidates, lists->starts, lists->blocks, NULL));
  PetscCall(SparsityFill(system, function, candidates));
  PetscCall(PhistepMatDropZeros(candidates, found));
  PetscCall(MatDestroy(&candidates));
  system->jacobian.colors = 0; /* those were not of its pattern */
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SparsityFind(System system, ColoredFn *function, PetscInt64 budget, Mat *found, PetscInt64 *cost)
{
  PetscInt64 spent = 0, length = 0;
  Lists      lists;

  PetscFunctionBegin;
  *found = NULL;
  PetscCall(ListsCreate(system->work[0], &lists));
  for (*cost = lists.bits ? 0 : lists.N; lists.bits && *cost <= budget;) {
    const PetscInt64 most = GROUPS_PER_BLOCK * (PetscInt64)lists.longest;

    *cost = spent + lists.longest;
    for (PetscInt bits = 0; bits < lists.bits; bits += SPLIT_BITS) *cost += PetscMin(most, CountBlocks(lists.N, bits));
    if (*cost > budget) break;
    lists.bits -= SPLIT_BITS;
    const PetscInt groups = (PetscInt)PetscMin(most, CountBlocks(lists.N, lists.bits));

    PetscCall(Round(system, function, groups, &lists, &length));
    spent += groups;
    if (length > MAX_ROW_LENGTH * (PetscInt64)lists.N) *cost = INT64_MAX;
  }
  if (*cost <= budget) PetscCall(Color(system, function, &lists, found));
  PetscCall(PetscFree(lists.starts));
  PetscCall(PetscFree(lists.blocks));
  PetscFunctionReturn(PETSC_SUCCESS);
}
