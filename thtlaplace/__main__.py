import sys

from thtlaplace.cli.main import main

sys.exit(main())
