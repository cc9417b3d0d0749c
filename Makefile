PYTHON ?= python3
BIN := .venv/bin
WINE := $(CURDIR)/.venv/wine
STUBS := .venv/micropython-stubs
# Independent judges. Without one, its tests skip and say so.
JUDGES := tshark ngspice sigrok-cli iproute2 dosfstools fdisk mtools ghostscript poppler-utils cups hfsutils unar chromium

.PHONY: start demo test campaign windows release lint judges emulator

demo: .venv/.installed
	$(BIN)/applebus demo

start: .venv/.installed .venv/.helpers
	$(BIN)/applebus start

test:
	$(MAKE) -j3 lint judges emulator
	-$(BIN)/python -m applebus_tools.build.image
	$(BIN)/pytest -n auto --dist worksteal

# Faults at every phase, length, clock and seed, where `test` takes a few of each.
campaign: JUDGES += kicad gerbv wine wine64
campaign: judges emulator
	APPLEBUS_THOROUGH=1 $(BIN)/pytest -n auto --dist worksteal
	$(MAKE) windows

# The PC's tests, on Windows' Python under Wine. It wants pipes, where a terminal or a file would be.
windows: export WINEPREFIX = $(WINE)/prefix
windows: export WINEPATH = Z:$(WINE)/python/Library/bin
windows: export WINEDLLOVERRIDES = ucrtbase=n,b;mscoree,mshtml=
windows: export PYTHONPATH = Z:$(CURDIR)/lib;Z:$(CURDIR)/firmware;Z:$(CURDIR)/tools
windows: export WINEDEBUG = -all
windows: SHELL := bash -o pipefail
ifneq ($(and $(shell command -v wine),$(shell command -v micromamba)),)
windows: $(WINE)/.installed
	wine winecfg -v win10
	: | wine $(WINE)/python/python.exe -m pytest 2>&1 | cat
else
windows:
	@echo "WINDOWS WAS NOT TESTED: that needs wine and micromamba."
endif

# An image for each board, the wheel, and their checksums.
release: .venv/.testable
	rm -rf dist
	$(BIN)/hatchling build --target wheel --directory dist
	$(BIN)/python -m applebus_tools.build.release dist

lint: .venv/.testable
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy
	$(BIN)/mypy --config-file firmware/mypy.ini

emulator: .venv/.testable
	$(BIN)/python -m applebus_tools.emulator.speed_up

judges:
	@if ! command -v apt-get >/dev/null || dpkg -s $(JUDGES) >/dev/null 2>&1; then :; \
	elif [ "$$(id -u)" != 0 ]; then echo "For every test: sudo apt-get install $(JUDGES)"; \
	else apt-get update -qq; \
		DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends $(JUDGES) \
		>/dev/null || echo "Could not install $(JUDGES)"; fi

.venv/.installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install -q -e .
	touch $@

# Tried once. The server starts without them too.
.venv/.helpers: | .venv/.installed
	@touch $@; if command -v gs >/dev/null && command -v unar >/dev/null; then exit; fi; \
	echo "Installing Ghostscript, for PDFs, and unar, for StuffIt archives"; \
	if command -v brew >/dev/null; then brew install ghostscript unar; \
	elif command -v apt-get >/dev/null; then $$([ "$$(id -u)" = 0 ] || echo sudo) sh -c \
		'apt-get update -qq; apt-get install -qq --no-install-recommends ghostscript unar'; \
	else false; fi || echo "Could not install them"

# Wine takes `lib` for `Lib`, and lacks what pyserial needs to list ports.
$(WINE)/.installed: PACKAGES := $(WINE)/python/Lib/site-packages
$(WINE)/.installed: .venv/.installed
	rm -rf $(WINE)
	micromamba create -qy -p $(WINE)/python --platform win-64 --override-channels -c conda-forge python=3.11
	$(BIN)/pip install -q --target $(PACKAGES) --platform win_amd64 --python-version 3.11 \
		--only-binary :all: . colorama hypothesis machfs pytest
	rm -rf $(WINE)/python/lib $(PACKAGES)/applebus*
	echo 'comports = list' > $(PACKAGES)/serial/tools/list_ports_windows.py
	touch $@

# The stubs replace the standard library's, so they get a folder of their own.
.venv/.testable: .venv/.installed
	$(BIN)/pip install -q -e '.[test]'
	$(BIN)/pip install -q --upgrade --target $(STUBS) 'micropython-rp2-rpi-pico-stubs==1.25.*'
	touch $@
