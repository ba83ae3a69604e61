/*
  What the files of the System share.
*/
#ifndef PHISTEP_SYSTEMIMPL_H
#define PHISTEP_SYSTEMIMPL_H

#include "system/system.h"
#include "sys/costs.h"
#include "sys/precise.h"
#include "sys/witness.h"

typedef enum {
  MASS_IDENTITY,
  MASS_DIAGONAL,
  MASS_GENERAL
} MassKind;

/* The relative difference up to which two findings of an entry of M agree */
#define MASS_AGREEMENT (1e4 * PETSC_MACHINE_EPSILON)

/* B is M with a multiple of the identity in the rows without mass.
   With Q, all of M, G and K are Q times the program's; the probes are not. */
typedef struct {
  MassKind  kind;
  PetscBool alone;              /* the IFunction does not depend on u */
  PetscReal t, amplitude, size; /* the time of the probe, its size, and the largest entry of its image */
  Vec       u, probe, image;    /* image = M probe / amplitude */
  Vec       offset;             /* IFunction(t,u,0) */
  Vec       diagonal, inverse;  /* of a diagonal M */
  Vec       massless;           /* B - M, or NULL without constraints */
  Vec       work;
  Vec       rate;              /* for the next evaluation */
  PetscBool carrying, carried; /* it is set; one has had it since the last check */
  PetscBool renewed;           /* the program has changed it since the last check */
  Mat       M, B, P;
  Mat       Q; /* combines the rows of a singular M; see singular.c */
  KSP       ksp;
} Mass;

/* A residual of the constraints below this share of the state is rounding */
#define CONSTRAINTS_MET (100 * PETSC_MACHINE_EPSILON)
/* The relative size of a Newton update that ends the search for a state on the constraints */
#define CONSTRAINTS_SETTLED (0.01 * PETSC_SQRT_MACHINE_EPSILON)

/* Newton's matrix S is M, with the derivative of the constraints in the rows without mass.
   block has its entries, or is NULL. */
typedef struct {
  /* of S: all if M has entries in the columns of those without mass, which is to be coupled; else those alone */
  IS        rows;
  PetscBool coupled;
  PetscBool pivots;       /* block, if there is one, can be factored without exchanging rows */
  PetscBool need_entries; /* a solver on products has failed */
  Vec       weights;      /* bring the derivative of the constraints to the size of M; 0 in the rows with mass */
  Vec       residual, update, along, image;
  Mat       S, block;
  KSP       ksp;
} Constraints;

/* The relative residual of a solve with a saddle point */
#define SADDLE_TOLERANCE (5e3 * PETSC_MACHINE_EPSILON)
/* One for each enclosed part of a domain, and the few checkerboards of a collocated grid */
#define MAX_NULL_VECTORS 16

typedef struct {
  KSP       ksp, transposed; /* the second is NULL until needed, and for a factorization */
  Vec       rows;            /* the factors of the rows, */
  PetscReal columns;         /* and that of the multipliers' columns */
  PetscInt  nullity;
  Vec       right[MAX_NULL_VECTORS], left[MAX_NULL_VECTORS];
} SaddleSolver;

/* In the order in which they are tried */
typedef enum {
  SADDLE_PROGRAM_SPLIT,
  SADDLE_OWN_SPLIT,
  SADDLE_FACTORS
} SaddleKind;

typedef struct {
  SaddleKind   kind;
  Vec          others;  /* 1 at all unknowns but the multipliers; NULL unless UsesSaddle() */
  Vec          massive; /* 1 in the rows with mass */
  Vec          work;
  SaddleSolver fixed;   /* with gamma = 0 */
  Vec          witness; /* of the rows without mass in its matrix, */
  PetscReal    sign;    /* and the Jacobian's sign then */
  PetscBool    linear;  /* those rows have proved to be */
} Saddle;

typedef struct {
  Vec          mask;     /* 1 at the multipliers, or NULL if there are none */
  Vec          push;     /* what they do to G at first, */
  PetscReal    rounding; /* and its error */
  PetscReal    leverage; /* the size of K over that of their columns */
  SaddleSolver shifted;
  PetscReal    gamma;
  PetscBool    mild; /* the fixed solver serves for that too */
  PC           pc;
} Multipliers;

/* On the pencil, as in SystemOperator */
typedef struct {
  Vec            sizes, unmet[MAX_NULL_VECTORS];
  PhiConstraints constraints;
} Rows;

typedef enum {
  ROUTE_RHS,
  ROUTE_IMPLICIT,
  ROUTE_GIVEN,
  ROUTE_COLORING,
  ROUTE_DIFFERENCES,
  ROUTE_NONE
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

typedef struct {
  PetscBool compared;    /* at a second point, since the start */
  PetscBool affine;      /* the last assembly was the first, and has explained the function */
  PetscBool holds;       /* the last two assemblies were the same */
  PetscInt  pause, left; /* linearizations without assembly, and how many remain */
  PetscReal t;           /* of the last assembly */
  PetscInt  wait;        /* assemblies until the next comparison */
} Steady;

/* sign K is the derivative of G, or of its implicit part, at (t,u) */
typedef struct {
  Route         route;
  SystemNeeds   needs;
  PetscBool     implicit_only;
  PetscReal     t, h, sign;
  Vec           u;
  Mat           K, copy, colored, zero;
  PreciseMatrix precise;    /* K, for precise products; NULL until they are asked for */
  PetscBool     not_finite; /* the program's Jacobian, at this point */
  MatFDColoring coloring;
  PetscBool     overwritten; /* the program changes its matrix within a step, so K is a copy */
  PetscBool     distrusted, no_coloring;
  PetscBool     supplied; /* the program's was taken when last wanted */
  PetscInt      colors;   /* exactly, or by estimate, or 0 */
  struct {
    PetscInt64 at, wait, cost; /* in evaluations; the last is what a search has taken or foreseen */
  } probed;                    /* of the pattern; 0 if it has not been */
  struct {
    Mat              matrix;
    PetscObjectState state;
  } left; /* the IJacobian at the first point, as finding the mass has left it; not owned */
  PetscReal  mismatch;
  PetscInt   count;
  Steady     steady;
  Witness    witness;  /* of K, while it is kept */
  PetscBool  verified; /* against that, since the last start */
  Vec        response; /* of the function to the probe at the program's last turn, beside a fixed operator */
  PetscInt64 version;

  PetscObjectState state;
} Jacobian;

typedef struct {
  PetscLogDouble assembly, evaluation, product; /* the least seconds so far */
  PetscReal      costs[2];
  PetscBool      known, has_product;
} Timing;

struct _n_System {
  TS              ts;
  SystemSettings *settings;
  PetscReal       announced; /* the time of the last TSPreStage() */
  PetscInt64      evaluations, iterations;
  Vec             probe; /* for vectors on a device, which cannot make one there; else NULL */

  PhistepRHSFunctionFn *rhs_function;
  PhistepRHSJacobianFn *rhs_jacobian;
  PhistepIFunctionFn   *implicit_function;
  PhistepIJacobianFn   *implicit_jacobian;

  /* G at the start, for several probes and the first step. G is NULL until it is known, and u once it is stale. */
  struct {
    Vec u, G;
  } start;

  /* G is still that of the last SystemEvaluate() while it and U have these states */
  struct {
    PetscReal        t;
    Vec              U;
    PetscObjectState states[2];
  } evaluated;

  Vec         zero, G, work[2];
  Mass        mass;
  Constraints constraints;
  Saddle      saddle;
  Multipliers multipliers;
  Differences differences;
  Jacobian    jacobian;
  Mat         L;
  Timing      timing;
  PetscBool   on_pencil;
  Rows        rows;
};

/* The evaluations that a search for a pattern may take: at any time; where nothing else could precondition a mass
   matrix, which is about what some dozen steps would take without; and where only entries will do */
#define CHEAP_SEARCH  200
#define WORTHY_SEARCH 2000
#define NEEDED_SEARCH 30000

/* The shares of their typical sizes by which differences of first and of second order move the unknowns */
#define FIRST_ORDER_STEP  PETSC_SQRT_MACHINE_EPSILON
#define SECOND_ORDER_STEP PetscCbrtReal(PETSC_MACHINE_EPSILON)

static inline MPI_Comm SystemComm(System system)
{
  return PetscObjectComm((PetscObject)system->ts);
}

/* Whether saddle.c solves for the constraints: those of index 2, and of index 1 if they lack pivots or are singular */
static inline PetscBool UsesSaddle(System system)
{
  return system->saddle.others ? PETSC_TRUE : PETSC_FALSE;
}

static inline SystemNeeds NeedsWithEntries(SystemNeeds needs)
{
  needs.entries = needs.assembled = PETSC_TRUE;
  needs.differences               = PETSC_FALSE;
  return needs;
}

/* Each file calls only those that stand before it here, and system.c and changes.c come last. */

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
/* Sets up *ksp, which may exist, for A, and tells whether it solves a trial system like the given vector */
PETSC_INTERN PetscErrorCode SystemSetUpSolver(System, const char prefix[], Mat A, Mat P, Vec like, PetscReal rtol,
                                              KSP *ksp, PetscBool *solves);
PETSC_INTERN PetscErrorCode SystemSolve(System, KSP, Vec b, Vec x);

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

/* singular.c: Q M has zero rows where kept is 0, and the rest of it is a regular block. Q is NULL if M is regular. */
PETSC_INTERN PetscErrorCode SingularFindCombinations(Mat M, Vec kept, Mat *Q);

/* massprobes.c */
/* y = M x, where no entry of x is much above scale */
PETSC_INTERN PetscErrorCode MassProbe(System, Vec x, PetscReal scale, Vec y);
/* From the IJacobian, or by a probe for each color of the program's pattern. *M is NULL if there is no such thing. */
PETSC_INTERN PetscErrorCode MassAssemble(System, PetscReal state_terms, Mat *M);
PETSC_INTERN PetscErrorCode MassColor(System, Mat *M);
/* By a search for its pattern; NULL if that would take more evaluations than the budget */
PETSC_INTERN PetscErrorCode MassSearch(System, PetscInt64 budget, Mat *M);
/* Tells whether M has entries, for which it searches if need be */
PETSC_INTERN PetscErrorCode MassFindEntries(System, PetscBool *);

/* mass.c */
PETSC_INTERN PetscErrorCode MassDetect(System, PetscReal t, Vec u, PetscReal h);
PETSC_INTERN PetscErrorCode MassIsUnchanged(System, PetscReal t, Vec u, PetscBool *);
/* x = inv(B) r. A diagonal mass gives 0 in its rows without mass. */
PETSC_INTERN PetscErrorCode MassSolve(System, Vec r, Vec x);
PETSC_INTERN PetscErrorCode MassReset(Mass *);

/* steady.c */
/* Tells whether the program's matrix is what it was at the last look. Overwrites the work vectors. */
PETSC_INTERN PetscErrorCode SteadyLook(System, Mat, PetscBool *same);
/* The same for a matrix that the program has just filled, unless it has been changing anyway */
PETSC_INTERN PetscErrorCode SteadyCompare(System, Mat, PetscBool *same);
/* Whether one evaluation shows the function to be linear in u, with K as its matrix */
PETSC_INTERN PetscErrorCode SteadyExplainsFunction(System, PetscBool *);
/* Before the first assembly that would be compared: finds a Jacobian steady if the function is linear with it */
PETSC_INTERN PetscErrorCode SteadyForesee(System);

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

/* fieldsplit.c. The PC has its operators. */
PETSC_INTERN PetscErrorCode FieldSplitImitate(PC program, PC);
/* A Schur split, whose second field has the zeros of the diagonal */
PETSC_INTERN PetscErrorCode FieldSplitByPivots(PC);

/* saddle.c */
/* From now on UsesSaddle(), whether or not there are multipliers */
PETSC_INTERN PetscErrorCode SaddleCreate(System);
/* The first kind to try, once K has entries */
PETSC_INTERN PetscErrorCode SaddleChoose(System);
PETSC_INTERN PetscErrorCode SaddleSetUp(System, PetscReal gamma, SaddleSolver *);
/* With the solver's own matrix, whose rows are scaled, down to a residual of floor at most */
PETSC_INTERN PetscErrorCode SaddleSolveScaled(System, SaddleSolver *, PetscBool transposed, PetscReal floor, Vec b,
                                              Vec x);
PETSC_INTERN PetscErrorCode SaddleSolve(System, SaddleSolver *, PetscBool adjoint, Vec r, Vec x);
/* The same, with 0 for the multipliers in x */
PETSC_INTERN PetscErrorCode SaddleSolveForOthers(System, SaddleSolver *, Vec r, Vec x);
/* The change of u that adds r to the constraints, unless *size, its norm, is 0. That is so where r is negligible beside
   the state, if one is given. */
PETSC_INTERN PetscErrorCode SaddleRespond(System, Vec r, Vec state, PetscBool roughly, Vec change, PetscReal *size);
PETSC_INTERN PetscErrorCode SaddleSolverReset(SaddleSolver *);
PETSC_INTERN PetscErrorCode SaddleReset(Saddle *);

/* nullspace.c. Both overwrite the work vectors. */
/* Of the fixed solver. Tells whether its vectors are harmless and the solver works. */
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
PETSC_INTERN PetscErrorCode MultipliersUpdate(System, PetscReal t, Vec G, Vec dGdt, Vec U);
PETSC_INTERN PetscErrorCode MultipliersReset(Multipliers *);

/* constraints.c */
PETSC_INTERN PetscErrorCode ConstraintsCreate(System);
PETSC_INTERN PetscErrorCode ConstraintsTakeBlock(System);
PETSC_INTERN PetscErrorCode ConstraintsSetUpSolver(System);
/* Newton steps with the present Jacobian, while they converge quickly. Gives the first update's size relative to U. */
PETSC_INTERN PetscErrorCode ConstraintsNewtonStep(System, PetscReal t, Vec U, PetscReal *update);
/* Leaves G(t,U) in system->G */
PETSC_INTERN PetscErrorCode ConstraintsProject(System, PetscReal t, Vec U);
/* Adds to a change r of G what keeping the constraints brings about. Its cause, a change of u, may be NULL. */
PETSC_INTERN PetscErrorCode ConstraintsFollow(System, Vec cause, Vec r);
PETSC_INTERN PetscErrorCode ConstraintsProjectChange(System, Vec change);
PETSC_INTERN PetscErrorCode ConstraintsReset(Constraints *);

/* rows.c */
PETSC_INTERN PetscErrorCode RowsSetUp(System);
/* Whether u meets the constraints up to rounding */
PETSC_INTERN PetscErrorCode RowsAreConsistent(System, PetscReal t, Vec u, PetscBool *);
PETSC_INTERN PetscErrorCode RowsReset(Rows *);

#endif
