/*
  The one driver of all families. It owns PETSc's TS contract: accepting and rejecting, rollback, restarts, views.
  An engine only makes trial steps.
*/
#ifndef PHISTEP_STEPPER_H
#define PHISTEP_STEPPER_H

#include "system/reduction.h"
#include "ts/driver/records.h"
#include "ts/driver/scaling.h"
#include "ts/driver/tuning.h"

#define STEPPER_MAX_STAGES 12
#define STEPPER_MAX_JOINED (2 * STEPPER_MAX_STAGES + 4)

typedef struct _n_Stepper   *Stepper;
typedef struct _n_Partition *Partition;
typedef struct _n_Adjoint   *Adjoint;

/* Where a step starts, compared with the one before */
typedef enum {
  STEP_FRESH, /* anywhere else: nothing known holds */
  STEP_NEXT,  /* at its end */
  STEP_AGAIN  /* at its start, after a rollback */
} StepOrigin;

/* The points other than u at which the trial's polynomial takes the remainder */
typedef struct {
  PetscInt  n;
  PetscReal theta[STEPPER_MAX_STAGES];
  Vec       u[STEPPER_MAX_STAGES];
  PetscReal inner;       /* a theta at which the estimate needs a look at the defect, or 0 */
  Vec       inner_state; /* the solution there, if the engine has it */
  PetscBool rough;       /* the states are only near the solution, since F is taken to be linear in them */
} Path;

typedef struct {
  /* Optional: forgets its past */
  PetscErrorCode (*restart)(Stepper);
  /* Optional: the last step's start and F there, before they are reused. It may exchange them for its own vectors. */
  PetscErrorCode (*remember)(Stepper, Vec *u, Vec *F);
  /* For an engine that evaluates the program's function itself: goes on from its past, unless that has changed */
  PetscErrorCode (*resume)(Stepper, StepOrigin, PetscBool *holds);
  /* Sets trial, scheme and order, and when adaptive error and error_order; or calls StepperFail() */
  PetscErrorCode (*attempt)(Stepper);
  /* Optional: sees the verdict before TSAdapt does, and may restate its truncation and error_order for another order */
  PetscErrorCode (*review)(Stepper, PetscReal *max_growth);
  /* The solution at t + theta h within the trial */
  PetscErrorCode (*interpolate)(Stepper, PetscReal theta, Vec U);
  /* For the checks: the trial's path, and D = the remainder of U at theta less the polynomial. D may be FU. */
  void (*path)(Stepper, Path *);
  PetscErrorCode (*defect)(Stepper, PetscReal theta, Vec U, Vec FU, Vec D);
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
  PetscBool         ages;        /* an old Jacobian will do too, at some cost in the step */
  PetscBool         factors;     /* it solves with L, whatever its evaluator */
  PetscBool         corrects;    /* its error estimate is added to the result */
  TSAdaptType       adaptor;     /* the default */
} StepperFamily;

/* Terms that wait to be sent as one request */
typedef struct {
  PetscBool open;
  PetscInt  n;
  Vec       b[STEPPER_MAX_JOINED];
  PhiTerm   terms[STEPPER_MAX_JOINED];
} Batch;

struct _n_Stepper {
  TS ts;
  /* has the problem in first-order form, with its state and its vectors of tolerances; mostly ts */
  TS                   posed;
  Reduction            reduction;
  const StepperFamily *family;
  void                *engine;
  System               system;
  Phi                  phi;
  Partition            partition;
  Scaling              scaling;
  Controller           controller;
  Means                means;
  Choice               choice;
  Plan                 plan;
  Pace                 pace;
  Progress             progress;
  Batch                batch;
  Adjoint              adjoint;
  PetscInt             unwatched_step; /* TSAdjointSolve() is at this one, and the program does not look on */

  PetscBool started, accepted; /* there has been a step since the last reset; it has its result in trial */
  PetscBool was_last;          /* the solve was to end with the last trial */
  PetscBool had_turn;          /* the program has, before this step: between two solves, or in a loop of its own */
  PetscBool adaptive;
  PetscBool rewritten;    /* a stage callback has changed a state */
  PetscReal t, h, end;    /* end is t + h as the TS has it */
  PetscReal lag, end_lag; /* what t and end lack of the true times */
  PetscInt  rejections;   /* in this step */

  Vec       u, F;                         /* the start, and F there */
  PetscBool F_known, F_verified;          /* F has been evaluated; that was after the program's last turn */
  PetscBool F_followed, trial_F_followed; /* its last change is by the linearization, and not exact */
  Vec       trial, trial_F, error;        /* the result, F there, and the estimate of its error */
  /* of the TS's norm, scaled for a root mean square: for requests, and at the result */
  Vec weights, trial_weights;
  Vec slope;          /* a multiple of the derivative at the end, as the evaluator has it */
  Vec sample, defect; /* a state between the nodes, and what a check finds unaccounted for in F */
  Vec largest;        /* the largest effect that a check has found, while StepperMayProject() */
  Vec projecting[2];  /* work space of StepperProjectChange() */
  Vec work;           /* holds nothing between calls */
  /* a copy of u that a trajectory saves and overwrites, and the integrals of the costs there */
  Vec start, integrals;

  PetscInt  nstages;
  Vec       stages[STEPPER_MAX_STAGES + 2]; /* not owned; from u to the result */
  PetscReal stage_theta[STEPPER_MAX_STAGES + 2];
  Vec       end_F; /* at the last of them if that is at the end but not the result, else NULL; not owned */

  const char *scheme;
  PetscInt    order, error_order; /* the error estimate is proportional to h^error_order */
  Verdict     verdict;

  Vec        dFdt;
  PetscBool  time_dependent; /* dFdt is part of the linearization */
  PetscBool  operator_due, linearized_here;
  PetscInt   age;              /* of the operator, in steps */
  PetscInt   autonomous_steps; /* since F last depended on t */
  PetscReal  linearized_h;     /* the step that its differences were sized for; 0 before dFdt has been looked for */
  PetscReal  curvature;        /* the remainder of a change by one tolerance, in tolerances */
  PetscBool  curvature_sure;   /* that is not the rounding of F */
  PetscReal  newton_rate;      /* the last contraction of the corrections for constraints on the pencil */
  PetscReal  final_defect;     /* a bound of what the defect at the next result will be, over what is harmless */
  PetscInt   since_restart;    /* steps */
  PetscReal  least_atol;       /* in the TS's vector of them, at the last restart */
  PetscInt64 token;            /* of F */
  PetscInt64 products;         /* for remainders */
  PetscReal  atol;             /* for the vectors after F, where the evaluator has tolerances of its own */
};

/* sum_i weights[i] (the remainder of U[i], with F[i], at t + theta[i] h) + scale L x, where x may be NULL */
typedef struct {
  PetscInt         n;
  const PetscReal *weights, *theta;
  const Vec       *U, *F;
  PetscReal        scale;
  Vec              x;
} Remainders;

/* What the TS's norm shows of a trial */
typedef struct {
  PetscReal error;       /* not finite for a trial that is not */
  PetscReal shrinkage;   /* of the tolerances, from those of the requests to the trial's */
  PetscReal mean_weight; /* the weighted norm of a unit vector that is spread evenly */
  PetscReal size;        /* the 2-norm of the trial */
} Measures;

static inline PetscBool StepperFailed(Stepper stepper)
{
  return stepper->verdict.reason >= TRIAL_NOT_FINITE ? PETSC_TRUE : PETSC_FALSE;
}

/* The first failure stands. After it, requests and stages do nothing. */
static inline void StepperFail(Stepper stepper, TrialReason reason)
{
  if (!StepperFailed(stepper)) stepper->verdict.reason = reason;
}

static inline PetscReal StepperTime(Stepper stepper, PetscReal theta)
{
  return theta == 1 ? stepper->end : stepper->t + theta * stepper->h;
}

/* driver.c */
PETSC_INTERN PetscErrorCode StepperStep(TS);

/* restart.c */
/* Takes over the TS's state, and restarts unless the step continues the last one */
PETSC_INTERN PetscErrorCode StepperBegin(Stepper);
/* Restarts if F at the start no longer has the value that the last step left */
PETSC_INTERN PetscErrorCode StepperVerifyStart(Stepper);
/* Has the next step verify its start, as after the end of a solve. A TS of another type is left alone. */
PETSC_INTERN PetscErrorCode StepperNoteTurn(TS);
/* Whether the program may get its turn before the next step, so that F is then verified */
PETSC_INTERN PetscBool StepperMayBeChanged(Stepper);
/* Before an operator serves another step: has it taken again if the program has changed it */
PETSC_INTERN PetscErrorCode StepperVerifyOperator(Stepper);
/* Drops all values of F, and the method's past with them */
PETSC_INTERN PetscErrorCode StepperForgetF(Stepper);

/* stages.c */
/* Puts a state within the step on the constraints */
PETSC_INTERN PetscErrorCode StepperConstrain(Stepper, PetscReal time, Vec U);
/* Those of index 2, for a state on the constraints */
PETSC_INTERN PetscErrorCode StepperSetMultipliers(Stepper, PetscReal time, Vec U);
/* Both, for a state that the program will see */
PETSC_INTERN PetscErrorCode StepperComplete(Stepper, PetscReal time, Vec U);
/* F += L change */
PETSC_INTERN PetscErrorCode StepperFollowChange(Stepper, Vec change, Vec F);
/* On the pencil: makes a small change of the state, such as an error, one that keeps the constraints */
PETSC_INTERN PetscErrorCode StepperProjectChange(Stepper, Vec change);
/* That or its like off the pencil, if errors are measured so */
PETSC_INTERN PetscErrorCode StepperConstrainChange(Stepper, Vec change);
/* Shows the start to the program's callbacks */
PETSC_INTERN PetscErrorCode StepperShowStart(Stepper);
/* The callbacks and the domain check for a stage or the result, and then F there unless it is NULL. U may change. */
PETSC_INTERN PetscErrorCode StepperStage(Stepper, PetscReal theta, Vec U, Vec F);
/* F at a state that is no stage; NaN outside the domain */
PETSC_INTERN PetscErrorCode StepperEvaluateInside(Stepper, PetscReal theta, Vec U, Vec F);

/* checks.c */
/* The polynomial through u and the path */
PETSC_INTERN PetscErrorCode StepperFollowPath(Stepper, const Path *, PetscReal theta, Vec U);
/* Completes the verdict of a trial that the engine has made */
PETSC_INTERN PetscErrorCode StepperCheck(Stepper, Measures *);

/* means.c */
/* Tells whether it has changed something that makes the trial worth making again at its length */
PETSC_INTERN PetscErrorCode StepperChangeMeans(Stepper, const Measures *, PetscBool *changed);
/* Whether this trial may show that errors are better measured on the constraints */
PETSC_INTERN PetscBool StepperMayProject(Stepper);
/* Renews the scaling for the sizes of u and the given state, if they have changed much */
PETSC_INTERN PetscErrorCode StepperRescale(Stepper, Vec state, PetscBool *changed);

/* choice.c */
/* From the cost of the last trial. Tells whether one in which the evaluator gave up is worth making again. */
PETSC_INTERN PetscErrorCode StepperChooseEvaluator(Stepper, PetscBool *changed);
/* The work of a request at which another evaluator would be better */
PETSC_INTERN PetscReal StepperMaxWork(Stepper);
/* Whether the evaluator refines its solves where rounding matters: rational, or a galerkin that the program named */
PETSC_INTERN PetscBool StepperRefines(Stepper);
/* Changes to rational, if the program leaves the choice to us and the operator can be factored, cheaply or at all */
PETSC_INTERN PetscErrorCode StepperTryRational(Stepper, PetscBool only_if_cheap, PetscBool *changed);

/* plan.c */
/* After an accepted step, given by how much TSAdapt and we would lengthen it. It may lower the latter. */
PETSC_INTERN PetscErrorCode StepperPlanOperator(Stepper, PetscReal proposed, PetscReal *growth);
/* Before a trial, once it has its operator */
PETSC_INTERN PetscErrorCode StepperPlanTrial(Stepper);
PETSC_INTERN void           StepperPlanAfterRejection(Stepper);
/* Whether the present trial is to measure its drift */
PETSC_INTERN PetscBool StepperWatchesDrift(Stepper);
PETSC_INTERN void      StepperRestartPlan(Stepper);

/* pace.c */
/* Of a step that its oscillations do not make dear; 0 if the present one is not to be shortened for them */
PETSC_INTERN PetscReal StepperShortStepCost(Stepper);
PETSC_INTERN PetscBool StepperTurnsTooFar(Stepper, const Verdict *);
/* After a trial: the longest next one that its oscillations allow */
PETSC_INTERN PetscErrorCode StepperPace(Stepper, PetscReal *longest);

/* control.c */
/* Sets h and end from the TS's step */
PETSC_INTERN void ControlTakeStep(Stepper);
PETSC_INTERN void ControlBegin(Stepper);
PETSC_INTERN void ControlRestart(Stepper);
/* The length of the solve; infinite if it has no final time */
PETSC_INTERN PetscReal ControlInterval(Stepper);
/* The longest time for which F may go unseen */
PETSC_INTERN PetscErrorCode ControlLongestGap(Stepper, PetscReal *);
/* Accepts the trial or not, and sets the TS's next step; or ends the solve.
   *accept comes in clear if the last trial was rejected. */
PETSC_INTERN PetscErrorCode ControlJudge(Stepper, PetscReal tried, PetscBool *accept);

/* progress.c */
PETSC_INTERN PetscErrorCode ProgressBegin(Stepper);
PETSC_INTERN void           ProgressEnd(Stepper);
/* For PhiRequest */
PETSC_INTERN PetscErrorCode ProgressReport(void *stepper, const PhiRequest *, const PhiStatistics *);

/* failure.c */
PETSC_INTERN const char *StepperCause(Stepper);
/* Ends the solve, and says why */
PETSC_INTERN PetscErrorCode StepperGiveUp(Stepper, const char limit[]);

/* type.c */
PETSC_INTERN PetscErrorCode StepperCreate(TS, const StepperFamily *, size_t engine_size, Stepper *);
/* The stepper of a TS of the given family, or of any if that is NULL; else NULL */
PETSC_INTERN PetscErrorCode StepperGet(TS, const StepperFamily *, Stepper *);
/* The same for a getter, which has no answer on another type */
PETSC_INTERN PetscErrorCode StepperRequire(TS, const StepperFamily *, TSType, Stepper *);

/* tolerance.c */
PETSC_INTERN PetscErrorCode StepperSetWeights(Stepper);
/* U = u, with each entry moved away from zero by a scattered part of the given share of its tolerance, or of the
   state's size if that is less */
PETSC_INTERN PetscErrorCode StepperPerturb(Stepper, PetscReal share, Vec U);
/* Whether the trial takes an unknown below zero by more than its absolute tolerance */
PETSC_INTERN PetscErrorCode StepperTurnsNegative(Stepper, PetscBool *);
/* Sets trial_weights too */
PETSC_INTERN PetscErrorCode StepperMeasure(Stepper, Measures *);

/* devicetolerance.c: the last two for vectors on a device */
PETSC_INTERN PetscErrorCode StepperPerturbOnDevice(Stepper, PetscReal share, PetscReal largest, Vec U);
PETSC_INTERN PetscErrorCode StepperMeasureOnDevice(Stepper, Measures *);

/* linearization.c */
/* Whether an evaluator that joins requests could do without solves for the mass and the constraints */
PETSC_INTERN PetscBool StepperMayUsePencil(Stepper);
/* Before a trial: brings F, L and dF/dt up to date */
PETSC_INTERN PetscErrorCode StepperLinearize(Stepper);
PETSC_INTERN PetscErrorCode StepperUseOperator(Stepper, Phi, PetscReal *sign, PhiRequest *);
/* Over that share of the tolerances; not finite outside the domain of F. Leaves the remainder in stepper->defect. */
PETSC_INTERN PetscErrorCode StepperMeasureCurvature(Stepper, PetscReal share, PetscReal *);
/* sign y = L x */
PETSC_INTERN PetscErrorCode StepperMultiply(Stepper, Vec x, Vec y, PetscReal *sign);
/* D = FU - F - L (U - u) - theta h dF/dt, where D may be FU */
PETSC_INTERN PetscErrorCode StepperRemainder(Stepper, PetscReal theta, Vec U, Vec FU, Vec D);
/* One product for the whole sum. D may be x or one of the F. Both functions overwrite stepper->work. */
PETSC_INTERN PetscErrorCode StepperSumRemainders(Stepper, const Remainders *, Vec D);

/* requests.c */
/* Whether the evaluator's tolerance follows from the TS's */
PETSC_INTERN PetscBool StepperFollowsTolerances(Stepper);
/* The error that one request may then have, in the TS's norm */
PETSC_INTERN PetscReal StepperRequestTolerance(Stepper);
/* Y[i] = u + theta[i] h phi_1 F + (theta[i] h)^2 phi_2 dF/dt. *dimension, unless NULL, is that of F's subspace. */
PETSC_INTERN PetscErrorCode StepperLeadingTerms(Stepper, PetscInt n, const PetscReal theta[], const Vec Y[],
                                                PetscReal *dimension);
/* Where the evaluator joins requests, corrections from here on wait for the next leading terms.
   Their vectors must last until then. */
PETSC_INTERN PetscBool StepperOpenBatch(Stepper);
/* A correction: the terms of L on b, to the absolute accuracy that the step needs */
PETSC_INTERN PetscErrorCode StepperApply(Stepper, const char name[], Vec b, PetscInt n, PhiTerm terms[],
                                         PetscReal *dimension);
/* Adds a request's result to the verdict */
PETSC_INTERN void StepperBook(Stepper, const PhiResult *);
/* The norm of a term on b in the request's weights; infinite if the evaluator fails. Overwrites stepper->work. */
PETSC_INTERN PetscErrorCode StepperEffect(Stepper, PhiRequest, Vec b, PhiTerm, PetscReal *effect);

/* adjoint/adjoint.c */
PETSC_INTERN void AdjointInstall(TS);

/* partition.c: L cut down to the columns, or the block, of the stiff unknowns */
PETSC_INTERN PetscErrorCode PartitionCreate(Vec like, IS stiff, TSExpAdamsPartition, Partition *);
PETSC_INTERN PetscErrorCode PartitionDestroy(Partition *);
PETSC_INTERN PetscErrorCode PartitionSetOperator(Partition, const SystemOperator *, Mat *block);
PETSC_INTERN PetscErrorCode PartitionMult(Partition, Vec x, Vec y);
PETSC_INTERN PetscErrorCode PartitionApply(Partition, Phi, const PhiRequest *, Vec b, PetscInt n, const PhiTerm terms[],
                                           PhiResult *);

#endif
