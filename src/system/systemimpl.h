#ifndef PHISTEP_SYSTEMIMPL_H
#define PHISTEP_SYSTEMIMPL_H

#include "system/system.h"
#include "sys/precise.h"

typedef enum {
  MASS_IDENTITY,
  MASS_DIAGONAL,
  MASS_GENERAL
} MassKind;

/* B is M with a multiple of the identity in the rows without mass */
typedef struct {
  MassKind  kind;
  PetscBool alone;              /* the IFunction does not depend on u */
  PetscReal t, amplitude, size; /* the time of the probe, its size, and the largest entry of its image */
  Vec       u, probe, image;    /* image = M probe / amplitude */
  Vec       offset;             /* IFunction(t,u,0) */
  Vec       inverse;            /* of a diagonal */
  Vec       massless;           /* B - M, or NULL without constraints */
  Vec       work;
  Mat       M, B, P;
  KSP       ksp;
} Mass;

/* The unknowns of the rows without mass move along the null space N of M. S is the constraints' derivative along N. */
typedef struct {
  IS        rows;
  PetscBool coupled; /* M has entries in their columns, so N is more than their embedding */
  PetscBool pivots;  /* block, if there is one, can be factored without exchanging rows */
  Vec       residual, update, along, image;
  Mat       S, block;
  KSP       ksp;
} Constraints;

typedef enum {
  ROUTE_RHS,
  ROUTE_IMPLICIT,
  ROUTE_GIVEN,
  ROUTE_COLORING,
  ROUTE_DIFFERENCES
} Route;

/* Where differences may move an unknown. One that is about zero moves away from zero, whichever side is chosen. */
typedef enum {
  SIDE_ANY,
  SIDE_TOWARD_ZERO,
  SIDE_AWAY_FROM_ZERO
} Side;

typedef struct {
  Vec       weights; /* the reciprocal of each unknown's typical size, scaled for a root mean square */
  Vec       G, U;
  PetscReal size;
  PetscBool second_order;
  Side      side;
  Vec       moves;           /* each unknown's typical size, with the sign of that side */
  Vec       parts[2], value; /* for differences that keep to it */
  Mat       shell;
} Differences;

/* sign K is the derivative of G, or of its implicit part, at (t,u) */
typedef struct {
  Route         route;
  SystemNeeds   needs;
  PetscBool     implicit_only;
  PetscReal     t, h, sign;
  Vec           u;
  Mat           K, copy, colored;
  PreciseMatrix precise;    /* K, for precise products; NULL until they are asked for */
  PetscBool     not_finite; /* the program's Jacobian, at this point */
  MatFDColoring coloring;
  PetscBool     overwritten; /* the program changes its matrix within a step, so K is a copy */
  PetscBool     distrusted, no_coloring;
  PetscReal     mismatch;
  PetscInt      count;
  PetscInt64    version;

  PetscObjectState state;
} Jacobian;

struct _n_System {
  TS              ts;
  SystemSettings *settings;
  PetscReal       announced; /* the time of the last TSPreStage() */
  PetscInt64      evaluations;

  PhistepRHSFunctionFn *rhs_function;
  PhistepRHSJacobianFn *rhs_jacobian;
  PhistepIFunctionFn   *implicit_function;
  PhistepIJacobianFn   *implicit_jacobian;

  /* G is still that of the last SystemEvaluate() while its state is this one */
  struct {
    PetscReal        t;
    Vec              U;
    PetscObjectState state;
  } evaluated;

  Vec         zero, G, work[2];
  Mass        mass;
  Constraints constraints;
  Differences differences;
  Jacobian    jacobian;
  Mat         L;
};

/* The shares of their typical sizes by which differences of first and of second order move the unknowns */
#define FIRST_ORDER_STEP  PETSC_SQRT_MACHINE_EPSILON
#define SECOND_ORDER_STEP PetscCbrtReal(PETSC_MACHINE_EPSILON)

static inline MPI_Comm SystemComm(System system)
{
  return PetscObjectComm((PetscObject)system->ts);
}

PETSC_INTERN PetscErrorCode SystemComputeG(System, PetscReal t, Vec U, PetscBool implicit_only, Vec G);
/* The program's IJacobian, without its RHSJacobian, in a matrix with entries; or NULL if there is none to be had */
PETSC_INTERN PetscErrorCode SystemImplicitMatrix(System, PetscReal t, Vec u, PetscReal shift, Mat *);

/* Whether the diagonal has no zero, as PETSc's own factorizations require */
PETSC_INTERN PetscErrorCode SystemHasPivots(Mat, Vec like, PetscBool *);
/* Sets up *ksp, which may exist, for A, and tells whether it solves a trial system like the given vector */
PETSC_INTERN PetscErrorCode SystemSetUpSolver(System, const char prefix[], Mat A, Mat P, Vec like, PetscReal rtol, KSP *ksp, PetscBool *solves);
PETSC_INTERN PetscErrorCode SystemSolve(KSP, Vec b, Vec x);

PETSC_INTERN PetscErrorCode MassDetect(System, PetscReal t, Vec u, PetscReal h);
PETSC_INTERN PetscErrorCode MassIsUnchanged(System, PetscReal t, Vec u, PetscBool *);
/* x = inv(B) r. A diagonal mass gives 0 in its rows without mass. */
PETSC_INTERN PetscErrorCode MassSolve(System, Vec r, Vec x);
PETSC_INTERN PetscErrorCode MassReset(Mass *);

PETSC_INTERN PetscErrorCode ConstraintsCreate(System);
PETSC_INTERN PetscErrorCode ConstraintsLinearize(System);
/* One Newton step, with the size of its update relative to U */
PETSC_INTERN PetscErrorCode ConstraintsNewtonStep(System, PetscReal t, Vec U, PetscReal *update);
/* Leaves G(t,U) in system->G */
PETSC_INTERN PetscErrorCode ConstraintsProject(System, PetscReal t, Vec U);
/* Adds to a change r of G the change that keeping the constraints brings about */
PETSC_INTERN PetscErrorCode ConstraintsFollow(System, Vec r);
PETSC_INTERN PetscErrorCode ConstraintsProjectChange(System, Vec change);
PETSC_INTERN PetscErrorCode ConstraintsReset(Constraints *);

PETSC_INTERN PetscErrorCode DifferencesPrepare(System);
/* G at u + epsilon v, or NaN if the program's check of its domain refuses that point */
PETSC_INTERN PetscErrorCode DifferencesEvaluate(System, PetscScalar epsilon, Vec v, Vec G);
PETSC_INTERN PetscErrorCode DifferencesSetMoves(System);
/* Tells whether K gives finite products, in a scattered direction and its opposite */
PETSC_INTERN PetscErrorCode DifferencesAreFinite(System, PetscBool *);
/* Tells how far sign K is from the derivative, relative to its size; 0 if differences cannot tell them apart */
PETSC_INTERN PetscErrorCode DifferencesCompare(System, PetscReal tolerance, PetscReal *mismatch);
/* Tells whether evaluating the function elsewhere changes what K does */
PETSC_INTERN PetscErrorCode DifferencesDisturb(System, Mat K, PetscBool *changes);
PETSC_INTERN PetscErrorCode DifferencesReset(Differences *);

/* These come after DifferencesPrepare(), and leave jacobian.colored NULL if there is no pattern to be had now */
PETSC_INTERN PetscErrorCode PatternEnsure(System);
PETSC_INTERN PetscErrorCode ColoringCompute(System);
/* Adds the entries that the function shows now to the pattern */
PETSC_INTERN PetscErrorCode PatternProbe(System);

PETSC_INTERN PetscErrorCode JacobianCompute(System);
/* Makes K good again if the program has overwritten it */
PETSC_INTERN PetscErrorCode JacobianGuard(System);
PETSC_INTERN PetscErrorCode JacobianReset(Jacobian *);

#endif
