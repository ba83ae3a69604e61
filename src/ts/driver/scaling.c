/*
  The similarity transformation of the operator, and of the requests to its evaluator.
*/
#include "ts/driver/stepper.h"

#define MAX_TERMS (2 * STEPPER_MAX_STAGES)

typedef struct {
  Scaling scaling;
  Mat     plain, scaled; /* the first is not owned */
} ScaledMatrix;

struct _n_Scaling {
  Vec          factors, inverses, argument, b, weights, results[MAX_TERMS];
  ScaledMatrix A, M;
  PetscInt64   version;
  PetscInt     nullity;
  Vec         *null; /* the null vectors of the scaled constraints, and then their unmet combinations */
};

PetscErrorCode ScalingSetFactors(Scaling *handle, Vec factors)
{
  PetscFunctionBegin;
  if (!*handle) PetscCall(PetscNew(handle));
  const Scaling scaling   = *handle;
  Vec          *vectors[] = {&scaling->factors, &scaling->inverses, &scaling->argument, &scaling->b, &scaling->weights};

  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(vectors); i++) PetscCall(PhistepVecEnsure(factors, vectors[i]));
  scaling->A.scaling = scaling->M.scaling = scaling;
  scaling->version                        = -1;
  PetscCall(VecCopy(factors, scaling->factors));
  PetscCall(VecCopy(factors, scaling->inverses));
  PetscCall(VecReciprocal(scaling->inverses));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ScalingDestroy(Scaling *handle)
{
  Scaling scaling = *handle;

  PetscFunctionBegin;
  if (!scaling) PetscFunctionReturn(PETSC_SUCCESS);
  Vec *vectors[] = {&scaling->factors, &scaling->inverses, &scaling->argument, &scaling->b, &scaling->weights};
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(vectors); i++) PetscCall(VecDestroy(vectors[i]));
  for (PetscInt i = 0; i < MAX_TERMS; i++) PetscCall(VecDestroy(&scaling->results[i]));
  PetscCall(VecDestroyVecs(2 * scaling->nullity, &scaling->null));
  PetscCall(MatDestroy(&scaling->A.scaled));
  PetscCall(MatDestroy(&scaling->M.scaled));
  PetscCall(PetscFree(*handle));
  PetscFunctionReturn(PETSC_SUCCESS);
}

Vec ScalingFactors(Scaling scaling)
{
  return scaling->factors;
}

PetscErrorCode ScalingMeanWeight(Scaling scaling, Vec weights, PetscReal *mean)
{
  PetscInt N;

  PetscFunctionBegin;
  PetscCall(VecGetSize(weights, &N));
  PetscCall(PhistepVecNorms(1, &scaling->inverses, weights, NULL, mean));
  *mean /= PetscSqrtReal((PetscReal)N);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultScaled(Mat shell, Vec x, Vec y)
{
  ScaledMatrix *matrix;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &matrix));
  PetscCall(VecPointwiseMult(matrix->scaling->argument, matrix->scaling->inverses, x));
  PetscCall(MatMult(matrix->plain, matrix->scaling->argument, y));
  PetscCall(VecPointwiseMult(y, matrix->scaling->factors, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Transform(ScaledMatrix *matrix, Mat plain)
{
  const Scaling scaling = matrix->scaling;
  PetscBool     entries;

  PetscFunctionBegin;
  PetscCall(MatDestroy(&matrix->scaled));
  matrix->plain = plain;
  if (!plain) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PhistepMatHasEntries(plain, &entries));
  if (entries) {
    PetscCall(PhistepMatCopyAsAIJ(plain, &matrix->scaled));
    PetscCall(MatDiagonalScale(matrix->scaled, scaling->factors, scaling->inverses));
  } else PetscCall(PhistepMatCreateShell(scaling->factors, matrix, MultScaled, &matrix->scaled));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TransformNullVectors(Scaling scaling, const PhiConstraints *constraints)
{
  const PetscInt n = constraints->nullity;

  PetscFunctionBegin;
  if (n != scaling->nullity) PetscCall(VecDestroyVecs(2 * scaling->nullity, &scaling->null));
  scaling->nullity = n;
  if (!n) PetscFunctionReturn(PETSC_SUCCESS);
  if (!scaling->null) PetscCall(VecDuplicateVecs(scaling->factors, 2 * n, &scaling->null));
  for (PetscInt i = 0; i < n; i++) {
    PetscCall(VecPointwiseMult(scaling->null[i], scaling->factors, constraints->null[i]));
    PetscCall(VecPointwiseMult(scaling->null[n + i], scaling->inverses, constraints->unmet[i]));
  }
  PetscCall(PhistepVecsOrthonormalize(n, scaling->null));
  PetscCall(PhistepVecsOrthonormalize(n, scaling->null + n));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ScalingSetOperator(Scaling scaling, SystemOperator *op)
{
  PetscFunctionBegin;
  if (scaling->version != op->version || scaling->nullity != op->constraints.nullity)
    PetscCall(TransformNullVectors(scaling, &op->constraints));
  if (scaling->version != op->version || scaling->A.plain != op->A) PetscCall(Transform(&scaling->A, op->A));
  if (scaling->version != op->version || scaling->M.plain != op->M) PetscCall(Transform(&scaling->M, op->M));
  scaling->version = op->version;
  op->A            = scaling->A.scaled;
  op->M            = scaling->M.scaled;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ScalingApply(Scaling scaling, Phi phi, const PhiRequest *request, Vec b, PetscInt n,
                            const PhiTerm terms[], PhiResult *result)
{
  PhiTerm    scaled[MAX_TERMS];
  PhiRequest inner = *request;

  PetscFunctionBegin;
  PetscCall(VecPointwiseMult(scaling->b, scaling->factors, b));
  if (scaling->nullity) {
    inner.constraints.null  = scaling->null;
    inner.constraints.unmet = scaling->null + scaling->nullity;
  }
  if (request->weights)
    PetscCall(VecPointwiseMult(inner.weights = scaling->weights, scaling->inverses, request->weights));
  for (PetscInt i = 0; i < n; i++) {
    PetscCall(PhistepVecEnsure(b, &scaling->results[i]));
    PetscCall(VecZeroEntries(scaling->results[i]));
    scaled[i]   = terms[i];
    scaled[i].y = scaling->results[i];
  }
  PetscCall(PhiApplyRequest(phi, &inner, scaling->b, n, scaled, result));
  for (PetscInt i = 0; i < n && result->reason > 0; i++) {
    PetscCall(VecPointwiseMult(scaling->results[i], scaling->inverses, scaling->results[i]));
    PetscCall(PhistepVecDeflate(scaling->results[i], scaling->nullity, request->constraints.null, NULL));
    PetscCall(VecAXPY(terms[i].y, 1, scaling->results[i]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
