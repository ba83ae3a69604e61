/*
  The adjoint equations as a problem for a second TS. mu is part of its state, since a stiff y has layers that a
  quadrature would miss.
*/
#include "ts/adjoint/adjoint.h"

/* A gradient that starts from zero has no size to take a tolerance from. A guess that proves too large is replaced,
   this often at most. */
#define MAX_GUESSES 4
/* The factor by which the scale of mu may be off before a sweep starts afresh with a new one */
#define SCALE_SLACK 4
/* In products: a sweep's function at a new time, which is an assembly by the program, and its Jacobian, which adds a
   transposition. A clock would miss the first, since it takes the quickest call. */
#define SWEEP_EVALUATION 32
#define SWEEP_ASSEMBLY   128

static PetscErrorCode Apply(const Sweep *sweep, PetscReal s, PetscInt cost, Vec Z, Vec F)
{
  Backward *backward = sweep->backward;

  PetscFunctionBegin;
  PetscCall(CoefficientsTake(&backward->coefficients, -s));
  PetscCall(PhistepVecSplit(Z, backward->y, NULL));
  PetscCall(CoefficientsApply(&backward->coefficients, cost, backward->y, backward->dy, backward->dmu));
  if (backward->dmu) PetscCall(VecScale(backward->dmu, 1 / sweep->scale));
  PetscCall(PhistepVecJoin(backward->dy, backward->dmu, F));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Function(TS ts, PetscReal s, Vec Z, Vec F, void *ctx)
{
  return Apply((Sweep *)ctx, s, ((Sweep *)ctx)->cost, Z, F);
}

static PetscErrorCode MultShell(Mat shell, Vec x, Vec y)
{
  Sweep *sweep;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &sweep));
  PetscCall(Apply(sweep, sweep->shell_time, NO_COST, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MoveShell(TS ts, PetscReal s, Vec Z, Mat J, Mat P, void *ctx)
{
  PetscFunctionBegin;
  ((Sweep *)ctx)->shell_time = s;
  PetscCall(PetscObjectStateIncrease((PetscObject)J));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MassTerm(TS ts, PetscReal s, Vec Z, Vec Zdot, Vec F, void *ctx)
{
  const Sweep *sweep    = (Sweep *)ctx;
  Backward    *backward = sweep->backward;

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

/* J = [factor A^T, 0; the rows for mu times coupling, diagonal I] */
static PetscErrorCode Assemble(Backward *backward, Mat A, PetscReal factor, PetscReal coupling, PetscReal diagonal,
                               Mat J)
{
  const Coefficients *coefficients = &backward->coefficients;
  Mat                 blocks[4]    = {NULL};

  PetscFunctionBegin;
  PetscCall(ScaledTranspose(A, factor, &blocks[0]));
  if (backward->dmu) {
    if (coupling != 0) PetscCall(ScaledTranspose(coefficients->P, coupling * coefficients->sign, &blocks[2]));
    PetscCall(PhistepMatCreateScalar(backward->dmu, diagonal, &blocks[3]));
    PetscCall(PhistepMatSetBlocks(J, blocks));
  } else PetscCall(MatHeaderReplace(J, &blocks[0]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Jacobian(TS ts, PetscReal s, Vec Z, Mat J, Mat P, void *ctx)
{
  Sweep                *sweep        = (Sweep *)ctx;
  Backward             *backward     = sweep->backward;
  Coefficients         *coefficients = &backward->coefficients;
  const SystemOperator *op           = &coefficients->op;
  PetscObjectId         source       = 0;

  PetscFunctionBegin;
  PetscCall(CoefficientsTake(coefficients, -s));
  PetscCall(CoefficientsAssemble(coefficients));
  /* The samples' matrix keeps its pattern, and most of a transposition is the new memory */
  if (coefficients->sampled && !backward->dmu) PetscCall(PetscObjectGetId((PetscObject)op->A, &source));
  if (source && source == sweep->source) {
    PetscCall(MatTranspose(op->A, MAT_REUSE_MATRIX, &J));
    PetscCall(MatScale(J, op->sign));
  } else PetscCall(Assemble(backward, op->A, op->sign, 1 / sweep->scale, 0, J));
  sweep->source = source;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MassJacobian(TS ts, PetscReal s, Vec Z, Vec Zdot, PetscReal shift, Mat J, Mat P, void *ctx)
{
  const Sweep *sweep    = (Sweep *)ctx;
  Backward    *backward = sweep->backward;

  PetscFunctionBegin;
  PetscCall(Assemble(backward, backward->coefficients.op.M, shift, 0, shift, J));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetProblem(Sweep *sweep)
{
  const Coefficients *coefficients = &sweep->backward->coefficients;
  const Mat           matrices[]   = {coefficients->op.A, coefficients->op.M, coefficients->P};
  PetscBool           entries      = PETSC_TRUE;
  Mat                 J;

  PetscFunctionBegin;
  PetscCall(TSSetRHSFunction(sweep->ts, NULL, Function, sweep));
  if (coefficients->op.M) PetscCall(TSSetIFunction(sweep->ts, NULL, MassTerm, sweep));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(matrices) && entries; i++)
    if (matrices[i]) PetscCall(PhistepMatHasEntries(matrices[i], &entries));
  if (entries && coefficients->op.M) {
    PetscCall(PhistepMatCreateScalar(sweep->z, 0, &J));
    PetscCall(TSSetIJacobian(sweep->ts, J, J, MassJacobian, sweep));
    PetscCall(MatDestroy(&J));
  }
  PetscCall(entries ? PhistepMatCreateScalar(sweep->z, 0, &J) : PhistepMatCreateShell(sweep->z, sweep, MultShell, &J));
  PetscCall(TSSetRHSJacobian(sweep->ts, J, J, entries ? Jacobian : MoveShell, sweep));
  PetscCall(MatDestroy(&J));
  PetscCall(TSPhistepSetJacobianSource(sweep->ts, TS_PHISTEP_JACOBIAN_SUPPLIED));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Every new time costs a Jacobian and an interpolation, and a multistep method that keeps its operator visits only one
   in a step */
static PetscErrorCode CreateSweep(Backward *backward, PetscInt cost, Sweep *sweep)
{
  const TS forward = backward->coefficients.replay->ts;
  Stepper  stepper;

  PetscFunctionBegin;
  *sweep = (Sweep){.backward = backward, .cost = cost};
  PetscCall(VecDuplicate(backward->y, &sweep->lambda));
  if (backward->dmu) PetscCall(VecDuplicate(backward->dmu, &sweep->change));
  PetscCall(PhistepVecCreateJoined(backward->y, backward->dmu, &sweep->z));
  PetscCall(TSCreate(PetscObjectComm((PetscObject)forward), &sweep->ts));
  const TS ts = sweep->ts;

  PetscCall(PhistepAdopt((PetscObject)forward, (PetscObject)ts, "adjoint_"));
  PetscCall(TSSetType(ts, TSLEXPADAMS));
  PetscCall(TSSetSolution(ts, sweep->z));
  PetscCall(SetProblem(sweep));
  PetscCall(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_STEPOVER));
  PetscCall(TSSetErrorIfStepFails(ts, PETSC_FALSE));
  PetscCall(TSPhistepSetCosts(ts, SWEEP_ASSEMBLY, SWEEP_EVALUATION));
  ts->rtol = forward->rtol > 0 ? forward->rtol : forward->atol;
  PetscCall(TSSetFromOptions(ts));
  sweep->rtol = ts->rtol;
  PetscCall(StepperGet(ts, NULL, &stepper));
  if (stepper) stepper->plan.said_mild = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUp(Backward *backward)
{
  const TS forward = backward->coefficients.replay->ts;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(forward->vecs_sensi[0], &backward->y));
  PetscCall(VecDuplicate(forward->vecs_sensi[0], &backward->dy));
  PetscCall(VecDuplicate(forward->vecs_sensi[0], &backward->start));
  if (forward->vecs_sensip) PetscCall(VecDuplicate(forward->vecs_sensip[0], &backward->dmu));
  PetscCall(PetscCalloc1(forward->numcost, &backward->sweeps));
  backward->nsweeps = forward->numcost;
  for (PetscInt i = 0; i < backward->nsweeps; i++) PetscCall(CreateSweep(backward, i, &backward->sweeps[i]));
  PetscCall(CoefficientsAllowSamples(&backward->coefficients, backward->sweeps->rtol, backward->gap));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BackwardDestroy(Backward *backward)
{
  PetscFunctionBegin;
  for (PetscInt i = 0; i < backward->nsweeps; i++) {
    Sweep *sweep = &backward->sweeps[i];

    PetscCall(TSDestroy(&sweep->ts));
    PetscCall(VecDestroy(&sweep->z));
    PetscCall(VecDestroy(&sweep->lambda));
    PetscCall(VecDestroy(&sweep->change));
  }
  PetscCall(PetscFree(backward->sweeps));
  PetscCall(VecDestroy(&backward->y));
  PetscCall(VecDestroy(&backward->dy));
  PetscCall(VecDestroy(&backward->dmu));
  PetscCall(VecDestroy(&backward->start));
  PetscCall(CoefficientsDestroy(&backward->coefficients));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Restart(Sweep *sweep, Vec y, PetscReal scale)
{
  const Stretch *stretch = &sweep->backward->coefficients.stretch;

  PetscFunctionBegin;
  if (sweep->scale == 0) PetscCall(TSSetTimeStep(sweep->ts, stretch->end - stretch->start));
  sweep->scale = scale;
  if (sweep->change) PetscCall(VecZeroEntries(sweep->change));
  PetscCall(PhistepVecJoin(y, sweep->change, sweep->z));
  PetscCall(TSSetStepNumber(sweep->ts, 0));
  PetscCall(TSSetTime(sweep->ts, -stretch->end));
  PetscCall(TSRestartStep(sweep->ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The loop of TSSolve(), whose every call would have the stepper verify its start at the price of a Jacobian. The final
   time lies as far ahead as the forward solve was long, so that F is looked at as often as it was there. */
static PetscErrorCode Advance(const Backward *backward, TS ts, PetscReal end)
{
  const PetscReal rounding = 2 * PETSC_MACHINE_EPSILON * PetscMax(PetscAbsReal(ts->ptime), PetscAbsReal(end));
  const PetscReal ahead = PetscMax(PhistepIsFinite(backward->interval) ? backward->interval : 0, 2 * (end - ts->ptime));
  TSAdapt         adapt;

  PetscFunctionBegin;
  PetscCall(TSSetMaxTime(ts, ts->ptime + ahead));
  PetscCall(TSPhistepSetSamples(ts, (PetscInt)PetscFloorReal(ahead / backward->gap + 0.5)));
  PetscCall(TSSetConvergedReason(ts, TS_CONVERGED_ITERATING));
  PetscCall(TSGetAdapt(ts, &adapt));
  for (PetscReal slack = 0; !ts->reason && end - ts->ptime > slack; slack = rounding) {
    const PetscReal span = end - ts->ptime, longest = (1 + adapt->matchstepfac[0]) * ts->time_step;

    PetscCall(TSSetTimeStep(ts, span / PetscCeilReal(span / longest))); /* so that no sliver remains */
    PetscCall(TSMonitor(ts, ts->steps, ts->ptime, ts->vec_sol));
    PetscCall(TSStep(ts));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Across the stretch, for a y whose 2-norm is about that size. Leaves y and the whole change of mu in the backward's
   vectors. */
static PetscErrorCode Solve(Sweep *sweep, PetscReal size)
{
  Backward      *backward = sweep->backward;
  const TS       ts = sweep->ts, forward = backward->coefficients.replay->ts;
  const PetscInt iterations = ts->ksp_its;
  PetscInt       N;

  PetscFunctionBegin;
  PetscCall(VecGetSize(sweep->z, &N));
  PetscCall(TSSetTolerances(ts, sweep->rtol * size / PetscSqrtReal((PetscReal)N), NULL, sweep->rtol, NULL));
  PetscCall(Advance(backward, ts, -backward->coefficients.stretch.start));
  forward->ksp_its += ts->ksp_its - iterations;
  if (ts->reason) forward->reason = TS_DIVERGED_STEP_REJECTED;
  PetscCall(PhistepVecSplit(sweep->z, backward->y, backward->dmu));
  if (backward->dmu) PetscCall(VecScale(backward->dmu, sweep->scale));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A gradient has no natural unit, so its tolerance is relative to its norm */
static PetscErrorCode Cross(Sweep *sweep, Vec y, Vec mu, PetscBool continues)
{
  Backward *backward = sweep->backward;
  PetscReal known[2] = {0, 1}, sizes[2];
  PetscBool again    = PETSC_TRUE;

  PetscFunctionBegin;
  PetscCall(CoefficientsMeasure(&backward->coefficients, y, &known[0]));
  if (mu) PetscCall(VecNorm(mu, NORM_2, &known[1]));
  sizes[0] = known[0] > 0 ? known[0] : 1;
  sizes[1] = known[1] > 0 ? known[1] : sizes[0];
  for (PetscInt guess = 0; guess < MAX_GUESSES && again; guess++) {
    const PetscReal scale = mu ? sizes[1] / sizes[0] : 1;

    if (guess || !continues || scale > SCALE_SLACK * sweep->scale || sweep->scale > SCALE_SLACK * scale)
      PetscCall(Restart(sweep, y, scale));
    PetscCall(Solve(sweep, sizes[0]));
    again = PETSC_FALSE;
    for (PetscInt i = 0; i < 2 && !backward->coefficients.replay->ts->reason; i++) {
      PetscReal found = 0;

      if (known[i] == 0)
        PetscCall(i ? VecNorm(backward->dmu, NORM_2, &found)
                    : CoefficientsMeasure(&backward->coefficients, backward->y, &found));
      if (!(found > 0 && ALIKE * found < sizes[i])) continue;
      sizes[i] = found;
      again    = PETSC_TRUE;
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The sweep has y, unless the program has changed lambda, as it does for a cost at an event or at a time of
   observation */
static PetscErrorCode FindStart(Sweep *sweep, Vec lambda, Vec mu, Vec y, PetscBool *continues)
{
  const Backward *backward = sweep->backward;
  PetscBool       solved   = PETSC_TRUE;

  PetscFunctionBegin;
  *continues = PETSC_FALSE;
  if (sweep->scale != 0) PetscCall(PhistepVecEqual(lambda, sweep->lambda, y, continues));
  if (*continues) PetscCall(PhistepVecSplit(sweep->z, y, NULL));
  else PetscCall(CoefficientsSplit(&backward->coefficients, lambda, y, mu, &solved));
  if (!solved) backward->coefficients.replay->ts->reason = TSADJOINT_DIVERGED_LINEAR_SOLVE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscReal BackwardNextStep(const Backward *backward, PetscReal first)
{
  PetscReal h = backward->nsweeps ? INFINITY : first;

  for (PetscInt i = 0; i < backward->nsweeps; i++) h = PetscMin(h, backward->sweeps[i].ts->time_step);
  return h;
}

PetscErrorCode BackwardCross(Backward *backward, const Stretch *stretch)
{
  Coefficients *coefficients = &backward->coefficients;
  const TS      ts           = coefficients->replay->ts;
  PetscBool     changed;

  PetscFunctionBegin;
  PetscCall(CoefficientsEnter(coefficients, stretch, &changed));
  if (!backward->sweeps) PetscCall(SetUp(backward));
  for (Sweep *sweep = backward->sweeps; sweep < backward->sweeps + backward->nsweeps; sweep++) {
    const Vec lambda = ts->vecs_sensi[sweep->cost], mu = backward->dmu ? ts->vecs_sensip[sweep->cost] : NULL;
    PetscBool continues;

    if (changed) PetscCall(StepperNoteTurn(sweep->ts));
    PetscCall(FindStart(sweep, lambda, mu, backward->start, &continues));
    if (!ts->reason) PetscCall(Cross(sweep, backward->start, mu, continues));
    if (ts->reason) break;
    PetscCall(coefficients->op.M ? MatMultTranspose(coefficients->op.M, backward->y, lambda)
                                 : VecCopy(backward->y, lambda));
    PetscCall(VecCopy(lambda, sweep->lambda));
    if (mu) PetscCall(VecAXPBYPCZ(mu, 1, -1, 1, backward->dmu, sweep->change));
    if (mu) PetscCall(VecCopy(backward->dmu, sweep->change));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
