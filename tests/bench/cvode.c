/*
  CVODE's BDF with unpreconditioned GMRES, on the problem's own callbacks.
  Options: -cvode_maxl DIMENSION, -cvode_assembled (products with the Jacobian, not differences of F), -cvode_classical (Gram-Schmidt)
*/
#include "nvector.h"

#if defined(BENCH_HAVE_CVODE)
  #include <cvode/cvode.h>
  #include <sunlinsol/sunlinsol_spgmr.h>

  #define PetscCallSUNDIALS(call) PetscCheck((call) >= 0, PETSC_COMM_SELF, PETSC_ERR_LIB, "Error in %s", #call)

typedef struct {
  Problem   problem;
  Mat       J, P;
  PetscReal tol, jacobian_time;
} Context;

/* The callbacks return PETSc's codes negated, since CVODE takes a positive one as a request to retry */
static int Function(realtype t, N_Vector u, N_Vector f, void *context)
{
  return -(int)ProblemComputeFunction(((Context *)context)->problem, t, N_VGetVector_Petsc(u), N_VGetVector_Petsc(f));
}

static int SetUpProduct(realtype t, N_Vector u, N_Vector f, void *data)
{
  Context *context = (Context *)data;

  /* CVODE asks before every Newton iteration; once a step is enough */
  if (t == context->jacobian_time) return 0;
  context->jacobian_time = t;
  return -(int)ProblemComputeJacobian(context->problem, t, N_VGetVector_Petsc(u), context->J, context->P);
}

static int Product(N_Vector v, N_Vector Jv, realtype t, N_Vector u, N_Vector f, void *context, N_Vector work)
{
  return -(int)MatMult(((Context *)context)->J, N_VGetVector_Petsc(v), N_VGetVector_Petsc(Jv));
}

static int Weights(N_Vector u, N_Vector weights, void *context)
{
  NVectorErrorWeights(((Context *)context)->tol, u, weights);
  return 0;
}

PetscErrorCode SolveWithCVODE(Problem problem, const Request *request, Vec U, Outcome *outcome)
{
  Context         context   = {problem, NULL, NULL, request->tol, -1};
  MPI_Comm        comm      = PETSC_COMM_WORLD;
  PetscInt        maxl      = 5;
  PetscBool       assembled = PETSC_FALSE, classical = PETSC_FALSE;
  PetscReal       end;
  SUNContext      sundials;
  SUNLinearSolver gmres;
  N_Vector        u;
  void           *cvode;
  int             flag;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-cvode_maxl", &maxl, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-cvode_assembled", &assembled, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-cvode_classical", &classical, NULL));
  PetscCall(ProblemGetFinalTime(problem, &end));
  end *= request->span;
  if (assembled) PetscCall(ProblemCreateJacobian(problem, &context.J, &context.P));
  PetscCallSUNDIALS(SUNContext_Create(&comm, &sundials));
  u = NVectorWrap(U, sundials);

  /* CVODE allocates here what a TS allocates inside TSSolve() */
  PetscCall(MeterStart());
  cvode = CVodeCreate(CV_BDF, sundials);
  gmres = SUNLinSol_SPGMR(u, SUN_PREC_NONE, (int)maxl, sundials);
  PetscCallSUNDIALS(SUNLinSol_SPGMRSetGSType(gmres, classical ? SUN_CLASSICAL_GS : SUN_MODIFIED_GS));
  PetscCallSUNDIALS(CVodeInit(cvode, Function, 0, u));
  PetscCallSUNDIALS(CVodeSetUserData(cvode, &context));
  PetscCallSUNDIALS(CVodeWFtolerances(cvode, Weights));
  PetscCallSUNDIALS(CVodeSetStopTime(cvode, end));
  PetscCallSUNDIALS(CVodeSetLinearSolver(cvode, gmres, NULL));
  if (assembled) PetscCallSUNDIALS(CVodeSetJacTimes(cvode, SetUpProduct, Product));
  do {
    flag = CVode(cvode, end, u, &outcome->reached, CV_ONE_STEP);
    outcome->steps++;
  } while (flag == CV_SUCCESS && MeterSeconds() < request->limit);
  PetscCall(MeterStop(&outcome->cost));

  outcome->status = flag < 0 ? RUN_FAILED : flag == CV_TSTOP_RETURN ? RUN_FINISHED : RUN_STOPPED;
  CVodeFree(&cvode);
  PetscCallSUNDIALS(SUNLinSolFree(gmres));
  N_VDestroy(u);
  PetscCallSUNDIALS(SUNContext_Free(&sundials));
  PetscCall(MatDestroy(&context.J));
  PetscCall(MatDestroy(&context.P));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#endif
