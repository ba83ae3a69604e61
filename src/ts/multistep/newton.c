/*
  The interpolating polynomial in Newton's form, and its integral against the exponential.
*/
#include "ts/multistep/multistep.h"

static const char *const difference_names[] = {"difference 1", "difference 2", "difference 3", "difference 4", "difference 5",
                                               "difference 6", "difference 7", "difference 8", "difference 9"};

/* The weight of the remainder at node i in divided difference j */
static PetscReal DifferenceWeight(const Nodes *nodes, PetscInt j, PetscInt i)
{
  PetscReal product = PetscPowRealInt(nodes->theta[i], nodes->multiplicity);

  for (PetscInt l = 0; l <= j; l++)
    if (l != i) product *= nodes->theta[i] - nodes->theta[l];
  return 1 / product;
}

PetscErrorCode NewtonDifference(Stepper stepper, const Nodes *nodes, PetscInt j, Vec difference)
{
  PetscScalar c[MULTISTEP_MAX_POINTS + 3] = {0};
  Vec         vectors[MULTISTEP_MAX_POINTS + 3];

  PetscFunctionBegin;
  for (PetscInt i = 0; i <= j; i++) {
    vectors[i] = nodes->g[i];
    c[i]       = DifferenceWeight(nodes, j, i);
    c[j + 1] -= c[i];
    c[j + 2] -= c[i] * nodes->theta[i] * stepper->h;
  }
  vectors[j + 1] = ((Multistep *)stepper->engine)->history.start.g;
  vectors[j + 2] = stepper->dFdt;
  PetscCall(PhistepVecCombine(difference, 0, stepper->time_dependent ? j + 3 : j + 2, c, vectors));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The integral up to theta of x^e is e! theta^(e+1) phi_(e+1) */
PhiTerm NewtonTerm(Stepper stepper, const Nodes *nodes, PetscInt j, PetscReal theta, Vec y)
{
  PhiTerm   term                     = {.tau = theta * stepper->h, .y = y};
  PetscReal power[PHI_MAX_INDEX + 1] = {0};

  power[nodes->multiplicity] = 1;
  for (PetscInt l = 0; l < j; l++)
    for (PetscInt e = nodes->multiplicity + l + 1; e >= nodes->multiplicity; e--) power[e] = power[e - 1] - nodes->theta[l] * power[e];
  for (PetscInt e = nodes->multiplicity; e <= nodes->multiplicity + j; e++)
    term.weight[e + 1] = stepper->h * power[e] * PhistepFactorial(e) * PetscPowRealInt(theta, e + 1);
  return term;
}

PetscErrorCode NewtonApply(Stepper stepper, const Nodes *nodes, PetscInt first, const char name[], PetscInt n, const PetscReal theta[], const Vec Y[],
                           PetscBool *ok)
{
  PhiTerm terms[MULTISTEP_MAX_POINTS];

  PetscFunctionBegin;
  for (PetscInt j = first; j < nodes->n && *ok; j++) {
    PetscCall(NewtonDifference(stepper, nodes, j, stepper->work));
    for (PetscInt i = 0; i < n; i++) terms[i] = NewtonTerm(stepper, nodes, j, theta[i], Y[i]);
    PetscCall(StepperApply(stepper, name ? name : difference_names[j], stepper->work, n, terms, ok));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A solve costs the same for any vector, so the terms are gathered by points and go in one request */
PetscErrorCode NewtonApplyPade(Stepper stepper, Approximant *pade, const Nodes *nodes, PetscInt first, PetscBool with_F, PetscReal theta, Vec y, PetscBool *ok)
{
  const PetscInt n = nodes->n;
  PhiTerm        terms[MULTISTEP_MAX_POINTS + 3];
  Vec            vectors[MULTISTEP_MAX_POINTS + 3];
  PetscReal      sign;

  PetscFunctionBegin;
  if (!*ok) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StepperUseOperator(stepper, pade->phi, &pade->version, &sign));
  for (PetscInt i = 0; i < n + 2; i++) {
    terms[i]   = (PhiTerm){.tau = sign * theta * stepper->h, .y = y};
    vectors[i] = i < n ? nodes->g[i] : i == n ? ((Multistep *)stepper->engine)->history.start.g : stepper->F;
  }
  terms[n + 1].weight[1] = theta * stepper->h;
  for (PetscInt j = first; j < n; j++) {
    const PhiTerm term = NewtonTerm(stepper, nodes, j, theta, y);

    for (PetscInt i = 0; i <= j; i++)
      for (PetscInt k = 1; k <= PHI_MAX_INDEX; k++) {
        terms[i].weight[k] += DifferenceWeight(nodes, j, i) * term.weight[k];
        terms[n].weight[k] -= DifferenceWeight(nodes, j, i) * term.weight[k];
      }
  }
  PetscCall(PhiApplyJoined(pade->phi, "step", with_F ? n + 2 : n + 1, vectors, terms));
  if (pade->phi->reason < 0) *ok = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
