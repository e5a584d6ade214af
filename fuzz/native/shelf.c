/* Each input is a list of steps, on a shelf so small that it is always making room. */
#include "../../native/shelf.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>

enum { STEP_BYTES = 5, CAPACITY_BYTES = 1024 };

static span take(span *rest, size_t wanted) {
  span part = {rest->data, wanted < rest->length ? wanted : rest->length};
  *rest = (span){rest->data + part.length, rest->length - part.length};
  return part;
}

static void put(shelf *s, span key, goods g) {
  uint8_t out[UINT8_MAX];
  bool is_kept = shelf_put(s, key, g);
  size_t length = shelf_get(s, key, g.ages_from_ms, out, sizeof out);
  assert(length == (is_kept ? g.value.length : 0) && !memcmp(out, g.value.data, length));
}

static void get(shelf *s, span key, double now_ms, size_t room) {
  uint8_t *out = malloc(room);
  assert(shelf_get(s, key, now_ms, out, room) <= room);
  free(out);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
  static const uint8_t secret[16];
  shelf s = shelf_make(CAPACITY_BYTES, secret);
  double now_ms = 0;
  for (span rest = {data, size}; rest.length >= STEP_BYTES;) {
    const uint8_t *step = take(&rest, STEP_BYTES).data;
    span key = take(&rest, step[1] % 20);
    now_ms += 100 * step[4];
    if (step[0] < 128) {
      span value = take(&rest, step[2]), offsets = take(&rest, step[3] % 8);
      put(&s, key, (goods){value, offsets, now_ms, now_ms + 1000 * (1 + step[0])});
    } else if (step[0] < 224) get(&s, key, now_ms, step[2]);
    else if (step[0] < 255) shelf_delete(&s, key);
    else shelf_clear(&s);
    assert(s.used_bytes <= CAPACITY_BYTES);
  }
  shelf_clear(&s);
  assert(s.used_bytes == 0);
  return 0;
}
