# The targets and variables are described in docs/installing.md.

VARIANT ?=
BUILD   ?= build$(if $(VARIANT),/$(VARIANT))
OPT     ?= $(if $(filter sanitize,$(VARIANT)),-O1,-O3) -g

ifneq ($(words $(BUILD)),1)
  $(error BUILD is one folder with no space in its name, not '$(BUILD)')
endif

.DEFAULT_GOAL := all
.DELETE_ON_ERROR:
MAKEFLAGS += --no-builtin-rules --no-print-directory

# Several goals (`make clean all`) keep their order; a single one uses every core.
ifeq ($(MAKELEVEL)$(word 2,$(MAKECMDGOALS)),0)
  MAKEFLAGS += -j$(shell getconf _NPROCESSORS_ONLN)
endif

# $(call quiet,TOOL) runs $(TOOL), showing the whole command only under V=1.
quiet = $(if $(filter 1,$(V)),,@printf '%10s %s\n' $(1) $@;) mkdir -p $(@D) && $($(1))
# $(call quote,text) is text as one shell word.
quote = '$(subst ','\'',$(1))'
# $(call update,command) writes the command's output to the target, whose date moves only if its text does.
update = mkdir -p $(@D) && { $(1); } >$@.new && if cmp -s $@.new $@; then rm $@.new; else mv $@.new $@; fi

version_part = $(shell awk '$$2 == "PHISTEP_VERSION_$(1)" { print $$3 }' include/phistep.h)
VERSION_MAJOR := $(call version_part,MAJOR)
VERSION       := $(VERSION_MAJOR).$(call version_part,MINOR).$(call version_part,PATCH)

# The library's names: to link with, to be loaded by, and of the file itself. The lines for macOS have not been tried.
SYSTEM ?= $(shell uname -s)
ifeq ($(SYSTEM),Darwin)
  LINK_NAME    := libphistep.dylib
  SONAME       := libphistep.$(VERSION_MAJOR).dylib
  FILE_NAME    := libphistep.$(VERSION).dylib
  SHARED_FLAGS := -dynamiclib -install_name @rpath/$(SONAME) \
    -compatibility_version $(VERSION_MAJOR) -current_version $(VERSION)
  OWN_FOLDER   := @loader_path
else
  LINK_NAME    := libphistep.so
  SONAME       := $(LINK_NAME).$(VERSION_MAJOR)
  FILE_NAME    := $(LINK_NAME).$(VERSION)
  SHARED_FLAGS  = -shared -Wl,-soname,$(SONAME) $(if $(SANITIZE),,-Wl$(comma)--no-undefined)
  OWN_FOLDER   := $$ORIGIN
endif

include petscconf/petsc.mk

.PHONY: all lib examples tools tests bench-programs test test-install test-reference demo setup clean FORCE

clean:
	rm -rf $(BUILD)

# Computes the tests' tables of reference values again. It needs SciPy, and no PETSc.
REFERENCE_PYTHON ?= $(firstword $(wildcard /usr/bin/python3) python3)
test-reference:
	@OPENBLAS_NUM_THREADS=1 $(REFERENCE_PYTHON) -B tests/reference/compare.py

ifeq ($(PETSC_FOUND),)
include petscconf/missing.mk
else

## Flags. CPPFLAGS, CFLAGS, LDFLAGS and LDLIBS are the user's, and come last.

WARNINGS         := -Wall -Wextra -Wno-unused-parameter
BASE_CFLAGS      := -std=gnu99 -fopenmp-simd $(WARNINGS)
# Recovering infinities in complex products, and errno in sqrt(), keep loops from vectorizing.
# Neither changes a finite result. Clang would warn of each loop that it leaves scalar.
if_accepted       = $(shell $(CC) -Werror $(1) -E -x c /dev/null >/dev/null 2>&1 && echo $(1))
FAST_CFLAGS      := $(foreach flag,-fcx-fortran-rules -fno-math-errno -Wno-pass-failed,$(call if_accepted,$(flag)))
LIB_CPPFLAGS     := -Iinclude -Isrc $(PETSC_CFLAGS)
PROGRAM_CPPFLAGS := -Iinclude -Isrc -Itests/problems -Itests/harness $(PETSC_CFLAGS)
NLOPT_LIBS       := $(shell $(PKG_CONFIG) --libs nlopt 2>/dev/null)
NLOPT_CFLAGS     := $(shell $(PKG_CONFIG) --cflags nlopt 2>/dev/null)

COMPILE = $(CC) $(BASE_CFLAGS) $(OPT) $(SANITIZE) -MMD -MP -MT '$$(BUILD)/obj/$*.o' \
  $(OBJECT_FLAGS) $(CPPFLAGS) $(CFLAGS)
LINK    = $(CC) $(OPT) $(SANITIZE) $(CFLAGS) $(LDFLAGS)

## Sources and products

LIB_SRC      := $(sort $(shell find src -name '*.c' -not -path 'src/tools/*'))
PROBLEMS_SRC := $(wildcard tests/problems/*.c)
MODEL_SRC    := $(wildcard tests/problems/programs/*.c)
EXAMPLE_SRC  := $(wildcard examples/*.c)
HARNESS_SRC  := $(wildcard tests/harness/*.c tests/phi/support/*.c)
OPTIMIZE_SRC := $(if $(NLOPT_LIBS),$(wildcard src/tools/mts-optimize/*.c))
SELECTION    := TESTS=$(call quote,$(TESTS)) SKIP_TESTS=$(call quote,$(SKIP_TESTS))
TEST_SRC     := $(filter %.c,$(shell $(SELECTION) tests/run --list))

# $(call objects,sources) names the objects of any C files of the tree.
objects = $(patsubst %.c,$(BUILD)/obj/%.o,$(1))

LIBPHISTEP    := $(BUILD)/lib/$(LINK_NAME)
LIBPROBLEMS   := $(BUILD)/obj/libproblems.a
LIBHARNESS    := $(BUILD)/obj/libharness.a
EXAMPLES      := $(EXAMPLE_SRC:%.c=$(BUILD)/%)
MODELS        := $(MODEL_SRC:tests/problems/programs/%.c=$(BUILD)/examples/%)
TEST_PROGRAMS := $(TEST_SRC:%.c=$(BUILD)/%)
TOOLS         := $(if $(OPTIMIZE_SRC),$(BUILD)/bin/phistep-mts-optimize)

# A test or benchmark program depends on its objects and $(PROGRAM_DEPS); its recipe is $(LINK_PROGRAM).
# A target-specific PROGRAM_LIBS adds libraries, and OBJECT_FLAGS += on an object adds compiler flags.
PROGRAM_DEPS = $(LIBPROBLEMS) $(LIBPHISTEP)
LINK_PROGRAM = $(call quiet,LINK) -o $@ $(filter %.o,$^) $(filter %.a,$^) \
  -L$(BUILD)/lib -Wl,-rpath,$(abspath $(BUILD)/lib) -lphistep $(PROGRAM_LIBS) $(PETSC_LIBS) $(LDLIBS)
# $(LOCAL_MPI) starts a recipe line that runs MPI programs on this machine: $(LOCAL_MPI) $(MPIEXEC) -n 2 program
LOCAL_MPI = . petscconf/local-mpi.sh &&

all: lib tools
lib: $(LIBPHISTEP)
tools: $(TOOLS)
examples: $(EXAMPLES) $(MODELS)
tests: $(TEST_PROGRAMS) examples all $(BUILD)/test.env

# Another PETSc or other flags rebuild everything, and a removed source leaves the libraries.
ALL_FLAGS = $(CC) $(BASE_CFLAGS) $(FAST_CFLAGS) $(OPT) $(SANITIZE) $(CPPFLAGS) $(CFLAGS) $(LDFLAGS) $(LDLIBS) \
  $(PETSC_CFLAGS) $(PETSC_LIBS)
$(BUILD)/obj/flags: FORCE
	@$(call update,echo $(call quote,$(ALL_FLAGS)))
$(BUILD)/obj/sources: FORCE
	@$(call update,echo $(LIB_SRC) $(PROBLEMS_SRC) $(HARNESS_SRC))

$(BUILD)/obj/%.o: OBJECT_FLAGS = $(PROGRAM_CPPFLAGS)
# The macro makes PETSC_EXTERN export a name even if PETSc was configured without visibility.
$(call objects,$(LIB_SRC)): OBJECT_FLAGS = -fPIC -fvisibility=hidden -DPETSC_USE_VISIBILITY_C=1 \
  $(FAST_CFLAGS) $(LIB_CPPFLAGS)
# An example sees no more than an install offers.
$(call objects,$(EXAMPLE_SRC)): OBJECT_FLAGS = -Iinclude $(PETSC_CFLAGS)
$(call objects,$(OPTIMIZE_SRC)): OBJECT_FLAGS = $(LIB_CPPFLAGS) $(NLOPT_CFLAGS)
$(BUILD)/obj/%.o: %.c $(BUILD)/obj/flags
	$(call quiet,COMPILE) -c -o $@ $<

$(BUILD)/lib/$(FILE_NAME): $(call objects,$(LIB_SRC)) $(BUILD)/obj/sources
	$(call quiet,LINK) $(SHARED_FLAGS) -o $@ $(filter %.o,$^) $(PETSC_LIBS) $(LDLIBS)
$(LIBPHISTEP): $(BUILD)/lib/$(FILE_NAME)
	@ln -sf $(<F) $(@D)/$(SONAME) && ln -sf $(SONAME) $@

$(LIBPROBLEMS): $(call objects,$(PROBLEMS_SRC))
$(LIBHARNESS): $(call objects,$(HARNESS_SRC))
$(LIBPROBLEMS) $(LIBHARNESS): $(BUILD)/obj/sources
	@rm -f $@
	$(call quiet,AR) rcs $@ $(filter %.o,$^)

$(EXAMPLES): $(BUILD)/%: $(BUILD)/obj/%.o $(LIBPHISTEP)
	$(LINK_PROGRAM)
$(MODELS): $(BUILD)/examples/%: $(BUILD)/obj/tests/problems/programs/%.o $(PROGRAM_DEPS)
	$(LINK_PROGRAM)
$(BUILD)/tests/sys/unlike: PROGRAM_LIBS = -ldl
$(BUILD)/tests/phi/skyline: $(call objects,src/phi/impls/galerkin/skyline.c)
$(sort $(TEST_PROGRAMS) $(BUILD)/tests/ts/stiffsets): $(BUILD)/%: $(BUILD)/obj/%.o $(LIBHARNESS) $(PROGRAM_DEPS)
	$(LINK_PROGRAM)

# It shares the order conditions and the test of stability, which the library does not export.
# The relative run path holds in the build folder and in an install.
$(BUILD)/bin/phistep-mts-optimize: $(call objects,$(OPTIMIZE_SRC) src/ts/mts/scheme.c src/ts/mts/stability.c) \
  $(LIBPHISTEP)
	$(call quiet,LINK) -o $@ $(filter %.o,$^) -L$(BUILD)/lib -Wl,-rpath,'$(OWN_FOLDER)/../lib' -lphistep \
	  $(NLOPT_LIBS) $(PETSC_LIBS) $(LDLIBS)

-include $(shell find $(BUILD)/obj -name '*.d' 2>/dev/null)

## Running

TEST_VARIABLES := VARIANT CC FC MPIEXEC SANITIZE PETSC_CFLAGS PETSC_LIBS \
  PETSC_PREFIX PETSC_VERSION PETSC_SCALAR PETSC_INDEX_SIZE PETSC_TUTORIALS
$(BUILD)/test.env: FORCE
	@$(call update,printf '%s\n' $(foreach v,$(TEST_VARIABLES),$(call quote,$(v)=$(call quote,$(strip $($(v)))))))

test: tests
	@BUILD=$(BUILD) $(SELECTION) tests/run

test-install: all $(BUILD)/test.env $(BUILD)/tests/ts/stiffsets
	@BUILD=$(BUILD) tests/run tests/*/slow/*.sh

demo: $(BUILD)/examples/adr
	$(LOCAL_MPI) $(MPIEXEC) -n 2 $< -ts_type exprb43

setup:
	@echo "PETSc $(PETSC_VERSION) ($(PETSC_SCALAR), $(PETSC_INDEX_SIZE)-bit indices) is in $(PETSC_PREFIX)"

# Defines the target bench, and lists its programs in BENCH_PROGRAMS.
-include tests/bench/bench.mk
bench-programs: $(BENCH_PROGRAMS)

endif

include petscconf/package.mk
include petscconf/bindings.mk petscconf/docs.mk
include petscconf/lint.mk
