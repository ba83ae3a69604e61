/*
  The moving entries of the Jacobian by differences of G, where that is cheaper than the program's assembly.

  With the fixed part known, only the moving entries need colors, and reactions have as few as they have species. The
  color of a column is its number modulo theirs, which takes no graph. Every result is held against a difference along
  a scattered probe. That shows noise, and entries that have begun to move. It is one-sided, to show kinks too.
*/
#include "ts/adjoint/adjoint.h"

/* In products: finding the moving entries in an assembled matrix */
#define COST_READING 3

static PetscBool Pays(SystemCosts costs, PetscInt n)
{
  const PetscReal cost = (PetscReal)(2 * n + 3) * costs.evaluation + (PetscReal)(n + 1) * COST_DIFFERENCE;

  return costs.assembly > 0 && cost < costs.assembly + COST_READING ? PETSC_TRUE : PETSC_FALSE;
}

/* The fewest colors with which no row has two moving entries of one, or -1 if they would not pay */
static PetscErrorCode Count(const Parts *parts, SystemCosts costs, PetscInt *count)
{
  unsigned *seen; /* a bit for each color */
  PetscInt  rows;

  PetscFunctionBegin;
  *count = parts->total ? -1 : 0;
  PetscCall(MatGetLocalSize(parts->fixed, &rows, NULL));
  PetscCall(PetscMalloc1(rows, &seen));
  for (PetscInt n = 1; *count < 0 && n <= MOST_COLORS && Pays(costs, n); n++) {
    PetscMPIInt clash = 0;

    PetscCall(PetscArrayzero(seen, rows));
    for (PetscInt i = 0; i < parts->count && !clash; i++) {
      const unsigned bit = 1U << (parts->columns[i] % n);

      clash = (seen[parts->rows[i]] & bit) != 0;
      seen[parts->rows[i]] |= bit;
    }
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &clash, 1, MPI_INT, MPI_MAX, PetscObjectComm((PetscObject)parts->fixed)));
    if (!clash) *count = n;
  }
  PetscCall(PetscFree(seen));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* 1 in the columns of color c, of n */
static PetscErrorCode SetMask(PetscInt c, PetscInt n, Vec mask)
{
  PetscScalar *values;
  PetscInt     size;

  PetscFunctionBegin;
  PetscCall(VecZeroEntries(mask));
  PetscCall(VecGetLocalSize(mask, &size));
  PetscCall(VecGetArray(mask, &values));
  for (PetscInt i = c; i < size; i += n) values[i] = 1;
  PetscCall(VecRestoreArray(mask, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Update(Colors *colors, const Parts *parts, Vec like)
{
  PetscFunctionBegin;
  colors->version = parts->version;
  PetscCall(Count(parts, colors->costs, &colors->n));
  if (colors->n < 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PhistepVecEnsure(like, &colors->state));
  for (PetscInt j = 0; j < MOST_POINTS; j++) PetscCall(PhistepVecEnsure(like, &colors->values[j]));
  for (PetscInt c = 0; c <= colors->n; c++) {
    PetscCall(PhistepVecEnsure(like, &colors->directions[c]));
    PetscCall(PhistepVecEnsure(like, &colors->images[c]));
    PetscCall(PhistepVecEnsure(like, &colors->slopes[c]));
    PetscCall(c < colors->n ? SetMask(c, colors->n, colors->directions[c])
                            : PhistepVecSetProbe(colors->directions[c], 0));
    PetscCall(MatMultTranspose(parts->fixed, colors->directions[c], colors->images[c]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A formula for the derivative, whose points and weights are for a step of 1 */
typedef struct {
  PetscInt  n;
  PetscReal points[MOST_POINTS], weights[MOST_POINTS];
} Formula;

static const Formula central = {2, {1, -1}, {0.5, -0.5}}, one_sided = {3, {1, 0.5, 0}, {-1, 4, -3}};

/* G at the colors' state, or NaN outside the domain */
static PetscErrorCode Evaluate(const Coefficients *coefficients, PetscReal t, Vec G)
{
  const Colors *colors = &coefficients->colors;
  const Mat     M      = colors->rows ? NULL : coefficients->op.M;
  const Vec     F      = M ? coefficients->replay->work : G;
  PetscBool     inside;

  PetscFunctionBegin;
  PetscCall(TSFunctionDomainError(coefficients->replay->ts, t, colors->state, &inside));
  PetscCall(inside ? SystemEvaluate(coefficients->system, t, colors->state, F) : PhistepVecSetNaN(F));
  if (M) PetscCall(MatMult(M, F, G));
  if (colors->rows) PetscCall(PhistepVecMultiply(G, G, colors->rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The product of the moving entries with direction c */
static PetscErrorCode Differentiate(const Coefficients *coefficients, PetscReal t, const Formula *formula,
                                    PetscReal step, PetscInt c)
{
  const Colors *colors                   = &coefficients->colors;
  const Vec     terms[]                  = {colors->images[c], colors->values[0], colors->values[1], colors->values[2]};
  PetscScalar   weights[MOST_POINTS + 1] = {-1};

  PetscFunctionBegin;
  for (PetscInt j = 0; j < formula->n; j++) {
    PetscCall(PhistepVecCombine(colors->state, 0, 2, (PetscScalar[]){1, step * formula->points[j]},
                                (Vec[]){coefficients->u, colors->directions[c]}));
    PetscCall(Evaluate(coefficients, t, colors->values[j]));
    weights[j + 1] = coefficients->sampling.samples.sign * formula->weights[j] / step;
  }
  PetscCall(PhistepVecCombine(colors->slopes[c], 0, formula->n + 1, weights, terms));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Reads the moving entries off the slopes, and leaves in the probe's slope what they do not explain */
static PetscErrorCode Gather(const Colors *colors, const Parts *parts, Vec moving)
{
  const PetscInt    *rows = parts->rows, *columns = parts->columns, n = colors->n;
  const PetscScalar *slopes[MOST_COLORS], *probe;
  PetscScalar       *values, *rest;

  PetscFunctionBegin;
  for (PetscInt c = 0; c < n; c++) PetscCall(VecGetArrayRead(colors->slopes[c], &slopes[c]));
  PetscCall(VecGetArrayRead(colors->directions[n], &probe));
  PetscCall(VecGetArray(colors->slopes[n], &rest));
  PetscCall(VecGetArray(moving, &values));
  for (PetscInt i = 0; i < parts->count; i++) {
    values[i] = slopes[columns[i] % n][rows[i]];
    rest[rows[i]] -= values[i] * probe[columns[i]];
  }
  PetscCall(VecRestoreArray(moving, &values));
  PetscCall(VecRestoreArray(colors->slopes[n], &rest));
  PetscCall(VecRestoreArrayRead(colors->directions[n], &probe));
  for (PetscInt c = 0; c < n; c++) PetscCall(VecRestoreArrayRead(colors->slopes[c], &slopes[c]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* All unknowns move alike, since the entries are all held to one error. So the step is that of an unknown near zero. */
static PetscReal Step(TS ts, PetscReal largest)
{
  PetscReal size = largest > 0 ? largest : 1;

  if (ts->atol < ts->rtol * size) size = PetscMax(ts->atol / ts->rtol, LEAST_SIZE * size);
  return PhistepPowerOfTwo(PetscCbrtReal(PETSC_MACHINE_EPSILON) * size);
}

static PetscErrorCode Try(Coefficients *coefficients, PetscReal t, PetscReal *error)
{
  Colors   *colors = &coefficients->colors;
  PetscReal largest;

  PetscFunctionBegin;
  *error = INFINITY;
  if (!coefficients->parts.fixed) PetscFunctionReturn(PETSC_SUCCESS);
  if (colors->version != coefficients->parts.version) PetscCall(Update(colors, &coefficients->parts, coefficients->u));
  if (colors->n < 0) colors->on = PETSC_FALSE;
  if (!colors->on) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PhistepVecLargest(coefficients->u, &largest));
  const PetscReal step = Step(coefficients->replay->ts, largest);

  for (PetscInt c = 0; c <= colors->n; c++)
    PetscCall(Differentiate(coefficients, t, c < colors->n ? &central : &one_sided, step, c));
  PetscCall(Gather(colors, &coefficients->parts, coefficients->sampling.samples.moving));
  PetscCall(PhistepVecLargest(colors->slopes[colors->n], error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Tolerances for each unknown tell of unlike scales, and solves with the mass would leave too few digits */
PetscErrorCode ColorsAllow(Coefficients *coefficients)
{
  const TS       ts     = coefficients->replay->ts;
  Colors        *colors = &coefficients->colors;
  SystemOperator op;

  PetscFunctionBegin;
  PetscCall(SystemGetOperator(coefficients->system, PETSC_TRUE, &op));
  colors->rows = op.rows;
  colors->on   = (PetscBool)(Pays(colors->costs, 0) && !ts->vatol && !ts->vrtol &&
                           (op.rows || !SystemNeedsSolves(coefficients->system)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first two failures are for want of assemblies to compare. From then on each doubles the pause. */
PetscErrorCode ColorsTake(Coefficients *coefficients, PetscReal t, PetscReal allowed, PetscBool *taken)
{
  Colors   *colors = &coefficients->colors;
  PetscReal error;

  PetscFunctionBegin;
  *taken = PETSC_FALSE;
  if (colors->wait) colors->wait--;
  else if (colors->on) {
    PetscCall(Try(coefficients, t, &error));
    *taken        = PhistepIsFinite(error) && error <= allowed ? PETSC_TRUE : PETSC_FALSE;
    colors->wait  = *taken ? 0 : colors->pause / 2;
    colors->pause = *taken ? 0 : PetscMax(2 * colors->pause, 1);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ColorsDestroy(Colors *colors)
{
  PetscFunctionBegin;
  for (PetscInt c = 0; c <= MOST_COLORS; c++) {
    PetscCall(VecDestroy(&colors->directions[c]));
    PetscCall(VecDestroy(&colors->images[c]));
    PetscCall(VecDestroy(&colors->slopes[c]));
  }
  PetscCall(VecDestroy(&colors->state));
  for (PetscInt j = 0; j < MOST_POINTS; j++) PetscCall(VecDestroy(&colors->values[j]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
