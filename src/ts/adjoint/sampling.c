/*
  When to sample the Jacobian, and whether its samples serve.

  The samples run a few ahead of the backward steps, so that their polynomials are about centered. Their spacing is
  counted in forward steps, which foretell where the solution quickens, and follows the error of the polynomials.
*/
#include "ts/adjoint/adjoint.h"

/* The last term of a polynomial, in its worst entry and in mid-interval, may be this many tolerances. The error is
   about a third of that term, its mean over the interval less, and that of the entries which a gradient weighs less
   again. */
#define TERM_SLACK 16
/* An interval that misses that costs an assembly for each backward step, so the spacing is sized for this share */
#define SAMPLING_AIM 0.1
/* The first stride is short, since the first polynomials are one-sided. Strides change by at most the second factor,
   and so do their times at most grow, since the last forward steps may be short only to meet the final time. */
#define FIRST_STRIDE  0.5
#define STRIDE_GROWTH 1.3
/* Equal gaps could each be whole periods of a coefficient, so the longest are shortened by up to this share */
#define SCATTER 0.1
/* The samples that the first polynomial waits for */
#define FIRST_SAMPLES 6
/* Sampling pauses once it has taken this many assemblies more than it has spared. The pause, in backward steps, is that
   number times the second, which multiplies it again each time. */
#define MOST_DEBT    8
#define PAUSE_GROWTH 8

static PetscErrorCode Pause(Sampling *sampling)
{
  PetscFunctionBegin;
  PetscCall(TrackReset(&sampling->samples.track));
  sampling->wait = sampling->pause = PAUSE_GROWTH * PetscMax(sampling->pause, MOST_DEBT);
  sampling->debt                   = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In forward steps from the track's first node, for a time on the stretch or beyond it */
static PetscReal Position(const Stretch *stretch, PetscReal t)
{
  const PetscInt  k     = StretchStepAt(stretch, t);
  const PetscReal start = TrackGet(stretch->track, k)->t, end = TrackGet(stretch->track, k - 1)->t;

  return (PetscReal)k - (t - start) / (end - start);
}

static PetscReal TimeAt(Track *track, PetscReal position)
{
  const PetscInt  k     = (PetscInt)PetscCeilReal(position);
  const PetscReal start = TrackGet(track, k)->t;

  return start + ((PetscReal)k - position) * (TrackGet(track, k - 1)->t - start);
}

/* The time of the sample after the last, at t; or t if that had better wait for more states. It leaves no sliver before
   the last state that a polynomial gives. */
static PetscReal NextTime(Sampling *sampling, const Stretch *stretch, PetscReal t, PetscBool needed)
{
  Track   *track = stretch->track, *taken = &sampling->samples.track;
  PetscInt last = stretch->step;

  while (last + 1 < track->count && TrackGet(track, last + 1)->stencil.n) last++;
  const PetscReal from = Position(stretch, t), rest = (PetscReal)last - from;
  const PetscReal share  = 1 - SCATTER * PetscFmodReal(GOLDEN_SECTION * (PetscReal)taken->count, 1);
  const PetscReal stride = PetscMin(sampling->stride, share * TRACK_SPAN);
  const PetscReal before = taken->count > 1 ? TrackGet(taken, taken->count - 2)->t - t : INFINITY;
  const PetscReal gap    = PetscMin(share * sampling->gap, STRIDE_GROWTH * before);

  if (!(rest > 0) || (rest < stride && !needed)) return t;
  const PetscReal next = TimeAt(track, rest <= stride ? (PetscReal)last : from + PetscMin(stride, rest / 2));

  return t - next <= gap ? next : t - PetscMin(gap, (t - TrackGet(track, last)->t) / 2);
}

static PetscErrorCode Sample(Sampling *sampling, const Stretch *stretch, PetscReal t)
{
  Samples  *samples = &sampling->samples;
  PetscBool taken;

  PetscFunctionBegin;
  PetscCall(sampling->take(sampling->ctx, t, &taken));
  sampling->positions[samples->track.count % TRACK_MOST_NODES] = Position(stretch, t);
  if (taken) PetscCall(TrackAdd(&samples->track, t, samples->moving));
  if (!taken || ++sampling->debt > MOST_DEBT) PetscCall(Pause(sampling));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Samples up to the end of interval k, and as far beyond it as is of use and can be done */
static PetscErrorCode SampleAhead(Sampling *sampling, const Stretch *stretch, PetscInt k)
{
  Track *track = &sampling->samples.track;

  PetscFunctionBegin;
  while (!sampling->wait && track->count < PetscMax(k + 1 + TRACK_AHEAD, FIRST_SAMPLES)) {
    const PetscBool needed = track->count <= k ? PETSC_TRUE : PETSC_FALSE;
    const PetscReal t = TrackGet(track, track->count - 1)->t, next = NextTime(sampling, stretch, t, needed);

    if (!(next < t)) {
      if (needed) PetscCall(Pause(sampling)); /* the times are too close to tell apart */
      break;
    }
    if (k == 1) sampling->stride *= STRIDE_GROWTH;
    PetscCall(Sample(sampling, stretch, next));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The mean of the last n strides, or of all if they are fewer */
static PetscReal MeanStride(const Sampling *sampling, PetscInt n)
{
  const PetscInt last = sampling->samples.track.count - 1, first = PetscMax(last - n, 0);

  return (sampling->positions[last % TRACK_MOST_NODES] - sampling->positions[first % TRACK_MOST_NODES]) /
         (PetscReal)(last - first);
}

static PetscErrorCode JudgeNextInterval(Sampling *sampling, const Stretch *stretch)
{
  Track         *track = &sampling->samples.track;
  const PetscInt k     = ++sampling->judged;
  PetscReal      error;

  PetscFunctionBegin;
  PetscCall(SampleAhead(sampling, stretch, k));
  if (sampling->wait) PetscFunctionReturn(PETSC_SUCCESS);
  const PetscReal h = TrackGet(track, k - 1)->t - TrackGet(track, k)->t;

  PetscCall(TrackFit(track, k, NULL, TERM_SLACK * sampling->allowed / h, sampling->samples.moving, &error));
  /* The error is that of all the strides under the polynomial, and not of the latest */
  const PetscReal wanted = MeanStride(sampling, TRACK_MOST_NODES - 1) *
                           PetscPowReal(SAMPLING_AIM / PetscMax(error, PETSC_MACHINE_EPSILON), 1. / TRACK_MOST_NODES);

  sampling->stride = PetscClipInterval(wanted, sampling->stride / STRIDE_GROWTH, sampling->stride * STRIDE_GROWTH);
  sampling->stride = PetscMin(sampling->stride, STRIDE_GROWTH * MeanStride(sampling, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SamplingEnter(Sampling *sampling, const Stretch *stretch)
{
  Track *track = &sampling->samples.track;

  PetscFunctionBegin;
  if (sampling->wait) sampling->wait--;
  if (track->count && (!stretch->track || TrackGet(track, track->count - 1)->t > stretch->end))
    PetscCall(TrackReset(track));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SamplingTake(Sampling *sampling, const Stretch *stretch, PetscReal t, PetscBool *taken)
{
  Track *track = &sampling->samples.track;

  PetscFunctionBegin;
  *taken = PETSC_FALSE;
  if (!stretch->track || sampling->wait || !(sampling->allowed > 0)) PetscFunctionReturn(PETSC_SUCCESS);
  t = PetscClipInterval(t, stretch->start, stretch->end);
  if (!track->count) {
    sampling->judged = 0;
    sampling->stride = FIRST_STRIDE;
    PetscCall(Sample(sampling, stretch, stretch->end));
  }
  while (!sampling->wait && (!sampling->judged || t < TrackGet(track, sampling->judged)->t))
    PetscCall(JudgeNextInterval(sampling, stretch));
  if (sampling->wait) PetscFunctionReturn(PETSC_SUCCESS);
  /* A rejected step, or another cost's, comes back to earlier intervals, whose samples may be gone */
  const PetscInt oldest = PetscMax(track->count - track->capacity, 0);
  PetscInt       k      = sampling->judged;

  while (k > oldest + 1 && t > TrackGet(track, k - 1)->t) k--;
  const Stencil stencil = TrackGet(track, k)->stencil;

  if (!stencil.n || stencil.first < oldest || t > TrackGet(track, k - 1)->t) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(TrackEvaluate(track, k, t, sampling->samples.moving));
  *taken         = PETSC_TRUE;
  sampling->debt = PetscMax(sampling->debt - 1, -MOST_DEBT);
  PetscFunctionReturn(PETSC_SUCCESS);
}
