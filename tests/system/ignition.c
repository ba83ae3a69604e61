/* A weak source lights a fast reaction from rest. A step that leaps the ignition finds a balance of the two instead,
   which is within the tolerance of the start, and unstable. */
#include "tap.h"

#define NODES     400
#define TOLERANCE 1e-4
/* A step that is too long must be given up soon, and not once the subspace is full */
#define MAX_SOLVES 1000

/* u_t = diffusion u_xx + rate u (1 - u) + source, by linear elements on a ring of unit cells */
typedef struct {
  PetscReal rate, diffusion;
  PetscReal width; /* of the source, in cells */
  PetscReal start; /* the initial state */
  Mat       M, K;
  Vec       source, work;
} Ring;

static PetscErrorCode Assemble(PetscScalar side, PetscScalar middle, Mat *A)
{
  PetscInt first, end;

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, NODES, NODES, 3, NULL, 2, NULL, A));
  PetscCall(MatGetOwnershipRange(*A, &first, &end));
  for (PetscInt i = first; i < end; i++)
    PetscCall(MatSetValues(*A, 1, &i, 3, (PetscInt[]){(i + NODES - 1) % NODES, i, (i + 1) % NODES},
                           (PetscScalar[]){side, middle, side}, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IFunction(TS ts, PetscReal t, Vec U, Vec Udot, Vec F, void *ctx)
{
  const Ring *ring = (const Ring *)ctx;

  PetscFunctionBeginUser;
  PetscCall(VecPointwiseMult(ring->work, U, U));
  PetscCall(VecAXPBYPCZ(ring->work, 1, -ring->rate, ring->rate, Udot, U));
  PetscCall(VecAXPY(ring->work, -1, ring->source));
  PetscCall(MatMult(ring->M, ring->work, F));
  PetscCall(MatMultAdd(ring->K, U, F, F));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IJacobian(TS ts, PetscReal t, Vec U, Vec Udot, PetscReal shift, Mat A, Mat P, void *ctx)
{
  const Ring *ring = (const Ring *)ctx;

  PetscFunctionBeginUser;
  PetscCall(VecSet(ring->work, shift - ring->rate));
  PetscCall(VecAXPY(ring->work, 2 * ring->rate, U));
  PetscCall(MatCopy(ring->M, P, SAME_NONZERO_PATTERN));
  PetscCall(MatDiagonalScale(P, NULL, ring->work));
  PetscCall(MatAXPY(P, 1, ring->K, SAME_NONZERO_PATTERN));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The source would balance the reaction at a hundredth of the tolerance, and moves the burnt state from 1 by as much */
static PetscErrorCode SetUp(Ring *ring)
{
  PetscInt first, end;

  PetscFunctionBeginUser;
  PetscCall(Assemble(1. / 6, 4. / 6, &ring->M));
  PetscCall(Assemble(-ring->diffusion, 2 * ring->diffusion, &ring->K));
  PetscCall(MatCreateVecs(ring->M, &ring->source, &ring->work));
  PetscCall(VecGetOwnershipRange(ring->source, &first, &end));
  for (PetscInt i = first; i < end; i++) {
    const PetscReal shape = PetscExpReal(-PetscSqr(((PetscReal)i - NODES / 3.) / ring->width));

    PetscCall(VecSetValue(ring->source, i, ring->rate * TOLERANCE / 100 * shape, INSERT_VALUES));
  }
  PetscCall(VecAssemblyBegin(ring->source));
  PetscCall(VecAssemblyEnd(ring->source));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Check(TSType type, Ring ring)
{
  PetscReal error;
  PetscInt  solves;
  Mat       J;
  Vec       u;
  TS        ts;

  PetscFunctionBeginUser;
  PetscCall(SetUp(&ring));
  PetscCall(MatDuplicate(ring.M, MAT_COPY_VALUES, &J));
  PetscCall(VecDuplicate(ring.source, &u));
  PetscCall(VecSet(u, ring.start));
  PetscCall(TSCreate(PETSC_COMM_WORLD, &ts));
  PetscCall(TSSetType(ts, type));
  PetscCall(TSSetIFunction(ts, NULL, IFunction, &ring));
  PetscCall(TSSetIJacobian(ts, J, J, IJacobian, &ring));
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
                     (double)ring.rate, (double)ring.start, (double)error, solves));
  PetscCall(TSDestroy(&ts));
  PetscCall(VecDestroy(&u));
  PetscCall(VecDestroy(&ring.source));
  PetscCall(VecDestroy(&ring.work));
  PetscCall(MatDestroy(&J));
  PetscCall(MatDestroy(&ring.M));
  PetscCall(MatDestroy(&ring.K));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Ring rings[] = {
    {.rate = 1e3, .diffusion = 1e5, .width = 1e3},
    {.rate = 1e3, .diffusion = 1e7, .width = 3},
    {.rate = 1e6, .diffusion = 1e10, .width = 20},
    {.rate = 1e9, .diffusion = 1e13, .width = 50},
    {.rate = 1e4, .diffusion = 1e6, .width = 10, .start = 10 * TOLERANCE},
  };

  PetscCall(TapBegin(&argc, &argv));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(rings); i++) {
    PetscCall(Check(TSEXPRB43, rings[i]));
    PetscCall(Check(TSLEXPADAMS, rings[i]));
  }
  return TapEnd();
}
