/*
  What to change, other than the step, after a trial that failed or was inaccurate for a reason other than its length.

  Each cause has its remedies, the cheapest first. They last until a restart.

    F or L is not finite      differences in place of the Jacobian; one-sided differences; states that keep their sign
    the evaluator gave up     another one, as choice.c finds
    the tolerances shrank     requests in the tolerances of the result
    differences               of second order; a matrix by coloring, which is linear and whose errors the remainder sees
    the constraints           errors measured after meeting them; tighter requests, if meeting them moves the rest
    rounding                  scaled unknowns and precise products; the rational evaluator, whose solves can be refined
*/
#include "ts/driver/tolerance.h"

/* Requests are tightened by this much more than a step asks for, since the next may ask for more */
#define TIGHTENING_MARGIN 4
/* With more, the tolerance of a request would come near rounding */
#define MAX_TIGHTENING 1e4

/* The factors that bring every tolerance to about the largest. As powers of two they keep every invariant exactly. */
static PetscErrorCode FindFactors(Stepper stepper, Vec state, Vec factors)
{
  Tolerances         tolerances;
  const PetscScalar *u, *other;
  PetscScalar       *values;
  PetscReal          largest = 0;
  PetscInt           n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(factors, &n));
  PetscCall(OpenTolerances(stepper->posed, state, &tolerances));
  PetscCall(VecGetArrayRead(stepper->u, &u));
  PetscCall(VecGetArrayRead(state, &other));
  PetscCall(VecGetArrayWrite(factors, &values));
  for (PetscInt i = 0; i < n; i++) {
    values[i] = Tolerance(tolerances, i, PetscMax(PhistepAbs(u[i]), PhistepAbs(other[i])));
    largest   = PetscMax(largest, PetscRealPart(values[i]));
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &largest, 1, MPIU_REAL, MPIU_MAX, PetscObjectComm((PetscObject)state)));
  for (PetscInt i = 0; i < n; i++)
    values[i] = PetscRealPart(values[i]) < LEAST_TOLERANCE ? 1 : PhistepPowerOfTwo(largest / PetscRealPart(values[i]));
  PetscCall(VecRestoreArrayWrite(factors, &values));
  PetscCall(VecRestoreArrayRead(state, &other));
  PetscCall(VecRestoreArrayRead(stepper->u, &u));
  PetscCall(CloseTolerances(&tolerances));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StepperRescale(Stepper stepper, Vec state, PetscBool *changed)
{
  PetscReal least, most;
  PetscBool pointwise;

  PetscFunctionBegin;
  *changed = PETSC_FALSE;
  PetscCall(PetscObjectTypeCompare((PetscObject)stepper->phi, PHIDIAGONAL, &pointwise));
  if (pointwise || stepper->partition) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FindFactors(stepper, state, stepper->work));
  if (stepper->scaling) PetscCall(VecPointwiseDivide(stepper->work, stepper->work, ScalingFactors(stepper->scaling)));
  PetscCall(VecMin(stepper->work, NULL, &least));
  PetscCall(VecMax(stepper->work, NULL, &most));
  if (!(most > ALIKE * least)) PetscFunctionReturn(PETSC_SUCCESS);
  if (stepper->scaling) PetscCall(VecPointwiseMult(stepper->work, stepper->work, ScalingFactors(stepper->scaling)));
  PetscCall(ScalingSetFactors(&stepper->scaling, stepper->work));
  *changed = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ImproveDifferences(Stepper stepper, PetscBool *changed)
{
  Means *means   = &stepper->means;
  Mat    pattern = NULL;

  PetscFunctionBegin;
  if (means->second_order && !means->entries) PetscCall(SystemGetPattern(stepper->system, PETSC_TRUE, &pattern));
  *changed = !means->second_order || pattern ? PETSC_TRUE : PETSC_FALSE;
  if (pattern) means->entries = PETSC_TRUE;
  if (*changed) means->second_order = stepper->operator_due = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Factors of a wide band are dear, so they wait until scaling has been tried, and the step is not too long anyway */
static PetscErrorCode ReduceRounding(Stepper stepper, PetscBool *changed)
{
  Means    *means = &stepper->means;
  PetscBool rescaled, rational;

  PetscFunctionBegin;
  PetscCall(StepperRescale(stepper, stepper->trial, &rescaled));
  PetscCall(
    StepperTryRational(stepper, rescaled || stepper->verdict.truncation > 1 ? PETSC_TRUE : PETSC_FALSE, &rational));
  *changed        = rescaled || rational || (!means->careful && StepperRefines(stepper)) ? PETSC_TRUE : PETSC_FALSE;
  means->careful  = PETSC_TRUE;
  means->rational = StepperRefines(stepper);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Rounding in a conserved quantity stays while the unknowns decay, down to where atol is their tolerance. So where they
   differ widely in size, it calls for care as soon as it reaches atol, provided that this is cheap. */
static PetscErrorCode ForeseeRounding(Stepper stepper, const Measures *measures, PetscBool *changed)
{
  const TS       ts      = stepper->ts;
  const Verdict *verdict = &stepper->verdict;
  PetscInt       N;

  PetscFunctionBegin;
  if (stepper->means.careful || !(verdict->rounding > ALIKE * ALIKE * PETSC_MACHINE_EPSILON * verdict->size))
    PetscFunctionReturn(PETSC_SUCCESS);
  if (!(ts->rtol * measures->size * measures->mean_weight > ALIKE * ALIKE)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetSize(stepper->u, &N));
  if (!(verdict->rounding > (stepper->posed->vatol ? stepper->least_atol : ts->atol) * PetscSqrtReal((PetscReal)N)))
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StepperTryRational(stepper, PETSC_TRUE, changed));
  if (StepperRefines(stepper)) PetscCall(ReduceRounding(stepper, changed));
  *changed = stepper->means.careful;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool StepperMayProject(Stepper stepper)
{
  const PetscBool due = stepper->rejections || stepper->since_restart % MAX_INTERVAL == 0 ? PETSC_TRUE : PETSC_FALSE;

  return (PetscBool)(due && !stepper->means.projected && SystemOnPencil(stepper->system) &&
                     SystemHasConstraints(stepper->system));
}

/* On the pencil the estimate counts how far a polynomial misses constraints that vary quickly, as in a circuit, though
   the result is put back on them. Doing so with the estimate shows whether that is most of it. */
static PetscErrorCode ConsiderProjection(Stepper stepper, PetscBool *changed)
{
  const Vec error = stepper->verdict.largest > stepper->verdict.truncation ? stepper->largest : stepper->error;
  PetscReal norms[2];

  PetscFunctionBegin;
  if (!StepperMayProject(stepper) || stepper->verdict.wlte < NEGLIGIBLE_ERROR) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecCopy(error, stepper->defect));
  PetscCall(StepperProjectChange(stepper, stepper->defect));
  PetscCall(PhistepVecNorms(2, (Vec[]){stepper->defect, error}, stepper->trial_weights, NULL, norms));
  if (PROJECTION_GAIN * norms[0] < norms[1]) *changed = stepper->means.projected = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The violation that the evaluator leaves is as large in a shorter step, so it must be more accurate instead. What
   comes of it adds up over the steps, like its other errors. One that stays as it was has come from the corrector on a
   curved constraint. That is part of the truncation error, and the tightening is taken back. */
static PetscBool TightenRequests(Stepper stepper)
{
  const PetscReal displacement = stepper->verdict.displacement;
  Tightening     *tightening   = &stepper->means.tightening;

  if (stepper->means.changes && PetscAbsReal(displacement - tightening->cause) < tightening->cause / ALIKE)
    *tightening = (Tightening){.factor = tightening->earlier, .inherent = RESTRAINT * displacement};
  const PetscReal excess = displacement / PetscMax(SYSTEMATIC_SHARE, tightening->inherent);

  tightening->cause = 0;
  if (!(excess > 1) || stepper->verdict.truncation > 1 || tightening->factor >= MAX_TIGHTENING) return PETSC_FALSE;
  tightening->cause   = displacement;
  tightening->earlier = tightening->factor;
  tightening->factor  = PetscMin(PetscMax(tightening->factor, 1) * TIGHTENING_MARGIN * excess, MAX_TIGHTENING);
  return PETSC_TRUE;
}

static PetscErrorCode Remedy(Stepper stepper, const Measures *measures, PetscBool *changed)
{
  const Verdict *verdict = &stepper->verdict;

  PetscFunctionBegin;
  switch (StepperFailed(stepper) || verdict->wlte > 1 ? verdict->reason : TRIAL_TRUNCATION) {
  case TRIAL_NOT_FINITE:
    stepper->means.confined = PETSC_TRUE;
    PetscCall(SystemMendOperator(stepper->system, changed));
    break;
  case TRIAL_OUTSIDE_DOMAIN:
    stepper->means.confined = PETSC_TRUE;
    break;
  case TRIAL_EVALUATOR_FAILED:
    PetscCall(StepperChooseEvaluator(stepper, changed));
    break;
  case TRIAL_TOLERANCES_SHRANK:
    *changed = verdict->truncation <= 1 ? PETSC_TRUE : PETSC_FALSE;
    if (*changed) PetscCall(VecPointwiseMax(stepper->weights, stepper->weights, stepper->trial_weights));
    break;
  case TRIAL_DIFFERENCES:
  case TRIAL_ROUNDING:
    PetscCall((verdict->reason == TRIAL_ROUNDING ? ReduceRounding : ImproveDifferences)(stepper, changed));
    stepper->means.exhausted = *changed ? PETSC_FALSE : PETSC_TRUE;
    break;
  default:
    if (!StepperFailed(stepper)) *changed = TightenRequests(stepper);
    if (stepper->adaptive && !StepperFailed(stepper) && !*changed && verdict->wlte <= 1)
      PetscCall(ForeseeRounding(stepper, measures, changed));
    if (stepper->adaptive && !StepperFailed(stepper) && !*changed) PetscCall(ConsiderProjection(stepper, changed));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StepperChangeMeans(Stepper stepper, const Measures *measures, PetscBool *changed)
{
  PetscFunctionBegin;
  *changed = PETSC_FALSE;
  if (stepper->phi && stepper->means.changes < MAX_CHANGES) PetscCall(Remedy(stepper, measures, changed));
  stepper->means.changes = *changed ? stepper->means.changes + 1 : 0;
  if (!*changed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscInfo(stepper->ts, "Step %" PetscInt_FMT " is tried again by other means: %s\n", stepper->ts->steps,
                      StepperFailed(stepper) || stepper->verdict.wlte > 1
                        ? StepperCause(stepper)
                        : "rounding has reached atol, or the constraints fill the estimate"));
  PetscFunctionReturn(PETSC_SUCCESS);
}
