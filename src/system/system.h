/*
  The program's problem as u' = F(t,u), however it was posed. No other layer looks at the program's callbacks.

  With G(t,u) = RHSFunction(t,u) - IFunction(t,u,0), the problem is M u' = G and F = inv(M) G.
  Rows without mass are constraints. F is then the rate of the other unknowns, and evaluating it puts its argument on
  the constraints. On the pencil, F is G with scaled rows instead, and nothing is solved or moved.

  What fails for numerical reasons leaves NaN in its result, on all ranks.
*/
#ifndef PHISTEP_SYSTEM_H
#define PHISTEP_SYSTEM_H

#include "sys/constraints.h"

/* For differences: the share of the state's size that an unknown is given at least, unless it has an absolute
   tolerance of its own */
#define LEAST_SIZE 1e-3

typedef struct _n_System *System;

/* What the program chose through TSPhistepSet...(). They belong to the TS and not to its type. */
typedef struct {
  TSPhistepJacobianSource    jacobian_source;
  TSPhistepTimeDerivativeFn *time_derivative;
  void                      *time_derivative_ctx;
  Mat                        linear_operator;
  PetscInt                   refresh, samples;
  PetscReal                  long_step; /* seconds */
  PetscReal                  costs[2];  /* of an assembly and an evaluation; negative if they are to be timed */
  IS                         stiff;
} SystemSettings;

typedef struct {
  PetscBool fixed;       /* any operator will do, so an IMEX program's implicit part is taken, and nothing is checked */
  PetscBool entries;     /* the evaluator would rather have matrices than products */
  PetscBool assembled;   /* nothing but entries will do, whatever they cost */
  PetscBool precise;     /* differences of F are to be of second order */
  PetscBool approximate; /* the program's Jacobian will do, though it disagrees with its function */
  PetscBool differences; /* are cheaper than the program's Jacobian */
  PetscBool timed;       /* SystemGetCosts() will be asked */
  PetscBool nothing;     /* the operator may be zero */
  PetscBool pencil;      /* the evaluator needs no inverse of M, */
  PetscBool saddle;      /* even if SystemHasSaddle() */
  PetscBool adaptive;    /* the solves of a step need only meet the tolerances */
  PetscBool kept;        /* for several steps */
  PetscBool afresh;      /* changes below the rounding of a product matter */
  PetscBool lagging;     /* a Jacobian that has not been changing need not be assembled, */
  PetscBool doubted;     /* but is not to be taken on trust */
} SystemNeeds;

/* As in costs.h. The assembly of a small problem is free, unless it is long enough to time. */
typedef struct {
  PetscReal assembly, evaluation;
} SystemCosts;

/* L = sign inv(M) A, where M may be NULL */
typedef struct {
  Mat            A, M;
  Vec            rows;        /* on the pencil, G = rows .* F; else NULL */
  PhiConstraints constraints; /* on the pencil, for a positive tau; else zero */
  PetscReal      sign;
  PetscInt64     version; /* grows whenever L may have changed */
} SystemOperator;

PETSC_INTERN PetscErrorCode SystemGetSettings(TS, SystemSettings **);
PETSC_INTERN PetscErrorCode SystemSettingsFromOptions(TS, PhistepOptionItems);
PETSC_INTERN PetscErrorCode SystemSettingsSave(TS, PetscViewer);
PETSC_INTERN PetscErrorCode SystemSettingsLoad(TS, PetscInt version, PetscViewer);

PETSC_INTERN PetscErrorCode SystemCreate(TS, Vec like, System *);
PETSC_INTERN PetscErrorCode SystemDestroy(System *);
PETSC_INTERN PetscErrorCode SystemView(System, PetscViewer);
/* A vector that is free between calls of this layer, and while its operator is applied */
PETSC_INTERN PetscErrorCode SystemGetWork(System, Vec *);
/* v = shift + scattered values in [1, 2). On a device they are the same for every seed. */
PETSC_INTERN PetscErrorCode SystemSetProbe(System, PetscInt seed, PetscReal shift, Vec v);
PETSC_INTERN PetscBool      SystemOnDevice(System);

/* At the start and at each restart: finds the form of the problem, or refuses it */
PETSC_INTERN PetscErrorCode SystemStart(System, PetscReal t, Vec u, PetscReal h);
/* Refuses a mass matrix that is not what SystemStart() found, and multipliers that have changed their part. Unless it
   is suspect, an evaluation with a rate since the last call will do. */
PETSC_INTERN PetscErrorCode SystemCheckMass(System, PetscReal t, Vec u, PetscBool suspect);
/* The next evaluation gives the IFunction the rate (to - from) / time, if it can, and takes M times that off again. A
   change of M then shows in F. */
PETSC_INTERN PetscErrorCode SystemCarryRate(System, Vec from, Vec to, PetscReal time);
/* After the program's turn. Given a step h > 0, it may leave the mass to the next evaluation, where a change of it
   shows as a change of F. */
PETSC_INTERN PetscErrorCode SystemVerifyForm(System, PetscReal t, Vec u, PetscReal h, PetscBool *holds);
/* After the program's turn: whether its matrix is still the kept operator, and if asked, whether its function still
   fits a fixed operator */
PETSC_INTERN PetscErrorCode SystemVerifyOperator(System, PetscReal t, Vec u, PetscBool by_function, PetscBool *holds);
PETSC_INTERN PetscBool      SystemHasConstraints(System);
/* Whether the problem is of index 2 */
PETSC_INTERN PetscBool SystemHasMultipliers(System);
/* Whether the pencil lacks pivots or is singular */
PETSC_INTERN PetscBool SystemHasSaddle(System);
/* How many constants the constraints leave free */
PETSC_INTERN PetscInt SystemNullity(System);
/* Steps leave the multipliers as they are. This finds those of a state on the constraints, in a step of length h, by a
   solve to the relative residual rtol. */
PETSC_INTERN PetscErrorCode SystemSetMultipliers(System, PetscReal t, Vec U, PetscReal h, PetscReal rtol);
PETSC_INTERN PetscErrorCode SystemCopyMultipliers(System, Vec from, Vec to);
/* Whether inv(M) is more than a scaling */
PETSC_INTERN PetscBool SystemNeedsSolves(System);
PETSC_INTERN PetscBool SystemOnPencil(System);
/* Whether the Jacobian has not been changing; whether the last linearization has relied on that */
PETSC_INTERN PetscBool SystemIsLinear(System);
PETSC_INTERN PetscBool SystemKeptOperator(System);
/* Whether a probe at the first linearization has found the function linear in u */
PETSC_INTERN PetscBool SystemIsAffine(System);
/* Whether taking the operator again might leave it as it is, unseen */
PETSC_INTERN PetscBool SystemIsConstant(System);
PETSC_INTERN PetscBool SystemIsMatrixFree(System);
/* The relative error of the operator's entries, if all is well */
PETSC_INTERN PetscReal SystemEntryError(System);
/* Whether the operator comes from differences, as products or colored, and we may choose so */
PETSC_INTERN PetscBool SystemTakesDifferences(System);
/* Whether the program has a Jacobian that we take, or would but for its cost */
PETSC_INTERN PetscBool      SystemHasJacobian(System);
PETSC_INTERN PetscErrorCode SystemGetCosts(System, SystemCosts *);
/* About how many it takes to color the Jacobian; 0 if that cannot be done */
PETSC_INTERN PetscErrorCode SystemColoringEvaluations(System, PetscInt *);
/* Whether the program has a Jacobian that disagrees with its function */
PETSC_INTERN PetscBool SystemHasApproximation(System);
/* Of the program's function, so far */
PETSC_INTERN PetscInt64 SystemEvaluations(System);
/* Of the solvers for the mass and the constraints, so far */
PETSC_INTERN PetscInt64 SystemIterations(System);

/* Another system will assemble into the program's Jacobian, so this one is to keep a copy */
PETSC_INTERN void SystemShareJacobian(System);

/* TSPreStage(), where a program may update its data. This layer calls it too before it evaluates at another time. */
PETSC_INTERN PetscErrorCode SystemAnnounce(System, PetscReal t);
/* Takes L at (t,u). With constraints it moves u onto them, and must precede the functions below in every step. */
PETSC_INTERN PetscErrorCode SystemLinearize(System, SystemNeeds, PetscReal t, Vec u, PetscReal h);
PETSC_INTERN PetscErrorCode SystemEvaluate(System, PetscReal t, Vec U, Vec F);
PETSC_INTERN PetscErrorCode SystemConstrain(System, PetscReal t, Vec U);
/* Off the pencil: makes a small change of the state, such as an error estimate, one that keeps the constraints */
PETSC_INTERN PetscErrorCode SystemConstrainChange(System, Vec change);
/* On the pencil: G in the rows without mass, and 0 in the others */
PETSC_INTERN PetscErrorCode SystemConstraintResidual(System, Vec F, Vec residual);
/* Tells whether its PC is wanted. One that is the program's own code needs its matrices for itself, and after a change
   the operator must be taken again. */
PETSC_INTERN PetscErrorCode SystemLendMatrices(System, PetscBool wanted, PetscBool *changed);
/* The program's PC, or NULL, and if asked a function of the system for its matrix; see PhiPreconditioning */
PETSC_INTERN PetscErrorCode SystemGetPreconditioner(System, PC *,
                                                    PetscErrorCode (**assemble)(void *, PetscReal, PetscBool, Mat *,
                                                                                Mat *));
/* The matrix that the program assembles for its preconditioner, or NULL */
PETSC_INTERN PetscErrorCode SystemGetPreconditioningMatrix(System, Mat *);
/* *derivative is allocated when the problem first turns out to depend on time, and is not to be used unless *nonzero.
   On the pencil F may be NULL. */
PETSC_INTERN PetscErrorCode SystemTimeDerivative(System, PetscReal t, Vec u, Vec F, PetscReal h, Vec *derivative,
                                                 PetscBool *nonzero);
/* Without pencil, or if that could not be factored, M is NULL and A applies its inverse too.
   Ask again after evaluating F, which may have overwritten A. */
PETSC_INTERN PetscErrorCode SystemGetOperator(System, PetscBool pencil, SystemOperator *);
/* A and M whatever the evaluator, and M's size in the rows without mass, or NULL */
PETSC_INTERN PetscErrorCode SystemGetPencil(System, SystemOperator *, Vec *massless);
/* Replaces a matrix in the program's rows by one in this layer's, which differ for some singular mass matrices */
PETSC_INTERN PetscErrorCode SystemCombineRows(System, Mat *);
/* The product with that A without pencil, in twice the precision where the Jacobian has entries */
PETSC_INTERN PetscErrorCode SystemMultiplyPrecisely(System, Vec x, Vec y);
/* A matrix with the pattern that the pencil has, or would have if its entries were asked for; NULL if they cannot be
   had. Coloring works on the host, so for vectors on a device it must be wanted at any cost. */
PETSC_INTERN PetscErrorCode SystemGetPattern(System, PetscBool at_any_cost, Mat *);
/* If the products of L are not finite, takes it in another way: by differences, or by one-sided differences */
PETSC_INTERN PetscErrorCode SystemMendOperator(System, PetscBool *mended);

#endif
