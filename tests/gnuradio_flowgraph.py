"""A real GNU Radio flowgraph, for the system's Python. Its one argument is a JSON object."""

import json
import sys
import time

import numpy as np
import pmt
from gnuradio import blocks, gr, zeromq

ITEM = gr.sizeof_gr_complex


def every_kind_of_value():
    plain = [
        True,
        False,
        None,
        "text",
        5,
        2**40,
        1.5,
        1 + 2j,
        (1, 0.5),
        [1, "a"],
        {"a": 1, "b": {}},
    ]
    kinds = ["u8", "s8", "u16", "s16", "u32", "s32", "u64", "s64", "f32", "f64", "c32", "c64"]
    vectors = [getattr(pmt, f"make_{kind}vector")(3, 1) for kind in kinds]
    return [*map(pmt.to_pmt, plain), pmt.from_uint64(7), pmt.cons(pmt.PMT_T, pmt.PMT_F), *vectors]


def send(top, file, address, vlen, tags, key=None):
    marks = [
        gr.tag_utils.python_to_tag((item, pmt.intern("mark"), value, pmt.intern("peer")))
        for item, value in enumerate(every_kind_of_value())
    ]
    source = blocks.vector_source_c(np.load(file).ravel().tolist(), False, vlen, marks)
    if key is None:
        sink = zeromq.push_sink(ITEM, vlen, address, 100, tags)
    else:
        sink = zeromq.pub_sink(ITEM, vlen, address, 100, tags, -1, key)
    top.connect(source, sink)
    print(sink.last_endpoint(), flush=True)
    input()
    top.run()
    sys.stdin.read()


def receive(top, file, address, vlen, tags, items, key=None):
    if key is None:
        source = zeromq.pull_source(ITEM, vlen, address, 100, tags)
    else:
        source = zeromq.sub_source(ITEM, vlen, address, 100, tags, -1, key)
    sink = blocks.vector_sink_c(vlen)
    top.connect(source, sink)
    top.start()
    while sink.nitems_read(0) < items:
        time.sleep(0.01)
    top.stop()
    top.wait()
    np.save(file, np.array(sink.data(), np.complex64))
    print(json.dumps([[tag.offset, str(tag.key), pmt.to_python(tag.value)] for tag in sink.tags()]))


settings = json.loads(sys.argv[1])
(receive if "items" in settings else send)(gr.top_block(), **settings)
