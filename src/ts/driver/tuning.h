/*
  The tuned numbers of step control. They are empirical unless a comment derives them, and each says what it trades
  off. Errors are in tolerances, in the TS's norm.
*/
#ifndef PHISTEP_TUNING_H
#define PHISTEP_TUNING_H

/* The controller (control.c) */

/* A rejection costs a whole step, so steps are sized for this error, before TSAdapt's safety factor */
#define AIM 0.6
/* An estimate is trusted less the farther it is extrapolated: of the growth that it allows, this power is taken */
#define CAUTION 0.7
/* The growth of a step that follows a rejection, or whose error constant is rising, is cut by at most this factor */
#define RESTRAINT 2
/* Steps whose costs differ by less than this factor cost the same, and a ceiling from cost rises by it at each step */
#define COST_MARGIN 1.1
/* Steps keep to this share of the evaluator's most substeps, since at its limit all their work is lost */
#define SUBSTEP_SHARE 0.4
/* The share of the interval by which a last step may pass the final time */
#define OVERSHOOT 0.02
/* Steps of fewer units in the last place of t are summed apart from it, since rounding would change them noticeably */
#define RESOLVED_STEP 64
/* So many such steps in a row are no transient, and would never reach the final time */
#define MAX_UNRESOLVED_STEPS 100000

/* The checks (checks.c, means.c) */

/* An error that no check looks into, and the accuracy to which the checks measure larger ones */
#define NEGLIGIBLE_ERROR 0.01
/* An estimate that vanishes for stiff unknowns needs a look inside the step once its term is this large undamped. The
   error within the step is then below a third of that, even without the term. */
#define MAX_HIDDEN_ERROR 3
/* The most that a further correction may be of the last. Beyond it the Jacobian changes too much for the estimate. */
#define MAX_CONTRACTION 0.5
/* That contraction for an old Jacobian. The top order extrapolates with weights of about 100, and stays stable while
   they are below its inverse square. */
#define MAX_DRIFT 0.07
/* The least correction by which that is measured. An old Jacobian may damp a mode that no longer decays, and then makes
   the corrections tiny although the errors are not. */
#define LEAST_CORRECTION 1e-5
/* The ratio of the times at which a transient is looked at. A decay changes by about its own size within it. */
#define TRANSIENT_RATIO 4
/* The error that rounding or differences may leave in a step. It adds up, since no corrector removes it. */
#define SYSTEMATIC_SHARE 0.05
/* Sizes within this factor count as alike: tolerances from start to end of a step, a step and the one that differences
   were sized for, scaling factors old and new */
#define ALIKE 16
/* Changes of means at one step size. Each kind settles within two or three. */
#define MAX_CHANGES 8
/* Steps for which a finding stands that is dear to repeat: that F does not depend on t, or the best order */
#define MAX_INTERVAL 8
/* Corrections for the constraints on the pencil: the largest that may be the last one */
#define CONSTRAINT_SHARE 0.05
/* The contraction at which a few more reach rounding, and so are made */
#define QUICK_RATE 0.02
/* The most, after which the trial fails */
#define MAX_CONSTRAINT_STEPS 40
/* The residual of the solve for the multipliers of index 2, over the relative tolerance of the state. Its smooth part
   leaves an error many times its size. */
#define MULTIPLIER_SHARE 0.01
/* The most for a change that is only measured */
#define MAX_PROJECTION_STEPS 4
/* The factor by which meeting the constraints must shrink the estimate to be worth two solves for every measure.
   The steps then grow by half or more. */
#define PROJECTION_GAIN 8

/* The evaluator's tolerance (requests.c). Its estimates for one vector may add up to TOTAL_SHARE over a solve, within
   these bounds for one step. Its true errors are some ten times smaller; see Margin() in the Krylov evaluator. */
#define TOTAL_SHARE 10
#define MIN_SHARE   0.02
#define MAX_SHARE   0.1
/* Steps grow, so those ahead are taken to be at most TOTAL_SHARE and this many times those behind */
#define MOST_AHEAD 3
/* The part of that share which a careful step takes. Its remainders make up for the rounding in the Jacobian's entries,
   but only as far as their slow parts are resolved, which lie far below the tolerance. */
#define CAREFUL_SHARE 1e-4

/* The Adams families (multistep/) */

/* Nodes nearer to each other than this share of the step would magnify the errors of their points */
#define MIN_NODE_GAP 0.03
/* A long step after short ones extrapolates far, so its growth is limited: up to LOW_ORDER, and above it */
#define LOW_ORDER         3
#define LOW_ORDER_GROWTH  5
#define HIGH_ORDER_GROWTH 2
/* The lowest order is kept only if the next has this many times its error; see LowestIsBetter() */
#define LOWEST_ORDER_MARGIN 3
/* Where the operator damps the corrector below this share, undamped differences say nothing about the orders */
#define MIN_DAMPING 0.03
/* Rejections after which the order falls. After twice as many the history is dropped, as the likely cause. */
#define PATIENCE 2
/* How much longer the steps of the top order must be where it enlarges the subspace of a merged step */
#define TOP_ORDER_SURCHARGE 1.2

#endif
