/*
  The problem on the pencil. F is then G with each row divided by a typical entry of M, so that it has about the size of
  a rate and costs no solve. A row without mass is given the mass that would make it stiffer than any other, since
  nothing slows its response.
*/
#include "system/constraints/constraints.h"

/* By this empirical factor. A smooth residual of an elliptic constraint moves its unknowns more than its diagonal
   would suggest. */
#define STIFFER 16
/* The squares of coupled constraints are weaker than their rows on smooth vectors. Up to a thousand times more weight
   serves mixed and elliptic systems about equally. */
#define COUPLED_WEIGHT 32
/* The steps that a solve is expected to take, where nothing else tells its time scale */
#define USUAL_STEPS 100
/* The relative distance from the constraints that rounding alone may leave (empirical) */
#define CONSISTENT (1e3 * PETSC_MACHINE_EPSILON)
/* Products that tell the sizes of rows without entries. Six are within a factor of two in nearly every row. */
#define ROW_PROBES 6

/* The largest entry of each row; for a matrix without entries, a typical one in all */
static PetscErrorCode RowSizes(System system, Mat A, Vec sizes)
{
  PetscBool entries;
  PetscReal norms[2];

  PetscFunctionBegin;
  PetscCall(PhistepMatHasEntries(A, &entries));
  if (entries) PetscCall(PhistepMatRowSizes(A, sizes));
  else {
    PetscCall(PhistepVecSetProbe(system->G, 0));
    PetscCall(MatMult(A, system->G, sizes));
    PetscCall(PhistepVecNorms(2, (Vec[]){sizes, system->G}, NULL, norms, NULL));
    PetscCall(VecSet(sizes, norms[0] / norms[1]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Entries of about 1, with scattered signs */
static PetscErrorCode SetSigns(PetscInt seed, Vec v)
{
  PetscScalar *values;
  PetscInt     n;

  PetscFunctionBegin;
  PetscCall(PhistepVecSetProbe(v, seed));
  PetscCall(VecGetLocalSize(v, &n));
  PetscCall(VecGetArray(v, &values));
  for (PetscInt i = 0; i < n; i++) values[i] = PetscRealPart(values[i]) < PHISTEP_PROBE_MEAN ? -values[i] : values[i];
  PetscCall(VecRestoreArray(v, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddProducts(Vec sum, Vec x, Vec y, Vec work)
{
  PetscFunctionBegin;
  PetscCall(VecPointwiseMult(work, x, y));
  PetscCall(VecAXPY(sum, 1, work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The sizes of K's rows, and its diagonal. Without entries both are estimated, and exact for a Dirichlet row, which may
   be far smaller than the others. */
static PetscErrorCode MeasureRows(System system, Vec sizes, Vec diagonal)
{
  const Mat K = system->jacobian.K;
  PetscBool entries;
  Vec      *work;

  PetscFunctionBegin;
  PetscCall(PhistepMatHasEntries(K, &entries));
  if (entries) {
    PetscCall(PhistepMatRowSizes(K, sizes));
    PetscCall(MatGetDiagonal(K, diagonal));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(VecDuplicateVecs(sizes, 4, &work));
  const Vec probe = work[0], image = work[1], product = work[2], squares = work[3];

  PetscCall(VecZeroEntries(squares));
  PetscCall(VecZeroEntries(diagonal));
  PetscCall(VecZeroEntries(sizes));
  for (PetscInt seed = 0; seed < ROW_PROBES; seed++) {
    PetscCall(SetSigns(seed, probe));
    PetscCall(MatMult(K, probe, image));
    PetscCall(AddProducts(squares, probe, probe, product));
    PetscCall(AddProducts(diagonal, probe, image, product));
    PetscCall(VecAbs(image));
    PetscCall(AddProducts(sizes, image, image, product));
  }
  PetscCall(VecPointwiseDivide(diagonal, diagonal, squares));
  PetscCall(VecPointwiseDivide(sizes, sizes, squares));
  PetscCall(VecSqrtAbs(sizes));
  PetscCall(VecDestroyVecs(4, &work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Not the first step, which programs often make far too short */
static PetscReal UsualStep(System system)
{
  const TS ts = system->ts;

  return PetscMax(system->jacobian.h, ts->max_time < PETSC_MAX_REAL ? (ts->max_time - ts->ptime) / USUAL_STEPS : 0);
}

/* However the program writes those rows, a projection needs them with the sign of a decay, and as large as the
   stiff rows among the others */
static PetscErrorCode WeighMasslessRows(System system, Vec rows)
{
  PhiConstraints    *constraints = &system->rows.constraints;
  const Vec          stiffness   = system->work[0];
  const PetscScalar *k, *massless;
  PetscScalar       *values, *emphasis;
  PetscReal          fastest = 1 / UsualStep(system), sums[] = {0, 0}; /* of the rows with mass: sizes and count */
  PetscInt           n;

  PetscFunctionBegin;
  PetscCall(PhistepVecEnsure(rows, &constraints->emphasis));
  PetscCall(MeasureRows(system, stiffness, constraints->emphasis));
  PetscCall(VecGetLocalSize(rows, &n));
  PetscCall(VecGetArrayRead(stiffness, &k));
  PetscCall(VecGetArrayRead(system->mass.massless, &massless));
  PetscCall(VecGetArray(rows, &values));
  for (PetscInt i = 0; i < n; i++) {
    if (massless[i] != 0) continue;
    fastest = PetscMax(fastest, PetscRealPart(k[i] / values[i]));
    sums[0] += PetscRealPart(k[i]);
    sums[1] += 1;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &fastest, 1, MPIU_REAL, MPIU_MAX, SystemComm(system)));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 2, MPIU_REAL, MPIU_SUM, SystemComm(system)));
  const PetscReal mean = PetscMax(sums[0] / PetscMax(sums[1], 1), system->mass.size / UsualStep(system));

  /* On a graded mesh the fastest rate belongs to a few cells. At that weight the rounding of these rows would drown the
     smooth part of a projection, which would then stall. */
  constraints->size = PetscMin(system->mass.size * fastest, STIFFER * mean);
  if (constraints->coupled) constraints->size *= COUPLED_WEIGHT;
  PetscCall(VecGetArray(constraints->emphasis, &emphasis));
  for (PetscInt i = 0; i < n; i++) {
    const PetscReal damping = PetscRealPart(emphasis[i]) * system->jacobian.sign > 0 ? -1 : 1;

    if (massless[i] != 0) values[i] = k[i] == 0 ? massless[i] : k[i] / (STIFFER * fastest);
    emphasis[i] = massless[i] == 0 ? 1 : damping * (k[i] == 0 ? 1. / STIFFER : constraints->size / k[i]);
  }
  PetscCall(VecRestoreArray(constraints->emphasis, &emphasis));
  PetscCall(VecRestoreArray(rows, &values));
  PetscCall(VecRestoreArrayRead(system->mass.massless, &massless));
  PetscCall(VecRestoreArrayRead(stiffness, &k));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the rows without mass respond to unknowns other than their own; without entries, to those with mass */
static PetscErrorCode FindCoupling(System system)
{
  PhiConstraints *constraints = &system->rows.constraints;
  const Vec       image = system->work[0], own = system->work[1], probe = system->G;
  PetscBool       entries;
  PetscReal       norm;

  PetscFunctionBegin;
  PetscCall(PhistepVecEnsure(image, &constraints->coupled));
  PetscCall(VecSet(image, system->mass.size));
  PetscCall(VecPointwiseDivide(constraints->coupled, system->mass.massless, image));
  PetscCall(SystemSetProbe(system, 0, 0, probe));
  PetscCall(PhistepMatHasEntries(system->jacobian.K, &entries));
  if (entries) PetscCall(MatGetDiagonal(system->jacobian.K, own));
  PetscCall(VecPointwiseMult(own, entries ? own : constraints->coupled, probe));
  if (!entries) PetscCall(VecAXPY(probe, -1, own));
  PetscCall(MatMult(system->jacobian.K, probe, image));
  if (entries) PetscCall(VecAXPY(image, -1, own));
  PetscCall(PhistepVecNorms(1, &image, constraints->coupled, NULL, &norm));
  if (norm == 0) PetscCall(VecDestroy(&constraints->coupled));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The left null vectors of the constraints' solver, in those rows alone and under the emphasis */
static PetscErrorCode TakeNullVectors(System system)
{
  const Saddle   *saddle      = &system->saddle;
  PhiConstraints *constraints = &system->rows.constraints;
  Vec            *unmet       = system->rows.unmet;

  PetscFunctionBegin;
  constraints->saddle      = SystemHasSaddle(system);
  constraints->nullity     = saddle->nullity;
  constraints->multipliers = system->multipliers.mask;
  constraints->null        = saddle->right;
  constraints->unmet       = unmet;
  for (PetscInt i = 0; i < constraints->nullity; i++) {
    PetscCall(PhistepVecEnsure(saddle->rows, &unmet[i]));
    PetscCall(VecPointwiseMult(unmet[i], saddle->left[i], saddle->rows));
    PetscCall(VecPointwiseMult(unmet[i], unmet[i], system->mass.massless));
    PetscCall(VecPointwiseDivide(unmet[i], unmet[i], constraints->emphasis));
  }
  PetscCall(PhistepVecsOrthonormalize(constraints->nullity, unmet));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RowsSetUp(System system)
{
  PetscScalar *values;
  PetscInt     n;
  PetscBool    entries;

  PetscFunctionBegin;
  PetscCall(PhistepVecEnsure(system->G, &system->rows.sizes));
  PetscCall(PhistepMatHasEntries(system->mass.M, &entries));
  if (entries) PetscCall(RowSizes(system, system->mass.M, system->rows.sizes));
  else {
    /* the probe is about 1.5, and a row sums to some times its largest entry */
    PetscCall(VecAXPBY(system->rows.sizes, 0.25, 0, system->mass.image));
    PetscCall(VecAbs(system->rows.sizes));
  }
  if (system->mass.massless) {
    PetscCall(FindCoupling(system));
    PetscCall(WeighMasslessRows(system, system->rows.sizes));
    PetscCall(TakeNullVectors(system));
  }
  /* G can then be had back from F exactly */
  PetscCall(VecGetLocalSize(system->rows.sizes, &n));
  PetscCall(VecGetArray(system->rows.sizes, &values));
  for (PetscInt i = 0; i < n; i++) values[i] = PhistepPowerOfTwo(PetscRealPart(values[i]) / PETSC_SQRT2);
  PetscCall(VecRestoreArray(system->rows.sizes, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RowsAreConsistent(System system, PetscReal t, Vec u, PetscBool *consistent)
{
  const Vec sizes = system->work[0], residual = system->work[1];
  PetscReal norms[2];

  PetscFunctionBegin;
  PetscCall(RowSizes(system, system->jacobian.K, sizes));
  PetscCall(SystemComputeG(system, t, u, PETSC_FALSE, residual));
  PetscCall(VecPointwiseDivide(residual, residual, sizes));
  PetscCall(VecPointwiseMult(residual, residual, system->mass.massless));
  PetscCall(PhistepVecNorms(2, (Vec[]){residual, u}, NULL, norms, NULL));
  *consistent = norms[0] <= CONSISTENT * system->mass.size * norms[1] ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Among the rows without mass, sets v to 1 where it is above that share of the row's size, and else to 0. Counts
   the latter. */
static PetscErrorCode MarkNonzero(System system, PetscReal share, Vec sizes, Vec v, PetscInt *zeros)
{
  const PetscScalar *size, *massless;
  PetscScalar       *values;
  PetscInt           n;

  PetscFunctionBegin;
  *zeros = 0;
  PetscCall(VecGetLocalSize(v, &n));
  PetscCall(VecGetArrayRead(sizes, &size));
  PetscCall(VecGetArrayRead(system->mass.massless, &massless));
  PetscCall(VecGetArray(v, &values));
  for (PetscInt i = 0; i < n; i++) {
    values[i] = massless[i] != 0 && PhistepAbs(values[i]) > share * PetscRealPart(size[i]) ? 1 : 0;
    *zeros += massless[i] != 0 && values[i] == 0;
  }
  PetscCall(VecRestoreArray(v, &values));
  PetscCall(VecRestoreArrayRead(system->mass.massless, &massless));
  PetscCall(VecRestoreArrayRead(sizes, &size));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, zeros, 1, MPIU_INT, MPI_SUM, SystemComm(system)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A row that feels a constant in the constrained unknowns anchors its own, and those whose rows feel that one */
PetscErrorCode RowsAreAnchored(System system, PetscBool *anchored)
{
  const Vec sizes = system->G, unknowns = system->work[0], rows = system->work[1];
  PetscInt  loose;

  PetscFunctionBegin;
  PetscCall(RowSizes(system, system->jacobian.K, sizes));
  PetscCall(VecAXPBY(unknowns, 1 / system->mass.size, 0, system->mass.massless));
  PetscCall(MatMult(system->jacobian.K, unknowns, rows));
  PetscCall(MarkNonzero(system, PETSC_SQRT_MACHINE_EPSILON, sizes, rows, &loose)); /* above the errors of colors */
  for (PetscInt seed = 0; seed < 2; seed++) { /* one probe has too few digits for no two entries to cancel */
    PetscCall(SystemSetProbe(system, seed, 0, unknowns));
    PetscCall(VecPointwiseMult(seed ? unknowns : rows, unknowns, rows));
  }
  PetscCall(MatMult(system->jacobian.K, unknowns, rows));
  PetscCall(MarkNonzero(system, PHISTEP_ROUNDING, sizes, rows, &loose));
  *anchored = loose ? PETSC_FALSE : PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemConstraintResidual(System system, Vec F, Vec residual)
{
  PetscFunctionBegin;
  PetscCall(VecPointwiseMult(residual, system->rows.sizes, F));
  PetscCall(VecPointwiseMult(residual, system->mass.massless, residual));
  PetscCall(VecScale(residual, 1 / system->mass.size));
  if (!system->rows.constraints.nullity) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PhiConstraintsEmphasize(&system->rows.constraints, residual));
  PetscCall(PhistepVecDivide(residual, residual, system->rows.constraints.emphasis));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RowsReset(Rows *rows)
{
  PetscFunctionBegin;
  PetscCall(VecDestroy(&rows->sizes));
  PetscCall(VecDestroy(&rows->constraints.emphasis));
  PetscCall(VecDestroy(&rows->constraints.coupled));
  for (PetscInt i = 0; i < MAX_NULL_VECTORS; i++) PetscCall(VecDestroy(&rows->unmet[i]));
  *rows = (Rows){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
