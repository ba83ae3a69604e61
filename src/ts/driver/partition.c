/*
  Partitioned problems (Hochbruck and Ostermann, 2011, section 6): phi functions of the stiff block S alone.

  With only the block kept, the other unknowns see phi(0). With the stiff columns [S; Y] kept, they also gain
  tau Y phi_{k+1}(tau S) b for each phi_k.
*/
#include "ts/driver/stepper.h"

struct _n_Partition {
  TSExpAdamsPartition kind;
  IS                  stiff;
  PetscInt64          version;
  Mat                 whole, block;
  Mat                 columns; /* of all rows; NULL if the operator has no entries to take them from */
  Vec                 embedded, image, weights, b, results[2 * STEPPER_MAX_STAGES + 2];
};

PetscErrorCode PartitionCreate(Vec like, IS stiff, TSExpAdamsPartition kind, Partition *newpartition)
{
  Partition partition;

  PetscFunctionBegin;
  PetscCall(PetscNew(&partition));
  *newpartition   = partition;
  partition->kind = kind;
  PetscCall(PhistepCreateSubset(like, stiff, &partition->stiff, &partition->b));
  PetscCall(VecDuplicate(partition->b, &partition->weights));
  PetscCall(VecDuplicate(like, &partition->embedded));
  PetscCall(VecZeroEntries(partition->embedded));
  PetscCall(VecDuplicate(like, &partition->image));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PartitionDestroy(Partition *handle)
{
  Partition partition = *handle;

  PetscFunctionBegin;
  if (!partition) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ISDestroy(&partition->stiff));
  PetscCall(MatDestroy(&partition->block));
  PetscCall(MatDestroy(&partition->columns));
  PetscCall(VecDestroy(&partition->embedded));
  PetscCall(VecDestroy(&partition->image));
  PetscCall(VecDestroy(&partition->weights));
  PetscCall(VecDestroy(&partition->b));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(partition->results); i++) PetscCall(VecDestroy(&partition->results[i]));
  PetscCall(PetscFree(*handle));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* y = [S; Y] x */
static PetscErrorCode MultColumns(Partition partition, Vec x, Vec y)
{
  PetscFunctionBegin;
  if (partition->columns) PetscCall(MatMult(partition->columns, x, y));
  else {
    PetscCall(VecISCopy(partition->embedded, partition->stiff, SCATTER_FORWARD, x));
    PetscCall(MatMult(partition->whole, partition->embedded, y));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultBlock(Mat block, Vec x, Vec y)
{
  Partition partition;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(block, &partition));
  PetscCall(MultColumns(partition, x, partition->image));
  PetscCall(VecISCopy(partition->image, partition->stiff, SCATTER_REVERSE, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PartitionSetOperator(Partition partition, const SystemOperator *op, Mat *block)
{
  PetscBool by_rows;

  PetscFunctionBegin;
  if (partition->version != op->version) {
    partition->version = op->version;
    partition->whole   = op->A;
    PetscCall(MatDestroy(&partition->block));
    PetscCall(MatDestroy(&partition->columns));
    PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)op->A, &by_rows, MATSEQAIJ, MATMPIAIJ, ""));
    if (by_rows) {
      IS       rows;
      PetscInt first, end;

      PetscCall(MatGetOwnershipRange(op->A, &first, &end));
      PetscCall(ISCreateStride(PetscObjectComm((PetscObject)op->A), end - first, first, 1, &rows));
      PetscCall(MatCreateSubMatrix(op->A, partition->stiff, partition->stiff, MAT_INITIAL_MATRIX, &partition->block));
      PetscCall(MatCreateSubMatrix(op->A, rows, partition->stiff, MAT_INITIAL_MATRIX, &partition->columns));
      PetscCall(ISDestroy(&rows));
    } else PetscCall(PhistepMatCreateShell(partition->b, partition, MultBlock, &partition->block));
  }
  *block = partition->block;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PartitionMult(Partition partition, Vec x, Vec y)
{
  PetscFunctionBegin;
  PetscCall(VecISCopy(x, partition->stiff, SCATTER_REVERSE, partition->b));
  if (partition->kind == TS_EXPADAMS_PARTITION_COLUMNS) PetscCall(MultColumns(partition, partition->b, y));
  else {
    PetscCall(PhistepVecEnsure(partition->b, &partition->results[0]));
    PetscCall(MatMult(partition->block, partition->b, partition->results[0]));
    PetscCall(VecZeroEntries(y));
    PetscCall(VecISCopy(y, partition->stiff, SCATTER_FORWARD, partition->results[0]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PartitionApply(Partition partition, Phi phi, const PhiRequest *request, Vec b, PetscInt n, const PhiTerm terms[], PhiResult *result)
{
  const PetscInt count = partition->kind == TS_EXPADAMS_PARTITION_COLUMNS ? 2 * n : n;
  PhiTerm        cut[2 * STEPPER_MAX_STAGES + 2];
  PhiRequest     inner = *request;

  PetscFunctionBegin;
  PetscCall(VecISCopy(b, partition->stiff, SCATTER_REVERSE, partition->b));
  if (request->weights) PetscCall(VecISCopy(request->weights, partition->stiff, SCATTER_REVERSE, inner.weights = partition->weights));
  for (PetscInt i = 0; i < count; i++) {
    PetscCall(PhistepVecEnsure(partition->b, &partition->results[i]));
    PetscCall(VecZeroEntries(partition->results[i]));
    cut[i]   = terms[i % n];
    cut[i].y = partition->results[i];
    for (PetscInt k = PHI_MAX_INDEX; k >= 0 && i >= n; k--) cut[i].weight[k] = k ? cut[i].weight[k - 1] : 0;
  }
  PetscCall(PhiApplyRequest(phi, &inner, partition->b, count, cut, result));
  for (PetscInt i = 0; i < n && result->reason > 0; i++) {
    if (count > n) PetscCall(MultColumns(partition, partition->results[n + i], partition->image));
    PetscCall(VecAXPBY(partition->image, PhiTermAtZero(&terms[i]), count > n ? terms[i].tau : 0, b));
    PetscCall(VecISCopy(partition->image, partition->stiff, SCATTER_FORWARD, partition->results[i]));
    PetscCall(VecAXPY(terms[i].y, 1, partition->image));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
