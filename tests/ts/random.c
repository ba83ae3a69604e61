/*
  Seeded stiff networks of reactions: a solve is right, or it says that it is not.

    -first_seed <s>, -draws <n>   which networks
    -method <type>                one TS type, in place of exprb43 and lexpadams
    -no_jacobian <bool>           in place of the draw's own choice
    -form <plain,constrained,mixed>  how the equations are posed
    -verbose                      a line for each run; for a single draw the network and the result too

  The options of TS reach the solver, and replace the tolerances and the limit on steps.
*/
#include "network.h"
#include "trial.h"

/* In tolerances */
#define ALLOWED_ERROR 30
#define MAX_DOUBT     0.3 /* between two references */
#define MAX_RESPONSE  5   /* to a change of the initial state by one tolerance */

#define MIN_USABLE    0.7 /* of the draws */
#define MIN_CONVERGED 0.8 /* of the runs */
#define MAX_STEPS     5000

typedef enum {
  FORM_PLAIN,
  FORM_CONSTRAINED, /* by two more unknowns: a copy of the first species, which the reactions see, and its square */
  FORM_MIXED        /* each equation has a part of the next added, which makes a mass matrix */
} Form;

static const char *const forms[] = {"plain", "constrained", "mixed", "Form", "FORM_", NULL};

#define MIXTURE 0.25

typedef struct {
  PetscInt  seed, max_steps;
  Form      form;
  Network   network;
  PetscReal rtol, atol;
  PetscBool many, no_jacobian;
  Wide      reference[NETWORK_MAX_SPECIES];
} Draw;

typedef struct {
  const char *type;
  PetscInt    runs, converged, wrong;
} Tally;

typedef enum {
  DRAW_USABLE,
  DRAW_IN_DOUBT,
  DRAW_ILL_CONDITIONED,
  DRAW_VERDICTS
} Verdict;

/* The unknown that stands for a species in the reactions */
static PetscInt Reactant(const Draw *draw, PetscInt species)
{
  return draw->form == FORM_CONSTRAINED && !species ? draw->network.species : species;
}

static void Widen(const Draw *draw, const PetscScalar u[], Wide wide[])
{
  for (PetscInt i = 0; i < draw->network.species; i++) wide[i] = PetscRealPart(u[Reactant(draw, i)]);
}

static PetscBool IsMixed(const Draw *draw, PetscInt row)
{
  return draw->form == FORM_MIXED && row + 1 < draw->network.species ? PETSC_TRUE : PETSC_FALSE;
}

static void Jacobian(const Ode *ode, PetscReal t, const PetscScalar u[], PetscScalar J[][ODE_MAX_SIZE])
{
  const Draw    *draw                       = (const Draw *)ode->data;
  const PetscInt n                          = draw->network.species;
  Wide           state[NETWORK_MAX_SPECIES] = {0}, entries[NETWORK_MAX_SPECIES][NETWORK_MAX_SPECIES];

  Widen(draw, u, state);
  NetworkJacobian(&draw->network, t, state, entries);
  for (PetscInt i = 0; i < n; i++)
    for (PetscInt j = 0; j < n; j++)
      J[i][Reactant(draw, j)] = (PetscReal)(entries[i][j] + (IsMixed(draw, i) ? MIXTURE * entries[i + 1][j] : 0));
  if (draw->form != FORM_CONSTRAINED) return;
  J[n][0]     = 1;
  J[n + 1][0] = 2 * u[0];
  J[n][n] = J[n + 1][n + 1] = -1;
}

/* Summed in long double and rounded once, since no solver could undo what fast fluxes lose to cancellation */
static void Function(const Ode *ode, PetscReal t, const PetscScalar u[], PetscScalar f[])
{
  const Draw    *draw                       = (const Draw *)ode->data;
  const PetscInt n                          = draw->network.species;
  Wide           state[NETWORK_MAX_SPECIES] = {0}, change[NETWORK_MAX_SPECIES];

  Widen(draw, u, state);
  NetworkFunction(&draw->network, t, state, change);
  for (PetscInt i = 0; i < n; i++) f[i] = (PetscReal)(change[i] + (IsMixed(draw, i) ? MIXTURE * change[i + 1] : 0));
  if (draw->form == FORM_CONSTRAINED) f[n] = u[0] - u[n];
  if (draw->form == FORM_CONSTRAINED) f[n + 1] = u[0] * u[0] - u[n + 1];
#if defined(PETSC_USE_COMPLEX)
  /* F is quadratic, so F(x + iy) = F(x) + i J(x) y up to the square of y, which only rounding makes */
  PetscScalar J[NETWORK_MAX_SPECIES + 2][ODE_MAX_SIZE] = {{0}};

  Jacobian(ode, t, u, J);
  for (PetscInt i = 0; i < n; i++)
    for (PetscInt j = 0; j < ode->n; j++) f[i] += PETSC_i * J[i][j] * PetscImaginaryPart(u[j]);
#endif
}

static PetscErrorCode MassTerm(TS ts, PetscReal t, Vec U, Vec Rate, Vec F, void *mass)
{
  return MatMult((Mat)mass, Rate, F);
}

/* The TS keeps the matrix */
static PetscErrorCode SetMass(const Draw *draw, const Trial *trial)
{
  PetscInt first, end;
  Mat      M;

  PetscFunctionBeginUser;
  PetscCall(VecGetOwnershipRange(trial->u, &first, &end));
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, end - first, end - first, PETSC_DECIDE, PETSC_DECIDE, 2, NULL, 1, NULL, &M));
  for (PetscInt i = first; i < end; i++) {
    if (i % trial->ode.n < draw->network.species) PetscCall(MatSetValue(M, i, i, 1, INSERT_VALUES));
    if (IsMixed(draw, i % trial->ode.n)) PetscCall(MatSetValue(M, i, i + 1, MIXTURE, INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(M, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(M, MAT_FINAL_ASSEMBLY));
  PetscCall(TSSetIFunction(trial->ts, NULL, MassTerm, M));
  PetscCall(PetscObjectCompose((PetscObject)trial->ts, "mass", (PetscObject)M));
  PetscCall(MatDestroy(&M));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MakeDraw(PetscInt number, Draw *draw)
{
  Seed seed = (Seed)number << 32;

  PetscFunctionBeginUser;
  draw->seed = number;
  NetworkDraw(&seed, &draw->network);
  draw->rtol        = PetscPowRealInt(0.1, 4 + DrawIndex(&seed, 6));
  draw->atol        = draw->rtol * PetscPowRealInt(0.01, DrawIndex(&seed, 3));
  draw->many        = (PetscBool)DrawIndex(&seed, 2);
  draw->no_jacobian = DrawIndex(&seed, 3) ? PETSC_FALSE : PETSC_TRUE;
  draw->max_steps   = MAX_STEPS;
  draw->form        = FORM_PLAIN;
  PetscCall(PetscOptionsGetEnum(NULL, NULL, "-form", forms, (PetscEnum *)&draw->form, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-ts_max_steps", &draw->max_steps, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-no_jacobian", &draw->no_jacobian, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-ts_rtol", &draw->rtol, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-ts_atol", &draw->atol, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static Wide Tolerance(const Draw *draw, Wide value)
{
  return draw->atol + draw->rtol * fabsl(value);
}

/* How many tolerances a rougher solve ends from the reference, if the species with the given bits start one tolerance
   higher */
static PetscReal Deviation(const Draw *draw, unsigned raised)
{
  const Network *network = &draw->network;
  Wide           u[NETWORK_MAX_SPECIES];
  PetscReal      worst = 0;

  for (PetscInt i = 0; i < network->species; i++)
    u[i] = network->initial[i] + ((raised >> i) & 1 ? Tolerance(draw, network->initial[i]) : 0);
  if (!NetworkSolve(network, 0.03 * draw->rtol, 0.03 * draw->atol, u)) return INFINITY;
  for (PetscInt i = 0; i < network->species; i++)
    worst = Worse(worst, (PetscReal)(fabsl(u[i] - draw->reference[i]) / Tolerance(draw, draw->reference[i])));
  return worst;
}

static Verdict ComputeReference(Draw *draw)
{
  const unsigned even = 0x555;

  for (PetscInt i = 0; i < draw->network.species; i++) draw->reference[i] = draw->network.initial[i];
  if (!NetworkSolve(&draw->network, 1e-3 * draw->rtol, 1e-3 * draw->atol, draw->reference) ||
      !(Deviation(draw, 0) <= MAX_DOUBT))
    return DRAW_IN_DOUBT;
  for (PetscInt i = 0; i < draw->network.species; i++)
    /* an implicit step can settle on a root that no concentration has */
    if (draw->reference[i] < -draw->atol) return DRAW_IN_DOUBT;
  /* Raising all species at once would leave their differences alone */
  return Deviation(draw, even) <= MAX_RESPONSE && Deviation(draw, ~even) <= MAX_RESPONSE ? DRAW_USABLE
                                                                                         : DRAW_ILL_CONDITIONED;
}

static PetscErrorCode CreateTrial(const Draw *draw, const char type[], Trial *trial)
{
  const PetscInt n   = draw->network.species + (draw->form == FORM_CONSTRAINED ? 2 : 0);
  Ode            ode = {n, Function, Jacobian, OdeAtEnd, .end = draw->network.end, .step = 0.1, .data = draw};

  PetscFunctionBeginUser;
  for (PetscInt i = 0; i < n; i++) {
    const PetscInt species = i < draw->network.species ? i : 0, power = i > draw->network.species ? 2 : 1;

    ode.initial[i] = PetscPowRealInt(draw->network.initial[species], power);
    ode.final[i]   = PetscPowRealInt((PetscReal)draw->reference[species], power);
  }
  PetscCall(TrialCreate(trial, &ode, "-ts_type %s%s%s", type, draw->many ? " " TRIAL_MANY : "",
                        draw->no_jacobian ? " -trial_no_jacobian" : ""));
  if (draw->form != FORM_PLAIN) PetscCall(SetMass(draw, trial));
  PetscCall(TSSetTolerances(trial->ts, draw->atol, NULL, draw->rtol, NULL));
  PetscCall(TSSetMaxSteps(trial->ts, draw->max_steps));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Report(const Draw *draw, const Trial *trial, PetscReal error, PetscBool wrong)
{
  TSConvergedReason reason;
  PetscInt          steps, rejections;

  PetscFunctionBeginUser;
  PetscCall(TSGetConvergedReason(trial->ts, &reason));
  PetscCall(TSGetStepNumber(trial->ts, &steps));
  PetscCall(TSGetStepRejections(trial->ts, &rejections));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD,
                        "# seed %" PetscInt_FMT " (%s, rtol %.0e, atol %.0e) %s: %.2g tolerances, %" PetscInt_FMT
                        " steps, %" PetscInt_FMT " rejections, %" PetscInt_FMT " evaluations, %s%s\n",
                        draw->seed, draw->network.kind, (double)draw->rtol, (double)draw->atol, trial->name,
                        (double)error, steps, rejections, trial->functions, TSConvergedReasons[reason],
                        wrong ? ", WRONG" : ""));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ViewResult(const Draw *draw, const Trial *trial)
{
  PetscScalar u[ODE_MAX_SIZE];

  PetscFunctionBeginUser;
  PetscCall(TrialGetValues(trial, trial->u, u));
  for (PetscInt i = 0; i < draw->network.species; i++)
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "#   u%" PetscInt_FMT " = %.12e for %.12e\n", i,
                          (double)PetscRealPart(u[i]), (double)draw->reference[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(const Draw *draw, PetscBool verbose, PetscBool in_detail, Tally *tally)
{
  Trial     trial;
  PetscReal error;
  PetscBool gave_up;

  PetscFunctionBeginUser;
  PetscCall(CreateTrial(draw, tally->type, &trial));
  PetscCall(TrialSolveInTolerances(&trial, &error));
  PetscCall(TrialGaveUp(&trial, &gave_up));
  const PetscBool wrong = gave_up || error <= ALLOWED_ERROR ? PETSC_FALSE : PETSC_TRUE;
  tally->runs++;
  tally->converged += !gave_up;
  tally->wrong += wrong;
  if (verbose || wrong) PetscCall(Report(draw, &trial, error, wrong));
  if (in_detail) PetscCall(ViewResult(draw, &trial));
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  const char *type;
  PetscInt    seed;
  const char *what;
  PetscBool   no_jacobian; /* whatever the draw says */
  PetscInt    max_steps;   /* or 0 for the usual limit */
  Form        form;
} HardDraw;

static const HardDraw hard_draws[] = {
  {TSLEXPADAMS, 206, "an old Jacobian damps a mode that has ceased to decay", PETSC_FALSE, 0, FORM_PLAIN},
  {TSEXPRB43, 2660, "a species catalyzes itself from nothing", PETSC_FALSE, 0, FORM_PLAIN},
  {TSEXPRB43, 6333, "a growth from nothing is too fast for solves to see", PETSC_FALSE, 0, FORM_PLAIN},
  {TSEXPRB43 " -trial_unknowns 101", 6333, "it is so in a larger system", PETSC_FALSE, 0, FORM_PLAIN},
  {TSLEXPADAMS " -phi_type galerkin", 6333, "it is so, and the evaluator is named", PETSC_FALSE, 0, FORM_PLAIN},
  {TSEXPRB43, 2796, "the first step outlasts the damping of a product", PETSC_FALSE, 0, FORM_PLAIN},
  {TSLEXPADAMS, 2796, "the first step outlasts the damping of a product", PETSC_FALSE, 0, FORM_PLAIN},
  {TSEXPRB43, 7482, "colored differences turn a conserved quantity into a fast mode", PETSC_TRUE, 0, FORM_PLAIN},
  {TSEXPRB43, 2769, "a transient hides a slow coupling from the probe of the pattern", PETSC_TRUE, 0, FORM_PLAIN},
  {TSLEXPADAMS, 2392, "a transient hides a slow coupling from the probe of the pattern", PETSC_TRUE, 0, FORM_PLAIN},
  {TSEXPRB43, 6552, "a scattered probe hides a slow coupling, which must not cost many steps", PETSC_TRUE, 30,
   FORM_PLAIN},
  {TSLEXPADAMS, 52, "only the IFunction shows the mass, which must not cost many steps", PETSC_FALSE, 40, FORM_MIXED},
  {TSEXPRB43, 70, "a step overshoots an exhaustion onto a fast growth, beside constraints", PETSC_FALSE, 0,
   FORM_CONSTRAINED},
  {TSLEXPADAMS, 1428, "the first step overshoots an exhaustion", PETSC_FALSE, 0, FORM_PLAIN},
  {TSEXPRB43, 2952, "a step overshoots an exhaustion", PETSC_FALSE, 0, FORM_PLAIN},
  {TSEXPRB43, 2660, "a species catalyzes itself beside constraints", PETSC_FALSE, 0, FORM_CONSTRAINED},
  {TSLEXPADAMS, 6333, "a growth is as fast as the constraints", PETSC_FALSE, 0, FORM_CONSTRAINED},
  {TSLEXPADAMS, 2796, "the first step's correction is mostly for a constraint", PETSC_FALSE, 0, FORM_CONSTRAINED},
  {TSEXPRB43, 2796, "the first step's correction is mere rounding", PETSC_FALSE, 0, FORM_MIXED},
  {TSLEXPADAMS, 3117, "the samples of a residual cancel beside a constraint's", PETSC_FALSE, 0, FORM_CONSTRAINED},
  {TSEXPRB43, 52, "rounding matters beside a constraint", PETSC_FALSE, 40, FORM_CONSTRAINED},
  {TSLEXPADAMS " -phi_type galerkin", 183, "it does so, and the evaluator is named", PETSC_FALSE, 120,
   FORM_CONSTRAINED},
};

static PetscErrorCode CheckHardDraw(const HardDraw *hard)
{
  Tally tally = {.type = hard->type};
  Draw  draw;

  PetscFunctionBeginUser;
  PetscCall(MakeDraw(hard->seed, &draw));
  draw.form = hard->form;
  if (hard->no_jacobian) draw.no_jacobian = PETSC_TRUE;
  if (hard->max_steps) draw.max_steps = hard->max_steps;
  if (ComputeReference(&draw) == DRAW_USABLE) PetscCall(Run(&draw, PETSC_FALSE, PETSC_FALSE, &tally));
  PetscCall(TapCheck(tally.converged && !tally.wrong, "%s is right on seed %" PetscInt_FMT ", where %s", hard->type,
                     hard->seed, hard->what));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckHardDraws(void)
{
  PetscFunctionBeginUser;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(hard_draws); i++) PetscCall(CheckHardDraw(&hard_draws[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  char        method[128];
  Tally       tallies[]  = {{.type = TSEXPRB43}, {.type = TSLEXPADAMS}};
  PetscInt    first_seed = 0, draws = 32, verdicts[DRAW_VERDICTS] = {0};
  PetscBool   verbose = PETSC_FALSE, chosen, one_method;
  PetscMPIInt ranks;

  PetscCall(TapBegin(&argc, &argv));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  if (ranks > 1) draws /= 2;
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-first_seed", &first_seed, &chosen));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-draws", &draws, NULL));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-method", method, sizeof(method), &one_method));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-verbose", &verbose, NULL));
  const PetscBool in_detail = verbose && draws == 1 ? PETSC_TRUE : PETSC_FALSE;
  const Tally    *end       = tallies + (one_method ? 1 : PETSC_STATIC_ARRAY_LENGTH(tallies));
  if (one_method) tallies[0].type = method;

  for (PetscInt seed = first_seed; seed < first_seed + draws; seed++) {
    Draw draw;

    PetscCall(MakeDraw(seed, &draw));
    if (in_detail) PetscCall(NetworkView(&draw.network));
    const Verdict verdict = ComputeReference(&draw);
    verdicts[verdict]++;
    if (verdict == DRAW_USABLE)
      for (Tally *tally = tallies; tally < end; tally++) PetscCall(Run(&draw, verbose, in_detail, tally));
    else if (verbose)
      PetscCall(PetscPrintf(PETSC_COMM_WORLD, "# seed %" PetscInt_FMT " is %s\n", seed,
                            verdict == DRAW_IN_DOUBT ? "in doubt" : "ill-conditioned"));
  }
  PetscCall(TapCheck(verdicts[DRAW_USABLE] >= MIN_USABLE * draws,
                     "%" PetscInt_FMT " draws are usable, %" PetscInt_FMT
                     " have a reference in doubt, and %" PetscInt_FMT " are ill-conditioned",
                     verdicts[DRAW_USABLE], verdicts[DRAW_IN_DOUBT], verdicts[DRAW_ILL_CONDITIONED]));
  for (const Tally *tally = tallies; tally < end; tally++) {
    PetscCall(TapCheck(!tally->wrong, "%s: %" PetscInt_FMT " wrong results are reported as converged", tally->type,
                       tally->wrong));
    PetscCall(TapCheck(tally->converged >= MIN_CONVERGED * tally->runs,
                       "%s: %" PetscInt_FMT " of %" PetscInt_FMT " runs converge", tally->type, tally->converged,
                       tally->runs));
  }
  if (!chosen) PetscCall(CheckHardDraws());
  return TapEnd();
}
