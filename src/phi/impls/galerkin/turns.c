/*
  The turns of turns.h.
*/
#include "phi/impls/galerkin/turns.h"

/* The regret that ends a first turn. The projection needs some dear steps before it has a past. */
#define FIRST_PATIENCE (10 * COST_USUAL_RESIDUALS)
/* The factor by which a win lengthens the next turn */
#define PATIENCE_GROWTH 4

void TurnsBook(Turns *turns, PetscReal of_fractions, PetscReal of_projection)
{
  const PetscReal one_residual = COST_RESIDUAL + COST_INCOMPLETE.apply;
  const PetscReal best         = turns->way == WAY_FRACTIONS ? one_residual : turns->of_fractions;

  turns->work[WAY_FRACTIONS] += of_fractions;
  turns->work[WAY_PROJECTION] += of_projection;
  turns->requests++;
  turns->regret = PetscMax(turns->regret + of_fractions + of_projection - best, 0);
}

void TurnsReview(Turns *turns)
{
  const Way way = turns->way, other = way == WAY_FRACTIONS ? WAY_PROJECTION : WAY_FRACTIONS;

  if (!(turns->regret > FIRST_PATIENCE * PetscPowRealInt(PATIENCE_GROWTH, turns->wins[way]))) return;
  turns->means[way] = (turns->work[WAY_FRACTIONS] + turns->work[WAY_PROJECTION]) / turns->requests;
  if (way == WAY_FRACTIONS) turns->of_fractions = turns->work[WAY_FRACTIONS] / turns->requests;
  if (turns->means[other] > 0 && turns->means[other] < turns->means[way]) {
    turns->wins[other]++;
    turns->wins[way] = 0;
  }
  turns->way      = other;
  turns->requests = turns->regret = turns->work[WAY_FRACTIONS] = turns->work[WAY_PROJECTION] = 0;
}
