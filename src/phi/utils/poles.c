/*
  The poles and residues of poles.h.
*/
#include "phi/utils/poles.h"

/* Poles are about 3 apart, so one that is nearer to the real axis than this lies on it */
#define OFF_AXIS 0.1

/* The numerator of the (m, n) approximant, at sign z. The denominator is the numerator of (n, m) at -z. */
static void Coefficients(PetscInt m, PetscInt n, PetscReal sign, PetscReal c[])
{
  c[0] = 1;
  for (PetscInt j = 1; j <= m; j++) c[j] = c[j - 1] * sign * (PetscReal)(m - j + 1) / (PetscReal)(j * (m + n - j + 1));
}

static PetscComplex Horner(PetscInt degree, const PetscReal c[], PetscComplex z, PetscComplex *derivative)
{
  PetscComplex value = 0;

  *derivative = 0;
  for (PetscInt j = degree; j >= 0; j--) {
    *derivative = *derivative * z + value;
    value       = value * z + c[j];
  }
  return value;
}

static int CompareRightFirst(const void *a, const void *b)
{
  const PetscReal difference = PetscRealPartComplex(*(const PetscComplex *)b - *(const PetscComplex *)a);

  return (difference > 0) - (difference < 0);
}

/* All n, from right to left. One above the real axis is followed by its exact conjugate. */
static PetscErrorCode FindRoots(PetscObject owner, PetscInt n, const PetscReal Q[], PetscComplex roots[])
{
  PetscScalar  companion[POLES_MAX_DEGREE * POLES_MAX_DEGREE] = {0};
  PetscComplex rough[POLES_MAX_DEGREE], slope;
  PetscBool    ok;

  PetscFunctionBegin;
  for (PetscInt j = 0; j < n; j++) {
    if (j) companion[(j - 1) * n + j] = 1;
    companion[(n - 1) * n + j] = -Q[j] / Q[n];
  }
  PetscCall(SmallEigen(n, companion, rough, NULL, &ok));
  PetscCall(PhistepAgree(owner, 2, (PhistepBytes[]){PhistepArrayBytes(rough, n), PhistepArrayBytes(&ok, 1)}));
  PetscCheck(ok, PetscObjectComm(owner), PETSC_ERR_LIB, "LAPACK did not find the poles of the Pade approximant");
  qsort(rough, (size_t)n, sizeof(*rough), CompareRightFirst);
  for (PetscInt j = 0, count = 0; j < n; j++) {
    const PetscReal    height = PetscImaginaryPartComplex(rough[j]);
    const PetscComplex z      = height > OFF_AXIS ? rough[j] : PetscRealPartComplex(rough[j]),
                       miss   = Horner(n, Q, z, &slope);

    if (height > -OFF_AXIS) roots[count++] = z - miss / slope;
    if (height > OFF_AXIS) roots[count++] = PetscConjComplex(z - miss / slope);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* That of 1 / Q. The roots have lost digits, and the fractions cancel, so Q is taken to have exactly these roots. */
static PetscComplex Residue(PetscInt n, const PetscComplex roots[], PetscInt i)
{
  PetscComplex residue = -roots[i];

  for (PetscInt j = 0; j < n; j++)
    if (j != i) residue *= roots[j] / (roots[j] - roots[i]);
  return residue;
}

PetscErrorCode PolesFind(PetscObject owner, PetscInt numerator, PetscInt denominator, Poles *poles)
{
  PetscReal    P[POLES_MAX_DEGREE + 1] = {0}, Q[POLES_MAX_DEGREE + 1] = {0}, leading[POLES_MAX_DEGREE + 1] = {0};
  PetscComplex roots[POLES_MAX_DEGREE] = {0}, unused;

  PetscFunctionBegin;
  Coefficients(numerator, denominator, 1, P);
  Coefficients(denominator, numerator, -1, Q);
  leading[denominator] = Q[denominator];
  PetscCall(FindRoots(owner, denominator, Q, roots));
  poles->n = 0;
  for (PetscInt j = 0; j < denominator; j++) {
    const PetscReal height = PetscImaginaryPartComplex(roots[j]);

    if (height < 0 && !PetscDefined(USE_COMPLEX)) continue;
    const PetscInt     i       = poles->n++;
    const PetscComplex residue = height < 0 ? PetscConjComplex(poles->low_pass[i - 1]) : Residue(denominator, roots, j);

    poles->z[i]         = roots[j];
    poles->low_pass[i]  = (height > 0 && !PetscDefined(USE_COMPLEX) ? 2 : 1) * residue;
    poles->high_pass[i] = poles->low_pass[i] * Horner(denominator, leading, roots[j], &unused);
    poles->residues[i]  = poles->low_pass[i] * Horner(numerator, P, roots[j], &unused);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
