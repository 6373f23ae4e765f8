"""Start the kernels that run our notebooks."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import zmq
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from jupyter_core.utils import run_sync

ARGUMENTS = ["--IPKernelApp.extensions=diffnet_compendium.cli.kernel", "--HistoryManager.hist_file=:memory:"]


class LocalKernelManager(AsyncKernelManager):
    """Ignore registered kernels, which leaves the one that runs on this interpreter."""

    def __init__(self, **options: Any) -> None:
        super().__init__(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]), **options)
        # Recent kernels warn at every start unless their connection is encrypted.
        if self.has_trait("transport_encryption") and zmq.has("curve"):
            self.transport_encryption = "auto"


@contextmanager
def started_kernel(folder: str) -> Iterator[LocalKernelManager]:
    """Launch the report's kernel in `folder` without waiting for it, and kill it at the end."""
    kernel = LocalKernelManager(kernel_name="python3")
    environment = {**os.environ, "DIFFNET_BARS": "terminal" if sys.stderr.isatty() else "log"}
    try:
        run_sync(kernel.start_kernel)(extra_arguments=ARGUMENTS, cwd=folder, env=environment)
        yield kernel
    finally:
        if kernel.has_kernel:
            run_sync(kernel.shutdown_kernel)(now=True)
