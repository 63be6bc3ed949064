from gridreach.cli import main

main()
