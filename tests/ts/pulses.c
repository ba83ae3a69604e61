/* What F does between the nodes of a long step, and how far the last step may go */
#include "trial.h"

#define SAMPLES 25 /* the default of -ts_phistep_samples */

typedef struct {
  PetscReal from, to;
} Pulse;

static void Pulsed(const Ode *ode, PetscReal t, const PetscScalar u[], PetscScalar f[])
{
  const Pulse *pulse = (const Pulse *)ode->data;

  f[0] = -u[0] + (t > pulse->from && t < pulse->to ? ode->rate : 0);
}

static void PulsedSolution(const Ode *ode, PetscReal t, PetscScalar u[])
{
  const Pulse *pulse = (const Pulse *)ode->data;

  u[0] = PetscExpReal(ode->start - t) +
         ode->rate * (PetscExpReal(PetscMin(pulse->to - t, 0)) - PetscExpReal(PetscMin(pulse->from - t, 0)));
}

/* Linear on both sides of the pulse, so that no error estimate holds the step back */
static Ode PulsedDecay(const Pulse *pulse)
{
  return (Ode){1,           Pulsed,     OdeSwitch.jacobian, PulsedSolution, .end = 2,
               .step = 0.1, .rate = 10, .initial = {1},     .data = pulse};
}

static PetscErrorCode OnePulse(Method method)
{
  const Pulse pulse = {1, 1.1};
  const Ode   ode   = PulsedDecay(&pulse);
  Trial       trial;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(&trial, &ode, "%s " TRIAL_USUAL, method.options));
  PetscCall(TrialFinishWithin(&trial, TRIAL_DIGIT, "a pulse in the forcing"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The length is a part of the interval. The first pulse opens the interval and the last closes it. */
static PetscErrorCode CheckPulses(Method method, PetscReal length, const char options[])
{
  const PetscReal positions[] = {0, 0.07, 0.23, 0.375, 0.52, 0.61, 0.83, 1};
  PetscReal       worst       = 0, error;

  PetscFunctionBeginUser;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(positions); i++) {
    Pulse           pulse;
    Ode             ode      = PulsedDecay(&pulse);
    const PetscReal interval = ode.end;
    Trial           trial;

    ode.start  = i % 2 ? 100 : 0; /* it is the interval that counts, not the final time */
    ode.end    = ode.start + interval;
    ode.step   = i % 3 == 2 ? interval : ode.step;
    pulse.from = ode.start + positions[i] * (1 - length) * interval;
    pulse.to   = pulse.from + length * interval;
    PetscCall(TrialCreate(&trial, &ode, "%s " TRIAL_USUAL "%s", method.options, options));
    PetscCall(TrialSolveInTolerances(&trial, &error));
    worst = Worse(worst, error);
    PetscCall(TrialDestroy(&trial));
  }
  PetscCall(TapCheck(worst <= TRIAL_DIGIT, "%s%s: a pulse of 1/%g of the interval, wherever it is (%.2g tolerances)",
                     method.options, options, (double)(1 / length), (double)worst));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ShortestPulses(Method method)
{
  PetscFunctionBeginUser;
  PetscCall(CheckPulses(method, 1. / (SAMPLES - 1), ""));
  PetscCall(CheckPulses(method, 1. / 200, " -ts_phistep_samples 201"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void GatedJacobian(const Ode *ode, PetscReal t, const PetscScalar u[], PetscScalar J[][ODE_MAX_SIZE])
{
  const PetscReal open = t - PetscFloorReal(t) < 0.5 ? 1 : 0;

  J[0][0] = J[1][1] = -0.005;
  J[2][2]           = -0.01;
  J[1][0]           = 2 * open;
  J[0][1]           = -J[1][0];
  J[2][1]           = 5 * (1 - open);
  J[1][2]           = -J[2][1];
}

static void Gated(const Ode *ode, PetscReal t, const PetscScalar u[], PetscScalar f[])
{
  PetscScalar J[3][ODE_MAX_SIZE] = {{0}};

  GatedJacobian(ode, t, u, J);
  for (PetscInt i = 0; i < 3; i++) f[i] = J[i][0] * u[0] + J[i][1] * u[1] + J[i][2] * u[2];
  f[2] -= 0.01;
}

/* Nothing damps the errors of 20 jumps, and each is an error of the whole vector, which has a length of about 1 */
static PetscErrorCode SwitchedOperator(Method method)
{
  const Ode ode = {3,
                   Gated,
                   GatedJacobian,
                   OdeAtEnd,
                   .end     = 10,
                   .step    = 0.1,
                   .initial = {0.6, 0, 0.8},
                   .final   = {0.3174087453, -0.4013765335, 0.7640541831}};
  Trial     trial;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(&trial, &ode, "%s " TRIAL_USUAL, method.options));
  PetscCall(TrialFinish(&trial, 10 * TRIAL_ACCURACY, "a rotation whose axis jumps twice in each unit of time"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#define MAX_LOOKS 4096

/* The times at which the function of another equation was called */
static struct {
  OdeFunction *function;
  PetscInt     count;
  PetscReal    times[MAX_LOOKS];
} looks;

static void Watched(const Ode *ode, PetscReal t, const PetscScalar u[], PetscScalar f[])
{
  if (t != looks.times[looks.count - 1] && t < ode->end && looks.count < MAX_LOOKS) looks.times[looks.count++] = t;
  looks.function(ode, t, u, f);
}

typedef struct {
  PetscInt  steps;
  PetscReal error, gap; /* the longest time without a call of F, as a part of the interval */
} Coverage;

static PetscErrorCode Cover(Method method, Ode ode, const char options[], Coverage *coverage)
{
  Trial trial;

  PetscFunctionBeginUser;
  looks.function = ode.function;
  looks.times[0] = ode.end;
  looks.times[1] = ode.start;
  looks.count    = 2;
  ode.function   = Watched;
  PetscCall(TrialCreate(&trial, &ode, "%s %s", method.options, options));
  PetscCall(TrialSolveInTolerances(&trial, &coverage->error));
  PetscCall(TSGetStepNumber(trial.ts, &coverage->steps));
  PetscCall(TrialDestroy(&trial));
  PetscCall(PetscSortReal(looks.count, looks.times));
  coverage->gap = 0;
  for (PetscInt i = 1; i < looks.count; i++)
    coverage->gap = PetscMax(coverage->gap, (looks.times[i] - looks.times[i - 1]) / (ode.end - ode.start));
  /* a rank without a copy sees no call */
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &coverage->gap, 1, MPIU_REAL, MPI_MIN, PETSC_COMM_WORLD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckSampling(Method method, const Ode *ode, const char name[], Coverage *unsampled)
{
  Coverage sampled;

  PetscFunctionBeginUser;
  PetscCall(Cover(method, *ode, "", &sampled));
  PetscCall(Cover(method, *ode, "-ts_phistep_samples 0", unsampled));
  PetscCall(TapCheck(sampled.gap * SAMPLES <= 1 + 1e-12, "%s: on %s, F is looked at every 1/%.3g of the interval",
                     method.options, name, (double)(1 / sampled.gap)));
  PetscCall(TapCheck(sampled.steps == unsampled->steps && Worse(sampled.error, unsampled->error) <= TRIAL_DIGIT,
                     "%s: which costs no steps (%" PetscInt_FMT ", and %" PetscInt_FMT " without)", method.options,
                     sampled.steps, unsampled->steps));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NothingHappens(Method method)
{
  Coverage unsampled;

  PetscFunctionBeginUser;
  PetscCall(CheckSampling(method, &OdeSpiral, "a smooth problem", &unsampled));
  PetscCall(CheckSampling(method, &OdeHeat, "a linear problem", &unsampled));
  PetscCall(TapCheck(unsampled.gap * SAMPLES > 1, "%s: and can be turned off (1/%.3g)", method.options,
                     (double)(1 / unsampled.gap)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StepOver(Method method)
{
  const PetscReal first_steps[] = {1e-3, 0.04, 0.9, 30};
  PetscReal       least = PETSC_MAX_REAL, most = 0, worst = 0;

  PetscFunctionBeginUser;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(first_steps); i++) {
    Ode       ode = OdeHeat;
    Trial     trial;
    PetscReal t, error;

    ode.start = i % 2 ? 100 : 0;
    ode.end   = ode.start + 1;
    ode.step  = first_steps[i];
    PetscCall(TrialCreate(&trial, &ode, "%s " TRIAL_USUAL " -ts_exact_final_time stepover", method.options));
    PetscCall(TSSolve(trial.ts, trial.u));
    PetscCall(TSGetSolveTime(trial.ts, &t));
    PetscCall(TrialErrorInTolerances(&trial, t, trial.u, &error));
    least = PetscMin(least, t - ode.end);
    most  = PetscMax(most, t - ode.end);
    worst = Worse(worst, error);
    PetscCall(TrialDestroy(&trial));
  }
  PetscCall(TapCheck(least >= 0 && most <= 0.05 + 1e-12 && worst <= TRIAL_DIGIT,
                     "%s: stepover passes the end by %.2g of the interval at most (%.2g tolerances)", method.options,
                     (double)most, (double)worst));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Linear until the solution passes the onset, which it does for a while in the middle */
static void Capped(const Ode *ode, PetscReal t, const PetscScalar u[], PetscScalar f[])
{
  f[0] = 3 * PetscCosReal(3 * t) - (PetscRealPart(u[0]) > ode->onset ? ode->rate * (u[0] - ode->onset) : 0);
}

static void CappedJacobian(const Ode *ode, PetscReal t, const PetscScalar u[], PetscScalar J[][ODE_MAX_SIZE])
{
  J[0][0] = PetscRealPart(u[0]) > ode->onset ? -ode->rate : 0;
}

/* By how much it is above the onset, if it has been since the given time */
static PetscReal Excess(const Ode *ode, PetscReal since, PetscReal t)
{
  const PetscReal k = ode->rate, now = k * PetscCosReal(3 * t) + 3 * PetscSinReal(3 * t),
                  then = k * PetscCosReal(3 * since) + 3 * PetscSinReal(3 * since);

  return 3 * (now - then * PetscExpReal(k * (since - t))) / (k * k + 9);
}

/* At a time after it has fallen below again */
static void CappedSolution(const Ode *ode, PetscReal t, PetscScalar u[])
{
  const PetscReal rise  = PetscAsinReal(ode->onset) / 3;
  PetscReal       above = PETSC_PI / 6, below = 2 * above;

  for (PetscInt i = 0; i < 60; i++) {
    const PetscReal middle = (above + below) / 2;

    *(Excess(ode, rise, middle) > 0 ? &above : &below) = middle;
  }
  u[0] = t > ode->start ? ode->onset + PetscSinReal(3 * t) - PetscSinReal(3 * below) : 0;
}

static PetscErrorCode Excursion(Method method)
{
  PetscReal worst = 0, error;

  PetscFunctionBeginUser;
  for (PetscInt i = 0; i < 24; i++) {
    const Ode ode = {1,
                     Capped,
                     CappedJacobian,
                     CappedSolution,
                     .end   = 1.5,
                     .step  = PetscPowRealInt(0.3, i % 6),
                     .rate  = 5,
                     .onset = 1 - 0.2 * PetscPowRealInt(0.5, i / 6)};
    Trial     trial;

    PetscCall(TrialCreate(&trial, &ode, "%s " TRIAL_USUAL, method.options));
    PetscCall(TrialSolveInTolerances(&trial, &error));
    worst = Worse(worst, error);
    PetscCall(TrialDestroy(&trial));
  }
  PetscCall(TapCheck(worst <= TRIAL_DIGIT, "%s: F is linear except in the middle (%.2g tolerances)", method.options,
                     (double)worst));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  /* Where F is linear, it takes the looks for nodes */
  const Method thrifty = {"-ts_type lexpadams -phi_type galerkin -ts_phistep_costs 1000,100", PETSC_TRUE};

  PetscCall(TapBegin(&argc, &argv));
  PetscCall(ForEachMethod(METHODS_ADAPTIVE | ALSO_COPIES | ALSO_NO_JACOBIAN, OnePulse));
  PetscCall(ForEachMethod(METHODS_ADAPTIVE | ALSO_COPIES, ShortestPulses));
  PetscCall(ForEachMethod(METHODS_ADAPTIVE | WITH_REFRESH | ALSO_COPIES, SwitchedOperator));
  PetscCall(ForEachForm(ALSO_COPIES, (Method){"-ts_type exprb43 -trial_no_jacobian", PETSC_TRUE}, SwitchedOperator));
  PetscCall(ForEachForm(ALSO_COPIES, (Method){"-ts_type lexpadams -trial_no_jacobian", PETSC_TRUE}, SwitchedOperator));
  PetscCall(ForEachMethod(METHODS_ADAPTIVE | ALSO_COPIES, NothingHappens));
  PetscCall(ForEachMethod(METHODS_ADAPTIVE, StepOver));
  PetscCall(ShortestPulses(thrifty));
  PetscCall(SwitchedOperator(thrifty));
  PetscCall(StepOver(thrifty));
  PetscCall(Excursion(thrifty));
  PetscCall(Excursion((Method){"-ts_type lexpadams", PETSC_TRUE}));
  PetscCall(Excursion((Method){"-ts_type exprb43", PETSC_TRUE}));
  return TapEnd();
}
