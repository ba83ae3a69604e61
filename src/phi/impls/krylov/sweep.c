/*
  The adaptivity of the Krylov evaluator: the dimension, the substeps, and the choice of the recurrence.

  A subspace grows until the error estimate of project.c meets the tolerance. An estimate has a cost of its own, so it
  is taken only at dimensions that a model of the convergence picks. At the largest dimension the substep is shortened
  instead. The model and its empirical numbers decide only the work: every result must pass the estimate.
*/
#include "phi/impls/krylov/krylovimpl.h"

/* No error needs to be below this share of its piece */
#define ROUNDING (8 * PETSC_MACHINE_EPSILON)
/* The share of a relative tolerance that the estimate may use (empirical) */
#define RELATIVE_SAFETY 0.25
/* The error allowed in an output that only has to tell its own size, in tolerances */
#define ESTIMATE_MARGIN 4
/* Under a TS a large subspace may use as little as this share of the tolerance (empirical); see Margin() */
#define LEAST_MARGIN 0.2
/* Coefficients this many times larger than the result can be show that the basis cancels (empirical) */
#define CANCELLATION 100

/* Requests for which a choice of the recurrence stands, and the substeps that precede a trial of the full one */
#define HOLD_REQUESTS         50
#define SUBSTEPS_BEFORE_TRIAL 2
/* The first substep may overstate the work ahead by this factor (empirical), since what is rough has yet to decay */
#define MAX_OVERSTATEMENT 64
/* After so many substeps a request gives up if it foresees this many times its limit (empirical) */
#define SETTLED_SUBSTEPS 8
#define HOPELESS         20

typedef struct {
  PetscReal excess;    /* the largest error over what is allowed */
  PetscReal digits;    /* log of the reduction from the size of that piece to its error */
  PetscBool cancelled; /* the basis is so far from orthogonal that rounding spoils the result */
} Verdict;

/* Errors add up over the steps of a TS, which counts on the correction term to remove most of what the estimate shows.
   That term does so only while the error falls quickly from one dimension to the next. */
static PetscReal Margin(Phi phi, PetscInt dim, Vec output)
{
  if (output == phi->request.estimate) return ESTIMATE_MARGIN;
  return phi->request.weights ? PetscClipInterval(2 / (PetscReal)dim, LEAST_MARGIN, 1) : 1;
}

/* A badly scaled operator carries an error from its small unknowns into its large ones. It does so by about the ratio
   of its norm to its spectral radius, of which the subspace shows at least the diagonal and the paired neighbors. */
static PetscReal Magnification(Phi phi, const Sweep *sweep)
{
  const Arnoldi  *arnoldi = sweep->arnoldi;
  const PetscReal span    = PetscAbsScalar(sweep->span);
  PetscReal       radius  = 0;

  if (!phi->request.standalone) return 1;
  for (PetscInt j = 0; j < arnoldi->dim; j++) {
    radius = PetscMax(radius, PetscAbsScalar(ArnoldiH(arnoldi, j, j)));
    if (j)
      radius =
        PetscMax(radius, PetscSqrtReal(PetscAbsScalar(ArnoldiH(arnoldi, j, j - 1) * ArnoldiH(arnoldi, j - 1, j))));
  }
  return PetscMax(span * phi->watch.norm / (1 + 2 * span * radius), 1);
}

static Verdict Judge(Phi phi, const Sweep *sweep)
{
  const Phi_Krylov *krylov        = (Phi_Krylov *)phi->data;
  const PetscReal   magnification = Magnification(phi, sweep);
  Verdict           verdict       = {0, 0, PETSC_FALSE};

  for (PetscInt i = 0; i < sweep->nterms; i++) {
    const Piece *piece = &krylov->pieces[i];

    if (piece->fraction == 0 || piece->error == 0) continue;
    if (!PhistepIsFinite(piece->error) || !PhistepIsFinite(piece->size)) return (Verdict){INFINITY, 0, PETSC_FALSE};

    const PetscReal relative =
      RELATIVE_SAFETY * phi->request.rtol * PetscMax(piece->stretch * piece->size, piece->largest);
    const PetscReal absolute =
      Margin(phi, sweep->arnoldi->dim, sweep->terms[i].y) * phi->request.atol / sweep->weight_ratio;
    const PetscReal wanted = piece->fraction * PetscMax(relative, absolute);
    const PetscReal excess =
      piece->error / PetscMax(wanted / magnification, ROUNDING * PetscMax(piece->size, piece->bound));

    if (!sweep->arnoldi->full && piece->size > CANCELLATION * piece->bound && ROUNDING * piece->size > wanted)
      verdict.cancelled = PETSC_TRUE;
    if (!(excess > verdict.excess)) continue;
    verdict.excess = excess;
    verdict.digits = PetscLogReal(PetscMax(piece->size, piece->bound) / piece->error);
  }
  return verdict;
}

/* The dimension that would just suffice, if the error falls like exp(-c m^2), as it does for diffusion. The digits
   gained so far are then c m^2, and log(excess) more are needed. The model is trusted within a factor of 2. */
static PetscReal PredictDimension(PetscInt m, Verdict verdict)
{
  if (verdict.excess == 0) return (PetscReal)m;
  if (!PhistepIsFinite(verdict.excess)) return 2 * (PetscReal)m;

  const PetscReal digits = PetscMax(verdict.digits, 0) + 1;
  return (PetscReal)m * PetscSqrtReal(PetscClipInterval(1 + PetscLogReal(verdict.excess) / digits, 0.25, 4));
}

/* The cost of one estimate, in products of a sparse operator. Every rank must arrive at the same number. */
static PetscReal EstimateCost(Phi phi, const Arnoldi *arnoldi, PetscReal m)
{
  const PetscReal row  = ((Phi_Krylov *)phi->data)->small_cost;
  PetscMPIInt     size = 1;

  (void)MPI_Comm_size(PetscObjectComm((PetscObject)phi), &size);
  const PetscReal estimate = row > 0 ? KRYLOV_ESTIMATE_OVERHEAD + row * m : KrylovDenseCost(m + 2);
  const PetscReal cost     = CostOfRows((PetscObject)phi, arnoldi->limit, estimate);

  /* its broadcast waits as long as a reduction */
  return size > 1 && row == 0 ? PetscMax(cost, COST_KRYLOV_VECTOR) : cost;
}

/* What full orthogonalization adds to the mean vector of a basis. A small one spends its time elsewhere. */
static PetscReal OrthogonalizationCost(Phi phi, const Arnoldi *arnoldi, PetscInt dim)
{
  const PetscReal in_rows = 1 - CostOfRows((PetscObject)phi, arnoldi->limit, PRODUCT_OVERHEAD_ROWS);

  return arnoldi->full ? in_rows * (CostFullOverShort(dim) - 1) * COST_KRYLOV_VECTOR : 0;
}

/* How far below an expected dimension to take the first estimate. Starting too high wastes products and starting too
   low wastes estimates, so the distance shrinks as an estimate gets dearer. The numbers are empirical. */
static PetscReal Undershoot(PetscReal dim, PetscReal estimate_cost)
{
  const PetscReal scatter = 0.15 * dim + 2; /* of the dimension from one request to the next */

  return scatter / (1 + 4 * estimate_cost);
}

/* Where to look first: a little short of what the same request needed last time. The dimension goes like the square
   root of tau for diffusion and like tau for waves, and the lower guess is taken. */
static PetscInt FirstDimension(Phi phi, const Sweep *sweep, PetscReal delta)
{
  const PhiRecord *record = phi->record;

  if (record->needed_dim == 0) return 1;

  const PetscReal ratio = delta * PetscAbsScalar(sweep->span) / record->tau;
  const PetscReal dim =
    PetscMin(record->needed_dim * (ratio > 1 ? PetscSqrtReal(ratio) : ratio), (PetscReal)phi->max_dim);
  return (PetscInt)PetscMax(1, PetscCeilReal(dim - Undershoot(dim, EstimateCost(phi, sweep->arnoldi, dim))));
}

/* The most vectors to add without an estimate. One every d vectors costs estimate_cost m / d in all and wastes about d
   products, which balance at the square root. With cheap estimates the subspace may grow by an empirical 30%. */
static PetscReal LongestStride(PetscReal m, PetscReal estimate_cost)
{
  return PetscMax(0.3 * m, PetscSqrtReal(estimate_cost * m));
}

/* The vectors to add if gap more are predicted. With free estimates it goes part of the way, so as to waste no product.
   With dear ones it goes all the way and a little beyond, so as to need no other. The numbers are empirical. */
static PetscReal Stride(PetscReal gap, PetscReal estimate_cost)
{
  const PetscReal part_if_free = 0.4;
  const PetscReal approach     = gap * (part_if_free + estimate_cost) / (1 + estimate_cost);
  const PetscReal overshoot    = 0.25 * PetscSqrtReal(estimate_cost);

  return PetscCeilReal(approach + overshoot - 0.5); /* the nearest whole number */
}

/* Where to look next. Two estimates also give a geometric rate of convergence, and the nearer prediction is taken. */
static PetscInt NextDimension(Phi phi, const Sweep *sweep, Verdict now, PetscInt earlier_dim, Verdict earlier)
{
  const PetscInt  m    = sweep->arnoldi->dim;
  const PetscReal cost = EstimateCost(phi, sweep->arnoldi, (PetscReal)m);
  PetscReal       gap  = PredictDimension(m, now) - (PetscReal)m;

  if (earlier_dim && now.excess < earlier.excess && PhistepIsFinite(earlier.excess))
    gap = PetscMin(gap,
                   (PetscReal)(m - earlier_dim) * PetscLogReal(now.excess) / PetscLogReal(earlier.excess / now.excess));
  gap = PetscMin(gap, LongestStride((PetscReal)m, cost));
  return m + (PetscInt)PetscMax(1, Stride(gap, cost));
}

/* The error points along the last basis vectors, so these tell how large it is in the weighted norm */
static PetscErrorCode MeasureWeights(Phi phi, Sweep *sweep)
{
  const Arnoldi *arnoldi = sweep->arnoldi;
  const PetscInt count   = arnoldi->remaining > 0 ? 2 : 1;
  PetscReal      weighted[2];

  PetscFunctionBegin;
  PetscCall(PhistepVecNorms(count, &ArnoldiVectors(arnoldi)[arnoldi->dim - 1], phi->request.weights, NULL, weighted));
  phi->cost.reductions++;
  sweep->weight_ratio = PetscMax(PetscMax(weighted[0], weighted[count - 1]), PETSC_REAL_MIN);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A relative tolerance needs the norms of the pieces, which their coefficients tell only if the basis is orthonormal */
static PetscErrorCode StagePieces(Phi phi, const Sweep *sweep)
{
  Phi_Krylov *krylov = (Phi_Krylov *)phi->data;
  Vec        *v      = ArnoldiVectors(sweep->arnoldi);

  PetscFunctionBegin;
  PetscCall(BasisReserve(&krylov->staged, v[0], sweep->nterms));
  for (PetscInt i = 0; i < sweep->nterms; i++) {
    Piece       *piece = &krylov->pieces[i];
    PetscScalar *c     = &krylov->coefficients[i * sweep->arnoldi->ld];
    PetscReal    norm;

    if (piece->fraction == 0) continue;
    const PetscReal size = SmallNorm(sweep->arnoldi->dim + 1, c);
    PetscCall(PetscLogEventBegin(PHI_Combine, phi, 0, 0, 0));
    PetscCall(PhistepVecCombine(krylov->staged.columns[i], 0, sweep->arnoldi->dim + 1, c, v));
    PetscCall(PetscLogEventEnd(PHI_Combine, phi, 0, 0, 0));
    if (size == 0) continue;
    PetscCall(PhistepVecNorms(1, &krylov->staged.columns[i], NULL, &norm, NULL));
    phi->cost.reductions++;
    piece->stretch = PetscMin(norm / size, 1);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Rounding perturbs the projected operator in proportion to its norm, and slow modes feel all of that */
static PetscReal CountRounding(Phi_Krylov *krylov, const Sweep *sweep, PetscReal delta)
{
  const PetscReal noise = PETSC_MACHINE_EPSILON * delta * PetscAbsScalar(sweep->span) * ArnoldiNorm(sweep->arnoldi);

  for (PetscInt i = 0; i < sweep->nterms; i++) {
    Piece *piece = &krylov->pieces[i];

    if (piece->fraction > 0)
      piece->rounding += noise * piece->stretch * piece->size + PETSC_MACHINE_EPSILON * piece->bound;
  }
  return noise;
}

static PetscErrorCode AddPieces(Phi phi, const Sweep *sweep)
{
  Phi_Krylov    *krylov = (Phi_Krylov *)phi->data;
  const PetscInt m = sweep->arnoldi->dim + 1, ld = sweep->arnoldi->ld;
  PetscInt       count = 0;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(PHI_Combine, phi, 0, 0, 0));
  for (PetscInt i = 0; i < sweep->nterms; i++) {
    Piece   *piece = &krylov->pieces[i];
    PetscInt slot  = 0;

    if (piece->fraction == 0) continue;
    piece->judged = PetscMax(piece->judged, piece->growth * piece->stretch * piece->size);
    if (sweep->terms[i].weight[0] == 0) piece->largest = PetscMax(piece->largest, piece->stretch * piece->size);
    if (phi->request.rtol > 0) {
      PetscCall(VecAXPY(sweep->terms[i].y, 1, krylov->staged.columns[i]));
      continue;
    }
    while (slot < count && krylov->outputs[slot] != sweep->terms[i].y) slot++;
    for (PetscInt j = 0; j < m; j++)
      krylov->coefficients[slot * ld + j] =
        krylov->coefficients[i * ld + j] + (slot < count ? krylov->coefficients[slot * ld + j] : 0);
    if (slot == count) krylov->outputs[count++] = sweep->terms[i].y;
  }
  PetscCall(PhistepVecsCombine(count, krylov->outputs, 1, m, krylov->coefficients, ld, ArnoldiVectors(sweep->arnoldi)));
  PetscCall(PetscLogEventEnd(PHI_Combine, phi, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void SwitchRecurrence(Phi_Krylov *krylov, Arnoldi *arnoldi, PetscBool full)
{
  arnoldi->full = krylov->prefer_full = full;
  krylov->hold                        = HOLD_REQUESTS;
}

/* Projects and judges; a good verdict rests on measured norms */
static PetscErrorCode Assess(Phi phi, Sweep *sweep, PetscReal delta, Verdict *verdict)
{
  Phi_Krylov      *krylov = (Phi_Krylov *)phi->data;
  const PetscInt   ld     = sweep->arnoldi->ld;
  const PetscInt64 calls  = SmallLapackCalls(krylov->small);

  PetscFunctionBegin;
  PetscCall(KrylovProject(krylov, sweep, delta));
  const PhistepBytes results[] = {PhistepArrayBytes(krylov->pieces, sweep->nterms),
                                  PhistepArrayBytes(krylov->coefficients, sweep->nterms * ld),
                                  PhistepArrayBytes(krylov->restart, ld)};

  if (SmallLapackCalls(krylov->small) > calls)
    PetscCall(PhistepAgree((PetscObject)phi, PETSC_STATIC_ARRAY_LENGTH(results), results));
  phi->work += EstimateCost(phi, sweep->arnoldi, (PetscReal)sweep->arnoldi->dim);
  *verdict = Judge(phi, sweep);
  if (verdict->excess > 1) PetscFunctionReturn(PETSC_SUCCESS);
  if (phi->request.weights) PetscCall(MeasureWeights(phi, sweep));
  if (phi->request.rtol > 0) PetscCall(StagePieces(phi, sweep));
  *verdict = Judge(phi, sweep);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The factor for a substep that has failed at dimension m. What a subspace covers goes like m^2 for diffusion, and a
   tenth is taken off for safety. Cancellation gives no measure, so it halves the substep. */
static PetscReal Shortening(PetscInt m, Verdict verdict)
{
  const PetscReal ratio = (PetscReal)m / PredictDimension(m, verdict);

  return verdict.excess > 1 ? 0.9 * PetscSqr(ratio) : 0.5;
}

/* The factor that would make a substep just fill the largest subspace. The power is 2 for diffusion and 1 for waves;
   taking their mean, and 98% of the dimension, is empirical. */
static PetscReal Lengthening(Phi phi, PetscReal needed_dim)
{
  return PetscPowReal(0.98 * (PetscReal)phi->max_dim / needed_dim, 1.5);
}

/* Substeps grow as what is rough decays, but from a first one below this they would not catch up (empirical) */
static PetscReal ShortestSubstep(Phi phi)
{
  return 1e-3 / PetscSqr((PetscReal)phi->max_substeps);
}

/* The first substep of the last such request, unless all of span is at most 30% longer (empirical) */
static PetscReal FirstSubstep(const PhiRecord *record, PetscReal span)
{
  return record->substep > 0 && 1.3 * record->substep < span ? record->substep / span : 1;
}

/* Grows the subspace, and at its bound shortens *delta, until the pieces are good. Sets the reason if it cannot. */
static PetscErrorCode Substep(Phi phi, Sweep *sweep, PetscReal *delta, Verdict *verdict)
{
  Phi_Krylov *krylov  = (Phi_Krylov *)phi->data;
  Arnoldi    *arnoldi = sweep->arnoldi;
  PetscInt    target = PetscMax(FirstDimension(phi, sweep, *delta), arnoldi->dim), earlier_dim = 0;
  Verdict     earlier = {0, 0, PETSC_FALSE};

  PetscFunctionBegin;
  for (;;) {
    while (arnoldi->dim < PetscMin(target, phi->max_dim) && arnoldi->remaining > 0) {
      PetscCall(ArnoldiExtend(arnoldi));
      phi->work += OrthogonalizationCost(phi, arnoldi, 2 * arnoldi->dim);
      if (!(arnoldi->remaining > PETSC_SQRT_MACHINE_EPSILON)) break;
    }
    if (!PhistepIsFinite(arnoldi->remaining) ||
        !PhistepIsFinite(SmallNorm(arnoldi->dim + 1, &ArnoldiH(arnoldi, 0, arnoldi->dim - 1)))) {
      phi->reason = PHI_DIVERGED_NANORINF;
      PetscFunctionReturn(PETSC_SUCCESS);
    }
    PetscCall(Assess(phi, sweep, *delta, verdict));
    if (verdict->excess <= 1 && !verdict->cancelled) PetscFunctionReturn(PETSC_SUCCESS);

    if (verdict->excess <= 1 && krylov->orthogonalization == PHI_ORTHOGONALIZATION_AUTO) {
      PetscCall(PetscInfo(phi, "The short recurrence cancels; orthogonalizing fully\n"));
      SwitchRecurrence(krylov, arnoldi, PETSC_TRUE);
      arnoldi->dim = earlier_dim = 0;
      arnoldi->remaining         = 1;
      target                     = (target + 1) / 2;
    } else if (verdict->excess > 1 && arnoldi->dim < phi->max_dim && arnoldi->remaining > 0) {
      target      = NextDimension(phi, sweep, *verdict, earlier_dim, earlier);
      earlier     = *verdict;
      earlier_dim = arnoldi->dim;
    } else {
      *delta *= Shortening(arnoldi->dim, *verdict);
      if (*delta < ShortestSubstep(phi)) {
        phi->reason = PhistepIsFinite(verdict->excess) ? PHI_DIVERGED_WORK_LIMIT : PHI_DIVERGED_NANORINF;
        PetscFunctionReturn(PETSC_SUCCESS);
      }
    }
  }
}

PetscErrorCode KrylovSweep(Phi phi, Sweep *sweep, PetscBool *restarted)
{
  Phi_Krylov     *krylov  = (Phi_Krylov *)phi->data;
  Arnoldi        *arnoldi = sweep->arnoldi;
  PhiRecord      *record  = phi->record;
  const PetscReal span    = PetscAbsScalar(sweep->span);
  PetscReal       delta = FirstSubstep(record, span), first_dim = 0, first_delta = 1;
  PetscReal       to_beat   = 0; /* while full orthogonalization is on trial */
  PetscReal       noise     = 0;
  const PetscReal full_gain = CostFullOverShort(phi->max_dim); /* how much longer a substep it must allow */

  PetscFunctionBegin;
  *restarted = PETSC_FALSE;
  for (PetscInt i = 0; i < sweep->nterms; i++) krylov->pieces[i] = (Piece){.stretch = 1};
  for (PetscInt count = 1;; count++) {
    Verdict verdict;

    PetscCall(Substep(phi, sweep, &delta, &verdict));
    if (phi->reason) break;
    noise += CountRounding(krylov, sweep, delta);
    PetscCall(AddPieces(phi, sweep));
    phi->growth = PetscMax(phi->growth, PetscExpReal(KrylovGrowthRate(arnoldi, delta * sweep->span)));
    if (to_beat > 0) SwitchRecurrence(krylov, arnoldi, delta >= to_beat ? PETSC_TRUE : PETSC_FALSE);
    record->needed_dim = PetscMax(PredictDimension(arnoldi->dim, verdict), 1);
    record->tau        = delta * span;
    if (count == 1) {
      first_dim   = record->needed_dim;
      first_delta = delta;
    }
    if (delta >= 1 - sweep->s) break;

    sweep->s += delta;
    phi->cost.substeps++;
    const PetscReal to_come = (1 - sweep->s) / delta;
    const PetscReal vector  = COST_KRYLOV_VECTOR + OrthogonalizationCost(phi, arnoldi, arnoldi->dim);
    const PetscReal ahead =
      vector * to_come * (PetscReal)arnoldi->dim / PetscMax(MAX_OVERSTATEMENT / PetscSqr((PetscReal)count), 1);
    if (count >= phi->max_substeps ||
        (count >= SETTLED_SUBSTEPS && to_come > HOPELESS * (PetscReal)phi->max_substeps) ||
        (phi->request.max_work > 0 && ahead > phi->request.max_work)) {
      phi->work += ahead;
      phi->reason = PHI_DIVERGED_WORK_LIMIT;
      break;
    }
    *restarted = PETSC_TRUE;
    PetscCall(ArnoldiRestart(arnoldi, krylov->restart));
    if (!PhistepIsFinite(arnoldi->beta)) phi->reason = PHI_DIVERGED_NANORINF;
    if (phi->reason || arnoldi->beta == 0) break;

    if (to_beat > 0 && !arnoldi->full) delta = PetscMin(delta, to_beat / full_gain);
    else delta *= Lengthening(phi, record->needed_dim);
    to_beat = 0;
    /* The trial costs as much as full_gain substeps, so half of that must be spent, and twice that lie ahead */
    if (krylov->orthogonalization == PHI_ORTHOGONALIZATION_AUTO && !arnoldi->full && !krylov->hold &&
        (PetscReal)count >= PetscMax(full_gain / 2, SUBSTEPS_BEFORE_TRIAL) && to_come > 2 * full_gain) {
      arnoldi->full = PETSC_TRUE;
      to_beat = delta = PetscMin(full_gain * delta, 1 - sweep->s);
    }
    delta = PetscMin(delta, 1 - sweep->s);
  }
  for (const Piece *piece = krylov->pieces; piece < krylov->pieces + sweep->nterms; piece++)
    PhiNoteRounding(phi, PetscMax(piece->largest, piece->stretch * piece->size), piece->rounding, noise);
  record->needed_dim   = first_dim;
  record->tau          = first_delta * span;
  record->substep      = first_delta < 1 ? record->tau * Lengthening(phi, first_dim) : 0;
  record->weight_ratio = sweep->weight_ratio;
  PetscFunctionReturn(PETSC_SUCCESS);
}
