/*
  The projected problem, solved exactly in the eigenvectors of T = inv(M - gamma A) M. M may be singular.

  With sigma = s / tau, an eigenvalue theta gives x = tau (1 - 1 / theta) / gamma, and its coefficient obeys

    z' = x z + f(sigma),   f = sum_k w_k sigma^(k-1) / (k-1)!,   z(1) = sum_k w_k phi_k(x).

  A mode of the operator that decays by exp(-mu) over the interval has the residual's average under exp(-mu (1 - sigma))
  as its error. The average of z follows from its equation by parts: (x + mu) mean(z) = z(1) - sum_k w_k phi_k(-mu).
*/
#include "phi/impls/galerkin/galerkinimpl.h"

/* The rates mu, which with the end stand for all others */
static const PetscReal rates[GALERKIN_SAMPLES - 1] = {0, 2.5, 8};

/* A projection of constraints has eigenvalues at infinity on either side. No step grows by more than exp() of this, so
   a faster mode only follows its forcing. It then starts with a jump, which the averages of the residual count. */
#define MAX_GROWTH_RATE 12
/* Nearer than this, a divided difference is taken for a derivative */
#define CONFLUENT 1e-4
/* A free oscillation below this share of the allowed error is not counted as resonant */
#define FAINT_RINGING 0.25

PetscErrorCode ModesCreate(Modes *modes, PetscInt ld, PetscInt nb)
{
  PetscFunctionBegin;
  PetscCall(
    PetscMalloc4(ld, &modes->theta, ld * ld, &modes->X, ld * nb, &modes->forcing, ld * (3 * ld + nb), &modes->work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ModesDestroy(Modes *modes)
{
  PetscFunctionBegin;
  PetscCall(PetscFree4(modes->theta, modes->X, modes->forcing, modes->work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A real build has a conjugate pair in two real columns. The first then stands for both, as twice its real part. */
static void Unpack(Modes *modes, const PetscScalar X[], PetscInt nb, const PetscScalar forcing[])
{
  const PetscInt m = modes->dim;

  for (PetscInt j = 0; j < m; j++) {
    const PetscReal part = PetscDefined(USE_COMPLEX) ? 0 : PetscImaginaryPartComplex(modes->theta[j]);

    for (PetscInt i = 0; i < m; i++) modes->X[j * m + i] = X[j * m + i] + (part > 0 ? PETSC_i * X[(j + 1) * m + i] : 0);
    for (PetscInt l = 0; l < nb; l++) {
      const PetscScalar *pair = &forcing[l * m + j];

      if (part < 0) modes->forcing[l * m + j] = 0;
      else modes->forcing[l * m + j] = pair[0] - (part > 0 ? PETSC_i * pair[1] : 0);
    }
  }
}

static PetscBool IsReal(PetscInt n, const PetscScalar x[])
{
  for (PetscInt i = 0; i < n && PetscDefined(USE_COMPLEX); i++)
    if (PetscImaginaryPart(x[i]) != 0) return PETSC_FALSE;
  return PETSC_TRUE;
}

PetscErrorCode ModesCompute(Modes *modes, const Subspace *space, PetscScalar gamma, PetscInt nb, const PetscScalar B[],
                            PetscBool *ok)
{
  const PetscInt m = space->dim, ld = space->ld;
  PetscScalar   *K = modes->work, *X = K + m * m, *T = X + m * m, *forcing = T + m * m;

  PetscFunctionBegin;
  modes->dim   = m;
  modes->gamma = gamma;
  *ok          = PETSC_TRUE;
  if (!m) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscLogEventBegin(PHI_SmallFunction, 0, 0, 0, 0));
  for (PetscInt j = 0; j < m; j++)
    for (PetscInt i = 0; i < m; i++)
      K[j * m + i] = (T[j * m + i] = space->M[j * ld + i]) - gamma * space->A[j * ld + i];
  for (PetscInt j = 0; j < nb; j++) PetscCall(PetscArraycpy(&forcing[j * m], &B[j * ld], m));
  modes->real = IsReal(m * m, K) && IsReal(m * (m + nb), T) ? PETSC_TRUE : PETSC_FALSE;
  PetscCall(SmallSolve(m, K, m + nb, T, ok));
  if (*ok) PetscCall(SmallEigen(m, T, modes->theta, X, ok));
  PetscCall(PetscArraycpy(K, X, m * m));
  if (*ok) PetscCall(SmallSolve(m, K, nb, forcing, ok));
  if (*ok) Unpack(modes, X, nb, forcing);
  PetscCall(PetscLogEventEnd(PHI_SmallFunction, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ModesCondition(const Modes *modes, PetscObject owner, PetscInt j, PetscReal *condition)
{
  const PetscInt     m    = modes->dim;
  const PetscInt     n    = !PetscDefined(USE_COMPLEX) && PetscImaginaryPartComplex(modes->theta[j]) > 0 ? 2 : 1;
  const PetscScalar *X    = modes->work + m * m;
  PetscScalar       *copy = modes->work, *rows = modes->work + 2 * m * m; /* of inv(X) */
  PetscBool          ok;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < m * m; i++) copy[i] = X[i % m * m + i / m];
  for (PetscInt i = 0; i < n * m; i++) rows[i] = i % m == j + i / m ? 1 : 0;
  PetscCall(SmallSolve(m, copy, n, rows, &ok));
  *condition = ok ? SmallNorm(n * m, rows) * SmallNorm(n * m, &X[j * m]) / (PetscReal)n : INFINITY;
  PetscCall(PhistepAgree(owner, 1, (PhistepBytes[]){PhistepArrayBytes(condition, 1)}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscComplex Sum(PetscInt p, const PetscComplex w[], const PetscComplex phis[])
{
  PetscComplex sum = 0;

  for (PetscInt k = 1; k <= p; k++) sum += w[k] * phis[k];
  return sum;
}

/* sum_k w_k phi_k[x, -mu], given the sums at both */
static PetscComplex Mean(PetscInt p, const PetscComplex w[], PetscComplex x, PetscReal mu, PetscComplex at_x,
                         PetscComplex at_mu)
{
  PetscComplex phis[SMALL_MAX_INDEX + 1], sum = 0;

  if (PetscAbsComplex(x + mu) > CONFLUENT) return (at_x - at_mu) / (x + mu);
  SmallScalarPhi((x - mu) / 2, p + 1, phis);
  for (PetscInt k = 1; k <= p; k++) sum += w[k] * (phis[k] - (PetscReal)k * phis[k + 1]);
  return sum;
}

/* phi_k(x) without its term in exp(x) */
static void PolynomialParts(PetscComplex x, PetscInt p, PetscComplex phis[])
{
  phis[0] = 0;
  for (PetscInt k = 1; k <= p; k++) phis[k] = (phis[k - 1] - 1 / PhistepFactorial(k - 1)) / x;
}

/* A mode's free oscillation may resonate with the operator's. Its residual then adds up while it lasts, and the
   preconditioner, whose shift is g in units of the interval, damps it. This is the factor that makes up for both. */
static PetscReal Resonance(PetscComplex x, PetscReal g)
{
  if (!(PetscAbsReal(PetscImaginaryPartComplex(x)) > 1)) return 0;
  return PetscAbsComplex(1 - g * x) / PetscMax(1, -PetscRealPartComplex(x));
}

static void AddMode(const Modes *modes, PetscInt j, PetscComplex factor, PetscScalar y[])
{
  for (PetscInt i = 0; i < modes->dim; i++) y[i] += SmallToScalar(factor * modes->X[j * modes->dim + i]);
}

static PetscComplex Exponent(const Modes *modes, PetscInt j, PetscScalar tau)
{
  const PetscBool    infinite = PetscAbsComplex(modes->theta[j]) < PETSC_MACHINE_EPSILON ? PETSC_TRUE : PETSC_FALSE;
  const PetscComplex ratio    = tau / modes->gamma;

  return ratio * (1 - 1 / (infinite ? PETSC_MACHINE_EPSILON : modes->theta[j]));
}

PetscBool ModesHoldBack(const Modes *modes, PetscInt j, PetscScalar tau)
{
  return PetscRealPartComplex(Exponent(modes, j, tau)) > MAX_GROWTH_RATE ? PETSC_TRUE : PETSC_FALSE;
}

void ModesSolve(const Modes *modes, PetscInt nb, Output *output, PetscReal shift, PetscScalar samples[],
                PetscReal *growth)
{
  const PetscInt     m = modes->dim, width = 2 * m + nb, last = GALERKIN_SAMPLES - 1;
  const PetscComplex tau = output->tau, ratio = tau / modes->gamma;
  const PetscReal    g = shift / PetscAbsComplex(tau);
  PetscComplex at_rate[GALERKIN_SAMPLES - 1][SMALL_MAX_INDEX + 1], phis[SMALL_MAX_INDEX + 1], w[PHI_MAX_INDEX + 1];
  PetscScalar *end       = &samples[last * width];
  PetscInt     p         = 1;
  PetscReal    resonance = 0;

  output->angle = 0;
  for (PetscInt i = 0; i < GALERKIN_SAMPLES * width; i++) samples[i] = 0;
  for (PetscInt i = 0; i < m; i++) output->coefficients[i] = 0;
  for (PetscInt l = 0; l < nb; l++)
    for (PetscInt k = p + 1; k <= PHI_MAX_INDEX; k++)
      if (output->weights[l][k] != 0) p = k;
  for (PetscInt s = 0; s < last; s++) SmallScalarPhi(-rates[s], p, at_rate[s]);
  for (PetscInt l = 0; l < nb; l++)
    for (PetscInt k = 1; k <= p; k++) {
      for (PetscInt s = 0; s < last; s++)
        samples[s * width + 2 * m + l] += (1 + g * rates[s]) * output->weights[l][k] * SmallToScalar(at_rate[s][k]);
      end[2 * m + l] += g * output->weights[l][k] / PhistepFactorial(k - 1);
    }

  for (PetscInt j = 0; j < m; j++) {
    const PetscComplex x        = Exponent(modes, j, output->tau);
    const PetscBool    spurious = ModesHoldBack(modes, j, output->tau);

    if (spurious) output->unstable = PETSC_TRUE;
    PetscComplex free_part = 0; /* z is a polynomial plus this times exp(x sigma) */

    for (PetscInt k = 1; k <= p; k++) {
      w[k] = 0;
      for (PetscInt l = 0; l < nb; l++) w[k] += output->weights[l][k] * modes->forcing[l * m + j];
      w[k] *= 1 - x / ratio;
    }
    for (PetscInt k = p; k >= 1 && PetscAbsComplex(x) > 1; k--) free_part = (free_part + w[k]) / x;
    if (spurious) PolynomialParts(x, p, phis);
    else SmallScalarPhi(x, p, phis);
    const PetscComplex z = Sum(p, w, phis);

    AddMode(modes, j, z, output->coefficients);
    for (PetscInt s = 0; s < last; s++) {
      const PetscComplex mean =
        Mean(p, w, x, rates[s], spurious ? z + free_part * at_rate[s][0] : z, Sum(p, w, at_rate[s]));

      AddMode(modes, j, (1 + g * rates[s]) * tau * mean, &samples[s * width]);
      AddMode(modes, j, (1 + g * rates[s]) * (rates[s] * mean - z), &samples[s * width + m]);
    }

    PetscComplex slope = 0;

    for (PetscInt k = 1; k <= p; k++) slope += w[k] * phis[k - 1];
    AddMode(modes, j, tau * g * z, end);
    AddMode(modes, j, -g * slope, end + m);
    const PetscReal ringing = PetscMin(PetscAbsComplex(free_part * phis[0]), PetscAbsComplex(z));

    if (ringing > FAINT_RINGING * output->allowed) resonance = PetscMax(resonance, Resonance(x, g));
    if ((PetscAbsComplex(x) > 1 ? ringing : PetscAbsComplex(z)) > output->allowed)
      output->angle = PetscMax(output->angle, PetscAbsReal(PetscImaginaryPartComplex(x)));
    if (!spurious && PetscAbsComplex(z) > output->allowed)
      *growth = PetscMax(*growth, PetscExpReal(PetscRealPartComplex(x)));
  }
  /* One factor serves all modes. Their residuals are each large until the spectrum is resolved, and only cancel. */
  for (PetscInt i = 0; i < width; i++) end[i] *= 1 + resonance / g;
  /* Complex eigenvectors are not to leave their rounding in the imaginary part of a real problem */
  if (PetscDefined(USE_COMPLEX) && modes->real && IsReal(1, &output->tau) &&
      IsReal(nb * (PHI_MAX_INDEX + 1), (PetscScalar *)output->weights)) {
    for (PetscInt i = 0; i < GALERKIN_SAMPLES * width; i++) samples[i] = PetscRealPart(samples[i]);
    for (PetscInt i = 0; i < m; i++) output->coefficients[i] = PetscRealPart(output->coefficients[i]);
  }
}
