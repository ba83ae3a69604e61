/*
  F, L and dF/dt from the program's callbacks.
*/
#include "system/systemimpl.h"

#define MAX_NEWTON_STEPS 50
/* A relative update that passes once the steps have run out, since differences may allow no better */
#define LAST_UPDATE (10 * PETSC_SQRT_MACHINE_EPSILON)
/* The multipliers take the whole error of a difference in time, so theirs is this many times shorter (empirical) */
#define PRECISE_DIFFERENCE 32
/* A second half that changes by less than this share of the first shows a jump */
#define JUMP_SHARE 0.01

PetscErrorCode SystemCreate(TS ts, Vec like, System *newsystem)
{
  System    system;
  PetscBool on_device;

  PetscFunctionBegin;
  PetscCall(PetscNew(&system));
  *newsystem = system;
  system->ts = ts;
  PetscCall(SystemGetSettings(ts, &system->settings));
  PetscCall(VecDuplicate(like, &system->jacobian.u));
  for (PetscInt i = 0; i < 2; i++) PetscCall(VecDuplicate(like, &system->work[i]));
  PetscCall(PhistepVecIsOnDevice(like, &on_device));
  if (on_device) PetscCall(VecDuplicate(like, &system->probe));
  if (on_device) PetscCall(PhistepVecSetProbe(system->probe, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemDestroy(System *system)
{
  PetscFunctionBegin;
  if (!*system) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SystemForgetStart(*system));
  PetscCall(MassReset(&(*system)->mass));
  PetscCall(ConstraintsReset(&(*system)->constraints));
  PetscCall(MultipliersReset(&(*system)->multipliers));
  PetscCall(SaddleReset(&(*system)->saddle));
  PetscCall(DifferencesReset(&(*system)->differences));
  PetscCall(JacobianReset(&(*system)->jacobian));
  PetscCall(MatDestroy(&(*system)->L));
  PetscCall(VecDestroy(&(*system)->probe));
  PetscCall(VecDestroy(&(*system)->zero));
  PetscCall(VecDestroy(&(*system)->G));
  PetscCall(RowsReset(&(*system)->rows));
  for (PetscInt i = 0; i < 2; i++) PetscCall(VecDestroy(&(*system)->work[i]));
  PetscCall(PetscFree(*system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemGetWork(System system, Vec *work)
{
  PetscFunctionBegin;
  *work = system->work[0];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemStart(System system, PetscReal t, Vec u, PetscReal h)
{
  const PetscBool had_mass  = system->mass.probe ? PETSC_TRUE : PETSC_FALSE;
  PetscBool       unchanged = PETSC_FALSE, changed;

  PetscFunctionBegin;
  PetscCall(SystemFindCallbacks(system, &changed));
  PetscCall(SystemForgetStart(system));
  /* A post-stage callback gets to see the start, and may change anything */
  if (system->implicit_function && !system->ts->poststage) {
    PetscCall(VecDuplicate(u, &system->start.u));
    PetscCall(VecCopy(u, system->start.u));
  }
  system->on_pencil         = PETSC_FALSE;
  system->jacobian.steady   = (Steady){0};
  system->jacobian.verified = PETSC_FALSE;
  if (system->implicit_function && system->mass.probe) PetscCall(MassIsUnchanged(system, t, u, &unchanged));
  if (unchanged && SystemHasMultipliers(system)) PetscCall(MultipliersActAlike(system, t, u, PETSC_FALSE, &unchanged));
  if (unchanged) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MultipliersReset(&system->multipliers));
  PetscCall(SaddleReset(&system->saddle));
  PetscCall(MassReset(&system->mass));
  PetscCall(ConstraintsReset(&system->constraints));
  PetscCall(RowsReset(&system->rows));
  if (!system->implicit_function) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PhistepVecEnsure(u, &system->zero));
  PetscCall(VecZeroEntries(system->zero));
  PetscCall(MassDetect(system, t, u, h));
  if (system->mass.kind != MASS_IDENTITY) PetscCall(PhistepVecEnsure(u, &system->G));
  if (system->mass.massless) PetscCall(ConstraintsCreate(system));
  system->mass.renewed = had_mass;
  system->jacobian.version++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool SystemHasConstraints(System system)
{
  return system->constraints.rows ? PETSC_TRUE : PETSC_FALSE;
}

PetscBool SystemNeedsSolves(System system)
{
  return system->constraints.rows || system->mass.kind == MASS_GENERAL ? PETSC_TRUE : PETSC_FALSE;
}

PetscBool SystemOnPencil(System system)
{
  return system->on_pencil;
}

/* Whether F is that of the unknowns with mass alone */
static PetscBool Eliminates(System system)
{
  return system->constraints.rows && !system->on_pencil ? PETSC_TRUE : PETSC_FALSE;
}

PetscBool SystemIsMatrixFree(System system)
{
  return system->jacobian.route == ROUTE_DIFFERENCES ? PETSC_TRUE : PETSC_FALSE;
}

PetscBool SystemHasJacobian(System system)
{
  return system->jacobian.supplied;
}

PetscBool SystemHasApproximation(System system)
{
  return (PetscBool)(system->jacobian.distrusted && system->settings->jacobian_source == TS_PHISTEP_JACOBIAN_AUTO &&
                     !system->constraints.rows);
}

/* The rate of the unknowns with mass that a value r of G, or a change of it, stands for */
static PetscErrorCode Rate(System system, Vec r, Vec rate)
{
  PetscFunctionBegin;
  if (system->on_pencil) {
    PetscCall(PhistepVecDivide(rate, r, system->rows.sizes));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (SystemHasMultipliers(system)) {
    PetscCall(MultipliersRate(system, r, rate));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (system->constraints.rows && system->mass.kind == MASS_GENERAL) {
    PetscCall(VecPointwiseMult(system->constraints.image, r, system->mass.massless));
    PetscCall(VecAYPX(system->constraints.image, -1 / system->mass.size, r));
    r = system->constraints.image;
  }
  PetscCall(MassSolve(system, r, rate));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemEvaluate(System system, PetscReal t, Vec U, Vec F)
{
  PetscFunctionBegin;
  if (system->mass.kind == MASS_IDENTITY) {
    PetscCall(SystemComputeG(system, t, U, PETSC_FALSE, F));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (Eliminates(system)) PetscCall(ConstraintsProject(system, t, U));
  else PetscCall(SystemComputeG(system, t, U, PETSC_FALSE, system->G));
  PetscCall(Rate(system, system->G, F));
  system->evaluated.t = t;
  system->evaluated.U = U;
  PetscCall(PetscObjectStateGet((PetscObject)system->G, &system->evaluated.states[0]));
  PetscCall(PetscObjectStateGet((PetscObject)U, &system->evaluated.states[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemConstrain(System system, PetscReal t, Vec U)
{
  PetscFunctionBegin;
  if (Eliminates(system)) PetscCall(ConstraintsProject(system, t, U));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemConstrainChange(System system, Vec change)
{
  PetscFunctionBegin;
  if (Eliminates(system)) PetscCall(ConstraintsProjectChange(system, change));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool TakesPencil(System system, SystemNeeds needs)
{
  return needs.pencil && SystemNeedsSolves(system) && (needs.saddle || !SystemHasSaddle(system)) ? PETSC_TRUE
                                                                                                 : PETSC_FALSE;
}

PetscErrorCode SystemLinearize(System system, SystemNeeds needs, PetscReal t, Vec u, PetscReal h)
{
  Jacobian         *jacobian = &system->jacobian;
  const PetscObject ts       = (PetscObject)system->ts;
  PetscBool         named    = PETSC_FALSE;
  PetscReal         update   = 0;
  PetscBool         settled  = TakesPencil(system, needs) && system->on_pencil ? PETSC_TRUE : PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(PHISTEP_Linearize, system->ts, 0, 0, 0));
  if (system->constraints.rows) needs.fixed = PETSC_FALSE; /* Newton's method needs the true derivative */
  if (UsesSaddle(system) || system->constraints.need_entries) needs = NeedsWithEntries(needs);
  if (t != system->announced) PetscCall(SystemAnnounce(system, t));
  if (t != jacobian->t) jacobian->not_finite = PETSC_FALSE;
  if (needs.fixed != jacobian->needs.fixed || needs.entries != jacobian->needs.entries ||
      needs.approximate != jacobian->needs.approximate || needs.nothing != jacobian->needs.nothing)
    needs.lagging = PETSC_FALSE;
  /* A preconditioner that the program names for the constraints may need entries */
  if (system->constraints.rows) PetscCall(PetscOptionsHasName(ts->options, ts->prefix, "-constraint_pc_type", &named));
  if (named) needs.entries = PETSC_TRUE;
  else if (system->constraints.rows)
    PetscCall(PetscOptionsHasName(ts->options, ts->prefix, "-constraint_ksp_type", &named));
  jacobian->needs = needs;
  jacobian->t     = t;
  jacobian->h     = h;
  for (PetscInt step = 0; !step || update > CONSTRAINTS_SETTLED; step++) {
    PetscCall(VecCopy(u, jacobian->u));
    PetscCall(JacobianCompute(system));
    if (settled && SystemHasMultipliers(system)) PetscCall(ConstraintsSetUpSolver(system)); /* it finds them */
    if (!system->constraints.rows || settled) break;
    PetscCall(ConstraintsTakeBlock(system));
    /* The pencil needs the solver only to get onto the constraints. One that is small, or that the program names, is
       made anyway, and once where there are no entries: its trial shows the index. */
    const PetscBool spared =
      (PetscBool)(system->constraints.coupled && !named && (system->constraints.block || system->constraints.ksp));

    if (!settled && needs.pencil && system->constraints.pivots && (spared || step))
      PetscCall(RowsAreConsistent(system, t, u, &settled));
    if (settled) break;
    PetscCall(ConstraintsSetUpSolver(system));
    PetscCall(ConstraintsNewtonStep(system, t, u, &update));
    if (step == MAX_NEWTON_STEPS && update < LAST_UPDATE) break;
    PetscCheck(step < MAX_NEWTON_STEPS, SystemComm(system), PETSC_ERR_NOT_CONVERGED,
               "Newton's method found no state near the given one that meets the rows without mass at t = %g. Start "
               "from a consistent state",
               (double)t);
  }
  const PetscBool on_pencil = TakesPencil(system, needs);
  if (on_pencil && !system->on_pencil) PetscCall(RowsSetUp(system));
  system->on_pencil = on_pencil;
  PetscCall(PetscLogEventEnd(PHISTEP_Linearize, system->ts, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* system->G = G(t,u), which the evaluation of F there has mostly left behind */
static PetscErrorCode RecallG(System system, PetscReal t, Vec u)
{
  PetscObjectState states[2];

  PetscFunctionBegin;
  PetscCall(PetscObjectStateGet((PetscObject)system->G, &states[0]));
  PetscCall(PetscObjectStateGet((PetscObject)u, &states[1]));
  if (states[0] != system->evaluated.states[0] || states[1] != system->evaluated.states[1] ||
      t != system->evaluated.t || u != system->evaluated.U)
    PetscCall(SystemComputeG(system, t, u, PETSC_FALSE, system->G));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A difference of second order over s h errs by s^2, and by eps |t| / (s h) from the rounding of t. The cube root
   balances the two. It is at least about a thousandth (empirical), and both of its points stay within half the step. */
static PetscReal TimeIncrement(PetscReal t, PetscReal h)
{
  const PetscReal least = 150 * PetscCbrtReal(PETSC_MACHINE_EPSILON), most = 0.25;

  return h * PetscClipInterval(PetscCbrtReal(PETSC_MACHINE_EPSILON * PetscAbsReal(t) / h), least, most);
}

/* Looks forward only, since the program's data may jump at the start of a step */
static PetscErrorCode DifferenceInTime(System system, PetscReal t, Vec u, Vec G, PetscReal h, Vec *derivative,
                                       PetscBool *nonzero)
{
  const PetscReal wanted = TimeIncrement(t, h);
  const PetscReal near = (t + wanted) - t, far = (t + 2 * wanted) - t;
  Vec             first = system->work[1];
  PetscReal       norms[2];

  PetscFunctionBegin;
  *nonzero = PETSC_FALSE;
  if (near == 0 || far == near) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SystemComputeG(system, t + near, u, PETSC_FALSE, first));
  PetscCall(VecAXPY(first, -1, G));
  PetscCall(PhistepVecNorms(1, &first, NULL, norms, NULL));
  if (norms[0] == 0) PetscFunctionReturn(PETSC_SUCCESS);

  PetscCall(PhistepVecEnsure(u, derivative));
  PetscCall(SystemComputeG(system, t + far, u, PETSC_FALSE, *derivative));
  PetscCall(PhistepVecCombine(*derivative, 1, 2, (PetscScalar[]){-1, -1}, (Vec[]){G, first}));
  PetscCall(PhistepVecNorms(1, derivative, NULL, &norms[1], NULL));
  /* A change that all happens in one half is a jump, which is for the error estimate to resolve */
  if (!(norms[1] > JUMP_SHARE * norms[0])) PetscFunctionReturn(PETSC_SUCCESS);
  const PetscScalar weight = 1 / near + 1 / far;
  PetscCall(PhistepVecCombine(*derivative, -near / (far * (far - near)), 1, &weight, &first));
  *nonzero = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemTimeDerivative(System system, PetscReal t, Vec u, Vec F, PetscReal h, Vec *derivative,
                                    PetscBool *nonzero)
{
  const SystemSettings *settings = system->settings;
  const PetscBool       plain    = system->mass.kind == MASS_IDENTITY ? PETSC_TRUE : PETSC_FALSE;

  PetscFunctionBegin;
  if (settings->time_derivative) {
    PetscCall(PhistepVecEnsure(u, derivative));
    PetscCallBack("TS callback time derivative",
                  settings->time_derivative(system->ts, t, u, *derivative, settings->time_derivative_ctx));
    *nonzero = PETSC_TRUE;
  } else {
    if (system->on_pencil && F) PetscCall(VecPointwiseMult(system->G, system->rows.sizes, F));
    else if (!plain) PetscCall(RecallG(system, t, u));
    PetscCall(DifferenceInTime(system, t, u, plain ? F : system->G, h, derivative, nonzero));
  }
  if (plain || !*nonzero) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(settings->time_derivative && system->mass.Q ? MatMult(system->mass.Q, *derivative, system->G)
                                                        : VecCopy(*derivative, system->G));
  if (Eliminates(system)) PetscCall(ConstraintsFollow(system, NULL, system->G));
  PetscCall(Rate(system, system->G, *derivative));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemSetMultipliers(System system, PetscReal t, Vec U, PetscReal h)
{
  Vec       dGdt = system->work[0];
  PetscBool nonzero;

  PetscFunctionBegin;
  if (!SystemHasMultipliers(system)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RecallG(system, t, U));
  PetscCall(DifferenceInTime(system, t, U, system->G, h / PRECISE_DIFFERENCE, &dGdt, &nonzero));
  PetscCall(MultipliersUpdate(system, t, system->G, nonzero ? dGdt : NULL, U));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Multiply(System system, PreciseMatrix precise, Vec v, Vec Lv)
{
  const Vec image = system->mass.kind == MASS_IDENTITY ? Lv : system->G;

  PetscFunctionBegin;
  if (precise) PetscCall(PreciseMultAdd(precise, 1, v, NULL, NULL, image));
  else PetscCall(MatMult(system->jacobian.K, v, image));
  if (Eliminates(system)) PetscCall(ConstraintsFollow(system, v, system->G));
  if (system->mass.kind != MASS_IDENTITY) PetscCall(Rate(system, system->G, Lv));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultWithMass(Mat L, Vec v, Vec Lv)
{
  System system;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(L, &system));
  PetscCall(Multiply(system, NULL, v, Lv));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemMultiplyPrecisely(System system, Vec x, Vec y)
{
  Jacobian *jacobian = &system->jacobian;
  PetscBool entries;

  PetscFunctionBegin;
  PetscCall(PhistepMatHasEntries(jacobian->K, &entries));
  if (entries && !jacobian->precise) PetscCall(PreciseCreate(jacobian->K, x, &jacobian->precise));
  PetscCall(Multiply(system, jacobian->precise, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemGetPencil(System system, SystemOperator *op, Vec *massless)
{
  const Jacobian *jacobian = &system->jacobian;

  PetscFunctionBegin;
  PetscCall(JacobianGuard(system));
  *op = (SystemOperator){.A = jacobian->K, .M = system->mass.M, .sign = jacobian->sign, .version = jacobian->version};
  if (massless) *massless = system->mass.massless;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemGetOperator(System system, PetscBool pencil, SystemOperator *op)
{
  PetscFunctionBegin;
  PetscCall(SystemGetPencil(system, op, NULL));
  if (system->mass.kind == MASS_IDENTITY) PetscFunctionReturn(PETSC_SUCCESS);
  if (pencil && system->on_pencil) {
    op->rows        = system->rows.sizes;
    op->constraints = system->rows.constraints;
  } else if (!pencil || SystemHasSaddle(system)) {
    if (!system->L) PetscCall(PhistepMatCreateShell(system->G, system, MultWithMass, &system->L));
    op->A = system->L;
    op->M = NULL;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemView(System system, PetscViewer viewer)
{
  static const char *const routes[] = {"the RHSJacobian",         "the IJacobian",
                                       "as set by the program",   "colored differences",
                                       "matrix-free differences", "none, since nothing is stiff"};
  static const char *const masses[] = {"identity", "diagonal", "general"};
  const Jacobian          *jacobian = &system->jacobian;
  const char              *prefix   = ((PetscObject)system->ts)->prefix;

  PetscFunctionBegin;
  if (jacobian->count)
    PetscCall(PetscViewerASCIIPrintf(viewer, "operator: %s%s, taken %" PetscInt_FMT " times\n", routes[jacobian->route],
                                     jacobian->implicit_only ? " (implicit part)" : "", jacobian->count));
  if (jacobian->distrusted)
    PetscCall(PetscViewerASCIIPrintf(viewer, "  the program's Jacobian disagreed with its function by %.1e\n",
                                     (double)jacobian->mismatch));
  if (system->timing.known)
    PetscCall(PetscViewerASCIIPrintf(viewer, "to repeat this run exactly: -%sts_phistep_costs %g,%g\n",
                                     prefix ? prefix : "", (double)system->timing.costs[0],
                                     (double)system->timing.costs[1]));
  PetscCall(PetscViewerASCIIPrintf(viewer, "mass matrix: %s\n", masses[system->mass.kind]));
  if (system->mass.ksp) PetscCall(KSPView(system->mass.ksp, viewer));
  if (system->constraints.rows) {
    PetscReal sum;

    PetscCall(VecNorm(system->mass.massless, NORM_1, &sum));
    PetscCall(PetscViewerASCIIPrintf(viewer, "rows without mass: %.0f\n", (double)(sum / system->mass.size)));
    if (system->mass.Q) PetscCall(PetscViewerASCIIPrintf(viewer, "  as combinations of the program's rows\n"));
    if (SystemHasMultipliers(system)) {
      PetscCall(VecNorm(system->multipliers.mask, NORM_1, &sum));
      PetscCall(PetscViewerASCIIPrintf(
        viewer, "index 2, with %.0f multipliers and a null space of dimension %" PetscInt_FMT "\n", (double)sum,
        system->saddle.fixed.nullity));
    }
    const KSP ksp = UsesSaddle(system) ? system->saddle.fixed.ksp : system->constraints.ksp;

    if (ksp) PetscCall(KSPView(ksp, viewer));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
