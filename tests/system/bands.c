/*
  Narrow bands, where partial fractions take the place of the projection, against exact solutions. On a ring, by linear
  elements, the complex fields w and q obey

    w_t = diffusion w_xx - wind w_x + i spin w - q,   q - stiffness q_xx = w,

  in which each Fourier mode has its own rate. The unknowns are their real and imaginary parts, plus a prescribed wave.
*/
#include "notices.h"
#include "ring.h"

#define FORCING_RATE 10

typedef struct {
  const char *name, *option, *value;
  PetscInt    nodes;
  PetscReal   diffusion, wind, spin;
  PetscReal   stiffness; /* without it there is no q */
  PetscReal   reaction;  /* of a term u^2, less its exact value */
  PetscReal   amplitude; /* at the start, of the modes 1, 2, 4 and so on */
  PetscBool   swapped;   /* the rows of the real and imaginary parts, so that the diagonal is 0 */
  PetscReal   tolerance;
  PetscReal   served; /* the least share of the requests that fractions take; -1 if they must take none */
} Case;

typedef struct {
  Case     c;
  PetscInt fields;
  Mat      M, K;
  Vec      wave, exact, work;
} Medium;

static PetscErrorCode SetExact(const Medium *medium, PetscReal t, Vec y)
{
  const Case     *c  = &medium->c;
  const PetscReal dx = 2 * PETSC_PI / (PetscReal)c->nodes;
  PetscScalar    *values;
  PetscInt        first, end;

  PetscFunctionBeginUser;
  PetscCall(VecAXPBY(y, PetscSinReal(FORCING_RATE * t), 0, medium->wave));
  PetscCall(VecGetOwnershipRange(y, &first, &end));
  PetscCall(VecGetArray(y, &values));
  for (PetscInt k = 1; k <= c->nodes / 2 && c->amplitude > 0; k *= 2) {
    const PetscReal angle = (PetscReal)k * dx, curvature = PetscSqr(2 * PetscSinReal(angle / 2) / dx);
    const PetscReal mass     = (2 + PetscCosReal(angle)) / 3,
                    response = c->stiffness > 0 ? 1 / (1 + c->stiffness * curvature) : 0;
    const PetscReal size     = c->amplitude * PetscExpReal(-t * (c->diffusion * curvature + response) / mass);
    const PetscReal turn     = t * (c->spin - c->wind * PetscSinReal(angle) / dx / mass);

    for (PetscInt i = first; i < end && size > 0; i++) {
      const PetscInt  node = i / medium->fields, field = i % medium->fields;
      const PetscReal phase = angle * (PetscReal)node + turn;

      values[i - first] += size * (field < 2 ? 1 : response) * (field % 2 ? PetscSinReal(phase) : PetscCosReal(phase));
    }
  }
  PetscCall(VecRestoreArray(y, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IFunction(TS ts, PetscReal t, Vec U, Vec Rate, Vec F, void *ctx)
{
  const Medium *medium = (Medium *)ctx;

  PetscFunctionBeginUser;
  PetscCall(VecWAXPY(medium->work, -FORCING_RATE * PetscCosReal(FORCING_RATE * t), medium->wave, Rate));
  if (medium->c.reaction != 0) {
    PetscCall(SetExact(medium, t, medium->exact));
    PetscCall(VecPointwiseMult(medium->exact, medium->exact, medium->exact));
    PetscCall(VecPointwiseMult(F, U, U));
    PetscCall(VecAXPBYPCZ(medium->work, medium->c.reaction, -medium->c.reaction, 1, F, medium->exact));
  }
  PetscCall(MatMult(medium->M, medium->work, F));
  PetscCall(VecWAXPY(medium->work, -PetscSinReal(FORCING_RATE * t), medium->wave, U));
  PetscCall(MatMultAdd(medium->K, medium->work, F, F));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IJacobian(TS ts, PetscReal t, Vec U, Vec Rate, PetscReal shift, Mat A, Mat P, void *ctx)
{
  const Medium *medium = (Medium *)ctx;

  PetscFunctionBeginUser;
  PetscCall(VecSet(medium->work, shift));
  PetscCall(VecAXPY(medium->work, 2 * medium->c.reaction, U));
  PetscCall(MatCopy(medium->M, P, SAME_NONZERO_PATTERN));
  PetscCall(MatDiagonalScale(P, NULL, medium->work));
  PetscCall(MatAXPY(P, 1, medium->K, SAME_NONZERO_PATTERN));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The entries of an equation for a field of its own node, or of the one at that offset */
static void GetEntries(const Case *c, PetscInt equation, PetscInt field, PetscInt offset, PetscScalar *of_M,
                       PetscScalar *of_K)
{
  const PetscReal dx = 2 * PETSC_PI / (PetscReal)c->nodes, mass = offset ? 1. / 6 : 4. / 6;
  const PetscReal curvature = (offset ? -1 : 2) / (dx * dx), own = offset ? 0 : 1;

  *of_M = equation < 2 && field == equation ? mass : 0;
  if (field == equation)
    *of_K =
      field < 2 ? c->diffusion * curvature + c->wind * (PetscReal)offset / (2 * dx) : own + c->stiffness * curvature;
  else if (field < 2 && equation < 2) *of_K = (equation ? -1 : 1) * c->spin * mass;
  else *of_K = field == equation + 2 ? own : field == equation - 2 ? -own : 0;
}

static PetscErrorCode MediumCreate(Medium *medium)
{
  const Case    *c      = &medium->c;
  const PetscInt fields = medium->fields = c->stiffness > 0 ? 4 : 2, N = fields * c->nodes;
  PetscInt       first, end;

  PetscFunctionBeginUser;
  for (PetscInt i = 0; i < 2; i++)
    PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, N, N, 3 * fields, NULL, 3 * fields, NULL,
                           i ? &medium->K : &medium->M));
  PetscCall(MatCreateVecs(medium->M, &medium->wave, &medium->work));
  PetscCall(VecDuplicate(medium->wave, &medium->exact));
  PetscCall(MatGetOwnershipRange(medium->M, &first, &end));
  for (PetscInt i = first; i < end; i++) {
    const PetscInt node = i / fields, equation = c->swapped ? (i % fields) ^ 1 : i % fields;

    PetscCall(
      VecSetValue(medium->wave, i, PetscCosReal(2 * PETSC_PI * (PetscReal)node / (PetscReal)c->nodes), INSERT_VALUES));
    for (PetscInt j = 0; j < 3 * fields; j++) {
      PetscScalar of_M, of_K;

      GetEntries(c, equation, j % fields, j / fields - 1, &of_M, &of_K);
      PetscCall(MatSetValue(medium->M, i, ((node - 1) * fields + j + N) % N, of_M, INSERT_VALUES));
      PetscCall(MatSetValue(medium->K, i, ((node - 1) * fields + j + N) % N, of_K, INSERT_VALUES));
    }
  }
  for (PetscInt i = 0; i < 2; i++) {
    PetscCall(MatAssemblyBegin(i ? medium->K : medium->M, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(i ? medium->K : medium->M, MAT_FINAL_ASSEMBLY));
  }
  PetscCall(VecAssemblyBegin(medium->wave));
  PetscCall(VecAssemblyEnd(medium->wave));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MediumDestroy(Medium *medium)
{
  PetscFunctionBeginUser;
  PetscCall(MatDestroy(&medium->M));
  PetscCall(MatDestroy(&medium->K));
  PetscCall(VecDestroy(&medium->wave));
  PetscCall(VecDestroy(&medium->exact));
  PetscCall(VecDestroy(&medium->work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetServedShare(TS ts, PetscReal *share)
{
  const char before[] = "have served ", between[] = " of ";
  char      *text;

  PetscFunctionBeginUser;
  PetscCall(NoticesOfView(ts, &text));
  PetscCall(PetscStrstr(text, before, &text));
  *share = text ? (PetscReal)strtod(text + strlen(before), &text) : 0;
  if (text) *share /= (PetscReal)strtod(text + strlen(between), NULL);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Check(TSType type, Case c)
{
  Medium      medium = {.c = c};
  PetscReal   error, served = 0;
  PetscMPIInt ranks;
  Mat         J;
  Vec         u;
  TS          ts;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  PetscCall(MediumCreate(&medium));
  PetscCall(MatDuplicate(medium.M, MAT_COPY_VALUES, &J));
  PetscCall(VecDuplicate(medium.wave, &u));
  PetscCall(SetExact(&medium, 0, u));
  PetscCall(TSCreate(PETSC_COMM_WORLD, &ts));
  PetscCall(TSSetType(ts, type));
  PetscCall(TSSetIFunction(ts, NULL, IFunction, &medium));
  PetscCall(TSSetIJacobian(ts, J, J, IJacobian, &medium));
  PetscCall(TSSetTolerances(ts, c.tolerance, NULL, c.tolerance, NULL));
  PetscCall(TSSetTimeStep(ts, 0.01));
  PetscCall(TSSetMaxTime(ts, 1));
  PetscCall(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_MATCHSTEP));
  if (c.option) PetscCall(PetscOptionsSetValue(NULL, c.option, c.value));
  PetscCall(TSSetFromOptions(ts));
  PetscCall(TSSolve(ts, u));
  if (c.option) PetscCall(PetscOptionsClearValue(NULL, c.option));
  PetscCall(GetServedShare(ts, &served));
  PetscCall(SetExact(&medium, 1, medium.exact));
  PetscCall(VecAXPY(u, -1, medium.exact));
  PetscCall(VecNorm(u, NORM_2, &error));
  error /= c.tolerance * PetscSqrtReal((PetscReal)(medium.fields * c.nodes));
  PetscCall(TapCheck(error < 2 && (ranks > 1 || c.served < 0 ? served == 0 : served >= c.served),
                     "%s, %s: error %.2f tolerances, %.0f%% by fractions", type, c.name, (double)error,
                     (double)(100 * served)));
  PetscCall(TSDestroy(&ts));
  PetscCall(VecDestroy(&u));
  PetscCall(MatDestroy(&J));
  PetscCall(MediumDestroy(&medium));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultiplyTwice(Mat K, Vec x, Vec y)
{
  PetscFunctionBeginUser;
  PetscCall(VecZeroEntries(y));
  for (PetscInt i = 0; i < 2; i++) PetscCall(MatMultAdd(K, x, y, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* u' = K u, where the product of K is not that of its entries */
static PetscErrorCode CheckReplacedProduct(void)
{
  const PetscInt  n         = 500;
  const PetscReal diffusion = 1 / (4 * (1 - RingCosine(n))), tolerance = 1e-6;
  PetscReal       error;
  PhiType         type;
  Mat             K;
  Vec             u, exact;
  TS              ts;
  Phi             phi;
  PetscBool       solves;

  PetscFunctionBeginUser;
  PetscCall(RingMatrix(n, -2 * diffusion, diffusion, MATAIJ, &K));
  PetscCall(MatSetOperation(K, MATOP_MULT, (void (*)(void))MultiplyTwice));
  PetscCall(MatCreateVecs(K, &u, &exact));
  PetscCall(RingSetWave(exact));
  PetscCall(VecSet(u, 0));
  PetscCall(VecSetValue(u, 0, 1e-4, INSERT_VALUES));
  PetscCall(VecAssemblyBegin(u));
  PetscCall(VecAssemblyEnd(u));
  PetscCall(VecAXPY(u, 1, exact));
  PetscCall(TSCreate(PETSC_COMM_WORLD, &ts));
  PetscCall(TSSetType(ts, TSEXPRB43));
  PetscCall(TSSetRHSFunction(ts, NULL, TSComputeRHSFunctionLinear, NULL));
  PetscCall(TSSetRHSJacobian(ts, K, K, TSComputeRHSJacobianConstant, NULL));
  PetscCall(TSSetTolerances(ts, tolerance, NULL, tolerance, NULL));
  PetscCall(TSSetMaxTime(ts, 1));
  PetscCall(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_MATCHSTEP));
  PetscCall(TSSolve(ts, u));
  PetscCall(TSPhistepGetPhi(ts, &phi));
  PetscCall(PhiGetType(phi, &type));
  PetscCall(PetscStrcmp(type, PHIGALERKIN, &solves));
  PetscCall(VecAXPY(u, -PetscExpReal(-1), exact));
  PetscCall(VecNorm(u, NORM_INFINITY, &error));
  PetscCall(TapCheck(solves && error < 2 * tolerance, "a replaced product, by %s: error %.1e", type, (double)error));
  PetscCall(TSDestroy(&ts));
  PetscCall(VecDestroy(&u));
  PetscCall(VecDestroy(&exact));
  PetscCall(MatDestroy(&K));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Case cases[] = {
    {.name      = "rough data and a reaction",
     .nodes     = 128,
     .diffusion = 0.1,
     .reaction  = 1,
     .amplitude = 0.1,
     .tolerance = 1e-6,
     .served    = 0.5},
    {.name = "wind", .nodes = 256, .diffusion = 0.01, .wind = 1, .amplitude = 0.1, .tolerance = 1e-6, .served = 0.5},
    {.name      = "fill that dies out",
     .nodes     = 1024,
     .diffusion = 1e-4,
     .amplitude = 0.1,
     .tolerance = 1e-6,
     .served    = 0.3},
    {.name      = "a constraint",
     .nodes     = 128,
     .diffusion = 0.01,
     .stiffness = 0.01,
     .reaction  = 1,
     .amplitude = 0.1,
     .tolerance = 1e-5,
     .served    = 0.1},
    {.name      = "a small oscillation that the steps half resolve",
     .nodes     = 128,
     .spin      = 300,
     .amplitude = 3e-4,
     .tolerance = 1e-5},
    {.name = "a small and very fast oscillation", .nodes = 128, .spin = 1e4, .amplitude = 3e-5, .tolerance = 1e-5},
    {.name = "an oscillation over many steps", .nodes = 64, .spin = 70, .amplitude = 0.1, .tolerance = 1e-9},
    {.name      = "a constraint whose factors lose digits",
     .nodes     = 2048,
     .stiffness = 1e4,
     .amplitude = 0.1,
     .tolerance = 1e-6},
    {.name      = "zeros on the diagonal",
     .nodes     = 128,
     .diffusion = 0.1,
     .spin      = 1e-9,
     .swapped   = PETSC_TRUE,
     .amplitude = 0.1,
     .tolerance = 1e-5},
    {.name      = "a named galerkin",
     .option    = "-phi_type",
     .value     = "galerkin",
     .nodes     = 128,
     .diffusion = 0.1,
     .tolerance = 1e-4,
     .served    = -1},
    {.name      = "a named preconditioner",
     .option    = "-phi_pc_type",
     .value     = "jacobi",
     .nodes     = 128,
     .diffusion = 0.1,
     .tolerance = 1e-4,
     .served    = -1},
    {.name      = "the program's preconditioner",
     .option    = "-pc_type",
     .value     = "sor",
     .nodes     = 128,
     .diffusion = 0.1,
     .tolerance = 1e-4,
     .served    = -1},
  };

  PetscCall(TapBegin(&argc, &argv));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(cases); i++) {
    Case staged = cases[i];

    /* Its stages take two factorizations, so the projection often wins */
    staged.served = PetscMin(staged.served, 0.01);
    PetscCall(Check(TSEXPRB43, staged));
    PetscCall(Check(TSLEXPADAMS, cases[i]));
  }
  PetscCall(CheckReplacedProduct());
  return TapEnd();
}
