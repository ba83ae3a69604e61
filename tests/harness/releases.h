/* What the tests need to know of the differences between PETSc's releases. */
#ifndef PHISTEP_RELEASES_H
#define PHISTEP_RELEASES_H

#include <petscts.h>

/* What an event's indicator function returns */
#if PETSC_VERSION_LT(3, 21, 0)
typedef PetscScalar EventValue;
#else
typedef PetscReal EventValue;
#endif

#if PETSC_VERSION_LT(3, 23, 0)
  #define GetSpanSolutions(ts, n, solutions) TSGetTimeSpanSolutions(ts, n, solutions)
#else
  #define GetSpanSolutions(ts, n, solutions) TSGetEvaluationSolutions(ts, n, NULL, solutions)
#endif

/* A binary TSView() or DMView() writes its heading from one rank alone, which a debugging PETSc refuses for any type */
static inline PetscBool CanStoreTS(void)
{
  PetscMPIInt size = 1;

  (void)MPI_Comm_size(PETSC_COMM_WORLD, &size);
  return PetscDefined(USE_DEBUG) && size > 1 ? PETSC_FALSE : PETSC_TRUE;
}

/* Not defined where PETSc has no TSResize() */
#if PETSC_VERSION_GE(3, 21, 0)
  #define SetResize(ts, decide, transfer, ctx) TSSetResize(ts, PETSC_FALSE, decide, transfer, ctx)
#elif PETSC_VERSION_GE(3, 20, 0)
  #define SetResize(ts, decide, transfer, ctx) TSSetResize(ts, decide, transfer, ctx)
#endif

#endif
