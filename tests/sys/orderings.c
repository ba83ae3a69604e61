/* The orderings for factors: they solve as the natural order does, with as many entries, and part dependent rows */
#include "sys/orderings.h"
#include "tap.h"

typedef struct {
  const char     *name;
  PetscInt        nx, ny, bs;
  PetscBool       scattered; /* the nodes are numbered without regard to the grid */
  MatType         type;
  MatOrderingType ordering;
  PetscInt        levels; /* of fill; negative for LU */
} Case;

#define STRIDE 7919 /* a prime, which no number of nodes here shares a factor with */

static PetscInt Number(const Case *c, PetscInt x, PetscInt y)
{
  return (c->scattered ? STRIDE : 1) * (x + c->nx * y) % (c->nx * c->ny);
}

/* The pattern of linear triangles, with scattered entries and a dominant diagonal */
static PetscErrorCode CreateMatrix(const Case *c, Mat *A)
{
  static const PetscInt moves[][2] = {{0, 0}, {1, 0}, {-1, 0}, {0, 1}, {0, -1}, {1, 1}, {-1, -1}};
  const PetscInt        bs = c->bs, n = bs * c->nx * c->ny, count = PETSC_STATIC_ARRAY_LENGTH(moves);

  PetscFunctionBeginUser;
  PetscCall(MatCreate(PETSC_COMM_SELF, A));
  PetscCall(MatSetSizes(*A, n, n, n, n));
  PetscCall(MatSetType(*A, c->type));
  PetscCall(MatSeqAIJSetPreallocation(*A, count * bs, NULL));
  PetscCall(MatSeqBAIJSetPreallocation(*A, bs, count, NULL));
  for (PetscInt node = 0; node < c->nx * c->ny; node++)
    for (PetscInt k = 0; k < count; k++) {
      const PetscInt x = node % c->nx + moves[k][0], y = node / c->nx + moves[k][1];

      if (x < 0 || x >= c->nx || y < 0 || y >= c->ny) continue;
      for (PetscInt e = 0; e < bs * bs; e++) {
        const PetscInt i = bs * Number(c, node % c->nx, node / c->nx) + e / bs, j = bs * Number(c, x, y) + e % bs;

        PetscCall(MatSetValue(*A, i, j, i == j ? 2 * count * bs : -PhistepProbeEntry(i, j), INSERT_VALUES));
      }
    }
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(const Case *c, Mat A, MatOrderingType ordering, Vec b, Vec x, PetscLogDouble *entries)
{
  MatInfo info;
  Mat     factors;
  PC      pc;

  PetscFunctionBeginUser;
  PetscCall(PCCreate(PETSC_COMM_SELF, &pc));
  PetscCall(PCSetType(pc, c->levels < 0 ? PCLU : PCILU));
  if (c->levels >= 0) PetscCall(PCFactorSetLevels(pc, c->levels));
  PetscCall(PCFactorSetMatOrderingType(pc, ordering));
  PetscCall(PCSetOperators(pc, A, A));
  PetscCall(PCApply(pc, b, x));
  PetscCall(PCFactorGetMatrix(pc, &factors));
  PetscCall(MatGetInfo(factors, MAT_LOCAL, &info));
  *entries = info.nz_used;
  PetscCall(PCDestroy(&pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The share of the nodes that come right after a neighbor */
static PetscErrorCode ShareAfterNeighbor(const Case *c, Mat A, PetscReal *share)
{
  const PetscInt  nodes = c->nx * c->ny;
  const PetscInt *order;
  PetscInt        n;
  IS              rows, columns;

  PetscFunctionBeginUser;
  *share = 0;
  PetscCall(MatGetOrdering(A, c->ordering, &rows, &columns));
  PetscCall(ISGetSize(rows, &n));
  PetscCall(ISGetIndices(rows, &order));
  const PetscInt each = n / nodes; /* a block format orders whole nodes */

  for (PetscInt i = each; i < n; i += each) {
    PetscScalar entry = 0;

    PetscCall(MatGetValue(A, order[i] / each * c->bs, order[i - 1] / each * c->bs, &entry));
    if (entry != 0) *share += 1 / (PetscReal)nodes;
  }
  PetscCall(ISRestoreIndices(rows, &order));
  PetscCall(ISDestroy(&rows));
  PetscCall(ISDestroy(&columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Check(const Case *c)
{
  PetscLogDouble entries[2];
  PetscReal      size, difference, share;
  Vec            b, x[2];
  Mat            A;

  PetscFunctionBeginUser;
  PetscCall(CreateMatrix(c, &A));
  PetscCall(MatCreateVecs(A, &x[0], &b));
  PetscCall(VecDuplicate(b, &x[1]));
  PetscCall(VecSet(b, 1));
  PetscCall(Solve(c, A, MATORDERINGNATURAL, b, x[0], &entries[0]));
  PetscCall(Solve(c, A, c->ordering, b, x[1], &entries[1]));
  PetscCall(VecAXPY(x[1], -1, x[0]));
  PetscCall(VecNorm(x[0], NORM_INFINITY, &size));
  PetscCall(VecNorm(x[1], NORM_INFINITY, &difference));
  PetscCall(ShareAfterNeighbor(c, A, &share));
  PetscCall(TapCheck(difference < 100 * PETSC_MACHINE_EPSILON * size && entries[0] == entries[1] && share < 0.05,
                     "%s: the solve differs by %.1e, the factors have %g entries for %g, and %.1g of the nodes wait",
                     c->name, (double)(difference / size), entries[1], entries[0], (double)share));
  for (PetscInt i = 0; i < 2; i++) PetscCall(VecDestroy(&x[i]));
  PetscCall(VecDestroy(&b));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  static const Case cases[] = {
    {"no fill", 30, 20, 1, PETSC_FALSE, MATSEQAIJ, ORDERING_WAVES, 0},
    {"fill", 30, 20, 1, PETSC_FALSE, MATSEQAIJ, ORDERING_FILLED_WAVES, WAVES_FILL},
    {"fill, with several windows", 200, 190, 1, PETSC_FALSE, MATSEQAIJ, ORDERING_FILLED_WAVES, WAVES_FILL},
    {"fill, in scattered order", 30, 20, 1, PETSC_TRUE, MATSEQAIJ, ORDERING_FILLED_WAVES, WAVES_FILL},
    {"inodes", 30, 20, 3, PETSC_FALSE, MATSEQAIJ, ORDERING_WAVES, 0},
    {"blocks", 30, 20, 2, PETSC_FALSE, MATSEQBAIJ, ORDERING_FILLED_WAVES, WAVES_FILL},
    {"a band", 101, 1, 1, PETSC_FALSE, MATSEQAIJ, ORDERING_TWISTED, -1},
    {"a band of inodes", 100, 1, 3, PETSC_FALSE, MATSEQAIJ, ORDERING_TWISTED, -1},
    {"a band of blocks", 100, 1, 2, PETSC_FALSE, MATSEQBAIJ, ORDERING_TWISTED, -1},
  };

  PetscCall(TapBegin(&argc, &argv));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(cases); i++) PetscCall(Check(&cases[i]));
  return TapEnd();
}
