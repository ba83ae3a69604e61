/*
  The program's callbacks, on which the rest of this layer is built.
*/
#include "system/program/program.h"
#include <petsc/private/snesimpl.h>

PetscErrorCode SystemFindCallbacks(System system, PetscBool *changed)
{
  TS                   ts   = system->ts;
  const char          *type = ((PetscObject)ts)->type_name;
  PhistepI2FunctionFn *second_order;
  PetscBool            transient;
  DM                   dm;

  PhistepRHSJacobianFn *const earlier_rhs      = system->rhs_jacobian;
  PhistepIJacobianFn *const   earlier_implicit = system->implicit_jacobian;
  PhistepRHSFunctionFn *const earlier_function = system->rhs_function;
  PhistepIFunctionFn *const   earlier_residual = system->implicit_function;

  PetscFunctionBegin;
  PetscCall(TSGetDM(ts, &dm));
  PetscCall(DMTSGetRHSFunction(dm, &system->rhs_function, NULL));
  PetscCall(DMTSGetRHSJacobian(dm, &system->rhs_jacobian, NULL));
  PetscCall(DMTSGetIFunction(dm, &system->implicit_function, NULL));
  PetscCall(DMTSGetIJacobian(dm, &system->implicit_jacobian, NULL));
  PetscCall(DMTSGetI2Function(dm, &second_order, NULL));
  PetscCall(TSHasTransientVariable(ts, &transient));
  /* it differences through a SNES */
  if (system->implicit_jacobian == TSComputeIJacobianDefaultColor) system->implicit_jacobian = NULL;
  *changed = (PetscBool)(system->rhs_jacobian != earlier_rhs || system->implicit_jacobian != earlier_implicit);
  if (*changed) system->jacobian.distrusted = PETSC_FALSE;
  if (system->rhs_function != earlier_function || system->implicit_function != earlier_residual) *changed = PETSC_TRUE;
  PetscCheck(!ts->snes->usersetbounds && !ts->snes->ops->computevariablebounds, SystemComm(system), PETSC_ERR_SUP,
             "TS type %s has no nonlinear solver to keep the bounds of a variational inequality. Use -ts_type bdf",
             type);
  PetscCheck(!second_order && !ts->vec_dot, SystemComm(system), PETSC_ERR_SUP,
             "TS type %s cannot solve this second-order (I2) problem. Use -ts_type exprb or lexpadams, and call "
             "TSSetI2Function() and TS2SetSolution() before TSSetUp()",
             type);
  PetscCheck(!transient, SystemComm(system), PETSC_ERR_SUP,
             "TS type %s needs a constant mass matrix, and a transient variable makes it vary. Use -ts_type bdf", type);
  PetscCheck(system->rhs_function || system->implicit_function, SystemComm(system), PETSC_ERR_USER,
             "The TS has no problem to solve. Call TSSetRHSFunction() or TSSetIFunction()");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscInt64 SystemEvaluations(System system)
{
  return system->evaluations;
}

PetscInt64 SystemIterations(System system)
{
  return system->iterations;
}

PetscBool SystemHasSaddle(System system)
{
  return system->constraints.rows && !system->constraints.pivots ? PETSC_TRUE : PETSC_FALSE;
}

PetscBool SystemOnDevice(System system)
{
  return system->probe ? PETSC_TRUE : PETSC_FALSE;
}

PetscErrorCode SystemSetProbe(System system, PetscInt seed, PetscReal shift, Vec v)
{
  PetscFunctionBegin;
  if (system->probe) {
    PetscCall(VecSet(v, shift));
    PetscCall(VecAXPY(v, 1, system->probe));
  } else {
    PetscCall(PhistepVecSetProbe(v, seed));
    PetscCall(VecShift(v, shift));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemForgetStart(System system)
{
  PetscFunctionBegin;
  PetscCall(VecDestroy(&system->start.u));
  PetscCall(VecDestroy(&system->start.G));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemAnnounce(System system, PetscReal t)
{
  PetscFunctionBegin;
  PetscCall(SystemForgetStart(system));
  PetscCall(TSPreStage(system->ts, system->announced = t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemComputeG(System system, PetscReal t, Vec U, PetscBool implicit_only, Vec G)
{
  Mass     *mass     = &system->mass;
  PetscBool at_start = PETSC_FALSE;

  PetscFunctionBegin;
  if (t != system->announced) PetscCall(SystemAnnounce(system, t));
  if (system->start.u && !mass->carrying && U != system->differences.U && !(implicit_only && system->rhs_function))
    PetscCall(PhistepVecEqual(U, system->start.u, G, &at_start));
  if (at_start && system->start.G) {
    PetscCall(VecCopy(system->start.G, G));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  system->evaluations++;
  const PetscLogDouble start = MPI_Wtime();
  if (system->implicit_function)
    PetscCall(TSComputeIFunction(system->ts, t, U, mass->carrying ? mass->rate : system->zero, G, implicit_only));
  else PetscCall(TSComputeRHSFunction(system->ts, t, U, G));
  if (!implicit_only) TimingNote(&system->timing.evaluation, start);
  if (system->implicit_function) PetscCall(VecScale(G, -1));
  if (mass->Q) PetscCall(VecCopy(G, mass->work));
  if (mass->Q) PetscCall(MatMult(mass->Q, mass->work, G));
  if (at_start) PetscCall(VecDuplicate(G, &system->start.G));
  if (at_start) PetscCall(VecCopy(G, system->start.G));
  if (!mass->carrying) PetscFunctionReturn(PETSC_SUCCESS);
  if (mass->diagonal) PetscCall(VecPointwiseMult(mass->rate, mass->diagonal, mass->rate));
  if (mass->kind == MASS_GENERAL) PetscCall(MatMultAdd(mass->M, mass->rate, G, G));
  else PetscCall(VecAXPY(G, 1, mass->rate));
  mass->carrying = PETSC_FALSE;
  mass->carried  = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemCombineRows(System system, Mat *matrix)
{
  Mat aij, product;

  PetscFunctionBegin;
  if (!system->mass.Q || !*matrix) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PhistepMatAsAIJ(*matrix, &aij));
  PetscCall(MatMatMult(system->mass.Q, aij, MAT_INITIAL_MATRIX, PETSC_DEFAULT, &product));
  PetscCall(MatDestroy(&aij));
  PetscCall(MatDestroy(matrix));
  PetscCall(PhistepMatCopyAsAIJ(product, matrix));
  PetscCall(MatDestroy(&product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemProgramPC(System system, PC *pc)
{
  PetscBool named, none, usual;
  KSP       ksp;

  PetscFunctionBegin;
  PetscCall(SNESGetKSP(system->ts->snes, &ksp));
  PetscCall(KSPGetPC(ksp, pc));
  const PetscObject object = (PetscObject)*pc;
  PetscCall(PetscOptionsHasName(object->options, object->prefix, "-pc_type", &named));
  PetscCall(PetscObjectTypeCompare(object, PCNONE, &none));
  PetscCall(PetscObjectTypeCompareAny(object, &usual, PCILU, PCICC, PCBJACOBI, ""));
  if (!object->type_name || none || (usual && !named) || system->mass.Q) *pc = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode JacobianProgramMatrices(System system, Mat *A, Mat *P)
{
  Mat *matrices[] = {A, P};

  PetscFunctionBegin;
  PetscCall(TSGetIJacobian(system->ts, A, P, NULL, NULL));
  for (PetscInt i = 0; i < 2; i++) {
    PetscBool differenced;

    PetscCall(PetscObjectTypeCompare((PetscObject)*matrices[i], MATMFFD, &differenced));
    if (differenced) *matrices[i] = NULL;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemImplicitMatrix(System system, PetscReal t, Vec u, PetscReal shift, Mat *matrix)
{
  Mat       A, P;
  PetscBool entries;

  PetscFunctionBegin;
  *matrix = NULL;
  if (!system->implicit_jacobian) PetscFunctionReturn(PETSC_SUCCESS);
  /* it would destroy its matrix */
  if (system->implicit_jacobian == TSComputeIJacobianConstant && shift == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(JacobianProgramMatrices(system, &A, &P));
  if (!P) PetscFunctionReturn(PETSC_SUCCESS);
  const PetscLogDouble start = MPI_Wtime();
  PetscCall(TSComputeIJacobian(system->ts, t, u, system->zero, shift, A ? A : P, P, PETSC_TRUE));
  if (!system->rhs_function) TimingNote(&system->timing.assembly, start);
  PetscCall(PhistepMatHasEntries(A, &entries));
  if (!entries) PetscCall(PhistepMatHasEntries(A = P, &entries));
  if (entries) *matrix = A;
  PetscFunctionReturn(PETSC_SUCCESS);
}
