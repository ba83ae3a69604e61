/*
  What a program can tell about its equation beyond PETSc's callbacks: dF/dt, its linear part, and its stiff unknowns.
*/
#include "system/system.h"

/*@C
  TSPhistepSetTimeDerivative - Supplies the partial derivative of the equation with respect to time

  Logically Collective

  Input Parameters:
+ ts  - the `TS`
. fn  - the callback, or `NULL` to go back to a finite difference
- ctx - a context that is passed to it, or `NULL`

  Level: intermediate

  Notes:
  `TSEXPRB` and `TSLEXPADAMS` need this derivative to keep their order when the equation depends on $t$. By default they
  take a finite difference, at up to two evaluations of the function in a step. The other types do not use it.

  This may be called before `TSSetType()`.

.seealso: `TSPhistepTimeDerivativeFn`, `TSPhistepGetTimeDerivative()`, `TSEXPRB`, `TSLEXPADAMS`
@*/
PetscErrorCode TSPhistepSetTimeDerivative(TS ts, TSPhistepTimeDerivativeFn *fn, void *ctx)
{
  SystemSettings *settings;

  PetscFunctionBegin;
  PetscCall(SystemGetSettings(ts, &settings));
  settings->time_derivative     = fn;
  settings->time_derivative_ctx = ctx;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TSPhistepGetTimeDerivative - Gets the callback for the derivative with respect to time

  Not Collective

  Input Parameter:
. ts - the `TS`

  Output Parameters:
+ fn  - the callback, which is `NULL` if none is set; pass `NULL` if it is not needed
- ctx - its context; pass `NULL` if it is not needed

  Level: advanced

.seealso: `TSPhistepSetTimeDerivative()`
@*/
PetscErrorCode TSPhistepGetTimeDerivative(TS ts, TSPhistepTimeDerivativeFn **fn, void **ctx)
{
  SystemSettings *settings;

  PetscFunctionBegin;
  PetscCall(SystemGetSettings(ts, &settings));
  if (fn) *fn = settings->time_derivative;
  if (ctx) *ctx = settings->time_derivative_ctx;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TSPhistepSetLinearOperator - Sets the linear part that `TSETDRK`, `TSEXPADAMS` and `TSADAMSPADE` treat exactly

  Collective

  Input Parameters:
+ ts - the `TS`
- A  - the matrix in $M u' = A u + N(t,u)$, or `NULL` to take it from the Jacobian

  Level: intermediate

  Notes:
  The callbacks must still compute the whole equation, $A u$ included. $N$ is whatever $A$ leaves out, and is treated
  explicitly, so a poor $A$ costs steps but does not change the equation that is solved.

  The `TS` keeps a reference to the matrix, and restarts its method. This may be called before `TSSetType()`. `TSEXPRB`
  and `TSLEXPADAMS` ignore it.

.seealso: `TSPhistepGetLinearOperator()`, `TSPhistepSetRefresh()`, `TSETDRK`, `TSEXPADAMS`, `TSADAMSPADE`, `PHIDIAGONAL`
@*/
PetscErrorCode TSPhistepSetLinearOperator(TS ts, Mat A)
{
  SystemSettings *settings;

  PetscFunctionBegin;
  PetscCall(SystemGetSettings(ts, &settings));
  if (A) PetscValidHeaderSpecific(A, MAT_CLASSID, 2);
  PetscCall(PetscObjectReference((PetscObject)A));
  PetscCall(MatDestroy(&settings->linear_operator));
  settings->linear_operator = A;
  PetscCall(TSRestartStep(ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TSPhistepGetLinearOperator - Gets the linear part that the program has set

  Not Collective

  Input Parameter:
. ts - the `TS`

  Output Parameter:
. A - the matrix, or `NULL` if none is set

  Level: intermediate

.seealso: `TSPhistepSetLinearOperator()`
@*/
PetscErrorCode TSPhistepGetLinearOperator(TS ts, Mat *A)
{
  SystemSettings *settings;

  PetscFunctionBegin;
  PetscCall(SystemGetSettings(ts, &settings));
  *A = settings->linear_operator;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TSPhistepSetStiffIS - Names the stiff unknowns, for `TSMTS` and `TSEXPADAMS`

  Collective

  Input Parameters:
+ ts    - the `TS`
- stiff - their global indices, each on the rank that owns it; or `NULL` for the split `"fast"` of `TSRHSSplitSetIS()`,
          if there is one

  Level: intermediate

  Notes:
  These are typically the unknowns of a few small cells. `TSMTS` gives them to its inner solver, and `TSEXPADAMS`
  applies phi functions only to their block. The other unknowns are advanced explicitly.

  The `TS` keeps a reference to the index set, and restarts its method. This may be called before `TSSetType()`.

.seealso: `TSPhistepGetStiffIS()`, `TSMTS`, `TSExpAdamsSetPartition()`
@*/
PetscErrorCode TSPhistepSetStiffIS(TS ts, IS stiff)
{
  SystemSettings *settings;

  PetscFunctionBegin;
  PetscCall(SystemGetSettings(ts, &settings));
  if (stiff) PetscValidHeaderSpecific(stiff, IS_CLASSID, 2);
  PetscCall(PetscObjectReference((PetscObject)stiff));
  PetscCall(ISDestroy(&settings->stiff));
  settings->stiff = stiff;
  PetscCall(TSRestartStep(ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TSPhistepGetStiffIS - Gets the stiff unknowns

  Not Collective

  Input Parameter:
. ts - the `TS`

  Output Parameter:
. stiff - the index set of `TSPhistepSetStiffIS()`, or else that of the split `"fast"`, or else `NULL`

  Level: intermediate

.seealso: `TSPhistepSetStiffIS()`
@*/
PetscErrorCode TSPhistepGetStiffIS(TS ts, IS *stiff)
{
  SystemSettings *settings;

  PetscFunctionBegin;
  PetscCall(SystemGetSettings(ts, &settings));
  *stiff = settings->stiff;
  if (!*stiff) PetscCall(TSRHSSplitGetIS(ts, "fast", stiff));
  PetscFunctionReturn(PETSC_SUCCESS);
}
