/*
  The clock of the test programs, which stands in for MPI_Wtime(). The library times callbacks, so on a real clock one
  call that the machine holds up would change the steps and counts that a test checks.
*/
#ifndef PHISTEP_CLOCK_H
#define PHISTEP_CLOCK_H

/* Seconds that pass between two readings of their own accord */
#define CLOCK_TICK 1e-6

/* On this rank */
void ClockAdvance(double seconds);

#endif
