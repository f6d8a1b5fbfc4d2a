from hcvgen.cli import main

main()
