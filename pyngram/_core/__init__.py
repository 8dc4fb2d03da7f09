"""The compiled core. Private."""

import os
import sys

# Python that is started in a clone imports this unbuilt folder, so the modules may be in the installed copy.
if not any(name.endswith((".so", ".pyd")) for name in os.listdir(__path__[0])):
    __path__.extend(filter(os.path.isdir, (os.path.join(entry, "pyngram", "_core") for entry in sys.path)))
