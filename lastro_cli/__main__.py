from lastro_cli.main import main

main()
