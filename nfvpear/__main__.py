import sys

from nfvpear.cli.main import main

sys.exit(main())
