/*
  The cost model, on which every choice of operator, evaluator, preconditioner and orthogonalization rests. No cost
  changes the accuracy.

  The unit is a product with the Jacobian as an AIJ matrix. The figures are rough and empirical, from stencils and
  finite elements in two and three dimensions. The choices need no more, since each pays for the better thing once the
  worse has cost about as much.
*/
#ifndef PHISTEP_COSTS_H
#define PHISTEP_COSTS_H

#include "sys/sys.h"

/* Reading one vector */
#define COST_PASS 0.1
/* A vector of the short recurrence, with its product */
#define COST_KRYLOV_VECTOR 1
/* A step's own passes over its vectors */
#define COST_STEP 15

/* An evaluation of the program's function that has not been timed, and an assembly of its Jacobian. The latter is about
   the least that MatSetValues() takes. */
#define COST_EVALUATION 2
#define COST_ASSEMBLY   16
/* The passes that a difference quotient adds to an evaluation */
#define COST_DIFFERENCE 1
/* Taking over a new matrix: its copy by diagonals, or the products with the subspace of galerkin */
#define COST_NEW_MATRIX 15
/* Finding a pattern and coloring it */
#define COST_COLORING_SETUP 600

/* In galerkin, the passes over the subspace for one residual, and the residuals of a usual step */
#define COST_RESIDUAL        10
#define RESIDUALS_PER_STEP   8
#define COST_USUAL_RESIDUALS (RESIDUALS_PER_STEP * (COST_RESIDUAL + COST_INCOMPLETE.apply))
/* A step in which no oscillation turns by more than this angle takes about half of them. Beyond it they grow with the
   square of the angle. */
#define EASY_ANGLE          1.5
#define COST_EASY_RESIDUALS (COST_USUAL_RESIDUALS / 2.)
/* Work that no usual step takes, whatever its tolerance */
#define COST_MANY_RESIDUALS (3 * COST_USUAL_RESIDUALS)
/* The dimension of the subspace up to which that holds. Its eigenproblem costs so many rows of a product, times the
   cube of the dimension. */
#define USUAL_DIMENSION 25
#define COST_EIGEN_ROWS 1
/* How many times more without error control, which asks for all the digits */
#define PRESCRIBED_SURCHARGE 3
/* In rational on a band of width 1, a usual step, and one solve with its orthogonalization */
#define COST_RATIONAL_STEP  150
#define COST_RATIONAL_SOLVE 6

/* How many times cheaper another way must promise to be, where the change has a cost of its own */
#define WORTH 2

/* Of a preconditioner */
typedef struct {
  PetscReal build, apply;
} SolverCost;

#define COST_INCOMPLETE ((SolverCost){20, 2})
#define COST_MULTIGRID  ((SolverCost){300, 15})
/* Steps that usually share one */
#define STEPS_PER_BUILD 8
/* An LU that costs more than this is left to multigrid. Two dimensions stay below it up to some 100,000 unknowns. */
#define MAX_FACTOR_COST 1500
/* The same for a saddle point, whose split takes more iterations: some 70,000 unknowns in 2-D, and 4,000 in 3-D */
#define MAX_SADDLE_FACTOR_COST 5000
/* And where an iteration would have to reach all digits: some 25,000 unknowns in 3-D */
#define MAX_EXACT_FACTOR_COST 3e4

/* An estimate for an LU factorization of the matrix, from its graph */
PETSC_INTERN PetscErrorCode PhistepMatFactorCost(Mat, PetscReal *);
/* From its type; *direct may be NULL */
PETSC_INTERN PetscErrorCode PhistepPCCost(PC, PetscReal factor_cost, SolverCost *, PetscBool *direct);

/* A solve reads the fill, which grows more slowly than the work of factoring. The root and its factor are empirical. */
static inline SolverCost CostDirect(PetscReal factor_cost)
{
  const PetscReal fill = 0.4 * PetscSqrtReal(factor_cost);

  return (SolverCost){COST_INCOMPLETE.build + factor_cost, COST_INCOMPLETE.apply + fill};
}

/* Partial fractions with so many places in a row of their factors: those for one tau, and one output. The unit is that
   of a residual, whatever the width. */
static inline SolverCost CostFractions(PetscReal places)
{
  return (SolverCost){places * (1 + places / 6), 2 + places};
}

/* The cheaper of those that do for any stiffness */
static inline SolverCost CostStrong(PetscReal factor_cost)
{
  return factor_cost > MAX_FACTOR_COST ? COST_MULTIGRID : CostDirect(factor_cost);
}

/* Whether a saddle point is better split than factored */
static inline PetscBool CostPrefersSplit(PetscReal factor_cost, PetscBool few_digits)
{
  return factor_cost > (few_digits ? MAX_SADDLE_FACTOR_COST : MAX_EXACT_FACTOR_COST) ? PETSC_TRUE : PETSC_FALSE;
}

/* The angle at which the residuals cost as much as an easy step does in all, which is about the best */
static inline PetscReal CostBestAngle(PetscReal step)
{
  return EASY_ANGLE * PetscSqrtReal(step / COST_EASY_RESIDUALS);
}

/* Whether several steps of that cost would be cheaper than one of the given work and angle */
static inline PetscBool CostPrefersShortSteps(PetscReal work, PetscReal angle, PetscReal step)
{
  const PetscReal steps = step > 0 ? angle / CostBestAngle(step) : 0;

  return steps > WORTH && work > PetscMax(steps * step, COST_MANY_RESIDUALS) ? PETSC_TRUE : PETSC_FALSE;
}

/* A product costs as much as so many more rows would, however small it is */
#define PRODUCT_OVERHEAD_ROWS 500

/* Of work that every rank does for itself, which is given in rows of a product, for an operator with N rows in all */
static inline PetscReal CostOfRows(PetscObject object, PetscInt N, PetscReal rows)
{
  PetscMPIInt size = 1;

  (void)MPI_Comm_size(PetscObjectComm(object), &size);
  return rows / (PRODUCT_OVERHEAD_ROWS + (PetscReal)N / (PetscReal)size);
}

/* How many times dearer a basis is with full orthogonalization, which on average reads half of it twice for a vector */
static inline PetscReal CostFullOverShort(PetscInt dim)
{
  return 1 + COST_PASS * (PetscReal)dim / COST_KRYLOV_VECTOR;
}

#endif
