/* The counter hands out shelved replies to clients that it has been told of. It decides nothing. */
#pragma once

#include <pthread.h>

#include "shelf.h"
#include "syscalls.h"

/* src/net/native/addon.ts has the same numbers. */
enum verdict { UNUSUAL, STRANGER, NOT_SHELVED, ANSWERED };

typedef struct {
  /* Over the three that follow. */
  pthread_mutex_t lock;
  shelf replies;
  /* The audience of each source address on each interface, as the gate last gave it. */
  shelf clients;
  uint64_t served;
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
