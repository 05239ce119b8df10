from coindrv.cli import main

main()
