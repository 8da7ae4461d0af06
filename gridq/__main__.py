from gridq.cli import main

main()
