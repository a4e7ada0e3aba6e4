import sys

from covantage.cli import main

sys.exit(main())
