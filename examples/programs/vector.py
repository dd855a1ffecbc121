"""A distance-vector protocol for `emu`, with a bug to hunt. See docs/guides/hunt.md."""

import json
import random
import struct
import sys
from dataclasses import dataclass
from typing import Any

Call = dict[str, Any]
ADVERT, DATA = 0, 1
ENTRY = struct.Struct(">HBH")  # destination, hops, sequence number
HEADER = struct.Struct(">BHB")  # DATA, destination, hops left
EVERYONE, UNREACHABLE, MOST_ENTRIES = 65535, 255, 45


def do(action: str, **fields: Any) -> None:
    print(json.dumps({"do": action, **fields}))


def newer(a: int, b: int) -> bool:
    return 0 < (a - b) % 65536 < 32768


@dataclass
class Route:
    via: int
    hops: int
    seq: int
    renewed: int


class Node:
    def __init__(self, start: Call) -> None:
        settings = start["settings"]
        self.addr: int = start["addr"]
        self.period = int(float(settings.get("period", 30)) * 1e6)
        self.patience = float(settings.get("patience", 6))  # periods without a newer number, before a route is given up
        self.catch_up = settings.get("catch_up") == "true"
        self.random = random.Random(start["seed"])
        self.seq = 0
        self.routes: dict[int, Route] = {}
        do("timer", id=1, after=1 + self.random.randrange(self.period // 4))

    def install(self, to: int, route: Route) -> None:
        self.routes[to] = route
        do("route", to=to, via=route.via, metric=route.hops, seq=route.seq, valid=route.hops < UNREACHABLE)

    def timer(self, call: Call) -> None:
        for to, route in self.routes.items():
            if route.hops < UNREACHABLE and call["now"] - route.renewed > self.patience * self.period:
                self.install(to, Route(route.via, UNREACHABLE, (route.seq + 1) % 65536, call["now"]))
        self.seq = (self.seq + 2) % 65536
        entries = [(self.addr, 0, self.seq)] + [(to, route.hops, route.seq) for to, route in self.routes.items()]
        advert = bytes([ADVERT]) + b"".join(ENTRY.pack(*entry) for entry in entries[:MOST_ENTRIES])
        do("send", hex=advert.hex(), type="ADVERT", addressed=True, to=EVERYONE)
        do("timer", id=1, after=self.period * 3 // 4 + self.random.randrange(self.period // 2))

    def advert(self, neighbour: int, entries: bytes, now: int) -> None:
        for to, hops, seq in ENTRY.iter_unpack(entries):
            known = self.routes.get(to)
            hops = min(hops + 1, UNREACHABLE)
            if to == self.addr:
                if self.catch_up and newer(seq, self.seq):
                    self.seq = (seq + 1) & 0xFFFE
            elif to not in (0, EVERYONE) and (known is None or newer(seq, known.seq) or seq == known.seq and hops < known.hops):
                self.install(to, Route(neighbour, hops, seq, now))

    def forward(self, to: int, hops_left: int, payload: bytes) -> None:
        route = self.routes.get(to)
        if route is None or route.hops == UNREACHABLE:
            do("drop", reason="no_route")
        elif hops_left == 0:
            do("drop", reason="hop_limit")
        else:
            frame = HEADER.pack(DATA, to, hops_left - 1) + payload
            do("send", hex=frame.hex(), type="DATA", data=True, addressed=True, to=route.via)

    def message(self, call: Call) -> None:
        self.forward(call["to"], 32, bytes.fromhex(call["hex"]))

    def frame(self, call: Call) -> None:
        frame = bytes.fromhex(call["hex"])
        if frame[:1] == bytes([ADVERT]) and len(frame) % ENTRY.size == 1 and call["from"] not in (0, EVERYONE, self.addr):
            return self.advert(call["from"], frame[1:], call["now"])
        if len(frame) < HEADER.size or frame[0] != DATA:
            return do("drop", reason="malformed")
        _, to, hops_left = HEADER.unpack_from(frame)
        if to == self.addr:
            return do("deliver", hex=frame[HEADER.size:].hex())
        return self.forward(to, hops_left, frame[HEADER.size:])


def main() -> None:
    for line in sys.stdin:
        call = json.loads(line)
        if call["call"] == "start":
            node = Node(call)
        elif call["call"] in ("timer", "message", "frame"):
            getattr(node, call["call"])(call)
        do("done")
        sys.stdout.flush()


if __name__ == "__main__":
    main()
