from burnthrough.cli.main import main

main()
