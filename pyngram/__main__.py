import sys

from pyngram.cli import main

sys.exit(main())
