from indexledger.adapters.cli.main import main

main()
