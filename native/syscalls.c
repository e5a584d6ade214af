/*
 * The Linux socket calls that Node does not offer. There is no protocol logic here: addresses and
 * options cross as bytes, and each call returns its result or a negative errno.
 * The other half is src/net/native/addon.ts.
 */
#define _GNU_SOURCE
#define NAPI_VERSION 8

#include <errno.h>
#include <linux/filter.h>
#include <netinet/in.h>
#include <node_api.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>
#include <uv.h>

enum { BATCH_SLOTS = 32, PAYLOAD_BYTES = 9216, ADDRESS_BYTES = 52, MAX_ARGUMENTS = 4 };

/* One datagram of a batch. JavaScript owns the array of these, and knows this layout. */
typedef struct {
  uint32_t length;
  uint32_t interface_index;
  uint32_t address_length;
  uint8_t address[ADDRESS_BYTES];
  uint8_t payload[PAYLOAD_BYTES];
} slot;

/* Arguments. A wrong one clears `valid`, and the call then gives EINVAL. */

typedef struct {
  napi_env env;
  napi_value values[MAX_ARGUMENTS];
  bool valid;
} call;

typedef struct {
  void *data;
  size_t length;
} bytes;

static call begin(napi_env env, napi_callback_info info) {
  call c = {.env = env};
  size_t count = MAX_ARGUMENTS;
  c.valid = napi_get_cb_info(env, info, &count, c.values, NULL, NULL) == napi_ok;
  return c;
}

static int int_at(call *c, int index) {
  int32_t value = 0;
  c->valid &= napi_get_value_int32(c->env, c->values[index], &value) == napi_ok;
  return value;
}

static bytes bytes_at(call *c, int index) {
  bytes b = {0};
  bool is_buffer = false;
  napi_is_buffer(c->env, c->values[index], &is_buffer);
  c->valid &=
      is_buffer && napi_get_buffer_info(c->env, c->values[index], &b.data, &b.length) == napi_ok;
  return b;
}

static slot *batch_at(call *c, int index) {
  bytes b = bytes_at(c, index);
  c->valid &= b.length >= BATCH_SLOTS * sizeof(slot) && (uintptr_t)b.data % _Alignof(slot) == 0;
  return b.data;
}

static napi_value integer(call *c, int value) {
  napi_value result = NULL;
  napi_create_int32(c->env, value, &result);
  return result;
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

static int receive_batch(int fd, slot *slots) {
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
  int count = recvmmsg(fd, messages, BATCH_SLOTS, 0, NULL);
  for (int i = 0; i < count; i++) {
    slots[i].length = messages[i].msg_len;
    slots[i].address_length = messages[i].msg_hdr.msg_namelen;
    slots[i].interface_index = arrival_interface(&messages[i].msg_hdr);
  }
  return count;
}

/* A datagram that cannot go does not hold up the others. The first such error is reported. */
static int send_batch(int fd, slot *slots, int count) {
  struct mmsghdr messages[BATCH_SLOTS];
  struct iovec vectors[BATCH_SLOTS];
  errno = EINVAL;
  if (count < 0 || count > BATCH_SLOTS) return -1;

  for (int i = 0; i < count; i++) {
    if (slots[i].length > PAYLOAD_BYTES || slots[i].address_length > ADDRESS_BYTES) return -1;
    vectors[i] = (struct iovec){slots[i].payload, slots[i].length};
    messages[i].msg_hdr = (struct msghdr){
        .msg_name = slots[i].address_length ? slots[i].address : NULL,
        .msg_namelen = slots[i].address_length,
        .msg_iov = &vectors[i],
        .msg_iovlen = 1,
    };
  }
  int first_error = 0;
  for (int done = 0; done < count;) {
    int sent = sendmmsg(fd, messages + done, count - done, MSG_NOSIGNAL);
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
  RETURN_SYSCALL(c, receive_batch(fd, slots));
}

static napi_value js_send(napi_env env, napi_callback_info info) {
  call c = begin(env, info);
  int fd = int_at(&c, 0), count = int_at(&c, 2);
  slot *slots = batch_at(&c, 1);
  RETURN_SYSCALL(c, send_batch(fd, slots, count));
}

/* Readiness, on Node's own event loop */

typedef struct {
  uv_poll_t poll;
  napi_env env;
  napi_ref callback;
  napi_async_context context;
} watcher;

static void on_readable(uv_poll_t *poll, int status, int events) {
  (void)events;
  watcher *w = (watcher *)poll;
  /* libuv gives up on a socket with a pending error. Reading it clears the error, so go on. */
  if (status < 0) uv_poll_start(poll, UV_READABLE, on_readable);

  napi_env env = w->env;
  napi_handle_scope scope;
  napi_value callback, exception;
  napi_open_handle_scope(env, &scope);
  napi_get_reference_value(env, w->callback, &callback);
  if (napi_make_callback(env, w->context, callback, callback, 0, NULL, NULL) ==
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
  free(w);
}

/* The watcher is filed on the callback, which is how `unwatch` finds it, and only once. */
static int start_watcher(napi_env env, int fd, napi_value callback) {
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
  int status = uv_poll_init(loop, &w->poll, fd);
  if (status < 0) {
    napi_remove_wrap(env, callback, (void **)&w);
    free(w);
    return status;
  }
  w->env = env;
  napi_create_reference(env, callback, 1, &w->callback);
  napi_async_init(env, callback, name, &w->context);
  return uv_poll_start(&w->poll, UV_READABLE, on_readable);
}

static napi_value js_watch(napi_env env, napi_callback_info info) {
  call c = begin(env, info);
  int fd = int_at(&c, 0);
  napi_valuetype type = napi_undefined;
  napi_typeof(env, c.values[1], &type);
  c.valid &= type == napi_function;
  return integer(&c, c.valid ? start_watcher(env, fd, c.values[1]) : -EINVAL);
}

static napi_value js_unwatch(napi_env env, napi_callback_info info) {
  call c = begin(env, info);
  void *w = NULL;
  if (napi_remove_wrap(env, c.values[0], &w) != napi_ok) return integer(&c, -EINVAL);
  uv_close(w, on_closed);
  return integer(&c, 0);
}

NAPI_MODULE_INIT() {
#define EXPORT(name) {#name, NULL, js_##name, NULL, NULL, NULL, napi_enumerable, NULL}
  const napi_property_descriptor functions[] = {
      EXPORT(socket), EXPORT(setsockopt), EXPORT(bind), EXPORT(connect), EXPORT(getsockname),
      EXPORT(close),  EXPORT(receive),    EXPORT(send), EXPORT(watch),   EXPORT(unwatch),
      EXPORT(filter),
  };
  napi_define_properties(env, exports, sizeof functions / sizeof *functions, functions);
  return exports;
}
