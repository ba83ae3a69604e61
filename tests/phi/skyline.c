/* The banded solver of the partial fractions, on seeded bands with corners, by the residual of each lane */
#include "phi/impls/galerkin/skyline.h"
#include "support/operators.h"
#include "tap.h"

#define DRAWS 300

/* Some entries of a band, which may wrap round or have a few far from it. Its rows are dominated by the diagonal. */
static PetscErrorCode DrawMatrix(Seed *seed, PetscInt n, PetscReal sign, Mat *A)
{
  const PetscInt  band = DrawIndex(seed, 4), far = DrawIndex(seed, 4) ? 0 : 1 + DrawIndex(seed, 2);
  const PetscBool wraps = DrawIndex(seed, 4) ? PETSC_TRUE : PETSC_FALSE;

  PetscFunctionBeginUser;
  PetscCall(MatCreateSeqAIJ(PETSC_COMM_SELF, n, n, 2 * band + 1 + far, NULL, A));
  for (PetscInt i = 0; i < n; i++)
    for (PetscInt j = i - band; j <= i + band; j++) {
      const PetscScalar value = j == i               ? sign * (PetscReal)(3 * band + 2 * far + 1)
                                : DrawIndex(seed, 8) ? DrawScalar(seed)
                                                     : 0;

      if (wraps || (j >= 0 && j < n)) PetscCall(MatSetValue(*A, i, (j + n) % n, value, ADD_VALUES));
    }
  for (PetscInt k = 0; k < far; k++) {
    const PetscInt i = DrawIndex(seed, n), j = DrawIndex(seed, n);

    PetscCall(MatSetValue(*A, i, j, DrawScalar(seed), ADD_VALUES));
  }
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RowTimes(Mat A, PetscInt i, const Lanes x[], PetscInt lane, PetscComplex *product)
{
  const PetscScalar *values;
  const PetscInt    *columns;
  PetscInt           n;

  PetscFunctionBeginUser;
  *product = 0;
  PetscCall(MatGetRow(A, i, &n, &columns, &values));
  for (PetscInt k = 0; k < n; k++) *product += values[k] * PetscCMPLX(x[columns[k]].re[lane], x[columns[k]].im[lane]);
  PetscCall(MatRestoreRow(A, i, &n, &columns, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One lane of the solution, whose parts are two sums in a real build */
static PetscErrorCode SolveLane(const Skyline *skyline, const SkylineFactors *factors, Vec b, PetscInt lane, Lanes x[])
{
  const Lanes        ones     = LanesAll(1);
  Lanes              picks[]  = {LanesAll(0), LanesAll(0)};
  LanesArray         solution = {0};
  const PetscScalar *re, *im;
  Vec               *parts;

  PetscFunctionBeginUser;
  LanesSet(&picks[0], lane, 1);
  LanesSet(&picks[1], lane, -PETSC_i);
  PetscCall(VecDuplicateVecs(b, 2, &parts));
  PetscCall(
    SkylineSolve(skyline, factors, (SkylineSide){1, &ones, &b, NULL}, &solution, (SkylineSums){2, picks, parts}));
  PetscCall(VecGetArrayRead(parts[0], &re));
  PetscCall(VecGetArrayRead(parts[1], &im));
  for (PetscInt i = 0; i < skyline->n; i++)
    LanesSet(&x[i], lane, PetscCMPLX(PetscRealPart(re[i]), PetscRealPart(im[i])));
  PetscCall(VecRestoreArrayRead(parts[1], &im));
  PetscCall(VecRestoreArrayRead(parts[0], &re));
  PetscCall(VecDestroyVecs(2, &parts));
  PetscCall(LanesArrayReset(&solution));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Counts the rows of (z M - tau A) x = 1 that do not hold */
static PetscErrorCode CountMisses(const Skyline *skyline, const SkylineFactors *factors, Mat A, Mat M, const Lanes *z,
                                  PetscReal tau, PetscInt *misses)
{
  Lanes *x;
  Vec    b;

  PetscFunctionBeginUser;
  PetscCall(PetscCalloc1(skyline->n, &x));
  PetscCall(MatCreateVecs(A, &b, NULL));
  PetscCall(VecSet(b, 1));
  for (PetscInt l = 0; l < SKYLINE_LANES; l++) {
    PetscCall(SolveLane(skyline, factors, b, l, x));
    for (PetscInt i = 0; i < skyline->n; i++) {
      PetscComplex of_A, of_M = PetscCMPLX(x[i].re[l], x[i].im[l]);

      PetscCall(RowTimes(A, i, x, l, &of_A));
      if (M) PetscCall(RowTimes(M, i, x, l, &of_M));
      if (!(PetscAbsComplex(PetscCMPLX(z->re[l], z->im[l]) * of_M - tau * of_A - 1) < 100 * PETSC_MACHINE_EPSILON))
        ++*misses;
    }
  }
  PetscCall(VecDestroy(&b));
  PetscCall(PetscFree(x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Skyline        skyline = {0};
  SkylineFactors factors = {0}; /* they serve all draws, so what a factorization skips holds old values */
  PetscInt       misses = 0, solved = 0, gaps = 0;
  Seed           seed = 1;
  Lanes          z;

  PetscCall(TapBegin(&argc, &argv));
  for (PetscInt l = 0; l < SKYLINE_LANES; l++) LanesSet(&z, l, PetscCMPLX(10 - (PetscReal)l, 3 * (PetscReal)l));
  for (PetscInt draw = 0; draw < DRAWS; draw++) {
    const PetscInt  n   = 8 + DrawIndex(&seed, 300);
    const PetscReal tau = PetscPowReal(10, DrawReal(&seed, -3, 3));
    PetscBool       taken;
    Mat             A, M = NULL;

    PetscCall(DrawMatrix(&seed, n, -1, &A));
    if (draw % 2) PetscCall(DrawMatrix(&seed, n, 1, &M));
    PetscCall(SkylineTake(&skyline, A, M, n, &taken));
    if (taken) {
      PetscCall(SkylineFactor(&skyline, &z, tau, &factors));
      PetscCall(CountMisses(&skyline, &factors, A, M, &z, tau, &misses));
      solved++;
      if (factors.skipped) gaps++;
    }
    PetscCall(MatDestroy(&A));
    PetscCall(MatDestroy(&M));
  }
  PetscCall(TapCheck(!misses && solved > DRAWS / 2 && gaps > DRAWS / 10,
                     "%" PetscInt_FMT " bands, %" PetscInt_FMT " with fill that dies out: %" PetscInt_FMT
                     " rows are wrong",
                     solved, gaps, misses));
  PetscCall(SkylineReset(&skyline));
  PetscCall(LanesArrayReset(&factors.values));
  return TapEnd();
}
