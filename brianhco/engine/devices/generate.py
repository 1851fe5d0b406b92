"""Write a kernel as a Brian2 standalone project: `python -m brianhco.engine.devices.generate FOLDER`.

This runs in a process of its own, so the Brian2 device and preferences of the user's process are never touched. It
reads the folder's `request.json` and leaves `layout.json`, which names the result file of every variable.
"""

import json
import shutil
import sys
from pathlib import Path

from brianhco.engine.devices.lane_project import lane_project
from brianhco.engine.devices.project import HEADER, Request
from brianhco.engine.devices.thread_project import thread_project


def main(folder: Path) -> None:
    sys.modules["pylab"] = None  # type: ignore[assignment]  # Brian2 goes without it, and starts a second sooner
    import brian2

    # Whatever the user's preference files say, the code must be the one that the cache key describes.
    brian2.prefs.reset_to_defaults()
    brian2.prefs.codegen.loop_invariant_optimisations = False
    brian2.prefs.core.stop_on_keyboard_interrupt = False
    request = Request.read(folder)
    shutil.copyfile(HEADER, folder / HEADER.name)
    write = lane_project if request.target == "lanes" else thread_project
    layout = write(request, folder)
    (folder / "layout.json").write_text(json.dumps(layout))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
