/*
  The state of a System. Its code is in layers, each a folder whose header includes that of the one before:

    program/       the program's callbacks and settings
    jacobian/      the operator, from the program or by differences
    mass/          the mass matrix
    constraints/   the rows without mass

  The files beside this one put them together. Within a layer, a file calls only those before it in the header.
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
  Mat       Q; /* combines the rows of a singular M; see mass/singular.c */
  KSP       ksp;
} Mass;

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

/* One for each enclosed part of a domain, and the few checkerboards of a collocated grid */
#define MAX_NULL_VECTORS 16

/* In the order in which they are tried */
typedef enum {
  SADDLE_PROGRAM_SPLIT,
  SADDLE_OWN_SPLIT,
  SADDLE_VISCOUS_SPLIT,
  SADDLE_FACTORS
} SaddleKind;

typedef struct {
  Vec others;  /* 1 at all unknowns but the multipliers; NULL unless UsesSaddle() */
  Vec massive; /* 1 in the rows with mass */
  Vec work;

  SaddleKind kind; /* the last, if the options name a solver or the matrix has nothing to split by */
  KSP        ksp;
  Vec        rows;    /* the factors of its rows, */
  PetscReal  columns; /* and that of the multipliers' columns */
  PetscInt   nullity;
  Vec        right[MAX_NULL_VECTORS], left[MAX_NULL_VECTORS];

  Vec       witness; /* of the rows without mass in its matrix, */
  PetscReal sign;    /* and the Jacobian's sign then */
  PetscBool linear;  /* those rows have proved to be */
} Saddle;

typedef struct {
  Vec       mask;     /* 1 at the multipliers, or NULL if there are none */
  Vec       push;     /* what they do to G at first, */
  PetscReal rounding; /* and its error */
  PetscReal leverage; /* the size of K over that of their columns */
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

/* Of the program's matrices to its preconditioner; see jacobian/lending.c */
typedef struct {
  PetscBool on;
  PetscReal shift;              /* that the preconditioner was built for, or 0 */
  PetscBool tried, indifferent; /* it has shown whether it cares about later calls of the Jacobian; it does not */
  Mat       unshifted;
  Vec       image; /* under the mass */
} Lending;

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
  Lending    lending;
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

static inline MPI_Comm SystemComm(System system)
{
  return PetscObjectComm((PetscObject)system->ts);
}

/* Whether saddle.c solves for the constraints: those of index 2, and of index 1 if they lack pivots or are singular */
static inline PetscBool UsesSaddle(System system)
{
  return system->saddle.others ? PETSC_TRUE : PETSC_FALSE;
}

#endif
