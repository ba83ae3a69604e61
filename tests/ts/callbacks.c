/* What a program's callbacks see of a step, and how they can refuse it */
#include "trial.h"

typedef struct {
  Trial     trial;
  PetscInt  after, refusals; /* calls */
  PetscReal announced, stage_error, limit;
  PetscBool paired;
} Observer;

static PetscErrorCode BeforeStage(TS ts, PetscReal t)
{
  Observer *observer;

  PetscFunctionBeginUser;
  PetscCall(TSGetApplicationContext(ts, &observer));
  observer->announced = t;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AfterStage(TS ts, PetscReal t, PetscInt index, Vec stages[])
{
  Observer *observer;
  PetscReal error;

  PetscFunctionBeginUser;
  PetscCall(TSGetApplicationContext(ts, &observer));
  observer->after++;
  if (t != observer->announced) observer->paired = PETSC_FALSE;
  PetscCall(TrialError(&observer->trial, t, stages[index], &error));
  observer->stage_error = Worse(observer->stage_error, error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Observe(Observer *observer, const Ode *ode, Method method)
{
  PetscFunctionBeginUser;
  PetscCall(TrialCreate(&observer->trial, ode, "%s", method.options));
  PetscCall(TSSetApplicationContext(observer->trial.ts, observer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Stages(Method method)
{
  Observer  observer = {.paired = PETSC_TRUE};
  PetscInt  steps;
  PetscReal error;

  PetscFunctionBeginUser;
  PetscCall(Observe(&observer, &OdeSpiral, method));
  PetscCall(TSSetPreStage(observer.trial.ts, BeforeStage));
  PetscCall(TSSetPostStage(observer.trial.ts, AfterStage));
  PetscCall(TrialSolve(&observer.trial, &error));
  PetscCall(TSGetStepNumber(observer.trial.ts, &steps));
  PetscCall(TapCheck(observer.paired && observer.after >= steps && observer.stage_error < 2e-3 && error < TRIAL_ACCURACY,
                     "%s: the stage callbacks see each stage at its time (error %.1e)", method.options, (double)observer.stage_error));
  PetscCall(TrialDestroy(&observer.trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A coefficient that the program brings up to date before each stage, and that F takes for the time */
static PetscErrorCode UpdateCoefficient(TS ts, PetscReal t)
{
  Observer *observer;

  PetscFunctionBeginUser;
  PetscCall(TSGetApplicationContext(ts, &observer));
  observer->trial.ode.onset = t;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void CosineOfCoefficient(const Ode *ode, PetscReal t, const PetscScalar u[], PetscScalar f[])
{
  OdeCosine.function(ode, ode->onset, u, f);
}

static PetscErrorCode StageData(Method method)
{
  Ode      ode      = OdeCosine;
  Observer observer = {0};

  PetscFunctionBeginUser;
  ode.function = CosineOfCoefficient;
  PetscCall(Observe(&observer, &ode, method));
  PetscCall(TSSetPreStage(observer.trial.ts, UpdateCoefficient));
  PetscCall(TrialFinish(&observer.trial, TRIAL_ACCURACY, "F may depend on what the pre-stage callback sets"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Radius(const Trial *trial, Vec u, PetscReal *radius)
{
  PetscFunctionBeginUser;
  PetscCall(VecNorm(u, NORM_2, radius));
  *radius /= PetscSqrtReal((PetscReal)trial->copies);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode InsideCircle(TS ts, PetscReal t, Vec u, PetscBool *accept)
{
  Observer *observer;
  PetscReal radius;

  PetscFunctionBeginUser;
  PetscCall(TSGetApplicationContext(ts, &observer));
  PetscCall(Radius(&observer->trial, u, &radius));
  *accept = radius < observer->limit ? PETSC_TRUE : PETSC_FALSE;
  if (!*accept) observer->refusals++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DomainError(Method method)
{
  Observer          observer = {.limit = 1};
  Trial            *trial    = &observer.trial;
  PetscInt          rejections;
  PetscReal         t, error, radius;
  TSConvergedReason reason;

  PetscFunctionBeginUser;
  PetscCall(Observe(&observer, &OdeSpiral, method));
  PetscCall(TSSetFunctionDomainError(trial->ts, InsideCircle));
  PetscCall(TrialSetOptions(trial, "-ts_adapt_scale_solve_failed 0.015625"));
  PetscCall(TSSetTimeStep(trial->ts, trial->ode.end = 2));
  PetscCall(TrialSolve(trial, &error));
  PetscCall(TSGetStepRejections(trial->ts, &rejections));
  PetscCall(TapCheck(observer.refusals > 0 && rejections >= observer.refusals && error < TRIAL_ACCURACY,
                     "%s: a stage outside the domain is retried (error %.1e)", trial->name, (double)error));

  observer.limit = 0.995; /* the solution itself leaves it */
  PetscCall(TSSetMaxTime(trial->ts, 10));
  PetscCall(TSSetTimeStep(trial->ts, OdeSpiral.step));
  PetscCall(TSSolve(trial->ts, trial->u));
  PetscCall(TSGetConvergedReason(trial->ts, &reason));
  PetscCall(TSGetTime(trial->ts, &t));
  PetscCall(Radius(trial, trial->u, &radius));
  PetscCall(TrialError(trial, t, trial->u, &error));
  PetscCall(
    TapCheck(reason < 0 && radius < observer.limit && error < TRIAL_ACCURACY, "%s: and no step ends outside (%s)", trial->name, TSConvergedReasons[reason]));
  PetscCall(TrialDestroy(trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(TapBegin(&argc, &argv));
  PetscCall(ForEachMethod(METHODS_ALL | ALSO_COPIES, Stages));
  PetscCall(ForEachMethod(METHODS_ALL | ALSO_COPIES, StageData));
  PetscCall(ForEachMethod(METHODS_ALL | ALSO_COPIES, DomainError));
  return TapEnd();
}
