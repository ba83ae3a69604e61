/*
  The first-order form of a second-order problem:

    u' - omega w = 0,    R(t, u, omega w, omega w') / omega = 0.

  omega is about the highest frequency. With it both blocks of the operator have that size, where one would have its
  square, which would spoil the Krylov subspaces and the estimates of their error.
*/
#include "system/reduction.h"
#include "system/system.h"
#include <petsc/private/snesimpl.h>

struct _n_Reduction {
  TS        program, posed;
  PetscReal omega; /* a power of two, so that v survives a round trip; 0 before the first step */
  Vec       u, v, rate, acceleration, residual;
  Vec       moving, held_velocity; /* see FindHeldNodes(); NULL if there are none */
};

static PetscErrorCode Unpack(Reduction reduction, Vec z, Vec first, Vec second)
{
  PetscFunctionBegin;
  PetscCall(PhistepVecSplit(z, first, second));
  PetscCall(VecScale(second, reduction->omega));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Function(TS posed, PetscReal t, Vec z, Vec zdot, Vec F, void *ctx)
{
  const Reduction reduction = (Reduction)ctx;

  PetscFunctionBegin;
  PetscCall(Unpack(reduction, z, reduction->u, reduction->v));
  PetscCall(Unpack(reduction, zdot, reduction->rate, reduction->acceleration));
  if (reduction->moving)
    PetscCall(VecPointwiseMult(reduction->acceleration, reduction->acceleration, reduction->moving));
  PetscCall(TSComputeI2Function(reduction->program, t, reduction->u, reduction->v, reduction->acceleration,
                                reduction->residual));
  PetscCall(VecScale(reduction->residual, 1 / reduction->omega));
  PetscCall(VecAXPY(reduction->rate, -1, reduction->v));
  PetscCall(PhistepVecJoin(reduction->rate, reduction->residual, F));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* (R_u + velocity_shift R_v + acceleration_shift R_v') / omega */
static PetscErrorCode Tangent(Reduction reduction, PetscReal t, PetscReal velocity_shift, PetscReal acceleration_shift,
                              Mat *tangent)
{
  const TS ts = reduction->program;
  Mat      A, P;

  PetscFunctionBegin;
  PetscCall(TSGetI2Jacobian(ts, &A, &P, NULL, NULL));
  ts->rhsjacobian.time = PETSC_MIN_REAL; /* PETSc's cache does not know the program's parameters */
  PetscCall(TSComputeI2Jacobian(ts, t, reduction->u, reduction->v, reduction->acceleration, velocity_shift,
                                acceleration_shift, A, P));
  PetscCall(PhistepMatCopyAsAIJ(A, tangent));
  PetscCall(MatScale(*tangent, 1 / reduction->omega));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Jacobian(TS posed, PetscReal t, Vec z, Vec zdot, PetscReal shift, Mat J, Mat P, void *ctx)
{
  const Reduction reduction = (Reduction)ctx;
  const PetscBool apart     = reduction->moving && shift != 0 ? PETSC_TRUE : PETSC_FALSE;
  Mat             blocks[4];

  PetscFunctionBegin;
  PetscCall(Unpack(reduction, z, reduction->u, reduction->v));
  PetscCall(Unpack(reduction, zdot, reduction->rate, reduction->acceleration));
  PetscCall(PhistepMatCreateScalar(reduction->u, shift, &blocks[0]));
  PetscCall(PhistepMatCreateScalar(reduction->u, -reduction->omega, &blocks[1]));
  PetscCall(Tangent(reduction, t, 0, 0, &blocks[2]));
  PetscCall(Tangent(reduction, t, reduction->omega, apart ? 0 : reduction->omega * shift, &blocks[3]));
  PetscCall(PhistepMatAdd(&blocks[3], -1, blocks[2]));
  if (apart) {
    Mat mass;

    PetscCall(Tangent(reduction, t, 0, reduction->omega * shift, &mass));
    PetscCall(PhistepMatAdd(&mass, -1, blocks[2]));
    PetscCall(MatDiagonalScale(mass, NULL, reduction->moving));
    PetscCall(PhistepMatAdd(&blocks[3], 1, mass));
    PetscCall(MatDestroy(&mass));
  }
  PetscCall(PhistepMatSetBlocks(J, blocks));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PreStage(TS posed, PetscReal t)
{
  PetscFunctionBegin;
  PetscCall(TSPreStage(((Reduction)posed->data)->program, t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IsInside(TS posed, PetscReal t, Vec z, PetscBool *inside)
{
  const Reduction reduction = (Reduction)posed->data;

  PetscFunctionBegin;
  PetscCall(PhistepVecSplit(z, reduction->u, NULL));
  PetscCall(TSFunctionDomainError(reduction->program, t, reduction->u, inside));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Blocks can be cut only from entries, and only if each of the program's functions has its Jacobian */
static PetscErrorCode SetJacobian(Reduction reduction)
{
  PhistepI2JacobianFn  *jacobian;
  PhistepRHSFunctionFn *rhs_function;
  PhistepRHSJacobianFn *rhs_jacobian;
  PetscBool             entries = PETSC_FALSE;
  Mat                   A;
  DM                    dm;

  PetscFunctionBegin;
  PetscCall(TSGetDM(reduction->program, &dm));
  PetscCall(DMTSGetI2Jacobian(dm, &jacobian, NULL));
  PetscCall(DMTSGetRHSFunction(dm, &rhs_function, NULL));
  PetscCall(DMTSGetRHSJacobian(dm, &rhs_jacobian, NULL));
  if (!jacobian || (rhs_function && !rhs_jacobian)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(TSGetI2Jacobian(reduction->program, &A, NULL, NULL, NULL));
  PetscCall(PhistepMatHasEntries(A, &entries));
  if (!entries) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PhistepMatCreateScalar(reduction->posed->vec_sol, 0, &A));
  PetscCall(TSSetIJacobian(reduction->posed, A, A, Jacobian, reduction));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ReductionCreate(TS ts, Reduction *newreduction, TS *newposed)
{
  PhistepI2FunctionFn *function;
  Reduction            reduction;
  DM                   dm;

  PetscFunctionBegin;
  *newreduction = NULL;
  *newposed     = ts;
  PetscCall(TSGetDM(ts, &dm));
  PetscCall(DMTSGetI2Function(dm, &function, NULL));
  /* given a velocity, TSALPHA2 takes the other callbacks for u'' too */
  if (!function && !ts->vec_dot) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(ts->vec_dot, PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_WRONGSTATE,
             "A second-order (I2) problem needs an initial velocity. Call TS2SetSolution()");
  PetscCall(PetscNew(&reduction));
  reduction->program = ts;
  Vec *vectors[]     = {&reduction->u, &reduction->v, &reduction->rate, &reduction->acceleration, &reduction->residual};
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(vectors); i++) PetscCall(VecDuplicate(ts->vec_sol, vectors[i]));
  PetscCall(TSCreate(PetscObjectComm((PetscObject)ts), &reduction->posed));
  const TS posed = reduction->posed;
  posed->data    = reduction;
  PetscCall(PhistepAdopt((PetscObject)ts, (PetscObject)posed, ""));
  PetscCall(PetscObjectChangeTypeName((PetscObject)posed, ((PetscObject)ts)->type_name)); /* for messages */
  PetscCall(PhistepVecCreateJoined(ts->vec_sol, ts->vec_dot, &posed->vec_sol));
  PetscCall(VecDuplicate(posed->vec_sol, &posed->vatol));
  PetscCall(TSSetIFunction(posed, NULL, Function, reduction));
  PetscCall(TSSetPreStage(posed, PreStage));
  PetscCall(SetJacobian(reduction));
  *newreduction = reduction;
  *newposed     = posed;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ReductionDestroy(Reduction *reduction)
{
  PetscFunctionBegin;
  if (!*reduction) PetscFunctionReturn(PETSC_SUCCESS);
  Vec *vectors[] = {&(*reduction)->u, &(*reduction)->v, &(*reduction)->rate, &(*reduction)->acceleration,
                    &(*reduction)->residual};
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(vectors); i++) PetscCall(VecDestroy(vectors[i]));
  PetscCall(VecDestroy(&(*reduction)->moving));
  PetscCall(VecDestroy(&(*reduction)->held_velocity));
  PetscCall(TSDestroy(&(*reduction)->posed));
  PetscCall(PetscFree(*reduction));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* reduction->residual = R at the start, with the given velocity and acceleration, less the base */
static PetscErrorCode Respond(Reduction reduction, Vec velocity, Vec acceleration, Vec base)
{
  const TS ts = reduction->program;

  PetscFunctionBegin;
  PetscCall(TSComputeI2Function(ts, ts->ptime, ts->vec_sol, velocity, acceleration, reduction->residual));
  PetscCall(VecAXPY(reduction->residual, -1, base));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* part = x where moving is 0, and 0 elsewhere */
static PetscErrorCode HeldPart(Vec moving, Vec x, Vec part)
{
  PetscFunctionBegin;
  PetscCall(VecPointwiseMult(part, x, moving));
  PetscCall(VecAYPX(part, -1, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A row with neither mass nor damping prescribes its node, whose velocity is then a multiplier. A multiplier may have
   no mass in other rows either. So there its acceleration is taken for 0, which CheckHeldNodes() holds against the
   solution. The probe has no zero. */
static PetscErrorCode FindHeldNodes(Reduction reduction, Vec probe, Vec base)
{
  const PetscScalar *response;
  PetscScalar       *moving;
  PetscReal          coupling, least;
  PetscInt           n;
  Vec                mask;

  PetscFunctionBegin;
  PetscCall(VecWAXPY(reduction->u, 1, probe, reduction->program->vec_dot));
  PetscCall(Respond(reduction, reduction->u, probe, base));
  PetscCall(VecDuplicate(probe, &mask));
  PetscCall(VecGetLocalSize(mask, &n));
  PetscCall(VecGetArrayRead(reduction->residual, &response));
  PetscCall(VecGetArray(mask, &moving));
  for (PetscInt i = 0; i < n; i++) moving[i] = response[i] == 0 ? 0 : 1;
  PetscCall(VecRestoreArray(mask, &moving));
  PetscCall(VecRestoreArrayRead(reduction->residual, &response));
  PetscCall(VecMin(mask, NULL, &least));
  PetscCall(HeldPart(mask, probe, reduction->u));
  if (least == 0) PetscCall(Respond(reduction, reduction->program->vec_dot, reduction->u, base));
  PetscCall(PhistepVecLargest(reduction->residual, &coupling));
  if (least == 0 && coupling > 0) reduction->moving = mask;
  else PetscCall(VecDestroy(&mask));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Their velocities are to stay the initial ones, as far as the tolerances tell */
static PetscErrorCode CheckHeldNodes(Reduction reduction)
{
  const TS  ts = reduction->program;
  PetscReal change, size;

  PetscFunctionBegin;
  PetscCall(HeldPart(reduction->moving, ts->vec_dot, reduction->rate));
  PetscCall(VecAXPY(reduction->rate, -1, reduction->held_velocity));
  PetscCall(PhistepVecLargest(reduction->rate, &change));
  PetscCall(PhistepVecLargest(ts->vec_dot, &size));
  PetscCheck(!(change > ts->atol + PetscMax(ts->rtol, PETSC_SQRT_MACHINE_EPSILON) * size),
             PetscObjectComm((PetscObject)ts), PETSC_ERR_SUP,
             "TS type %s cannot follow a prescribed node that accelerates and has mass in other rows, as one does at t "
             "= %g. Move that term into the forcing, lump the mass, or use -ts_type alpha2",
             ((PetscObject)ts)->type_name, (double)ts->ptime);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From the responses of R to a scattered change of u, and to an acceleration that should outweigh the other terms */
static PetscErrorCode FindFrequency(Reduction reduction)
{
  const TS  ts    = reduction->program;
  const Vec probe = reduction->rate, base = reduction->v, response = reduction->residual;
  PetscReal size, force, stiffness, mass;

  PetscFunctionBegin;
  PetscCall(TSPreStage(ts, ts->ptime));
  PetscCall(PhistepVecSetProbe(probe, 0));
  PetscCall(VecShift(probe, -PHISTEP_PROBE_MEAN));
  PetscCall(VecZeroEntries(reduction->acceleration));
  PetscCall(TSComputeI2Function(ts, ts->ptime, ts->vec_sol, ts->vec_dot, reduction->acceleration, base));
  PetscCall(PhistepVecLargest(base, &force));
  PetscCall(PhistepVecLargest(ts->vec_sol, &size));
  const PetscReal change = PETSC_SQRT_MACHINE_EPSILON * (size > 0 ? size : 1), acceleration = 1 + force;

  PetscCall(VecWAXPY(reduction->u, change, probe, ts->vec_sol));
  PetscCall(TSComputeI2Function(ts, ts->ptime, reduction->u, ts->vec_dot, reduction->acceleration, response));
  PetscCall(VecAXPY(response, -1, base));
  PetscCall(PhistepVecNorms(1, &response, NULL, &stiffness, NULL));
  PetscCall(VecAXPY(reduction->acceleration, acceleration, probe));
  PetscCall(Respond(reduction, ts->vec_dot, reduction->acceleration, base));
  PetscCall(PhistepVecNorms(1, &response, NULL, &mass, NULL));
  const PetscReal square = mass > 0 ? stiffness / change / (mass / acceleration) : 0;

  reduction->omega = square > 0 && PhistepIsFinite(square) ? PhistepPowerOfTwo(PetscSqrtReal(square)) : 1;
  PetscCall(PhistepVecSetProbe(probe, 1));
  PetscCall(VecScale(probe, acceleration));
  PetscCall(FindHeldNodes(reduction, probe, base));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* whole = [first; second / omega] */
static PetscErrorCode Pack(Reduction reduction, Vec first, Vec second, Vec whole)
{
  PetscFunctionBegin;
  PetscCall(VecAXPBY(reduction->v, 1 / reduction->omega, 0, second));
  PetscCall(PhistepVecJoin(first, reduction->v, whole));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The tolerances hold for u and for v, as they do under TSALPHA2. But an error in v acts on u for the time
   1 / omega at least, or to the end. So where that is long, the absolute one for v shrinks with it. */
static PetscErrorCode ReadSettings(Reduction reduction)
{
  const TS        ts = reduction->program, posed = reduction->posed;
  const Vec       atol    = ts->vatol ? ts->vatol : reduction->u;
  const PetscReal lasting = PetscMax(PetscMin(1 / reduction->omega, PetscAbsReal(ts->max_time)), 1);
  SystemSettings *from, *to;

  PetscFunctionBegin;
  PetscCall(SystemGetSettings(ts, &from));
  PetscCall(SystemGetSettings(posed, &to));
  to->jacobian_source = from->jacobian_source;
  PetscCall(PetscArraycpy(to->costs, from->costs, 2));
  /* to be refused */
  posed->snes->usersetbounds = (PetscBool)(ts->snes->usersetbounds || ts->snes->ops->computevariablebounds);
  posed->rtol                = ts->rtol;
  posed->functiondomainerror = ts->functiondomainerror ? IsInside : NULL;
  if (!ts->vatol) PetscCall(VecSet(atol, ts->atol));
  PetscCall(VecAXPBY(reduction->rate, 1 / lasting, 0, atol));
  PetscCall(Pack(reduction, atol, reduction->rate, posed->vatol));
  if (ts->vrtol) PetscCall(PhistepVecEnsure(posed->vec_sol, &posed->vrtol));
  PetscCall(ts->vrtol ? PhistepVecJoin(ts->vrtol, ts->vrtol, posed->vrtol) : VecDestroy(&posed->vrtol));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ReductionRead(Reduction reduction)
{
  PetscFunctionBegin;
  if (!reduction) PetscFunctionReturn(PETSC_SUCCESS);
  const TS ts = reduction->program;

  PetscCheck(!ts->poststage, PetscObjectComm((PetscObject)ts), PETSC_ERR_SUP,
             "TS type %s has no stages to show for a second-order (I2) problem. Use TSSetPostStep()",
             ((PetscObject)ts)->type_name);
  if (reduction->omega == 0) PetscCall(FindFrequency(reduction));
  if (reduction->moving && (!reduction->held_velocity || !ts->steps)) {
    PetscCall(PhistepVecEnsure(ts->vec_dot, &reduction->held_velocity));
    PetscCall(HeldPart(reduction->moving, ts->vec_dot, reduction->held_velocity));
  }
  PetscCall(ReadSettings(reduction));
  PetscCall(Pack(reduction, ts->vec_sol, ts->vec_dot, reduction->posed->vec_sol));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ReductionWrite(Reduction reduction, TS ts, Vec z)
{
  PetscFunctionBegin;
  PetscCall(reduction ? Unpack(reduction, z, ts->vec_sol, ts->vec_dot) : VecCopy(z, ts->vec_sol));
  if (reduction && reduction->moving) PetscCall(CheckHeldNodes(reduction));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ReductionPosition(Reduction reduction, Vec z, Vec *U)
{
  PetscFunctionBegin;
  *U = reduction ? reduction->u : z;
  if (reduction) PetscCall(PhistepVecSplit(z, *U, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}
