/*
  LU factors of z M - tau A for several complex z at once, where the entries lie near the diagonal, on one rank.

  A solve in a narrow band is one long chain of dependent operations, which leaves most of a processor idle. So each z
  gets a lane of its vector registers, and all take about the time of one. PETSc has no such solver, and in a real build
  none for complex shifts. There is no pivoting.
*/
#ifndef PHISTEP_SKYLINE_H
#define PHISTEP_SKYLINE_H

#include "phi/utils/poles.h"

#define SKYLINE_LANES (PetscDefined(USE_COMPLEX) ? POLES_MAX_DEGREE : POLES_MAX_DEGREE / 2)

/* A complex number for each z. Compilers would not keep plain arrays in registers. */
typedef PetscReal LaneParts __attribute__((vector_size(SKYLINE_LANES * sizeof(PetscReal)), aligned(sizeof(PetscReal))));
typedef struct {
  LaneParts re, im;
} Lanes;

typedef struct {
  PetscScalar of_A, of_M;
} Entry;

typedef struct {
  PetscInt first, end;
} Range;

/* The lines of the matrix, which are the rows of its lower triangle and the columns of its upper one. Each runs from its
   first entry that is not 0 to the diagonal, and the factors fill no more. */
typedef struct {
  PetscInt  n;
  PetscInt *rows, *columns; /* n + 1 places of their starts; the diagonal has the first n places */
  Entry    *entries;
  PetscInt  capacity; /* of those */
  /* A periodic boundary makes some of the last lines long. The others are no longer than the band. */
  PetscInt band, first_long;
  Range    hollow; /* where no long line has an entry */
} Skyline;

/* Each of its entries lies in one line of a cache */
typedef struct {
  Lanes   *at;
  void    *memory;
  PetscInt capacity;
} LanesArray;

typedef struct {
  LanesArray values;  /* in the places of the entries */
  Range      gap;     /* the part of the hollow in which the fill has died out */
  PetscInt   skipped; /* places in that */
  /* In the first lane, a pivot or a diagonal entry points away from its mass. For a z near the real axis, that is the
     mark of a local mode that grows faster than z. */
  PetscBool turned;
} SkylineFactors;

/* The sum of weights[j] vectors[j], times the rows unless they are NULL */
typedef struct {
  PetscInt     n;
  const Lanes *weights;
  const Vec   *vectors;
  Vec          rows;
} SkylineSide;

/* One or two results. Each is the sum over the lanes of its weights times the solution; in a real build, the real part
   of that. */
typedef struct {
  PetscInt     n;
  const Lanes *weights;
  const Vec   *vectors;
} SkylineSums;

static inline void LanesSet(Lanes *lanes, PetscInt lane, PetscComplex value)
{
  lanes->re[lane] = PetscRealPartComplex(value);
  lanes->im[lane] = PetscImaginaryPartComplex(value);
}

static inline Lanes LanesAll(PetscScalar value)
{
  const LaneParts zero = {0};

  return (Lanes){zero + PetscRealPart(value), zero + PetscImaginaryPart(value)};
}

PETSC_INTERN PetscErrorCode LanesArrayReset(LanesArray *);

/* From AIJ matrices, unless they need more than so many places for each row; M may be NULL */
PETSC_INTERN PetscErrorCode SkylineTake(Skyline *, Mat A, Mat M, PetscInt most, PetscBool *taken);
PETSC_INTERN PetscErrorCode SkylineReset(Skyline *);
/* A zero pivot gives solutions that are not finite */
PETSC_INTERN PetscErrorCode SkylineFactor(const Skyline *, const Lanes *z, PetscScalar tau, SkylineFactors *);
/* Those that a solve reads, for each row */
PETSC_INTERN PetscReal      SkylinePlaces(const Skyline *, const SkylineFactors *);
PETSC_INTERN PetscErrorCode SkylineSolve(const Skyline *, const SkylineFactors *, SkylineSide, LanesArray *solution,
                                         SkylineSums);

#endif
