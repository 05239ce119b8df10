"""The options that the installed SCIP knows."""

from coindrv.engines.common.listing import parse as parse


def print_listing() -> None:
    import pyscipopt

    pyscipopt.Model().writeParams("options.set", comments=True, onlychanged=False)
    with open("options.set") as listing:
        print(listing.read())
