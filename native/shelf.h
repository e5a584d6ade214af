/* A table of bytes by key, bounded in size, that keeps what is asked for. It does no locking. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef struct {
  const uint8_t *data;
  size_t length;
} span;

typedef struct {
  span value;
  /* Where the value has big-endian TTLs, as 16-bit offsets. They fall by one a second. */
  span ttl_offsets;
  double ages_from_ms, until_ms;
} goods;

typedef struct {
  uint64_t secret[2];
  size_t capacity_bytes, used_bytes;
  /* Made for the first entry. */
  struct entry **buckets;
  size_t bucket_count, sweep_at;
} shelf;

/* `capacity_bytes` is a power of two, and at least 256. */
shelf shelf_make(size_t capacity_bytes, const uint8_t secret[16]);

/* Copies the value with its TTLs as of now, and gives its length. Zero if none fits. */
size_t shelf_get(shelf *s, span key, double now_ms, uint8_t *out, size_t room);

/* Gives false, and holds nothing for the key, if the goods are unsound or cannot be kept. */
bool shelf_put(shelf *s, span key, goods g);

void shelf_delete(shelf *s, span key);

/* Frees all of its memory. */
void shelf_clear(shelf *s);
