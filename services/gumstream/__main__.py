import sys

from gumstream.cli import main

sys.exit(main())
