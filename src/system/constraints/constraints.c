/*
  The solver for the rows without mass, whose trial shows the index. A semi-explicit system of index 1 takes a plain
  one, and saddle.c serves the others.
*/
#include "system/constraints/constraints.h"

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

PetscErrorCode ConstraintsEmbed(Constraints *constraints, Vec x)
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

  PetscCall(ConstraintsEmbed(constraints, x));
  PetscCall(MatMult(system->jacobian.K, constraints->along, constraints->image));
  PetscCall(VecPointwiseMult(constraints->image, constraints->image, constraints->weights));
  PetscCall(VecISCopy(constraints->image, constraints->rows, SCATTER_REVERSE, y));
  if (constraints->coupled) PetscCall(MatMultAdd(system->mass.M, x, y, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Entries to precondition with where K has none, or NULL. No shift changes the rows without mass. */
static PetscErrorCode FindLikeness(System system, Mat *likeness)
{
  const Jacobian *jacobian = &system->jacobian;
  PetscBool       entries;
  Mat             A;

  PetscFunctionBegin;
  *likeness = NULL;
  if (system->mass.Q) PetscFunctionReturn(PETSC_SUCCESS);
  if (jacobian->route == ROUTE_DIFFERENCES)
    PetscCall(SystemImplicitMatrix(system, jacobian->t, jacobian->u, 0, likeness));
  if (jacobian->route == ROUTE_IMPLICIT) PetscCall(JacobianProgramMatrices(system, &A, likeness));
  PetscCall(PhistepMatHasEntries(*likeness, &entries));
  if (entries) PetscCall(MatAssembled(*likeness, &entries));
  if (!entries) *likeness = NULL;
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
  if (!entries) PetscCall(FindLikeness(system, &source));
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

static PetscErrorCode SetUpPlain(System system, SolverVerdict *verdict)
{
  Constraints    *constraints = &system->constraints;
  const Jacobian *jacobian    = &system->jacobian;
  PetscBool       entries;

  PetscFunctionBegin;
  PetscCall(PhistepMatHasEntries(jacobian->K, &entries));
  if (entries && constraints->coupled) PetscCall(PhistepMatHasEntries(system->mass.M, &entries));
  if (!constraints->S) PetscCall(PhistepMatCreateShell(constraints->residual, system, MultNewton, &constraints->S));
  const SolverTask task = {.prefix = "constraint_",
                           .A      = entries ? constraints->block : constraints->S,
                           .P      = constraints->block,
                           .like   = constraints->residual,
                           .rtol   = jacobian->route != ROUTE_DIFFERENCES ? SOLVER_RTOL : PHISTEP_AGREEMENT,
                           .last   = constraints->block || constraints->need_entries ? PETSC_TRUE : PETSC_FALSE};

  PetscCall(SystemSetUpSolver(system, &task, &constraints->ksp, verdict));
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
    PetscCall(VecPointwiseMult(probe, probe, saddle->rows));
    PetscCall(PhistepVecLargest(probe, &change));
  }
  if (change <= PETSC_SQRT_MACHINE_EPSILON) PetscFunctionReturn(PETSC_SUCCESS);
  saddle->linear = PETSC_FALSE;
  if (!saddle->witness) PetscCall(SaddleChoose(system));
  PetscCall(PhistepVecEnsure(image, &saddle->witness));
  PetscCall(VecCopy(image, saddle->witness));
  saddle->sign = system->jacobian.sign;
  for (;; saddle->kind = (SaddleKind)(saddle->kind + 1)) {
    PetscCall(SaddleSetUp(system));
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
  SolverVerdict   plain;

  PetscFunctionBegin;
  *solves = PETSC_FALSE;
  if (saddle) PetscCall(SetUpSaddle(system, solves));
  if (*solves || SystemHasMultipliers(system)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SetUpPlain(system, &plain));
  if (plain != SOLVER_SOLVES && first && !saddle) PetscCall(SetUpSaddle(system, solves));
  if (plain != SOLVER_FAILS) *solves = PETSC_TRUE;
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
