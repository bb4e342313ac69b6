"""Run Python in other processes, and leave none of them behind."""

import contextlib
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import psutil

ROOT = Path(__file__).resolve().parents[2]


def python_command(ranks=None):
    """The command that starts this Python, alone or on so many ranks."""
    if ranks is None:
        return [sys.executable]
    # A launcher from another MPI would start unconnected copies, so look beside Python first.
    mpiexec = shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec"
    return [mpiexec, "-n", str(ranks), sys.executable]


def launcher_forwards_interrupts():
    """MPICH's does. Open MPI's ends the ranks itself."""
    version = subprocess.run([python_command(1)[0], "--version"], capture_output=True, text=True)
    return "HYDRA" in version.stdout


def kill_tree(pid):
    """Kill a process and its descendants; mpiexec gives each rank its own process group."""
    with contextlib.suppress(psutil.NoSuchProcess):
        parent = psutil.Process(pid)
        for process in [*parent.children(recursive=True), parent]:
            with contextlib.suppress(psutil.NoSuchProcess):
                process.kill()


@contextlib.contextmanager
def started(*args, ranks=None, cwd=ROOT, env=None):
    """A running `python *args` with piped output, killed if it outlives the block."""
    search_path = os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")]))
    with subprocess.Popen(
        [*python_command(ranks), *map(str, args)],
        cwd=cwd,
        env={**os.environ, "PYTHONPATH": search_path, **(env or {})},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        encoding="utf-8",
        errors="replace",
        start_new_session=True,
        # A shell's background jobs ignore Ctrl-C, and children would inherit that.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            yield process
        finally:
            if process.poll() is None:
                kill_tree(process.pid)


def run_python(*args, ranks=None, timeout=300, cwd=ROOT, env=None):
    """Run `python *args` to its end, whatever its exit status; fail if it takes too long."""
    with started(*args, ranks=ranks, cwd=cwd, env=env) as process:
        try:
            stdout, stderr = process.communicate(timeout=timeout)
        except subprocess.TimeoutExpired:
            kill_tree(process.pid)
            stdout, stderr = process.communicate(timeout=10)
            raise AssertionError(f"still running after {timeout} s:\n{stdout}\n{stderr}") from None
    return subprocess.CompletedProcess(process.args, process.returncode, stdout, stderr)


def run_mpi(ranks, *args, **options):
    """The standard output of `mpiexec -n ranks python *args`, which must succeed."""
    run = run_python(*args, ranks=ranks, **options)
    assert run.returncode == 0, f"exit status {run.returncode}:\n{run.stdout}\n{run.stderr}"
    return run.stdout
