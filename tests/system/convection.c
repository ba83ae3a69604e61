/* Linear convection with a mass matrix, where the error estimate allows steps far longer than the cheapest */
#include "tap.h"

#define NODES     64
#define TOLERANCE 1e-6

/* Bilinear elements on a torus of unit cells. M and K are tensor products, so the solution is a product of two that run
   around a ring, and each of those is a sum of waves. */
typedef struct {
  PetscReal width; /* of a bump; 0 for a single wave */
  PetscReal diffusion, end;
  Mat       M, K;
} Torus;

typedef struct {
  PetscReal  error; /* in tolerances */
  PetscInt   steps;
  PetscInt64 solves;
} Outcome;

static const PetscReal speeds[] = {1, 0.6}, mass[] = {1. / 6, 4. / 6, 1. / 6};

static PetscReal Stencil(const Torus *torus, PetscInt axis, PetscInt k)
{
  return speeds[axis] * (PetscReal)(k - 1) / 2 + torus->diffusion * (k == 1 ? 2 : -1);
}

static PetscReal Ring(const Torus *torus, PetscInt axis, PetscReal t, PetscInt node)
{
  PetscReal sum = 0;

  for (PetscInt k = 0; k < NODES / 2; k++) {
    const PetscReal angle = 2 * PETSC_PI * (PetscReal)k / NODES, inertia = (2 + PetscCosReal(angle)) / 3;
    const PetscReal frequency = speeds[axis] * PetscSinReal(angle) / inertia;
    const PetscReal decay     = 2 * torus->diffusion * (1 - PetscCosReal(angle)) / inertia;
    const PetscReal amplitude =
      torus->width > 0 ? (k ? 4 : 2) * torus->width / NODES * PetscExpReal(-PetscSqr(angle * torus->width) / 2)
                       : k == 3;

    sum += amplitude * PetscExpReal(-decay * t) * PetscCosReal(angle * (PetscReal)node - frequency * t);
  }
  return sum;
}

static PetscErrorCode SetExact(const Torus *torus, PetscReal t, Vec u)
{
  PetscInt first, end;

  PetscFunctionBeginUser;
  PetscCall(VecGetOwnershipRange(u, &first, &end));
  for (PetscInt i = first; i < end; i++)
    PetscCall(VecSetValue(u, i, Ring(torus, 0, t, i % NODES) * Ring(torus, 1, t, i / NODES), INSERT_VALUES));
  PetscCall(VecAssemblyBegin(u));
  PetscCall(VecAssemblyEnd(u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Assemble(const Torus *torus, PetscBool transport, Mat *A)
{
  const PetscInt N = NODES * NODES;
  PetscInt       first, end;

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, N, N, 9, NULL, 9, NULL, A));
  PetscCall(MatGetOwnershipRange(*A, &first, &end));
  for (PetscInt i = first; i < end; i++)
    for (PetscInt k = 0; k < 9; k++) {
      const PetscInt p = k % 3, q = k / 3;
      const PetscInt x = (i + NODES + p - 1) % NODES, y = (i / NODES + NODES + q - 1) % NODES;

      PetscCall(
        MatSetValue(*A, i, y * NODES + x,
                    transport ? Stencil(torus, 0, p) * mass[q] + mass[p] * Stencil(torus, 1, q) : mass[p] * mass[q],
                    INSERT_VALUES));
    }
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IFunction(TS ts, PetscReal t, Vec U, Vec Udot, Vec F, void *torus)
{
  PetscFunctionBeginUser;
  PetscCall(MatMult(((Torus *)torus)->M, Udot, F));
  PetscCall(MatMultAdd(((Torus *)torus)->K, U, F, F));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IJacobian(TS ts, PetscReal t, Vec U, Vec Udot, PetscReal shift, Mat A, Mat P, void *torus)
{
  PetscFunctionBeginUser;
  PetscCall(MatCopy(((Torus *)torus)->K, P, SAME_NONZERO_PATTERN));
  PetscCall(MatAXPY(P, shift, ((Torus *)torus)->M, SAME_NONZERO_PATTERN));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(Torus torus, TSType type, PetscReal first_step, PetscReal longest_step, Outcome *outcome)
{
  PhiStatistics cost;
  TSAdapt       adapt;
  Vec           u, exact;
  Mat           J;
  Phi           phi;
  TS            ts;

  PetscFunctionBeginUser;
  PetscCall(Assemble(&torus, PETSC_FALSE, &torus.M));
  PetscCall(Assemble(&torus, PETSC_TRUE, &torus.K));
  PetscCall(MatDuplicate(torus.K, MAT_COPY_VALUES, &J));
  PetscCall(MatCreateVecs(J, &u, &exact));
  PetscCall(SetExact(&torus, 0, u));
  PetscCall(TSCreate(PETSC_COMM_WORLD, &ts));
  PetscCall(TSSetType(ts, type));
  PetscCall(TSSetIFunction(ts, NULL, IFunction, &torus));
  PetscCall(TSSetIJacobian(ts, J, J, IJacobian, &torus));
  PetscCall(TSSetTolerances(ts, TOLERANCE, NULL, TOLERANCE, NULL));
  PetscCall(TSSetTimeStep(ts, first_step));
  PetscCall(TSSetMaxTime(ts, torus.end));
  PetscCall(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_MATCHSTEP));
  PetscCall(TSSetFromOptions(ts));
  PetscCall(TSGetAdapt(ts, &adapt));
  PetscCall(TSAdaptSetStepLimits(adapt, PETSC_DEFAULT, longest_step));
  PetscCall(TSSolve(ts, u));

  PetscCall(SetExact(&torus, torus.end, exact));
  PetscCall(VecAXPY(u, -1, exact));
  PetscCall(VecNorm(u, NORM_2, &outcome->error));
  outcome->error /= NODES * TOLERANCE;
  PetscCall(TSGetStepNumber(ts, &outcome->steps));
  PetscCall(TSPhistepGetPhi(ts, &phi));
  PetscCall(PhiGetStatistics(phi, &cost));
  outcome->solves = cost.solves;
  PetscCall(TSDestroy(&ts));
  PetscCall(VecDestroy(&u));
  PetscCall(VecDestroy(&exact));
  PetscCall(MatDestroy(&J));
  PetscCall(MatDestroy(&torus.M));
  PetscCall(MatDestroy(&torus.K));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Steps of about one cell are the cheapest, and the longest that converge take up to five times their solves */
static PetscErrorCode CheckBump(TSType type, PetscReal diffusion, PetscReal first_step)
{
  const Torus torus = {.width = 3, .diffusion = diffusion, .end = 2 * NODES};
  Outcome     tuned, found;

  PetscFunctionBeginUser;
  PetscCall(Solve(torus, type, 1, 1, &tuned));
  PetscCall(Solve(torus, type, first_step, torus.end, &found));
  PetscCall(TapCheck(found.error < 3 && 2 * found.solves < 3 * tuned.solves,
                     "%s, diffusion %g, first step %g: %.1g tolerances and %" PetscInt64_FMT
                     " solves, against %" PetscInt64_FMT " with steps of one cell",
                     type, (double)diffusion, (double)first_step, (double)found.error, found.solves, tuned.solves));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Outcome wave;

  PetscCall(TapBegin(&argc, &argv));
  PetscCall(CheckBump(TSLEXPADAMS, 0, 0.1));
  PetscCall(CheckBump(TSEXPRB43, 0.02, 0.1));
  PetscCall(CheckBump(TSEXPRB43, 0, 20));
  /* An exact solver keeps a single wave by itself, so that any step is cheap */
  PetscCall(PetscOptionsSetValue(NULL, "-phi_pc_type", PCREDUNDANT));
  PetscCall(Solve((Torus){.end = 10 * NODES}, TSEXPRB43, 0.1, 10 * NODES, &wave));
  PetscCall(TapCheck(wave.error < 3 && wave.steps < 20,
                     "a single wave runs for 48 periods in %" PetscInt_FMT " steps, to %.1g tolerances", wave.steps,
                     (double)wave.error));
  return TapEnd();
}
