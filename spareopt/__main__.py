from spareopt.cli import main

main()
