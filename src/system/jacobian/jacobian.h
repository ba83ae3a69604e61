/*
  The derivative of G, and the patterns that it and the mass matrix have.
*/
#ifndef PHISTEP_JACOBIAN_H
#define PHISTEP_JACOBIAN_H

#include "system/program/program.h"

/* The evaluations that a search for a pattern may take: at any time; where nothing else could precondition a mass
   matrix, which is about what some dozen steps would take without; and where only entries will do */
#define CHEAP_SEARCH  200
#define WORTHY_SEARCH 2000
#define NEEDED_SEARCH 30000

/* The shares of their typical sizes by which differences of first and of second order move the unknowns */
#define FIRST_ORDER_STEP  PETSC_SQRT_MACHINE_EPSILON
#define SECOND_ORDER_STEP PetscCbrtReal(PETSC_MACHINE_EPSILON)

static inline SystemNeeds NeedsWithEntries(SystemNeeds needs)
{
  needs.entries = needs.assembled = PETSC_TRUE;
  needs.differences               = PETSC_FALSE;
  return needs;
}

/* differences.c */
PETSC_INTERN PetscErrorCode DifferencesPrepare(System);
/* G at u + epsilon v, or NaN if the program's check of its domain refuses that point */
PETSC_INTERN PetscErrorCode DifferencesEvaluate(System, PetscScalar epsilon, Vec v, Vec G);
PETSC_INTERN PetscErrorCode DifferencesSetMoves(System);
/* Moves each unknown by about that share of its typical size. A forward difference finds G(u) in differences->G. */
PETSC_INTERN PetscErrorCode DifferencesApply(System, PetscReal share, PetscBool second_order, Vec v, Vec y);
/* Prepares, and gives scattered entries of either sign, in proportion to the typical sizes */
PETSC_INTERN PetscErrorCode DifferencesSetDirection(System, Vec v);
/* Tells whether K gives finite products, in a scattered direction and its opposite */
PETSC_INTERN PetscErrorCode DifferencesAreFinite(System, PetscBool *);
/* Tells whether evaluating the function elsewhere changes what K does */
PETSC_INTERN PetscErrorCode DifferencesDisturb(System, Mat K, PetscBool *changes);
PETSC_INTERN PetscErrorCode DifferencesReset(Differences *);

/* time.c. G is at (t,u), and h is the step. Given weights, only the rows that have one count. Overwrites the second
   work vector. */
PETSC_INTERN PetscErrorCode DifferencesInTime(System, PetscReal t, Vec u, Vec G, Vec rows, PetscReal h, Vec *derivative,
                                              PetscBool *nonzero);

/* sparsity.c */
/* A function of the unknowns' moves X, which is exactly 0 in the rows that do not depend on them */
typedef PetscErrorCode      ColoredFn(void *unused, Vec X, Vec value, void *system);
PETSC_INTERN PetscErrorCode SparsityColor(System, Mat pattern, ColoredFn *, PetscReal increment, MatFDColoring *);
/* Sets each entry to the value for a move of 1. Overwrites the first work vector. */
PETSC_INTERN PetscErrorCode SparsityFill(System, ColoredFn *, Mat pattern);
/* The same for a new matrix, or NULL if the evaluations that this would take, about *cost, exceed the budget */
PETSC_INTERN PetscErrorCode SparsityFind(System, ColoredFn *, PetscInt64 budget, Mat *, PetscInt64 *cost);

/* pattern.c and coloring.c */
/* A copy of the DM's matrix or of the program's, if there is one */
PETSC_INTERN PetscErrorCode PatternTakeGiven(System, PetscReal t, Vec u, Mat *);
/* The others follow DifferencesPrepare(), and leave jacobian.colored NULL without a pattern */
PETSC_INTERN PetscErrorCode PatternEnsure(System);
/* Adds the entries that the function shows now to the pattern */
PETSC_INTERN PetscErrorCode PatternProbe(System);
/* The same for a pattern that has been probed before, ever more rarely */
PETSC_INTERN PetscErrorCode PatternReview(System);
PETSC_INTERN PetscErrorCode ColoringCompute(System);

/* steady.c */
/* Tells whether the program's matrix is what it was at the last look. Overwrites the work vectors. */
PETSC_INTERN PetscErrorCode SteadyLook(System, Mat, PetscBool *same);
/* The same for a matrix that the program has just filled, unless it has been changing anyway */
PETSC_INTERN PetscErrorCode SteadyCompare(System, Mat, PetscBool *same);
/* Whether one evaluation shows the function to be linear in u, with K as its matrix */
PETSC_INTERN PetscErrorCode SteadyExplainsFunction(System, PetscBool *);
/* Whether the Jacobian may stay as it is, on trust or because the function is linear with it */
PETSC_INTERN PetscErrorCode SteadySpares(System, PetscBool *);

/* lending.c */
/* Has the program fill its matrices for an implicit step, at the Jacobian's point */
PETSC_INTERN PetscErrorCode LendingShift(System, PetscReal shift);
/* The operator, with the sign of an IJacobian, if the program's is lent and has no entries; else NULL */
PETSC_INTERN PetscErrorCode LendingTakeShell(System, Mat *K);
/* After a call without the shift */
PETSC_INTERN PetscErrorCode LendingReturn(System);
PETSC_INTERN PetscErrorCode LendingReset(Lending *);

/* supplied.c */
/* The route to the program's own Jacobian of the part that is wanted, or ROUTE_DIFFERENCES if it has none */
PETSC_INTERN Route SuppliedRoute(System);
/* *K is NULL if the program's Jacobian turns out to be of no use */
PETSC_INTERN PetscErrorCode SuppliedCompute(System, Route, Mat *K);
/* Makes K the operator */
PETSC_INTERN PetscErrorCode JacobianHold(System, Route, Mat K);
/* Makes K good again if the program has overwritten it */
PETSC_INTERN PetscErrorCode JacobianGuard(System);
/* After we have had the program fill its matrices with something else */
PETSC_INTERN PetscErrorCode JacobianRestore(System);

/* jacobian.c */
PETSC_INTERN PetscErrorCode JacobianCompute(System);
PETSC_INTERN PetscErrorCode JacobianReset(Jacobian *);

#endif
