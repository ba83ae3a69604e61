/*
  The operator of a linearized method under error control, by the costs of costs.h. Every kind meets the tolerance.

    the Jacobian of each step   as the program has it, or by coloring; it costs an assembly
    differences                 cost an evaluation for each product
    an old Jacobian             for the Adams method, which then takes shorter steps; it lasts while F stays near it
    a makeshift                 the program's Jacobian though it is wrong, or none at all where nothing is stiff

  Steps on a makeshift are short if it leaves out something stiff, so their cost is compared with that of true ones.
  The numbers below are empirical. They decide the cost of a solve, and not its accuracy.
*/
#include "ts/driver/stepper.h"

/* Without the derivative at its start, the Adams polynomial needs steps that are shorter by this factor. At equal final
   error, and not tolerance, it needs this share more work. */
#define OLD_SHORTENING 1.3
#define OLD_SURCHARGE  0.4
/* An evaluator that projects on the past needs fewer vectors for shorter steps, so only this share of its work grows
   with their number. That is not so for a small problem, whose projection takes most of the work and whose assembly is
   free. */
#define GROWING_SHARE 0.25
/* The share of the work that assemblies may take although the old Jacobian would still do */
#define RENEWAL_SHARE 0.05
/* Products with which a step checks its differences */
#define CHECK_PRODUCTS 6
/* And those that the Adams method loses, since their noise often rules out its merged predictor */
#define UNMERGED_PRODUCTS 6
/* Evaluations for the differences of a step, from which on they are worth avoiding */
#define DEAR_STEP 50
/* An evaluation beyond which it pays to spare some at the price of more residuals */
#define DEAR_EVALUATION (2 * COST_RESIDUAL)
/* The work on a makeshift, in true steps, before those get another try; it then doubles */
#define RETRY_BUDGET 8
/* How many times shorter than true steps those without an operator may be */
#define MAX_MORE_STEPS 4
/* The step times the spectral radius up to which Runge-Kutta methods are stable */
#define EXPLICIT_RADIUS 3
/* Products that estimate the radius */
#define POWER_ITERATIONS 3
/* Unknowns times steps, below which a solve has taken too little time to save any */
#define TRIFLING_WORK 3e4
/* Steps after which a problem is said not to be stiff */
#define STEPS_BEFORE_NOTICE 32

/* What the last step has cost, and the operators would add to it */
typedef struct {
  PetscReal step, products;
  PetscReal spared; /* of the step, the part that more of them would not multiply */
  PetscReal assembly, derivative, differences;
} Costs;

/* A mean over the last few steps */
static PetscReal Follow(Stepper stepper, PetscReal mean, PetscReal value)
{
  return mean + (value - mean) / (PetscReal)PetscMin(stepper->since_restart + 1, MAX_INTERVAL / 2);
}

static PetscErrorCode MeasureStiffness(Stepper stepper, PetscReal *stiffness)
{
  const Vec v    = stepper->defect;
  PetscReal norm = 1;

  PetscFunctionBegin;
  PetscCall(SystemSetProbe(stepper->system, 0, -PHISTEP_PROBE_MEAN, v));
  PetscCall(VecNormalize(v, NULL));
  for (PetscInt i = 0; i < POWER_ITERATIONS && norm > 0 && PhistepIsFinite(norm); i++) {
    PetscCall(StepperSumRemainders(stepper, &(Remainders){.scale = 1 / norm, .x = v}, v));
    PetscCall(PhistepVecNorms(1, &v, NULL, &norm, NULL));
  }
  *stiffness = stepper->h * norm;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Ever more rarely. Every problem begins with short steps, so they must have settled, unless differences fail. */
static PetscErrorCode ReviewStiffness(Stepper stepper, const Costs *costs)
{
  Plan     *plan      = &stepper->plan;
  PetscReal stiffness = INFINITY;
  PetscInt  N;

  PetscFunctionBegin;
  if (plan->makeshift || stepper->since_restart < PetscMax(2 * plan->reviewed, MAX_INTERVAL))
    PetscFunctionReturn(PETSC_SUCCESS);
  const PetscBool before = plan->mild;

  PetscCall(VecGetSize(stepper->u, &N));
  const PetscBool steady =
    (PetscBool)(plan->usual_h < RESTRAINT * plan->reviewed_h && plan->reviewed_h < RESTRAINT * plan->usual_h);
  if ((steady || stepper->means.second_order) && (PetscReal)N * (PetscReal)stepper->since_restart > TRIFLING_WORK &&
      costs->products < 2 * DEAR_STEP && !PhiGetSettings(stepper->phi).solves)
    PetscCall(MeasureStiffness(stepper, &stiffness));
  plan->mild       = stiffness < EXPLICIT_RADIUS && !SystemNeedsSolves(stepper->system) ? PETSC_TRUE : PETSC_FALSE;
  plan->reviewed   = stepper->since_restart;
  plan->reviewed_h = plan->usual_h;
  if (plan->mild && plan->lost) plan->time = 0; /* a race that was lost in a few steps is run again */
  if (!before || !plan->mild || plan->said_mild || plan->reviewed < STEPS_BEFORE_NOTICE)
    PetscFunctionReturn(PETSC_SUCCESS);
  plan->said_mild = PETSC_TRUE;
  PetscCall(PetscFPrintf(PetscObjectComm((PetscObject)stepper->ts), PETSC_STDERR,
                         "phistep: at t = %g the problem is not stiff, since the step is only %.1g times its shortest "
                         "time scale. If it stays so, -ts_type rk would do, and may be quicker.\n",
                         (double)stepper->t, (double)stiffness));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The true operator gives way once it is dear. After a makeshift it must also be the dearer, at settled steps. */
static PetscErrorCode ReviewMakeshift(Stepper stepper, const SystemCosts *program, PetscReal step,
                                      PetscReal evaluations, PetscReal growth)
{
  Plan           *plan     = &stepper->plan;
  const PetscReal assembly = SystemKeptOperator(stepper->system) ? 0 : program->assembly,
                  saving   = evaluations * (program->evaluation + COST_DIFFERENCE);
  const PetscReal work     = step + saving + (plan->makeshift == MAKESHIFT_WRONG ? assembly : 0);
  const PetscBool spare    = plan->mild && SystemTakesDifferences(stepper->system) ? PETSC_TRUE : PETSC_FALSE;
  const PetscBool wrong =
    (PetscBool)(evaluations > DEAR_STEP && !plan->colored && SystemHasApproximation(stepper->system));

  PetscFunctionBegin;
  if (plan->makeshift) {
    plan->work += work * (PetscReal)(1 + stepper->rejections);
    plan->time += stepper->h;
    /* It must be some steps behind, since a few of them show little */
    plan->lost = plan->work > (plan->time / plan->true_h + RESTRAINT) * plan->true_work ? PETSC_TRUE : PETSC_FALSE;
    /* Many more steps might be cheaper, but would run into the program's limit on them */
    if (plan->makeshift == MAKESHIFT_ZERO && MAX_MORE_STEPS * plan->usual_h < plan->longest && growth < COST_MARGIN)
      plan->lost = PETSC_TRUE;
    if (plan->lost && plan->makeshift == MAKESHIFT_ZERO) plan->mild = PETSC_FALSE;
    if (plan->work > plan->budget || plan->lost) plan->makeshift = MAKESHIFT_NO;
    /* The true steps that it races may have been the short ones of a start, so its own drift is asked too */
    if (stepper->verdict.drift > MAX_DRIFT && !plan->strained) {
      plan->strained  = PETSC_TRUE;
      plan->makeshift = MAKESHIFT_NO;
    }
    plan->true_steps = 0;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  plan->usual_work = Follow(stepper, plan->usual_work, work);
  plan->longest    = PetscMax(plan->longest, plan->usual_h);
  plan->true_steps++;
  /* After a wrong operator, steps stay short until its noise has left the history */
  const PetscBool settled =
    spare ? (PetscBool)(stepper->means.entries || growth < COST_MARGIN)
          : (PetscBool)(plan->true_steps > MAX_INTERVAL && growth * stepper->h < RESTRAINT * plan->usual_h);

  if (!(spare || wrong) || (plan->time > 0 && !settled)) PetscFunctionReturn(PETSC_SUCCESS);
  if (plan->time > 0)
    plan->lost = plan->usual_work * plan->time <= plan->work * plan->usual_h ? PETSC_TRUE : PETSC_FALSE;
  else plan->lost = !spare && saving < WORTH * COST_KRYLOV_VECTOR * evaluations + assembly ? PETSC_TRUE : PETSC_FALSE;
  if (!plan->lost) {
    plan->true_work = plan->usual_work;
    plan->true_h    = plan->usual_h;
    PetscCall(PetscInfo(stepper->ts, "Going on %s after step %" PetscInt_FMT "\n",
                        spare ? "without an operator" : "with the program's Jacobian as an approximation",
                        stepper->ts->steps));
    plan->makeshift = spare ? MAKESHIFT_ZERO : MAKESHIFT_WRONG;
    plan->budget    = PetscMax(2 * plan->budget, RETRY_BUDGET * work);
    plan->work = plan->time = 0;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Colors once differences have cost as much as finding the colors will, or a wrong Jacobian has proved no help */
static PetscErrorCode ReviewColoring(Stepper stepper, const SystemCosts *program, Costs *costs)
{
  Plan     *plan        = &stepper->plan;
  PetscInt  evaluations = 0;
  PetscReal spent       = (PetscReal)SystemEvaluations(stepper->system) * (program->evaluation + COST_DIFFERENCE);

  PetscFunctionBegin;
  const PetscBool due = SystemHasApproximation(stepper->system) ? (PetscBool)(plan->lost || plan->strained)
                                                                : (PetscBool)(spent > COST_COLORING_SETUP);

  if (!SystemIsMatrixFree(stepper->system) || (costs->products > DEAR_STEP && due))
    PetscCall(SystemColoringEvaluations(stepper->system, &evaluations));
  costs->assembly =
    evaluations ? COST_NEW_MATRIX + (PetscReal)evaluations * (program->evaluation + 2 * COST_DIFFERENCE) : INFINITY;
  plan->colored = (plan->colored ? 1 : WORTH) * costs->assembly < costs->differences ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The drift is taken to grow in proportion to the age, which gives the life at which it reaches MAX_DRIFT. Sets the
   age at which the operator is next looked at, and whether it is to be renewed now. */
static void ReviewAge(Stepper stepper, PetscReal assembly, PetscReal step)
{
  Plan           *plan = &stepper->plan;
  const PetscReal age = (PetscReal)stepper->age + 1, most = PetscMax(assembly / (RENEWAL_SHARE * step), MAX_INTERVAL);

  if (stepper->verdict.drift < 0) return;
  const PetscReal life =
    PetscMin(age * MAX_DRIFT / (plan->doubt * PetscMax(stepper->verdict.drift, PETSC_MACHINE_EPSILON)), most);

  plan->life   = plan->life > 0 ? PetscSqrtReal(plan->life * life) : life; /* single measurements scatter */
  plan->look_h = stepper->h;
  plan->renew  = PetscMin(life, plan->life) < age + 1 ? PETSC_TRUE : PETSC_FALSE;
  plan->look   = (PetscInt)PetscMin(plan->life, PetscMin(2 * PetscMax(age, 2), age + MAX_INTERVAL));
}

/* The curvature of a stiff term, or of a constraint, is large and yet harmless, since the operator damps it */
static PetscErrorCode ReviewDamping(Stepper stepper)
{
  Plan            *plan    = &stepper->plan;
  const PetscReal  h       = stepper->h;
  const PhiRequest request = {
    .name = "curvature", .weights = stepper->weights, .atol = PetscSqr(MAX_SHARE) / ALIKE, .rough = PETSC_TRUE};
  PetscReal curvature, effect;

  PetscFunctionBegin;
  if (!stepper->family->ages || !PhiGetSettings(stepper->phi).joins || stepper->means.careful ||
      !(h * stepper->curvature * plan->damping > 1))
    PetscFunctionReturn(PETSC_SUCCESS);
  if (stepper->since_restart < 2 * plan->damping_reviewed) PetscFunctionReturn(PETSC_SUCCESS);
  plan->damping_reviewed = stepper->since_restart;
  PetscCall(StepperMeasureCurvature(stepper, MAX_SHARE, &curvature));
  if (!(curvature > 0 && PhistepIsFinite(curvature))) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StepperEffect(stepper, request, stepper->defect, (PhiTerm){.tau = h, .weight = {0, h}}, &effect));
  plan->damping = PetscMin(PetscMax(effect, request.atol) / (PetscSqr(MAX_SHARE) * h * curvature), 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A change must promise a margin, so that scatter does not make it back and forth */
static PetscBool Prefer(PetscBool present, PetscReal cost, PetscReal other)
{
  return (present ? cost / OLD_SHORTENING : cost * COST_MARGIN) < other ? PETSC_TRUE : PETSC_FALSE;
}

static PetscErrorCode Choose(Stepper stepper, const SystemCosts *program, Costs *costs)
{
  const System    system = stepper->system;
  Plan           *plan   = &stepper->plan;
  const PetscBool solves = PhiGetSettings(stepper->phi).solves, supplied = SystemHasJacobian(system);
  /* Where F is curved within a tolerance, as in kinetics, the Jacobian of each step is worth any price */
  const PetscBool delicate = (PetscBool)(stepper->means.careful || stepper->h * stepper->curvature * plan->damping > 1);
  const PetscBool may_age =
    (PetscBool)(stepper->family->ages && !delicate && (SystemOnPencil(system) || !SystemHasConstraints(system)));

  PetscFunctionBegin;
  if (!supplied) PetscCall(ReviewColoring(stepper, program, costs));
  else if (!SystemIsLinear(system) && (program->assembly > 0 || solves))
    costs->assembly = program->assembly + COST_NEW_MATRIX;
  /* It takes two assemblies to tell that a Jacobian is constant */
  if (solves || stepper->means.entries || (supplied && stepper->since_restart <= 1)) costs->differences = INFINITY;
  else if (!supplied && !plan->colored) costs->assembly = INFINITY;
  ReviewAge(stepper, PetscMax(costs->assembly, program->assembly), costs->step);

  /* What each kind adds to a step */
  const PetscReal fresh      = PetscMin(costs->assembly, costs->differences) + costs->derivative,
                  more_steps = OLD_SURCHARGE * (costs->step - costs->spared);

  /* An old Jacobian is paid for, as long as it lasts */
  const PetscReal unpaid = plan->old && !plan->renew ? 0 : costs->assembly;

  plan->watched = may_age && more_steps + unpaid / ALIKE < fresh ? PETSC_TRUE : PETSC_FALSE;
  if (!plan->watched || !(plan->life >= 2)) plan->old = PETSC_FALSE;
  else plan->old = Prefer(plan->old, more_steps + OLD_SHORTENING * unpaid / plan->life, fresh);
  const PetscBool may_differ = (PetscBool)(supplied && !plan->old && !delicate);
  plan->differences = may_differ ? Prefer(plan->differences, costs->differences, costs->assembly) : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StepperPlanOperator(Stepper stepper, PetscReal proposed, PetscReal *growth)
{
  Plan           *plan        = &stepper->plan;
  const Plan      before      = *plan;
  const PetscReal evaluations = (PetscReal)(SystemEvaluations(stepper->system) - plan->evaluations),
                  own         = (PetscReal)(stepper->products - plan->products);
  const PetscReal unmerged    = stepper->family->ages ? UNMERGED_PRODUCTS : 0;
  SystemCosts     program;
  Costs           costs = {0};

  PetscFunctionBegin;
  if (!stepper->family->relinearize) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SystemGetCosts(stepper->system, &program));
  costs.products   = (PetscReal)stepper->verdict.products + own;
  costs.step       = stepper->verdict.work + own + COST_STEP + (PetscReal)(stepper->nstages - 1) * program.evaluation;
  costs.derivative = stepper->autonomous_steps ? 0 : 2 * program.evaluation;
  plan->callbacks  = (PetscReal)(stepper->nstages - 1) * program.evaluation + (plan->old ? 0 : costs.derivative);
  if (!plan->old && !SystemIsLinear(stepper->system)) plan->callbacks += program.assembly;
  costs.differences = (costs.products + CHECK_PRODUCTS + unmerged) * (program.evaluation + COST_DIFFERENCE);
  if (PhiGetSettings(stepper->phi).joins && program.assembly > 0)
    costs.spared = (1 - GROWING_SHARE) * stepper->verdict.work;
  plan->usual_h = Follow(stepper, plan->usual_h, stepper->h);
  PetscCall(ReviewStiffness(stepper, &costs));
  PetscCall(ReviewDamping(stepper));
  if (!plan->makeshift) PetscCall(Choose(stepper, &program, &costs));
  PetscCall(ReviewMakeshift(stepper, &program, stepper->verdict.work + own + COST_STEP, evaluations,
                            PetscMin(proposed, *growth)));
  if (plan->makeshift) plan->old = plan->watched = PETSC_FALSE;
  if (plan->old != before.old)
    PetscCall(PetscInfo(stepper->ts, "After step %" PetscInt_FMT " the Jacobian is %s\n", stepper->ts->steps,
                        plan->old ? "kept while it serves" : "taken at each step"));
  if (plan->old && !before.old) *growth /= OLD_SHORTENING;
  if (plan->differences != before.differences || plan->colored != before.colored) plan->renew = PETSC_TRUE;
  plan->evaluations = SystemEvaluations(stepper->system);
  plan->products    = stepper->products;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StepperPlanTrial(Stepper stepper)
{
  const System    system = stepper->system;
  const PetscBool linear = SystemIsAffine(system) || SystemIsLinear(system) ? PETSC_TRUE : PETSC_FALSE;
  Plan           *plan   = &stepper->plan;
  PetscReal       gap;
  SystemCosts     program;

  PetscFunctionBegin;
  plan->looks = PETSC_FALSE;
  if (!stepper->family->ages || !stepper->adaptive || !SystemHasJacobian(system)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SystemGetCosts(system, &program));
  /* So that the first assembly may serve the second step already */
  if (!stepper->since_restart) plan->watched = !linear && program.assembly > 0 ? PETSC_TRUE : PETSC_FALSE;
  PetscCall(ControlLongestGap(stepper, &gap));
  /* An adjoint could not retrace such long steps */
  if (!linear || gap == INFINITY || stepper->ts->trajectory || stepper->means.careful)
    PetscFunctionReturn(PETSC_SUCCESS);
  plan->looks = (PetscBool)(PhiGetSettings(stepper->phi).joins && StepperFollowsTolerances(stepper) &&
                            program.evaluation > DEAR_EVALUATION);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The drift is measured now and then, and roughly. A step that fails for it shows that this has understated it. */
void StepperPlanAfterRejection(Stepper stepper)
{
  Plan *plan = &stepper->plan;

  if (!plan->old || stepper->verdict.reason != TRIAL_NONLINEARITY) return;
  plan->doubt *= RESTRAINT;
  plan->life /= RESTRAINT;
}

PetscBool StepperWatchesDrift(Stepper stepper)
{
  const Plan *plan = &stepper->plan;

  if (plan->makeshift == MAKESHIFT_WRONG) return plan->strained ? PETSC_FALSE : PETSC_TRUE;
  if (!plan->watched) return PETSC_FALSE;
  if (plan->old) return stepper->age + 1 >= plan->look || stepper->h > ALIKE * plan->look_h ? PETSC_TRUE : PETSC_FALSE;
  return plan->life == 0 || stepper->since_restart % (MAX_INTERVAL / 2) == 0 ? PETSC_TRUE : PETSC_FALSE;
}

void StepperRestartPlan(Stepper stepper)
{
  const Plan *plan = &stepper->plan;

  stepper->plan = (Plan){.damping     = 1,
                         .doubt       = 1,
                         .said_mild   = plan->said_mild,
                         .differences = plan->differences,
                         .colored     = plan->colored,
                         .evaluations = plan->evaluations,
                         .products    = plan->products};
}
