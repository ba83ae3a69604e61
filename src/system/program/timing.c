/*
  What the program's callbacks cost, which no count can tell. This is the one place where a clock decides anything. It
  is read once, the ranks agree on two rounded figures, and -ts_phistep_costs puts given ones in their place.
*/
#include "system/program/program.h"

/* Seconds. Shorter calls are not timed, so that small problems depend on the clock only if a call is held up. */
#define SHORTEST_TIMED 1e-3
/* Many ranks make the calls short, but no cheaper beside the rest. From about so many unknowns on, one rank would have
   timed an assembly, which is therefore not counted as free. */
#define LEAST_FOR_ASSEMBLY 12000
/* The same for finite elements, which a general mass matrix shows, and whose assembly is some ten times dearer */
#define LEAST_FOR_ELEMENTS 1000

void TimingNote(PetscLogDouble *least, PetscLogDouble start)
{
  const PetscLogDouble seconds = MPI_Wtime() - start;

  if (*least == 0 || seconds < *least) *least = seconds;
}

PetscErrorCode TimingNoteProduct(System system, Mat K)
{
  Timing   *timing = &system->timing;
  PetscBool entries;

  PetscFunctionBegin;
  if (timing->known || timing->has_product) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PhistepMatHasEntries(K, &entries));
  timing->has_product = entries;
  for (PetscInt i = 0; i < 2 && entries; i++) {
    const PetscLogDouble start = MPI_Wtime();

    PetscCall(MatMult(K, system->jacobian.u, system->work[1]));
    TimingNote(&timing->product, start);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Measure(System system)
{
  Timing        *timing    = &system->timing;
  PetscLogDouble seconds[] = {timing->assembly, timing->evaluation, timing->product};
  PetscInt       N;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, seconds, 3, MPI_DOUBLE, MPI_MAX, SystemComm(system)));
  PetscCall(VecGetSize(system->jacobian.u, &N));
  const PetscInt least = system->mass.kind == MASS_GENERAL ? LEAST_FOR_ELEMENTS : LEAST_FOR_ASSEMBLY;

  if (seconds[0] > 0 && N >= least) timing->costs[0] = COST_ASSEMBLY;
  if (PetscMax(seconds[0], seconds[1]) < SHORTEST_TIMED || !(seconds[2] > 0)) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt i = 0; i < 2; i++)
    timing->costs[i] = seconds[i] > 0 ? PhistepPowerOfTwo((PetscReal)(seconds[i] / seconds[2]) / PETSC_SQRT2) : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemGetCosts(System system, SystemCosts *costs)
{
  Timing          *timing = &system->timing;
  const PetscReal *given  = system->settings->costs;

  PetscFunctionBegin;
  if (!timing->known && given[0] < 0) PetscCall(Measure(system));
  timing->known = PETSC_TRUE;
  if (given[0] >= 0) PetscCall(PetscArraycpy(timing->costs, given, 2));
  costs->assembly   = timing->costs[0];
  costs->evaluation = timing->costs[1] > 0 ? timing->costs[1] : COST_EVALUATION;
  PetscFunctionReturn(PETSC_SUCCESS);
}
