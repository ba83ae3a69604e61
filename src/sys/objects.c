/*
  Small operations on PETSc objects and vectors.
*/
#include "sys/device.h"

/* Gives the child its parent's options database, and its parent's prefix followed by the given one */
PetscErrorCode PhistepAdopt(PetscObject parent, PetscObject child, const char prefix[])
{
  char full[PETSC_MAX_OPTION_NAME];

  PetscFunctionBegin;
  PetscCall(PetscSNPrintf(full, sizeof(full), "%s%s", parent->prefix ? parent->prefix : "", prefix));
  PetscCall(PetscObjectSetOptions(child, parent->options));
  if (child->classid == KSP_CLASSID) {
    PC pc;

    PetscCall(KSPGetPC((KSP)child, &pc));
    PetscCall(PetscObjectSetOptions((PetscObject)pc, parent->options));
    PetscCall(KSPSetOptionsPrefix((KSP)child, full));
  } else PetscCall(PetscObjectSetOptionsPrefix(child, full[0] ? full : NULL));
  PetscCall(PetscObjectIncrementTabLevel(child, parent, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PhistepAgree(PetscObject object, PetscInt n, const PhistepBytes parts[])
{
  PetscMPIInt ranks, length;
  size_t      size = 0;
  char       *message, *place;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(PetscObjectComm(object), &ranks));
  if (ranks == 1) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt i = 0; i < n; i++) size += parts[i].size;
  PetscCall(PetscMPIIntCast((PetscInt)size, &length));
  PetscCall(PetscMalloc1(size, &message));
  place = message;
  for (PetscInt i = 0; i < n; place += parts[i++].size) PetscCall(PetscMemcpy(place, parts[i].data, parts[i].size));
  PetscCallMPI(MPI_Bcast(message, length, MPI_BYTE, 0, PetscObjectComm(object)));
  place = message;
  for (PetscInt i = 0; i < n; place += parts[i++].size) PetscCall(PetscMemcpy(parts[i].data, place, parts[i].size));
  PetscCall(PetscFree(message));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Scattered values in [1, 2) that depend on the seed and the global index, not on the number of ranks */
PetscErrorCode PhistepVecSetProbe(Vec v, PetscInt seed)
{
  PetscInt     first, end;
  PetscScalar *values;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(v, &first, &end));
  PetscCall(VecGetArrayWrite(v, &values));
  for (PetscInt i = first; i < end; i++) values[i - first] = PhistepProbeEntry(seed, i);
  PetscCall(VecRestoreArrayWrite(v, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* How a failed inner solve reports itself: the next norm shows it to every rank */
PetscErrorCode PhistepVecSetNaN(Vec v)
{
  PetscInt     n;
  PetscScalar *values;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(v, &n));
  PetscCall(VecGetArrayWrite(v, &values));
  for (PetscInt i = 0; i < n; i++) values[i] = NAN;
  PetscCall(VecRestoreArrayWrite(v, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Allocates *v at its first use */
PetscErrorCode PhistepVecEnsure(Vec like, Vec *v)
{
  PetscFunctionBegin;
  if (!*v) PetscCall(VecDuplicate(like, v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* VecCopy() between a nest and a vector of another type */
PetscErrorCode PhistepVecCopyAcross(Vec from, Vec to)
{
  const PetscScalar *source;
  PetscScalar       *target;
  PetscInt           n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(from, &n));
  PetscCall(VecGetArrayRead(from, &source));
  PetscCall(VecGetArray(to, &target));
  PetscCall(PetscArraycpy(target, source, n));
  PetscCall(VecRestoreArray(to, &target));
  PetscCall(VecRestoreArrayRead(from, &source));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The given indices of a vector, sorted and on its communicator, and a vector of that many entries */
PetscErrorCode PhistepCreateSubset(Vec whole, IS indices, IS *subset, Vec *part)
{
  MPI_Comm        comm = PetscObjectComm((PetscObject)whole);
  const PetscInt *values;
  PetscInt        n, first, end;
  PetscMPIInt     foreign = 0;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(whole, &first, &end));
  PetscCall(ISGetLocalSize(indices, &n));
  PetscCall(ISGetIndices(indices, &values));
  for (PetscInt i = 0; i < n; i++) foreign |= values[i] < first || values[i] >= end;
  PetscCall(ISCreateGeneral(comm, n, values, PETSC_COPY_VALUES, subset));
  PetscCall(ISRestoreIndices(indices, &values));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &foreign, 1, MPI_INT, MPI_MAX, comm));
  PetscCheck(!foreign, comm, PETSC_ERR_ARG_OUTOFRANGE,
             "An index set names unknowns that its rank does not own. Give each rank the global indices of its own");
  PetscCall(ISSortRemoveDups(*subset));
  PetscCall(ISGetLocalSize(*subset, &n));
  PetscCall(VecCreate(comm, part));
  PetscCall(VecSetSizes(*part, n, PETSC_DETERMINE));
  PetscCall(PhistepVecSetTypeLike(*part, whole));
  PetscFunctionReturn(PETSC_SUCCESS);
}
