/*
  The Arnoldi process, by a short recurrence or by classical Gram-Schmidt done twice; see arnoldi.h.
*/
#include "phi/utils/arnoldi.h"
#include "phi/utils/small.h"

/* A squared length from Pythagoras is taken if cancellation has left this share, and with it over half the digits */
#define LEAST_PREDICTED (100 * PETSC_SQRT_MACHINE_EPSILON)

PetscErrorCode BasisReserve(Basis *basis, Vec like, PetscInt count)
{
  PetscFunctionBegin;
  if (count > basis->capacity) {
    basis->capacity = 2 * count;
    PetscCall(PetscRealloc(sizeof(Vec) * (size_t)basis->capacity, &basis->columns));
  }
  for (; basis->count < count; basis->count++) PetscCall(VecDuplicate(like, &basis->columns[basis->count]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BasisReset(Basis *basis)
{
  PetscFunctionBegin;
  for (PetscInt i = 0; i < basis->count; i++) PetscCall(VecDestroy(&basis->columns[i]));
  PetscCall(PetscFree(basis->columns));
  *basis = (Basis){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ArnoldiSetUp(Arnoldi *arnoldi, Basis *basis, PetscInt max_dim)
{
  PetscFunctionBegin;
  arnoldi->basis = basis;
  arnoldi->ld    = max_dim + 1;
  PetscCall(PetscCalloc3(arnoldi->ld * max_dim, &arnoldi->H, arnoldi->ld * PHI_MAX_INDEX, &arnoldi->tails, arnoldi->ld,
                         &arnoldi->work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ArnoldiReset(Arnoldi *arnoldi)
{
  PetscFunctionBegin;
  PetscCall(PetscFree3(arnoldi->H, arnoldi->tails, arnoldi->work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscScalar *Tail(const Arnoldi *arnoldi, PetscInt j)
{
  return &arnoldi->tails[j * PHI_MAX_INDEX];
}

static PetscScalar TailDot(const Arnoldi *arnoldi, PetscInt i, PetscInt j)
{
  PetscScalar sum = 0;

  for (PetscInt l = 0; l < arnoldi->ntail; l++) sum += PetscConj(Tail(arnoldi, i)[l]) * Tail(arnoldi, j)[l];
  return sum;
}

/* v_j = keep v_j + sum_i c[i] v_{first + i} */
static PetscErrorCode Update(Arnoldi *arnoldi, PetscInt j, PetscScalar keep, PetscInt first, PetscInt count,
                             const PetscScalar c[])
{
  Vec *v = ArnoldiVectors(arnoldi);

  PetscFunctionBegin;
  PetscCall(PhistepVecCombine(v[j], keep, count, c, &v[first]));
  for (PetscInt l = 0; l < arnoldi->ntail; l++) {
    Tail(arnoldi, j)[l] *= keep;
    for (PetscInt i = 0; i < count; i++) Tail(arnoldi, j)[l] += c[i] * Tail(arnoldi, first + i)[l];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Length(Arnoldi *arnoldi, PetscInt j, PetscReal *length)
{
  PetscFunctionBegin;
  PetscCall(PhistepVecNorms(1, &ArnoldiVectors(arnoldi)[j], NULL, length, NULL));
  *length = PetscHypotReal(*length, SmallNorm(arnoldi->ntail, Tail(arnoldi, j)));
  arnoldi->cost->reductions++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ArnoldiStart(Arnoldi *arnoldi, Vec b, const PetscScalar tail[], Vec weights, PetscReal *weighted)
{
  PetscReal norm;

  PetscFunctionBegin;
  PetscCall(VecGetSize(b, &arnoldi->limit));
  arnoldi->limit += arnoldi->ntail;
  arnoldi->dim       = 0;
  arnoldi->remaining = 1;
  PetscCall(PhistepVecNorms(1, &b, weights, &norm, weighted));
  arnoldi->cost->reductions++;
  /* the squares left the range of the numbers */
  if (norm < PetscSqrtReal(PETSC_REAL_MIN) / PETSC_MACHINE_EPSILON || norm > PETSC_MAX_REAL) {
    PetscCall(PhistepVecLargest(b, &norm));
    arnoldi->cost->reductions++;
    if (norm < PETSC_REAL_MIN) norm = 0;
    if (weighted && !weights) *weighted = norm * PetscSqrtReal((PetscReal)arnoldi->limit);
  }
  arnoldi->beta = PetscHypotReal(norm, SmallNorm(arnoldi->ntail, tail));
  if (arnoldi->beta == 0 || !PhistepIsFinite(arnoldi->beta)) PetscFunctionReturn(PETSC_SUCCESS);

  const PetscScalar scale = 1 / arnoldi->beta;
  PetscCall(BasisReserve(arnoldi->basis, b, arnoldi->offset + 1));
  if (b == ArnoldiVectors(arnoldi)[0]) PetscCall(VecScale(b, scale));
  else PetscCall(PhistepVecCombine(ArnoldiVectors(arnoldi)[0], 0, 1, &scale, &b));
  for (PetscInt l = 0; l < arnoldi->ntail; l++) Tail(arnoldi, 0)[l] = scale * tail[l];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ArnoldiRestart(Arnoldi *arnoldi, const PetscScalar c[])
{
  PetscFunctionBegin;
  PetscCall(Update(arnoldi, 0, c[0], 1, arnoldi->dim, &c[1]));
  PetscCall(ArnoldiStart(arnoldi, ArnoldiVectors(arnoldi)[0], Tail(arnoldi, 0), NULL, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Ends the work on v_{j+1}, which has the given length and came from a product of the other */
static PetscErrorCode Normalize(Arnoldi *arnoldi, PetscInt j, PetscReal length, PetscReal product_length)
{
  PetscFunctionBegin;
  if (length < PETSC_REAL_MIN) length = 0;
  ArnoldiH(arnoldi, j + 1, j) = length;
  arnoldi->remaining          = length == 0 ? 0 : length / product_length;
  if (!(length > 0) || !PhistepIsFinite(length)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Update(arnoldi, j + 1, 1 / length, 0, 0, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Against v_j and v_{j-1}: one pass for the inner products, one to subtract and scale. For a Hermitian operator this is
   Lanczos. It would allow one inner product less, but the flag that says so outlasts changes to the matrix. */
static PetscErrorCode OrthogonalizeShort(Arnoldi *arnoldi, PetscInt j)
{
  Vec        *v = ArnoldiVectors(arnoldi);
  PhistepGram g;
  PetscScalar a, b = 0;

  PetscFunctionBegin;
  PetscCall(PhistepVecGram(v[j + 1], v[j], j ? v[j - 1] : NULL, &g));
  arnoldi->cost->reductions++;
  const PetscReal qq = PetscRealPart(g.qq + TailDot(arnoldi, j, j));
  const PetscReal ww = PetscRealPart(g.ww + TailDot(arnoldi, j + 1, j + 1)), pp = arnoldi->previous_square;

  g.qw += TailDot(arnoldi, j, j + 1);
  if (j) {
    g.pw += TailDot(arnoldi, j - 1, j + 1);
    g.pq += TailDot(arnoldi, j - 1, j);
  }
  /* What rounding leaves of an invariant subspace may be parallel to the vector before it */
  const PetscReal area = pp * qq - PhistepSquare(g.pq);
  if (j > 0 && area > PETSC_SQRT_MACHINE_EPSILON * pp * qq)
    ArnoldiH(arnoldi, j - 1, j) = b = (qq * g.pw - g.pq * g.qw) / area;
  ArnoldiH(arnoldi, j, j) = a = (g.qw - PetscConj(g.pq) * b) / qq;
  arnoldi->previous_square    = qq;

  /* Pythagoras predicts the new length, unless it cancels */
  const PetscReal   square    = ww - PetscRealPart(PetscConj(a) * g.qw + PetscConj(b) * g.pw);
  const PetscBool   predicted = square > LEAST_PREDICTED * ww ? PETSC_TRUE : PETSC_FALSE;
  PetscReal         length    = predicted ? PetscSqrtReal(square) : 1;
  const PetscScalar c[]       = {-b / length, -a / length};

  PetscCall(Update(arnoldi, j + 1, 1 / length, j ? j - 1 : 0, j ? 2 : 1, j ? c : c + 1));
  if (predicted) {
    ArnoldiH(arnoldi, j + 1, j) = length;
    arnoldi->remaining          = length / PetscSqrtReal(ww);
  } else {
    PetscCall(Length(arnoldi, j + 1, &length));
    PetscCall(Normalize(arnoldi, j, length, PetscSqrtReal(ww)));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Classical Gram-Schmidt, twice. The second pass takes little away, so Pythagoras gives the length that it leaves. */
static PetscErrorCode OrthogonalizeFull(Arnoldi *arnoldi, PetscInt j)
{
  Vec         *v = ArnoldiVectors(arnoldi);
  PetscScalar *c = arnoldi->work;

  PetscFunctionBegin;
  for (PetscInt pass = 0; pass < 2; pass++) {
    PetscCall(VecMDot(v[j + 1], j + 1 + pass, v, c));
    arnoldi->cost->reductions++;
    for (PetscInt i = 0; i <= j + pass; i++) c[i] = -(c[i] + TailDot(arnoldi, i, j + 1));
    for (PetscInt i = 0; i <= j; i++) ArnoldiH(arnoldi, i, j) -= c[i];
    PetscCall(Update(arnoldi, j + 1, 1, 0, j + 1, c));
  }
  const PetscReal square = -PetscRealPart(c[j + 1]), taken = PetscSqr(SmallNorm(j + 1, c));
  PetscReal       length = 0;

  if (2 * taken < square && PhistepIsFinite(square)) length = PetscSqrtReal(square - taken);
  else PetscCall(Length(arnoldi, j + 1, &length));
  if (j + 1 == arnoldi->limit && PhistepIsFinite(length)) length = 0;
  PetscCall(Normalize(arnoldi, j, length, PetscHypotReal(length, SmallNorm(j + 1, &ArnoldiH(arnoldi, 0, j)))));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ArnoldiExtend(Arnoldi *arnoldi)
{
  const PetscInt j = arnoldi->dim++;

  PetscFunctionBegin;
  PetscCall(BasisReserve(arnoldi->basis, ArnoldiVectors(arnoldi)[0], arnoldi->offset + j + 2));
  PetscCall(arnoldi->apply(arnoldi->ctx, ArnoldiVectors(arnoldi)[j], Tail(arnoldi, j), ArnoldiVectors(arnoldi)[j + 1],
                           Tail(arnoldi, j + 1)));
  PetscCall(PetscArrayzero(&ArnoldiH(arnoldi, 0, j), arnoldi->ld));
  PetscCall(PetscLogEventBegin(PHI_Orthogonalize, 0, 0, 0, 0));
  if (arnoldi->full) PetscCall(OrthogonalizeFull(arnoldi, j));
  else PetscCall(OrthogonalizeShort(arnoldi, j));
  PetscCall(PetscLogEventEnd(PHI_Orthogonalize, 0, 0, 0, 0));
  arnoldi->cost->max_dim     = PetscMax(arnoldi->cost->max_dim, arnoldi->dim);
  arnoldi->cost->max_vectors = PetscMax(arnoldi->cost->max_vectors, arnoldi->offset + arnoldi->dim + 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscReal ArnoldiNorm(const Arnoldi *arnoldi)
{
  PetscReal norm = 0;

  for (PetscInt j = 0; j < arnoldi->dim; j++) {
    PetscReal column = 0;

    for (PetscInt i = arnoldi->full ? 0 : PetscMax(j - 1, 0); i <= j + 1; i++)
      column += PhistepAbs(ArnoldiH(arnoldi, i, j));
    norm = PetscMax(norm, column);
  }
  return norm;
}
