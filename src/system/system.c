/*
  The life of a System: finding the form of the problem, and linearizing it.
*/
#include "system/constraints/constraints.h"

#define MAX_NEWTON_STEPS 50
/* A relative update that passes once the steps have run out, since differences may allow no better */
#define LAST_UPDATE (10 * PETSC_SQRT_MACHINE_EPSILON)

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

static PetscBool TakesPencil(System system, SystemNeeds needs)
{
  return needs.pencil && SystemNeedsSolves(system) && (needs.saddle || !SystemHasSaddle(system)) ? PETSC_TRUE
                                                                                                 : PETSC_FALSE;
}

static PetscErrorCode HasOption(System system, const char name[], PetscBool *has)
{
  const PetscObject ts = (PetscObject)system->ts;

  PetscFunctionBegin;
  *has = PETSC_FALSE;
  if (system->constraints.rows) PetscCall(PetscOptionsHasName(ts->options, ts->prefix, name, has));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds those of the constraints to the caller's */
static PetscErrorCode TakeNeeds(System system, SystemNeeds needs)
{
  const SystemNeeds last = system->jacobian.needs;
  PetscBool         named;

  PetscFunctionBegin;
  if (system->constraints.rows) needs.fixed = PETSC_FALSE; /* Newton's method needs the true derivative */
  if (UsesSaddle(system) || system->constraints.need_entries) needs = NeedsWithEntries(needs);
  PetscCall(HasOption(system, "-constraint_pc_type", &named));
  if (named) needs.entries = PETSC_TRUE;
  if (needs.fixed != last.fixed || needs.entries != last.entries || needs.approximate != last.approximate ||
      needs.nothing != last.nothing)
    needs.lagging = PETSC_FALSE;
  system->jacobian.needs = needs;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TakeJacobian(System system, Vec u)
{
  PetscFunctionBegin;
  PetscCall(VecCopy(u, system->jacobian.u));
  PetscCall(JacobianCompute(system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The pencil needs the constraints' solver only to get onto them. One that is small, or that the program names, is made
   anyway. So is the first where a constant may be free, or no entries tell: its trial shows that, and the index. */
static PetscErrorCode MaySpareSolver(System system, PetscBool *may)
{
  const Constraints *constraints = &system->constraints;
  PetscBool          named[2];

  PetscFunctionBegin;
  PetscCall(HasOption(system, "-constraint_pc_type", &named[0]));
  PetscCall(HasOption(system, "-constraint_ksp_type", &named[1]));
  *may = (PetscBool)(constraints->coupled && !named[0] && !named[1]);
  if (!*may || constraints->ksp) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PhistepMatHasEntries(system->jacobian.K, may));
  if (*may) PetscCall(RowsAreAnchored(system, may));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Newton's method, which leaves the Jacobian at its result */
static PetscErrorCode LinearizeOnConstraints(System system, PetscReal t, Vec u)
{
  PetscReal update = INFINITY;

  PetscFunctionBegin;
  for (PetscInt step = 0; update > CONSTRAINTS_SETTLED; step++) {
    PetscBool spared = PETSC_TRUE, consistent = PETSC_FALSE;

    PetscCall(TakeJacobian(system, u));
    PetscCall(ConstraintsTakeBlock(system));
    if (!step) PetscCall(MaySpareSolver(system, &spared));
    if (spared && system->jacobian.needs.pencil && system->constraints.pivots)
      PetscCall(RowsAreConsistent(system, t, u, &consistent));
    if (consistent) break;
    PetscCall(ConstraintsSetUpSolver(system));
    PetscCall(ConstraintsNewtonStep(system, t, u, &update));
    if (step == MAX_NEWTON_STEPS && update < LAST_UPDATE) break;
    PetscCheck(step < MAX_NEWTON_STEPS, SystemComm(system), PETSC_ERR_NOT_CONVERGED,
               "Newton's method found no state near the given one that meets the rows without mass at t = %g. Start "
               "from a consistent state",
               (double)t);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemLinearize(System system, SystemNeeds needs, PetscReal t, Vec u, PetscReal h)
{
  Jacobian *jacobian = &system->jacobian;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(PHISTEP_Linearize, system->ts, 0, 0, 0));
  if (t != system->announced) PetscCall(SystemAnnounce(system, t));
  if (t != jacobian->t) jacobian->not_finite = PETSC_FALSE;
  PetscCall(TakeNeeds(system, needs));
  jacobian->t = t;
  jacobian->h = h;
  /* Steps on the pencil keep the constraints themselves */
  if (system->constraints.rows && !(system->on_pencil && TakesPencil(system, needs)))
    PetscCall(LinearizeOnConstraints(system, t, u));
  else {
    PetscCall(TakeJacobian(system, u));
    if (SystemHasMultipliers(system)) PetscCall(ConstraintsSetUpSolver(system)); /* it finds them */
  }
  const PetscBool on_pencil = TakesPencil(system, needs);
  if (on_pencil && !system->on_pencil) PetscCall(RowsSetUp(system));
  system->on_pencil = on_pencil;
  PetscCall(PetscLogEventEnd(PHISTEP_Linearize, system->ts, 0, 0, 0));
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
        system->saddle.nullity));
    }
    const KSP ksp = UsesSaddle(system) ? system->saddle.ksp : system->constraints.ksp;

    if (ksp) PetscCall(KSPView(ksp, viewer));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
