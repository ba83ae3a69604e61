/* Second-order problems, against exact solutions: a forced, damped, nonlinear string, and a ball that bounces. */
#include "expect.h"
#include "releases.h"

#define NODES     48
#define END       2.0
#define TOLERANCE 1e-7

/* M u'' + damping M u' + K u + cubic u^3 = f on a ring, whose solution is one mode, sin(frequency t + 1) sin(x) */
typedef struct {
  PetscReal   coupling; /* of neighbours in M */
  PetscReal   damping, cubic, frequency;
  PetscBool   jacobian;
  PetscBool   held;       /* one node is moved by a row without mass, which makes its velocity a multiplier */
  PetscInt    node;       /* which one; the first stands still */
  PetscReal   stiffening; /* by which share K is larger */
  PhiType     evaluator;  /* that it is to end on, or NULL */
  PetscReal   slowing;    /* by which share time is stretched */
  const char *refusal;
  PetscInt    evaluations;
  Mat         M, K;
  Vec         mode, work;
} String;

static PetscErrorCode CreateStencil(PetscReal center, PetscReal side, Mat *A)
{
  PetscInt first, end;

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, NODES, NODES, 3, NULL, 2, NULL, A));
  PetscCall(MatGetOwnershipRange(*A, &first, &end));
  for (PetscInt i = first; i < end; i++)
    PetscCall(MatSetValues(*A, 1, &i, 3, (PetscInt[]){(i + NODES - 1) % NODES, i, (i + 1) % NODES},
                           (PetscScalar[]){side, center, side}, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* R += sign times the left side */
static PetscErrorCode AddForces(String *string, PetscReal sign, Vec U, Vec V, Vec A, Vec R)
{
  Vec sum;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(U, &sum));
  PetscCall(VecPointwiseMult(sum, U, U));
  PetscCall(VecPointwiseMult(sum, sum, U));
  PetscCall(VecScale(sum, string->cubic));
  PetscCall(MatMultAdd(string->K, U, sum, sum));
  PetscCall(VecWAXPY(string->work, string->damping, V, A));
  PetscCall(MatMultAdd(string->M, string->work, sum, sum));
  PetscCall(VecAXPY(R, sign, sum));
  PetscCall(VecDestroy(&sum));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Exact(const String *string, PetscReal t, PetscInt derivative, Vec U)
{
  const PetscReal frequency = string->frequency / (1 + string->slowing);
  const PetscReal phase     = frequency * t + 1 + (PetscReal)derivative * PETSC_PI / 2;

  return VecAXPBY(U, PetscPowRealInt(frequency, derivative) * PetscSinReal(phase), 0, string->mode);
}

static PetscErrorCode StringFunction(TS ts, PetscReal t, Vec U, Vec V, Vec A, Vec R, void *ctx)
{
  String *string = (String *)ctx;
  Vec    *exact;

  PetscFunctionBeginUser;
  string->evaluations++;
  PetscCall(VecDuplicateVecs(U, 3, &exact));
  for (PetscInt i = 0; i < 3; i++) PetscCall(Exact(string, t, i, exact[i]));
  PetscCall(VecZeroEntries(R));
  PetscCall(AddForces(string, -1, exact[0], exact[1], exact[2], R));
  PetscCall(AddForces(string, 1, U, V, A, R));
  PetscCall(VecDestroyVecs(3, &exact));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StringJacobian(TS ts, PetscReal t, Vec U, Vec V, Vec A, PetscReal velocity_shift,
                                     PetscReal acceleration_shift, Mat J, Mat P, void *ctx)
{
  String *string = (String *)ctx;

  PetscFunctionBeginUser;
  PetscCall(MatCopy(string->K, J, SAME_NONZERO_PATTERN));
  PetscCall(MatAXPY(J, acceleration_shift + string->damping * velocity_shift, string->M, SAME_NONZERO_PATTERN));
  PetscCall(VecPointwiseMult(string->work, U, U));
  PetscCall(VecScale(string->work, 3 * string->cubic));
  PetscCall(MatDiagonalSet(J, string->work, ADD_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Distance(const String *string, PetscReal t, PetscInt derivative, Vec U, PetscReal *distance)
{
  PetscFunctionBeginUser;
  PetscCall(Exact(string, t, derivative, string->work));
  PetscCall(VecAXPY(string->work, -1, U));
  PetscCall(VecNorm(string->work, NORM_INFINITY, distance));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckSolution(const char name[], const String *string, TS ts)
{
  const PetscReal end = END * (1 + string->slowing);
  PetscReal       errors[3], before;
  PetscBool       matrix_free, chosen;
  Phi             phi;
  TSType          type;
  Vec             u, v;

  PetscFunctionBeginUser;
  PetscCall(TSGetType(ts, &type));
  PetscCall(TS2GetSolution(ts, &u, &v));
  PetscCall(TSPhistepIsMatrixFree(ts, &matrix_free));
  PetscCall(Distance(string, end, 0, u, &errors[0]));
  PetscCall(Distance(string, end, 1, v, &errors[1]));
  PetscCall(TSGetPrevTime(ts, &before));
  PetscCall(VecDuplicate(u, &v));
  PetscCall(TSInterpolate(ts, (before + end) / 2, v));
  PetscCall(Distance(string, (before + end) / 2, 0, v, &errors[2]));
  /* Nothing damps the errors of the steps, so they add up */
  PetscCall(TapCheck(errors[0] < 30 * TOLERANCE && errors[1] < 30 * TOLERANCE && errors[2] < 30 * TOLERANCE,
                     "%s, %s: errors of %.1e in u, %.1e in u' and %.1e between steps, with %" PetscInt_FMT
                     " evaluations",
                     type, name, (double)errors[0], (double)errors[1], (double)errors[2], string->evaluations));
  if (string->jacobian) PetscCall(TapCheck(!matrix_free, "%s, %s: the program's Jacobian is taken", type, name));
  PetscCall(VecDestroy(&v));
  if (!string->evaluator) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(TSPhistepGetPhi(ts, &phi));
  PetscCall(PetscObjectTypeCompare((PetscObject)phi, string->evaluator, &chosen));
  PetscCall(TapCheck(chosen, "%s, %s: it ends on %s", type, name, string->evaluator));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckString(const char name[], String string, TSType type)
{
  const PetscReal dx = 2 * PETSC_PI / NODES;
  PetscInt        first, last;
  Vec             u, v;
  Mat             J;
  TS              ts;

  PetscFunctionBeginUser;
  PetscCall(CreateStencil(1 - 2 * string.coupling, string.coupling, &string.M));
  PetscCall(CreateStencil(2 / (dx * dx), -1 / (dx * dx), &string.K));
  PetscCall(MatScale(string.M, PetscSqr(1 + string.slowing)));
  PetscCall(MatScale(string.K, 1 + string.stiffening));
  if (string.held) PetscCall(MatSetOption(string.M, MAT_KEEP_NONZERO_PATTERN, PETSC_TRUE));
  if (string.held) PetscCall(MatSetOption(string.K, MAT_KEEP_NONZERO_PATTERN, PETSC_TRUE));
  if (string.held) PetscCall(MatZeroRows(string.M, 1, &string.node, 0, NULL, NULL));
  if (string.held) PetscCall(MatZeroRows(string.K, 1, &string.node, 1, NULL, NULL));
  PetscCall(MatDuplicate(string.K, MAT_COPY_VALUES, &J));
  PetscCall(MatCreateVecs(J, &string.mode, &string.work));
  PetscCall(MatCreateVecs(J, &u, &v));
  PetscCall(VecGetOwnershipRange(u, &first, &last));
  for (PetscInt i = first; i < last; i++)
    PetscCall(VecSetValue(string.mode, i, PetscSinReal((PetscReal)i * dx), INSERT_VALUES));
  PetscCall(VecAssemblyBegin(string.mode));
  PetscCall(VecAssemblyEnd(string.mode));
  PetscCall(Exact(&string, 0, 0, u));
  PetscCall(Exact(&string, 0, 1, v));
  PetscCall(TSCreate(PETSC_COMM_WORLD, &ts));
  PetscCall(TSSetType(ts, type));
  PetscCall(TSPhistepSetCosts(ts, 0, 0)); /* a busy machine must not change the choices */
  PetscCall(TSSetI2Function(ts, NULL, StringFunction, &string));
  if (string.jacobian) PetscCall(TSSetI2Jacobian(ts, J, J, StringJacobian, &string));
  PetscCall(TS2SetSolution(ts, u, v));
  PetscCall(TSSetTolerances(ts, TOLERANCE, NULL, TOLERANCE, NULL));
  PetscCall(TSSetMaxTime(ts, END * (1 + string.slowing)));
  PetscCall(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_MATCHSTEP));
  PetscCall(TSSetFromOptions(ts));
  if (string.refusal) PetscCall(ExpectBegin());
  PetscCall(string.refusal ? ExpectEnd(TSSolve(ts, NULL), string.refusal, name) : TSSolve(ts, NULL));
  if (!string.refusal) PetscCall(CheckSolution(name, &string, ts));
  PetscCall(TSDestroy(&ts));
  Vec *vectors[] = {&u, &v, &string.mode, &string.work};
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(vectors); i++) PetscCall(VecDestroy(vectors[i]));
  PetscCall(MatDestroy(&J));
  PetscCall(MatDestroy(&string.M));
  PetscCall(MatDestroy(&string.K));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Fall(TS ts, PetscReal t, Vec U, Vec V, Vec A, Vec R, void *ctx)
{
  PetscFunctionBeginUser;
  PetscCall(VecCopy(A, R));
  PetscCall(VecShift(R, 2));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Height(TS ts, PetscReal t, Vec U, EventValue height[], void *ctx)
{
  PetscScalar sum;

  PetscFunctionBeginUser;
  PetscCall(VecSum(U, &sum));
  height[0] = PetscRealPart(sum);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Bounce(TS ts, PetscInt count, PetscInt events[], PetscReal t, Vec U, PetscBool forward, void *ctx)
{
  Vec V;

  PetscFunctionBeginUser;
  PetscCall(TS2GetSolution(ts, NULL, &V));
  PetscCall(VecScale(V, -0.5));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From a height of 1 it lands at t = 1 and t = 2, and is at rest at a height of 1/16 at t = 9/4 */
static PetscErrorCode CheckBall(TSType type)
{
  PetscScalar height, speed;
  Vec         u, v;
  TS          ts;

  PetscFunctionBeginUser;
  PetscCall(VecCreateMPI(PETSC_COMM_WORLD, PETSC_DECIDE, 1, &u));
  PetscCall(VecDuplicate(u, &v));
  PetscCall(VecSet(u, 1));
  PetscCall(TSCreate(PETSC_COMM_WORLD, &ts));
  PetscCall(TSSetType(ts, type));
  PetscCall(TSSetI2Function(ts, NULL, Fall, NULL));
  PetscCall(TS2SetSolution(ts, u, v));
  PetscCall(TSSetEventHandler(ts, 1, (PetscInt[]){-1}, (PetscBool[]){PETSC_FALSE}, Height, Bounce, NULL));
  PetscCall(TSSetEventTolerances(ts, 1e-10, NULL));
  PetscCall(TSSetTimeStep(ts, 0.07));
  PetscCall(TSSetMaxTime(ts, 2.25));
  PetscCall(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_MATCHSTEP));
  PetscCall(TSSetTolerances(ts, 1e-8, NULL, 1e-8, NULL));
  PetscCall(TSSolve(ts, NULL));
  PetscCall(VecSum(u, &height));
  PetscCall(VecSum(v, &speed));
  PetscCall(TapCheck(PetscAbsScalar(height - 0.0625) < 1e-7 && PetscAbsScalar(speed) < 1e-7,
                     "%s: a ball bounces twice, to a height of %.8f", type, (double)PetscRealPart(height)));
  PetscCall(TSDestroy(&ts));
  PetscCall(VecDestroy(&u));
  PetscCall(VecDestroy(&v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Spring(TS ts, PetscReal t, Vec U, Vec F, void *ctx)
{
  return VecAXPBY(F, -1, 0, U);
}

/* Given a velocity, TSALPHA2 takes an RHSFunction for u'' */
static PetscErrorCode CheckWithoutI2(TSType type)
{
  PetscScalar position;
  Vec         u, v;
  TS          ts;

  PetscFunctionBeginUser;
  PetscCall(VecCreateMPI(PETSC_COMM_WORLD, PETSC_DECIDE, 1, &u));
  PetscCall(VecDuplicate(u, &v));
  PetscCall(VecSet(v, 1));
  PetscCall(TSCreate(PETSC_COMM_WORLD, &ts));
  PetscCall(TSSetType(ts, type));
  PetscCall(TSSetRHSFunction(ts, NULL, Spring, NULL));
  PetscCall(TS2SetSolution(ts, u, v));
  PetscCall(TSSetMaxTime(ts, END));
  PetscCall(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_MATCHSTEP));
  PetscCall(TSSolve(ts, NULL));
  PetscCall(VecSum(u, &position));
  PetscCall(TapCheck(PetscAbsScalar(position - PetscSinReal(END)) < 1e-4,
                     "%s: a velocity makes an RHSFunction a force: %.6f", type, (double)PetscRealPart(position)));
  PetscCall(TSDestroy(&ts));
  PetscCall(VecDestroy(&u));
  PetscCall(VecDestroy(&v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const TSType types[] = {TSEXPRB, TSLEXPADAMS};

  PetscCall(TapBegin(&argc, &argv));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(types); i++) {
    PetscCall(CheckString("a linear string", (String){.frequency = 2, .jacobian = PETSC_TRUE}, types[i]));
    PetscCall(CheckString(
      "a nonlinear, damped one with a mass matrix",
      (String){
        .coupling = 1. / 6, .damping = 0.3, .cubic = 2, .frequency = 2, .jacobian = PETSC_TRUE, .evaluator = PHIKRYLOV},
      types[i]));
    PetscCall(CheckString("a slow one", (String){.cubic = 2, .frequency = 2, .slowing = 1e6, .jacobian = PETSC_TRUE},
                          types[i]));
    PetscCall(CheckString("a stiff one with a mass matrix",
                          (String){.coupling   = 1. / 6,
                                   .damping    = 30,
                                   .stiffening = 1e4,
                                   .frequency  = 2,
                                   .jacobian   = PETSC_TRUE,
                                   .evaluator  = PHIGALERKIN},
                          types[i]));
    PetscCall(CheckString("the same without a Jacobian",
                          (String){.coupling = 1. / 6, .damping = 0.3, .cubic = 2, .frequency = 2}, types[i]));
    PetscCall(CheckString(
      "one with a prescribed node",
      (String){.damping = 0.3, .frequency = 2, .jacobian = PETSC_TRUE, .held = PETSC_TRUE, .node = NODES / 4},
      types[i]));
    PetscCall(CheckString(
      "a fixed node with mass in other rows",
      (String){.coupling = 1. / 6, .cubic = 2, .frequency = 2, .jacobian = PETSC_TRUE, .held = PETSC_TRUE}, types[i]));
    PetscCall(CheckString("such a node that accelerates",
                          (String){.coupling  = 1. / 6,
                                   .frequency = 2,
                                   .held      = PETSC_TRUE,
                                   .node      = NODES / 4,
                                   .refusal   = "prescribed node that accelerates"},
                          types[i]));
    PetscCall(CheckWithoutI2(types[i]));
    PetscCall(CheckBall(types[i]));
  }
  return TapEnd();
}
