"""The command, forked from a process that has done its imports, which take longer than a trial."""

import multiprocessing
import os
import resource
import signal
import sys
from contextlib import contextmanager, suppress

_FORKS = multiprocessing.get_context("forkserver")
_FORKS.set_forkserver_preload(
    [
        "tests.faults.trials",
        "burnthrough.cli.main",
        "burnthrough.jobs.run",
        "burnthrough.chain.detectors.classical",
        "burnthrough.chain.detectors.scan",
        "burnthrough.chain.covariance.estimators",
        "burnthrough.chain.sinks.csv",
        "burnthrough.kernels.jit",
    ]
)


def _run(arguments, output, largest_file_bytes):
    from burnthrough.cli.main import main

    os.setsid()
    for descriptor in (1, 2):
        os.dup2(output.fileno(), descriptor)
    # The streams that were inherited may take the pipe for a file, and try to seek in it.
    sys.stdout, sys.stderr = (os.fdopen(each, "w", 1, closefd=False) for each in (1, 2))
    signal.signal(signal.SIGHUP, signal.SIG_DFL)  # even under nohup
    if largest_file_bytes:
        sys.dont_write_bytecode = True  # Python would keep those files, cut short
        os.environ["PYTHONDONTWRITEBYTECODE"] = "1"
        resource.setrlimit(resource.RLIMIT_FSIZE, (largest_file_bytes, largest_file_bytes))
    sys.argv = ["burnthrough", *map(str, arguments)]
    main()


@contextmanager
def command(*arguments, largest_file_bytes=None):
    """Start it, and give a function that waits for its status and all that it printed."""
    reader, writer = _FORKS.Pipe(duplex=False)
    process = _FORKS.Process(target=_run, args=(arguments, writer, largest_file_bytes))
    process.start()
    writer.close()

    def ending(patience_s):
        output = ""
        while True:  # the pipe stays open while any of its children lives
            assert reader.poll(patience_s), f"it hangs: {output}"
            if not (more := os.read(reader.fileno(), 2**16)):
                process.join()
                return process.exitcode, output
            output += more.decode(errors="replace")

    try:
        yield ending
    finally:
        if process.exitcode is None:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
        reader.close()
