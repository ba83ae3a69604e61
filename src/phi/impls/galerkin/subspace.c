/*
  The subspace, which outlasts its request. The results of one step are nearly combinations of those before.

  A preconditioned residual is nearly orthogonal to the subspace already. So it joins the basis as it is, which spares
  two passes over that, and the Cholesky factor R of the Gram matrix gives norms. The basis is orthonormal again once
  it shrinks.
*/
#include "phi/impls/galerkin/galerkinimpl.h"

/* A vector is orthogonalized again unless this share of its length remains: after the first pass, and after others */
#define CANCELLATION       1e-3
#define LATER_CANCELLATION 0.5
/* The longest column of inv(R), which is the factor by which a combination of the basis may magnify rounding */
#define MAX_MAGNIFICATION 8
/* After a vector with less than this share outside the subspace, the next is orthogonalized without a try */
#define LEANING 0.3

PetscErrorCode SubspaceSetUp(Subspace *space, Phi phi)
{
  const PetscInt ld = phi->max_dim;

  PetscFunctionBegin;
  if (space->V && (space->MV != space->V) != (phi->M != NULL)) PetscCall(SubspaceReset(space));
  if (!space->V)
    PetscCall(PetscCalloc7(4 * ld, &space->V, ld, &space->AV, ld * ld, &space->A, ld * ld, &space->M, ld * ld,
                           &space->R, ld * ld, &space->results.columns, ld, &space->work));
  const PetscBool given_up = space->stalled && !phi->request.constraints.multipliers ? PETSC_TRUE : PETSC_FALSE;
  const PetscBool squares  = (PetscBool)(phi->request.constraints.coupled && !space->oblique && !given_up);

  if (squares != SubspaceHasSquares(space)) SubspaceClear(space);
  PetscCall(ForcesSetUp(&space->forces, phi));
  if (!space->dim) PetscCall(SquaresReset(&space->squares)); /* the rows may be others */
  if (!space->dim && squares) PetscCall(SquaresSetUp(&space->squares, &phi->request.constraints, ld));
  space->ld = space->results.ld = ld;
  space->MV                     = phi->M ? space->V + ld : space->V;
  space->W                      = space->oblique ? space->V + 3 * ld : space->V;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SubspaceReset(Subspace *space)
{
  PetscFunctionBegin;
  for (PetscInt i = 0; i < 4 * space->ld; i++) PetscCall(VecDestroy(&space->V[i]));
  for (PetscInt i = 0; i < space->ld; i++) PetscCall(VecDestroy(&space->AV[i]));
  PetscCall(SquaresReset(&space->squares));
  PetscCall(ForcesReset(&space->forces));
  PetscCall(PetscFree7(space->V, space->AV, space->A, space->M, space->R, space->results.columns, space->work));
  *space = (Subspace){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FormSquares(Subspace *space, Phi phi, PetscInt j)
{
  PetscFunctionBegin;
  if (SubspaceHasSquares(space)) PetscCall(SquaresForm(&space->squares, &phi->request.constraints, j, space->AV[j]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FormImage(Subspace *space, Phi phi, PetscInt j)
{
  PetscFunctionBegin;
  PetscCall(PhiMultiply(phi, space->V[j], space->AV[j]));
  PetscCall(PhiConstraintsEmphasize(&phi->request.constraints, space->AV[j]));
  PetscCall(ForcesTakeOut(&space->forces, phi, space->AV[j], space->forces.of_A, j));
  PetscCall(FormSquares(space, phi, j));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FormMassImage(Subspace *space, Phi phi, PetscInt j)
{
  PetscFunctionBegin;
  PetscCall(PhiMultiplyMass(phi, space->V[j], space->MV[j]));
  PetscCall(ForcesTakeOut(&space->forces, phi, space->MV[j], space->forces.of_M, j));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FormObliqueTest(Subspace *space, Phi phi, PetscInt j)
{
  PetscFunctionBegin;
  PetscCall(PhistepVecEnsure(space->V[j], &space->W[j]));
  PetscCall(PreconditionerApplyAdjoint(space->oblique, phi, space->V[j], space->W[j]));
  if (phi->request.constraints.emphasis)
    PetscCall(PhistepVecDivide(space->W[j], space->W[j], phi->request.constraints.emphasis));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Inner products of the first m test vectors with the first few of X, and of W with the rest */
static PetscErrorCode Test(Subspace *space, Phi phi, PetscInt m, PetscInt n, PetscInt few, const Vec X[],
                           PetscScalar C[])
{
  const PetscBool squares = SubspaceHasSquares(space);

  PetscFunctionBegin;
  if (squares) PetscCall(SquaresTakeRows(&space->squares, few, X));
  PetscCall(PhistepVecsDot(m, space->W, n, X, C, space->ld));
  if (squares) PetscCall(SquaresReturnRows(&space->squares, m, few, X, C, space->ld));
  phi->cost.reductions += squares ? 2 : 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SubspaceTest(Subspace *space, Phi phi, PetscInt n, const Vec X[], PetscScalar C[])
{
  const PetscInt most = SubspaceHasSquares(space) ? SQUARES_AT_ONCE : n;

  PetscFunctionBegin;
  for (PetscInt first = 0; first < n && space->dim; first += most) {
    const PetscInt count = PetscMin(most, n - first);

    PetscCall(Test(space, phi, space->dim, count, count, &X[first], &C[first * space->ld]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* y = R c */
static void Multiply(const Subspace *space, const PetscScalar c[], PetscScalar y[])
{
  for (PetscInt i = 0; i < space->dim; i++) {
    y[i] = 0;
    for (PetscInt j = i; j < space->dim; j++) y[i] += space->R[j * space->ld + i] * c[j];
  }
}

/* c = inv(R) c */
static void Divide(const Subspace *space, PetscScalar c[])
{
  for (PetscInt j = space->dim - 1; j >= 0; j--) {
    c[j] /= space->R[j * space->ld + j];
    for (PetscInt i = 0; i < j; i++) c[i] -= space->R[j * space->ld + i] * c[j];
  }
}

PetscReal SubspaceNorm(const Subspace *space, const PetscScalar coefficients[])
{
  Multiply(space, coefficients, space->work);
  return SmallNorm(space->dim, space->work);
}

static void SetUnitColumn(Subspace *space, PetscInt j)
{
  for (PetscInt i = 0; i <= j; i++) space->R[j * space->ld + i] = i == j ? 1 : 0;
}

/* From the inner products c of a new vector with the basis and itself: sets its column of R, turns c into the
   coefficients of its part in the subspace, and returns the length of the rest */
static PetscReal Split(Subspace *space, PetscScalar c[])
{
  const PetscInt m = space->dim, ld = space->ld;

  for (PetscInt j = 0; j < m; j++) {
    for (PetscInt i = 0; i < j; i++) c[j] -= PetscConj(space->R[j * ld + i]) * c[i];
    space->R[m * ld + j] = c[j] /= space->R[j * ld + j];
  }
  const PetscReal rest = PetscSqrtReal(PetscMax(PetscRealPart(c[m]) - PetscSqr(SmallNorm(m, c)), 0));

  space->R[m * ld + m] = rest;
  Divide(space, c);
  return rest;
}

/* Makes the new vector orthonormal to the basis, unless what remains is rounding */
static PetscErrorCode Orthogonalize(Subspace *space, Phi phi, PetscBool *remains)
{
  const PetscInt m = space->dim;
  PetscScalar   *c = space->work;

  PetscFunctionBegin;
  *remains = PETSC_FALSE;
  PetscCall(PetscLogEventBegin(PHI_Orthogonalize, phi, 0, 0, 0));
  for (PetscInt pass = 0; pass < 3 && !*remains; pass++) {
    PetscCall(PhistepVecsDot(m + 1, space->V, 1, &space->V[m], c, m + 1));
    phi->cost.reductions++;
    const PetscReal length = PetscSqrtReal(PetscRealPart(c[m])), rest = Split(space, c);

    if (!PhistepIsFinite(length)) break;
    if (!pass) space->leaning = rest < LEANING * length ? PETSC_TRUE : PETSC_FALSE;
    *remains              = rest > (pass ? LATER_CANCELLATION : CANCELLATION) * length ? PETSC_TRUE : PETSC_FALSE;
    const PetscReal scale = *remains ? 1 / rest : 1;

    for (PetscInt i = 0; i < m; i++) c[i] *= -scale;
    PetscCall(PhistepVecCombine(space->V[m], scale, m, c, space->V));
  }
  SetUnitColumn(space, m);
  PetscCall(PetscLogEventEnd(PHI_Orthogonalize, phi, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Forms the images of the new vector, and its columns of the pencil. With fits, it has not been orthogonalized, and
   *fits tells whether it may stay so. c has room for three columns. */
static PetscErrorCode FormColumns(Subspace *space, Phi phi, PetscScalar c[], PetscBool *fits)
{
  const PetscInt m = space->dim, ld = space->ld, n = fits && phi->M ? 3 : 2;

  PetscFunctionBegin;
  PetscCall(FormImage(space, phi, m));
  if (phi->M) PetscCall(FormMassImage(space, phi, m));
  if (space->oblique) PetscCall(FormObliqueTest(space, phi, m));
  PetscCall(PetscLogEventBegin(PHI_Orthogonalize, phi, 0, 0, 0));
  PetscCall(Test(space, phi, m + 1, n, 1, (Vec[]){space->AV[m], space->MV[m], space->V[m]}, c));
  PetscCall(PetscLogEventEnd(PHI_Orthogonalize, phi, 0, 0, 0));
  phi->cost.products++;
  PetscCall(PetscArraycpy(&space->A[m * ld], c, m + 1));
  PetscCall(PetscArraycpy(&space->M[m * ld], c + ld, m + 1));
  if (!fits) PetscFunctionReturn(PETSC_SUCCESS);
  PetscScalar    *inside = &c[(n - 1) * ld];
  const PetscReal rest   = Split(space, inside);

  inside[m] = 1;
  *fits     = SmallNorm(m + 1, inside) < MAX_MAGNIFICATION * rest ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Those of the pencil and of B for the new vector. c has room for as many entries as they have. */
static PetscErrorCode FormRows(Subspace *space, Phi phi, PetscScalar c[], Sides *sides)
{
  const PetscInt nb = sides->n;
  const PetscInt m = space->dim, ld = space->ld, of_M = phi->M || space->oblique ? m : 0, count = nb + m + of_M;
  Vec           *others;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(count, &others));
  PetscCall(PetscArraycpy(others, sides->b, nb));
  PetscCall(PetscArraycpy(others + nb, space->AV, m));
  PetscCall(PetscArraycpy(others + nb + m, space->MV, of_M));
  PetscCall(PetscLogEventBegin(PHI_Orthogonalize, phi, 0, 0, 0));
  if (SubspaceHasSquares(space)) PetscCall(SquaresExpand(&space->squares, m, space->V[m]));
  PetscCall(
    PhistepVecsDot(count, others, 1, SubspaceHasSquares(space) ? &space->squares.test : &space->W[m], c, count));
  PetscCall(PetscLogEventEnd(PHI_Orthogonalize, phi, 0, 0, 0));
  phi->cost.reductions++;
  PetscCall(PetscFree(others));
  for (PetscInt j = 0; j < nb; j++) sides->B[j * ld + m] = PetscConj(c[j]);
  for (PetscInt j = 0; j < m; j++) {
    space->A[j * ld + m] = PetscConj(c[nb + j]);
    space->M[j * ld + m] = PetscConj(of_M ? c[nb + m + j] : space->M[m * ld + j]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SubspaceExtend(Subspace *space, Phi phi, Vec x, PetscReal norm, Sides *sides, PetscBool *grew)
{
  const PetscInt m = space->dim, ld = space->ld;
  PetscScalar   *c;

  PetscFunctionBegin;
  *grew = PETSC_FALSE;
  if (!(norm > PETSC_REAL_MIN)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PhistepVecEnsure(x, &space->V[m]));
  PetscCall(PhistepVecEnsure(x, &space->AV[m]));
  PetscCall(PhistepVecEnsure(x, &space->MV[m]));
  PetscCall(PetscMalloc1(3 * ld + sides->n, &c));
  PetscCall(PhistepVecCombine(space->V[m], 0, 1, (PetscScalar[]){1 / norm}, &x));
  /* Without a TS's weights a request may need every digit */
  if (phi->request.weights && !space->oblique && !space->leaning) PetscCall(FormColumns(space, phi, c, grew));
  if (!*grew) {
    PetscCall(Orthogonalize(space, phi, grew));
    if (*grew) PetscCall(FormColumns(space, phi, c, NULL));
  }
  if (*grew) {
    PetscCall(FormRows(space, phi, c, sides));
    ResultsExtend(&space->results, space->dim++);
    PetscCall(PhiReport(phi));
  }
  PetscCall(PetscFree(c));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SubspaceAddForce(Subspace *space, Phi phi, Vec q, Sides *sides, PetscBool *grew)
{
  Forces        *forces = &space->forces;
  const PetscInt m = space->dim, ld = space->ld, k = forces->dim;
  const struct {
    PetscInt     n;
    const Vec   *vectors;
    PetscScalar *projected, *taken;
  } sets[]             = {{m, space->AV, space->A, forces->of_A},
                          {m, space->MV, space->M, forces->of_M},
                          {sides->n, sides->b, sides->B, sides->taken}};
  const PetscInt count = 2 * m + sides->n;
  PetscScalar   *taken;
  Vec           *all;

  PetscFunctionBegin;
  PetscCall(ForcesExtend(forces, phi, q, grew));
  if (!*grew) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc2(count, &all, count, &taken));
  for (PetscInt s = 0, place = 0; s < 3; place += sets[s++].n)
    PetscCall(PetscArraycpy(&all[place], sets[s].vectors, sets[s].n));
  PetscCall(ForcesTakeOutLast(forces, phi, count, all, taken));
  PetscCall(SubspaceTest(space, phi, 1, &forces->CQ[k], space->work));
  for (PetscInt s = 0, place = 0; s < 3; s++)
    for (PetscInt j = 0; j < sets[s].n; j++, place++) {
      sets[s].taken[j * ld + k] = taken[place];
      for (PetscInt i = 0; i < m; i++) sets[s].projected[j * ld + i] += space->work[i] * taken[place];
    }
  PetscCall(PetscFree2(all, taken));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void SubspaceForceOf(const Subspace *space, const Sides *sides, const PetscScalar factors[], PetscScalar force[])
{
  const Forces  *forces = &space->forces;
  const PetscInt m = space->dim, ld = space->ld;

  for (PetscInt i = 0; i < forces->dim; i++) {
    force[i] = 0;
    for (PetscInt j = 0; j < m; j++)
      force[i] += forces->of_A[j * ld + i] * factors[j] + forces->of_M[j * ld + i] * factors[m + j];
    for (PetscInt j = 0; j < sides->n; j++) force[i] += sides->taken[j * ld + i] * factors[2 * m + j];
  }
}

PetscErrorCode SubspaceRemember(Subspace *space, const PetscScalar coefficients[], PetscReal allowed)
{
  PetscFunctionBegin;
  Multiply(space, coefficients, space->work);
  PetscCall(ResultsAdd(&space->results, space->dim, space->work, allowed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* X = X Q, by way of spare vectors */
static PetscErrorCode Rotate(Subspace *space, Vec X[], PetscInt k, const PetscScalar Q[])
{
  Vec *spare = space->V + 2 * space->ld;

  PetscFunctionBegin;
  for (PetscInt j = 0; j < k; j++) PetscCall(PhistepVecEnsure(X[0], &spare[j]));
  PetscCall(PhistepVecsCombine(k, spare, 0, space->dim, Q, space->ld, X));
  for (PetscInt j = 0; j < k; j++) PhistepVecExchange(&X[j], &spare[j]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* S = Q^H S Q */
static void RotateSmall(const Subspace *space, PetscScalar S[], PetscInt k, const PetscScalar Q[], PetscScalar work[])
{
  const PetscInt m = space->dim, ld = space->ld;

  for (PetscInt j = 0; j < k; j++)
    for (PetscInt i = 0; i < m; i++) {
      work[j * ld + i] = 0;
      for (PetscInt l = 0; l < m; l++) work[j * ld + i] += S[l * ld + i] * Q[j * ld + l];
    }
  for (PetscInt j = 0; j < k; j++)
    for (PetscInt i = 0; i < k; i++) {
      S[j * ld + i] = 0;
      for (PetscInt l = 0; l < m; l++) S[j * ld + i] += PetscConj(Q[i * ld + l]) * work[j * ld + l];
    }
}

/* Images that lack forces which are no longer kept are formed anew */
PetscErrorCode SubspaceRenew(Subspace *space, Phi phi, PetscInt most)
{
  const PetscBool forced  = space->forces.Q ? PETSC_TRUE : PETSC_FALSE;
  const PetscBool current = space->version == phi->version && !forced ? PETSC_TRUE : PETSC_FALSE;
  const PetscInt  ld      = space->ld;
  PetscScalar    *Q, *work;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(PHI_Combine, phi, 0, 0, 0));
  PetscCall(PetscMalloc2(ld * (most + 1), &Q, ld * (most + 1), &work));
  const PetscInt k = ResultsSpan(&space->results, space->dim, most, Q, work);

  for (PetscInt j = 0; j < k; j++) Divide(space, &Q[j * ld]);
  for (PetscInt j = 0; j < k; j++) SetUnitColumn(space, j);
  PetscCall(Rotate(space, space->V, k, Q));
  if (phi->M && !forced) PetscCall(Rotate(space, space->MV, k, Q));
  if (current) PetscCall(Rotate(space, space->AV, k, Q));
  for (PetscInt j = 0; j < k && current; j++) PetscCall(FormSquares(space, phi, j));
  if (space->oblique) PetscCall(Rotate(space, space->W, k, Q));
  RotateSmall(space, space->M, k, Q, work);
  if (current) RotateSmall(space, space->A, k, Q, work);
  PetscCall(PetscFree2(Q, work));
  PetscCall(PetscLogEventEnd(PHI_Combine, phi, 0, 0, 0));
  space->dim     = k;
  space->version = phi->version;
  if (current || !k) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt j = 0; j < k; j++) PetscCall(FormImage(space, phi, j));
  phi->cost.products += k;
  PetscCall(SubspaceTest(space, phi, k, space->AV, space->A));
  for (PetscInt j = 0; j < k && forced; j++) PetscCall(FormMassImage(space, phi, j));
  if (forced) PetscCall(SubspaceTest(space, phi, k, space->MV, space->M));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SubspaceSetOblique(Subspace *space, Phi phi, Preconditioner *pre)
{
  const PetscInt m = space->dim;

  PetscFunctionBegin;
  PetscCall(SquaresReset(&space->squares));
  space->oblique = pre;
  space->build   = pre->builds;
  space->W       = space->V + 3 * space->ld;
  for (PetscInt j = 0; j < m; j++) PetscCall(FormObliqueTest(space, phi, j));
  PetscCall(SubspaceTest(space, phi, m, space->AV, space->A));
  PetscCall(SubspaceTest(space, phi, m, space->MV, space->M));
  PetscFunctionReturn(PETSC_SUCCESS);
}
