from ddd.cli.main import main

main()
