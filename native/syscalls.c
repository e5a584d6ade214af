/*
 * The Linux socket calls that Node does not offer. There is no protocol logic here: addresses and
 * options cross as bytes, and each call returns its result or a negative errno.
 * The other half is src/net/native/addon.ts.
 */
#define _GNU_SOURCE
#include "syscalls.h"

#include <linux/filter.h>
#include <netinet/in.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>
#include <uv.h>

#include "counter.h"

slot *batch_at(call *c, int index) {
  bytes b = bytes_at(c, index);
  c->valid &= b.length >= BATCH_SLOTS * sizeof(slot) && (uintptr_t)b.data % _Alignof(slot) == 0;
  return b.data;
}

static int or_errno(int result) { return result < 0 ? -errno : result; }

#define RETURN_SYSCALL(c, syscall) return integer(&(c), (c).valid ? or_errno(syscall) : -EINVAL)

/* Sockets */

static napi_value js_socket(napi_env env, napi_callback_info info) {
  call c = begin(env, info);
  int domain = int_at(&c, 0), type = int_at(&c, 1), protocol = int_at(&c, 2);
  RETURN_SYSCALL(c, socket(domain, type | SOCK_NONBLOCK | SOCK_CLOEXEC, protocol));
}

static napi_value js_setsockopt(napi_env env, napi_callback_info info) {
  call c = begin(env, info);
  int fd = int_at(&c, 0), level = int_at(&c, 1), option = int_at(&c, 2);
  bytes value = bytes_at(&c, 3);
  RETURN_SYSCALL(c, setsockopt(fd, level, option, value.data, value.length));
}

/* The one option whose value holds a pointer. */
static napi_value js_filter(napi_env env, napi_callback_info info) {
  call c = begin(env, info);
  int fd = int_at(&c, 0);
  bytes code = bytes_at(&c, 1);
  c.valid &= code.length <= BPF_MAXINSNS * sizeof(struct sock_filter);
  struct sock_fprog program = {code.length / sizeof(struct sock_filter), code.data};
  RETURN_SYSCALL(c, setsockopt(fd, SOL_SOCKET, SO_ATTACH_FILTER, &program, sizeof program));
}

static napi_value js_bind(napi_env env, napi_callback_info info) {
  call c = begin(env, info);
  int fd = int_at(&c, 0);
  bytes address = bytes_at(&c, 1);
  RETURN_SYSCALL(c, bind(fd, (struct sockaddr *)address.data, address.length));
}

static napi_value js_connect(napi_env env, napi_callback_info info) {
  call c = begin(env, info);
  int fd = int_at(&c, 0);
  bytes address = bytes_at(&c, 1);
  RETURN_SYSCALL(c, connect(fd, (struct sockaddr *)address.data, address.length));
}

/* Gives up the peer, a port that the kernel chose, and whatever datagrams or error had come. */
static int disconnect(int fd) {
  struct sockaddr_in6 address = {.sin6_family = AF_UNSPEC};
  socklen_t length = sizeof address;
  if (connect(fd, (struct sockaddr *)&address, length) < 0) return -1;
  while (recv(fd, NULL, 0, MSG_DONTWAIT) >= 0) continue;
  if (errno != EAGAIN || getsockname(fd, (struct sockaddr *)&address, &length) < 0) return -1;
  /* A port that stayed would make replies easier to forge. Both families have it in one place. */
  errno = EADDRINUSE;
  return address.sin6_port ? -1 : 0;
}

static napi_value js_disconnect(napi_env env, napi_callback_info info) {
  call c = begin(env, info);
  int fd = int_at(&c, 0);
  RETURN_SYSCALL(c, disconnect(fd));
}

static napi_value js_getsockname(napi_env env, napi_callback_info info) {
  call c = begin(env, info);
  int fd = int_at(&c, 0);
  bytes address = bytes_at(&c, 1);
  socklen_t length = address.length;
  RETURN_SYSCALL(c, getsockname(fd, (struct sockaddr *)address.data, &length));
}

static napi_value js_close(napi_env env, napi_callback_info info) {
  call c = begin(env, info);
  int fd = int_at(&c, 0);
  RETURN_SYSCALL(c, close(fd));
}

/* Batches */

static uint32_t arrival_interface(struct msghdr *header) {
  for (struct cmsghdr *m = CMSG_FIRSTHDR(header); m; m = CMSG_NXTHDR(header, m)) {
    if (m->cmsg_level == IPPROTO_IP && m->cmsg_type == IP_PKTINFO) {
      struct in_pktinfo info;
      memcpy(&info, CMSG_DATA(m), sizeof info);
      return info.ipi_ifindex;
    }
    if (m->cmsg_level == IPPROTO_IPV6 && m->cmsg_type == IPV6_PKTINFO) {
      struct in6_pktinfo info;
      memcpy(&info, CMSG_DATA(m), sizeof info);
      return info.ipi6_ifindex;
    }
  }
  return 0;
}

int receive_batch(int fd, slot *slots, int flags) {
  struct mmsghdr messages[BATCH_SLOTS];
  struct iovec vectors[BATCH_SLOTS];
  _Alignas(struct cmsghdr) char control[BATCH_SLOTS][CMSG_SPACE(sizeof(struct in6_pktinfo))];

  for (int i = 0; i < BATCH_SLOTS; i++) {
    vectors[i] = (struct iovec){slots[i].payload, PAYLOAD_BYTES};
    messages[i].msg_hdr = (struct msghdr){
        .msg_name = slots[i].address,
        .msg_namelen = ADDRESS_BYTES,
        .msg_iov = &vectors[i],
        .msg_iovlen = 1,
        .msg_control = control[i],
        .msg_controllen = sizeof control[i],
    };
  }
  int count = recvmmsg(fd, messages, BATCH_SLOTS, flags, NULL);
  for (int i = 0; i < count; i++) {
    slots[i].length = messages[i].msg_len;
    slots[i].verdict = 0;
    slots[i].address_length = messages[i].msg_hdr.msg_namelen;
    slots[i].interface_index = arrival_interface(&messages[i].msg_hdr);
  }
  return count;
}

/* A datagram that cannot go does not hold up the others. The first such error is reported. */
int send_batch(int fd, slot *const *slots, int count) {
  struct mmsghdr messages[BATCH_SLOTS];
  struct iovec vectors[BATCH_SLOTS];
  errno = EINVAL;

  for (int i = 0; i < count; i++) {
    slot *s = slots[i];
    if (s->length > PAYLOAD_BYTES || s->address_length > ADDRESS_BYTES) return -1;
    vectors[i] = (struct iovec){s->payload, s->length};
    messages[i].msg_hdr = (struct msghdr){
        .msg_name = s->address_length ? s->address : NULL,
        .msg_namelen = s->address_length,
        .msg_iov = &vectors[i],
        .msg_iovlen = 1,
    };
  }
  int first_error = 0;
  for (int done = 0; done < count;) {
    int sent = sendmmsg(fd, messages + done, count - done, MSG_NOSIGNAL | MSG_DONTWAIT);
    if (sent < 0 && !first_error) first_error = errno;
    done += sent > 0 ? sent : 1;
  }
  errno = first_error;
  return first_error ? -1 : count;
}

static napi_value js_receive(napi_env env, napi_callback_info info) {
  call c = begin(env, info);
  int fd = int_at(&c, 0);
  slot *slots = batch_at(&c, 1);
  RETURN_SYSCALL(c, receive_batch(fd, slots, 0));
}

static napi_value js_send(napi_env env, napi_callback_info info) {
  call c = begin(env, info);
  int fd = int_at(&c, 0), count = int_at(&c, 2);
  slot *batch = batch_at(&c, 1), *slots[BATCH_SLOTS];
  c.valid &= count >= 0 && count <= BATCH_SLOTS;
  for (int i = 0; c.valid && i < count; i++) slots[i] = &batch[i];
  RETURN_SYSCALL(c, send_batch(fd, slots, count));
}

/* Readiness, on Node's own event loop */

typedef struct {
  uv_poll_t poll;
  /* The socket, which is not always what is polled. */
  int fd;
  napi_env env;
  napi_ref callback;
  napi_async_context context;
  napi_async_cleanup_hook_handle cleanup;
  sieve *first;
} watcher;

static void on_readable(uv_poll_t *poll, int status, int events) {
  (void)events;
  watcher *w = (watcher *)poll;
  /* libuv gives up on a socket with a pending error. Reading it clears the error, so go on. */
  if (status < 0) uv_poll_start(poll, UV_READABLE, on_readable);
  int left = w->first ? w->first->sift(w->first) : 0;
  if (w->first && left == 0) return;

  napi_env env = w->env;
  napi_handle_scope scope;
  napi_value callback, argument, exception;
  napi_open_handle_scope(env, &scope);
  napi_get_reference_value(env, w->callback, &callback);
  napi_create_int32(env, left, &argument);
  if (napi_make_callback(env, w->context, callback, callback, 1, &argument, NULL) ==
      napi_pending_exception) {
    napi_get_and_clear_last_exception(env, &exception);
    napi_fatal_exception(env, exception);
  }
  napi_close_handle_scope(env, scope);
}

/* Runs on a later turn of the loop, so a callback may stop its own watcher. */
static void on_closed(uv_handle_t *handle) {
  watcher *w = (watcher *)handle;
  napi_handle_scope scope;
  napi_open_handle_scope(w->env, &scope);
  napi_async_destroy(w->env, w->context);
  napi_delete_reference(w->env, w->callback);
  napi_close_handle_scope(w->env, scope);
  napi_remove_async_cleanup_hook(w->cleanup);
  free(w);
}

static void stop_watcher(watcher *w) {
  uv_close((uv_handle_t *)w, on_closed);
  if (w->first) w->first->release(w->first);
}

/* Node aborts if a worker thread ends with a handle open, and nobody is left to close the socket. */
static void on_teardown(napi_async_cleanup_hook_handle cleanup, void *self) {
  (void)cleanup;
  watcher *w = self;
  if (uv_is_closing(self)) return;
  stop_watcher(w);
  close(w->fd);
}

/* The watcher is filed on the callback, which is how `unwatch` finds it, and only once. */
int start_watcher(napi_env env, int fd, napi_value callback, sieve *first) {
  uv_loop_t *loop;
  napi_value name;
  napi_get_uv_event_loop(env, &loop);
  napi_create_string_utf8(env, "hearth:socket", NAPI_AUTO_LENGTH, &name);

  watcher *w = calloc(1, sizeof *w);
  if (!w) return -ENOMEM;
  if (napi_wrap(env, callback, w, NULL, NULL, NULL) != napi_ok) {
    free(w);
    return -EINVAL;
  }
  int status = uv_poll_init(loop, &w->poll, first ? first->polled_fd : fd);
  if (status < 0) {
    napi_remove_wrap(env, callback, (void **)&w);
    free(w);
    return status;
  }
  w->fd = fd;
  w->env = env;
  w->first = first;
  napi_create_reference(env, callback, 1, &w->callback);
  napi_async_init(env, callback, name, &w->context);
  napi_add_async_cleanup_hook(env, on_teardown, w, &w->cleanup);
  return uv_poll_start(&w->poll, UV_READABLE, on_readable);
}

static napi_value js_watch(napi_env env, napi_callback_info info) {
  call c = begin(env, info);
  int fd = int_at(&c, 0);
  napi_value callback = function_at(&c, 1);
  return integer(&c, c.valid ? start_watcher(env, fd, callback, NULL) : -EINVAL);
}

/* The watcher no longer keeps the process alive. */
static napi_value js_unref(napi_env env, napi_callback_info info) {
  call c = begin(env, info);
  void *w = NULL;
  napi_value callback = function_at(&c, 0);
  if (!c.valid || napi_unwrap(env, callback, &w) != napi_ok) return integer(&c, -EINVAL);
  uv_unref(w);
  return integer(&c, 0);
}

static napi_value js_drain(napi_env env, napi_callback_info info) {
  call c = begin(env, info);
  watcher *w = NULL;
  napi_value callback = function_at(&c, 0);
  if (!c.valid || napi_unwrap(env, callback, (void **)&w) != napi_ok || !w->first)
    return integer(&c, -EINVAL);
  return integer(&c, w->first->drain(w->first));
}

static napi_value js_unwatch(napi_env env, napi_callback_info info) {
  call c = begin(env, info);
  watcher *w = NULL;
  napi_value callback = function_at(&c, 0);
  if (!c.valid || napi_remove_wrap(env, callback, (void **)&w) != napi_ok)
    return integer(&c, -EINVAL);
  stop_watcher(w);
  return integer(&c, 0);
}

NAPI_MODULE_INIT() {
  const napi_property_descriptor functions[] = {
      EXPORT(socket), EXPORT(setsockopt), EXPORT(bind), EXPORT(connect), EXPORT(getsockname),
      EXPORT(close),  EXPORT(receive),    EXPORT(send), EXPORT(watch),   EXPORT(unwatch),
      EXPORT(filter), EXPORT(disconnect), EXPORT(unref),   EXPORT(drain),
  };
  napi_define_properties(env, exports, sizeof functions / sizeof *functions, functions);
  export_counter(env, exports);
  export_listener(env, exports);
  export_tun(env, exports);
  return exports;
}
