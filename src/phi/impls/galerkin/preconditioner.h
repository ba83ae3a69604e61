/*
  A rough inverse of M - gamma A, which is kept while it pays. M is the identity when there is none.
*/
#ifndef PHISTEP_PRECONDITIONER_H
#define PHISTEP_PRECONDITIONER_H

#include "phi/impls/galerkin/incomplete.h"
#include "phi/impls/galerkin/lonerows.h"
#include "phi/utils/pencil.h"
#include "sys/costs.h"

/* A weakness is steady while it stays within this factor, and none at all below it */
#define STEADY_WEAKNESS 1.25

/* Ours, from the cheapest to the surest */
typedef enum {
  PRECONDITIONER_UNCHOSEN,
  PRECONDITIONER_INCOMPLETE,
  PRECONDITIONER_SPLIT,     /* of a saddle point, with incomplete factors of its first block */
  PRECONDITIONER_MULTIGRID, /* on a saddle point, of that block */
  PRECONDITIONER_DIRECT,
  PRECONDITIONER_GIVEN
} PreconditionerKind;

typedef struct {
  KSP                ksp;
  PreconditionerKind kind;
  Mat                matrix, amat; /* the second as in PhiPreconditioning */
  Pencil             pencil;
  Mat                blocked; /* the matrix in block format, for factors of our own; or NULL */
  uint64_t           blocked_patterns, given_pattern;
  LoneRows           lone;
  Vec                multipliers; /* of index 2, which the last application has left out of its result */
  Vec balance; /* scales the matrix's rows, by powers of two so that a residual can be had back; or NULL */
  /* the matrix has entries, and no zero on its diagonal; the PC is the program's; it is a factorization */
  PetscBool entries, pivots, shared, direct;
  PetscBool twice; /* each application has a second sweep, for the residual of the first */
  Vec       work[2];
  /* where triangular solves are slow, or on the host, so factors are the last resort */
  PetscBool   on_device;
  PetscScalar gamma; /* 0 while there is none */
  PetscReal   scale; /* the matrix is M - gamma A over this */
  PetscInt64  version, builds;
  PetscReal   weakness; /* the factor by which it falls short on a smooth vector; 0 until that is measured */

  PetscBool poor;           /* that measure foretells many iterations */
  PetscBool uneven;         /* whatever its weakness, requests converge slowly with it */
  PetscInt  trust, trusted; /* steps for which that measure stands, and how many of them remain */

  /* As in costs.h */
  PetscReal  factor_cost;           /* of an LU */
  SolverCost cost;                  /* of the present one */
  PetscReal  spent, waste;          /* in this step; and since the build, for its being out of date */
  PetscInt   applications;          /* in this step, without those of inner iterations */
  PetscReal  regret;                /* spent on incomplete factors while they were weak */
  PetscBool  strengthened, excused; /* it has taken their place; the last request was too long for any */
} Preconditioner;

/* For inner iterations */
static inline Mat PreconditionerOperator(const Preconditioner *pre)
{
  return pre->amat ? pre->amat : pre->matrix;
}

/* The norms of a preconditioned residual, and a bound of the weighted one under the exact inverse */
typedef struct {
  PetscReal plain, weighted, bound;
} Sizes;

/* An application ends once its bound in the weights, which may be NULL, is below enough. Otherwise it iterates to this
   relative residual at least, for which 1 asks nothing. */
typedef struct {
  Vec       weights;
  PetscReal enough, reduction;
} Goal;

/* Sets the balance, and scales the new matrix by it. bare: that is our own shell, and has no PC. */
PETSC_INTERN PetscErrorCode PreconditionerBalance(Preconditioner *, const PhiRequest *, PetscBool bare);
/* y = (M - gamma A) x */
PETSC_INTERN PetscErrorCode PreconditionerMultiplyShifted(Phi, PetscScalar gamma, Vec x, Vec y);
/* Whether the program has chosen it, or its package */
PETSC_INTERN PetscErrorCode PreconditionerIsChosen(Phi, PetscBool *);
/* Before a trial that would like this gamma */
PETSC_INTERN PetscErrorCode PreconditionerUpdate(Preconditioner *, Phi, Vec like, PetscScalar gamma,
                                                 PetscBool new_step);
/* Whether it has been measured, and was nearly exact */
PETSC_INTERN PetscBool PreconditionerIsStrong(const Preconditioner *);
/* Whether incomplete factors have cost more in this step alone than a factorization would, or are so weak that they
   soon will */
PETSC_INTERN PetscBool PreconditionerIsRegretted(const Preconditioner *);
/* When it does not do: builds it anew, or a stronger one, if it can */
PETSC_INTERN PetscErrorCode PreconditionerImprove(Preconditioner *, Phi, Vec like, PetscScalar gamma,
                                                  PetscBool *improved);
/* From a smooth y and (M - gamma A) y, which it overwrites; and from the force of smooth multipliers, or NULL */
PETSC_INTERN PetscErrorCode PreconditionerMeasure(Preconditioner *, Phi, Vec y, Vec image, Vec force, Vec work,
                                                  PetscBool *fit);
/* From any y and that image: whether it is nearly exact on y, as on the smooth vector before */
PETSC_INTERN PetscErrorCode PreconditionerIsExactOn(Preconditioner *, Phi, Vec y, Vec image, Vec work, PetscBool *);
/* x is about inv(M - gamma A) r */
PETSC_INTERN PetscErrorCode PreconditionerApply(Preconditioner *, Phi, Vec r, Vec x, Goal, Sizes *);
PETSC_INTERN PetscErrorCode PreconditionerApplyAdjoint(Preconditioner *, Phi, Vec x, Vec y);
PETSC_INTERN PetscErrorCode PreconditionerReset(Preconditioner *);

#endif
