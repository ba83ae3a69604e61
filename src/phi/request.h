/*
  What the integrators ask of Phi beyond its public interface. They see nothing else of it.
*/
#ifndef PHISTEP_REQUEST_H
#define PHISTEP_REQUEST_H

#include "sys/constraints.h"

/* A result is good enough when its error e has |e| <= rtol |result| or |weights .* e| <= atol */
typedef struct PhiRequest {
  const char    *name; /* a static string; requests of one name resemble each other from step to step */
  PetscReal      rtol, atol;
  Vec            weights;  /* NULL for all ones */
  Vec            estimate; /* NULL, or an output that only estimates an error and so may be less accurate */
  Vec            rows;     /* if not NULL, the functions act on inv(M) (rows .* b), which need not exist by itself */
  PhiConstraints constraints;
  PetscBool      check;      /* its result is only measured, so later ones will not resemble it */
  PetscBool      rough;      /* its first digit will do */
  PetscReal      max_work;   /* if positive, krylov and galerkin give up once they foresee more */
  PetscReal      short_step; /* if positive, what one would cost; galerkin gives up once several would be cheaper */
  PetscInt64     token;      /* nonzero to keep the basis; a later request with the same token has the same vector */
  PetscBool      precise;    /* rounding matters, so every solve is refined */
  PetscBool      standalone; /* it comes from the program, so no TS has scaled the unknowns */
  /* Optional; it is shown the cost so far, at the start and at each new vector */
  PetscErrorCode (*report)(void *ctx, const struct PhiRequest *, const PhiStatistics *);
  void *ctx;
} PhiRequest;

typedef struct {
  PhiConvergedReason reason;
  PetscReal          rounding;  /* the 2-norm of what rounding may have left in an output, whatever the tolerance */
  PetscReal          size;      /* the 2-norm of the largest addition to an output, or about that */
  PetscReal          dimension; /* of a subspace that would just have sufficed; 0 if none was built */
  PetscReal          work;      /* as in costs.h; after giving up for max_work, what it foresaw */
  PetscReal          angle;     /* of galerkin: the most by which a mode that counts turns */
  PhiStatistics      cost;
} PhiResult;

/* What the program has chosen, and what follows from the type */
typedef struct {
  PetscBool type_given, rtol_given;
  PetscBool solves;        /* it takes a mass matrix, and wants the operator's entries */
  PetscBool preconditions; /* it has PhiPrecondition(), and takes a request's rows and constraints */
  PetscBool joins;         /* it also takes several vectors for the price of one, and a saddle point */
  PetscReal rtol, atol;
  PetscInt  max_dim, max_substeps;
} PhiSettings;

/* What a program has for its implicit solvers. Nothing is owned. */
typedef struct {
  PetscBool stiff; /* too much so for polynomials, and thus for incomplete factors */
  PC        pc;    /* NULL unless the program has chosen one */
  /* Gives a new reference to a matrix for (M - gamma A) / |gamma|, or NULL if the operator's entries are as good.
     *amat is NULL, or another such that the PC expects beside it. */
  PetscErrorCode (*assemble)(void *ctx, PetscReal gamma, PetscBool entries, Mat *, Mat *amat);
  void *ctx;
} PhiPreconditioning;

PETSC_INTERN void PhiSetPreconditioning(Phi, PhiPreconditioning);
/* x = about |gamma| inv(M - gamma A) r, with the gamma of the last request. better: the last x was too rough. */
PETSC_INTERN PetscErrorCode PhiPrecondition(Phi, Vec r, Vec x, PetscBool better);
PETSC_INTERN PhiSettings    PhiGetSettings(Phi);
/* Of linear solvers so far; a preconditioner that is applied alone counts as one */
PETSC_INTERN PetscInt64 PhiIterations(Phi);
/* The library's own choice of a type, which it may change again */
PETSC_INTERN PetscErrorCode PhiChooseType(Phi, PhiType);
/* The phi functions of a Pade approximant in place of exp. It meets no tolerance, so it is not a registered type. */
PETSC_INTERN PetscErrorCode PhiSetPade(Phi, PetscInt numerator, PetscInt denominator);
/* Sets both matrices, unless it has these in this version of the caller's */
PETSC_INTERN PetscErrorCode PhiUseOperator(Phi, Mat A, Mat M, PetscInt64 version);
/* y = A x, by the evaluator's quickest way */
PETSC_INTERN PetscErrorCode PhiMultiply(Phi, Vec x, Vec y);

/* PhiApplyTerms() where all tau have one sign, and b is no output */
PETSC_INTERN PetscErrorCode PhiApplyRequest(Phi, const PhiRequest *, Vec b, PetscInt n, const PhiTerm[], PhiResult *);
/* Vector j is under term j. For Pade, all terms have the same tau and y. */
PETSC_INTERN PetscErrorCode PhiApplyJoined(Phi, const PhiRequest *, PetscInt n, const Vec b[], const PhiTerm[],
                                           PhiResult *);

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

#endif
