#include "notices.h"
#include <string.h>

static FILE *standard_error, *record;
static char  last[2048];

PetscErrorCode NoticesBegin(void)
{
  PetscFunctionBeginUser;
  record = tmpfile();
  PetscCheck(record, PETSC_COMM_SELF, PETSC_ERR_FILE_OPEN, "No temporary file");
  standard_error = PETSC_STDERR;
  PETSC_STDERR   = record;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode NoticesEnd(PetscErrorCode returned, PetscInt *count)
{
  const char prefix[] = "phistep:";
  char       line[sizeof(last)];

  PetscFunctionBeginUser;
  PETSC_STDERR = standard_error;
  *count       = 0;
  last[0]      = 0;
  rewind(record);
  while (fgets(line, sizeof(line), record)) {
    if (!strncmp(line, prefix, strlen(prefix))) {
      ++*count;
      PetscCall(PetscStrncpy(last, line, sizeof(last)));
    }
    if (returned) (void)fputs(line, standard_error);
  }
  (void)fclose(record);
  PetscCall(returned);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, count, 1, MPIU_INT, MPI_SUM, PETSC_COMM_WORLD));
  PetscCallMPI(MPI_Bcast(last, sizeof(last), MPI_CHAR, 0, PETSC_COMM_WORLD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const char *NoticesLast(void)
{
  return last;
}

PetscErrorCode NoticesOfView(TS ts, char **text)
{
  static char view[1 << 16];
  FILE       *file = tmpfile();
  PetscViewer viewer;

  PetscFunctionBeginUser;
  PetscCheck(file, PETSC_COMM_SELF, PETSC_ERR_FILE_OPEN, "No temporary file");
  PetscCall(PetscViewerASCIIOpenWithFILE(PETSC_COMM_WORLD, file, &viewer));
  PetscCall(TSView(ts, viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  rewind(file);
  view[fread(view, 1, sizeof(view) - 1, file)] = '\0';
  (void)fclose(file);
  PetscCallMPI(MPI_Bcast(*text = view, sizeof(view), MPI_CHAR, 0, PETSC_COMM_WORLD));
  PetscFunctionReturn(PETSC_SUCCESS);
}
