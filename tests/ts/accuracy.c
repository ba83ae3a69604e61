/* Tolerances mean what they say, and variable order is worth having. -full_size runs the grids of the benchmark. */
#include "model.h"

#define NTOLERANCES 8 /* 1e-3 to 1e-10 */

typedef struct {
  Outcome runs[NTOLERANCES];
} Sweep;

static PetscReal Tolerance(PetscInt i)
{
  return PetscPowRealInt(10, -3 - i);
}

static PetscErrorCode RunSweep(Model *model, const char options[], PetscInt first, PetscInt end, Sweep *sweep)
{
  PetscFunctionBeginUser;
  *sweep = (Sweep){0};
  for (PetscInt i = first; i < end; i++) {
    /* Free assemblies, or lexpadams would trade them for products on the larger grids */
    PetscCall(ModelRun(model, Tolerance(i), &sweep->runs[i], "%s -ts_phistep_costs 0,0", options));
    PetscCall(TSPhistepGetProducts(model->ts, &sweep->runs[i].cost.products));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* By a least-squares line in log-log through the tolerances 1e-6 to 1e-8, since single runs scatter */
static PetscReal ProductsAt(const Sweep *sweep, PetscReal error)
{
  PetscReal n = 0, x = 0, y = 0, xx = 0, xy = 0;

  for (PetscInt i = 3; i < 6; i++) {
    const PetscReal a = PetscLogReal(sweep->runs[i].error / error),
                    b = PetscLogReal((PetscReal)sweep->runs[i].cost.products);

    n += 1;
    x += a;
    y += b;
    xx += a * a;
    xy += a * b;
  }
  return PetscExpReal((y * xx - x * xy) / (n * xx - x * x));
}

static PetscErrorCode CheckSweep(const char problem[], const char type[], const Sweep *sweep)
{
  PetscReal ratio = 0, rejected = 0;
  PetscBool falls = PETSC_TRUE, rarely = PETSC_TRUE;

  PetscFunctionBeginUser;
  for (PetscInt i = 0; i < NTOLERANCES; i++) {
    const Outcome *run = &sweep->runs[i];

    ratio    = PetscMax(ratio, run->error / Tolerance(i));
    rejected = PetscMax(rejected, (PetscReal)run->rejections / (PetscReal)(run->steps + run->rejections));
    /* Over two decades, since a run of few steps can be accurate by luck */
    if (i >= 2 && !(run->error < run[-2].error / 4)) falls = PETSC_FALSE;
    if (run->rejections > 1 && 10 * run->rejections >= run->steps + run->rejections) rarely = PETSC_FALSE;
  }
  PetscCall(TapCheck(ratio < 10 && falls, "%s, %s: the error falls with the tolerance and is at most %.2f times it",
                     problem, type, (double)ratio));
  PetscCall(TapCheck(rarely, "%s, %s: one step or under a tenth of them is rejected (at most %.1f%%)", problem, type,
                     (double)(100 * rejected)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckProblem(const char name[], PetscInt n, PetscBool mild)
{
  PetscReal best_pinned = PETSC_MAX_REAL;
  Sweep     rosenbrock, adams, pinned;
  Model     model;

  PetscFunctionBeginUser;
  PetscCall(ModelCreate(&model, name, n, PROBLEM_RHS, 1e-13));
  PetscCall(RunSweep(&model, "-ts_type exprb43", 0, NTOLERANCES, &rosenbrock));
  PetscCall(CheckSweep(name, TSEXPRB43, &rosenbrock));
  PetscCall(RunSweep(&model, "-ts_type lexpadams", 0, NTOLERANCES, &adams));
  PetscCall(CheckSweep(name, TSLEXPADAMS, &adams));
  for (int steps = 2; steps <= 5; steps++) {
    char options[64];

    PetscCall(PetscSNPrintf(options, sizeof(options), "-ts_type lexpadams -ts_lexpadams_steps %d", steps));
    PetscCall(RunSweep(&model, options, 3, 6, &pinned));
    best_pinned = PetscMin(best_pinned, ProductsAt(&pinned, 1e-8));
  }
  const PetscReal products = ProductsAt(&adams, 1e-8), share = products / ProductsAt(&rosenbrock, 1e-8);
  PetscCall(TapCheck(products <= 1.15 * best_pinned,
                     "%s: variable order takes %.2f times the products of the best pinned one", name,
                     (double)(products / best_pinned)));
  PetscCall(TapCheck(share <= (mild ? 0.5 : 1.6), "%s: lexpadams takes %.2f times the products of exprb43 (%.0f)", name,
                     (double)share, (double)products));
  PetscCall(ModelDestroy(&model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscBool full = PETSC_FALSE;

  PetscCall(TapBegin(&argc, &argv));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-full_size", &full, NULL));
  PetscCall(CheckProblem("adr", full ? 101 : 51, PETSC_TRUE));
  PetscCall(CheckProblem("brusselator", full ? 100 : 32, PETSC_TRUE));
  PetscCall(CheckProblem("allen-cahn", full ? 200 : 64, PETSC_FALSE));
  return TapEnd();
}
