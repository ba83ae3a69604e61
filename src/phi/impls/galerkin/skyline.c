/*
  The factors of skyline.h. They are D L U with unit triangles, so that no scaling lies in the chain of a solve.
*/
#include "phi/impls/galerkin/skyline.h"

/* An entry that is farther from the diagonal makes its line a long one */
#define MAX_BAND 24
/* Fill that has decayed to this share of the largest in its line is dropped. The root leaves room for unlike units. */
#define DIED_OUT (PETSC_MACHINE_EPSILON * PETSC_SQRT_MACHINE_EPSILON)

static inline Lanes Times(Lanes a, Lanes b)
{
  return (Lanes){a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}

/* c - a b */
static inline Lanes Less(Lanes c, Lanes a, Lanes b)
{
  return (Lanes){c.re - a.re * b.re + a.im * b.im, c.im - a.im * b.re - a.re * b.im};
}

static inline Lanes Scaled(Lanes a, PetscScalar s)
{
  const PetscReal re = PetscRealPart(s), im = PetscImaginaryPart(s);

  if (!PetscDefined(USE_COMPLEX)) return (Lanes){a.re * re, a.im * re};
  return (Lanes){a.re * re - a.im * im, a.im * re + a.re * im};
}

static inline Lanes Plus(Lanes a, Lanes b)
{
  return (Lanes){a.re + b.re, a.im + b.im};
}

/* c less the sum of a[k] b[k]. Two sums halve the chain of additions. */
static inline Lanes LessProducts(Lanes c, const Lanes a[], const Lanes b[], PetscInt first, PetscInt end)
{
  Lanes other = {0};

  for (PetscInt k = first; k < end; k++) {
    c     = (Lanes){c.re - a[k].re * b[k].re, c.im - a[k].im * b[k].re};
    other = (Lanes){other.re + a[k].im * b[k].im, other.im - a[k].re * b[k].im};
  }
  return Plus(c, other);
}

static inline Lanes Inverse(Lanes a)
{
  const LaneParts scale = (PetscReal)1 / (a.re * a.re + a.im * a.im);

  return (Lanes){a.re * scale, -a.im * scale};
}

static inline PetscReal Largest(Lanes a)
{
  PetscReal largest = 0;

  for (PetscInt l = 0; l < SKYLINE_LANES; l++)
    largest = PetscMax(largest, PetscAbsReal(a.re[l]) + PetscAbsReal(a.im[l]));
  return largest;
}

static inline PetscScalar SumOfProducts(Lanes a, Lanes b)
{
  const Lanes c  = Times(a, b);
  PetscReal   re = c.re[0], im = c.im[0];

  for (PetscInt l = 1; l < SKYLINE_LANES; l++) re += c.re[l], im += c.im[l];
  return SmallToScalar(PetscCMPLX(re, im));
}

/* While the lines are measured, each holds its length in the place of its end */
static void Widen(Skyline *skyline, PetscInt i, PetscInt j)
{
  const PetscInt line = PetscMax(i, j), distance = PetscAbsInt(i - j);
  PetscInt      *length = &(i > j ? skyline->rows : skyline->columns)[line + 1];

  *length = PetscMax(*length, distance);
  if (distance <= MAX_BAND) skyline->band = PetscMax(skyline->band, distance);
  else {
    skyline->first_long   = PetscMin(skyline->first_long, line);
    skyline->hollow.first = PetscMax(skyline->hollow.first, line - distance + 1);
  }
}

static Entry *EntryAt(const Skyline *skyline, PetscInt i, PetscInt j)
{
  if (i == j) return &skyline->entries[i];
  return &skyline->entries[i > j ? skyline->rows[i + 1] - (i - j) : skyline->columns[j + 1] - (j - i)];
}

typedef enum {
  VISIT_MEASURE,
  VISIT_STORE_A,
  VISIT_STORE_M
} Purpose;

/* All entries that are not 0. A DMDA stores many that are. */
static inline PetscErrorCode Visit(Skyline *skyline, Mat matrix, Purpose purpose)
{
  const PetscInt    *starts, *indices;
  const PetscScalar *values;
  PetscInt           n;
  PetscBool          done;

  PetscFunctionBegin;
  if (!matrix) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetDiagonalBlock(matrix, &matrix));
  PetscCall(MatGetRowIJ(matrix, 0, PETSC_FALSE, PETSC_FALSE, &n, &starts, &indices, &done));
  PetscCall(MatSeqAIJGetArrayRead(matrix, &values));
  for (PetscInt i = 0; i < n; i++)
    for (PetscInt k = starts[i]; k < starts[i + 1]; k++) {
      if (values[k] == 0) continue;
      if (purpose == VISIT_MEASURE) Widen(skyline, i, indices[k]);
      else if (purpose == VISIT_STORE_A) EntryAt(skyline, i, indices[k])->of_A = values[k];
      else EntryAt(skyline, i, indices[k])->of_M = values[k];
    }
  PetscCall(MatSeqAIJRestoreArrayRead(matrix, &values));
  PetscCall(MatRestoreRowIJ(matrix, 0, PETSC_FALSE, PETSC_FALSE, &n, &starts, &indices, &done));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SkylineTake(Skyline *skyline, Mat A, Mat M, PetscInt most, PetscBool *taken)
{
  PetscInt n;

  PetscFunctionBegin;
  PetscCall(MatGetSize(A, &n, NULL));
  if (n != skyline->n) PetscCall(SkylineReset(skyline));
  if (!skyline->rows) PetscCall(PetscMalloc2(n + 1, &skyline->rows, n + 1, &skyline->columns));
  skyline->n = skyline->first_long = n;
  skyline->band = skyline->hollow.first = 0;
  PetscCall(PetscArrayzero(skyline->rows, n + 1));
  PetscCall(PetscArrayzero(skyline->columns, n + 1));
  PetscCall(Visit(skyline, A, VISIT_MEASURE));
  PetscCall(Visit(skyline, M, VISIT_MEASURE));
  skyline->hollow.end = skyline->first_long - skyline->band - 1;
  if (skyline->hollow.end <= skyline->hollow.first) skyline->first_long = n;

  PetscInt64 size = n;

  for (PetscInt i = 1; i <= n; i++) size += (PetscInt64)skyline->rows[i] + skyline->columns[i];
  *taken = size <= (PetscInt64)most * n && size < PETSC_MAX_INT ? PETSC_TRUE : PETSC_FALSE;
  if (!*taken) PetscFunctionReturn(PETSC_SUCCESS);
  skyline->rows[0] = n;
  for (PetscInt i = 0; i < n; i++) skyline->rows[i + 1] += skyline->rows[i];
  skyline->columns[0] = skyline->rows[n];
  for (PetscInt i = 0; i < n; i++) skyline->columns[i + 1] += skyline->columns[i];
  if (size > skyline->capacity) {
    skyline->capacity = (PetscInt)size;
    PetscCall(PetscFree(skyline->entries));
    PetscCall(PetscMalloc1(size, &skyline->entries));
  }
  PetscCall(PetscArrayzero(skyline->entries, size));
  for (PetscInt i = 0; i < n && !M; i++) skyline->entries[i].of_M = 1;
  PetscCall(Visit(skyline, A, VISIT_STORE_A));
  PetscCall(Visit(skyline, M, VISIT_STORE_M));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SkylineReset(Skyline *skyline)
{
  PetscFunctionBegin;
  PetscCall(PetscFree2(skyline->rows, skyline->columns));
  PetscCall(PetscFree(skyline->entries));
  *skyline = (Skyline){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Its entry j has the place base + j, for j >= first */
typedef struct {
  PetscInt  first, base;
  PetscBool is_long;
} Line;

static inline Line LineOf(const Skyline *skyline, const PetscInt starts[], PetscInt i)
{
  const PetscInt first = i - (starts[i + 1] - starts[i]);

  return (Line){first, starts[i + 1] - i, (PetscBool)(i >= skyline->first_long && first < skyline->hollow.first)};
}

/* c less the product of two lines, up to end */
static inline Lanes Eliminate(Lanes c, const Lanes values[], Range gap, Line a, Line b, PetscInt end)
{
  PetscInt first = PetscMax(a.first, b.first);

  if (a.is_long && b.is_long) {
    c     = LessProducts(c, &values[a.base], &values[b.base], first, gap.first);
    first = gap.end;
  }
  return LessProducts(c, &values[a.base], &values[b.base], first, end);
}

/* What a factorization keeps in registers */
typedef struct {
  Skyline skyline;
  Lanes   z, minus_tau, *values;
  Range   gap;
} Elimination;

static inline Lanes Combine(const Elimination *e, PetscInt place)
{
  const Entry entry = e->skyline.entries[place];

  return Plus(Scaled(e->z, entry.of_M), Scaled(e->minus_tau, entry.of_A));
}

/* Entries of a column of U, or of a row of D L */
static inline void FillRange(const Elimination *e, Line line, PetscBool upper, Range range)
{
  for (PetscInt j = range.first; j < range.end; j++) {
    const Line  across = LineOf(&e->skyline, upper ? e->skyline.rows : e->skyline.columns, j);
    const Lanes entry  = Combine(e, line.base + j);

    e->values[line.base + j] =
      Eliminate(upper ? Times(e->values[j], entry) : entry, e->values, e->gap, line, across, j);
  }
}

static void Clear(const Elimination *e, Line line, Range range)
{
  for (PetscInt j = range.first; j < range.end && line.is_long; j++) e->values[line.base + j] = LanesAll(0);
}

/* A long line up to the end of the hollow, in pieces of the band's length. After a whole one that has died out, the
   rest would be no larger. The gap starts after the longest head, so the others are filled up with zeros. */
PHISTEP_MULTIPLY_ADD static void FillHead(Elimination *e, PetscInt i, PetscBool upper)
{
  const Line  line    = LineOf(&e->skyline, upper ? e->skyline.columns : e->skyline.rows, i);
  const Range hollow  = e->skyline.hollow;
  Range       piece   = {line.first, hollow.first};
  PetscReal   largest = 0;

  while (piece.first < hollow.end) {
    PetscReal size = 0;

    FillRange(e, line, upper, piece);
    for (PetscInt j = piece.first; j < piece.end; j++) size = PetscMax(size, Largest(e->values[line.base + j]));
    largest = PetscMax(largest, size);
    piece   = (Range){piece.end, PetscMin(piece.end + e->skyline.band + 1, hollow.end)};
    if (size < DIED_OUT * largest) break;
  }
  Clear(e, line, (Range){piece.first, e->gap.first});
  /* The short lines after the hollow reach back into it */
  Clear(e, line, (Range){PetscMax(piece.first, hollow.end - e->skyline.band), hollow.end});
  for (PetscInt k = e->skyline.first_long; k <= i; k++) {
    const Range gained = {e->gap.first, piece.first};

    if (k < i) Clear(e, LineOf(&e->skyline, e->skyline.rows, k), gained);
    if (k < i || !upper) Clear(e, LineOf(&e->skyline, e->skyline.columns, k), gained);
  }
  e->gap.first = PetscMax(e->gap.first, piece.first);
}

static inline void Scale(Lanes row[], Lanes factor, Range range)
{
  for (PetscInt j = range.first; j < range.end; j++) row[j] = Times(row[j], factor);
}

/* Row by row and column by column */
PHISTEP_MULTIPLY_ADD static void Factor(Elimination *state, SkylineFactors *factors)
{
  Elimination e          = *state;
  PetscInt    long_lines = 0;

  factors->turned = PETSC_FALSE;
  for (PetscInt i = 0; i < e.skyline.n; i++) {
    const Line row = LineOf(&e.skyline, e.skyline.rows, i), column = LineOf(&e.skyline, e.skyline.columns, i);

    if (column.is_long) FillHead(state, i, PETSC_TRUE);
    if (row.is_long) FillHead(state, i, PETSC_FALSE);
    if (row.is_long || column.is_long) e.gap = state->gap;
    long_lines += (PetscInt)row.is_long + (PetscInt)column.is_long;
    FillRange(&e, column, PETSC_TRUE, (Range){column.is_long ? e.gap.end : column.first, i});
    FillRange(&e, row, PETSC_FALSE, (Range){row.is_long ? e.gap.end : row.first, i});
    const PetscScalar mass     = e.skyline.entries[i].of_M;
    const Lanes       diagonal = Combine(&e, i);
    const Lanes       inverse = e.values[i] = Inverse(Eliminate(diagonal, e.values, e.gap, row, column, i));

    if (row.is_long) Scale(&e.values[row.base], inverse, (Range){row.first, e.gap.first});
    Scale(&e.values[row.base], inverse, (Range){row.is_long ? e.gap.end : row.first, i});
    if (Scaled(inverse, mass).re[0] < 0 || Scaled(diagonal, PetscConj(mass)).re[0] < 0) factors->turned = PETSC_TRUE;
  }
  factors->gap     = e.gap;
  factors->skipped = long_lines * (e.gap.end - e.gap.first);
}

static PetscErrorCode LanesArrayReserve(LanesArray *array, PetscInt size)
{
  PetscFunctionBegin;
  if (size <= array->capacity) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(LanesArrayReset(array));
  PetscCall(PetscMalloc(((size_t)size + 1) * sizeof(Lanes), &array->memory));
  array->at       = (Lanes *)((char *)array->memory + (sizeof(Lanes) - (uintptr_t)array->memory % sizeof(Lanes)));
  array->capacity = size;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LanesArrayReset(LanesArray *array)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(array->memory));
  *array = (LanesArray){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SkylineFactor(const Skyline *skyline, const Lanes *z, PetscScalar tau, SkylineFactors *factors)
{
  PetscFunctionBegin;
  PetscCall(LanesArrayReserve(&factors->values, skyline->columns[skyline->n]));
  Factor(&(Elimination){*skyline, *z, LanesAll(-tau), factors->values.at, skyline->hollow}, factors);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscReal SkylinePlaces(const Skyline *skyline, const SkylineFactors *factors)
{
  return (PetscReal)(skyline->columns[skyline->n] - factors->skipped) / (PetscReal)skyline->n;
}

/* Both sweeps keep the latest unknown in a register, since the next one waits for it */
PHISTEP_MULTIPLY_ADD static void Forward(Skyline skyline, SkylineFactors factors, SkylineSide side,
                                         const PetscScalar *const b[], const PetscScalar rows[], Lanes *restrict x)
{
  const Lanes *values = factors.values.at;
  Lanes        latest = {0};

  for (PetscInt i = 0; i < skyline.n; i++) {
    const Line row = LineOf(&skyline, skyline.rows, i);
    Lanes      sum = {0};

    for (PetscInt j = 0; j < side.n; j++) sum = Plus(sum, Scaled(side.weights[j], b[j][i]));
    sum = Times(rows ? Scaled(sum, rows[i]) : sum, values[i]);
    if (row.is_long) sum = LessProducts(sum, &values[row.base], x, row.first, factors.gap.first);
    sum  = LessProducts(sum, &values[row.base], x, row.is_long ? factors.gap.end : row.first, i - 1);
    x[i] = latest = row.first < i ? Less(sum, values[row.base + i - 1], latest) : sum;
  }
}

static inline void Subtract(Lanes x[], const Lanes column[], Lanes known, Range range)
{
  for (PetscInt j = range.end - 1; j >= range.first; j--) x[j] = Less(x[j], column[j], known);
}

PHISTEP_MULTIPLY_ADD static void Backward(Skyline skyline, SkylineFactors factors, Lanes *restrict x, SkylineSums sums,
                                          PetscScalar *const y[])
{
  const Lanes *values = factors.values.at;
  Lanes        latest = x[skyline.n - 1];

  for (PetscInt i = skyline.n - 1; i >= 0; i--) {
    const Line column = LineOf(&skyline, skyline.columns, i);

    y[0][i] = SumOfProducts(sums.weights[0], latest);
    if (y[1]) y[1][i] = SumOfProducts(sums.weights[1], latest);
    Subtract(x, &values[column.base], latest, (Range){column.is_long ? factors.gap.end : column.first, i - 1});
    if (column.is_long) Subtract(x, &values[column.base], latest, (Range){column.first, factors.gap.first});
    if (i) latest = column.first < i ? Less(x[i - 1], values[column.base + i - 1], latest) : x[i - 1];
  }
}

PetscErrorCode SkylineSolve(const Skyline *skyline, const SkylineFactors *factors, SkylineSide side,
                            LanesArray *solution, SkylineSums sums)
{
  const PetscScalar **b, *rows = NULL;
  PetscScalar        *y[2] = {NULL, NULL};

  PetscFunctionBegin;
  PetscCall(LanesArrayReserve(solution, skyline->n));
  PetscCall(PetscMalloc1(side.n, &b));
  for (PetscInt j = 0; j < side.n; j++) PetscCall(VecGetArrayRead(side.vectors[j], &b[j]));
  if (side.rows) PetscCall(VecGetArrayRead(side.rows, &rows));
  Forward(*skyline, *factors, side, b, rows, solution->at);
  if (side.rows) PetscCall(VecRestoreArrayRead(side.rows, &rows));
  for (PetscInt j = 0; j < side.n; j++) PetscCall(VecRestoreArrayRead(side.vectors[j], &b[j]));
  PetscCall(PetscFree(b));
  PetscCall(VecGetArrayWrite(sums.vectors[0], &y[0]));
  if (sums.n > 1) PetscCall(VecGetArrayWrite(sums.vectors[1], &y[1]));
  Backward(*skyline, *factors, solution->at, sums, y);
  for (PetscInt j = 0; j < sums.n; j++) PetscCall(VecRestoreArrayWrite(sums.vectors[j], &y[j]));
  PetscCall(PetscLogFlops(8. * SKYLINE_LANES * (PetscLogDouble)(skyline->columns[skyline->n] - factors->skipped)));
  PetscFunctionReturn(PETSC_SUCCESS);
}
