/*
  A Jacobian that comes out the same twice is taken to stay so, and is assembled ever more rarely. Error control sees a change meanwhile.
*/
#include "system/systemimpl.h"

/* The factor by which the pause between assemblies grows while nothing changes, and between comparisons while something does */
#define BACKOFF 8

static PetscErrorCode AddToDigest(Mat block, uint64_t *digest)
{
  const PetscScalar *values;
  MatInfo            info;

  PetscFunctionBegin;
  PetscCall(MatGetInfo(block, MAT_LOCAL, &info));
  PetscCall(MatSeqAIJGetArrayRead(block, &values));
  const size_t words = (size_t)info.nz_used * sizeof(PetscScalar) / sizeof(uint32_t);
  uint64_t     sum   = 0;

  for (size_t i = 0; i < words; i++) {
    uint32_t word;

    memcpy(&word, (const char *)values + i * sizeof(word), sizeof(word));
    const uint64_t mixed = (word + ((uint64_t)i << 32) + 1) * 0x9E3779B97F4A7C15U; /* by the golden ratio */
    sum += (mixed ^ (mixed >> 29)) * mixed;
  }
  *digest = *digest * 3 + sum;
  PetscCall(MatSeqAIJRestoreArrayRead(block, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SteadyCompare(System system, Mat K, PetscBool *same)
{
  Steady          *steady    = &system->jacobian.steady;
  Mat              blocks[2] = {K, NULL};
  PetscBool        sequential, parallel;
  PetscObjectState pattern;

  PetscFunctionBegin;
  const PetscBool known = steady->known;
  *same = steady->known = steady->holds = PETSC_FALSE;
  PetscCall(PetscObjectTypeCompare((PetscObject)K, MATSEQAIJ, &sequential));
  PetscCall(PetscObjectTypeCompare((PetscObject)K, MATMPIAIJ, &parallel));
  if (!(sequential || parallel) || --steady->wait > 0) PetscFunctionReturn(PETSC_SUCCESS);
  if (parallel) PetscCall(MatMPIAIJGetSeqAIJ(K, &blocks[0], &blocks[1], NULL));
  PetscCall(MatGetNonzeroState(K, &pattern));
  uint64_t digest = (uint64_t)pattern;
  for (PetscInt i = 0; i < 2 && blocks[i]; i++) PetscCall(AddToDigest(blocks[i], &digest));
  PetscMPIInt equal = digest == steady->digest && K == system->jacobian.K;
  if (known) PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &equal, 1, MPI_INT, MPI_MIN, SystemComm(system)));
  steady->digest = digest;
  *same = steady->holds = known && equal ? PETSC_TRUE : PETSC_FALSE;
  steady->known         = !known || equal ? PETSC_TRUE : PETSC_FALSE;
  steady->wait          = steady->known ? 0 : BACKOFF * BACKOFF;
  steady->pause = steady->left = *same ? PetscMin(BACKOFF * PetscMax(steady->pause, 1), BACKOFF * BACKOFF) : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool SystemIsLinear(System system)
{
  return system->jacobian.steady.holds && !system->jacobian.distrusted ? PETSC_TRUE : PETSC_FALSE;
}

PetscBool SystemKeptOperator(System system)
{
  return system->jacobian.steady.left < system->jacobian.steady.pause ? PETSC_TRUE : PETSC_FALSE;
}
