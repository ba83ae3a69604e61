#include "model.h"

PetscErrorCode ModelCreate(Model *model, const char name[], PetscInt n, ProblemForm form, PetscReal reference_tolerance)
{
  PetscFunctionBeginUser;
  *model = (Model){.form = form};
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, name, n, &model->problem));
  if (reference_tolerance > 0) {
    PetscCall(ProblemCreateInitialState(model->problem, &model->reference));
    PetscCall(ProblemComputeReference(model->problem, reference_tolerance, model->reference));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ModelDestroy(Model *model)
{
  PetscFunctionBeginUser;
  PetscCall(TSDestroy(&model->ts));
  PetscCall(VecDestroy(&model->reference));
  PetscCall(ProblemDestroy(&model->problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The prefix keeps the options from the reference solver, and the number keeps them from later runs */
static PetscErrorCode SetOptions(TS ts, PetscBool fixed, const char options[])
{
  static int runs = 0;
  char       prefix[32];

  PetscFunctionBeginUser;
  PetscCall(PetscSNPrintf(prefix, sizeof(prefix), "run%d_", runs++));
  PetscCall(PetscOptionsPrefixPush(NULL, prefix));
  if (fixed) PetscCall(PetscOptionsInsertString(NULL, "-ts_adapt_type none"));
  PetscCall(PetscOptionsInsertString(NULL, options));
  PetscCall(PetscOptionsPrefixPop(NULL));
  PetscCall(TSSetOptionsPrefix(ts, prefix));
  PetscCall(TSSetFromOptions(ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ModelRun(Model *model, PetscReal steps_or_tolerance, Outcome *outcome, const char format[], ...)
{
  const PetscBool   fixed = steps_or_tolerance > 1 ? PETSC_TRUE : PETSC_FALSE;
  char              options[512];
  TSConvergedReason reason;
  PetscReal         end;
  va_list           arguments;
  Phi               phi;
  Vec               u;

  PetscFunctionBeginUser;
  va_start(arguments, format);
  (void)vsnprintf(options, sizeof(options), format, arguments);
  va_end(arguments);
  PetscCall(ProblemGetFinalTime(model->problem, &end));
  PetscCall(ProblemCreateInitialState(model->problem, &u));
  PetscCall(TSDestroy(&model->ts));
  PetscCall(TSCreate(PETSC_COMM_WORLD, &model->ts));
  PetscCall(ProblemSetUpTS(model->problem, model->ts, model->form));
  PetscCall(TSSetErrorIfStepFails(model->ts, PETSC_FALSE));
  PetscCall(TSSetTimeStep(model->ts, end / (fixed ? steps_or_tolerance : 1000)));
  if (!fixed) PetscCall(TSSetTolerances(model->ts, steps_or_tolerance, NULL, steps_or_tolerance, NULL));
  PetscCall(SetOptions(model->ts, fixed, options));
  PetscCall(TSSolve(model->ts, u));

  *outcome = (Outcome){.error = INFINITY};
  PetscCall(TSGetConvergedReason(model->ts, &reason));
  if (reason > 0 && model->reference) PetscCall(ProblemError(model->problem, u, model->reference, &outcome->error));
  PetscCall(TSGetStepNumber(model->ts, &outcome->steps));
  PetscCall(TSGetStepRejections(model->ts, &outcome->rejections));
  PetscCall(TSPhistepGetPhi(model->ts, &phi));
  PetscCall(PhiGetStatistics(phi, &outcome->cost));
  PetscCall(VecDestroy(&u));
  PetscFunctionReturn(PETSC_SUCCESS);
}
