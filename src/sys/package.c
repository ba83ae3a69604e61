/*
  Loading the library: the check of its host, registration, log events and citations.
*/
#include "sys/kernels.h"
#include <slepcsys.h>

PetscClassId  PHI_CLASSID;
PetscLogEvent PHI_Apply, PHI_Orthogonalize, PHI_Combine, PHI_SmallFunction, PHI_SetUp, PHISTEP_Linearize, PHISTEP_MassSolve;

static const char *const citations[] = {
  "@article{HochbruckOstermann2011,\n  author  = {Hochbruck, Marlis and Ostermann, Alexander},\n"
  "  title   = {Exponential multistep methods of {A}dams-type},\n  journal = {BIT Numerical Mathematics},\n  volume  = {51},\n  year    = {2011}\n}\n",
  "@article{HochbruckOstermannSchweitzer2009,\n  author  = {Hochbruck, Marlis and Ostermann, Alexander and Schweitzer, Julia},\n"
  "  title   = {Exponential {R}osenbrock-type methods},\n  journal = {SIAM Journal on Numerical Analysis},\n  volume  = {47},\n  year    = {2009}\n}\n",
  "@misc{AuzingerLapinska2011,\n  author = {Auzinger, Winfried and {\\L}api{\\'n}ska, Magdalena},\n"
  "  title  = {Convergence of rational multistep methods of {A}dams-{P}ad{\\'e} type},\n  year   = {2011}\n}\n",
  "@misc{DemirelNiegemannBuschHochbruck2014,\n  author = {Demirel, Abdullah and Niegemann, Jens and Busch, Kurt and Hochbruck, Marlis},\n"
  "  title  = {Efficient multiple time-stepping algorithms of higher order},\n  year   = {2014}\n}\n",
  "@article{CoxMatthews2002,\n  author  = {Cox, S. M. and Matthews, P. C.},\n"
  "  title   = {Exponential time differencing for stiff systems},\n  journal = {Journal of Computational Physics},\n  volume  = {176},\n  year    = "
  "{2002}\n}\n",
};
static PetscBool cited[PETSC_STATIC_ARRAY_LENGTH(citations)];
static PetscBool initialized = PETSC_FALSE;

PetscErrorCode PhistepCite(PhistepPaper paper)
{
  PetscFunctionBegin;
  PetscCall(PetscCitationsRegister(citations[paper], &cited[paper]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Constructors call this, since from the register function it would recurse. It leaves nothing for SlepcFinalize() to free. */
PetscErrorCode PhistepInitializeSlepc(void)
{
  PetscFunctionBegin;
  PetscCall(SlepcInitialize(NULL, NULL, NULL, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FinalizePackage(void)
{
  PetscFunctionBegin;
  initialized = PETSC_FALSE;
  PetscCall(PetscArrayzero(cited, PETSC_STATIC_ARRAY_LENGTH(cited)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The dynamic linker binds us to whichever PETSc the program has. These calls are safe in a PETSc of any index size. */
static PetscErrorCode CheckHost(void)
{
  PetscInt      major[2] = {0, 0}, minor[2] = {0, 0}; /* with room for a wider PetscInt */
  PetscDataType scalar;
  PetscBool     found;
  size_t        index_size, scalar_size;

  PetscFunctionBegin;
  PetscCall(PetscGetVersionNumber(major, minor, NULL, NULL));
  PetscCheck(major[0] == PETSC_VERSION_MAJOR && minor[0] == PETSC_VERSION_MINOR, PETSC_COMM_SELF, PETSC_ERR_LIB,
             "phistep was built for PETSc %d.%d, but the program uses %d.%d. Rebuild phistep with the program's PETSc", PETSC_VERSION_MAJOR,
             PETSC_VERSION_MINOR, (int)major[0], (int)minor[0]);
  PetscCall(PetscDataTypeFromString("scalar", &scalar, &found));
  PetscCall(PetscDataTypeGetSize(scalar, &scalar_size));
  PetscCheck(found && scalar == PETSC_SCALAR && scalar_size == sizeof(PetscScalar), PETSC_COMM_SELF, PETSC_ERR_LIB,
             "phistep was built for %s scalars of %zu bytes, but the program's PETSc has others. Rebuild phistep with the program's PETSc",
             PetscDefined(USE_COMPLEX) ? "complex" : "real", sizeof(PetscScalar));
  PetscCall(PetscDataTypeGetSize(PETSC_INT, &index_size));
  PetscCheck(index_size == sizeof(PetscInt), PETSC_COMM_SELF, PETSC_ERR_LIB,
             "phistep was built for %zu-bit indices, but the program's PETSc has %zu-bit ones. Rebuild phistep with the program's PETSc", 8 * sizeof(PetscInt),
             8 * index_size);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PhistepInitializePackage - Registers the `TS` and `Phi` types of phistep

  Logically Collective

  Note:
  Call it after `PetscInitialize()`. A program that loads the library with `-dll_append` need not.
@*/
PetscErrorCode PhistepInitializePackage(void)
{
  PetscBool fused = PETSC_TRUE;

  PetscFunctionBegin;
  if (initialized) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CheckHost());
  initialized = PETSC_TRUE;
  PetscCall(PetscClassIdRegister("Phi Evaluator", &PHI_CLASSID));
  PetscCall(PetscLogEventRegister("PhiApply", PHI_CLASSID, &PHI_Apply));
  PetscCall(PetscLogEventRegister("PhiSetUp", PHI_CLASSID, &PHI_SetUp));
  PetscCall(PetscLogEventRegister("PhiOrthogonalize", PHI_CLASSID, &PHI_Orthogonalize));
  PetscCall(PetscLogEventRegister("PhiCombine", PHI_CLASSID, &PHI_Combine));
  PetscCall(PetscLogEventRegister("PhiSmallFunction", PHI_CLASSID, &PHI_SmallFunction));
  PetscCall(PetscLogEventRegister("PhistepLinearize", PHI_CLASSID, &PHISTEP_Linearize));
  PetscCall(PetscLogEventRegister("PhistepMassSolve", PHI_CLASSID, &PHISTEP_MassSolve));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-phistep_fused_kernels", &fused, NULL));
  PhistepFusedKernels = fused;
  PetscCall(PhiRegisterAll());
  PetscCall(TSPhistepRegisterAll());
  PetscCall(PetscRegisterFinalize(FinalizePackage));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What -dll_append calls */
PETSC_EXTERN PetscErrorCode PetscDLLibraryRegister_phistep(void);
PetscErrorCode              PetscDLLibraryRegister_phistep(void)
{
  PetscFunctionBegin;
  PetscCall(PhistepInitializePackage());
  PetscFunctionReturn(PETSC_SUCCESS);
}
