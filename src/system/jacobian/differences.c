/*
  The Jacobian by differences of G: as products.

  MATMFFD is not used: it has no central form, and its increment assumes unknowns of about unit size.
*/
#include "system/jacobian/jacobian.h"

/* An unknown below this share of its typical size has no room to move toward zero */
#define ROOM 0.01
/* The share of the step by which an evaluation is moved in time, to see whether that disturbs the operator */
#define OTHER_TIME 1e-3

PetscErrorCode DifferencesEvaluate(System system, PetscScalar epsilon, Vec v, Vec G)
{
  const Jacobian *jacobian = &system->jacobian;
  PetscBool       inside;

  PetscFunctionBegin;
  PetscCall(PhistepVecCombine(system->differences.U, 0, 2, (PetscScalar[]){1, epsilon}, (Vec[]){jacobian->u, v}));
  PetscCall(TSFunctionDomainError(system->ts, jacobian->t, system->differences.U, &inside));
  if (inside) PetscCall(SystemComputeG(system, jacobian->t, system->differences.U, jacobian->implicit_only, G));
  else PetscCall(PhistepVecSetNaN(G));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DifferencesSetMoves(System system)
{
  Differences       *differences = &system->differences;
  const PetscScalar *u, *weights;
  PetscScalar       *moves;
  PetscInt           n, N;

  PetscFunctionBegin;
  PetscCall(PhistepVecEnsure(differences->weights, &differences->moves));
  PetscCall(VecGetLocalSize(differences->moves, &n));
  PetscCall(VecGetSize(differences->moves, &N));
  PetscCall(VecGetArrayRead(system->jacobian.u, &u));
  PetscCall(VecGetArrayRead(differences->weights, &weights));
  PetscCall(VecGetArrayWrite(differences->moves, &moves));
  for (PetscInt i = 0; i < n; i++) {
    const PetscReal typical = 1 / (PetscSqrtReal((PetscReal)N) * PetscRealPart(weights[i])),
                    away    = PetscRealPart(u[i]) < 0 ? -1 : 1;

    moves[i] = PhistepPowerOfTwo(typical) *
               (differences->side != SIDE_AWAY_FROM_ZERO && PhistepAbs(u[i]) > ROOM * typical ? -away : away);
  }
  PetscCall(VecRestoreArrayWrite(differences->moves, &moves));
  PetscCall(VecRestoreArrayRead(differences->weights, &weights));
  PetscCall(VecRestoreArrayRead(system->jacobian.u, &u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* v = parts[0] - parts[1], both of which point to the permitted side */
static PetscErrorCode SplitBySide(Differences *differences, Vec v)
{
  const PetscScalar *entries, *moves;
  PetscScalar       *along;
  PetscInt           n;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < 2; i++) PetscCall(PhistepVecEnsure(v, &differences->parts[i]));
  PetscCall(VecGetLocalSize(v, &n));
  PetscCall(VecGetArrayRead(v, &entries));
  PetscCall(VecGetArrayRead(differences->moves, &moves));
  PetscCall(VecGetArrayWrite(differences->parts[0], &along));
  for (PetscInt i = 0; i < n; i++)
    along[i] = (PetscRealPart(entries[i]) < 0) == (PetscRealPart(moves[i]) < 0) ? entries[i] : 0;
  PetscCall(VecRestoreArrayWrite(differences->parts[0], &along));
  PetscCall(VecRestoreArrayRead(differences->moves, &moves));
  PetscCall(VecRestoreArrayRead(v, &entries));
  PetscCall(VecWAXPY(differences->parts[1], -1, v, differences->parts[0]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The difference of the one-sided derivatives along the two parts of v, in which G(u) cancels */
static PetscErrorCode OneSidedDifference(System system, PetscReal epsilon, PetscBool second_order, Vec v, Vec y)
{
  Differences    *differences = &system->differences;
  const PetscReal weights[]   = {second_order ? -1 : 1, 4}; /* in 4 D(epsilon / 2) - D(epsilon) the squares cancel */

  PetscFunctionBegin;
  PetscCall(SplitBySide(differences, v));
  PetscCall(PhistepVecEnsure(v, &differences->value));
  for (PetscInt half = 0; half <= (second_order ? 1 : 0); half++) {
    const PetscScalar weight = weights[half] / epsilon;

    PetscCall(DifferencesEvaluate(system, half ? epsilon / 2 : epsilon, differences->parts[0], differences->value));
    PetscCall(DifferencesEvaluate(system, half ? epsilon / 2 : epsilon, differences->parts[1], differences->G));
    PetscCall(VecAXPY(differences->value, -1, differences->G));
    PetscCall(PhistepVecCombine(y, half, 1, &weight, &differences->value));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DifferencesApply(System system, PetscReal share, PetscBool second_order, Vec v, Vec y)
{
  Differences *differences = &system->differences;
  PetscReal    norm;

  PetscFunctionBegin;
  PetscCall(PhistepVecNorms(1, &v, differences->weights, NULL, &norm));
  if (norm == 0 || !PhistepIsFinite(norm)) {
    PetscCall(VecCopy(v, y));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  const PetscReal   epsilon = PhistepPowerOfTwo(share / norm);
  const PetscScalar weight  = -1 / (second_order ? 2 * epsilon : epsilon);

  if (differences->side != SIDE_ANY) {
    PetscCall(OneSidedDifference(system, epsilon, second_order, v, y));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(DifferencesEvaluate(system, epsilon, v, y));
  if (second_order) PetscCall(DifferencesEvaluate(system, -epsilon, v, differences->G));
  PetscCall(PhistepVecCombine(y, -weight, 1, &weight, &differences->G));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultDifferences(Mat shell, Vec v, Vec y)
{
  System system;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &system));
  PetscCall(DifferencesApply(system, system->differences.second_order ? SECOND_ORDER_STEP : FIRST_ORDER_STEP,
                             system->differences.second_order, v, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For want of a pointwise minimum, vectors of tolerances give a least size of 1 / (rtol / atol + 1 / size) */
static PetscErrorCode SetWeightsOnDevice(System system, PetscReal mean)
{
  const TS        ts      = system->ts;
  const Vec       weights = system->differences.weights, least = system->differences.U;
  const PetscReal size = system->differences.size;

  PetscFunctionBegin;
  if (ts->vatol) {
    PetscCall(PhistepVecInvert(PETSC_MACHINE_EPSILON * PETSC_MACHINE_EPSILON * size, ts->vatol, least));
    PetscCall(ts->vrtol ? VecPointwiseMult(least, ts->vrtol, least) : VecScale(least, ts->rtol));
    PetscCall(PhistepVecInvert(1 / size, least, least));
  } else PetscCall(VecSet(least, PetscMax(ts->atol < ts->rtol * size ? ts->atol / ts->rtol : size, LEAST_SIZE * size)));
  PetscCall(PhistepVecAbs(system->jacobian.u, weights));
  PetscCall(VecAXPY(weights, 1, least));
  PetscCall(PhistepVecInvert(0, weights, weights));
  PetscCall(VecScale(weights, mean));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An unknown near zero is given the size below which the tolerances treat it as absolute */
static PetscErrorCode SetWeights(System system)
{
  Differences       *differences = &system->differences;
  const TS           ts          = system->ts;
  const PetscScalar *u, *atol = NULL, *rtol = NULL;
  PetscScalar       *weights;
  PetscInt           n, N;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(differences->weights, &n));
  PetscCall(VecGetSize(differences->weights, &N));
  const PetscReal mean = 1 / PetscSqrtReal((PetscReal)N), size = differences->size;

  if (SystemOnDevice(system)) {
    PetscCall(SetWeightsOnDevice(system, mean));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(VecGetArrayRead(system->jacobian.u, &u));
  PetscCall(VecGetArrayWrite(differences->weights, &weights));
  if (ts->vatol) PetscCall(VecGetArrayRead(ts->vatol, &atol));
  if (ts->vrtol) PetscCall(VecGetArrayRead(ts->vrtol, &rtol));
  for (PetscInt i = 0; i < n; i++) {
    const PetscReal absolute = atol ? PetscRealPart(atol[i]) : ts->atol,
                    relative = rtol ? PetscRealPart(rtol[i]) : ts->rtol;
    const PetscReal least    = absolute < relative * size ? absolute / relative : size;

    weights[i] = mean / (PetscAbsScalar(u[i]) + (atol && least > 0 ? least : PetscMax(least, LEAST_SIZE * size)));
  }
  if (ts->vrtol) PetscCall(VecRestoreArrayRead(ts->vrtol, &rtol));
  if (ts->vatol) PetscCall(VecRestoreArrayRead(ts->vatol, &atol));
  PetscCall(VecRestoreArrayWrite(differences->weights, &weights));
  PetscCall(VecRestoreArrayRead(system->jacobian.u, &u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A state that is about to grow from nothing is given a part of its change over the step as its size. A stiff rate
   overstates that change, so it is bounded too. Both factors are empirical. */
static PetscReal TypicalSize(PetscReal state, PetscReal rate, PetscReal h)
{
  const PetscReal share_of_change = 0.01, most_growth = 100;

  if (!PhistepIsFinite(rate)) return state;
  return PetscMax(state, PetscMin(share_of_change * h * rate, PetscMax(1, most_growth * state)));
}

PetscErrorCode DifferencesPrepare(System system)
{
  Differences    *differences = &system->differences;
  const Jacobian *jacobian    = &system->jacobian;
  PetscReal       state, rate;

  PetscFunctionBegin;
  PetscCall(PhistepVecEnsure(jacobian->u, &differences->weights));
  PetscCall(PhistepVecEnsure(jacobian->u, &differences->G));
  PetscCall(PhistepVecEnsure(jacobian->u, &differences->U));
  if (!differences->shell) PetscCall(PhistepMatCreateShell(jacobian->u, system, MultDifferences, &differences->shell));
  /* A fixed operator outlives any stored value of G, and Newton's method on constraints needs the digits */
  differences->second_order = (PetscBool)(jacobian->needs.precise || jacobian->needs.fixed || system->constraints.rows);
  PetscCall(SystemComputeG(system, jacobian->t, jacobian->u, jacobian->implicit_only, differences->G));
  PetscCall(PhistepVecLargest(jacobian->u, &state));
  PetscCall(PhistepVecLargest(differences->G, &rate));
  if (system->mass.kind != MASS_IDENTITY) rate = system->mass.size > 0 ? rate / system->mass.size : 0;
  differences->size = TypicalSize(state, rate, jacobian->h);
  if (!(differences->size > 0)) differences->size = 1;
  PetscCall(SetWeights(system));
  if (differences->side != SIDE_ANY) PetscCall(DifferencesSetMoves(system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DifferencesSetDirection(System system, Vec v)
{
  PetscFunctionBegin;
  PetscCall(DifferencesPrepare(system));
  PetscCall(SystemSetProbe(system, system->jacobian.count, -1.45, v)); /* nearly centered on 0 */
  PetscCall(VecPointwiseDivide(v, v, system->differences.weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DifferencesAreFinite(System system, PetscBool *finite)
{
  PetscReal norm = 0;

  PetscFunctionBegin;
  PetscCall(DifferencesSetDirection(system, system->work[0]));
  for (PetscInt i = 0; i < 2 && PhistepIsFinite(norm); i++) {
    PetscCall(VecScale(system->work[0], -1));
    PetscCall(MatMult(system->jacobian.K, system->work[0], system->work[1]));
    PetscCall(PhistepVecNorms(1, &system->work[1], NULL, &norm, NULL));
  }
  *finite = PhistepIsFinite(norm);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DifferencesDisturb(System system, Mat K, PetscBool *changes)
{
  const Jacobian *jacobian = &system->jacobian;
  Vec             v = system->work[0], before = system->work[1], after;
  PetscReal       norms[2];

  PetscFunctionBegin;
  PetscCall(DifferencesSetDirection(system, v));
  PetscCall(MatMult(K, v, before));
  PetscCall(VecDuplicate(v, &after));
  PetscCall(DifferencesSetMoves(system));
  PetscCall(VecWAXPY(system->differences.U, SECOND_ORDER_STEP, system->differences.moves, jacobian->u));
  PetscCall(SystemComputeG(system, jacobian->t + OTHER_TIME * jacobian->h, system->differences.U, PETSC_FALSE, after));
  PetscCall(MatMult(K, v, after));
  PetscCall(VecAXPY(after, -1, before));
  PetscCall(PhistepVecNorms(2, (Vec[]){after, before}, NULL, norms, NULL));
  PetscCall(VecDestroy(&after));
  *changes = norms[0] > PHISTEP_ROUNDING * norms[1] ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DifferencesReset(Differences *differences)
{
  PetscFunctionBegin;
  PetscCall(VecDestroy(&differences->weights));
  PetscCall(VecDestroy(&differences->G));
  PetscCall(VecDestroy(&differences->U));
  PetscCall(VecDestroy(&differences->moves));
  PetscCall(VecDestroy(&differences->value));
  for (PetscInt i = 0; i < 2; i++) PetscCall(VecDestroy(&differences->parts[i]));
  PetscCall(MatDestroy(&differences->shell));
  PetscFunctionReturn(PETSC_SUCCESS);
}
