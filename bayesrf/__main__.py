"""``python -m bayesrf``."""

from bayesrf.cli import main

raise SystemExit(main())
