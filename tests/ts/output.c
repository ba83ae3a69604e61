/* Solutions at the times that a program asks for */
#include "expect.h"
#include "releases.h"
#include "trial.h"

static PetscErrorCode WithinLongSteps(Method method)
{
  Trial     trial;
  Vec       sample;
  PetscInt  steps;
  PetscReal t = 0, at_ends = 0, within = 0;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(&trial, &OdeOscillator, "%s", method.options));
  PetscCall(VecDuplicate(trial.u, &sample));
  while (t < trial.ode.end) {
    const PetscReal start = t;
    PetscReal       error;

    PetscCall(TSStep(trial.ts));
    PetscCall(TSGetTime(trial.ts, &t));
    PetscCall(TrialError(&trial, t, trial.u, &error));
    at_ends = Worse(at_ends, error);
    for (PetscInt i = 0; i <= 3; i++) {
      const PetscReal time = i < 3 ? start + (PetscReal)i / 3 * (t - start) : t;

      PetscCall(TSInterpolate(trial.ts, time, sample));
      PetscCall(TrialError(&trial, time, sample, &error));
      within = Worse(within, error);
    }
  }
  PetscCall(TSGetStepNumber(trial.ts, &steps)); /* nothing damps their errors */
  PetscCall(TapCheck(within <= PetscMax(3 * at_ends, method.adaptive ? TRIAL_TOLERANCE : 0) &&
                       (!method.adaptive || at_ends < (PetscReal)steps * TRIAL_TOLERANCE),
                     "%s: an oscillator is as accurate within steps (%.1e) as after (%.1e)", trial.name, (double)within,
                     (double)at_ends));
  PetscCall(VecDestroy(&sample));
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A stiff unknown forgets its errors, so its accuracy at the ends of steps says nothing about that within them */
static PetscErrorCode WithinStiffSteps(Method method)
{
  Ode       ode = OdeCosine;
  Trial     trial;
  Vec       sample;
  PetscReal t = 0, worst = 0;

  PetscFunctionBeginUser;
  ode.rate       = 1e6;
  ode.end        = 3;
  ode.initial[0] = 1;
  PetscCall(TrialCreate(&trial, &ode, "%s", method.options));
  PetscCall(VecDuplicate(trial.u, &sample));
  while (t < ode.end) {
    const PetscReal start = t;
    PetscReal       error;

    PetscCall(TSStep(trial.ts));
    PetscCall(TSGetTime(trial.ts, &t));
    for (PetscInt i = 1; i < 5; i++) {
      const PetscReal time = start + (PetscReal)i / 5 * (t - start);

      PetscCall(TSInterpolate(trial.ts, time, sample));
      PetscCall(TrialError(&trial, time, sample, &error));
      worst = Worse(worst, error);
    }
  }
  PetscCall(TapCheck(worst < TRIAL_ACCURACY, "%s: a stiff unknown is interpolated to the tolerance (%.1e)", trial.name,
                     (double)worst));
  PetscCall(VecDestroy(&sample));
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FinalTimes(Method method)
{
  Ode       ode = OdeSpiral;
  Trial     trial;
  PetscReal t, error;

  PetscFunctionBeginUser;
  ode.end = 0.777;
  PetscCall(TrialCreate(&trial, &ode, "%s -ts_exact_final_time matchstep", method.options));
  PetscCall(TrialFinish(&trial, TRIAL_ACCURACY, "lands on the final time"));
  PetscCall(TrialCreate(&trial, &ode, "%s -ts_exact_final_time interpolate", method.options));
  PetscCall(TrialFinish(&trial, TRIAL_ACCURACY, "returns to the final time"));
  PetscCall(TrialCreate(&trial, &ode, "%s -ts_exact_final_time stepover", method.options));
  PetscCall(TSSolve(trial.ts, trial.u));
  PetscCall(TSGetSolveTime(trial.ts, &t));
  PetscCall(TrialError(&trial, t, trial.u, &error));
  PetscCall(TapCheck(t > ode.end && error < TRIAL_ACCURACY, "%s: passes the final time", trial.name));
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void SpiralUntilEnd(const Ode *ode, PetscReal t, const PetscScalar u[], PetscScalar f[])
{
  OdeSpiral.function(ode, t, u, f);
  if (t > ode->end) f[0] = NAN;
}

/* Fewer steps than a multistep method needs to start */
static PetscErrorCode ShortSolve(Method method)
{
  Ode       ode = OdeSpiral;
  Trial     trial;
  PetscReal error;
  PetscInt  rejections;

  PetscFunctionBeginUser;
  ode.function = SpiralUntilEnd;
  ode.start    = 0.1;
  ode.end      = ode.start + 1.3 * ode.step;
  PetscCall(TrialCreate(&trial, &ode, "%s", method.options));
  PetscCall(TrialSolve(&trial, &error));
  PetscCall(TSGetStepRejections(trial.ts, &rejections));
  PetscCall(TapCheck(error < 1e-8 && !rejections, "%s: two steps need no F past the final time (error %.1e)",
                     trial.name, (double)error));
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SpanError(Method method, PetscReal step, PetscReal *worst)
{
  PetscReal times[] = {0, 0.013, 0.31, 0.3101, 0.77, 0.95};
  Trial     trial;
  PetscInt  n;
  Vec      *solutions;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(&trial, &OdeSpiral, "%s", method.options));
  PetscCall(TSSetTimeStep(trial.ts, step));
  PetscCall(TSSetTimeSpan(trial.ts, PETSC_STATIC_ARRAY_LENGTH(times), times));
  PetscCall(TSSolve(trial.ts, trial.u));
  PetscCall(GetSpanSolutions(trial.ts, &n, &solutions));
  *worst = n == PETSC_STATIC_ARRAY_LENGTH(times) ? 0 : INFINITY;
  for (PetscInt i = 0; i < n; i++) {
    PetscReal error;

    PetscCall(TrialError(&trial, times[i], solutions[i], &error));
    *worst = Worse(*worst, error);
  }
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TimeSpan(Method method)
{
  PetscReal coarse, fine = 0;

  PetscFunctionBeginUser;
  PetscCall(SpanError(method, 0.0125, &coarse));
  if (!method.adaptive) PetscCall(SpanError(method, 0.00625, &fine));
  PetscCall(TapCheck(coarse < TRIAL_ACCURACY && ObservedOrder(coarse, fine) > 3.5,
                     "%s: uneven output times (errors %.1e, %.1e)", method.options, (double)coarse, (double)fine));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Trajectory(Method method)
{
  Trial        trial;
  TSTrajectory trajectory;
  PetscInt     steps;
  PetscReal    t = 0, worst = 0;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(&trial, &OdeSpiral, "%s -ts_save_trajectory 1 -ts_trajectory_solution_only 1", method.options));
  PetscCall(TSGetTrajectory(trial.ts, &trajectory));
  PetscCall(TSTrajectorySetDirname(trajectory, ScratchPath("trajectory")));
  PetscCall(TSSolve(trial.ts, trial.u));
  PetscCall(TSGetStepNumber(trial.ts, &steps));
  for (PetscInt i = 0; i <= steps; i++) {
    PetscReal error;

    PetscCall(TSTrajectoryGetVecs(trajectory, NULL, i, &t, trial.u, NULL));
    PetscCall(TrialError(&trial, t, trial.u, &error));
    worst = Worse(worst, error);
  }
  PetscCall(
    TapCheck(worst < TRIAL_ACCURACY && t == trial.ode.end, "%s: a trajectory holds every step", method.options));
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StepIsGone(void)
{
  Trial     trial;
  PetscReal t;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(&trial, &OdeSpiral, "-ts_type exprb43"));
  PetscCall(TSStep(trial.ts));
  PetscCall(TSGetTime(trial.ts, &t));
  PetscCall(TSStep(trial.ts));
  PetscCall(TSRollBack(trial.ts));
  PetscCall(ExpectBegin());
  PetscCall(ExpectEnd(TSInterpolate(trial.ts, t / 2, trial.u), "right after the step",
                      "interpolation in an earlier step is refused"));
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The errors of exprb43's two solutions after one step, which TSEvaluateStep() gives by their orders */
static PetscErrorCode ErrorsOfCompanions(PetscReal h, PetscReal errors[2], PetscBool *has_second)
{
  Trial trial;
  Vec   value;

  PetscFunctionBeginUser;
  PetscCall(
    TrialCreate(&trial, &OdeSpiral, "-ts_type exprb43 -ts_dt %g -ts_rtol 1 -ts_atol 1 -phi_rtol 1e-13", (double)h));
  PetscCall(VecDuplicate(trial.u, &value));
  PetscCall(TSStep(trial.ts));
  for (PetscInt i = 0; i < 2; i++) {
    PetscCall(TSEvaluateStep(trial.ts, 3 + i, value, NULL));
    PetscCall(TrialError(&trial, h, value, &errors[i]));
  }
  PetscCall(TSEvaluateStep(trial.ts, 2, value, has_second));
  PetscCall(VecDestroy(&value));
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Companions(void)
{
  PetscReal errors[2][2];
  PetscBool has_second;

  PetscFunctionBeginUser;
  for (PetscInt i = 0; i < 2; i++) PetscCall(ErrorsOfCompanions(i ? 0.005 : 0.01, errors[i], &has_second));
  for (PetscInt i = 0; i < 2; i++) {
    const PetscReal order = ObservedOrder(errors[0][i], errors[1][i]) - 1;

    PetscCall(TapCheck(PetscAbsReal(order - (PetscReal)(3 + i)) < 0.3,
                       "TSEvaluateStep() for order %" PetscInt_FMT " gives one of %.2f", 3 + i, (double)order));
  }
  PetscCall(TapCheck(!has_second, "it has none of order 2"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(TapBegin(&argc, &argv));
  PetscCall(ForEachMethod(METHODS_ALL | ALSO_COPIES, WithinLongSteps));
  PetscCall(ForEachMethod(METHODS_ADAPTIVE | ALSO_COPIES, WithinStiffSteps));
  PetscCall(ForEachMethod(METHODS_ALL | ALSO_COPIES, FinalTimes));
  PetscCall(ForEachMethod(METHODS_FIXED, ShortSolve));
  PetscCall(ForEachMethod(METHODS_ALL | ALSO_COPIES, TimeSpan));
  PetscCall(ForEachMethod(METHODS_ALL, Trajectory));
  PetscCall(StepIsGone());
  PetscCall(Companions());
  return TapEnd();
}
