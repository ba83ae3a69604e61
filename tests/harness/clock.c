#include "clock.h"
#include <petscsys.h>

static double now;

void ClockAdvance(double seconds)
{
  now += seconds;
}

double MPI_Wtime(void)
{
  return now += CLOCK_TICK;
}
