/*
  The phi functions of a Pade approximant in place of exp, by the partial fractions of poles.h. A whole sum over vectors
  takes one solve for each pole, and in a real build one for each conjugate pair.
*/
#include "phi/utils/poles.h"
#include "phi/utils/shifted.h"

typedef struct {
  PetscInt numerator, denominator;
  Poles    poles;
  Shifted  solvers[POLES_MAX_DEGREE];
  Vec      work[3];
} Phi_Pade;

/* y += sum_j sum_k terms[j].weight[k] phi_k(tau A) b[j], for k >= 1; tau and y are those of the first term */
static PetscErrorCode AddSum(Phi phi, PetscInt nb, const Vec b[], const PhiTerm terms[])
{
  Phi_Pade   *pade = (Phi_Pade *)phi->data;
  PetscScalar c[2][PHI_MAX_INDEX + 1];

  PetscFunctionBegin;
  for (PetscInt i = 0; i < 3; i++) PetscCall(PhistepVecEnsure(b[0], &pade->work[i]));
  for (PetscInt i = 0; i < pade->poles.n && !phi->reason; i++) {
    Shifted *solver = &pade->solvers[i];

    PetscCall(ShiftedSetUp(solver, phi, b[0], pade->poles.z[i], terms[0].tau));
    for (PetscInt j = 0; j < nb; j++) {
      const PetscComplex weight = -pade->poles.residues[i] * PolesWeight(&terms[j], pade->poles.z[i]);

      c[0][j] = SmallToScalar(weight);
      c[1][j] = PetscImaginaryPartComplex(weight);
    }
    PetscCall(PhistepVecsCombine(solver->doubled ? 2 : 1, pade->work, 0, nb, &c[0][0], PHI_MAX_INDEX + 1, b));
    PetscCall(ShiftedSolve(solver, pade->work[0], pade->work[1], pade->work[2]));
    PetscCall(VecAXPY(terms[0].y, 1, pade->work[2]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PhiView_Pade(Phi phi, PetscViewer viewer)
{
  const Phi_Pade *pade = (Phi_Pade *)phi->data;
  PhiStatistics   total;

  PetscFunctionBegin;
  PetscCall(PhiGetStatistics(phi, &total));
  PetscCall(PetscViewerASCIIPrintf(viewer,
                                   "Pade (%" PetscInt_FMT ",%" PetscInt_FMT "): %" PetscInt_FMT
                                   " systems, built %" PetscInt64_FMT " times in all\n",
                                   pade->numerator, pade->denominator, pade->poles.n, total.factorizations));
  if (pade->solvers[0].configured) PetscCall(KSPView(pade->solvers[0].ksp, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PhiReset_Pade(Phi phi)
{
  Phi_Pade *pade = (Phi_Pade *)phi->data;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < pade->poles.n; i++) {
    PetscCall(ShiftedDestroy(&pade->solvers[i]));
    pade->solvers[i].configured = PETSC_FALSE;
  }
  for (PetscInt i = 0; i < 3; i++) PetscCall(VecDestroy(&pade->work[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PhiCreate_Pade(Phi phi)
{
  static const PhiOperations operations = {
    .solves = PETSC_TRUE,
    .view   = PhiView_Pade,
    .reset  = PhiReset_Pade,
  };
  Phi_Pade *pade;

  PetscFunctionBegin;
  PetscCall(PetscNew(&pade));
  PetscCall(PhiImplSetOperations(phi, &operations, sizeof(operations), pade));
  phi->ops->applyjoined = AddSum;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PhiSetPade(Phi phi, PetscInt numerator, PetscInt denominator)
{
  Phi_Pade *pade = (Phi_Pade *)phi->data;

  PetscFunctionBegin;
  if (phi->ops->applyjoined == AddSum && pade->numerator == numerator && pade->denominator == denominator)
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PhiReplaceType(phi, "pade", PhiCreate_Pade));
  pade              = (Phi_Pade *)phi->data;
  pade->numerator   = numerator;
  pade->denominator = denominator;
  PetscCall(PolesFind((PetscObject)phi, numerator, denominator, &pade->poles));
  PetscFunctionReturn(PETSC_SUCCESS);
}
