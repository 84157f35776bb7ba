from kupon.cli import main

main()
