"""Runs examples/main.py with stand-ins for a board's ADC, timer, Wi-Fi and MQTT client."""

import sys


class Board:
    """Stands for every module and object that the example touches."""

    platform = sys.argv[1]
    IF_STA = PM_NONE = STAT_CONNECTING = STAT_GOT_IP = ATTN_11DB = 0
    now = 0
    callback = None

    def __init__(self, pin=None, *_, **__):
        self.pin = pin

    def __getattr__(self, name):
        if name in ("ADC", "Pin", "Timer", "WLAN", "Publisher", "tls_context"):
            return self if name == "ADC" else Board
        if name in ("active", "config", "status", "connect", "deinit", "disable_irq", "enable_irq"):
            return lambda *_, **__: 0
        raise AttributeError(name)

    def __call__(self, pin, atten=None):
        return Board(pin)

    def isconnected(self):
        return True

    def read_u16(self):
        return round(0.706 / 3.3 * 65535) if self.pin == 4 else 32768

    def raw_temperature(self):
        return 80.6

    def init(self, freq, callback, hard=False):
        assert freq == 200
        if hard and self.platform == "esp32":
            raise ValueError("no hard timers")
        Board.callback = callback

    def publish(self, topic, msg, retain, qos):
        print(topic.decode(), int(retain), bytes(msg).hex())

    def ticks_ms(self):
        return Board.now

    def ticks_us(self):
        return 1000 * Board.now

    def ticks_diff(self, later, earlier):
        return later - earlier

    def sleep_ms(self, _):
        Board.now += 5
        Board.callback(None)
        if Board.now == 8000:
            raise SystemExit


for name in ("sys", "time", "machine", "network", "esp32", "gumstream.mqtt"):
    sys.modules[name] = Board()
__import__("main").main()
