/*
  Solves with the saddle-point matrix of the constraints. K is the derivative of G, and C its columns for the
  multipliers of index 2, if there are any:

    M    in the rows with mass, but a multiple of C in those columns,
    K    in the rows without mass.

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

/* With the size of the entries beside it */
static PetscErrorCode AddMultiplierColumns(System system, Mat *A)
{
  Saddle   *saddle = &system->saddle;
  PetscReal beside, own;
  Mat       C;

  PetscFunctionBegin;
  PetscCall(PhistepMatCopyAsAIJ(system->jacobian.K, &C));
  PetscCall(MatDiagonalScale(C, saddle->massive, system->multipliers.mask));
  PetscCall(MatNorm(C, NORM_INFINITY, &own));
  PetscCall(PhistepMatRowSizes(*A, saddle->rows));
  PetscCall(VecPointwiseMult(saddle->rows, saddle->rows, saddle->massive));
  PetscCall(PhistepVecLargest(saddle->rows, &beside));
  saddle->columns = own > 0 && beside > 0 ? PhistepPowerOfTwo(beside / own) : 1;
  PetscCall(PhistepMatAdd(A, saddle->columns, C));
  PetscCall(MatDestroy(&C));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Every row gets the size 1, so that a residual's norm has a meaning */
static PetscErrorCode Form(System system, Mat *A)
{
  Saddle *saddle = &system->saddle;
  Mat     whole;

  PetscFunctionBegin;
  PetscCall(PhistepVecEnsure(saddle->work, &saddle->rows));
  PetscCall(PhistepMatCopyAsAIJ(system->jacobian.K, &whole));
  PetscCall(MatDiagonalScale(whole, system->mass.massless, saddle->others));
  PetscCall(PhistepMatAdd(&whole, 1, system->mass.M));
  if (system->multipliers.mask) PetscCall(AddMultiplierColumns(system, &whole));
  PetscCall(PhistepMatDropZeros(whole, A));
  PetscCall(MatDestroy(&whole));
  PetscCall(PhistepMatRowSizes(*A, saddle->rows));
  PetscCall(VecReciprocal(saddle->rows));
  PetscCall(MatDiagonalScale(*A, saddle->rows, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SaddleChoose(System system)
{
  const SystemNeeds needs = system->jacobian.needs;
  PetscReal         factor_cost;
  PetscBool         split;
  PC                pc;

  PetscFunctionBegin;
  PetscCall(PhistepMatFactorCost(system->jacobian.K, &factor_cost));
  PetscCall(SystemProgramPC(system, &pc));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCFIELDSPLIT, &split));
  const PetscBool few_digits = system->multipliers.mask && needs.pencil && needs.adaptive ? PETSC_TRUE : PETSC_FALSE;

  if (!CostPrefersSplit(factor_cost, few_digits)) system->saddle.kind = SADDLE_FACTORS;
  else system->saddle.kind = split ? SADDLE_PROGRAM_SPLIT : SADDLE_OWN_SPLIT;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes over the matrix */
static PetscErrorCode CreateSolver(System system, Mat A, KSP *ksp)
{
  SaddleKind *kind = &system->saddle.kind;
  PetscBool   named, pivots;
  PetscInt    size;
  Mat         P = NULL;
  PC          pc, program;

  PetscFunctionBegin;
  PetscCall(KSPCreate(SystemComm(system), ksp));
  PetscCall(PhistepAdopt((PetscObject)system->ts, (PetscObject)*ksp, "constraint_"));
  PetscCall(PetscOptionsHasName(((PetscObject)*ksp)->options, ((PetscObject)*ksp)->prefix, "-pc_type", &named));
  PetscCall(PhistepMatHasPivots(A, &pivots));
  const PetscBool own = (PetscBool)(*kind == SADDLE_OWN_SPLIT || *kind == SADDLE_VISCOUS_SPLIT);

  if (named || (own && pivots)) *kind = SADDLE_FACTORS; /* which the options then replace */
  if (*kind != SADDLE_PROGRAM_SPLIT) PetscCall(PhistepMatRegularize(A, &P));
  /* The last pivot of a singular Laplacian consists of the errors of its entries, and with luck solves for the constant
     too. A raised one leaves the constant out, so that it shows. */
  if (P && !system->multipliers.mask) PetscCall(PhistepMatAddDiagonal(P, LIFT * SystemEntryError(system), P));
  PetscCall(KSPSetOperators(*ksp, A, P ? P : A));
  PetscCall(KSPSetType(*ksp, KSPFGMRES));
  PetscCall(KSPGMRESSetRestart(*ksp, PHISTEP_LONG_RESTART));
  PetscCall(KSPSetTolerances(*ksp, SADDLE_TOLERANCE, 0, PETSC_DEFAULT, MAX_ITERATIONS));
  PetscCall(KSPGetPC(*ksp, &pc));
  if (*kind == SADDLE_FACTORS) PetscCall(PhistepPCSetDirect(pc, P));
  if (!system->multipliers.mask) PetscCall(PCFactorSetShiftType(pc, MAT_SHIFT_NONZERO));
  PetscCall(KSPSetFromOptions(*ksp));
  if (own && *kind != SADDLE_FACTORS)
    PetscCall(PhistepPCSplitByPivots(pc, *kind == SADDLE_VISCOUS_SPLIT ? PETSC_TRUE : PETSC_FALSE));
  if (*kind == SADDLE_PROGRAM_SPLIT) {
    PetscCall(MatGetBlockSize(system->jacobian.K, &size)); /* it may number its fields by that */
    PetscCall(MatSetBlockSize(A, size));
    PetscCall(SystemProgramPC(system, &program));
    PetscCall(FieldSplitImitate(program, pc));
  }
  PetscCall(MatDestroy(&A));
  PetscCall(MatDestroy(&P));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ResetSolver(Saddle *saddle)
{
  PetscFunctionBegin;
  PetscCall(KSPDestroy(&saddle->ksp));
  for (PetscInt i = 0; i < MAX_NULL_VECTORS; i++) {
    PetscCall(VecDestroy(&saddle->right[i]));
    PetscCall(VecDestroy(&saddle->left[i]));
  }
  saddle->nullity = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SaddleSetUp(System system)
{
  Mat A;

  PetscFunctionBegin;
  PetscCall(ResetSolver(&system->saddle));
  PetscCall(Form(system, &A));
  PetscCall(CreateSolver(system, A, &system->saddle.ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetFloor(KSP ksp, PetscReal floor)
{
  PetscReal rtol, dtol;
  PetscInt  most;

  PetscFunctionBegin;
  PetscCall(KSPGetTolerances(ksp, &rtol, NULL, &dtol, &most));
  PetscCall(KSPSetTolerances(ksp, rtol, floor, dtol, most));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SaddleSolveScaled(System system, PetscReal floor, Vec b, Vec x)
{
  PetscFunctionBegin;
  PetscCall(SetFloor(system->saddle.ksp, floor));
  PetscCall(SystemSolve(system, system->saddle.ksp, b, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Factors serve the transposed matrix too. A Schur complement does not, so any other solver is made again. */
PetscErrorCode SaddleSolveTransposed(System system, PetscReal floor, Vec b, Vec x)
{
  PetscBool  direct, solved = PETSC_TRUE;
  SolverCost cost;
  KSP        ksp = system->saddle.ksp;
  Mat        A;
  PC         pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PhistepPCCost(pc, 0, &cost, &direct));
  if (!direct) {
    PetscCall(KSPGetOperators(ksp, &A, NULL));
    PetscCall(MatTranspose(A, MAT_INITIAL_MATRIX, &A));
    PetscCall(CreateSolver(system, A, &ksp));
  }
  PetscCall(SetFloor(ksp, floor));
  PetscCall(direct ? PhistepKSPSolveTranspose(ksp, b, x, &solved) : SystemSolve(system, ksp, b, x));
  if (!solved) PetscCall(PhistepVecSetNaN(x));
  if (!direct) PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The data may be inconsistent, as is a boundary's net inflow that interpolation leaves. That part is left out, as far
   as it is known. */
PetscErrorCode SaddleSolve(System system, PetscReal rtol, Vec r, Vec x)
{
  const Saddle *saddle = &system->saddle;
  const Vec     b      = saddle->work;
  PetscReal     removed, norm;

  PetscFunctionBegin;
  PetscCall(VecPointwiseMult(b, saddle->rows, r));
  PetscCall(PhistepVecDeflate(b, saddle->nullity, saddle->left, &removed));
  PetscCall(PhistepVecNorms(1, &b, NULL, &norm, NULL));
  if (!PhistepIsFinite(norm)) {
    PetscCall(PhistepVecSetNaN(x));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  const PetscReal floor = PetscMin(2 * removed, PETSC_SQRT_MACHINE_EPSILON * (norm + removed));

  PetscCall(SaddleSolveScaled(system, PetscMax(floor, rtol * norm), b, x));
  PetscCall(PhistepVecDeflate(x, saddle->nullity, saddle->right, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SaddleSolveForOthers(System system, Vec r, Vec x)
{
  PetscFunctionBegin;
  PetscCall(SaddleSolve(system, 0, r, x));
  PetscCall(VecPointwiseMult(x, x, system->saddle.others));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SaddleRespond(System system, Vec r, Vec state, PetscBool roughly, Vec change, PetscReal *size)
{
  Saddle   *saddle = &system->saddle;
  PetscReal scale  = 0;

  PetscFunctionBegin;
  PetscCall(PhistepVecNorms(1, &r, saddle->rows, NULL, size));
  if (state) PetscCall(PhistepVecNorms(1, &state, saddle->others, NULL, &scale));
  if (*size <= (roughly && system->multipliers.mask ? PHISTEP_AGREEMENT : CONSTRAINTS_MET) * scale) *size = 0;
  if (*size == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SaddleSolveForOthers(system, r, change));
  PetscCall(PhistepVecNorms(1, &change, NULL, size, NULL));
  if (*size <= CONSTRAINTS_MET * scale) *size = 0; /* inconsistent data leave a residual that no change removes */
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SaddleReset(Saddle *saddle)
{
  Vec *vectors[] = {&saddle->others, &saddle->massive, &saddle->work, &saddle->rows, &saddle->witness};

  PetscFunctionBegin;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(vectors); i++) PetscCall(VecDestroy(vectors[i]));
  PetscCall(ResetSolver(saddle));
  PetscFunctionReturn(PETSC_SUCCESS);
}
