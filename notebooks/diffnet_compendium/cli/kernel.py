"""An IPython extension that fits the report's kernel to a terminal."""

import gc
from contextlib import suppress
from typing import Any

from numba.core import event

from diffnet_compendium.page.flags import worded


def load_ipython_extension(shell: Any) -> None:
    """Let errors advise the command's options, and import what the report needs."""
    shell.set_custom_exc((Exception,), _show_error)
    # The command is still loading papermill, on another core. Modules never become garbage, so the
    # collector is spared them, now and later.
    gc.disable()
    with suppress(Exception):  # the notebook's own import will show what failed
        import diffnet_compendium.page.export
        import diffnet_compendium.page.sections  # noqa: F401
        from diffnet_compendium.cli.precompile import Precompiler

        event.register("numba:compile", Precompiler())
    gc.freeze()
    gc.enable()


def _show_error(shell: Any, kind: type, error: Exception, trace: Any, tb_offset: Any = None) -> None:
    shell.showtraceback((kind, Exception(worded(error)), trace))
