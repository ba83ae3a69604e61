/*
  F, L and dF/dt as the integrators see them, from G and its derivatives.

  On the pencil that is a scaling of rows. Evaluators that need inv(M) get it here, and with constraints their
  elimination too. This is the one place where a product or an evaluation holds a solve.
*/
#include "system/constraints/constraints.h"

/* The multipliers take the whole error of a difference in time, so theirs is this many times shorter (empirical) */
#define PRECISE_DIFFERENCE 32

/* Whether F is that of the unknowns with mass alone */
static PetscBool Eliminates(System system)
{
  return system->constraints.rows && !system->on_pencil ? PETSC_TRUE : PETSC_FALSE;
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
    PetscCall(DifferencesInTime(system, t, u, plain ? F : system->G, NULL, h, derivative, nonzero));
  }
  if (plain || !*nonzero) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(settings->time_derivative && system->mass.Q ? MatMult(system->mass.Q, *derivative, system->G)
                                                        : VecCopy(*derivative, system->G));
  if (Eliminates(system)) PetscCall(ConstraintsFollow(system, NULL, system->G));
  PetscCall(Rate(system, system->G, *derivative));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemSetMultipliers(System system, PetscReal t, Vec U, PetscReal h, PetscReal rtol)
{
  Vec       dGdt = system->work[0];
  PetscBool nonzero;

  PetscFunctionBegin;
  if (!SystemHasMultipliers(system)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RecallG(system, t, U));
  PetscCall(DifferencesInTime(system, t, U, system->G, system->mass.massless, h / PRECISE_DIFFERENCE, &dGdt, &nonzero));
  PetscCall(MultipliersUpdate(system, t, system->G, nonzero ? dGdt : NULL, rtol, U));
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
