/*
  The evaluator, by the costs of costs.h, where the program has named none.

  Polynomials need ever more products as the stiffness grows, and evaluators that solve need a few dozen solves whatever
  it is. So a polynomial request gives up as soon as it foresees that it will cost well over the other kind, and that
  kind gives way again once it costs more, as it does on waves that the step does not resolve.
*/
#include "ts/driver/stepper.h"

/* The iterations that a light preconditioner takes for one residual, where the stiffness is too much for polynomials */
#define WEAK_ITERATIONS 10

/* The dimension that galerkin needs, to hold the past and a step's residuals with room to spare */
#define GALERKIN_DIMENSION (6 * RESIDUALS_PER_STEP)
/* The work of polynomials is extrapolated to a step at most so many times longer. A far shorter one, as at an event,
   consists of overheads. */
#define FORESEEN_GROWTH 10
/* Each return to polynomials raises the cost at which they are left again by this factor, so that changes die out */
#define RELUCTANCE 4
/* Products, each with a solve by the mass matrix, up to which a step on waves is cheaper than one of galerkin. The past
   tells little of a wave, so galerkin would need about as many residuals. */
#define FEW_PRODUCTS 50

/* What solves would cost. It may take a matrix, so it waits until it matters. */
static PetscErrorCode Survey(Stepper stepper, PetscBool at_any_cost)
{
  Choice   *choice      = &stepper->choice;
  PetscReal factor_cost = 0;
  Mat       pattern;
  PC        pc;

  PetscFunctionBegin;
  if (choice->band > 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SystemGetPattern(stepper->system, at_any_cost, &pattern));
  PetscCall(SystemGetPreconditioner(stepper->system, &pc, NULL));
  if (pattern) PetscCall(PhistepMatMeasureBand(pattern, &choice->band, NULL));
  else PetscCall(SystemGetPreconditioningMatrix(stepper->system, &pattern));
  if (pattern) PetscCall(PhistepMatFactorCost(pattern, &factor_cost));
  choice->surveyed       = PETSC_TRUE;
  choice->preconditioned = pc || (pattern && choice->band == 0) ? PETSC_TRUE : PETSC_FALSE;
  choice->solver         = SystemOnDevice(stepper->system) ? COST_MULTIGRID : CostStrong(factor_cost);
  if (pc) PetscCall(PhistepPCCost(pc, factor_cost, &choice->solver, NULL));
  if (pc && choice->solver.build == COST_INCOMPLETE.build)
    choice->solver.apply = WEAK_ITERATIONS * (choice->solver.apply + 2 * COST_KRYLOV_VECTOR);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Change(Stepper stepper, PhiType type)
{
  PetscFunctionBegin;
  PetscCall(
    PetscInfo(stepper->ts, "Going on with the evaluator %s from step %" PetscInt_FMT "\n", type, stepper->ts->steps));
  PetscCall(PhiChooseType(stepper->phi, type));
  if (SystemIsMatrixFree(stepper->system) || SystemNeedsSolves(stepper->system)) stepper->operator_due = PETSC_TRUE;
  stepper->controller.ceiling = INFINITY; /* what steps have cost no longer holds */
  stepper->controller.rate    = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The cost of a step by banded solves, relative to a band of width 1 on one rank. Factoring goes like the square of the
   width and solving like the width; the two numbers that weigh them are empirical. Many ranks factor a narrow band no
   sooner than one. */
static PetscReal Slowness(Stepper stepper)
{
  const PetscReal band = stepper->choice.band;
  const PetscReal work = band * (band + 50);
  PetscMPIInt     size = 1;

  (void)MPI_Comm_size(PetscObjectComm((PetscObject)stepper->ts), &size);
  return (PetscReal)size * (1 + work / (10 * COST_RATIONAL_STEP));
}

/* Its factors are then no larger than a basis. On a device their solves would be slow, or on the host. */
static PetscBool IsNarrow(Stepper stepper)
{
  const PetscReal band = stepper->choice.band, basis = (PetscReal)PhiGetSettings(stepper->phi).max_dim;

  return !SystemOnDevice(stepper->system) && band > 0 && 2 * band <= basis ? PETSC_TRUE : PETSC_FALSE;
}

/* The cost of a step by the better evaluator that solves, which is infinite if there is none */
static PetscReal CostBySolves(Stepper stepper, PhiType *type)
{
  const Choice   *choice = &stepper->choice;
  const PetscReal steps =
    PetscClipInterval(stepper->ts->max_time - stepper->t, stepper->h, STEPS_PER_BUILD * stepper->h) / stepper->h;
  const PetscReal rational = IsNarrow(stepper) ? COST_RATIONAL_STEP * Slowness(stepper) : INFINITY;
  PetscReal       galerkin =
    RESIDUALS_PER_STEP * (COST_RESIDUAL + choice->solver.apply) + COST_NEW_MATRIX + choice->solver.build / steps;

  *type = PHIRATIONAL;
  if (!choice->surveyed) return COST_USUAL_RESIDUALS;
  if (stepper->means.careful || PhiGetSettings(stepper->phi).max_dim < GALERKIN_DIMENSION ||
      !(choice->preconditioned || choice->band > 0))
    galerkin = INFINITY;
  if (!StepperFollowsTolerances(stepper)) galerkin *= PRESCRIBED_SURCHARGE;
  if (!(galerkin < rational) && !(galerkin < INFINITY && choice->preconditioned)) return rational;
  *type = PHIGALERKIN;
  return galerkin;
}

/* The cost of a polynomial step from which on a change is worth trying */
static PetscReal Threshold(Stepper stepper, PhiType *type)
{
  return WORTH * CostBySolves(stepper, type) * PetscPowRealInt(RELUCTANCE, stepper->choice.returns);
}

static PetscBool MayChoose(Stepper stepper)
{
  return (PetscBool)(!PhiGetSettings(stepper->phi).type_given && !stepper->family->factors && !stepper->partition);
}

/* The pencil saves the solves in each product. Those for the prescribed nodes of a wave cost next to nothing. */
static PetscBool AwaitsPencil(Stepper stepper)
{
  if (stepper->reduction && SystemHasMultipliers(stepper->system)) return PETSC_FALSE;
  return (PetscBool)(!PhiGetSettings(stepper->phi).solves && !stepper->choice.returns && !stepper->means.careful &&
                     SystemNeedsSolves(stepper->system) && StepperMayUsePencil(stepper));
}

PetscReal StepperMaxWork(Stepper stepper)
{
  const Choice *choice = &stepper->choice;
  PhiType       type;

  if (!MayChoose(stepper) || stepper->means.rational || stepper->accepted) return INFINITY;
  if (AwaitsPencil(stepper)) return WORTH * FEW_PRODUCTS;
  if (!PhiGetSettings(stepper->phi).solves) return Threshold(stepper, &type);
  return choice->h > 0 ? choice->work * PetscMax(stepper->h / choice->h, 1) : INFINITY;
}

PetscBool StepperRefines(Stepper stepper)
{
  const PhiSettings settings = PhiGetSettings(stepper->phi);

  return settings.solves && (!settings.joins || settings.type_given) ? PETSC_TRUE : PETSC_FALSE;
}

PetscErrorCode StepperTryRational(Stepper stepper, PetscBool only_if_cheap, PetscBool *changed)
{
  PetscFunctionBegin;
  *changed = PETSC_FALSE;
  if (!MayChoose(stepper) || StepperRefines(stepper)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Survey(stepper, only_if_cheap ? PETSC_FALSE : PETSC_TRUE));
  if (stepper->choice.band == 0 || (only_if_cheap && !IsNarrow(stepper))) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Change(stepper, PHIRATIONAL));
  stepper->choice.h = 0;
  *changed          = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReviewPolynomials(Stepper stepper, const Verdict *last, PetscReal h, PetscBool *changed)
{
  const PhiSettings settings = PhiGetSettings(stepper->phi);
  Choice           *choice   = &stepper->choice;
  PhiType           type;
  const PetscReal   before = Threshold(stepper, &type);
  const PetscBool   failed = last->reason == TRIAL_EVALUATOR_FAILED ? PETSC_TRUE : PETSC_FALSE;
  /* That of the trial to come, which for diffusion grows with the root of the step */
  const PetscReal coming = last->work * PetscSqrtReal(PetscClipInterval(stepper->h / h, 1, FORESEEN_GROWTH));
  /* It may have failed short of the threshold, and then nothing is known but its limits */
  const PetscReal work =
    failed && last->work <= before ? (PetscReal)settings.max_dim * (PetscReal)settings.max_substeps : coming;

  PetscFunctionBegin;
  if (!last->products ||
      !(work > before || (choice->surveyed && choice->band == 0 && work > WORTH * COST_USUAL_RESIDUALS)))
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Survey(stepper, PETSC_FALSE));
  const PetscReal threshold = Threshold(stepper, &type);

  *changed = work > threshold || threshold > before ? PETSC_TRUE : PETSC_FALSE;
  if (!(work > threshold)) PetscFunctionReturn(PETSC_SUCCESS);
  choice->work = work;
  choice->h    = PetscMax(h, stepper->h);
  PetscCall(Change(stepper, type));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReviewSolves(Stepper stepper, const Verdict *last, PetscReal h, PetscBool *changed)
{
  Choice         *choice = &stepper->choice;
  const PetscBool failed = last->reason == TRIAL_EVALUATOR_FAILED ? PETSC_TRUE : PETSC_FALSE;
  const PetscReal work =
    StepperRefines(stepper) ? COST_RATIONAL_SOLVE * Slowness(stepper) * (PetscReal)last->solves : last->work;

  PetscFunctionBegin;
  if (StepperTurnsTooFar(stepper, last)) PetscFunctionReturn(PETSC_SUCCESS);
  /* Off the pencil every product takes a solve, so shorter steps are tried first, unless they are prescribed */
  if (SystemOnPencil(stepper->system) && (stepper->adaptive ? stepper->rejections < 2 * PATIENCE : !failed))
    PetscFunctionReturn(PETSC_SUCCESS);
  if (!failed && !(choice->h > 0 && work > choice->work * PetscMax(h / choice->h, 1)))
    PetscFunctionReturn(PETSC_SUCCESS);
  if (failed || last->truncation <= 1) choice->returns++; /* a step that was too long anyway shows little */
  *changed = choice->h > 0 || !stepper->adaptive ? PETSC_TRUE : PETSC_FALSE;
  PetscCall(Change(stepper, PHIKRYLOV));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A second-order problem begins with polynomials too, and keeps them while its steps are mild */
static PetscBool PrefersFewProducts(Stepper stepper, const Verdict *last, PetscReal h)
{
  if (!stepper->reduction) return PETSC_FALSE;
  if (h == 0) return PETSC_TRUE;
  if (SystemHasConstraints(stepper->system)) return PETSC_FALSE;
  return (PetscBool)(last->reason != TRIAL_EVALUATOR_FAILED &&
                     (PetscReal)last->products * PetscMax(stepper->h / h, 1) <= FEW_PRODUCTS);
}

PetscErrorCode StepperChooseEvaluator(Stepper stepper, PetscBool *changed)
{
  Choice         *choice = &stepper->choice;
  const PetscBool solves = PhiGetSettings(stepper->phi).solves;
  const PetscReal h      = choice->last_h;

  PetscFunctionBegin;
  *changed       = PETSC_FALSE;
  choice->last_h = 0;
  if (!MayChoose(stepper) || stepper->means.rational) PetscFunctionReturn(PETSC_SUCCESS);
  if (AwaitsPencil(stepper)) {
    if (PrefersFewProducts(stepper, &choice->last, h)) PetscFunctionReturn(PETSC_SUCCESS);
    *changed = h > 0 ? PETSC_TRUE : PETSC_FALSE;
    PetscCall(Change(stepper, PHIGALERKIN));
  } else if (h > 0) PetscCall((solves ? ReviewSolves : ReviewPolynomials)(stepper, &choice->last, h, changed));
  PetscFunctionReturn(PETSC_SUCCESS);
}
