/*
  Finds the mass matrix by probing the IFunction, since programs seldom declare it, and solves with it.

  M v = IFunction(u, v) - IFunction(u, 0). With a huge v that difference loses no digits, and a row without mass is exactly 0.
*/
#include "system/systemimpl.h"

/* y = M x, where no entry of x is much above scale */
static PetscErrorCode Probe(System system, Vec x, PetscReal scale, Vec y)
{
  const Mass     *mass   = &system->mass;
  const PetscReal factor = mass->amplitude / scale;

  PetscFunctionBegin;
  PetscCall(VecAXPBY(mass->work, factor, 0, x));
  PetscCall(TSComputeIFunction(system->ts, mass->t, mass->u, mass->work, y, PETSC_TRUE));
  PetscCall(VecAXPBY(y, -1 / factor, 1 / factor, mass->offset));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AgreeOnDevice(PetscReal factor, Vec a, Vec b, PetscReal tolerance, PetscReal floor, PetscBool *agree)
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
  PetscCall(VecNorm(difference, NORM_INFINITY, &excess));
  *agree = excess > tolerance ? PETSC_FALSE : PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether factor a = b in every row, as far as rounding lets one tell. A NaN in a proves nothing. */
static PetscErrorCode Agree(System system, PetscReal factor, Vec a, Vec b, PetscReal tolerance, PetscBool *agree)
{
  const PetscReal    slack = 100 * PETSC_MACHINE_EPSILON * system->mass.size;
  const PetscReal    floor = system->mass.kind == MASS_GENERAL ? slack : PetscSqrtReal(1 / system->mass.amplitude) * PetscMax(slack, 1);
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
  PetscCall(Agree(system, 1 / mass->amplitude, system->work[0], mass->image, 0.1 * PETSC_SQRT_MACHINE_EPSILON, unchanged));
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
  PetscCall(VecNorm(x, NORM_INFINITY, &norm));
  if (norm > PetscSqrtReal(PETSC_REAL_MIN)) PetscCall(Probe(system, x, norm, y));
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

/* The huge probe would hide a bounded dependence on u', so others follow it, at the rates that the solution may have */
static PetscErrorCode CheckLinear(System system, PetscReal h, PetscReal state_terms)
{
  const Mass *mass = &system->mass;
  PetscReal   state, offset, force, image;

  PetscFunctionBegin;
  if (system->rhs_function) PetscCall(SystemComputeG(system, mass->t, mass->u, PETSC_FALSE, system->work[0]));
  PetscCall(VecNorm(system->rhs_function ? system->work[0] : mass->offset, NORM_2, &force));
  PetscCall(VecNorm(mass->u, NORM_INFINITY, &state));
  PetscCall(VecNorm(mass->offset, NORM_2, &offset));
  PetscCall(VecNorm(mass->image, NORM_2, &image));
  const PetscReal rates[]  = {image > 0 ? force / image : 0, state > 0 ? state / h : 1, PetscSqrtReal(mass->amplitude)};
  const PetscReal rounding = 1e3 * PETSC_MACHINE_EPSILON * (offset + state_terms);
  PetscBool       linear   = PhistepIsFinite(image);

  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(rates) && linear; i++) {
    PetscReal defect;

    if (!(rates[i] > 1 / mass->amplitude && PhistepIsFinite(rates[i]) && PhistepIsFinite(rounding))) continue;
    PetscCall(Probe(system, mass->probe, mass->amplitude * (mass->amplitude / rates[i]), system->work[0]));
    PetscCall(VecAXPBY(system->work[0], -1, 1 / mass->amplitude, mass->image));
    PetscCall(VecNorm(system->work[0], NORM_2, &defect));
    linear = defect <= 100 * PETSC_SQRT_MACHINE_EPSILON * image + rounding / rates[i] ? PETSC_TRUE : PETSC_FALSE;
  }
  PetscCheck(linear, SystemComm(system), PETSC_ERR_SUP, "TS type %s needs a constant mass matrix, and the IFunction is not linear in u'. Use -ts_type bdf",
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
  PetscCall(VecNorm(mass->massless, NORM_INFINITY, &norm));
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

/* The difference of the IJacobian at two shifts, the first so large that its mass term outweighs the rest; or NULL */
static PetscErrorCode Assemble(System system, PetscReal state_terms, Mat *M)
{
  const Mass *mass = &system->mass;
  PetscReal   state;
  Mat         J = NULL;

  PetscFunctionBegin;
  *M = NULL;
  if (system->implicit_jacobian == TSComputeIJacobianConstant) PetscFunctionReturn(PETSC_SUCCESS); /* it knows no mass but the identity */
  PetscCall(VecNorm(mass->u, NORM_INFINITY, &state));
  const PetscReal shift = PhistepPowerOfTwo(1024 * PetscMax(state_terms / ((1 + state) * mass->size), 1));

  if (PhistepIsFinite(shift)) PetscCall(SystemImplicitMatrix(system, mass->t, mass->u, shift, &J));
  if (!J) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PhistepMatCopyAsAIJ(J, M));
  PetscCall(SystemImplicitMatrix(system, mass->t, mass->u, 0, &system->jacobian.left.matrix));
  PetscCall(PetscObjectStateGet((PetscObject)system->jacobian.left.matrix, &system->jacobian.left.state));
  PetscCall(PhistepMatAsAIJ(system->jacobian.left.matrix, &J));
  PetscCall(PhistepMatAdd(M, -1, J));
  PetscCall(MatScale(*M, 1 / shift));
  PetscCall(MatDestroy(&J));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ColoredProbe(PETSC_UNUSED void *unused, Vec x, Vec y, void *ctx)
{
  const System system = (System)ctx;

  PetscFunctionBegin;
  PetscCall(Probe(system, x, 1, system->work[1])); /* the coloring's vectors are not like the program's */
  PetscCall(PhistepVecCopyAcross(system->work[1], y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* By a probe for each color of the program's pattern; or NULL */
static PetscErrorCode Color(System system, Mat *M)
{
  MatFDColoring coloring;

  PetscFunctionBegin;
  *M = NULL;
  PetscCall(PatternTakeGiven(system, system->mass.t, system->mass.u, M));
  if (!*M) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ColoringCreate(system, *M, ColoredProbe, 1, &coloring));
  PetscCall(VecZeroEntries(system->work[0]));
  PetscCall(MatFDColoringApply(*M, coloring, system->work[0], NULL));
  PetscCall(MatFDColoringDestroy(&coloring));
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

/* Appends the nonzeros of a column to the lists of rows, columns and values */
static PetscErrorCode KeepNonzeros(Vec column, PetscInt j, const PetscSegBuffer lists[3], PetscCount *count)
{
  const PetscScalar *values;
  PetscScalar       *value;
  PetscInt           first, end, *indices[2];

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(column, &first, &end));
  PetscCall(VecGetArrayRead(column, &values));
  for (PetscInt i = first; i < end; i++) {
    if (values[i - first] == 0 && i != j) continue;
    for (PetscInt k = 0; k < 2; k++) PetscCall(PetscSegBufferGet(lists[k], 1, &indices[k]));
    PetscCall(PetscSegBufferGet(lists[2], 1, &value));
    *indices[0] = i;
    *indices[1] = j;
    *value      = values[i - first];
    ++*count;
  }
  PetscCall(VecRestoreArrayRead(column, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ProbeColumns(System system, PetscInt N, Mat *M)
{
  const Vec      unit = system->work[0], column = system->work[1];
  PetscSegBuffer lists[3];
  void          *arrays[3];
  PetscScalar   *entries;
  PetscInt       first, end;
  PetscCount count = 0;
  Mat            found;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(unit, &first, &end));
  for (PetscInt k = 0; k < 3; k++) PetscCall(PetscSegBufferCreate(k < 2 ? sizeof(PetscInt) : sizeof(PetscScalar), end - first + 1, &lists[k]));
  for (PetscInt j = 0; j < N; j++) {
    PetscCall(VecGetArray(unit, &entries));
    for (PetscInt i = first; i < end; i++) entries[i - first] = i == j ? 1 : 0;
    PetscCall(VecRestoreArray(unit, &entries));
    PetscCall(Probe(system, unit, 1, column));
    PetscCall(KeepNonzeros(column, j, lists, &count));
  }
  for (PetscInt k = 0; k < 3; k++) PetscCall(PetscSegBufferExtractInPlace(lists[k], &arrays[k]));
  PetscCall(PhistepMatCreateLike(unit, &found));
  PetscCall(MatSetPreallocationCOO(found, count, (PetscInt *)arrays[0], (PetscInt *)arrays[1]));
  PetscCall(MatSetValuesCOO(found, (PetscScalar *)arrays[2], INSERT_VALUES));
  PetscCall(PhistepMatDropZeros(found, M));
  PetscCall(MatDestroy(&found));
  for (PetscInt k = 0; k < 3; k++) PetscCall(PetscSegBufferDestroy(&lists[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MassFindEntries(System system, PetscBool *entries)
{
  Mass    *mass = &system->mass;
  PetscInt N;

  PetscFunctionBegin;
  PetscCall(PhistepMatHasEntries(mass->M, entries));
  PetscCall(VecGetSize(mass->probe, &N));
  if (*entries || N > MAX_PROBED_COLUMNS) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatDestroy(&mass->M));
  PetscCall(ProbeColumns(system, N, &mass->M));
  *entries = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* P comes in as M, as far as its entries are known */
static PetscErrorCode SetUpSolver(System system, PetscBool *solves)
{
  Mass *mass = &system->mass;

  PetscFunctionBegin;
  if (mass->massless && !mass->B) PetscCall(PhistepMatCreateShell(mass->u, mass, MultFilled, &mass->B));
  if (mass->massless && mass->P) PetscCall(MatDiagonalSet(mass->P, mass->massless, ADD_VALUES));
  PetscCall(KSPDestroy(&mass->ksp));
  PetscCall(SystemSetUpSolver(system, "mass_", mass->B ? mass->B : mass->M, mass->P, mass->u, 500 * PETSC_MACHINE_EPSILON, &mass->ksp, solves));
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
  Mass     *mass    = &system->mass;
  Mat       colored = NULL;
  PetscBool exact, solves, entries = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(Assemble(system, state_terms, &mass->P));
  PetscCall(IsExact(system, mass->P, &exact));
  if (!exact && system->settings->jacobian_source != TS_PHISTEP_JACOBIAN_MATRIX_FREE) PetscCall(Color(system, &colored));
  if (!exact) PetscCall(IsExact(system, colored, &exact));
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
             "TS type %s cannot solve with the mass matrix. If it is singular, supply an IJacobian or a DM for its entries. If it is not, choose a solver "
             "with -mass_ksp_type and -mass_pc_type",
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
  mass->t         = t;
  mass->amplitude = PetscPowReal(2, PetscCeilReal(PetscLog2Real(PETSC_MAX_REAL) / 3));
  PetscCall(SystemComputeG(system, t, u, PETSC_TRUE, mass->offset));
  PetscCall(VecScale(mass->offset, -1));
  PetscCall(VecNorm(mass->offset, NORM_2, &offset));
  if (!PhistepIsFinite(offset)) { /* no step from here will succeed, and the next start must probe anew */
    PetscCall(MassReset(mass));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(PhistepVecSetProbe(mass->probe, 0));
  PetscCall(Probe(system, mass->probe, 1, mass->image));
  PetscCall(VecNorm(mass->image, NORM_INFINITY, &mass->size));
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
    PetscCall(Probe(system, second, 1, other));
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
  Vec *vectors[] = {&mass->u, &mass->probe, &mass->image, &mass->offset, &mass->diagonal, &mass->inverse, &mass->massless, &mass->work, &mass->rate};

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
