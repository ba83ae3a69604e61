/*
  The interpolating polynomial in Newton's form, and its integral against the exponential.
*/
#include "ts/multistep/multistep.h"

const char *const MultistepDifferenceNames[] = {"difference 1", "difference 2", "difference 3", "difference 4", "difference 5", "difference 6", "difference 7"};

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
    for (PetscInt e = nodes->multiplicity + l + 1; e >= nodes->multiplicity; e--) power[e] = power[e - 1] - nodes->theta[l] * power[e];
}

PetscErrorCode NewtonDifference(Stepper stepper, const Nodes *nodes, PetscInt j)
{
  PetscReal weights[MULTISTEP_MAX_POINTS + 1];

  PetscFunctionBegin;
  for (PetscInt i = 0; i <= j; i++) weights[i] = DifferenceWeight(nodes, j, i);
  PetscCall(StepperSumRemainders(stepper, &(Remainders){.n = j + 1, .weights = weights, .theta = nodes->theta, .U = nodes->u, .F = nodes->F},
                                 ((Multistep *)stepper->engine)->difference));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void NewtonCoefficient(const Nodes *nodes, PetscInt first, PetscInt e, PetscReal weights[])
{
  PetscReal power[PHI_MAX_INDEX];

  for (PetscInt i = 0; i < nodes->n; i++) weights[i] = 0;
  for (PetscInt j = PetscMax(first, e - nodes->multiplicity); j < nodes->n; j++) {
    Expand(nodes, j, power);
    for (PetscInt i = 0; i <= j; i++) weights[i] += power[e] * DifferenceWeight(nodes, j, i);
  }
}

/* The integral up to theta of x^e is e! theta^(e+1) phi_(e+1) */
static PetscReal Integral(Stepper stepper, PetscInt e, PetscReal theta)
{
  return stepper->h * PhistepFactorial(e) * PetscPowRealInt(theta, e + 1);
}

PhiTerm MultistepTerm(Stepper stepper, const PetscReal power[PHI_MAX_INDEX], PetscReal theta, Vec y)
{
  PhiTerm term = {.tau = theta * stepper->h, .y = y};

  for (PetscInt e = 0; e < PHI_MAX_INDEX; e++)
    if (power[e] != 0) term.weight[e + 1] = power[e] * Integral(stepper, e, theta);
  return term;
}

PhiTerm NewtonTerm(Stepper stepper, const Nodes *nodes, PetscInt j, PetscReal theta, Vec y)
{
  PetscReal power[PHI_MAX_INDEX];

  Expand(nodes, j, power);
  return MultistepTerm(stepper, power, theta, y);
}

PetscErrorCode NewtonApply(Stepper stepper, const Nodes *nodes, const char name[], PetscInt n, const PetscReal theta[], const Vec Y[], PetscBool *ok)
{
  PhiTerm terms[MULTISTEP_MAX_POINTS];

  PetscFunctionBegin;
  for (PetscInt j = 0; j < nodes->n && *ok; j++) {
    PetscCall(NewtonDifference(stepper, nodes, j));
    for (PetscInt i = 0; i < n; i++) terms[i] = NewtonTerm(stepper, nodes, j, theta[i], Y[i]);
    PetscCall(StepperApply(stepper, name ? name : MultistepDifferenceNames[j], ((Multistep *)stepper->engine)->difference, n, terms, ok));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A solve costs the same for any vector, so the terms are gathered by points and go in one request */
PetscErrorCode NewtonApplyPade(Stepper stepper, Approximant *pade, const Nodes *nodes, PetscInt first, PetscBool with_F, PetscReal theta, Vec y, PetscBool *ok)
{
  Vec           *remainders = ((Multistep *)stepper->engine)->remainders, vectors[MULTISTEP_MAX_POINTS + 2];
  const PetscInt n          = nodes->n;
  PhiTerm        terms[MULTISTEP_MAX_POINTS + 2];
  PetscReal      sign, weights[MULTISTEP_MAX_POINTS + 1];

  PetscFunctionBegin;
  if (!*ok) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt i = 0; i < n; i++) {
    PetscCall(PhistepVecEnsure(y, &remainders[i]));
    PetscCall(StepperRemainder(stepper, nodes->theta[i], nodes->u[i], nodes->F[i], vectors[i] = remainders[i]));
  }
  PetscCall(StepperUseOperator(stepper, pade->phi, &pade->version, &sign));
  for (PetscInt i = 0; i <= n; i++) terms[i] = (PhiTerm){.tau = sign * theta * stepper->h, .y = y};
  for (PetscInt e = 1; e <= n; e++) {
    NewtonCoefficient(nodes, first, e, weights);
    for (PetscInt i = 0; i < n; i++) terms[i].weight[e + 1] = weights[i] * Integral(stepper, e, theta);
  }
  vectors[n]         = stepper->F;
  terms[n].weight[1] = Integral(stepper, 0, theta);
  PetscCall(PhiApplyJoined(pade->phi, "step", with_F ? n + 1 : n, vectors, terms));
  if (pade->phi->reason < 0) *ok = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
