/* What cannot be solved is refused on all ranks, by a message that names the cause; what only looks like it is
   solved. */
#include "expect.h"

/* Two unknowns, both on the last rank, so that the other ranks must hear of the cause from it */
typedef void Equations(PetscReal t, const PetscScalar u[], const PetscScalar v[], PetscScalar f[]);

static void Decay(PetscReal t, const PetscScalar u[], const PetscScalar v[], PetscScalar f[])
{
  f[0] = v[0] + u[0];
  f[1] = v[1] + u[1];
}

static void VaryingMultiplier(PetscReal t, const PetscScalar u[], const PetscScalar v[], PetscScalar f[])
{
  f[0] = v[0] - u[0] * u[1];
  f[1] = u[0] - PetscExpReal(t);
}

static void CubicMultiplier(PetscReal t, const PetscScalar u[], const PetscScalar v[], PetscScalar f[])
{
  f[0] = v[0] - u[1] * u[1] * u[1];
  f[1] = u[0] - PetscExpReal(t);
}

static void Undetermined(PetscReal t, const PetscScalar u[], const PetscScalar v[], PetscScalar f[])
{
  f[0] = v[0] + u[0];
  f[1] = u[0] - PetscExpReal(-t);
}

/* At the start the Jacobian has a null vector, as for a pressure, and the constraint is met */
static void SingularAtFirst(PetscReal t, const PetscScalar u[], const PetscScalar v[], PetscScalar f[])
{
  f[0] = v[0] + u[0];
  f[1] = (u[1] - 1) * (u[1] - 1) + u[0] - 1;
}

static void MassOfTime(PetscReal t, const PetscScalar u[], const PetscScalar v[], PetscScalar f[])
{
  Decay(t, u, v, f);
  f[1] += t > 0.5 ? 1e-3 * v[1] : 0;
}

static void MassOfState(PetscReal t, const PetscScalar u[], const PetscScalar v[], PetscScalar f[])
{
  Decay(t, u, v, f);
  f[1] += u[0] * v[1];
}

static void MassAppears(PetscReal t, const PetscScalar u[], const PetscScalar v[], PetscScalar f[])
{
  Decay(t, u, v, f);
  f[1] = t * v[1] + u[1] - u[0];
}

static void CubicRate(PetscReal t, const PetscScalar u[], const PetscScalar v[], PetscScalar f[])
{
  Decay(t, u, v, f);
  f[1] += 1e-3 * v[1] * v[1] * v[1];
}

static void SaturatingRate(PetscReal t, const PetscScalar u[], const PetscScalar v[], PetscScalar f[])
{
  Decay(t, u, v, f);
  f[1] += 0.1 * v[1] / (1 + PetscAbsScalar(v[1]));
}

static void NoRoot(PetscReal t, const PetscScalar u[], const PetscScalar v[], PetscScalar f[])
{
  Decay(t, u, v, f);
  f[1] = PetscSqr(PetscRealPart(u[1])) + 2;
}

/* The rest have the solution exp(-t) in their first unknown */
static void Cancelling(PetscReal t, const PetscScalar u[], const PetscScalar v[], PetscScalar f[])
{
  Decay(t, u, v, f);
  f[1] = (v[1] + 1e12 * u[1]) - 1e12;
}

static void IndexTwo(PetscReal t, const PetscScalar u[], const PetscScalar v[], PetscScalar f[])
{
  f[0] = u[1] + PetscExpReal(-t) - 2;
  f[1] = v[1] - u[0];
}

static void SingularMass(PetscReal t, const PetscScalar u[], const PetscScalar v[], PetscScalar f[])
{
  f[0] = v[0] - v[1] + 2 * u[0];
  f[1] = v[1] - v[0] + 2 * u[1] - 4;
}

static void Swapped(PetscReal t, const PetscScalar u[], const PetscScalar v[], PetscScalar f[])
{
  f[0] = v[1] + 2 * u[1];
  f[1] = v[0] + u[0];
}

static void NoMassAtAll(PetscReal t, const PetscScalar u[], const PetscScalar v[], PetscScalar f[])
{
  f[0] = u[1] - 1;
  f[1] = u[0] - u[1] * PetscExpReal(-t);
}

/* The constrained unknown magnifies the other's error ten thousand times */
static void Magnifying(PetscReal t, const PetscScalar u[], const PetscScalar v[], PetscScalar f[])
{
  f[0] = u[0] - PetscExpReal(-t) - 1e4 * (u[1] - 1 / (1 + t));
  f[1] = v[1] + u[1] * u[1];
}

/* The first trial step ends where this is huge, but finite */
static void Overshooting(PetscReal t, const PetscScalar u[], const PetscScalar v[], PetscScalar f[])
{
  Decay(t, u, v, f);
  f[1] = v[1] - 10 * t + 0.1 * PetscPowScalarInt(u[1], 9);
}

/* Defined for a positive second unknown */
static void HeavyRoot(PetscReal t, const PetscScalar u[], const PetscScalar v[], PetscScalar f[])
{
  f[0] = 2 * v[0] + v[1] + 2 * u[0] + 0 * PetscSqrtReal(PetscRealPart(u[1]));
  f[1] = v[1];
}

static PetscErrorCode IFunction(TS ts, PetscReal t, Vec U, Vec V, Vec F, void *ctx)
{
  const PetscScalar *u, *v;
  PetscScalar       *f;
  PetscInt           n;

  PetscFunctionBeginUser;
  PetscCall(VecGetLocalSize(U, &n));
  PetscCall(VecGetArrayRead(U, &u));
  PetscCall(VecGetArrayRead(V, &v));
  PetscCall(VecGetArrayWrite(F, &f));
  if (n) (*(Equations **)ctx)(t, u, v, f);
  PetscCall(VecRestoreArrayWrite(F, &f));
  PetscCall(VecRestoreArrayRead(V, &v));
  PetscCall(VecRestoreArrayRead(U, &u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode I2Function(TS ts, PetscReal t, Vec U, Vec V, Vec A, Vec F, void *ctx)
{
  return VecWAXPY(F, 1, A, U);
}

static PetscErrorCode Conserved(TS ts, Vec U, Vec C, void *ctx)
{
  return VecPointwiseMult(C, U, U);
}

typedef enum {
  PLAIN,
  SECOND_ORDER,
  TRANSIENT,
  FORWARD,
  BOUNDS,
  SUPPLIED,
  BAD_START
} Extra;

static const struct {
  const char *name;
  Equations  *equations;
  Extra       extra;
  const char *cause; /* NULL for a problem that is solved */
} cases[] = {
  {"an unknown that nothing determines", Undetermined, PLAIN, "the index is higher"},
  {"a constraint that is singular at the start", SingularAtFirst, PLAIN, "the index is higher"},
  {"a multiplier whose coefficient varies", VaryingMultiplier, PLAIN, "constant coefficients"},
  {"a multiplier that is cubed", CubicMultiplier, PLAIN, "enter it linearly"},
  {"a mass that changes late", MassOfTime, PLAIN, "varies with time or state"},
  {"a mass that depends on the state", MassOfState, PLAIN, "varies with time or state"},
  {"a row that gains mass", MassAppears, PLAIN, "varies with time or state"},
  {"a cubic term in u'", CubicRate, PLAIN, "not linear in u'"},
  {"a bounded term in u'", SaturatingRate, PLAIN, "not linear in u'"},
  {"a constraint that no state meets", NoRoot, PLAIN, "Start from a consistent state"},
  {"a second-order problem without a velocity", Decay, SECOND_ORDER, "second-order (I2)"},
  {"a transient variable", Decay, TRANSIENT, "transient variable"},
  {"forward sensitivities", Decay, FORWARD, "forward sensitivities"},
  {"bounds", Decay, BOUNDS, "variational inequality"},
  {"forcing a Jacobian that is missing", Decay, SUPPLIED, "supplies no Jacobian"},
  {"terms that cancel beside u'", Cancelling, PLAIN, NULL},
  {"index 2", IndexTwo, PLAIN, NULL},
  {"a singular mass without zero rows", SingularMass, PLAIN, NULL},
  {"a mass with no diagonal", Swapped, PLAIN, NULL},
  {"no mass at all", NoMassAtAll, PLAIN, NULL},
  {"a constraint that magnifies errors", Magnifying, PLAIN, NULL},
  {"a wild trial step", Overshooting, PLAIN, NULL},
  {"a start outside the domain, then a good one", HeavyRoot, BAD_START, NULL},
};

static PetscErrorCode AddExtra(TS ts, Vec u, Extra extra, Vec *spare)
{
  PetscInt n;
  Mat      S;

  PetscFunctionBeginUser;
  if (extra == SECOND_ORDER) PetscCall(TSSetI2Function(ts, NULL, I2Function, NULL));
  if (extra == TRANSIENT) PetscCall(TSSetTransientVariable(ts, Conserved, NULL));
  if (extra == BOUNDS) {
    SNES snes;

    PetscCall(TSGetSNES(ts, &snes));
    PetscCall(SNESSetType(snes, SNESVINEWTONRSLS));
    PetscCall(TSVISetVariableBounds(ts, *spare, u));
  }
  if (extra == SUPPLIED) PetscCall(TSPhistepSetJacobianSource(ts, TS_PHISTEP_JACOBIAN_SUPPLIED));
  if (extra == FORWARD) {
    PetscCall(VecGetLocalSize(u, &n));
    PetscCall(MatCreateDense(PETSC_COMM_WORLD, n, PETSC_DECIDE, 2, 1, NULL, &S));
    PetscCall(TSForwardSetSensitivities(ts, 1, S));
    PetscCall(MatDestroy(&S));
  }
  if (extra == BAD_START) {
    PetscCall(VecSet(u, -1));
    PetscCall(TSSetErrorIfStepFails(ts, PETSC_FALSE));
    PetscCall(TSSolve(ts, u));
    PetscCall(TSSetTimeStep(ts, 0.1));
    PetscCall(VecSet(u, 1));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Try(size_t c, TSType type)
{
  Equations  *equations = cases[c].equations;
  char        description[128];
  PetscMPIInt rank, size;
  TSAdapt     adapt;
  Vec         u, spare;
  TS          ts;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  PetscCall(VecCreateMPI(PETSC_COMM_WORLD, rank == size - 1 ? 2 : 0, 2, &u));
  PetscCall(VecDuplicate(u, &spare));
  PetscCall(VecSet(u, 1));
  PetscCall(TSCreate(PETSC_COMM_WORLD, &ts));
  PetscCall(TSSetType(ts, type));
  PetscCall(TSExpAdamsSetSteps(ts, 4));
  PetscCall(TSSetIFunction(ts, NULL, IFunction, &equations));
  PetscCall(TSSetSolution(ts, u));
  PetscCall(TSGetAdapt(ts, &adapt));
  PetscCall(TSAdaptSetType(adapt, TSADAPTBASIC));
  PetscCall(TSSetTolerances(ts, 1e-6, NULL, 1e-6, NULL));
  PetscCall(TSSetTimeStep(ts, cases[c].cause ? 1e-8 : 1));
  PetscCall(TSSetMaxTime(ts, 1));
  PetscCall(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_MATCHSTEP));
  PetscCall(AddExtra(ts, u, cases[c].extra, &spare));
  PetscCall(PetscSNPrintf(description, sizeof(description), "%s: %s", type, cases[c].name));
  if (cases[c].cause) {
    PetscCall(ExpectBegin());
    PetscCall(ExpectEnd(TSSolve(ts, u), cases[c].cause, description));
  } else {
    const PetscScalar *values;
    PetscInt           steps;

    PetscCall(TSSolve(ts, u));
    PetscCall(TSGetStepNumber(ts, &steps));
    PetscCall(VecGetArrayRead(u, &values));
    PetscReal error = rank == size - 1 ? PetscAbsScalar(values[0] - PetscExpReal(-1)) : 0;
    PetscCall(VecRestoreArrayRead(u, &values));
    PetscCallMPI(MPI_Bcast(&error, 1, MPIU_REAL, size - 1, PETSC_COMM_WORLD));
    PetscCall(TapCheck(error < 1e-4, "%s, is solved: error %.1e in %" PetscInt_FMT " steps", description, (double)error,
                       steps));
  }
  PetscCall(TSDestroy(&ts));
  PetscCall(VecDestroy(&spare));
  PetscCall(VecDestroy(&u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const TSType types[] = {TSEXPRB43, TSLEXPADAMS, TSETDRK, TSEXPADAMS, TSADAMSPADE};

  PetscCall(TapBegin(&argc, &argv));
  for (size_t c = 0; c < PETSC_STATIC_ARRAY_LENGTH(cases); c++)
    for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(types); i++) PetscCall(Try(c, types[i]));
  return TapEnd();
}
