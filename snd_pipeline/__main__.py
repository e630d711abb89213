"""`python -m snd_pipeline` is `snd`."""

from snd_pipeline.cli import main

raise SystemExit(main())
