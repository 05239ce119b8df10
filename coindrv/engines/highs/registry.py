"""The options that the installed HiGHS knows."""

from coindrv.engines.common.listing import parse as parse


def print_listing() -> None:
    import highspy

    highspy.Highs().writeOptions("options.txt")
    with open("options.txt") as listing:
        print(listing.read())
