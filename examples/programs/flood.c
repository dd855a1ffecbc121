/* A mesh node for `emu` that speaks the same frames as flood.py. Build it with: cc -O2 -o flood flood.c
 * It finds fields by their names, which is enough for the few that it needs. A larger node should use a JSON library. */
#define _POSIX_C_SOURCE 200809L
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { EVERYONE = 65535, HOP_LIMIT = 32, HEADER_DIGITS = 14, REMEMBERED = 1000, LONGEST_WAIT_US = 600000 };

static unsigned addr, number, seen_count;
static uint32_t seen[REMEMBERED];
static uint64_t state;

/* The only source of chance, so that runs repeat. */
static uint32_t draw(void) {
    state = state * 6364136223846793005u + 1442695040888963407u;
    return state >> 32;
}

static char *field(char *call, const char *name) {
    char key[32];
    snprintf(key, sizeof key, "\"%s\":", name);
    return strstr(call, key) + strlen(key);
}

static int is_call(char *call, const char *quoted) { return strncmp(field(call, "call"), quoted, strlen(quoted)) == 0; }

/* Cuts the call short, so read its other fields first. */
static char *hex_of(char *call) {
    char *hex = field(call, "hex") + 1;
    *strchr(hex, '"') = 0;
    return hex;
}

static int is_new(unsigned source, unsigned n) {
    uint32_t id = source << 16 | n;
    for (unsigned i = 0; i < REMEMBERED && i < seen_count; i++)
        if (seen[i] == id) return 0;
    seen[seen_count++ % REMEMBERED] = id;
    return 1;
}

static void drop(const char *reason) { printf("{\"do\":\"drop\",\"reason\":\"%s\"}\n", reason); }

static void send_data(unsigned source, unsigned to, unsigned n, unsigned hops, const char *payload, unsigned delay) {
    printf("{\"do\":\"send\",\"hex\":\"%04x%04x%04x%02x%s\",\"type\":\"DATA\",\"data\":true,\"delay\":%u}\n", source, to, n, hops, payload, delay);
}

static void receive(const char *hex) {
    unsigned source, to, n, hops;
    if (strlen(hex) < HEADER_DIGITS || sscanf(hex, "%4x%4x%4x%2x", &source, &to, &n, &hops) != 4) {
        drop("malformed");
    } else if (!is_new(source, n)) {
        drop("duplicate");
    } else {
        const char *payload = hex + HEADER_DIGITS;
        if (to == addr || to == EVERYONE) printf("{\"do\":\"deliver\",\"hex\":\"%s\"}\n", payload);
        if (to != addr && hops <= 1) drop("hop_limit");
        if (to != addr && hops > 1) send_data(source, to, n, hops - 1, payload, draw() % LONGEST_WAIT_US);
    }
}

int main(void) {
    char *call = NULL;
    size_t room = 0;
    while (getline(&call, &room, stdin) > 0) {
        if (is_call(call, "\"start\"")) {
            addr = atoi(field(call, "addr"));
            state = strtoull(field(call, "seed"), NULL, 10);
            number = draw() & 0xFFFF;
        } else if (is_call(call, "\"message\"")) {
            unsigned to = atoi(field(call, "to"));
            number = (number + 1) & 0xFFFF;
            is_new(addr, number);
            send_data(addr, to, number, HOP_LIMIT, hex_of(call), 0);
        } else if (is_call(call, "\"frame\"")) {
            receive(hex_of(call));
        }
        puts("{\"do\":\"done\"}");
        fflush(stdout);
    }
    free(call);
    return 0;
}
