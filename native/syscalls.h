/* What syscalls.c lends to the rest of the addon. */
#pragma once

#include "call.h"

enum { BATCH_SLOTS = 32, PAYLOAD_BYTES = 9216, ADDRESS_BYTES = 48 };

/* One datagram of a batch. JavaScript owns the array of these, and knows this layout. */
typedef struct {
  uint32_t length;
  uint32_t interface_index;
  uint32_t address_length;
  /* Why the counter did not answer it. Zero from any other socket. */
  uint32_t verdict;
  uint8_t address[ADDRESS_BYTES];
  uint8_t payload[PAYLOAD_BYTES];
} slot;

slot *batch_at(call *c, int index);

/* These give a count, or -1 and errno. */
int receive_batch(int fd, slot *slots, int flags);
int send_batch(int fd, slot *const *slots, int count);

/* Stands between a socket and its callback. */
typedef struct sieve {
  /* Gives the callback's argument, or zero if there is no need to call it. */
  int (*sift)(struct sieve *);
  /* Reads the socket no more, and gives a batch of what it has already taken from it. */
  int (*drain)(struct sieve *);
  /* The watcher has been stopped. */
  void (*release)(struct sieve *);
  /* What becomes readable when there is something to sift. */
  int polled_fd;
} sieve;

/* Gives zero or a negative errno. `first` may be NULL. */
int start_watcher(napi_env env, int fd, napi_value callback, sieve *first);

void export_tun(napi_env env, napi_value exports);
