# Solve three models, and collect their messages. Try `make -j2`, touch an option file, and again.
COINDRV ?= coindrv
SOLVER = cbc
OPTFILE = 1
OPTIONS = reslim=60
REQUIRE = optimal

summary.txt: blend.sol shifts.sol trucks.sol
	grep -H objective $^ > $@

# This one is solved with coincbc.op2.
trucks.sol: OPTFILE = 2

coindrv.mk:
	$(COINDRV) makefile > $@.part && mv $@.part $@
include coindrv.mk
