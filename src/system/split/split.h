/*
  The program's problem as u' = f + g, where f is stiff and cheap.
*/
#ifndef PHISTEP_SPLIT_H
#define PHISTEP_SPLIT_H

#include "system/system.h"

typedef enum {
  SPLIT_NONE,  /* f is zero */
  SPLIT_TERMS, /* f is the IFunction's part, and g the RHSFunction */
  SPLIT_ROWS   /* f has the rows of the stiff unknowns, and g the others */
} SplitKind;

/* Unknowns of this rank, counted from its first */
typedef struct {
  PetscInt n, *index;
} SplitRows;

typedef struct _n_Split *Split;
struct _n_Split {
  System    system;
  TS        ts;
  SplitKind kind;
  PetscBool posed; /* the program has made a split, if only an empty one */
  Vec       f[2];  /* work space laid out like a value of f */

  IS                    given, is; /* the stiff unknowns as the program named them, and sorted on our communicator */
  IS                    order;     /* the place in is of each stiff row */
  SplitRows             stiff;
  SplitRows             neighbors; /* cover the other unknowns that f has been seen to read */
  PetscBool             all_neighbors;
  PhistepRHSFunctionFn *fast; /* the program's function for the stiff rows alone, if it has one */
  void                 *fast_ctx;
  TS                    fast_ts;
  Vec                   F; /* of all rows, if it has none */
};

/* split.c */
/* After SystemStart(): finds the split, or refuses it. A split that still holds is kept; otherwise *renewed is set. */
PETSC_INTERN PetscErrorCode SplitStart(TS, System, PetscReal t, Vec u, PetscReal h, Split *, PetscBool *renewed);
PETSC_INTERN PetscErrorCode SplitDestroy(Split *);
PETSC_INTERN PetscErrorCode SplitCountNeighbors(Split, PetscInt *);
PETSC_INTERN PetscErrorCode SplitView(Split, PetscViewer);
/* U has all unknowns. So has g, which is zero in stiff rows; f has the stiff rows alone if the split is by rows. */
PETSC_INTERN PetscErrorCode SplitEvaluateSlow(Split, PetscReal t, Vec U, Vec g);
PETSC_INTERN PetscErrorCode SplitEvaluateFast(Split, PetscReal t, Vec U, Vec f);
/* The derivative of f by the unknowns of its rows. A NULL *J is created, unless there are no entries to be had. */
PETSC_INTERN PetscErrorCode SplitJacobian(Split, PetscReal t, Vec U, PetscReal h, Mat *J);
/* Between the stiff unknowns and a vector of all, in the directions of VecISCopy() */
PETSC_INTERN PetscErrorCode SplitCopyStiff(Split, Vec whole, ScatterMode, Vec part);

/* neighbors.c */
/* U agrees with truth in the stiff unknowns and the neighbors.
   If f tells the two apart, the neighbors grow and U is overwritten. */
PETSC_INTERN PetscErrorCode SplitCheckNeighbors(Split, PetscReal t, Vec U, Vec truth, PetscBool *grown);
PETSC_INTERN PetscErrorCode SplitTakeAllNeighbors(Split, Vec like);

#endif
