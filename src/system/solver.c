/*
  The linear solvers for the mass matrix and the constraints, which must also tell a singular matrix from a hard one.
*/
#include "system/systemimpl.h"

PetscErrorCode SystemSolve(KSP ksp, Vec b, Vec x)
{
  KSPConvergedReason reason;

  PetscFunctionBegin;
  PetscCall(KSPSolve(ksp, b, x));
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  if (reason < 0) PetscCall(PhistepVecSetNaN(x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* By the true residual, since a preconditioned one can vanish on a singular matrix */
static PetscErrorCode SolvesTrial(KSP ksp, Mat A, Vec like, PetscBool *solves)
{
  Vec      *v;
  PetscReal norms[2];

  PetscFunctionBegin;
  PetscCall(VecDuplicateVecs(like, 3, &v));
  PetscCall(PhistepVecSetProbe(v[0], 7));
  PetscCall(SystemSolve(ksp, v[0], v[2]));
  PetscCall(PhistepVecNorms(1, &v[2], NULL, norms, NULL));
  *solves = PhistepIsFinite(norms[0]);
  if (*solves) {
    PetscCall(MatMult(A, v[2], v[1]));
    PetscCall(VecAXPY(v[1], -1, v[0]));
    PetscCall(PhistepVecNorms(2, v, NULL, norms, NULL));
    *solves = norms[1] < 1e-3 * norms[0] ? PETSC_TRUE : PETSC_FALSE;
  }
  PetscCall(VecDestroyVecs(3, &v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemHasPivots(Mat P, Vec like, PetscBool *has)
{
  PetscReal smallest;
  Vec       diagonal;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(like, &diagonal));
  PetscCall(MatGetDiagonal(P, diagonal));
  PetscCall(VecAbs(diagonal));
  PetscCall(VecMin(diagonal, NULL, &smallest));
  PetscCall(VecDestroy(&diagonal));
  *has = smallest > 0 ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The solver that has served so far; then PETSc's default preconditioner; then none, which needs no pivots on the diagonal */
PetscErrorCode SystemSetUpSolver(System system, const char prefix[], Mat A, Mat P, Vec like, PetscReal rtol, KSP *ksp, PetscBool *solves)
{
  PetscBool preconditioned = PETSC_FALSE, bare;
  PC        pc;

  PetscFunctionBegin;
  if (P) PetscCall(SystemHasPivots(P, like, &preconditioned));
  if (*ksp) {
    PetscCall(KSPGetPC(*ksp, &pc));
    PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCNONE, &bare));
    if (bare || preconditioned) {
      PetscCall(KSPSetOperators(*ksp, A, P ? P : A));
      PetscCall(SolvesTrial(*ksp, A, like, solves));
      if (*solves) PetscFunctionReturn(PETSC_SUCCESS);
    }
  }
  for (;; preconditioned = PETSC_FALSE) {
    PetscCall(KSPDestroy(ksp));
    PetscCall(KSPCreate(SystemComm(system), ksp));
    PetscCall(PhistepAdopt((PetscObject)system->ts, (PetscObject)*ksp, prefix));
    PetscCall(KSPSetOperators(*ksp, A, P ? P : A));
    PetscCall(KSPSetType(*ksp, KSPGMRES));
    PetscCall(KSPSetTolerances(*ksp, rtol, PETSC_REAL_MIN, PETSC_DEFAULT, 2000));
    PetscCall(KSPGMRESSetCGSRefinementType(*ksp, KSP_GMRES_CGS_REFINE_IFNEEDED));
    PetscCall(KSPGetPC(*ksp, &pc));
    if (!preconditioned) {
      PetscCall(PCSetType(pc, PCNONE));
      PetscCall(KSPGMRESSetRestart(*ksp, 200));
    }
    PetscCall(KSPSetFromOptions(*ksp));
    PetscCall(SolvesTrial(*ksp, A, like, solves));
    if (*solves || !preconditioned) PetscFunctionReturn(PETSC_SUCCESS);
  }
}
