/*
  A likeness of the program's field split, for a saddle point that is too large to factor. The split itself serves the
  steps, whose matrix is another.
*/
#include "system/constraints/constraints.h"

/* The caller frees the list */
static PetscErrorCode GetFields(PC pc, PetscInt *n, KSP *ksps[])
{
  PCCompositeType type;

  PetscFunctionBegin;
  PetscCall(PCFieldSplitGetType(pc, &type));
  PetscCall(PCFieldSplitSetType(pc, PC_COMPOSITE_ADDITIVE)); /* a Schur split would have to be set up first */
  PetscCall(PCFieldSplitGetSubKSP(pc, n, ksps));
  PetscCall(PCFieldSplitSetType(pc, type));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Those that the program has set in its code. A field's name is found in the prefix of its solver. */
static PetscErrorCode CopyFields(PC from, PC to)
{
  const char  *prefix = ((PetscObject)from)->prefix;
  const size_t start  = (prefix ? strlen(prefix) : 0) + strlen("fieldsplit_");
  PetscInt     n;
  KSP         *ksps;

  PetscFunctionBegin;
  PetscCall(GetFields(from, &n, &ksps));
  for (PetscInt i = 0; i < n; i++) {
    const char *own = ((PetscObject)ksps[i])->prefix + start;
    char        name[PETSC_MAX_OPTION_NAME];
    IS          field;

    PetscCall(PCFieldSplitGetISByIndex(from, i, &field));
    PetscCall(PetscStrncpy(name, own, PetscMin(strlen(own), sizeof(name))));
    if (field) PetscCall(PCFieldSplitSetIS(to, name, field));
  }
  PetscCall(PetscFree(ksps));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FieldSplitImitate(PC program, PC pc)
{
  PCCompositeType type;
  PetscInt        n;
  KSP            *ksps;
  DM              dm;

  PetscFunctionBegin;
  PetscCall(PCSetOptionsPrefix(pc, ((PetscObject)program)->prefix));
  PetscCall(PCSetType(pc, PCFIELDSPLIT));
  PetscCall(PCGetDM(program, &dm));
  if (dm) PetscCall(PCSetDM(pc, dm));
  PetscCall(PCFieldSplitGetType(program, &type));
  PetscCall(PCFieldSplitSetType(pc, type));
  PetscCall(PCSetFromOptions(pc));
  PetscCall(GetFields(pc, &n, &ksps));
  PetscCall(PetscFree(ksps));
  if (!n) PetscCall(CopyFields(program, pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}
