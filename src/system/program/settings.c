/*
  The settings that all TS types share. They are attached to the TS, so that they outlast a change of its type.
*/
#include "system/system.h"

#define DEFAULT_SAMPLES   25
#define DEFAULT_LONG_STEP 10

const char *const TSPhistepJacobianSources[] = {
  "auto", "supplied", "matrix_free", "TSPhistepJacobianSource", "TS_PHISTEP_JACOBIAN_", NULL};

static PetscErrorCode DestroySettings(PhistepContainerContext ctx)
{
  SystemSettings *settings = (SystemSettings *)PhistepContainerPointer(ctx);

  PetscFunctionBegin;
  PetscCall(MatDestroy(&settings->linear_operator));
  PetscCall(ISDestroy(&settings->stiff));
  PetscCall(PetscFree(settings));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemGetSettings(TS ts, SystemSettings **settings)
{
  PetscContainer container;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(ts, TS_CLASSID, 1);
  PetscCall(PetscObjectQuery((PetscObject)ts, "PhistepSettings", (PetscObject *)&container));
  if (container) {
    PetscCall(PetscContainerGetPointer(container, (void **)settings));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(PetscNew(settings));
  (*settings)->samples   = DEFAULT_SAMPLES;
  (*settings)->long_step = DEFAULT_LONG_STEP;
  (*settings)->costs[0] = (*settings)->costs[1] = PETSC_DECIDE;
  PetscCall(PetscContainerCreate(PETSC_COMM_SELF, &container));
  PetscCall(PetscContainerSetPointer(container, *settings));
  PetscCall(PhistepContainerSetDestroy(container, DestroySettings));
  PetscCall(PetscObjectCompose((PetscObject)ts, "PhistepSettings", (PetscObject)container));
  PetscCall(PetscContainerDestroy(&container));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TSPhistepSetJacobianSource - Chooses between the program's Jacobian and finite differences of its function

  Logically Collective

  Input Parameters:
+ ts     - the `TS`
- source - the choice

  Options Database Key:
. -ts_phistep_jacobian <auto,supplied,matrix_free> - the choice (auto)

  Level: intermediate

  Notes:
  An implicit method with an approximate Jacobian only needs more Newton iterations, but `TSEXPRB` and `TSLEXPADAMS`
  lose their order. So by default they compare the program's Jacobian with a finite difference now and then. If the two
  disagree, one line on standard error says so, and the solve goes on without relying on that Jacobian.

  This may be called before `TSSetType()`.

.seealso: `TSPhistepJacobianSource`, `TSPhistepGetJacobianSource()`, `TSPhistepIsMatrixFree()`
@*/
PetscErrorCode TSPhistepSetJacobianSource(TS ts, TSPhistepJacobianSource source)
{
  SystemSettings *settings;

  PetscFunctionBegin;
  PetscCall(SystemGetSettings(ts, &settings));
  PetscCheck((unsigned)source <= TS_PHISTEP_JACOBIAN_MATRIX_FREE, PetscObjectComm((PetscObject)ts),
             PETSC_ERR_ARG_OUTOFRANGE, "The source of the Jacobian must be auto, supplied or matrix_free");
  settings->jacobian_source = source;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TSPhistepGetJacobianSource - Gets the choice between the program's Jacobian and finite differences

  Not Collective

  Input Parameter:
. ts - the `TS`

  Output Parameter:
. source - the setting. `TSPhistepIsMatrixFree()` tells what was used

  Level: intermediate

.seealso: `TSPhistepSetJacobianSource()`
@*/
PetscErrorCode TSPhistepGetJacobianSource(TS ts, TSPhistepJacobianSource *source)
{
  SystemSettings *settings;

  PetscFunctionBegin;
  PetscCall(SystemGetSettings(ts, &settings));
  *source = settings->jacobian_source;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TSPhistepSetRefresh - Sets how often `TSETDRK`, `TSEXPADAMS` and `TSADAMSPADE` take their linear operator anew

  Logically Collective

  Input Parameters:
+ ts    - the `TS`
- steps - the number of steps between two operators, or 0 to keep the first

  Options Database Key:
. -ts_phistep_refresh <steps> - the number of steps (0)

  Level: intermediate

  Notes:
  Use it where the stiff part changes slowly. It has no effect on `TSEXPRB` and `TSLEXPADAMS`, which renew their
  Jacobian by themselves, nor on a problem with constraints, whose operator is taken in every step.

  This may be called before `TSSetType()`.

.seealso: `TSPhistepGetRefresh()`, `TSPhistepSetLinearOperator()`
@*/
PetscErrorCode TSPhistepSetRefresh(TS ts, PetscInt steps)
{
  SystemSettings *settings;

  PetscFunctionBegin;
  PetscCall(SystemGetSettings(ts, &settings));
  PetscCheck(steps >= 0, PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_OUTOFRANGE,
             "-ts_phistep_refresh is %" PetscInt_FMT ". It must be at least 0", steps);
  settings->refresh = steps;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TSPhistepGetRefresh - Gets how often a fixed linear operator is taken anew

  Not Collective

  Input Parameter:
. ts - the `TS`

  Output Parameter:
. steps - the number of steps between two operators, or 0 if the first is kept

  Level: intermediate

.seealso: `TSPhistepSetRefresh()`
@*/
PetscErrorCode TSPhistepGetRefresh(TS ts, PetscInt *steps)
{
  SystemSettings *settings;

  PetscFunctionBegin;
  PetscCall(SystemGetSettings(ts, &settings));
  *steps = settings->refresh;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TSPhistepSetSamples - Sets how often an adaptive solve evaluates the function at least, however long its steps are

  Logically Collective

  Input Parameters:
+ ts      - the `TS`
- samples - two evaluations are at most the solve's time interval over this number apart; 0 sets no such limit

  Options Database Key:
. -ts_phistep_samples <samples> - the number (25)

  Level: intermediate

  Notes:
  Exponential methods can take steps so long that a short pulse in the forcing falls between their stages. A pulse that
  lasts as long as the gap between samples is seen. Samples cost evaluations, but shorten a step only if they find
  something. See `docs/accuracy.md`.

  This may be called before `TSSetType()`.

.seealso: `TSPhistepGetSamples()`
@*/
PetscErrorCode TSPhistepSetSamples(TS ts, PetscInt samples)
{
  SystemSettings *settings;

  PetscFunctionBegin;
  PetscCall(SystemGetSettings(ts, &settings));
  PetscCheck(samples >= 0, PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_OUTOFRANGE,
             "-ts_phistep_samples is %" PetscInt_FMT ". It must be at least 0", samples);
  settings->samples = samples;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TSPhistepGetSamples - Gets how often an adaptive solve evaluates the function at least

  Not Collective

  Input Parameter:
. ts - the `TS`

  Output Parameter:
. samples - the number of samples in the solve's time interval, or 0

  Level: intermediate

.seealso: `TSPhistepSetSamples()`
@*/
PetscErrorCode TSPhistepGetSamples(TS ts, PetscInt *samples)
{
  SystemSettings *settings;

  PetscFunctionBegin;
  PetscCall(SystemGetSettings(ts, &settings));
  *samples = settings->samples;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TSPhistepSetCosts - States what the callbacks cost, so that a run can be repeated exactly

  Logically Collective

  Input Parameters:
+ ts         - the `TS`
. assembly   - the time to assemble the Jacobian, over that of one product with it; 0 if it is negligible
- evaluation - the same for one evaluation of the function; 0 for that of a simple stencil

  Options Database Key:
. -ts_phistep_costs <assembly,evaluation> - both numbers, as `-ts_view` prints them

  Level: advanced

  Notes:
  An adaptive `TSEXPRB` or `TSLEXPADAMS` uses these to choose between a new Jacobian, an old one and finite differences.
  By default, or with `PETSC_DECIDE` for both, they are measured by the clock early in the solve. Two runs may then take
  different steps, within the same tolerance. Nothing else that the solver decides depends on the clock.

  This may be called before `TSSetType()`.

.seealso: `TSPhistepGetCosts()`, `TSPhistepSetJacobianSource()`
@*/
PetscErrorCode TSPhistepSetCosts(TS ts, PetscReal assembly, PetscReal evaluation)
{
  SystemSettings *settings;

  PetscFunctionBegin;
  PetscCall(SystemGetSettings(ts, &settings));
  PetscCheck((assembly >= 0 && evaluation >= 0 && PhistepIsFinite(assembly + evaluation)) ||
               (assembly == PETSC_DECIDE && evaluation == PETSC_DECIDE),
             PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_OUTOFRANGE,
             "The costs must be finite and at least 0, or both PETSC_DECIDE");
  settings->costs[0] = assembly;
  settings->costs[1] = evaluation;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TSPhistepGetCosts - Gets the costs that the program has stated for its callbacks

  Not Collective

  Input Parameter:
. ts - the `TS`

  Output Parameters:
+ assembly   - the cost of the Jacobian, or `PETSC_DECIDE` if it is left to the clock
- evaluation - the cost of the function, or `PETSC_DECIDE`

  Level: advanced

  Note:
  Neither output may be `NULL`. `TSView()` prints the costs that were measured.

.seealso: `TSPhistepSetCosts()`
@*/
PetscErrorCode TSPhistepGetCosts(TS ts, PetscReal *assembly, PetscReal *evaluation)
{
  SystemSettings *settings;

  PetscFunctionBegin;
  PetscCall(SystemGetSettings(ts, &settings));
  *assembly   = settings->costs[0];
  *evaluation = settings->costs[1];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TSPhistepSetLongStep - Sets how long a step may run before it reports on standard error what it is doing

  Logically Collective

  Input Parameters:
+ ts      - the `TS`
- seconds - the wall-clock time, or 0 for no reports

  Options Database Key:
. -ts_phistep_long_step <seconds> - the time (10)

  Level: intermediate

  Notes:
  The step must also have run four times as long as any before it. The report changes nothing in the solve.

  This may be called before `TSSetType()`.

.seealso: `TSPhistepGetLongStep()`, `PhiSetMonitor()`
@*/
PetscErrorCode TSPhistepSetLongStep(TS ts, PetscReal seconds)
{
  SystemSettings *settings;

  PetscFunctionBegin;
  PetscCall(SystemGetSettings(ts, &settings));
  PetscCheck(seconds >= 0, PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_OUTOFRANGE,
             "The seconds of a long step must be at least 0, which turns the notice off");
  settings->long_step = seconds;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TSPhistepGetLongStep - Gets how long a step may run before it reports what it is doing

  Not Collective

  Input Parameter:
. ts - the `TS`

  Output Parameter:
. seconds - the wall-clock time, or 0 for no reports

  Level: intermediate

.seealso: `TSPhistepSetLongStep()`
@*/
PetscErrorCode TSPhistepGetLongStep(TS ts, PetscReal *seconds)
{
  SystemSettings *settings;

  PetscFunctionBegin;
  PetscCall(SystemGetSettings(ts, &settings));
  *seconds = settings->long_step;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemSettingsFromOptions(TS ts, PhistepOptionItems PetscOptionsObject)
{
  SystemSettings *settings;
  PetscInt        refresh, samples, count = 2;
  PetscReal       seconds, costs[] = {PETSC_DECIDE, PETSC_DECIDE};
  PetscBool       given;

  PetscFunctionBegin;
  PetscCall(SystemGetSettings(ts, &settings));
  PetscCall(PetscOptionsEnum("-ts_phistep_jacobian", "Where the Jacobian comes from", "TSPhistepSetJacobianSource",
                             TSPhistepJacobianSources, (PetscEnum)settings->jacobian_source,
                             (PetscEnum *)&settings->jacobian_source, NULL));
  refresh = settings->refresh;
  PetscCall(
    PetscOptionsInt("-ts_phistep_refresh", "Steps between operators", "TSPhistepSetRefresh", refresh, &refresh, NULL));
  PetscCall(TSPhistepSetRefresh(ts, refresh));
  samples = settings->samples;
  PetscCall(PetscOptionsInt("-ts_phistep_samples", "Least number of looks at the function in a solve",
                            "TSPhistepSetSamples", samples, &samples, NULL));
  PetscCall(TSPhistepSetSamples(ts, samples));
  PetscCall(PetscOptionsRealArray("-ts_phistep_costs", "Of an assembly and an evaluation, in products",
                                  "TSPhistepSetCosts", costs, &count, &given));
  PetscCheck(!given || count == 2, PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_SIZ,
             "-ts_phistep_costs takes two numbers, as -ts_view prints them: assembly,evaluation");
  if (given) PetscCall(TSPhistepSetCosts(ts, costs[0], costs[1]));
  seconds = settings->long_step;
  PetscCall(PetscOptionsReal("-ts_phistep_long_step", "Seconds after which a step says what it is doing",
                             "TSPhistepSetLongStep", seconds, &seconds, NULL));
  PetscCall(TSPhistepSetLongStep(ts, seconds));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemSettingsSave(TS ts, PetscViewer viewer)
{
  SystemSettings *settings;

  PetscFunctionBegin;
  PetscCall(SystemGetSettings(ts, &settings));
  PetscCall(PetscViewerBinaryWrite(
    viewer, (PetscInt[]){settings->jacobian_source, settings->refresh, settings->samples}, 3, PETSC_INT));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemSettingsLoad(TS ts, PetscInt version, PetscViewer viewer)
{
  PetscInt values[] = {0, 0, DEFAULT_SAMPLES};

  PetscFunctionBegin;
  PetscCall(PetscViewerBinaryRead(viewer, values, version < 2 ? 2 : 3, NULL, PETSC_INT));
  PetscCall(TSPhistepSetJacobianSource(ts, (TSPhistepJacobianSource)values[0]));
  PetscCall(TSPhistepSetRefresh(ts, values[1]));
  PetscCall(TSPhistepSetSamples(ts, values[2]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
