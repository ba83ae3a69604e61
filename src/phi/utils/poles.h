/*
  A Pade approximant R of exp in partial fractions, and its phi functions:

    R(Z) = R(inf) + sum_i r_i inv(Z - z_i),   phi_k(Z) = sum_i r_i z_i^-k inv(Z - z_i)   for 1 <= k <= the order + 1.

  Section 3 of Auzinger and Lapinska, Convergence of rational multistep methods of Adams-Pade type (2011), defines the
  functions. Forming their common denominator as a matrix would lose all accuracy on a stiff operator.
*/
#ifndef PHISTEP_POLES_H
#define PHISTEP_POLES_H

#include "phi/utils/small.h"

#define POLES_MAX_DEGREE 8

/* From right to left. In a real build one pole stands for a conjugate pair, and its residues count twice. Otherwise its
   exact conjugate follows it, so that a real problem stays real. */
typedef struct {
  PetscInt     n;
  PetscComplex z[POLES_MAX_DEGREE], residues[POLES_MAX_DEGREE];
  /* The residues of two filters over R's denominator Q. Its leading term over Q passes only large arguments, and 1 / Q
     only small ones. */
  PetscComplex high_pass[POLES_MAX_DEGREE], low_pass[POLES_MAX_DEGREE];
} Poles;

/* Collective on the owner */
PETSC_INTERN PetscErrorCode PolesFind(PetscObject owner, PetscInt numerator, PetscInt denominator, Poles *);

/* The sum of weight[k] z^-k over k >= 1 */
static inline PetscComplex PolesWeight(const PhiTerm *term, PetscComplex z)
{
  PetscComplex sum = 0;

  for (PetscInt k = PhiTermTopIndex(term); k >= 1; k--) sum = (sum + term->weight[k]) / z;
  return sum;
}

#endif
