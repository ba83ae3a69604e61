/*
  A program that declares no matrix and no mesh: finite elements on a ring, M u' + K (8 u + u^2) = the same for a known
  solution. The nodes are numbered out of order, so that nothing follows from that.
*/
#include "notices.h"
#include "tap.h"

#define NODES  5000
#define STRIDE 1741 /* from a node's number to its neighbour's; prime to NODES */

typedef struct {
  const char *name;
  PetscBool   lumped;
  PetscBool   mean; /* the first equation also depends on all unknowns */
} Form;

typedef struct {
  Form     form;
  Mat      M, K;
  Vec      exact, rate, work;
  PetscInt evaluations;
} Elements;

static PetscErrorCode SetExact(Elements *ring, PetscReal t)
{
  PetscScalar *u, *rate;
  PetscInt     first, end;

  PetscFunctionBeginUser;
  PetscCall(VecGetOwnershipRange(ring->exact, &first, &end));
  PetscCall(VecGetArray(ring->exact, &u));
  PetscCall(VecGetArray(ring->rate, &rate));
  for (PetscInt place = 0, i = 0; place < NODES; place++, i = (i + STRIDE) % NODES) {
    const PetscReal phase = 3 * t + 2 * PETSC_PI * (PetscReal)place / NODES;

    if (i < first || i >= end) continue;
    u[i - first]    = PetscSinReal(phase);
    rate[i - first] = 3 * PetscCosReal(phase);
  }
  PetscCall(VecRestoreArray(ring->rate, &rate));
  PetscCall(VecRestoreArray(ring->exact, &u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IFunction(TS ts, PetscReal t, Vec U, Vec Rate, Vec F, void *ctx)
{
  Elements   *ring = (Elements *)ctx;
  PetscScalar sum  = 0;

  PetscFunctionBeginUser;
  ring->evaluations++;
  PetscCall(SetExact(ring, t));
  PetscCall(VecWAXPY(ring->work, -1, ring->exact, U));
  if (ring->form.mean) PetscCall(VecSum(ring->work, &sum));
  PetscCall(VecAXPY(ring->exact, 1, U));
  PetscCall(VecShift(ring->exact, 8));
  PetscCall(VecPointwiseMult(ring->work, ring->work, ring->exact));
  PetscCall(MatMult(ring->K, ring->work, F));
  PetscCall(VecAYPX(ring->rate, -1, Rate));
  PetscCall(MatMultAdd(ring->M, ring->rate, F, F));
  if (!PetscGlobalRank) PetscCall(VecSetValue(F, 0, sum, ADD_VALUES));
  PetscCall(VecAssemblyBegin(F));
  PetscCall(VecAssemblyEnd(F));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateMatrix(PetscReal own, PetscReal neighbour, Mat *A)
{
  PetscInt first, end;

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, NODES, NODES, 3, NULL, 2, NULL, A));
  PetscCall(MatGetOwnershipRange(*A, &first, &end));
  for (PetscInt i = first; i < end; i++)
    PetscCall(MatSetValues(*A, 1, &i, 3, (PetscInt[]){i, (i + STRIDE) % NODES, (i + NODES - STRIDE) % NODES},
                           (PetscScalar[]){own, neighbour, neighbour}, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A full row would take an evaluation for each column, and is left to products */
static PetscErrorCode Check(Form form)
{
  const PetscReal stiffness = form.mean ? 10 : 1e5, end = 0.5;
  Elements        ring = {.form = form};
  PetscReal       error;
  char           *view;
  Vec             U;
  TS              ts;

  PetscFunctionBeginUser;
  PetscCall(CreateMatrix(form.lumped ? 1 : 2. / 3, form.lumped ? 0 : 1. / 6, &ring.M));
  PetscCall(CreateMatrix(2 * stiffness, -stiffness, &ring.K));
  PetscCall(MatCreateVecs(ring.M, &ring.exact, &ring.rate));
  PetscCall(MatCreateVecs(ring.M, &ring.work, &U));
  PetscCall(SetExact(&ring, 0));
  PetscCall(VecCopy(ring.exact, U));
  PetscCall(TSCreate(PETSC_COMM_WORLD, &ts));
  PetscCall(TSSetType(ts, TSLEXPADAMS));
  PetscCall(TSSetIFunction(ts, NULL, IFunction, &ring));
  PetscCall(TSSetTolerances(ts, 1e-6, NULL, 1e-6, NULL));
  PetscCall(TSSetTimeStep(ts, 0.01));
  PetscCall(TSSetMaxTime(ts, end));
  PetscCall(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_MATCHSTEP));
  PetscCall(TSSolve(ts, U));
  PetscCall(SetExact(&ring, end));
  PetscCall(VecAXPY(U, -1, ring.exact));
  PetscCall(VecNorm(U, NORM_INFINITY, &error));
  PetscCall(NoticesOfView(ts, &view));
  PetscCall(TapCheck(error < 2e-5 && ring.evaluations < (form.mean ? NODES : NODES / 5) &&
                       strstr(view, form.mean ? "matrix-free differences" : "colored differences"),
                     "%s: error %.1e with %" PetscInt_FMT " evaluations", form.name, (double)error, ring.evaluations));
  PetscCall(TSDestroy(&ts));
  PetscCall(VecDestroy(&U));
  PetscCall(VecDestroy(&ring.exact));
  PetscCall(VecDestroy(&ring.rate));
  PetscCall(VecDestroy(&ring.work));
  PetscCall(MatDestroy(&ring.M));
  PetscCall(MatDestroy(&ring.K));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(TapBegin(&argc, &argv));
  PetscCall(Check((Form){.name = "the patterns of mass and Jacobian are found"}));
  PetscCall(Check((Form){.name = "that of a stiff Jacobian alone is", .lumped = PETSC_TRUE}));
  PetscCall(Check((Form){.name = "the search gives up on a full row", .mean = PETSC_TRUE}));
  return TapEnd();
}
