#ifndef BENCH_NVECTOR_H
#define BENCH_NVECTOR_H

#include "bench.h"

#if defined(BENCH_HAVE_CVODE)
  #include <nvector/nvector_petsc.h>

/* N_VMake_Petsc() with fast operations, which its clones inherit */
N_Vector NVectorWrap(Vec, SUNContext);
/* weights = 1 / (tol |u| + tol), in one pass */
void NVectorErrorWeights(PetscReal tol, N_Vector u, N_Vector weights);
#endif

#endif
