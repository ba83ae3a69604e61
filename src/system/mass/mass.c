/*
  Finds the mass matrix by probing the IFunction, since programs seldom declare it, and solves with it.
*/
#include "system/mass/mass.h"

/* These tolerances are empirical. A smaller one takes rounding for a fault of the problem; a larger misses faults. */

/* The relative change up to which the mass counts as constant, and the defect up to which it counts as linear */
#define CONSTANT_TOLERANCE (0.1 * PETSC_SQRT_MACHINE_EPSILON)
#define LINEAR_TOLERANCE   (100 * PETSC_SQRT_MACHINE_EPSILON)
/* The rounding that the IFunction's other terms leave in a probe, relative to their size */
#define PROBE_ROUNDING (1e3 * PETSC_MACHINE_EPSILON)
/* A probe is drowned once that rounding exceeds this share of its mass term */
#define DROWNED     0.01
#define SOLVER_RTOL (500 * PETSC_MACHINE_EPSILON)

static PetscErrorCode AgreeOnDevice(PetscReal factor, Vec a, Vec b, PetscReal tolerance, PetscReal floor,
                                    PetscBool *agree)
{
  PetscReal excess;
  Vec       difference, allowed;

  PetscFunctionBegin;
  PetscCall(PhistepVecGetScratch(b, "phistep_difference", &difference));
  PetscCall(PhistepVecGetScratch(b, "phistep_allowed", &allowed));
  PetscCall(PhistepVecAbs(b, allowed));
  PetscCall(PhistepVecInvert(floor / tolerance, allowed, allowed));
  PetscCall(VecWAXPY(difference, -factor, a, b));
  PetscCall(VecPointwiseMult(difference, allowed, difference));
  PetscCall(PhistepVecLargest(difference, &excess));
  *agree = excess > tolerance ? PETSC_FALSE : PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether factor a = b in every row, as far as rounding lets one tell. A NaN in a proves nothing. */
static PetscErrorCode Agree(System system, PetscReal factor, Vec a, Vec b, PetscReal tolerance, PetscBool *agree)
{
  const PetscReal slack = PHISTEP_ROUNDING * system->mass.size;
  const PetscReal floor =
    system->mass.kind == MASS_GENERAL ? slack : PetscSqrtReal(1 / system->mass.amplitude) * PetscMax(slack, 1);
  const PetscScalar *x, *y;
  PetscMPIInt        differs = 0;
  PetscInt           n;

  PetscFunctionBegin;
  if (SystemOnDevice(system)) {
    PetscCall(AgreeOnDevice(factor, a, b, tolerance, floor, agree));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(VecGetLocalSize(a, &n));
  PetscCall(VecGetArrayRead(a, &x));
  PetscCall(VecGetArrayRead(b, &y));
  for (PetscInt i = 0; i < n; i++) differs |= PhistepAbs(factor * x[i] - y[i]) > tolerance * PhistepAbs(y[i]) + floor;
  PetscCall(VecRestoreArrayRead(b, &y));
  PetscCall(VecRestoreArrayRead(a, &x));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &differs, 1, MPI_INT, MPI_MAX, SystemComm(system)));
  *agree = differs ? PETSC_FALSE : PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MassIsUnchanged(System system, PetscReal t, Vec u, PetscBool *unchanged)
{
  const Mass *mass = &system->mass;
  PetscReal   offset;

  PetscFunctionBegin;
  PetscCall(TSComputeIFunction(system->ts, t, u, mass->probe, system->work[0], PETSC_TRUE));
  PetscCall(Agree(system, 1 / mass->amplitude, system->work[0], mass->image, CONSTANT_TOLERANCE, unchanged));
  if (*unchanged) PetscFunctionReturn(PETSC_SUCCESS);
  /* At the end of a trial step that has run wild, the other terms may rival the probe, which then proves nothing */
  PetscCall(TSComputeIFunction(system->ts, t, u, system->zero, system->work[0], PETSC_TRUE));
  PetscCall(VecNorm(system->work[0], NORM_2, &offset));
  *unchanged = offset < PetscSqrtReal(mass->amplitude) ? PETSC_FALSE : PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultByProbe(Mat shell, Vec x, Vec y)
{
  System    system;
  PetscReal norm;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &system));
  PetscCall(PhistepVecLargest(x, &norm));
  if (norm > PetscSqrtReal(PETSC_REAL_MIN)) PetscCall(MassProbe(system, x, norm, y));
  else PetscCall(VecAXPBY(y, 0, 0, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultFilled(Mat shell, Vec x, Vec y)
{
  Mass *mass;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &mass));
  PetscCall(MatMult(mass->M, x, y));
  PetscCall(VecPointwiseMult(mass->work, mass->massless, x));
  PetscCall(VecAXPY(y, 1, mass->work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The size of the IFunction's terms in u, which may cancel in its value and still leave their rounding */
static PetscErrorCode MeasureStateTerms(System system, PetscReal *size)
{
  const Mass *mass = &system->mass;

  PetscFunctionBegin;
  PetscCall(VecCopy(mass->u, mass->work));
  PetscCall(VecAbs(mass->work));
  PetscCall(VecShift(mass->work, 1));
  PetscCall(VecPointwiseMult(mass->work, mass->work, mass->probe));
  PetscCall(VecAYPX(mass->work, PETSC_SQRT_MACHINE_EPSILON / mass->amplitude, mass->u));
  PetscCall(TSComputeIFunction(system->ts, mass->t, mass->work, system->zero, system->work[0], PETSC_TRUE));
  PetscCall(VecAXPY(system->work[0], -1, mass->offset));
  PetscCall(VecNorm(system->work[0], NORM_2, size));
  *size /= PETSC_SQRT_MACHINE_EPSILON;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The huge probe would hide a bounded dependence on u', so others follow it, at the rates that the solution may have.
   The third rate stands in where rounding drowns those. */
static PetscErrorCode CheckLinear(System system, PetscReal h, PetscReal state_terms)
{
  const Mass *mass = &system->mass;
  PetscReal   state, offset, force, image;

  PetscFunctionBegin;
  if (system->rhs_function) PetscCall(SystemComputeG(system, mass->t, mass->u, PETSC_FALSE, system->work[0]));
  PetscCall(VecNorm(system->rhs_function ? system->work[0] : mass->offset, NORM_2, &force));
  PetscCall(PhistepVecLargest(mass->u, &state));
  PetscCall(VecNorm(mass->offset, NORM_2, &offset));
  PetscCall(VecNorm(mass->image, NORM_2, &image));
  const PetscReal rates[]  = {image > 0 ? force / image : 0, state > 0 ? state / h : 1, PetscSqrtReal(mass->amplitude)};
  const PetscReal rounding = PROBE_ROUNDING * (offset + state_terms);
  PetscBool       linear   = PhistepIsFinite(image);
  size_t          count    = PETSC_STATIC_ARRAY_LENGTH(rates);

  for (size_t i = 0; i < count && linear; i++) {
    PetscReal defect;

    if (!(rates[i] > 1 / mass->amplitude && PhistepIsFinite(rates[i]) && PhistepIsFinite(rounding))) continue;
    PetscCall(MassProbe(system, mass->probe, mass->amplitude * (mass->amplitude / rates[i]), system->work[0]));
    PetscCall(VecAXPBY(system->work[0], -1, 1 / mass->amplitude, mass->image));
    PetscCall(VecNorm(system->work[0], NORM_2, &defect));
    linear = defect <= LINEAR_TOLERANCE * image + rounding / rates[i] ? PETSC_TRUE : PETSC_FALSE;
    if (rounding < DROWNED * rates[i] * image) count = 2;
  }
  PetscCheck(linear, SystemComm(system), PETSC_ERR_SUP,
             "TS type %s needs a constant mass matrix, and the IFunction is not linear in u'. Use -ts_type bdf",
             ((PetscObject)system->ts)->type_name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindMasslessRows(Mass *mass)
{
  const PetscScalar *image;
  PetscScalar       *massless;
  PetscReal          norm;
  PetscInt           n;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(mass->image, &mass->massless));
  PetscCall(VecGetLocalSize(mass->image, &n));
  PetscCall(VecGetArrayRead(mass->image, &image));
  PetscCall(VecGetArrayWrite(mass->massless, &massless));
  mass->size = mass->size > 0 ? PhistepPowerOfTwo(mass->size) : 1; /* so that masking by it rounds nothing */
  for (PetscInt i = 0; i < n; i++) massless[i] = image[i] == 0 ? mass->size : 0;
  PetscCall(VecRestoreArrayWrite(mass->massless, &massless));
  PetscCall(VecRestoreArrayRead(mass->image, &image));
  PetscCall(PhistepVecLargest(mass->massless, &norm));
  if (norm == 0) PetscCall(VecDestroy(&mass->massless));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpDiagonal(System system, Vec diagonal)
{
  Mass *mass = &system->mass;

  PetscFunctionBegin;
  PetscCall(PhistepMatCreateLike(diagonal, &mass->M));
  PetscCall(MatSeqAIJSetPreallocation(mass->M, 1, NULL));
  PetscCall(MatMPIAIJSetPreallocation(mass->M, 1, NULL, 0, NULL));
  PetscCall(MatDiagonalSet(mass->M, diagonal, INSERT_VALUES));
  PetscCall(VecDuplicate(diagonal, &mass->diagonal));
  PetscCall(VecCopy(diagonal, mass->diagonal));
  PetscCall(VecDuplicate(diagonal, &mass->inverse));
  PetscCall(VecCopy(diagonal, mass->inverse));
  PetscCall(VecReciprocal(mass->inverse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IsExact(System system, Mat M, PetscBool *exact)
{
  PetscFunctionBegin;
  *exact = PETSC_FALSE;
  if (!M) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatMult(M, system->mass.probe, system->work[0]));
  PetscCall(Agree(system, 1 / system->mass.amplitude, system->work[0], system->mass.image, MASS_AGREEMENT, exact));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* P comes in as M, as far as its entries are known */
static PetscErrorCode SetUpSolver(System system, PetscBool *solves)
{
  Mass     *mass = &system->mass;
  PetscBool exact;

  PetscFunctionBegin;
  PetscCall(PhistepMatHasEntries(mass->M, &exact));
  if (mass->massless && !exact && !mass->B) PetscCall(PhistepMatCreateShell(mass->u, mass, MultFilled, &mass->B));
  if (mass->massless && mass->P) PetscCall(MatDiagonalSet(mass->P, mass->massless, ADD_VALUES));
  PetscCall(KSPDestroy(&mass->ksp));
  const Mat filled = mass->B ? mass->B : mass->M;

  const SolverTask task = {"mass_", exact ? mass->P : filled, mass->P, mass->u, SOLVER_RTOL, .last = PETSC_TRUE};
  SolverVerdict    verdict;

  PetscCall(SystemSetUpSolver(system, &task, &mass->ksp, &verdict));
  *solves = verdict != SOLVER_FAILS ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Combines the rows of M, if it is singular, so that each constraint is a row without mass */
static PetscErrorCode SeparateConstraints(System system)
{
  Mass     *mass = &system->mass;
  const Vec kept = system->work[0];

  PetscFunctionBegin;
  PetscCall(SingularFindCombinations(mass->M, kept, &mass->Q));
  PetscCall(SystemForgetStart(system));
  PetscCall(SystemCombineRows(system, &mass->M));
  if (mass->Q) {
    PetscCall(MatDiagonalScale(mass->M, kept, NULL));
    PetscCall(PhistepVecEnsure(kept, &mass->massless));
    PetscCall(VecSet(mass->massless, mass->size));
    PetscCall(VecAXPY(mass->massless, -mass->size, kept));
  }
  PetscCall(MatDestroy(&mass->P));
  PetscCall(PhistepMatDropZeros(mass->M, &mass->P));
  PetscCall(MatDestroy(&mass->M));
  PetscCall(MatDuplicate(mass->P, MAT_COPY_VALUES, &mass->M));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpGeneral(System system, PetscReal state_terms)
{
  Mass           *mass    = &system->mass;
  Mat             colored = NULL;
  PetscBool       exact, solves, entries = PETSC_FALSE;
  const PetscBool may_assemble = (PetscBool)(system->settings->jacobian_source != TS_PHISTEP_JACOBIAN_MATRIX_FREE);

  PetscFunctionBegin;
  PetscCall(MassAssemble(system, state_terms, &mass->P));
  PetscCall(IsExact(system, mass->P, &exact));
  if (!exact && may_assemble) PetscCall(MassColor(system, &colored));
  if (!exact) PetscCall(IsExact(system, colored, &exact));
  /* A program with a Jacobian has its reasons for not assembling it, and a preconditioner */
  if (!exact && may_assemble && !system->implicit_jacobian && !SystemOnDevice(system)) {
    PetscCall(MatDestroy(&colored));
    PetscCall(MassSearch(system, WORTHY_SEARCH, &colored));
    PetscCall(IsExact(system, colored, &exact));
  }
  if (exact && colored) {
    PetscCall(MatDestroy(&mass->P));
    mass->P = colored;
  } else PetscCall(MatDestroy(&colored));
  if (exact) PetscCall(MatDuplicate(mass->P, MAT_COPY_VALUES, &mass->M));
  else PetscCall(PhistepMatCreateShell(mass->u, system, MultByProbe, &mass->M));
  PetscCall(SetUpSolver(system, &solves));
  if (!solves) PetscCall(MassFindEntries(system, &entries));
  if (entries) PetscCall(SeparateConstraints(system));
  if (entries) PetscCall(SetUpSolver(system, &solves));
  PetscCheck(solves, SystemComm(system), PETSC_ERR_SUP,
             "TS type %s cannot solve with the mass matrix. If it is singular, supply an IJacobian or a DM for its "
             "entries. If it is not, choose a solver with -mass_ksp_type and -mass_pc_type",
             ((PetscObject)system->ts)->type_name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MassDetect(System system, PetscReal t, Vec u, PetscReal h)
{
  Mass     *mass      = &system->mass;
  Vec      *vectors[] = {&mass->u, &mass->probe, &mass->image, &mass->offset, &mass->work};
  Vec       diagonal = system->work[1], other = system->work[0];
  PetscReal offset, state_terms;
  PetscBool agree;

  PetscFunctionBegin;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(vectors); i++) PetscCall(VecDuplicate(u, vectors[i]));
  PetscCall(VecCopy(u, mass->u));
  mass->t = t;
  /* About the cube root of the largest number, so that its square is still finite */
  mass->amplitude = PetscPowReal(2, PetscCeilReal(PetscLog2Real(PETSC_MAX_REAL) / 3));
  PetscCall(SystemComputeG(system, t, u, PETSC_TRUE, mass->offset));
  PetscCall(VecScale(mass->offset, -1));
  PetscCall(VecNorm(mass->offset, NORM_2, &offset));
  if (!PhistepIsFinite(offset)) { /* no step from here will succeed, and the next start must probe anew */
    PetscCall(MassReset(mass));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(PhistepVecSetProbe(mass->probe, 0));
  PetscCall(MassProbe(system, mass->probe, 1, mass->image));
  PetscCall(PhistepVecLargest(mass->image, &mass->size));
  PetscCall(VecPointwiseDivide(diagonal, mass->image, mass->probe));
  PetscCall(Agree(system, 1, mass->image, mass->probe, MASS_AGREEMENT, &agree));
  PetscCall(VecScale(mass->probe, mass->amplitude));
  PetscCall(MeasureStateTerms(system, &state_terms));
  PetscCall(CheckLinear(system, h, state_terms));
  mass->alone = state_terms == 0 ? PETSC_TRUE : PETSC_FALSE;
  if (!agree) {
    Vec second;

    PetscCall(FindMasslessRows(mass));
    PetscCall(VecDuplicate(u, &second));
    PetscCall(PhistepVecSetProbe(second, 1));
    PetscCall(MassProbe(system, second, 1, other));
    PetscCall(VecPointwiseMult(second, second, diagonal));
    PetscCall(Agree(system, 1, other, second, MASS_AGREEMENT, &agree));
    PetscCall(VecDestroy(&second));
    mass->kind = agree ? MASS_DIAGONAL : MASS_GENERAL;
    if (agree) PetscCall(SetUpDiagonal(system, diagonal));
    else PetscCall(SetUpGeneral(system, state_terms));
  }
  if (mass->kind == MASS_GENERAL) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDestroy(&mass->u));
  PetscCall(VecDestroy(&mass->offset));
  PetscCall(VecDestroy(&mass->work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MassSolve(System system, Vec r, Vec x)
{
  const Mass *mass = &system->mass;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(PHISTEP_MassSolve, system->ts, 0, 0, 0));
  if (mass->kind == MASS_IDENTITY) PetscCall(VecCopy(r, x));
  else if (mass->kind == MASS_DIAGONAL) PetscCall(VecPointwiseMult(x, mass->inverse, r));
  else PetscCall(SystemSolve(system, mass->ksp, r, x));
  PetscCall(PetscLogEventEnd(PHISTEP_MassSolve, system->ts, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MassReset(Mass *mass)
{
  Vec *vectors[] = {&mass->u,       &mass->probe,    &mass->image, &mass->offset, &mass->diagonal,
                    &mass->inverse, &mass->massless, &mass->work,  &mass->rate};

  PetscFunctionBegin;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(vectors); i++) PetscCall(VecDestroy(vectors[i]));
  PetscCall(KSPDestroy(&mass->ksp));
  PetscCall(MatDestroy(&mass->M));
  PetscCall(MatDestroy(&mass->B));
  PetscCall(MatDestroy(&mass->P));
  PetscCall(MatDestroy(&mass->Q));
  mass->kind  = MASS_IDENTITY;
  mass->alone = mass->carrying = mass->carried = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
