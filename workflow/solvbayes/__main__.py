from solvbayes.commands.main import main

main()
