/* The calls of a TUN interface, which is a file and not a socket. */
#define _GNU_SOURCE
#include <fcntl.h>
#include <linux/if.h>
#include <linux/if_tun.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "syscalls.h"

/* `name` has IFNAMSIZ bytes, and is given the name that the kernel has settled on. */
static int open_tun(char *name) {
  /* One that is there already is somebody else's, and would outlive us. */
  struct ifreq request = {.ifr_flags = (short)(IFF_TUN | IFF_NO_PI | IFF_TUN_EXCL)};
  memcpy(request.ifr_name, name, IFNAMSIZ - 1);
  int fd = open("/dev/net/tun", O_RDWR | O_NONBLOCK | O_CLOEXEC);
  if (fd < 0) return -errno;
  if (ioctl(fd, TUNSETIFF, &request) < 0) {
    int error = errno;
    close(fd);
    return -error;
  }
  memcpy(name, request.ifr_name, IFNAMSIZ);
  return fd;
}

static napi_value js_openTun(napi_env env, napi_callback_info info) {
  call c = begin(env, info);
  bytes name = bytes_at(&c, 0);
  return integer(&c, c.valid && name.length == IFNAMSIZ ? open_tun(name.data) : -EINVAL);
}

static int read_batch(int fd, slot *slots) {
  for (int count = 0; count < BATCH_SLOTS; count++) {
    ssize_t length = read(fd, slots[count].payload, PAYLOAD_BYTES);
    if (length < 0) return count > 0 || errno == EAGAIN ? count : -errno;
    slots[count].length = length < PAYLOAD_BYTES ? length : PAYLOAD_BYTES;
  }
  return BATCH_SLOTS;
}

static napi_value js_readPackets(napi_env env, napi_callback_info info) {
  call c = begin(env, info);
  int fd = int_at(&c, 0);
  slot *slots = batch_at(&c, 1);
  return integer(&c, c.valid ? read_batch(fd, slots) : -EINVAL);
}

/* The kernel takes one packet a call, so gathering them first would only add a copy. */
static napi_value js_writePacket(napi_env env, napi_callback_info info) {
  call c = begin(env, info);
  int fd = int_at(&c, 0);
  bytes packet = bytes_at(&c, 1);
  if (!c.valid) return integer(&c, -EINVAL);
  return integer(&c, write(fd, packet.data, packet.length) < 0 ? -errno : 0);
}

void export_tun(napi_env env, napi_value exports) {
  const napi_property_descriptor functions[] = {EXPORT(openTun), EXPORT(readPackets),
                                                EXPORT(writePacket)};
  napi_define_properties(env, exports, sizeof functions / sizeof *functions, functions);
}
