"""`python -m eh_gym.experiments` is the `eh-gym` command."""

from eh_gym.experiments.cli.main import main

raise SystemExit(main())
