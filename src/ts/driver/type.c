/*
  The operations of a TS type other than its step, for all families.
*/
#include "ts/driver/stepper.h"

PetscErrorCode StepperGet(TS ts, const StepperFamily *family, Stepper *stepper)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(ts, TS_CLASSID, 1);
  *stepper =
    ts->ops->step == StepperStep && (!family || ((Stepper)ts->data)->family == family) ? (Stepper)ts->data : NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StepperRequire(TS ts, const StepperFamily *family, TSType type, Stepper *stepper)
{
  PetscFunctionBegin;
  PetscCall(StepperGet(ts, family, stepper));
  PetscCheck(*stepper, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONG, "This needs a TS of type %s. Call TSSetType() first",
             type);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RefuseForwardSensitivities(TS ts)
{
  PetscFunctionBegin;
  SETERRQ(PetscObjectComm((PetscObject)ts), PETSC_ERR_SUP,
          "TS type %s computes no forward sensitivities. Use -ts_type theta or rk for those",
          ((PetscObject)ts)->type_name);
}

static PetscErrorCode RefuseAdjoint(TS ts)
{
  PetscFunctionBegin;
  SETERRQ(PetscObjectComm((PetscObject)ts), PETSC_ERR_SUP,
          "TS type %s has no adjoint and no cost integrals. Use -ts_type exprb or lexpadams",
          ((PetscObject)ts)->type_name);
}

static PetscErrorCode SetUp(TS ts)
{
  Stepper stepper = (Stepper)ts->data;

  PetscFunctionBegin;
  if (ts->forward_solve) PetscCall(RefuseForwardSensitivities(ts));
  if ((ts->adjoint_solve || ts->vecs_sensi) && !stepper->family->relinearize) PetscCall(RefuseAdjoint(ts));
  PetscCall(TSGetSNES(ts, &ts->snes));
  if (stepper->system) PetscFunctionReturn(PETSC_SUCCESS);
  stepper->posed = ts;
  if (stepper->family->relinearize) PetscCall(ReductionCreate(ts, &stepper->reduction, &stepper->posed));
  const Vec like = stepper->posed->vec_sol;

  PetscCall(SystemCreate(stepper->posed, like, &stepper->system));
  PetscCall(VecDuplicate(like, &stepper->u));
  PetscCall(VecDuplicate(like, &stepper->trial));
  PetscCall(VecDuplicate(like, &stepper->work));
  if (!stepper->family->exponential) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicate(like, &stepper->F));
  PetscCall(VecDuplicate(like, &stepper->trial_F));
  PetscCall(VecDuplicate(like, &stepper->error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PhiType DefaultEvaluator(const StepperFamily *family)
{
  return family->factors ? PHIRATIONAL : PHIKRYLOV;
}

static PetscErrorCode Reset(TS ts)
{
  Stepper stepper   = (Stepper)ts->data;
  Vec    *vectors[] = {&stepper->u,
                       &stepper->trial,
                       &stepper->error,
                       &stepper->work,
                       &stepper->F,
                       &stepper->trial_F,
                       &stepper->dFdt,
                       &stepper->weights,
                       &stepper->trial_weights,
                       &stepper->slope,
                       &stepper->sample,
                       &stepper->defect,
                       &stepper->start,
                       &stepper->largest,
                       &stepper->projecting[0],
                       &stepper->projecting[1],
                       &stepper->integrals};

  PetscFunctionBegin;
  PetscTryTypeMethod(ts, adjointreset);
  PetscCall(stepper->family->ops->reset(stepper));
  if (stepper->phi) PetscCall(PhiReset(stepper->phi));
  if (stepper->phi && !PhiGetSettings(stepper->phi).type_given)
    PetscCall(PhiChooseType(stepper->phi, DefaultEvaluator(stepper->family)));
  stepper->choice = (Choice){0};
  stepper->plan   = (Plan){.products = stepper->products};
  PetscCall(PartitionDestroy(&stepper->partition));
  PetscCall(ScalingDestroy(&stepper->scaling));
  PetscCall(SystemDestroy(&stepper->system));
  PetscCall(ReductionDestroy(&stepper->reduction));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(vectors); i++) PetscCall(VecDestroy(vectors[i]));
  stepper->started = stepper->accepted = stepper->linearized_here = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(TS ts)
{
  Stepper stepper = (Stepper)ts->data;

  PetscFunctionBegin;
  PetscCall(Reset(ts));
  if (stepper->family->ops->destroy) PetscCall(stepper->family->ops->destroy(stepper));
  PetscCall(PhiDestroy(&stepper->phi));
  PetscCall(PetscFree(stepper->engine));
  PetscCall(PetscFree(ts->data));
  ts->rhsjacobian.time = PETSC_MIN_REAL; /* the next type must not trust PETSc's cache of the Jacobian */
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* U = what the program knows of the state Z, which may be U itself */
static PetscErrorCode HandOut(Stepper stepper, Vec Z, Vec U)
{
  Vec position;

  PetscFunctionBegin;
  PetscCall(ReductionPosition(stepper->reduction, Z, &position));
  PetscCall(VecCopy(position, U));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Interpolate(TS ts, PetscReal t, Vec U)
{
  Stepper  stepper = (Stepper)ts->data;
  MPI_Comm comm    = PetscObjectComm((PetscObject)ts);

  PetscFunctionBegin;
  const PetscBool within = stepper->accepted && t >= stepper->t && t <= stepper->end ? PETSC_TRUE : PETSC_FALSE;
  if (t == ts->ptime && !(within && t == stepper->end)) PetscCall(VecCopy(ts->vec_sol, U));
  else {
    PetscCheck(within, comm, PETSC_ERR_ARG_WRONGSTATE,
               "Time %g is not within a step that TS type %s still holds. Interpolate right after the step", (double)t,
               ((PetscObject)ts)->type_name);
    if (t == stepper->t || t == stepper->end)
      PetscCall(HandOut(stepper, t == stepper->t ? stepper->u : stepper->trial, U));
    else {
      const Vec Z = stepper->reduction ? stepper->posed->vec_sol : U; /* the next step fills that in again */

      stepper->verdict.reason = TRIAL_TRUNCATION;
      PetscCall(stepper->family->ops->interpolate(stepper, (t - stepper->t) / (stepper->end - stepper->t), Z));
      if (!StepperFailed(stepper)) PetscCall(StepperComplete(stepper, t, Z));
      PetscCheck(
        !StepperFailed(stepper), comm, PETSC_ERR_NOT_CONVERGED,
        "Interpolation at time %g failed, though its step had not: %s. Run with -info :ts, or raise -phi_max_substeps",
        (double)t, StepperCause(stepper));
      PetscCall(HandOut(stepper, Z, U));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RollBack(TS ts)
{
  Stepper stepper = (Stepper)ts->data;

  PetscFunctionBegin;
  if (stepper->accepted && ts->ptime_prev == stepper->t) PetscCall(ReductionWrite(stepper->reduction, ts, stepper->u));
  if (stepper->integrals && ts->quadraturets) PetscCall(VecCopy(stepper->integrals, ts->quadraturets->vec_sol));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EvaluateWLTE(TS ts, PETSC_UNUSED NormType norm, PetscInt *order, PetscReal *wlte)
{
  const Stepper stepper = (Stepper)ts->data;

  PetscFunctionBegin;
  *wlte = stepper->adaptive ? stepper->verdict.wlte : -1;
  if (order) *order = stepper->error_order;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The solution, or for a lower order its companion */
static PetscErrorCode EvaluateStep(TS ts, PetscInt order, Vec U, PetscBool *done)
{
  const Stepper   stepper   = (Stepper)ts->data;
  const PetscBool companion = stepper->adaptive && order == stepper->error_order - 1 ? PETSC_TRUE : PETSC_FALSE;
  const PetscBool available = stepper->started && (companion || order == stepper->order) ? PETSC_TRUE : PETSC_FALSE;

  PetscFunctionBegin;
  if (done) *done = available;
  PetscCheck(available || done, PetscObjectComm((PetscObject)ts), PETSC_ERR_SUP,
             "TS type %s has no solution of order %" PetscInt_FMT " here. Use -ts_adapt_type basic",
             ((PetscObject)ts)->type_name, order);
  if (available && companion) PetscCall(VecWAXPY(stepper->work, -1, stepper->error, stepper->trial));
  if (available) PetscCall(HandOut(stepper, companion ? stepper->work : stepper->trial, U));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetFromOptions(TS ts, PhistepOptionItems PetscOptionsObject)
{
  Stepper stepper = (Stepper)ts->data;

  PetscFunctionBegin;
  PetscOptionsHeadBegin(PetscOptionsObject, "phistep options");
  PetscCall(stepper->family->ops->setfromoptions(stepper, PetscOptionsObject));
  PetscCall(SystemSettingsFromOptions(ts, PetscOptionsObject));
  if (stepper->phi) {
    PetscCall(PhistepAdopt((PetscObject)ts, (PetscObject)stepper->phi, ""));
    PetscCall(PhiSetFromOptions(stepper->phi));
  }
  PetscOptionsHeadEnd();
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode View(TS ts, PetscViewer viewer)
{
  Stepper   stepper = (Stepper)ts->data;
  PetscBool ascii, binary;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERBINARY, &binary));
  if (ascii) {
    PetscCall(stepper->family->ops->view(stepper, viewer));
    if (stepper->system) PetscCall(SystemView(stepper->system, viewer));
    if (stepper->products)
      PetscCall(PetscViewerASCIIPrintf(viewer, "products for remainders: %" PetscInt64_FMT "\n", stepper->products));
  } else if (binary) {
    PetscCall(TSGetAdapt(ts, &ts->adapt)); /* TSView() stores it next, and Load() counts on that */
    if (!((PetscObject)ts->adapt)->type_name) PetscCall(TSAdaptSetType(ts->adapt, ts->default_adapt_type));
    PetscCall(PhistepWriteVersion(viewer));
    PetscCall(stepper->family->ops->save(stepper, viewer));
    PetscCall(SystemSettingsSave(ts, viewer));
  }
  if (stepper->phi) PetscCall(PhiView(stepper->phi, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Load(TS ts, PetscViewer viewer)
{
  Stepper  stepper = (Stepper)ts->data;
  PetscInt version;

  PetscFunctionBegin;
  PetscCall(PhistepReadVersion(viewer, &version));
  PetscCall(stepper->family->ops->load(stepper, viewer));
  PetscCall(SystemSettingsLoad(ts, version, viewer));
  if (stepper->phi) PetscCall(PhiLoad(stepper->phi, viewer));
  PetscCall(TSGetAdapt(ts, &ts->adapt));
  PetscCall(TSAdaptLoad(ts->adapt, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StepperCreate(TS ts, const StepperFamily *family, size_t engine_size, Stepper *newstepper)
{
  Stepper stepper;

  PetscFunctionBegin;
  PetscCall(PetscNew(&stepper));
  PetscCall(PetscCalloc(engine_size, &stepper->engine));
  stepper->ts              = ts;
  stepper->family          = family;
  ts->data                 = stepper;
  ts->default_adapt_type   = family->adaptor;
  ts->ops->setup           = SetUp;
  ts->ops->step            = StepperStep;
  ts->ops->interpolate     = Interpolate;
  ts->ops->rollback        = RollBack;
  ts->ops->evaluatewlte    = EvaluateWLTE;
  ts->ops->evaluatestep    = EvaluateStep;
  ts->ops->setfromoptions  = SetFromOptions;
  ts->ops->view            = View;
  ts->ops->load            = Load;
  ts->ops->reset           = Reset;
  ts->ops->destroy         = Destroy;
  ts->ops->adjointsetup    = RefuseAdjoint;
  ts->ops->adjointstep     = RefuseAdjoint;
  ts->ops->forwardsetup    = RefuseForwardSensitivities;
  ts->ops->forwardintegral = RefuseAdjoint;
  if (family->relinearize) AdjointInstall(ts);
  if (family->exponential) {
    PetscCall(PhiCreate(PetscObjectComm((PetscObject)ts), &stepper->phi));
    PetscCall(PhistepAdopt((PetscObject)ts, (PetscObject)stepper->phi, ""));
    PetscCall(PhiChooseType(stepper->phi, DefaultEvaluator(family)));
  }
  *newstepper = stepper;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TSPhistepGetPhi - Gets the evaluator of phi functions that a `TS` uses

  Not Collective

  Input Parameter:
. ts - the `TS`

  Output Parameter:
. phi - the evaluator; `NULL` for `TSMTS` and for PETSc's own types, which have none

  Example Usage:
.vb
  PetscCall(TSSetType(ts, TSEXPRB43));
  PetscCall(TSPhistepGetPhi(ts, &phi));
  PetscCall(PhiSetMaxDimension(phi, 30));
.ve

  Level: intermediate

  Note:
  Call it after `TSSetType()`. The `TS` owns the evaluator, and destroys it with its settings when its own type changes.

.seealso: `Phi`, `PhiSetType()`, `PhiGetStatistics()`
@*/
PetscErrorCode TSPhistepGetPhi(TS ts, Phi *phi)
{
  Stepper stepper;

  PetscFunctionBegin;
  PetscCall(StepperGet(ts, NULL, &stepper));
  *phi = stepper ? stepper->phi : NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TSPhistepIsMatrixFree - Tells whether the last step took its operator from finite differences of the function

  Not Collective

  Input Parameter:
. ts - the `TS`

  Output Parameter:
. matrix_free - the answer, which is `PETSC_FALSE` before the first step and for PETSc's own types

  Level: intermediate

  Note:
  Differences are used if the program asks for them, has no Jacobian, or has one that disagrees with its function or
  costs more. Differences that are gathered in a matrix by coloring count too, unless that matrix is for `PHIRATIONAL`
  or `TSADAMSPADE`.

.seealso: `TSPhistepSetJacobianSource()`, `TSPhistepGetProducts()`
@*/
PetscErrorCode TSPhistepIsMatrixFree(TS ts, PetscBool *matrix_free)
{
  Stepper stepper;

  PetscFunctionBegin;
  PetscCall(StepperGet(ts, NULL, &stepper));
  *matrix_free = PETSC_FALSE;
  if (!stepper || !stepper->system) PetscFunctionReturn(PETSC_SUCCESS);
  const PetscBool factored =
    (PetscBool)(stepper->family->factors ||
                (stepper->phi && PhiGetSettings(stepper->phi).solves && !PhiGetSettings(stepper->phi).joins));
  *matrix_free =
    (PetscBool)(SystemIsMatrixFree(stepper->system) || (SystemTakesDifferences(stepper->system) && !factored));
  PetscFunctionReturn(PETSC_SUCCESS);
}
