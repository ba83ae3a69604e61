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
static PetscErrorCode SolvesTrial(System system, KSP ksp, Mat A, Vec like, PetscBool *solves)
{
  Vec      *v;
  PetscReal norms[2];

  PetscFunctionBegin;
  PetscCall(VecDuplicateVecs(like, 3, &v));
  PetscCall(PhistepVecSetProbe(v[0], 7));
  PetscCall(SystemSolve(system, ksp, v[0], v[2]));
  PetscCall(PhistepVecNorms(1, &v[2], NULL, norms, NULL));
  *solves = PhistepIsFinite(norms[0]);
  if (*solves) {
    PetscCall(MatMult(A, v[2], v[1]));
    PetscCall(VecAXPY(v[1], -1, v[0]));
    PetscCall(PhistepVecNorms(2, v, NULL, norms, NULL));
    *solves = norms[1] < TRIAL_RESIDUAL * norms[0] ? PETSC_TRUE : PETSC_FALSE;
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

static PetscErrorCode Create(System system, const char prefix[], Mat A, Mat P, SolverKind kind, PetscReal rtol,
                             PetscInt most, KSP *ksp)
{
  PC pc;

  PetscFunctionBegin;
  PetscCall(KSPDestroy(ksp));
  PetscCall(KSPCreate(SystemComm(system), ksp));
  PetscCall(PhistepAdopt((PetscObject)system->ts, (PetscObject)*ksp, prefix));
  PetscCall(KSPSetOperators(*ksp, A, P ? P : A));
  PetscCall(KSPSetType(*ksp, KSPGMRES));
  PetscCall(KSPSetTolerances(*ksp, rtol, PETSC_REAL_MIN, PETSC_DEFAULT, most));
  PetscCall(KSPGMRESSetCGSRefinementType(*ksp, KSP_GMRES_CGS_REFINE_IFNEEDED));
  PetscCall(KSPGetPC(*ksp, &pc));
  if (kind == SOLVER_QUICK && SystemOnDevice(system)) PetscCall(PCSetType(pc, PCJACOBI));
  if (kind == SOLVER_MULTIGRID) PetscCall(PCSetType(pc, PCGAMG));
  if (kind == SOLVER_DIRECT) PetscCall(PhistepPCSetDirect(pc, P));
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
PetscErrorCode SystemSetUpSolver(System system, const char prefix[], Mat A, Mat P, Vec like, PetscReal rtol,
                                 PetscBool last, KSP *ksp, PetscBool *solves)
{
  PetscBool preconditioned = PETSC_FALSE, bare;
  PetscReal factor_cost    = 0;
  PetscInt  N;
  PC        pc;

  PetscFunctionBegin;
  PetscCall(MatGetSize(A, &N, NULL));
  *solves = PETSC_FALSE;
  if (P) PetscCall(PhistepMatHasPivots(P, &preconditioned));
  if (*ksp) {
    PetscCall(KSPGetPC(*ksp, &pc));
    PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCNONE, &bare));
    if (bare || preconditioned) {
      PetscCall(KSPSetOperators(*ksp, A, P ? P : A));
      PetscCall(SolvesTrial(system, *ksp, A, like, solves));
    }
  }
  for (PetscInt kind = preconditioned ? SOLVER_QUICK : SOLVER_BARE; kind <= SOLVER_BARE && !*solves; kind++) {
    if (kind == SOLVER_MULTIGRID) PetscCall(PhistepMatFactorCost(P, &factor_cost));
    if (preconditioned && kind != SOLVER_QUICK && !IsWorthTrying((SolverKind)kind, factor_cost, N)) continue;
    PetscCall(Create(system, prefix, A, P, (SolverKind)kind, rtol, MostIterations((SolverKind)kind, N, last), ksp));
    PetscCall(SolvesTrial(system, *ksp, A, like, solves));
    if (!*solves || (kind >= SOLVER_DIRECT && last)) continue;
    PetscCall(KSPSetTolerances(*ksp, rtol, PETSC_REAL_MIN, PETSC_DEFAULT, MAX_ITERATIONS));
    PetscCall(KSPSetFromOptions(*ksp));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
