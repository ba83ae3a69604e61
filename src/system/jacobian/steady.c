/*
  A Jacobian that comes out the same twice is taken to stay so, and is assembled ever more rarely. Error control sees a
  change meanwhile. Where an assembly is dear, the function is asked in place of each but the first.
*/
#include "system/jacobian/jacobian.h"

/* The growth of the pause between assemblies while nothing changes, and between comparisons while something does */
#define BACKOFF 8

/* The share of the typical sizes by which a probe moves the unknowns, at most, to show whether the function is linear.
   None crosses zero, and its square is far above the rounding that passes for linear, the second number (empirical). */
#define REVEALING_MOVE  0.005
#define LINEAR_ROUNDING (10 * PHISTEP_ROUNDING)
/* Evaluations that this takes */
#define PROBE_EVALUATIONS 2

PetscErrorCode SteadyLook(System system, Mat K, PetscBool *same)
{
  PetscFunctionBegin;
  PetscCall(SystemSetProbe(system, 0, 0, system->work[0]));
  PetscCall(WitnessCompare(&system->jacobian.witness, K, system->work[0], system->work[1], same));
  if (K != system->jacobian.K) *same = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Pause(Steady *steady)
{
  steady->pause = steady->left = steady->holds ? PetscMin(BACKOFF * PetscMax(steady->pause, 1), BACKOFF * BACKOFF) : 0;
}

PetscErrorCode SteadyCompare(System system, Mat K, PetscBool *same)
{
  Jacobian *jacobian = &system->jacobian;
  Steady   *steady   = &jacobian->steady;
  PetscBool entries;

  PetscFunctionBegin;
  *same = PETSC_FALSE;
  PetscCall(PhistepMatHasEntries(K, &entries));
  const PetscBool due = entries && --steady->wait <= 0 ? PETSC_TRUE : PETSC_FALSE, known = jacobian->witness.known;

  if (due || jacobian->needs.kept) PetscCall(SteadyLook(system, K, same));
  else PetscCall(WitnessReset(&jacobian->witness));
  /* A second assembly for one step shows nothing */
  steady->holds = entries && (steady->holds || jacobian->t != steady->t) ? *same : PETSC_FALSE;
  if (known && jacobian->t != steady->t) steady->compared = PETSC_TRUE;
  steady->t = jacobian->t;
  if (due) steady->wait = known && !*same ? BACKOFF * BACKOFF : 0;
  Pause(steady);
  *same = jacobian->needs.afresh ? PETSC_FALSE : steady->holds;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* It is so if G(t,u + v) - G(t,u) - sign K v, over the sizes of the rows, is mere rounding */
PetscErrorCode SteadyExplainsFunction(System system, PetscBool *explains)
{
  const Jacobian  *jacobian = &system->jacobian;
  const Vec        v = system->work[0], rest = system->work[1];
  PetscReal        largest;
  PetscObjectState state;

  PetscFunctionBegin;
  PetscCall(PhistepMatHasEntries(jacobian->K, explains));
  if (SystemOnDevice(system)) *explains = PETSC_FALSE;
  if (!*explains) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DifferencesPrepare(system));
  PetscCall(DifferencesSetMoves(system));
  PetscCall(SystemSetProbe(system, 0, 0, v));
  PetscCall(VecPointwiseMult(v, v, system->differences.moves));
  PetscCall(VecScale(v, REVEALING_MOVE / 2));
  PetscCall(DifferencesEvaluate(system, 1, v, rest));
  PetscCall(VecAYPX(rest, -1, system->differences.G));
  PetscCall(VecScale(v, jacobian->sign));
  PetscCall(MatMultAdd(jacobian->K, v, rest, rest));
  PetscCall(PhistepMatLargestByRows(jacobian->K, rest, v, &largest));
  PetscCall(PetscObjectStateGet((PetscObject)jacobian->K, &state)); /* the function may have filled it anew */
  *explains =
    largest <= LINEAR_ROUNDING * system->differences.size && state == jacobian->state ? PETSC_TRUE : PETSC_FALSE;
  PetscCall(DifferencesReset(&system->differences));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The function takes the place of the second assembly, and of later ones while the Jacobian stays */
static PetscErrorCode AskFunction(System system, PetscBool *confirmed)
{
  Jacobian       *jacobian = &system->jacobian;
  Steady         *steady   = &jacobian->steady;
  const PetscBool second   = (PetscBool)(!steady->compared && jacobian->witness.known && !jacobian->needs.doubted);
  SystemCosts     costs;

  PetscFunctionBegin;
  if (!(second || SystemIsLinear(system)) || jacobian->needs.fixed || jacobian->needs.afresh ||
      jacobian->needs.differences)
    PetscFunctionReturn(PETSC_SUCCESS);
  steady->compared = PETSC_TRUE;
  PetscCall(SystemGetCosts(system, &costs));
  if (costs.assembly > PROBE_EVALUATIONS * costs.evaluation) PetscCall(SteadyExplainsFunction(system, confirmed));
  if (!*confirmed) PetscFunctionReturn(PETSC_SUCCESS);
  steady->holds = PETSC_TRUE;
  Pause(steady);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SteadySpares(System system, PetscBool *spared)
{
  Jacobian *jacobian = &system->jacobian;

  PetscFunctionBegin;
  *spared = PETSC_FALSE;
  if (!jacobian->needs.lagging || !jacobian->supplied) PetscFunctionReturn(PETSC_SUCCESS);
  *spared = (PetscBool)(!jacobian->needs.doubted && SystemIsLinear(system) && jacobian->steady.left > 0);
  if (*spared) jacobian->steady.left--;
  else PetscCall(AskFunction(system, spared));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool SystemIsLinear(System system)
{
  return system->jacobian.steady.holds && !system->jacobian.distrusted ? PETSC_TRUE : PETSC_FALSE;
}

PetscBool SystemIsAffine(System system)
{
  return system->jacobian.steady.affine;
}

PetscBool SystemIsConstant(System system)
{
  const Route route = system->jacobian.route;

  return (PetscBool)(system->jacobian.steady.holds || route == ROUTE_GIVEN ||
                     (route == ROUTE_RHS && system->rhs_jacobian == TSComputeRHSJacobianConstant));
}

PetscBool SystemKeptOperator(System system)
{
  return system->jacobian.steady.left < system->jacobian.steady.pause ? PETSC_TRUE : PETSC_FALSE;
}
