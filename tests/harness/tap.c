#include "tap.h"
#include "clock.h"
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

/* LeakSanitizer's entry points, which are null in a program built without it. */
extern void __lsan_disable(void) __attribute__((weak));
extern void __lsan_enable(void) __attribute__((weak));
extern void __lsan_do_leak_check(void) __attribute__((weak));

static int       checks, failures;
static PetscBool malloc_dump;

PetscErrorCode TapBegin(int *argc, char ***argv)
{
  ClockAdvance(CLOCK_TICK); /* so that every test links this clock */
  /* What MPI leaks while it starts is not ours. */
  if (__lsan_disable) __lsan_disable();
  PetscCall(PetscInitialize(argc, argv, NULL, NULL));
  if (__lsan_enable) __lsan_enable();
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-malloc_dump", &malloc_dump, NULL));
  PetscCall(PhistepInitializePackage());
  return 0;
}

static PetscErrorCode Report(const char status[], const char separator[], const char fmt[], va_list args)
{
  char text[1024];

  PetscFunctionBeginUser;
  (void)vsnprintf(text, sizeof(text), fmt, args);
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s %d %s %s\n", status, ++checks, separator, text));
  PetscFunctionReturn(0);
}

PetscErrorCode(TapCheck)(PetscBool ok, const char fmt[], ...)
{
  int            everywhere = ok ? 1 : 0;
  va_list        args;
  PetscErrorCode ierr;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &everywhere, 1, MPI_INT, MPI_MIN, PETSC_COMM_WORLD));
  if (!everywhere) failures++;
  va_start(args, fmt);
  ierr = Report(everywhere ? "ok" : "not ok", "-", fmt, args);
  va_end(args);
  PetscCall(ierr);
  PetscFunctionReturn(0);
}

PetscErrorCode TapSkip(const char fmt[], ...)
{
  va_list        args;
  PetscErrorCode ierr;

  PetscFunctionBeginUser;
  va_start(args, fmt);
  ierr = Report("ok", "# SKIP", fmt, args);
  va_end(args);
  PetscCall(ierr);
  PetscFunctionReturn(0);
}

int TapEnd(void)
{
  if (PetscPrintf(PETSC_COMM_WORLD, "1..%d\n", checks)) return EXIT_FAILURE;
  /* Before MPI_Finalize(), which leaks from modules that it then unloads, out of any suppression's reach. */
  if (__lsan_do_leak_check) __lsan_do_leak_check();
  /* PetscFinalize() reads this option, and the test may have cleared the database. */
  if (malloc_dump && PetscOptionsSetValue(NULL, "-malloc_dump", NULL)) return EXIT_FAILURE;
  return PetscFinalize() || failures ? EXIT_FAILURE : EXIT_SUCCESS;
}
