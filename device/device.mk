# make device-demo CHAIN=file MQTT=mqtt://host:port
CHAIN ?= examples/rig-sine.toml
MQTT ?= mqtt://127.0.0.1:1883
DEVICE_BUILD ?= build/device-demo
DEVICE_OPTIONS = --mqtt "$(MQTT)" --windows 200 --speed 0 --patience 20

.PHONY: device-demo

device-demo: install
	@echo '#include <mosquitto.h>' | $(CC) $(CFLAGS) -E - >/dev/null 2>&1 || { \
	    echo "device-demo needs a C compiler and libmosquitto (Debian: gcc libmosquitto-dev)" >&2; \
	    exit 2; }
	$(BIN)/gumstream device-config "$(CHAIN)" \
	    -o "$(DEVICE_BUILD)/gumstream_chain.h" -o "$(DEVICE_BUILD)/gumstream_chain.py"
	$(CC) -std=c99 -O2 -Wall -Wextra $(CFLAGS) -Idevice/c/include -I"$(DEVICE_BUILD)" \
	    device/c/src/*.c device/c/linux/*.c $(LDFLAGS) -lmosquitto -lm \
	    -o "$(DEVICE_BUILD)/gumstream-device"
	@"$(DEVICE_BUILD)/gumstream-device" --device c $(DEVICE_OPTIONS)
	@MICROPYPATH="$(DEVICE_BUILD):device/micropython:.frozen" $(BIN)/micropython -X heapsize=32M \
	    device/micropython/examples/simulated.py --device micropython $(DEVICE_OPTIONS)
