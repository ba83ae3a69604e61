/*
  Matrices of any format, as the one that every solver takes.
*/
#include "sys/kernels.h"

/* By the golden ratio */
#define MIXER 0x9E3779B97F4A7C15U

/* Whether A stores entries, so that it can be copied, added and factored */
PetscErrorCode PhistepMatHasEntries(Mat A, PetscBool *has)
{
  PetscBool nested, unassembled;

  PetscFunctionBegin;
  *has = PETSC_FALSE;
  if (!A) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectTypeCompare((PetscObject)A, MATNEST, &nested));
  PetscCall(PetscObjectTypeCompare((PetscObject)A, MATIS, &unassembled));
  if (nested) {
    PetscInt rows, columns;
    Mat    **blocks;

    PetscCall(MatNestGetSubMats(A, &rows, &columns, &blocks));
    *has = PETSC_TRUE;
    for (PetscInt i = 0; i < rows * columns && *has; i++)
      if (blocks[i / columns][i % columns]) PetscCall(PhistepMatHasEntries(blocks[i / columns][i % columns], has));
  } else if (unassembled) {
    Mat local;

    PetscCall(MatISGetLocalMat(A, &local));
    PetscCall(PhistepMatHasEntries(local, has));
    PetscCall(MatISRestoreLocalMat(A, &local));
  } else
    PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)A, has, MATSEQAIJ, MATMPIAIJ, MATSEQBAIJ, MATMPIBAIJ,
                                            MATSEQSBAIJ, MATMPISBAIJ, MATSEQSELL, MATMPISELL, MATSEQDENSE, MATMPIDENSE,
                                            ""));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* *Y += factor X, whatever their patterns. Where the pattern grows, MatAXPY() may leave a matrix that has inodes and
   the operations of one without, whose LU is silently wrong. A duplicate has both alike. */
PetscErrorCode PhistepMatAdd(Mat *Y, PetscScalar factor, Mat X)
{
  MatInfo before, after;
  Mat     sum = *Y;

  PetscFunctionBegin;
  PetscCall(MatGetInfo(sum, MAT_GLOBAL_SUM, &before));
  PetscCall(MatAXPY(sum, factor, X, UNKNOWN_NONZERO_PATTERN));
  PetscCall(MatGetInfo(sum, MAT_GLOBAL_SUM, &after));
  if (after.nz_used == before.nz_used) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatDuplicate(sum, MAT_COPY_VALUES, Y));
  PetscCall(PhistepMatShareHints(sum, *Y));
  PetscCall(MatDestroy(&sum));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Y += factor times the diagonal of X, which may be Y */
PetscErrorCode PhistepMatAddDiagonal(Mat Y, PetscScalar factor, Mat X)
{
  Vec diagonal;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(X, NULL, &diagonal));
  PetscCall(MatGetDiagonal(X, diagonal));
  PetscCall(VecScale(diagonal, factor));
  PetscCall(MatDiagonalSet(Y, diagonal, ADD_VALUES));
  PetscCall(VecDestroy(&diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* MatConvert() would duplicate a variant of AIJ, which some cannot do */
static PetscErrorCode CopyRows(Mat A, Mat *aij)
{
  PetscInt n, N, size;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(A, &n, &size));
  PetscCall(MatGetSize(A, &N, NULL));
  PetscCall(MatCreateAIJ(PetscObjectComm((PetscObject)A), n, size, N, PETSC_DETERMINE, 0, NULL, 0, NULL, aij));
  PetscCall(MatAssemblyBegin(*aij, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*aij, MAT_FINAL_ASSEMBLY));
  PetscCall(PhistepMatAdd(aij, 1, A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* MatConvert() wants whole rows of each block */
static PetscErrorCode JoinBlocks(Mat A, Mat *aij)
{
  PetscInt rows, columns;
  Mat    **blocks, *plain, nest;
  IS      *row_sets, *column_sets;

  PetscFunctionBegin;
  PetscCall(MatNestGetSubMats(A, &rows, &columns, &blocks));
  PetscCall(PetscCalloc3(rows * columns, &plain, rows, &row_sets, columns, &column_sets));
  PetscCall(MatNestGetISs(A, row_sets, column_sets));
  for (PetscInt i = 0; i < rows * columns; i++)
    if (blocks[i / columns][i % columns]) PetscCall(PhistepMatAsAIJ(blocks[i / columns][i % columns], &plain[i]));
  PetscCall(MatCreateNest(PetscObjectComm((PetscObject)A), rows, row_sets, columns, column_sets, plain, &nest));
  PetscCall(MatConvert(nest, MATAIJ, MAT_INITIAL_MATRIX, aij));
  PetscCall(MatDestroy(&nest));
  for (PetscInt i = 0; i < rows * columns; i++) PetscCall(MatDestroy(&plain[i]));
  PetscCall(PetscFree3(plain, row_sets, column_sets));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A itself if it is AIJ, which has whole rows and which every solver takes, else a copy. The caller destroys it. */
PetscErrorCode PhistepMatAsAIJ(Mat A, Mat *aij)
{
  PetscBool already, by_columns, nested;

  PetscFunctionBegin;
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)A, &already, MATSEQAIJ, MATMPIAIJ, ""));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)A, &by_columns, MATSEQAIJCRL, MATMPIAIJCRL, ""));
  PetscCall(PetscObjectTypeCompare((PetscObject)A, MATNEST, &nested));
  if (by_columns) PetscCall(CopyRows(A, aij));
  else if (nested) PetscCall(JoinBlocks(A, aij));
  else if (already) PetscCall(PetscObjectReference((PetscObject)(*aij = A)));
  else PetscCall(MatConvert(A, MATAIJ, MAT_INITIAL_MATRIX, aij));
  PetscCall(PhistepMatShareHints(A, *aij));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A copy that may gain entries. It has no flag of symmetry, which the program's changes or ours could leave stale. */
PetscErrorCode PhistepMatCopyAsAIJ(Mat A, Mat *copy)
{
  PetscFunctionBegin;
  PetscCall(PhistepMatAsAIJ(A, copy));
  if (*copy == A) {
    PetscCall(MatDestroy(copy));
    PetscCall(MatDuplicate(A, MAT_COPY_VALUES, copy));
  }
  PetscCall(PhistepMatShareHints(A, *copy));
  PetscCall(MatSetOption(*copy, MAT_SYMMETRIC, PETSC_FALSE));
  PetscCall(MatSetOption(*copy, MAT_HERMITIAN, PETSC_FALSE));
  PetscCall(MatSetOption(*copy, MAT_NEW_NONZERO_LOCATIONS, PETSC_TRUE));
  PetscCall(MatSetOption(*copy, MAT_NEW_NONZERO_LOCATION_ERR, PETSC_FALSE));
  PetscCall(MatSetOption(*copy, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An AIJ copy of an AIJ matrix, without its zeros but with a whole diagonal */
PetscErrorCode PhistepMatDropZeros(Mat A, Mat *copy)
{
  PetscInt     first, end, *starts, *columns, used = 0;
  PetscScalar *values;
  MatInfo      info;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(A, &first, &end));
  PetscCall(MatGetInfo(A, MAT_LOCAL, &info));
  const PetscInt n = end - first, room = (PetscInt)info.nz_used + n;

  PetscCall(PetscMalloc3(n + 1, &starts, room + 1, &columns, room + 1, &values));
  starts[0] = 0;
  for (PetscInt row = first; row < end; row++) {
    const PetscInt    *from_columns, start = used;
    const PetscScalar *from_values;
    PetscInt           count;

    columns[used]  = row;
    values[used++] = 0;
    PetscCall(MatGetRow(A, row, &count, &from_columns, &from_values));
    for (PetscInt j = 0; j < count; j++) {
      if (from_values[j] == 0) continue;
      const PetscInt place = from_columns[j] == row ? start : used++;

      columns[place] = from_columns[j];
      values[place]  = from_values[j];
    }
    PetscCall(MatRestoreRow(A, row, &count, &from_columns, &from_values));
    PetscCall(PetscSortIntWithScalarArray(used - start, columns + start, values + start));
    starts[row - first + 1] = used;
  }
  PetscCall(MatCreate(PetscObjectComm((PetscObject)A), copy));
  PetscCall(MatSetSizes(*copy, n, n, PETSC_DETERMINE, PETSC_DETERMINE));
  PetscCall(MatSetType(*copy, MATAIJ));
  PetscCall(MatSeqAIJSetPreallocationCSR(*copy, starts, columns, values));
  PetscCall(MatMPIAIJSetPreallocationCSR(*copy, starts, columns, values));
  PetscCall(PetscFree3(starts, columns, values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The largest modulus in each row */
PetscErrorCode PhistepMatRowSizes(Mat A, Vec sizes)
{
  Mat aij;
  Vec largest;

  PetscFunctionBegin;
  PetscCall(PhistepMatAsAIJ(A, &aij));
  PetscCall(MatCreateVecs(aij, NULL, &largest)); /* MPIAIJ would leave a nest as it is */
  PetscCall(MatGetRowMaxAbs(aij, largest, NULL));
  PetscCall(VecAbs(largest));
  PetscCall(PhistepVecCopyAcross(largest, sizes));
  PetscCall(VecDestroy(&largest));
  PetscCall(MatDestroy(&aij));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The largest entry of r over the size of its row, which is huge for any in an empty row. Overwrites both vectors. */
PetscErrorCode PhistepMatLargestByRows(Mat A, Vec r, Vec work, PetscReal *largest)
{
  PetscFunctionBegin;
  PetscCall(PhistepMatRowSizes(A, work));
  PetscCall(VecShift(work, PetscSqrtReal(PETSC_REAL_MIN)));
  PetscCall(VecPointwiseDivide(r, r, work));
  PetscCall(PhistepVecLargest(r, largest));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Half the mean width of a row, from its first column to its last; and the greatest distance of an entry from the
   diagonal. Either may be NULL. */
PetscErrorCode PhistepMatMeasureBand(Mat A, PetscReal *mean, PetscInt *widest)
{
  PetscInt  first, end, N, most = 0;
  PetscReal sum = 0;
  Mat       aij;

  PetscFunctionBegin;
  PetscCall(PhistepMatAsAIJ(A, &aij));
  PetscCall(MatGetOwnershipRange(aij, &first, &end));
  PetscCall(MatGetSize(aij, &N, NULL));
  for (PetscInt row = first; row < end; row++) {
    const PetscInt *columns;
    PetscInt        count;

    PetscCall(MatGetRow(aij, row, &count, &columns, NULL));
    const PetscInt left  = count ? PetscMax(row - columns[0], 0) : 0;
    const PetscInt right = count ? PetscMax(columns[count - 1] - row, 0) : 0;

    sum += (PetscReal)(1 + left + right) / (2 * (PetscReal)N);
    most = PetscMax(most, PetscMax(left, right));
    PetscCall(MatRestoreRow(aij, row, &count, &columns, NULL));
  }
  PetscCall(MatDestroy(&aij));
  if (mean) PetscCallMPI(MPI_Allreduce(&sum, mean, 1, MPIU_REAL, MPIU_SUM, PetscObjectComm((PetscObject)A)));
  if (widest) PetscCallMPI(MPI_Allreduce(&most, widest, 1, MPIU_INT, MPI_MAX, PetscObjectComm((PetscObject)A)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What algebraic multigrid needs for elasticity, and a copy loses */
PetscErrorCode PhistepMatShareHints(Mat from, Mat to)
{
  MatNullSpace modes;

  PetscFunctionBegin;
  if (from == to) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetNearNullSpace(from, &modes));
  if (modes) PetscCall(MatSetNearNullSpace(to, modes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PHISTEP_VECTORIZED static uint64_t Digest(uint64_t digest, PetscInt n, const PetscInt indices[])
{
  uint32_t upper = 0, lower = 0;

#pragma omp simd reduction(+ : upper, lower)
  for (PetscInt i = 0; i < n; i++) {
    const uint32_t word  = ((uint32_t)indices[i] + (uint32_t)i * (uint32_t)(MIXER >> 32)) * (uint32_t)MIXER,
                   mixed = word ^ (word >> 15);

    upper += mixed;
    lower += mixed * word;
  }
  return (digest + ((uint64_t)upper << 32) + lower + (uint64_t)n) * MIXER;
}

/* Of the pattern of this rank's rows of an AIJ matrix. Its nonzero state misses changes, such as a second
   MatSetPreallocationCOO(). */
static PetscErrorCode DigestPattern(Mat aij, uint64_t *digest)
{
  const PetscInt *ghosts    = NULL, *starts, *columns;
  Mat             blocks[2] = {aij, NULL};
  PetscInt        n;
  PetscBool       parallel, done;

  PetscFunctionBegin;
  PetscCall(PetscObjectBaseTypeCompare((PetscObject)aij, MATMPIAIJ, &parallel));
  if (parallel) PetscCall(MatMPIAIJGetSeqAIJ(aij, &blocks[0], &blocks[1], &ghosts));
  for (PetscInt i = 0; i < 2 && blocks[i]; i++) {
    PetscCall(MatGetRowIJ(blocks[i], 0, PETSC_FALSE, PETSC_FALSE, &n, &starts, &columns, &done));
    *digest = Digest(Digest(*digest, n + 1, starts), starts[n], columns);
    PetscCall(MatRestoreRowIJ(blocks[i], 0, PETSC_FALSE, PETSC_FALSE, &n, &starts, &columns, &done));
  }
  if (!parallel) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetSize(blocks[1], NULL, &n));
  *digest = Digest(*digest, n, ghosts);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Tells all ranks whether the patterns of the AIJ matrices differ from those in the digest. The second may be NULL. */
PetscErrorCode PhistepMatComparePatterns(Mat first, Mat second, uint64_t *digest, PetscBool *changed)
{
  uint64_t now = 1;

  PetscFunctionBegin;
  PetscCall(DigestPattern(first, &now));
  if (second) PetscCall(DigestPattern(second, &now));
  PetscMPIInt differs = now != *digest;

  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &differs, 1, MPI_INT, MPI_MAX, PetscObjectComm((PetscObject)first)));
  *digest  = now;
  *changed = differs ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateVecsLike(Mat A, Vec *right, Vec *left)
{
  Vec like;

  PetscFunctionBegin;
  PetscCall(PetscObjectQuery((PetscObject)A, "phistep_like", (PetscObject *)&like));
  if (right) PetscCall(VecDuplicate(like, right));
  if (left) PetscCall(VecDuplicate(like, left));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A square operator on vectors like the given one, whose type and block size a KSP's work vectors get */
PetscErrorCode PhistepMatCreateShell(Vec like, void *ctx, PetscErrorCode (*mult)(Mat, Vec, Vec), Mat *A)
{
  PetscInt n, N;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(like, &n));
  PetscCall(VecGetSize(like, &N));
  PetscCall(MatCreateShell(PetscObjectComm((PetscObject)like), n, n, N, N, ctx, A));
  PetscCall(PetscObjectCompose((PetscObject)*A, "phistep_like", (PetscObject)like));
  PetscCall(MatShellSetOperation(*A, MATOP_CREATE_VECS, PhistepShellOperation(CreateVecsLike)));
  PetscCall(MatShellSetOperation(*A, MATOP_MULT, PhistepShellOperation(mult)));
  PetscFunctionReturn(PETSC_SUCCESS);
}
