/*
  What the files of PHIGALERKIN share.
*/
#ifndef PHISTEP_GALERKINIMPL_H
#define PHISTEP_GALERKINIMPL_H

#include "phi/impls/galerkin/forces.h"
#include "phi/impls/galerkin/fractions.h"
#include "phi/impls/galerkin/preconditioner.h"
#include "phi/impls/galerkin/squares.h"
#include "phi/impls/galerkin/turns.h"

/* gamma over tau, in the matrix M - gamma A (empirical) */
#define GALERKIN_SHIFT 0.15
/* Averages of the residual over the interval, and its value at the end */
#define GALERKIN_SAMPLES 4
/* The relative error of a rough result */
#define GALERKIN_ROUGH 0.3
/* Near rest a step's change is faint: the tolerance allows it more than this relative error. A growth could then go
   unseen, and the step end on an unstable balance. So it is resolved to that error. */
#define GALERKIN_FAINT_SHARE 0.01

/* A basis V with its images and the projected pencil. Small matrices are stored by columns, ld apart. */
typedef struct {
  PetscInt dim, ld;
  Vec     *V, *AV, *MV; /* MV is V without a mass matrix; spare vectors follow V and MV */
  /* what the residual is orthogonal to: V, or if oblique its image under the adjoint of the preconditioner */
  Vec            *W;
  Preconditioner *oblique;
  PetscInt64      build;   /* of the preconditioner in W */
  Squares         squares; /* or else, for coupled constraints */
  PetscBool       stalled; /* on rounding, which squares magnify, so that they are given up */
  PetscScalar    *A, *M;
  PetscScalar    *R;       /* triangular, with V^H V = R^H R */
  PetscBool       leaning; /* the last vector came nearly within the subspace */
  PetscInt64      version; /* of the operator in AV and A */

  Results      results; /* times R */
  Forces       forces;  /* AV and MV are free of them */
  PetscScalar *work;
} Subspace;

/* Vectors b, and what a request keeps of each in a column: its projection, and the forces taken out of it */
typedef struct {
  PetscInt     n;
  const Vec   *b;
  PetscScalar *B, *taken;
} Sides;

static inline void SubspaceClear(Subspace *space)
{
  space->dim = space->results.n = space->forces.dim = space->forces.results.n = 0;
}

static inline PetscBool SubspaceHasSquares(const Subspace *space)
{
  return space->squares.to_rows ? PETSC_TRUE : PETSC_FALSE;
}

PETSC_INTERN PetscErrorCode SubspaceSetUp(Subspace *, Phi);
PETSC_INTERN PetscErrorCode SubspaceReset(Subspace *);
/* Adds what x has outside the subspace, unless that is mere rounding, and projects the sides on it too */
PETSC_INTERN PetscErrorCode SubspaceExtend(Subspace *, Phi, Vec x, PetscReal norm, Sides *, PetscBool *grew);
/* The same for the multipliers q */
PETSC_INTERN PetscErrorCode SubspaceAddForce(Subspace *, Phi, Vec q, Sides *, PetscBool *grew);
/* The coefficients of the forces that are missing from a combination of AV, MV and the sides */
PETSC_INTERN void SubspaceForceOf(const Subspace *, const Sides *, const PetscScalar factors[], PetscScalar force[]);
/* Projects n vectors: C[j * ld + i] is the inner product of test vector i with X[j] */
PETSC_INTERN PetscErrorCode SubspaceTest(Subspace *, Phi, PetscInt n, const Vec X[], PetscScalar C[]);
/* The 2-norm of the vector with these coefficients */
PETSC_INTERN PetscReal      SubspaceNorm(const Subspace *, const PetscScalar coefficients[]);
PETSC_INTERN PetscErrorCode SubspaceRemember(Subspace *, const PetscScalar coefficients[], PetscReal allowed);
/* Shrinks it to the span of the latest results, and brings it up to date with the operator. The forces stay, since
   a request may have taken them out of its sides. */
PETSC_INTERN PetscErrorCode SubspaceRenew(Subspace *, Phi, PetscInt most);

/* Projects the preconditioned pencil from now on. That takes a second solve for each vector, but is stable however the
   rows are paired with the unknowns. */
PETSC_INTERN PetscErrorCode SubspaceSetOblique(Subspace *, Phi, Preconditioner *);

/* One output, the value at tau of the solution of M y' = A y + sum_j b[j] p_j(s), y(0) = 0 */
typedef struct {
  PetscScalar tau;
  Vec         y;
  PetscScalar (*weights)[PHI_MAX_INDEX + 1]; /* of each vector; that of phi_0 is unused */
  PetscScalar *coefficients;                 /* of the result in V */
  PetscScalar *force;                        /* those of its multipliers, integrated over tau */
  PetscBool    unstable;                     /* a projection has had a mode that grows as the operator's cannot */
  PetscReal    angle;         /* the most by which a mode turns that is still above the allowed error at the end */
  PetscReal    size, allowed; /* 2-norms */
} Output;

/* The projected pencil in its eigenvectors */
typedef struct {
  PetscInt      dim;
  PetscScalar   gamma;
  PetscComplex *theta, *X, *forcing; /* inv(M - gamma A) M X = X theta; the vectors b under inv(M - gamma A), in X */
  PetscBool     real;                /* the pencil and the vectors are */
  PetscScalar  *work;                /* its second matrix stays X as LAPACK gives it */
} Modes;

PETSC_INTERN PetscErrorCode ModesCreate(Modes *, PetscInt ld, PetscInt nb);
PETSC_INTERN PetscErrorCode ModesDestroy(Modes *);
PETSC_INTERN PetscErrorCode ModesCompute(Modes *, const Subspace *, PetscScalar gamma, PetscInt nb,
                                         const PetscScalar B[], PetscBool *ok);
/* The factor by which an eigenvalue's error may exceed its residual. Collective on the owner. */
PETSC_INTERN PetscErrorCode ModesCondition(const Modes *, PetscObject owner, PetscInt mode, PetscReal *);
/* Whether a mode grows so fast over tau that it is taken for spurious, and only follows its forcing */
PETSC_INTERN PetscBool ModesHoldBack(const Modes *, PetscInt mode, PetscScalar tau);
/* Sets the output's coefficients, and gives the samples of its residual that inv(M - shift A) turns into errors.
   Each is a row of 2 dim + nb factors, for AV, MV and b. *growth is the most by which a mode that counts has grown. */
PETSC_INTERN void ModesSolve(const Modes *, PetscInt nb, Output *, PetscReal shift, PetscScalar samples[],
                             PetscReal *growth);

typedef struct {
  Preconditioner preconditioner; /* first, since its shell finds it there */
  Subspace       space;
  PetscObjectId  mass_id;
  PetscInt64     token;        /* of the step in progress */
  PetscScalar    gamma;        /* for its length */
  PetscReal      weight_ratio; /* weighted over plain norm of the last residual */
  Vec            samples[GALERKIN_SAMPLES];
  Vec           *b;
  PetscInt       allocated; /* of those */
  Phi            fallback;
  Fractions      fractions;
  Turns          turns;
  PetscBool      bypassed; /* fractions have served this step so far, and all else dates from an earlier one */
} Phi_Galerkin;

typedef struct {
  Sides        sides;
  PetscInt     noutputs;
  Output      *outputs;
  PetscScalar *samples, *own_samples, *numbers;
  PetscScalar *change;  /* of an output's coefficients */
  Vec         *vectors; /* AV, MV and b */
  Modes        modes;
  PetscBool    grows; /* the operator has a mode that is too fast for the interval */
} Problem;

/* Sets the reason if the operator has a mode that the last projection has held back. Unless the request is suspect,
   only the test without a solve is made. */
PETSC_INTERN PetscErrorCode GalerkinCheckGrowth(Phi, Problem *, PetscBool suspect);

/* Extends the subspace until the coefficients of all outputs are good, or sets the reason */
PETSC_INTERN PetscErrorCode GalerkinIterate(Phi, Problem *, PetscScalar gamma);

/* Giving up wastes the work so far, so shorter steps must promise a margin */
static inline PetscBool GalerkinOverBudget(Phi phi, PetscReal work)
{
  if (CostPrefersShortSteps(phi->work / WORTH, phi->angle, phi->request.short_step)) return PETSC_TRUE;
  return phi->request.max_work > 0 && work > phi->request.max_work ? PETSC_TRUE : PETSC_FALSE;
}

/* The most of the largest dimension that the past may take, which leaves the rest to residuals */
static inline PetscInt GalerkinRoomForPast(Phi phi)
{
  return phi->max_dim / 4;
}

#endif
