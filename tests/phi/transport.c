/* galerkin on transport around a ring, whose spectrum is too dense for any single mode of a projection to converge */
#include "tap.h"

#define CELLS 2000
/* The step in cells, and the width of the bump */
#define DISTANCE 40
#define WIDTH    20
/* The rational Krylov method needs about 20 vectors here */
#define MOST_SOLVES 60

/* The coefficient of the cosine of wave number k in the bump, up to a factor */
static PetscReal Amplitude(PetscInt k)
{
  return (k ? 2 : 1) * PetscExpReal(-PetscSqr(PETSC_PI * WIDTH * (PetscReal)k / CELLS));
}

/* At a time, by the speeds that linear elements give each wave. The bump has no wave beyond the last. */
static PetscErrorCode SetBump(PetscReal t, Vec u)
{
  const PetscInt waves = 2 * CELLS / WIDTH;
  PetscScalar   *values;
  PetscInt       first, end;

  PetscFunctionBeginUser;
  PetscCall(VecZeroEntries(u));
  PetscCall(VecGetOwnershipRange(u, &first, &end));
  PetscCall(VecGetArray(u, &values));
  for (PetscInt k = 0; k <= waves; k++) {
    const PetscReal angle     = 2 * PETSC_PI * (PetscReal)k / CELLS;
    const PetscReal frequency = 3 * PetscSinReal(angle) / (2 + PetscCosReal(angle));

    for (PetscInt i = first; i < end; i++)
      values[i - first] += Amplitude(k) * PetscCosReal(angle * (PetscReal)i - frequency * t);
  }
  PetscCall(VecRestoreArray(u, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateRing(PetscReal left, PetscReal center, PetscReal right, Mat *A)
{
  PetscInt first, end;

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, CELLS, CELLS, 3, NULL, 2, NULL, A));
  PetscCall(MatGetOwnershipRange(*A, &first, &end));
  for (PetscInt i = first; i < end; i++) {
    const PetscInt    columns[] = {(i + CELLS - 1) % CELLS, i, (i + 1) % CELLS};
    const PetscScalar values[]  = {left, center, right};

    PetscCall(MatSetValues(*A, 1, &i, 3, columns, values, INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const PetscReal rtol = 1e-6;
  PhiStatistics   cost;
  PetscReal       size, error;
  Mat             A, M;
  Vec             b, y;
  Phi             phi;

  PetscCall(TapBegin(&argc, &argv));
  PetscCall(CreateRing(0.5, 0, -0.5, &A));
  PetscCall(CreateRing(1. / 6, 4. / 6, 1. / 6, &M));
  PetscCall(MatCreateVecs(A, &b, &y));
  PetscCall(SetBump(0, b));
  PetscCall(PhiCreate(PETSC_COMM_WORLD, &phi));
  PetscCall(PhiSetType(phi, PHIGALERKIN));
  PetscCall(PhiSetOperator(phi, A));
  PetscCall(PhiSetMassMatrix(phi, M));
  PetscCall(PhiSetTolerances(phi, rtol, 0));
  PetscCall(PhiApply(phi, 1, &b, 1, (PetscScalar[]){DISTANCE}, &y));
  PetscCall(PhiGetStatistics(phi, &cost));
  PetscCall(SetBump(DISTANCE, b));
  PetscCall(VecAXPY(y, -1, b));
  PetscCall(VecNorm(b, NORM_2, &size));
  PetscCall(VecNorm(y, NORM_2, &error));
  PetscCall(TapCheck(error < rtol * size && cost.solves < MOST_SOLVES, "an error of %.1e in %" PetscInt64_FMT " solves",
                     (double)(error / size), cost.solves));
  PetscCall(PhiDestroy(&phi));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&y));
  PetscCall(MatDestroy(&A));
  PetscCall(MatDestroy(&M));
  return TapEnd();
}
