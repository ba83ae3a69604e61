/*
  The rows without mass: their index, their solvers, and their weights on the pencil.
*/
#ifndef PHISTEP_SYSTEM_CONSTRAINTS_H
#define PHISTEP_SYSTEM_CONSTRAINTS_H

#include "system/mass/mass.h"

/* A residual of the constraints below this share of the state is rounding */
#define CONSTRAINTS_MET (100 * PETSC_MACHINE_EPSILON)
/* The relative size of a Newton update that ends the search for a state on the constraints */
#define CONSTRAINTS_SETTLED (0.01 * PETSC_SQRT_MACHINE_EPSILON)

/* The relative residual of a solve with a saddle point */
#define SADDLE_TOLERANCE (5e3 * PETSC_MACHINE_EPSILON)
/* fieldsplit.c. The PC has its operators. */
PETSC_INTERN PetscErrorCode FieldSplitImitate(PC program, PC);

/* saddle.c */
/* From now on UsesSaddle(), whether or not there are multipliers */
PETSC_INTERN PetscErrorCode SaddleCreate(System);
/* The first kind to try, once K has entries */
PETSC_INTERN PetscErrorCode SaddleChoose(System);
PETSC_INTERN PetscErrorCode SaddleSetUp(System);
/* With the solver's own matrix, whose rows are scaled, down to a residual of floor at most */
PETSC_INTERN PetscErrorCode SaddleSolveScaled(System, PetscReal floor, Vec b, Vec x);
PETSC_INTERN PetscErrorCode SaddleSolveTransposed(System, PetscReal floor, Vec b, Vec x);
/* To that relative residual, or to the solver's own if that is more */
PETSC_INTERN PetscErrorCode SaddleSolve(System, PetscReal rtol, Vec r, Vec x);
/* With all digits, and with 0 for the multipliers in x */
PETSC_INTERN PetscErrorCode SaddleSolveForOthers(System, Vec r, Vec x);
/* The change of u that adds r to the constraints, unless *size, its norm, is 0. That is so where r is negligible beside
   the state, if one is given. */
PETSC_INTERN PetscErrorCode SaddleRespond(System, Vec r, Vec state, PetscBool roughly, Vec change, PetscReal *size);
PETSC_INTERN PetscErrorCode SaddleReset(Saddle *);

/* nullspace.c. Both overwrite the work vectors. */
/* Of that solver. Tells whether its vectors are harmless and the solver works. */
PETSC_INTERN PetscErrorCode NullSpaceFind(System, PetscBool *solves);
/* Refuses a problem of index 1 whose function depends on them, or whose constraints are far from consistent */
PETSC_INTERN PetscErrorCode NullSpaceCheck(System, PetscReal t, Vec u);

/* multipliers.c */
/* From the entries of K, if it has any */
PETSC_INTERN PetscErrorCode MultipliersFind(System);
/* Whether they act as they did when they were found; or anew, whether they act linearly */
PETSC_INTERN PetscErrorCode MultipliersActAlike(System, PetscReal t, Vec u, PetscBool anew, PetscBool *);
/* Refuses a problem in which they do not */
PETSC_INTERN PetscErrorCode MultipliersCheck(System, PetscReal t, Vec u, PetscBool anew);
PETSC_INTERN PetscErrorCode MultipliersRate(System, Vec r, Vec rate);
/* Sets those of U, given G there and its derivative in time, or NULL */
PETSC_INTERN PetscErrorCode MultipliersUpdate(System, PetscReal t, Vec G, Vec dGdt, PetscReal rtol, Vec U);
PETSC_INTERN PetscErrorCode MultipliersReset(Multipliers *);

/* constraints.c */
PETSC_INTERN PetscErrorCode ConstraintsCreate(System);
PETSC_INTERN PetscErrorCode ConstraintsTakeBlock(System);
PETSC_INTERN PetscErrorCode ConstraintsSetUpSolver(System);
/* along = x in the rows of S, and 0 in the others */
PETSC_INTERN PetscErrorCode ConstraintsEmbed(Constraints *, Vec x);
PETSC_INTERN PetscErrorCode ConstraintsReset(Constraints *);

/* projection.c */
/* Newton steps with the present Jacobian, while they converge quickly. Gives the first update's size relative to U. */
PETSC_INTERN PetscErrorCode ConstraintsNewtonStep(System, PetscReal t, Vec U, PetscReal *update);
/* Leaves G(t,U) in system->G */
PETSC_INTERN PetscErrorCode ConstraintsProject(System, PetscReal t, Vec U);
/* Adds to a change r of G what keeping the constraints brings about. Its cause, a change of u, may be NULL. */
PETSC_INTERN PetscErrorCode ConstraintsFollow(System, Vec cause, Vec r);
PETSC_INTERN PetscErrorCode ConstraintsProjectChange(System, Vec change);

/* rows.c */
PETSC_INTERN PetscErrorCode RowsSetUp(System);
/* Whether u meets the constraints up to rounding */
PETSC_INTERN PetscErrorCode RowsAreConsistent(System, PetscReal t, Vec u, PetscBool *);
/* Whether it is plain from K's entries that the constraints leave no constant free */
PETSC_INTERN PetscErrorCode RowsAreAnchored(System, PetscBool *);
PETSC_INTERN PetscErrorCode RowsReset(Rows *);

#endif
