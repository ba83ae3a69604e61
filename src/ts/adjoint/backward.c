/*
  The adjoint equations as a problem for a second TS. mu is part of its state, since a stiff y has layers that a quadrature would miss.
*/
#include "ts/adjoint/adjoint.h"

/* A gradient that starts from zero has no size to take a tolerance from. A guess that proves too large is replaced, this often at most. */
#define MAX_GUESSES 4

static PetscErrorCode Function(TS ts, PetscReal s, Vec Z, Vec F, void *ctx)
{
  Backward *backward = (Backward *)ctx;

  PetscFunctionBegin;
  PetscCall(CoefficientsTake(&backward->coefficients, -s));
  PetscCall(PhistepVecSplit(Z, backward->y, NULL));
  PetscCall(CoefficientsApply(&backward->coefficients, backward->cost, backward->y, backward->dy, backward->dmu));
  if (backward->dmu) PetscCall(VecScale(backward->dmu, 1 / backward->scale));
  PetscCall(PhistepVecJoin(backward->dy, backward->dmu, F));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MassTerm(TS ts, PetscReal s, Vec Z, Vec Zdot, Vec F, void *ctx)
{
  Backward *backward = (Backward *)ctx;

  PetscFunctionBegin;
  PetscCall(PhistepVecSplit(Zdot, backward->y, backward->dmu));
  PetscCall(MatMultTranspose(backward->coefficients.op.M, backward->y, backward->dy));
  PetscCall(PhistepVecJoin(backward->dy, backward->dmu, F));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ScaledTranspose(Mat A, PetscReal factor, Mat *transpose)
{
  Mat aij;

  PetscFunctionBegin;
  PetscCall(PhistepMatAsAIJ(A, &aij));
  PetscCall(MatTranspose(aij, MAT_INITIAL_MATRIX, transpose));
  PetscCall(MatScale(*transpose, factor));
  PetscCall(MatDestroy(&aij));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* J = [factor A^T, 0; the rows for mu if coupled, diagonal I] */
static PetscErrorCode Assemble(Backward *backward, Mat A, PetscReal factor, PetscBool coupled, PetscReal diagonal, Mat J)
{
  const Coefficients *coefficients = &backward->coefficients;
  Mat                 blocks[4]    = {NULL};

  PetscFunctionBegin;
  PetscCall(ScaledTranspose(A, factor, &blocks[0]));
  if (backward->dmu) {
    if (coupled) PetscCall(ScaledTranspose(coefficients->P, coefficients->sign / backward->scale, &blocks[2]));
    PetscCall(PhistepMatCreateScalar(backward->dmu, diagonal, &blocks[3]));
    PetscCall(PhistepMatSetBlocks(J, blocks));
  } else PetscCall(MatHeaderReplace(J, &blocks[0]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Jacobian(TS ts, PetscReal s, Vec Z, Mat J, Mat P, void *ctx)
{
  Backward *backward = (Backward *)ctx;

  PetscFunctionBegin;
  PetscCall(CoefficientsTake(&backward->coefficients, -s));
  PetscCall(Assemble(backward, backward->coefficients.op.A, backward->coefficients.op.sign, PETSC_TRUE, 0, J));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MassJacobian(TS ts, PetscReal s, Vec Z, Vec Zdot, PetscReal shift, Mat J, Mat P, void *ctx)
{
  Backward *backward = (Backward *)ctx;

  PetscFunctionBegin;
  PetscCall(Assemble(backward, backward->coefficients.op.M, shift, PETSC_FALSE, shift, J));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Without entries there is no Jacobian: the function is linear, so its differences are its products */
static PetscErrorCode SetProblem(Backward *backward)
{
  const Coefficients *coefficients = &backward->coefficients;
  const Mat           matrices[]   = {coefficients->op.A, coefficients->op.M, coefficients->P};
  PetscBool           entries      = PETSC_TRUE;
  Mat                 J;

  PetscFunctionBegin;
  PetscCall(TSSetRHSFunction(backward->ts, NULL, Function, backward));
  if (coefficients->op.M) PetscCall(TSSetIFunction(backward->ts, NULL, MassTerm, backward));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(matrices) && entries; i++)
    if (matrices[i]) PetscCall(PhistepMatHasEntries(matrices[i], &entries));
  if (!entries) PetscFunctionReturn(PETSC_SUCCESS);
  if (coefficients->op.M) {
    PetscCall(PhistepMatCreateScalar(backward->z, 0, &J));
    PetscCall(TSSetIJacobian(backward->ts, J, J, MassJacobian, backward));
    PetscCall(MatDestroy(&J));
  }
  PetscCall(PhistepMatCreateScalar(backward->z, 0, &J));
  PetscCall(TSSetRHSJacobian(backward->ts, J, J, Jacobian, backward));
  PetscCall(MatDestroy(&J));
  PetscCall(TSPhistepSetJacobianSource(backward->ts, TS_PHISTEP_JACOBIAN_SUPPLIED));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateMassSolver(Backward *backward)
{
  const Mat M = backward->coefficients.op.M;
  PetscBool entries;
  PC        pc;

  PetscFunctionBegin;
  PetscCall(KSPCreate(PetscObjectComm((PetscObject)backward->ts), &backward->mass));
  PetscCall(PhistepAdopt((PetscObject)backward->ts, (PetscObject)backward->mass, "gradient_"));
  PetscCall(KSPSetOperators(backward->mass, M, M));
  PetscCall(PhistepMatHasEntries(M, &entries));
  PetscCall(KSPGetPC(backward->mass, &pc));
  PetscCall(PCSetType(pc, entries ? PCJACOBI : PCNONE));
  PetscCall(KSPSetTolerances(backward->mass, PHISTEP_AGREEMENT / ALIKE, 0, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(KSPSetFromOptions(backward->mass));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUp(Backward *backward)
{
  const TS forward = backward->coefficients.path->ts;
  Stepper  stepper;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(forward->numcost, &backward->steps));
  PetscCall(VecDuplicate(forward->vecs_sensi[0], &backward->y));
  PetscCall(VecDuplicate(forward->vecs_sensi[0], &backward->dy));
  if (forward->vecs_sensip) PetscCall(VecDuplicate(forward->vecs_sensip[0], &backward->dmu));
  PetscCall(PhistepVecCreateJoined(backward->y, backward->dmu, &backward->z));
  PetscCall(TSCreate(PetscObjectComm((PetscObject)forward), &backward->ts));
  PetscCall(PhistepAdopt((PetscObject)forward, (PetscObject)backward->ts, "adjoint_"));
  PetscCall(TSSetType(backward->ts, TSEXPRB));
  PetscCall(TSSetSolution(backward->ts, backward->z));
  PetscCall(SetProblem(backward));
  PetscCall(TSSetExactFinalTime(backward->ts, TS_EXACTFINALTIME_MATCHSTEP));
  PetscCall(TSSetErrorIfStepFails(backward->ts, PETSC_FALSE));
  backward->ts->rtol = forward->rtol > 0 ? forward->rtol : forward->atol;
  PetscCall(TSSetFromOptions(backward->ts));
  backward->rtol = backward->ts->rtol;
  PetscCall(StepperGet(backward->ts, NULL, &stepper));
  if (stepper) stepper->plan.said_mild = PETSC_TRUE;
  if (backward->coefficients.op.M) PetscCall(CreateMassSolver(backward));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BackwardDestroy(Backward *backward)
{
  Vec *vectors[] = {&backward->z, &backward->y, &backward->dy, &backward->dmu};

  PetscFunctionBegin;
  PetscCall(TSDestroy(&backward->ts));
  PetscCall(KSPDestroy(&backward->mass));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(vectors); i++) PetscCall(VecDestroy(vectors[i]));
  PetscCall(PetscFree(backward->steps));
  PetscCall(CoefficientsDestroy(&backward->coefficients));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From y at the end of the path's step, whose 2-norm is about sizes[0], as that of mu is sizes[1]. Leaves y and dmu at its start. */
static PetscErrorCode Solve(Backward *backward, Vec y, const PetscReal sizes[2], PetscReal gap)
{
  const Stepper   path = backward->coefficients.path;
  const TS        ts   = backward->ts;
  const PetscReal step = backward->steps[backward->cost];
  PetscInt        N;

  PetscFunctionBegin;
  backward->scale = sizes[1] / sizes[0];
  if (backward->dmu) PetscCall(VecZeroEntries(backward->dmu));
  PetscCall(PhistepVecJoin(y, backward->dmu, backward->z));
  PetscCall(VecGetSize(backward->z, &N));
  PetscCall(TSSetTolerances(ts, backward->rtol * sizes[0] / PetscSqrtReal((PetscReal)N), NULL, backward->rtol, NULL));
  PetscCall(TSPhistepSetSamples(ts, (PetscInt)PetscCeilReal(path->h / gap)));
  PetscCall(TSSetStepNumber(ts, 0));
  PetscCall(TSSetTime(ts, -path->end));
  PetscCall(TSSetMaxTime(ts, -path->t));
  PetscCall(TSSetTimeStep(ts, step > 0 ? step : path->h));
  PetscCall(TSSolve(ts, backward->z));
  path->ts->ksp_its += ts->ksp_its;
  if (ts->reason != TS_CONVERGED_TIME) path->ts->reason = TS_DIVERGED_STEP_REJECTED;
  backward->steps[backward->cost] = ts->time_step;
  PetscCall(PhistepVecSplit(backward->z, backward->y, backward->dmu));
  if (backward->dmu) PetscCall(VecScale(backward->dmu, backward->scale));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A gradient has no natural unit, so its tolerance is relative to its norm */
static PetscErrorCode Cross(Backward *backward, Vec y, Vec mu, PetscReal gap)
{
  PetscReal known[2] = {0, 1}, sizes[2];
  PetscBool again    = PETSC_TRUE;

  PetscFunctionBegin;
  PetscCall(VecNorm(y, NORM_2, &known[0]));
  if (mu) PetscCall(VecNorm(mu, NORM_2, &known[1]));
  sizes[0] = known[0] > 0 ? known[0] : 1;
  sizes[1] = known[1] > 0 ? known[1] : sizes[0];
  for (PetscInt guess = 0; guess < MAX_GUESSES && again; guess++) {
    PetscCall(Solve(backward, y, sizes, gap));
    again = PETSC_FALSE;
    for (PetscInt i = 0; i < 2 && !backward->coefficients.path->ts->reason; i++) {
      PetscReal found = 0;

      if (known[i] == 0) PetscCall(VecNorm(i ? backward->dmu : backward->y, NORM_2, &found));
      if (!(found > 0 && ALIKE * found < sizes[i])) continue;
      sizes[i] = found;
      again    = PETSC_TRUE;
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BackwardCross(Backward *backward, PetscReal gap)
{
  Coefficients *coefficients = &backward->coefficients;
  const TS      ts           = coefficients->path->ts;
  Vec           y;

  PetscFunctionBegin;
  coefficients->current = PETSC_FALSE;
  PetscCall(CoefficientsTake(coefficients, coefficients->path->end));
  if (!backward->ts) PetscCall(SetUp(backward));
  PetscCall(VecDuplicate(backward->y, &y));
  for (backward->cost = 0; backward->cost < ts->numcost && !ts->reason; backward->cost++) {
    const Vec          lambda = ts->vecs_sensi[backward->cost], mu = backward->dmu ? ts->vecs_sensip[backward->cost] : NULL;
    KSPConvergedReason reason = KSP_CONVERGED_ITS;

    if (backward->mass) {
      PetscCall(KSPSolveTranspose(backward->mass, lambda, y));
      PetscCall(KSPGetConvergedReason(backward->mass, &reason));
    } else PetscCall(VecCopy(lambda, y));
    if (reason < 0) ts->reason = TSADJOINT_DIVERGED_LINEAR_SOLVE;
    else PetscCall(Cross(backward, y, mu, gap));
    if (ts->reason) break;
    if (backward->mass) PetscCall(MatMultTranspose(coefficients->op.M, backward->y, lambda));
    else PetscCall(VecCopy(backward->y, lambda));
    if (mu) PetscCall(VecAXPY(mu, 1, backward->dmu));
  }
  PetscCall(VecDestroy(&y));
  PetscFunctionReturn(PETSC_SUCCESS);
}
