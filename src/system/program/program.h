/*
  Calling the program's functions, and solving with matrices from them.
*/
#ifndef PHISTEP_PROGRAM_H
#define PHISTEP_PROGRAM_H

#include "system/systemimpl.h"

/* timing.c */
PETSC_INTERN void           TimingNote(PetscLogDouble *least, PetscLogDouble start);
PETSC_INTERN PetscErrorCode TimingNoteProduct(System, Mat);

/* callbacks.c */
PETSC_INTERN PetscErrorCode SystemFindCallbacks(System, PetscBool *changed);
PETSC_INTERN PetscErrorCode SystemComputeG(System, PetscReal t, Vec U, PetscBool implicit_only, Vec G);
PETSC_INTERN PetscErrorCode SystemForgetStart(System);
/* NULL if it is what PETSc takes when nobody chooses, or if it is for other rows than ours */
PETSC_INTERN PetscErrorCode SystemProgramPC(System, PC *);
/* The matrices that the program's callback fills. A matrix that only a SNES can apply comes back as NULL. */
PETSC_INTERN PetscErrorCode JacobianProgramMatrices(System, Mat *A, Mat *P);
/* The program's IJacobian, without its RHSJacobian, in a matrix with entries; or NULL if there is none to be had */
PETSC_INTERN PetscErrorCode SystemImplicitMatrix(System, PetscReal t, Vec u, PetscReal shift, Mat *);

/* solver.c */
typedef struct {
  const char *prefix;
  Mat         A, P; /* the second has entries, or is NULL */
  Vec         like;
  PetscReal   rtol;
  PetscBool   last; /* there is no other resort, so that a trial may take long */
} SolverTask;

typedef enum {
  SOLVER_FAILS,
  SOLVER_IN_DOUBT,
  SOLVER_SOLVES
} SolverVerdict;

/* Sets up *ksp, which may exist, and tells whether it solves a trial system */
PETSC_INTERN PetscErrorCode SystemSetUpSolver(System, const SolverTask *, KSP *ksp, SolverVerdict *);
PETSC_INTERN PetscErrorCode SystemSolve(System, KSP, Vec b, Vec x);

#endif
