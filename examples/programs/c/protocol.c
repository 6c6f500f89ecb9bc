/* Version 1 of docs/protocol.md, for a Problem A rule that plans one round at a time. */
#include <msgpack.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <zmq.h>

#include "rule.h"

#define MOST_RUNS 500

static void *link_socket;
static msgpack_sbuffer outgoing;
static msgpack_packer packer;

static struct {
    int32_t horizon, runs;
    int32_t own_actions, stride; /* this player's part of a joint arm is arm / stride % own_actions */
    int32_t played[MOST_RUNS];
    State *states[MOST_RUNS];
} seat;

static void require(int holds, const char *what) {
    if (!holds) {
        fprintf(stderr, "player: failed at %s\n", what);
        exit(1);
    }
}

/* Reading a message */

static int is(msgpack_object value, const char *text) {
    return value.type == MSGPACK_OBJECT_STR && value.via.str.size == strlen(text) &&
           !memcmp(value.via.str.ptr, text, value.via.str.size);
}

static msgpack_object field(msgpack_object message, const char *key) {
    for (uint32_t i = 0; i < message.via.map.size; i++)
        if (is(message.via.map.ptr[i].key, key)) return message.via.map.ptr[i].val;
    require(0, key);
    return message;
}

static int32_t read_int32(msgpack_object_bin array, uint32_t place) {
    const uint8_t *bytes = (const uint8_t *)array.ptr + 4 * place;
    return (int32_t)(bytes[0] | bytes[1] << 8 | bytes[2] << 16 | (uint32_t)bytes[3] << 24);
}

/* Writing one */

static void write_text(const char *text) {
    msgpack_pack_str(&packer, strlen(text));
    msgpack_pack_str_body(&packer, text, strlen(text));
}

static void write_array(const char *key, const int32_t *values, int count) {
    write_text(key);
    msgpack_pack_bin(&packer, 4 * count);
    for (int i = 0; i < count; i++) {
        uint8_t bytes[] = {values[i], values[i] >> 8, values[i] >> 16, values[i] >> 24};
        msgpack_pack_bin_body(&packer, bytes, 4);
    }
}

static void begin(const char *type, int further_keys) {
    msgpack_sbuffer_clear(&outgoing);
    msgpack_pack_map(&packer, 1 + further_keys);
    write_text("type");
    write_text(type);
}

static void send_message(void) { require(zmq_send(link_socket, outgoing.data, outgoing.size, 0) >= 0, "send"); }

/* The conversation */

static void take_seat(msgpack_object message) {
    if (!is(field(message, "problem"), "A")) {
        begin("failure", 2);
        write_text("message");
        write_text("this player plays Problem A only");
        write_text("refused");
        msgpack_pack_true(&packer);
        return;
    }
    msgpack_object_array actions = field(message, "actions").via.array;
    uint32_t player = field(message, "player").via.u64;
    int32_t arms = 1;
    for (uint32_t other = actions.size; other-- > 0;) {
        if (other == player) seat.stride = arms;
        arms *= actions.ptr[other].via.u64;
    }
    seat.own_actions = actions.ptr[player].via.u64;
    seat.horizon = field(message, "horizon").via.u64;
    for (int run = 0; run < seat.runs; run++) free(seat.states[run]);
    seat.runs = field(message, "private_seeds").via.array.size;
    require(seat.runs <= MOST_RUNS, "the number of runs");
    for (int run = 0; run < seat.runs; run++) {
        seat.played[run] = 0;
        require((seat.states[run] = start(arms)) != NULL, "allocating a run");
    }
    begin("ready", 0);
}

static void plan(msgpack_object feedback) {
    msgpack_object_bin runs = field(feedback, "runs").via.bin, played = field(feedback, "rounds").via.bin;
    const char *reward = field(feedback, "rewards").via.bin.ptr;
    int32_t rounds[MOST_RUNS], actions[MOST_RUNS], expects[MOST_RUNS];
    int open = 0;
    for (uint32_t i = 0; i < runs.size / 4; i++) {
        int32_t run = read_int32(runs, i);
        if (read_int32(played, i)) { /* none in the first feedback, and then always the one that was planned */
            observe(seat.states[run], *reward++);
            seat.played[run]++;
        }
        if (seat.played[run] < seat.horizon) {
            int32_t arm = choose(seat.states[run], seat.played[run] + 1);
            rounds[open] = 1;
            actions[open] = arm / seat.stride % seat.own_actions;
            expects[open++] = arm;
        }
    }
    begin("plan", 4);
    write_text("turn");
    msgpack_pack_uint64(&packer, field(feedback, "turn").via.u64);
    write_array("rounds", rounds, open);
    write_array("actions", actions, open);
    write_array("expects", expects, open);
}

/* A link over TCP has two keys: this end's secret one, a space, and the coordinator's public one. */
static void use_keys(const char *keys) {
    char secret[41], public[41], server[41];
    require(sscanf(keys, "%40s %40s", secret, server) == 2 && !zmq_curve_public(public, secret), "the keys");
    zmq_setsockopt(link_socket, ZMQ_CURVE_SECRETKEY, secret, sizeof secret);
    zmq_setsockopt(link_socket, ZMQ_CURVE_PUBLICKEY, public, sizeof public);
    zmq_setsockopt(link_socket, ZMQ_CURVE_SERVERKEY, server, sizeof server);
}

int main(int count, char **arguments) {
    require(count > 1, "reading the link's address, which is the last argument");
    link_socket = zmq_socket(zmq_ctx_new(), ZMQ_PAIR);
    if (getenv("MPB_DIST_LINK_KEYS")) use_keys(getenv("MPB_DIST_LINK_KEYS"));
    require(!zmq_connect(link_socket, arguments[count - 1]), "connect");
    msgpack_packer_init(&packer, &outgoing, msgpack_sbuffer_write);
    begin("hello", 1);
    write_text("protocol");
    msgpack_pack_int(&packer, 1);

    zmq_msg_t frame;
    zmq_msg_init(&frame);
    msgpack_unpacked message;
    msgpack_unpacked_init(&message);
    for (;;) {
        send_message();
        require(zmq_msg_recv(&frame, link_socket, 0) >= 0, "receive");
        int outcome = msgpack_unpack_next(&message, zmq_msg_data(&frame), zmq_msg_size(&frame), NULL);
        require(outcome == MSGPACK_UNPACK_SUCCESS && message.data.type == MSGPACK_OBJECT_MAP, "unpack");
        msgpack_object type = field(message.data, "type");
        if (is(type, "stop")) return 0;
        if (is(type, "seat")) take_seat(message.data);
        else plan(message.data);
    }
}
