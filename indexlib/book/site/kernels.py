"""A fresh kernel for each chapter. On Linux it is forked from a process that has done the imports, to save seconds."""

import multiprocessing
import os
import sys
from collections.abc import Iterable
from contextlib import suppress
from multiprocessing import forkserver
from pathlib import Path
from threading import Thread
from typing import Any

from ipykernel.kernelapp import IPKernelApp
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.provisioning import LocalProvisioner

from indexlib.book import examples, project, settings

ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def warm_up(rulebooks: Iterable[str] = ()) -> None:
    """Starts the process that kernels are forked from, unless it runs already. It opens these rulebooks' samples."""
    os.environ.update(ONE_THREAD | {settings.SAMPLES_OF: " ".join(rulebooks)})
    if sys.platform == "linux":
        forkserver.set_forkserver_preload([__name__, "indexlib.book.site.warm"])
        forkserver.ensure_running()


def manager(kind: type, folder: str) -> Any:
    """This environment's own Python, whatever kernels the user has. Sockets in `folder` leave no ports to race for."""
    warm_up()
    sockets = {"transport": "ipc", "ip": f"{folder}/.kernel"} if os.name == "posix" else {}
    kernel = kind(kernel_name="python3", kernel_spec_manager=KernelSpecManager(kernel_dirs=[]), **sockets)
    if sys.platform == "linux":
        kernel.provisioner = Forked(kernel_spec=kernel.kernel_spec, parent=kernel)
    return kernel


def environment(root: Path, run_for: str, own: settings.OwnData | None = None) -> dict[str, str]:
    told = {project.VARIABLE: str(root), settings.RUN_FOR: run_for, examples.VARIABLE: "", settings.VARIABLE: ""}
    return os.environ | told | (own.as_environment() if own else {})


class Forked(LocalProvisioner):
    process: Any

    async def launch_kernel(self, cmd: list[str], **given: Any) -> Any:
        forks = multiprocessing.get_context("forkserver")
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
    os.environ.clear()
    os.environ.update(environment)
    os.chdir(folder)
    Thread(target=_end_with, args=[multiprocessing.parent_process()], daemon=True).start()
    IPKernelApp.launch_instance([*options, "--HistoryManager.enabled=False"], parent_handle=os.getppid())


def _end_with(build: Any) -> None:
    build.join()
    os._exit(1)
