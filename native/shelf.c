#include "shelf.h"

#include <arpa/inet.h>
#include <stdlib.h>

#include "siphash.h"

enum { BYTES_PER_BUCKET = 256, MALLOC_OVERHEAD_BYTES = 16, MAX_CREDIT = 3, TTL_BYTES = 4 };

typedef struct entry {
  struct entry *next;
  double ages_from_ms, until_ms;
  uint16_t key_bytes, value_bytes, offsets_bytes;
  /* Each use earns it one more pass of the sweep. */
  uint8_t credit;
  /* The key, the value and the offsets. */
  uint8_t data[];
} entry;

shelf shelf_make(size_t capacity_bytes, const uint8_t secret[16]) {
  shelf s = {.capacity_bytes = capacity_bytes, .bucket_count = capacity_bytes / BYTES_PER_BUCKET};
  memcpy(s.secret, secret, sizeof s.secret);
  return s;
}

static size_t cost_of(size_t data_bytes) {
  return MALLOC_OVERHEAD_BYTES + sizeof(entry) + data_bytes;
}

/* The link that leads to the key's entry, or else the one at the end of its chain. */
static entry **find(shelf *s, span key) {
  entry **link = &s->buckets[siphash(s->secret, key.data, key.length) & (s->bucket_count - 1)];
  while (*link && ((*link)->key_bytes != key.length || memcmp((*link)->data, key.data, key.length)))
    link = &(*link)->next;
  return link;
}

static void drop(shelf *s, entry **link) {
  entry *e = *link;
  *link = e->next;
  s->used_bytes -= cost_of(e->key_bytes + e->value_bytes + e->offsets_bytes);
  free(e);
}

/* Goes round the buckets, taking a credit from each entry and dropping those that have none. */
static void make_room(shelf *s, size_t cost) {
  while (s->used_bytes + cost > s->capacity_bytes) {
    for (entry **link = &s->buckets[s->sweep_at]; *link;) {
      if ((*link)->credit-- == 0) drop(s, link);
      else link = &(*link)->next;
    }
    s->sweep_at = (s->sweep_at + 1) % s->bucket_count;
  }
}

static size_t offset_at(const uint8_t *offsets) {
  uint16_t offset;
  memcpy(&offset, offsets, sizeof offset);
  return offset;
}

static void lower_ttl(uint8_t *at, double seconds) {
  uint32_t ttl;
  memcpy(&ttl, at, sizeof ttl);
  ttl = ntohl(ttl) > seconds ? htonl(ntohl(ttl) - (uint32_t)seconds) : 0;
  memcpy(at, &ttl, sizeof ttl);
}

size_t shelf_get(shelf *s, span key, double now_ms, uint8_t *out, size_t room) {
  entry **link = s->buckets ? find(s, key) : NULL, *e = link ? *link : NULL;
  if (!e || e->value_bytes > room) return 0;
  if (now_ms >= e->until_ms) {
    drop(s, link);
    return 0;
  }
  if (e->credit < MAX_CREDIT) e->credit++;

  const uint8_t *value = e->data + e->key_bytes, *offsets = value + e->value_bytes;
  double seconds = (now_ms - e->ages_from_ms) / 1000;
  memcpy(out, value, e->value_bytes);
  for (size_t at = 0; seconds >= 1 && at < e->offsets_bytes; at += 2)
    lower_ttl(out + offset_at(offsets + at), seconds);
  return e->value_bytes;
}

static bool is_sound(span key, goods g) {
  if ((key.length | g.value.length | g.ttl_offsets.length) > UINT16_MAX) return false;
  if (g.value.length == 0 || g.ttl_offsets.length % 2) return false;
  for (size_t at = 0; at < g.ttl_offsets.length; at += 2)
    if (offset_at(g.ttl_offsets.data + at) + TTL_BYTES > g.value.length) return false;
  return true;
}

static uint8_t *append(uint8_t *to, span part) {
  if (part.length) memcpy(to, part.data, part.length);
  return to + part.length;
}

bool shelf_put(shelf *s, span key, goods g) {
  size_t data_bytes = key.length + g.value.length + g.ttl_offsets.length;
  shelf_delete(s, key);
  if (!is_sound(key, g) || cost_of(data_bytes) > s->capacity_bytes) return false;
  if (!s->buckets && !(s->buckets = calloc(s->bucket_count, sizeof *s->buckets))) return false;
  make_room(s, cost_of(data_bytes));

  entry *e = malloc(sizeof *e + data_bytes);
  if (!e) return false;
  *e = (entry){.ages_from_ms = g.ages_from_ms,
               .until_ms = g.until_ms,
               .key_bytes = key.length,
               .value_bytes = g.value.length,
               .offsets_bytes = g.ttl_offsets.length};
  append(append(append(e->data, key), g.value), g.ttl_offsets);
  *find(s, key) = e;
  s->used_bytes += cost_of(data_bytes);
  return true;
}

void shelf_delete(shelf *s, span key) {
  entry **link = s->buckets ? find(s, key) : NULL;
  if (link && *link) drop(s, link);
}

void shelf_clear(shelf *s) {
  for (size_t index = 0; s->used_bytes > 0; index++)
    while (s->buckets[index]) drop(s, &s->buckets[index]);
  free(s->buckets);
  s->buckets = NULL;
}
