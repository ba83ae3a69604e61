/*
  In the natural order each row of a triangular solve waits for the one before it, so that a short row takes longer than
  its arithmetic. These orderings put rows side by side that do not depend on each other, which a processor overlaps.

  - Waves: a row comes one wave after the last that it depends on. Such rows keep their order, so incomplete factors are
    those of the natural order.
  - Twisted: a band has no such rows, but can be eliminated from both ends in turn.
*/
#include "sys/orderings.h"

/* Rows that are sorted together. Their part of a vector stays in a cache, and still holds several lines of a grid. */
#define WINDOW 16384

typedef struct {
  PetscInt        n;
  const PetscInt *starts, *neighbors;
  PetscInt       *wave;   /* of each row that has been placed */
  PetscInt       *nearby; /* the last wave among a row's neighbors so far */
} Graph;

/* Fill joins a row to those that it reaches by way of earlier rows, at most as many as it has levels */
static PetscInt LastWaveInReach(const Graph *graph, PetscInt row, PetscInt from, PetscInt levels)
{
  PetscInt last = graph->nearby[from];

  for (PetscInt k = graph->starts[from]; k < graph->starts[from + 1] && levels; k++) {
    if (graph->neighbors[k] >= row) continue;
    const PetscInt other = LastWaveInReach(graph, row, graph->neighbors[k], levels - 1);

    last = PetscMax(last, other);
  }
  return last;
}

/* Counts the rows of each wave, from 1 on */
static void FindWaves(Graph *graph, PetscInt levels, PetscInt counts[])
{
  PetscInt closed = 0, last = 0; /* the waves of earlier windows, and all */

  for (PetscInt row = 0; row < graph->n; row++) {
    const PetscInt reached = LastWaveInReach(graph, row, row, levels);

    if (row % WINDOW == 0) closed = last;
    const PetscInt wave = graph->wave[row] = PetscMax(reached, closed) + 1;

    for (PetscInt k = graph->starts[row]; k < graph->starts[row + 1]; k++)
      graph->nearby[graph->neighbors[k]] = PetscMax(graph->nearby[graph->neighbors[k]], wave);
    last = PetscMax(last, wave);
    counts[wave]++;
  }
}

static PetscErrorCode SortIntoWaves(Graph *graph, PetscInt levels, PetscInt order[])
{
  const PetscInt n = graph->n;
  PetscInt      *places;

  PetscFunctionBegin;
  PetscCall(PetscCalloc3(n, &graph->wave, n, &graph->nearby, n + 1, &places));
  FindWaves(graph, levels, places);
  for (PetscInt wave = 1; wave <= n; wave++) places[wave] += places[wave - 1];
  for (PetscInt row = 0; row < n; row++) order[places[graph->wave[row] - 1]++] = row;
  PetscCall(PetscFree3(graph->wave, graph->nearby, places));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The graph is that of the blocks or inodes, whose rows stay together */
static PetscErrorCode Order(Mat A, MatOrderingType type, IS *rows, IS *columns)
{
  PetscBool twisted, filled, done;
  PetscInt *order;
  Graph     graph;

  PetscFunctionBegin;
  PetscCall(PetscStrcmp(type, ORDERING_TWISTED, &twisted));
  PetscCall(PetscStrcmp(type, ORDERING_FILLED_WAVES, &filled));
  const PetscBool symmetric = twisted ? PETSC_FALSE : PETSC_TRUE;

  PetscCall(MatGetRowIJ(A, 0, symmetric, PETSC_TRUE, &graph.n, &graph.starts, &graph.neighbors, &done));
  if (!done) {
    PetscCall(MatGetOrdering(A, MATORDERINGNATURAL, rows, columns));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  const PetscInt n = graph.n;

  PetscCall(PetscMalloc1(n, &order));
  for (PetscInt i = 0; i < n && twisted; i++) order[i] = i % 2 ? n - 1 - i / 2 : i / 2;
  if (!twisted) PetscCall(SortIntoWaves(&graph, filled ? WAVES_FILL : 0, order));
  PetscCall(MatRestoreRowIJ(A, 0, symmetric, PETSC_TRUE, &graph.n, &graph.starts, &graph.neighbors, &done));
  PetscCall(ISCreateGeneral(PETSC_COMM_SELF, n, order, PETSC_COPY_VALUES, rows));
  PetscCall(ISCreateGeneral(PETSC_COMM_SELF, n, order, PETSC_OWN_POINTER, columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PhistepRegisterOrderings(void)
{
  PetscFunctionBegin;
  PetscCall(MatOrderingRegister(ORDERING_WAVES, Order));
  PetscCall(MatOrderingRegister(ORDERING_FILLED_WAVES, Order));
  PetscCall(MatOrderingRegister(ORDERING_TWISTED, Order));
  PetscFunctionReturn(PETSC_SUCCESS);
}
