/*
  What all layers share for the life of the process: log events, citations, and SLEPc.
*/
#include "sys/kernels.h"
#include "sys/orderings.h"
#include <slepcsys.h>

PetscClassId  PHI_CLASSID;
PetscLogEvent PHI_Apply, PHI_Orthogonalize, PHI_Combine, PHI_SmallFunction, PHI_SetUp, PHISTEP_Linearize,
  PHISTEP_MassSolve;

static const char *const citations[] = {
  "@article{HochbruckOstermann2011,\n"
  "  author  = {Hochbruck, Marlis and Ostermann, Alexander},\n"
  "  title   = {Exponential multistep methods of {A}dams-type},\n"
  "  journal = {BIT Numerical Mathematics},\n"
  "  volume  = {51},\n"
  "  year    = {2011}\n}\n",
  "@article{HochbruckOstermannSchweitzer2009,\n"
  "  author  = {Hochbruck, Marlis and Ostermann, Alexander and Schweitzer, Julia},\n"
  "  title   = {Exponential {R}osenbrock-type methods},\n"
  "  journal = {SIAM Journal on Numerical Analysis},\n"
  "  volume  = {47},\n"
  "  year    = {2009}\n}\n",
  "@misc{AuzingerLapinska2011,\n"
  "  author = {Auzinger, Winfried and {\\L}api{\\'n}ska, Magdalena},\n"
  "  title  = {Convergence of rational multistep methods of {A}dams-{P}ad{\\'e} type},\n"
  "  year   = {2011}\n}\n",
  "@misc{DemirelNiegemannBuschHochbruck2014,\n"
  "  author = {Demirel, Abdullah and Niegemann, Jens and Busch, Kurt and Hochbruck, Marlis},\n"
  "  title  = {Efficient multiple time-stepping algorithms of higher order},\n"
  "  year   = {2014}\n}\n",
  "@article{CoxMatthews2002,\n"
  "  author  = {Cox, S. M. and Matthews, P. C.},\n"
  "  title   = {Exponential time differencing for stiff systems},\n"
  "  journal = {Journal of Computational Physics},\n"
  "  volume  = {176},\n"
  "  year    = {2002}\n}\n",
};
static PetscBool cited[PETSC_STATIC_ARRAY_LENGTH(citations)];

PetscErrorCode PhistepCite(PhistepPaper paper)
{
  PetscFunctionBegin;
  PetscCall(PetscCitationsRegister(citations[paper], &cited[paper]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool ends_slepc;

/* The program may have ended it already */
static PetscErrorCode FinalizeSlepc(void)
{
  PetscFunctionBegin;
  ends_slepc = PETSC_FALSE;
  if (SlepcInitializeCalled) PetscCall(SlepcFinalize());
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Before each object of SLEPc's is made, since the program may start and end SLEPc whenever it likes */
PetscErrorCode PhistepInitializeSlepc(void)
{
  PetscFunctionBegin;
  if (SlepcInitializeCalled) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SlepcInitialize(NULL, NULL, NULL, NULL));
  if (!ends_slepc) PetscCall(PetscRegisterFinalize(FinalizeSlepc));
  ends_slepc = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ForgetCitations(void)
{
  PetscFunctionBegin;
  PetscCall(PetscArrayzero(cited, PETSC_STATIC_ARRAY_LENGTH(cited)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PhistepSysInitialize(void)
{
  PetscBool fused = PETSC_TRUE;

  PetscFunctionBegin;
  PetscCall(PetscClassIdRegister("Phi Evaluator", &PHI_CLASSID));
  PetscCall(PetscLogEventRegister("PhiApply", PHI_CLASSID, &PHI_Apply));
  PetscCall(PetscLogEventRegister("PhiSetUp", PHI_CLASSID, &PHI_SetUp));
  PetscCall(PetscLogEventRegister("PhiOrthogonalize", PHI_CLASSID, &PHI_Orthogonalize));
  PetscCall(PetscLogEventRegister("PhiCombine", PHI_CLASSID, &PHI_Combine));
  PetscCall(PetscLogEventRegister("PhiSmallFunction", PHI_CLASSID, &PHI_SmallFunction));
  PetscCall(PetscLogEventRegister("PhistepLinearize", PHI_CLASSID, &PHISTEP_Linearize));
  PetscCall(PetscLogEventRegister("PhistepMassSolve", PHI_CLASSID, &PHISTEP_MassSolve));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-phistep_fused_kernels", &fused, NULL));
  PhistepFusedKernels = PhistepDiagonalCopy = fused;
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-phistep_diagonal_copy", &PhistepDiagonalCopy, NULL));
  PetscCall(PhistepRegisterOrderings());
  PetscCall(PetscRegisterFinalize(ForgetCitations));
  PetscFunctionReturn(PETSC_SUCCESS);
}
