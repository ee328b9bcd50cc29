"""Serve the page of widgets with Voilà, on 127.0.0.1. The arguments are Voilà's own."""

import re
import sys
from pathlib import Path
from typing import Any

from traitlets.config import Config
from voila.app import Voila  # type: ignore[import-untyped]

HERE = Path(__file__).resolve().parent
NOTEBOOK = HERE.parent / "nbs/widgets/01_widgets.ipynb"
# Only this notebook is served, so cells that link to another are left out. So are those with a
# directive, which hold the export, the checks and the site's snapshots.
LEFT_OUT = re.compile(r"^#\||\.ipynb")
ABANDONED = 120  # seconds without a page, after which a kernel is shut down
LARGEST_MESSAGE = 2**28  # bytes; a paste past this would cut the connection, and get no answer


def prepare(handler: Any, notebook: Any, cwd: str) -> None:
    """Get a visit's notebook ready, and let its page shut its kernel down on leaving."""
    # That request must carry the cookie against cross-site requests, which Voilà never sets.
    # Reading the token sets it.
    _ = handler.xsrf_token
    notebook.metadata["title"] = "robustci widgets"
    notebook.cells = [cell for cell in notebook.cells if not LEFT_OUT.search(cell.source)]


def main() -> None:
    config = Config()
    config.Voila.ip = "127.0.0.1"
    config.Voila.tornado_settings = {"websocket_max_message_size": LARGEST_MESSAGE}
    config.VoilaConfiguration.prelaunch_hook = prepare
    # A tab that crashes, or that a phone discards, sends no request.
    config.MappingKernelManager.cull_idle_timeout = ABANDONED
    config.MappingKernelManager.cull_interval = ABANDONED // 4
    # A restarted kernel would have no widgets, and its page would not know.
    config.KernelRestarter.restart_limit = 0
    server = Voila.instance(config=config)
    server.initialize([*sys.argv[1:], str(NOTEBOOK)])
    server.template_paths.insert(0, str(HERE / "templates/explore"))
    server.start()


if __name__ == "__main__":
    main()
