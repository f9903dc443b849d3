"""Print the detections of a running flowgraph. Give the address of its `serve` block."""

import struct, sys, uuid  # noqa: E401, I001
import msgpack, zmq  # noqa: E401

ack = {"version": 1, "kind": "ack", "link": "serve", "session": uuid.uuid4().hex, "seq": 0}
with zmq.Context() as context, context.socket(zmq.DEALER) as socket:
    socket.connect(sys.argv[1])
    socket.linger, ended = 1000, False
    while not ended:
        header, *parts = socket.recv_multipart() if socket.poll(200) else [b"\x80"]  # an empty map
        if (header := msgpack.unpackb(header)).get("kind") == "fail":
            sys.exit(header["failure"]["text"])
        if header.get("kind") in ("frame", "end") and header["seq"] == ack["seq"]:
            ack["seq"], ended = header["seq"] + 1, header["kind"] == "end"
            arrays = {a["name"]: p for a, p in zip(header.get("arrays", []), parts, strict=True)}
            for row in struct.iter_unpack("<qiif", arrays.get("detections", b"")):
                print(header["stream"]["detector"], *row, flush=True)  # pulse, bin, look, statistic
        socket.send(msgpack.packb(ack))
