/*
  Solves with saddle-point matrices. K is the derivative of G, and C its columns for the multipliers of index 2, if
  there are any:

    M - gamma K    in the rows with mass, but a multiple of C in those columns,
    K              in the rows without mass.

  PETSc's LU exchanges no rows, and the matrix is singular where a constant may be added to the pressure. So what is
  factored has small entries in place of the zeros on its diagonal, and two steps of flexible GMRES make up for them.
  Where factors would be too dear, a field split takes their place.
*/
#include "system/constraints/constraints.h"

#define MAX_ITERATIONS 300
/* The share by which the diagonal is raised, over the relative error of the entries */
#define LIFT 16

/* x = 1 + factor y */
static PetscErrorCode CreateComplement(PetscReal factor, Vec y, Vec *x)
{
  PetscFunctionBegin;
  PetscCall(VecDuplicate(y, x));
  PetscCall(VecSet(*x, 1));
  PetscCall(VecAXPY(*x, factor, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SaddleCreate(System system)
{
  Saddle *saddle = &system->saddle;

  PetscFunctionBegin;
  system->constraints.pivots = PETSC_FALSE;
  if (UsesSaddle(system)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CreateComplement(-1, system->multipliers.mask ? system->multipliers.mask : system->zero, &saddle->others));
  PetscCall(CreateComplement(-1 / system->mass.size, system->mass.massless, &saddle->massive));
  PetscCall(VecDuplicate(system->zero, &saddle->work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Without its columns for the multipliers */
static PetscErrorCode FormRest(System system, PetscReal gamma, Mat *A)
{
  const Saddle *saddle = &system->saddle;

  PetscFunctionBegin;
  PetscCall(PhistepMatCopyAsAIJ(system->jacobian.K, A));
  PetscCall(VecWAXPY(saddle->work, -gamma * system->jacobian.sign, saddle->massive, system->mass.massless));
  PetscCall(MatDiagonalScale(*A, saddle->work, saddle->others));
  PetscCall(PhistepMatAdd(A, 1, system->mass.M));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With the size of the entries beside it */
static PetscErrorCode AddMultiplierColumns(System system, SaddleSolver *solver, Mat *A)
{
  const Saddle *saddle = &system->saddle;
  PetscReal     beside, own;
  Mat           C;

  PetscFunctionBegin;
  PetscCall(PhistepMatCopyAsAIJ(system->jacobian.K, &C));
  PetscCall(MatDiagonalScale(C, saddle->massive, system->multipliers.mask));
  PetscCall(MatNorm(C, NORM_INFINITY, &own));
  PetscCall(PhistepMatRowSizes(*A, solver->rows));
  PetscCall(VecPointwiseMult(solver->rows, solver->rows, saddle->massive));
  PetscCall(PhistepVecLargest(solver->rows, &beside));
  solver->columns = own > 0 && beside > 0 ? PhistepPowerOfTwo(beside / own) : 1;
  PetscCall(PhistepMatAdd(A, solver->columns, C));
  PetscCall(MatDestroy(&C));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Every row gets the size 1, so that a residual's norm has a meaning */
static PetscErrorCode Form(System system, PetscReal gamma, SaddleSolver *solver, Mat *A)
{
  Mat whole;

  PetscFunctionBegin;
  PetscCall(PhistepVecEnsure(system->saddle.work, &solver->rows));
  PetscCall(FormRest(system, gamma, &whole));
  if (system->multipliers.mask) PetscCall(AddMultiplierColumns(system, solver, &whole));
  PetscCall(PhistepMatDropZeros(whole, A));
  PetscCall(MatDestroy(&whole));
  PetscCall(PhistepMatRowSizes(*A, solver->rows));
  PetscCall(VecReciprocal(solver->rows));
  PetscCall(MatDiagonalScale(*A, solver->rows, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SaddleChoose(System system)
{
  PetscReal factor_cost;
  PetscBool split;
  PC        pc;

  PetscFunctionBegin;
  PetscCall(PhistepMatFactorCost(system->jacobian.K, &factor_cost));
  PetscCall(SystemProgramPC(system, &pc));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCFIELDSPLIT, &split));
  if (factor_cost <= MAX_EXACT_FACTOR_COST) system->saddle.kind = SADDLE_FACTORS;
  else system->saddle.kind = split ? SADDLE_PROGRAM_SPLIT : SADDLE_OWN_SPLIT;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes over the matrix */
static PetscErrorCode CreateSolver(System system, SaddleSolver *solver, Mat A, KSP *ksp)
{
  const char *prefix = solver == &system->saddle.fixed ? "constraint_" : "constraint_shifted_";
  SaddleKind  kind   = system->saddle.kind;
  PetscBool   named, pivots;
  PetscInt    size;
  Mat         P = NULL;
  PC          pc, program;

  PetscFunctionBegin;
  PetscCall(KSPCreate(SystemComm(system), ksp));
  PetscCall(PhistepAdopt((PetscObject)system->ts, (PetscObject)*ksp, prefix));
  PetscCall(PetscOptionsHasName(((PetscObject)*ksp)->options, ((PetscObject)*ksp)->prefix, "-pc_type", &named));
  PetscCall(PhistepMatHasPivots(A, &pivots));
  if (named || (kind == SADDLE_OWN_SPLIT && pivots)) kind = SADDLE_FACTORS; /* which the options then replace */
  solver->kind = kind;
  if (kind != SADDLE_PROGRAM_SPLIT) PetscCall(PhistepMatRegularize(A, &P));
  /* The last pivot of a singular Laplacian consists of the errors of its entries, and with luck solves for the constant
     too. A raised one leaves the constant out, so that it shows. */
  if (P && !system->multipliers.mask) PetscCall(PhistepMatAddDiagonal(P, LIFT * SystemEntryError(system), P));
  PetscCall(KSPSetOperators(*ksp, A, P ? P : A));
  PetscCall(KSPSetType(*ksp, KSPFGMRES));
  PetscCall(KSPGMRESSetRestart(*ksp, PHISTEP_LONG_RESTART));
  PetscCall(KSPSetTolerances(*ksp, SADDLE_TOLERANCE, 0, PETSC_DEFAULT, MAX_ITERATIONS));
  PetscCall(KSPGetPC(*ksp, &pc));
  if (kind == SADDLE_FACTORS) PetscCall(PhistepPCSetDirect(pc, P));
  if (!system->multipliers.mask) PetscCall(PCFactorSetShiftType(pc, MAT_SHIFT_NONZERO));
  PetscCall(KSPSetFromOptions(*ksp));
  if (kind == SADDLE_OWN_SPLIT) PetscCall(FieldSplitByPivots(pc));
  if (kind == SADDLE_PROGRAM_SPLIT) {
    PetscCall(MatGetBlockSize(system->jacobian.K, &size)); /* it may number its fields by that */
    PetscCall(MatSetBlockSize(A, size));
    PetscCall(SystemProgramPC(system, &program));
    PetscCall(FieldSplitImitate(program, pc));
  }
  PetscCall(MatDestroy(&A));
  PetscCall(MatDestroy(&P));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SaddleSetUp(System system, PetscReal gamma, SaddleSolver *solver)
{
  Mat A;

  PetscFunctionBegin;
  PetscCall(SaddleSolverReset(solver));
  PetscCall(Form(system, gamma, solver, &A));
  PetscCall(CreateSolver(system, solver, A, &solver->ksp));
  /* The null vectors lie in the multipliers and in the constraints, which no shift changes */
  for (const SaddleSolver *fixed = &system->saddle.fixed; solver->nullity < fixed->nullity; solver->nullity++) {
    PetscCall(PetscObjectReference((PetscObject)(solver->right[solver->nullity] = fixed->right[solver->nullity])));
    PetscCall(PetscObjectReference((PetscObject)(solver->left[solver->nullity] = fixed->left[solver->nullity])));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Factors serve the transposed matrix too. A Schur complement does not, so any other solver is made twice. */
PetscErrorCode SaddleSolveScaled(System system, SaddleSolver *solver, PetscBool transposed, PetscReal floor, Vec b,
                                 Vec x)
{
  PetscBool  direct = PETSC_FALSE, solved = PETSC_TRUE;
  PetscReal  rtol, dtol;
  PetscInt   most;
  SolverCost cost;
  Mat        A;
  PC         pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(solver->ksp, &pc));
  if (transposed) PetscCall(PhistepPCCost(pc, 0, &cost, &direct));
  if (transposed && !direct && !solver->transposed) {
    PetscCall(KSPGetOperators(solver->ksp, &A, NULL));
    PetscCall(MatTranspose(A, MAT_INITIAL_MATRIX, &A));
    PetscCall(CreateSolver(system, solver, A, &solver->transposed));
  }
  const KSP ksp = transposed && !direct ? solver->transposed : solver->ksp;

  PetscCall(KSPGetTolerances(ksp, &rtol, NULL, &dtol, &most));
  PetscCall(KSPSetTolerances(ksp, rtol, floor, dtol, most));
  PetscCall(direct ? PhistepKSPSolveTranspose(ksp, b, x, &solved) : SystemSolve(system, ksp, b, x));
  if (!solved) PetscCall(PhistepVecSetNaN(x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The data may be inconsistent, as is a boundary's net inflow that interpolation leaves. That part is left out, as far
   as it is known. The adjoint solve takes the same steps backward. */
PetscErrorCode SaddleSolve(System system, SaddleSolver *solver, PetscBool adjoint, Vec r, Vec x)
{
  const Vec b = system->saddle.work;
  PetscReal removed, norm;

  PetscFunctionBegin;
  PetscCall(adjoint ? VecCopy(r, b) : VecPointwiseMult(b, solver->rows, r));
  PetscCall(PhistepVecDeflate(b, solver->nullity, adjoint ? solver->right : solver->left, &removed));
  PetscCall(PhistepVecNorms(1, &b, NULL, &norm, NULL));
  if (!PhistepIsFinite(norm)) {
    PetscCall(PhistepVecSetNaN(x));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  const PetscReal floor = PetscMin(2 * removed, PETSC_SQRT_MACHINE_EPSILON * (norm + removed));

  if (adjoint) PetscCall(VecConjugate(b));
  PetscCall(SaddleSolveScaled(system, solver, adjoint, floor, b, x));
  if (adjoint) PetscCall(VecConjugate(x));
  PetscCall(PhistepVecDeflate(x, solver->nullity, adjoint ? solver->left : solver->right, NULL));
  if (adjoint) PetscCall(VecPointwiseMult(x, solver->rows, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SaddleSolveForOthers(System system, SaddleSolver *solver, Vec r, Vec x)
{
  PetscFunctionBegin;
  PetscCall(SaddleSolve(system, solver, PETSC_FALSE, r, x));
  PetscCall(VecPointwiseMult(x, x, system->saddle.others));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SaddleRespond(System system, Vec r, Vec state, PetscBool roughly, Vec change, PetscReal *size)
{
  Saddle   *saddle = &system->saddle;
  PetscReal scale  = 0;

  PetscFunctionBegin;
  PetscCall(PhistepVecNorms(1, &r, saddle->fixed.rows, NULL, size));
  if (state) PetscCall(PhistepVecNorms(1, &state, saddle->others, NULL, &scale));
  if (*size <= (roughly && system->multipliers.mask ? PHISTEP_AGREEMENT : CONSTRAINTS_MET) * scale) *size = 0;
  if (*size == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SaddleSolveForOthers(system, &saddle->fixed, r, change));
  PetscCall(PhistepVecNorms(1, &change, NULL, size, NULL));
  if (*size <= CONSTRAINTS_MET * scale) *size = 0; /* inconsistent data leave a residual that no change removes */
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SaddleSolverReset(SaddleSolver *solver)
{
  PetscFunctionBegin;
  PetscCall(KSPDestroy(&solver->ksp));
  PetscCall(KSPDestroy(&solver->transposed));
  PetscCall(VecDestroy(&solver->rows));
  for (PetscInt i = 0; i < MAX_NULL_VECTORS; i++) {
    PetscCall(VecDestroy(&solver->right[i]));
    PetscCall(VecDestroy(&solver->left[i]));
  }
  solver->nullity = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SaddleReset(Saddle *saddle)
{
  Vec *vectors[] = {&saddle->others, &saddle->massive, &saddle->work, &saddle->witness};

  PetscFunctionBegin;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(vectors); i++) PetscCall(VecDestroy(vectors[i]));
  PetscCall(SaddleSolverReset(&saddle->fixed));
  PetscFunctionReturn(PETSC_SUCCESS);
}
