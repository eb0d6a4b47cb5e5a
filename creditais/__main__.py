from creditais.cli.main import main

main()
