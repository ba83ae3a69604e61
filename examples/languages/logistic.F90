! The logistic equation u' = u (1 - u) by phistep's integrators, from Fortran.
!
!   mpif90 -ffree-line-length-none -o logistic logistic.F90 $(pkg-config --cflags --libs PETSc)
!   ./logistic -dll_append path/libphistep.so [-ts_type lexpadams]
#include <petsc/finclude/petscts.h>

module equation
  use petscts
  implicit none
contains
  subroutine rate(ts, t, u, f, context, ierr)
    TS :: ts
    PetscReal :: t
    Vec :: u, f
    PetscInt :: context
    PetscErrorCode :: ierr
    PetscScalar, parameter :: minus_one = -1

    PetscCall(VecPointwiseMult(f, u, u, ierr))
    PetscCall(VecAYPX(f, minus_one, u, ierr))
  end subroutine rate
end module equation

program logistic
  use equation
  implicit none
  PetscInt, parameter :: unknowns = 4
  PetscReal, parameter :: end_time = 2, tolerance = 1d-8
  PetscScalar, parameter :: start = 0.125d0, exact = 1/(1 + (1/start - 1)*exp(-end_time))
  character(len=80) :: method, line
  PetscErrorCode :: ierr
  PetscInt :: context = 0, steps
  PetscReal :: error
  TS :: ts
  Vec :: u, f

  PetscCallA(PetscInitialize(ierr))
  PetscCallA(VecCreateMPI(PETSC_COMM_WORLD, PETSC_DECIDE, unknowns, u, ierr))
  PetscCallA(VecDuplicate(u, f, ierr))
  PetscCallA(VecSet(u, start, ierr))

  PetscCallA(TSCreate(PETSC_COMM_WORLD, ts, ierr))
  PetscCallA(TSSetType(ts, 'exprb43', ierr))
  PetscCallA(TSSetRHSFunction(ts, f, rate, context, ierr))
  PetscCallA(TSSetMaxTime(ts, end_time, ierr))
  PetscCallA(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_MATCHSTEP, ierr))
  PetscCallA(TSSetTolerances(ts, tolerance, PETSC_NULL_VEC, tolerance, PETSC_NULL_VEC, ierr))
  PetscCallA(TSSetFromOptions(ts, ierr))
  PetscCallA(TSSolve(ts, u, ierr))

  PetscCallA(VecShift(u, -exact, ierr))
  PetscCallA(VecNorm(u, NORM_INFINITY, error, ierr))
  PetscCallA(TSGetType(ts, method, ierr))
  PetscCallA(TSGetStepNumber(ts, steps, ierr))
  write (line, '(a, ": ", i0, " steps, error ", es7.1, a)') trim(method), steps, error, new_line('a')
  PetscCallA(PetscPrintf(PETSC_COMM_WORLD, trim(line), ierr))

  PetscCallA(TSDestroy(ts, ierr))
  PetscCallA(VecDestroy(f, ierr))
  PetscCallA(VecDestroy(u, ierr))
  PetscCallA(PetscFinalize(ierr))
end program logistic
