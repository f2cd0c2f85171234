"""A Pico W or an ESP32 as a gumstream device. Fill in the settings, and copy it to the board."""

import sys
import time

import gumstream_chain as chain
import machine
import network
from gumstream.mqtt import Publisher, tls_context

from gumstream import Device, Sampler

WIFI, WIFI_PASSWORD = "your network", "its password"
BROKER, PORT = "your broker's address", 1883
USER, PASSWORD = "gumstream", "the broker's password"  # or None, None
SITE, DEVICE = "lab", "board"
CA_FILE = None  # for TLS: the authority's certificate, as a file on the board

if sys.platform == "rp2":
    adc, timer, sensor = machine.ADC(26), machine.Timer(-1), machine.ADC(4)

    def chip_temperature():
        state = machine.disable_irq()  # the timer switches the same converter to another input
        code = sensor.read_u16()
        machine.enable_irq(state)
        return 27 - (code * 3.3 / 65535 - 0.706) / 0.001721

else:
    import esp32

    # Wi-Fi needs ADC2, so take a pin of ADC1: 34 on the first ESP32, 3 on the S2, S3 and C3.
    first_esp32 = hasattr(esp32, "raw_temperature")
    adc = machine.ADC(machine.Pin(34 if first_esp32 else 3), atten=machine.ADC.ATTN_11DB)
    timer = machine.Timer(0)

    def chip_temperature():
        return (esp32.raw_temperature() - 32) / 1.8 if first_esp32 else esp32.mcu_temperature()


def tls():
    import ntptime

    ntptime.settime()  # a certificate's dates are checked
    return tls_context(CA_FILE)


def join(wifi):
    if wifi.status() not in (network.STAT_CONNECTING, network.STAT_GOT_IP):
        try:
            wifi.connect(WIFI, WIFI_PASSWORD)
        except OSError as error:
            print("Wi-Fi:", error)


def start(tick):
    try:
        timer.init(freq=chain.RATE, callback=tick, hard=True)
    except (TypeError, ValueError):  # the ESP32 and older firmware have soft callbacks only
        timer.init(freq=chain.RATE, callback=tick)


def main():
    wifi = network.WLAN(network.WLAN.IF_STA)
    wifi.active(True)
    wifi.config(pm=wifi.PM_NONE)  # a dozing radio would hold up every ack
    while not wifi.isconnected():
        join(wifi)
        time.sleep(1)
    client = Publisher(DEVICE, BROKER, PORT, USER, PASSWORD, ssl=tls() if CA_FILE else None)
    device = Device(chain, client, SITE, DEVICE)
    sampler = Sampler(chain, adc.read_u16)
    start(sampler.tick)
    last = time.ticks_ms()
    try:
        while True:
            if time.ticks_diff(time.ticks_ms(), last) >= 1000:
                last = time.ticks_ms()
                # The chip runs warmer than the room: prefer a sensor beside what drifts.
                device.set_temperature(chip_temperature())
                join(wifi)
            if not sampler.feed(device):
                time.sleep_ms(1)
            device.poll()
    finally:
        timer.deinit()


if __name__ == "__main__":
    main()
