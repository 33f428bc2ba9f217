# SPDX-License-Identifier: GPL-3.0-or-later
VERSION = 0.3.0

CFLAGS ?= -O2
PREFIX ?= /usr/local
BUILD ?= build
PKG_CONFIG ?= pkg-config
PYTHON ?= /usr/bin/python3

# V=1 shows the commands.
ifndef V
.SILENT:
endif
SAY = $(if $(findstring s,$(firstword -$(MAKEFLAGS))),:,echo)

# Use every core unless -j says otherwise. Several goals, as in `make clean all`, must keep their
# order; deps sees to its own.
ifeq ($(MAKELEVEL)$(filter -j%,$(MAKEFLAGS))$(word 2,$(filter-out deps,$(MAKECMDGOALS))),0)
MAKEFLAGS += -j$(shell nproc 2>/dev/null || getconf _NPROCESSORS_ONLN)
endif

# OpenBLAS's OpenMP build shares our thread pool, where its pthread build would compete with it.
# Debian installs the builds side by side, so ask for that one and bind to it at run time.
OPENBLAS_OPENMP = $(firstword $(wildcard /usr/lib/*/openblas-openmp))
PKG = PKG_CONFIG_PATH="$(OPENBLAS_OPENMP:%=%/pkgconfig):$$PKG_CONFIG_PATH" $(PKG_CONFIG)
MODULES = openblas lapacke gsl fftw3 libpng zlib

# For each module: a header, a function, and how to link it where pkg-config does not know it.
# Fedora calls OpenBLAS's OpenMP build openblaso, and some builds have LAPACKE inside.
library = $(if $(filter /%,$(shell $(CC) $(LDFLAGS) -print-file-name=lib$(1).so)),-l$(1))
MODULE_openblas = cblas.h openblas_get_parallel $(or $(call library,openblaso),-lopenblas)
MODULE_lapacke = lapacke.h LAPACKE_dpotrf_work $(call library,lapacke)
MODULE_gsl = gsl/gsl_errno.h gsl_strerror -lgsl
MODULE_fftw3 = fftw3.h fftw_execute -lfftw3
MODULE_libpng = png.h png_create_read_struct -lpng
MODULE_zlib = zlib.h inflate -lz

# Asked on first use, so that `make deps all` sees what deps has just installed.
KNOWN = $(eval KNOWN := $(shell for name in $(MODULES); do \
	$(PKG) --exists $$name 2>/dev/null && echo $$name; done))$(KNOWN)
ask = $(if $(2),$(shell $(PKG) --define-variable=GSL_CBLAS_LIB= $(1) $(2)))
module_libs = $(call ask,--libs,$(filter $(KNOWN),$(1))) \
	$(foreach name,$(filter-out $(KNOWN),$(1)),$(word 3,$(MODULE_$(name))))
MODULE_CFLAGS = $(eval MODULE_CFLAGS := $(strip $(patsubst -I%,-isystem %,\
	$(call ask,--cflags,$(KNOWN)) \
	$(if $(filter openblas,$(KNOWN)),,$(addprefix -I,$(wildcard /usr/include/openblas))))))$(MODULE_CFLAGS)
MODULE_LIBS = $(eval MODULE_LIBS := $(call module_libs,$(MODULES)))$(MODULE_LIBS)

# Shell commands that add to $missing whatever a program cannot be built with.
probe = printf '\043include <%s>\nvoid (*volatile f)(void);\nint main(void) { f = (void (*)(void))%s; }\n' \
	$(wordlist 1,2,$(2)) | $(CC) -fopenmp $(MODULE_CFLAGS) $(CPPFLAGS) $(LDFLAGS) -o $(BUILD)/probe \
	-x c - $(3) -lm $(LDLIBS) 2>>$(BUILD)/probe.log || missing="$$missing $(1)";
PROBES = mkdir -p $(BUILD); : >$(BUILD)/probe.log; $(call probe,OpenMP,omp.h omp_get_wtime) \
	$(foreach name,$(MODULES),$(call probe,$(name),$(MODULE_$(name)),\
		$(call module_libs,$(name) $(if $(filter lapacke gsl,$(name)),openblas))))

# Loading shared libraries is most of a small job's time, so the few routines that we take from these
# are linked in where the system has the archives. STATIC= links them dynamically instead.
STATIC ?= lapacke gsl
ARCHIVES = $(filter /%,$(foreach name,$(STATIC),$(shell $(CC) -print-file-name=lib$(name).a)))

# GDAL and netCDF are optional, and their libraries are loaded by these names when a file needs
# them. GDAL= or NETCDF= builds without one.
soname = $(shell objdump -p "$$($(CC) -print-file-name=lib$(1).so)" 2>/dev/null | awk '$$1 == "SONAME" { print $$2 }')
GDAL ?= $(call soname,gdal)
NETCDF ?= $(call soname,netcdf)
GDAL_INCLUDES ?= $(wildcard /usr/include/gdal)
GEO_FLAGS = $(eval GEO_FLAGS := $(GDAL_INCLUDES:%=-isystem %) \
	$(GDAL:%=-DGDAL_LIBRARY='"%"') $(NETCDF:%=-DNETCDF_LIBRARY='"%"'))$(GEO_FLAGS)

WARNINGS = -Wall -Wextra -Wconversion -Wshadow -Wstrict-prototypes -Wmissing-prototypes -Wformat=2
# No fused multiply-add unless the code asks for one: results must not depend on the compiler.
LANGUAGE = -std=c11 -D_GNU_SOURCE -fopenmp -ffp-contract=off -fno-math-errno
PROJECT_FLAGS = $(LANGUAGE) $(WARNINGS) -Ilib -DGENSAMP_VERSION='"$(VERSION)"' $(MODULE_CFLAGS)
AS_NEEDED := -Wl,$(if $(filter Darwin,$(shell uname -s)),-dead_strip_dylibs,--as-needed)
LINK = $(CC) -fopenmp $(CFLAGS) $(LDFLAGS) $(AS_NEEDED) $(OPENBLAS_OPENMP:%=-Wl,-rpath,%)
LIBS = $(ARCHIVES) $(MODULE_LIBS) -lm -ldl $(LDLIBS)

LIB_SOURCES = $(wildcard lib/*/*.c lib/*/*/*.c)
TOOL_SOURCES = $(wildcard tools/*.c)
UNIT_SOURCES = $(wildcard tests/unit/*.c)
SOURCES = $(LIB_SOURCES) $(TOOL_SOURCES) $(UNIT_SOURCES)

LIBRARY = $(BUILD)/libgensamp.a
TOOLS = $(TOOL_SOURCES:tools/%.c=$(BUILD)/bin/%)
UNITS = $(UNIT_SOURCES:tests/unit/%.c=$(BUILD)/unit/%)
OBJECTS = $(SOURCES:%.c=$(BUILD)/obj/%.o)

EXAMPLES = tests/data/examples

.PHONY: all units deps demo check bench fuzz flags install uninstall dist clean
.SECONDARY: $(OBJECTS)
.DELETE_ON_ERROR:

all: $(TOOLS)

units: $(UNITS)

# Even under -j, `make deps GOAL` installs before it compiles.
$(BUILD)/libraries-found: | $(filter deps,$(MAKECMDGOALS))
	@missing=; $(PROBES) \
	[ -z "$$missing" ] || { echo "$(CC) cannot build with:$$missing. Run 'make deps', or give" \
		"their folders in CPPFLAGS and LDFLAGS; $(BUILD)/probe.log has the errors." >&2; exit 1; }
	@$(SAY) "Compiling, which takes a minute or two; V=1 shows the commands"
	@touch $@

$(BUILD)/obj/%.o: %.c Makefile | $(BUILD)/libraries-found
	@mkdir -p $(@D)
	$(CC) $(PROJECT_FLAGS) $(CPPFLAGS) $(CFLAGS) -MMD -MP -c -o $@ $<

$(BUILD)/obj/lib/io/geo/%.o: PROJECT_FLAGS += $(GEO_FLAGS)

$(LIBRARY): $(LIB_SOURCES:%.c=$(BUILD)/obj/%.o)
	rm -f $@
	$(AR) qcs $@ $^

$(BUILD)/bin/%: $(BUILD)/obj/tools/%.o $(LIBRARY)
	@mkdir -p $(@D)
	$(LINK) -o $@ $^ $(LIBS)
	@$(SAY) "Built $@"

$(BUILD)/unit/%: $(BUILD)/obj/tests/unit/%.o $(LIBRARY)
	@mkdir -p $(@D)
	$(LINK) -o $@ $^ $(LIBS)

# Debian's names. The tests' packages are left out when the other goals do not need them.
BUILD_PACKAGES = gcc libc6-dev pkg-config libgsl-dev libopenblas-openmp-dev liblapacke-dev \
	libfftw3-dev libpng-dev zlib1g-dev libgdal-dev libnetcdf-dev
TESTING = $(filter check,$(MAKECMDGOALS))$(if $(filter-out deps,$(MAKECMDGOALS)),,yes)
PACKAGES = $(BUILD_PACKAGES) $(if $(TESTING),bats parallel gnuplot-nox gdal-bin netcdf-bin) $(MORE_PACKAGES)
COMMANDS = $(firstword $(CC)) $(if $(TESTING),bats gnuplot)
HAS_GNU_PARALLEL = parallel --version 2>/dev/null </dev/null | grep -q '^GNU parallel'

deps:
	@missing=; \
	if command -v apt-get >/dev/null && command -v dpkg-query >/dev/null; then \
		for name in $(PACKAGES); do \
			dpkg-query -W -f '$${Status}' $$name 2>/dev/null | grep -q 'ok installed' || \
				if [ $$name = parallel ]; then $(HAS_GNU_PARALLEL); \
				else command -v $${name%-nox} >/dev/null; fi || missing="$$missing $$name"; \
		done; \
		[ -z "$$missing" ] && exit; \
		echo "Installing$$missing"; \
		[ "$$(id -u)" = 0 ] || sudo=sudo; \
		$$sudo apt-get update -qq; \
		exec $$sudo env DEBIAN_FRONTEND=noninteractive \
			apt-get install -y -qq --no-install-recommends $$missing; \
	fi; \
	for name in $(COMMANDS); do command -v $$name >/dev/null || missing="$$missing $$name"; done; \
	$(if $(TESTING),$(HAS_GNU_PARALLEL) || missing="$$missing GNU-parallel";) \
	$(if $(shell command -v apt-get),,$(PROBES)) \
	[ -z "$$missing" ] || { echo "Install these, with their development files:$$missing" >&2; exit 1; }

demo: all
	$(BUILD)/bin/tps-fit --auto $(EXAMPLES)/hills.xyz >$(BUILD)/hills.tps
	$(BUILD)/bin/tps-eval $(BUILD)/hills.tps -n 101 >$(BUILD)/hills.grid
	$(BUILD)/bin/tps-eval $(BUILD)/hills.tps -I 2 --mask=120 --format=png >$(BUILD)/hills.png
	@echo "The grid is in $(BUILD)/hills.grid, and its picture in $(BUILD)/hills.png"

# ONLY=NAME picks the tests, or the benchmarks, whose file names start with NAME.
check: all units
	tests/run $(BUILD) $(ONLY)

bench: all
	PATH="$(abspath $(BUILD))/bin:$$PATH" $(PYTHON) -B tests/bench/run.py $(ONLY)

# Fuzzes the readers for FUZZ_SECONDS with clang's libFuzzer. What it learns and finds is kept in
# $(FUZZ).
FUZZ = $(BUILD)/fuzz
FUZZ_SECONDS ?= 300
# Clang, unlike GCC, does not define the macro that says the address sanitizer is on.
FUZZ_FLAGS = -O1 -g -fsanitize=address,undefined -fno-sanitize-recover=all -D__SANITIZE_ADDRESS__
# Tracing every comparison costs more than it finds in text, where the dictionary does that job, and
# libFuzzer's entropic schedule took a third of the time.
FUZZ_COVERAGE = -fsanitize=fuzzer-no-link -fno-sanitize-coverage=trace-cmp
FUZZ_SOURCES = tests/fuzz/readers.c $(filter lib/base/% lib/io/% lib/measure/%,$(LIB_SOURCES))

$(BUILD)/readers: $(FUZZ_SOURCES:%.c=$(BUILD)/obj/%.o)
	$(LINK) -fsanitize=fuzzer -o $@ $^ $(LIBS)

fuzz:
	$(MAKE) --no-print-directory BUILD=$(FUZZ) CC=clang CFLAGS='$(FUZZ_FLAGS) $(FUZZ_COVERAGE)' $(FUZZ)/readers
	mkdir -p $(FUZZ)/corpus
	ASAN_OPTIONS=quarantine_size_mb=8:malloc_context_size=4 \
	$(FUZZ)/readers -max_total_time=$(FUZZ_SECONDS) -max_len=2000 -timeout=10 -close_fd_mask=1 \
		-entropic=0 -dict=tests/fuzz/words -artifact_prefix=$(FUZZ)/ $(FUZZ)/corpus tests/fuzz/seeds

$(BUILD)/completion.bash: lib/cli/completion.awk $(TOOLS)
	for tool in $(TOOLS); do $$tool --help || exit; done >$(BUILD)/help.txt
	awk -f $< $(BUILD)/help.txt >$@

BIN_DIR = $(DESTDIR)$(PREFIX)/bin
MAN_DIR = $(DESTDIR)$(PREFIX)/share/man
COMPLETION_DIR = $(DESTDIR)$(PREFIX)/share/bash-completion/completions
DATA_DIR = $(DESTDIR)$(PREFIX)/share/gensamp

install: all $(BUILD)/completion.bash
	install -d "$(BIN_DIR)" "$(COMPLETION_DIR)" "$(DATA_DIR)/examples"
	install -m 755 $(TOOLS) "$(BIN_DIR)"
	for section in 1 5 7; do \
		install -d "$(MAN_DIR)/man$$section" && \
		install -m 644 man/*.$$section "$(MAN_DIR)/man$$section" || exit; \
	done
	for tool in $(notdir $(TOOLS)); do \
		install -m 644 $(BUILD)/completion.bash "$(COMPLETION_DIR)/$$tool" || exit; \
	done
	install -m 644 $(EXAMPLES)/* "$(DATA_DIR)/examples"

uninstall:
	for tool in $(notdir $(TOOLS)); do rm -f "$(BIN_DIR)/$$tool" "$(COMPLETION_DIR)/$$tool"; done
	for page in $(notdir $(wildcard man/*)); do rm -f "$(MAN_DIR)/man$${page##*.}/$$page"; done
	for file in $(notdir $(wildcard $(EXAMPLES)/*)); do rm -f "$(DATA_DIR)/examples/$$file"; done
	rmdir "$(DATA_DIR)/examples" "$(DATA_DIR)" 2>/dev/null || true

DIST = gensamp-$(VERSION)
dist:
	rm -rf $(BUILD)/$(DIST)
	mkdir -p $(BUILD)/$(DIST)
	cp -R tools lib man tests Makefile README COPYING .ci .clang-format .clang-tidy $(BUILD)/$(DIST)
	tar -C $(BUILD) -czf $(BUILD)/$(DIST).tar.gz $(DIST)
	rm -rf $(BUILD)/$(DIST)

# What a linter needs to read a source file.
flags:
	@printf '%s\n' $(PROJECT_FLAGS) $(GEO_FLAGS)

clean:
	rm -rf $(BUILD)

-include $(OBJECTS:.o=.d) $(BUILD)/obj/tests/fuzz/readers.d
