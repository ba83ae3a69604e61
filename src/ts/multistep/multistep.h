/*
  The exponential Adams families on any sequence of steps (Hochbruck and Ostermann, 2011):

    u_+ = u + h phi_1 F + h^2 phi_2 dF/dt + h integral of exp((1 - theta) h L) p(theta).

  The polynomial p takes the remainders D_j of other points at their nodes theta_j = (t_j - t) / h. It vanishes at 0, and so
  does its derivative where L is the Jacobian there. In Newton's form its terms are divided differences of shrinking size.
*/
#ifndef PHISTEP_MULTISTEP_H
#define PHISTEP_MULTISTEP_H

#include "ts/driver/stepper.h"

#define MULTISTEP_MAX_ORDER  8 /* of a predictor */
#define MULTISTEP_MAX_POINTS MULTISTEP_MAX_ORDER

/* Its remainder is g less the g of the step's start, so that one product a step keeps all remainders while L stays */
typedef struct {
  PetscReal  t;
  Vec        u, F, g;
  PetscInt64 version; /* of the operator that g belongs to; 0 for none */
  PetscBool  ahead;   /* the starting procedure made it, and no step has reached it */
  PetscBool  crowded; /* too near another point to be of use */
} Point;

typedef struct {
  Point    points[MULTISTEP_MAX_POINTS], start; /* of start only t, g and version are used */
  PetscInt count, capacity;
} History;

typedef struct {
  PetscInt  n;
  PetscInt  multiplicity; /* of the node 0 */
  PetscReal theta[MULTISTEP_MAX_POINTS + 1];
  Vec       g[MULTISTEP_MAX_POINTS + 1];
} Nodes;

typedef struct {
  Phi        phi;
  PetscInt64 version;
} Approximant;

typedef struct {
  PetscInt               steps; /* 0 for variable order */
  TSExpAdamsPartition    partition;
  TSAdamsPadeApproximant choice;

  PetscInt    order;        /* of the next predictor, when it varies */
  PetscBool   may_continue; /* the solve was not to end with the last step */
  History     history;
  Nodes       nodes; /* of the present trial, with the corrector's last if there is one */
  Point      *nearest[MULTISTEP_MAX_POINTS];
  PetscInt    nnearest;
  PetscBool   handed_out; /* the trial is a starting value, and stepper->error its distance from the step's own result */
  Vec         newest;     /* g of the predicted point */
  Approximant pade, finer_pade;
  PetscInt    orders_used[MULTISTEP_MAX_ORDER + 1];
} Multistep;

/* history.c */
PETSC_INTERN PetscErrorCode HistoryAdvance(Stepper, Vec *old_u, Vec *old_F);
PETSC_INTERN PetscErrorCode HistoryStillHolds(Stepper, PetscBool *);
PETSC_INTERN PetscErrorCode HistoryRebase(Stepper, StepOrigin);
/* Fills nearest with the points that are far enough apart for the present step */
PETSC_INTERN void           HistorySelect(Stepper);
PETSC_INTERN PetscErrorCode HistoryRemainder(Stepper, Vec U, Vec FU, Vec g);
/* Nodes for the first n of the nearest points */
PETSC_INTERN PetscErrorCode HistoryNodes(Stepper, PetscInt n, Nodes *);
PETSC_INTERN PetscErrorCode HistoryReset(History *);

/* newton.c; term j is that of the first j + 1 nodes */
PETSC_INTERN PetscErrorCode NewtonDifference(Stepper, const Nodes *, PetscInt j, Vec difference);
PETSC_INTERN PhiTerm        NewtonTerm(Stepper, const Nodes *, PetscInt j, PetscReal theta, Vec y);
/* Adds the terms from first to the last at each theta */
PETSC_INTERN PetscErrorCode NewtonApply(Stepper, const Nodes *, PetscInt first, const char name[], PetscInt n, const PetscReal theta[], const Vec Y[],
                                        PetscBool *ok);
/* The same with a Pade approximant, at one theta, and with the term in F if first is 0 and with_F */
PETSC_INTERN PetscErrorCode NewtonApplyPade(Stepper, Approximant *, const Nodes *, PetscInt first, PetscBool with_F, PetscReal theta, Vec y, PetscBool *ok);

/* start.c */
PETSC_INTERN PetscErrorCode MultistepStart(Stepper, PetscInt n, PetscBool *ok);

/* order.c */
PETSC_INTERN PetscErrorCode MultistepReview(Stepper);

/* multistep.c */
PETSC_INTERN PetscErrorCode MultistepBegin(Stepper, StepOrigin);
PETSC_INTERN PetscErrorCode MultistepAttempt(Stepper, PetscBool *);
PETSC_INTERN PetscErrorCode MultistepInterpolate(Stepper, PetscReal, Vec, PetscBool *);
PETSC_INTERN PetscErrorCode MultistepReset(Stepper);
PETSC_INTERN PetscInt       MultistepTopOrder(Stepper);

/* families.c */
PETSC_INTERN const StepperFamily LExpAdamsFamily, ExpAdamsFamily, AdamsPadeFamily;
PETSC_INTERN PetscErrorCode      TSCreate_LExpAdams(TS);
PETSC_INTERN PetscErrorCode      TSCreate_ExpAdams(TS);
PETSC_INTERN PetscErrorCode      TSCreate_AdamsPade(TS);

static inline PetscInt MultistepMultiplicity(Stepper stepper)
{
  return stepper->linearized_here ? 2 : 1;
}

#endif
