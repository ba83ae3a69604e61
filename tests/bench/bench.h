/* What the benchmark programs share. The method is described in bench.py. */
#ifndef BENCH_H
#define BENCH_H

#include <phistep.h>
#include <problems.h>

/* What one run cost */
typedef struct {
  double     seconds;
  double     operator_seconds;     /* in the problem's callbacks and MatMult() */
  double     peak_bytes;           /* allocated through PETSc on all ranks, beyond what was held at the start */
  PetscInt64 functions, products;  /* outermost calls only: a transform inside F is no product */
  PetscInt64 reductions, messages; /* per rank; none on one rank */
} Cost;

PetscErrorCode MeterInitializePetsc(int *argc, char ***argv, const char help[]);
PetscErrorCode MeterStart(void);
double         MeterSeconds(void);
PetscErrorCode MeterStop(Cost *);

typedef struct {
  char      solver[16];
  PetscReal tol;
  PetscReal span;  /* the part of the time interval to cover */
  PetscReal limit; /* the seconds after which to give up */
} Request;

typedef struct {
  enum {
    RUN_FINISHED,
    RUN_STOPPED,
    RUN_FAILED
  } status;
  Cost      cost;
  PetscReal reached; /* simulated time */
  PetscInt  steps, basis;
} Outcome;

/* A solver turns the initial state u into the final one, between MeterStart() and MeterStop() */
typedef PetscErrorCode Solver(Problem, const Request *, Vec u, Outcome *);

PetscErrorCode ProblemCreateFromOptions(Problem *);
/* Answers each line of options on standard input with a row of CSV. The reference may be NULL. */
PetscErrorCode Serve(Problem, Vec initial, Vec reference, Solver *);
PetscErrorCode GetBasisSize(Phi, PetscInt *);

/* Debian's SUNDIALS is built on its real PETSc with 32-bit indices */
#if !defined(PETSC_USE_COMPLEX) && !defined(PETSC_USE_64BIT_INDICES) && !defined(BENCH_WITHOUT_CVODE)
  #define BENCH_HAVE_CVODE
Solver SolveWithCVODE;
#endif

#endif
