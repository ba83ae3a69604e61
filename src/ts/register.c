/*
  The TS types.
*/
#include "ts/mts/mts.h"
#include "ts/multistep/multistep.h"
#include "ts/onestep/tableau.h"

PetscErrorCode TSPhistepRegisterAll(void)
{
  PetscFunctionBegin;
  PetscCall(TableauRegisterAll());
  PetscCall(TSRegister(TSEXPRB, TSCreate_ExpRB));
  PetscCall(TSRegister(TSEXPRB43, TSCreate_ExpRB));
  PetscCall(TSRegister(TSEXPRB32, TSCreate_ExpRB32));
  PetscCall(TSRegister(TSETDRK, TSCreate_ETDRK));
  PetscCall(TSRegister(TSLEXPADAMS, TSCreate_LExpAdams));
  PetscCall(TSRegister(TSEXPADAMS, TSCreate_ExpAdams));
  PetscCall(TSRegister(TSADAMSPADE, TSCreate_AdamsPade));
  PetscCall(TSRegister(TSMTS, TSCreate_MTS));
  PetscFunctionReturn(PETSC_SUCCESS);
}
