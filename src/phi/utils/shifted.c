/*
  Setting up and solving with z M - tau A, and iterative refinement; see shifted.h.
*/
#include "phi/utils/shifted.h"
#include "phi/utils/small.h"

/* Refinement goes on while each correction is below this share of the last, so that a dozen reach the rounding of x */
#define REFINEMENT_GAIN 0.25
/* Defaults for an iterative solver. Its error enters the basis, so it is asked for nearly all digits. */
#define SOLVER_RTOL    PetscMax(1e-12, 10 * PETSC_MACHINE_EPSILON)
#define MAX_ITERATIONS 2000

PetscErrorCode ShiftedGetKSP(Shifted *shifted, Phi phi, KSP *ksp)
{
  PetscFunctionBegin;
  if (!shifted->ksp) {
    PetscCall(KSPCreate(PetscObjectComm((PetscObject)phi), &shifted->ksp));
    PetscCall(PhistepAdopt((PetscObject)phi, (PetscObject)shifted->ksp, "phi_"));
    PetscCall(KSPSetTolerances(shifted->ksp, SOLVER_RTOL, PETSC_REAL_MIN, PETSC_DEFAULT, MAX_ITERATIONS));
  }
  *ksp = shifted->ksp;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A direct solve where there are entries, else GMRES. That also makes up for pivots which are not on the diagonal.
   What the program chose through the KSP or by options stands. */
static PetscErrorCode Configure(Shifted *shifted, PetscBool entries)
{
  PetscObject ksp = (PetscObject)shifted->ksp;
  PC          pc;
  PetscBool   pc_chosen;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(shifted->ksp, &pc));
  PetscCall(PetscOptionsHasName(ksp->options, ksp->prefix, "-pc_type", &pc_chosen));
  shifted->default_solver = !pc_chosen && !((PetscObject)pc)->type_name ? PETSC_TRUE : PETSC_FALSE;
  shifted->pivots         = PETSC_TRUE;
  if (shifted->default_solver) {
    if (entries && !ksp->type_name) PetscCall(PhistepMatHasPivots(shifted->matrix, &shifted->pivots));
    if (entries) PetscCall(PhistepPCSetDirect(pc, shifted->matrix));
    else PetscCall(PCSetType(pc, PCNONE));
    if (!ksp->type_name) PetscCall(KSPSetType(shifted->ksp, entries && shifted->pivots ? KSPPREONLY : KSPGMRES));
    if (!shifted->pivots) PetscCall(KSPSetPCSide(shifted->ksp, PC_RIGHT));
    if (!entries) PetscCall(KSPGMRESSetRestart(shifted->ksp, PHISTEP_LONG_RESTART));
  }
  PetscCall(KSPSetFromOptions(shifted->ksp));
  shifted->configured = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplyMass(Shifted *shifted, Vec x, Vec y)
{
  PetscFunctionBegin;
  if (shifted->phi->M) PetscCall(MatMult(shifted->phi->M, x, y));
  else PetscCall(VecCopy(x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultShell(Mat shell, Vec x, Vec y)
{
  Shifted *shifted;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &shifted));
  Vec *parts = shifted->parts;
  if (!shifted->doubled) {
    PetscCall(MatMult(shifted->phi->A, x, y));
    PetscCall(ApplyMass(shifted, x, parts[0]));
    PetscCall(VecAXPBY(y, SmallToScalar(shifted->z), -shifted->tau, parts[0]));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(VecZeroEntries(y));
  for (PetscInt part = 0; part < 2; part++) {
    PetscCall(VecStrideGather(x, part, parts[0], INSERT_VALUES));
    PetscCall(MatMult(shifted->phi->A, parts[0], parts[1]));
    PetscCall(ApplyMass(shifted, parts[0], parts[2]));
    PetscCall(VecAXPBY(parts[1], PetscRealPartComplex(shifted->z), -shifted->tau, parts[2]));
    PetscCall(VecScale(parts[2], (part ? -1 : 1) * PetscImaginaryPartComplex(shifted->z)));
    PetscCall(VecStrideScatter(parts[1], part, y, ADD_VALUES));
    PetscCall(VecStrideScatter(parts[2], 1 - part, y, ADD_VALUES));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds factor times the source, or times the identity, to a matrix of doubled size */
static PetscErrorCode AddDoubled(Mat target, PetscComplex factor, Mat source)
{
  const PetscReal   re = PetscRealPartComplex(factor), im = PetscImaginaryPartComplex(factor);
  const PetscScalar one = 1;
  PetscInt          first, end;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(target, &first, &end));
  for (PetscInt row = first / 2; row < end / 2; row++) {
    const PetscInt    *columns = &row;
    const PetscScalar *values  = &one;
    PetscInt           count   = 1;

    if (source) PetscCall(MatGetRow(source, row, &count, &columns, &values));
    for (PetscInt j = 0; j < count; j++) {
      const PetscInt    rows[] = {2 * row, 2 * row + 1}, cols[] = {2 * columns[j], 2 * columns[j] + 1};
      const PetscScalar block[] = {re * values[j], -im * values[j], im * values[j], re * values[j]};

      PetscCall(MatSetValues(target, 2, rows, 2, cols, block, ADD_VALUES));
    }
    if (source) PetscCall(MatRestoreRow(source, row, &count, &columns, &values));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FillDoubled(Shifted *shifted, Mat A, Mat M, Mat target)
{
  PetscFunctionBegin;
  PetscCall(AddDoubled(target, -shifted->tau, A));
  PetscCall(AddDoubled(target, shifted->z, M));
  PetscCall(MatAssemblyBegin(target, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(target, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AssembleDoubled(Shifted *shifted, Mat A, Mat M)
{
  PetscFunctionBegin;
  if (shifted->matrix) PetscCall(MatZeroEntries(shifted->matrix));
  else {
    Mat      stages[2];
    PetscInt n, N;

    PetscCall(VecGetLocalSize(shifted->rhs, &n));
    PetscCall(VecGetSize(shifted->rhs, &N));
    for (PetscInt i = 0; i < 2; i++) {
      PetscCall(MatCreate(PetscObjectComm((PetscObject)A), &stages[i]));
      PetscCall(MatSetSizes(stages[i], n, n, N, N));
      PetscCall(MatSetType(stages[i], i ? MATAIJ : MATPREALLOCATOR));
    }
    PetscCall(MatSetUp(stages[0]));
    PetscCall(FillDoubled(shifted, A, M, stages[0]));
    PetscCall(MatPreallocatorPreallocate(stages[0], PETSC_TRUE, stages[1]));
    PetscCall(MatDestroy(&stages[0]));
    shifted->matrix = stages[1];
  }
  PetscCall(FillDoubled(shifted, A, M, shifted->matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Clears *entries if they are not those of the operator.
   A program may replace its product at any request, but hardly within a solve. */
static PetscErrorCode Assemble(Shifted *shifted, Vec like, PetscBool *entries)
{
  const Phi phi = shifted->phi;
  Mat       aij[2];

  PetscFunctionBegin;
  if (shifted->doubled) {
    PetscCall(PencilGetEntries(&shifted->pencil, phi, shifted->tau, &shifted->matrix, aij));
    PetscCall(AssembleDoubled(shifted, aij[0], aij[1]));
    for (PetscInt i = 0; i < 2; i++) PetscCall(MatDestroy(&aij[i]));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(PencilAssemble(&shifted->pencil, phi, SmallToScalar(shifted->z), shifted->tau, &shifted->matrix));
  if (phi->request.standalone || (shifted->pencil.renewed && !shifted->verified))
    PetscCall(PhiCopyAgrees(phi, shifted->matrix, SmallToScalar(shifted->z), shifted->tau, like, &shifted->verified));
  *entries = shifted->verified;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateVectors(Shifted *shifted, Vec like)
{
  PetscInt n, N;

  PetscFunctionBegin;
  if (shifted->doubled) {
    PetscCall(VecGetLocalSize(like, &n));
    PetscCall(VecGetSize(like, &N));
    PetscCall(VecCreate(PetscObjectComm((PetscObject)like), &shifted->rhs));
    PetscCall(VecSetSizes(shifted->rhs, 2 * n, 2 * N));
    PetscCall(VecSetBlockSize(shifted->rhs, 2));
    PetscCall(VecSetType(shifted->rhs, VECSTANDARD));
    PetscCall(VecDuplicate(shifted->rhs, &shifted->solution));
  } else PetscCall(VecDuplicate(like, &shifted->rhs));
  for (PetscInt i = 0; i < (shifted->doubled ? 3 : 1); i++) PetscCall(VecDuplicate(like, &shifted->parts[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An iteration makes up for an old preconditioner, which is kept until it costs half as many iterations again */
static PetscBool StillPreconditions(const Shifted *shifted)
{
  return 2 * shifted->last_iterations <= 3 * shifted->fresh_iterations + 2 ? PETSC_TRUE : PETSC_FALSE;
}

PetscErrorCode ShiftedSetUp(Shifted *shifted, Phi phi, Vec like, PetscComplex z, PetscScalar tau)
{
  PetscBool entries, direct;
  KSP       ksp;
  PC        pc;

  PetscFunctionBegin;
  if (shifted->matrix && shifted->version == phi->version && shifted->z == z && shifted->tau == tau)
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscLogEventBegin(PHI_SetUp, phi, 0, 0, 0));
  shifted->phi               = phi;
  const PetscBool same_shift = shifted->matrix && shifted->z == z && shifted->tau == tau ? PETSC_TRUE : PETSC_FALSE;

  if (shifted->version != phi->version) PetscCall(PreciseDestroy(&shifted->precise));
  shifted->z       = z;
  shifted->tau     = tau;
  shifted->version = phi->version;
  shifted->doubled = !PetscDefined(USE_COMPLEX) && PetscImaginaryPartComplex(z) != 0 ? PETSC_TRUE : PETSC_FALSE;
  if (!shifted->rhs) PetscCall(CreateVectors(shifted, like));
  PetscCall(PencilHasEntries(phi, &entries));
  if (entries) PetscCall(Assemble(shifted, like, &entries));
  if (!entries && (shifted->pencil.patterns || !shifted->matrix)) {
    PetscCall(MatDestroy(&shifted->matrix));
    PetscCall(PhistepMatCreateShell(shifted->rhs, shifted, MultShell, &shifted->matrix));
    shifted->pencil = (Pencil){0};
  }

  PetscCall(ShiftedGetKSP(shifted, phi, &ksp));
  if (shifted->configured && shifted->default_solver && entries != shifted->entries) {
    PetscCall(KSPDestroy(&shifted->ksp));
    PetscCall(ShiftedGetKSP(shifted, phi, &ksp));
    shifted->configured = PETSC_FALSE;
  }
  const PetscBool had_entries = shifted->entries;

  shifted->entries = entries;
  PetscCall(KSPSetOperators(ksp, shifted->matrix, shifted->matrix));
  if (!shifted->configured) PetscCall(Configure(shifted, entries));
  if (!shifted->pivots) {
    Mat regular;

    PetscCall(PhistepMatRegularize(shifted->matrix, &regular));
    PetscCall(KSPSetOperators(ksp, shifted->matrix, regular));
    PetscCall(MatDestroy(&regular));
  }

  PetscCall(PetscObjectTypeCompare((PetscObject)ksp, KSPPREONLY, &direct));
  const PetscBool keep = (PetscBool)(same_shift && entries == had_entries && !shifted->pencil.renewed && !direct &&
                                     StillPreconditions(shifted));
  PetscCall(KSPSetReusePreconditioner(ksp, keep));
  if (!keep) {
    shifted->fresh_iterations = 0;
    phi->cost.factorizations++;
  }
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetUp(pc));
  PetscCall(PetscLogEventEnd(PHI_SetUp, phi, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ShiftedInvert(Shifted *shifted, Vec rhs, Vec x)
{
  KSPConvergedReason reason;

  PetscFunctionBegin;
  PetscCall(PhistepKSPSolve(shifted->ksp, rhs, x, &shifted->phi->iterations));
  shifted->phi->cost.solves++;
  PetscCall(KSPGetIterationNumber(shifted->ksp, &shifted->last_iterations));
  if (!shifted->fresh_iterations) shifted->fresh_iterations = shifted->last_iterations;
  PetscCall(KSPGetConvergedReason(shifted->ksp, &reason));
  if (reason < 0) {
    shifted->phi->reason = PHI_DIVERGED_LINEAR_SOLVE;
    PetscCall(MatDestroy(&shifted->matrix)); /* so that the next request starts afresh */
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ShiftedSolve(Shifted *shifted, Vec b, Vec b_imaginary, Vec x)
{
  PetscFunctionBegin;
  if (shifted->doubled) {
    for (PetscInt part = 0; part < 2; part++) {
      PetscCall(ApplyMass(shifted, part ? b_imaginary : b, shifted->parts[0]));
      PetscCall(VecStrideScatter(shifted->parts[0], part, shifted->rhs, INSERT_VALUES));
    }
    PetscCall(ShiftedInvert(shifted, shifted->rhs, shifted->solution));
    PetscCall(VecStrideGather(shifted->solution, 0, x, INSERT_VALUES));
  } else {
    if (shifted->phi->request.rows && b == shifted->input)
      PetscCall(VecPointwiseMult(shifted->rhs, shifted->phi->request.rows, b));
    else if (shifted->phi->M) PetscCall(MatMult(shifted->phi->M, b, shifted->rhs));
    PetscCall(ShiftedInvert(shifted, shifted->phi->M ? shifted->rhs : b, x));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The last solve has left M b in rhs */
PetscErrorCode ShiftedRefine(Shifted *shifted, Vec b, Vec x, PetscReal corrections[2])
{
  const Phi phi      = shifted->phi;
  PetscReal previous = 0, norms[2];

  PetscFunctionBegin;
  if (!shifted->precise) PetscCall(PreciseCreate(phi->A, x, &shifted->precise));
  PetscCall(PhistepVecEnsure(x, &shifted->residual));
  PetscCall(PhistepVecEnsure(x, &shifted->correction));
  corrections[0] = corrections[1] = 0;
  for (PetscInt i = 0; !phi->reason; i++) {
    if (phi->M) PetscCall(MatMult(phi->M, x, shifted->correction));
    PetscCall(PreciseMultAdd(shifted->precise, shifted->tau, x, phi->M ? shifted->rhs : b,
                             phi->M ? shifted->correction : x, shifted->residual));
    PetscCall(ShiftedInvert(shifted, shifted->residual, shifted->correction));
    PetscCall(VecAXPY(x, 1, shifted->correction));
    PetscCall(PhistepVecNorms(2, (Vec[]){shifted->correction, x}, NULL, norms, NULL));
    phi->cost.products++;
    phi->cost.reductions++;
    if (!i) corrections[0] = norms[0];
    if (!i) previous = norms[1];
    corrections[1] = norms[0];
    if (!(norms[0] < REFINEMENT_GAIN * previous)) break;
    corrections[1] *= norms[0] / previous; /* what the next one would be */
    if (corrections[1] <= PETSC_MACHINE_EPSILON * norms[1]) break;
    previous = norms[0];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ShiftedReset(Shifted *shifted)
{
  PetscFunctionBegin;
  if (shifted->ksp) PetscCall(KSPReset(shifted->ksp));
  PetscCall(MatDestroy(&shifted->matrix));
  PetscCall(PreciseDestroy(&shifted->precise));
  PetscCall(VecDestroy(&shifted->residual));
  PetscCall(VecDestroy(&shifted->correction));
  PetscCall(VecDestroy(&shifted->rhs));
  PetscCall(VecDestroy(&shifted->solution));
  for (PetscInt i = 0; i < 3; i++) PetscCall(VecDestroy(&shifted->parts[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ShiftedDestroy(Shifted *shifted)
{
  PetscFunctionBegin;
  PetscCall(ShiftedReset(shifted));
  PetscCall(KSPDestroy(&shifted->ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}
