/*
  Multiple time stepping for u' = f + g, after Demirel, Niegemann, Busch and Hochbruck, Efficient multiple time-stepping
  algorithms of higher order (2014).

  In each step a polynomial p stands for g, and an inner TS solves v' = f(t,v) + p(t). With a corrector, g is evaluated
  at the result and the solve repeated with a better p.
*/
#ifndef PHISTEP_MTS_IMPL_H
#define PHISTEP_MTS_IMPL_H

#include "system/split/split.h"
#include "ts/driver/stepper.h"
#include "ts/mts/scheme.h"

/* More than a scheme's steps, so that some may be short */
#define MTS_MAX_POINTS (MTS_MAX_STEPS + 4)

/* p(t + theta h) = sum_j theta^j sum_i weight[j][i] g[i] */
typedef struct {
  PetscReal   t, h;
  PetscInt    terms, n;
  Vec         g[MTS_MAX_POINTS + 1]; /* not owned */
  PetscScalar weight[MTS_MAX_ORDER][MTS_MAX_POINTS + 1];
} MTSPolynomial;

typedef struct {
  PetscReal   t;
  Vec         g;
  PetscScalar signature; /* a fixed linear functional of g */
} MTSPoint;

typedef struct {
  MTSPoint  points[MTS_MAX_POINTS]; /* the start of the step first, then into the past */
  PetscInt  count;
  Vec       functional;
  Vec       u;         /* the start of the last step */
  Vec       f;         /* at the first point */
  PetscReal roughness; /* how far the recent signatures were from their extrapolation */
} MTSHistory;

/* How the points lie for the present step */
typedef enum {
  MTS_TOO_FEW,
  MTS_UNEVEN,
  MTS_EVEN
} MTSSpacing;

typedef struct {
  TS         ts;
  PetscBool  from_options, ready, adaptive;
  PetscReal  atol, rtol; /* the defaults that it was last given */
  Vec        v;
  Mat        J;
  PetscInt64 solves, steps;

  /* The present solve, whose own time runs from 0 to length */
  Split                split;
  const MTSPolynomial *p;
  PetscReal            theta, length;
  PetscInt             poisoned_step;               /* the first in which f was not finite, unless that was rejected */
  Vec                  coefficients[MTS_MAX_ORDER]; /* of p, in a split by terms */
  Vec                  U;                           /* the argument of f in a split by rows */
  PetscScalar         *paths;                       /* for each neighbor, the coefficients of its value in theta */
  PetscInt             paths_size;
} MTSInner;

typedef struct {
  MTSScheme scheme;
  PetscBool find_neighbors;

  Split         split;
  MTSInner      inner;
  MTSHistory    history;
  MTSPolynomial p;         /* of the last stage */
  Vec           predicted; /* g at the predicted state */
  PetscBool     starting;  /* the trial is a starting step */
  PetscInt      pieces;    /* of a starting step */
  PetscInt      starting_steps;

  PetscReal radius;                        /* of the spectrum of the Jacobian of g */
  PetscInt  radius_expires;                /* at this step number */
  PetscReal shortest_reach, longest_reach; /* of the region of stability */
} MTS;

/* history.c */
PETSC_INTERN PetscErrorCode MTSHistoryRemember(Stepper, Vec *u, Vec *F);
/* Makes the start of the step the first point. Clears *holds if a change of the equation has voided the others. */
PETSC_INTERN PetscErrorCode MTSHistoryAdvance(Stepper, StepOrigin, PetscBool *holds);
/* The polynomial of a stage of the present step, unless there are too few points */
PETSC_INTERN MTSSpacing     MTSHistoryPolynomial(Stepper, MTSStage, MTSPolynomial *);
PETSC_INTERN PetscErrorCode MTSHistoryReset(MTSHistory *);

/* inner.c */
PETSC_INTERN PetscErrorCode MTSInnerGetTS(Stepper, TS *);
PETSC_INTERN PetscErrorCode MTSInnerSetUp(Stepper);
/* Takes inner.v from one theta of the polynomial to another */
PETSC_INTERN PetscErrorCode MTSInnerSolve(Stepper, const MTSPolynomial *, PetscReal first, PetscReal last);
PETSC_INTERN PetscErrorCode MTSInnerReset(MTSInner *);

/* advance.c */
/* Solves v' = f + p from one theta of the polynomial to another, for all unknowns, unless the trial has failed */
PETSC_INTERN PetscErrorCode MTSAdvance(Stepper, const MTSPolynomial *, PetscReal first, Vec from, PetscReal last,
                                       Vec to);
/* The argument of f at a time of the present inner solve, for its state v */
PETSC_INTERN PetscErrorCode MTSAdvanceState(MTSInner *, PetscReal theta, Vec v, Vec *U);

/* start.c: a step of the given length that needs no past */
PETSC_INTERN PetscErrorCode MTSStartingStep(Stepper, PetscReal length, Vec U);

/* stiffness.c */
PETSC_INTERN PetscErrorCode MTSRefuseUnstableStep(Stepper);
PETSC_INTERN PetscErrorCode MTSNearStabilityLimit(Stepper, PetscBool *);

/* step.c */
PETSC_INTERN PetscErrorCode MTSRestart(Stepper);
PETSC_INTERN PetscErrorCode MTSAttempt(Stepper);
PETSC_INTERN PetscErrorCode MTSInterpolate(Stepper, PetscReal, Vec);
PETSC_INTERN PetscErrorCode MTSReset(Stepper);

/* mts.c */
PETSC_INTERN const StepperFamily MTSFamily;
/* Checks the scheme's order, and restarts the method with it */
PETSC_INTERN PetscErrorCode MTSUseScheme(Stepper, const MTSScheme *);
PETSC_INTERN PetscErrorCode TSCreate_MTS(TS);

#endif
