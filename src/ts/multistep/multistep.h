/*
  The methods of Hochbruck and Ostermann, Exponential multistep methods of Adams-type (2011), on any sequence of steps:

    u_+ = u + h phi_1 F + h^2 phi_2 dF/dt + h integral of exp((1 - theta) h L) p(theta).

  The polynomial p takes the remainders D_j of other points at their nodes theta_j = (t_j - t) / h. It vanishes at 0,
  and so does its derivative where L is the Jacobian there. In Newton's form its terms are divided differences of
  shrinking size.
*/
#ifndef PHISTEP_MULTISTEP_H
#define PHISTEP_MULTISTEP_H

#include "ts/driver/stepper.h"

#define MULTISTEP_MAX_ORDER  7 /* of a predictor */
#define MULTISTEP_MAX_POINTS MULTISTEP_MAX_ORDER
#define MULTISTEP_MAX_NODES  (MULTISTEP_MAX_POINTS + 2) /* with the predicted point, and one that is checked */

typedef struct {
  PetscReal t; /* from the start of the present step, since t itself may lack the digits */
  Vec       u, F;
  PetscBool ahead;     /* the starting procedure made it, and no step has reached it */
  PetscBool crowded;   /* too near another point to be of use */
  Vec       remainder; /* for joined requests */
  PetscBool has_remainder;
} Point;

typedef struct {
  Point    points[MULTISTEP_MAX_POINTS];
  PetscInt count;
  /* What the remainders rest on: the token of F, and the version of L, which is 0 beside a dF/dt */
  PetscInt64 token, version;
  PetscBool  advanced; /* by one step since */
} History;

typedef struct {
  PetscInt  n;
  PetscInt  multiplicity; /* of the node 0 */
  PetscReal theta[MULTISTEP_MAX_NODES];
  Vec       u[MULTISTEP_MAX_NODES], F[MULTISTEP_MAX_NODES];
} Nodes;

/* Whether the predictor goes in one projection; see merged.c */
typedef struct {
  PetscBool on, used;
  PetscReal dimension;         /* of its last subspace */
  PetscInt  pause, next_pause; /* steps before it is tried again */
} Merging;

typedef struct {
  Phi coarse, fine; /* the method's approximant, and under error control the next finer one */
  Vec remainders[MULTISTEP_MAX_POINTS + 1];
} Pade;

typedef struct {
  PetscInt               steps; /* 0 for variable order */
  TSExpAdamsPartition    partition;
  TSAdamsPadeApproximant choice;

  PetscInt  order; /* of the next predictor, when it varies */
  History   history;
  Nodes     nodes; /* of the present trial, with the corrector's last if there is one */
  Point    *nearest[MULTISTEP_MAX_POINTS];
  PetscInt  nnearest;
  Point     looks[MULTISTEP_MAX_POINTS]; /* within the step; the last of the nearest */
  PetscInt  nlooks, least_looks;
  PetscBool handed_out; /* the trial is a starting value, */
  Vec       offset;     /* this far from the step's own result */
  Vec       predicted, predicted_F;
  Vec       difference;                  /* a combination of the remainders, for one term of the polynomial */
  Vec       taylor[MULTISTEP_MAX_ORDER]; /* work of a merged predictor */
  PetscInt  review_in, interval;         /* steps until the order is reconsidered, and from the last time */
  PetscBool rising;                      /* the last review raised it */
  Merging   merging;
  Pade      pade;
  PetscInt  orders_used[MULTISTEP_MAX_ORDER + 1];
  Vec       predicted_remainder;
} Multistep;

/* history.c */
PETSC_INTERN PetscErrorCode HistoryRemember(Stepper, Vec *u, Vec *F);
/* Fills nearest with the points that are far enough apart for the present step */
PETSC_INTERN void HistorySelect(Stepper);
/* The first n of the nearest points, and if asked the predicted one */
PETSC_INTERN Nodes HistoryNodes(Stepper, PetscInt n, PetscBool with_predicted);
/* Brings those of the first n of the nearest points up to date */
PETSC_INTERN PetscErrorCode HistoryFormRemainders(Stepper, PetscInt n);
/* Of MULTISTEP_MAX_POINTS of them */
PETSC_INTERN PetscErrorCode PointsReset(Point[]);

/* newton.c; term j is that of the first j + 1 nodes */
PETSC_INTERN const char *const MultistepDifferenceNames[];
/* The integral up to theta, against the exponential, of the polynomial with the given coefficients */
PETSC_INTERN PhiTerm MultistepTerm(Stepper, const PetscReal power[PHI_MAX_INDEX], PetscReal theta, Vec y);
/* Leaves it in the engine's difference */
PETSC_INTERN PetscErrorCode NewtonDifference(Stepper, const Nodes *, PetscInt j);
/* The same, with that multiple of the difference before it */
PETSC_INTERN PetscErrorCode NewtonDifferences(Stepper, const Nodes *, PetscInt j, PetscReal lower);
/* The weights of the remainders in the polynomial's coefficient of theta^e */
PETSC_INTERN void NewtonCoefficient(const Nodes *, PetscInt e, PetscReal weights[]);
/* The integral up to theta of x^e is this times phi_(e+1) */
PETSC_INTERN PetscReal NewtonIntegral(Stepper, PetscInt e, PetscReal theta);
PETSC_INTERN PhiTerm   NewtonTerm(Stepper, const Nodes *, PetscInt j, PetscReal theta, Vec y);
/* Adds all the terms at each theta */
PETSC_INTERN PetscErrorCode NewtonApply(Stepper, const Nodes *, const char name[], PetscInt n, const PetscReal theta[],
                                        const Vec Y[]);
/* U = the solution at theta by one request, if the evaluator joins them. Unlike its parts, it resembles past steps. */
PETSC_INTERN PetscErrorCode MultistepJoin(Stepper, PetscReal theta, Vec U, PetscBool *joined);

/* economized.c: NewtonApply() at the end of the step, for an evaluator that follows the TS's tolerances */
PETSC_INTERN PetscErrorCode EconomizedApply(Stepper, const Nodes *, Vec U);

/* merged.c */
PETSC_INTERN PetscErrorCode MultistepPredict(Stepper, Vec U);
/* Leaves the divided difference that the predicted point adds in the engine's difference */
PETSC_INTERN PetscErrorCode MultistepLastDifference(Stepper);

/* looks.c */
/* Sets nlooks, and may lower the order of the predictor */
PETSC_INTERN PetscErrorCode LooksCount(Stepper, PetscInt *order);
/* Adds them to the nodes, sets the trial, and leaves the difference for its estimate in the engine's */
PETSC_INTERN PetscErrorCode LooksCorrect(Stepper);
/* Takes the place of the choice of the order */
PETSC_INTERN PetscErrorCode LooksReview(Stepper, PetscReal *max_growth);

/* start.c */
PETSC_INTERN PetscErrorCode MultistepStart(Stepper, PetscInt n);
/* A step that ends on a starting value takes it as its result */
PETSC_INTERN PetscErrorCode MultistepHandOut(Stepper);

/* order.c */
PETSC_INTERN PetscErrorCode MultistepReview(Stepper, PetscReal *max_growth);

/* multistep.c */
PETSC_INTERN PetscErrorCode MultistepRestart(Stepper);
/* Sets the order and the nodes of the predictor */
PETSC_INTERN PetscErrorCode MultistepChooseNodes(Stepper);
/* Evaluates F at the predicted point, which joins the nodes */
PETSC_INTERN PetscErrorCode MultistepAddPredicted(Stepper);
PETSC_INTERN PetscErrorCode MultistepAttempt(Stepper);
PETSC_INTERN PetscErrorCode MultistepInterpolate(Stepper, PetscReal, Vec);
PETSC_INTERN void           MultistepPath(Stepper, Path *);
PETSC_INTERN PetscErrorCode MultistepDefect(Stepper, PetscReal theta, Vec U, Vec FU, Vec D);
PETSC_INTERN PetscErrorCode MultistepReset(Stepper);
PETSC_INTERN PetscInt       MultistepTopOrder(Stepper);

/* pade.c */
PETSC_INTERN PetscErrorCode PadeRestart(Stepper);
PETSC_INTERN PetscErrorCode PadeAttempt(Stepper);
PETSC_INTERN PetscErrorCode PadeInterpolate(Stepper, PetscReal, Vec);
PETSC_INTERN PetscErrorCode PadeReset(Stepper);

/* families.c */
PETSC_INTERN PetscErrorCode MultistepConfigure(Stepper, PetscInt steps, PetscInt partition, PetscInt approximant);
/* The number of steps as the program sees it: PETSC_DECIDE for variable order */
PETSC_INTERN PetscInt MultistepSteps(const Multistep *);

PETSC_INTERN const StepperFamily LExpAdamsFamily, ExpAdamsFamily, AdamsPadeFamily;
PETSC_INTERN PetscErrorCode      TSCreate_LExpAdams(TS);
PETSC_INTERN PetscErrorCode      TSCreate_ExpAdams(TS);
PETSC_INTERN PetscErrorCode      TSCreate_AdamsPade(TS);

/* Rounding in a Jacobian's entries leaves a linear term in the remainder, which a careful step must follow */
static inline PetscInt MultistepMultiplicity(Stepper stepper)
{
  return stepper->linearized_here && !stepper->means.careful ? 2 : 1;
}

#endif
