/*
  The Phi object, as the interface and the built-in types see it. Other types have only <phistep/evaluator.h>.
*/
#ifndef PHISTEP_PHIIMPL_H
#define PHISTEP_PHIIMPL_H

#include "phi/request.h"
#include "phi/utils/banded.h"
#include "sys/costs.h"
#include "sys/witness.h"

#define PHI_MAX_RECORDS 24

/* The past of the requests of one name */
typedef struct {
  const char   *name;
  PhiStatistics statistics;
  PetscReal     needed_dim, tau; /* the dimension that would just have sufficed last time, and |tau| then */
  PetscReal     substep;         /* its first substep, or 0 if it took only one */
  PetscReal     weight_ratio;    /* weighted over plain norm of its last basis vectors */
} PhiRecord;

typedef struct {
  Vec        probe, work;
  Witness    witnesses[2]; /* of A and M */
  PetscInt64 version;      /* of the operator that they show */
  PetscReal  norm;         /* a rough one of A */
} PhiWatch;

/* What stands in for A or M in products */
typedef struct {
  Banded     banded;
  Mat        matrix; /* the original, or its copy by diagonals; not owned */
  PetscInt64 version;
  PetscBool  agrees; /* the copy has given the original's product */
} PhiProduct;

typedef struct _PhiOps *PhiOps;
struct _PhiOps {
  /* Those of PhiOperations */
  PetscErrorCode (*applyterms)(Phi, Vec, PetscInt, const PhiTerm[]);
  PetscErrorCode (*applysum)(Phi, PetscInt, const Vec[], PetscInt, const PhiTerm[]);
  PetscErrorCode (*setfromoptions)(Phi, PhistepOptionItems);
  PetscErrorCode (*view)(Phi, PetscViewer);
  PetscErrorCode (*save)(Phi, PetscViewer);
  PetscErrorCode (*load)(Phi, PetscViewer);
  PetscErrorCode (*reset)(Phi);
  PetscErrorCode (*destroy)(Phi);
  /* Those that only the integrators call, and that a built-in type may add */
  PetscErrorCode (*applyjoined)(Phi, PetscInt, const Vec[], const PhiTerm[]); /* see PhiApplyJoined() */
  PetscErrorCode (*precondition)(Phi, Vec, Vec, PetscBool);                   /* see PhiPrecondition() */
};

struct _p_Phi {
  PETSCHEADER(struct _PhiOps);
  void     *data;
  PetscBool creating;   /* the type has yet to call PhiImplSetOperations() */
  PetscBool type_given; /* by the program, so that no TS changes it */
  PetscBool solves;     /* the type solves linear systems: it takes a mass matrix, and wants the operator's entries */
  PetscBool multiplies; /* so often that a copy by diagonals pays */

  Mat              A, M;
  PetscObjectState A_state, M_state;
  PetscInt64       version;         /* grows whenever A or M may have changed */
  PetscInt64       callers_version; /* of PhiUseOperator() */
  PhiWatch         watch;
  PhiProduct       products[2];

  PhiPreconditioning preconditioning;

  PetscReal   rtol, atol;
  PetscBool   rtol_given;
  PetscInt    max_dim, max_substeps;
  PetscViewer monitor;
  PetscBool   view_after_request;

  PetscBool          in_request;
  PhiRequest         request; /* the one in progress, or the last */
  PhiRecord         *record;  /* of earlier requests of its name */
  PhiStatistics      cost;    /* what the type has spent on it */
  PetscReal          work;    /* as in costs.h, beyond the products in cost */
  PetscReal          angle;   /* for PhiResult */
  PhiConvergedReason reason;
  PetscReal          growth;         /* the most that a projection has shown exp(s A) to magnify a vector */
  PetscReal          rounding, size; /* as in PhiResult */
  PetscReal          noise;          /* the largest relative rounding of a result that has not decayed */
  PetscReal          drowned;        /* the largest share of a result that may be rounding */

  PetscInt64 iterations; /* of linear solvers, in all requests */

  PhiRecord records[PHI_MAX_RECORDS];
  PetscInt  nrecords;
};

PETSC_INTERN PetscErrorCode PhiMultiplyMass(Phi, Vec x, Vec y);
/* Frees all that was made for the operator and its vectors */
PETSC_INTERN PetscErrorCode PhiForgetOperator(Phi);
/* Raises the version if A or M has changed, and forgets vectors that are not like the given one */
PETSC_INTERN PetscErrorCode PhiWatchOperator(Phi, Vec like);
/* Whether a matrix that was made from the entries is z M - tau A. It is not if the program has replaced the product. */
PETSC_INTERN PetscErrorCode PhiCopyAgrees(Phi, Mat copy, PetscScalar z, PetscScalar tau, Vec like, PetscBool *);

PETSC_INTERN PetscErrorCode    PhiTakeIfNegligible(Phi, Vec, PetscReal, PetscInt, const PhiTerm[], PetscBool *);
PETSC_INTERN PetscErrorCode    PhiApplyVerified(Phi, Vec, PetscInt, const PhiTerm[], PetscBool);
PETSC_INTERN void              PhiForgetSuspicions(Phi);
PETSC_INTERN PetscBool         PhiIsSuspect(Phi);
PETSC_INTERN void              PhiNoteRounding(Phi, PetscReal, PetscReal, PetscReal);
PETSC_INTERN PetscErrorCode    PhiSetDefaultType(Phi, PhiType);
PETSC_INTERN PetscErrorCode    PhiReplaceType(Phi, const char[], PetscErrorCode (*)(Phi));
PETSC_INTERN PetscFunctionList PhiTypeList(void);
PETSC_INTERN void              PhiStatisticsAdd(PhiStatistics *, const PhiStatistics *);

PETSC_INTERN PetscErrorCode PhiRegisterAll(void);
PETSC_INTERN PetscErrorCode PhiCreate_Krylov(Phi);
PETSC_INTERN PetscErrorCode PhiCreate_Rational(Phi);
PETSC_INTERN PetscErrorCode PhiCreate_Galerkin(Phi);
PETSC_INTERN PetscErrorCode PhiCreate_Dense(Phi);
PETSC_INTERN PetscErrorCode PhiCreate_Diagonal(Phi);
PETSC_INTERN PetscErrorCode PhiCreate_MFN(Phi);

static inline PetscErrorCode PhiReport(Phi phi)
{
  return phi->request.report ? phi->request.report(phi->request.ctx, &phi->request, &phi->cost) : PETSC_SUCCESS;
}

static inline PetscScalar PhiTermsLongest(PetscInt n, const PhiTerm terms[])
{
  PetscScalar longest = 0;

  for (PetscInt i = 0; i < n; i++)
    if (PetscAbsScalar(terms[i].tau) > PetscAbsScalar(longest)) longest = terms[i].tau;
  return longest;
}

#endif
