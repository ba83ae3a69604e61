/*
  Which preconditioner, and for how long. One rule decides both: pay for the better once the worse has cost as much.
*/
#include "phi/impls/galerkin/preconditioner.h"

/* The share of its work that a preconditioner is taken to waste once the operator has changed */
#define STALE_SHARE 0.1
/* Factors by which gamma may differ: without harm, with twice the work, and at all */
#define NEAR_SHIFT   2
#define DOUBLE_SHIFT 8
#define FAR_SHIFT    40
/* Steps that have grown will grow further, so gamma is then taken this much larger */
#define FORESIGHT 1.5
/* Residuals in a step under a strong preconditioner, at least */
#define FEW_RESIDUALS 6

static PetscErrorCode EnsureKSP(Preconditioner *pre, Phi phi)
{
  PetscFunctionBegin;
  if (!pre->ksp) {
    PetscCall(KSPCreate(PetscObjectComm((PetscObject)phi), &pre->ksp));
    PetscCall(PhistepAdopt((PetscObject)phi, (PetscObject)pre->ksp, "phi_"));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultShifted(Mat shell, Vec x, Vec y)
{
  Phi phi;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &phi));
  PetscCall(PreconditionerMultiplyShifted(phi, ((Preconditioner *)phi->data)->gamma, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes over the program's matrix; into the present object if that has its pattern */
static PetscErrorCode TakeMatrix(Preconditioner *pre, Mat given, PetscBool entries)
{
  PetscBool changed = PETSC_TRUE, alike;
  Mat       aij;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)pre->matrix, ((PetscObject)given)->type_name, &alike));
  if (entries) {
    PetscCall(PhistepMatAsAIJ(given, &aij));
    PetscCall(PhistepMatComparePatterns(aij, NULL, &pre->given_pattern, &changed));
    PetscCall(MatDestroy(&aij));
  }
  if (changed || !alike || pre->pencil.patterns) {
    PetscCall(MatDestroy(&pre->matrix));
    pre->matrix = given;
  } else {
    PetscCall(MatCopy(given, pre->matrix, SAME_NONZERO_PATTERN));
    PetscCall(MatDestroy(&given));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From the program if it has a matrix for the purpose, else from the entries, else as products */
static PetscErrorCode FormMatrix(Preconditioner *pre, Phi phi, Vec like, PetscBool *entries, PetscBool *programs)
{
  const PhiPreconditioning *program = &phi->preconditioning;
  Mat                       given   = NULL;

  PetscFunctionBegin;
  PetscCall(MatDestroy(&pre->amat));
  PetscCall(PencilHasEntries(phi, entries));
  if (program->assemble)
    PetscCall(program->assemble(program->ctx, PetscAbsScalar(pre->gamma), *entries, &given, &pre->amat));
  *programs  = given ? PETSC_TRUE : PETSC_FALSE;
  pre->scale = given ? PetscAbsScalar(pre->gamma) : 1;
  if (given) {
    PetscCall(PhistepMatHasEntries(given, entries));
    PetscCall(TakeMatrix(pre, given, *entries));
  } else if (*entries) PetscCall(PencilAssemble(&pre->pencil, phi, 1, pre->gamma, &pre->matrix));
  else {
    PetscCall(MatDestroy(&pre->matrix));
    PetscCall(PhistepMatCreateShell(like, phi, MultShifted, &pre->matrix));
  }
  if (given || !*entries) pre->pencil.patterns = 0;
  else if (pre->kind == PRECONDITIONER_GIVEN || pre->kind == PRECONDITIONER_UNCHOSEN) {
    /* The scale of an implicit method, since the program's PC may have thresholds, as for pivots, that are absolute */
    pre->scale = PetscAbsScalar(pre->gamma);
    PetscCall(MatScale(pre->matrix, 1 / pre->scale));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetKind(Preconditioner *pre, PreconditionerKind kind, PetscBool entries)
{
  PC pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(pre->ksp, &pc));
  pre->kind     = kind;
  pre->weakness = 0;
  pre->poor = pre->twice = PETSC_FALSE;
  if (!entries) PetscCall(PCSetType(pc, PCNONE));
  else if (kind == PRECONDITIONER_DIRECT) PetscCall(PhistepPCSetDirect(pc, pre->matrix));
  else if (!pre->pivots)
    PetscCall(PhistepPCSplitByPivots(pc, kind == PRECONDITIONER_MULTIGRID ? PETSC_TRUE : PETSC_FALSE));
  else if (kind == PRECONDITIONER_MULTIGRID) PetscCall(PCSetType(pc, PCGAMG));
  else if (pre->on_device) PetscCall(PCSetType(pc, PCJACOBI));
  else PetscCall(IncompleteSetType(pc, pre->matrix));
  PetscCall(PCFactorSetShiftType(pc, MAT_SHIFT_NONZERO));
  PetscCall(KSPSetFromOptions(pre->ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PreconditionerIsChosen(Phi phi, PetscBool *chosen)
{
  static const char *const options[] = {"-phi_pc_type", "-phi_pc_factor_mat_solver_type"};
  const PetscObject        object    = (PetscObject)phi;

  PetscFunctionBegin;
  *chosen = phi->preconditioning.pc ? PETSC_TRUE : PETSC_FALSE;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(options) && !*chosen; i++)
    PetscCall(PetscOptionsHasName(object->options, object->prefix, options[i], chosen));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Choose(Preconditioner *pre, Phi phi, PetscBool entries, PetscBool programs)
{
  const PetscObject ksp      = (PetscObject)pre->ksp;
  const PetscBool   adaptive = phi->request.weights ? PETSC_TRUE : PETSC_FALSE;
  PetscBool         named, package, shell = PETSC_FALSE;
  PC                pc;

  PetscFunctionBegin;
  PetscCall(KSPSetOperators(pre->ksp, pre->matrix, pre->matrix));
  PetscCall(KSPGetPC(pre->ksp, &pc));
  PetscCall(PetscOptionsHasName(ksp->options, ksp->prefix, "-pc_type", &named));
  PetscCall(PetscOptionsHasName(ksp->options, ksp->prefix, "-pc_factor_mat_solver_type", &package));
  if (phi->preconditioning.pc) PetscCall(PhistepPCHasShell(phi->preconditioning.pc, &shell));
  if (!ksp->type_name) PetscCall(KSPSetType(pre->ksp, KSPGMRES));
  if (entries) PetscCall(PhistepMatFactorCost(pre->matrix, &pre->factor_cost));
  if (pre->on_device) pre->factor_cost = PetscMax(pre->factor_cost, 2 * MAX_FACTOR_COST);
  if (named || ((PetscObject)pc)->type_name) PetscCall(KSPSetFromOptions(pre->ksp));
  else if (phi->preconditioning.pc && (entries || programs || shell)) {
    pre->shared = PETSC_TRUE;
    PetscCall(KSPSetPC(pre->ksp, phi->preconditioning.pc));
  } else {
    PreconditionerKind kind = pre->factor_cost > MAX_FACTOR_COST ? PRECONDITIONER_MULTIGRID : PRECONDITIONER_DIRECT;

    if (!phi->preconditioning.stiff && pre->factor_cost >= 2 * COST_INCOMPLETE.build) kind = PRECONDITIONER_INCOMPLETE;
    /* On a saddle point neither works by itself */
    if (!pre->pivots)
      kind = CostPrefersSplit(pre->factor_cost, adaptive) ? PRECONDITIONER_SPLIT : PRECONDITIONER_DIRECT;
    PetscCall(SetKind(pre, package ? PRECONDITIONER_DIRECT : kind, entries)); /* few packages have an ILU */
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  pre->kind = PRECONDITIONER_GIVEN;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Our own LU is of a copy in block format, unless options ask for a package or a shift that may not take that */
static PetscErrorCode SetOperators(Preconditioner *pre)
{
  static const char *const options[] = {"-pc_factor_mat_solver_type", "-pc_factor_shift_type", "-redundant_pc_type",
                                        "-redundant_pc_factor_mat_solver_type", "-redundant_pc_factor_shift_type"};
  const PetscObject        ksp       = (PetscObject)pre->ksp;
  PetscBool                given     = pre->kind != PRECONDITIONER_DIRECT ? PETSC_TRUE : PETSC_FALSE;
  Mat                      regular   = NULL;
  PC                       pc;

  PetscFunctionBegin;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(options) && !given; i++)
    PetscCall(PetscOptionsHasName(ksp->options, ksp->prefix, options[i], &given));
  if (pre->kind == PRECONDITIONER_DIRECT && !pre->pivots) PetscCall(PhistepMatRegularize(pre->matrix, &regular));
  const Mat factored = regular ? regular : pre->matrix;

  if (given) PetscCall(MatDestroy(&pre->blocked));
  else {
    PetscCall(PhistepMatCopyAsBlocks(factored, &pre->blocked_patterns, &pre->blocked));
    PetscCall(KSPGetPC(pre->ksp, &pc));
    PetscCall(PCFactorSetShiftType(pc, pre->blocked ? MAT_SHIFT_INBLOCKS : MAT_SHIFT_NONZERO));
  }
  PetscCall(KSPSetOperators(pre->ksp, PreconditionerOperator(pre), pre->blocked ? pre->blocked : factored));
  PetscCall(MatDestroy(&regular));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The factor between the preconditioner's gamma and this one */
static PetscReal Drift(const Preconditioner *pre, PetscScalar gamma)
{
  const PetscScalar ratio = pre->gamma / gamma;

  if (!(PetscRealPart(ratio) > SHIFT_ALIGNMENT * PetscAbsScalar(ratio))) return INFINITY;
  return PetscMax(PetscAbsScalar(ratio), 1 / PetscAbsScalar(ratio));
}

static PetscErrorCode Build(Preconditioner *pre, Phi phi, Vec like, PetscScalar gamma)
{
  PetscBool entries, programs = PETSC_FALSE, anew = PETSC_FALSE;
  PC        pc;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(PHI_SetUp, phi, 0, 0, 0));
  if (!pre->direct && Drift(pre, gamma) > FORESIGHT) pre->weakness = 0;
  PetscCall(EnsureKSP(pre, phi));
  if (pre->matrix) {
    PetscCall(KSPGetPC(pre->ksp, &pc));
    PetscCall(PhistepPCWantsNewMatrix(pc, &anew));
  }
  if (anew) PetscCall(MatDestroy(&pre->matrix));
  pre->gamma   = gamma;
  pre->version = phi->version;
  pre->waste   = 0;
  PetscCall(PhistepVecIsOnDevice(like, &pre->on_device));
  PetscCall(FormMatrix(pre, phi, like, &entries, &programs));
  pre->pivots = PETSC_TRUE;
  if (entries && phi->request.constraints.saddle) PetscCall(PhistepMatHasPivots(pre->matrix, &pre->pivots));
  if (pre->kind == PRECONDITIONER_UNCHOSEN) PetscCall(Choose(pre, phi, entries, programs));
  else if (pre->kind != PRECONDITIONER_GIVEN && entries != pre->entries)
    PetscCall(SetKind(pre, PRECONDITIONER_DIRECT, entries));
  pre->entries = entries;
  pre->uneven  = !entries && pre->kind != PRECONDITIONER_GIVEN ? PETSC_TRUE : PETSC_FALSE;
  PetscCall(PreconditionerBalance(pre, &phi->request, (PetscBool)(pre->uneven && !programs)));
  PetscCall(SetOperators(pre));
  PetscCall(KSPGetPC(pre->ksp, &pc));
  PetscCall(PCSetReusePreconditioner(pc, PETSC_FALSE));
  PetscCall(PCSetFailedReason(pc, PC_NOERROR));
  PetscCall(PCSetUp(pc));
  if (pre->kind == PRECONDITIONER_INCOMPLETE && (pre->builds == 0 || pre->excused))
    PetscCall(IncompleteSetBlocks(pc, pre->matrix));
  PetscCall(PCSetUpOnBlocks(pc));
  /* The program's own matrix changes with every Jacobian. Others must not have this, which blocks would keep. */
  if (programs && !entries) PetscCall(PCSetReusePreconditioner(pc, PETSC_TRUE));
  PetscCall(PhistepPCCost(pc, pre->factor_cost, &pre->cost, &pre->direct));
  /* Factors with made-up pivots turn part of a large force into noise, which would take many vectors to resolve */
  if (pre->direct && phi->request.constraints.multipliers) pre->twice = PETSC_TRUE;
  PetscCall(LoneRowsFind(&pre->lone, PreconditionerOperator(pre),
                         pre->direct || pre->on_device ? NULL : phi->request.constraints.emphasis));
  phi->work += pre->cost.build / STEPS_PER_BUILD;
  phi->cost.factorizations++;
  pre->builds++;
  PetscCall(PetscInfo(phi, "Built the preconditioner %s for gamma %g\n", ((PetscObject)pc)->type_name,
                      (double)PetscAbsScalar(gamma)));
  PetscCall(PetscLogEventEnd(PHI_SetUp, phi, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Strengthen(Preconditioner *pre, Phi phi, Vec like, PetscScalar gamma)
{
  const PetscBool multigrid = (PetscBool)(pre->kind < PRECONDITIONER_MULTIGRID && pre->factor_cost > MAX_FACTOR_COST);

  PetscFunctionBegin;
  if (pre->kind == PRECONDITIONER_INCOMPLETE) pre->strengthened = PETSC_TRUE;
  PetscCall(SetKind(pre, multigrid ? PRECONDITIONER_MULTIGRID : PRECONDITIONER_DIRECT, pre->entries));
  PetscCall(Build(pre, phi, like, gamma));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After a step that was too long for its oscillations. Incomplete factors do well on short ones, and multigrid
   badly. */
static PetscErrorCode StartOver(Preconditioner *pre, Phi phi, Vec like, PetscScalar gamma)
{
  PetscFunctionBegin;
  if (pre->strengthened) PetscCall(SetKind(pre, PRECONDITIONER_INCOMPLETE, pre->entries));
  PetscCall(Build(pre, phi, like, gamma));
  pre->strengthened = pre->excused = PETSC_FALSE;
  pre->regret                      = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The share of its work that a preconditioner wastes at that drift. The model is a parabola in the logarithm, from 0
   at the right shift to 1 at DOUBLE_SHIFT. */
static PetscReal WastedShare(PetscReal drift)
{
  return PetscSqr(PetscLogReal(PetscMin(drift, DOUBLE_SHIFT)) / PetscLogReal(DOUBLE_SHIFT));
}

/* What the last step would have cost under a strong preconditioner. The residuals that a tight tolerance takes remain,
   and those that are due to weakness grow about like its root. */
static PetscReal CostIfStrong(const Preconditioner *pre)
{
  const PetscReal residuals = pre->uneven ? 0 : (PetscReal)pre->applications / PetscSqrtReal(pre->weakness);

  return PetscMax(residuals, FEW_RESIDUALS) * (COST_RESIDUAL + CostStrong(pre->factor_cost).apply);
}

PetscErrorCode PreconditionerUpdate(Preconditioner *pre, Phi phi, Vec like, PetscScalar gamma, PetscBool new_step)
{
  const PetscReal drift = Drift(pre, gamma);
  const PetscBool grown =
    (PetscBool)(pre->gamma != 0 && PetscAbsScalar(gamma) > NEAR_SHIFT * PetscAbsScalar(pre->gamma) && pre->direct);
  const PetscScalar next = grown ? FORESIGHT * gamma : gamma;

  PetscFunctionBegin;
  /* A diagonal changes slowly, and is inverted on the host, so only another step length renews it */
  if (pre->on_device && pre->kind == PRECONDITIONER_INCOMPLETE) pre->waste = drift > DOUBLE_SHIFT / 2. ? INFINITY : 0;
  else pre->waste += pre->spent * (WastedShare(drift) + (pre->version != phi->version ? STALE_SHARE : 0));
  if (pre->kind == PRECONDITIONER_INCOMPLETE && pre->weakness > STEADY_WEAKNESS)
    pre->regret += PetscMax(pre->spent - CostIfStrong(pre), 0);
  pre->spent        = 0;
  pre->applications = 0;
  if (new_step) pre->trusted--;
  if (pre->excused) PetscCall(StartOver(pre, phi, like, gamma));
  else if (pre->kind == PRECONDITIONER_INCOMPLETE && pre->regret > CostStrong(pre->factor_cost).build)
    PetscCall(Strengthen(pre, phi, like, gamma));
  else if ((new_step && drift > FAR_SHIFT) || pre->waste > pre->cost.build) PetscCall(Build(pre, phi, like, next));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool PreconditionerIsStrong(const Preconditioner *pre)
{
  return (PetscBool)(pre->weakness > 0 && pre->weakness < STEADY_WEAKNESS);
}

PetscBool PreconditionerIsRegretted(const Preconditioner *pre)
{
  return (PetscBool)(pre->kind == PRECONDITIONER_INCOMPLETE && pre->factor_cost <= MAX_FACTOR_COST &&
                     (pre->poor || pre->spent > WORTH * CostDirect(pre->factor_cost).build));
}

/* A split is often weak in a few modes, which inner iterations make up for at a small part of what LU would cost */
static PetscBool OutgrowsFactors(const Preconditioner *pre)
{
  return (PetscBool)(pre->kind == PRECONDITIONER_MULTIGRID && !pre->pivots &&
                     pre->factor_cost > PetscMax(MAX_EXACT_FACTOR_COST, pre->spent));
}

PetscErrorCode PreconditionerImprove(Preconditioner *pre, Phi phi, Vec like, PetscScalar gamma, PetscBool *improved)
{
  PetscFunctionBegin;
  *improved    = PETSC_TRUE;
  pre->trusted = 0;
  if (pre->kind == PRECONDITIONER_INCOMPLETE && pre->factor_cost <= MAX_FACTOR_COST)
    PetscCall(Strengthen(pre, phi, like, gamma));
  else if (pre->version != phi->version || Drift(pre, gamma) > NEAR_SHIFT) PetscCall(Build(pre, phi, like, gamma));
  else if (pre->kind < PRECONDITIONER_DIRECT && !OutgrowsFactors(pre)) PetscCall(Strengthen(pre, phi, like, gamma));
  else *improved = PETSC_FALSE;
  if (*improved) pre->weakness = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PreconditionerReset(Preconditioner *pre)
{
  PetscFunctionBegin;
  if (pre->shared) PetscCall(KSPSetReusePreconditioner(pre->ksp, PETSC_FALSE));
  if (pre->shared) PetscCall(KSPDestroy(&pre->ksp)); /* a reset would reach the program's PC */
  if (pre->ksp) PetscCall(KSPReset(pre->ksp));
  else pre->kind = PRECONDITIONER_UNCHOSEN;
  PetscCall(MatDestroy(&pre->matrix));
  PetscCall(MatDestroy(&pre->amat));
  PetscCall(MatDestroy(&pre->blocked));
  PetscCall(VecDestroy(&pre->balance));
  PetscCall(VecDestroy(&pre->multipliers));
  for (PetscInt i = 0; i < 2; i++) PetscCall(VecDestroy(&pre->work[i]));
  PetscCall(LoneRowsReset(&pre->lone));
  *pre = (Preconditioner){.ksp = pre->ksp, .kind = pre->kind, .entries = pre->entries, .factor_cost = pre->factor_cost};
  PetscFunctionReturn(PETSC_SUCCESS);
}
