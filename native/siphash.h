/* SipHash-1-3, little-endian: without the secret, nobody can choose keys that collide. */
#pragma once

#include <stdint.h>
#include <string.h>

static inline uint64_t rotate(uint64_t word, int bits) { return word << bits | word >> (64 - bits); }

static inline void sip_round(uint64_t v[4]) {
  v[0] += v[1], v[1] = rotate(v[1], 13) ^ v[0], v[0] = rotate(v[0], 32);
  v[2] += v[3], v[3] = rotate(v[3], 16) ^ v[2];
  v[0] += v[3], v[3] = rotate(v[3], 21) ^ v[0];
  v[2] += v[1], v[1] = rotate(v[1], 17) ^ v[2], v[2] = rotate(v[2], 32);
}

static inline void sip_absorb(uint64_t v[4], uint64_t word) {
  v[3] ^= word;
  sip_round(v);
  v[0] ^= word;
}

static inline uint64_t siphash(const uint64_t secret[2], const uint8_t *data, size_t length) {
  uint64_t v[4] = {secret[0] ^ 0x736f6d6570736575, secret[1] ^ 0x646f72616e646f6d,
                   secret[0] ^ 0x6c7967656e657261, secret[1] ^ 0x7465646279746573};
  size_t at = 0;
  for (uint64_t word; at + 8 <= length; at += 8) {
    memcpy(&word, data + at, 8);
    sip_absorb(v, word);
  }
  uint64_t last = (uint64_t)length << 56;
  for (; at < length; at++) last |= (uint64_t)data[at] << (at % 8 * 8);
  sip_absorb(v, last);

  v[2] ^= 0xff;
  for (int round = 0; round < 3; round++) sip_round(v);
  return v[0] ^ v[1] ^ v[2] ^ v[3];
}
