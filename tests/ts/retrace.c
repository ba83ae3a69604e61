/*
  The adjoint's way back along the forward solution: what a program sees of it on the way, what it costs, and the
  solutions that a polynomial through the forward steps would misrepresent.
*/
#include "trial.h"

/* From the exact solution, with a trajectory in memory and one cost whose gradient at the end is given */
static PetscErrorCode SolveForward(Trial *trial, const PetscScalar final_gradient[], Vec *lambda)
{
  PetscScalar  start[ODE_MAX_SIZE];
  TSTrajectory trajectory;

  PetscFunctionBeginUser;
  trial->ode.solution(&trial->ode, 0, start);
  PetscCall(TrialSetValues(trial, trial->u, start));
  PetscCall(TSSetSaveTrajectory(trial->ts));
  PetscCall(TSGetTrajectory(trial->ts, &trajectory));
  PetscCall(TSTrajectorySetType(trajectory, trial->ts, TSTRAJECTORYMEMORY));
  PetscCall(TSSolve(trial->ts, trial->u));
  PetscCall(VecDuplicate(trial->u, lambda));
  PetscCall(TrialSetValues(trial, *lambda, final_gradient));
  PetscCall(TSSetCostGradients(trial->ts, 1, lambda, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* u' = u (1 - u). As for any scalar autonomous equation, the gradient of u(T) for u(t) is u'(T) / u'(t). */
static void Logistic(const Ode *ode, PetscReal t, const PetscScalar u[], PetscScalar f[])
{
  f[0] = u[0] * (1 - u[0]);
}

static void LogisticJacobian(const Ode *ode, PetscReal t, const PetscScalar u[], PetscScalar J[][ODE_MAX_SIZE])
{
  J[0][0] = 1 - 2 * u[0];
}

static void LogisticSolution(const Ode *ode, PetscReal t, PetscScalar u[])
{
  u[0] = 1 / (1 + PetscExpReal(ode->onset - t));
}

static const Ode logistic = {1, Logistic, LogisticJacobian, LogisticSolution, .end = 6, .step = 0.01, .onset = 3};

#define LOGISTIC_OPTIONS "-ts_rtol 1e-8 -ts_atol 1e-10"
#define LOGISTIC_BOUND   1e-6

typedef struct {
  Trial     trial;
  Vec       lambda;
  PetscReal error; /* the largest relative one that the program has seen */
  PetscInt  looks;
} Observer;

static PetscErrorCode Look(TS ts, PetscInt step, PetscReal t, Vec u, PetscInt ncosts, Vec *lambda, Vec *mu, void *ctx)
{
  Observer       *observer = (Observer *)ctx;
  const PetscReal exact =
    PetscSqr(PetscCoshReal((t - logistic.onset) / 2) / PetscCoshReal((logistic.end - logistic.onset) / 2));
  PetscScalar value;

  PetscFunctionBeginUser;
  PetscCall(TrialGetValues(&observer->trial, lambda[0], &value));
  observer->error = Worse(observer->error, PetscAbsScalar(value / exact - 1));
  observer->looks++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LookNow(Observer *observer)
{
  PetscReal t;

  PetscFunctionBeginUser;
  PetscCall(TSGetTime(observer->trial.ts, &t));
  PetscCall(Look(observer->trial.ts, 0, t, NULL, 1, &observer->lambda, NULL, observer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef enum {
  UNWATCHED,
  MONITORED,
  IN_PARTS,
  FINAL_STATE_OVERWRITTEN
} Use;

static PetscErrorCode CheckUse(Method method, Use use, const char description[])
{
  const PetscInt part     = 7;
  Observer       observer = {0};
  Trial         *trial    = &observer.trial;
  PetscInt       steps;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(trial, &logistic, "%s " LOGISTIC_OPTIONS, method.options));
  if (use == MONITORED) PetscCall(TSAdjointMonitorSet(trial->ts, Look, &observer, NULL));
  PetscCall(SolveForward(trial, (PetscScalar[]){1}, &observer.lambda));
  PetscCall(TSGetStepNumber(trial->ts, &steps));
  if (use == FINAL_STATE_OVERWRITTEN) PetscCall(VecShift(trial->u, -0.9)); /* by a misfit, say */
  trial->jacobians = 0;
  for (PetscInt left = steps; left > 0; left -= use == IN_PARTS ? part : steps) {
    if (use == IN_PARTS) PetscCall(TSAdjointSetSteps(trial->ts, PetscMin(left, part)));
    PetscCall(TSAdjointSolve(trial->ts));
    PetscCall(LookNow(&observer));
  }
  PetscCall(TapCheck(observer.error < LOGISTIC_BOUND && (use != MONITORED || observer.looks > steps),
                     "%s, %s: %" PetscInt_FMT " gradients are off by at most %.1e", method.options, description,
                     observer.looks, (double)observer.error));
  /* The backward steps are about as long as those of lexpadams, and span several of exprb43 */
  if (use == UNWATCHED)
    PetscCall(TapCheck(trial->jacobians <= (strstr(method.options, "exprb43") ? steps / 2 : 2 * steps),
                       "%s: going back over %" PetscInt_FMT " steps takes %" PetscInt_FMT " Jacobians", method.options,
                       steps, trial->jacobians));
  PetscCall(VecDestroy(&observer.lambda));
  PetscCall(TrialDestroy(trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckUses(Method method)
{
  PetscFunctionBeginUser;
  PetscCall(CheckUse(method, UNWATCHED, "in one call"));
  PetscCall(CheckUse(method, MONITORED, "under a monitor"));
  PetscCall(CheckUse(method, IN_PARTS, "in several calls"));
  PetscCall(CheckUse(method, FINAL_STATE_OVERWRITTEN, "with the final state overwritten"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Checks the gradient of one final unknown for one initial unknown, and destroys the trial */
static PetscErrorCode CheckEntry(Trial *trial, PetscInt of, PetscInt by, PetscReal exact, PetscReal bound,
                                 const char description[])
{
  PetscScalar gradient[ODE_MAX_SIZE] = {0};
  Vec         lambda;

  PetscFunctionBeginUser;
  gradient[of] = 1;
  PetscCall(SolveForward(trial, gradient, &lambda));
  PetscCall(TSAdjointSolve(trial->ts));
  PetscCall(TrialGetValues(trial, lambda, gradient));
  const PetscReal error = PetscAbsScalar(gradient[by] / exact - 1);

  PetscCall(TapCheck(error < bound, "%s, %s: the gradient is off by %.1e", trial->name, description, (double)error));
  PetscCall(VecDestroy(&lambda));
  PetscCall(TrialDestroy(trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A rotation whose frequency is the third unknown */
static void Rotation(const Ode *ode, PetscReal t, const PetscScalar u[], PetscScalar f[])
{
  f[0] = u[2] * u[1];
  f[1] = -u[2] * u[0];
  f[2] = 0;
}

static void RotationJacobian(const Ode *ode, PetscReal t, const PetscScalar u[], PetscScalar J[][ODE_MAX_SIZE])
{
  J[0][1] = u[2];
  J[1][0] = -u[2];
  J[0][2] = u[1];
  J[1][2] = -u[0];
}

static void RotationSolution(const Ode *ode, PetscReal t, PetscScalar u[])
{
  u[0] = PetscCosReal(ode->rate * t);
  u[1] = -PetscSinReal(ode->rate * t);
  u[2] = ode->rate;
}

/* Each step is one period, so that the state seems to stand still */
static PetscErrorCode CheckHiddenOscillation(Method method)
{
  const Ode rotation = {3, Rotation, RotationJacobian, RotationSolution, .end = 12, .step = 1, .rate = 2 * PETSC_PI};
  Trial     trial;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(&trial, &rotation, "%s -ts_adapt_dt_max 1", method.options));
  PetscCall(CheckEntry(&trial, 1, 2, -rotation.end, 100 * TRIAL_TOLERANCE, "steps of one period"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A radical r, far below the absolute tolerance, is made from a and recombines into b. It follows its balance
   rate r^2 = a, so a' = -2 a and b gains all that a loses. */
static void Radical(const Ode *ode, PetscReal t, const PetscScalar u[], PetscScalar f[])
{
  f[2] = ode->rate * u[1] * u[1];
  f[1] = u[0] - f[2];
  f[0] = -u[0] - f[2];
}

static void RadicalJacobian(const Ode *ode, PetscReal t, const PetscScalar u[], PetscScalar J[][ODE_MAX_SIZE])
{
  J[2][1] = 2 * ode->rate * u[1];
  J[0][1] = J[1][1] = -J[2][1];
  J[1][0]           = 1;
  J[0][0]           = -1;
}

/* Up to terms of the size of r */
static void RadicalSolution(const Ode *ode, PetscReal t, PetscScalar u[])
{
  u[0] = PetscExpReal(-2 * t);
  u[1] = PetscSqrtScalar(u[0] / ode->rate);
  u[2] = (1 - u[0]) / 2;
}

static PetscErrorCode CheckKinetics(Method method)
{
  const Ode radical = {3, Radical, RadicalJacobian, RadicalSolution, .end = 2, .step = 1e-3, .rate = 1e14};
  Trial     trial;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(&trial, &radical, "%s", method.options));
  PetscCall(CheckEntry(&trial, 2, 0, (1 - PetscExpReal(-2 * radical.end)) / 2, 100 * TRIAL_TOLERANCE,
                       "a species below the tolerance"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* u' = (K + a(t) E) u at rest, so that the forward solve shows nothing of the coefficient. K couples the two unknowns,
   E is K's pattern, and they commute. So the gradient of u_0(T) for u_1(0) is exp(-T) sinh(T + the integral of a). */
typedef struct {
  const char *description;
  PetscReal (*value)(PetscReal t);
  PetscReal integral;
  PetscInt  most_jacobians; /* or 0 */
} Coefficient;

#define RESTING_END 5

static void RestingJacobian(const Ode *ode, PetscReal t, const PetscScalar u[], PetscScalar J[][ODE_MAX_SIZE])
{
  J[0][0] = J[1][1] = -1;
  J[0][1] = J[1][0] = 1 + ((const Coefficient *)ode->data)->value(t);
}

static void Resting(const Ode *ode, PetscReal t, const PetscScalar u[], PetscScalar f[])
{
  for (PetscInt i = 0; i < 2; i++) f[i] = (1 + ((const Coefficient *)ode->data)->value(t)) * u[1 - i] - u[i];
}

static void RestingSolution(const Ode *ode, PetscReal t, PetscScalar u[])
{
  u[0] = u[1] = 0;
}

static PetscReal Slow(PetscReal t)
{
  return PetscCosReal(PETSC_PI * t / RESTING_END);
}

static PetscReal Early(PetscReal t)
{
  return PetscPowRealInt(PetscMax(1 - t / 2, 0), 9);
}

static PetscReal Pulse(PetscReal t)
{
  return t > 2.1 && t < 2.35 ? 2 : 0;
}

/* Its period is the longest time for which the Jacobian may go unseen */
static PetscReal Periodic(PetscReal t)
{
  return PetscCosReal(2 * PETSC_PI * 25 * t / RESTING_END);
}

static PetscErrorCode CheckCoefficients(Method method)
{
  const Coefficient coefficients[] = {{"a slow coefficient", Slow, 0, 45},
                                      {"a coefficient that comes to rest", Early, 0.2, 0},
                                      {"a pulse in a coefficient", Pulse, 0.5, 0},
                                      {"a periodic coefficient", Periodic, 0, 0}};

  PetscFunctionBeginUser;
  for (const Coefficient *a = coefficients; a < coefficients + PETSC_STATIC_ARRAY_LENGTH(coefficients); a++) {
    const Ode resting     = {2, Resting, RestingJacobian, RestingSolution, .end = RESTING_END, .step = 0.5, .data = a};
    const PetscReal exact = PetscExpReal(-resting.end) * PetscSinhReal(resting.end + a->integral);
    Trial           trial;

    PetscCall(TrialCreate(&trial, &resting, "%s -ts_adapt_dt_max 0.5", method.options));
    PetscCall(CheckEntry(&trial, 0, 1, exact, 100 * TRIAL_TOLERANCE, a->description));
    if (a->most_jacobians)
      PetscCall(TapCheck(trial.jacobians <= a->most_jacobians, "%s, %s: %" PetscInt_FMT " Jacobians", method.options,
                         a->description, trial.jacobians));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(TapBegin(&argc, &argv));
  PetscCall(ForEachMethod(METHODS_ADAPTIVE | ONLY_LINEARIZED, CheckUses));
  PetscCall(ForEachMethod(METHODS_ADAPTIVE | ONLY_LINEARIZED, CheckHiddenOscillation));
  PetscCall(ForEachMethod(METHODS_ADAPTIVE | ONLY_LINEARIZED, CheckKinetics));
  PetscCall(ForEachMethod(METHODS_ADAPTIVE | ONLY_LINEARIZED, CheckCoefficients));
  return TapEnd();
}
