/* Functions that are NaN outside their domain, with solutions that start on its edge */
#include "trial.h"

/* Complex scalars would have a root everywhere */
static PetscReal Root(PetscScalar u)
{
  return PetscSqrtReal(PetscRealPart(u));
}

static PetscErrorCode CountUndefined(TS ts, PetscInt step, PetscReal t, Vec u, void *ctx)
{
  PetscReal least;

  PetscFunctionBeginUser;
  PetscCall(VecMin(u, NULL, &least));
  if (!(least >= 0)) ++*(PetscInt *)ctx;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckInside(Method method, const Ode *ode, const char description[])
{
  Trial    trial;
  PetscInt undefined = 0;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(&trial, ode, "%s " TRIAL_USUAL, method.options));
  PetscCall(TSMonitorSet(trial.ts, CountUndefined, &undefined, NULL));
  PetscCall(TrialFinishWithin(&trial, TRIAL_DIGIT, description));
  PetscCall(TapCheck(!undefined, "%s: F is finite at every accepted state", method.options));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Absorption(const Ode *ode, PetscReal t, const PetscScalar u[], PetscScalar f[])
{
  OdeHeat.function(ode, t, u, f);
  for (PetscInt i = 0; i < ode->n; i++) f[i] -= 10 * u[i] * Root(u[i]);
}

static void AbsorptionJacobian(const Ode *ode, PetscReal t, const PetscScalar u[], PetscScalar J[][ODE_MAX_SIZE])
{
  OdeHeat.jacobian(ode, t, u, J);
  for (PetscInt i = 0; i < ode->n; i++) J[i][i] -= 15 * Root(u[i]);
}

/* The same inside the domain, and defined outside it */
static void AbsorptionEverywhere(const Ode *ode, PetscReal t, const PetscScalar u[], PetscScalar f[])
{
  OdeHeat.function(ode, t, u, f);
  for (PetscInt i = 0; i < ode->n; i++) f[i] -= 10 * u[i] * Root(PetscAbsScalar(u[i]));
}

static Ode front;

static PetscErrorCode PoseFront(void)
{
  PetscFunctionBeginUser;
  front          = OdeHeat;
  front.function = AbsorptionEverywhere;
  front.jacobian = AbsorptionJacobian;
  front.end      = 0.5;
  for (PetscInt i = 0; i < front.n; i++) front.initial[i] = i < 25;
  PetscCall(ComputeFinalState(&front));
  front.function = Absorption;
  PetscCall(
    TapCheck(PetscAbsScalar(front.final[24] - 0.02610999) < 1e-8, "the reference for the front has its known value"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Ahead of the front the solution is far below rounding */
static PetscErrorCode Front(Method method)
{
  Ode cautious = front;

  PetscFunctionBeginUser;
  cautious.step = 1e-7;
  PetscCall(CheckInside(method, &front, "a front that diffuses and is absorbed at order 1.5"));
  PetscCall(CheckInside(method, &cautious, "the same from a short first step"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void HalfOrder(const Ode *ode, PetscReal t, const PetscScalar u[], PetscScalar f[])
{
  f[0] = -u[0];
  f[1] = u[0] - 50 * Root(u[1]);
}

/* The derivative is infinite at the start, where a program has to give something else */
static void HalfOrderJacobian(const Ode *ode, PetscReal t, const PetscScalar u[], PetscScalar J[][ODE_MAX_SIZE])
{
  J[0][0] = -1;
  J[1][0] = 1;
  J[1][1] = PetscRealPart(u[1]) == 0 ? 0 : -25 / Root(u[1]);
}

static const Ode intermediate = {2,        HalfOrder,   HalfOrderJacobian, OdeAtEnd,
                                 .end = 2, .step = 0.1, .initial = {1},    .final = {0.1353352832, 7.327843e-6}};

static PetscErrorCode Intermediate(Method method)
{
  return CheckInside(method, &intermediate, "an intermediate that is consumed at order 0.5");
}

static void InfiniteJacobian(const Ode *ode, PetscReal t, const PetscScalar u[], PetscScalar J[][ODE_MAX_SIZE])
{
  HalfOrderJacobian(ode, t, u, J);
  if (PetscRealPart(u[1]) == 0) J[1][1] = -INFINITY;
}

static PetscErrorCode NaiveIntermediate(Method method)
{
  Ode ode = intermediate;

  ode.jacobian = InfiniteJacobian;
  return CheckInside(method, &ode, "the same with a Jacobian that starts infinite");
}

/* Linear, and the unknown whose index is the rate starts on the edge of the domain */
static void Edge(const Ode *ode, PetscReal t, const PetscScalar u[], PetscScalar f[])
{
  for (PetscInt i = 0; i < ode->n; i++) f[i] = i == (PetscInt)ode->rate && PetscRealPart(u[i]) < 1 ? NAN : u[i];
}

static void EdgeJacobian(const Ode *ode, PetscReal t, const PetscScalar u[], PetscScalar J[][ODE_MAX_SIZE])
{
  for (PetscInt i = 0; i < ode->n; i++) J[i][i] = 1;
}

/* A probe then finds NaN on one rank alone, and it must not matter which */
static PetscErrorCode OnEdge(Method method)
{
  const PetscReal e   = PetscExpReal(1);
  Ode             ode = {2, Edge, EdgeJacobian, OdeAtEnd, .end = 1, .step = 0.1, .initial = {1, 1}, .final = {e, e}};
  PetscInt        evaluations[] = {0, 0};

  PetscFunctionBeginUser;
  for (PetscInt i = 0; i < ode.n; i++) {
    Trial trial;

    ode.rate = (PetscReal)i;
    PetscCall(TrialCreate(&trial, &ode, "%s " TRIAL_USUAL, method.options));
    PetscCall(TSSolve(trial.ts, trial.u));
    evaluations[i] = trial.functions;
    PetscCall(TrialFinishWithin(&trial, TRIAL_DIGIT, "an unknown starts on the edge of the domain"));
  }
  PetscCall(TapCheck(evaluations[0] == evaluations[1],
                     "%s: %" PetscInt_FMT " evaluations if that is the first, and %" PetscInt_FMT " if the last",
                     method.options, evaluations[0], evaluations[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(TapBegin(&argc, &argv));
  PetscCall(PoseFront());
  PetscCall(ForEachMethod(METHODS_ADAPTIVE | ALSO_NO_JACOBIAN, Front));
  PetscCall(ForEachMethod(METHODS_ADAPTIVE | WITH_REFRESH | ALSO_COPIES | ALSO_NO_JACOBIAN, Intermediate));
  PetscCall(ForEachMethod(METHODS_ADAPTIVE | ONLY_LINEARIZED | ALSO_COPIES, NaiveIntermediate));
  PetscCall(ForEachMethod(METHODS_ADAPTIVE | ONLY_LINEARIZED, OnEdge));
  return TapEnd();
}
