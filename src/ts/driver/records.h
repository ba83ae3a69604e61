/*
  What the parts of the driver keep: of a trial, and from step to step.
*/
#ifndef PHISTEP_RECORDS_H
#define PHISTEP_RECORDS_H

#include "phi/request.h"
#include "sys/costs.h"

/* How a trial ends; failure.c puts each into words */
typedef enum {
  /* It has a result, whose largest error comes from */
  TRIAL_TRUNCATION,
  TRIAL_NONLINEARITY,
  TRIAL_BETWEEN_NODES,
  TRIAL_TRANSIENT,
  TRIAL_DIFFERENCES,
  TRIAL_ROUNDING,
  TRIAL_TOLERANCES_SHRANK,
  /* It has none */
  TRIAL_NOT_FINITE,
  TRIAL_OUTSIDE_DOMAIN,
  TRIAL_EVALUATOR_FAILED,
  TRIAL_START_FAILED,
  TRIAL_INNER_SOLVE_FAILED,
  TRIAL_RAN_AWAY
} TrialReason;

typedef struct {
  TrialReason reason;
  PetscReal   truncation;   /* the method's own estimate, in tolerances */
  PetscReal   wlte;         /* the largest of that and the errors that the checks have counted */
  PetscReal   checked;      /* the largest of those */
  PetscReal   largest;      /* the norm of stepper->largest */
  PetscReal   differences;  /* the error from differenced products */
  PetscReal   displacement; /* that from meeting the constraints */
  /* how far F strays from L, as the contraction of a further correction; negative unless measured */
  PetscReal drift;
  /* 2-norms in the evaluator's unknowns: of its rounding, and of its largest result */
  PetscReal          rounding, size;
  PhiConvergedReason evaluator;
  PetscInt64         products, solves, substeps; /* the evaluator's, */
  PetscReal          work;                       /* and their cost */
  PetscReal          angle;                      /* the largest of their PhiResults */
} Verdict;

/* What the controller keeps from step to step */
typedef struct {
  PetscReal start, max_time; /* the interval of the solve */
  PetscReal proposed;        /* the next step as we left it */
  /* the last accepted step, the one that its error called for, and its products for each unit of time */
  PetscReal h, ideal, rate;
  PetscReal ceiling;
  PetscInt  hold;       /* steps that are not to grow */
  PetscInt  unresolved; /* steps in a row that were too short for t */
  PetscBool forced;     /* we have said that steps are accepted above the tolerance */
} Controller;

/* Of the requests, for the constraints' sake */
typedef struct {
  PetscReal factor, earlier; /* if above 1, by how much they are more accurate; and before the last change */
  PetscReal cause;           /* the displacement for which the trial is being made again, or 0 */
  PetscReal inherent;        /* a displacement that tighter requests would not lessen */
} Tightening;

/* What trials have shown that they need; see means.c */
typedef struct {
  PetscBool confined;     /* entries that stray across zero, out of F's domain, are put back */
  PetscBool second_order; /* differences */
  PetscBool entries;      /* a matrix in place of differenced products */
  PetscBool careful;      /* scaled unknowns, refined solves and precise products */
  PetscBool rational;     /* whatever it costs */
  PetscBool projected;    /* on the pencil, errors are measured as they are once the constraints are met again */
  PetscBool exhausted;    /* no means is left, so that rounding and differences limit the steps */
  PetscInt  changes;      /* at this step size */

  Tightening tightening;
} Means;

/* What the choice of the evaluator rests on; see choice.c */
typedef struct {
  Verdict    last;                     /* of the last trial, until it has been reviewed, */
  PetscReal  last_h;                   /* and its step, or else 0 */
  PetscBool  surveyed, preconditioned; /* the next two have been looked for; the program has a preconditioner */
  PetscReal  band;                     /* of the operator; 0 while it has no entries to be had */
  SolverCost solver;
  PetscReal  work, h; /* of the last polynomial trial before a change */
  PetscInt   returns; /* to polynomials */
} Choice;

typedef enum {
  MAKESHIFT_NO,
  MAKESHIFT_WRONG,
  MAKESHIFT_ZERO
} Makeshift;

/* The operator of the next steps; see plan.c */
typedef struct {
  PetscBool differences, colored; /* in place of the program's Jacobian; in place of differences */

  PetscBool old, watched; /* it is kept over several steps; that might pay, so the drift is measured */
  PetscReal life;         /* the steps for which it would do; 0 until that is known */
  PetscReal doubt;        /* the factor by which measurements have understated the drift */
  PetscInt  look;         /* its age at the next measurement */
  PetscReal look_h;       /* the step at the last; a far longer one is measured too */
  PetscBool renew;
  PetscBool looks; /* the looks between the nodes may serve as nodes, in place of dF/dt too */

  PetscReal damping;          /* of the curvature, by the operator over a step */
  PetscInt  damping_reviewed; /* the step at which that was measured */

  Makeshift makeshift;
  PetscReal work, time;          /* since the change to it */
  PetscReal budget;              /* the work after which the true operator gets another try */
  PetscReal usual_work, usual_h; /* running means, the first of true steps alone; single ones scatter at kinks */
  PetscReal true_work, true_h;   /* those before the change */
  PetscInt  true_steps;          /* since the last makeshift */
  PetscReal longest;             /* of all true steps, on that mean */
  PetscBool lost;                /* it was the dearer */
  PetscBool strained;            /* a wrong Jacobian has been too far off for long steps */

  PetscBool mild, said_mild; /* the problem is not stiff */
  PetscInt  reviewed;        /* the step at which that was last looked into, */
  PetscReal reviewed_h;      /* and its length */

  PetscInt64 evaluations, products; /* before the last step */
  PetscReal  callbacks;             /* the cost of those that every step makes */
} Plan;

/* See pace.c */
typedef struct {
  PetscReal rate;  /* the work for each unit of time of a step that turned too far; 0 while steps are not held back */
  PetscReal least; /* the work of a short step, where that has proved above the usual */
  PetscReal work, time; /* since that step */
  PetscInt  steps;
} Pace;

/* Of the present step, in seconds; see progress.c */
typedef struct {
  PetscLogDouble start, due, longest;   /* the time that it may run before a notice; the longest step so far */
  PetscInt64     products, evaluations; /* before it */
} Progress;

#endif
