# On Debian and Ubuntu: sudo apt install gcc make pkg-config libzmq3-dev libmsgpack-dev
MSGPACK := $(shell pkg-config --exists msgpack-c && echo msgpack-c || echo msgpack)
CFLAGS += -O2 -Wall -Wextra $(shell pkg-config --cflags libzmq $(MSGPACK))
LDLIBS += $(shell pkg-config --libs libzmq $(MSGPACK)) -lm

all: ucb idle

ucb idle: %: %.c protocol.c rule.h
	$(CC) $(CFLAGS) -o $@ $< protocol.c $(LDLIBS)
