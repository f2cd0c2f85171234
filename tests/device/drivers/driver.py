"""Plays the file "script" on the MicroPython library and prints what it publishes."""

import struct
import sys
from array import array

import gumstream_chain as chain
import micropython

PERIOD = 1 << 30  # of a board's tick counters; the Unix port's would never wrap


class Ticks:
    now = 0
    stamp = 0

    @staticmethod
    def ticks_us():
        return Ticks.stamp

    @staticmethod
    def ticks_ms():
        return (Ticks.now // 1000 - 5000) % PERIOD

    @staticmethod
    def ticks_diff(later, earlier):
        return (later - earlier + PERIOD // 2) % PERIOD - PERIOD // 2


class Client:
    """With the part of umqtt.simple that matters here: its packet id, which does not wrap."""

    up = True
    pid = 0xFFFD

    def connect(self):
        print("connect", Ticks.now // 1000)
        if not self.up:
            raise OSError("down")

    def publish(self, topic, msg, retain=False, qos=0):
        self.pid += 1
        if qos != 1 or self.pid > 0xFFFF:
            sys.exit(4)
        if not self.up:
            raise OSError("down")
        print(topic.decode(), int(retain), bytes(msg).hex())


class Player:
    client = Client()

    def start(self, content, max_frame, backlog, boot):
        send = ("both", "samples", "coefficients")[content]
        options = {"send": send, "max_frame": max_frame, "backlog": backlog, "boot": boot}
        try:
            self.device = gumstream.Device(chain, self.client, "lab", "board", **options)
        except ValueError as error:
            print("refused", error)
            sys.exit()

    def at(self, now):
        Ticks.now, Ticks.stamp = now, now % PERIOD

    def push(self, _count, data):
        self.device.push(array(chain.TYPECODE, data), Ticks.stamp)

    def skip(self, count):
        self.device.skip(count)

    def temperature(self, sixteenths):
        self.device.set_temperature(sixteenths / 16 - 300)

    def time(self, unix_ns):
        self.device.set_time(unix_ns, Ticks.stamp)

    def broker(self, up):
        self.client.up = up

    def poll(self):
        for _ in range(1 + self.device.backlog.waiting):
            self.device.poll()

    def close(self):
        self.poll()
        print("closed", int(self.device.close()))

    def adc(self, half):
        self.sampler = gumstream.Sampler(chain, lambda: self.code, half, 2)
        self.sampler._filled = self.sampler._taken = (1 << 28) - 4

    def sample(self, data, _interrupt):
        tick, codes = self.sampler.tick, array(chain.TYPECODE, data)
        Ticks.stamp -= len(codes) * (chain.PERIOD_NS // 1000)
        for code in codes:
            self.code = code
            Ticks.stamp = (Ticks.stamp + chain.PERIOD_NS // 1000) % PERIOD
            micropython.heap_lock()  # as in a hard interrupt
            tick(None)
            micropython.heap_unlock()

    def take(self):
        self.sampler.feed(self.device)

    def budget(self):
        for output in range(chain.OUTPUTS):
            pair = gumstream.expanded(chain, output), gumstream.bias(chain, output)
            print("budget", struct.pack("<ff", *pair).hex())


sys.modules["time"] = Ticks
gumstream = __import__("gumstream")
player = Player()
with open("script") as script:
    for line in script:
        command, *words = line.split()
        codes = {"sample": 0, "push": 1}.get(command)
        values = [bytes.fromhex(w) if i == codes else int(w) for i, w in enumerate(words)]
        getattr(player, command)(*values)
