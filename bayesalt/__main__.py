"""``python -m bayesalt``."""

from bayesalt.cli import main

raise SystemExit(main())
