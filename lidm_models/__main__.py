import sys

from lidm_models.cli import main

sys.exit(main())
