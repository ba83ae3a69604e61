/*
  f and g from the program's callbacks.
*/
#include "system/split/split.h"
#include "system/program/program.h"
#include <petscdmshell.h>

PetscErrorCode SplitDestroy(Split *handle)
{
  Split split = *handle;

  PetscFunctionBegin;
  if (!split) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt i = 0; i < 2; i++) PetscCall(VecDestroy(&split->f[i]));
  PetscCall(VecDestroy(&split->F));
  PetscCall(ISDestroy(&split->given));
  PetscCall(ISDestroy(&split->is));
  PetscCall(ISDestroy(&split->order));
  PetscCall(PetscFree(split->stiff.index));
  PetscCall(PetscFree(split->neighbors.index));
  PetscCall(PetscFree(*handle));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The rows keep the program's order, in which its fast function fills them */
static PetscErrorCode SetUpRows(Split split, Vec u)
{
  const PetscInt *global;
  PetscInt        given, first, first_place, count, *places;

  PetscFunctionBegin;
  PetscCall(PhistepCreateSubset(u, split->given, &split->is, &split->f[0]));
  PetscCall(ISGetLocalSize(split->given, &given));
  PetscCall(ISGetLocalSize(split->is, &split->stiff.n));
  PetscCall(VecGetOwnershipRange(u, &first, NULL));
  PetscCall(VecGetOwnershipRange(split->f[0], &first_place, NULL));
  PetscCall(PetscMalloc1(split->stiff.n, &split->stiff.index));
  PetscCall(PetscMalloc1(split->stiff.n, &places));
  const IS distinct = given == split->stiff.n ? split->given : split->is;
  PetscCall(ISGetIndices(distinct, &global));
  for (PetscInt i = 0; i < split->stiff.n; i++) split->stiff.index[i] = global[i] - first;
  PetscCall(ISRestoreIndices(distinct, &global));
  PetscCall(ISGetIndices(split->is, &global));
  for (PetscInt i = 0; i < split->stiff.n; i++) {
    PetscCall(PetscFindInt(first + split->stiff.index[i], split->stiff.n, global, &places[i]));
    places[i] += first_place;
  }
  PetscCall(ISRestoreIndices(split->is, &global));
  PetscCall(ISCreateGeneral(PetscObjectComm((PetscObject)u), split->stiff.n, places, PETSC_OWN_POINTER, &split->order));
  PetscCall(ISGetSize(split->is, &count));
  if (!count) split->kind = SPLIT_NONE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindFastFunction(Split split)
{
  PetscBool placeholder;
  IS        fast;
  DM        dm;

  PetscFunctionBegin;
  split->fast = NULL;
  PetscCall(TSRHSSplitGetIS(split->ts, "fast", &fast));
  if (fast != split->given || split->system->implicit_function) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(TSRHSSplitGetSubTS(split->ts, "fast", &split->fast_ts));
  PetscCall(TSGetDM(split->fast_ts, &dm));
  PetscCall(DMTSGetRHSFunction(dm, &split->fast, &split->fast_ctx));
  /* A function that asks its TS for the DM must get the program's, also if that was set after the split */
  PetscCall(PetscObjectTypeCompare((PetscObject)dm, DMSHELL, &placeholder));
  if (placeholder) split->fast_ts = split->ts;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* g comes from the RHSFunction, so a fast function that disagrees with it would pose a third problem */
static PetscErrorCode CheckFastFunction(Split split, PetscReal t, Vec u, PetscReal h)
{
  PetscReal norms[2], size;
  Vec       F;

  PetscFunctionBegin;
  PetscCall(SystemGetWork(split->system, &F));
  PetscCall(SystemEvaluate(split->system, t, u, F));
  PetscCall(SplitCopyStiff(split, F, SCATTER_REVERSE, split->f[0]));
  PetscCall(SplitEvaluateFast(split, t, u, split->f[1]));
  PetscCall(VecAXPY(split->f[1], -1, split->f[0]));
  PetscCall(PhistepVecNorms(2, split->f, NULL, norms, NULL));
  PetscCall(PhistepVecNorms(1, &u, NULL, &size, NULL));
  PetscCheck(!(norms[1] > PETSC_SQRT_MACHINE_EPSILON * (norms[0] + size / h)), SystemComm(split->system),
             PETSC_ERR_ARG_INCOMP,
             "The function of the split \"fast\" differs from those rows of the RHSFunction by %g at t = %g. Make it "
             "fill them in the order of its index set",
             (double)norms[1], (double)t);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SplitStart(TS ts, System system, PetscReal t, Vec u, PetscReal h, Split *handle, PetscBool *renewed)
{
  Split split = *handle;
  IS    given;

  PetscFunctionBegin;
  PetscCheck(system->mass.kind == MASS_IDENTITY, SystemComm(system), PETSC_ERR_SUP,
             "TS type %s takes no mass matrix, and this IFunction has one. Divide the equations by it, or use -ts_type "
             "expadams or arkimex",
             ((PetscObject)ts)->type_name);
  PetscCall(TSPhistepGetStiffIS(ts, &given));
  const SplitKind otherwise = system->implicit_function ? SPLIT_TERMS : SPLIT_NONE;
  const SplitKind kind      = given ? SPLIT_ROWS : otherwise;
  *renewed = !split || split->given != given || (!given && split->kind != kind) ? PETSC_TRUE : PETSC_FALSE;
  if (*renewed) {
    PetscCall(SplitDestroy(handle));
    PetscCall(PetscNew(handle));
    split  = *handle;
    *split = (struct _n_Split){
      .system = system, .ts = ts, .kind = kind, .posed = kind != SPLIT_NONE ? PETSC_TRUE : PETSC_FALSE, .given = given};
    PetscCall(PetscObjectReference((PetscObject)given));
    PetscCall(given ? SetUpRows(split, u) : VecDuplicate(u, &split->f[0]));
    PetscCall(VecDuplicate(split->f[0], &split->f[1]));
  }
  if (split->kind != SPLIT_ROWS) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FindFastFunction(split));
  PetscCall(split->fast ? CheckFastFunction(split, t, u, h) : PhistepVecEnsure(u, &split->F));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SplitCopyStiff(Split split, Vec whole, ScatterMode mode, Vec part)
{
  const PetscBool    forward = mode == SCATTER_FORWARD ? PETSC_TRUE : PETSC_FALSE;
  const PetscInt    *index   = split->stiff.index;
  const PetscScalar *from;
  PetscScalar       *to;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(forward ? part : whole, &from));
  PetscCall(VecGetArray(forward ? whole : part, &to));
  if (forward)
    for (PetscInt i = 0; i < split->stiff.n; i++) to[index[i]] = from[i];
  else
    for (PetscInt i = 0; i < split->stiff.n; i++) to[i] = from[index[i]];
  PetscCall(VecRestoreArray(forward ? whole : part, &to));
  PetscCall(VecRestoreArrayRead(forward ? part : whole, &from));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SplitEvaluateSlow(Split split, PetscReal t, Vec U, Vec g)
{
  PetscFunctionBegin;
  if (split->kind == SPLIT_TERMS) PetscCall(TSComputeRHSFunction(split->ts, t, U, g));
  else PetscCall(SystemEvaluate(split->system, t, U, g));
  if (split->kind == SPLIT_ROWS) {
    PetscCall(VecZeroEntries(split->f[0]));
    PetscCall(SplitCopyStiff(split, g, SCATTER_FORWARD, split->f[0]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SplitEvaluateFast(Split split, PetscReal t, Vec U, Vec f)
{
  PetscFunctionBegin;
  if (split->kind == SPLIT_NONE) PetscCall(VecZeroEntries(f));
  else if (split->kind == SPLIT_TERMS) PetscCall(SystemComputeG(split->system, t, U, PETSC_TRUE, f));
  else if (split->fast)
    PetscCallBack("TS callback fast right-hand side", split->fast(split->fast_ts, t, U, f, split->fast_ctx));
  else {
    PetscCall(SystemEvaluate(split->system, t, U, split->F));
    PetscCall(SplitCopyStiff(split, split->F, SCATTER_REVERSE, f));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In two steps, since from unsorted indices some releases make a parallel matrix with unsorted rows */
static PetscErrorCode CutStiffBlock(Split split, Mat whole, Mat *block)
{
  Mat sorted;

  PetscFunctionBegin;
  PetscCall(MatCreateSubMatrix(whole, split->is, split->is, MAT_INITIAL_MATRIX, &sorted));
  PetscCall(ISSetPermutation(split->order));
  PetscCall(MatPermute(sorted, split->order, split->order, block));
  PetscCall(MatDestroy(&sorted));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SplitJacobian(Split split, PetscReal t, Vec U, PetscReal h, Mat *J)
{
  const SystemNeeds needs = {.fixed = split->kind == SPLIT_TERMS ? PETSC_TRUE : PETSC_FALSE, .entries = PETSC_TRUE};
  SystemOperator    op;
  PetscBool         has_entries;
  Mat               whole, block;

  PetscFunctionBegin;
  PetscCall(SystemLinearize(split->system, needs, t, U, h));
  PetscCall(SystemGetOperator(split->system, PETSC_FALSE, &op));
  PetscCall(PhistepMatHasEntries(op.A, &has_entries));
  PetscCheck(
    has_entries || !*J, SystemComm(split->system), PETSC_ERR_ARG_INCOMP,
    "The Jacobian disagrees with its function at t = %g. Correct it, or keep it with -ts_phistep_jacobian supplied",
    (double)t);
  if (!has_entries) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PhistepMatAsAIJ(op.A, &whole));
  block = whole;
  if (split->kind == SPLIT_ROWS) PetscCall(CutStiffBlock(split, whole, &block));
  if (*J) PetscCall(MatCopy(block, *J, DIFFERENT_NONZERO_PATTERN));
  else PetscCall(PhistepMatCopyAsAIJ(block, J));
  PetscCall(MatScale(*J, op.sign));
  if (block != whole) PetscCall(MatDestroy(&block));
  PetscCall(MatDestroy(&whole));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SplitCountNeighbors(Split split, PetscInt *count)
{
  PetscFunctionBegin;
  PetscCallMPI(
    MPI_Allreduce(&split->neighbors.n, count, 1, MPIU_INT, MPI_SUM, PetscObjectComm((PetscObject)split->ts)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SplitView(Split split, PetscViewer viewer)
{
  PetscInt stiff, neighbors;

  PetscFunctionBegin;
  if (split->kind != SPLIT_ROWS) {
    PetscCall(
      PetscViewerASCIIPrintf(viewer, "stiff part: %s\n", split->kind == SPLIT_TERMS ? "the IFunction" : "none"));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(ISGetSize(split->is, &stiff));
  PetscCall(SplitCountNeighbors(split, &neighbors));
  PetscCall(PetscViewerASCIIPrintf(viewer, "stiff part: %" PetscInt_FMT " rows with %" PetscInt_FMT " neighbors, %s\n",
                                   stiff, neighbors,
                                   split->fast ? "from the fast function" : "cut from the function of all rows"));
  PetscFunctionReturn(PETSC_SUCCESS);
}
