/*
  The combinations of rows that bring a singular mass matrix into the form of constraints.

  Gaussian elimination by rows, with threshold pivoting, tells which rows depend on others. An independent row is kept
  as it is, and moves to the index of its pivot. A dependent one gives way to the combination in which the mass cancels,
  at the index of a column without a pivot. PETSc has no sparse factorization that reveals the rank. Every rank
  eliminates the whole matrix, once.
*/
#include "system/mass/mass.h"

/* The diagonal is the pivot down to this share of the largest entry, since the ordering counts on it for little fill */
#define PIVOT_THRESHOLD 0.1
#define NONE            (-1)

typedef struct {
  PetscInt     count, *indices;
  PetscScalar *values;
} Sparse;

/* upper = the row of M less the sum of lower.values times the upper of the earlier pivots lower.indices */
typedef struct {
  PetscInt    row, column;
  PetscScalar value;
  PetscReal   peak; /* of the terms that went into it, whose rounding it has */
  Sparse      upper, lower;
} Pivot;

typedef struct {
  PetscInt   N, npivots;
  Pivot     *pivots;
  PetscInt  *pivot_of; /* each column, or NONE */
  Sparse     row;      /* values for all indices, and a list of those in use */
  PetscBool *used;
  Sparse     lower;
  PetscHeap  due; /* pivots, in the order in which they are to be applied */
} Elimination;

static PetscErrorCode SparseCopy(const Sparse *from, Sparse *to)
{
  PetscFunctionBegin;
  to->count = from->count;
  PetscCall(PetscMalloc2(from->count, &to->indices, from->count, &to->values));
  PetscCall(PetscArraycpy(to->indices, from->indices, from->count));
  PetscCall(PetscArraycpy(to->values, from->values, from->count));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Append(Sparse *list, PetscInt index, PetscScalar value)
{
  list->indices[list->count]  = index;
  list->values[list->count++] = value;
}

/* Adds factor times the terms to the row. Its indices are columns, or backward pivots, which fall due in reverse. */
static PetscErrorCode Accumulate(Elimination *e, PetscScalar factor, PetscInt count, const PetscInt indices[],
                                 const PetscScalar values[], PetscBool backward)
{
  PetscFunctionBegin;
  for (PetscInt j = 0; j < count; j++) {
    const PetscInt index = indices[j], pivot = backward ? index : e->pivot_of[index];

    if (!e->used[index]) {
      e->used[index]                 = PETSC_TRUE;
      e->row.values[index]           = 0;
      e->row.indices[e->row.count++] = index;
      if (pivot != NONE) PetscCall(PetscHeapAdd(e->due, pivot, backward ? -pivot : pivot));
    }
    e->row.values[index] += factor * values[j];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void ClearRow(Elimination *e)
{
  while (e->row.count) e->used[e->row.indices[--e->row.count]] = PETSC_FALSE;
}

/* Leaves what the pivots so far do not account for in e->row, and their factors in e->lower */
static PetscErrorCode Reduce(Elimination *e, Mat M, PetscInt row, PetscReal *peak)
{
  const PetscInt    *columns;
  const PetscScalar *values;
  PetscInt           count, k, key;

  PetscFunctionBegin;
  *peak          = 0;
  e->lower.count = 0;
  PetscCall(MatGetRow(M, row, &count, &columns, &values));
  for (PetscInt j = 0; j < count; j++) *peak = PetscMax(*peak, PetscAbsScalar(values[j]));
  PetscCall(Accumulate(e, 1, count, columns, values, PETSC_FALSE));
  PetscCall(MatRestoreRow(M, row, &count, &columns, &values));
  PetscCall(PetscHeapPop(e->due, &k, &key));
  while (k >= 0) {
    const Pivot      *pivot  = &e->pivots[k];
    const PetscScalar factor = e->row.values[pivot->column] / pivot->value;

    if (factor != 0) Append(&e->lower, k, factor);
    if (factor != 0)
      PetscCall(Accumulate(e, -factor, pivot->upper.count, pivot->upper.indices, pivot->upper.values, PETSC_FALSE));
    *peak = PetscMax(*peak, PetscAbsScalar(factor) * pivot->peak);
    PetscCall(PetscHeapPop(e->due, &k, &key));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes the reduced row a pivot, unless it is mere rounding */
static PetscErrorCode TakePivot(Elimination *e, PetscInt row, PetscReal peak, PetscBool *taken)
{
  Pivot    *pivot   = &e->pivots[e->npivots];
  PetscReal largest = 0;
  PetscInt  column  = NONE;

  PetscFunctionBegin;
  for (PetscInt j = 0; j < e->row.count; j++) {
    const PetscInt index = e->row.indices[j];

    if (e->pivot_of[index] == NONE && PetscAbsScalar(e->row.values[index]) > largest)
      largest = PetscAbsScalar(e->row.values[column = index]);
  }
  *taken = largest > (MASS_AGREEMENT + (PetscReal)e->N * PETSC_MACHINE_EPSILON) * peak ? PETSC_TRUE : PETSC_FALSE;
  if (!*taken) PetscFunctionReturn(PETSC_SUCCESS);
  if (e->used[row] && e->pivot_of[row] == NONE && PetscAbsScalar(e->row.values[row]) >= PIVOT_THRESHOLD * largest)
    column = row;
  *pivot              = (Pivot){.row = row, .column = column, .value = e->row.values[column], .peak = peak};
  e->pivot_of[column] = e->npivots++;
  PetscCall(SparseCopy(&e->lower, &pivot->lower));
  e->lower.count = 0;
  for (PetscInt j = 0; j < e->row.count; j++)
    if (e->pivot_of[e->row.indices[j]] == NONE) Append(&e->lower, e->row.indices[j], e->row.values[e->row.indices[j]]);
  PetscCall(SparseCopy(&e->lower, &pivot->upper));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The rows of M, with their factors, that cancel with the dependent row whose factors are in e->lower */
static PetscErrorCode Cancel(Elimination *e, PetscInt row, Sparse *combination)
{
  PetscInt k, key;

  PetscFunctionBegin;
  PetscCall(Accumulate(e, -1, e->lower.count, e->lower.indices, e->lower.values, PETSC_TRUE));
  e->lower.count = 0;
  Append(&e->lower, row, 1);
  PetscCall(PetscHeapPop(e->due, &k, &key));
  while (k >= 0) {
    const Pivot *pivot = &e->pivots[k];

    Append(&e->lower, pivot->row, e->row.values[k]);
    PetscCall(
      Accumulate(e, -e->row.values[k], pivot->lower.count, pivot->lower.indices, pivot->lower.values, PETSC_TRUE));
    PetscCall(PetscHeapPop(e->due, &k, &key));
  }
  ClearRow(e);
  PetscCall(SparseCopy(&e->lower, combination));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets the combination of each dependent row, and leaves those of the others empty */
static PetscErrorCode Eliminate(Elimination *e, Mat M, Sparse combinations[])
{
  const PetscInt *order;
  IS              rows, columns;

  PetscFunctionBegin;
  for (PetscInt j = 0; j < e->N; j++) e->pivot_of[j] = NONE;
  PetscCall(MatGetOrdering(M, MATORDERINGND, &rows, &columns));
  PetscCall(ISGetIndices(rows, &order));
  for (PetscInt i = 0; i < e->N; i++) {
    PetscReal peak;
    PetscBool taken;

    PetscCall(Reduce(e, M, order[i], &peak));
    PetscCall(TakePivot(e, order[i], peak, &taken));
    ClearRow(e);
    if (!taken) PetscCall(Cancel(e, order[i], &combinations[order[i]]));
  }
  PetscCall(ISRestoreIndices(rows, &order));
  PetscCall(ISDestroy(&rows));
  PetscCall(ISDestroy(&columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The row of M that each new row comes from. A dependent row stays where it is if it can. */
static void Arrange(const Elimination *e, const Sparse combinations[], PetscInt sources[])
{
  for (PetscInt j = 0; j < e->N; j++) {
    if (e->pivot_of[j] != NONE) sources[j] = e->pivots[e->pivot_of[j]].row;
    else sources[j] = combinations[j].count ? j : NONE;
  }
  for (PetscInt i = 0, place = 0; i < e->N; i++) {
    if (!combinations[i].count || sources[i] == i) continue;
    while (sources[place] != NONE) place++;
    sources[place] = i;
  }
}

static PetscErrorCode Assemble(const Sparse combinations[], const PetscInt sources[], Vec kept, Mat *Q)
{
  PetscInt     first, end, *inside, *outside;
  PetscScalar *flags;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(kept, &first, &end));
  PetscCall(PetscCalloc2(end - first, &inside, end - first, &outside));
  for (PetscInt i = first; i < end; i++) {
    const Sparse *row = &combinations[sources[i]];

    for (PetscInt j = 0; j < PetscMax(row->count, 1); j++) {
      const PetscInt column = row->count ? row->indices[j] : sources[i];

      (column >= first && column < end ? inside : outside)[i - first]++;
    }
  }
  PetscCall(MatCreateAIJ(PetscObjectComm((PetscObject)kept), end - first, end - first, PETSC_DETERMINE, PETSC_DETERMINE,
                         0, inside, 0, outside, Q));
  PetscCall(PetscFree2(inside, outside));
  PetscCall(VecGetArray(kept, &flags));
  for (PetscInt i = first; i < end; i++) {
    const Sparse *row = &combinations[sources[i]];

    flags[i - first] = row->count ? 0 : 1;
    PetscCall(row->count ? MatSetValues(*Q, 1, &i, row->count, row->indices, row->values, INSERT_VALUES)
                         : MatSetValue(*Q, i, sources[i], 1, INSERT_VALUES));
  }
  PetscCall(VecRestoreArray(kept, &flags));
  PetscCall(MatAssemblyBegin(*Q, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*Q, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SingularFindCombinations(Mat M, Vec kept, Mat *Q)
{
  Elimination e = {0};
  PetscMPIInt size;
  Sparse     *combinations;
  PetscInt   *sources;
  Mat         whole;

  PetscFunctionBegin;
  *Q = NULL;
  PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)M), &size));
  PetscCall(MatCreateRedundantMatrix(M, size, PETSC_COMM_SELF, MAT_INITIAL_MATRIX, &whole));
  PetscCall(MatGetSize(M, &e.N, NULL));
  PetscCall(PetscCalloc5(e.N, &e.pivots, e.N, &e.pivot_of, e.N, &e.used, e.N, &combinations, e.N, &sources));
  PetscCall(PetscMalloc4(e.N, &e.row.indices, e.N, &e.row.values, e.N, &e.lower.indices, e.N, &e.lower.values));
  PetscCall(PetscHeapCreate(e.N, &e.due));
  PetscCall(Eliminate(&e, whole, combinations));
  Arrange(&e, combinations, sources);
  if (e.npivots < e.N) PetscCall(Assemble(combinations, sources, kept, Q));
  for (PetscInt i = 0; i < e.N; i++) {
    Sparse *lists[] = {&e.pivots[i].upper, &e.pivots[i].lower, &combinations[i]};

    for (size_t j = 0; j < PETSC_STATIC_ARRAY_LENGTH(lists); j++)
      PetscCall(PetscFree2(lists[j]->indices, lists[j]->values));
  }
  PetscCall(PetscHeapDestroy(&e.due));
  PetscCall(PetscFree4(e.row.indices, e.row.values, e.lower.indices, e.lower.values));
  PetscCall(PetscFree5(e.pivots, e.pivot_of, e.used, combinations, sources));
  PetscCall(MatDestroy(&whole));
  PetscFunctionReturn(PETSC_SUCCESS);
}
