/*
  The one driver of all families. It owns PETSc's TS contract: accepting and rejecting, rollback, restarts, views.
  An engine only makes trial steps.
*/
#ifndef PHISTEP_STEPPER_H
#define PHISTEP_STEPPER_H

#include "ts/driver/scaling.h"

#define STEPPER_MAX_STAGES 12

typedef struct _n_Stepper   *Stepper;
typedef struct _n_Partition *Partition;

/* Where a step starts, compared with the one before */
typedef enum {
  STEP_FRESH, /* anywhere else: nothing known holds */
  STEP_NEXT,  /* at its end; its start is then in stepper->trial and its F still in stepper->F */
  STEP_AGAIN  /* at its start, after a rollback or a failure */
} StepOrigin;

typedef struct {
  /* Once a step, with t, u and the first h set */
  PetscErrorCode (*begin)(Stepper, StepOrigin);
  /* Sets trial, and when adaptive error and error_order. Clearing *ok has the step retried shorter. */
  PetscErrorCode (*attempt)(Stepper, PetscBool *ok);
  /* Optional: sees wlte before TSAdapt does, and may restate it for another order */
  PetscErrorCode (*review)(Stepper);
  /* The solution at t + theta h within the accepted step */
  PetscErrorCode (*interpolate)(Stepper, PetscReal theta, Vec U, PetscBool *ok);
  PetscErrorCode (*setfromoptions)(Stepper, PhistepOptionItems);
  PetscErrorCode (*view)(Stepper, PetscViewer);
  PetscErrorCode (*save)(Stepper, PetscViewer);
  PetscErrorCode (*load)(Stepper, PetscViewer);
  PetscErrorCode (*reset)(Stepper);
  PetscErrorCode (*destroy)(Stepper); /* optional; the driver frees the engine's struct */
} StepperOps;

typedef struct {
  const StepperOps *ops;
  PhistepPaper      paper;
  PetscBool         exponential; /* it has an evaluator, and can estimate its error */
  PetscBool         relinearize; /* L is the Jacobian, not a fixed operator */
  PetscBool         factors;     /* it solves with L, whatever its evaluator */
  TSAdaptType       adaptor;     /* the default */
} StepperFamily;

/* What the last accepted steps cost, for the choice of the next */
typedef struct {
  PetscReal     h, rate, ceiling, wlte;
  PetscInt      error_order;
  PhiStatistics before;
} StepperCost;

/* What the driver knows for choosing the evaluator */
typedef struct {
  PhiStatistics seen;        /* after the last trial */
  PetscReal     band;        /* of the operator; 0 until it matters */
  PetscReal     products, h; /* of the last polynomial trial before a change */
  PetscInt      returns;     /* to polynomials */
} EvaluatorChoice;

struct _n_Stepper {
  TS                   ts;
  const StepperFamily *family;
  void                *engine;
  System               system;
  Phi                  phi;
  Partition            partition;
  Scaling              scaling;

  PetscBool started, accepted; /* there has been a step since the last reset; it has its result in trial */
  PetscBool was_last;          /* the solve was to end with the last trial, so the program has had its turn since */
  PetscBool adaptive;
  PetscBool few_unknowns;        /* so few that extra care costs nothing */
  PetscReal t, h, end, proposed; /* end is t + h as the TS has it; proposed is the next h as we left it */
  PetscInt  rejections;          /* in this step */
  PetscInt  since_restart;       /* steps */
  Vec       u, trial, error, work;
  Vec       stages[STEPPER_MAX_STAGES + 1]; /* not owned; the first is u */

  const char     *scheme;
  PetscInt        order, error_order; /* the error estimate is proportional to h^error_order */
  PetscReal       wlte, max_growth;
  StepperCost     cost;
  EvaluatorChoice choice;

  Vec        F, dFdt;
  PetscBool  time_dependent; /* dFdt is part of the linearization */
  PetscBool  linearized_here;
  PetscInt   age;            /* of the operator, in steps */
  PetscReal  linearized_h;   /* the step that its differences were sized for */
  PetscInt64 token, version; /* of F, and of the operator that the evaluator has */
  PetscInt64 products;       /* for remainders */

  Vec       weights;  /* of the TS's norm at u, scaled for a root mean square */
  PetscBool weighted; /* the evaluator's tolerance is in that norm */
  PetscReal atol;     /* for the vectors after F */
};

/* sum_i weights[i] (the remainder of U[i], with F[i], at t + theta[i] h) + scale L x, where x may be NULL */
typedef struct {
  PetscInt         n;
  const PetscReal *weights, *theta;
  const Vec       *U, *F;
  PetscReal        scale;
  Vec              x;
} Remainders;

/* driver.c */
PETSC_INTERN PetscErrorCode StepperStep(TS);
/* The stage callbacks and the domain check, for stepper->stages[index] at the given time */
PETSC_INTERN PetscErrorCode StepperCheckStage(Stepper, PetscReal time, PetscInt index, PetscBool *ok);

/* restart.c */
PETSC_INTERN PetscErrorCode StepperFindOrigin(Stepper, StepOrigin *);
/* Whether the program has had the chance to change its equation since the last step */
PETSC_INTERN PetscBool StepperMayHaveChanged(Stepper);
/* Whether F is still the function's value at (t, u). Overwrites stepper->work. */
PETSC_INTERN PetscErrorCode StepperStillHolds(Stepper, PetscReal t, Vec u, Vec F, PetscBool *holds);

/* type.c */
PETSC_INTERN PetscErrorCode StepperCreate(TS, const StepperFamily *, size_t engine_size, Stepper *);
/* The stepper of a TS of the given family, or of any if that is NULL; else NULL */
PETSC_INTERN PetscErrorCode StepperGet(TS, const StepperFamily *, Stepper *);
/* The same for a getter, which has no answer on another type */
PETSC_INTERN PetscErrorCode StepperRequire(TS, const StepperFamily *, TSType, Stepper *);

/* tolerance.c */
PETSC_INTERN PetscErrorCode StepperSetWeights(Stepper, Vec state);
/* Sets wlte, which is not finite for a trial that is not. *shrinkage is the size of the trial's tolerances over those in the weights. */
PETSC_INTERN PetscErrorCode StepperMeasure(Stepper, PetscReal *shrinkage, PetscReal *size);

/* rescale.c: scales the evaluator's unknowns anew if its rounding may have spoilt a trial of that size, which must then be made again */
PETSC_INTERN PetscErrorCode StepperRescale(Stepper, PetscReal size, PetscBool *rescaled);

/* guards.c */
/* Sets wlte to -1, or to NaN for a trial that has failed */
PETSC_INTERN PetscErrorCode StepperMeasurePrescribed(Stepper);
/* Clears *ok if the Jacobian changes too much within the trial for its estimate to hold */
PETSC_INTERN PetscErrorCode StepperCheckContraction(Stepper, PetscBool *ok);

/* evaluator.c: after each trial. It sets *retry if a failed one is worth making again with another evaluator. */
PETSC_INTERN PetscErrorCode StepperReviewEvaluator(Stepper, PetscBool ok, PetscBool *retry);

/* steplimit.c */
PETSC_INTERN PetscErrorCode StepperLimitBegin(Stepper);
PETSC_INTERN PetscErrorCode StepperLimitStep(Stepper, PetscReal *longest);

/* linearization.c */
PETSC_INTERN PetscErrorCode StepperLinearize(Stepper, PetscBool renew);
PETSC_INTERN PetscErrorCode StepperRelinearizeIfShorter(Stepper);
PETSC_INTERN PetscErrorCode StepperUseOperator(Stepper, Phi, PetscInt64 *version, PetscReal *sign);
/* D = FU - F - L (U - u) - theta h dF/dt, where D may be FU */
PETSC_INTERN PetscErrorCode StepperRemainder(Stepper, PetscReal theta, Vec U, Vec FU, Vec D);
/* One product for the whole sum. D may be x or one of the F. Both functions overwrite stepper->work. */
PETSC_INTERN PetscErrorCode StepperSumRemainders(Stepper, const Remainders *, Vec D);

/* requests.c. Each function with ok does nothing once it is cleared. */
/* Whether the evaluator's tolerance follows from the TS's */
PETSC_INTERN PetscBool StepperFollowsTolerances(Stepper);
/* The error that one request may then have, in the TS's norm */
PETSC_INTERN PetscReal StepperRequestTolerance(Stepper);
/* Y[i] = u + theta[i] h phi_1 F + (theta[i] h)^2 phi_2 dF/dt */
PETSC_INTERN PetscErrorCode StepperLeadingTerms(Stepper, PetscInt n, const PetscReal theta[], const Vec Y[], PetscBool *ok);
/* A correction: the terms of L on b, to the absolute accuracy that the step needs */
PETSC_INTERN PetscErrorCode StepperApply(Stepper, const char name[], Vec b, PetscInt n, PhiTerm terms[], PetscBool *ok);

/* partition.c: L cut down to the columns, or the block, of the stiff unknowns */
PETSC_INTERN PetscErrorCode PartitionCreate(Vec like, IS stiff, TSExpAdamsPartition, Partition *);
PETSC_INTERN PetscErrorCode PartitionDestroy(Partition *);
PETSC_INTERN PetscErrorCode PartitionSetOperator(Partition, const SystemOperator *, Mat *block);
PETSC_INTERN PetscErrorCode PartitionMult(Partition, Vec x, Vec y);
PETSC_INTERN PetscErrorCode PartitionApply(Partition, Phi, const PhiRequest *, Vec b, PetscInt n, const PhiTerm terms[]);

#endif
