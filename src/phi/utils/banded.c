#include "phi/utils/banded.h"

#define MAX_DIAGONALS 32
#define SAMPLED_ROWS  256
#define MIN_ROWS      1000 /* on a rank; below that a product is too quick to matter */
#define PADDING       8
#define BLOCK_ROWS    512

typedef struct {
  PetscInt    row, column;
  PetscScalar value;
} Entry;

/* The entries that are on none of the diagonals */
typedef struct {
  Entry   *entries;
  PetscInt count, capacity;
} Strays;

struct _n_Banded {
  PetscObjectId    id;
  PetscObjectState pattern;
  Mat              shell; /* NULL where diagonals do not pay */

  PetscInt     n, ndiagonals, offsets[MAX_DIAGONALS];
  uint16_t    *places; /* of each stored entry of the rank's own columns within its block; a stray gets the spare one after it */
  PetscScalar *values; /* by blocks of rows, and within a block by diagonals, so that a product reads one stream */
  Strays       own, foreign;
  Vec          ghosts;
  VecScatter   scatter;
};

typedef struct {
  PetscInt           n;
  const PetscInt    *starts, *columns;
  const PetscScalar *values;
} Rows;

static PetscErrorCode RowsOpen(Mat A, Rows *rows)
{
  PetscBool done;

  PetscFunctionBegin;
  PetscCall(MatGetRowIJ(A, 0, PETSC_FALSE, PETSC_FALSE, &rows->n, &rows->starts, &rows->columns, &done));
  PetscCall(MatSeqAIJGetArrayRead(A, &rows->values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RowsClose(Mat A, Rows *rows)
{
  PetscBool done;

  PetscFunctionBegin;
  PetscCall(MatSeqAIJRestoreArrayRead(A, &rows->values));
  PetscCall(MatRestoreRowIJ(A, 0, PETSC_FALSE, PETSC_FALSE, &rows->n, &rows->starts, &rows->columns, &done));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From scattered rows, the diagonals that are a third full. They pay if they hold nearly everything, with few zeros. */
static PetscErrorCode FindDiagonals(Banded banded, const Rows *rows, PetscBool *pays)
{
  PetscInt offsets[SAMPLED_ROWS * MAX_DIAGONALS], count = 0, covered = 0;

  PetscFunctionBegin;
  *pays = PETSC_FALSE;
  if (rows->n < MIN_ROWS) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt sample = 0; sample < SAMPLED_ROWS; sample++) {
    const PetscInt i = (PetscInt)((PetscInt64)sample * 2654435761 % rows->n);

    for (PetscInt k = rows->starts[i]; k < rows->starts[i + 1]; k++) {
      if (count == SAMPLED_ROWS * MAX_DIAGONALS) PetscFunctionReturn(PETSC_SUCCESS);
      if (rows->values[k] != 0) offsets[count++] = rows->columns[k] - i;
    }
  }
  PetscCall(PetscSortInt(count, offsets));
  for (PetscInt first = 0, end = 0; first < count && banded->ndiagonals < MAX_DIAGONALS; first = end) {
    while (end < count && offsets[end] == offsets[first]) end++;
    if (3 * (end - first) < SAMPLED_ROWS) continue;
    banded->offsets[banded->ndiagonals++] = offsets[first];
    covered += end - first;
  }
  *pays = covered > 0 && 10 * covered >= 9 * count && 3 * covered >= 2 * banded->ndiagonals * SAMPLED_ROWS ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddStray(Strays *strays, Entry entry)
{
  PetscFunctionBegin;
  if (strays->count == strays->capacity) {
    strays->capacity = 2 * strays->capacity + 64;
    PetscCall(PetscRealloc(sizeof(Entry) * (size_t)strays->capacity, &strays->entries));
  }
  strays->entries[strays->count++] = entry;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscInt SparePlace(Banded banded)
{
  return banded->ndiagonals * BLOCK_ROWS;
}

/* The values of the block that starts at the given row. Each is followed by a cache line, whose first entry is the spare place. */
static PetscScalar *Block(Banded banded, PetscInt first)
{
  return banded->values + (size_t)(first / BLOCK_ROWS) * (size_t)(SparePlace(banded) + PADDING);
}

/* Outside the rank's own columns every entry is a stray */
static PetscErrorCode Fill(Banded banded, Mat part, PetscBool own, Strays *strays)
{
  const PetscInt  spare  = SparePlace(banded);
  const uint16_t *places = banded->places;
  Rows            rows;

  PetscFunctionBegin;
  strays->count = 0;
  PetscCall(RowsOpen(part, &rows));
  for (PetscInt first = 0; first < rows.n; first += BLOCK_ROWS) {
    const PetscInt     end = PetscMin(first + BLOCK_ROWS, rows.n), low = rows.starts[first], high = rows.starts[end];
    const PetscScalar *values     = rows.values;
    PetscScalar       *block      = Block(banded, first);
    int                has_strays = !own && low < high;

    for (PetscInt k = low; k < high && own; k++) {
      block[places[k]] = values[k];
      has_strays |= (places[k] == spare) & (values[k] != 0);
    }
    for (PetscInt i = first; i < end && has_strays; i++)
      for (PetscInt k = rows.starts[i]; k < rows.starts[i + 1]; k++)
        if ((!own || places[k] == spare) && values[k] != 0) PetscCall(AddStray(strays, (Entry){i, rows.columns[k], values[k]}));
  }
  PetscCall(RowsClose(part, &rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A whole block of rows, none of which reaches outside x. Five diagonals at a time make one pass of the commonest stencil. */
PHISTEP_VECTORIZED static void MultInnerBlock(PetscInt ndiagonals, const PetscInt offsets[], const PetscScalar *v, const PetscScalar *x, PetscScalar *y)
{
  PetscInt d = 0;

  if (ndiagonals >= 5) {
    const PetscScalar *x0 = x + offsets[0], *x1 = x + offsets[1], *x2 = x + offsets[2], *x3 = x + offsets[3], *x4 = x + offsets[4];

#pragma omp simd
    for (PetscInt i = 0; i < BLOCK_ROWS; i++)
      y[i] = v[i] * x0[i] + v[BLOCK_ROWS + i] * x1[i] + v[2 * BLOCK_ROWS + i] * x2[i] + v[3 * BLOCK_ROWS + i] * x3[i] + v[4 * BLOCK_ROWS + i] * x4[i];
    d = 5;
  } else
    for (PetscInt i = 0; i < BLOCK_ROWS; i++) y[i] = 0;
  for (; d < ndiagonals; d++) {
    const PetscScalar *vd = v + (size_t)d * BLOCK_ROWS, *xd = x + offsets[d];

#pragma omp simd
    for (PetscInt i = 0; i < BLOCK_ROWS; i++) y[i] += vd[i] * xd[i];
  }
}

PHISTEP_VECTORIZED static void MultEdgeBlock(const struct _n_Banded *banded, PetscInt first, const PetscScalar *v, const PetscScalar *x, PetscScalar *y)
{
  const PetscInt n = banded->n, end = PetscMin(first + BLOCK_ROWS, n);

  for (PetscInt i = first; i < end; i++) y[i] = 0;
  for (PetscInt d = 0; d < banded->ndiagonals; d++) {
    const PetscInt offset = banded->offsets[d], low = PetscMax(first, -offset), high = PetscMin(end, n - offset);

#pragma omp simd
    for (PetscInt i = low; i < high; i++) y[i] += v[d * BLOCK_ROWS + i - first] * x[i + offset];
  }
}

static void AddStrays(const Strays *strays, const PetscScalar *x, PetscScalar *y)
{
  for (PetscInt k = 0; k < strays->count; k++) y[strays->entries[k].row] += strays->entries[k].value * x[strays->entries[k].column];
}

static PetscErrorCode Mult(Mat shell, Vec X, Vec Y)
{
  const PetscScalar *x;
  PetscScalar       *y;
  Banded             banded;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &banded));
  if (banded->scatter) PetscCall(VecScatterBegin(banded->scatter, X, banded->ghosts, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecGetArrayRead(X, &x));
  PetscCall(VecGetArrayWrite(Y, &y));
  for (PetscInt first = 0; first < banded->n; first += BLOCK_ROWS) {
    const PetscScalar *v = Block(banded, first);

    if (first + banded->offsets[0] < 0 || first + BLOCK_ROWS + PetscMax(banded->offsets[banded->ndiagonals - 1], 0) > banded->n)
      MultEdgeBlock(banded, first, v, x, y);
    else MultInnerBlock(banded->ndiagonals, banded->offsets, v, x + first, y + first);
  }
  AddStrays(&banded->own, x, y);
  PetscCall(VecRestoreArrayRead(X, &x));
  if (banded->scatter) {
    PetscCall(VecScatterEnd(banded->scatter, X, banded->ghosts, INSERT_VALUES, SCATTER_FORWARD));
    PetscCall(VecGetArrayRead(banded->ghosts, &x));
    AddStrays(&banded->foreign, x, y);
    PetscCall(VecRestoreArrayRead(banded->ghosts, &x));
  }
  PetscCall(VecRestoreArrayWrite(Y, &y));
  PetscCall(
    PetscLogFlops(2.0 * ((PetscLogDouble)banded->n * (PetscLogDouble)banded->ndiagonals + (PetscLogDouble)(banded->own.count + banded->foreign.count))));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MapEntries(Banded banded, const Rows *rows)
{
  PetscFunctionBegin;
  banded->n = rows->n;
  PetscCall(PetscCalloc1((size_t)(rows->n / BLOCK_ROWS + 1) * (size_t)(SparePlace(banded) + PADDING), &banded->values));
  PetscCall(PetscMalloc1(rows->starts[rows->n], &banded->places));
  for (PetscInt i = 0; i < rows->n; i++) {
    for (PetscInt k = rows->starts[i], d = 0; k < rows->starts[i + 1]; k++) {
      while (d < banded->ndiagonals - 1 && banded->offsets[d] < rows->columns[k] - i) d++;
      banded->places[k] = (uint16_t)(banded->offsets[d] == rows->columns[k] - i ? d * BLOCK_ROWS + i % BLOCK_ROWS : SparePlace(banded));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Analyze(Banded banded, Mat A, Mat own, Mat foreign, const PetscInt ghost_columns[])
{
  PetscBool   pays;
  PetscMPIInt everywhere;
  Rows        rows;
  Vec         like;

  PetscFunctionBegin;
  PetscCall(RowsOpen(own, &rows));
  PetscCall(FindDiagonals(banded, &rows, &pays));
  everywhere = pays ? 1 : 0;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &everywhere, 1, MPI_INT, MPI_MIN, PetscObjectComm((PetscObject)A)));
  if (everywhere) PetscCall(MapEntries(banded, &rows));
  PetscCall(RowsClose(own, &rows));
  if (!everywhere) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscInfo(A, "Multiplying by %" PetscInt_FMT " diagonals\n", banded->ndiagonals));
  PetscCall(MatCreateVecs(A, &like, NULL));
  PetscCall(PhistepMatCreateShell(like, banded, Mult, &banded->shell));
  if (foreign) {
    PetscInt count;
    IS       from;

    PetscCall(MatGetSize(foreign, NULL, &count));
    PetscCall(VecCreateSeq(PETSC_COMM_SELF, count, &banded->ghosts));
    PetscCall(ISCreateGeneral(PETSC_COMM_SELF, count, ghost_columns, PETSC_COPY_VALUES, &from));
    PetscCall(VecScatterCreate(like, from, banded->ghosts, NULL, &banded->scatter));
    PetscCall(ISDestroy(&from));
  }
  PetscCall(VecDestroy(&like));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BandedUpdate(Banded *handle, Mat A, Mat *product)
{
  PetscBool        sequential, parallel, assembled;
  PetscObjectId    id;
  PetscObjectState pattern;
  const PetscInt  *ghost_columns = NULL;
  Mat              own = A, foreign = NULL;

  PetscFunctionBegin;
  *product = A;
  PetscCall(PetscObjectTypeCompare((PetscObject)A, MATSEQAIJ, &sequential));
  PetscCall(PetscObjectTypeCompare((PetscObject)A, MATMPIAIJ, &parallel));
  PetscCall(MatAssembled(A, &assembled));
  if (!PhistepFusedKernels || !assembled || !(sequential || parallel)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectGetId((PetscObject)A, &id));
  PetscCall(MatGetNonzeroState(A, &pattern));
  if (parallel) PetscCall(MatMPIAIJGetSeqAIJ(A, &own, &foreign, &ghost_columns));
  if (!*handle || (*handle)->id != id || (*handle)->pattern != pattern) {
    PetscCall(BandedDestroy(handle));
    PetscCall(PetscNew(handle));
    (*handle)->id      = id;
    (*handle)->pattern = pattern;
    PetscCall(Analyze(*handle, A, own, foreign, ghost_columns));
  }
  Banded banded = *handle;
  if (!banded->shell) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Fill(banded, own, PETSC_TRUE, &banded->own));
  if (foreign) PetscCall(Fill(banded, foreign, PETSC_FALSE, &banded->foreign));
  *product = banded->shell;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BandedDestroy(Banded *banded)
{
  PetscFunctionBegin;
  if (!*banded) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatDestroy(&(*banded)->shell));
  PetscCall(VecDestroy(&(*banded)->ghosts));
  PetscCall(VecScatterDestroy(&(*banded)->scatter));
  PetscCall(PetscFree((*banded)->places));
  PetscCall(PetscFree((*banded)->values));
  PetscCall(PetscFree((*banded)->own.entries));
  PetscCall(PetscFree((*banded)->foreign.entries));
  PetscCall(PetscFree(*banded));
  PetscFunctionReturn(PETSC_SUCCESS);
}
