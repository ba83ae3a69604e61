/* A test program that makes the mistake named by its option, for selftest.sh. */
#include "tap.h"
#include <limits.h>
#include <stdlib.h>

static void *volatile pointer;
static volatile int number = INT_MAX;

static PetscBool Asked(const char option[])
{
  PetscBool asked;

  PetscCallAbort(PETSC_COMM_SELF, PetscOptionsHasName(NULL, NULL, option, &asked));
  return asked;
}

int main(int argc, char **argv)
{
  PetscMPIInt rank;
  int        *first, *second;
  Vec         v;

  PetscCall(TapBegin(&argc, &argv));
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  /* Several, since LeakSanitizer may still find a pointer to the last */
  if (Asked("-lose_vec"))
    for (int i = 0; i < 10; i++) PetscCall(VecCreate(PETSC_COMM_WORLD, &v));
  if (Asked("-lose_memory"))
    for (int i = 0; i < 10; i++) pointer = malloc(100);
  if (Asked("-overflow")) number = number + 1;
  if (Asked("-overrun")) {
    PetscCall(PetscCalloc2(3, &first, 3, &second));
    number = first[3];
    PetscCall(PetscFree2(first, second));
  }
  PetscCall(TapCheck(rank != 1 || !Asked("-false_on_rank_1"), "the only check"));
  PetscCall(PetscOptionsClear(NULL));
  return TapEnd();
}
