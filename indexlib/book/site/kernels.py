"""A fresh kernel for each chapter. On Linux it is forked from a process that has done the imports, to save seconds."""

import multiprocessing
import os
import sys
from contextlib import suppress
from threading import Thread
from typing import Any

from ipykernel.kernelapp import IPKernelApp
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from jupyter_client.provisioning import LocalProvisioner

IMPORTED_ONCE = [__name__, "indexlib.book.site.warm", "cvxpy", "matplotlib.figure", "pyarrow.dataset"]


def manager(folder: str) -> AsyncKernelManager:
    """This environment's own Python, whatever kernels the user has. Sockets in `folder` leave no ports to race for."""
    sockets = {"transport": "ipc", "ip": f"{folder}/.kernel"} if os.name == "posix" else {}
    kernel = AsyncKernelManager(kernel_name="python3", kernel_spec_manager=KernelSpecManager(kernel_dirs=[]), **sockets)
    if sys.platform == "linux":
        kernel.provisioner = Forked(kernel_spec=kernel.kernel_spec, parent=kernel)
    return kernel


class Forked(LocalProvisioner):
    process: Any

    async def launch_kernel(self, cmd: list[str], **given: Any) -> Any:
        forks = multiprocessing.get_context("forkserver")
        forks.set_forkserver_preload(IMPORTED_ONCE)
        self.process = forks.Process(target=_serve, args=(cmd[cmd.index("-f") :], given["env"], given["cwd"]))
        self.process.start()
        return self.connection_info

    async def poll(self) -> int | None:
        return self.process.exitcode if self.process else 0

    async def wait(self) -> None:
        if self.process:
            self.process.join()
        self.process = None

    async def send_signal(self, signum: int) -> None:
        if await self.poll() is None:
            with suppress(ProcessLookupError):
                os.kill(self.process.pid, signum)


def _serve(options: list[str], environment: dict[str, str], folder: str) -> None:
    os.environ.update(environment)
    os.chdir(folder)
    Thread(target=_end_with, args=[multiprocessing.parent_process()], daemon=True).start()
    IPKernelApp.launch_instance([*options, "--HistoryManager.enabled=False"], parent_handle=os.getppid())


def _end_with(build: Any) -> None:
    build.join()
    os._exit(1)
