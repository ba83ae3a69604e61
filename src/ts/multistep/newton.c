/*
  The interpolating polynomial in Newton's form, and its integral against the exponential.
*/
#include "ts/multistep/multistep.h"

const char *const MultistepDifferenceNames[] = {"difference 1", "difference 2", "difference 3", "difference 4",
                                                "difference 5", "difference 6", "difference 7"};

/* The weight of the remainder at node i in divided difference j */
static PetscReal DifferenceWeight(const Nodes *nodes, PetscInt j, PetscInt i)
{
  PetscReal product = PetscPowRealInt(nodes->theta[i], nodes->multiplicity);

  for (PetscInt l = 0; l <= j; l++)
    if (l != i) product *= nodes->theta[i] - nodes->theta[l];
  return 1 / product;
}

/* power[e] is the coefficient of theta^e in Newton polynomial j */
static void Expand(const Nodes *nodes, PetscInt j, PetscReal power[PHI_MAX_INDEX])
{
  for (PetscInt e = 0; e < PHI_MAX_INDEX; e++) power[e] = e == nodes->multiplicity ? 1 : 0;
  for (PetscInt l = 0; l < j; l++)
    for (PetscInt e = nodes->multiplicity + l + 1; e >= nodes->multiplicity; e--)
      power[e] = power[e - 1] - nodes->theta[l] * power[e];
}

PetscErrorCode NewtonDifferences(Stepper stepper, const Nodes *nodes, PetscInt j, PetscReal lower)
{
  PetscReal weights[MULTISTEP_MAX_POINTS + 1];

  PetscFunctionBegin;
  for (PetscInt i = 0; i <= j; i++) weights[i] = DifferenceWeight(nodes, j, i);
  for (PetscInt i = 0; i < j && lower != 0; i++) weights[i] += lower * DifferenceWeight(nodes, j - 1, i);
  PetscCall(StepperSumRemainders(
    stepper, &(Remainders){.n = j + 1, .weights = weights, .theta = nodes->theta, .U = nodes->u, .F = nodes->F},
    ((Multistep *)stepper->engine)->difference));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode NewtonDifference(Stepper stepper, const Nodes *nodes, PetscInt j)
{
  PetscFunctionBegin;
  PetscCall(NewtonDifferences(stepper, nodes, j, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void NewtonCoefficient(const Nodes *nodes, PetscInt e, PetscReal weights[])
{
  PetscReal power[PHI_MAX_INDEX];

  for (PetscInt i = 0; i < nodes->n; i++) weights[i] = 0;
  for (PetscInt j = PetscMax(0, e - nodes->multiplicity); j < nodes->n; j++) {
    Expand(nodes, j, power);
    for (PetscInt i = 0; i <= j; i++) weights[i] += power[e] * DifferenceWeight(nodes, j, i);
  }
}

PetscReal NewtonIntegral(Stepper stepper, PetscInt e, PetscReal theta)
{
  return stepper->h * PhistepFactorial(e) * PetscPowRealInt(theta, e + 1);
}

PhiTerm MultistepTerm(Stepper stepper, const PetscReal power[PHI_MAX_INDEX], PetscReal theta, Vec y)
{
  PhiTerm term = {.tau = theta * stepper->h, .y = y};

  for (PetscInt e = 0; e < PHI_MAX_INDEX; e++)
    if (power[e] != 0) term.weight[e + 1] = power[e] * NewtonIntegral(stepper, e, theta);
  return term;
}

PhiTerm NewtonTerm(Stepper stepper, const Nodes *nodes, PetscInt j, PetscReal theta, Vec y)
{
  PetscReal power[PHI_MAX_INDEX];

  Expand(nodes, j, power);
  return MultistepTerm(stepper, power, theta, y);
}

PetscErrorCode NewtonApply(Stepper stepper, const Nodes *nodes, const char name[], PetscInt n, const PetscReal theta[],
                           const Vec Y[])
{
  PhiTerm terms[MULTISTEP_MAX_POINTS];

  PetscFunctionBegin;
  for (PetscInt j = 0; j < nodes->n && !StepperFailed(stepper); j++) {
    PetscCall(NewtonDifference(stepper, nodes, j));
    for (PetscInt i = 0; i < n; i++) terms[i] = NewtonTerm(stepper, nodes, j, theta[i], Y[i]);
    PetscCall(StepperApply(stepper, name ? name : MultistepDifferenceNames[j],
                           ((Multistep *)stepper->engine)->difference, n, terms, NULL));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MultistepJoin(Stepper stepper, PetscReal theta, Vec U, PetscBool *joined)
{
  Multistep   *engine                                    = (Multistep *)stepper->engine;
  const Nodes *nodes                                     = &engine->nodes;
  PetscReal    power[MULTISTEP_MAX_NODES][PHI_MAX_INDEX] = {{0}}, weights[MULTISTEP_MAX_NODES] = {0};

  PetscFunctionBegin;
  if (!(*joined = StepperOpenBatch(stepper))) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt e = nodes->multiplicity; e < nodes->multiplicity + nodes->n; e++) {
    NewtonCoefficient(nodes, e, weights);
    for (PetscInt j = 0; j < nodes->n; j++) power[j][e] = weights[j];
  }
  const PetscInt past = nodes->n && nodes->u[nodes->n - 1] == engine->predicted ? nodes->n - 1 : nodes->n;
  PetscCall(HistoryFormRemainders(stepper, past));
  if (past < nodes->n) {
    PetscCall(PhistepVecEnsure(U, &engine->predicted_remainder));
    PetscCall(StepperRemainder(stepper, 1, engine->predicted, engine->predicted_F, engine->predicted_remainder));
  }
  for (PetscInt j = 0; j < nodes->n; j++) {
    const Vec remainder = j < past ? engine->nearest[j]->remainder : engine->predicted_remainder;

    PetscCall(StepperApply(stepper, NULL, remainder, 1, (PhiTerm[]){MultistepTerm(stepper, power[j], theta, U)}, NULL));
  }
  PetscCall(StepperLeadingTerms(stepper, 1, &theta, &U, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}
