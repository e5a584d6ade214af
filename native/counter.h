/* The counter hands out shelved replies to clients that it has been told of. It decides nothing. */
#pragma once

#include <pthread.h>

#include "logbook.h"
#include "shelf.h"
#include "syscalls.h"

/* src/net/native/addon.ts has the same numbers. */
enum verdict { UNUSUAL, STRANGER, NOT_SHELVED, ANSWERED };

enum { SAMPLE_BYTES = 1 << 14 };

typedef struct {
  /* Over all that follows, up to the sample. */
  pthread_mutex_t lock;
  shelf replies;
  /* The audience of each source address on each interface, as the gate last gave it. */
  shelf clients;
  logbook logbook;
  /* Queries that were answered, each after its length, until there is no more room. */
  size_t sample_bytes;
  uint8_t sample[SAMPLE_BYTES];
  /* When JavaScript's monotonic clock read zero, by ours. */
  double origin_ms;
  /* JavaScript's handle, and each socket. Only the main thread counts them. */
  int users;
} counter;

counter *counter_at(call *c, int index);
void counter_release(counter *k);

/* Sends the replies that it has. Moves the rest to the front of the batch, and counts them. */
int counter_serve(counter *k, int fd, slot *slots, int count);

void export_counter(napi_env env, napi_value exports);
void export_listener(napi_env env, napi_value exports);
