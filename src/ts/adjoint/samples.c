/*
  Samples of the Jacobian, since assembling it for every backward step would be most of a gradient's cost.

  The entries that have moved since the first sample are kept as vectors on a track, and its polynomials give them at
  other times. That is linear in the samples, so it keeps what they all conserve.
*/
#include "ts/adjoint/adjoint.h"

/* With more moving entries in a mean row, the samples would take more memory than a Krylov basis */
#define MOST_MOVING 8
/* More entries come to move with time, so the vectors are made this much longer than they need be */
#define ROOM 1.25

/* The values of this rank's rows of an AIJ matrix. Places count through those in its own columns, then the others. */
typedef struct {
  Mat          blocks[2];
  PetscInt     counts[2];
  PetscScalar *values[2];
  PetscBool    writable;
} Entries;

static PetscErrorCode EntriesOpen(Mat aij, PetscBool writable, Entries *entries)
{
  PetscBool parallel;
  MatInfo   info;

  PetscFunctionBegin;
  *entries = (Entries){.blocks = {aij}, .writable = writable};
  PetscCall(PetscObjectBaseTypeCompare((PetscObject)aij, MATMPIAIJ, &parallel));
  if (parallel) PetscCall(MatMPIAIJGetSeqAIJ(aij, &entries->blocks[0], &entries->blocks[1], NULL));
  if (writable) PetscCall(PetscObjectStateIncrease((PetscObject)aij));
  for (PetscInt b = 0; b < 2 && entries->blocks[b]; b++) {
    PetscCall(MatGetInfo(entries->blocks[b], MAT_LOCAL, &info));
    entries->counts[b] = (PetscInt)info.nz_used;
    if (writable) PetscCall(MatSeqAIJGetArray(entries->blocks[b], &entries->values[b]));
    else PetscCall(MatSeqAIJGetArrayRead(entries->blocks[b], (const PetscScalar **)&entries->values[b]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EntriesClose(Entries *entries)
{
  PetscFunctionBegin;
  for (PetscInt b = 0; b < 2 && entries->blocks[b]; b++) {
    if (entries->writable) PetscCall(MatSeqAIJRestoreArray(entries->blocks[b], &entries->values[b]));
    else PetscCall(MatSeqAIJRestoreArrayRead(entries->blocks[b], (const PetscScalar **)&entries->values[b]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscScalar *EntryAt(const Entries *entries, PetscInt place)
{
  return place < entries->counts[0] ? &entries->values[0][place] : &entries->values[1][place - entries->counts[0]];
}

/* Copies the moving entries, from the given one on, from the matrix to the vector, or in reverse */
static PetscErrorCode Transfer(const Samples *samples, PetscInt first, Mat aij, Vec moving, ScatterMode mode)
{
  const PetscInt *places = samples->places, count = samples->nplaces;
  PetscScalar    *array;
  Entries         entries;

  PetscFunctionBegin;
  PetscCall(EntriesOpen(aij, mode == SCATTER_REVERSE ? PETSC_TRUE : PETSC_FALSE, &entries));
  PetscCall(VecGetArray(moving, &array));
  const Entries open = entries;

  if (mode == SCATTER_REVERSE)
    for (PetscInt i = first; i < count; i++) *EntryAt(&open, places[i]) = array[i];
  else
    for (PetscInt i = first; i < count; i++) array[i] = *EntryAt(&open, places[i]);
  PetscCall(VecRestoreArray(moving, &array));
  PetscCall(EntriesClose(&entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PHISTEP_VECTORIZED static PetscInt CountDifferences(PetscInt n, const PetscScalar a[], const PetscScalar b[])
{
  PetscInt count = 0;

#pragma omp simd reduction(+ : count)
  for (PetscInt i = 0; i < n; i++) count += a[i] != b[i];
  return count;
}

/* Appends the places at which the matrix differs from ours. Whether any is foreign is left for this rank alone. */
static PetscErrorCode FindPlaces(Samples *samples, Mat aij)
{
  Entries theirs, ours;

  PetscFunctionBegin;
  PetscCall(EntriesOpen(aij, PETSC_FALSE, &theirs));
  PetscCall(EntriesOpen(samples->A, PETSC_FALSE, &ours));
  for (PetscInt b = 0; b < 2 && ours.values[b] && theirs.values[b]; b++) {
    const PetscInt total = samples->nplaces + CountDifferences(ours.counts[b], ours.values[b], theirs.values[b]);

    if (b && total > samples->nplaces) samples->foreign = PETSC_TRUE;
    if (total > samples->nplaces) PetscCall(PetscRealloc(sizeof(PetscInt) * (size_t)total, &samples->places));
    for (PetscInt i = 0; samples->nplaces < total; i++)
      if (ours.values[b][i] != theirs.values[b][i]) samples->places[samples->nplaces++] = b * ours.counts[0] + i;
  }
  PetscCall(EntriesClose(&ours));
  PetscCall(EntriesClose(&theirs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces the vector, which may be NULL, by one with room for all moving entries */
static PetscErrorCode Lengthen(const Samples *samples, Vec *vector)
{
  const PetscScalar *from;
  PetscScalar       *to;
  PetscInt           n;
  Vec                old = *vector;

  PetscFunctionBegin;
  PetscCall(VecCreate(PetscObjectComm((PetscObject)samples->A), vector));
  PetscCall(VecSetSizes(*vector, samples->room, PETSC_DETERMINE));
  PetscCall(VecSetType(*vector, VECSTANDARD));
  if (!old) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetLocalSize(old, &n));
  PetscCall(VecGetArrayRead(old, &from));
  PetscCall(VecGetArray(*vector, &to));
  PetscCall(PetscArraycpy(to, from, n));
  PetscCall(VecRestoreArray(*vector, &to));
  PetscCall(VecRestoreArrayRead(old, &from));
  PetscCall(VecDestroy(&old));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes in the entries that the matrix is the first to move, unless they are too many. All samples so far have had our
   matrix's values there. */
static PetscErrorCode Widen(Samples *samples, Mat aij, PetscBool *few)
{
  const PetscInt known = samples->nplaces;
  PetscInt       N;

  PetscFunctionBegin;
  PetscCall(SamplesFill(samples));
  PetscCall(FindPlaces(samples, aij));
  PetscInt64 sums[] = {samples->nplaces, samples->nplaces > samples->room, samples->foreign};

  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 3, MPIU_INT64, MPI_SUM, PetscObjectComm((PetscObject)aij)));
  PetscCall(MatGetSize(aij, &N, NULL));
  samples->total   = sums[0];
  samples->foreign = sums[2] ? PETSC_TRUE : PETSC_FALSE;
  *few             = sums[0] <= MOST_MOVING * (PetscInt64)N ? PETSC_TRUE : PETSC_FALSE;
  if (!*few) PetscFunctionReturn(PETSC_SUCCESS);
  if (sums[1]) samples->room = PetscMax(samples->room, (PetscInt)(ROOM * (PetscReal)samples->nplaces));
  if (sums[1]) PetscCall(Lengthen(samples, &samples->moving));
  PetscCall(Transfer(samples, known, aij, samples->moving, SCATTER_FORWARD));
  for (PetscInt k = 0; k < PetscMin(samples->track.count, samples->track.capacity); k++) {
    Vec *sample = &TrackGet(&samples->track, k)->u;

    if (sums[1]) PetscCall(Lengthen(samples, sample));
    PetscCall(Transfer(samples, known, samples->A, *sample, SCATTER_FORWARD));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SamplesRead(Samples *samples, const SystemOperator *op, PetscBool *taken)
{
  PetscBool changed;
  Mat       aij;

  PetscFunctionBegin;
  PetscCall(PhistepMatHasEntries(op->A, taken));
  if (!*taken) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PhistepMatAsAIJ(op->A, &aij));
  PetscCall(PhistepMatComparePatterns(aij, NULL, &samples->pattern, &changed));
  if (!samples->A) {
    samples->sign           = op->sign;
    samples->track.capacity = TRACK_MOST_NODES + 1;
    PetscCall(PhistepMatCopyAsAIJ(aij, &samples->A));
    PetscCall(Lengthen(samples, &samples->moving));
  } else if (changed || op->sign != samples->sign) *taken = PETSC_FALSE;
  else {
    PetscCall(Transfer(samples, 0, aij, samples->moving, SCATTER_FORWARD));
    PetscCall(Widen(samples, aij, taken));
  }
  PetscCall(MatDestroy(&aij));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SamplesFill(const Samples *samples)
{
  return Transfer(samples, 0, samples->A, samples->moving, SCATTER_REVERSE);
}

PetscErrorCode SamplesReset(Samples *samples)
{
  PetscFunctionBegin;
  PetscCall(TrackReset(&samples->track));
  PetscCall(MatDestroy(&samples->A));
  PetscCall(VecDestroy(&samples->moving));
  PetscCall(PetscFree(samples->places));
  *samples = (Samples){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
