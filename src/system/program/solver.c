/*
  The linear solvers for the mass matrix and the constraints, which must also tell a singular matrix from a hard one.
*/
#include "system/program/program.h"

/* Before the next solver is tried, with PETSc's default preconditioner and with multigrid; and at all */
#define QUICK_ITERATIONS     60
#define MULTIGRID_ITERATIONS 120
#define MAX_ITERATIONS       2000
/* Nor do more iterations than this for each unknown help a small system */
#define MAX_SWEEPS 20
/* The relative residual that passes a trial. It is loose, since it only tells a regular matrix from a singular one. */
#define TRIAL_RESIDUAL 1e-3
/* Above this one the matrix may be regular only by the errors of its entries */
#define SURE_RESIDUAL 1e-7

PetscErrorCode SystemSolve(System system, KSP ksp, Vec b, Vec x)
{
  KSPConvergedReason reason;

  PetscFunctionBegin;
  PetscCall(PhistepKSPSolve(ksp, b, x, &system->iterations));
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  if (reason < 0) PetscCall(PhistepVecSetNaN(x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* By the true residual, since a preconditioned one can vanish on a singular matrix */
static PetscErrorCode Try(System system, const SolverTask *task, KSP ksp, SolverVerdict *verdict)
{
  Vec      *v;
  PetscReal norms[2];

  PetscFunctionBegin;
  *verdict = SOLVER_FAILS;
  PetscCall(VecDuplicateVecs(task->like, 3, &v));
  PetscCall(PhistepVecSetProbe(v[0], 7));
  PetscCall(SystemSolve(system, ksp, v[0], v[2]));
  PetscCall(PhistepVecNorms(1, &v[2], NULL, norms, NULL));
  if (PhistepIsFinite(norms[0])) {
    PetscCall(MatMult(task->A, v[2], v[1]));
    PetscCall(VecAXPY(v[1], -1, v[0]));
    PetscCall(PhistepVecNorms(2, v, NULL, norms, NULL));
    if (norms[1] < TRIAL_RESIDUAL * norms[0])
      *verdict = norms[1] < SURE_RESIDUAL * norms[0] ? SOLVER_SOLVES : SOLVER_IN_DOUBT;
  }
  PetscCall(VecDestroyVecs(3, &v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In the order in which they are tried. The last needs no pivots on the diagonal. */
typedef enum {
  SOLVER_QUICK,
  SOLVER_MULTIGRID,
  SOLVER_DIRECT,
  SOLVER_PATIENT,
  SOLVER_BARE
} SolverKind;

static PetscInt MostIterations(SolverKind kind, PetscInt N, PetscBool last)
{
  if (kind < SOLVER_DIRECT) return kind == SOLVER_QUICK ? QUICK_ITERATIONS : MULTIGRID_ITERATIONS;
  return PetscMin(MAX_SWEEPS * PetscMin(N, MAX_ITERATIONS / MAX_SWEEPS), last ? MAX_ITERATIONS : PHISTEP_LONG_RESTART);
}

static PetscErrorCode Create(System system, const SolverTask *task, SolverKind kind, PetscInt N, KSP *ksp)
{
  PC pc;

  PetscFunctionBegin;
  PetscCall(KSPDestroy(ksp));
  PetscCall(KSPCreate(SystemComm(system), ksp));
  PetscCall(PhistepAdopt((PetscObject)system->ts, (PetscObject)*ksp, task->prefix));
  PetscCall(KSPSetOperators(*ksp, task->A, task->P ? task->P : task->A));
  PetscCall(KSPSetType(*ksp, KSPGMRES));
  PetscCall(KSPSetTolerances(*ksp, task->rtol, PETSC_REAL_MIN, PETSC_DEFAULT, MostIterations(kind, N, task->last)));
  PetscCall(KSPGMRESSetCGSRefinementType(*ksp, KSP_GMRES_CGS_REFINE_IFNEEDED));
  PetscCall(KSPGetPC(*ksp, &pc));
  if (kind == SOLVER_QUICK && SystemOnDevice(system)) PetscCall(PCSetType(pc, PCJACOBI));
  if (kind == SOLVER_MULTIGRID) PetscCall(PCSetType(pc, PCGAMG));
  if (kind == SOLVER_DIRECT) PetscCall(PhistepPCSetDirect(pc, task->P));
  if (kind == SOLVER_BARE) {
    PetscCall(PCSetType(pc, PCNONE));
    PetscCall(KSPGMRESSetRestart(*ksp, PHISTEP_LONG_RESTART));
  }
  PetscCall(KSPSetFromOptions(*ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For a matrix with pivots. Thousands of iterations are the last resort, since a singular matrix takes them all. */
static PetscBool IsWorthTrying(SolverKind kind, PetscReal factor_cost, PetscInt N)
{
  if (kind == SOLVER_MULTIGRID) return factor_cost > MAX_FACTOR_COST ? PETSC_TRUE : PETSC_FALSE;
  if (kind == SOLVER_BARE) return N <= MAX_ITERATIONS ? PETSC_TRUE : PETSC_FALSE;
  return kind == (factor_cost > MAX_EXACT_FACTOR_COST ? SOLVER_PATIENT : SOLVER_DIRECT) ? PETSC_TRUE : PETSC_FALSE;
}

/* The solver that has served so far, or else the first that solves a trial */
PetscErrorCode SystemSetUpSolver(System system, const SolverTask *task, KSP *ksp, SolverVerdict *verdict)
{
  PetscBool preconditioned = PETSC_FALSE, bare;
  PetscReal factor_cost    = 0;
  PetscInt  N;
  PC        pc;

  PetscFunctionBegin;
  *verdict = SOLVER_FAILS;
  PetscCall(MatGetSize(task->A, &N, NULL));
  if (task->P) PetscCall(PhistepMatHasPivots(task->P, &preconditioned));
  if (*ksp) {
    PetscCall(KSPGetPC(*ksp, &pc));
    PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCNONE, &bare));
    if (bare || preconditioned) {
      PetscCall(KSPSetOperators(*ksp, task->A, task->P ? task->P : task->A));
      PetscCall(Try(system, task, *ksp, verdict));
    }
  }
  for (PetscInt kind = preconditioned ? SOLVER_QUICK : SOLVER_BARE; kind <= SOLVER_BARE && !*verdict; kind++) {
    if (kind == SOLVER_MULTIGRID) PetscCall(PhistepMatFactorCost(task->P, &factor_cost));
    if (preconditioned && kind != SOLVER_QUICK && !IsWorthTrying((SolverKind)kind, factor_cost, N)) continue;
    PetscCall(Create(system, task, (SolverKind)kind, N, ksp));
    PetscCall(Try(system, task, *ksp, verdict));
    if (!*verdict || (kind >= SOLVER_DIRECT && task->last)) continue;
    PetscCall(KSPSetTolerances(*ksp, task->rtol, PETSC_REAL_MIN, PETSC_DEFAULT, MAX_ITERATIONS));
    PetscCall(KSPSetFromOptions(*ksp));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
