/*
  TSEXPRB (Hochbruck, Ostermann and Schweitzer, 2009) and TSETDRK (Cox and Matthews, 2002), which differ only in L:

    U_i = u + c_i h phi_1(c_i h L) F + (c_i h)^2 phi_2(c_i h L) dF/dt + h sum_j a_ij(h L) D_j,
    D_j = F(t + c_j h, U_j) - F - L (U_j - u) - c_j h dF/dt.

  The work goes by columns: each vector is projected once, and adds its part to all the rows that it enters.
*/
#include "ts/onestep/tableau.h"

typedef struct {
  Tableau tableau, used; /* the scheme of the next step, and that of the last */
  Vec     stages[STEPPER_MAX_STAGES], remainders[STEPPER_MAX_STAGES];

  PetscReal start; /* of the last step */
} OneStep;

static const char *const remainder_names[STEPPER_MAX_STAGES] = {"D2", "D3", "D4", "D5", "D6", "D7", "D8", "D9", "D10", "D11", "D12", "D13"};

static PetscErrorCode Begin(Stepper stepper, StepOrigin origin)
{
  OneStep  *engine = (OneStep *)stepper->engine;
  PetscBool keep   = origin == STEP_FRESH || stepper->family->relinearize ? PETSC_FALSE : PETSC_TRUE;

  PetscFunctionBegin;
  engine->used         = engine->tableau;
  stepper->scheme      = engine->used->name;
  stepper->order       = engine->used->order;
  stepper->error_order = engine->used->error_order;
  for (PetscInt j = 0; j < engine->used->ncolumns; j++) {
    PetscCall(PhistepVecEnsure(stepper->u, &engine->stages[j]));
    PetscCall(PhistepVecEnsure(stepper->u, &engine->remainders[j]));
    stepper->stages[j + 1] = engine->stages[j];
  }
  /* The operator of an equation that has changed would leave its stiffness to the remainder */
  if (keep && StepperMayHaveChanged(stepper))
    PetscCall(StepperStillHolds(stepper, engine->start, origin == STEP_NEXT ? stepper->trial : stepper->u, stepper->F, &keep));
  PetscCall(StepperLinearize(stepper, keep ? PETSC_FALSE : PETSC_TRUE));
  engine->start = stepper->t;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool Needed(Stepper stepper, PetscInt row)
{
  const Tableau tableau = ((OneStep *)stepper->engine)->used;

  if (stepper->adaptive || row == TS_PHISTEP_ROW_SOLUTION) return PETSC_TRUE;
  return row >= 0 && !tableau->columns[row].estimate_only ? PETSC_TRUE : PETSC_FALSE;
}

/* The output on a step cut down to the fraction theta */
static PhiTerm MakeTerm(Stepper stepper, const TableauOutput *output, PetscReal theta, Vec y)
{
  PhiTerm term = {.tau = theta * output->scale * stepper->h, .y = y};

  PetscReal factor = stepper->h;
  for (PetscInt k = 1; k <= PHI_MAX_INDEX; k++) term.weight[k] = (factor *= theta) * output->weight[k];
  return term;
}

static PetscErrorCode ComputeRemainder(Stepper stepper, PetscInt j)
{
  OneStep             *engine = (OneStep *)stepper->engine;
  const TableauColumn *column = &engine->used->columns[j];
  PetscScalar          c[STEPPER_MAX_STAGES];
  Vec                  known[STEPPER_MAX_STAGES], R = engine->remainders[j];
  PetscInt             count = 0;

  PetscFunctionBegin;
  PetscCall(SystemEvaluate(stepper->system, stepper->t + column->c * stepper->h, engine->stages[j], R));
  PetscCall(StepperRemainder(stepper, column->c, engine->stages[j], R, R));
  for (PetscInt i = 0; i < j; i++) {
    if (column->mix[i] == 0) continue;
    c[count]       = -column->mix[i];
    known[count++] = engine->remainders[i];
  }
  if (count) PetscCall(PhistepVecCombine(R, 1, count, c, known));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Attempt(Stepper stepper, PetscBool *ok)
{
  OneStep      *engine  = (OneStep *)stepper->engine;
  const Tableau tableau = engine->used;
  PetscReal     nodes[STEPPER_MAX_STAGES + 1];
  Vec           rows[STEPPER_MAX_STAGES + 1];
  PetscInt      count = 0;

  PetscFunctionBegin;
  for (PetscInt j = 0; j < tableau->ncolumns; j++) {
    if (!Needed(stepper, j) || tableau->columns[j].at_solution) continue;
    nodes[count]  = tableau->columns[j].c;
    rows[count++] = engine->stages[j];
  }
  nodes[count] = 1;
  rows[count]  = stepper->trial;
  PetscCall(StepperLeadingTerms(stepper, count + 1, nodes, rows, ok));
  if (stepper->adaptive) PetscCall(VecZeroEntries(stepper->error));

  for (PetscInt j = 0; j < tableau->ncolumns && *ok; j++) {
    const TableauColumn *column = &tableau->columns[j];
    PhiTerm              terms[TABLEAU_MAX_OUTPUTS];

    if (!Needed(stepper, j)) continue;
    if (column->at_solution) PetscCall(VecCopy(stepper->trial, engine->stages[j]));
    PetscCall(StepperCheckStage(stepper, stepper->t + column->c * stepper->h, j + 1, ok));
    if (!*ok) break;
    PetscCall(ComputeRemainder(stepper, j));
    count = 0;
    for (PetscInt i = 0; i < column->noutputs; i++) {
      const PetscInt row = column->outputs[i].row;
      Vec            y   = row >= 0 ? engine->stages[row] : row == TS_PHISTEP_ROW_SOLUTION ? stepper->trial : stepper->error;

      if (Needed(stepper, row)) terms[count++] = MakeTerm(stepper, &column->outputs[i], 1, y);
    }
    PetscCall(StepperApply(stepper, remainder_names[j], engine->remainders[j], count, terms, ok));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The solution integrates a polynomial through the remainders, and this integrates it over part of the step */
static PetscErrorCode Interpolate(Stepper stepper, PetscReal theta, Vec U, PetscBool *ok)
{
  OneStep *engine = (OneStep *)stepper->engine;

  PetscFunctionBegin;
  PetscCall(StepperLeadingTerms(stepper, 1, &theta, &U, ok));
  for (PetscInt j = 0; j < engine->used->ncolumns; j++) {
    const TableauColumn *column = &engine->used->columns[j];
    PhiTerm              terms[TABLEAU_MAX_OUTPUTS];
    PetscInt             count = 0;

    for (PetscInt i = 0; i < column->noutputs; i++)
      if (column->outputs[i].row == TS_PHISTEP_ROW_SOLUTION) terms[count++] = MakeTerm(stepper, &column->outputs[i], theta, U);
    PetscCall(StepperApply(stepper, "interpolation", engine->remainders[j], count, terms, ok));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetScheme(Stepper stepper, const char name[])
{
  PetscFunctionBegin;
  if (stepper) PetscCall(TableauFind(PetscObjectComm((PetscObject)stepper->ts), stepper->family->relinearize, name, &((OneStep *)stepper->engine)->tableau));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetFromOptions(Stepper stepper, PhistepOptionItems PetscOptionsObject)
{
  const PetscBool rosenbrock = stepper->family->relinearize;
  char            name[PHISTEP_NAME_LENGTH], names[1024];
  PetscBool       given;

  PetscFunctionBegin;
  PetscCall(TableauListNames(rosenbrock, names, sizeof(names)));
  PetscCall(PetscOptionsString(rosenbrock ? "-ts_exprb_type" : "-ts_etdrk_type", names, rosenbrock ? "TSExpRBSetType" : "TSETDRKSetType",
                               ((OneStep *)stepper->engine)->tableau->name, name, sizeof(name), &given));
  if (given) PetscCall(SetScheme(stepper, name));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode View(Stepper stepper, PetscViewer viewer)
{
  const Tableau tableau = ((OneStep *)stepper->engine)->tableau;

  PetscFunctionBegin;
  PetscCall(PetscViewerASCIIPrintf(viewer, "exponential %s scheme %s, of order %" PetscInt_FMT "\n", tableau->relinearized ? "Rosenbrock" : "Runge-Kutta",
                                   tableau->name, tableau->order));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Save(Stepper stepper, PetscViewer viewer)
{
  PetscFunctionBegin;
  PetscCall(PhistepWriteName(viewer, ((OneStep *)stepper->engine)->tableau->name));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Load(Stepper stepper, PetscViewer viewer)
{
  char name[PHISTEP_NAME_LENGTH];

  PetscFunctionBegin;
  PetscCall(PhistepReadName(viewer, name));
  PetscCall(SetScheme(stepper, name));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Reset(Stepper stepper)
{
  OneStep *engine = (OneStep *)stepper->engine;

  PetscFunctionBegin;
  for (PetscInt j = 0; j < STEPPER_MAX_STAGES; j++) {
    PetscCall(VecDestroy(&engine->stages[j]));
    PetscCall(VecDestroy(&engine->remainders[j]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const StepperOps ops = {
  .begin = Begin, .attempt = Attempt, .interpolate = Interpolate, .setfromoptions = SetFromOptions, .view = View, .save = Save, .load = Load, .reset = Reset};

static const StepperFamily rosenbrock = {
  .ops = &ops, .paper = PHISTEP_PAPER_ROSENBROCK, .exponential = PETSC_TRUE, .relinearize = PETSC_TRUE, .adaptor = TSADAPTBASIC};
static const StepperFamily runge_kutta = {.ops = &ops, .paper = PHISTEP_PAPER_COX_MATTHEWS, .exponential = PETSC_TRUE, .adaptor = TSADAPTBASIC};

static PetscErrorCode Create(TS ts, const StepperFamily *family, const char scheme[])
{
  Stepper stepper;

  PetscFunctionBegin;
  PetscCall(StepperCreate(ts, family, sizeof(OneStep), &stepper));
  PetscCall(SetScheme(stepper, scheme));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSCreate_ExpRB(TS ts)
{
  return Create(ts, &rosenbrock, TSEXPRBTYPE43);
}

PetscErrorCode TSCreate_ExpRB32(TS ts)
{
  return Create(ts, &rosenbrock, TSEXPRBTYPE32);
}

PetscErrorCode TSCreate_ETDRK(TS ts)
{
  return Create(ts, &runge_kutta, TSETDRKTYPEKROGSTAD);
}

/*@C
  TSExpRBSetType - Chooses the scheme of `TSEXPRB`

  Logically Collective

  Input Parameters:
+ ts   - the `TS`
- type - euler, 32, 42, 43 (the default), p43, epirk4s3a, 53s3, 54s4, or one added with `TSExpRBRegister()`

  Options Database Key:
. -ts_exprb_type <type> - the scheme
@*/
PetscErrorCode TSExpRBSetType(TS ts, TSExpRBType type)
{
  Stepper stepper;

  PetscFunctionBegin;
  PetscCall(StepperGet(ts, &rosenbrock, &stepper));
  PetscCall(SetScheme(stepper, type));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TSExpRBGetType - Gets the scheme; see `TSExpRBSetType()`

  Not Collective
@*/
PetscErrorCode TSExpRBGetType(TS ts, TSExpRBType *type)
{
  Stepper stepper;

  PetscFunctionBegin;
  PetscCall(StepperRequire(ts, &rosenbrock, TSEXPRB, &stepper));
  *type = ((OneStep *)stepper->engine)->tableau->name;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TSETDRKSetType - Chooses the scheme of `TSETDRK`

  Logically Collective

  Input Parameters:
+ ts   - the `TS`
- type - 1, 2, 3, 4, krogstad (the default), ho4, or one added with `TSETDRKRegister()`

  Options Database Key:
. -ts_etdrk_type <type> - the scheme
@*/
PetscErrorCode TSETDRKSetType(TS ts, TSETDRKType type)
{
  Stepper stepper;

  PetscFunctionBegin;
  PetscCall(StepperGet(ts, &runge_kutta, &stepper));
  PetscCall(SetScheme(stepper, type));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TSETDRKGetType - Gets the scheme; see `TSETDRKSetType()`

  Not Collective
@*/
PetscErrorCode TSETDRKGetType(TS ts, TSETDRKType *type)
{
  Stepper stepper;

  PetscFunctionBegin;
  PetscCall(StepperRequire(ts, &runge_kutta, TSETDRK, &stepper));
  *type = ((OneStep *)stepper->engine)->tableau->name;
  PetscFunctionReturn(PETSC_SUCCESS);
}
