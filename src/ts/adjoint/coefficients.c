/*
  The derivatives of G and of the costs, along the forward solution.
*/
#include "ts/adjoint/adjoint.h"

PetscErrorCode CoefficientsCreate(System forward, Stepper replay, Coefficients *coefficients)
{
  TSPhistepJacobianSource source;

  PetscFunctionBegin;
  PetscCall(TSPhistepGetJacobianSource(replay->ts, &source));
  if (source == TS_PHISTEP_JACOBIAN_AUTO && SystemHasJacobian(forward) && !SystemHasApproximation(forward))
    PetscCall(SystemGetCosts(forward, &coefficients->colors.costs));
  coefficients->replay = replay;
  coefficients->events = replay->ts->event ? PETSC_TRUE : PETSC_FALSE;
  PetscCall(SystemCreate(replay->ts, replay->u, &coefficients->system));
  PetscCall(VecDuplicate(replay->u, &coefficients->u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CoefficientsDestroy(Coefficients *coefficients)
{
  PetscFunctionBegin;
  PetscCall(SystemDestroy(&coefficients->system));
  PetscCall(VecDestroy(&coefficients->u));
  PetscCall(VecDestroy(&coefficients->rate));
  PetscCall(MatDestroy(&coefficients->P));
  PetscCall(SamplesReset(&coefficients->sampling.samples));
  PetscCall(PartsReset(&coefficients->parts));
  PetscCall(ColorsDestroy(&coefficients->colors));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RequireTranspose(TS ts, Mat A, const char name[])
{
  PetscBool has = PETSC_TRUE;

  PetscFunctionBegin;
  if (A) PetscCall(MatHasOperation(A, MATOP_MULT_TRANSPOSE, &has));
  PetscCheck(has, PetscObjectComm((PetscObject)ts), PETSC_ERR_SUP,
             "The adjoint needs the transposed product of the %s. Supply a true Jacobian, assembled or as a shell with "
             "MATOP_MULT_TRANSPOSE, or a DM to color",
             name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TakeParameters(Coefficients *coefficients)
{
  const TS ts = coefficients->replay->ts;

  PetscFunctionBegin;
  PetscCall(MatDestroy(&coefficients->P));
  coefficients->P = ts->ijacobianp ? ts->Jacp : ts->Jacprhs;
  PetscCall(PetscObjectReference((PetscObject)coefficients->P));
  coefficients->sign = ts->ijacobianp ? -1 : 1;
  if (ts->ijacobianp) { /* the mass may depend on the parameters */
    PetscCall(PhistepVecEnsure(coefficients->u, &coefficients->rate));
    PetscCall(SystemEvaluate(coefficients->system, coefficients->t, coefficients->u, coefficients->rate));
    PetscCall(
      TSComputeIJacobianP(ts, coefficients->t, coefficients->u, coefficients->rate, 0, coefficients->P, PETSC_FALSE));
  } else if (ts->rhsjacobianp) PetscCall(TSComputeRHSJacobianP(ts, coefficients->t, coefficients->u, coefficients->P));
  PetscCall(RequireTranspose(ts, coefficients->P, "Jacobian for the parameters"));
  PetscCall(SystemCombineRows(coefficients->system, &coefficients->P));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TakeIntegrands(Coefficients *coefficients)
{
  const TS              quadrature = coefficients->replay->ts->quadraturets;
  PhistepRHSJacobianFn *jacobian;

  PetscFunctionBegin;
  PetscCall(TSGetRHSJacobian(quadrature, NULL, NULL, &jacobian, NULL));
  if (jacobian) {
    PetscCall(TSGetRHSJacobian(quadrature, &coefficients->r_u, NULL, NULL, NULL));
    PetscCall(TSComputeRHSJacobian(quadrature, coefficients->t, coefficients->u, coefficients->r_u, coefficients->r_u));
  }
  coefficients->r_p = coefficients->P && quadrature->rhsjacobianp ? quadrature->Jacprhs : NULL;
  if (coefficients->r_p)
    PetscCall(TSComputeRHSJacobianP(quadrature, coefficients->t, coefficients->u, coefficients->r_p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TakeState(Coefficients *coefficients, PetscReal t)
{
  const Stretch *stretch = &coefficients->stretch;

  PetscFunctionBegin;
  if (stretch->joint && stretch->end - t < PHISTEP_AGREEMENT * (stretch->end - stretch->start))
    PetscCall(VecCopy(stretch->joint, coefficients->u));
  else PetscCall(StretchStateAt(stretch, t, coefficients->u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* At coefficients->u */
static PetscErrorCode Linearize(Coefficients *coefficients, PetscReal t)
{
  const TS        ts = coefficients->replay->ts;
  const PetscReal h  = coefficients->stretch.end - coefficients->stretch.start;
  /* The pencil spares the solves, but has no rate for the IJacobianP */
  const SystemNeeds needs = {.entries = PETSC_TRUE,
                             .precise = PETSC_TRUE,
                             .pencil  = ts->ijacobianp ? PETSC_FALSE : PETSC_TRUE,
                             .saddle  = PETSC_TRUE};

  PetscFunctionBegin;
  if (!coefficients->op.A) PetscCall(SystemStart(coefficients->system, t, coefficients->u, h));
  PetscCall(SystemLinearize(coefficients->system, needs, t, coefficients->u, h));
  coefficients->linearized = t;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The moving entries at coefficients->u. Their error may last for the longest backward step. */
static PetscErrorCode TakeDifferences(Coefficients *coefficients, PetscReal t, PetscBool *taken)
{
  const Stretch *stretch = &coefficients->stretch;
  PetscReal      longest = stretch->end - stretch->start;

  PetscFunctionBegin;
  if (stretch->track) {
    const PetscInt k = StretchStepAt(stretch, PetscMax(t, TrackGet(stretch->track, stretch->track->count - 1)->t));

    longest = TRACK_SPAN * (TrackGet(stretch->track, k - 1)->t - TrackGet(stretch->track, k)->t);
  }
  PetscCall(ColorsTake(coefficients, t, coefficients->sampling.allowed / longest, taken));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The moving entries from the system's Jacobian */
static PetscErrorCode Read(Coefficients *coefficients, PetscBool *taken)
{
  Samples       *samples = &coefficients->sampling.samples;
  SystemOperator op;

  PetscFunctionBegin;
  PetscCall(SystemGetPencil(coefficients->system, &op, NULL));
  PetscCall(SamplesRead(samples, &op, taken));
  if (!*taken) PetscCall(SamplesReset(samples));
  PetscCall(PartsUpdate(&coefficients->parts, samples, coefficients->u));
  if (!coefficients->parts.fixed) coefficients->colors.on = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* At a time on the stretch's track, which may lie beyond the stretch */
static PetscErrorCode TakeSample(void *ctx, PetscReal t, PetscBool *taken)
{
  Coefficients *coefficients = (Coefficients *)ctx;
  Stretch       onward       = coefficients->stretch;

  PetscFunctionBegin;
  onward.start = PetscMin(onward.start, t);
  if (t != coefficients->linearized) {
    PetscCall(StretchStateAt(&onward, t, coefficients->u));
    PetscCall(TakeDifferences(coefficients, t, taken));
    if (*taken) PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(Linearize(coefficients, t));
  }
  PetscCall(Read(coefficients, taken));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* At coefficients->u, where no samples serve. Differences that are about to be tried again get the latest entries. */
static PetscErrorCode TakeUnsampled(Coefficients *coefficients, PetscReal t, PetscBool *by_differences)
{
  PetscBool read;

  PetscFunctionBegin;
  PetscCall(TakeDifferences(coefficients, t, by_differences));
  if (*by_differences) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Linearize(coefficients, t));
  if (coefficients->colors.on && !coefficients->colors.wait) PetscCall(Read(coefficients, &read));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An error in the Jacobian changes y at that rate over the mass. A row without mass allows none. */
PetscErrorCode CoefficientsAllowSamples(Coefficients *coefficients, PetscReal rtol, PetscReal gap)
{
  const Vec sizes = coefficients->replay->work;
  PetscReal mass  = coefficients->op.M ? 0 : 1;
  PetscBool entries;

  PetscFunctionBegin;
  PetscCall(PhistepMatHasEntries(coefficients->op.M, &entries));
  if (entries && !coefficients->massless) {
    PetscCall(PhistepMatRowSizes(coefficients->op.M, sizes));
    PetscCall(VecMin(sizes, NULL, &mass));
  }
  coefficients->sampling = (Sampling){.take = TakeSample, .ctx = coefficients, .allowed = rtol * mass, .gap = gap};
  if (mass > 0 && !coefficients->events) PetscCall(ColorsAllow(coefficients));
  /* The sweeps' first Jacobian is to be a sample already, so that later ones can refill it */
  if (mass > 0 && coefficients->stretch.track) coefficients->current = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CoefficientsTake(Coefficients *coefficients, PetscReal t)
{
  const System system = coefficients->system;
  const TS     ts     = coefficients->replay->ts;
  PetscBool    sampled;

  PetscFunctionBegin;
  if (coefficients->current && PetscAbsReal(t - coefficients->t) <= 2 * PETSC_MACHINE_EPSILON * PetscAbsReal(t))
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(!SystemHasMultipliers(coefficients->replay->system), PetscObjectComm((PetscObject)ts), PETSC_ERR_SUP,
             "TS type %s has no adjoint for a problem of index 2. Reduce the index, or use -ts_type theta",
             ((PetscObject)ts)->type_name);
  PetscCheck(!SystemNullity(coefficients->replay->system), PetscObjectComm((PetscObject)ts), PETSC_ERR_SUP,
             "TS type %s has no adjoint where the constraints leave a constant free. Prescribe it in one row",
             ((PetscObject)ts)->type_name);
  PetscCall(SamplingTake(&coefficients->sampling, &coefficients->stretch, t, &sampled));
  coefficients->t = t;
  if (!sampled || ts->vecs_sensip || ts->quadraturets) PetscCall(TakeState(coefficients, t));
  if (!sampled) PetscCall(TakeUnsampled(coefficients, t, &sampled));
  else if (ts->vecs_sensip || ts->quadraturets) PetscCall(SystemAnnounce(system, t));
  coefficients->sampled = sampled;
  if (ts->vecs_sensip) PetscCall(TakeParameters(coefficients));
  if (ts->quadraturets) PetscCall(TakeIntegrands(coefficients));
  if (sampled) {
    coefficients->op.A    = coefficients->sampling.samples.A;
    coefficients->op.sign = coefficients->sampling.samples.sign;
    if (!coefficients->parts.fixed) PetscCall(CoefficientsAssemble(coefficients));
  } else PetscCall(SystemGetPencil(system, &coefficients->op, &coefficients->massless));
  PetscCall(RequireTranspose(ts, coefficients->op.A, "Jacobian"));
  PetscCall(RequireTranspose(ts, coefficients->op.M, "mass matrix"));
  coefficients->current = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CoefficientsEnter(Coefficients *coefficients, const Stretch *stretch, PetscBool *changed)
{
  PetscBool entries;

  PetscFunctionBegin;
  coefficients->stretch = *stretch;
  /* a shell would not show that a replay has changed it */
  PetscCall(PhistepMatHasEntries(coefficients->op.A, &entries));
  if (!entries || coefficients->events || !(stretch->track || stretch->joint)) coefficients->current = PETSC_FALSE;
  *changed = coefficients->current ? PETSC_FALSE : PETSC_TRUE;
  PetscCall(SamplingEnter(&coefficients->sampling, stretch));
  /* a replay may have overwritten the Jacobian */
  if (coefficients->current && !coefficients->sampled)
    PetscCall(SystemGetPencil(coefficients->system, &coefficients->op, NULL));
  PetscCall(CoefficientsTake(coefficients, stretch->end));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CoefficientsAssemble(const Coefficients *coefficients)
{
  PetscFunctionBegin;
  if (coefficients->sampled) PetscCall(SamplesFill(&coefficients->sampling.samples));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* out = sign out + a column of the source, which PETSc has dense, with the local rows of out */
static PetscErrorCode AddSource(PetscReal sign, Mat source, PetscInt cost, Vec out)
{
  PetscScalar *column, *values;
  PetscInt     n;

  PetscFunctionBegin;
  PetscCall(VecScale(out, sign));
  if (!source || cost == NO_COST) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetLocalSize(out, &n));
  PetscCall(MatDenseGetColumn(source, cost, &column));
  PetscCall(VecGetArray(out, &values));
  for (PetscInt i = 0; i < n; i++) values[i] += column[i];
  PetscCall(VecRestoreArray(out, &values));
  PetscCall(MatDenseRestoreColumn(source, &column));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CoefficientsApply(const Coefficients *coefficients, PetscInt cost, Vec y, Vec dy, Vec dmu)
{
  PetscFunctionBegin;
  if (coefficients->sampled && coefficients->parts.fixed)
    PetscCall(PartsMultTranspose(&coefficients->parts, coefficients->sampling.samples.moving, y, dy));
  else PetscCall(MatMultTranspose(coefficients->op.A, y, dy));
  PetscCall(AddSource(coefficients->op.sign, coefficients->r_u, cost, dy));
  if (!dmu) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatMultTranspose(coefficients->P, y, dmu));
  PetscCall(AddSource(coefficients->sign, coefficients->r_p, cost, dmu));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* S is M, with the derivative of the constraints in the rows without mass */
static PetscErrorCode CreateSolver(const Coefficients *coefficients, KSP *ksp)
{
  const TS  ts = coefficients->replay->ts;
  PetscBool entries[2];
  Mat       S = coefficients->op.M;
  PC        pc;

  PetscFunctionBegin;
  PetscCall(PhistepMatHasEntries(coefficients->op.M, &entries[0]));
  PetscCall(PhistepMatHasEntries(coefficients->op.A, &entries[1]));
  PetscCall(KSPCreate(PetscObjectComm((PetscObject)ts), ksp));
  PetscCall(PhistepAdopt((PetscObject)ts, (PetscObject)*ksp, "adjoint_gradient_"));
  PetscCall(KSPGetPC(*ksp, &pc));
  if (coefficients->massless) {
    PetscCheck(entries[0] && entries[1], PetscObjectComm((PetscObject)ts), PETSC_ERR_SUP,
               "The adjoint of a problem with constraints needs the entries of its Jacobian. Supply an assembled one, "
               "or a DM to color");
    PetscCall(PhistepMatCopyAsAIJ(coefficients->op.A, &S));
    PetscCall(MatDiagonalScale(S, coefficients->massless, NULL));
    PetscCall(PhistepMatAdd(&S, 1, coefficients->op.M));
    PetscCall(PhistepPCSetDirect(pc, S));
    PetscCall(PCFactorSetShiftType(pc, MAT_SHIFT_NONZERO));
  } else PetscCall(PCSetType(pc, entries[0] ? PCJACOBI : PCNONE));
  PetscCall(KSPSetOperators(*ksp, S, S));
  if (coefficients->massless) PetscCall(MatDestroy(&S));
  PetscCall(KSPSetTolerances(*ksp, PHISTEP_AGREEMENT / ALIKE, 0, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(KSPSetFromOptions(*ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* lambda = M^T y + G_u^T z, with z in the rows without mass. The constraints turn the last term into -G_p^T z. */
PetscErrorCode CoefficientsSplit(const Coefficients *coefficients, Vec lambda, Vec y, Vec mu, PetscBool *solved)
{
  KSP ksp;
  Vec z = coefficients->replay->work;

  PetscFunctionBegin;
  *solved = PETSC_TRUE;
  if (!coefficients->op.M) {
    PetscCall(VecCopy(lambda, y));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(CreateSolver(coefficients, &ksp));
  PetscCall(PhistepKSPSolveTranspose(ksp, lambda, y, solved));
  PetscCall(KSPDestroy(&ksp));
  if (!*solved || !coefficients->massless || !mu) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecPointwiseMult(z, y, coefficients->massless));
  PetscCall(VecScale(z, -coefficients->op.sign * coefficients->sign));
  PetscCall(MatMultTransposeAdd(coefficients->P, z, mu, mu));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CoefficientsMeasure(const Coefficients *coefficients, Vec y, PetscReal *norm)
{
  const Vec part = coefficients->replay->work;
  PetscReal size;

  PetscFunctionBegin;
  if (coefficients->massless) {
    PetscCall(PhistepVecLargest(coefficients->massless, &size));
    PetscCall(VecPointwiseMult(part, y, coefficients->massless));
    PetscCall(VecAYPX(part, -1 / size, y));
  }
  PetscCall(VecNorm(coefficients->massless ? part : y, NORM_2, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}
