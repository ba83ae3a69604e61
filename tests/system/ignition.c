/* A weak source lights a fast reaction from rest. A step that leaps the ignition finds a balance of the two instead,
   which is within the tolerance of the start, and unstable. */
#include "ring.h"

#define NODES     400
#define TOLERANCE 1e-4
/* A step that is too long must be given up soon, and not once the subspace is full */
#define MAX_SOLVES 1000

/* u_t = diffusion u_xx + rate u (1 - u) + source, by linear elements on a ring of unit cells */
typedef struct {
  PetscReal rate, diffusion;
  PetscReal width;  /* of the source, in cells */
  PetscReal start;  /* the initial state */
  PetscInt  heated; /* nodes that have no reaction, and reach 1 by a strong source; only without diffusion */
  Mat       M, K;
  Vec       rates, source, work;
} Reactor;

static PetscErrorCode IFunction(TS ts, PetscReal t, Vec U, Vec Udot, Vec F, void *ctx)
{
  const Reactor *reactor = (const Reactor *)ctx;

  PetscFunctionBeginUser;
  PetscCall(VecPointwiseMult(reactor->work, U, U));
  PetscCall(VecAXPY(reactor->work, -1, U));
  PetscCall(VecPointwiseMult(reactor->work, reactor->work, reactor->rates));
  PetscCall(VecAXPBYPCZ(reactor->work, 1, -1, 1, Udot, reactor->source));
  PetscCall(MatMult(reactor->M, reactor->work, F));
  PetscCall(MatMultAdd(reactor->K, U, F, F));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IJacobian(TS ts, PetscReal t, Vec U, Vec Udot, PetscReal shift, Mat A, Mat P, void *ctx)
{
  const Reactor *reactor = (const Reactor *)ctx;

  PetscFunctionBeginUser;
  PetscCall(VecPointwiseMult(reactor->work, U, reactor->rates));
  PetscCall(VecAXPBY(reactor->work, -1, 2, reactor->rates));
  PetscCall(VecShift(reactor->work, shift));
  PetscCall(MatCopy(reactor->M, P, SAME_NONZERO_PATTERN));
  PetscCall(MatDiagonalScale(P, NULL, reactor->work));
  PetscCall(MatAXPY(P, 1, reactor->K, SAME_NONZERO_PATTERN));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The source would balance the reaction at a hundredth of the tolerance, and moves the burnt state from 1 by as much */
static PetscErrorCode SetUp(Reactor *reactor)
{
  PetscInt    first, end;
  PetscMPIInt ranks;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  PetscCall(RingMatrix(NODES / ranks, 4. / 6, 1. / 6, MATAIJ, &reactor->M));
  PetscCall(RingMatrix(NODES / ranks, 2 * reactor->diffusion, -reactor->diffusion, MATAIJ, &reactor->K));
  PetscCall(MatCreateVecs(reactor->M, &reactor->source, &reactor->work));
  PetscCall(VecDuplicate(reactor->source, &reactor->rates));
  PetscCall(VecGetOwnershipRange(reactor->source, &first, &end));
  for (PetscInt i = first; i < end; i++) {
    const PetscReal shape = PetscExpReal(-PetscSqr(((PetscReal)i - NODES / 3.) / reactor->width));

    PetscCall(VecSetValue(reactor->rates, i, i < reactor->heated ? 0 : reactor->rate, INSERT_VALUES));
    PetscCall(VecSetValue(reactor->source, i, i < reactor->heated ? 1 : reactor->rate * TOLERANCE / 100 * shape,
                          INSERT_VALUES));
  }
  PetscCall(VecAssemblyBegin(reactor->rates));
  PetscCall(VecAssemblyEnd(reactor->rates));
  PetscCall(VecAssemblyBegin(reactor->source));
  PetscCall(VecAssemblyEnd(reactor->source));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Check(TSType type, Reactor reactor)
{
  PetscReal error;
  PetscInt  solves;
  Mat       J;
  Vec       u;
  TS        ts;

  PetscFunctionBeginUser;
  PetscCall(SetUp(&reactor));
  PetscCall(MatDuplicate(reactor.M, MAT_COPY_VALUES, &J));
  PetscCall(VecDuplicate(reactor.source, &u));
  PetscCall(VecSet(u, reactor.start));
  PetscCall(TSCreate(PETSC_COMM_WORLD, &ts));
  PetscCall(TSSetType(ts, type));
  PetscCall(TSSetIFunction(ts, NULL, IFunction, &reactor));
  PetscCall(TSSetIJacobian(ts, J, J, IJacobian, &reactor));
  PetscCall(TSSetTolerances(ts, TOLERANCE, NULL, TOLERANCE, NULL));
  PetscCall(TSSetTimeStep(ts, 0.1));
  PetscCall(TSSetMaxTime(ts, 1));
  PetscCall(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_MATCHSTEP));
  PetscCall(TSSetFromOptions(ts));
  PetscCall(TSSolve(ts, u));
  PetscCall(TSGetKSPIterations(ts, &solves));
  PetscCall(VecShift(u, -1));
  PetscCall(VecNorm(u, NORM_INFINITY, &error));
  PetscCall(TapCheck(error < TOLERANCE && solves < MAX_SOLVES,
                     "%s, rate %g, from %g: all has burnt, to %.1e in %" PetscInt_FMT " solves", type,
                     (double)reactor.rate, (double)reactor.start, (double)error, solves));
  PetscCall(TSDestroy(&ts));
  PetscCall(VecDestroy(&u));
  PetscCall(VecDestroy(&reactor.rates));
  PetscCall(VecDestroy(&reactor.source));
  PetscCall(VecDestroy(&reactor.work));
  PetscCall(MatDestroy(&J));
  PetscCall(MatDestroy(&reactor.M));
  PetscCall(MatDestroy(&reactor.K));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Reactor reactors[] = {
    {.rate = 1e3, .diffusion = 1e5, .width = 1e3},
    {.rate = 1e3, .diffusion = 1e7, .width = 3},
    {.rate = 1e6, .diffusion = 1e10, .width = 20},
    {.rate = 1e9, .diffusion = 1e13, .width = 50},
    {.rate = 1e4, .diffusion = 1e6, .width = 10, .start = 10 * TOLERANCE},
    {.rate = 1e3, .width = 1e3, .heated = NODES / 2},
  };

  PetscCall(TapBegin(&argc, &argv));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(reactors); i++) {
    PetscCall(Check(TSEXPRB43, reactors[i]));
    PetscCall(Check(TSLEXPADAMS, reactors[i]));
  }
  return TapEnd();
}
