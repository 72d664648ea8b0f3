from qguard.cli import main

main()
