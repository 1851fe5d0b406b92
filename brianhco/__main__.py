from brianhco.cli.main import main

main()
