/* A TS on an Ode, spread over PETSC_COMM_WORLD, and the methods to try it with. Every function is collective. */
#ifndef PHISTEP_TRIAL_H
#define PHISTEP_TRIAL_H

#include "ode.h"
#include "tap.h"

/* The tolerances of a TS unless a test sets others */
#define TRIAL_TOLERANCE 1e-6
/* An error that every method stays below on the smooth equations, at that tolerance or with their own step */
#define TRIAL_ACCURACY (10 * TRIAL_TOLERANCE)

typedef struct {
  const char *options; /* they also name it */
  PetscBool   adaptive;
} Method;

typedef struct {
  Ode      ode;
  TS       ts;
  Vec      u;
  Mat      J;
  PetscInt functions, jacobians; /* calls so far */
  char     name[256];
} Trial;

typedef enum {
  METHODS_ADAPTIVE = 1,
  METHODS_FIXED    = 2,
  METHODS_ALL      = 3
} MethodKinds;

/* Runs a test on each family. With fixed steps all are of order 4. */
PetscErrorCode ForEachMethod(MethodKinds, PetscErrorCode (*test)(Method));

/* The TS matches the final time and raises no error when it diverges. The options are gone from the database afterwards. */
PetscErrorCode TrialCreate(Trial *, const Ode *, const char options[], ...) PETSC_ATTRIBUTE_FORMAT(3, 4);
PetscErrorCode TrialSetOptions(Trial *, const char options[]);
/* Makes new u and J for the trial's equation, and gives the TS these, the callbacks, the times and the step */
PetscErrorCode TrialPose(Trial *);
PetscErrorCode TrialDestroy(Trial *);

/* All entries of a vector, on every rank and in the units of the equation */
PetscErrorCode TrialGetValues(const Trial *, Vec, PetscScalar[]);
PetscErrorCode TrialSetValues(const Trial *, Vec, const PetscScalar[]);
/* From now on the exact solution is the one through the given point */
PetscErrorCode TrialRebase(Trial *, PetscReal t, Vec u);
/* The largest distance from the exact solution; NaN if there is one */
PetscErrorCode TrialError(const Trial *, PetscReal t, Vec u, PetscReal *error);

/* Solves to the end of the equation. The error is infinite if the TS diverged or stopped elsewhere. */
PetscErrorCode TrialSolve(Trial *, PetscReal *error);
/* The error of a new TS with the trial's options, on the trial's equation as it is now */
PetscErrorCode TrialErrorAfresh(const Trial *, PetscReal *error);
/* Solves, reports one check that the error is within the bound, and destroys the trial */
PetscErrorCode TrialFinish(Trial *, PetscReal bound, const char description[]);

/* The path of a file in the folder that the test may write to; it lasts until the next call */
const char *ScratchPath(const char name[]);

static inline PetscReal ObservedOrder(PetscReal error, PetscReal error_of_half_steps)
{
  return PetscLog2Real(error / error_of_half_steps);
}

/* The larger error, where NaN is the largest */
static inline PetscReal Worse(PetscReal a, PetscReal b)
{
  return a > b || PetscIsNanReal(a) ? a : b;
}

#endif
