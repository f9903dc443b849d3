"""One end of GNU Radio's link, for gnuradio_link.py: VLEN COUNT sends; add ADDRESS to receive."""

import os
import sys
import time

from gnuradio import blocks, gr, zeromq

ITEM, TIMEOUT_MS, TAGS, QUEUED = gr.sizeof_gr_complex, 100, True, 4

vlen, count = map(int, sys.argv[1:3])
top = gr.top_block()
if len(sys.argv) == 3:
    sink = zeromq.push_sink(ITEM, vlen, "tcp://127.0.0.1:*", TIMEOUT_MS, TAGS, QUEUED)
    top.connect(blocks.null_source(ITEM * vlen), sink)
    print(sink.last_endpoint(), flush=True)
    top.start()
    sys.stdin.read()
    os._exit(0)  # its sink may wait for ever on a receiver that has gone
source = zeromq.pull_source(ITEM, vlen, sys.argv[3], TIMEOUT_MS, TAGS, QUEUED)
sink = blocks.null_sink(ITEM * vlen)
top.connect(source, sink)
top.start()


def reach(items: int) -> tuple[int, float]:
    while (arrived := sink.nitems_read(0)) < items:
        time.sleep(0.001)
    return arrived, time.perf_counter()


first, began_s = reach(1)
last, ended_s = reach(first + count)
print((last - first) / (ended_s - began_s), flush=True)
top.stop()
top.wait()
