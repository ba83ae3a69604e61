/*
  What an evaluator implements, and what the integrators ask of Phi beyond its public interface.
*/
#ifndef PHISTEP_PHIIMPL_H
#define PHISTEP_PHIIMPL_H

#include "sys/kernels.h"

#define PHI_MAX_RECORDS 24
/* Growth beyond which rounding may exceed its usual floor */
#define PHI_SUSPECT_GROWTH 10

/* A result is good enough when its error e has |e| <= rtol |result| or |weights .* e| <= atol */
typedef struct {
  const char *name; /* a static string; requests of one name resemble each other from step to step */
  PetscReal   rtol, atol;
  Vec         weights;    /* NULL for all ones */
  PetscInt64  token;      /* nonzero to keep the basis; a later request with the same token has the same vector */
  PetscBool   standalone; /* it comes from the program, so no TS has scaled the unknowns */
} PhiRequest;

/* The past of the requests of one name */
typedef struct {
  const char   *name;
  PhiStatistics statistics;
  PetscReal     needed_dim, tau; /* the dimension that would just have sufficed last time, and |tau| then */
  PetscReal     substep;         /* its first substep, or 0 if it took only one */
  PetscReal     weight_ratio;    /* weighted over plain norm of its last basis vectors */
} PhiRecord;

typedef struct _PhiOps *PhiOps;
struct _PhiOps {
  /* The vector is none of the outputs, and every tau is a positive multiple of the first */
  PetscErrorCode (*applyterms)(Phi, Vec, PetscInt, const PhiTerm[]);
  /* Optional: adds the sum over several vectors, some of them NULL, to outputs of which only tau and y are set */
  PetscErrorCode (*applysum)(Phi, PetscInt, const Vec[], PetscInt, const PhiTerm[]);
  /* In place of both, for Pade: vector j is under term j, and all terms have the same tau and y */
  PetscErrorCode (*applyjoined)(Phi, PetscInt, const Vec[], const PhiTerm[]);
  /* Optional: a quicker MatMult() with the operator of the present version, which the integrators may share */
  PetscErrorCode (*multiply)(Phi, Vec, Vec);
  PetscErrorCode (*setfromoptions)(Phi, PhistepOptionItems);
  PetscErrorCode (*view)(Phi, PetscViewer);
  PetscErrorCode (*save)(Phi, PetscViewer);
  PetscErrorCode (*load)(Phi, PetscViewer);
  PetscErrorCode (*reset)(Phi);
  PetscErrorCode (*destroy)(Phi);
};

struct _p_Phi {
  PETSCHEADER(struct _PhiOps);
  void     *data;
  PetscBool type_given; /* by the program, so that no TS changes it */
  PetscBool solves;     /* the type solves linear systems: it takes a mass matrix, and wants the operator's entries */

  Mat              A, M;
  PetscObjectState A_state, M_state;
  PetscInt64       version; /* grows whenever A or M may have changed */

  PetscReal   rtol, atol;
  PetscBool   rtol_given;
  PetscInt    max_dim, max_substeps;
  PetscViewer monitor;
  PetscBool   view_after_request;

  PhiRequest         request; /* the one in progress, */
  PhiRecord         *record;  /* its past, */
  PhiStatistics      cost;    /* and what the type has spent on it */
  PhiConvergedReason reason;
  PetscReal          growth; /* the most that a projection has shown exp(s A) to magnify a vector */

  PhiRecord records[PHI_MAX_RECORDS];
  PetscInt  nrecords;
};

PETSC_INTERN PetscErrorCode    PhiTakeIfNegligible(Phi, Vec, PetscReal, PetscInt, const PhiTerm[], PetscBool *);
PETSC_INTERN PetscErrorCode    PhiApplyVerified(Phi, Vec, PetscInt, const PhiTerm[]);
PETSC_INTERN PetscErrorCode    PhiCheckOutputs(Phi, PetscInt, const PhiTerm[]);
PETSC_INTERN PetscErrorCode    PhiApplyRequest(Phi, const PhiRequest *, Vec, PetscInt, const PhiTerm[]);
PETSC_INTERN PetscErrorCode    PhiApplyJoined(Phi, const char[], PetscInt, const Vec[], const PhiTerm[]);
PETSC_INTERN PetscErrorCode    PhiChooseType(Phi, PhiType);
PETSC_INTERN PetscErrorCode    PhiSetDefaultType(Phi, PhiType);
PETSC_INTERN PetscErrorCode    PhiReplaceType(Phi, const char[], PetscErrorCode (*)(Phi));
PETSC_INTERN PetscFunctionList PhiTypeList(void);
PETSC_INTERN void              PhiStatisticsAdd(PhiStatistics *, const PhiStatistics *);

PETSC_INTERN PetscErrorCode PhiCreate_Krylov(Phi);
PETSC_INTERN PetscErrorCode PhiCreate_Rational(Phi);
PETSC_INTERN PetscErrorCode PhiCreate_Dense(Phi);
PETSC_INTERN PetscErrorCode PhiCreate_Diagonal(Phi);
PETSC_INTERN PetscErrorCode PhiCreate_MFN(Phi);

/* The phi functions of a Pade approximant in place of exp. It is no registered type, since it is held to no tolerance. */
PETSC_INTERN PetscErrorCode PhiSetPade(Phi, PetscInt, PetscInt);

/* The largest k that the term uses, or -1 */
static inline PetscInt PhiTermTopIndex(const PhiTerm *term)
{
  PetscInt k = PHI_MAX_INDEX;

  while (k >= 0 && term->weight[k] == 0) k--;
  return k;
}

/* The term's function at z = 0 */
static inline PetscScalar PhiTermAtZero(const PhiTerm *term)
{
  PetscScalar sum = 0;

  for (PetscInt k = PhiTermTopIndex(term); k >= 0; k--) sum += term->weight[k] / PhistepFactorial(k);
  return sum;
}

/* A bound of the term's function on the left half plane */
static inline PetscReal PhiTermBound(const PhiTerm *term)
{
  PetscReal sum = 0;

  for (PetscInt k = PhiTermTopIndex(term); k >= 0; k--) sum += PetscAbsScalar(term->weight[k]) / PhistepFactorial(k);
  return sum;
}

static inline PetscScalar PhiTermsLongest(PetscInt n, const PhiTerm terms[])
{
  PetscScalar longest = 0;

  for (PetscInt i = 0; i < n; i++)
    if (PetscAbsScalar(terms[i].tau) > PetscAbsScalar(longest)) longest = terms[i].tau;
  return longest;
}

#endif
