#include "trial.h"
#include <ctype.h>
#include <stdarg.h>
#include <stdlib.h>

/* Ends a solve that has lost its way */
#define MAX_STEPS 20000

PetscErrorCode ForEachMethod(MethodKinds kinds, PetscErrorCode (*test)(Method))
{
  static const char *const families[] = {"exprb43", "lexpadams", "lexpadams -ts_lexpadams_steps 3", "etdrk", "expadams", "adamspade"};

  PetscFunctionBeginUser;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(families); i++)
    for (int kind = METHODS_ADAPTIVE; kind <= METHODS_FIXED; kind++) {
      char options[128];

      PetscCall(PetscSNPrintf(options, sizeof(options), "-ts_type %s -ts_adapt_type %s", families[i], kind == METHODS_ADAPTIVE ? "basic" : "none"));
      if (kinds & kind) PetscCall(test((Method){options, kind == METHODS_ADAPTIVE ? PETSC_TRUE : PETSC_FALSE}));
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

const char *ScratchPath(const char name[])
{
  static char path[PETSC_MAX_PATH_LEN];
  const char *folder = getenv("SCRATCH");

  (void)snprintf(path, sizeof(path), "%s/%s", folder ? folder : ".", name);
  return path;
}

static PetscReal Unit(const Trial *trial, PetscInt i)
{
  return trial->ode.units[i] == 0 ? 1 : trial->ode.units[i];
}

PetscErrorCode TrialGetValues(const Trial *trial, Vec v, PetscScalar values[])
{
  const PetscScalar *local;
  PetscInt           first, end;

  PetscFunctionBeginUser;
  PetscCall(VecGetOwnershipRange(v, &first, &end));
  PetscCall(VecGetArrayRead(v, &local));
  for (PetscInt i = 0; i < trial->ode.n; i++) values[i] = i >= first && i < end ? local[i - first] / Unit(trial, i) : 0;
  PetscCall(VecRestoreArrayRead(v, &local));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, values, (PetscMPIInt)trial->ode.n, MPIU_SCALAR, MPIU_SUM, PETSC_COMM_WORLD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TrialSetValues(const Trial *trial, Vec v, const PetscScalar values[])
{
  PetscScalar *local;
  PetscInt     first, end;

  PetscFunctionBeginUser;
  PetscCall(VecGetOwnershipRange(v, &first, &end));
  PetscCall(VecGetArrayWrite(v, &local));
  for (PetscInt i = first; i < end; i++) local[i - first] = values[i] * Unit(trial, i);
  PetscCall(VecRestoreArrayWrite(v, &local));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Function(TS ts, PetscReal t, Vec U, Vec F, void *ctx)
{
  Trial      *trial = (Trial *)ctx;
  PetscScalar u[ODE_MAX_SIZE], f[ODE_MAX_SIZE];

  PetscFunctionBeginUser;
  trial->functions++;
  PetscCall(TrialGetValues(trial, U, u));
  trial->ode.function(&trial->ode, t, u, f);
  PetscCall(TrialSetValues(trial, F, f));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Jacobian(TS ts, PetscReal t, Vec U, Mat J, Mat P, void *ctx)
{
  Trial      *trial = (Trial *)ctx;
  PetscScalar u[ODE_MAX_SIZE], entries[ODE_MAX_SIZE][ODE_MAX_SIZE] = {{0}};
  PetscInt    first, end;

  PetscFunctionBeginUser;
  trial->jacobians++;
  PetscCall(TrialGetValues(trial, U, u));
  trial->ode.jacobian(&trial->ode, u, entries);
  PetscCall(VecGetOwnershipRange(U, &first, &end));
  for (PetscInt i = first; i < end; i++)
    for (PetscInt j = 0; j < trial->ode.n; j++) PetscCall(MatSetValue(J, i, j, entries[i][j] * (Unit(trial, i) / Unit(trial, j)), INSERT_VALUES));
  PetscCall(MatAssemblyBegin(J, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(J, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TrialPose(Trial *trial)
{
  const Ode *ode = &trial->ode;

  PetscFunctionBeginUser;
  PetscCall(VecDestroy(&trial->u));
  PetscCall(MatDestroy(&trial->J));
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, ode->n, ode->n, ode->n, NULL, ode->n, NULL, &trial->J));
  PetscCall(MatSetOption(trial->J, MAT_NO_OFF_PROC_ENTRIES, PETSC_TRUE));
  PetscCall(MatCreateVecs(trial->J, &trial->u, NULL));
  PetscCall(TrialSetValues(trial, trial->u, ode->initial));
  PetscCall(TSSetSolution(trial->ts, trial->u));
  PetscCall(TSSetRHSFunction(trial->ts, NULL, Function, trial));
  if (ode->jacobian) PetscCall(TSSetRHSJacobian(trial->ts, trial->J, trial->J, Jacobian, trial));
  PetscCall(TSSetTime(trial->ts, ode->start));
  PetscCall(TSSetMaxTime(trial->ts, ode->end));
  PetscCall(TSSetTimeStep(trial->ts, ode->step));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TrialSetOptions(Trial *trial, const char options[])
{
  PetscErrorCode ierr;
  char         **words;
  int            count;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsInsertString(NULL, options));
  ierr = TSSetFromOptions(trial->ts);
  PetscCall(PetscStrToArray(options, ' ', &count, &words));
  for (int i = 0; i < count; i++)
    if (words[i][0] == '-' && isalpha((unsigned char)words[i][1])) PetscCall(PetscOptionsClearValue(NULL, words[i]));
  PetscCall(PetscStrToArrayDestroy(count, words));
  PetscCall(ierr);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TrialCreate(Trial *trial, const Ode *ode, const char options[], ...)
{
  va_list args;

  PetscFunctionBeginUser;
  *trial = (Trial){.ode = *ode};
  va_start(args, options);
  (void)vsnprintf(trial->name, sizeof(trial->name), options, args);
  va_end(args);
  PetscCall(TSCreate(PETSC_COMM_WORLD, &trial->ts));
  PetscCall(TrialPose(trial));
  PetscCall(TSSetExactFinalTime(trial->ts, TS_EXACTFINALTIME_MATCHSTEP));
  PetscCall(TSSetErrorIfStepFails(trial->ts, PETSC_FALSE));
  PetscCall(TSSetMaxSteps(trial->ts, MAX_STEPS));
  PetscCall(TSSetTolerances(trial->ts, TRIAL_TOLERANCE, NULL, TRIAL_TOLERANCE, NULL));
  PetscCall(TrialSetOptions(trial, trial->name));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TrialDestroy(Trial *trial)
{
  PetscFunctionBeginUser;
  PetscCall(TSDestroy(&trial->ts));
  PetscCall(VecDestroy(&trial->u));
  PetscCall(MatDestroy(&trial->J));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TrialRebase(Trial *trial, PetscReal t, Vec u)
{
  PetscFunctionBeginUser;
  trial->ode.start = t;
  PetscCall(TrialGetValues(trial, u, trial->ode.initial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TrialError(const Trial *trial, PetscReal t, Vec u, PetscReal *error)
{
  PetscScalar values[ODE_MAX_SIZE], exact[ODE_MAX_SIZE];

  PetscFunctionBeginUser;
  PetscCall(TrialGetValues(trial, u, values));
  trial->ode.solution(&trial->ode, t, exact);
  *error = 0;
  for (PetscInt i = 0; i < trial->ode.n; i++) *error = Worse(*error, PetscAbsScalar(values[i] - exact[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TrialSolve(Trial *trial, PetscReal *error)
{
  TSConvergedReason reason;
  PetscReal         t;

  PetscFunctionBeginUser;
  PetscCall(TSSetMaxTime(trial->ts, trial->ode.end));
  PetscCall(TSSolve(trial->ts, trial->u));
  PetscCall(TSGetConvergedReason(trial->ts, &reason));
  PetscCall(TSGetSolveTime(trial->ts, &t));
  PetscCall(TrialError(trial, t, trial->u, error));
  if (reason == TS_CONVERGED_TIME && t == trial->ode.end) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "# %s at t = %.17g\n", TSConvergedReasons[reason], (double)t));
  *error = INFINITY;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TrialErrorAfresh(const Trial *trial, PetscReal *error)
{
  Trial fresh;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(&fresh, &trial->ode, "%s", trial->name));
  PetscCall(TrialSolve(&fresh, error));
  PetscCall(TrialDestroy(&fresh));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TrialFinish(Trial *trial, PetscReal bound, const char description[])
{
  PetscReal error;
  PetscInt  steps;

  PetscFunctionBeginUser;
  PetscCall(TrialSolve(trial, &error));
  PetscCall(TSGetStepNumber(trial->ts, &steps));
  PetscCall(TapCheck(error <= bound, "%s: %s (error %.1e, %" PetscInt_FMT " steps)", trial->name, description, (double)error, steps));
  PetscCall(TrialDestroy(trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}
