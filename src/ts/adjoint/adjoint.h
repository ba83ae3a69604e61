/*
  Gradients of costs Phi(u(T)) + int r(t,u,p) dt, for M u' = G(t,u,p). With lambda = M^T y, the adjoint equations are

    -M^T y' = G_u^T y + r_u,    -mu' = G_p^T y + r_p.

  The adjoint of a step itself would need the Hessians of G. So these equations are integrated, along the
  forward solution.
*/
#ifndef PHISTEP_ADJOINT_H
#define PHISTEP_ADJOINT_H

#include "ts/driver/stepper.h"

/* The most nodes of a polynomial. Its degree then exceeds the order of every method, whose steps it can so follow. */
#define TRACK_MOST_NODES 8
/* The nodes beyond a step that are waited for, so that its polynomial is centered */
#define TRACK_AHEAD (TRACK_MOST_NODES / 2 - 1)
/* The forward steps that one backward step may touch. What the forward solve had to resolve is then not leapt. */
#define TRACK_SPAN 4
/* The forward steps with polynomials that are waited for, so that the Jacobian can be sampled ahead */
#define TRACK_LEAD     (3 * TRACK_SPAN)
#define TRACK_CAPACITY (TRACK_MOST_NODES + TRACK_LEAD + TRACK_AHEAD)

/* A place in an interval that no simple period divides */
#define GOLDEN_SECTION 0.381966

/* Consecutive nodes */
typedef struct {
  PetscInt first, n;
} Stencil;

typedef struct {
  PetscReal t;
  Vec       u;
  Stencil   stencil; /* of the polynomial for the step that starts here; empty if none serves */
} TrackNode;

/* The latest nodes that the trajectory has handed back. Time falls with their number, and step k goes from node k to
   node k - 1. */
typedef struct {
  TrackNode nodes[TRACK_CAPACITY];
  PetscInt  count, capacity; /* of all so far, and of those that are kept */
} Track;

static inline TrackNode *TrackGet(Track *track, PetscInt k)
{
  return &track->nodes[k % track->capacity];
}

/* A piece of the forward solution: within a stepper's last step or, given a track, on its polynomials from a step on */
typedef struct {
  Stepper   stepper;
  Track    *track;
  PetscInt  step;
  PetscReal start, end;
  Vec       joint; /* for a step: the state to take at its end, or NULL if the solution jumps there */
} Stretch;

/* The step of the stretch's track that holds a time in the stretch, or before it */
static inline PetscInt StretchStepAt(const Stretch *stretch, PetscReal t)
{
  PetscInt k = stretch->step;

  while (t < TrackGet(stretch->track, k)->t) k++;
  return k;
}

/* Of a matrix that changes in time: G_u over the sign */
typedef struct {
  Mat        A; /* the first, but for its moving entries, which mean nothing until SamplesFill() */
  PetscReal  sign;
  uint64_t   pattern;
  PetscInt  *places, nplaces; /* of those, on this rank */
  PetscInt64 total;           /* their number on all ranks */
  PetscBool  foreign;         /* some lie in the columns of another rank */
  PetscInt   room;            /* for their values in these vectors: */
  Vec        moving;          /* one for the time at hand, */
  Track      track;           /* and one for each sample */
} Samples;

/* That matrix as a fixed part and a list of the moving entries */
typedef struct {
  Mat        fixed; /* transposed; NULL if it is not taken apart */
  Phi        phi;   /* for its products */
  PetscInt  *rows, *columns, count;
  PetscInt64 total; /* as in the samples, when it was last brought up to date */
  PetscInt64 version;
} Parts;

/* The most colors. An assembly that is dearer than so many differences is rare, and each takes three vectors. */
#define MOST_COLORS 8
/* Of a difference */
#define MOST_POINTS 3

/* For the moving entries by differences. The last direction is the probe. Its owner sets the first field. */
typedef struct {
  SystemCosts costs; /* of the program's callbacks; 0 if its Jacobian is not to be replaced */
  PetscBool   on;
  PetscInt    n; /* negative if no colors pay */
  PetscInt64  version;
  Vec         directions[MOST_COLORS + 1], images[MOST_COLORS + 1]; /* the latter under the fixed part */
  Vec         slopes[MOST_COLORS + 1], state, values[MOST_POINTS];
  Vec         rows;        /* as in SystemOperator */
  PetscInt    pause, wait; /* twice the tries that the next failure will skip, and those still to be skipped */
} Colors;

/* Of G_u. Its owner sets the first four fields. */
typedef struct {
  PetscErrorCode (*take)(void *ctx, PetscReal t, PetscBool *taken); /* sets the moving entries */
  void     *ctx;
  PetscReal allowed; /* error of an entry, times the time for which it lasts; 0 for no samples */
  PetscReal gap;     /* the longest time between two */

  Samples   samples;
  PetscReal stride;                      /* forward steps that are wanted from one to the next */
  PetscReal positions[TRACK_MOST_NODES]; /* of the latest, in forward steps */
  PetscInt  judged;                      /* intervals between them */
  PetscInt  debt;                        /* Jacobians that they have taken, less those that they have spared */
  PetscInt  pause, wait;                 /* backward steps without samples, and how many of those remain */
} Sampling;

/* The coefficients of the adjoint equations at one time */
typedef struct {
  Stepper        replay;
  Stretch        stretch; /* that is being crossed */
  System         system;
  PetscReal      t, linearized; /* of them all, and of the system's Jacobian */
  PetscBool      current;
  PetscBool      events; /* may change the equations between two steps */
  Vec            u, rate;
  Sampling       sampling;
  PetscBool      sampled; /* op.A is the matrix of its samples */
  Parts          parts;
  Colors         colors;
  SystemOperator op;
  Vec            massless; /* as in SystemGetPencil() */
  Mat            P;        /* G_p = sign P; NULL without parameters. It is owned. */
  PetscReal      sign;
  Mat            r_u, r_p; /* a column for each cost, or NULL */
} Coefficients;

typedef struct Backward Backward;

/* For one cost: a TS in the time -t, whose state is y followed by the change of mu over its scale. It goes on from step
   to step. */
typedef struct {
  Backward     *backward;
  PetscInt      cost;
  TS            ts;
  Vec           z;
  Vec           lambda, change; /* as they were handed out last */
  PetscReal     rtol, scale;    /* 0 before the first step */
  PetscReal     shell_time;     /* of its Jacobian, if that has no entries */
  PetscObjectId source;         /* of the matrix whose transpose that is, if it can be refilled from there; else 0 */
} Sweep;

struct Backward {
  Coefficients coefficients;
  PetscInt     nsweeps;
  Sweep       *sweeps;
  Vec          y, dy, dmu, start; /* the last is y at the end of the stretch */
  PetscReal    interval, gap;     /* of the forward solve; see ControlLongestGap() */
};

struct _n_Adjoint {
  Stepper   replay;
  TSAdapt   adapt; /* the replay's, so that the program's sees nothing of it */
  Backward  backward;
  Track     track;
  PetscBool differences;     /* the forward solve found them cheaper than the Jacobian, which one step cannot tell */
  PetscBool kept;            /* or it kept a Jacobian for several steps */
  PetscBool interpolates;    /* polynomials may serve */
  PetscInt  judged, crossed; /* steps of the track */
  PetscInt  fitted, check;   /* those with a polynomial, and the count at which one is next checked */
  PetscReal t;               /* where the gradients stand */
  PetscInt  step;            /* the TS's number of the track's last node */
};

/* track.c */
PETSC_INTERN PetscErrorCode TrackAdd(Track *, PetscReal t, Vec u);
PETSC_INTERN PetscErrorCode TrackReset(Track *);
/* Sets the stencil of step k, for the allowed error in the weighted norm, or without weights in any entry. *error,
   unless NULL, is that of the best polynomial over the allowed one. */
PETSC_INTERN PetscErrorCode TrackFit(Track *, PetscInt k, Vec weights, PetscReal allowed, Vec work, PetscReal *error);
PETSC_INTERN PetscErrorCode TrackEvaluate(Track *, PetscInt k, PetscReal t, Vec U);
/* At a time that may miss the stretch by rounding */
PETSC_INTERN PetscErrorCode StretchStateAt(const Stretch *, PetscReal t, Vec U);

/* retrace.c: carries the gradients back to the track's last node or, if they may wait, as far as is economical. The TS
   must be lent to the replay. */
PETSC_INTERN PetscErrorCode RetraceTrack(Adjoint, PetscBool may_wait);

/* samples.c */
/* Takes the moving entries from a matrix, unless it has no entries, another pattern or sign, or too many that move */
PETSC_INTERN PetscErrorCode SamplesRead(Samples *, const SystemOperator *, PetscBool *taken);
/* Puts them into A */
PETSC_INTERN PetscErrorCode SamplesFill(const Samples *);
PETSC_INTERN PetscErrorCode SamplesReset(Samples *);

/* sampling.c */
PETSC_INTERN PetscErrorCode SamplingEnter(Sampling *, const Stretch *);
/* Sets the moving entries for a time in the stretch, if samples give them */
PETSC_INTERN PetscErrorCode SamplingTake(Sampling *, const Stretch *, PetscReal t, PetscBool *taken);

/* parts.c */
/* After the samples have changed. It takes apart only a matrix for standard vectors, without foreign moving entries. */
PETSC_INTERN PetscErrorCode PartsUpdate(Parts *, const Samples *, Vec like);
PETSC_INTERN PetscErrorCode PartsMultTranspose(const Parts *, Vec moving, Vec x, Vec y);
PETSC_INTERN PetscErrorCode PartsReset(Parts *);

/* colors.c */
PETSC_INTERN PetscErrorCode ColorsAllow(Coefficients *);
/* Sets the moving entries for the coefficients' state, if that leaves no entry off by more than is allowed */
PETSC_INTERN PetscErrorCode ColorsTake(Coefficients *, PetscReal t, PetscReal allowed, PetscBool *taken);
PETSC_INTERN PetscErrorCode ColorsDestroy(Colors *);

/* coefficients.c */
PETSC_INTERN PetscErrorCode CoefficientsCreate(System forward, Stepper replay, Coefficients *);
PETSC_INTERN PetscErrorCode CoefficientsDestroy(Coefficients *);
/* From now on the Jacobian may come from differences, and from samples that are at most that gap apart */
PETSC_INTERN PetscErrorCode CoefficientsAllowSamples(Coefficients *, PetscReal rtol, PetscReal gap);
/* Takes them at the end of the stretch, and tells whether they may differ from those that the last one left there */
PETSC_INTERN PetscErrorCode CoefficientsEnter(Coefficients *, const Stretch *, PetscBool *changed);
PETSC_INTERN PetscErrorCode CoefficientsTake(Coefficients *, PetscReal t);
/* Makes the entries of op.A those of that time */
PETSC_INTERN PetscErrorCode CoefficientsAssemble(const Coefficients *);
/* The right-hand sides for one cost, or their linear part for NO_COST. Without parameters dmu is NULL. */
#define NO_COST (-1)
PETSC_INTERN PetscErrorCode CoefficientsApply(const Coefficients *, PetscInt cost, Vec y, Vec dy, Vec dmu);

/* y from the gradient lambda. Its part on the unknowns that constraints determine gives mu, which may be NULL, a
   share. */
PETSC_INTERN PetscErrorCode CoefficientsSplit(const Coefficients *, Vec lambda, Vec y, Vec mu, PetscBool *solved);
/* The 2-norm of y in the rows with mass */
PETSC_INTERN PetscErrorCode CoefficientsMeasure(const Coefficients *, Vec y, PetscReal *);

/* backward.c */
PETSC_INTERN PetscErrorCode BackwardDestroy(Backward *);
/* The step that suits all sweeps, or the given one before they have begun */
PETSC_INTERN PetscReal BackwardNextStep(const Backward *, PetscReal first);
/* Carries the TS's gradients from the end of the stretch to its start, or gives the TS a negative reason */
PETSC_INTERN PetscErrorCode BackwardCross(Backward *, const Stretch *);

/* integral.c: adds the integrals of the costs over the stretch */
PETSC_INTERN PetscErrorCode IntegralAdd(const Stretch *, PetscReal gap);

#endif
