/*
  What the files of PHIKRYLOV share.
*/
#ifndef PHISTEP_KRYLOVIMPL_H
#define PHISTEP_KRYLOVIMPL_H

#include "phi/utils/arnoldi.h"
#include "phi/utils/small.h"

/* A request on its way from s = 0 to s = 1, where s = 1 stands for its longest tau.
   The subspace is that of exp(s span A) b, and a substep of length delta adds one piece to each term. */
typedef struct {
  Arnoldi       *arnoldi;
  PetscInt       nterms;
  const PhiTerm *terms;
  PetscScalar    span;
  PetscReal      s;
  PetscReal      accuracy;     /* that the small functions need, relative to the start vector */
  PetscBool      exponential;  /* some term has phi_0 */
  PetscReal      weight_ratio; /* weighted over plain norm of the error */
} Sweep;

/* One term's share of a substep */
typedef struct {
  PetscReal error;    /* estimate of its 2-norm */
  PetscReal size;     /* of its coefficients */
  PetscReal stretch;  /* the norm of the piece over that size: 1 for an orthonormal basis */
  PetscReal bound;    /* what the size would be at most without growth */
  PetscReal fraction; /* of the term's interval that the substep covers; 0 for a finished term */
  PetscReal largest;  /* norm of an earlier piece */
  PetscReal growth;   /* of an error in what remains of the term's interval */
  PetscReal judged;   /* the largest norm that a relative tolerance has referred to, times that growth */
  PetscReal rounding; /* in the pieces so far */
} Piece;

typedef struct {
  PhiOrthogonalization orthogonalization;
  PetscBool            prefer_full;
  PetscInt             hold; /* requests until the choice of the recurrence is reopened */

  Basis      basis;
  Arnoldi    kept, scratch;
  PetscInt64 kept_token, kept_version;

  Small        small;
  PetscScalar *Z, *table, *series;
  void        *resolvents;
  PetscReal    small_cost; /* of a row of the last table, in rows of a sparse product; 0 if it took the dense way */
  PetscScalar *restart;    /* coefficients of the next substep's start vector */

  PetscInt     capacity; /* in terms */
  Piece       *pieces;
  PetscScalar *coefficients;
  Vec         *outputs;
  Basis        staged; /* pieces whose norms are measured before they count */
  Basis        sums;   /* results that may have to be computed again */
} Phi_Krylov;

/* If its spectrum or its norm allows, these fill the table up to phi_p from Z, which is tridiagonal in m of n rows */
PETSC_INTERN PetscErrorCode KrylovContour(Phi_Krylov *, PetscInt m, PetscInt n, PetscInt p, PetscBool exponential,
                                          PetscBool *done);
PETSC_INTERN PetscErrorCode KrylovSeries(Phi_Krylov *, PetscInt n, PetscInt p, PetscBool *done);
/* The largest Rayleigh quotient of tau A in the subspace, or 0 */
PETSC_INTERN PetscReal KrylovGrowthRate(const Arnoldi *, PetscScalar tau);
/* The pieces of a substep from the present subspace. A substep too long to evaluate gets infinite errors. */
PETSC_INTERN PetscErrorCode KrylovProject(Phi_Krylov *, const Sweep *, PetscReal delta);
/* Adds the terms to their outputs, in as many substeps as they need. The sweep's subspace has been started. */
PETSC_INTERN PetscErrorCode KrylovSweep(Phi, Sweep *, PetscBool *restarted);

/* The empirical cost of an error estimate, however small it is, in rows of a sparse product */
#define KRYLOV_ESTIMATE_OVERHEAD 3000

/* Of the phi functions of a dense matrix of size n, whose exponential has a few more rows; the factor is empirical */
static inline PetscReal KrylovDenseCost(PetscReal n)
{
  return KRYLOV_ESTIMATE_OVERHEAD + 0.5 * PetscPowRealInt(n + 2, 3);
}

#endif
