/*
 * Puts the counter between a UDP socket and JavaScript, which hears only what the counter leaves.
 * Either Node's loop reads the socket, or threads do and pass what is left down a socket pair.
 */
#define _GNU_SOURCE
#include <fcntl.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <unistd.h>
#include <uv.h>

#include "counter.h"

enum { MAX_THREADS = 64, BACKLOG_BYTES = 1 << 20, STACK_BYTES = 1 << 18 };
enum { PAUSE_NS = 100000, BUSY_GAP_NS = 400000 };

typedef struct {
  pthread_t id;
  struct listener *listener;
  slot *batch;
} thread;

typedef struct listener {
  sieve sieve;
  counter *counter;
  int fd;
  /* JavaScript's, and kept alive by the reference. */
  slot *batch;
  napi_env env;
  napi_ref batch_reference;
  uint64_t last_batch_ns;

  int pair[2];
  atomic_bool stopping;
  int thread_count;
  thread threads[];
} listener;

/*
 * Waking costs more than answering. So when small batches of hits come thick and fast, the next is
 * given a moment to gather, as a network card does with interrupts. A lone client never waits.
 */
static void pause_if_busy(listener *l, int count) {
  uint64_t now_ns = uv_hrtime();
  bool is_busy = now_ns - l->last_batch_ns < BUSY_GAP_NS && count > 1;
  l->last_batch_ns = now_ns;
  if (is_busy && count < BATCH_SLOTS / 2) nanosleep(&(struct timespec){.tv_nsec = PAUSE_NS}, NULL);
}

static int serve_on_loop(sieve *self) {
  listener *l = (listener *)self;
  int count = receive_batch(l->fd, l->batch, 0);
  int left = count > 0 ? counter_serve(l->counter, l->fd, l->batch, count) : 0;
  if (left == 0) pause_if_busy(l, count);
  return left;
}

static void *serve_on_thread(void *self) {
  thread *t = self;
  listener *l = t->listener;
  while (!l->stopping) {
    int count = receive_batch(l->fd, t->batch, MSG_WAITFORONE);
    int left = count > 0 ? counter_serve(l->counter, l->fd, t->batch, count) : 0;
    /* When JavaScript is too far behind they are lost, as they would be at a full socket. */
    for (slot *s = t->batch; s < t->batch + left; s++)
      send(l->pair[1], s, offsetof(slot, payload) + s->length, MSG_NOSIGNAL);
  }
  return NULL;
}

static int collect_from_threads(sieve *self) {
  listener *l = (listener *)self;
  int count = 0;
  while (count < BATCH_SLOTS && recv(l->pair[0], &l->batch[count], sizeof(slot), 0) > 0) count++;
  return count;
}

/* With the usual stack of 8 MiB, many addresses would fill a 32-bit address space. */
static int start_thread(thread *t) {
  pthread_attr_t attributes;
  pthread_attr_init(&attributes);
  pthread_attr_setstacksize(&attributes, STACK_BYTES);
  int error = pthread_create(&t->id, &attributes, serve_on_thread, t);
  pthread_attr_destroy(&attributes);
  return error;
}

/* The threads wait in the socket itself, so a datagram wakes just one of them. */
static int start_threads(listener *l, int count) {
  if (socketpair(AF_UNIX, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0, l->pair) < 0) return -errno;
  l->sieve.polled_fd = l->pair[0];
  setsockopt(l->pair[1], SOL_SOCKET, SO_SNDBUF, &(int){BACKLOG_BYTES}, sizeof(int));
  if (fcntl(l->fd, F_SETFL, 0) < 0) return -errno;

  for (; l->thread_count < count; l->thread_count++) {
    thread *t = &l->threads[l->thread_count];
    *t = (thread){.listener = l, .batch = malloc(BATCH_SLOTS * sizeof(slot))};
    int error = t->batch ? start_thread(t) : ENOMEM;
    if (error) {
      free(t->batch);
      return -error;
    }
  }
  return 0;
}

static void do_nothing(int signal) { (void)signal; }

/* A signal wakes them, since shutting the socket down would leave it of no use to the next listener. */
static void stop_threads(listener *l) {
  l->stopping = true;
  if (l->thread_count) sigaction(SIGURG, &(struct sigaction){.sa_handler = do_nothing}, NULL);
  for (thread *t = l->threads; t < l->threads + l->thread_count; t++) {
    /* One that comes just before the thread begins to wait is missed. */
    while (pthread_tryjoin_np(t->id, NULL) == EBUSY) {
      pthread_kill(t->id, SIGURG);
      nanosleep(&(struct timespec){.tv_nsec = PAUSE_NS}, NULL);
    }
    free(t->batch);
  }
  l->thread_count = 0;
  fcntl(l->fd, F_SETFL, O_NONBLOCK);
}

static int drain(sieve *self) {
  listener *l = (listener *)self;
  stop_threads(l);
  return l->pair[0] < 0 ? 0 : collect_from_threads(self);
}

static void stop(sieve *self) {
  listener *l = (listener *)self;
  stop_threads(l);
  if (l->pair[0] >= 0) close(l->pair[0]), close(l->pair[1]);
  napi_delete_reference(l->env, l->batch_reference);
  counter_release(l->counter);
  free(l);
}

/* Like `watch`, and ended by `unwatch`, but the callback is told how many slots it has been left. */
static napi_value js_serve(napi_env env, napi_callback_info info) {
  call c = begin(env, info);
  int fd = int_at(&c, 0), threads = int_at(&c, 4);
  napi_value callback = function_at(&c, 1);
  slot *batch = batch_at(&c, 2);
  counter *k = counter_at(&c, 3);
  if (!c.valid || threads < 0 || threads > MAX_THREADS) return integer(&c, -EINVAL);

  listener *l = malloc(sizeof *l + threads * sizeof(thread));
  if (!l) return integer(&c, -ENOMEM);
  *l = (listener){.sieve = {threads ? collect_from_threads : serve_on_loop, drain, stop, fd},
                  .counter = k,
                  .fd = fd,
                  .batch = batch,
                  .env = env,
                  .pair = {-1, -1}};
  k->users++;
  napi_create_reference(env, c.values[2], 1, &l->batch_reference);

  int status = threads ? start_threads(l, threads) : 0;
  if (status == 0) status = start_watcher(env, fd, callback, &l->sieve);
  if (status < 0) stop(&l->sieve);
  return integer(&c, status);
}

void export_listener(napi_env env, napi_value exports) {
  napi_define_properties(env, exports, 1, &(napi_property_descriptor)EXPORT(serve));
}
