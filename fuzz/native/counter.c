/* Each input is a datagram. It is asked about, given a reply on the shelf, and asked again. */
#include "../../native/counter.c"

#include <assert.h>

uint64_t uv_hrtime(void) { return 0; }
int send_batch(int fd, slot *const *slots, int count) { abort(); }

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
  static counter k;
  static slot s;
  static const uint8_t secret[SECRET_BYTES], audience[2];
  if (!k.replies.capacity_bytes) {
    k.replies = k.clients = shelf_make(1 << 14, secret);
    keep_recent(&k.logbook, true);
  }
  if (size == 0 || size > PAYLOAD_BYTES) return 0;

  /* Read where libFuzzer put it, since a slot has slack that would hide an overrun. */
  reply_key key = {0};
  size_t name_bytes = read_query(data, size, &key);

  sa_family_t family = data[0] & 1 ? AF_INET : AF_INET6;
  memcpy(s.address, &family, sizeof family);
  memcpy(s.payload, data, s.length = size);
  if (!name_bytes) {
    assert(answer(&k, &s, 0) == UNUSUAL);
    return 0;
  }

  client_key client;
  goods known = {.value = {audience, sizeof audience}, .until_ms = INFINITY};
  shelf_put(&k.clients, client_of(s.address, 0, &client), known);

  /* The ID picks the length of the reply, which may be too short or too long to hand out. */
  uint8_t reply[2 * EDNS_UDP_BYTES] = {0, data[1]}, out[EDNS_UDP_BYTES];
  size_t length = 1 + (data[0] << 8 | data[1]) % sizeof reply;
  span wanted = {(uint8_t *)&key, offsetof(reply_key, question) + name_bytes + 4};
  shelf_put(&k.replies, wanted, (goods){.value = {reply, length}, .until_ms = INFINITY});

  bool fits = length >= HEADER_BYTES + name_bytes && length <= EDNS_UDP_BYTES;
  assert(answer(&k, &s, 0) == (fits ? ANSWERED : NOT_SHELVED));
  assert(answer_for(&k, 0, (span){data, size}, out) == (fits ? (int)length : 0));
  if (!fits) return 0;
  assert(s.length == length && !memcmp(s.payload, out, length) && !memcmp(out, data, 2));
  assert(!memcmp(out + HEADER_BYTES, data + HEADER_BYTES, name_bytes));
  return 0;
}
