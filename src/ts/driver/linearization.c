/*
  F, L and dF/dt at the start of a step, and the remainders that they leave at other points.
*/
#include "ts/driver/stepper.h"

PetscBool StepperMayUsePencil(Stepper stepper)
{
  return !stepper->family->factors && !stepper->partition ? PETSC_TRUE : PETSC_FALSE;
}

static PetscBool TakesProgramPC(Stepper stepper, Phi phi)
{
  return (PetscBool)(PhiGetSettings(phi).joins && !stepper->partition && !stepper->scaling);
}

static PetscErrorCode TakeOperator(Stepper stepper)
{
  const PhiSettings settings = PhiGetSettings(stepper->phi);
  const Means      *means    = &stepper->means;
  const Plan       *plan     = &stepper->plan;
  SystemNeeds       needs    = {.fixed = stepper->family->relinearize ? PETSC_FALSE : PETSC_TRUE};
  /* Colors would be gathered on the host, and galerkin can do without */
  const PetscBool on_products = SystemOnDevice(stepper->system) && !StepperRefines(stepper) ? PETSC_TRUE : PETSC_FALSE;

  PetscFunctionBegin;
  needs.approximate = plan->makeshift == MAKESHIFT_WRONG ? PETSC_TRUE : PETSC_FALSE;
  needs.timed       = stepper->adaptive && stepper->family->relinearize ? PETSC_TRUE : PETSC_FALSE;
  needs.nothing     = plan->makeshift == MAKESHIFT_ZERO ? PETSC_TRUE : PETSC_FALSE;
  needs.kept        = needs.fixed || plan->old ? PETSC_TRUE : PETSC_FALSE;
  needs.adaptive    = StepperFollowsTolerances(stepper);
  needs.afresh      = means->careful;
  needs.entries =
    (PetscBool)((settings.solves && !on_products) || stepper->family->factors || means->entries || plan->colored);
  needs.differences = (PetscBool)(plan->differences && !needs.entries && !means->second_order && !means->careful);
  /* A rational that the program names keeps every stage on the constraints, as polynomials do */
  needs.pencil =
    (PetscBool)((settings.joins || (settings.preconditions && !settings.type_given)) && StepperMayUsePencil(stepper));
  needs.saddle = settings.joins;
  /* Unchecked differences must be the best. Joined requests and the pencil give no derivative to check by. */
  needs.precise = (PetscBool)(!StepperFollowsTolerances(stepper) || means->second_order || settings.joins ||
                              (needs.pencil && SystemNeedsSolves(stepper->system)));
  needs.lagging = stepper->adaptive && !stepper->operator_due ? PETSC_TRUE : PETSC_FALSE;
  needs.doubted = stepper->linearized_h > 0 || plan->old ? PETSC_TRUE : PETSC_FALSE;
  const PetscBool was_on_pencil = SystemOnPencil(stepper->system);
  PetscCall(SystemLinearize(stepper->system, needs, stepper->t, stepper->u, stepper->h));
  if (stepper->F_known && was_on_pencil != SystemOnPencil(stepper->system)) PetscCall(StepperForgetF(stepper));
  stepper->age          = 0;
  stepper->plan.renew   = PETSC_FALSE;
  stepper->operator_due = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An F that has not depended on t is asked only now and then, since an error estimate sees if it begins to */
static PetscErrorCode TakeTimeDerivative(Stepper stepper)
{
  const PetscBool due =
    (PetscBool)(!stepper->adaptive || stepper->rejections || stepper->autonomous_steps % MAX_INTERVAL == 0 ||
                stepper->autonomous_steps < PATIENCE);

  PetscFunctionBegin;
  stepper->time_dependent = PETSC_FALSE;
  if (stepper->linearized_here && due)
    PetscCall(SystemTimeDerivative(stepper->system, stepper->t, stepper->u, stepper->F_followed ? NULL : stepper->F,
                                   stepper->h, &stepper->dFdt, &stepper->time_dependent));
  if (stepper->linearized_here) stepper->autonomous_steps = stepper->time_dependent ? 0 : stepper->autonomous_steps + 1;
  stepper->linearized_h = stepper->h;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A second difference, along a scattered change */
PetscErrorCode StepperMeasureCurvature(Stepper stepper, PetscReal share, PetscReal *curvature)
{
  PetscFunctionBegin;
  PetscCall(PhistepVecEnsure(stepper->u, &stepper->sample));
  PetscCall(PhistepVecEnsure(stepper->u, &stepper->defect));
  PetscCall(StepperPerturb(stepper, share, stepper->sample));
  PetscCall(StepperEvaluateInside(stepper, 0, stepper->sample, stepper->defect));
  PetscCall(VecAXPBY(stepper->sample, -1, 2, stepper->u));
  PetscCall(StepperEvaluateInside(stepper, 0, stepper->sample, stepper->work));
  PetscCall(PhistepVecCombine(stepper->defect, -1, 2, (PetscScalar[]){0.5, 0.5}, (Vec[]){stepper->F, stepper->work}));
  PetscCall(PhistepVecNorms(1, &stepper->defect, stepper->weights, NULL, curvature));
  *curvature /= PetscSqr(share);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StepperLinearize(Stepper stepper)
{
  /* Difference quotients that were sized for a far longer step are taken again */
  const PetscBool first   = stepper->linearized_h == 0 ? PETSC_TRUE : PETSC_FALSE,
                  shorter = ALIKE * stepper->h < stepper->linearized_h ? PETSC_TRUE : PETSC_FALSE;
  const PetscBool looked  = stepper->plan.looks;
  PetscBool       lent;
  PetscInt        refresh;

  PetscFunctionBegin;
  PetscCall(SystemLendMatrices(stepper->system, TakesProgramPC(stepper, stepper->phi), &lent));
  if (lent) stepper->operator_due = PETSC_TRUE;
  PetscCall(TSPhistepGetRefresh(stepper->ts, &refresh));
  if (stepper->family->relinearize || SystemHasConstraints(stepper->system)) refresh = 1;
  if (stepper->plan.old && !SystemIsMatrixFree(stepper->system))
    refresh = stepper->plan.renew || stepper->rejections ? 1 : 0;
  if (shorter && stepper->linearized_here && SystemIsMatrixFree(stepper->system)) stepper->operator_due = PETSC_TRUE;
  const PetscBool doubted = stepper->rejections && SystemKeptOperator(stepper->system) ? PETSC_TRUE : PETSC_FALSE;

  if (first && !stepper->operator_due && (!refresh || stepper->age < refresh || SystemIsConstant(stepper->system)))
    PetscCall(StepperVerifyOperator(stepper));
  if (stepper->operator_due || doubted || (refresh && stepper->age >= refresh)) PetscCall(TakeOperator(stepper));
  PetscCall(StepperPlanTrial(stepper));
  stepper->linearized_here =
    (PetscBool)(stepper->family->relinearize && !stepper->plan.old && !stepper->plan.makeshift && !stepper->plan.looks);
  if (!stepper->F_known) {
    PetscCall(SystemEvaluate(stepper->system, stepper->t, stepper->u, stepper->F));
    stepper->token++;
  }
  if (first || shorter || !stepper->F_known || looked != stepper->plan.looks ||
      (stepper->rejections == 1 && !stepper->time_dependent))
    PetscCall(TakeTimeDerivative(stepper));
  stepper->F_known = PETSC_TRUE;
  if (first && StepperFollowsTolerances(stepper) && stepper->since_restart % (2 * MAX_INTERVAL) == 0) {
    if (!stepper->since_restart && SystemIsAffine(stepper->system)) stepper->curvature = 0;
    else PetscCall(StepperMeasureCurvature(stepper, MAX_SHARE, &stepper->curvature)); /* the evaluator's reach */
    if (!PhistepIsFinite(stepper->curvature)) stepper->curvature = 0;
    stepper->curvature_sure = PETSC_FALSE;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Hands L to an evaluator unless it has that version. The program's matrix is never scaled, so tau carries its sign. */
PetscErrorCode StepperUseOperator(Stepper stepper, Phi phi, PetscReal *sign, PhiRequest *request)
{
  SystemOperator op;

  PetscFunctionBegin;
  PetscCall(SystemGetOperator(stepper->system,
                              PhiGetSettings(phi).solves && !stepper->partition ? PETSC_TRUE : PETSC_FALSE, &op));
  *sign = op.sign;
  op.constraints.size *= op.sign;
  if (request) request->rows = op.rows;
  if (request) request->constraints = op.constraints;
  if (PhiGetSettings(phi).joins) {
    PhiPreconditioning program = {.stiff = stepper->choice.h > 0 ? PETSC_TRUE : PETSC_FALSE, .ctx = stepper->system};

    if (TakesProgramPC(stepper, phi) && (op.M || !SystemNeedsSolves(stepper->system)))
      PetscCall(SystemGetPreconditioner(stepper->system, &program.pc, &program.assemble));
    PhiSetPreconditioning(phi, program);
  }
  if (stepper->partition) PetscCall(PartitionSetOperator(stepper->partition, &op, &op.A));
  if (stepper->scaling && phi == stepper->phi) PetscCall(ScalingSetOperator(stepper->scaling, &op));
  PetscCall(PhiUseOperator(phi, op.A, op.M, op.version));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StepperMultiply(Stepper stepper, Vec x, Vec y, PetscReal *sign)
{
  const PhiSettings settings = PhiGetSettings(stepper->phi);
  SystemOperator    op, pencil;
  Mat               block;

  PetscFunctionBegin;
  PetscCall(SystemGetOperator(stepper->system, settings.solves, &pencil));
  PetscCall(SystemGetOperator(stepper->system, PETSC_FALSE, &op));
  *sign = op.sign;
  if (stepper->partition) {
    PetscCall(PartitionSetOperator(stepper->partition, &op, &block));
    PetscCall(PartitionMult(stepper->partition, x, y));
  } else if (stepper->means.careful) PetscCall(SystemMultiplyPrecisely(stepper->system, x, y));
  else if (settings.solves && (!settings.joins || (pencil.M && !pencil.rows))) PetscCall(MatMult(op.A, x, y));
  else {
    PetscCall(StepperUseOperator(stepper, stepper->phi, sign, NULL));
    PetscCall(PhiMultiply(stepper->phi, x, y));
    if (pencil.rows) PetscCall(PhistepVecDivide(y, y, pencil.rows));
  }
  stepper->products++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A sum of vectors that leaves out those without weight */
typedef struct {
  PetscInt    n;
  PetscScalar weights[STEPPER_MAX_STAGES + 3];
  Vec         vectors[STEPPER_MAX_STAGES + 3];
} Sum;

static void Add(Sum *sum, PetscReal weight, Vec x)
{
  if (weight == 0 || !x) return;
  sum->weights[sum->n]   = weight;
  sum->vectors[sum->n++] = x;
}

PetscErrorCode StepperSumRemainders(Stepper stepper, const Remainders *remainders, Vec D)
{
  Sum       states = {0}, values = {0};
  PetscReal total = 0, moment = 0, keep = 0, sign;
  Vec       image = D;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < remainders->n; i++) {
    const PetscReal weight = remainders->weights[i];

    total += weight;
    moment += weight * remainders->theta[i];
    Add(&states, weight, remainders->U[i]);
    if (remainders->F[i] != D) Add(&values, weight, remainders->F[i]);
    else {
      keep = weight;
      PetscCall(SystemGetWork(stepper->system, &image));
    }
  }
  Add(&states, -total, stepper->u);
  Add(&states, -remainders->scale, remainders->x);
  PetscCall(PhistepVecCombine(stepper->work, 0, states.n, states.weights, states.vectors));
  PetscCall(StepperMultiply(stepper, stepper->work, image, &sign));
  if (image == D) keep = -sign;
  else Add(&values, -sign, image);
  Add(&values, -total, stepper->F);
  if (stepper->time_dependent) Add(&values, -moment * stepper->h, stepper->dFdt);
  PetscCall(PhistepVecCombine(D, keep, values.n, values.weights, values.vectors));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StepperRemainder(Stepper stepper, PetscReal theta, Vec U, Vec FU, Vec D)
{
  PetscFunctionBegin;
  PetscCall(StepperSumRemainders(
    stepper, &(Remainders){.n = 1, .weights = (PetscReal[]){1}, .theta = &theta, .U = &U, .F = &FU}, D));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TSPhistepGetProducts - Gets the number of products with the linear operator so far

  Not Collective

  Input Parameter:
. ts - the `TS`

  Output Parameter:
. products - those of the evaluator, and those that the integrator itself takes; 0 for PETSc's own types

  Level: intermediate

  Note:
  This is the main measure of work under `PHIKRYLOV`. Products inside linear solves are not counted.

.seealso: `PhiGetStatistics()`, `TSPhistepGetPhi()`, `TSPhistepIsMatrixFree()`
@*/
PetscErrorCode TSPhistepGetProducts(TS ts, PetscInt64 *products)
{
  PhiStatistics statistics = {0};
  Stepper       stepper;

  PetscFunctionBegin;
  PetscCall(StepperGet(ts, NULL, &stepper));
  if (stepper && stepper->phi) PetscCall(PhiGetStatistics(stepper->phi, &statistics));
  *products = statistics.products + (stepper ? stepper->products : 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}
