from thtlaplace.cli.main import program

program()
