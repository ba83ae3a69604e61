/*
  Rows without mass, in a semi-explicit system of index 1. multipliers.c has what differs for index 2.

  The integrators see the ordinary differential equation for M u. Its right-hand side first moves u along the null space
  of M, which leaves M u as it is, until those rows of G vanish. So every method keeps its order.
*/
#include "system/systemimpl.h"

#define MAX_ITERATIONS 50
/* While updates shrink by this factor, a new Jacobian would gain little */
#define QUICK_CONTRACTION 0.1
/* An update above this share of the last shows that the iteration has reached rounding, or fails (empirical) */
#define STALLED_CONTRACTION 0.8
/* The solver's tolerance on a Jacobian that is exact to rounding (empirical). Differences allow fewer digits. */
#define SOLVER_RTOL (5e3 * PETSC_MACHINE_EPSILON)

PetscErrorCode ConstraintsCreate(System system)
{
  Constraints *constraints = &system->constraints;
  const Mass  *mass        = &system->mass;
  IS           rows;
  PetscReal    coupling;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(system->zero, &constraints->along));
  PetscCall(VecDuplicate(system->zero, &constraints->image));
  PetscCall(VecDuplicate(system->zero, &constraints->weights));
  PetscCall(VecPointwiseMult(constraints->along, mass->massless, mass->probe));
  PetscCall(MatMult(mass->M, constraints->along, constraints->image));
  PetscCall(PhistepVecLargest(constraints->image, &coupling));
  constraints->coupled = mass->kind == MASS_GENERAL && coupling > 0 ? PETSC_TRUE : PETSC_FALSE;
  PetscCall(VecWhichGreaterThan(constraints->coupled ? mass->probe : mass->massless, system->zero, &rows));
  PetscCall(PhistepCreateSubset(system->zero, rows, &constraints->rows, &constraints->residual));
  PetscCall(ISDestroy(&rows));
  PetscCall(VecDuplicate(constraints->residual, &constraints->update));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Embed(Constraints *constraints, Vec x)
{
  PetscFunctionBegin;
  PetscCall(VecZeroEntries(constraints->along));
  PetscCall(VecISCopy(constraints->along, constraints->rows, SCATTER_FORWARD, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultNewton(Mat S, Vec x, Vec y)
{
  System system;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(S, &system));
  Constraints *constraints = &system->constraints;

  PetscCall(Embed(constraints, x));
  PetscCall(MatMult(system->jacobian.K, constraints->along, constraints->image));
  PetscCall(VecPointwiseMult(constraints->image, constraints->image, constraints->weights));
  PetscCall(VecISCopy(constraints->image, constraints->rows, SCATTER_REVERSE, y));
  if (constraints->coupled) PetscCall(MatMultAdd(system->mass.M, x, y, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ConstraintsTakeBlock(System system)
{
  Constraints    *constraints = &system->constraints;
  const Jacobian *jacobian    = &system->jacobian;
  const Mass     *mass        = &system->mass;
  PetscBool       entries;
  Mat             source, aij;

  PetscFunctionBegin;
  if (UsesSaddle(system)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(JacobianGuard(system));
  PetscCall(PhistepMatHasEntries(source = jacobian->K, &entries));
  if (!entries) source = NULL;
  if (jacobian->route == ROUTE_DIFFERENCES && !mass->Q)
    PetscCall(SystemImplicitMatrix(system, jacobian->t, jacobian->u, 0, &source)); /* to precondition with */
  PetscCall(MatDestroy(&constraints->block));
  constraints->pivots = PETSC_TRUE;
  PetscCall(VecCopy(mass->massless, constraints->weights));
  if (!source) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PhistepMatAsAIJ(source, &aij));
  if (constraints->coupled) {
    PetscCall(PhistepMatCopyAsAIJ(aij, &constraints->block));
    PetscCall(PhistepMatRowSizes(aij, constraints->image));
    PetscCall(VecReciprocal(constraints->image));
    PetscCall(VecPointwiseMult(constraints->weights, constraints->weights, constraints->image));
    PetscCall(MatDiagonalScale(constraints->block, constraints->weights, NULL));
    /* For a mass matrix without entries, a diagonal of its size stands in */
    PetscCall(PhistepMatHasEntries(mass->M, &entries));
    if (entries) PetscCall(PhistepMatAdd(&constraints->block, 1, mass->M));
    else PetscCall(MatDiagonalSet(constraints->block, mass->image, ADD_VALUES));
  } else {
    PetscCall(MatCreateSubMatrix(aij, constraints->rows, constraints->rows, MAT_INITIAL_MATRIX, &constraints->block));
    PetscCall(MatScale(constraints->block, mass->size));
  }
  PetscCall(MatDestroy(&aij));
  PetscCall(PhistepMatHasPivots(constraints->block, &constraints->pivots));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpPlain(System system, PetscBool *solves)
{
  Constraints    *constraints = &system->constraints;
  const Jacobian *jacobian    = &system->jacobian;
  PetscBool       entries;

  PetscFunctionBegin;
  PetscCall(PhistepMatHasEntries(jacobian->K, &entries));
  if (entries && constraints->coupled) PetscCall(PhistepMatHasEntries(system->mass.M, &entries));
  if (!constraints->S) PetscCall(PhistepMatCreateShell(constraints->residual, system, MultNewton, &constraints->S));
  const PetscReal rtol = jacobian->route != ROUTE_DIFFERENCES ? SOLVER_RTOL : PHISTEP_AGREEMENT;

  PetscCall(SystemSetUpSolver(system, "constraint_", entries ? constraints->block : constraints->S, constraints->block,
                              constraints->residual, rtol, &constraints->ksp, solves));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Linear constraints keep their solver for good */
static PetscErrorCode RenewSaddle(System system, PetscBool *solves)
{
  Saddle   *saddle = &system->saddle;
  const Vec probe = system->work[0], image = system->work[1];
  PetscReal change = INFINITY;

  PetscFunctionBegin;
  PetscCall(PhistepMatHasEntries(system->jacobian.K, solves));
  if (*solves) PetscCall(MassFindEntries(system, solves));
  if (!*solves) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(JacobianGuard(system));
  PetscCall(PhistepVecSetProbe(probe, 0));
  PetscCall(MatMult(system->jacobian.K, probe, image));
  PetscCall(VecPointwiseMult(image, image, system->mass.massless));
  if (saddle->witness && saddle->sign == system->jacobian.sign) {
    PetscCall(VecWAXPY(probe, -1, saddle->witness, image));
    PetscCall(VecPointwiseMult(probe, probe, saddle->fixed.rows));
    PetscCall(PhistepVecLargest(probe, &change));
  }
  if (change <= PETSC_SQRT_MACHINE_EPSILON) PetscFunctionReturn(PETSC_SUCCESS);
  saddle->linear = PETSC_FALSE;
  if (!saddle->witness) PetscCall(SaddleChoose(system));
  PetscCall(PhistepVecEnsure(image, &saddle->witness));
  PetscCall(VecCopy(image, saddle->witness));
  saddle->sign = system->jacobian.sign;
  for (;; saddle->kind = (SaddleKind)(saddle->kind + 1)) {
    PetscCall(SaddleSetUp(system, 0, &saddle->fixed));
    PetscCall(NullSpaceFind(system, solves));
    if (*solves || saddle->kind == SADDLE_FACTORS) break;
  }
  if (*solves) PetscCall(NullSpaceCheck(system, system->jacobian.t, system->jacobian.u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Of index 1, what it does not solve is left to the plain solvers */
static PetscErrorCode SetUpSaddle(System system, PetscBool *solves)
{
  PetscFunctionBegin;
  PetscCall(SaddleCreate(system));
  PetscCall(RenewSaddle(system, solves));
  if (*solves || SystemHasMultipliers(system)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SaddleReset(&system->saddle));
  PetscCall(ConstraintsTakeBlock(system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* saddle.c makes up for missing pivots, and for a singular matrix, which only a failed trial shows */
static PetscErrorCode SetUpEither(System system, PetscBool first, PetscBool *solves)
{
  const PetscBool saddle = (PetscBool)(UsesSaddle(system) || (first && !system->constraints.pivots));

  PetscFunctionBegin;
  *solves = PETSC_FALSE;
  if (saddle) PetscCall(SetUpSaddle(system, solves));
  if (!*solves && !SystemHasMultipliers(system)) PetscCall(SetUpPlain(system, solves));
  if (!*solves && first && !saddle) PetscCall(SetUpSaddle(system, solves));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Multipliers leave zeros on the diagonal. Without entries only a failed trial shows them. */
PetscErrorCode ConstraintsSetUpSolver(System system)
{
  Constraints    *constraints = &system->constraints;
  Jacobian       *jacobian    = &system->jacobian;
  const PetscBool first       = !constraints->ksp && !UsesSaddle(system) ? PETSC_TRUE : PETSC_FALSE;
  PetscBool       solves, entries;

  PetscFunctionBegin;
  PetscCall(PhistepMatHasEntries(jacobian->K, &entries));
  if (first && !constraints->pivots) PetscCall(MultipliersFind(system));
  PetscCall(SetUpEither(system, first, &solves));
  if (!solves && !entries) {
    if (!constraints->need_entries) jacobian->no_coloring = PETSC_FALSE;
    constraints->need_entries = PETSC_TRUE;
    jacobian->needs           = NeedsWithEntries(jacobian->needs);
    PetscCall(JacobianCompute(system));
    PetscCall(ConstraintsTakeBlock(system));
    if (first) PetscCall(MultipliersFind(system));
    PetscCall(SetUpEither(system, first, &solves));
  }
  PetscCheck(solves, SystemComm(system), PETSC_ERR_SUP,
             "TS type %s solves systems of index 1, and of index 2 if the Jacobian's entries can be had. At t = %g the "
             "constraints and their derivatives do not determine the unknowns: the index is higher. Reduce it, or use "
             "-ts_type bdf. If it is not, choose a solver with -constraint_ksp_type and -constraint_pc_type",
             ((PetscObject)system->ts)->type_name, (double)jacobian->t);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* constraints->along = the change that leaves M u as it is and changes the rows without mass of K u by r; unless *size,
   its norm, is 0. r comes from a state, or roughly from a change of one. */
static PetscErrorCode Respond(System system, Vec r, Vec state, PetscBool roughly, PetscReal *size)
{
  Constraints *constraints = &system->constraints;

  PetscFunctionBegin;
  PetscCall(JacobianGuard(system));
  PetscCall(VecPointwiseMult(constraints->image, r, UsesSaddle(system) ? system->mass.massless : constraints->weights));
  if (UsesSaddle(system)) {
    PetscCall(SaddleRespond(system, constraints->image, state, roughly, constraints->along, size));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(VecISCopy(constraints->image, constraints->rows, SCATTER_REVERSE, constraints->residual));
  PetscCall(VecNorm(constraints->residual, NORM_2, size));
  if (*size == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SystemSolve(system, constraints->ksp, constraints->residual, constraints->update));
  PetscCall(VecNorm(constraints->update, NORM_2, size));
  PetscCall(Embed(constraints, constraints->update));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ConstraintsFollow(System system, Vec cause, Vec r)
{
  Constraints *constraints = &system->constraints;
  PetscReal    size;

  PetscFunctionBegin;
  PetscCall(Respond(system, r, cause, PETSC_TRUE, &size));
  if (size == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatMult(system->jacobian.K, constraints->along, constraints->image));
  PetscCall(VecAXPY(r, -1, constraints->image));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ConstraintsProjectChange(System system, Vec change)
{
  PetscReal size;

  PetscFunctionBegin;
  PetscCall(JacobianGuard(system));
  PetscCall(MatMult(system->jacobian.K, change, system->G));
  PetscCall(Respond(system, system->G, change, PETSC_TRUE, &size));
  if (size != 0) PetscCall(VecAXPY(change, -1, system->constraints.along));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves Newton's update in constraints->along. Its size is relative to U, and 0 if it is all mere rounding. */
static PetscErrorCode FindUpdate(System system, PetscReal t, Vec U, PetscReal *update)
{
  const PetscScalar *u, *along;
  PetscMPIInt        matters = 0;
  PetscReal          state;
  PetscInt           n;

  PetscFunctionBegin;
  PetscCall(SystemComputeG(system, t, U, PETSC_FALSE, system->G));
  PetscCall(Respond(system, system->G, U, PETSC_FALSE, update));
  if (*update == 0 || !PhistepIsFinite(*update)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PhistepVecLargest(U, &state));
  PetscCall(VecGetLocalSize(U, &n));
  PetscCall(VecGetArrayRead(U, &u));
  PetscCall(VecGetArrayRead(system->constraints.along, &along));
  for (PetscInt i = 0; i < n; i++)
    matters |=
      PetscAbsScalar(along[i]) > 2 * PETSC_MACHINE_EPSILON * (PetscAbsScalar(u[i]) + PETSC_MACHINE_EPSILON * state);
  PetscCall(VecRestoreArrayRead(system->constraints.along, &along));
  PetscCall(VecRestoreArrayRead(U, &u));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &matters, 1, MPI_INT, MPI_MAX, SystemComm(system)));
  *update = matters ? *update / PetscMax(state, *update) : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ConstraintsNewtonStep(System system, PetscReal t, Vec U, PetscReal *update)
{
  PetscReal size, before;

  PetscFunctionBegin;
  PetscCall(FindUpdate(system, t, U, update));
  for (size = *update, before = INFINITY; size != 0 && (before == INFINITY || size < QUICK_CONTRACTION * before);) {
    PetscCall(VecAXPY(U, -system->jacobian.sign, system->constraints.along));
    if (!((before = size) > CONSTRAINTS_SETTLED)) break;
    PetscCall(FindUpdate(system, t, U, &size));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The simplified Newton method, down to rounding, since the stiff part of G magnifies what it leaves */
PetscErrorCode ConstraintsProject(System system, PetscReal t, Vec U)
{
  PetscReal update = 1, previous = INFINITY;

  PetscFunctionBegin;
  for (PetscInt i = 0;; i++, previous = update) {
    PetscCall(FindUpdate(system, t, U, &update));
    const PetscBool stalls =
      (PetscBool)(!(update < STALLED_CONTRACTION * previous) && (i > 1 || !(update > PETSC_SQRT_MACHINE_EPSILON)));
    if (update == 0 || stalls || i == MAX_ITERATIONS) break;
    PetscCall(VecAXPY(U, -system->jacobian.sign, system->constraints.along));
  }
  if (update < CONSTRAINTS_SETTLED) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PhistepVecSetNaN(U));
  PetscCall(PhistepVecSetNaN(system->G));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ConstraintsReset(Constraints *constraints)
{
  Vec *vectors[] = {&constraints->residual, &constraints->update, &constraints->along, &constraints->image,
                    &constraints->weights};

  PetscFunctionBegin;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(vectors); i++) PetscCall(VecDestroy(vectors[i]));
  PetscCall(ISDestroy(&constraints->rows));
  PetscCall(MatDestroy(&constraints->S));
  PetscCall(MatDestroy(&constraints->block));
  PetscCall(KSPDestroy(&constraints->ksp));
  constraints->need_entries = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
