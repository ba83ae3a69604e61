/*
  The options of Phi, with their setters and getters.
*/
#include "phi/phiimpl.h"

PhiSettings PhiGetSettings(Phi phi)
{
  return (PhiSettings){.type_given    = phi->type_given,
                       .rtol_given    = phi->rtol_given,
                       .solves        = phi->solves,
                       .preconditions = phi->ops->precondition ? PETSC_TRUE : PETSC_FALSE,
                       .joins         = phi->ops->applyjoined && phi->ops->precondition ? PETSC_TRUE : PETSC_FALSE,
                       .rtol          = phi->rtol,
                       .atol          = phi->atol,
                       .max_dim       = phi->max_dim,
                       .max_substeps  = phi->max_substeps};
}

/*@C
  PhiSetOptionsPrefix - Sets the prefix of the evaluator's options

  Logically Collective

  Input Parameters:
+ phi    - the evaluator
- prefix - the prefix, without a leading hyphen. With `"flow_"`, the type is set by `-flow_phi_type`

  Level: intermediate

  Note:
  The evaluator of a `TS` has the prefix of the `TS`.

.seealso: `PhiGetOptionsPrefix()`, `PhiSetFromOptions()`
@*/
PetscErrorCode PhiSetOptionsPrefix(Phi phi, const char prefix[])
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(phi, PHI_CLASSID, 1);
  PetscCall(PetscObjectSetOptionsPrefix((PetscObject)phi, prefix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PhiGetOptionsPrefix - Gets the prefix of the evaluator's options

  Not Collective

  Input Parameter:
. phi - the evaluator

  Output Parameter:
. prefix - the prefix, or `NULL` if there is none

  Level: intermediate

.seealso: `PhiSetOptionsPrefix()`
@*/
PetscErrorCode PhiGetOptionsPrefix(Phi phi, const char *prefix[])
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(phi, PHI_CLASSID, 1);
  PetscCall(PetscObjectGetOptionsPrefix((PetscObject)phi, prefix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PhiSetTolerances - Sets the accuracy of the results

  Logically Collective

  Input Parameters:
+ phi  - the evaluator
. rtol - the relative tolerance, at least 0 and below 1; or `PETSC_DEFAULT` to leave it as it is
- atol - the absolute tolerance, at least 0; or `PETSC_DEFAULT` to leave it as it is

  Options Database Keys:
+ -phi_rtol <rtol> - the relative tolerance (1e-10)
- -phi_atol <atol> - the absolute tolerance (0)

  Level: beginner

  Notes:
  A result $y$ is accepted when the estimate of its error $e$ satisfies
  $\|e\|_2 \le \max(\mathrm{rtol} \, \|y\|_2, \mathrm{atol})$. Rounding limits what can be reached, to about
  $\|\tau A\|$ times the machine precision for most types.

  Under an adaptive `TS` the accuracy follows from the tolerances of the `TS`, unless `rtol` is set here. Setting it
  there is rarely useful.

.seealso: `Phi`, `PhiGetTolerances()`, `PhiGetConvergedReason()`
@*/
PetscErrorCode PhiSetTolerances(Phi phi, PetscReal rtol, PetscReal atol)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(phi, PHI_CLASSID, 1);
  if (rtol != (PetscReal)PETSC_DEFAULT) {
    PetscCheck(rtol >= 0 && rtol < 1, PetscObjectComm((PetscObject)phi), PETSC_ERR_ARG_OUTOFRANGE,
               "-phi_rtol is %g. It must be in [0, 1)", (double)rtol);
    phi->rtol       = rtol;
    phi->rtol_given = PETSC_TRUE;
  }
  if (atol != (PetscReal)PETSC_DEFAULT) {
    PetscCheck(atol >= 0, PetscObjectComm((PetscObject)phi), PETSC_ERR_ARG_OUTOFRANGE,
               "-phi_atol is %g. It must be at least 0", (double)atol);
    phi->atol = atol;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PhiGetTolerances - Gets the tolerances of an evaluator

  Not Collective

  Input Parameter:
. phi - the evaluator

  Output Parameters:
+ rtol - the relative tolerance; pass `NULL` if it is not needed
- atol - the absolute tolerance; pass `NULL` if it is not needed

  Level: intermediate

.seealso: `PhiSetTolerances()`
@*/
PetscErrorCode PhiGetTolerances(Phi phi, PetscReal *rtol, PetscReal *atol)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(phi, PHI_CLASSID, 1);
  if (rtol) *rtol = phi->rtol;
  if (atol) *atol = phi->atol;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PhiSetMaxDimension - Limits the dimension of a subspace, and so the memory

  Logically Collective

  Input Parameters:
+ phi - the evaluator
- dim - the limit, from 2 to 1000

  Options Database Key:
. -phi_max_dim <dim> - the limit (100)

  Level: intermediate

  Note:
  Basis vectors are allocated as they are needed. At the limit, `PHIKRYLOV` takes substeps. `PHIRATIONAL` and
  `PHIGALERKIN` cannot, and end with `PHI_DIVERGED_WORK_LIMIT`; an adaptive `TS` then shortens its step or changes the
  type.

.seealso: `PhiGetMaxDimension()`, `PhiSetMaxSubsteps()`, `PhiStatistics`
@*/
PetscErrorCode PhiSetMaxDimension(Phi phi, PetscInt dim)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(phi, PHI_CLASSID, 1);
  PetscCheck(dim >= 2 && dim <= 1000, PetscObjectComm((PetscObject)phi), PETSC_ERR_ARG_OUTOFRANGE,
             "-phi_max_dim is %" PetscInt_FMT ". It must be in [2, 1000]", dim);
  if (dim != phi->max_dim) PetscTryTypeMethod(phi, reset);
  phi->max_dim = dim;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PhiGetMaxDimension - Gets the limit on the dimension of a subspace

  Not Collective

  Input Parameter:
. phi - the evaluator

  Output Parameter:
. dim - the limit

  Level: intermediate

.seealso: `PhiSetMaxDimension()`
@*/
PetscErrorCode PhiGetMaxDimension(Phi phi, PetscInt *dim)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(phi, PHI_CLASSID, 1);
  *dim = phi->max_dim;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PhiSetMaxSubsteps - Limits the number of subspaces that one request may build, and so its work

  Logically Collective

  Input Parameters:
+ phi      - the evaluator
- substeps - the limit, at least 1

  Options Database Key:
. -phi_max_substeps <substeps> - the limit (500)

  Level: intermediate

  Note:
  A request that needs more ends with `PHI_DIVERGED_WORK_LIMIT`, and does so early if it is clear that the limit is far
  too low. Of the built-in types, `PHIKRYLOV` and `PHIMFN` take substeps.

.seealso: `PhiGetMaxSubsteps()`, `PhiSetMaxDimension()`, `PhiConvergedReason`
@*/
PetscErrorCode PhiSetMaxSubsteps(Phi phi, PetscInt substeps)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(phi, PHI_CLASSID, 1);
  PetscCheck(substeps >= 1, PetscObjectComm((PetscObject)phi), PETSC_ERR_ARG_OUTOFRANGE,
             "-phi_max_substeps is %" PetscInt_FMT ". It must be at least 1", substeps);
  phi->max_substeps = substeps;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PhiGetMaxSubsteps - Gets the limit on the number of subspaces for one request

  Not Collective

  Input Parameter:
. phi - the evaluator

  Output Parameter:
. substeps - the limit

  Level: intermediate

.seealso: `PhiSetMaxSubsteps()`
@*/
PetscErrorCode PhiGetMaxSubsteps(Phi phi, PetscInt *substeps)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(phi, PHI_CLASSID, 1);
  *substeps = phi->max_substeps;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PhiSetMonitor - Prints a line after each request

  Logically Collective

  Input Parameters:
+ phi    - the evaluator
- viewer - an ASCII viewer, to which the evaluator keeps a reference; or `NULL` to stop printing

  Options Database Key:
. -phi_monitor [viewer] - where to print, by default standard output

  Level: intermediate

  Note:
  The line has the name of the request, its largest $|\tau|$, the dimension of its subspace, its products, solves and
  substeps, and its `PhiConvergedReason`.

.seealso: `PhiGetMonitor()`, `PhiView()`, `PhiGetStatistics()`
@*/
PetscErrorCode PhiSetMonitor(Phi phi, PetscViewer viewer)
{
  PetscBool ascii = PETSC_TRUE;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(phi, PHI_CLASSID, 1);
  if (viewer) PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  PetscCheck(ascii, PetscObjectComm((PetscObject)phi), PETSC_ERR_ARG_WRONG,
             "-phi_monitor prints text. Give it an ASCII viewer");
  PetscCall(PetscObjectReference((PetscObject)viewer));
  PetscCall(PetscViewerDestroy(&phi->monitor));
  phi->monitor = viewer;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PhiGetMonitor - Gets the viewer to which a line is printed after each request

  Not Collective

  Input Parameter:
. phi - the evaluator

  Output Parameter:
. viewer - the viewer, or `NULL` if there is none

  Level: intermediate

.seealso: `PhiSetMonitor()`
@*/
PetscErrorCode PhiGetMonitor(Phi phi, PetscViewer *viewer)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(phi, PHI_CLASSID, 1);
  *viewer = phi->monitor;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PhiSetFromOptions - Takes the evaluator's settings from the options database

  Collective

  Input Parameter:
. phi - the evaluator

  Options Database Keys:
+ -phi_type <type>             - the method; see `PhiType`
. -phi_rtol <rtol>             - the relative tolerance (1e-10)
. -phi_atol <atol>             - the absolute tolerance (0)
. -phi_max_dim <dim>           - the largest dimension of a subspace (100)
. -phi_max_substeps <substeps> - the most subspaces for one request (500)
. -phi_monitor [viewer]        - print a line after each request
- -phi_view [viewer]           - view the evaluator after each request

  Level: beginner

  Note:
  The page of each type lists its own options. `TSSetFromOptions()` calls this for the evaluator of a `TS`.

.seealso: `Phi`, `PhiSetOptionsPrefix()`, `PhiSetType()`, `PhiSetTolerances()`, `PhiSetMaxDimension()`,
          `PhiSetMaxSubsteps()`, `PhiSetMonitor()`
@*/
PetscErrorCode PhiSetFromOptions(Phi phi)
{
  char        type[PHISTEP_NAME_LENGTH];
  PetscReal   tolerance;
  PetscInt    bound;
  PetscViewer viewer = NULL;
  PetscBool   given;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(phi, PHI_CLASSID, 1);
  PetscCall(PhiSetDefaultType(phi, PHIKRYLOV));
  PetscObjectOptionsBegin((PetscObject)phi);
  PetscCall(PetscOptionsFList("-phi_type", "Method", "PhiSetType", PhiTypeList(), ((PetscObject)phi)->type_name, type,
                              sizeof(type), &given));
  if (given) PetscCall(PhiSetType(phi, type));
  PetscCall(PetscOptionsReal("-phi_rtol", "Relative tolerance", "PhiSetTolerances", phi->rtol, &tolerance, &given));
  if (given) PetscCall(PhiSetTolerances(phi, tolerance, PETSC_DEFAULT));
  PetscCall(PetscOptionsReal("-phi_atol", "Absolute tolerance", "PhiSetTolerances", phi->atol, &tolerance, &given));
  if (given) PetscCall(PhiSetTolerances(phi, PETSC_DEFAULT, tolerance));
  PetscCall(PetscOptionsInt("-phi_max_dim", "Largest dimension of a subspace", "PhiSetMaxDimension", phi->max_dim,
                            &bound, &given));
  if (given) PetscCall(PhiSetMaxDimension(phi, bound));
  PetscCall(PetscOptionsInt("-phi_max_substeps", "Most subspaces for one request", "PhiSetMaxSubsteps",
                            phi->max_substeps, &bound, &given));
  if (given) PetscCall(PhiSetMaxSubsteps(phi, bound));
  PetscCall(
    PetscOptionsViewer("-phi_monitor", "Print the cost of each request", "PhiSetMonitor", &viewer, NULL, &given));
  if (given) PetscCall(PhiSetMonitor(phi, viewer));
  if (viewer) PetscCall(PhistepOptionsViewerDestroy(&viewer));
  PetscCall(
    PetscOptionsName("-phi_view", "View the evaluator after each request", "PhiView", &phi->view_after_request));
  PetscTryTypeMethod(phi, setfromoptions, PetscOptionsObject);
  PetscCall(PetscObjectProcessOptionsHandlers((PetscObject)phi, PetscOptionsObject));
  PetscOptionsEnd();
  PetscFunctionReturn(PETSC_SUCCESS);
}
