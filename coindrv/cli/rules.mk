# Pattern rules from models to results, printed by `coindrv makefile`.
# Set these before the include, or for one target (`big.sol: SOLVER = scip`):
#
#   SOLVER   a solver's name; auto by default
#   OPTFILE  the number or path of an option file
#   OPTIONS  further name=value options
#   REQUIRE  optimal or feasible: anything less fails, and leaves no .sol
#
# A result is made again when its model, its option file or one of these changes. The log goes to
# STEM.log, and what was asked to STEM.asked. In a list of targets, write a space as `my\ plan.sol`.

COINDRV ?= coindrv
SOLVER ?= auto

coindrv_solvers = $(if $(filter auto,$(SOLVER)),@SOLVERS@,$(SOLVER:coin%=%))
coindrv_digits = $(subst 0,x ,$(subst 1,x ,$(subst 2,x ,$(subst 3,x ,$(subst 4,x ,$(subst 5,x ,$(subst 6,x ,$(subst 7,x ,$(subst 8,x ,$(subst 9,x ,$(subst x,y,$(OPTFILE))))))))))))
coindrv_ending = $(if $(filter 1,$(OPTFILE)),opt,$(word $(words $(coindrv_digits)),op o)$(OPTFILE))
coindrv_names = $(if $(filter-out x,$(coindrv_digits)),$(OPTFILE),$(coindrv_solvers:%=coin%.$(coindrv_ending)))
coindrv_optdir = $(patsubst optdir=%,%,$(filter optdir=%,$(OPTIONS)))
coindrv_folder = $(subst ?,$(coindrv_space),$(dir $(subst $(coindrv_space),?,$@)))
coindrv_elsewhere = $(if $(coindrv_optdir),$(coindrv_optdir)/,$(call coindrv_escaped,$(coindrv_folder)))$(1)
coindrv_asked = $(foreach name,$(coindrv_names),$(call coindrv_escaped,$(or $(if $(coindrv_optdir),,$(wildcard $(name))),$(wildcard $(call coindrv_elsewhere,$(name))))))
coindrv_found = $(wildcard $(foreach s,$(coindrv_solvers),$(patsubst $(s):%,%,$(filter $(s):%,@FOUND_FILES@))))
coindrv_option_files = $(if $(OPTFILE),$(coindrv_asked),$(coindrv_found))

coindrv_space := $() $()
coindrv_escaped = $(subst $(coindrv_space),\$(coindrv_space),$(1))
coindrv_request = $(strip $(SOLVER) optfile=$(OPTFILE) $(OPTIONS) require=$(REQUIRE))
coindrv_differ = $(subst x$(1),,x$(2))$(subst x$(2),,x$(1))
coindrv_news = $(if $(call coindrv_differ,$(coindrv_request),$(strip $(file <$*.asked))),coindrv_again)
coindrv_plain = $(if $(word 2,$(OPTFILE)),$(error Make cannot take a space in OPTFILE: $(OPTFILE)))

coindrv_quote = '$(subst ','\'',$(1))'
# An interrupted or failed run writes a .sol too, which must not pass for a finished one.
coindrv_part = $(call coindrv_quote,$@.part)
define coindrv_solve
trap : INT TERM; $(COINDRV) $(SOLVER) $(call coindrv_quote,$<) -o $(coindrv_part) $(if $(OPTFILE),optfile=$(call coindrv_quote,$(OPTFILE))) $(OPTIONS) $(if $(REQUIRE),--require $(REQUIRE)) > $(call coindrv_quote,$*.log) \
	&& mv $(coindrv_part) $(call coindrv_quote,$@) && printf '%s\n' $(call coindrv_quote,$(coindrv_request)) > $(call coindrv_quote,$*.asked) \
	|| { rm -f $(coindrv_part) $(call coindrv_quote,$@); exit 1; }
endef

.SECONDEXPANSION:
.PHONY: coindrv_again

define coindrv_rule
%.sol: $$$$(call coindrv_escaped,$$$$*).$(1) $$$$(coindrv_plain)$$$$(coindrv_option_files) $$$$(coindrv_news)
	$$(coindrv_solve)
endef
$(foreach form,nl mps lp,$(foreach packing,. .gz .bz2 .xz,$(eval $(call coindrv_rule,$(form)$(packing:.=)))))
