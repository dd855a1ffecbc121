"""A mesh node for `emu`: it relays each message once, after a random wait. See docs/guides/real-software.md."""

import json
import random
import struct
import sys
from typing import Any

Call = dict[str, Any]
HEADER = struct.Struct(">HHHB")  # source, destination, number, hops left
EVERYONE = 65535


def do(action: str, **fields: Any) -> None:
    print(json.dumps({"do": action, **fields}))


class Node:
    def __init__(self, start: Call) -> None:
        self.addr: int = start["addr"]
        self.airtime: list[int] = start["radios"][0]["airtime"]
        self.hop_limit = int(start["settings"].get("hop_limit", 32))
        self.random = random.Random(start["seed"])  # the only source of chance, so that runs repeat
        self.number = self.random.getrandbits(16)  # after a reboot, the old numbers would pass for duplicates
        self.seen: dict[tuple[int, int], None] = {}

    def is_new(self, source: int, number: int) -> bool:
        if (source, number) in self.seen:
            return False
        self.seen[source, number] = None
        if len(self.seen) > 1000:
            del self.seen[next(iter(self.seen))]
        return True

    def message(self, call: Call) -> None:
        self.number = (self.number + 1) % 65536
        self.is_new(self.addr, self.number)
        header = HEADER.pack(self.addr, call["to"], self.number, self.hop_limit)
        do("send", hex=header.hex() + call["hex"], type="DATA", data=True)

    def frame(self, call: Call) -> None:
        frame = bytes.fromhex(call["hex"])
        if len(frame) < HEADER.size:
            return do("drop", reason="malformed")
        source, to, number, hops = HEADER.unpack_from(frame)
        payload = frame[HEADER.size:]
        if not self.is_new(source, number):
            return do("drop", reason="duplicate")
        if to in (self.addr, EVERYONE):
            do("deliver", hex=payload.hex())
        if to == self.addr:
            return None
        if hops <= 1:
            return do("drop", reason="hop_limit")
        onward = HEADER.pack(source, to, number, hops - 1) + payload
        wait = self.random.randrange(8 * self.airtime[len(frame)])
        return do("send", hex=onward.hex(), type="DATA", data=True, delay=wait)


def main() -> None:
    for line in sys.stdin:
        call = json.loads(line)
        if call["call"] == "start":
            node = Node(call)
        elif call["call"] == "message":
            node.message(call)
        elif call["call"] == "frame":
            node.frame(call)
        do("done")  # for every call, even one that we don't know
        sys.stdout.flush()


if __name__ == "__main__":
    main()
