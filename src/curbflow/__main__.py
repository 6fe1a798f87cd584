from curbflow.cli import main

raise SystemExit(main())
