/*
  The partial fractions of fractions.h.

  With R = P / Q, the error of an output is (exp(Z) - R(Z)) f, where f is how far the start lies from the polynomial
  that solves the equation. Its fast part is E(Z) f, with the high pass E = q z^8 / Q, which like R has phi functions up
  to the index 8. On the negative axis |exp - R| is below |E| / 20, and in the whole left half plane below 1.8 |E|.

  The low pass 1 / Q leaves of that fast part what could add up over the steps: rounding, and oscillations of up to
  some 25 radians. R damps faster ones at once.
*/
#include "phi/impls/galerkin/galerkinimpl.h"

#define DEGREE POLES_MAX_DEGREE
/* A small system is left to the projection, which soon spans it, and then sees every mode */
#define LEAST_ROWS 100
/* The most that the fast part may be: in errors that the request is allowed, and unless that is more, in tolerances of
   the TS. An oscillation of that size is lost. */
#define FAST_ALLOWANCE 10
#define MAX_FAST       0.25
/* The fractions cancel. So the result has this many times the rounding of a solve, which is the sum of |r| / |z|^3, */
#define CANCELLATION 40
/* and this many times the rounding that the fast part shows, by the ratio of their largest residues */
#define HIDDEN_ROUNDING 100
/* The share of the tolerance that rounding may take. Much more would have the TS take remedies. */
#define ROUNDING_SHARE 0.1

/* Both sets of factors take no more memory than the largest basis with its two images. With the default dimension that
   is also about the width from which on the projection is as quick. */
static PetscInt MostPlaces(Phi phi)
{
  return 3 * phi->max_dim / (2 * (PetscInt)(sizeof(Lanes) / sizeof(PetscScalar)));
}

/* A named galerkin projects, and a preconditioner that the program has chosen is used */
static PetscErrorCode IsWanted(Phi phi, Vec like, PetscBool *wanted)
{
  PetscBool   chosen;
  PetscMPIInt size;
  PetscInt    N;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)phi), &size));
  PetscCall(VecGetSize(like, &N));
  PetscCall(PreconditionerIsChosen(phi, &chosen));
  PetscCall(PhistepVecIsStandard(like, wanted));
  if (phi->type_given || chosen || size > 1 || N < LEAST_ROWS) *wanted = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A program may have replaced the product of a matrix */
static PetscErrorCode EntriesAgree(Phi phi, Vec like, PetscBool *agree)
{
  Pencil pencil = {0};
  Mat    matrix = NULL;

  PetscFunctionBegin;
  PetscCall(PencilAssemble(&pencil, phi, 1, 1, &matrix));
  PetscCall(PhiCopyAgrees(phi, matrix, 1, 1, like, agree));
  PetscCall(MatDestroy(&matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TakeOperator(Fractions *fractions, Phi phi, Vec like)
{
  const uint64_t patterns = fractions->pencil.patterns;
  PetscBool      fit;
  Mat            aij[2] = {NULL, NULL}, none = NULL;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(PHI_SetUp, phi, 0, 0, 0));
  PetscCall(IsWanted(phi, like, &fit));
  if (fit) PetscCall(PencilGetEntries(&fractions->pencil, phi, 1, &none, aij));
  if (fit) PetscCall(SkylineTake(&fractions->skyline, aij[0], aij[1], MostPlaces(phi), &fit));
  if (fit && patterns != fractions->pencil.patterns) PetscCall(EntriesAgree(phi, like, &fit));
  if (fit && !fractions->poles.n) PetscCall(PolesFind((PetscObject)phi, DEGREE - 1, DEGREE, &fractions->poles));
  for (PetscInt i = 0; i < 2; i++) PetscCall(MatDestroy(&aij[i]));
  if (!fit) PetscCall(FractionsReset(fractions));
  fractions->unfit    = fit ? PETSC_FALSE : PETSC_TRUE;
  fractions->version  = phi->version;
  fractions->step.tau = fractions->other.tau = 0;
  PetscCall(PetscLogEventEnd(PHI_SetUp, phi, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static Lanes ToLanes(const PetscComplex values[])
{
  Lanes lanes;

  for (PetscInt l = 0; l < SKYLINE_LANES; l++) LanesSet(&lanes, l, values[l]);
  return lanes;
}

static PetscErrorCode Factor(Fractions *fractions, Phi phi, PetscScalar tau, Factors *factors)
{
  const Lanes z = ToLanes(fractions->poles.z);

  PetscFunctionBegin;
  if (factors->tau == tau) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscLogEventBegin(PHI_SetUp, phi, 0, 0, 0));
  PetscCall(SkylineFactor(&fractions->skyline, &z, tau, &factors->lu));
  PetscCall(PetscLogEventEnd(PHI_SetUp, phi, 0, 0, 0));
  factors->tau = tau;
  phi->work += CostFractions(SkylinePlaces(&fractions->skyline, &factors->lu)).build;
  phi->cost.factorizations++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(Fractions *fractions, Phi phi, const Factors *factors, SkylineSide side, SkylineSums sums)
{
  PetscFunctionBegin;
  PetscCall(SkylineSolve(&fractions->skyline, &factors->lu, side, &fractions->solution, sums));
  phi->work += CostFractions(SkylinePlaces(&fractions->skyline, &factors->lu)).apply;
  phi->cost.solves++;
  phi->iterations++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The weighted norm of the fast part under the low pass, which overwrites it */
static PetscErrorCode MeasureSlowPart(Fractions *fractions, Phi phi, const Factors *factors, PetscReal *norm)
{
  const Lanes low_pass = ToLanes(fractions->poles.low_pass), ones = LanesAll(1);
  Vec         image = fractions->fast;

  PetscFunctionBegin;
  if (phi->M) PetscCall(PhistepVecEnsure(image, &fractions->work));
  if (phi->M) PetscCall(PhiMultiplyMass(phi, fractions->fast, image = fractions->work));
  PetscCall(Solve(fractions, phi, factors, (SkylineSide){1, &ones, &image, NULL},
                  (SkylineSums){1, &low_pass, &fractions->fast}));
  PetscCall(PhistepVecNorms(1, &fractions->fast, phi->request.weights, NULL, norm));
  phi->cost.reductions++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the result is accurate. A faint step is resolved as the projection would. */
static PetscErrorCode Judge(Fractions *fractions, Phi phi, const Factors *factors, PetscBool *good)
{
  const PhiRequest *request = &phi->request;
  const PetscReal   noise =
    CANCELLATION * PETSC_MACHINE_EPSILON * (DEGREE + PetscAbsScalar(factors->tau) * fractions->pencil.rate);
  PetscReal plain[3], weighted[3];

  PetscFunctionBegin;
  PetscCall(PhistepVecNorms(3, (Vec[]){fractions->result, fractions->fast, request->weights}, request->weights, plain,
                            weighted));
  phi->cost.reductions++;
  const PetscReal size = weighted[0], fast = weighted[1];
  const PetscReal allowed = PetscMax(request->atol, request->rough ? GALERKIN_ROUGH * size : 0);
  /* The TS takes it to be spread evenly */
  const PetscReal rounding =
    noise * PetscMax(size, plain[0] * plain[2] / PetscSqrtReal((PetscReal)fractions->skyline.n));
  PetscReal slow = fast;

  *good = (PetscBool)(fast <= PetscMax(allowed, PetscMin(FAST_ALLOWANCE * allowed, MAX_FAST)) &&
                      rounding <= ROUNDING_SHARE * allowed);
  if (request->token && !(fast <= GALERKIN_FAINT_SHARE * size)) *good = PETSC_FALSE;
  if (*good && HIDDEN_ROUNDING * slow > allowed) PetscCall(MeasureSlowPart(fractions, phi, factors, &slow));
  if (!(HIDDEN_ROUNDING * slow <= allowed)) *good = PETSC_FALSE;
  if (*good) PhiNoteRounding(phi, plain[0], noise * plain[0], noise);
  else
    PetscCall(PetscInfo(phi,
                        "Partial fractions fall short on %s: its size is %g times the tolerance, its fast part %g, and "
                        "what may add up %g\n",
                        request->name, (double)(size / allowed), (double)(fast / allowed), (double)(slow / allowed)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool SameOutput(const PhiTerm *a, const PhiTerm *b)
{
  return a->y == b->y && a->tau == b->tau ? PETSC_TRUE : PETSC_FALSE;
}

/* Leaves that of the first term in the result */
static PetscErrorCode TryOutput(Fractions *fractions, Phi phi, const Factors *factors, PetscInt n, const Vec b[],
                                const PhiTerm terms[], PetscBool *good)
{
  const Poles *poles   = &fractions->poles;
  const Lanes  rules[] = {ToLanes(poles->residues), ToLanes(poles->high_pass)};
  PetscInt     count   = 0;
  Lanes       *weights;
  Vec         *vectors;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(n, &weights, n, &vectors));
  for (PetscInt j = 0; j < n; j++) {
    if (!SameOutput(&terms[j], terms)) continue;
    /* The solves are with z M - tau A, which is -M (Z - z) */
    for (PetscInt l = 0; l < SKYLINE_LANES; l++) LanesSet(&weights[count], l, -PolesWeight(&terms[j], poles->z[l]));
    vectors[count++] = b[j];
  }
  PetscCall(PhistepVecEnsure(b[0], &fractions->result));
  PetscCall(PhistepVecEnsure(b[0], &fractions->fast));
  PetscCall(Solve(fractions, phi, factors, (SkylineSide){count, weights, vectors, phi->request.rows},
                  (SkylineSums){2, rules, (Vec[]){fractions->result, fractions->fast}}));
  PetscCall(PetscFree2(weights, vectors));
  PetscCall(Judge(fractions, phi, factors, good));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Without the tolerances of a TS, a request needs more digits than they have */
static PetscBool Suits(Phi phi, PetscInt n, const PhiTerm terms[])
{
  const PhiRequest *request = &phi->request;

  for (PetscInt j = 0; j < n; j++)
    if (terms[j].tau == 0 || terms[j].weight[0] != 0 || PhiTermTopIndex(&terms[j]) > DEGREE) return PETSC_FALSE;
  return (PetscBool)(request->weights && !request->constraints.saddle && (request->rows || !phi->M));
}

static void RemoveOutput(PetscInt *n, Vec b[], PhiTerm terms[])
{
  const PhiTerm first = terms[0];
  PetscInt      kept  = 0;

  for (PetscInt j = 0; j < *n; j++) {
    if (SameOutput(&terms[j], &first)) continue;
    b[kept]       = b[j];
    terms[kept++] = terms[j];
  }
  *n = kept;
}

PetscErrorCode FractionsServe(Fractions *fractions, Phi phi, PetscInt *n, Vec b[], PhiTerm terms[])
{
  PetscBool good = PETSC_FALSE;

  PetscFunctionBegin;
  if (!fractions->unfit && Suits(phi, *n, terms)) PetscCall(PencilHasEntries(phi, &good));
  if (good && fractions->version != phi->version) PetscCall(TakeOperator(fractions, phi, b[0]));
  if (!good || fractions->unfit) PetscFunctionReturn(PETSC_SUCCESS);
  if (phi->request.token) fractions->length = PhiTermsLongest(*n, terms);
  while (good && *n) {
    const PetscScalar tau     = terms[0].tau;
    Factors          *factors = tau == fractions->length ? &fractions->step : &fractions->other;

    PetscCall(Factor(fractions, phi, tau, factors));
    /* R would damp a mode that grows beyond its poles. The projection looks into that. */
    good = factors->lu.turned ? PETSC_FALSE : PETSC_TRUE;
    if (good) PetscCall(TryOutput(fractions, phi, factors, *n, b, terms, &good));
    if (good) PetscCall(VecAXPY(terms[0].y, 1, fractions->result));
    if (good) RemoveOutput(n, b, terms);
  }
  if (good) fractions->served++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The pair of poles nearest to the real axis stands in for a real shift, of about a tenth of the step */
PetscErrorCode FractionsPrecondition(Fractions *fractions, Phi phi, Vec r, Vec x)
{
  const PetscInt lanes  = PetscDefined(USE_COMPLEX) ? 2 : 1;
  const Lanes    length = LanesAll(PetscAbsScalar(fractions->length));
  Lanes          pair   = LanesAll(0);

  PetscFunctionBegin;
  for (PetscInt l = 0; l < lanes; l++) LanesSet(&pair, l, 1 / (PetscReal)lanes);
  PetscCall(Factor(fractions, phi, fractions->length, &fractions->step));
  PetscCall(Solve(fractions, phi, &fractions->step, (SkylineSide){1, &length, &r, NULL}, (SkylineSums){1, &pair, &x}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FractionsReset(Fractions *fractions)
{
  PetscFunctionBegin;
  PetscCall(SkylineReset(&fractions->skyline));
  PetscCall(LanesArrayReset(&fractions->step.lu.values));
  PetscCall(LanesArrayReset(&fractions->other.lu.values));
  PetscCall(LanesArrayReset(&fractions->solution));
  PetscCall(VecDestroy(&fractions->result));
  PetscCall(VecDestroy(&fractions->fast));
  PetscCall(VecDestroy(&fractions->work));
  *fractions = (Fractions){.served = fractions->served};
  PetscFunctionReturn(PETSC_SUCCESS);
}
