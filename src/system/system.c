/*
  F, L and dF/dt from the program's callbacks.
*/
#include "system/systemimpl.h"
#include <petsc/private/snesimpl.h>

#define MAX_NEWTON_STEPS 50

PetscErrorCode SystemCreate(TS ts, Vec like, System *newsystem)
{
  System system;

  PetscFunctionBegin;
  PetscCall(PetscNew(&system));
  *newsystem = system;
  system->ts = ts;
  PetscCall(SystemGetSettings(ts, &system->settings));
  PetscCall(VecDuplicate(like, &system->jacobian.u));
  for (PetscInt i = 0; i < 2; i++) PetscCall(VecDuplicate(like, &system->work[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemDestroy(System *system)
{
  PetscFunctionBegin;
  if (!*system) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MassReset(&(*system)->mass));
  PetscCall(ConstraintsReset(&(*system)->constraints));
  PetscCall(DifferencesReset(&(*system)->differences));
  PetscCall(JacobianReset(&(*system)->jacobian));
  PetscCall(MatDestroy(&(*system)->L));
  PetscCall(VecDestroy(&(*system)->zero));
  PetscCall(VecDestroy(&(*system)->G));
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

static PetscErrorCode FindCallbacks(System system)
{
  TS                   ts   = system->ts;
  const char          *type = ((PetscObject)ts)->type_name;
  PhistepI2FunctionFn *second_order;
  PetscBool            transient;
  DM                   dm;

  PhistepRHSJacobianFn *const earlier_rhs      = system->rhs_jacobian;
  PhistepIJacobianFn *const   earlier_implicit = system->implicit_jacobian;

  PetscFunctionBegin;
  PetscCall(TSGetDM(ts, &dm));
  PetscCall(DMTSGetRHSFunction(dm, &system->rhs_function, NULL));
  PetscCall(DMTSGetRHSJacobian(dm, &system->rhs_jacobian, NULL));
  PetscCall(DMTSGetIFunction(dm, &system->implicit_function, NULL));
  PetscCall(DMTSGetIJacobian(dm, &system->implicit_jacobian, NULL));
  PetscCall(DMTSGetI2Function(dm, &second_order, NULL));
  PetscCall(TSHasTransientVariable(ts, &transient));
  if (system->implicit_jacobian == TSComputeIJacobianDefaultColor) system->implicit_jacobian = NULL; /* it differences through a SNES */
  if (system->rhs_jacobian != earlier_rhs || system->implicit_jacobian != earlier_implicit) system->jacobian.distrusted = PETSC_FALSE;
  PetscCheck(!ts->snes->usersetbounds && !ts->snes->ops->computevariablebounds, SystemComm(system), PETSC_ERR_SUP,
             "TS type %s has no nonlinear solver to keep the bounds of a variational inequality. Use -ts_type bdf", type);
  PetscCheck(!second_order, SystemComm(system), PETSC_ERR_SUP,
             "TS type %s does not solve second-order (I2) problems. Write the problem as a first-order system, or use -ts_type alpha2", type);
  PetscCheck(!transient, SystemComm(system), PETSC_ERR_SUP, "TS type %s needs a constant mass matrix, and a transient variable makes it vary. Use -ts_type bdf",
             type);
  PetscCheck(system->rhs_function || system->implicit_function, SystemComm(system), PETSC_ERR_USER,
             "The TS has no problem to solve. Call TSSetRHSFunction() or TSSetIFunction()");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemStart(System system, PetscReal t, Vec u, PetscReal h)
{
  PetscBool unchanged = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(FindCallbacks(system));
  if (system->implicit_function && system->mass.probe) PetscCall(MassIsUnchanged(system, t, u, &unchanged));
  if (unchanged) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MassReset(&system->mass));
  PetscCall(ConstraintsReset(&system->constraints));
  if (!system->implicit_function) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PhistepVecEnsure(u, &system->zero));
  PetscCall(VecZeroEntries(system->zero));
  PetscCall(MassDetect(system, t, u, h));
  if (system->mass.kind != MASS_IDENTITY) PetscCall(PhistepVecEnsure(u, &system->G));
  if (system->mass.massless) PetscCall(ConstraintsCreate(system));
  system->jacobian.version++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemCheckMass(System system, PetscReal t, Vec u)
{
  PetscBool unchanged = PETSC_TRUE;

  PetscFunctionBegin;
  if (system->mass.probe) PetscCall(MassIsUnchanged(system, t, u, &unchanged));
  PetscCheck(
    unchanged, SystemComm(system), PETSC_ERR_SUP,
    "TS type %s needs a constant mass matrix, and this one varies with time or state: it differs at t = %g. Divide the equations by it, or use -ts_type bdf",
    ((PetscObject)system->ts)->type_name, (double)t);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool SystemHasConstraints(System system)
{
  return system->constraints.rows ? PETSC_TRUE : PETSC_FALSE;
}

PetscBool SystemIsMatrixFree(System system)
{
  return system->jacobian.route == ROUTE_DIFFERENCES ? PETSC_TRUE : PETSC_FALSE;
}

PetscBool SystemHasApproximation(System system)
{
  return system->jacobian.distrusted && system->settings->jacobian_source == TS_PHISTEP_JACOBIAN_AUTO && !system->constraints.rows ? PETSC_TRUE : PETSC_FALSE;
}

PetscInt64 SystemEvaluations(System system)
{
  return system->evaluations;
}

PetscErrorCode SystemAnnounce(System system, PetscReal t)
{
  PetscFunctionBegin;
  PetscCall(TSPreStage(system->ts, system->announced = t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemComputeG(System system, PetscReal t, Vec U, PetscBool implicit_only, Vec G)
{
  PetscFunctionBegin;
  if (t != system->announced) PetscCall(SystemAnnounce(system, t));
  system->evaluations++;
  if (system->implicit_function) {
    PetscCall(TSComputeIFunction(system->ts, t, U, system->zero, G, implicit_only));
    PetscCall(VecScale(G, -1));
  } else PetscCall(TSComputeRHSFunction(system->ts, t, U, G));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The rate of the unknowns with mass that a value r of G, or a change of it, stands for */
static PetscErrorCode Rate(System system, Vec r, Vec rate)
{
  PetscFunctionBegin;
  if (system->constraints.rows && system->mass.kind == MASS_GENERAL) {
    PetscCall(VecCopy(r, system->constraints.image));
    PetscCall(VecISSet(r = system->constraints.image, system->constraints.rows, 0));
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
  if (system->constraints.rows) PetscCall(ConstraintsProject(system, t, U));
  else PetscCall(SystemComputeG(system, t, U, PETSC_FALSE, system->G));
  PetscCall(Rate(system, system->G, F));
  system->evaluated.t = t;
  system->evaluated.U = U;
  PetscCall(PetscObjectStateGet((PetscObject)system->G, &system->evaluated.state));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemConstrain(System system, PetscReal t, Vec U)
{
  PetscFunctionBegin;
  if (system->constraints.rows) PetscCall(ConstraintsProject(system, t, U));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemConstrainChange(System system, Vec change)
{
  PetscFunctionBegin;
  if (system->constraints.rows) PetscCall(ConstraintsProjectChange(system, change));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemLinearize(System system, SystemNeeds needs, PetscReal t, Vec u, PetscReal h)
{
  Jacobian *jacobian = &system->jacobian;
  PetscReal update   = 0;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(PHISTEP_Linearize, system->ts, 0, 0, 0));
  if (system->constraints.rows) needs.fixed = PETSC_FALSE; /* Newton's method needs the true derivative */
  if (t != system->announced) PetscCall(SystemAnnounce(system, t));
  if (t != jacobian->t) jacobian->not_finite = PETSC_FALSE;
  jacobian->needs = needs;
  jacobian->t     = t;
  jacobian->h     = h;
  for (PetscInt step = 0; !step || update > 0.01 * PETSC_SQRT_MACHINE_EPSILON; step++) {
    PetscCall(VecCopy(u, jacobian->u));
    PetscCall(JacobianCompute(system));
    if (!system->constraints.rows) break;
    PetscCall(ConstraintsLinearize(system));
    PetscCall(ConstraintsNewtonStep(system, t, u, &update));
    if (step == MAX_NEWTON_STEPS && update < 10 * PETSC_SQRT_MACHINE_EPSILON) break;
    PetscCheck(step < MAX_NEWTON_STEPS, SystemComm(system), PETSC_ERR_NOT_CONVERGED,
               "Newton's method found no state near the given one that meets the rows without mass at t = %g. Start from a consistent state", (double)t);
  }
  PetscCall(PetscLogEventEnd(PHISTEP_Linearize, system->ts, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* system->G = G(t,u), which the evaluation of F there has mostly left behind */
static PetscErrorCode RecallG(System system, PetscReal t, Vec u)
{
  PetscObjectState state;

  PetscFunctionBegin;
  PetscCall(PetscObjectStateGet((PetscObject)system->G, &state));
  if (state != system->evaluated.state || t != system->evaluated.t || u != system->evaluated.U) PetscCall(SystemComputeG(system, t, u, PETSC_FALSE, system->G));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Looks forward only, since the program's data may jump at the start of a step */
static PetscErrorCode DifferenceInTime(System system, PetscReal t, Vec u, Vec G, PetscReal h, Vec *derivative, PetscBool *nonzero)
{
  /* A thousandth of the step, or more where t has few digits left for it */
  const PetscReal wanted = h * PetscClipInterval(PetscCbrtReal(PETSC_MACHINE_EPSILON * PetscAbsReal(t) / h), 150 * PetscCbrtReal(PETSC_MACHINE_EPSILON), 0.25);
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
  if (!(norms[1] > 0.01 * norms[0])) PetscFunctionReturn(PETSC_SUCCESS);
  const PetscScalar weight = 1 / near + 1 / far;
  PetscCall(PhistepVecCombine(*derivative, -near / (far * (far - near)), 1, &weight, &first));
  *nonzero = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemTimeDerivative(System system, PetscReal t, Vec u, Vec F, PetscReal h, Vec *derivative, PetscBool *nonzero)
{
  const SystemSettings *settings = system->settings;
  const PetscBool       plain    = system->mass.kind == MASS_IDENTITY ? PETSC_TRUE : PETSC_FALSE;

  PetscFunctionBegin;
  if (settings->time_derivative) {
    PetscCall(PhistepVecEnsure(u, derivative));
    PetscCallBack("TS callback time derivative", settings->time_derivative(system->ts, t, u, *derivative, settings->time_derivative_ctx));
    *nonzero = PETSC_TRUE;
  } else {
    if (!plain) PetscCall(RecallG(system, t, u));
    PetscCall(DifferenceInTime(system, t, u, plain ? F : system->G, h, derivative, nonzero));
  }
  if (plain || !*nonzero) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecCopy(*derivative, system->G));
  if (system->constraints.rows) PetscCall(ConstraintsFollow(system, system->G));
  PetscCall(Rate(system, system->G, *derivative));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Multiply(System system, PreciseMatrix precise, Vec v, Vec Lv)
{
  const Vec image = system->mass.kind == MASS_IDENTITY ? Lv : system->G;

  PetscFunctionBegin;
  if (precise) PetscCall(PreciseMultAdd(precise, 1, v, NULL, NULL, image));
  else PetscCall(MatMult(system->jacobian.K, v, image));
  if (system->constraints.rows) PetscCall(ConstraintsFollow(system, system->G));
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

PetscErrorCode SystemGetOperator(System system, PetscBool pencil, SystemOperator *op)
{
  const Jacobian *jacobian = &system->jacobian;

  PetscFunctionBegin;
  PetscCall(JacobianGuard(system));
  *op = (SystemOperator){.A = jacobian->K, .sign = jacobian->sign, .version = jacobian->version};
  if (system->mass.kind == MASS_IDENTITY) PetscFunctionReturn(PETSC_SUCCESS);
  if (pencil && (!system->constraints.rows || system->constraints.pivots)) op->M = system->mass.M;
  else {
    if (!system->L) PetscCall(PhistepMatCreateShell(system->G, system, MultWithMass, &system->L));
    op->A = system->L;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemView(System system, PetscViewer viewer)
{
  static const char *const routes[] = {"the RHSJacobian", "the IJacobian", "as set by the program", "colored differences", "matrix-free differences"};
  static const char *const masses[] = {"identity", "diagonal", "general"};
  const Jacobian          *jacobian = &system->jacobian;

  PetscFunctionBegin;
  if (jacobian->count)
    PetscCall(PetscViewerASCIIPrintf(viewer, "operator: %s%s, taken %" PetscInt_FMT " times\n", routes[jacobian->route],
                                     jacobian->implicit_only ? " (implicit part)" : "", jacobian->count));
  if (jacobian->distrusted)
    PetscCall(PetscViewerASCIIPrintf(viewer, "  the program's Jacobian disagreed with its function by %.1e\n", (double)jacobian->mismatch));
  PetscCall(PetscViewerASCIIPrintf(viewer, "mass matrix: %s\n", masses[system->mass.kind]));
  if (system->mass.ksp) PetscCall(KSPView(system->mass.ksp, viewer));
  if (system->constraints.rows) {
    PetscInt count;

    PetscCall(ISGetSize(system->constraints.rows, &count));
    PetscCall(PetscViewerASCIIPrintf(viewer, "rows without mass: %" PetscInt_FMT "\n", count));
    if (system->constraints.ksp) PetscCall(KSPView(system->constraints.ksp, viewer));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
